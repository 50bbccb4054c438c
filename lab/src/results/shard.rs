//! The part of a run that one process makes, when `--shard` divides the run among several.

use std::fmt;
use std::str::FromStr;

/// One of several parts into which an experiment's cases are divided.
#[derive(Clone, Copy)]
pub struct Shard {
    /// The first shard has the number 1.
    pub(crate) number: usize,
    pub(crate) count: usize,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.split_once('/')
            .and_then(|(number, count)| number.parse().ok().zip(count.parse().ok()))
            .map(|(number, count)| Self { number, count })
            .filter(|shard| (1..=shard.count).contains(&shard.number))
            .ok_or("it needs I/N, with I from 1 to N")
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.count)
    }
}
