//! The OpenFlow agent of one switch, with no I/O and no clock.
//!
//! Each connection's messages take effect one by one, in order, and are in force before the next is
//! read. So a barrier has nothing to wait for, and a controller that sends none is safe too.
//!
//! From the top down: `api` has the public [`Agent`], and `input` takes each connection's messages
//! in turn. `requests` dispatches a message to `modify`, `multipart`, `bundles` or `console`. These
//! work on the `bridge`, which joins the switch to the other modules. Each of those owns its state.

mod api;
mod async_messages;
mod bridge;
mod buffers;
mod bundles;
mod connections;
mod console;
mod context;
mod fail_mode;
mod input;
mod insert_delay;
mod message_counts;
mod modify;
mod multipart;
mod policy_wait;
mod request_forward;
mod requests;
mod settings;
mod table_mod;
mod table_names;
mod tlv_table;
mod warnings;

pub use api::Agent;
pub use message_counts::{MessageCounts, MessageTotals};
pub use settings::{FailMode, Settings};
