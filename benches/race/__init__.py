"""The same Mininet networks on flowswitch, on Open vSwitch and on the Linux bridge."""
