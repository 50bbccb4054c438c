//! Files of rules, as `ovs-ofctl`, other tools' dumps and ClassBench write them.
//!
//! `flowswitch compare` and `flowswitch ctl add-flows` both read through this module, so a file
//! means the same to both. `docs/files.md` lists the formats.

use std::borrow::Cow;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use flowtable::Priority;

use crate::lines;

/// The limit on different warnings about one file, and on the length of each.
const MAX_WARNINGS: usize = 20;
const MAX_WARNING_LENGTH: usize = 300;

/// A line that should hold a rule.
pub struct RuleLine<'l> {
    /// Its number in the file, from 1.
    pub number: u64,
    /// The switch whose heading it is under, in the output of Mininet's `dpctl`.
    pub switch: Option<&'l str>,
    /// Whether it is a ClassBench rule. Otherwise it is flow text.
    pub is_classbench: bool,
    /// Its text, without a comment.
    pub text: &'l str,
}

struct Warning {
    text: String,
    first_line: u64,
    last_line: u64,
    later_lines: u64,
}

/// Warnings about the lines of a file. Each is kept once, with the first line that caused it.
#[derive(Default)]
pub struct Warnings {
    kept: Vec<Warning>,
    left_out: u64,
}

impl Warnings {
    /// Adds a warning about the line with this number.
    pub fn add(&mut self, line: u64, text: &str) {
        let text =
            &text[..text.char_indices().nth(MAX_WARNING_LENGTH).map_or(text.len(), |(at, _)| at)];
        let is_full = self.kept.len() >= MAX_WARNINGS;
        match self.kept.iter_mut().find(|warning| warning.text == text) {
            Some(warning) => {
                warning.later_lines += u64::from(warning.last_line != line);
                warning.last_line = line;
            }
            None if is_full => self.left_out += 1,
            None => {
                let text = text.to_owned();
                self.kept.push(Warning { text, first_line: line, last_line: line, later_lines: 0 });
            }
        }
    }

    /// A message for each warning.
    pub fn messages(&self) -> Vec<String> {
        let message = |Warning { text, first_line, later_lines, .. }: &Warning| match later_lines {
            0 => format!("line {first_line}: {text}"),
            _ => format!("line {first_line} and {later_lines} more: {text}"),
        };
        let rest =
            (self.left_out > 0).then(|| format!("there are {} more warnings", self.left_out));
        self.kept.iter().map(message).chain(rest).collect()
    }
}

/// The warning for a line of a dump that [`ofagent::text::FlowLine`] gives no flow-mod for.
pub const INTERNAL_RULE_WARNING: &str =
    "this is one of Open vSwitch's internal rules, so it is left out";

/// The priority of rule number `rule` of the `count` in a ClassBench file, where earlier rules
/// win. Beyond 65,536 rules some neighbours get the same priority, and then the older one wins.
pub fn classbench_priority(rule: usize, count: usize) -> Priority {
    Priority(!(((rule as u64) << 16) / count as u64) as u16)
}

/// Removes the escape sequences that `ovs-ofctl --color` writes.
fn without_colors(line: &str) -> Cow<'_, str> {
    let Some((first, rest)) = line.split_once("\x1b[") else { return line.into() };
    let texts = rest.split("\x1b[").map(|piece| {
        let piece = piece
            .trim_start_matches(|character: char| character.is_ascii_digit() || character == ';');
        piece.strip_prefix(['m', 'K']).unwrap_or(piece)
    });
    String::from_iter([first].into_iter().chain(texts)).into()
}

/// The name in a heading of Mininet's `dpctl`, such as `*** s1 ------`.
fn switch_heading(line: &str) -> Option<&str> {
    let (name, dashes) = line.strip_prefix("*** ")?.split_once(' ')?;
    dashes.bytes().all(|byte| byte == b'-').then_some(name)
}

/// Whether a line is the heading of a dump, such as `NXST_FLOW reply (xid=0x4):`, or a prompt or a
/// Markdown fence that was copied with the rules.
fn is_heading(line: &str) -> bool {
    let mut words = line.split_whitespace();
    match (words.next().unwrap_or_default(), words.next()) {
        ("NXST_FLOW" | "OFPST_FLOW", Some("reply")) | ("stats_reply", Some(_)) => true,
        ("mininet>", None) => true,
        (fence, None) => fence.starts_with("```"),
        (prompt, Some(_)) => prompt.ends_with(['>', '$']) && line.contains("dump-flows"),
    }
}

/// Refuses the formats that users are likely to try and that are not read.
fn check_format(line: &str) -> Result<()> {
    if line.starts_with(['{', '[']) || line.starts_with("stat_repl{") {
        bail!("this is JSON or another switch's dump: use the output of ovs-ofctl dump-flows");
    }
    if line.contains("used:") && line.contains("packets:") {
        bail!("this is a datapath flow, not an OpenFlow rule: use ovs-ofctl dump-flows");
    }
    if line.contains('@') && line.contains("/0x") && !line.contains('=') {
        bail!("a ClassBench rule starts with @ and its source prefix, and has no quotes");
    }
    if line.split_whitespace().take(3).any(|word| word == "ovs-ofctl") {
        bail!("this is a shell command: keep only the rule, which follows the name of the bridge");
    }
    Ok(())
}

/// Calls `handle` with each line that should hold a rule. An error names the file and the line.
pub fn read(path: &Path, mut handle: impl FnMut(RuleLine<'_>) -> Result<()>) -> Result<()> {
    let (mut switch, mut began_as_classbench) = (None::<String>, None);
    let read = lines::for_each_line(path, |number, line| {
        let line = without_colors(line);
        let text = line.trim();
        if let Some(name) = switch_heading(text) {
            switch = Some(name.to_owned());
            return Ok(());
        }
        if text.is_empty() || is_heading(text) {
            return Ok(());
        }
        let is_classbench = *began_as_classbench.get_or_insert(text.starts_with('@'));
        if !is_classbench {
            ensure!(
                !text.starts_with('@'),
                "this is a ClassBench rule, but the file began as flow text"
            );
            check_format(text)?;
        }
        handle(RuleLine { number, switch: switch.as_deref(), is_classbench, text })
    });
    read.with_context(|| format!("cannot read {}", path.display()))
}
