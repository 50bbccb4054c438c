//! OpenFlow flow tables with interchangeable lookup structures, capacity limits and eviction.
//!
//! A [`Key`] holds the match [`Field`]s of one packet, and a [`Match`] selects keys by value and
//! mask. A [`Table`] stores rules (OpenFlow's flow entries), enforces a capacity and implements the
//! [`FlowTable`] operations. The [`Backend`] inside it is a packet classifier, whose only job is to
//! find the rule for a key. Every backend gives the same answers as the [`Oracle`]: the matching
//! rule of highest priority and, of several with that priority, the oldest.
//!
//! ```
//! use flowtable::Field::{EthType, IpProto, TcpDst};
//! use flowtable::{FlowTable, Key, Match, Priority, Refusal, Table};
//!
//! let mut table = Table::new(&"tcam,capacity=2".parse()?);
//! let web = Match::any().with(EthType, 0x0800).with(IpProto, 6).with(TcpDst, 80);
//! table.insert(web, Priority(10), "to the proxy")?;
//! table.insert(Match::any(), Priority(0), "drop")?;
//!
//! let key = Key::default().with(EthType, 0x0800).with(IpProto, 6).with(TcpDst, 80);
//! assert_eq!(table.lookup(&key).map(|rule| *rule.value()), Some("to the proxy"));
//!
//! // The table is full, so it refuses a third rule.
//! let arp = Match::any().with(EthType, 0x0806);
//! assert_eq!(table.insert(arp, Priority(10), "flood").err(), Some(Refusal::Full));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Backends
//!
//! A [`Spec`] names a backend and its options.
//!
//! | Name | Structure | Options |
//! |---|---|---|
//! | `tuple` | A tree of hash tables, for any rules. The default. | |
//! | `hash` | Exact match in one probe. | `fields=in_port+eth_dst` |
//! | `patricia` | A path-compressed trie on one address. | `field=ipv6_dst` |
//! | `tcam` | A linear scan, which counts the entries that a hardware TCAM would move. | `width=160`, `insert-delay=1ms`, `move-delay=20us` |
//!
//! `hash` and `patricia` are built for rules of one *shape*: one mask, or prefixes of one address.
//! They keep other rules in a `tuple` table, called the *side table*, unless the spec says
//! `strict`. Every backend takes the options of [`Limits`].
//!
//! # A backend or an eviction policy of your own
//!
//! Implement [`Backend`] and give it to [`Table::with_backend`], as `examples/by_port.rs` does.
//! [`classbench`] and [`trace`] supply rules and traffic to try it on. To use it by name in specs,
//! call [`register_backend`]. In the same way, [`register_policy`] gives a name to an
//! [`EvictionPolicy`].

mod backend;
pub mod classbench;
mod compat;
mod eviction_policy;
mod field;
mod flow_table;
#[doc(hidden)]
pub mod index;
mod key;
mod limits;
mod list;
mod matcher;
mod notation;
mod options;
mod oracle;
mod policy;
mod prerequisite;
mod registry;
mod rule;
mod spec;
mod table;
pub mod trace;
mod tun_metadata;

pub use backend::{Backend, FieldSupport};
#[doc(hidden)]
pub use eviction_policy::ExternalPolicy;
pub use eviction_policy::{Candidates, EvictionPolicy, RemovalCause, RuleView};
pub use field::Field;
pub use flow_table::{FlowTable, Inserted, Refusal, Selector};
pub use key::Key;
pub use limits::{Limits, Overflow, Policy};
pub use matcher::{Match, MatchWord};
pub use notation::Notation;
pub use options::{SpecError, SpecOptions};
pub use oracle::Oracle;
pub use registry::{backend_names, policy_names, register_backend, register_policy};
pub use rule::{Entry, Priority, Rule, RuleId, Usage};
pub use spec::Spec;
#[doc(hidden)]
pub use table::StrictKey;
pub use table::{Swap, Table, TableStats};
