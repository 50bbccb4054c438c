//! The `flowswitch` command.

fn main() {}
