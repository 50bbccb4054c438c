//! `flowtable`, as release 0.1.0 had it.
//! Written by `scripts/record-release`. Do not edit.

use flowtable::Backend as _;
const _: () = { fn f<This: flowtable::Backend>(a0: &This) -> &'static str { <This as flowtable::Backend>::name(a0) } };
const _: () = { fn f<This: flowtable::Backend>(a0: &mut This, a1: &flowtable::Match, a2: flowtable::Entry) { <This as flowtable::Backend>::insert(a0, a1, a2) } };
const _: () = { fn f<This: flowtable::Backend>(a0: &mut This, a1: &flowtable::Match, a2: flowtable::Entry) { <This as flowtable::Backend>::remove(a0, a1, a2) } };
const _: () = { fn f<This: flowtable::Backend>(a0: &This, a1: &flowtable::Key) -> Option<flowtable::Entry> { <This as flowtable::Backend>::lookup(a0, a1) } };
const _: () = { fn f<This: flowtable::Backend>(a0: &This) -> usize { <This as flowtable::Backend>::memory(a0) } };
const _: () = { fn f<This: flowtable::Backend>(a0: &This, a1: &flowtable::Match) -> bool { <This as flowtable::Backend>::fits(a0, a1) } };
const _: () = { fn f<This: flowtable::Backend>(a0: &This) -> usize { <This as flowtable::Backend>::side_rules(a0) } };
const _: () = { fn f<This: flowtable::Backend>(a0: &This, a1: &flowtable::Match) -> usize { <This as flowtable::Backend>::slots(a0, a1) } };
const _: () = { fn f<This: flowtable::Backend>(a0: &This) -> u64 { <This as flowtable::Backend>::moves(a0) } };
const _: () = { fn f<This: flowtable::Backend>(a0: &This, a1: &flowtable::Match, a2: flowtable::Entry) -> std::time::Duration { <This as flowtable::Backend>::insert_time(a0, a1, a2) } };
const _: () = { fn f<This: flowtable::Backend>(a0: &This, a1: &[(&flowtable::Match, flowtable::Entry)], a2: &flowtable::Match, a3: flowtable::Entry) -> std::time::Duration { <This as flowtable::Backend>::insert_time_after(a0, a1, a2, a3) } };
const _: () = { fn need<This: flowtable::Backend>() where This: Send + Sync {} fn have<This: flowtable::Backend>() { need::<This>() } };
const _: () = { fn f(_: &dyn flowtable::Backend) {  } };
const _: () = { struct Own<Model>(*const Model); impl<Model: flowtable::Backend> flowtable::Backend for Own<Model> where Self: Send + Sync { fn name(self: &Self) -> &'static str { panic!() } fn insert(self: &mut Self, a1: &flowtable::Match, a2: flowtable::Entry) { panic!() } fn remove(self: &mut Self, a1: &flowtable::Match, a2: flowtable::Entry) { panic!() } fn lookup(self: &Self, a1: &flowtable::Key) -> Option<flowtable::Entry> { panic!() } fn memory(self: &Self) -> usize { panic!() } } };
const _: () = { struct Own<Model>(*const Model); impl<Model: flowtable::Backend> flowtable::Backend for Own<Model> where Self: Send + Sync { fn name(self: &Self) -> &'static str { panic!() } fn insert(self: &mut Self, a1: &flowtable::Match, a2: flowtable::Entry) { panic!() } fn remove(self: &mut Self, a1: &flowtable::Match, a2: flowtable::Entry) { panic!() } fn lookup(self: &Self, a1: &flowtable::Key) -> Option<flowtable::Entry> { panic!() } fn memory(self: &Self) -> usize { panic!() } fn fits(self: &Self, a1: &flowtable::Match) -> bool { panic!() } fn side_rules(self: &Self) -> usize { panic!() } fn slots(self: &Self, a1: &flowtable::Match) -> usize { panic!() } fn moves(self: &Self) -> u64 { panic!() } fn insert_time(self: &Self, a1: &flowtable::Match, a2: flowtable::Entry) -> std::time::Duration { panic!() } fn insert_time_after(self: &Self, a1: &[(&flowtable::Match, flowtable::Entry)], a2: &flowtable::Match, a3: flowtable::Entry) -> std::time::Duration { panic!() } } };

use flowtable::Entry as _;
const _: fn(flowtable::Priority, u64, flowtable::RuleId) -> flowtable::Entry = <flowtable::Entry>::new;
const _: fn(flowtable::Entry) -> u64 = <flowtable::Entry>::rank;
const _: fn(flowtable::Entry) -> flowtable::RuleId = <flowtable::Entry>::id;
const _: fn(flowtable::Entry) -> flowtable::Priority = <flowtable::Entry>::priority;
const _: () = { fn need() where flowtable::Entry: Clone + Copy + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use flowtable::Field as _;
const _: () = { use flowtable::Field::{InPort, InPhyPort, Metadata, TunnelId, EthDst, EthSrc, EthType, VlanVid, VlanPcp, MplsLabel, MplsTc, MplsBos, MplsTtl, PbbIsid, PbbUca, IpDscp, IpEcn, IpProto, IpTtl, IpFrag, Ipv4Src, Ipv4Dst, Ipv6Src, Ipv6Dst, Ipv6Flabel, Ipv6Exthdr, ArpOp, ArpSpa, ArpTpa, ArpSha, ArpTha, TcpSrc, TcpDst, TcpFlags, UdpSrc, UdpDst, SctpSrc, SctpDst, Icmpv4Type, Icmpv4Code, Icmpv6Type, Icmpv6Code, Ipv6NdTarget, Ipv6NdSll, Ipv6NdTll, Reg0, Reg1, Reg2, Reg3, Reg4, Reg5, Reg6, Reg7, Reg8, Reg9, Reg10, Reg11, Reg12, Reg13, Reg14, Reg15}; };
const _: () = { fn f(v: &flowtable::Field) { match v { flowtable::Field::InPort | flowtable::Field::InPhyPort | flowtable::Field::Metadata | flowtable::Field::TunnelId | flowtable::Field::EthDst | flowtable::Field::EthSrc | flowtable::Field::EthType | flowtable::Field::VlanVid | flowtable::Field::VlanPcp | flowtable::Field::MplsLabel | flowtable::Field::MplsTc | flowtable::Field::MplsBos | flowtable::Field::MplsTtl | flowtable::Field::PbbIsid | flowtable::Field::PbbUca | flowtable::Field::IpDscp | flowtable::Field::IpEcn | flowtable::Field::IpProto | flowtable::Field::IpTtl | flowtable::Field::IpFrag | flowtable::Field::Ipv4Src | flowtable::Field::Ipv4Dst | flowtable::Field::Ipv6Src | flowtable::Field::Ipv6Dst | flowtable::Field::Ipv6Flabel | flowtable::Field::Ipv6Exthdr | flowtable::Field::ArpOp | flowtable::Field::ArpSpa | flowtable::Field::ArpTpa | flowtable::Field::ArpSha | flowtable::Field::ArpTha | flowtable::Field::TcpSrc | flowtable::Field::TcpDst | flowtable::Field::TcpFlags | flowtable::Field::UdpSrc | flowtable::Field::UdpDst | flowtable::Field::SctpSrc | flowtable::Field::SctpDst | flowtable::Field::Icmpv4Type | flowtable::Field::Icmpv4Code | flowtable::Field::Icmpv6Type | flowtable::Field::Icmpv6Code | flowtable::Field::Ipv6NdTarget | flowtable::Field::Ipv6NdSll | flowtable::Field::Ipv6NdTll | flowtable::Field::Reg0 | flowtable::Field::Reg1 | flowtable::Field::Reg2 | flowtable::Field::Reg3 | flowtable::Field::Reg4 | flowtable::Field::Reg5 | flowtable::Field::Reg6 | flowtable::Field::Reg7 | flowtable::Field::Reg8 | flowtable::Field::Reg9 | flowtable::Field::Reg10 | flowtable::Field::Reg11 | flowtable::Field::Reg12 | flowtable::Field::Reg13 | flowtable::Field::Reg14 | flowtable::Field::Reg15 | _ => () } } };
const _: &[flowtable::Field] = <flowtable::Field>::ALL;
const _: u128 = <flowtable::Field>::VLAN_PRESENT;
const _: () = { const fn f(a0: flowtable::Field) -> bool { <flowtable::Field>::is_pipeline_state(a0) } };
const _: fn(&str) -> Option<flowtable::Field> = <flowtable::Field>::from_name;
const _: () = { const fn f(a0: flowtable::Field) -> &'static str { <flowtable::Field>::name(a0) } };
const _: () = { const fn f(a0: flowtable::Field) -> u32 { <flowtable::Field>::bits(a0) } };
const _: () = { const fn f(a0: flowtable::Field) -> u128 { <flowtable::Field>::full_mask(a0) } };
const _: () = { const fn f(a0: flowtable::Field) -> flowtable::Notation { <flowtable::Field>::notation(a0) } };
const _: fn(flowtable::Field, &flowtable::Match) -> bool = <flowtable::Field>::is_implied_by;
const _: () = { fn need() where flowtable::Field: Clone + Copy + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::fmt::Display + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use flowtable::FlowTable as _;
const _: () = { fn f<T, This: flowtable::FlowTable<T>>(a0: &mut This, a1: flowtable::Match, a2: flowtable::Priority, a3: T) -> std::result::Result<flowtable::Inserted<T>, flowtable::Refusal> { <This as flowtable::FlowTable<T>>::insert(a0, a1, a2, a3) } };
const _: () = { fn f<T, This: flowtable::FlowTable<T>>(a0: &mut This, a1: flowtable::Selector<'_>, a2: impl FnMut(&mut T)) -> usize { <This as flowtable::FlowTable<T>>::modify(a0, a1, a2) } };
const _: () = { fn f<T, This: flowtable::FlowTable<T>>(a0: &mut This, a1: flowtable::Selector<'_>) -> Vec<flowtable::Rule<T>> { <This as flowtable::FlowTable<T>>::delete(a0, a1) } };
const _: () = { fn f<'this, T, This: flowtable::FlowTable<T>>(a0: &'this This, a1: &flowtable::Key) -> Option<&'this flowtable::Rule<T>> { <This as flowtable::FlowTable<T>>::lookup(a0, a1) } };
const _: () = { fn f<'a, T, This: flowtable::FlowTable<T>>(a0: &'a This) -> impl Iterator<Item = &'a flowtable::Rule<T>> where T: 'a { <This as flowtable::FlowTable<T>>::iter(a0) } };
const _: () = { fn f<T, This: flowtable::FlowTable<T>>(a0: &This) -> usize { <This as flowtable::FlowTable<T>>::len(a0) } };
const _: () = { fn f<T, This: flowtable::FlowTable<T>>(a0: &This) -> bool { <This as flowtable::FlowTable<T>>::is_empty(a0) } };
const _: () = { struct Own<Model>(*const Model); impl<T, Model: flowtable::FlowTable<T>> flowtable::FlowTable<T> for Own<Model> { fn insert(self: &mut Self, a1: flowtable::Match, a2: flowtable::Priority, a3: T) -> std::result::Result<flowtable::Inserted<T>, flowtable::Refusal> { panic!() } fn modify(self: &mut Self, a1: flowtable::Selector<'_>, a2: impl FnMut(&mut T)) -> usize { panic!() } fn delete(self: &mut Self, a1: flowtable::Selector<'_>) -> Vec<flowtable::Rule<T>> { panic!() } fn lookup(self: &Self, a1: &flowtable::Key) -> Option<&flowtable::Rule<T>> { panic!() } fn iter<'a>(self: &'a Self) -> impl Iterator<Item = &'a flowtable::Rule<T>> where T: 'a { <Model as flowtable::FlowTable<T>>::iter(panic!()) } fn len(self: &Self) -> usize { panic!() } } };
const _: () = { struct Own<Model>(*const Model); impl<T, Model: flowtable::FlowTable<T>> flowtable::FlowTable<T> for Own<Model> { fn insert(self: &mut Self, a1: flowtable::Match, a2: flowtable::Priority, a3: T) -> std::result::Result<flowtable::Inserted<T>, flowtable::Refusal> { panic!() } fn modify(self: &mut Self, a1: flowtable::Selector<'_>, a2: impl FnMut(&mut T)) -> usize { panic!() } fn delete(self: &mut Self, a1: flowtable::Selector<'_>) -> Vec<flowtable::Rule<T>> { panic!() } fn lookup(self: &Self, a1: &flowtable::Key) -> Option<&flowtable::Rule<T>> { panic!() } fn iter<'a>(self: &'a Self) -> impl Iterator<Item = &'a flowtable::Rule<T>> where T: 'a { <Model as flowtable::FlowTable<T>>::iter(panic!()) } fn len(self: &Self) -> usize { panic!() } fn is_empty(self: &Self) -> bool { panic!() } } };

use flowtable::Inserted as _;
const _: () = { fn f<T>(v: &flowtable::Inserted<T>) { if let flowtable::Inserted { id: a0, replaced: a1, evicted: a2, .. } = v { let _: *const flowtable::RuleId = &raw const *a0; let _: *const Option<flowtable::Rule<T>> = &raw const *a1; let _: *const Vec<flowtable::Rule<T>> = &raw const *a2; } } };
const _: () = { fn need<T>() where T: Send, flowtable::Inserted<T>: Send {} fn have<T>() where T: Send { need::<T>() } };
const _: () = { fn need<T>() where T: Sync, flowtable::Inserted<T>: Sync {} fn have<T>() where T: Sync { need::<T>() } };
const _: () = { fn need<T>() where T: Unpin, flowtable::Inserted<T>: Unpin {} fn have<T>() where T: Unpin { need::<T>() } };
const _: () = { fn need<T>() where T: std::panic::UnwindSafe, flowtable::Inserted<T>: std::panic::UnwindSafe {} fn have<T>() where T: std::panic::UnwindSafe { need::<T>() } };
const _: () = { fn need<T>() where T: std::panic::RefUnwindSafe, flowtable::Inserted<T>: std::panic::RefUnwindSafe {} fn have<T>() where T: std::panic::RefUnwindSafe { need::<T>() } };
const _: () = { fn need<T: std::fmt::Debug>() where flowtable::Inserted<T>: std::fmt::Debug {} fn have<T: std::fmt::Debug>() { need::<T>() } };

use flowtable::Key as _;
const _: usize = <flowtable::Key>::WORDS;
const _: for<'this> fn(&'this flowtable::Key) -> &'this [u64] = <flowtable::Key>::words;
const _: fn(&flowtable::Key, flowtable::Field) -> u128 = <flowtable::Key>::get;
const _: fn(&mut flowtable::Key, flowtable::Field, u128) = <flowtable::Key>::set;
const _: fn(&mut flowtable::Key) = <flowtable::Key>::clear_headers;
const _: fn(flowtable::Key, flowtable::Field, u128) -> flowtable::Key = <flowtable::Key>::with;
const _: () = { fn need() where flowtable::Key: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use flowtable::Limits as _;
const _: () = { fn f(v: &flowtable::Limits) { if let flowtable::Limits { capacity: a0, overflow: a1, policy: a2, seed: a3, eviction_groups: a4, spill_rate: a5, strict: a6, tolerate_excess: a7, .. } = v { let _: *const Option<usize> = &raw const *a0; let _: *const flowtable::Overflow = &raw const *a1; let _: *const flowtable::Policy = &raw const *a2; let _: *const u64 = &raw const *a3; let _: *const flowtable::Match = &raw const *a4; let _: *const Option<u32> = &raw const *a5; let _: *const bool = &raw const *a6; let _: *const bool = &raw const *a7; } } };
const _: () = { fn need() where flowtable::Limits: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use flowtable::Match as _;
const _: fn() -> flowtable::Match = <flowtable::Match>::any;
const _: fn(&flowtable::Match) -> bool = <flowtable::Match>::is_any;
const _: fn(flowtable::Match, flowtable::Field, u128) -> flowtable::Match = <flowtable::Match>::with;
const _: fn(flowtable::Match, flowtable::Field, u128, u128) -> flowtable::Match = <flowtable::Match>::with_masked;
const _: fn(&mut flowtable::Match, flowtable::Field, u128, u128) = <flowtable::Match>::set;
const _: fn(&flowtable::Match, flowtable::Field) -> Option<(u128, u128)> = <flowtable::Match>::get;
const _: fn(&flowtable::Match, flowtable::Field) -> Option<u128> = <flowtable::Match>::exact;
const _: () = { fn f<'this>(a0: &'this flowtable::Match) -> impl Iterator<Item = (flowtable::Field, u128, u128)> + 'this { <flowtable::Match>::fields(a0) } };
const _: () = { fn f<'this>(a0: &'this flowtable::Match) -> impl std::iter::ExactSizeIterator<Item = flowtable::MatchWord> + Clone + 'this { <flowtable::Match>::words(a0) } };
const _: fn(&flowtable::Match, &flowtable::Key) -> bool = <flowtable::Match>::matches;
const _: fn(&flowtable::Match, &flowtable::Match) -> bool = <flowtable::Match>::covers;
const _: fn(&flowtable::Match, &flowtable::Match) -> bool = <flowtable::Match>::overlaps;
const _: () = { fn need() where flowtable::Match: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::fmt::Display + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use flowtable::MatchWord as _;
const _: () = { fn f(v: &flowtable::MatchWord) { if let flowtable::MatchWord { index: a0, value: a1, mask: a2 } = v { let _: *const usize = &raw const *a0; let _: *const u64 = &raw const *a1; let _: *const u64 = &raw const *a2; } } };
const _: () = { fn f(a0: usize, a1: u64, a2: u64) { let _: flowtable::MatchWord = flowtable::MatchWord { index: a0, value: a1, mask: a2 }; } };
const _: () = { fn need() where flowtable::MatchWord: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use flowtable::Notation as _;
const _: () = { use flowtable::Notation::{Decimal, Hex, Mac, Ipv4, Ipv6}; };
const _: () = { fn f(v: &flowtable::Notation) { match v { flowtable::Notation::Decimal | flowtable::Notation::Hex | flowtable::Notation::Mac | flowtable::Notation::Ipv4 | flowtable::Notation::Ipv6 | _ => () } } };
const _: fn(flowtable::Notation, u128) -> String = <flowtable::Notation>::show;
const _: () = { fn need() where flowtable::Notation: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use flowtable::Oracle as _;
const _: () = { fn need<T>() where T: Send, flowtable::Oracle<T>: Send {} fn have<T>() where T: Send { need::<T>() } };
const _: () = { fn need<T>() where T: Sync, flowtable::Oracle<T>: Sync {} fn have<T>() where T: Sync { need::<T>() } };
const _: () = { fn need<T>() where T: Unpin, flowtable::Oracle<T>: Unpin {} fn have<T>() where T: Unpin { need::<T>() } };
const _: () = { fn need<T>() where T: std::panic::UnwindSafe, flowtable::Oracle<T>: std::panic::UnwindSafe {} fn have<T>() where T: std::panic::UnwindSafe { need::<T>() } };
const _: () = { fn need<T>() where T: std::panic::RefUnwindSafe, flowtable::Oracle<T>: std::panic::RefUnwindSafe {} fn have<T>() where T: std::panic::RefUnwindSafe { need::<T>() } };
const _: () = { fn need<T: std::fmt::Debug>() where flowtable::Oracle<T>: std::fmt::Debug {} fn have<T: std::fmt::Debug>() { need::<T>() } };
const _: () = { fn need<T>() where flowtable::Oracle<T>: Default + flowtable::FlowTable<T> {} fn have<T>() { need::<T>() } };

use flowtable::Overflow as _;
const _: () = { use flowtable::Overflow::{Refuse, Evict, Spill}; };
const _: () = { fn f(v: &flowtable::Overflow) { match v { flowtable::Overflow::Refuse | flowtable::Overflow::Evict | flowtable::Overflow::Spill | _ => () } } };
const _: () = { fn need() where flowtable::Overflow: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::fmt::Display + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use flowtable::Policy as _;
const _: () = { use flowtable::Policy::{Expiry, Lru, Lfu, Fifo, Random}; };
const _: () = { fn f(v: &flowtable::Policy) { match v { flowtable::Policy::Expiry | flowtable::Policy::Lru | flowtable::Policy::Lfu | flowtable::Policy::Fifo | flowtable::Policy::Random | _ => () } } };
const _: () = { fn need() where flowtable::Policy: Clone + Copy + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::fmt::Display + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use flowtable::Priority as _;
const _: () = { fn f(v: &flowtable::Priority) { if let flowtable::Priority(a0) = v { let _: *const u16 = &raw const *a0; } } };
const _: () = { fn f(a0: u16) { let _: flowtable::Priority = flowtable::Priority(a0); } };
const _: () = { fn need() where flowtable::Priority: Clone + Copy + Default + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use flowtable::Refusal as _;
const _: () = { use flowtable::Refusal::{Full, Shape}; };
const _: () = { fn f(v: &flowtable::Refusal) { match v { flowtable::Refusal::Full | flowtable::Refusal::Shape | _ => () } } };
const _: () = { fn need() where flowtable::Refusal: Clone + Copy + Eq + PartialEq + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use flowtable::Rule as _;
const _: () = { fn f<'this, T>(a0: &'this flowtable::Rule<T>) -> &'this flowtable::Match { <flowtable::Rule<T>>::matcher(a0) } };
const _: () = { fn f<T>(a0: &flowtable::Rule<T>) -> flowtable::Priority { <flowtable::Rule<T>>::priority(a0) } };
const _: () = { fn f<T>(a0: &flowtable::Rule<T>) -> flowtable::RuleId { <flowtable::Rule<T>>::id(a0) } };
const _: () = { fn f<'this, T>(a0: &'this flowtable::Rule<T>) -> &'this T { <flowtable::Rule<T>>::value(a0) } };
const _: () = { fn f<T>(a0: flowtable::Rule<T>) -> T { <flowtable::Rule<T>>::into_value(a0) } };
const _: () = { fn f<T>(a0: &flowtable::Rule<T>) -> bool { <flowtable::Rule<T>>::is_table_miss(a0) } };
const _: () = { fn need<T>() where T: Send, flowtable::Rule<T>: Send {} fn have<T>() where T: Send { need::<T>() } };
const _: () = { fn need<T>() where T: Sync, flowtable::Rule<T>: Sync {} fn have<T>() where T: Sync { need::<T>() } };
const _: () = { fn need<T>() where T: Unpin, flowtable::Rule<T>: Unpin {} fn have<T>() where T: Unpin { need::<T>() } };
const _: () = { fn need<T>() where T: std::panic::UnwindSafe, flowtable::Rule<T>: std::panic::UnwindSafe {} fn have<T>() where T: std::panic::UnwindSafe { need::<T>() } };
const _: () = { fn need<T>() where T: std::panic::RefUnwindSafe, flowtable::Rule<T>: std::panic::RefUnwindSafe {} fn have<T>() where T: std::panic::RefUnwindSafe { need::<T>() } };
const _: () = { fn need<T: Clone>() where flowtable::Rule<T>: Clone {} fn have<T: Clone>() { need::<T>() } };
const _: () = { fn need<T: std::fmt::Debug>() where flowtable::Rule<T>: std::fmt::Debug {} fn have<T: std::fmt::Debug>() { need::<T>() } };

use flowtable::RuleId as _;
const _: () = { fn f(v: &flowtable::RuleId) { if let flowtable::RuleId(a0) = v { let _: *const u32 = &raw const *a0; } } };
const _: () = { fn f(a0: u32) { let _: flowtable::RuleId = flowtable::RuleId(a0); } };
const _: () = { fn need() where flowtable::RuleId: Clone + Copy + Eq + Ord + PartialEq + PartialOrd + Send + Sync + Unpin + std::fmt::Debug + std::hash::Hash + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use flowtable::Selector as _;
const _: () = { fn f<'a>(v: &flowtable::Selector<'a>) { if let flowtable::Selector::Strict(a0, a1) = v { let _: *const &'a flowtable::Match = &raw const *a0; let _: *const flowtable::Priority = &raw const *a1; } } };
const _: () = { fn f<'a>(a0: &'a flowtable::Match, a1: flowtable::Priority) { let _: flowtable::Selector<'a> = flowtable::Selector::Strict(a0, a1); } };
const _: () = { fn f<'a>(v: &flowtable::Selector<'a>) { if let flowtable::Selector::Within(a0) = v { let _: *const &'a flowtable::Match = &raw const *a0; } } };
const _: () = { fn f<'a>(a0: &'a flowtable::Match) { let _: flowtable::Selector<'a> = flowtable::Selector::Within(a0); } };
const _: () = { use flowtable::Selector::{Strict, Within}; };
const _: () = { fn f<'a>(v: &flowtable::Selector<'a>) { match v { flowtable::Selector::Strict { .. } | flowtable::Selector::Within { .. } | _ => () } } };
const _: () = { fn f<'own, T>(a0: &flowtable::Selector<'own>, a1: &flowtable::Rule<T>) -> bool { <flowtable::Selector<'own>>::selects::<T>(a0, a1) } };
const _: () = { fn need<'a>() where flowtable::Selector<'a>: Clone + Copy + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} fn have<'a>() { need::<>() } };

use flowtable::Spec as _;
const _: () = { fn f(v: &flowtable::Spec) { if let flowtable::Spec { limits: a0, .. } = v { let _: *const flowtable::Limits = &raw const *a0; } } };
const _: fn(&flowtable::Spec) -> &'static str = <flowtable::Spec>::backend;
const _: fn(&flowtable::Spec) -> Box<dyn flowtable::Backend> = <flowtable::Spec>::build;
const _: () = { fn need() where flowtable::Spec: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe + std::str::FromStr<Err = flowtable::SpecError> {} };

use flowtable::SpecError as _;
const _: () = { fn need() where flowtable::SpecError: Clone + Eq + PartialEq + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use flowtable::Swap as _;
const _: () = { fn need() where flowtable::Swap: Send + Sync + Unpin {} };

use flowtable::Table as _;
const _: () = { fn f<T: flowtable::Usage>(a0: &flowtable::Spec) -> flowtable::Table<T> { <flowtable::Table<T>>::new(a0) } };
const _: () = { fn f<T: flowtable::Usage>(a0: Box<dyn flowtable::Backend>, a1: flowtable::Limits) -> flowtable::Table<T> { <flowtable::Table<T>>::with_backend(a0, a1) } };
const _: () = { fn f<'this, T: flowtable::Usage>(a0: &'this flowtable::Table<T>) -> &'this dyn flowtable::Backend { <flowtable::Table<T>>::backend(a0) } };
const _: () = { fn f<'this, T: flowtable::Usage>(a0: &'this flowtable::Table<T>) -> &'this flowtable::Limits { <flowtable::Table<T>>::limits(a0) } };
const _: () = { fn f<T: flowtable::Usage>(a0: &flowtable::Table<T>) -> usize { <flowtable::Table<T>>::slots(a0) } };
const _: () = { fn f<T: flowtable::Usage>(a0: &flowtable::Table<T>) -> flowtable::TableStats { <flowtable::Table<T>>::stats(a0) } };
const _: () = { fn f<T: flowtable::Usage>(a0: &flowtable::Table<T>) -> usize { <flowtable::Table<T>>::memory(a0) } };
const _: () = { fn f<'this, T: flowtable::Usage>(a0: &'this flowtable::Table<T>, a1: flowtable::RuleId) -> Option<&'this flowtable::Rule<T>> { <flowtable::Table<T>>::get(a0, a1) } };
const _: () = { fn f<'this, T: flowtable::Usage>(a0: &'this flowtable::Table<T>, a1: &flowtable::Match, a2: flowtable::Priority) -> Option<&'this flowtable::Rule<T>> { <flowtable::Table<T>>::find(a0, a1, a2) } };
const _: () = { fn f<'a, T: flowtable::Usage>(a0: &'a flowtable::Table<T>, a1: flowtable::Selector<'a>) -> impl Iterator<Item = &'a flowtable::Rule<T>> { <flowtable::Table<T>>::select(a0, a1) } };
const _: () = { fn f<T: flowtable::Usage>(a0: &flowtable::Table<T>, a1: &flowtable::Rule<T>) -> bool { <flowtable::Table<T>>::is_spilled(a0, a1) } };
const _: () = { fn f<T: flowtable::Usage>(a0: &flowtable::Table<T>, a1: &flowtable::Match, a2: flowtable::Priority) -> std::time::Duration { <flowtable::Table<T>>::insert_time(a0, a1, a2) } };
const _: () = { fn f<T: flowtable::Usage, R>(a0: &mut flowtable::Table<T>, a1: flowtable::RuleId, a2: impl FnOnce(&mut T) -> R) -> Option<R> { <flowtable::Table<T>>::update::<R>(a0, a1, a2) } };
const _: () = { fn f<T: flowtable::Usage>(a0: &mut flowtable::Table<T>, a1: flowtable::RuleId) -> Option<flowtable::Rule<T>> { <flowtable::Table<T>>::remove(a0, a1) } };
const _: () = { fn f<T: flowtable::Usage>(a0: &mut flowtable::Table<T>, a1: flowtable::Rule<T>) -> flowtable::RuleId { <flowtable::Table<T>>::restore(a0, a1) } };
const _: () = { fn f<T: flowtable::Usage>(a0: &flowtable::Table<T>, a1: &flowtable::Spec) -> std::result::Result<flowtable::Swap, flowtable::Refusal> { <flowtable::Table<T>>::prepare_swap(a0, a1) } };
const _: () = { fn f<T: flowtable::Usage>(a0: &mut flowtable::Table<T>, a1: &mut flowtable::Swap) { <flowtable::Table<T>>::swap(a0, a1) } };
const _: () = { fn f<T: flowtable::Usage>(a0: &mut flowtable::Table<T>) -> Vec<flowtable::Rule<T>> { <flowtable::Table<T>>::trim(a0) } };
const _: () = { fn need<T>() where T: Send, flowtable::Table<T>: Send {} fn have<T>() where T: Send { need::<T>() } };
const _: () = { fn need<T>() where T: Sync, flowtable::Table<T>: Sync {} fn have<T>() where T: Sync { need::<T>() } };
const _: () = { fn need<T>() where T: Unpin, flowtable::Table<T>: Unpin {} fn have<T>() where T: Unpin { need::<T>() } };
const _: () = { fn need<T: flowtable::Usage>() where flowtable::Table<T>: flowtable::FlowTable<T> {} fn have<T: flowtable::Usage>() { need::<T>() } };

use flowtable::TableStats as _;
const _: () = { fn f(v: &flowtable::TableStats) { if let flowtable::TableStats { rules: a0, slots: a1, side_rules: a2, spilled_rules: a3, refusals: a4, evictions: a5, moves: a6, .. } = v { let _: *const usize = &raw const *a0; let _: *const usize = &raw const *a1; let _: *const usize = &raw const *a2; let _: *const usize = &raw const *a3; let _: *const u64 = &raw const *a4; let _: *const u64 = &raw const *a5; let _: *const u64 = &raw const *a6; } } };
const _: () = { fn need() where flowtable::TableStats: Clone + Default + Eq + PartialEq + Send + Sync + Unpin + std::fmt::Debug + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use flowtable::Usage as _;
const _: () = { fn f<This: flowtable::Usage>(a0: &This) -> u16 { <This as flowtable::Usage>::importance(a0) } };
const _: () = { fn f<This: flowtable::Usage>(a0: &This) -> Option<u64> { <This as flowtable::Usage>::expiry(a0) } };
const _: () = { fn f<This: flowtable::Usage>(a0: &This) -> u64 { <This as flowtable::Usage>::last_used(a0) } };
const _: () = { fn f<This: flowtable::Usage>(a0: &This) -> u64 { <This as flowtable::Usage>::hits(a0) } };
const _: () = { fn f(_: &dyn flowtable::Usage) {  } };
const _: () = { fn need() where (): flowtable::Usage {} };
const _: () = { fn need() where bool: flowtable::Usage {} };
const _: () = { fn need() where u8: flowtable::Usage {} };
const _: () = { fn need() where u16: flowtable::Usage {} };
const _: () = { fn need() where u32: flowtable::Usage {} };
const _: () = { fn need() where u64: flowtable::Usage {} };
const _: () = { fn need() where usize: flowtable::Usage {} };
const _: () = { fn need() where i32: flowtable::Usage {} };
const _: () = { fn need() where i64: flowtable::Usage {} };
const _: () = { fn need() where &'static str: flowtable::Usage {} };
const _: () = { struct Own<Model>(*const Model); impl<Model: flowtable::Usage> flowtable::Usage for Own<Model> {  } };
const _: () = { struct Own<Model>(*const Model); impl<Model: flowtable::Usage> flowtable::Usage for Own<Model> { fn importance(self: &Self) -> u16 { panic!() } fn expiry(self: &Self) -> Option<u64> { panic!() } fn last_used(self: &Self) -> u64 { panic!() } fn hits(self: &Self) -> u64 { panic!() } } };

use flowtable::backend_names as _;
const _: () = { fn f() -> impl Iterator<Item = &'static str> { flowtable::backend_names() } };

use flowtable::classbench as _;

use flowtable::trace as _;

use flowtable::classbench::ParseError as _;
const _: () = { fn need() where flowtable::classbench::ParseError: Clone + Eq + PartialEq + Send + Sync + Unpin + std::error::Error + std::fmt::Debug + std::fmt::Display + std::panic::RefUnwindSafe + std::panic::UnwindSafe {} };

use flowtable::classbench::parse_line as _;
const _: fn(&str) -> std::result::Result<Vec<flowtable::Match>, flowtable::classbench::ParseError> = flowtable::classbench::parse_line;

use flowtable::trace::keys as _;
const _: () = { fn f(a0: &[flowtable::Match], a1: u64) -> impl Iterator<Item = flowtable::Key> + '_ { flowtable::trace::keys(a0, a1) } };
