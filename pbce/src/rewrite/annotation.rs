//! The annotation of a rewritten rule, which records what the rewriting changed.
//!
//! It is stored in an `OFPIT_WRITE_METADATA` instruction, which has no effect in a rule that ends
//! the pipeline. The switches therefore hold everything that a restarted proxy needs. This is
//! OpenFlow's metadata register, and not the paper's metadata, which travels in the packet.

use std::time::Duration;

use flowtable::Priority;
use switch::{Action, FlowFlags, FlowInfo, Instructions};

/// The first byte of every annotation.
const MAGIC: u8 = 0xfb;

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(super) struct Flags: u8 {
        /// The entry is on the rule's own switch, with a raised priority.
        const RAISED = 1;
        /// The entry is on an extension switch, and the rule also matches other ports' packets.
        /// Below the eviction rule's priority, it stays on its own switch too. Otherwise it has moved.
        const DUPLICATE = 1 << 1;
        /// The rule has `OFPFF_SEND_FLOW_REM`.
        const SEND_FLOW_REM = 1 << 2;
        /// The rule floods with `OFPP_ALL`, and not with `OFPP_FLOOD`.
        const OUTPUT_ALL = 1 << 3;
        /// The rule's one action is in `OFPIT_WRITE_ACTIONS`, and not in `OFPIT_APPLY_ACTIONS`.
        const WRITE_ACTIONS = 1 << 4;
        /// The rule matches DSCP 0. The entry matches the metadata in that field instead.
        const MATCHES_DSCP_0 = 1 << 5;
    }
}

/// The properties of the controller's rule that its rewritten entry does not show.
#[derive(Clone, Copy)]
pub(crate) struct Annotation {
    pub(super) flags: Flags,
    priority: Priority,
    hard_timeout: u16,
    /// The `max_len` of the rule's output to `OFPP_CONTROLLER`.
    pub(super) max_len: u16,
}

impl Annotation {
    pub(super) fn new(rule: &FlowInfo, mut flags: Flags) -> Self {
        flags.set(Flags::SEND_FLOW_REM, rule.settings.flags.contains(FlowFlags::SEND_FLOW_REM));
        let hard_timeout = rule.settings.hard_timeout;
        Self { flags, priority: rule.priority, hard_timeout, max_len: 0 }
    }

    pub(crate) fn read(instructions: &Instructions) -> Option<Self> {
        let (value, _) = instructions.metadata.filter(|_| instructions.goto.is_none())?;
        let [magic, flags, ..] = value.to_be_bytes();
        Some(Self {
            flags: Flags::from_bits(flags).filter(|_| magic == MAGIC)?,
            priority: Priority((value >> 32) as u16),
            hard_timeout: (value >> 16) as u16,
            max_len: value as u16,
        })
    }

    pub(super) fn write(self, mut instructions: Instructions) -> Instructions {
        let value = u64::from(MAGIC) << 56
            | u64::from(self.flags.bits()) << 48
            | u64::from(self.priority.0) << 32
            | u64::from(self.hard_timeout) << 16
            | u64::from(self.max_len);
        instructions.metadata = Some((value, u64::MAX));
        instructions
    }

    pub(crate) fn is_raised(self) -> bool {
        self.flags.contains(Flags::RAISED)
    }

    /// Returns the controller's rule for an entry that has this annotation. `instructions` are the
    /// entry's, with any rewriting of the actions undone.
    pub(crate) fn restore(self, entry: &FlowInfo, mut instructions: Instructions) -> FlowInfo {
        let mut rule = entry.clone();
        instructions.metadata = None;
        rule.instructions = instructions.into();
        rule.priority = self.priority;
        // The entry's hard timeout is what was left of the rule's when the entry was written.
        let age_when_written = self.hard_timeout.saturating_sub(entry.settings.hard_timeout);
        rule.age += Duration::from_secs(age_when_written.into());
        rule.settings.hard_timeout = self.hard_timeout;
        let sends_flow_rem = self.flags.contains(Flags::SEND_FLOW_REM);
        rule.settings.flags.set(FlowFlags::SEND_FLOW_REM, sends_flow_rem);
        rule
    }
}

/// Returns whether an annotation can be added without changing what the instructions do.
pub(crate) fn can_annotate(instructions: &Instructions) -> bool {
    // A clause of a conjunction must keep its priority. `fin_timeout` changes what the annotation
    // records. A resubmit can fill the action set, whose actions would see the annotation.
    let forbids_it = |action: &Action| {
        matches!(
            action,
            Action::Conjunction(_)
                | Action::FinTimeout(_)
                | Action::Resubmit(..)
                | Action::ResubmitCt(..)
        )
    };
    instructions.metadata.is_none()
        && instructions.goto.is_none()
        && !instructions.all_actions().any(forbids_it)
}

/// Returns the instructions for a rule that stays on its own switch with a raised priority.
pub(crate) fn raised_instructions(rule: &FlowInfo) -> Instructions {
    Annotation::new(rule, Flags::RAISED).write(Instructions::clone(&rule.instructions))
}
