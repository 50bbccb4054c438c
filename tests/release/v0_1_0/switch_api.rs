//! `switch`, as release 0.1.0 had it.
//! Written by `scripts/record-release`. Do not edit.

use switch::Action as _;
const _: () = { fn f(v: &switch::Action) { if let switch::Action::Output(a0, a1) = v { let _: *const switch::PortNo = &raw const *a0; let _: *const u16 = &raw const *a1; } } };
const _: () = { fn f(a0: switch::PortNo, a1: u16) { let _: switch::Action = switch::Action::Output(a0, a1); } };
const _: () = { fn f(v: &switch::Action) { if let switch::Action::Enqueue(a0, a1) = v { let _: *const switch::PortNo = &raw const *a0; let _: *const u32 = &raw const *a1; } } };
const _: () = { fn f(a0: switch::PortNo, a1: u32) { let _: switch::Action = switch::Action::Enqueue(a0, a1); } };
const _: () = { fn f(v: &switch::Action) { if let switch::Action::SetQueue(a0) = v { let _: *const u32 = &raw const *a0; } } };
const _: () = { fn f(a0: u32) { let _: switch::Action = switch::Action::SetQueue(a0); } };
const _: () = { fn f(v: &switch::Action) { if let switch::Action::Group(a0) = v { let _: *const switch::GroupId = &raw const *a0; } } };
const _: () = { fn f(a0: switch::GroupId) { let _: switch::Action = switch::Action::Group(a0); } };
const _: () = { fn f(v: &switch::Action) { if let switch::Action::Resubmit(a0, a1) = v { let _: *const Option<switch::PortNo> = &raw const *a0; let _: *const Option<switch::TableId> = &raw const *a1; } } };
const _: () = { fn f(a0: Option<switch::PortNo>, a1: Option<switch::TableId>) { let _: switch::Action = switch::Action::Resubmit(a0, a1); } };
const _: () = { fn f(v: &switch::Action) { if let switch::Action::SetField(a0, a1) = v { let _: *const flowtable::Field = &raw const *a0; let _: *const u128 = &raw const *a1; } } };
const _: () = { fn f(a0: flowtable::Field, a1: u128) { let _: switch::Action = switch::Action::SetField(a0, a1); } };
const _: () = { fn f(v: &switch::Action) { if let switch::Action::SetOperand(a0, a1) = v { let _: *const switch::Operand = &raw const *a0; let _: *const u16 = &raw const *a1; } } };
const _: () = { fn f(a0: switch::Operand, a1: u16) { let _: switch::Action = switch::Action::SetOperand(a0, a1); } };
const _: () = { fn f(v: &switch::Action) { if let switch::Action::Load(a0, a1) = v { let _: *const switch::Subfield = &raw const *a0; let _: *const u64 = &raw const *a1; } } };
const _: () = { fn f(a0: switch::Subfield, a1: u64) { let _: switch::Action = switch::Action::Load(a0, a1); } };
const _: () = { fn f(v: &switch::Action) { if let switch::Action::Move(a0, a1) = v { let _: *const switch::Subfield = &raw const *a0; let _: *const switch::Subfield = &raw const *a1; } } };
const _: () = { fn f(a0: switch::Subfield, a1: switch::Subfield) { let _: switch::Action = switch::Action::Move(a0, a1); } };
const _: () = { fn f(v: &switch::Action) { if let switch::Action::OutputTo(a0, a1) = v { let _: *const switch::Subfield = &raw const *a0; let _: *const u16 = &raw const *a1; } } };
const _: () = { fn f(a0: switch::Subfield, a1: u16) { let _: switch::Action = switch::Action::OutputTo(a0, a1); } };
const _: () = { fn f(v: &switch::Action) { if let switch::Action::Controller { id: a0, reason: a1, max_len: a2 } = v { let _: *const u16 = &raw const *a0; let _: *const switch::PuntReason = &raw const *a1; let _: *const u16 = &raw const *a2; } } };
const _: () = { fn f(a0: u16, a1: switch::PuntReason, a2: u16) { let _: switch::Action = switch::Action::Controller { id: a0, reason: a1, max_len: a2 }; } };
const _: () = { fn f(v: &switch::Action) { if let switch::Action::Learn(a0) = v { let _: *const Box<switch::Learn> = &raw const *a0; } } };
const _: () = { fn f(a0: Box<switch::Learn>) { let _: switch::Action = switch::Action::Learn(a0); } };
const _: () = { fn f(v: &switch::Action) { if let switch::Action::Note(a0) = v { let _: *const Box<[u8]> = &raw const *a0; } } };
const _: () = { fn f(a0: Box<[u8]>) { let _: switch::Action = switch::Action::Note(a0); } };
const _: () = { fn f(v: &switch::Action) { if let switch::Action::SetTransportSrc(a0) = v { let _: *const u16 = &raw const *a0; } } };
const _: () = { fn f(a0: u16) { let _: switch::Action = switch::Action::SetTransportSrc(a0); } };
const _: () = { fn f(v: &switch::Action) { if let switch::Action::SetTransportDst(a0) = v { let _: *const u16 = &raw const *a0; } } };
const _: () = { fn f(a0: u16) { let _: switch::Action = switch::Action::SetTransportDst(a0); } };
const _: () = { fn f(v: &switch::Action) { if let switch::Action::SetVlanVid(a0) = v { let _: *const u16 = &raw const *a0; } } };
const _: () = { fn f(a0: u16) { let _: switch::Action = switch::Action::SetVlanVid(a0); } };
const _: () = { fn f(v: &switch::Action) { if let switch::Action::SetVlanPcp(a0) = v { let _: *const u8 = &raw const *a0; } } };
const _: () = { fn f(a0: u8) { let _: switch::Action = switch::Action::SetVlanPcp(a0); } };
const _: () = { fn f(v: &switch::Action) { if let switch::Action::PushVlan(a0) = v { let _: *const u16 = &raw const *a0; } } };
const _: () = { fn f(a0: u16) { let _: switch::Action = switch::Action::PushVlan(a0); } };
const _: () = { fn f(v: &switch::Action) { if let switch::Action::PushMpls(a0) = v { let _: *const u16 = &raw const *a0; } } };
const _: () = { fn f(a0: u16) { let _: switch::Action = switch::Action::PushMpls(a0); } };
const _: () = { fn f(v: &switch::Action) { if let switch::Action::PopMpls(a0) = v { let _: *const u16 = &raw const *a0; } } };
const _: () = { fn f(a0: u16) { let _: switch::Action = switch::Action::PopMpls(a0); } };
const _: () = { fn f(v: &switch::Action) { if let switch::Action::PushPbb(a0) = v { let _: *const u16 = &raw const *a0; } } };
const _: () = { fn f(a0: u16) { let _: switch::Action = switch::Action::PushPbb(a0); } };
const _: () = { fn f(v: &switch::Action) { if let switch::Action::SetMplsTtl(a0) = v { let _: *const u8 = &raw const *a0; } } };
const _: () = { fn f(a0: u8) { let _: switch::Action = switch::Action::SetMplsTtl(a0); } };
const _: () = { fn f(v: &switch::Action) { if let switch::Action::SetIpTtl(a0) = v { let _: *const u8 = &raw const *a0; } } };
const _: () = { fn f(a0: u8) { let _: switch::Action = switch::Action::SetIpTtl(a0); } };
const _: () = { use switch::Action::{Output, Enqueue, SetQueue, Group, Resubmit, SetField, SetOperand, Load, Move, OutputTo, Controller, Learn, Note, Exit, PopQueue, SetTransportSrc, SetTransportDst, SetVlanVid, SetVlanPcp, PushVlan, PopVlan, PushMpls, PopMpls, PushPbb, PopPbb, CopyTtlOut, CopyTtlIn, SetMplsTtl, DecMplsTtl, SetIpTtl, DecIpTtl}; };
const _: () = { fn f(v: &switch::Action) { match v { switch::Action::Output { .. } | switch::Action::Enqueue { .. } | switch::Action::SetQueue { .. } | switch::Action::Group { .. } | switch::Action::Resubmit { .. } | switch::Action::SetField { .. } | switch::Action::SetOperand { .. } | switch::Action::Load { .. } | switch::Action::Move { .. } | switch::Action::OutputTo { .. } | switch::Action::Controller { .. } | switch::Action::Learn { .. } | switch::Action::Note { .. } | switch::Action::Exit | switch::Action::PopQueue | switch::Action::SetTransportSrc { .. } | switch::Action::SetTransportDst { .. } | switch::Action::SetVlanVid { .. } | switch::Action::SetVlanPcp { .. } | switch::Action::PushVlan { .. } | switch::Action::PopVlan | switch::Action::PushMpls { .. } | switch::Action::PopMpls { .. } | switch::Action::PushPbb { .. } | switch::Action::PopPbb | switch::Action::CopyTtlOut | switch::Action::CopyTtlIn | switch::Action::SetMplsTtl { .. } | switch::Action::DecMplsTtl | switch::Action::SetIpTtl { .. } | switch::Action::DecIpTtl | _ => () } } };
const _: fn(flowtable::Field) -> bool = <switch::Action>::can_set;
const _: () = { fn need() where switch::Action: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Actions as _;
const _: () = { fn f(v: *const switch::Actions) { let _: *const smallvec::SmallVec<[switch::Action; 2]> = v; } };

use switch::Assignment as _;
const _: for<'this> fn(&'this switch::Assignment) -> Option<&'this str> = <switch::Assignment>::bridge;
const _: () = { fn f(a0: &switch::Assignment) -> impl Iterator<Item = (switch::TableId, std::sync::Arc<flowtable::Spec>)> { <switch::Assignment>::specs(a0) } };
const _: () = { fn need() where switch::Assignment: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe + std::str::FromStr<Err = switch::AssignmentError> {} };

use switch::AssignmentError as _;
const _: () = { fn need() where switch::AssignmentError: Clone + Eq + PartialEq + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Band as _;
const _: () = { fn f(v: &switch::Band) { if let switch::Band { rate: a0, burst: a1, action: a2 } = v { let _: *const u32 = &raw const *a0; let _: *const u32 = &raw const *a1; let _: *const switch::BandAction = &raw const *a2; } } };
const _: () = { fn f(a0: u32, a1: u32, a2: switch::BandAction) { let _: switch::Band = switch::Band { rate: a0, burst: a1, action: a2 }; } };
const _: () = { fn need() where switch::Band: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::BandAction as _;
const _: () = { fn f(v: &switch::BandAction) { if let switch::BandAction::Remark(a0) = v { let _: *const u8 = &raw const *a0; } } };
const _: () = { fn f(a0: u8) { let _: switch::BandAction = switch::BandAction::Remark(a0); } };
const _: () = { use switch::BandAction::{Drop, Remark}; };
const _: () = { fn f(v: &switch::BandAction) { match v { switch::BandAction::Drop | switch::BandAction::Remark { .. } | _ => () } } };
const _: () = { fn need() where switch::BandAction: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Batch as _;
const _: () = { fn f<'own>(a0: &switch::Batch<'own>, a1: &flowtable::Match, a2: Option<&[u8]>) -> std::result::Result<switch::Trace, switch::Error> { <switch::Batch<'own>>::trace(a0, a1, a2) } };
const _: () = { fn f<'own>(a0: &switch::Batch<'own>, a1: switch::PortNo, a2: &mut switch::Frame, a3: &mut switch::Scratch, a4: &mut dyn switch::Egress) { <switch::Batch<'own>>::receive(a0, a1, a2, a3, a4) } };
const _: () = { fn f<'own>(a0: &switch::Batch<'own>, a1: switch::PortNo, a2: &[switch::Action], a3: &mut switch::Frame, a4: &mut switch::Scratch, a5: &mut dyn switch::Egress) -> std::result::Result<(), switch::Error> { <switch::Batch<'own>>::inject(a0, a1, a2, a3, a4, a5) } };
const _: () = { fn need<'a>() where switch::Batch<'a>: Sync + Unpin {} fn have<'a>() { need::<>() } };

use switch::BridgeSettings as _;
const _: () = { fn f(v: &switch::BridgeSettings) { if let switch::BridgeSettings { ageing: a0, max_addresses: a1, flood_vlans: a2, forward_bpdus: a3, mirrors: a4, spanning_tree: a5, ports: a6, .. } = v { let _: *const std::time::Duration = &raw const *a0; let _: *const usize = &raw const *a1; let _: *const std::collections::BTreeSet<u16> = &raw const *a2; let _: *const bool = &raw const *a3; let _: *const Vec<switch::Mirror> = &raw const *a4; let _: *const Option<switch::StpSettings> = &raw const *a5; let _: *const std::collections::BTreeMap<String, switch::PortSettings> = &raw const *a6; } } };
const _: () = { fn need() where switch::BridgeSettings: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Bucket as _;
const _: () = { fn f(v: &switch::Bucket) { if let switch::Bucket { weight: a0, watch_port: a1, watch_group: a2, actions: a3, .. } = v { let _: *const u16 = &raw const *a0; let _: *const Option<switch::PortNo> = &raw const *a1; let _: *const Option<switch::GroupId> = &raw const *a2; let _: *const switch::Actions = &raw const *a3; } } };
const _: () = { fn need() where switch::Bucket: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Change as _;
const _: () = { fn f(v: &switch::Change) { if let switch::Change::FlowAdded(a0) = v { let _: *const switch::FlowInfo = &raw const *a0; } } };
const _: () = { fn f(a0: switch::FlowInfo) { let _: switch::Change = switch::Change::FlowAdded(a0); } };
const _: () = { fn f(v: &switch::Change) { if let switch::Change::FlowModified(a0) = v { let _: *const switch::FlowInfo = &raw const *a0; } } };
const _: () = { fn f(a0: switch::FlowInfo) { let _: switch::Change = switch::Change::FlowModified(a0); } };
const _: () = { fn f(v: &switch::Change) { if let switch::Change::FlowRemoved(a0, a1) = v { let _: *const switch::FlowInfo = &raw const *a0; let _: *const switch::RemovalReason = &raw const *a1; } } };
const _: () = { fn f(a0: switch::FlowInfo, a1: switch::RemovalReason) { let _: switch::Change = switch::Change::FlowRemoved(a0, a1); } };
const _: () = { fn f(v: &switch::Change) { if let switch::Change::PortAdded(a0) = v { let _: *const switch::port::PortInfo = &raw const *a0; } } };
const _: () = { fn f(a0: switch::port::PortInfo) { let _: switch::Change = switch::Change::PortAdded(a0); } };
const _: () = { fn f(v: &switch::Change) { if let switch::Change::PortModified(a0) = v { let _: *const switch::port::PortInfo = &raw const *a0; } } };
const _: () = { fn f(a0: switch::port::PortInfo) { let _: switch::Change = switch::Change::PortModified(a0); } };
const _: () = { fn f(v: &switch::Change) { if let switch::Change::PortRemoved(a0) = v { let _: *const switch::port::PortInfo = &raw const *a0; } } };
const _: () = { fn f(a0: switch::port::PortInfo) { let _: switch::Change = switch::Change::PortRemoved(a0); } };
const _: () = { fn f(v: &switch::Change) { if let switch::Change::TableFilling(a0) = v { let _: *const switch::TableId = &raw const *a0; } } };
const _: () = { fn f(a0: switch::TableId) { let _: switch::Change = switch::Change::TableFilling(a0); } };
const _: () = { fn f(v: &switch::Change) { if let switch::Change::TableEmptying(a0) = v { let _: *const switch::TableId = &raw const *a0; } } };
const _: () = { fn f(a0: switch::TableId) { let _: switch::Change = switch::Change::TableEmptying(a0); } };
const _: () = { use switch::Change::{FlowAdded, FlowModified, FlowRemoved, PortAdded, PortModified, PortRemoved, TableFilling, TableEmptying}; };
const _: () = { fn f(v: &switch::Change) { match v { switch::Change::FlowAdded { .. } | switch::Change::FlowModified { .. } | switch::Change::FlowRemoved { .. } | switch::Change::PortAdded { .. } | switch::Change::PortModified { .. } | switch::Change::PortRemoved { .. } | switch::Change::TableFilling { .. } | switch::Change::TableEmptying { .. } | _ => () } } };
const _: () = { fn need() where switch::Change: Clone + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Command as _;
const _: () = { fn f(v: &switch::Command) { if let switch::Command::Flow(a0) = v { let _: *const switch::FlowMod = &raw const *a0; } } };
const _: () = { fn f(a0: switch::FlowMod) { let _: switch::Command = switch::Command::Flow(a0); } };
const _: () = { fn f(v: &switch::Command) { if let switch::Command::Group(a0) = v { let _: *const switch::GroupMod = &raw const *a0; } } };
const _: () = { fn f(a0: switch::GroupMod) { let _: switch::Command = switch::Command::Group(a0); } };
const _: () = { fn f(v: &switch::Command) { if let switch::Command::Meter(a0) = v { let _: *const switch::MeterMod = &raw const *a0; } } };
const _: () = { fn f(a0: switch::MeterMod) { let _: switch::Command = switch::Command::Meter(a0); } };
const _: () = { fn f(v: &switch::Command) { if let switch::Command::Check(a0) = v { let _: *const switch::Actions = &raw const *a0; } } };
const _: () = { fn f(a0: switch::Actions) { let _: switch::Command = switch::Command::Check(a0); } };
const _: () = { use switch::Command::{Flow, Group, Meter, Check}; };
const _: () = { fn f(v: &switch::Command) { match v { switch::Command::Flow { .. } | switch::Command::Group { .. } | switch::Command::Meter { .. } | switch::Command::Check { .. } | _ => () } } };
const _: () = { fn need() where switch::Command: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Count as _;
const _: () = { fn f(v: &switch::Count) { if let switch::Count { packets: a0, bytes: a1 } = v { let _: *const u64 = &raw const *a0; let _: *const u64 = &raw const *a1; } } };
const _: () = { fn f(a0: u64, a1: u64) { let _: switch::Count = switch::Count { packets: a0, bytes: a1 }; } };
const _: () = { fn need() where switch::Count: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::iter::Sum + std::ops::AddAssign + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Dpid as _;
const _: () = { fn f(v: &switch::Dpid) { if let switch::Dpid(a0) = v { let _: *const u64 = &raw const *a0; } } };
const _: () = { fn f(a0: u64) { let _: switch::Dpid = switch::Dpid(a0); } };
const _: () = { fn need() where switch::Dpid: Clone + Copy + Default + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::fmt::Display + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Egress as _;
const _: () = { fn f<This: switch::Egress>(a0: &mut This, a1: &switch::port::Port, a2: switch::Marks, a3: &switch::Frame) { <This as switch::Egress>::transmit(a0, a1, a2, a3) } };
const _: () = { fn f<This: switch::Egress>(a0: &mut This, a1: switch::PacketIn) { <This as switch::Egress>::packet_in(a0, a1) } };
const _: () = { fn f<This: switch::Egress>(a0: &mut This, a1: switch::Errand) { <This as switch::Egress>::errand(a0, a1) } };
const _: () = { fn f<This: switch::Egress>(a0: &mut This) { <This as switch::Egress>::flush(a0) } };
const _: () = { fn f(_: &dyn switch::Egress) {  } };
const _: () = { struct Own<Model>(*const Model); impl<Model: switch::Egress> switch::Egress for Own<Model> { fn transmit(self: &mut Self, a1: &switch::port::Port, a2: switch::Marks, a3: &switch::Frame) { panic!() } fn packet_in(self: &mut Self, a1: switch::PacketIn) { panic!() } fn errand(self: &mut Self, a1: switch::Errand) { panic!() } } };
const _: () = { struct Own<Model>(*const Model); impl<Model: switch::Egress> switch::Egress for Own<Model> { fn transmit(self: &mut Self, a1: &switch::port::Port, a2: switch::Marks, a3: &switch::Frame) { panic!() } fn packet_in(self: &mut Self, a1: switch::PacketIn) { panic!() } fn errand(self: &mut Self, a1: switch::Errand) { panic!() } fn flush(self: &mut Self) { panic!() } } };

use switch::Errand as _;
const _: () = { fn need() where switch::Errand: Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Error as _;
const _: () = { use switch::Error::{TableFull, Shape, Overlap, BackwardGoto, BadOutPort, BadOutGroup, BadArgument, ReadOnlyField, MatchInconsistent, BadPacket, UnknownPort, PortNumberTaken, GroupExists, UnknownGroup, InvalidGroup, BadWatch, GroupLoop, ChainedGroup, OutOfGroups, MeterExists, UnknownMeter, BadMeterFlags, BadRate, OutOfMeters, OutOfBands}; };
const _: () = { fn f(v: &switch::Error) { match v { switch::Error::TableFull | switch::Error::Shape | switch::Error::Overlap | switch::Error::BackwardGoto | switch::Error::BadOutPort | switch::Error::BadOutGroup | switch::Error::BadArgument | switch::Error::ReadOnlyField | switch::Error::MatchInconsistent | switch::Error::BadPacket | switch::Error::UnknownPort | switch::Error::PortNumberTaken | switch::Error::GroupExists | switch::Error::UnknownGroup | switch::Error::InvalidGroup | switch::Error::BadWatch | switch::Error::GroupLoop | switch::Error::ChainedGroup | switch::Error::OutOfGroups | switch::Error::MeterExists | switch::Error::UnknownMeter | switch::Error::BadMeterFlags | switch::Error::BadRate | switch::Error::OutOfMeters | switch::Error::OutOfBands | _ => () } } };
const _: () = { fn need() where switch::Error: Clone + Copy + Eq + From<flowtable::Refusal> + PartialEq + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::FlowFilter as _;
const _: () = { fn f(v: &switch::FlowFilter) { if let switch::FlowFilter { table: a0, matcher: a1, strict: a2, cookie: a3, cookie_mask: a4, out_port: a5, out_group: a6, .. } = v { let _: *const Option<switch::TableId> = &raw const *a0; let _: *const flowtable::Match = &raw const *a1; let _: *const Option<flowtable::Priority> = &raw const *a2; let _: *const u64 = &raw const *a3; let _: *const u64 = &raw const *a4; let _: *const Option<switch::PortNo> = &raw const *a5; let _: *const Option<switch::GroupId> = &raw const *a6; } } };
const _: fn(&switch::FlowFilter, &switch::FlowInfo) -> bool = <switch::FlowFilter>::accepts;
const _: () = { fn need() where switch::FlowFilter: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::FlowFlags as _;
const _: switch::FlowFlags = <switch::FlowFlags>::REPORT_REMOVAL;
const _: switch::FlowFlags = <switch::FlowFlags>::CHECK_OVERLAP;
const _: switch::FlowFlags = <switch::FlowFlags>::RESET_COUNTS;
const _: switch::FlowFlags = <switch::FlowFlags>::NO_PACKET_COUNTS;
const _: switch::FlowFlags = <switch::FlowFlags>::NO_BYTE_COUNTS;
const _: () = { const fn f() -> switch::FlowFlags { <switch::FlowFlags>::empty() } };
const _: () = { const fn f() -> switch::FlowFlags { <switch::FlowFlags>::all() } };
const _: () = { const fn f(a0: &switch::FlowFlags) -> u16 { <switch::FlowFlags>::bits(a0) } };
const _: () = { const fn f(a0: u16) -> Option<switch::FlowFlags> { <switch::FlowFlags>::from_bits(a0) } };
const _: () = { const fn f(a0: u16) -> switch::FlowFlags { <switch::FlowFlags>::from_bits_truncate(a0) } };
const _: () = { const fn f(a0: u16) -> switch::FlowFlags { <switch::FlowFlags>::from_bits_retain(a0) } };
const _: fn(&str) -> Option<switch::FlowFlags> = <switch::FlowFlags>::from_name;
const _: () = { const fn f(a0: &switch::FlowFlags) -> bool { <switch::FlowFlags>::is_empty(a0) } };
const _: () = { const fn f(a0: &switch::FlowFlags) -> bool { <switch::FlowFlags>::is_all(a0) } };
const _: () = { const fn f(a0: &switch::FlowFlags, a1: switch::FlowFlags) -> bool { <switch::FlowFlags>::intersects(a0, a1) } };
const _: () = { const fn f(a0: &switch::FlowFlags, a1: switch::FlowFlags) -> bool { <switch::FlowFlags>::contains(a0, a1) } };
const _: fn(&mut switch::FlowFlags, switch::FlowFlags) = <switch::FlowFlags>::insert;
const _: fn(&mut switch::FlowFlags, switch::FlowFlags) = <switch::FlowFlags>::remove;
const _: fn(&mut switch::FlowFlags, switch::FlowFlags) = <switch::FlowFlags>::toggle;
const _: fn(&mut switch::FlowFlags, switch::FlowFlags, bool) = <switch::FlowFlags>::set;
const _: () = { const fn f(a0: switch::FlowFlags, a1: switch::FlowFlags) -> switch::FlowFlags { <switch::FlowFlags>::intersection(a0, a1) } };
const _: () = { const fn f(a0: switch::FlowFlags, a1: switch::FlowFlags) -> switch::FlowFlags { <switch::FlowFlags>::union(a0, a1) } };
const _: () = { const fn f(a0: switch::FlowFlags, a1: switch::FlowFlags) -> switch::FlowFlags { <switch::FlowFlags>::difference(a0, a1) } };
const _: () = { const fn f(a0: switch::FlowFlags, a1: switch::FlowFlags) -> switch::FlowFlags { <switch::FlowFlags>::symmetric_difference(a0, a1) } };
const _: () = { const fn f(a0: switch::FlowFlags) -> switch::FlowFlags { <switch::FlowFlags>::complement(a0) } };
const _: () = { const fn f(a0: &switch::FlowFlags) -> bitflags::iter::Iter<switch::FlowFlags> { <switch::FlowFlags>::iter(a0) } };
const _: () = { const fn f(a0: &switch::FlowFlags) -> bitflags::iter::IterNames<switch::FlowFlags> { <switch::FlowFlags>::iter_names(a0) } };
const _: () = { fn need() where switch::FlowFlags: Clone + Copy + Default + Eq + IntoIterator<Item = switch::FlowFlags, IntoIter = bitflags::iter::Iter<switch::FlowFlags>> + PartialEq + Send + Sync + Unpin + bitflags::Flags<Bits = u16> + std::fmt::Binary + std::fmt::Debug + std::fmt::LowerHex + std::fmt::Octal + std::fmt::UpperHex + std::hash::Hash + std::iter::Extend<switch::FlowFlags> + std::iter::FromIterator<switch::FlowFlags> + std::ops::BitAnd<Output = switch::FlowFlags> + std::ops::BitAndAssign + std::ops::BitOr<Output = switch::FlowFlags> + std::ops::BitOrAssign + std::ops::BitXor<Output = switch::FlowFlags> + std::ops::BitXorAssign + std::ops::Not<Output = switch::FlowFlags> + std::ops::Sub<Output = switch::FlowFlags> + std::ops::SubAssign + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::FlowInfo as _;
const _: () = { fn f(v: &switch::FlowInfo) { if let switch::FlowInfo { table: a0, matcher: a1, priority: a2, settings: a3, instructions: a4, age: a5, idle: a6, unrenewed: a7, count: a8, .. } = v { let _: *const switch::TableId = &raw const *a0; let _: *const flowtable::Match = &raw const *a1; let _: *const flowtable::Priority = &raw const *a2; let _: *const switch::FlowSettings = &raw const *a3; let _: *const std::sync::Arc<switch::Instructions> = &raw const *a4; let _: *const std::time::Duration = &raw const *a5; let _: *const std::time::Duration = &raw const *a6; let _: *const std::time::Duration = &raw const *a7; let _: *const switch::Count = &raw const *a8; } } };
const _: () = { fn need() where switch::FlowInfo: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::FlowMod as _;
const _: () = { fn f(v: &switch::FlowMod) { if let switch::FlowMod::Add(a0, a1, a2, a3, a4) = v { let _: *const switch::TableId = &raw const *a0; let _: *const flowtable::Match = &raw const *a1; let _: *const flowtable::Priority = &raw const *a2; let _: *const switch::FlowSettings = &raw const *a3; let _: *const switch::Instructions = &raw const *a4; } } };
const _: () = { fn f(a0: switch::TableId, a1: flowtable::Match, a2: flowtable::Priority, a3: switch::FlowSettings, a4: switch::Instructions) { let _: switch::FlowMod = switch::FlowMod::Add(a0, a1, a2, a3, a4); } };
const _: () = { fn f(v: &switch::FlowMod) { if let switch::FlowMod::Modify { filter: a0, instructions: a1, cookie: a2, reset_counts: a3, or_add: a4 } = v { let _: *const switch::FlowFilter = &raw const *a0; let _: *const switch::Instructions = &raw const *a1; let _: *const Option<u64> = &raw const *a2; let _: *const bool = &raw const *a3; let _: *const Option<(flowtable::Priority, switch::FlowSettings)> = &raw const *a4; } } };
const _: () = { fn f(a0: switch::FlowFilter, a1: switch::Instructions, a2: Option<u64>, a3: bool, a4: Option<(flowtable::Priority, switch::FlowSettings)>) { let _: switch::FlowMod = switch::FlowMod::Modify { filter: a0, instructions: a1, cookie: a2, reset_counts: a3, or_add: a4 }; } };
const _: () = { fn f(v: &switch::FlowMod) { if let switch::FlowMod::Delete(a0) = v { let _: *const switch::FlowFilter = &raw const *a0; } } };
const _: () = { fn f(a0: switch::FlowFilter) { let _: switch::FlowMod = switch::FlowMod::Delete(a0); } };
const _: () = { use switch::FlowMod::{Add, Modify, Delete}; };
const _: () = { fn f(v: &switch::FlowMod) { match v { switch::FlowMod::Add { .. } | switch::FlowMod::Modify { .. } | switch::FlowMod::Delete { .. } | _ => () } } };
const _: () = { fn need() where switch::FlowMod: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::FlowSettings as _;
const _: () = { fn f(v: &switch::FlowSettings) { if let switch::FlowSettings { cookie: a0, idle_timeout: a1, hard_timeout: a2, importance: a3, flags: a4, .. } = v { let _: *const u64 = &raw const *a0; let _: *const u16 = &raw const *a1; let _: *const u16 = &raw const *a2; let _: *const u16 = &raw const *a3; let _: *const switch::FlowFlags = &raw const *a4; } } };
const _: () = { fn need() where switch::FlowSettings: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Forwarder as _;
const _: for<'this> fn(&'this switch::Forwarder, switch::Time) -> switch::Batch<'this> = <switch::Forwarder>::batch;
const _: () = { fn need() where switch::Forwarder: Clone + Send + Sync + Unpin {} };

use switch::Fragments as _;
const _: () = { use switch::Fragments::{Normal, Drop, MatchFirst}; };
const _: () = { fn f(v: &switch::Fragments) { match v { switch::Fragments::Normal | switch::Fragments::Drop | switch::Fragments::MatchFirst | _ => () } } };
const _: () = { fn need() where switch::Fragments: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Frame as _;
const _: fn(&switch::Frame) -> switch::Count = <switch::Frame>::count;
const _: fn(&[u8]) -> switch::Frame = <switch::Frame>::new;
const _: fn(&mut switch::Frame, &[u8]) = <switch::Frame>::fill;
const _: for<'this> fn(&'this switch::Frame) -> &'this [u8] = <switch::Frame>::bytes;
const _: () = { fn need() where switch::Frame: Default + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::GroupId as _;
const _: () = { fn f(v: &switch::GroupId) { if let switch::GroupId(a0) = v { let _: *const u32 = &raw const *a0; } } };
const _: () = { fn f(a0: u32) { let _: switch::GroupId = switch::GroupId(a0); } };
const _: () = { fn need() where switch::GroupId: Clone + Copy + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::GroupInfo as _;
const _: () = { fn f(v: &switch::GroupInfo) { if let switch::GroupInfo { id: a0, kind: a1, buckets: a2, references: a3, age: a4, count: a5, .. } = v { let _: *const switch::GroupId = &raw const *a0; let _: *const switch::GroupKind = &raw const *a1; let _: *const Vec<(switch::Bucket, switch::Count)> = &raw const *a2; let _: *const u32 = &raw const *a3; let _: *const std::time::Duration = &raw const *a4; let _: *const switch::Count = &raw const *a5; } } };
const _: usize = <switch::GroupInfo>::MAX_GROUPS;
const _: () = { fn need() where switch::GroupInfo: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::GroupKind as _;
const _: () = { use switch::GroupKind::{All, Select, Indirect, FastFailover}; };
const _: () = { fn f(v: &switch::GroupKind) { match v { switch::GroupKind::All | switch::GroupKind::Select | switch::GroupKind::Indirect | switch::GroupKind::FastFailover | _ => () } } };
const _: () = { fn need() where switch::GroupKind: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::GroupMod as _;
const _: () = { fn f(v: &switch::GroupMod) { if let switch::GroupMod::Add(a0, a1, a2) = v { let _: *const switch::GroupId = &raw const *a0; let _: *const switch::GroupKind = &raw const *a1; let _: *const Vec<switch::Bucket> = &raw const *a2; } } };
const _: () = { fn f(a0: switch::GroupId, a1: switch::GroupKind, a2: Vec<switch::Bucket>) { let _: switch::GroupMod = switch::GroupMod::Add(a0, a1, a2); } };
const _: () = { fn f(v: &switch::GroupMod) { if let switch::GroupMod::Modify(a0, a1, a2) = v { let _: *const switch::GroupId = &raw const *a0; let _: *const switch::GroupKind = &raw const *a1; let _: *const Vec<switch::Bucket> = &raw const *a2; } } };
const _: () = { fn f(a0: switch::GroupId, a1: switch::GroupKind, a2: Vec<switch::Bucket>) { let _: switch::GroupMod = switch::GroupMod::Modify(a0, a1, a2); } };
const _: () = { fn f(v: &switch::GroupMod) { if let switch::GroupMod::Delete(a0) = v { let _: *const Option<switch::GroupId> = &raw const *a0; } } };
const _: () = { fn f(a0: Option<switch::GroupId>) { let _: switch::GroupMod = switch::GroupMod::Delete(a0); } };
const _: () = { use switch::GroupMod::{Add, Modify, Delete}; };
const _: () = { fn f(v: &switch::GroupMod) { match v { switch::GroupMod::Add { .. } | switch::GroupMod::Modify { .. } | switch::GroupMod::Delete { .. } | _ => () } } };
const _: () = { fn need() where switch::GroupMod: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Instructions as _;
const _: () = { fn f(v: &switch::Instructions) { if let switch::Instructions { meter: a0, apply: a1, clear: a2, write: a3, metadata: a4, goto: a5, .. } = v { let _: *const Option<switch::MeterId> = &raw const *a0; let _: *const Option<switch::Actions> = &raw const *a1; let _: *const bool = &raw const *a2; let _: *const Option<switch::Actions> = &raw const *a3; let _: *const Option<(u64, u64)> = &raw const *a4; let _: *const Option<switch::TableId> = &raw const *a5; } } };
const _: () = { fn f(a0: impl IntoIterator<Item = switch::Action>) -> switch::Instructions { <switch::Instructions>::applying(a0) } };
const _: () = { fn need() where switch::Instructions: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Learn as _;
const _: () = { fn f(v: &switch::Learn) { if let switch::Learn { table: a0, priority: a1, settings: a2, lessons: a3, .. } = v { let _: *const switch::TableId = &raw const *a0; let _: *const flowtable::Priority = &raw const *a1; let _: *const switch::FlowSettings = &raw const *a2; let _: *const Vec<switch::Lesson> = &raw const *a3; } } };
const _: () = { fn need() where switch::Learn: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Lesson as _;
const _: () = { fn f(v: &switch::Lesson) { if let switch::Lesson::Match(a0, a1) = v { let _: *const switch::Subfield = &raw const *a0; let _: *const switch::Source = &raw const *a1; } } };
const _: () = { fn f(a0: switch::Subfield, a1: switch::Source) { let _: switch::Lesson = switch::Lesson::Match(a0, a1); } };
const _: () = { fn f(v: &switch::Lesson) { if let switch::Lesson::Load(a0, a1) = v { let _: *const switch::Subfield = &raw const *a0; let _: *const switch::Source = &raw const *a1; } } };
const _: () = { fn f(a0: switch::Subfield, a1: switch::Source) { let _: switch::Lesson = switch::Lesson::Load(a0, a1); } };
const _: () = { fn f(v: &switch::Lesson) { if let switch::Lesson::Output(a0) = v { let _: *const switch::Subfield = &raw const *a0; } } };
const _: () = { fn f(a0: switch::Subfield) { let _: switch::Lesson = switch::Lesson::Output(a0); } };
const _: () = { use switch::Lesson::{Match, Load, Output}; };
const _: () = { fn f(v: &switch::Lesson) { match v { switch::Lesson::Match { .. } | switch::Lesson::Load { .. } | switch::Lesson::Output { .. } | _ => () } } };
const _: () = { fn need() where switch::Lesson: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Marks as _;
const _: () = { fn f(v: &switch::Marks) { if let switch::Marks { queue: a0, tunnel_id: a1, .. } = v { let _: *const u32 = &raw const *a0; let _: *const u64 = &raw const *a1; } } };
const _: () = { fn need() where switch::Marks: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::MeterFlags as _;
const _: switch::MeterFlags = <switch::MeterFlags>::KILOBITS;
const _: switch::MeterFlags = <switch::MeterFlags>::PACKETS;
const _: switch::MeterFlags = <switch::MeterFlags>::BURST;
const _: switch::MeterFlags = <switch::MeterFlags>::STATS;
const _: () = { const fn f() -> switch::MeterFlags { <switch::MeterFlags>::empty() } };
const _: () = { const fn f() -> switch::MeterFlags { <switch::MeterFlags>::all() } };
const _: () = { const fn f(a0: &switch::MeterFlags) -> u16 { <switch::MeterFlags>::bits(a0) } };
const _: () = { const fn f(a0: u16) -> Option<switch::MeterFlags> { <switch::MeterFlags>::from_bits(a0) } };
const _: () = { const fn f(a0: u16) -> switch::MeterFlags { <switch::MeterFlags>::from_bits_truncate(a0) } };
const _: () = { const fn f(a0: u16) -> switch::MeterFlags { <switch::MeterFlags>::from_bits_retain(a0) } };
const _: fn(&str) -> Option<switch::MeterFlags> = <switch::MeterFlags>::from_name;
const _: () = { const fn f(a0: &switch::MeterFlags) -> bool { <switch::MeterFlags>::is_empty(a0) } };
const _: () = { const fn f(a0: &switch::MeterFlags) -> bool { <switch::MeterFlags>::is_all(a0) } };
const _: () = { const fn f(a0: &switch::MeterFlags, a1: switch::MeterFlags) -> bool { <switch::MeterFlags>::intersects(a0, a1) } };
const _: () = { const fn f(a0: &switch::MeterFlags, a1: switch::MeterFlags) -> bool { <switch::MeterFlags>::contains(a0, a1) } };
const _: fn(&mut switch::MeterFlags, switch::MeterFlags) = <switch::MeterFlags>::insert;
const _: fn(&mut switch::MeterFlags, switch::MeterFlags) = <switch::MeterFlags>::remove;
const _: fn(&mut switch::MeterFlags, switch::MeterFlags) = <switch::MeterFlags>::toggle;
const _: fn(&mut switch::MeterFlags, switch::MeterFlags, bool) = <switch::MeterFlags>::set;
const _: () = { const fn f(a0: switch::MeterFlags, a1: switch::MeterFlags) -> switch::MeterFlags { <switch::MeterFlags>::intersection(a0, a1) } };
const _: () = { const fn f(a0: switch::MeterFlags, a1: switch::MeterFlags) -> switch::MeterFlags { <switch::MeterFlags>::union(a0, a1) } };
const _: () = { const fn f(a0: switch::MeterFlags, a1: switch::MeterFlags) -> switch::MeterFlags { <switch::MeterFlags>::difference(a0, a1) } };
const _: () = { const fn f(a0: switch::MeterFlags, a1: switch::MeterFlags) -> switch::MeterFlags { <switch::MeterFlags>::symmetric_difference(a0, a1) } };
const _: () = { const fn f(a0: switch::MeterFlags) -> switch::MeterFlags { <switch::MeterFlags>::complement(a0) } };
const _: () = { const fn f(a0: &switch::MeterFlags) -> bitflags::iter::Iter<switch::MeterFlags> { <switch::MeterFlags>::iter(a0) } };
const _: () = { const fn f(a0: &switch::MeterFlags) -> bitflags::iter::IterNames<switch::MeterFlags> { <switch::MeterFlags>::iter_names(a0) } };
const _: () = { fn need() where switch::MeterFlags: Clone + Copy + Default + Eq + IntoIterator<Item = switch::MeterFlags, IntoIter = bitflags::iter::Iter<switch::MeterFlags>> + PartialEq + Send + Sync + Unpin + bitflags::Flags<Bits = u16> + std::fmt::Binary + std::fmt::Debug + std::fmt::LowerHex + std::fmt::Octal + std::fmt::UpperHex + std::iter::Extend<switch::MeterFlags> + std::iter::FromIterator<switch::MeterFlags> + std::ops::BitAnd<Output = switch::MeterFlags> + std::ops::BitAndAssign + std::ops::BitOr<Output = switch::MeterFlags> + std::ops::BitOrAssign + std::ops::BitXor<Output = switch::MeterFlags> + std::ops::BitXorAssign + std::ops::Not<Output = switch::MeterFlags> + std::ops::Sub<Output = switch::MeterFlags> + std::ops::SubAssign + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::MeterId as _;
const _: () = { fn f(v: &switch::MeterId) { if let switch::MeterId(a0) = v { let _: *const u32 = &raw const *a0; } } };
const _: () = { fn f(a0: u32) { let _: switch::MeterId = switch::MeterId(a0); } };
const _: () = { fn need() where switch::MeterId: Clone + Copy + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::MeterInfo as _;
const _: () = { fn f(v: &switch::MeterInfo) { if let switch::MeterInfo { id: a0, flags: a1, bands: a2, references: a3, age: a4, count: a5, .. } = v { let _: *const switch::MeterId = &raw const *a0; let _: *const switch::MeterFlags = &raw const *a1; let _: *const Vec<(switch::Band, switch::Count)> = &raw const *a2; let _: *const u32 = &raw const *a3; let _: *const std::time::Duration = &raw const *a4; let _: *const switch::Count = &raw const *a5; } } };
const _: usize = <switch::MeterInfo>::MAX_METERS;
const _: usize = <switch::MeterInfo>::MAX_BANDS;
const _: () = { fn need() where switch::MeterInfo: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::MeterMod as _;
const _: () = { fn f(v: &switch::MeterMod) { if let switch::MeterMod::Add(a0, a1, a2) = v { let _: *const switch::MeterId = &raw const *a0; let _: *const switch::MeterFlags = &raw const *a1; let _: *const Vec<switch::Band> = &raw const *a2; } } };
const _: () = { fn f(a0: switch::MeterId, a1: switch::MeterFlags, a2: Vec<switch::Band>) { let _: switch::MeterMod = switch::MeterMod::Add(a0, a1, a2); } };
const _: () = { fn f(v: &switch::MeterMod) { if let switch::MeterMod::Modify(a0, a1, a2) = v { let _: *const switch::MeterId = &raw const *a0; let _: *const switch::MeterFlags = &raw const *a1; let _: *const Vec<switch::Band> = &raw const *a2; } } };
const _: () = { fn f(a0: switch::MeterId, a1: switch::MeterFlags, a2: Vec<switch::Band>) { let _: switch::MeterMod = switch::MeterMod::Modify(a0, a1, a2); } };
const _: () = { fn f(v: &switch::MeterMod) { if let switch::MeterMod::Delete(a0) = v { let _: *const Option<switch::MeterId> = &raw const *a0; } } };
const _: () = { fn f(a0: Option<switch::MeterId>) { let _: switch::MeterMod = switch::MeterMod::Delete(a0); } };
const _: () = { use switch::MeterMod::{Add, Modify, Delete}; };
const _: () = { fn f(v: &switch::MeterMod) { match v { switch::MeterMod::Add { .. } | switch::MeterMod::Modify { .. } | switch::MeterMod::Delete { .. } | _ => () } } };
const _: () = { fn need() where switch::MeterMod: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Mirror as _;
const _: () = { fn f(v: &switch::Mirror) { if let switch::Mirror { name: a0, all: a1, sources: a2, destinations: a3, vlans: a4, output: a5, .. } = v { let _: *const String = &raw const *a0; let _: *const bool = &raw const *a1; let _: *const std::collections::BTreeSet<String> = &raw const *a2; let _: *const std::collections::BTreeSet<String> = &raw const *a3; let _: *const std::collections::BTreeSet<u16> = &raw const *a4; let _: *const switch::MirrorOutput = &raw const *a5; } } };
const _: usize = <switch::Mirror>::MOST;
const _: fn(&str, switch::MirrorOutput) -> switch::Mirror = <switch::Mirror>::new;
const _: () = { fn need() where switch::Mirror: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::MirrorOutput as _;
const _: () = { fn f(v: &switch::MirrorOutput) { if let switch::MirrorOutput::Port(a0) = v { let _: *const String = &raw const *a0; } } };
const _: () = { fn f(a0: String) { let _: switch::MirrorOutput = switch::MirrorOutput::Port(a0); } };
const _: () = { fn f(v: &switch::MirrorOutput) { if let switch::MirrorOutput::Vlan(a0) = v { let _: *const u16 = &raw const *a0; } } };
const _: () = { fn f(a0: u16) { let _: switch::MirrorOutput = switch::MirrorOutput::Vlan(a0); } };
const _: () = { use switch::MirrorOutput::{Port, Vlan}; };
const _: () = { fn f(v: &switch::MirrorOutput) { match v { switch::MirrorOutput::Port { .. } | switch::MirrorOutput::Vlan { .. } | _ => () } } };
const _: () = { fn need() where switch::MirrorOutput: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Miss as _;
const _: () = { use switch::Miss::{Unset, Controller, Continue, Drop}; };
const _: () = { fn f(v: &switch::Miss) { match v { switch::Miss::Unset | switch::Miss::Controller | switch::Miss::Continue | switch::Miss::Drop | _ => () } } };
const _: () = { fn need() where switch::Miss: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Operand as _;
const _: () = { fn f(v: &switch::Operand) { if let switch::Operand::Field(a0) = v { let _: *const flowtable::Field = &raw const *a0; } } };
const _: () = { fn f(a0: flowtable::Field) { let _: switch::Operand = switch::Operand::Field(a0); } };
const _: () = { use switch::Operand::{Field, NarrowInPort, VlanTci, IpTos}; };
const _: () = { fn f(v: &switch::Operand) { match v { switch::Operand::Field { .. } | switch::Operand::NarrowInPort | switch::Operand::VlanTci | switch::Operand::IpTos | _ => () } } };
const _: fn(switch::Operand) -> u32 = <switch::Operand>::bits;
const _: fn(switch::Operand) -> flowtable::Field = <switch::Operand>::field;
const _: () = { fn need() where switch::Operand: Clone + Copy + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::PacketIn as _;
const _: () = { fn f(v: &switch::PacketIn) { if let switch::PacketIn { frame: a0, in_port: a1, reason: a2, table: a3, cookie: a4, context: a5, controller: a6, max_len: a7, .. } = v { let _: *const bytes::Bytes = &raw const *a0; let _: *const switch::PortNo = &raw const *a1; let _: *const switch::PuntReason = &raw const *a2; let _: *const switch::TableId = &raw const *a3; let _: *const Option<u64> = &raw const *a4; let _: *const flowtable::Match = &raw const *a5; let _: *const u16 = &raw const *a6; let _: *const Option<u16> = &raw const *a7; } } };
const _: fn(&switch::PacketIn) -> bool = <switch::PacketIn>::is_notice;
const _: () = { fn need() where switch::PacketIn: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::PortNo as _;
const _: () = { fn f(v: &switch::PortNo) { if let switch::PortNo(a0) = v { let _: *const u32 = &raw const *a0; } } };
const _: () = { fn f(a0: u32) { let _: switch::PortNo = switch::PortNo(a0); } };
const _: switch::PortNo = <switch::PortNo>::MAX;
const _: switch::PortNo = <switch::PortNo>::IN_PORT;
const _: switch::PortNo = <switch::PortNo>::TABLE;
const _: switch::PortNo = <switch::PortNo>::NORMAL;
const _: switch::PortNo = <switch::PortNo>::FLOOD;
const _: switch::PortNo = <switch::PortNo>::ALL;
const _: switch::PortNo = <switch::PortNo>::CONTROLLER;
const _: switch::PortNo = <switch::PortNo>::LOCAL;
const _: switch::PortNo = <switch::PortNo>::ANY;
const _: fn(u16) -> switch::PortNo = <switch::PortNo>::widen;
const _: fn(switch::PortNo) -> u16 = <switch::PortNo>::narrow;
const _: fn(switch::PortNo) -> bool = <switch::PortNo>::is_ordinary;
const _: () = { fn need() where switch::PortNo: Clone + Copy + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::PortSettings as _;
const _: () = { fn f(v: &switch::PortSettings) { if let switch::PortSettings { vlans: a0, protected: a1, police_kilobits: a2, police_packets: a3, spanning_tree: a4, .. } = v { let _: *const switch::Vlans = &raw const *a0; let _: *const bool = &raw const *a1; let _: *const Option<(u32, u32)> = &raw const *a2; let _: *const Option<(u32, u32)> = &raw const *a3; let _: *const Option<switch::StpPortSettings> = &raw const *a4; } } };
const _: () = { fn need() where switch::PortSettings: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::PuntReason as _;
const _: () = { use switch::PuntReason::{NoRule, TableConfig, TableMissRule, Action, ActionSet, Group, PacketOut, InvalidTtl}; };
const _: () = { fn f(v: &switch::PuntReason) { match v { switch::PuntReason::NoRule | switch::PuntReason::TableConfig | switch::PuntReason::TableMissRule | switch::PuntReason::Action | switch::PuntReason::ActionSet | switch::PuntReason::Group | switch::PuntReason::PacketOut | switch::PuntReason::InvalidTtl | _ => () } } };
const _: () = { fn need() where switch::PuntReason: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::RemovalReason as _;
const _: () = { use switch::RemovalReason::{IdleTimeout, HardTimeout, Delete, GroupDelete, MeterDelete, Eviction}; };
const _: () = { fn f(v: &switch::RemovalReason) { match v { switch::RemovalReason::IdleTimeout | switch::RemovalReason::HardTimeout | switch::RemovalReason::Delete | switch::RemovalReason::GroupDelete | switch::RemovalReason::MeterDelete | switch::RemovalReason::Eviction | _ => () } } };
const _: () = { fn need() where switch::RemovalReason: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Scratch as _;
const _: () = { fn need() where switch::Scratch: Default + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Source as _;
const _: () = { fn f(v: &switch::Source) { if let switch::Source::Value(a0) = v { let _: *const u128 = &raw const *a0; } } };
const _: () = { fn f(a0: u128) { let _: switch::Source = switch::Source::Value(a0); } };
const _: () = { fn f(v: &switch::Source) { if let switch::Source::Packet(a0) = v { let _: *const switch::Subfield = &raw const *a0; } } };
const _: () = { fn f(a0: switch::Subfield) { let _: switch::Source = switch::Source::Packet(a0); } };
const _: () = { use switch::Source::{Value, Packet}; };
const _: () = { fn f(v: &switch::Source) { match v { switch::Source::Value { .. } | switch::Source::Packet { .. } => () } } };
const _: () = { fn need() where switch::Source: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Station as _;
const _: () = { fn f(v: &switch::Station) { if let switch::Station { address: a0, vlan: a1, port: a2, age: a3, .. } = v { let _: *const u64 = &raw const *a0; let _: *const u16 = &raw const *a1; let _: *const switch::PortNo = &raw const *a2; let _: *const std::time::Duration = &raw const *a3; } } };
const _: () = { fn need() where switch::Station: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::StpPortSettings as _;
const _: () = { fn f(v: &switch::StpPortSettings) { if let switch::StpPortSettings { priority: a0, number: a1, cost: a2, .. } = v { let _: *const Option<u8> = &raw const *a0; let _: *const Option<u8> = &raw const *a1; let _: *const Option<u16> = &raw const *a2; } } };
const _: () = { fn need() where switch::StpPortSettings: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::StpRole as _;
const _: () = { use switch::StpRole::{Root, Designated, Alternate}; };
const _: () = { fn f(v: &switch::StpRole) { match v { switch::StpRole::Root | switch::StpRole::Designated | switch::StpRole::Alternate | _ => () } } };
const _: () = { fn need() where switch::StpRole: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::StpSettings as _;
const _: () = { fn f(v: &switch::StpSettings) { if let switch::StpSettings { priority: a0, address: a1, hello: a2, max_age: a3, forward_delay: a4, .. } = v { let _: *const u16 = &raw const *a0; let _: *const [u8; 6] = &raw const *a1; let _: *const std::time::Duration = &raw const *a2; let _: *const std::time::Duration = &raw const *a3; let _: *const std::time::Duration = &raw const *a4; } } };
const _: fn([u8; 6]) -> switch::StpSettings = <switch::StpSettings>::new;
const _: () = { fn need() where switch::StpSettings: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::StpState as _;
const _: () = { use switch::StpState::{Disabled, Blocking, Listening, Learning, Forwarding}; };
const _: () = { fn f(v: &switch::StpState) { match v { switch::StpState::Disabled | switch::StpState::Blocking | switch::StpState::Listening | switch::StpState::Learning | switch::StpState::Forwarding | _ => () } } };
const _: () = { fn need() where switch::StpState: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::StpStatus as _;
const _: () = { fn f(v: &switch::StpStatus) { if let switch::StpStatus { bridge: a0, root: a1, cost: a2, ports: a3, .. } = v { let _: *const u64 = &raw const *a0; let _: *const u64 = &raw const *a1; let _: *const u32 = &raw const *a2; let _: *const Vec<(switch::PortNo, switch::StpRole, switch::StpState)> = &raw const *a3; } } };
const _: () = { fn need() where switch::StpStatus: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Subfield as _;
const _: fn(switch::Operand, u32, u32) -> Option<switch::Subfield> = <switch::Subfield>::new;
const _: fn(switch::Operand) -> switch::Subfield = <switch::Subfield>::whole;
const _: fn(switch::Subfield) -> switch::Operand = <switch::Subfield>::operand;
const _: fn(switch::Subfield) -> u32 = <switch::Subfield>::offset;
const _: fn(switch::Subfield) -> u32 = <switch::Subfield>::bits;
const _: fn(switch::Subfield) -> u128 = <switch::Subfield>::largest;
const _: fn(switch::Subfield, &mut flowtable::Match, u128) = <switch::Subfield>::constrain;
const _: () = { fn f(a0: switch::Subfield, a1: u128) -> impl Iterator<Item = (switch::Subfield, u64)> { <switch::Subfield>::pieces(a0, a1) } };
const _: () = { fn need() where switch::Subfield: Clone + Copy + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Switch as _;
const _: fn(&mut switch::Switch, switch::BridgeSettings, switch::Time) = <switch::Switch>::configure_bridge;
const _: fn(&switch::Switch, switch::Time) -> Vec<switch::Station> = <switch::Switch>::stations;
const _: fn(&mut switch::Switch) = <switch::Switch>::forget_stations;
const _: fn(&switch::Switch, &str) -> Option<switch::Count> = <switch::Switch>::mirrored;
const _: fn(&switch::Switch) -> Option<switch::StpStatus> = <switch::Switch>::spanning_tree;
const _: fn(&mut switch::Switch, switch::Errand, switch::Time, &mut dyn switch::Egress) = <switch::Switch>::run_errand;
const _: usize = <switch::Switch>::MAX_RULES;
const _: () = { fn f(a0: &switch::Switch, a1: &switch::FlowFilter, a2: switch::Time, a3: impl FnMut(switch::FlowInfo)) { <switch::Switch>::flows(a0, a1, a2, a3) } };
const _: fn(&switch::Switch, &switch::FlowMod) -> Option<(switch::TableId, std::time::Duration)> = <switch::Switch>::insert_time;
const _: fn(&switch::Switch, Option<switch::GroupId>, switch::Time) -> Vec<switch::GroupInfo> = <switch::Switch>::groups;
const _: fn(&switch::Switch, Option<switch::MeterId>, switch::Time) -> Vec<switch::MeterInfo> = <switch::Switch>::meters;
const _: fn(&mut switch::Switch, switch::port::PortInfo, std::sync::Arc<dyn switch::port::Medium>, switch::Time) -> std::result::Result<std::sync::Arc<switch::port::PortCounters>, switch::Error> = <switch::Switch>::add_port;
const _: fn(&mut switch::Switch, switch::PortNo, switch::Time) = <switch::Switch>::remove_port;
const _: () = { fn f(a0: &mut switch::Switch, a1: switch::PortNo, a2: switch::Time, a3: impl FnOnce(&mut switch::port::PortInfo)) { <switch::Switch>::update_port(a0, a1, a2, a3) } };
const _: fn(&mut switch::Switch, switch::PortNo, switch::port::PortConfig, switch::port::PortConfig, switch::Time) -> std::result::Result<(), switch::Error> = <switch::Switch>::configure_port;
const _: fn(&switch::Switch, switch::PortNo) -> Option<switch::port::PortInfo> = <switch::Switch>::port;
const _: fn(&switch::Switch) -> Vec<switch::port::PortInfo> = <switch::Switch>::ports;
const _: fn(&switch::Switch, Option<switch::PortNo>) -> Vec<(switch::port::PortInfo, switch::port::QueueInfo)> = <switch::Switch>::queues;
const _: fn(&switch::Switch, Option<switch::PortNo>, switch::Time) -> Vec<switch::port::PortStats> = <switch::Switch>::port_stats;
const _: fn(&switch::Switch, switch::TableId) -> switch::TableInfo = <switch::Switch>::table;
const _: fn(&switch::Switch, switch::TableId) -> usize = <switch::Switch>::table_memory;
const _: for<'this> fn(&'this switch::Switch, switch::TableId) -> &'this std::sync::Arc<flowtable::Spec> = <switch::Switch>::spec;
const _: fn(&mut switch::Switch, &[(switch::TableId, std::sync::Arc<flowtable::Spec>)], switch::Time) -> std::result::Result<(), (switch::TableId, switch::Error)> = <switch::Switch>::set_specs;
const _: fn(&mut switch::Switch, switch::TableId, Option<String>) = <switch::Switch>::set_table_name;
const _: fn(&mut switch::Switch, switch::TableId, switch::Miss) = <switch::Switch>::set_miss;
const _: fn(&mut switch::Switch, switch::TableId, Option<switch::Vacancy>) = <switch::Switch>::set_vacancy;
const _: fn(&switch::Switch) -> switch::Forwarder = <switch::Switch>::forwarder;
const _: fn(&mut switch::Switch, switch::Command, switch::Time) -> std::result::Result<(), switch::Error> = <switch::Switch>::apply;
const _: () = { fn f(a0: &mut switch::Switch, a1: impl IntoIterator<Item = switch::Command>, a2: switch::Time) -> std::result::Result<(), (usize, switch::Error)> { <switch::Switch>::apply_all(a0, a1, a2) } };
const _: fn(&switch::Switch) -> Option<switch::Time> = <switch::Switch>::next_deadline;
const _: fn(&mut switch::Switch, switch::Time, &mut dyn switch::Egress) = <switch::Switch>::tick;
const _: fn(&mut switch::Switch) -> Option<switch::Change> = <switch::Switch>::next_change;
const _: fn(&mut switch::Switch, bool) = <switch::Switch>::report_all_flows;
const _: fn(&mut switch::Switch, bool) = <switch::Switch>::punt_misses;
const _: fn(&mut switch::Switch, bool) = <switch::Switch>::fail_open;
const _: fn(&switch::Switch) -> switch::Fragments = <switch::Switch>::fragments;
const _: fn(&mut switch::Switch, switch::Fragments) = <switch::Switch>::set_fragments;
const _: fn(&switch::Switch) -> u64 = <switch::Switch>::overruns;
const _: () = { fn need() where switch::Switch: Default + Send + Sync + Unpin {} };

use switch::TableId as _;
const _: u8 = <switch::TableId>::COUNT;
const _: switch::TableId = <switch::TableId>::FIRST;
const _: fn(u8) -> Option<switch::TableId> = <switch::TableId>::new;
const _: () = { fn f() -> impl Iterator<Item = switch::TableId> { <switch::TableId>::all() } };
const _: fn(switch::TableId) -> u8 = <switch::TableId>::get;
const _: () = { fn need() where switch::TableId: Clone + Copy + Default + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::fmt::Display + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::TableInfo as _;
const _: () = { fn f(v: &switch::TableInfo) { if let switch::TableInfo { id: a0, name: a1, spec: a2, max_rules: a3, miss: a4, vacancy: a5, free_percent: a6, lookups: a7, hits: a8, spill_drops: a9, stats: a10, .. } = v { let _: *const switch::TableId = &raw const *a0; let _: *const Option<String> = &raw const *a1; let _: *const std::sync::Arc<flowtable::Spec> = &raw const *a2; let _: *const usize = &raw const *a3; let _: *const switch::Miss = &raw const *a4; let _: *const Option<switch::Vacancy> = &raw const *a5; let _: *const u8 = &raw const *a6; let _: *const u64 = &raw const *a7; let _: *const u64 = &raw const *a8; let _: *const u64 = &raw const *a9; let _: *const flowtable::TableStats = &raw const *a10; } } };
const _: () = { fn need() where switch::TableInfo: Clone + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Time as _;
const _: switch::Time = <switch::Time>::ZERO;
const _: fn(switch::Time, switch::Time) -> std::time::Duration = <switch::Time>::since;
const _: () = { fn need() where switch::Time: Clone + Copy + Default + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::ops::Add<std::time::Duration, Output = switch::Time> + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::TokenBucket as _;
const _: fn(u64, u64) -> switch::TokenBucket = <switch::TokenBucket>::new;
const _: fn(&mut switch::TokenBucket, u64, switch::Time) -> bool = <switch::TokenBucket>::take;
const _: () = { fn need() where switch::TokenBucket: Clone + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Trace as _;
const _: () = { fn f(v: &switch::Trace) { if let switch::Trace { first: a0, steps: a1, last: a2, .. } = v { let _: *const flowtable::Key = &raw const *a0; let _: *const Vec<(u32, switch::TraceStep)> = &raw const *a1; let _: *const flowtable::Key = &raw const *a2; } } };
const _: () = { fn need() where switch::Trace: Clone + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::TraceStep as _;
const _: () = { fn f(v: &switch::TraceStep) { if let switch::TraceStep::Hit(a0) = v { let _: *const switch::FlowInfo = &raw const *a0; } } };
const _: () = { fn f(a0: switch::FlowInfo) { let _: switch::TraceStep = switch::TraceStep::Hit(a0); } };
const _: () = { fn f(v: &switch::TraceStep) { if let switch::TraceStep::Miss(a0) = v { let _: *const switch::TableId = &raw const *a0; } } };
const _: () = { fn f(a0: switch::TableId) { let _: switch::TraceStep = switch::TraceStep::Miss(a0); } };
const _: () = { fn f(v: &switch::TraceStep) { if let switch::TraceStep::Action(a0) = v { let _: *const switch::Action = &raw const *a0; } } };
const _: () = { fn f(a0: switch::Action) { let _: switch::TraceStep = switch::TraceStep::Action(a0); } };
const _: () = { fn f(v: &switch::TraceStep) { if let switch::TraceStep::Instructions(a0) = v { let _: *const std::sync::Arc<switch::Instructions> = &raw const *a0; } } };
const _: () = { fn f(a0: std::sync::Arc<switch::Instructions>) { let _: switch::TraceStep = switch::TraceStep::Instructions(a0); } };
const _: () = { fn f(v: &switch::TraceStep) { if let switch::TraceStep::Sent(a0, a1) = v { let _: *const switch::PortNo = &raw const *a0; let _: *const Box<flowtable::Key> = &raw const *a1; } } };
const _: () = { fn f(a0: switch::PortNo, a1: Box<flowtable::Key>) { let _: switch::TraceStep = switch::TraceStep::Sent(a0, a1); } };
const _: () = { fn f(v: &switch::TraceStep) { if let switch::TraceStep::Remark(a0) = v { let _: *const &'static str = &raw const *a0; } } };
const _: () = { fn f(a0: &'static str) { let _: switch::TraceStep = switch::TraceStep::Remark(a0); } };
const _: () = { use switch::TraceStep::{Hit, Miss, Action, Instructions, Sent, Remark}; };
const _: () = { fn f(v: &switch::TraceStep) { match v { switch::TraceStep::Hit { .. } | switch::TraceStep::Miss { .. } | switch::TraceStep::Action { .. } | switch::TraceStep::Instructions { .. } | switch::TraceStep::Sent { .. } | switch::TraceStep::Remark { .. } | _ => () } } };
const _: () = { fn need() where switch::TraceStep: Clone + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Vacancy as _;
const _: () = { fn f(v: &switch::Vacancy) { if let switch::Vacancy { down: a0, up: a1 } = v { let _: *const u8 = &raw const *a0; let _: *const u8 = &raw const *a1; } } };
const _: () = { fn f(a0: u8, a1: u8) { let _: switch::Vacancy = switch::Vacancy { down: a0, up: a1 }; } };
const _: () = { fn need() where switch::Vacancy: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::Vlans as _;
const _: () = { fn f(v: &switch::Vlans) { if let switch::Vlans::Access(a0) = v { let _: *const u16 = &raw const *a0; } } };
const _: () = { fn f(a0: u16) { let _: switch::Vlans = switch::Vlans::Access(a0); } };
const _: () = { fn f(v: &switch::Vlans) { if let switch::Vlans::Trunk(a0) = v { let _: *const std::collections::BTreeSet<u16> = &raw const *a0; } } };
const _: () = { fn f(a0: std::collections::BTreeSet<u16>) { let _: switch::Vlans = switch::Vlans::Trunk(a0); } };
const _: () = { fn f(v: &switch::Vlans) { if let switch::Vlans::NativeTagged(a0, a1) = v { let _: *const u16 = &raw const *a0; let _: *const std::collections::BTreeSet<u16> = &raw const *a1; } } };
const _: () = { fn f(a0: u16, a1: std::collections::BTreeSet<u16>) { let _: switch::Vlans = switch::Vlans::NativeTagged(a0, a1); } };
const _: () = { fn f(v: &switch::Vlans) { if let switch::Vlans::NativeUntagged(a0, a1) = v { let _: *const u16 = &raw const *a0; let _: *const std::collections::BTreeSet<u16> = &raw const *a1; } } };
const _: () = { fn f(a0: u16, a1: std::collections::BTreeSet<u16>) { let _: switch::Vlans = switch::Vlans::NativeUntagged(a0, a1); } };
const _: () = { use switch::Vlans::{Access, Trunk, NativeTagged, NativeUntagged}; };
const _: () = { fn f(v: &switch::Vlans) { match v { switch::Vlans::Access { .. } | switch::Vlans::Trunk { .. } | switch::Vlans::NativeTagged { .. } | switch::Vlans::NativeUntagged { .. } | _ => () } } };
const _: () = { fn need() where switch::Vlans: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::port as _;

use switch::port::Attachment as _;
const _: () = { fn need() where switch::port::Attachment: Send + Sync + Unpin {} };

use switch::port::Device as _;
const _: fn(&str, switch::port::Driver) -> std::result::Result<(std::sync::Arc<switch::port::Device>, switch::port::Link), switch::port::OpenError> = <switch::port::Device>::open;
const _: fn(&str) -> std::result::Result<(std::sync::Arc<switch::port::Device>, switch::port::Link), switch::port::OpenError> = <switch::port::Device>::tap;
const _: fn(&switch::port::Device) -> bool = <switch::port::Device>::outlives_link;
const _: fn(std::sync::Arc<switch::port::Device>) = <switch::port::Device>::close;
const _: () = { fn need() where switch::port::Device: Send + Sync + Unpin + std::os::fd::AsFd + switch::port::Medium {} };

use switch::port::Driver as _;
const _: () = { use switch::port::Driver::{Ring, Pnet}; };
const _: () = { fn f(v: &switch::port::Driver) { match v { switch::port::Driver::Ring | switch::port::Driver::Pnet | _ => () } } };
const _: () = { fn need() where switch::port::Driver: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::port::Inlet as _;
const _: fn(switch::PortNo, std::sync::Arc<switch::port::PortCounters>, switch::Forwarder, std::sync::Arc<switch::port::PuntQueue>) -> std::sync::Arc<switch::port::Inlet> = <switch::port::Inlet>::new;
const _: () = { fn need() where switch::port::Inlet: Send + Sync + Unpin {} };

use switch::port::Link as _;
const _: () = { fn f(v: &switch::port::Link) { if let switch::port::Link { index: a0, name: a1, address: a2, enabled: a3, carrier: a4, mtu: a5, .. } = v { let _: *const u32 = &raw const *a0; let _: *const String = &raw const *a1; let _: *const [u8; 6] = &raw const *a2; let _: *const bool = &raw const *a3; let _: *const bool = &raw const *a4; let _: *const u32 = &raw const *a5; } } };
const _: fn(&str) -> std::io::Result<switch::port::Link> = <switch::port::Link>::by_name;
const _: fn(u32) -> std::io::Result<switch::port::Link> = <switch::port::Link>::by_index;
const _: fn(&switch::port::Link) -> std::io::Result<Option<switch::port::Link>> = <switch::port::Link>::refreshed;
const _: fn(&switch::port::Link, [u8; 6]) -> std::io::Result<()> = <switch::port::Link>::set_address;
const _: fn(&switch::port::Link, u32) -> std::io::Result<()> = <switch::port::Link>::set_mtu;
const _: fn(&switch::port::Link, &mut switch::port::PortInfo) = <switch::port::Link>::describe;
const _: () = { fn need() where switch::port::Link: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::port::LinkEvent as _;
const _: () = { fn f(v: &switch::port::LinkEvent) { if let switch::port::LinkEvent::Changed(a0) = v { let _: *const switch::port::Link = &raw const *a0; } } };
const _: () = { fn f(a0: switch::port::Link) { let _: switch::port::LinkEvent = switch::port::LinkEvent::Changed(a0); } };
const _: () = { fn f(v: &switch::port::LinkEvent) { if let switch::port::LinkEvent::Gone(a0) = v { let _: *const switch::port::Link = &raw const *a0; } } };
const _: () = { fn f(a0: switch::port::Link) { let _: switch::port::LinkEvent = switch::port::LinkEvent::Gone(a0); } };
const _: () = { use switch::port::LinkEvent::{Changed, Gone, Overflow}; };
const _: () = { fn f(v: &switch::port::LinkEvent) { match v { switch::port::LinkEvent::Changed { .. } | switch::port::LinkEvent::Gone { .. } | switch::port::LinkEvent::Overflow | _ => () } } };
const _: () = { fn need() where switch::port::LinkEvent: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::port::LinkWatch as _;
const _: fn() -> std::io::Result<switch::port::LinkWatch> = <switch::port::LinkWatch>::new;
const _: fn(&switch::port::LinkWatch) -> std::io::Result<switch::port::LinkEvent> = <switch::port::LinkWatch>::next_event;
const _: () = { fn need() where switch::port::LinkWatch: Send + Sync + Unpin + std::os::fd::AsRawFd + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::port::Loss as _;
const _: () = { use switch::port::Loss::{RingFull, Policed, NoReceive, Malformed, TableMiss, NoOutput, Meter, SpillRate, Ttl, Overrun, Fragment, Bridging, NoForward, QueueFull, Refused, Patch}; };
const _: () = { fn f(v: &switch::port::Loss) { match v { switch::port::Loss::RingFull | switch::port::Loss::Policed | switch::port::Loss::NoReceive | switch::port::Loss::Malformed | switch::port::Loss::TableMiss | switch::port::Loss::NoOutput | switch::port::Loss::Meter | switch::port::Loss::SpillRate | switch::port::Loss::Ttl | switch::port::Loss::Overrun | switch::port::Loss::Fragment | switch::port::Loss::Bridging | switch::port::Loss::NoForward | switch::port::Loss::QueueFull | switch::port::Loss::Refused | switch::port::Loss::Patch | _ => () } } };
const _: () = { fn need() where switch::port::Loss: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::port::Medium as _;
const _: () = { fn f<This: switch::port::Medium>(a0: &This, a1: bool) -> bool { <This as switch::port::Medium>::set_enabled(a0, a1) } };
const _: () = { fn f<This: switch::port::Medium>(a0: &This) -> Vec<switch::port::QueueInfo> { <This as switch::port::Medium>::queues(a0) } };
const _: () = { fn f<This: switch::port::Medium>(a0: &This) -> u64 { <This as switch::port::Medium>::take_lost(a0) } };
const _: () = { fn need<This: switch::port::Medium>() where This: std::any::Any + Send + Sync {} fn have<This: switch::port::Medium>() { need::<This>() } };
const _: () = { fn f(_: &dyn switch::port::Medium) {  } };
const _: () = { fn need() where (): switch::port::Medium {} };
const _: () = { struct Own<Model>(*const Model); impl<Model: switch::port::Medium> switch::port::Medium for Own<Model> where Self: std::any::Any + Send + Sync {  } };
const _: () = { struct Own<Model>(*const Model); impl<Model: switch::port::Medium> switch::port::Medium for Own<Model> where Self: std::any::Any + Send + Sync { fn set_enabled(self: &Self, a1: bool) -> bool { panic!() } fn queues(self: &Self) -> Vec<switch::port::QueueInfo> { panic!() } fn take_lost(self: &Self) -> u64 { panic!() } } };

use switch::port::OpenError as _;
const _: () = { fn need() where switch::port::OpenError: Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::port::Patch as _;
const _: fn(&switch::port::Patch, Option<std::sync::Arc<switch::port::Inlet>>) = <switch::port::Patch>::connect;
const _: () = { fn need() where switch::port::Patch: Default + Send + Sync + Unpin + switch::port::Medium {} };

use switch::port::Port as _;
const _: fn(&switch::port::Port) -> switch::PortNo = <switch::port::Port>::number;
const _: for<'this> fn(&'this switch::port::Port) -> &'this std::sync::Arc<dyn switch::port::Medium> = <switch::port::Port>::medium;
const _: for<'this> fn(&'this switch::port::Port) -> &'this std::sync::Arc<switch::port::PortCounters> = <switch::port::Port>::counters;
const _: () = { fn need() where switch::port::Port: Send + Sync + Unpin {} };

use switch::port::PortConfig as _;
const _: switch::port::PortConfig = <switch::port::PortConfig>::DOWN;
const _: switch::port::PortConfig = <switch::port::PortConfig>::NO_STP;
const _: switch::port::PortConfig = <switch::port::PortConfig>::NO_RECEIVE;
const _: switch::port::PortConfig = <switch::port::PortConfig>::NO_RECEIVE_STP;
const _: switch::port::PortConfig = <switch::port::PortConfig>::NO_FLOOD;
const _: switch::port::PortConfig = <switch::port::PortConfig>::NO_FORWARD;
const _: switch::port::PortConfig = <switch::port::PortConfig>::NO_PACKET_IN;
const _: () = { const fn f() -> switch::port::PortConfig { <switch::port::PortConfig>::empty() } };
const _: () = { const fn f() -> switch::port::PortConfig { <switch::port::PortConfig>::all() } };
const _: () = { const fn f(a0: &switch::port::PortConfig) -> u32 { <switch::port::PortConfig>::bits(a0) } };
const _: () = { const fn f(a0: u32) -> Option<switch::port::PortConfig> { <switch::port::PortConfig>::from_bits(a0) } };
const _: () = { const fn f(a0: u32) -> switch::port::PortConfig { <switch::port::PortConfig>::from_bits_truncate(a0) } };
const _: () = { const fn f(a0: u32) -> switch::port::PortConfig { <switch::port::PortConfig>::from_bits_retain(a0) } };
const _: fn(&str) -> Option<switch::port::PortConfig> = <switch::port::PortConfig>::from_name;
const _: () = { const fn f(a0: &switch::port::PortConfig) -> bool { <switch::port::PortConfig>::is_empty(a0) } };
const _: () = { const fn f(a0: &switch::port::PortConfig) -> bool { <switch::port::PortConfig>::is_all(a0) } };
const _: () = { const fn f(a0: &switch::port::PortConfig, a1: switch::port::PortConfig) -> bool { <switch::port::PortConfig>::intersects(a0, a1) } };
const _: () = { const fn f(a0: &switch::port::PortConfig, a1: switch::port::PortConfig) -> bool { <switch::port::PortConfig>::contains(a0, a1) } };
const _: fn(&mut switch::port::PortConfig, switch::port::PortConfig) = <switch::port::PortConfig>::insert;
const _: fn(&mut switch::port::PortConfig, switch::port::PortConfig) = <switch::port::PortConfig>::remove;
const _: fn(&mut switch::port::PortConfig, switch::port::PortConfig) = <switch::port::PortConfig>::toggle;
const _: fn(&mut switch::port::PortConfig, switch::port::PortConfig, bool) = <switch::port::PortConfig>::set;
const _: () = { const fn f(a0: switch::port::PortConfig, a1: switch::port::PortConfig) -> switch::port::PortConfig { <switch::port::PortConfig>::intersection(a0, a1) } };
const _: () = { const fn f(a0: switch::port::PortConfig, a1: switch::port::PortConfig) -> switch::port::PortConfig { <switch::port::PortConfig>::union(a0, a1) } };
const _: () = { const fn f(a0: switch::port::PortConfig, a1: switch::port::PortConfig) -> switch::port::PortConfig { <switch::port::PortConfig>::difference(a0, a1) } };
const _: () = { const fn f(a0: switch::port::PortConfig, a1: switch::port::PortConfig) -> switch::port::PortConfig { <switch::port::PortConfig>::symmetric_difference(a0, a1) } };
const _: () = { const fn f(a0: switch::port::PortConfig) -> switch::port::PortConfig { <switch::port::PortConfig>::complement(a0) } };
const _: () = { const fn f(a0: &switch::port::PortConfig) -> bitflags::iter::Iter<switch::port::PortConfig> { <switch::port::PortConfig>::iter(a0) } };
const _: () = { const fn f(a0: &switch::port::PortConfig) -> bitflags::iter::IterNames<switch::port::PortConfig> { <switch::port::PortConfig>::iter_names(a0) } };
const _: () = { fn need() where switch::port::PortConfig: Clone + Copy + Default + Eq + IntoIterator<Item = switch::port::PortConfig, IntoIter = bitflags::iter::Iter<switch::port::PortConfig>> + PartialEq + Send + Sync + Unpin + bitflags::Flags<Bits = u32> + std::fmt::Binary + std::fmt::Debug + std::fmt::LowerHex + std::fmt::Octal + std::fmt::UpperHex + std::iter::Extend<switch::port::PortConfig> + std::iter::FromIterator<switch::port::PortConfig> + std::ops::BitAnd<Output = switch::port::PortConfig> + std::ops::BitAndAssign + std::ops::BitOr<Output = switch::port::PortConfig> + std::ops::BitOrAssign + std::ops::BitXor<Output = switch::port::PortConfig> + std::ops::BitXorAssign + std::ops::Not<Output = switch::port::PortConfig> + std::ops::Sub<Output = switch::port::PortConfig> + std::ops::SubAssign + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::port::PortCounters as _;
const _: fn(&switch::port::PortCounters, switch::Count) = <switch::port::PortCounters>::sent;
const _: fn(&switch::port::PortCounters, switch::port::Loss, u64) = <switch::port::PortCounters>::lost;
const _: () = { fn need() where switch::port::PortCounters: Default + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::port::PortInfo as _;
const _: () = { fn f(v: &switch::port::PortInfo) { if let switch::port::PortInfo { number: a0, name: a1, address: a2, config: a3, carrier: a4, speed: a5, spanning_tree: a6, .. } = v { let _: *const switch::PortNo = &raw const *a0; let _: *const String = &raw const *a1; let _: *const [u8; 6] = &raw const *a2; let _: *const switch::port::PortConfig = &raw const *a3; let _: *const bool = &raw const *a4; let _: *const u32 = &raw const *a5; let _: *const Option<switch::StpState> = &raw const *a6; } } };
const _: fn(switch::PortNo, &str) -> switch::port::PortInfo = <switch::port::PortInfo>::new;
const _: fn(&switch::port::PortInfo) -> String = <switch::port::PortInfo>::address_text;
const _: fn(&switch::port::PortInfo) -> bool = <switch::port::PortInfo>::is_blocked;
const _: fn(&switch::port::PortInfo) -> bool = <switch::port::PortInfo>::is_live;
const _: () = { fn need() where switch::port::PortInfo: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::port::PortStats as _;
const _: () = { fn f(v: &switch::port::PortStats) { if let switch::port::PortStats { number: a0, received: a1, sent: a2, receive_drops: a3, receive_errors: a4, send_drops: a5, age: a6, .. } = v { let _: *const switch::PortNo = &raw const *a0; let _: *const switch::Count = &raw const *a1; let _: *const switch::Count = &raw const *a2; let _: *const u64 = &raw const *a3; let _: *const u64 = &raw const *a4; let _: *const u64 = &raw const *a5; let _: *const std::time::Duration = &raw const *a6; } } };
const _: () = { fn f(a0: &switch::port::PortStats) -> impl Iterator<Item = (&'static str, u64)> + use<> { <switch::port::PortStats>::losses(a0) } };
const _: () = { fn need() where switch::port::PortStats: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::port::Punt as _;
const _: () = { fn f(v: &switch::port::Punt) { if let switch::port::Punt::PacketIn(a0) = v { let _: *const switch::PacketIn = &raw const *a0; } } };
const _: () = { fn f(a0: switch::PacketIn) { let _: switch::port::Punt = switch::port::Punt::PacketIn(a0); } };
const _: () = { fn f(v: &switch::port::Punt) { if let switch::port::Punt::Errand(a0) = v { let _: *const switch::Errand = &raw const *a0; } } };
const _: () = { fn f(a0: switch::Errand) { let _: switch::port::Punt = switch::port::Punt::Errand(a0); } };
const _: () = { use switch::port::Punt::{PacketIn, Errand}; };
const _: () = { fn f(v: &switch::port::Punt) { match v { switch::port::Punt::PacketIn { .. } | switch::port::Punt::Errand { .. } => () } } };
const _: () = { fn need() where switch::port::Punt: Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::port::PuntQueue as _;
const _: () = { fn f(a0: impl Fn() + Send + Sync + 'static) -> switch::port::PuntQueue { <switch::port::PuntQueue>::new(a0) } };
const _: fn(&switch::port::PuntQueue) -> Option<switch::port::Punt> = <switch::port::PuntQueue>::pop;
const _: fn(&switch::port::PuntQueue) -> u64 = <switch::port::PuntQueue>::dropped;
const _: () = { fn need() where switch::port::PuntQueue: Send + Sync + Unpin {} };

use switch::port::Qos as _;
const _: () = { fn f(v: &switch::port::Qos) { if let switch::port::Qos { max_rate: a0, queues: a1, .. } = v { let _: *const Option<u64> = &raw const *a0; let _: *const std::collections::BTreeMap<u32, switch::port::QueueSettings> = &raw const *a1; } } };
const _: () = { fn need() where switch::port::Qos: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::port::QueueInfo as _;
const _: () = { fn f(v: &switch::port::QueueInfo) { if let switch::port::QueueInfo { id: a0, settings: a1, sent: a2, drops: a3, added: a4, .. } = v { let _: *const u32 = &raw const *a0; let _: *const switch::port::QueueSettings = &raw const *a1; let _: *const switch::Count = &raw const *a2; let _: *const u64 = &raw const *a3; let _: *const switch::Time = &raw const *a4; } } };
const _: () = { fn need() where switch::port::QueueInfo: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::port::QueueSettings as _;
const _: () = { fn f(v: &switch::port::QueueSettings) { if let switch::port::QueueSettings { min_rate: a0, max_rate: a1, burst: a2, priority: a3, .. } = v { let _: *const Option<u64> = &raw const *a0; let _: *const Option<u64> = &raw const *a1; let _: *const u64 = &raw const *a2; let _: *const u32 = &raw const *a3; } } };
const _: () = { fn need() where switch::port::QueueSettings: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::port::Transmitter as _;
const _: fn(std::sync::Arc<switch::port::PuntQueue>) -> switch::port::Transmitter = <switch::port::Transmitter>::new;
const _: () = { fn need() where switch::port::Transmitter: Send + Unpin + switch::Egress {} };

use switch::port::Tunnel as _;
const _: fn(&switch::port::Tunnel, Option<std::sync::Arc<switch::port::Inlet>>) = <switch::port::Tunnel>::connect;
const _: () = { fn need() where switch::port::Tunnel: Send + Sync + Unpin + switch::port::Medium {} };

use switch::port::TunnelSettings as _;
const _: () = { fn f(v: &switch::port::TunnelSettings) { if let switch::port::TunnelSettings { remote: a0, local: a1, port: a2, in_key: a3, out_key: a4, .. } = v { let _: *const std::net::IpAddr = &raw const *a0; let _: *const Option<std::net::IpAddr> = &raw const *a1; let _: *const u16 = &raw const *a2; let _: *const Option<u32> = &raw const *a3; let _: *const Option<u32> = &raw const *a4; } } };
const _: fn(std::net::IpAddr) -> switch::port::TunnelSettings = <switch::port::TunnelSettings>::new;
const _: () = { fn need() where switch::port::TunnelSettings: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use switch::port::Workers as _;
const _: std::time::Duration = <switch::port::Workers>::LINGER;
const _: fn(usize, std::time::Duration) -> std::io::Result<switch::port::Workers> = <switch::port::Workers>::start;
const _: fn(&mut switch::port::Workers, std::sync::Arc<switch::port::Device>, std::sync::Arc<switch::port::Inlet>) -> switch::port::Attachment = <switch::port::Workers>::attach;
const _: fn(&mut switch::port::Workers, &mut switch::port::Attachment, Option<&switch::port::Qos>) -> std::io::Result<()> = <switch::port::Workers>::shape;
const _: fn(&mut switch::port::Workers, switch::port::Attachment) = <switch::port::Workers>::detach;
const _: fn(&mut switch::port::Workers, switch::port::TunnelSettings) -> std::io::Result<std::sync::Arc<switch::port::Tunnel>> = <switch::port::Workers>::open_tunnel;
const _: fn(&mut switch::port::Workers, std::sync::Arc<switch::port::Tunnel>) = <switch::port::Workers>::close_tunnel;
const _: () = { fn need() where switch::port::Workers: Send + Sync + Unpin {} };

use switch::port::check_privilege as _;
const _: fn() -> std::result::Result<(), switch::port::OpenError> = switch::port::check_privilege;

use switch::port::instant as _;
const _: fn(switch::Time) -> std::time::Instant = switch::port::instant;

use switch::port::now as _;
const _: fn() -> switch::Time = switch::port::now;
