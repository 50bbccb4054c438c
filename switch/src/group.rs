//! Groups: sets of action buckets, of which all or one get a copy of the packet.

use std::hash::BuildHasher;
use std::time::Duration;

use flowtable::{Field, Key};
use foldhash::quality::FixedState;

use crate::counter::Counter;
use crate::pipeline::ActionSet;
use crate::{Action, Actions, Count, Error, GroupId, PortNo, Time};

/// Which of a group's buckets a packet takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GroupType {
    /// Every one.
    All,
    /// One of the live ones, by a hash of the flow, in proportion to the weights.
    Select,
    /// The only one.
    Indirect,
    /// The first live one.
    FastFailover,
}

/// One of a group's alternatives.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bucket {
    /// The id that its controller gave it. Without one, it is known by its position.
    pub id: Option<u32>,
    /// Its share in a select group.
    pub weight: u16,
    /// It is live while this port is up.
    pub watch_port: Option<PortNo>,
    /// It is live while this group has a live bucket.
    pub watch_group: Option<GroupId>,
    /// Carried out as an action set.
    pub actions: Actions,
}

impl Bucket {
    /// Whether some of its actions are never carried out. An action set keeps only the last
    /// action of each kind, and does nothing unless it sends the packet somewhere.
    pub fn has_unused_actions(&self) -> bool {
        self.program().count() < self.actions.len()
    }

    /// Its actions in the order of an action set.
    fn program(&self) -> impl Iterator<Item = &Action> {
        let mut set = ActionSet::default();
        set.write(&self.actions);
        set.into_program()
    }
}

/// One of the fields that a [`HashSelection`] hashes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HashField {
    /// The field. It is left out of the hash of a packet that lacks its prerequisites.
    pub field: Field,
    /// The bits of the field that are hashed.
    pub mask: u128,
}

/// How a select group hashes a packet: Open vSwitch's `selection_method=hash`, which its tools send
/// as the group property `NTRT_SELECTION_METHOD`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct HashSelection {
    /// The seed of the hash: `selection_method_param`.
    pub basis: u64,
    /// The fields to hash: `fields(...)`. If there are none, the default fields are hashed.
    pub fields: Vec<HashField>,
}

/// A change to the groups.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GroupMod {
    /// Adds a group.
    Add(GroupId, GroupType, Vec<Bucket>),
    /// Replaces a group's type and buckets.
    Modify(GroupId, GroupType, Vec<Bucket>),
    /// Adds a select group that hashes the given fields.
    AddSelect(GroupId, HashSelection, Vec<Bucket>),
    /// Replaces a group with a select group that hashes the given fields.
    ModifySelect(GroupId, HashSelection, Vec<Bucket>),
    /// Removes a group, or all, and the rules that use it.
    Delete(Option<GroupId>),
}

/// A group as it was at one moment.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct GroupInfo {
    /// Its number.
    pub id: GroupId,
    /// Its type.
    pub kind: GroupType,
    /// The fields that a select group hashes, if they are not the default ones.
    pub selection: Option<HashSelection>,
    /// Its buckets, and the traffic that each took.
    pub buckets: Vec<(Bucket, Count)>,
    /// How many rules and groups forward to it.
    pub references: u32,
    /// The time since it was added.
    pub age: Duration,
    /// The traffic that it took.
    pub count: Count,
}

impl GroupInfo {
    /// The most groups that a switch holds.
    pub const MAX_GROUPS: usize = 100_000;
}

pub(crate) struct Branch {
    pub(crate) bucket: Bucket,
    /// The bucket's actions in the order of an action set.
    pub(crate) program: Actions,
    /// Whether the program may change the packet, which then has to be copied first.
    pub(crate) rewrites: bool,
    pub(crate) counter: Counter,
}

pub(crate) struct Group {
    pub(crate) kind: GroupType,
    pub(crate) selection: Option<HashSelection>,
    pub(crate) branches: Vec<Branch>,
    pub(crate) counter: Counter,
    pub(crate) added: Time,
}

/// The addresses and ports of a flow. The ARP and other transport fields share these bits.
const HASHED: [Field; 10] = {
    use Field::*;
    [EthDst, EthSrc, EthType, VlanVid, IpProto, Ipv4Src, Ipv4Dst, Ipv6Src, Ipv6Dst, MplsLabel]
};

impl Group {
    pub(crate) fn new(kind: GroupType, buckets: Vec<Bucket>, now: Time) -> Result<Self, Error> {
        let weighted = buckets.iter().any(|bucket| bucket.weight != 0);
        if (kind == GroupType::Indirect && buckets.len() != 1)
            || (kind != GroupType::Select && weighted)
        {
            return Err(Error::InvalidGroup);
        }
        let unwatched =
            |bucket: &Bucket| bucket.watch_port.is_none() && bucket.watch_group.is_none();
        if kind == GroupType::FastFailover && buckets.iter().any(unwatched) {
            return Err(Error::BadWatch);
        }
        let branch = |mut bucket: Bucket| {
            bucket.actions.shrink_to_fit();
            let program: Actions = bucket.program().cloned().collect();
            let rewrites = program.iter().any(|a| a.port().is_none() && a.group().is_none());
            Branch { bucket, program, rewrites, counter: Counter::default() }
        };
        let branches = buckets.into_iter().map(branch).collect();
        Ok(Self { kind, selection: None, branches, counter: Counter::default(), added: now })
    }

    /// The memory of its buckets.
    pub(crate) fn footprint(&self) -> usize {
        let actions = self
            .branches
            .iter()
            .flat_map(|branch| branch.bucket.actions.iter().chain(&branch.program));
        size_of_val(&self.branches[..]) + actions.map(Action::footprint).sum::<usize>()
    }

    /// The groups that this one forwards to.
    pub(crate) fn chained(&self) -> impl Iterator<Item = GroupId> {
        self.branches.iter().flat_map(|branch| &branch.bucket.actions).filter_map(Action::group)
    }

    /// Weighted rendezvous hashing: each live bucket draws a lot from the flow's hash, and the
    /// best wins. So when a bucket dies, only its own flows move.
    pub(crate) fn select(
        &self,
        id: GroupId,
        key: &Key,
        mut is_live: impl FnMut(&Bucket) -> bool,
    ) -> Option<&Branch> {
        let hasher = FixedState::default();
        // An ICMP exchange is one flow, though its type sits where a port would.
        let has_ports = matches!(key.get(Field::IpProto), 6 | 17 | 132);
        let ports = has_ports.then(|| (key.get(Field::TcpSrc), key.get(Field::TcpDst)));
        let flow = match &self.selection {
            Some(selection) if !selection.fields.is_empty() => {
                selection.fields.iter().fold(selection.basis, |hash, f| {
                    hasher.hash_one((hash, key.get(f.field) & f.mask))
                })
            }
            _ => hasher.hash_one((id, HASHED.map(|field| key.get(field)), ports)),
        };
        let live = self.branches.iter().enumerate().filter(|(_, branch)| is_live(&branch.bucket));
        let lots = live.map(|(position, branch)| {
            let uniform =
                ((hasher.hash_one((flow, position)) >> 12) as f64 + 0.5) / (1u64 << 52) as f64;
            // Buckets without weight share the traffic only if no other is left.
            (f64::from(branch.bucket.weight).max(1e-30) / -uniform.ln(), branch)
        });
        lots.max_by(|a, b| a.0.total_cmp(&b.0)).map(|lot| lot.1)
    }

    pub(crate) fn info(&self, id: GroupId, references: u32, now: Time) -> GroupInfo {
        GroupInfo {
            id,
            kind: self.kind,
            selection: self.selection.clone(),
            buckets: self.branches.iter().map(|b| (b.bucket.clone(), b.counter.get())).collect(),
            references,
            age: now.since(self.added),
            count: self.counter.get(),
        }
    }
}
