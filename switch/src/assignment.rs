//! Parses the argument of `--table`: `[[BRIDGE:]TABLES=]BACKEND[,OPTION]...`.

use std::ops::RangeInclusive;
use std::str::FromStr;
use std::sync::Arc;

use flowtable::Spec;

use crate::{Switch, TableId};

/// Assigns a [`Spec`] to a range of tables, on one bridge or on all.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Assignment {
    bridge: Option<String>,
    tables: RangeInclusive<TableId>,
    spec: Arc<Spec>,
}

/// Why an [`Assignment`] could not be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct AssignmentError(String);

impl Assignment {
    /// The name of the bridge that the assignment is for, or `None` for all bridges.
    pub fn bridge(&self) -> Option<&str> {
        self.bridge.as_deref()
    }

    /// Each table in the range, with the spec.
    pub fn specs(&self) -> impl Iterator<Item = (TableId, Arc<Spec>)> {
        TableId::all().filter(|id| self.tables.contains(id)).map(|id| (id, self.spec.clone()))
    }

    /// Returns a message for each part of `assignments` that will not take effect if they are
    /// applied in order, so that a later one replaces the whole spec of an earlier one.
    ///
    /// A general assignment that is followed by an exception for some of its tables is the usual
    /// way to write these, and gets no message.
    pub fn warnings(assignments: &[Self]) -> Vec<String> {
        let mut warnings = Vec::new();
        for (position, assignment) in assignments.iter().enumerate() {
            let label = assignment.label();
            warnings
                .extend(assignment.spec.warnings().iter().map(|text| format!("{label}: {text}")));
            if assignment.spec.limits.capacity.is_some_and(|slots| slots > Switch::MAX_RULES) {
                warnings.push(format!(
                    "{label}: the capacity may never be reached, because a switch holds at most {} \
                     rules",
                    Switch::MAX_RULES
                ));
            }
            warnings.extend(assignment.override_warning(&assignments[position + 1..]));
        }
        warnings
    }

    fn override_warning(&self, later: &[Self]) -> Option<String> {
        const ADVICE: &str =
            "two specs for one table are not merged (put all of a table's options in one spec)";
        let conflicting =
            || later.iter().filter(|other| other.spec != self.spec && other.overlaps(self));
        let is_overridden = |id| {
            conflicting().any(|other| other.covers_bridges_of(self) && other.tables.contains(&id))
        };
        if self.specs().all(|(id, _)| is_overridden(id)) {
            let labels: Vec<_> = conflicting().map(Self::label).collect();
            let (label, labels) = (self.label(), labels.join(" and "));
            return Some(format!(
                "{label} has no effect, because it is replaced by {labels}: {ADVICE}"
            ));
        }
        let other = conflicting().find(|other| !self.contains(other))?;
        Some(format!(
            "{} is replaced by {} in the tables that both name: {ADVICE}",
            self.label(),
            other.label()
        ))
    }

    fn covers_bridges_of(&self, other: &Self) -> bool {
        self.bridge.is_none() || self.bridge == other.bridge
    }

    fn contains(&self, other: &Self) -> bool {
        self.covers_bridges_of(other)
            && self.tables.contains(other.tables.start())
            && self.tables.contains(other.tables.end())
    }

    fn overlaps(&self, other: &Self) -> bool {
        (self.covers_bridges_of(other) || other.covers_bridges_of(self))
            && self.tables.start() <= other.tables.end()
            && other.tables.start() <= self.tables.end()
    }

    /// Identifies the assignment in a message, as in `the tcam spec for tables 1-4 of s1`.
    fn label(&self) -> String {
        let tables = match (self.tables.start().get(), self.tables.end().get()) {
            (0, last) if last == TableId::COUNT - 1 => "all tables".to_owned(),
            (first, last) if first == last => format!("table {first}"),
            (first, last) => format!("tables {first}-{last}"),
        };
        let bridge = self.bridge.as_ref().map_or(String::new(), |name| format!(" of {name}"));
        format!("the {} spec for {tables}{bridge}", self.spec.backend())
    }
}

impl FromStr for Assignment {
    type Err = AssignmentError;

    fn from_str(text: &str) -> Result<Self, AssignmentError> {
        let (place, spec) = text
            .split_once('=')
            .filter(|(place, _)| !place.contains(','))
            .unwrap_or(("0-253", text));
        let (bridge, tables) =
            place.rsplit_once(':').map_or((None, place), |(bridge, rest)| (Some(bridge), rest));
        let table = |number: &str| TableId::new(number.trim().parse().ok()?);
        let (first, last) = tables.split_once('-').unwrap_or((tables, tables));
        let range = table(first).zip(table(last)).filter(|(first, last)| first <= last);
        let bad_tables = || {
            AssignmentError(format!(
                "{tables:?} is not a table from 0 to 253, or a range such as 1-4 (a spec has the \
                 form [[BRIDGE:]TABLES=]BACKEND[,OPTION]..., as in s1:0=tcam,capacity=100)"
            ))
        };
        let (first, last) = range.ok_or_else(bad_tables)?;
        let spec = spec.parse::<Spec>().map_err(|error| AssignmentError(error.to_string()))?;
        Ok(Self {
            bridge: bridge.map(|name| name.trim().to_owned()),
            tables: first..=last,
            spec: Arc::new(spec),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> (Option<String>, Vec<u8>, Option<usize>) {
        let assignment: Assignment = text.parse().unwrap();
        let tables = assignment.specs().map(|(id, _)| id.get()).collect();
        (assignment.bridge, tables, assignment.spec.limits.capacity)
    }

    #[test]
    fn bridge_and_tables_are_optional() {
        assert_eq!(read("tcam,capacity=9"), (None, (0..254).collect(), Some(9)));
        assert_eq!(read("0=tcam,capacity=9"), (None, vec![0], Some(9)));
        assert_eq!(read("s1:1-3=tuple"), (Some("s1".into()), vec![1, 2, 3], None));
    }

    fn warnings(texts: &[&str]) -> String {
        let assignments: Vec<_> = texts.iter().map(|text| text.parse().unwrap()).collect();
        Assignment::warnings(&assignments).join("\n")
    }

    #[test]
    fn an_assignment_that_does_not_take_effect_gets_a_warning() {
        for (texts, message) in [
            (&["0=tcam,capacity=5", "hash"][..], "the tcam spec for table 0 has no effect"),
            (&["s1:0=tcam", "0=hash"], "the tcam spec for table 0 of s1 has no effect"),
            (&["0-1=tcam", "0=hash", "1=tuple"], "the tcam spec for tables 0-1 has no effect"),
            (&["0-3=tcam", "2-5=hash"], "the tcam spec for tables 0-3 is replaced by the hash"),
            (&["0=tcam", "s1:0-5=hash"], "the tcam spec for table 0 is replaced by the hash"),
            (&["tcam,strict"], "the tcam spec for all tables: option strict has no effect"),
            (&["0=tcam,capacity=4000001"], "the tcam spec for table 0: the capacity may never"),
        ] {
            assert!(warnings(texts).starts_with(message), "{texts:?}: {}", warnings(texts));
        }
    }

    #[test]
    fn exceptions_and_separate_tables_get_no_warning() {
        for texts in [
            ["tcam", "0=hash"],
            ["0=tcam", "s1:0=hash"],
            ["s1:0=tcam", "s2:0=hash"],
            ["0-1=tcam", "2-3=hash"],
            ["0=tcam", "0=tcam"],
        ] {
            assert_eq!(warnings(&texts), "", "{texts:?}");
        }
    }

    #[test]
    fn invalid_table_ranges_are_refused() {
        for text in ["254=tcam", "4-1=tcam", "s1=tcam", "=tcam", "1-=tcam"] {
            assert!(
                text.parse::<Assignment>().unwrap_err().to_string().contains("is not a table"),
                "{text}"
            );
        }
    }
}
