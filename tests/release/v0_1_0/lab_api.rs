//! `lab`, as release 0.1.0 had it.
//! Written by `scripts/record-release`. Do not edit.

use lab::app as _;

use lab::host as _;

use lab::pbce as _;

use lab::process as _;

use lab::testbed as _;

use lab::topology as _;

use lab::app::Aggregator as _;
const _: fn(Option<std::ops::RangeInclusive<u16>>, u16) -> lab::app::Aggregator = <lab::app::Aggregator>::new;
const _: fn(&lab::app::Aggregator) -> usize = <lab::app::Aggregator>::aggregates;
const _: () = { fn need() where lab::app::Aggregator: Send + Sync + Unpin + lab::app::App + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::app::App as _;
const _: () = { fn f<This: lab::app::App>() { let _: bool = <This as lab::app::App>::KEEPS_TO_TREE; } };
const _: () = { fn f<This: lab::app::App>(a0: &mut This, a1: &mut lab::app::Network<'_>, a2: switch::Dpid) { <This as lab::app::App>::joined(a0, a1, a2) } };
const _: () = { fn f<This: lab::app::App>(a0: &mut This, a1: &mut lab::app::Network<'_>, a2: &lab::app::Packet) { <This as lab::app::App>::packet(a0, a1, a2) } };
const _: () = { fn f<This: lab::app::App>(a0: &mut This, a1: &mut lab::app::Network<'_>, a2: switch::Dpid, a3: &switch::FlowInfo) { <This as lab::app::App>::removed(a0, a1, a2, a3) } };
const _: () = { fn f<This: lab::app::App>(a0: &mut This, a1: &mut lab::app::Network<'_>, a2: u32) { <This as lab::app::App>::done(a0, a1, a2) } };
const _: () = { fn f<This: lab::app::App>(a0: &mut This, a1: &mut lab::app::Network<'_>) { <This as lab::app::App>::reset(a0, a1) } };
const _: () = { fn need<This: lab::app::App>() where This: Send + 'static {} fn have<This: lab::app::App>() { need::<This>() } };
const _: () = { struct Own<Model>(*const Model); impl<Model: lab::app::App> lab::app::App for Own<Model> where Self: Send + 'static { const KEEPS_TO_TREE: bool = <Model as lab::app::App>::KEEPS_TO_TREE; fn packet(self: &mut Self, a1: &mut lab::app::Network<'_>, a2: &lab::app::Packet) { panic!() } } };
const _: () = { struct Own<Model>(*const Model); impl<Model: lab::app::App> lab::app::App for Own<Model> where Self: Send + 'static { const KEEPS_TO_TREE: bool = <Model as lab::app::App>::KEEPS_TO_TREE; fn joined(self: &mut Self, a1: &mut lab::app::Network<'_>, a2: switch::Dpid) { panic!() } fn packet(self: &mut Self, a1: &mut lab::app::Network<'_>, a2: &lab::app::Packet) { panic!() } fn removed(self: &mut Self, a1: &mut lab::app::Network<'_>, a2: switch::Dpid, a3: &switch::FlowInfo) { panic!() } fn done(self: &mut Self, a1: &mut lab::app::Network<'_>, a2: u32) { panic!() } fn reset(self: &mut Self, a1: &mut lab::app::Network<'_>) { panic!() } } };

use lab::app::Arp as _;
const _: () = { fn f(v: &lab::app::Arp) { if let lab::app::Arp { is_request: a0, addresses: a1, .. } = v { let _: *const bool = &raw const *a0; let _: *const [std::net::Ipv4Addr; 2] = &raw const *a1; } } };
const _: () = { fn need() where lab::app::Arp: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::app::Controller as _;
const _: () = { fn f<A: lab::app::App>(a0: A, a1: lab::app::Settings) -> lab::app::Controller<A> { <lab::app::Controller<A>>::new(a0, a1) } };
const _: () = { fn f<A: lab::app::App, R>(a0: &mut lab::app::Controller<A>, a1: &mut lab::process::Channels, a2: impl FnOnce(&mut A, &mut lab::app::Network<'_>) -> R) -> R { <lab::app::Controller<A>>::with_app::<R>(a0, a1, a2) } };
const _: () = { fn need<A>() where A: Send, lab::app::Controller<A>: Send {} fn have<A>() where A: Send { need::<A>() } };
const _: () = { fn need<A>() where A: Sync, lab::app::Controller<A>: Sync {} fn have<A>() where A: Sync { need::<A>() } };
const _: () = { fn need<A>() where A: Unpin, lab::app::Controller<A>: Unpin {} fn have<A>() where A: Unpin { need::<A>() } };
const _: () = { fn need<A>() where A: std::panic::UnwindSafe, lab::app::Controller<A>: std::panic::UnwindSafe {} fn have<A>() where A: std::panic::UnwindSafe { need::<A>() } };
const _: () = { fn need<A>() where A: std::panic::RefUnwindSafe, lab::app::Controller<A>: std::panic::RefUnwindSafe {} fn have<A>() where A: std::panic::RefUnwindSafe { need::<A>() } };
const _: () = { fn need<A: lab::app::App>() where lab::app::Controller<A>: lab::process::Program {} fn have<A: lab::app::App>() { need::<A>() } };

use lab::app::End as _;
const _: () = { fn f(v: *const lab::app::End) { let _: *const (switch::Dpid, switch::PortNo) = v; } };

use lab::app::Forwarding as _;
const _: fn(u16) -> lab::app::Forwarding = <lab::app::Forwarding>::new;
const _: () = { fn need() where lab::app::Forwarding: Send + Sync + Unpin + lab::app::App + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::app::Fwd as _;
const _: fn(u16) -> lab::app::Fwd = <lab::app::Fwd>::new;
const _: () = { fn need() where lab::app::Fwd: Send + Sync + Unpin + lab::app::App + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::app::Headers as _;
const _: () = { fn f(v: &lab::app::Headers) { if let lab::app::Headers { source: a0, destination: a1, ether_type: a2, ip: a3, arp: a4, .. } = v { let _: *const lab::app::Mac = &raw const *a0; let _: *const lab::app::Mac = &raw const *a1; let _: *const u16 = &raw const *a2; let _: *const Option<lab::app::Ip> = &raw const *a3; let _: *const Option<lab::app::Arp> = &raw const *a4; } } };
const _: fn(&lab::app::Headers) -> flowtable::Match = <lab::app::Headers>::pair;
const _: fn(&lab::app::Headers) -> flowtable::Match = <lab::app::Headers>::typed_pair;
const _: fn(&[u8]) -> Option<lab::app::Headers> = <lab::app::Headers>::read;
const _: () = { fn need() where lab::app::Headers: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::app::Hop as _;
const _: () = { fn f(v: &lab::app::Hop) { if let lab::app::Hop { switch: a0, entry: a1, exit: a2 } = v { let _: *const switch::Dpid = &raw const *a0; let _: *const switch::PortNo = &raw const *a1; let _: *const switch::PortNo = &raw const *a2; } } };
const _: () = { fn f(a0: switch::Dpid, a1: switch::PortNo, a2: switch::PortNo) { let _: lab::app::Hop = lab::app::Hop { switch: a0, entry: a1, exit: a2 }; } };
const _: fn(&lab::app::Hop, flowtable::Match) -> flowtable::Match = <lab::app::Hop>::entering;
const _: () = { fn need() where lab::app::Hop: Clone + Copy + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::app::Hub as _;
const _: () = { fn need() where lab::app::Hub: Default + Send + Sync + Unpin + lab::app::App + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::app::Ifwd as _;
const _: fn(u16) -> lab::app::Ifwd = <lab::app::Ifwd>::new;
const _: () = { fn need() where lab::app::Ifwd: Send + Sync + Unpin + lab::app::App + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::app::Ip as _;
const _: () = { fn f(v: &lab::app::Ip) { if let lab::app::Ip { addresses: a0, protocol: a1, dscp: a2, ports: a3, .. } = v { let _: *const [std::net::Ipv4Addr; 2] = &raw const *a0; let _: *const u8 = &raw const *a1; let _: *const u8 = &raw const *a2; let _: *const Option<[u16; 2]> = &raw const *a3; } } };
const _: fn(&lab::app::Ip) -> flowtable::Match = <lab::app::Ip>::five_tuple;
const _: () = { fn need() where lab::app::Ip: Clone + Copy + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::app::Learning as _;
const _: fn(u16) -> lab::app::Learning = <lab::app::Learning>::new;
const _: () = { fn need() where lab::app::Learning: Send + Sync + Unpin + lab::app::App + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::app::Mac as _;
const _: () = { fn f(v: &lab::app::Mac) { if let lab::app::Mac(a0) = v { let _: *const [u8; 6] = &raw const *a0; } } };
const _: () = { fn f(a0: [u8; 6]) { let _: lab::app::Mac = lab::app::Mac(a0); } };
const _: fn(lab::app::Mac) -> bool = <lab::app::Mac>::is_multicast;
const _: fn(lab::app::Mac) -> u128 = <lab::app::Mac>::number;
const _: () = { fn need() where lab::app::Mac: Clone + Copy + Default + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::app::Network as _;
const _: () = { fn f<'own>(a0: &lab::app::Network<'own>) -> switch::Time { <lab::app::Network<'own>>::now(a0) } };
const _: () = { fn f<'own>(a0: &lab::app::Network<'own>) -> impl Iterator<Item = switch::Dpid> { <lab::app::Network<'own>>::switches(a0) } };
const _: () = { fn f<'own>(a0: &lab::app::Network<'own>, a1: lab::app::Mac) -> Option<lab::app::End> { <lab::app::Network<'own>>::host(a0, a1) } };
const _: () = { fn f<'own>(a0: &lab::app::Network<'own>, a1: std::net::Ipv4Addr) -> Option<lab::app::Mac> { <lab::app::Network<'own>>::owner(a0, a1) } };
const _: () = { fn f<'own>(a0: &lab::app::Network<'own>, a1: lab::app::End) -> bool { <lab::app::Network<'own>>::is_edge(a0, a1) } };
const _: () = { fn f<'own>(a0: &lab::app::Network<'own>, a1: lab::app::End) -> bool { <lab::app::Network<'own>>::is_blocked(a0, a1) } };
const _: () = { fn f<'own>(a0: &mut lab::app::Network<'own>, a1: switch::Dpid, a2: lab::app::End) -> Option<switch::PortNo> { <lab::app::Network<'own>>::exit(a0, a1, a2) } };
const _: () = { fn f<'own>(a0: &mut lab::app::Network<'own>, a1: lab::app::End, a2: lab::app::End) -> Option<Vec<lab::app::Hop>> { <lab::app::Network<'own>>::path(a0, a1, a2) } };
const _: () = { fn f<'own>(a0: &mut lab::app::Network<'own>, a1: switch::Dpid, a2: &ofagent::controller::ToSwitch) -> u32 { <lab::app::Network<'own>>::ask(a0, a1, a2) } };
const _: () = { fn f<'own>(a0: &mut lab::app::Network<'own>, a1: switch::Dpid, a2: lab::app::Rule) { <lab::app::Network<'own>>::install(a0, a1, a2) } };
const _: () = { fn f<'own, 'h>(a0: &mut lab::app::Network<'own>, a1: impl IntoIterator<Item = &'h lab::app::Hop>, a2: &flowtable::Match, a3: u16) { <lab::app::Network<'own>>::install_path(a0, a1, a2, a3) } };
const _: () = { fn f<'own>(a0: &mut lab::app::Network<'own>, a1: switch::Dpid, a2: lab::app::Rule) { <lab::app::Network<'own>>::install_lasting(a0, a1, a2) } };
const _: () = { fn f<'own>(a0: &mut lab::app::Network<'own>, a1: switch::Dpid, a2: &lab::app::Rule) { <lab::app::Network<'own>>::remove(a0, a1, a2) } };
const _: () = { fn f<'own>(a0: &mut lab::app::Network<'own>, a1: switch::Dpid) -> u32 { <lab::app::Network<'own>>::barrier(a0, a1) } };
const _: () = { fn f<'own>(a0: &mut lab::app::Network<'own>, a1: &lab::app::Packet, a2: impl IntoIterator<Item = switch::Action>) { <lab::app::Network<'own>>::send(a0, a1, a2) } };
const _: () = { fn f<'own>(a0: &mut lab::app::Network<'own>, a1: lab::app::End, a2: &lab::app::Packet) { <lab::app::Network<'own>>::send_at(a0, a1, a2) } };
const _: () = { fn f<'own>(a0: &mut lab::app::Network<'own>, a1: &lab::app::Packet) { <lab::app::Network<'own>>::flood(a0, a1) } };
const _: () = { fn f<'own>(a0: &mut lab::app::Network<'own>, a1: &lab::app::Packet) -> Option<switch::PortNo> { <lab::app::Network<'own>>::forward(a0, a1) } };
const _: () = { fn need<'a>() where lab::app::Network<'a>: Send + Sync + Unpin + std::panic::RefUnwindSafe {} fn have<'a>() { need::<>() } };

use lab::app::Packet as _;
const _: () = { fn f(v: &lab::app::Packet) { if let lab::app::Packet { at: a0, headers: a1, frame: a2, buffer: a3, table: a4, cookie: a5, .. } = v { let _: *const lab::app::End = &raw const *a0; let _: *const lab::app::Headers = &raw const *a1; let _: *const bytes::Bytes = &raw const *a2; let _: *const Option<u32> = &raw const *a3; let _: *const switch::TableId = &raw const *a4; let _: *const u64 = &raw const *a5; } } };
const _: () = { fn need() where lab::app::Packet: Clone + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::app::PerFlow as _;
const _: fn(u16) -> lab::app::PerFlow = <lab::app::PerFlow>::new;
const _: () = { fn need() where lab::app::PerFlow: Send + Sync + Unpin + lab::app::App + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::app::Rule as _;
const _: () = { fn f(v: &lab::app::Rule) { if let lab::app::Rule { table: a0, matcher: a1, priority: a2, settings: a3, instructions: a4, .. } = v { let _: *const switch::TableId = &raw const *a0; let _: *const flowtable::Match = &raw const *a1; let _: *const flowtable::Priority = &raw const *a2; let _: *const switch::FlowSettings = &raw const *a3; let _: *const switch::Instructions = &raw const *a4; } } };
const _: () = { fn f(a0: flowtable::Match, a1: impl IntoIterator<Item = switch::Action>, a2: u16) -> lab::app::Rule { <lab::app::Rule>::new(a0, a1, a2) } };
const _: fn(lab::app::Rule, u64) -> lab::app::Rule = <lab::app::Rule>::reported;
const _: () = { fn need() where lab::app::Rule: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::app::Settings as _;
const _: () = { fn f(v: &lab::app::Settings) { if let lab::app::Settings { version: a0, links: a1, root: a2, tree: a3, miss_length: a4, token: a5, .. } = v { let _: *const ofagent::Version = &raw const *a0; let _: *const Option<Vec<([lab::app::End; 2], u64)>> = &raw const *a1; let _: *const Option<switch::Dpid> = &raw const *a2; let _: *const lab::app::Tree = &raw const *a3; let _: *const u16 = &raw const *a4; let _: *const u32 = &raw const *a5; } } };
const _: () = { fn need() where lab::app::Settings: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::app::Tree as _;
const _: () = { use lab::app::Tree::{Hops, Delay, Minimum}; };
const _: () = { fn f(v: &lab::app::Tree) { match v { lab::app::Tree::Hops | lab::app::Tree::Delay | lab::app::Tree::Minimum | _ => () } } };
const _: () = { fn need() where lab::app::Tree: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::fmt::Display + std::panic::RefUnwindSafe + std::panic::UnwindSafe + std::str::FromStr<Err = String> {} };
const _: () = { fn need<'de>() where lab::app::Tree: serde::Deserialize<'de> {} fn have<'de>() { need::<>() } };

use lab::app::pard as _;

use lab::app::pard::Aggregate as _;
const _: () = { fn f(v: &lab::app::pard::Aggregate) { if let lab::app::pard::Aggregate { source: a0, destination: a1, port: a2, switch: a3, .. } = v { let _: *const lab::app::pard::Ipv4Net = &raw const *a0; let _: *const lab::app::pard::Ipv4Net = &raw const *a1; let _: *const switch::PortNo = &raw const *a2; let _: *const Option<switch::Dpid> = &raw const *a3; } } };
const _: fn(lab::app::pard::Ipv4Net, lab::app::pard::Ipv4Net, switch::PortNo) -> lab::app::pard::Aggregate = <lab::app::pard::Aggregate>::new;
const _: () = { fn need() where lab::app::pard::Aggregate: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::app::pard::Ipv4Net as _;

use lab::app::pard::Mode as _;
const _: () = { use lab::app::pard::Mode::{Reactive, SingleTable, MultipleTables}; };
const _: () = { fn f(v: &lab::app::pard::Mode) { match v { lab::app::pard::Mode::Reactive | lab::app::pard::Mode::SingleTable | lab::app::pard::Mode::MultipleTables | _ => () } } };
const _: () = { fn need() where lab::app::pard::Mode: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::fmt::Display + std::panic::RefUnwindSafe + std::panic::UnwindSafe + std::str::FromStr<Err = String> {} };

use lab::app::pard::Pard as _;
const _: fn(lab::app::pard::Mode, u16) -> lab::app::pard::Pard = <lab::app::pard::Pard>::new;
const _: () = { fn f<'this>(a0: &'this lab::app::pard::Pard) -> impl Iterator<Item = (&'this str, &'this lab::app::pard::Aggregate)> { <lab::app::pard::Pard>::aggregates(a0) } };
const _: fn(&mut lab::app::pard::Pard, &mut lab::app::Network<'_>, &str, lab::app::pard::Aggregate) -> std::result::Result<bool, lab::app::pard::Refusal> = <lab::app::pard::Pard>::set;
const _: fn(&mut lab::app::pard::Pard, &mut lab::app::Network<'_>, &str) -> bool = <lab::app::pard::Pard>::remove;
const _: () = { fn need() where lab::app::pard::Pard: Send + Sync + Unpin + lab::app::App + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::app::pard::Refusal as _;
const _: () = { fn f(v: &lab::app::pard::Refusal) { if let lab::app::pard::Refusal::Duplicate(a0) = v { let _: *const String = &raw const *a0; } } };
const _: () = { fn f(a0: String) { let _: lab::app::pard::Refusal = lab::app::pard::Refusal::Duplicate(a0); } };
const _: () = { use lab::app::pard::Refusal::{Duplicate, Full}; };
const _: () = { fn f(v: &lab::app::pard::Refusal) { match v { lab::app::pard::Refusal::Duplicate { .. } | lab::app::pard::Refusal::Full | _ => () } } };
const _: () = { fn need() where lab::app::pard::Refusal: Clone + Eq + PartialEq + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::host::Flow as _;
const _: () = { fn f(v: &lab::host::Flow) { if let lab::host::Flow { hosts: a0, protocol: a1, ports: a2, dscp: a3, size: a4, start: a5, interval: a6, frames: a7, .. } = v { let _: *const [usize; 2] = &raw const *a0; let _: *const lab::host::Protocol = &raw const *a1; let _: *const [u16; 2] = &raw const *a2; let _: *const u8 = &raw const *a3; let _: *const u16 = &raw const *a4; let _: *const std::time::Duration = &raw const *a5; let _: *const std::time::Duration = &raw const *a6; let _: *const u32 = &raw const *a7; } } };
const _: () = { fn need() where lab::host::Flow: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::host::Hosts as _;
const _: for<'this> fn(&'this lab::host::Hosts) -> &'this [lab::host::Flow] = <lab::host::Hosts>::flows;
const _: for<'this> fn(&'this lab::host::Hosts) -> &'this [lab::host::Outcome] = <lab::host::Hosts>::outcomes;
const _: for<'this> fn(&'this lab::host::Hosts) -> &'this [(usize, u32, std::time::Duration)] = <lab::host::Hosts>::round_trips;
const _: () = { fn need() where lab::host::Hosts: Send + Sync + Unpin + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::host::Outcome as _;
const _: () = { fn f(v: &lab::host::Outcome) { if let lab::host::Outcome { sent: a0, received: a1, late: a2, altered: a3, first_delay: a4, total_delay: a5, worst_later_delay: a6, .. } = v { let _: *const u32 = &raw const *a0; let _: *const u32 = &raw const *a1; let _: *const u32 = &raw const *a2; let _: *const u32 = &raw const *a3; let _: *const Option<std::time::Duration> = &raw const *a4; let _: *const std::time::Duration = &raw const *a5; let _: *const std::time::Duration = &raw const *a6; } } };
const _: () = { fn need() where lab::host::Outcome: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::host::Protocol as _;
const _: () = { use lab::host::Protocol::{Tcp, Udp, Ping}; };
const _: () = { fn f(v: &lab::host::Protocol) { match v { lab::host::Protocol::Tcp | lab::host::Protocol::Udp | lab::host::Protocol::Ping | _ => () } } };
const _: () = { fn need() where lab::host::Protocol: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };
const _: () = { fn need<'de>() where lab::host::Protocol: serde::Deserialize<'de> {} fn have<'de>() { need::<>() } };

use lab::host::address as _;
const _: fn(usize) -> std::net::Ipv4Addr = lab::host::address;

use lab::host::mac as _;
const _: fn(usize) -> lab::app::Mac = lab::host::mac;

use lab::pbce::Carrier as _;
const _: () = { use lab::pbce::Carrier::{Vlan, Dscp}; };
const _: () = { fn f(v: &lab::pbce::Carrier) { match v { lab::pbce::Carrier::Vlan | lab::pbce::Carrier::Dscp | _ => () } } };
const _: () = { fn need() where lab::pbce::Carrier: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::fmt::Display + std::panic::RefUnwindSafe + std::panic::UnwindSafe + std::str::FromStr<Err = String> {} };
const _: () = { fn need<'de>() where lab::pbce::Carrier: serde::Deserialize<'de> {} fn have<'de>() { need::<>() } };

use lab::pbce::Delegation as _;
const _: () = { fn f(v: &lab::pbce::Delegation) { if let lab::pbce::Delegation { port: a0, neighbour: a1, rules: a2, .. } = v { let _: *const lab::app::End = &raw const *a0; let _: *const switch::Dpid = &raw const *a1; let _: *const usize = &raw const *a2; } } };
const _: () = { fn need() where lab::pbce::Delegation: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::pbce::Policy as _;
const _: () = { use lab::pbce::Policy::{Trend, Paper}; };
const _: () = { fn f(v: &lab::pbce::Policy) { match v { lab::pbce::Policy::Trend | lab::pbce::Policy::Paper | _ => () } } };
const _: () = { fn need() where lab::pbce::Policy: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + serde::Serialize + std::fmt::Debug + std::fmt::Display + std::panic::RefUnwindSafe + std::panic::UnwindSafe + std::str::FromStr<Err = String> {} };
const _: () = { fn need<'de>() where lab::pbce::Policy: serde::Deserialize<'de> {} fn have<'de>() { need::<>() } };

use lab::pbce::Proxy as _;
const _: fn(lab::pbce::Settings) -> lab::pbce::Proxy = <lab::pbce::Proxy>::new;
const _: fn(&lab::pbce::Proxy) -> Vec<lab::pbce::Delegation> = <lab::pbce::Proxy>::delegations;
const _: () = { fn need() where lab::pbce::Proxy: Send + Unpin + lab::process::Program + std::panic::UnwindSafe {} };

use lab::pbce::Settings as _;
const _: () = { fn f(v: &lab::pbce::Settings) { if let lab::pbce::Settings { threshold: a0, revocation: a1, policy: a2, carrier: a3, cycle: a4, grace: a5, poll: a6, elephant: a7, links: a8, token: a9, .. } = v { let _: *const usize = &raw const *a0; let _: *const usize = &raw const *a1; let _: *const lab::pbce::Policy = &raw const *a2; let _: *const lab::pbce::Carrier = &raw const *a3; let _: *const std::time::Duration = &raw const *a4; let _: *const u32 = &raw const *a5; let _: *const u32 = &raw const *a6; let _: *const u64 = &raw const *a7; let _: *const Option<Vec<[lab::app::End; 2]>> = &raw const *a8; let _: *const u32 = &raw const *a9; } } };
const _: fn(usize) -> lab::pbce::Settings = <lab::pbce::Settings>::new;
const _: () = { fn need() where lab::pbce::Settings: Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::process::ChannelId as _;
const _: () = { fn need() where lab::process::ChannelId: Clone + Copy + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::process::Channels as _;
const _: fn(&lab::process::Channels) -> switch::Time = <lab::process::Channels>::now;
const _: for<'this> fn(&'this mut lab::process::Channels, lab::process::ChannelId) -> Option<&'this mut ofagent::controller::Channel> = <lab::process::Channels>::get;
const _: fn(&lab::process::Channels, lab::process::ChannelId) -> bool = <lab::process::Channels>::is_congested;
const _: fn(&mut lab::process::Channels) -> lab::process::ChannelId = <lab::process::Channels>::dial;
const _: () = { fn need() where lab::process::Channels: Send + Sync + Unpin + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::process::Event as _;
const _: () = { fn f(v: &lab::process::Event) { if let lab::process::Event::Opened(a0) = v { let _: *const lab::process::ChannelId = &raw const *a0; } } };
const _: () = { fn f(a0: lab::process::ChannelId) { let _: lab::process::Event = lab::process::Event::Opened(a0); } };
const _: () = { fn f(v: &lab::process::Event) { if let lab::process::Event::Message(a0, a1) = v { let _: *const lab::process::ChannelId = &raw const *a0; let _: *const ofagent::controller::Message = &raw const *a1; } } };
const _: () = { fn f(a0: lab::process::ChannelId, a1: ofagent::controller::Message) { let _: lab::process::Event = lab::process::Event::Message(a0, a1); } };
const _: () = { fn f(v: &lab::process::Event) { if let lab::process::Event::Drained(a0) = v { let _: *const lab::process::ChannelId = &raw const *a0; } } };
const _: () = { fn f(a0: lab::process::ChannelId) { let _: lab::process::Event = lab::process::Event::Drained(a0); } };
const _: () = { fn f(v: &lab::process::Event) { if let lab::process::Event::Closed(a0, a1) = v { let _: *const lab::process::ChannelId = &raw const *a0; let _: *const String = &raw const *a1; } } };
const _: () = { fn f(a0: lab::process::ChannelId, a1: String) { let _: lab::process::Event = lab::process::Event::Closed(a0, a1); } };
const _: () = { use lab::process::Event::{Opened, Message, Drained, Closed, Tick}; };
const _: () = { fn f(v: &lab::process::Event) { match v { lab::process::Event::Opened { .. } | lab::process::Event::Message { .. } | lab::process::Event::Drained { .. } | lab::process::Event::Closed { .. } | lab::process::Event::Tick | _ => () } } };
const _: () = { fn need() where lab::process::Event: Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::process::Process as _;
const _: () = { fn f(a0: impl lab::process::Program) -> lab::process::Process { <lab::process::Process>::new(a0) } };
const _: fn(lab::process::Process, std::time::Duration) -> lab::process::Process = <lab::process::Process>::with_service_time;
const _: () = { fn f<P: lab::process::Program, R>(a0: &mut lab::process::Process, a1: switch::Time, a2: impl FnOnce(&mut P, &mut lab::process::Channels) -> R) -> Option<R> { <lab::process::Process>::edit::<P, R>(a0, a1, a2) } };
const _: fn(&lab::process::Process) -> lab::process::Traffic = <lab::process::Process>::traffic;
const _: () = { fn need() where lab::process::Process: Send + Unpin {} };

use lab::process::Program as _;
const _: () = { fn f<This: lab::process::Program>(a0: &This) -> ofagent::Version { <This as lab::process::Program>::version(a0) } };
const _: () = { fn f<This: lab::process::Program>(a0: &mut This, a1: lab::process::Event, a2: &mut lab::process::Channels) { <This as lab::process::Program>::handle(a0, a1, a2) } };
const _: () = { fn f<This: lab::process::Program>(a0: &This) -> Option<switch::Time> { <This as lab::process::Program>::next_deadline(a0) } };
const _: () = { fn f<This: lab::process::Program>(a0: &This, a1: lab::process::ChannelId) -> bool { <This as lab::process::Program>::wants_input(a0, a1) } };
const _: () = { fn need<This: lab::process::Program>() where This: std::any::Any + Send {} fn have<This: lab::process::Program>() { need::<This>() } };
const _: () = { fn f(_: &dyn lab::process::Program) {  } };
const _: () = { struct Own<Model>(*const Model); impl<Model: lab::process::Program> lab::process::Program for Own<Model> where Self: std::any::Any + Send { fn handle(self: &mut Self, a1: lab::process::Event, a2: &mut lab::process::Channels) { panic!() } fn next_deadline(self: &Self) -> Option<switch::Time> { panic!() } } };
const _: () = { struct Own<Model>(*const Model); impl<Model: lab::process::Program> lab::process::Program for Own<Model> where Self: std::any::Any + Send { fn version(self: &Self) -> ofagent::Version { panic!() } fn handle(self: &mut Self, a1: lab::process::Event, a2: &mut lab::process::Channels) { panic!() } fn next_deadline(self: &Self) -> Option<switch::Time> { panic!() } fn wants_input(self: &Self, a1: lab::process::ChannelId) -> bool { panic!() } } };

use lab::process::Server as _;
const _: fn(lab::process::Process, &ofagent::transport::Target, Option<ofagent::transport::Target>) -> std::io::Result<lab::process::Server> = <lab::process::Server>::start;
const _: () = { fn f<R>(a0: &lab::process::Server, a1: impl FnOnce(&mut lab::process::Process, switch::Time) -> R) -> R { <lab::process::Server>::with_process::<R>(a0, a1) } };
const _: () = { fn need() where lab::process::Server: Unpin {} };

use lab::process::Traffic as _;
const _: () = { fn f(v: &lab::process::Traffic) { if let lab::process::Traffic { up: a0, down: a1 } = v { let _: *const ofagent::controller::Tally = &raw const *a0; let _: *const ofagent::controller::Tally = &raw const *a1; } } };
const _: () = { fn f(a0: ofagent::controller::Tally, a1: ofagent::controller::Tally) { let _: lab::process::Traffic = lab::process::Traffic { up: a0, down: a1 }; } };
const _: () = { fn need() where lab::process::Traffic: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::testbed::Layout as _;
const _: () = { fn f(v: &lab::testbed::Layout) { if let lab::testbed::Layout { switches: a0, flows: a1, static_arp: a2, .. } = v { let _: *const Vec<lab::testbed::SwitchSetup> = &raw const *a0; let _: *const Vec<lab::host::Flow> = &raw const *a1; let _: *const bool = &raw const *a2; } } };
const _: fn(&mut lab::testbed::Layout, lab::process::Process, Option<usize>) -> usize = <lab::testbed::Layout>::add_controller;
const _: fn(&mut lab::testbed::Layout, usize) -> usize = <lab::testbed::Layout>::add_switch;
const _: fn(&mut lab::testbed::Layout, usize, lab::testbed::Link) -> usize = <lab::testbed::Layout>::add_host;
const _: fn(&mut lab::testbed::Layout, [usize; 2], lab::testbed::Link) -> usize = <lab::testbed::Layout>::add_link;
const _: () = { fn f(a0: &lab::testbed::Layout) -> impl Iterator<Item = ([(lab::testbed::Node, switch::PortNo); 2], lab::testbed::Link)> { <lab::testbed::Layout>::links(a0) } };
const _: () = { fn need() where lab::testbed::Layout: Default + Send + Unpin {} };

use lab::testbed::Link as _;
const _: () = { fn f(v: &lab::testbed::Link) { if let lab::testbed::Link { delay: a0, rate: a1, queue: a2, .. } = v { let _: *const std::time::Duration = &raw const *a0; let _: *const u64 = &raw const *a1; let _: *const u32 = &raw const *a2; } } };
const _: () = { fn need() where lab::testbed::Link: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::testbed::Live as _;
const _: fn(lab::testbed::Layout) -> std::io::Result<lab::testbed::Live> = <lab::testbed::Live>::new;
const _: () = { fn need() where lab::testbed::Live: Unpin + lab::testbed::Testbed {} };

use lab::testbed::Node as _;
const _: () = { fn f(v: &lab::testbed::Node) { if let lab::testbed::Node::Switch(a0) = v { let _: *const usize = &raw const *a0; } } };
const _: () = { fn f(a0: usize) { let _: lab::testbed::Node = lab::testbed::Node::Switch(a0); } };
const _: () = { fn f(v: &lab::testbed::Node) { if let lab::testbed::Node::Host(a0) = v { let _: *const usize = &raw const *a0; } } };
const _: () = { fn f(a0: usize) { let _: lab::testbed::Node = lab::testbed::Node::Host(a0); } };
const _: () = { use lab::testbed::Node::{Switch, Host}; };
const _: () = { fn f(v: &lab::testbed::Node) { match v { lab::testbed::Node::Switch { .. } | lab::testbed::Node::Host { .. } | _ => () } } };
const _: fn(usize) -> switch::Dpid = <lab::testbed::Node>::dpid;
const _: () = { fn need() where lab::testbed::Node: Clone + Copy + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::testbed::Passage as _;
const _: () = { fn f(v: &lab::testbed::Passage) { if let lab::testbed::Passage::Frame(a0, a1, a2) = v { let _: *const lab::testbed::Node = &raw const *a0; let _: *const lab::testbed::Node = &raw const *a1; let _: *const Vec<u8> = &raw const *a2; } } };
const _: () = { fn f(a0: lab::testbed::Node, a1: lab::testbed::Node, a2: Vec<u8>) { let _: lab::testbed::Passage = lab::testbed::Passage::Frame(a0, a1, a2); } };
const _: () = { fn f(v: &lab::testbed::Passage) { if let lab::testbed::Passage::FromSwitch(a0, a1) = v { let _: *const usize = &raw const *a0; let _: *const Vec<u8> = &raw const *a1; } } };
const _: () = { fn f(a0: usize, a1: Vec<u8>) { let _: lab::testbed::Passage = lab::testbed::Passage::FromSwitch(a0, a1); } };
const _: () = { fn f(v: &lab::testbed::Passage) { if let lab::testbed::Passage::ToSwitch(a0, a1) = v { let _: *const usize = &raw const *a0; let _: *const Vec<u8> = &raw const *a1; } } };
const _: () = { fn f(a0: usize, a1: Vec<u8>) { let _: lab::testbed::Passage = lab::testbed::Passage::ToSwitch(a0, a1); } };
const _: () = { use lab::testbed::Passage::{Frame, FromSwitch, ToSwitch}; };
const _: () = { fn f(v: &lab::testbed::Passage) { match v { lab::testbed::Passage::Frame { .. } | lab::testbed::Passage::FromSwitch { .. } | lab::testbed::Passage::ToSwitch { .. } | _ => () } } };
const _: () = { fn need() where lab::testbed::Passage: Clone + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::testbed::Simulation as _;
const _: fn(&mut lab::testbed::Simulation, usize) = <lab::testbed::Simulation>::hang_up;
const _: fn(lab::testbed::Layout) -> std::io::Result<lab::testbed::Simulation> = <lab::testbed::Simulation>::new;
const _: fn(&mut lab::testbed::Simulation) -> Vec<(std::time::Duration, lab::testbed::Passage)> = <lab::testbed::Simulation>::take_record;
const _: fn(&mut lab::testbed::Simulation, usize, &[u8]) = <lab::testbed::Simulation>::inject;
const _: () = { fn f<R>(a0: &mut lab::testbed::Simulation, a1: usize, a2: impl FnOnce(&mut ofagent::Agent, switch::Time) -> R) -> R { <lab::testbed::Simulation>::with_agent::<R>(a0, a1, a2) } };
const _: () = { fn need() where lab::testbed::Simulation: Send + Unpin + lab::testbed::Testbed {} };

use lab::testbed::SwitchSetup as _;
const _: () = { fn f(v: &lab::testbed::SwitchSetup) { if let lab::testbed::SwitchSetup { tables: a0, service: a1, buffers: a2, controller: a3, control_delay: a4, .. } = v { let _: *const Vec<switch::Assignment> = &raw const *a0; let _: *const std::time::Duration = &raw const *a1; let _: *const u32 = &raw const *a2; let _: *const usize = &raw const *a3; let _: *const std::time::Duration = &raw const *a4; } } };
const _: () = { fn need() where lab::testbed::SwitchSetup: Clone + Default + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use lab::testbed::Testbed as _;
const _: () = { fn f<This: lab::testbed::Testbed>(a0: &mut This, a1: std::time::Duration) { <This as lab::testbed::Testbed>::run_until(a0, a1) } };
const _: () = { fn f<'this, This: lab::testbed::Testbed>(a0: &'this This) -> &'this lab::host::Hosts { <This as lab::testbed::Testbed>::hosts(a0) } };
const _: () = { fn f<This: lab::testbed::Testbed>(a0: &This, a1: usize, a2: &mut dyn FnMut(&switch::Switch, switch::Time)) { <This as lab::testbed::Testbed>::with_switch(a0, a1, a2) } };
const _: () = { fn f<This: lab::testbed::Testbed>(a0: &mut This, a1: usize, a2: &mut dyn FnMut(&mut lab::process::Process, switch::Time)) { <This as lab::testbed::Testbed>::with_controller(a0, a1, a2) } };
const _: () = { fn f<This: lab::testbed::Testbed>(a0: &mut This, a1: usize, a2: Option<lab::process::Process>) { <This as lab::testbed::Testbed>::replace_controller(a0, a1, a2) } };
const _: () = { fn f<This: lab::testbed::Testbed>(a0: &mut This, a1: usize, a2: bool) { <This as lab::testbed::Testbed>::set_link(a0, a1, a2) } };
const _: () = { fn f(_: &dyn lab::testbed::Testbed) {  } };
const _: () = { struct Own<Model>(*const Model); impl<Model: lab::testbed::Testbed> lab::testbed::Testbed for Own<Model> { fn run_until(self: &mut Self, a1: std::time::Duration) { panic!() } fn hosts(self: &Self) -> &lab::host::Hosts { panic!() } fn with_switch(self: &Self, a1: usize, a2: &mut dyn FnMut(&switch::Switch, switch::Time)) { panic!() } fn with_controller(self: &mut Self, a1: usize, a2: &mut dyn FnMut(&mut lab::process::Process, switch::Time)) { panic!() } fn replace_controller(self: &mut Self, a1: usize, a2: Option<lab::process::Process>) { panic!() } fn set_link(self: &mut Self, a1: usize, a2: bool) { panic!() } } };

use lab::testbed::gain_privilege as _;
const _: fn() -> std::io::Result<()> = lab::testbed::gain_privilege;

use lab::testbed::start as _;
const _: fn(lab::testbed::Layout, bool) -> std::io::Result<Box<dyn lab::testbed::Testbed>> = lab::testbed::start;

use lab::topology::Topology as _;
const _: fn(&str) -> std::result::Result<lab::topology::Topology, lab::topology::TopologyError> = <lab::topology::Topology>::read;
const _: for<'this> fn(&'this lab::topology::Topology) -> &'this [String] = <lab::topology::Topology>::names;
const _: for<'this> fn(&'this lab::topology::Topology) -> &'this [[usize; 2]] = <lab::topology::Topology>::links;
const _: for<'this> fn(&'this lab::topology::Topology) -> &'this [String] = <lab::topology::Topology>::assumptions;
const _: fn(&lab::topology::Topology, [usize; 2]) -> Option<std::time::Duration> = <lab::topology::Topology>::delay;
const _: fn(&lab::topology::Topology, usize) -> Vec<usize> = <lab::topology::Topology>::hops_from;
const _: fn(&lab::topology::Topology, usize, std::time::Duration) -> Vec<std::time::Duration> = <lab::topology::Topology>::delays_from;
const _: () = { fn need() where lab::topology::Topology: Clone + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe + std::str::FromStr<Err = lab::topology::TopologyError> {} };

use lab::topology::TopologyError as _;
const _: () = { fn need() where lab::topology::TopologyError: Clone + Eq + PartialEq + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };
