//! Warnings about settings that a run ignores, or does not apply as they are written.
//!
//! `--print-scenario` and `--out` write every key, so the presence of a key in a file does not show
//! that the user chose its value. A setting counts as chosen if it differs from the study's setup.

use anyhow::Result;
use serde::Serialize;
use toml::Value;

use super::runner::{DEFAULT_SEED, Runner};
use crate::settings::BitRate;

/// A rate up to this was probably meant in Mb/s, which is the unit of Mininet's `bw`.
const SUSPICIOUS_RATE: u64 = 10_000;

/// A value that differs from the study's setup.
struct Change {
    /// The path to the value, such as `traffic[1].rate`.
    key: String,
    /// The same path without indices, such as `traffic.rate`.
    pattern: String,
    value: Value,
}

fn find_changes(change: Change, default: Option<&Value>, changes: &mut Vec<Change>) {
    let Change { key, pattern, value } = change;
    match value {
        Value::Table(table) => {
            let dot = if key.is_empty() { "" } else { "." };
            for (name, value) in table {
                let [key, pattern] = [&key, &pattern].map(|path| format!("{path}{dot}{name}"));
                let default = default.and_then(|default| default.get(&name));
                find_changes(Change { key, pattern, value }, default, changes);
            }
        }
        Value::Array(tables) if tables.first().is_some_and(Value::is_table) => {
            let defaults = default.and_then(Value::as_array).map_or(&[][..], Vec::as_slice);
            for (index, value) in tables.into_iter().enumerate() {
                // The study's first table holds the defaults for the user's further ones.
                let default = defaults.get(index).or(defaults.first());
                let (key, pattern) = (format!("{key}[{index}]"), pattern.clone());
                find_changes(Change { key, pattern, value }, default, changes);
            }
        }
        value if Some(&value) != default => changes.push(Change { key, pattern, value }),
        _ => {}
    }
}

pub(super) struct Warnings {
    changes: Vec<Change>,
    seed: u64,
    messages: Vec<String>,
}

impl Warnings {
    /// `defaults` are those of the scenario's version.
    pub(super) fn new<S: Serialize>(scenario: &S, defaults: &S, runner: &Runner) -> Result<Self> {
        let (key, pattern) = Default::default();
        let whole = Change { key, pattern, value: Value::try_from(scenario)? };
        let mut changes = Vec::new();
        find_changes(whole, Some(&Value::try_from(defaults)?), &mut changes);
        Ok(Self { changes, seed: runner.seed, messages: Vec::new() })
    }

    pub(super) fn add(&mut self, message: impl Into<String>) {
        self.messages.push(message.into());
    }

    /// Names those of `settings` that the user has chosen, followed by `consequence`.
    ///
    /// A setting is a key or a section. It may be followed by a space and the flag that sets it.
    pub(super) fn if_chosen(&mut self, settings: &[&str], consequence: &str) {
        let mut names = Vec::new();
        for setting in settings {
            let (wanted, flag) = setting.split_once(' ').unwrap_or((setting, ""));
            let is_wanted = |change: &mut Change| {
                let rest = change.pattern.strip_prefix(wanted);
                change.key == wanted
                    || rest.is_some_and(|rest| matches!(rest.chars().next(), None | Some('.')))
            };
            // A setting is named only once, with the first reason that applies to it.
            for Change { key, .. } in self.changes.extract_if(.., is_wanted) {
                names.push(if flag.is_empty() { key } else { format!("{key} ({flag})") });
            }
        }
        if !names.is_empty() {
            self.add(format!("{}: {consequence}", names.join(", ")));
        }
    }

    /// Keeps a key from being named later, because its value takes effect through another key.
    pub(super) fn accept(&mut self, key: &str) {
        self.changes.retain(|change| change.key != key);
    }

    /// Warns that the run uses no random numbers, if the user has chosen a seed.
    pub(super) fn seed_is_unused(&mut self) {
        if self.seed != DEFAULT_SEED {
            self.add("--seed: ignored, because nothing in this run is random");
        }
    }

    pub(super) fn finish(mut self) -> Vec<String> {
        for Change { key, value, .. } in &self.changes {
            let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
            let is_suspicious = |text: &&str| {
                text.ends_with("b/s")
                    && text.parse().is_ok_and(|BitRate(rate)| rate <= SUSPICIOUS_RATE)
            };
            if let Some(rate) = values.iter().filter_map(Value::as_str).find(is_suspicious) {
                self.messages.push(format!(
                    "{key}: read as {rate}; a number without a unit is bits a second, so write \
                     megabits as in \"100Mb/s\""
                ));
            }
        }
        self.messages
    }
}
