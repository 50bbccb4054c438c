//! The flowswitch datapath. It knows no OpenFlow version.
//!
//! The core has no I/O and no clock. A [`Switch`] is its control side: it takes commands and
//! the time, and reports [`Change`]s and its next deadline. A [`Forwarder`] is its data side,
//! which any number of threads may share: it takes a [`Frame`] and hands the results to an
//! [`Egress`]. The [`port`] module is the shell that joins forwarders to Linux interfaces.

mod action;
mod assignment;
mod bridging;
mod compat;
mod control;
mod counter;
mod error;
mod flow;
mod frame;
mod group;
mod id;
mod learn;
mod meter;
mod pipeline;
pub mod port;
mod stage;
mod subfield;
mod time;
mod token_bucket;
mod tx_metadata;

pub use action::{Action, Actions, Instructions};
pub use assignment::{Assignment, AssignmentError};
pub use bridging::{
    BridgeSettings, MacEntry, Mirror, MirrorOutput, PortSettings, StpPortSettings, StpRole,
    StpSettings, StpState, StpStatus, VlanMode,
};
#[doc(hidden)]
#[allow(deprecated, reason = "these are the old names")]
pub use compat::*;
pub use control::{BundleStep, Change, Command, HeldOutput, Switch};
pub use counter::Count;
pub use error::Error;
pub use flow::{FlowFilter, FlowFlags, FlowInfo, FlowMod, FlowRemovedReason, FlowSettings};
pub use frame::Frame;
pub use group::{Bucket, GroupInfo, GroupMod, GroupType, HashField, HashSelection};
pub use id::{Dpid, GroupId, MeterId, PortNo, TableId};
pub use learn::{Learn, LearnSource, LearnSpec};
pub use meter::{Band, BandAction, MeterFlags, MeterInfo, MeterMod};
pub use pipeline::{
    Batch, ControlTask, Egress, Forwarder, FragHandling, PacketIn, PacketInReason, Scratch, Trace,
    TraceStep,
};
pub use stage::{TableInfo, TableMiss, Vacancy};
pub use subfield::{Operand, Subfield};
pub use time::Time;
pub use token_bucket::TokenBucket;
pub use tx_metadata::TxMetadata;
