//! Belady's policy, which evicts the rule whose next use is furthest away.
//!
//! It has to know the future, so the first pass over the trace writes each packet to a temporary
//! file. A pass backwards through that file adds the distance to each packet's next use, and the
//! runs then read it forwards. Memory follows the number of flows, as for every other policy.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use flowtable::{Candidates, EvictionPolicy, RemovalCause, RuleId, RuleView};

use super::flows::{Access, BATCH_PACKETS};
use super::outcome::element;

/// The next use of a rule that is not used again.
pub(super) const NEVER: u64 = u64::MAX;
/// A packet in the file is its time (8 bytes), its flow (4) and the distance to its next use (4).
const RECORD_BYTES: usize = 16;
/// The distance of a packet that is its flow's last.
const NO_DISTANCE: u32 = u32::MAX;

/// The packets of a trace, in a file that has no name and so is removed with the process.
pub(super) struct PacketFile {
    file: File,
    packets: u64,
    buffer: Vec<u8>,
}

fn field<const N: usize>(record: &[u8], offset: usize) -> [u8; N] {
    std::array::from_fn(|index| record[offset + index])
}

impl PacketFile {
    pub(super) fn create() -> io::Result<Self> {
        Ok(Self { file: tempfile::tempfile()?, packets: 0, buffer: Vec::new() })
    }

    pub(super) fn packets(&self) -> u64 {
        self.packets
    }

    pub(super) fn append(&mut self, accesses: &[Access]) -> io::Result<()> {
        if self.packets + accesses.len() as u64 >= NO_DISTANCE.into() {
            return Err(io::Error::other(format!("there are over {NO_DISTANCE} packets")));
        }
        self.buffer.resize(accesses.len() * RECORD_BYTES, 0);
        for (record, access) in self.buffer.chunks_exact_mut(RECORD_BYTES).zip(accesses) {
            record[..8].copy_from_slice(&access.time.to_ne_bytes());
            record[8..12].copy_from_slice(&access.flow.to_ne_bytes());
        }
        self.file.write_all_at(&self.buffer, self.packets * RECORD_BYTES as u64)?;
        self.packets += accesses.len() as u64;
        Ok(())
    }

    /// Returns the position of the first packet of each batch.
    pub(super) fn batches(&self) -> impl DoubleEndedIterator<Item = u64> + use<> {
        let size = BATCH_PACKETS as u64;
        (0..self.packets.div_ceil(size)).map(move |batch| batch * size)
    }

    fn load(&mut self, first: u64) -> io::Result<()> {
        let packets = (self.packets - first).min(BATCH_PACKETS as u64) as usize;
        self.buffer.resize(packets * RECORD_BYTES, 0);
        self.file.read_exact_at(&mut self.buffer, first * RECORD_BYTES as u64)
    }

    pub(super) fn find_next_uses(&mut self, flows: usize) -> io::Result<()> {
        let mut next_positions = vec![NO_DISTANCE; flows];
        for first in self.batches().rev() {
            self.load(first)?;
            for (index, record) in self.buffer.chunks_exact_mut(RECORD_BYTES).enumerate().rev() {
                let position = first as u32 + index as u32;
                let flow = u32::from_ne_bytes(field(record, 8));
                let distance = match std::mem::replace(&mut next_positions[flow as usize], position)
                {
                    NO_DISTANCE => NO_DISTANCE,
                    next => next - position,
                };
                record[12..].copy_from_slice(&distance.to_ne_bytes());
            }
            self.file.write_all_at(&self.buffer, first * RECORD_BYTES as u64)?;
        }
        Ok(())
    }

    /// Reads the batch that starts at `first`. The packets' lengths are not kept.
    pub(super) fn read(&mut self, first: u64) -> io::Result<Vec<Foreseen>> {
        self.load(first)?;
        let records = (first..).zip(self.buffer.chunks_exact(RECORD_BYTES));
        Ok(Vec::from_iter(records.map(|(position, record)| Foreseen {
            access: Access {
                time: u64::from_ne_bytes(field(record, 0)),
                flow: u32::from_ne_bytes(field(record, 8)),
                length: 0,
            },
            next_use: match u32::from_ne_bytes(field(record, 12)) {
                NO_DISTANCE => NEVER,
                distance => position + u64::from(distance),
            },
        })))
    }
}

/// A packet, and the position in the trace of the next packet of its flow.
pub(super) struct Foreseen {
    pub(super) access: Access,
    pub(super) next_use: u64,
}

/// Of two rules that are never used again, the older is the greater, and is evicted first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    next_use: u64,
    age: Reverse<u64>,
    id: RuleId,
}

/// The policy. It reads a rule's next use from `Usage::expiry`, where its run puts it.
#[derive(Default)]
pub(super) struct Optimal {
    by_rank: BTreeSet<Rank>,
    by_id: Vec<Option<Rank>>,
}

impl Optimal {
    fn forget(&mut self, id: RuleId) {
        if let Some(rank) = element(&mut self.by_id, id.0).take() {
            self.by_rank.remove(&rank);
        }
    }
}

impl EvictionPolicy for Optimal {
    fn installed(&mut self, rule: &RuleView<'_>) {
        let next_use = rule.usage.expiry().unwrap_or(NEVER);
        let rank = Rank { next_use, age: Reverse(rule.serial), id: rule.id };
        *element(&mut self.by_id, rule.id.0) = Some(rank);
        self.by_rank.insert(rank);
    }

    fn wants_uses(&self) -> bool {
        true
    }

    fn used(&mut self, rule: &RuleView<'_>, _packets: u64) {
        self.forget(rule.id);
        self.installed(rule);
    }

    fn removed(&mut self, rule: &RuleView<'_>, _cause: RemovalCause) {
        self.forget(rule.id);
    }

    fn victim(&mut self, candidates: &Candidates<'_>) -> Option<RuleId> {
        self.by_rank.iter().rev().map(|rank| rank.id).find(|&id| candidates.get(id).is_some())
    }
}
