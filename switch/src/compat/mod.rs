//! The names that release 0.1.0 gave to items that have since been renamed.
//!
//! An enum is re-exported and not aliased, because `use Old::*` does not work through an alias.

pub(crate) mod ports;

use flowtable::Match;

use crate::{
    Action, Batch, ControlTask, Count, Egress, Error, FlowFlags, FragHandling, Frame, Instructions,
    MacEntry, MeterFlags, Mirror, PacketIn, PortNo, Scratch, Subfield, Switch, TableId, TableMiss,
    Time, TxMetadata,
};
pub use crate::{
    FlowRemovedReason as RemovalReason, FragHandling as Fragments, GroupType as GroupKind,
    LearnSource as Source, LearnSpec as Lesson, PacketInReason as PuntReason, TableMiss as Miss,
    VlanMode as Vlans,
};

/// The former name of [`ControlTask`].
#[deprecated(note = "use `ControlTask`")]
pub type Errand = ControlTask;

/// The former name of [`TxMetadata`].
#[deprecated(note = "use `TxMetadata`")]
pub type Marks = TxMetadata;

/// The former name of [`MacEntry`].
#[deprecated(note = "use `MacEntry`")]
pub type Station = MacEntry;

#[doc(hidden)]
impl Batch<'_> {
    #[deprecated(note = "use `packet_out`")]
    pub fn inject(
        &self,
        in_port: PortNo,
        actions: &[Action],
        frame: &mut Frame,
        scratch: &mut Scratch,
        egress: &mut dyn Egress,
    ) -> Result<(), Error> {
        self.packet_out(in_port, actions, frame, scratch, egress)
    }
}

#[doc(hidden)]
impl FlowFlags {
    #[deprecated(note = "use `SEND_FLOW_REM`")]
    pub const REPORT_REMOVAL: Self = Self::SEND_FLOW_REM;
}

#[doc(hidden)]
impl Instructions {
    #[deprecated(note = "use `apply_actions`")]
    pub fn applying(actions: impl IntoIterator<Item = Action>) -> Self {
        Self::apply_actions(actions)
    }
}

#[doc(hidden)]
impl MeterFlags {
    #[deprecated(note = "use `KBPS`")]
    pub const KILOBITS: Self = Self::KBPS;

    #[deprecated(note = "use `PKTPS`")]
    pub const PACKETS: Self = Self::PKTPS;
}

#[doc(hidden)]
impl Mirror {
    #[deprecated(note = "use `MAX_MIRRORS`")]
    pub const MOST: usize = Self::MAX_MIRRORS;
}

#[doc(hidden)]
impl PacketIn {
    #[deprecated(note = "use `reports_expired_ttl`")]
    pub fn is_notice(&self) -> bool {
        self.reports_expired_ttl()
    }
}

#[doc(hidden)]
impl PortNo {
    #[deprecated(note = "use `from_u16`")]
    pub fn widen(number: u16) -> Self {
        Self::from_u16(number)
    }

    #[deprecated(note = "use `to_u16`")]
    pub fn narrow(self) -> u16 {
        self.to_u16()
    }

    #[deprecated(note = "use `is_assignable`")]
    pub fn is_ordinary(self) -> bool {
        self.is_assignable()
    }
}

#[doc(hidden)]
impl Subfield {
    #[deprecated(note = "use `max_value`")]
    pub fn largest(self) -> u128 {
        self.max_value()
    }

    #[deprecated(note = "use `add_to_match`")]
    pub fn constrain(self, matcher: &mut Match, value: u128) {
        self.add_to_match(matcher, value);
    }

    #[deprecated(note = "use `split_into_loads`")]
    pub fn pieces(self, value: u128) -> impl Iterator<Item = (Self, u64)> {
        self.split_into_loads(value)
    }
}

#[doc(hidden)]
impl Switch {
    #[deprecated(note = "use `mac_entries`")]
    pub fn stations(&self, now: Time) -> Vec<MacEntry> {
        self.mac_entries(now)
    }

    #[deprecated(note = "use `flush_mac_table`")]
    pub fn forget_stations(&mut self) {
        self.flush_mac_table();
    }

    #[deprecated(note = "use `mirror_stats`")]
    pub fn mirrored(&self, name: &str) -> Option<Count> {
        self.mirror_stats(name)
    }

    #[deprecated(note = "use `run_task`")]
    pub fn run_errand(&mut self, task: ControlTask, now: Time, egress: &mut dyn Egress) {
        self.run_task(task, now, egress);
    }

    #[deprecated(note = "use `set_table_miss`")]
    pub fn set_miss(&mut self, id: TableId, miss: TableMiss) {
        self.set_table_miss(id, miss);
    }

    #[deprecated(note = "use `set_packet_in_on_miss`")]
    pub fn punt_misses(&mut self, enabled: bool) {
        self.set_packet_in_on_miss(enabled);
    }

    #[deprecated(note = "use `set_fail_open`")]
    pub fn fail_open(&mut self, enabled: bool) {
        self.set_fail_open(enabled);
    }

    #[deprecated(note = "use `frag_handling`")]
    pub fn fragments(&self) -> FragHandling {
        self.frag_handling()
    }

    #[deprecated(note = "use `set_frag_handling`")]
    pub fn set_fragments(&mut self, handling: FragHandling) {
        self.set_frag_handling(handling);
    }
}
