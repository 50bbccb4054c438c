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

mod backend;
pub mod classbench;
mod field;
mod flow_table;
mod key;
mod matcher;
mod oracle;
mod rule;
mod spec;
mod table;
pub mod trace;

pub use backend::{Backend, backend_names};
pub use field::{Field, Notation};
pub use flow_table::{FlowTable, Inserted, Refusal, Selector};
pub use key::Key;
pub use matcher::{Match, MatchWord};
pub use oracle::Oracle;
pub use rule::{Entry, Priority, Rule, RuleId, Usage};
pub use spec::{Limits, Overflow, Policy, Spec, SpecError};
pub use table::{Swap, Table, TableStats};
