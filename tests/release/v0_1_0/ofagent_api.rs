//! `ofagent`, as release 0.1.0 had it.
//! Written by `scripts/record-release`. Do not edit.

use ofagent::Agent as _;
const _: fn(&ofagent::Agent, switch::Time) -> ofagent::console::StatusReport = <ofagent::Agent>::report;
const _: fn(&mut ofagent::Agent, &ofagent::console::Request, switch::Time) -> std::result::Result<ofagent::console::Answer, String> = <ofagent::Agent>::serve;
const _: fn(&mut ofagent::Agent, &[(switch::TableId, std::sync::Arc<flowtable::Spec>)], switch::Time) -> std::result::Result<(), String> = <ofagent::Agent>::set_specs;
const _: fn(ofagent::Settings, switch::Time) -> ofagent::Agent = <ofagent::Agent>::new;
const _: fn(&mut ofagent::Agent, ofagent::Settings, switch::Time) = <ofagent::Agent>::configure;
const _: for<'this> fn(&'this ofagent::Agent) -> &'this ofagent::Settings = <ofagent::Agent>::settings;
const _: for<'this> fn(&'this ofagent::Agent) -> &'this switch::Switch = <ofagent::Agent>::switch;
const _: () = { fn f<R>(a0: &mut ofagent::Agent, a1: switch::Time, a2: impl FnOnce(&mut switch::Switch) -> R) -> R { <ofagent::Agent>::edit::<R>(a0, a1, a2) } };
const _: fn(&mut ofagent::Agent, ofagent::ConnectionSettings, switch::Time) -> ofagent::ConnectionId = <ofagent::Agent>::connect;
const _: fn(&mut ofagent::Agent, ofagent::ConnectionId, switch::Time) = <ofagent::Agent>::disconnect;
const _: for<'this> fn(&'this ofagent::Agent, ofagent::ConnectionId) -> Option<&'this ofagent::ConnectionStatus> = <ofagent::Agent>::status;
const _: fn(&ofagent::Agent, ofagent::ConnectionId) -> bool = <ofagent::Agent>::wants_input;
const _: fn(&mut ofagent::Agent, ofagent::ConnectionId, &[u8], switch::Time, &mut dyn switch::Egress) = <ofagent::Agent>::receive;
const _: for<'this> fn(&'this ofagent::Agent, ofagent::ConnectionId) -> &'this [u8] = <ofagent::Agent>::output;
const _: fn(&mut ofagent::Agent, ofagent::ConnectionId, usize, switch::Time) = <ofagent::Agent>::sent;
const _: fn(&mut ofagent::Agent, &switch::PacketIn, switch::Time) = <ofagent::Agent>::packet_in;
const _: fn(&ofagent::Agent) -> Option<switch::Time> = <ofagent::Agent>::next_deadline;
const _: fn(&mut ofagent::Agent, switch::Time, &mut dyn switch::Egress) = <ofagent::Agent>::tick;
const _: () = { fn need() where ofagent::Agent: Send + Sync + Unpin {} };

use ofagent::ConnectionId as _;
const _: () = { fn need() where ofagent::ConnectionId: Clone + Copy + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::ConnectionSettings as _;
const _: () = { fn f(v: &ofagent::ConnectionSettings) { if let ofagent::ConnectionSettings { name: a0, snoops: a1, versions: a2, primary: a3, probe: a4, asynchronous: a5, packet_in_limit: a6, .. } = v { let _: *const String = &raw const *a0; let _: *const bool = &raw const *a1; let _: *const ofagent::Versions = &raw const *a2; let _: *const bool = &raw const *a3; let _: *const Option<std::time::Duration> = &raw const *a4; let _: *const bool = &raw const *a5; let _: *const Option<(u32, u32)> = &raw const *a6; } } };
const _: fn(ofagent::Versions) -> ofagent::ConnectionSettings = <ofagent::ConnectionSettings>::controller;
const _: fn() -> ofagent::ConnectionSettings = <ofagent::ConnectionSettings>::management;
const _: () = { fn need() where ofagent::ConnectionSettings: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::ConnectionStatus as _;
const _: () = { fn f(v: &ofagent::ConnectionStatus) { if let ofagent::ConnectionStatus { version: a0, role: a1, packet_ins_dropped: a2, closed: a3, .. } = v { let _: *const Option<ofagent::Version> = &raw const *a0; let _: *const ofagent::Role = &raw const *a1; let _: *const u64 = &raw const *a2; let _: *const Option<String> = &raw const *a3; } } };
const _: () = { fn need() where ofagent::ConnectionStatus: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::FailMode as _;
const _: () = { use ofagent::FailMode::{Secure, Standalone}; };
const _: () = { fn f(v: &ofagent::FailMode) { match v { ofagent::FailMode::Secure | ofagent::FailMode::Standalone | _ => () } } };
const _: () = { fn need() where ofagent::FailMode: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::Role as _;
const _: () = { use ofagent::Role::{Equal, Master, Slave}; };
const _: () = { fn f(v: &ofagent::Role) { match v { ofagent::Role::Equal | ofagent::Role::Master | ofagent::Role::Slave | _ => () } } };
const _: () = { fn need() where ofagent::Role: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::Settings as _;
const _: () = { fn f(v: &ofagent::Settings) { if let ofagent::Settings { dpid: a0, description: a1, fail_mode: a2, controllers: a3, buffers: a4, .. } = v { let _: *const switch::Dpid = &raw const *a0; let _: *const String = &raw const *a1; let _: *const ofagent::FailMode = &raw const *a2; let _: *const Vec<String> = &raw const *a3; let _: *const u32 = &raw const *a4; } } };
const _: () = { fn need() where ofagent::Settings: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::UnknownVersion as _;
const _: () = { fn need() where ofagent::UnknownVersion: Clone + Eq + PartialEq + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::Version as _;
const _: () = { use ofagent::Version::{V10, V12, V13, V14}; };
const _: () = { fn f(v: &ofagent::Version) { match v { ofagent::Version::V10 | ofagent::Version::V12 | ofagent::Version::V13 | ofagent::Version::V14 | _ => () } } };
const _: () = { fn need() where ofagent::Version: Clone + Copy + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::fmt::Display + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe + std::str::FromStr<Err = ofagent::UnknownVersion> {} };
const _: () = { fn need() where ofagent::Versions: std::iter::FromIterator<ofagent::Version> {} };

use ofagent::Versions as _;
const _: ofagent::Versions = <ofagent::Versions>::ALL;
const _: fn(ofagent::Versions) -> Option<ofagent::Version> = <ofagent::Versions>::highest;
const _: () = { fn need() where ofagent::Versions: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::fmt::Display + std::iter::FromIterator<ofagent::Version> + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::console as _;

use ofagent::controller as _;

use ofagent::text as _;

use ofagent::transport as _;

use ofagent::console::Answer as _;
const _: () = { fn f(v: &ofagent::console::Answer) { if let ofagent::console::Answer::Status(a0) = v { let _: *const ofagent::console::StatusReport = &raw const *a0; } } };
const _: () = { fn f(a0: ofagent::console::StatusReport) { let _: ofagent::console::Answer = ofagent::console::Answer::Status(a0); } };
const _: () = { fn f(v: &ofagent::console::Answer) { if let ofagent::console::Answer::Flows(a0) = v { let _: *const Vec<ofagent::console::FlowReport> = &raw const *a0; } } };
const _: () = { fn f(a0: Vec<ofagent::console::FlowReport>) { let _: ofagent::console::Answer = ofagent::console::Answer::Flows(a0); } };
const _: () = { fn f(v: &ofagent::console::Answer) { if let ofagent::console::Answer::Trace(a0) = v { let _: *const ofagent::console::TraceReport = &raw const *a0; } } };
const _: () = { fn f(a0: ofagent::console::TraceReport) { let _: ofagent::console::Answer = ofagent::console::Answer::Trace(a0); } };
const _: () = { use ofagent::console::Answer::{Done, Status, Flows, Trace}; };
const _: () = { fn f(v: &ofagent::console::Answer) { match v { ofagent::console::Answer::Done | ofagent::console::Answer::Status { .. } | ofagent::console::Answer::Flows { .. } | ofagent::console::Answer::Trace { .. } | _ => () } } };
const _: () = { fn need() where ofagent::console::Answer: Clone + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };
const _: () = { fn need<'de>() where ofagent::console::Answer: serde::Deserialize<'de> {} fn have<'de>() { need::<>() } };

use ofagent::console::ControllerReport as _;
const _: () = { fn f(v: &ofagent::console::ControllerReport) { if let ofagent::console::ControllerReport { target: a0, connected: a1, version: a2, role: a3, packet_ins_dropped: a4, .. } = v { let _: *const String = &raw const *a0; let _: *const bool = &raw const *a1; let _: *const Option<String> = &raw const *a2; let _: *const Option<String> = &raw const *a3; let _: *const u64 = &raw const *a4; } } };
const _: () = { fn need() where ofagent::console::ControllerReport: Clone + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };
const _: () = { fn need<'de>() where ofagent::console::ControllerReport: serde::Deserialize<'de> {} fn have<'de>() { need::<>() } };

use ofagent::console::FlowReport as _;
const _: () = { fn f(v: &ofagent::console::FlowReport) { if let ofagent::console::FlowReport { table: a0, priority: a1, cookie: a2, duration: a3, n_packets: a4, n_bytes: a5, idle_timeout: a6, hard_timeout: a7, importance: a8, flags: a9, matcher: a10, actions: a11, .. } = v { let _: *const u8 = &raw const *a0; let _: *const u16 = &raw const *a1; let _: *const u64 = &raw const *a2; let _: *const f64 = &raw const *a3; let _: *const u64 = &raw const *a4; let _: *const u64 = &raw const *a5; let _: *const u16 = &raw const *a6; let _: *const u16 = &raw const *a7; let _: *const u16 = &raw const *a8; let _: *const Vec<String> = &raw const *a9; let _: *const String = &raw const *a10; let _: *const String = &raw const *a11; } } };
const _: fn(&ofagent::console::FlowReport) -> String = <ofagent::console::FlowReport>::selector;
const _: () = { fn need() where ofagent::console::FlowReport: Clone + From<&'static switch::FlowInfo> + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::fmt::Display + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };
const _: () = { fn need<'de>() where ofagent::console::FlowReport: serde::Deserialize<'de> {} fn have<'de>() { need::<>() } };

use ofagent::console::OutputReport as _;
const _: () = { fn f(v: &ofagent::console::OutputReport) { if let ofagent::console::OutputReport { port: a0, name: a1, changes: a2, .. } = v { let _: *const u16 = &raw const *a0; let _: *const String = &raw const *a1; let _: *const Vec<String> = &raw const *a2; } } };
const _: () = { fn need() where ofagent::console::OutputReport: Clone + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };
const _: () = { fn need<'de>() where ofagent::console::OutputReport: serde::Deserialize<'de> {} fn have<'de>() { need::<>() } };

use ofagent::console::PacketInDrops as _;
const _: () = { fn f(v: &ofagent::console::PacketInDrops) { if let ofagent::console::PacketInDrops { backlog: a0, controller_busy: a1, no_controller: a2, .. } = v { let _: *const u64 = &raw const *a0; let _: *const u64 = &raw const *a1; let _: *const u64 = &raw const *a2; } } };
const _: () = { fn f(a0: &ofagent::console::PacketInDrops) -> impl Iterator<Item = (&'static str, u64)> + use<> { <ofagent::console::PacketInDrops>::by_cause(a0) } };
const _: () = { fn need() where ofagent::console::PacketInDrops: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };
const _: () = { fn need<'de>() where ofagent::console::PacketInDrops: serde::Deserialize<'de> {} fn have<'de>() { need::<>() } };

use ofagent::console::PortReport as _;
const _: () = { fn f(v: &ofagent::console::PortReport) { if let ofagent::console::PortReport { port: a0, name: a1, address: a2, config: a3, link_up: a4, stp_state: a5, speed_mbps: a6, rx_packets: a7, rx_bytes: a8, rx_dropped: a9, rx_errors: a10, tx_packets: a11, tx_bytes: a12, tx_dropped: a13, drops: a14, .. } = v { let _: *const u16 = &raw const *a0; let _: *const String = &raw const *a1; let _: *const String = &raw const *a2; let _: *const Vec<String> = &raw const *a3; let _: *const bool = &raw const *a4; let _: *const Option<String> = &raw const *a5; let _: *const u32 = &raw const *a6; let _: *const u64 = &raw const *a7; let _: *const u64 = &raw const *a8; let _: *const u64 = &raw const *a9; let _: *const u64 = &raw const *a10; let _: *const u64 = &raw const *a11; let _: *const u64 = &raw const *a12; let _: *const u64 = &raw const *a13; let _: *const std::collections::BTreeMap<String, u64> = &raw const *a14; } } };
const _: () = { fn need() where ofagent::console::PortReport: Clone + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };
const _: () = { fn need<'de>() where ofagent::console::PortReport: serde::Deserialize<'de> {} fn have<'de>() { need::<>() } };

use ofagent::console::Request as _;
const _: () = { fn f(v: &ofagent::console::Request) { if let ofagent::console::Request::SetTables(a0) = v { let _: *const Vec<String> = &raw const *a0; } } };
const _: () = { fn f(a0: Vec<String>) { let _: ofagent::console::Request = ofagent::console::Request::SetTables(a0); } };
const _: () = { fn f(v: &ofagent::console::Request) { if let ofagent::console::Request::AddFlow(a0) = v { let _: *const String = &raw const *a0; } } };
const _: () = { fn f(a0: String) { let _: ofagent::console::Request = ofagent::console::Request::AddFlow(a0); } };
const _: () = { fn f(v: &ofagent::console::Request) { if let ofagent::console::Request::DeleteFlows(a0, a1) = v { let _: *const String = &raw const *a0; let _: *const bool = &raw const *a1; } } };
const _: () = { fn f(a0: String, a1: bool) { let _: ofagent::console::Request = ofagent::console::Request::DeleteFlows(a0, a1); } };
const _: () = { fn f(v: &ofagent::console::Request) { if let ofagent::console::Request::DumpFlows(a0) = v { let _: *const String = &raw const *a0; } } };
const _: () = { fn f(a0: String) { let _: ofagent::console::Request = ofagent::console::Request::DumpFlows(a0); } };
const _: () = { fn f(v: &ofagent::console::Request) { if let ofagent::console::Request::Trace(a0, a1) = v { let _: *const String = &raw const *a0; let _: *const Option<String> = &raw const *a1; } } };
const _: () = { fn f(a0: String, a1: Option<String>) { let _: ofagent::console::Request = ofagent::console::Request::Trace(a0, a1); } };
const _: () = { use ofagent::console::Request::{Status, SetTables, AddFlow, DeleteFlows, DumpFlows, Trace}; };
const _: () = { fn f(v: &ofagent::console::Request) { match v { ofagent::console::Request::Status | ofagent::console::Request::SetTables { .. } | ofagent::console::Request::AddFlow { .. } | ofagent::console::Request::DeleteFlows { .. } | ofagent::console::Request::DumpFlows { .. } | ofagent::console::Request::Trace { .. } | _ => () } } };
const _: () = { fn need() where ofagent::console::Request: Clone + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };
const _: () = { fn need<'de>() where ofagent::console::Request: serde::Deserialize<'de> {} fn have<'de>() { need::<>() } };

use ofagent::console::StatusReport as _;
const _: () = { fn f(v: &ofagent::console::StatusReport) { if let ofagent::console::StatusReport { dpid: a0, controllers: a1, ports: a2, tables: a3, overruns: a4, packet_in_drops: a5, .. } = v { let _: *const String = &raw const *a0; let _: *const Vec<ofagent::console::ControllerReport> = &raw const *a1; let _: *const Vec<ofagent::console::PortReport> = &raw const *a2; let _: *const Vec<ofagent::console::TableReport> = &raw const *a3; let _: *const u64 = &raw const *a4; let _: *const ofagent::console::PacketInDrops = &raw const *a5; } } };
const _: () = { fn need() where ofagent::console::StatusReport: Clone + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };
const _: () = { fn need<'de>() where ofagent::console::StatusReport: serde::Deserialize<'de> {} fn have<'de>() { need::<>() } };

use ofagent::console::TableReport as _;
const _: () = { fn f(v: &ofagent::console::TableReport) { if let ofagent::console::TableReport { table: a0, name: a1, backend: a2, rules: a3, capacity: a4, slots: a5, overflow: a6, policy: a7, side_rules: a8, spilled_rules: a9, spill_drops: a10, lookups: a11, hits: a12, refusals: a13, evictions: a14, moves: a15, memory: a16, .. } = v { let _: *const u8 = &raw const *a0; let _: *const Option<String> = &raw const *a1; let _: *const String = &raw const *a2; let _: *const usize = &raw const *a3; let _: *const Option<usize> = &raw const *a4; let _: *const usize = &raw const *a5; let _: *const String = &raw const *a6; let _: *const Option<String> = &raw const *a7; let _: *const usize = &raw const *a8; let _: *const usize = &raw const *a9; let _: *const u64 = &raw const *a10; let _: *const u64 = &raw const *a11; let _: *const u64 = &raw const *a12; let _: *const u64 = &raw const *a13; let _: *const u64 = &raw const *a14; let _: *const u64 = &raw const *a15; let _: *const usize = &raw const *a16; } } };
const _: () = { fn need() where ofagent::console::TableReport: Clone + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };
const _: () = { fn need<'de>() where ofagent::console::TableReport: serde::Deserialize<'de> {} fn have<'de>() { need::<>() } };

use ofagent::console::TableVisit as _;
const _: () = { fn f(v: &ofagent::console::TableVisit) { if let ofagent::console::TableVisit { table: a0, rule: a1, .. } = v { let _: *const u8 = &raw const *a0; let _: *const Option<ofagent::console::FlowReport> = &raw const *a1; } } };
const _: () = { fn need() where ofagent::console::TableVisit: Clone + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };
const _: () = { fn need<'de>() where ofagent::console::TableVisit: serde::Deserialize<'de> {} fn have<'de>() { need::<>() } };

use ofagent::console::TraceReport as _;
const _: () = { fn f(v: &ofagent::console::TraceReport) { if let ofagent::console::TraceReport { flow: a0, tables: a1, outputs: a2, final_flow: a3, steps: a4, .. } = v { let _: *const String = &raw const *a0; let _: *const Vec<ofagent::console::TableVisit> = &raw const *a1; let _: *const Vec<ofagent::console::OutputReport> = &raw const *a2; let _: *const String = &raw const *a3; let _: *const Vec<String> = &raw const *a4; } } };
const _: fn(&ofagent::console::TraceReport, &str) -> String = <ofagent::console::TraceReport>::text;
const _: () = { fn need() where ofagent::console::TraceReport: Clone + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };
const _: () = { fn need<'de>() where ofagent::console::TraceReport: serde::Deserialize<'de> {} fn have<'de>() { need::<>() } };

use ofagent::controller::Channel as _;
const _: usize = <ofagent::controller::Channel>::MAX_OUTPUT;
const _: fn(ofagent::Version, switch::Time) -> ofagent::controller::Channel = <ofagent::controller::Channel>::new;
const _: fn(&ofagent::controller::Channel) -> bool = <ofagent::controller::Channel>::is_open;
const _: for<'this> fn(&'this ofagent::controller::Channel) -> Option<&'this str> = <ofagent::controller::Channel>::closed;
const _: fn(&mut ofagent::controller::Channel, &str) = <ofagent::controller::Channel>::close;
const _: fn(&mut ofagent::controller::Channel) = <ofagent::controller::Channel>::abandon;
const _: fn(&mut ofagent::controller::Channel, &[u8], switch::Time) = <ofagent::controller::Channel>::receive;
const _: fn(&mut ofagent::controller::Channel, switch::Time) = <ofagent::controller::Channel>::note_life;
const _: fn(&mut ofagent::controller::Channel) -> Option<ofagent::controller::Message> = <ofagent::controller::Channel>::next_message;
const _: fn(&mut ofagent::controller::Channel, u32, &ofagent::controller::ToSwitch) = <ofagent::controller::Channel>::ask;
const _: fn(&mut ofagent::controller::Channel, u32, &ofagent::controller::FromSwitch) = <ofagent::controller::Channel>::tell;
const _: fn(&mut ofagent::controller::Channel, u32, &ofagent::controller::Message) = <ofagent::controller::Channel>::pass;
const _: for<'this> fn(&'this ofagent::controller::Channel) -> &'this [u8] = <ofagent::controller::Channel>::output;
const _: fn(&mut ofagent::controller::Channel, usize) = <ofagent::controller::Channel>::sent;
const _: fn(&ofagent::controller::Channel) -> bool = <ofagent::controller::Channel>::is_congested;
const _: for<'this> fn(&'this ofagent::controller::Channel) -> (&'this ofagent::controller::Tally, &'this ofagent::controller::Tally) = <ofagent::controller::Channel>::tallies;
const _: fn(&ofagent::controller::Channel) -> switch::Time = <ofagent::controller::Channel>::next_deadline;
const _: fn(&mut ofagent::controller::Channel, switch::Time) = <ofagent::controller::Channel>::tick;
const _: () = { fn need() where ofagent::controller::Channel: Send + Sync + Unpin + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::controller::Failure as _;
const _: () = { fn f(v: &ofagent::controller::Failure) { if let ofagent::controller::Failure(a0, a1) = v { let _: *const u16 = &raw const *a0; let _: *const u16 = &raw const *a1; } } };
const _: () = { fn f(a0: u16, a1: u16) { let _: ofagent::controller::Failure = ofagent::controller::Failure(a0, a1); } };
const _: ofagent::controller::Failure = <ofagent::controller::Failure>::TABLE_FULL;
const _: ofagent::controller::Failure = <ofagent::controller::Failure>::OVERLAP;
const _: ofagent::controller::Failure = <ofagent::controller::Failure>::UNKNOWN_EXTENSION;
const _: () = { fn need() where ofagent::controller::Failure: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::controller::FlowEntry as _;
const _: () = { fn f(v: &ofagent::controller::FlowEntry) { if let ofagent::controller::FlowEntry { info: a0, is_whole: a1, .. } = v { let _: *const switch::FlowInfo = &raw const *a0; let _: *const bool = &raw const *a1; } } };
const _: () = { fn need() where ofagent::controller::FlowEntry: Clone + Eq + From<switch::FlowInfo> + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::controller::FromSwitch as _;
const _: () = { fn f(v: &ofagent::controller::FromSwitch) { if let ofagent::controller::FromSwitch::Features(a0, a1) = v { let _: *const switch::Dpid = &raw const *a0; let _: *const Vec<switch::port::PortInfo> = &raw const *a1; } } };
const _: () = { fn f(a0: switch::Dpid, a1: Vec<switch::port::PortInfo>) { let _: ofagent::controller::FromSwitch = ofagent::controller::FromSwitch::Features(a0, a1); } };
const _: () = { fn f(v: &ofagent::controller::FromSwitch) { if let ofagent::controller::FromSwitch::PacketIn(a0) = v { let _: *const ofagent::controller::PacketIn = &raw const *a0; } } };
const _: () = { fn f(a0: ofagent::controller::PacketIn) { let _: ofagent::controller::FromSwitch = ofagent::controller::FromSwitch::PacketIn(a0); } };
const _: () = { fn f(v: &ofagent::controller::FromSwitch) { if let ofagent::controller::FromSwitch::FlowRemoved(a0, a1) = v { let _: *const switch::FlowInfo = &raw const *a0; let _: *const switch::RemovalReason = &raw const *a1; } } };
const _: () = { fn f(a0: switch::FlowInfo, a1: switch::RemovalReason) { let _: ofagent::controller::FromSwitch = ofagent::controller::FromSwitch::FlowRemoved(a0, a1); } };
const _: () = { fn f(v: &ofagent::controller::FromSwitch) { if let ofagent::controller::FromSwitch::PortStatus(a0, a1) = v { let _: *const switch::port::PortInfo = &raw const *a0; let _: *const ofagent::controller::PortChange = &raw const *a1; } } };
const _: () = { fn f(a0: switch::port::PortInfo, a1: ofagent::controller::PortChange) { let _: ofagent::controller::FromSwitch = ofagent::controller::FromSwitch::PortStatus(a0, a1); } };
const _: () = { fn f(v: &ofagent::controller::FromSwitch) { if let ofagent::controller::FromSwitch::Statistics(a0, a1) = v { let _: *const ofagent::controller::Statistics = &raw const *a0; let _: *const bool = &raw const *a1; } } };
const _: () = { fn f(a0: ofagent::controller::Statistics, a1: bool) { let _: ofagent::controller::FromSwitch = ofagent::controller::FromSwitch::Statistics(a0, a1); } };
const _: () = { fn f(v: &ofagent::controller::FromSwitch) { if let ofagent::controller::FromSwitch::Error(a0, a1) = v { let _: *const ofagent::controller::Failure = &raw const *a0; let _: *const bytes::Bytes = &raw const *a1; } } };
const _: () = { fn f(a0: ofagent::controller::Failure, a1: bytes::Bytes) { let _: ofagent::controller::FromSwitch = ofagent::controller::FromSwitch::Error(a0, a1); } };
const _: () = { fn f(v: &ofagent::controller::FromSwitch) { if let ofagent::controller::FromSwitch::Role(a0) = v { let _: *const ofagent::Role = &raw const *a0; } } };
const _: () = { fn f(a0: ofagent::Role) { let _: ofagent::controller::FromSwitch = ofagent::controller::FromSwitch::Role(a0); } };
const _: () = { fn f(v: &ofagent::controller::FromSwitch) { if let ofagent::controller::FromSwitch::Async(a0) = v { let _: *const [[u32; 2]; 3] = &raw const *a0; } } };
const _: () = { fn f(a0: [[u32; 2]; 3]) { let _: ofagent::controller::FromSwitch = ofagent::controller::FromSwitch::Async(a0); } };
const _: () = { use ofagent::controller::FromSwitch::{Features, PacketIn, FlowRemoved, PortStatus, Statistics, Barrier, Error, Role, Async}; };
const _: () = { fn f(v: &ofagent::controller::FromSwitch) { match v { ofagent::controller::FromSwitch::Features { .. } | ofagent::controller::FromSwitch::PacketIn { .. } | ofagent::controller::FromSwitch::FlowRemoved { .. } | ofagent::controller::FromSwitch::PortStatus { .. } | ofagent::controller::FromSwitch::Statistics { .. } | ofagent::controller::FromSwitch::Barrier | ofagent::controller::FromSwitch::Error { .. } | ofagent::controller::FromSwitch::Role { .. } | ofagent::controller::FromSwitch::Async { .. } | _ => () } } };
const _: () = { fn need() where ofagent::controller::FromSwitch: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::controller::Kind as _;
const _: () = { use ofagent::controller::Kind::{PacketIn, PacketOut, FlowMod, FlowRemoved, BarrierRequest, BarrierReply, MultipartRequest, MultipartReply, Error, Other}; };
const _: () = { fn f(v: &ofagent::controller::Kind) { match v { ofagent::controller::Kind::PacketIn | ofagent::controller::Kind::PacketOut | ofagent::controller::Kind::FlowMod | ofagent::controller::Kind::FlowRemoved | ofagent::controller::Kind::BarrierRequest | ofagent::controller::Kind::BarrierReply | ofagent::controller::Kind::MultipartRequest | ofagent::controller::Kind::MultipartReply | ofagent::controller::Kind::Error | ofagent::controller::Kind::Other | _ => () } } };
const _: () = { fn need() where ofagent::controller::Kind: Clone + Copy + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::controller::Message as _;
const _: fn(&ofagent::controller::Message) -> Option<ofagent::controller::FromSwitch> = <ofagent::controller::Message>::from_switch;
const _: fn(&ofagent::controller::Message) -> Option<ofagent::controller::ToSwitch> = <ofagent::controller::Message>::to_switch;
const _: fn(&ofagent::controller::Message) -> bool = <ofagent::controller::Message>::is_extension;
const _: fn(&ofagent::controller::Message) -> Option<switch::TableId> = <ofagent::controller::Message>::table_written;
const _: fn(&ofagent::controller::Message, switch::FlowFlags, Option<u32>) -> ofagent::controller::Message = <ofagent::controller::Message>::with_options;
const _: for<'this> fn(&'this ofagent::controller::Message) -> &'this [u8] = <ofagent::controller::Message>::bytes;
const _: fn(&ofagent::controller::Message) -> u32 = <ofagent::controller::Message>::xid;
const _: fn(&ofagent::controller::Message) -> ofagent::controller::Kind = <ofagent::controller::Message>::kind;
const _: () = { fn need() where ofagent::controller::Message: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::controller::PacketIn as _;
const _: () = { fn f(v: &ofagent::controller::PacketIn) { if let ofagent::controller::PacketIn { buffer: a0, length: a1, reason: a2, table: a3, cookie: a4, context: a5, frame: a6, .. } = v { let _: *const Option<u32> = &raw const *a0; let _: *const u16 = &raw const *a1; let _: *const u8 = &raw const *a2; let _: *const switch::TableId = &raw const *a3; let _: *const u64 = &raw const *a4; let _: *const flowtable::Match = &raw const *a5; let _: *const bytes::Bytes = &raw const *a6; } } };
const _: fn(&ofagent::controller::PacketIn) -> switch::PortNo = <ofagent::controller::PacketIn>::in_port;
const _: () = { fn need() where ofagent::controller::PacketIn: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::controller::PacketOut as _;
const _: () = { fn f(v: &ofagent::controller::PacketOut) { if let ofagent::controller::PacketOut { buffer: a0, in_port: a1, actions: a2, frame: a3 } = v { let _: *const Option<u32> = &raw const *a0; let _: *const switch::PortNo = &raw const *a1; let _: *const switch::Actions = &raw const *a2; let _: *const bytes::Bytes = &raw const *a3; } } };
const _: () = { fn f(a0: Option<u32>, a1: switch::PortNo, a2: switch::Actions, a3: bytes::Bytes) { let _: ofagent::controller::PacketOut = ofagent::controller::PacketOut { buffer: a0, in_port: a1, actions: a2, frame: a3 }; } };
const _: () = { fn need() where ofagent::controller::PacketOut: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::controller::PortChange as _;
const _: () = { use ofagent::controller::PortChange::{Added, Removed, Modified}; };
const _: () = { fn f(v: &ofagent::controller::PortChange) { match v { ofagent::controller::PortChange::Added | ofagent::controller::PortChange::Removed | ofagent::controller::PortChange::Modified => () } } };
const _: () = assert!(ofagent::controller::PortChange::Added as i128 == 0 && ofagent::controller::PortChange::Removed as i128 == 1 && ofagent::controller::PortChange::Modified as i128 == 2);
const _: () = { fn need() where ofagent::controller::PortChange: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::controller::Query as _;
const _: () = { fn f(v: &ofagent::controller::Query) { if let ofagent::controller::Query::Flows(a0) = v { let _: *const switch::FlowFilter = &raw const *a0; } } };
const _: () = { fn f(a0: switch::FlowFilter) { let _: ofagent::controller::Query = ofagent::controller::Query::Flows(a0); } };
const _: () = { fn f(v: &ofagent::controller::Query) { if let ofagent::controller::Query::Aggregate(a0) = v { let _: *const switch::FlowFilter = &raw const *a0; } } };
const _: () = { fn f(a0: switch::FlowFilter) { let _: ofagent::controller::Query = ofagent::controller::Query::Aggregate(a0); } };
const _: () = { use ofagent::controller::Query::{Flows, Aggregate, Tables, Traffic, Capacities, Ports}; };
const _: () = { fn f(v: &ofagent::controller::Query) { match v { ofagent::controller::Query::Flows { .. } | ofagent::controller::Query::Aggregate { .. } | ofagent::controller::Query::Tables | ofagent::controller::Query::Traffic | ofagent::controller::Query::Capacities | ofagent::controller::Query::Ports | _ => () } } };
const _: () = { fn need() where ofagent::controller::Query: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::controller::Statistics as _;
const _: () = { fn f(v: &ofagent::controller::Statistics) { if let ofagent::controller::Statistics::Flows(a0) = v { let _: *const Vec<ofagent::controller::FlowEntry> = &raw const *a0; } } };
const _: () = { fn f(a0: Vec<ofagent::controller::FlowEntry>) { let _: ofagent::controller::Statistics = ofagent::controller::Statistics::Flows(a0); } };
const _: () = { fn f(v: &ofagent::controller::Statistics) { if let ofagent::controller::Statistics::Aggregate(a0, a1) = v { let _: *const switch::Count = &raw const *a0; let _: *const usize = &raw const *a1; } } };
const _: () = { fn f(a0: switch::Count, a1: usize) { let _: ofagent::controller::Statistics = ofagent::controller::Statistics::Aggregate(a0, a1); } };
const _: () = { fn f(v: &ofagent::controller::Statistics) { if let ofagent::controller::Statistics::Tables(a0) = v { let _: *const Vec<(switch::TableId, [u64; 3])> = &raw const *a0; } } };
const _: () = { fn f(a0: Vec<(switch::TableId, [u64; 3])>) { let _: ofagent::controller::Statistics = ofagent::controller::Statistics::Tables(a0); } };
const _: () = { fn f(v: &ofagent::controller::Statistics) { if let ofagent::controller::Statistics::Traffic(a0) = v { let _: *const Vec<(switch::PortNo, [switch::Count; 2])> = &raw const *a0; } } };
const _: () = { fn f(a0: Vec<(switch::PortNo, [switch::Count; 2])>) { let _: ofagent::controller::Statistics = ofagent::controller::Statistics::Traffic(a0); } };
const _: () = { fn f(v: &ofagent::controller::Statistics) { if let ofagent::controller::Statistics::Capacities(a0) = v { let _: *const Vec<(switch::TableId, usize)> = &raw const *a0; } } };
const _: () = { fn f(a0: Vec<(switch::TableId, usize)>) { let _: ofagent::controller::Statistics = ofagent::controller::Statistics::Capacities(a0); } };
const _: () = { fn f(v: &ofagent::controller::Statistics) { if let ofagent::controller::Statistics::Ports(a0) = v { let _: *const Vec<switch::port::PortInfo> = &raw const *a0; } } };
const _: () = { fn f(a0: Vec<switch::port::PortInfo>) { let _: ofagent::controller::Statistics = ofagent::controller::Statistics::Ports(a0); } };
const _: () = { use ofagent::controller::Statistics::{Flows, Aggregate, Tables, Traffic, Capacities, Ports}; };
const _: () = { fn f(v: &ofagent::controller::Statistics) { match v { ofagent::controller::Statistics::Flows { .. } | ofagent::controller::Statistics::Aggregate { .. } | ofagent::controller::Statistics::Tables { .. } | ofagent::controller::Statistics::Traffic { .. } | ofagent::controller::Statistics::Capacities { .. } | ofagent::controller::Statistics::Ports { .. } | _ => () } } };
const _: () = { fn need() where ofagent::controller::Statistics: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::controller::Tally as _;
const _: fn(&ofagent::controller::Tally, ofagent::controller::Kind) -> switch::Count = <ofagent::controller::Tally>::of;
const _: fn(&ofagent::controller::Tally) -> switch::Count = <ofagent::controller::Tally>::total;
const _: fn(&mut ofagent::controller::Tally, &ofagent::controller::Tally) = <ofagent::controller::Tally>::merge;
const _: () = { fn need() where ofagent::controller::Tally: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::controller::ToSwitch as _;
const _: () = { fn f(v: &ofagent::controller::ToSwitch) { if let ofagent::controller::ToSwitch::MissLength(a0) = v { let _: *const u16 = &raw const *a0; } } };
const _: () = { fn f(a0: u16) { let _: ofagent::controller::ToSwitch = ofagent::controller::ToSwitch::MissLength(a0); } };
const _: () = { fn f(v: &ofagent::controller::ToSwitch) { if let ofagent::controller::ToSwitch::Flow(a0, a1) = v { let _: *const switch::FlowMod = &raw const *a0; let _: *const Option<u32> = &raw const *a1; } } };
const _: () = { fn f(a0: switch::FlowMod, a1: Option<u32>) { let _: ofagent::controller::ToSwitch = ofagent::controller::ToSwitch::Flow(a0, a1); } };
const _: () = { fn f(v: &ofagent::controller::ToSwitch) { if let ofagent::controller::ToSwitch::PacketOut(a0) = v { let _: *const ofagent::controller::PacketOut = &raw const *a0; } } };
const _: () = { fn f(a0: ofagent::controller::PacketOut) { let _: ofagent::controller::ToSwitch = ofagent::controller::ToSwitch::PacketOut(a0); } };
const _: () = { fn f(v: &ofagent::controller::ToSwitch) { if let ofagent::controller::ToSwitch::PortMod(a0, a1) = v { let _: *const switch::port::PortInfo = &raw const *a0; let _: *const switch::port::PortConfig = &raw const *a1; } } };
const _: () = { fn f(a0: switch::port::PortInfo, a1: switch::port::PortConfig) { let _: ofagent::controller::ToSwitch = ofagent::controller::ToSwitch::PortMod(a0, a1); } };
const _: () = { fn f(v: &ofagent::controller::ToSwitch) { if let ofagent::controller::ToSwitch::Query(a0) = v { let _: *const ofagent::controller::Query = &raw const *a0; } } };
const _: () = { fn f(a0: ofagent::controller::Query) { let _: ofagent::controller::ToSwitch = ofagent::controller::ToSwitch::Query(a0); } };
const _: () = { fn f(v: &ofagent::controller::ToSwitch) { if let ofagent::controller::ToSwitch::SetAsync(a0) = v { let _: *const [[u32; 2]; 3] = &raw const *a0; } } };
const _: () = { fn f(a0: [[u32; 2]; 3]) { let _: ofagent::controller::ToSwitch = ofagent::controller::ToSwitch::SetAsync(a0); } };
const _: () = { use ofagent::controller::ToSwitch::{Features, MissLength, Flow, PacketOut, PortMod, Query, Barrier, SetAsync, GetAsync}; };
const _: () = { fn f(v: &ofagent::controller::ToSwitch) { match v { ofagent::controller::ToSwitch::Features | ofagent::controller::ToSwitch::MissLength { .. } | ofagent::controller::ToSwitch::Flow { .. } | ofagent::controller::ToSwitch::PacketOut { .. } | ofagent::controller::ToSwitch::PortMod { .. } | ofagent::controller::ToSwitch::Query { .. } | ofagent::controller::ToSwitch::Barrier | ofagent::controller::ToSwitch::SetAsync { .. } | ofagent::controller::ToSwitch::GetAsync | _ => () } } };
const _: () = { fn need() where ofagent::controller::ToSwitch: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::text::Flow as _;
const _: () = { fn f<'t>(v: &ofagent::text::Flow<'t>) { if let ofagent::text::Flow { table: a0, priority: a1, matcher: a2, settings: a3, actions: a4, .. } = v { let _: *const Option<switch::TableId> = &raw const *a0; let _: *const flowtable::Priority = &raw const *a1; let _: *const flowtable::Match = &raw const *a2; let _: *const switch::FlowSettings = &raw const *a3; let _: *const Option<&'t str> = &raw const *a4; } } };
const _: () = { fn f<'t>(a0: &'t str, a1: ofagent::text::PortNames<'_>) -> std::result::Result<ofagent::text::Flow<'t>, ofagent::text::ParseError> { <ofagent::text::Flow<'t>>::parse(a0, a1) } };
const _: () = { fn f<'t>(a0: ofagent::text::Flow<'t>, a1: ofagent::text::PortNames<'_>) -> std::result::Result<switch::FlowMod, ofagent::text::ParseError> { <ofagent::text::Flow<'t>>::addition(a0, a1) } };
const _: () = { fn f<'t>(a0: ofagent::text::Flow<'t>, a1: bool) -> std::result::Result<switch::FlowFilter, ofagent::text::ParseError> { <ofagent::text::Flow<'t>>::filter(a0, a1) } };
const _: () = { fn need<'t>() where ofagent::text::Flow<'t>: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} fn have<'t>() { need::<>() } };

use ofagent::text::ParseError as _;
const _: () = { fn need() where ofagent::text::ParseError: Clone + Eq + PartialEq + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::text::PortNames as _;
const _: () = { fn f<'a>(v: *const ofagent::text::PortNames<'a>) { let _: *const &'a mut dyn FnMut(&str) -> Option<switch::PortNo> = v; } };

use ofagent::text::show_port as _;
const _: fn(switch::PortNo) -> String = ofagent::text::show_port;

use ofagent::text::subfield as _;
const _: fn(&str) -> std::result::Result<switch::Subfield, ofagent::text::ParseError> = ofagent::text::subfield;

use ofagent::transport::Client as _;
const _: () = { async fn f(a0: &ofagent::transport::Target) -> std::io::Result<ofagent::transport::Client> { <ofagent::transport::Client>::connect(a0).await } };
const _: () = { async fn f(a0: &mut ofagent::transport::Client, a1: &ofagent::console::Request) -> std::io::Result<std::result::Result<ofagent::console::Answer, String>> { <ofagent::transport::Client>::ask(a0, a1).await } };
const _: () = { fn need() where ofagent::transport::Client: Unpin {} };

use ofagent::transport::Duplex as _;
const _: () = { fn need<This: ofagent::transport::Duplex>() where This: tokio::io::AsyncRead + tokio::io::AsyncWrite + Unpin {} fn have<This: ofagent::transport::Duplex>() { need::<This>() } };
const _: () = { fn f(_: &dyn ofagent::transport::Duplex) {  } };
const _: () = { fn need<T: tokio::io::AsyncRead + tokio::io::AsyncWrite + Unpin>() where T: ofagent::transport::Duplex {} fn have<T: tokio::io::AsyncRead + tokio::io::AsyncWrite + Unpin>() { need::<T>() } };

use ofagent::transport::Endpoint as _;
const _: () = { fn f(a0: &ofagent::transport::Service, a1: ofagent::transport::EndpointSettings, a2: impl Fn() + 'static) -> std::io::Result<ofagent::transport::Endpoint> { <ofagent::transport::Endpoint>::open(a0, a1, a2) } };
const _: for<'this> fn(&'this ofagent::transport::Endpoint) -> &'this ofagent::transport::EndpointSettings = <ofagent::transport::Endpoint>::settings;
const _: fn(&ofagent::transport::Endpoint) -> ofagent::transport::EndpointStatus = <ofagent::transport::Endpoint>::status;
const _: () = { fn need() where ofagent::transport::Endpoint: Unpin {} };

use ofagent::transport::EndpointSettings as _;
const _: () = { fn f(v: &ofagent::transport::EndpointSettings) { if let ofagent::transport::EndpointSettings { target: a0, connection: a1, max_backoff: a2, tls: a3, .. } = v { let _: *const ofagent::transport::Target = &raw const *a0; let _: *const ofagent::ConnectionSettings = &raw const *a1; let _: *const std::time::Duration = &raw const *a2; let _: *const Option<ofagent::transport::Tls> = &raw const *a3; } } };
const _: fn(ofagent::transport::Target, ofagent::ConnectionSettings) -> ofagent::transport::EndpointSettings = <ofagent::transport::EndpointSettings>::new;
const _: () = { fn need() where ofagent::transport::EndpointSettings: Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug {} };

use ofagent::transport::EndpointStatus as _;
const _: () = { fn f(v: &ofagent::transport::EndpointStatus) { if let ofagent::transport::EndpointStatus { connected: a0, role: a1, last_error: a2, packet_ins_dropped: a3, .. } = v { let _: *const bool = &raw const *a0; let _: *const ofagent::Role = &raw const *a1; let _: *const Option<String> = &raw const *a2; let _: *const u64 = &raw const *a3; } } };
const _: () = { fn need() where ofagent::transport::EndpointStatus: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::transport::Listener as _;
const _: fn(&ofagent::transport::Target) -> std::io::Result<ofagent::transport::Listener> = <ofagent::transport::Listener>::bind;
const _: fn(&ofagent::transport::Listener, &mut std::task::Context<'_>) -> std::task::Poll<std::io::Result<ofagent::transport::Stream>> = <ofagent::transport::Listener>::poll_accept;
const _: () = { fn need() where ofagent::transport::Listener: Send + Sync + Unpin + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::transport::Service as _;
const _: fn(ofagent::Agent) -> ofagent::transport::Service = <ofagent::transport::Service>::new;
const _: () = { fn f<R>(a0: &ofagent::transport::Service, a1: impl FnOnce(&mut ofagent::Agent) -> R) -> R { <ofagent::transport::Service>::with_agent::<R>(a0, a1) } };
const _: () = { fn f<R>(a0: &ofagent::transport::Service, a1: impl FnOnce(&ofagent::Agent) -> R) -> R { <ofagent::transport::Service>::look::<R>(a0, a1) } };
const _: for<'this> fn(&'this ofagent::transport::Service) -> &'this std::sync::Arc<switch::port::PuntQueue> = <ofagent::transport::Service>::punts;
const _: () = { fn need() where ofagent::transport::Service: Clone + Unpin {} };

use ofagent::transport::Stream as _;
const _: () = { fn f(v: *const ofagent::transport::Stream) { let _: *const Box<dyn ofagent::transport::Duplex> = v; } };

use ofagent::transport::Target as _;
const _: fn(&ofagent::transport::Target) -> bool = <ofagent::transport::Target>::is_passive;
const _: fn(ofagent::transport::Target, &std::path::Path) -> ofagent::transport::Target = <ofagent::transport::Target>::relative_to;
const _: fn(&ofagent::transport::Target) -> bool = <ofagent::transport::Target>::is_encrypted;
const _: () = { fn need() where ofagent::transport::Target: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::fmt::Display + std::panic::RefUnwindSafe + std::panic::UnwindSafe + std::str::FromStr<Err = ofagent::transport::TargetError> {} };

use ofagent::transport::TargetError as _;
const _: () = { fn need() where ofagent::transport::TargetError: Clone + Eq + PartialEq + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use ofagent::transport::Tls as _;
const _: fn(&std::path::Path, &std::path::Path, &std::path::Path) -> std::io::Result<ofagent::transport::Tls> = <ofagent::transport::Tls>::load;
const _: () = { fn need() where ofagent::transport::Tls: Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug {} };

use ofagent::transport::connect as _;
const _: () = { async fn f(a0: &ofagent::transport::Target) -> std::io::Result<ofagent::transport::Stream> { ofagent::transport::connect(a0).await } };
