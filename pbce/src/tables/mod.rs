//! The proxy's record of table 0 of every switch, kept in two forms.
//!
//! The *virtual table* holds the rules as the controller knows them. The *physical table* holds
//! the flow entries that the switch really has. A *copy* is a flow entry that implements a rule,
//! on the rule's own switch or on an extension switch. [`FlowTables`] sends the flow-mods that
//! change entries, and updates both forms as it does.

mod flow_tables;
mod ingress;
mod last_use;
mod physical_table;
mod proxy_rule;
mod rule;
mod virtual_tables;

pub(crate) use flow_tables::FlowTables;
pub(crate) use physical_table::{Entry, Owner, RemovedEntry};
pub(crate) use proxy_rule::{HOLD_COOKIE, MAX_PRIORITY, PROXY_COOKIE, ProxyRule, ProxyRuleKind};
pub(crate) use rule::{
    CopyState, Location, PendingFlowMod, Pin, PreviousRule, Rule, TABLE_MISS_COOKIE,
};
