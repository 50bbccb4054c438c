//! A linear scan in priority order. Lookups and updates cost O(rules).

use crate::spec::{Options, SpecError};
use crate::{Backend, Entry, Key, Match};

#[derive(Default)]
struct Tcam(Vec<(Entry, Match)>);

pub(super) fn build(_: &mut Options) -> Result<Box<dyn Backend>, SpecError> {
    Ok(Box::<Tcam>::default())
}

impl Backend for Tcam {
    fn name(&self) -> &'static str {
        "tcam"
    }

    fn insert(&mut self, matcher: &Match, entry: Entry) {
        self.0.insert(self.0.partition_point(|slot| slot.0 > entry), (entry, matcher.clone()));
    }

    fn remove(&mut self, _: &Match, entry: Entry) {
        self.0.remove(self.0.partition_point(|slot| slot.0 > entry));
    }

    fn lookup(&self, key: &Key) -> Option<Entry> {
        self.0.iter().find(|slot| slot.1.matches(key)).map(|slot| slot.0)
    }

    fn memory(&self) -> usize {
        self.0.capacity() * size_of::<(Entry, Match)>()
    }
}
