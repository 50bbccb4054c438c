//! The 256 hash buckets of a balanced bond: which member sends each, and how much it has sent.
//!
//! A bucket gets its member when its first packet comes, and the members take turns. So even two
//! flows use two links. Rebalancing later moves buckets from busy members to idle ones.

use std::cmp::Reverse;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64, AtomicUsize};

use super::settings::HashLoad;
use crate::PortNo;
use crate::flow_hash::murmur3;

/// Two members whose loads differ by less than this many bytes count as balanced.
const MIN_IMBALANCE: u64 = 100_000;

/// The hash of `balance-slb` (`ovs-appctl bond/hash`). It equals that of Debian's Open vSwitch.
#[doc(hidden)]
pub fn source_hash(address: u64, vlan: u16, basis: u32) -> u8 {
    murmur3([address as u32, (address >> 32) as u32 | u32::from(vlan) << 16], basis, 8) as u8
}

#[derive(Default)]
struct Bucket {
    /// The member's port number. No port has the number 0.
    member: AtomicU32,
    bytes: AtomicU64,
}

pub(super) struct Buckets {
    buckets: [Bucket; 256],
    turn: AtomicUsize,
}

impl Default for Buckets {
    fn default() -> Self {
        Self { buckets: std::array::from_fn(|_| Bucket::default()), turn: 0.into() }
    }
}

/// One member during rebalancing.
struct MemberLoad {
    port: PortNo,
    bytes: u64,
    /// The hashes that may still be moved away, the heaviest first.
    hashes: Vec<HashLoad>,
}

impl Buckets {
    /// The member that the next packet with `hash` would use, if any is enabled.
    pub(super) fn peek(&self, hash: u8, enabled: &[PortNo]) -> Option<PortNo> {
        let assigned = PortNo(self.buckets[usize::from(hash)].member.load(Relaxed));
        if enabled.contains(&assigned) {
            return Some(assigned);
        }
        Some(enabled[self.turn.load(Relaxed).checked_rem(enabled.len())?])
    }

    /// Records that `member` has sent `bytes` with `hash`.
    pub(super) fn record(&self, hash: u8, member: PortNo, bytes: u64) {
        let bucket = &self.buckets[usize::from(hash)];
        if bucket.member.load(Relaxed) != member.0 {
            self.assign(hash, member);
            self.turn.fetch_add(1, Relaxed);
        }
        bucket.bytes.fetch_add(bytes, Relaxed);
    }

    pub(super) fn assign(&self, hash: u8, member: PortNo) {
        self.buckets[usize::from(hash)].member.store(member.0, Relaxed);
    }

    /// The hashes of `member` that have a load.
    pub(super) fn loads(&self, member: PortNo) -> Vec<HashLoad> {
        let numbered = (0..=u8::MAX).zip(&self.buckets);
        let own = numbered.filter(|(_, bucket)| bucket.member.load(Relaxed) == member.0);
        let loads = own.map(|(hash, bucket)| HashLoad { hash, bytes: bucket.bytes.load(Relaxed) });
        loads.filter(|load| load.bytes > 0).collect()
    }

    /// Moves hashes to the least loaded member while that helps, and then halves all loads, so
    /// that recent traffic counts most.
    pub(super) fn rebalance(&self, enabled: &[PortNo]) {
        let mut members = Vec::from_iter(enabled.iter().map(|&port| {
            let mut hashes = self.loads(port);
            hashes.sort_by_key(|load| Reverse(load.bytes));
            MemberLoad { port, bytes: hashes.iter().map(|load| load.bytes).sum(), hashes }
        }));
        loop {
            members.sort_by_key(|member| member.bytes);
            let [idle, .., busy] = &mut members[..] else { break };
            let gap = busy.bytes - idle.bytes;
            // Moving a flow reorders its packets, so a gap of under 3% is left alone.
            if gap < MIN_IMBALANCE.max(idle.bytes / 32) {
                break;
            }
            // The best hash to move has half the gap. It must close a tenth of the gap, unless it
            // is one of many light ones.
            let remaining_gap = |load: &HashLoad| gap.abs_diff(2 * load.bytes);
            let best = (0..busy.hashes.len()).min_by_key(|&at| remaining_gap(&busy.hashes[at]));
            let helps = |load: &HashLoad| load.bytes <= gap - gap / 20;
            match best.filter(|&at| helps(&busy.hashes[at])) {
                Some(at) => {
                    let moved = busy.hashes.remove(at);
                    self.assign(moved.hash, idle.port);
                    (busy.bytes, idle.bytes) = (busy.bytes - moved.bytes, idle.bytes + moved.bytes);
                }
                None => _ = members.pop(),
            }
        }
        for bucket in &self.buckets {
            bucket.bytes.fetch_sub(bucket.bytes.load(Relaxed).div_ceil(2), Relaxed);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn totals(buckets: &Buckets, members: &[PortNo]) -> Vec<u64> {
        let total = |&member| buckets.loads(member).iter().map(|load| load.bytes).sum();
        members.iter().map(total).collect()
    }

    #[test]
    fn rebalancing_evens_out_random_loads_and_then_moves_nothing() {
        for seed in 0..50 {
            let mut random = fastrand::Rng::with_seed(seed);
            let members = Vec::from_iter((1..=random.u32(2..5)).map(PortNo));
            let buckets = Buckets::default();
            for hash in 0..100 {
                buckets.record(hash, members[0], random.u64(1_000_000..10_000_000));
            }
            buckets.rebalance(&members);
            let after = totals(&buckets, &members);
            let (least, most) = (after.iter().min().unwrap(), after.iter().max().unwrap());
            assert!(most - least < least / 8, "seed {seed}: {after:?}");
            let owners = || Vec::from_iter((0..100).map(|hash| buckets.peek(hash, &members)));
            buckets.rebalance(&members);
            buckets.rebalance(&members);
            let settled = owners();
            buckets.rebalance(&members);
            assert_eq!(owners(), settled, "seed {seed}");
        }
    }

    #[test]
    fn one_flow_is_not_moved_back_and_forth() {
        let (buckets, members) = (Buckets::default(), [PortNo(1), PortNo(2)]);
        buckets.record(7, members[0], 8_000_000);
        buckets.rebalance(&members);
        assert_eq!(totals(&buckets, &members), [4_000_000, 0]);
    }
}
