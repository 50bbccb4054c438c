//! Decides which of a paper's claims a run may be compared with.
//!
//! A claim is about the paper's setup, which is the default scenario. It is left out if the
//! scenario differs from that in a key on which it rests. A claim rests on every key but those that
//! it names as irrelevant, so a key that is added later counts until someone decides otherwise.

use std::collections::BTreeSet;

use anyhow::Result;
use serde::Serialize;
use toml::Value;

use super::runner::Runner;
use crate::results::{Claim, Results};

/// The number of seeds changes how well a figure is known, and not what it is a figure of.
const SEEDS: &str = "seeds";

/// The keys of a scenario on which a group of claims rests.
pub(super) struct Inputs {
    /// What the claims are about, as the object of "The claims about".
    pub(super) subject: &'static str,
    /// The keys and sections that have no bearing on them, such as `switch.capacity` or `sweep`.
    pub(super) all_but: &'static [&'static str],
}

impl Inputs {
    fn contain(&self, key: &str) -> bool {
        key != SEEDS && !self.all_but.iter().any(|other| is_within(key, other))
    }
}

fn is_within(key: &str, section: &str) -> bool {
    key.strip_prefix(section).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

/// Adds to `keys` the paths, without indices, at which two values differ. A key that only one of
/// them has differs too, and so does a whole list of tables if it has another length.
fn find_differences(path: &str, pair: [Option<&Value>; 2], keys: &mut BTreeSet<String>) {
    match pair {
        [Some(Value::Table(a)), Some(Value::Table(b))] => {
            for name in a.keys().chain(b.keys()) {
                let inner = if path.is_empty() { name.clone() } else { format!("{path}.{name}") };
                find_differences(&inner, [a.get(name), b.get(name)], keys);
            }
        }
        [Some(Value::Array(a)), Some(Value::Array(b))] if a.len() == b.len() => {
            for (a, b) in a.iter().zip(b) {
                find_differences(path, [Some(a), Some(b)], keys);
            }
        }
        [a, b] if a != b => _ = keys.insert(path.to_owned()),
        _ => {}
    }
}

/// Returns the keys of a scenario that are among `inputs`. A section stands for all its keys.
fn list_inputs(scenario: &Value, inputs: &Inputs) -> Vec<String> {
    let mut keys = BTreeSet::new();
    for (name, value) in scenario.as_table().into_iter().flatten() {
        if inputs.all_but.iter().any(|other| other != name && is_within(other, name)) {
            let sections = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
            let inner = sections.iter().filter_map(Value::as_table).flat_map(|table| table.keys());
            keys.extend(inner.map(|key| format!("{name}.{key}")));
        } else {
            keys.insert(name.clone());
        }
    }
    keys.into_iter().filter(|key| inputs.contain(key)).collect()
}

/// Claims that are left out because of the same changed keys.
struct LeftOut {
    subjects: Vec<&'static str>,
    keys: Vec<String>,
}

/// The claims of one run.
pub(super) struct Claims {
    scenario: Value,
    changed_keys: BTreeSet<String>,
    /// One of several shards has only some of the trials that a claim is about.
    is_partial: bool,
    claims: Vec<Claim>,
    left_out: Vec<LeftOut>,
}

impl Claims {
    pub(super) fn new<S: Serialize + Default>(scenario: &S, runner: &Runner) -> Result<Self> {
        let (scenario, study) = (Value::try_from(scenario)?, Value::try_from(S::default())?);
        let mut changed_keys = BTreeSet::new();
        find_differences("", [Some(&scenario), Some(&study)], &mut changed_keys);
        let is_partial = runner.shard.is_some_and(|shard| shard.count > 1);
        Ok(Self { scenario, changed_keys, is_partial, claims: Vec::new(), left_out: Vec::new() })
    }

    /// Takes a key as unchanged from here on, because its value is one that the paper used.
    pub(super) fn accept(&mut self, key: &str) {
        self.changed_keys.remove(key);
    }

    /// Returns whether claims with these inputs apply. If they do not, the notes will say why.
    pub(super) fn apply(&mut self, inputs: &Inputs) -> bool {
        let changed = self.changed_keys.iter().filter(|key| inputs.contain(key));
        let keys = Vec::from_iter(changed.cloned());
        if keys.is_empty() {
            return !self.is_partial;
        }
        match self.left_out.iter_mut().find(|group| group.keys == keys) {
            Some(group) if group.subjects.contains(&inputs.subject) => {}
            Some(group) => group.subjects.push(inputs.subject),
            None => self.left_out.push(LeftOut { subjects: vec![inputs.subject], keys }),
        }
        false
    }

    /// Adds the claims if they apply, apart from those for which the run gave no figure.
    pub(super) fn add(&mut self, inputs: &Inputs, claims: impl IntoIterator<Item = Claim>) {
        if !self.apply(inputs) {
            return;
        }
        for mut claim in claims.into_iter().filter(Claim::is_measured) {
            claim.inputs = list_inputs(&self.scenario, inputs);
            self.claims.push(claim);
        }
    }

    /// Puts the claims into the results, with notes on those that are unsteady or left out.
    pub(super) fn finish(self, results: &mut Results) {
        results.notes.extend(self.claims.iter().filter_map(Claim::unsteadiness));
        if self.claims.is_empty() && !self.left_out.is_empty() {
            let keys = self.left_out.into_iter().flat_map(|group| group.keys);
            results.notes.push(format!(
                "Nothing is compared with the paper, because this run differs from its setup in: {}.",
                Vec::from_iter(BTreeSet::from_iter(keys)).join(", ")
            ));
        } else {
            results.notes.extend(self.left_out.iter().map(|LeftOut { subjects, keys }| {
                format!(
                    "The claims about {} are left out, because this run differs from the paper's \
                     setup in: {}.",
                    subjects.join(" and about "),
                    keys.join(", ")
                )
            }));
        }
        results.claims = self.claims;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STUDY: &str =
        "seeds = 5\nrate = 1\n[[switch]]\nhosts = 2\ncapacity = 9\n[[switch]]\nhosts = 0";
    const INPUTS: Inputs = Inputs { subject: "", all_but: &["rate", "switch.capacity"] };

    #[test]
    fn every_change_counts_unless_a_claim_names_its_key() {
        let study: Value = toml::from_str(STUDY).unwrap();
        for (old, new, expected) in [
            ("seeds = 5", "seeds = 1", ""),
            ("rate = 1", "rate = 2", ""),
            ("capacity = 9", "", ""),
            ("hosts = 0", "hosts = 1", "switch.hosts"),
            ("hosts = 0", "", "switch.hosts"),
            ("[[switch]]\nhosts = 0", "", "switch"),
            ("rate = 1", "rate = 1\nrate_limit = 3", "rate_limit"),
            ("hosts = 0", "hosts = 0\nbuffers = 1", "switch.buffers"),
        ] {
            let changed: Value = toml::from_str(&STUDY.replace(old, new)).unwrap();
            let mut keys = BTreeSet::new();
            find_differences("", [Some(&changed), Some(&study)], &mut keys);
            keys.retain(|key| INPUTS.contain(key));
            assert_eq!(Vec::from_iter(keys).join(" "), expected, "{new}");
        }
        assert_eq!(list_inputs(&study, &INPUTS), ["switch.hosts"]);
    }
}
