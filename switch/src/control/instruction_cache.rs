//! Saves memory by letting rules with equal instructions share one copy of them.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::fast::FixedState;

use crate::Instructions;

const SLOTS: usize = 256;

/// A direct-mapped cache of the instructions that were used recently.
#[derive(Default)]
pub(super) struct InstructionCache {
    slots: Vec<Option<Arc<Instructions>>>,
}

impl InstructionCache {
    /// Returns the cached copy of `instructions` if there is one, and otherwise caches them.
    pub(super) fn share(&mut self, mut instructions: Instructions) -> Arc<Instructions> {
        self.slots.resize(SLOTS, None);
        match &mut self.slots[FixedState::default().hash_one(&instructions) as usize % SLOTS] {
            Some(cached) if **cached == instructions => cached.clone(),
            slot => {
                for actions in instructions.apply.iter_mut().chain(&mut instructions.write) {
                    actions.shrink_to_fit();
                }
                slot.insert(Arc::new(instructions)).clone()
            }
        }
    }
}
