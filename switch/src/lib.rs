//! The flowswitch datapath: the OpenFlow pipeline, with its tables, groups, meters and ports. It
//! does not depend on an OpenFlow version. The `ofagent` crate translates each version's messages.
//!
//! The core has no I/O and no clock. A [`Switch`] is its control side: it takes commands and
//! the time, and reports [`Change`]s and its next deadline. A [`Forwarder`] is its data side,
//! which any number of threads may share: it takes a [`Frame`] and hands the results to an
//! [`Egress`]. The [`port`] module connects forwarders to Linux interfaces.
//!
//! This example adds the rule `in_port=1,actions=output:2`, and forwards one frame:
//!
//! ```
//! use std::sync::Arc;
//!
//! use flowtable::{Field, Match, Priority};
//! use switch::port::{Port, PortInfo};
//! use switch::{
//!     Action, Command, ControlTask, Egress, FlowFilter, FlowMod, FlowSettings, Frame,
//!     Instructions, PacketIn, PortNo, Scratch, Switch, TableId, Time, TxMetadata,
//! };
//!
//! /// Records the port of each frame that the switch sends.
//! struct OutputPorts(Vec<PortNo>);
//!
//! impl Egress for OutputPorts {
//!     fn transmit(&mut self, port: &Port, _: TxMetadata, _: &Frame) {
//!         self.0.push(port.number());
//!     }
//!     fn packet_in(&mut self, _: PacketIn) {}
//!     fn errand(&mut self, _: ControlTask) {}
//! }
//!
//! let (mut switch, now) = (Switch::default(), Time::ZERO);
//! switch.add_port(PortInfo::new(PortNo(1), "eth1"), Arc::new(()), now)?;
//! switch.add_port(PortInfo::new(PortNo(2), "eth2"), Arc::new(()), now)?;
//!
//! let flow_mod = FlowMod::Add(
//!     TableId::FIRST,
//!     Match::any().with(Field::InPort, 1),
//!     Priority(100),
//!     FlowSettings::default(),
//!     Instructions::apply_actions([Action::Output(PortNo(2), u16::MAX)]),
//! );
//! switch.apply(Command::Flow(flow_mod), now)?;
//!
//! let (mut frame, mut sent) = (Frame::new(&[0; 60]), OutputPorts(Vec::new()));
//! let forwarder = switch.forwarder();
//! forwarder.batch(now).receive(PortNo(1), &mut frame, &mut Scratch::default(), &mut sent);
//! assert_eq!(sent.0, [PortNo(2)]);
//!
//! let mut bytes = 0;
//! switch.flows(&FlowFilter::default(), now, |rule| bytes += rule.count.bytes);
//! assert_eq!(bytes, 60);
//! # Ok::<(), switch::Error>(())
//! ```
//!
//! # Where things are in the source
//!
//! | Topic | Defined in | Executed in |
//! |---|---|---|
//! | Flow-mods and timeouts | `flow_mod.rs`, `flow.rs` | `control/flow_mod.rs` |
//! | Table lookup and table miss | `table.rs` | `pipeline/execute.rs` |
//! | Instructions and actions | `instructions.rs`, `action.rs` | `pipeline/execute.rs` |
//! | The action set | `action_set.rs` | `pipeline/execute.rs` |
//! | Reserved ports | `id.rs` | `pipeline/output_action.rs` |
//! | Packet-in | `packet_in.rs` | `pipeline/to_controller.rs` |
//! | Groups | `group.rs` | `control/group_mod.rs`, `pipeline/group_action.rs` |
//! | Meters | `meter.rs` | `control/meter_mod.rs`, `meter.rs` |
//! | Connection tracking | `ct_action.rs`, `conntrack/` | `pipeline/ct.rs` |
//! | Tunnels | `tunnel/` | `pipeline/tunnel.rs`, `port/tunnel/` |
//! | In-band control | `in_band.rs` | `pipeline/in_band.rs` |
//! | Bundles | `control/bundle.rs` | `control/bundle.rs` |
//! | MAC learning, VLANs, mirrors | `bridging/` | `pipeline/normal.rs`, `pipeline/transmit.rs` |
//! | Spanning tree, bonds, LACP | `bridging/` | `control/link_protocols.rs` |
//! | Multicast snooping | `bridging/snooping/` | `pipeline/multicast.rs` |
//! | sFlow, NetFlow, IPFIX | `monitoring/` | `pipeline/monitored.rs`, `pipeline/sample.rs` |
//! | Direct links | `port/direct/` | `port/direct/` |
//! | BFD | `bfd/` | `control/bfd.rs` |

mod action;
mod action_arguments;
mod action_checks;
mod action_set;
mod assignment;
#[doc(hidden)]
pub mod bfd;
mod bridging;
mod compat;
mod conjunction;
mod conjunction_lookup;
pub mod conntrack;
mod continuation;
mod control;
mod control_task;
mod counter;
mod ct_action;
mod egress;
mod error;
mod flow;
mod flow_hash;
mod flow_mod;
mod flow_settings;
mod frame;
mod group;
mod id;
mod in_band;
mod instructions;
mod learn;
mod learn_limit;
mod link_choice;
mod link_protocols;
mod meter;
#[doc(hidden)]
pub mod monitoring;
mod packet_in;
mod packet_in_reason;
mod pipeline;
pub mod port;
mod sample;
mod subfield;
mod table;
mod time;
mod token_bucket;
#[doc(hidden)]
pub mod tunnel;
mod tx_metadata;

/// The settings and the status of bonds, LACP, RSTP and snooping, for the `flowswitch` program.
#[doc(hidden)]
pub mod layer2 {
    pub use crate::bridging::bond::{
        BondCommand, BondMemberStatus, BondMode, BondSettings, BondStatus, HashLoad, source_hash,
    };
    pub use crate::bridging::lacp::{
        LacpCounters, LacpInfo, LacpMemberSettings, LacpMemberStatus, LacpSettings, LacpState,
        LacpStatus, Negotiation, PartnerStatus,
    };
    pub use crate::bridging::snooping::{SnoopingEntry, SnoopingSettings};
    pub use crate::bridging::stp::{
        BpduCounters, PriorityVector, RstpPortSettings, RstpSettings, Times, TreeDetails, TreePort,
    };
    pub use crate::bridging::{MacTableStats, PriorityTags, VlanLimit};
}

pub use action::{Action, Actions};
pub use action_arguments::{ControllerOptions, FinTimeouts, MaskedWrite};
pub use assignment::{Assignment, AssignmentError};
pub use bridging::{
    BridgeSettings, MacEntry, Mirror, MirrorOutput, PortSettings, StpPortSettings, StpRole,
    StpSettings, StpState, StpStatus, VlanMode,
};
#[doc(hidden)]
#[allow(deprecated, reason = "these are the old names")]
pub use compat::*;
pub use conjunction::Conjunction;
#[doc(hidden)]
pub use continuation::{Continuation, PausedRule};
pub use control::{BundleStep, Change, Command, HeldOutput, Switch};
pub use control_task::ControlTask;
pub use counter::Count;
pub use ct_action::{Ct, CtAlg, CtExec, CtZone, Nat, NatKind, NatPortSelection};
pub use egress::Egress;
pub use error::Error;
pub use flow::{FlowInfo, FlowRemovedReason};
pub use flow_hash::HashFields;
pub use flow_mod::{FlowFilter, FlowMod};
pub use flow_settings::{FlowFlags, FlowSettings};
pub use frame::Frame;
#[doc(hidden)]
pub use frame::Snapshot;
#[doc(hidden)]
pub use frame::{ParsedHeaders, ether_type, protocol};
pub use group::{Bucket, BucketPosition, GroupInfo, GroupMod, GroupType, HashField, HashSelection};
pub use id::{Dpid, GroupId, MeterId, PortNo, TableId};
#[doc(hidden)]
pub use in_band::{HiddenRuleInfo, InBandSettings};
pub use instructions::Instructions;
pub use learn::{Learn, LearnSource, LearnSpec};
pub use link_choice::{BundleAlgorithm, Multipath, MultipathAlgorithm, PortBundle};
pub use meter::{Band, BandAction, MeterFlags, MeterInfo, MeterMod};
pub use packet_in::PacketIn;
pub use packet_in_reason::PacketInReason;
#[doc(hidden)]
pub use pipeline::large_table_rules;
pub use pipeline::{Batch, Forwarder, FragHandling, Scratch, Trace, TraceLine, TraceStep};
#[doc(hidden)]
pub use pipeline::{TraceStart, TracedCt, Tracer};
pub use sample::{Sample, SampleDirection};
pub use subfield::{Operand, Subfield};
pub use table::{TableInfo, TableMiss, Vacancy};
pub use time::Time;
pub use token_bucket::TokenBucket;
pub use tx_metadata::TxMetadata;
