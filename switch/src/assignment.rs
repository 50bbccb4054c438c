//! Which tables get which backend, as text: `[[BRIDGE:]TABLES=]BACKEND[,OPTION]...`.

use std::ops::RangeInclusive;
use std::str::FromStr;
use std::sync::Arc;

use flowtable::Spec;

use crate::TableId;

/// A [`Spec`] for some tables of some bridges.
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
    /// The one bridge that it is for, or `None` for all.
    pub fn bridge(&self) -> Option<&str> {
        self.bridge.as_deref()
    }

    /// Each table that it names, with the spec.
    pub fn specs(&self) -> impl Iterator<Item = (TableId, Arc<Spec>)> {
        TableId::all().filter(|id| self.tables.contains(id)).map(|id| (id, self.spec.clone()))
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
        let wrong = || {
            AssignmentError(format!(
                "{tables:?} is not a table from 0 to 253, or a range such as 1-4"
            ))
        };
        let (first, last) = range.ok_or_else(wrong)?;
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

    #[test]
    fn impossible_tables_are_refused() {
        for text in ["254=tcam", "4-1=tcam", "s1=tcam", "=tcam", "1-=tcam"] {
            assert!(
                text.parse::<Assignment>().unwrap_err().to_string().contains("is not a table"),
                "{text}"
            );
        }
    }
}
