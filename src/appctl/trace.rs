//! `ofproto/trace`.

use ofagent::console::{Answer, Request};
use switch::port::now;

use super::command::{Command, Outcome};
use crate::datapath::Directory;

pub(super) const COMMANDS: &[Command] =
    &[Command::new("ofproto/trace", "bridge flow [packet]", 2..=3, trace)];

fn trace(arguments: &[&str], bridges: &Directory) -> Outcome {
    let (name, packet) = (arguments[0], arguments.get(2).map(|&packet| packet.to_owned()));
    if let Some(option) = arguments.iter().find(|argument| argument.starts_with('-')) {
        return Err(format!("{option} is not supported: a trace here has no side effects"));
    }
    let service = bridges.get(name).ok_or_else(|| format!("{name}: unknown bridge"))?;
    let request = Request::Trace(arguments[1].to_owned(), packet);
    match service.with_agent(|agent| agent.serve(&request, now()))? {
        Answer::Trace(trace) => Ok(trace.text(name) + "\n"),
        _ => Err("the switch gave no trace".to_owned()),
    }
}
