//! Looks the packets of a batch up together, before any of them is processed.
//!
//! A lookup in a large table mostly waits for memory, and a batched lookup overlaps those waits.
//! But packets must be processed one at a time and in order, because meters, learned addresses and
//! connections depend on the packets before. So this module only predicts the lookups that each
//! packet will make, and makes them in advance. It counts nothing, and changes no packet.
//!
//! The first prediction is the packet's key in table 0. The rule that is found there gives the next
//! table and the changes to the key, and so on, until a rule has an action whose effect is unknown.
//!
//! A prediction is used only by a lookup of exactly its key in its table, and the tables cannot
//! change during a batch. So a wrong prediction wastes time, but never changes a result.

use flowtable::{Field, FlowTable, Key, Rule, RuleId};
use smallvec::SmallVec;

use super::state::Pipeline;
use crate::flow::Flow;
use crate::{Action, Instructions, Operand, PortNo, TableId, TableMiss};

/// The most packets that are looked up together. Their keys and rules must stay in the CPU's cache
/// until they are processed.
pub(super) const MAX_PACKETS: usize = 32;
/// The most lookups that are predicted for one packet.
const MAX_PREDICTIONS: usize = 8;

/// A lookup that a packet is expected to make.
#[derive(Debug, Default)]
pub(super) struct Prediction {
    pub(super) table: TableId,
    pub(super) key: Key,
    /// The rule that the table's backend has for the key.
    pub(super) best: Option<RuleId>,
}

/// The predictions for one packet.
#[derive(Debug, Default)]
struct Path {
    /// Only the first `length` are in use. The others are kept, because a key is large enough that
    /// overwriting it is much faster than pushing it.
    predictions: Vec<Prediction>,
    length: usize,
}

/// The predictions for each packet of a batch. The memory is reused for the next batch.
#[derive(Debug, Default)]
pub(super) struct Lookahead {
    paths: Vec<Path>,
}

impl Lookahead {
    /// The predictions for the packet at this position in the batch.
    #[inline]
    pub(super) fn predictions(&self, packet: usize) -> &[Prediction] {
        let Path { predictions, length } = &self.paths[packet];
        &predictions[..*length]
    }

    /// Starts the predictions for the packet at this position. Without a `key`, it gets none.
    #[inline]
    pub(super) fn start(&mut self, packet: usize, key: Option<&Key>) {
        if self.paths.len() <= packet {
            let new = || Path { predictions: vec![Prediction::default()], length: 0 };
            self.paths.resize_with(packet + 1, new);
        }
        let path = &mut self.paths[packet];
        path.length = key.is_some().into();
        if let Some(key) = key {
            path.predictions[0].key.clone_from(key);
        }
    }

    /// Predicts and makes the lookups of the first `packets` packets, in the tables up to `last`.
    /// Each of them must have been [started](Self::start).
    pub(super) fn predict(&mut self, pipeline: &Pipeline, last: TableId, packets: usize) {
        // These are the packets whose last prediction has not been looked up yet.
        let mut waiting: SmallVec<[_; MAX_PACKETS]> =
            self.paths[..packets].iter_mut().filter(|path| path.length > 0).collect();
        // With the lowest table first, packets that take different ways to a table meet there.
        while let Some(table) = waiting.iter().map(|path| path.last().table).min() {
            let mut found = [None; MAX_PACKETS];
            if let Some(rules) = pipeline.rules(table) {
                let here =
                    waiting.iter().map(|path| path.last()).filter(|last| last.table == table);
                let keys: SmallVec<[_; MAX_PACKETS]> = here.map(|last| &last.key).collect();
                rules.lookup_batch(&keys, &mut found[..keys.len()]);
            }
            let mut found = found.iter().copied();
            waiting.retain(|path| {
                path.last().table != table
                    || path.advance(pipeline, last, found.next().flatten()).is_some()
            });
        }
    }
}

impl Path {
    #[inline]
    fn last(&self) -> &Prediction {
        &self.predictions[self.length - 1]
    }

    /// Completes the last prediction with the `rule` that was found, and adds the next. Returns
    /// `None` if there is no next one.
    #[inline]
    fn advance(
        &mut self,
        pipeline: &Pipeline,
        last: TableId,
        rule: Option<&Rule<Flow>>,
    ) -> Option<()> {
        self.predictions[self.length - 1].best = rule.map(Rule::id);
        if self.last().table >= last || self.length == MAX_PREDICTIONS {
            return None;
        }
        if self.predictions.len() == self.length {
            self.predictions.push(Prediction::default());
        }
        let [current, next, ..] = &mut self.predictions[self.length - 1..] else { return None };
        next.key.clone_from(&current.key);
        next.table = match rule {
            Some(rule) => next_table(&rule.value().instructions, &mut next.key)?,
            None if pipeline.tables[current.table.index()].miss == TableMiss::Continue => {
                TableId::new(current.table.get() + 1)?
            }
            None => return None,
        };
        if next.table > last || pipeline.tables[next.table.index()].matches_actset_output {
            return None;
        }
        self.length += 1;
        Some(())
    }
}

/// Returns the table to which `instructions` lead, and changes `key` as they are expected to.
#[inline]
fn next_table(instructions: &Instructions, key: &mut Key) -> Option<TableId> {
    for action in instructions.apply.iter().flatten() {
        match *action {
            Action::Resubmit(None, table) => return table,
            Action::SetField(Field::VlanVid, id) => {
                key.set(Field::VlanVid, id | Field::VLAN_PRESENT)
            }
            Action::SetVlanVid(id) => key.set(Field::VlanVid, u128::from(id) | Field::VLAN_PRESENT),
            Action::PushVlan(_) => {
                key.set(Field::VlanVid, key.get(Field::VlanVid) | Field::VLAN_PRESENT)
            }
            Action::PopVlan => {
                key.set(Field::VlanVid, 0);
                key.set(Field::VlanPcp, 0);
            }
            Action::SetField(field, value) | Action::SetFieldIfPresent(field, value) => {
                key.set(field, value)
            }
            Action::Load(to, value) => {
                let (value, mask) =
                    (u128::from(value) << to.offset(), to.max_value() << to.offset());
                write(key, to.operand(), value, mask)?
            }
            Action::SetMasked(ref masked) => write(key, masked.operand, masked.value, masked.mask)?,
            Action::DecIpTtl => key.set(Field::IpTtl, key.get(Field::IpTtl).checked_sub(1)?),
            Action::Output(port, _) if port != PortNo::TABLE => {}
            Action::Controller { .. }
            | Action::Enqueue(..)
            | Action::Learn(_)
            | Action::Meter(_)
            | Action::Note(_)
            | Action::Sample(_)
            | Action::SetQueue(_) => {}
            _ => return None,
        }
    }
    if let Some((value, mask)) = instructions.metadata {
        write(key, Operand::Field(Field::Metadata), value.into(), mask.into())?;
    }
    instructions.goto
}

/// Overwrites the bits that `mask` has. Returns `None` unless `operand` is a field of the key.
#[inline(always)]
fn write(key: &mut Key, operand: Operand, value: u128, mask: u128) -> Option<()> {
    let Operand::Field(field) = operand else { return None };
    key.set(field, key.get(field) & !mask | value & mask);
    Some(())
}
