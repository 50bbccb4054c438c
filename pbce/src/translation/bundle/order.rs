//! The order of a bundle's changes, for when the proxy makes them one by one.
//!
//! All or nothing must take effect. First come the new rules, which may not fit, and can be removed
//! again. Then the switch commits the messages that are not for table 0, and checks the
//! instructions of the remaining changes. Those come last.

use std::collections::VecDeque;

use ofagent::controller::ErrorCode;
use switch::{FlowFlags, FlowRemovedReason};

use super::changes::{Failure, Item};
use crate::ids::{HashMap, Key, SwitchId};
use crate::mechanism::{Change, ChangeKind};
use crate::tables::FlowTables;
use crate::translation::request::Request;

/// The changes before the switch's own bundle, and those after it.
#[derive(Default)]
pub(super) struct Order {
    pub(super) first: VecDeque<Item>,
    pub(super) last: VecDeque<Item>,
}

impl Order {
    /// Takes the changes out of `items`. Fails if the rules that must be on the switch do not fit.
    pub(super) fn take_from(
        items: &mut Vec<Item>,
        switch: SwitchId,
        tables: &FlowTables,
    ) -> Result<Self, Failure> {
        let (mut order, mut has_changed) = (Self::default(), HashMap::<Key, ()>::default());
        // One entry is for the hold rule.
        let mut free = tables.physical[switch].free_entries().saturating_sub(1);
        for item in items.extract_if(.., |item| item.change.is_some()) {
            let Some(Change { kind, rule }) = &item.change else { continue };
            let must_stay = *kind != ChangeKind::Delete && Change::must_stay(rule);
            let old = tables.rules.find(switch, &Key::of(rule));
            let is_first = has_changed.insert(Key::of(rule), ()).is_none();
            if is_first && old.is_none() && !must_stay {
                order.first.push_back(item);
                continue;
            }
            if must_stay && old.is_none_or(|rule| rule.is_away()) {
                let failure = Failure { position: item.position, error: ErrorCode::TABLE_FULL };
                free = free.checked_sub(1).ok_or(failure)?;
            }
            order.last.push_back(item);
        }
        // Shared rules that have moved need the table-miss rule for as long as they exist.
        order.last.make_contiguous().sort_by_key(is_for_table_miss);
        Ok(order)
    }
}

/// Stands in for deleting the table-miss rule when the next change adds it again. If it were
/// gone for a moment, all shared rules would have to return.
pub(super) fn report_table_miss_as_deleted(next: Option<&mut Item>, request: &mut Request) {
    if let Some(old) = request.mechanism.tables().rules.find(request.switch, &Key::default()) {
        request.io.send_flow_removed(
            request.switch,
            old.snapshot(request.io.now()),
            FlowRemovedReason::Delete,
        );
    }
    if let Some(Item { message, change: Some(change), .. }) = next {
        let flags =
            (change.rule.settings.flags - FlowFlags::CHECK_OVERLAP) | FlowFlags::RESET_COUNTS;
        *message = message.with_flags_and_buffer(flags, None);
    }
}

pub(super) fn is_deletion(item: &Item) -> bool {
    item.change.as_ref().is_some_and(|change| change.kind == ChangeKind::Delete)
}

pub(super) fn is_for_table_miss(item: &Item) -> bool {
    item.change.as_ref().is_some_and(|change| Key::of(&change.rule) == Key::default())
}
