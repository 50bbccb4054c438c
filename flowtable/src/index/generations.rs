//! Tells the trees which of their items are out of date, so that a removal need not search them.

/// How often each rule's number has been given to a rule or taken from one. The counts are in one
/// array for each value of a number's highest byte.
#[derive(Default)]
pub(super) struct Generations(Vec<Vec<u32>>);

const LOWER_BITS: u32 = 24;

impl Generations {
    #[inline]
    pub(super) fn get(&self, number: u32) -> u32 {
        let counts = self.0.get((number >> LOWER_BITS) as usize);
        counts.and_then(|counts| counts.get(number as usize % (1 << LOWER_BITS))).map_or(0, |&n| n)
    }

    /// Makes room for a number's count. A new tree does this for all rules, so that their first
    /// change does not.
    #[inline]
    pub(super) fn entry(&mut self, number: u32) -> &mut u32 {
        let counts = slot(&mut self.0, (number >> LOWER_BITS) as usize);
        slot(counts, number as usize % (1 << LOWER_BITS))
    }

    /// Starts the next generation of a number, and returns it.
    pub(super) fn advance(&mut self, number: u32) -> u32 {
        let count = self.entry(number);
        *count = count.wrapping_add(1);
        *count
    }
}

#[inline]
fn slot<T: Default>(values: &mut Vec<T>, index: usize) -> &mut T {
    if index >= values.len() {
        values.resize_with((index + 1).next_multiple_of(64), T::default);
    }
    &mut values[index]
}
