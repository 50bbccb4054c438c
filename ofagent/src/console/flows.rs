//! One rule of a flow dump, as a line of text and as JSON.

use std::fmt;

use serde::{Deserialize, Serialize};
use switch::FlowInfo;

use crate::text::{DEFAULT_PRIORITY, FLAGS, show_instructions, show_match};

/// A rule and its counters. It displays as a line of `ovs-ofctl dump-flows`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the names are those of ovs-ofctl")]
pub struct FlowReport {
    pub table: u8,
    pub priority: u16,
    pub cookie: u64,
    /// The seconds since the rule was added.
    pub duration: f64,
    pub n_packets: u64,
    pub n_bytes: u64,
    pub idle_timeout: u16,
    pub hard_timeout: u16,
    pub importance: u16,
    pub flags: Vec<String>,
    #[serde(rename = "match")]
    pub matcher: String,
    pub actions: String,
}

impl From<&FlowInfo> for FlowReport {
    fn from(info: &FlowInfo) -> Self {
        let settings = info.settings;
        let flags = FLAGS.iter().filter(|&&(_, flag)| settings.flags.contains(flag));
        Self {
            table: info.table.get(),
            priority: info.priority.0,
            cookie: settings.cookie,
            duration: info.age.as_millis() as f64 / 1e3,
            n_packets: info.count.packets,
            n_bytes: info.count.bytes,
            idle_timeout: settings.idle_timeout,
            hard_timeout: settings.hard_timeout,
            importance: settings.importance,
            flags: flags.map(|&(name, _)| name.to_owned()).collect(),
            matcher: show_match(&info.matcher),
            actions: show_instructions(&info.instructions),
        }
    }
}

impl FlowReport {
    /// The priority and the match, as `ovs-ofctl` prints them. The default priority is left out.
    pub fn priority_and_match(&self) -> String {
        match (self.priority, &*self.matcher) {
            (priority, matcher) if priority == DEFAULT_PRIORITY.0 => matcher.to_owned(),
            (priority, "") => format!("priority={priority}"),
            (priority, matcher) => format!("priority={priority},{matcher}"),
        }
    }
}

impl fmt::Display for FlowReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { cookie, duration, table, n_packets, n_bytes, .. } = self;
        write!(f, " cookie={cookie:#x}, duration={duration:.3}s, table={table}, ")?;
        write!(f, "n_packets={n_packets}, n_bytes={n_bytes}, ")?;
        let option = |f: &mut fmt::Formatter<'_>, name, value| match value {
            0 => Ok(()),
            _ => write!(f, "{name}={value}, "),
        };
        option(f, "idle_timeout", self.idle_timeout)?;
        option(f, "hard_timeout", self.hard_timeout)?;
        for flag in &self.flags {
            write!(f, "{flag} ")?;
        }
        option(f, "importance", self.importance)?;
        match &*self.priority_and_match() {
            "" => write!(f, "actions={}", self.actions),
            text => write!(f, "{text} actions={}", self.actions),
        }
    }
}
