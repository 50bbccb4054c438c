//! The list of all commands, and finding the one that a request names.

use super::command::{Command, Outcome, Usage};
use crate::datapath::Directory;

/// Each feature's commands are in a file of their own.
static FEATURES: &[&[Command]] = &[
    super::bfd::COMMANDS,
    super::bond::COMMANDS,
    super::bridge::COMMANDS,
    super::conntrack::COMMANDS,
    super::dpif::COMMANDS,
    super::dummy::COMMANDS,
    super::fdb::COMMANDS,
    super::lacp::COMMANDS,
    super::mdb::COMMANDS,
    super::process::COMMANDS,
    super::qos::COMMANDS,
    super::spanning_tree::COMMANDS,
    super::trace::COMMANDS,
    super::tunnels::COMMANDS,
    super::vlog::COMMANDS,
];

static LIST_COMMANDS: Usage = Usage::without_arguments("list-commands");

fn commands() -> impl Iterator<Item = &'static Command> {
    FEATURES.iter().copied().flatten()
}

pub(super) enum Dispatch {
    Done(Outcome),
    /// The command is one of the socket's owner, and has an allowed number of arguments.
    ForOwner(&'static str),
}

pub(super) fn dispatch(
    name: &str,
    arguments: &[&str],
    owners: &'static [Usage],
    bridges: &Directory,
) -> Dispatch {
    let all = || commands().map(|command| &command.usage).chain([&LIST_COMMANDS]).chain(owners);
    let Some(usage) = all().find(|usage| usage.name == name) else {
        if let Some(reason) = super::refused::reason(name) {
            return Dispatch::Done(Err(format!("{name:?} is not supported: {reason}")));
        }
        let advice = "use \"list-commands\" to see a list of valid commands";
        return Dispatch::Done(Err(format!("{name:?} is not a valid command ({advice})")));
    };
    if let Err(error) = usage.check(arguments.len()) {
        return Dispatch::Done(Err(error));
    }
    if name == LIST_COMMANDS.name {
        let mut lines: Vec<_> =
            all().map(|usage| format!("  {:23} {}\n", usage.name, usage.arguments)).collect();
        lines.sort();
        return Dispatch::Done(Ok("The available commands are:\n".to_owned() + &lines.concat()));
    }
    match commands().find(|command| command.usage.name == name) {
        Some(command) => Dispatch::Done((command.run)(arguments, bridges)),
        None => Dispatch::ForOwner(usage.name),
    }
}
