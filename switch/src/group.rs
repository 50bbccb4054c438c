//! Groups: lists of buckets, of which all or one get a copy of the packet.
//!
//! `pipeline/bucket_choice.rs` chooses the bucket, and `control/group_mod.rs` changes the groups.

use std::time::Duration;

use flowtable::Field;

use crate::action_set::ActionSet;
use crate::counter::Counter;
use crate::{Action, Actions, Count, Error, GroupId, PortNo, Time};

/// Decides which of a group's buckets get a packet (`enum ofp_group_type`).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GroupType {
    /// `OFPGT_ALL`: every bucket.
    All,
    /// `OFPGT_SELECT`: one live bucket, chosen by a hash of the flow in proportion to the weights.
    Select,
    /// `OFPGT_INDIRECT`: the group's only bucket.
    Indirect,
    /// `OFPGT_FF`: the first live bucket.
    FastFailover,
}

/// One bucket of a group (`struct ofp_bucket`).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bucket {
    /// The `bucket_id` that the controller gave. A bucket without one is known by its position.
    pub id: Option<u32>,
    /// The bucket's share of a select group's flows. A bucket of weight zero gets none, unless all
    /// of the group's weights are zero.
    pub weight: u16,
    /// The bucket is live while this port is up.
    pub watch_port: Option<PortNo>,
    /// The bucket is live while this group has a live bucket.
    pub watch_group: Option<GroupId>,
    /// The bucket's actions. They are executed as an action set, and not in this order.
    pub actions: Actions,
}

impl Bucket {
    /// Whether some of the actions are never executed. An action set keeps only the last action of
    /// most types, and does nothing unless it sends the packet somewhere.
    #[doc(hidden)]
    pub fn has_unused_actions(&self) -> bool {
        self.action_list().count() < self.actions.len()
    }

    /// The actions that are executed, in the order of an action set.
    fn action_list(&self) -> impl Iterator<Item = &Action> {
        let mut set = ActionSet::default();
        set.write(&self.actions);
        set.into_action_list()
    }
}

/// One of the fields that a [`HashSelection`] hashes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HashField {
    /// The field. It is left out of the hash of a packet that does not have it.
    pub field: Field,
    /// The bits of the field that are hashed.
    pub mask: u128,
}

/// How a select group hashes a packet: Open vSwitch's `selection_method`, which its tools send as
/// the group property `NTRT_SELECTION_METHOD`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct HashSelection {
    /// The seed of the hash: `selection_method_param`.
    pub basis: u64,
    /// The fields to hash: `fields(...)`. If there are none, the default fields are hashed.
    pub fields: Vec<HashField>,
    /// Whether the method is `dp_hash`, which hashes the IP addresses, the protocol and the ports.
    /// If the upper 32 bits of `basis` are 1, both directions of a flow have the same hash.
    pub is_dp_hash: bool,
}

/// The place in a group's list of buckets that a command refers to (`command_bucket_id`).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BucketPosition {
    /// `OFPG_BUCKET_FIRST`: the first bucket. New buckets go before it.
    First,
    /// `OFPG_BUCKET_LAST`: the last bucket. New buckets go after it.
    Last,
    /// The bucket with this id. New buckets go after it.
    Id(u32),
}

/// A change to the groups (`OFPT_GROUP_MOD`).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GroupMod {
    /// `OFPGC_ADD`: adds a group.
    Add(GroupId, GroupType, Vec<Bucket>),
    /// `OFPGC_MODIFY`: replaces a group's type and buckets.
    Modify(GroupId, GroupType, Vec<Bucket>),
    /// `OFPGC_DELETE`: removes a group, and the rules that use it. `None` is `OFPG_ALL`.
    Delete(Option<GroupId>),
    /// `OFPGC_ADD` of a select group that hashes the given fields.
    AddSelect(GroupId, HashSelection, Vec<Bucket>),
    /// `OFPGC_MODIFY` into a select group that hashes the given fields.
    ModifySelect(GroupId, HashSelection, Vec<Bucket>),
    /// Open vSwitch's `OFPGC_ADD_OR_MOD`: modifies a group, or adds it if it does not exist.
    AddOrModify(GroupId, GroupType, Option<HashSelection>, Vec<Bucket>),
    /// `OFPGC_INSERT_BUCKET`: adds buckets to a group. One without an id gets the next free one.
    InsertBuckets(GroupId, BucketPosition, Vec<Bucket>),
    /// `OFPGC_REMOVE_BUCKET`: removes one bucket from a group. `None` is `OFPG_BUCKET_ALL`.
    RemoveBuckets(GroupId, Option<BucketPosition>),
}

impl GroupMod {
    /// The buckets that the command has.
    #[doc(hidden)]
    pub fn buckets(&self) -> &[Bucket] {
        match self {
            Self::Add(.., buckets)
            | Self::Modify(.., buckets)
            | Self::AddSelect(.., buckets)
            | Self::ModifySelect(.., buckets)
            | Self::AddOrModify(.., buckets)
            | Self::InsertBuckets(.., buckets) => buckets,
            Self::Delete(_) | Self::RemoveBuckets(..) => &[],
        }
    }
}

/// A copy of a group and its counters, for `OFPMP_GROUP` and `OFPMP_GROUP_DESC`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct GroupInfo {
    /// The group's id.
    pub id: GroupId,
    /// The group's type.
    pub kind: GroupType,
    /// How a select group hashes packets, if the controller chose that.
    pub selection: Option<HashSelection>,
    /// The buckets, each with the packets and bytes that it got.
    pub buckets: Vec<(Bucket, Count)>,
    /// How many rules and groups forward to this group: OpenFlow's `ref_count`.
    pub references: u32,
    /// The time since the group was added: OpenFlow's `duration`.
    pub age: Duration,
    /// The packets and bytes that were sent to the group.
    pub count: Count,
}

impl GroupInfo {
    /// The most groups that a switch holds.
    pub const MAX_GROUPS: usize = 100_000;
}

/// A bucket as the pipeline stores it.
pub(crate) struct BucketEntry {
    pub(crate) bucket: Bucket,
    /// The bucket's actions in the order of an action set.
    pub(crate) action_list: Actions,
    /// Whether the actions may change the packet, which then has to be copied first.
    pub(crate) modifies_packet: bool,
    pub(crate) counter: Counter,
}

impl BucketEntry {
    fn new(mut bucket: Bucket) -> Self {
        bucket.actions.shrink_to_fit();
        let action_list: Actions = bucket.action_list().cloned().collect();
        let modifies_packet = action_list.iter().any(|action| {
            action.port().is_none_or(|port| port == PortNo::TABLE) && action.group().is_none()
        });
        Self { bucket, action_list, modifies_packet, counter: Counter::default() }
    }
}

/// A group as the pipeline stores it.
pub(crate) struct Group {
    pub(crate) kind: GroupType,
    pub(crate) selection: Option<HashSelection>,
    pub(crate) buckets: Vec<BucketEntry>,
    /// Whether any bucket has a weight other than zero.
    pub(crate) has_weights: bool,
    pub(crate) counter: Counter,
    pub(crate) added: Time,
}

impl Group {
    /// The id of one of this group's buckets, for a trace. Without one, it is its position.
    pub(crate) fn bucket_id(&self, entry: &BucketEntry) -> u32 {
        let position =
            || self.buckets.iter().take_while(|&other| !std::ptr::eq(other, entry)).count();
        entry.bucket.id.unwrap_or_else(|| position() as u32)
    }

    pub(crate) fn new(
        kind: GroupType,
        selection: Option<HashSelection>,
        buckets: Vec<Bucket>,
        now: Time,
    ) -> Result<Self, Error> {
        let has_weights = buckets.iter().any(|bucket| bucket.weight != 0);
        if (kind == GroupType::Indirect && buckets.len() != 1)
            || (kind != GroupType::Select && has_weights)
        {
            return Err(Error::InvalidGroup);
        }
        let watches_nothing =
            |bucket: &Bucket| bucket.watch_port.is_none() && bucket.watch_group.is_none();
        if kind == GroupType::FastFailover && buckets.iter().any(watches_nothing) {
            return Err(Error::BadWatch);
        }
        let buckets = buckets.into_iter().map(BucketEntry::new).collect();
        Ok(Self { kind, selection, buckets, has_weights, counter: Counter::default(), added: now })
    }

    /// The bytes of memory that the buckets and the hashed fields take.
    pub(crate) fn footprint(&self) -> usize {
        let actions =
            self.actions().chain(self.buckets.iter().flat_map(|entry| &entry.action_list));
        size_of_val(&self.buckets[..])
            + actions.map(Action::footprint).sum::<usize>()
            + self.selection.as_ref().map_or(0, |selection| size_of_val(&selection.fields[..]))
    }

    /// The actions of all buckets, as the controller gave them.
    pub(crate) fn actions(&self) -> impl Iterator<Item = &Action> {
        self.buckets.iter().flat_map(|entry| &entry.bucket.actions)
    }

    /// The groups that this one forwards to.
    pub(crate) fn chained_groups(&self) -> impl Iterator<Item = GroupId> {
        self.actions().flat_map(Action::with_nested).filter_map(Action::group)
    }

    pub(crate) fn info(&self, id: GroupId, references: u32, now: Time) -> GroupInfo {
        let with_count = |entry: &BucketEntry| (entry.bucket.clone(), entry.counter.get());
        GroupInfo {
            id,
            kind: self.kind,
            selection: self.selection.clone(),
            buckets: self.buckets.iter().map(with_count).collect(),
            references,
            age: now.since(self.added),
            count: self.counter.get(),
        }
    }
}
