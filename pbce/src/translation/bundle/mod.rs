//! Bundles, as ONF's extension has them in OpenFlow 1.3.
//!
//! The proxy keeps a bundle's messages until it is committed. `changes` then works out what they
//! would do to the virtual table, and `commit` carries that out in one of two ways. If all rules
//! concerned can be on the switch itself, the switch gets one bundle with everything. If not, no
//! switch can make the change atomic, so the proxy holds the switch's packets while it makes the
//! changes one by one.

mod changes;
mod commit;
mod order;

pub(super) use commit::Commit;
