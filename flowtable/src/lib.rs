//! Flow tables with interchangeable lookup structures.
//!
//! A [`Key`] holds a packet's header [`Field`]s, and a [`Match`] selects keys by value and mask.
//! A [`Table`] stores rules, enforces capacity and offers the [`FlowTable`] operations; the
//! [`Backend`] inside it only answers "which rule wins for this key?". Every backend gives the
//! answers of the [`Oracle`]: the highest priority wins, and among equals the oldest rule.
//!
//! ```
//! use flowtable::{Field, FlowTable, Key, Match, Priority, Table};
//!
//! let mut table = Table::new(&"tcam,capacity=100".parse()?);
//! let web = Match::any().with(Field::EthType, 0x0800).with(Field::IpProto, 6).with(Field::TcpDst, 80);
//! table.insert(web, Priority(10), "to the proxy")?;
//! table.insert(Match::any(), Priority(0), "drop")?;
//!
//! let key = Key::default().with(Field::EthType, 0x0800).with(Field::IpProto, 6).with(Field::TcpDst, 80);
//! assert_eq!(table.lookup(&key).map(|rule| *rule.value()), Some("to the proxy"));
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
//! `hash` and `patricia` keep rules of other shapes in a side table, unless they are `strict`.
//! All take the options of [`Limits`].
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
mod key;
mod limits;
mod matcher;
mod options;
mod oracle;
mod registry;
mod rule;
mod spec;
mod table;
pub mod trace;

pub use backend::{Backend, FieldSupport};
pub use eviction_policy::{Candidates, EvictionPolicy, RemovalCause, RuleView};
pub use field::{Field, Notation};
pub use flow_table::{FlowTable, Inserted, Refusal, Selector};
pub use key::Key;
pub use limits::{Limits, Overflow, Policy};
pub use matcher::{Match, MatchWord};
pub use options::{SpecError, SpecOptions};
pub use oracle::Oracle;
pub use registry::{backend_names, policy_names, register_backend, register_policy};
pub use rule::{Entry, Priority, Rule, RuleId, Usage};
pub use spec::Spec;
pub use table::{Swap, Table, TableStats};
