//! Choosing port numbers, as Open vSwitch does.
//!
//! A request beats a number that was handed out. Other ports keep theirs, and get it back when
//! they return. A new one takes the next in sequence, so that old rules do not reach it.

use std::collections::{BTreeMap, BTreeSet};

use switch::PortNo;

/// The upper half is left to those who ask for it.
const HIGHEST_UNASKED: u32 = 0x7fff;

/// A port's name, the number that it asks for, and the one that it has.
pub(super) type Applicant<'a> = (&'a str, Option<PortNo>, Option<PortNo>);

#[derive(Default)]
pub(super) struct Numbers {
    /// Who last had each number.
    holders: BTreeMap<PortNo, String>,
    last: u32,
}

impl Numbers {
    /// A number for each port, unless they run out.
    pub(super) fn assign(&mut self, ports: &[Applicant<'_>]) -> Vec<Option<PortNo>> {
        let earlier: BTreeMap<_, _> =
            self.holders.iter().map(|(&number, name)| (&**name, number)).collect();
        let (mut result, mut taken) = (vec![None; ports.len()], BTreeSet::new());
        for round in 0..4 {
            for (&(name, asked, held), number) in ports.iter().zip(&mut result) {
                let claim =
                    [asked.filter(|_| asked == held), asked, held, earlier.get(name).copied()]
                        [round];
                *number = number.or_else(|| claim.filter(|&claim| taken.insert(claim)));
            }
        }
        for number in result.iter_mut().filter(|number| number.is_none()) {
            let next = (self.last + 1..=HIGHEST_UNASKED).chain(1..=self.last);
            *number = next.map(PortNo).find(|&next| taken.insert(next));
            self.last = number.map_or(self.last, |number| number.0);
        }
        let names: BTreeSet<_> = ports.iter().map(|port| port.0).collect();
        self.holders.retain(|_, name| !names.contains(&**name));
        let holders = ports
            .iter()
            .zip(&result)
            .filter_map(|(port, &number)| Some((number?, port.0.to_owned())));
        self.holders.extend(holders);
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assign(numbers: &mut Numbers, ports: &[(&str, u32, u32)]) -> Vec<u32> {
        let some = |number| Some(PortNo(number)).filter(|_| number > 0);
        let ports: Vec<_> =
            ports.iter().map(|&(name, asked, held)| (name, some(asked), some(held))).collect();
        numbers.assign(&ports).into_iter().map(|number| number.unwrap().0).collect()
    }

    #[test]
    fn requests_win_and_numbers_are_not_reused_soon() {
        let numbers = &mut Numbers::default();
        assert_eq!(assign(numbers, &[("a", 0, 0), ("b", 1, 0), ("c", 0, 0)]), [2, 1, 3]);
        assert_eq!(assign(numbers, &[("b", 1, 1), ("d", 0, 0), ("e", 1, 0)]), [1, 4, 5]);
        assert_eq!(assign(numbers, &[("c", 0, 0), ("d", 0, 4), ("f", 4, 0)]), [3, 6, 4]);
    }
}
