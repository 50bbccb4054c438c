//! What a command of `ovs-appctl` consists of, and what it can reach when it runs.

use std::ops::RangeInclusive;

use ofagent::transport::Service;

use crate::datapath::Directory;

/// A command's output, which ends with a newline, or its error, which does not.
pub(super) type Outcome = Result<String, String>;

/// The name and the arguments of a command.
pub(crate) struct Usage {
    pub(crate) name: &'static str,
    /// The arguments, as `list-commands` shows them.
    pub(crate) arguments: &'static str,
    /// How many arguments it takes.
    pub(crate) count: RangeInclusive<usize>,
}

impl Usage {
    pub(crate) const fn without_arguments(name: &'static str) -> Self {
        Self { name, arguments: "", count: 0..=0 }
    }

    pub(super) fn check(&self, given: usize) -> Result<(), String> {
        let (name, min, max) = (self.name, *self.count.start(), *self.count.end());
        if given < min {
            Err(format!("{name:?} command requires at least {min} arguments"))
        } else if given > max {
            Err(format!("{name:?} command takes at most {max} arguments"))
        } else {
            Ok(())
        }
    }
}

pub(super) struct Command {
    pub(super) usage: Usage,
    /// It is called only with an allowed number of arguments.
    pub(super) run: fn(&[&str], &Directory) -> Outcome,
}

impl Command {
    pub(super) const fn new(
        name: &'static str,
        arguments: &'static str,
        count: RangeInclusive<usize>,
        run: fn(&[&str], &Directory) -> Outcome,
    ) -> Self {
        Self { usage: Usage { name, arguments, count }, run }
    }
}

pub(super) fn bridge(name: &str, bridges: &Directory) -> Result<Service, String> {
    bridges.get(name).ok_or_else(|| "no such bridge".to_owned())
}

/// The bridge that an optional argument names, or all bridges without it.
pub(super) fn bridge_or_all(
    name: Option<&&str>,
    bridges: &Directory,
) -> Result<Vec<(String, Service)>, String> {
    match name {
        Some(&name) => Ok(vec![(name.to_owned(), bridge(name, bridges)?)]),
        None => Ok(bridges.all()),
    }
}
