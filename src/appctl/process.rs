//! The commands about the process as a whole.

use super::command::{Command, Outcome};
use crate::datapath::Directory;

pub(super) const COMMANDS: &[Command] = &[Command::new("version", "", 0..=0, version)];

fn version(_: &[&str], _: &Directory) -> Outcome {
    Ok(concat!("flowswitch ", env!("CARGO_PKG_VERSION"), "\n").to_owned())
}
