"""Records what a release offers, as checks that later versions must pass."""
