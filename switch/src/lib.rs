//! The flowswitch datapath. It knows no OpenFlow version.
//!
//! The core has no I/O and no clock. A [`Switch`] is its control side: it takes commands and
//! the time, and reports [`Change`]s and its next deadline. A [`Forwarder`] is its data side,
//! which any number of threads may share: it takes a [`Frame`] and hands the results to an
//! [`Egress`]. The [`port`] module is the shell that joins forwarders to Linux interfaces.

mod action;
mod assignment;
mod bridging;
mod control;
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

pub use action::{Action, Actions, Instructions};
pub use assignment::{Assignment, AssignmentError};
pub use bridging::{
    BridgeSettings, Mirror, MirrorOutput, PortSettings, Station, StpPortSettings, StpRole,
    StpSettings, StpState, StpStatus, Vlans,
};
pub use control::{BundleStep, Change, Command, HeldOutput, Switch};
pub use error::Error;
pub use flow::{FlowFilter, FlowFlags, FlowInfo, FlowMod, FlowSettings, RemovalReason};
pub use frame::Frame;
pub use group::{Bucket, GroupInfo, GroupKind, GroupMod};
pub use id::{Dpid, GroupId, MeterId, PortNo, TableId};
pub use learn::{Learn, Lesson, Source};
pub use meter::{Band, BandAction, MeterFlags, MeterInfo, MeterMod};
pub use pipeline::{
    Batch, Egress, Errand, Forwarder, Fragments, Marks, PacketIn, PuntReason, Scratch, Trace,
    TraceStep,
};
pub use stage::{Miss, TableInfo, Vacancy};
pub use subfield::{Operand, Subfield};
pub use time::Time;
pub use token_bucket::{Count, TokenBucket};
