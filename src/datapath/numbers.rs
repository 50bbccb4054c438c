//! Assigns OpenFlow port numbers (`ofport`), as Open vSwitch does.
//!
//! A port with an `ofport_request` takes that number, even from a port that was given it
//! automatically. Other ports keep their numbers, and get them back if they are removed and added
//! again. A new port gets the next number in sequence, so that the rules for a removed port do not
//! apply to it.

use std::collections::{BTreeMap, BTreeSet};

use switch::PortNo;

/// Higher numbers are given only to ports that request them.
const MAX_AUTOMATIC: u32 = 0x7fff;

/// A port that needs a number.
pub(super) struct NumberRequest<'a> {
    pub(super) name: &'a str,
    /// Its `ofport_request`.
    pub(super) requested: Option<PortNo>,
    pub(super) current: Option<PortNo>,
}

#[derive(Default)]
pub(super) struct PortNumbers {
    /// The name of the port that last had each number.
    last_owners: BTreeMap<PortNo, String>,
    last_automatic: u32,
}

impl PortNumbers {
    /// Returns a number for each of `ports`, or `None` for those that no number is left for.
    pub(super) fn assign(&mut self, ports: &[NumberRequest<'_>]) -> Vec<Option<PortNo>> {
        let former: BTreeMap<_, _> =
            self.last_owners.iter().map(|(&number, name)| (&**name, number)).collect();
        let (mut result, mut taken) = (vec![None; ports.len()], BTreeSet::new());
        // Every port gets its first preference, if that is free, before any port gets its second.
        let preferences = |&NumberRequest { name, requested, current }: &NumberRequest<'_>| {
            let unchanged = requested.filter(|_| requested == current);
            [unchanged, requested, current, former.get(name).copied()]
        };
        for preference in 0..4 {
            for (port, number) in ports.iter().zip(&mut result) {
                if number.is_none() {
                    *number = preferences(port)[preference].filter(|&wanted| taken.insert(wanted));
                }
            }
        }
        for number in result.iter_mut().filter(|number| number.is_none()) {
            let last = self.last_automatic;
            let candidates = (last + 1..=MAX_AUTOMATIC).chain(1..=last);
            *number = candidates.map(PortNo).find(|&candidate| taken.insert(candidate));
            self.last_automatic = number.map_or(last, |number| number.0);
        }
        let names: BTreeSet<_> = ports.iter().map(|port| port.name).collect();
        self.last_owners.retain(|_, name| !names.contains(&**name));
        for (port, &number) in ports.iter().zip(&result) {
            if let Some(number) = number {
                self.last_owners.insert(number, port.name.to_owned());
            }
        }
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each port is `(name, requested, current)`, where 0 stands for no number.
    fn assign(numbers: &mut PortNumbers, ports: &[(&str, u32, u32)]) -> Vec<u32> {
        let some = |number| Some(PortNo(number)).filter(|_| number > 0);
        let ports: Vec<_> = ports
            .iter()
            .map(|&(name, requested, current)| NumberRequest {
                name,
                requested: some(requested),
                current: some(current),
            })
            .collect();
        numbers.assign(&ports).into_iter().map(|number| number.unwrap().0).collect()
    }

    #[test]
    fn requests_win_and_numbers_are_not_reused_soon() {
        let numbers = &mut PortNumbers::default();
        assert_eq!(assign(numbers, &[("a", 0, 0), ("b", 1, 0), ("c", 0, 0)]), [2, 1, 3]);
        assert_eq!(assign(numbers, &[("b", 1, 1), ("d", 0, 0), ("e", 1, 0)]), [1, 4, 5]);
        assert_eq!(assign(numbers, &[("c", 0, 0), ("d", 0, 4), ("f", 4, 0)]), [3, 6, 4]);
    }
}
