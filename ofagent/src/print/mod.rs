//! One line of text for an OpenFlow message, as `ovs-ofctl snoop` and `ovs-ofctl ofp-print` print it.
//!
//! Where `ovs-ofctl` prints several lines, they are joined. The body of a statistics reply is
//! summarised. A message that cannot be decoded is shown with its error and its first bytes.

mod flows;
mod groups;
mod line;
mod log;
mod message;
mod multipart;
mod names;
mod packets;
mod settings;
mod tlv_table;

pub(crate) use log::{Direction, is_logging, log};
pub(crate) use message::describe;
pub(crate) use names::message_type as message_type_name;
