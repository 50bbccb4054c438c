//! Rewriting rules and packets for the detour through an extension switch. It has no state.

mod annotation;
mod delegated_rule;
mod instructions;
mod metadata;

pub(crate) use annotation::{Annotation, can_annotate, raised_instructions};
pub(crate) use delegated_rule::{DELEGATED_BASE, Detour, delegated_priority};
pub(crate) use instructions::{
    actions, floods, matches_untagged, returns_to_first_table, uses_switch_state,
};
pub(crate) use metadata::Metadata;
