//! Counts the messages of a switch by type, over all connections that it has had.
//!
//! A message counts as what it does. Nicira's `NXT_FLOW_MOD` is a flow-mod, and so is an
//! `OFPT_BUNDLE_ADD_MESSAGE` that holds one, so the counts do not depend on a controller's dialect.

use crate::Version::{self, V14};
use crate::print::message_type_name;
use crate::wire::experimenter::*;
use crate::wire::header::{self, *};

/// A type beyond those that the switch knows is counted as this one.
const UNKNOWN: u8 = OFPT_BUNDLE_ADD_MESSAGE + 1;
/// `struct ofp_experimenter_header`.
const EXPERIMENTER_HEADER_LEN: usize = 16;
/// The bundle's id and flags, which come before the message that is added to it.
const BUNDLE_ADD_LEN: usize = 8;

/// The messages that a switch has exchanged with one kind of peer, in both directions.
#[doc(hidden)]
#[derive(Clone, PartialEq, Eq)]
pub struct MessageCounts {
    by_type: [u64; UNKNOWN as usize + 1],
    pub bytes_sent: u64,
    pub bytes_received: u64,
}

impl Default for MessageCounts {
    fn default() -> Self {
        Self { by_type: [0; UNKNOWN as usize + 1], bytes_sent: 0, bytes_received: 0 }
    }
}

/// The messages of a switch.
#[doc(hidden)]
#[derive(Default)]
pub struct MessageTotals {
    pub controllers: MessageCounts,
    /// These are the connections of tools such as `ovs-ofctl`.
    pub management: MessageCounts,
}

/// Returns the `OFPT_*` constant that a message stands for, without looking into a bundle.
fn standard_type(message: &[u8]) -> Option<u8> {
    let Header { version, message_type, .. } = Header::peek(message)?;
    let word = |at: usize| Some(u32::from_be_bytes(*message.get(at..)?.first_chunk()?));
    let number = header::type_from_wire(Version::from_wire(version).unwrap_or(V14), message_type)?;
    if number != OFPT_EXPERIMENTER {
        return Some(number);
    }
    Some(match word(HEADER_LEN).zip(word(HEADER_LEN + 4))? {
        (NX_VENDOR_ID, NXT_FLOW_MOD) => OFPT_FLOW_MOD,
        (NX_VENDOR_ID, NXT_FLOW_REMOVED) => OFPT_FLOW_REMOVED,
        (NX_VENDOR_ID, NXT_PACKET_IN | NXT_PACKET_IN2) => OFPT_PACKET_IN,
        (NX_VENDOR_ID, NXT_GROUP_MOD) => OFPT_GROUP_MOD,
        (NX_VENDOR_ID, NXT_ROLE_REQUEST) => OFPT_ROLE_REQUEST,
        (NX_VENDOR_ID, NXT_ROLE_REPLY) => OFPT_ROLE_REPLY,
        (ONF_EXPERIMENTER_ID, ONFT_ROLE_STATUS) => OFPT_ROLE_STATUS,
        (ONF_EXPERIMENTER_ID, ONFT_BUNDLE_CONTROL) => OFPT_BUNDLE_CONTROL,
        (ONF_EXPERIMENTER_ID, ONFT_BUNDLE_ADD_MESSAGE) => OFPT_BUNDLE_ADD_MESSAGE,
        _ => OFPT_EXPERIMENTER,
    })
}

fn counted_type(message: &[u8]) -> Option<u8> {
    match standard_type(message)? {
        OFPT_BUNDLE_ADD_MESSAGE => {
            let is_onf = message[1] == OFPT_EXPERIMENTER;
            let header = if is_onf { EXPERIMENTER_HEADER_LEN } else { HEADER_LEN };
            standard_type(message.get(header + BUNDLE_ADD_LEN..)?)
        }
        number => Some(number),
    }
}

impl MessageCounts {
    /// Counts the whole messages in `sent` and in `received`.
    pub(super) fn count(&mut self, sent: &[u8], received: &[u8]) {
        self.bytes_sent += sent.len() as u64;
        self.bytes_received += received.len() as u64;
        for message in header::messages(sent).chain(header::messages(received)) {
            self.by_type[usize::from(counted_type(message).unwrap_or(UNKNOWN).min(UNKNOWN))] += 1;
        }
    }

    /// Returns the count of each type that has occurred, under a name such as `packet_in`.
    pub fn by_type(&self) -> impl Iterator<Item = (String, u64)> {
        let name =
            |number| message_type_name(number).unwrap_or("unknown").trim_start_matches("OFPT_");
        let counts = (0..).zip(self.by_type).filter(|&(_, count)| count > 0);
        counts.map(move |(number, count)| (name(number).to_lowercase(), count))
    }

    /// Returns the number of all messages but echoes, which even an idle connection has.
    pub fn without_echoes(&self) -> u64 {
        let echoes = [OFPT_ECHO_REQUEST, OFPT_ECHO_REPLY].map(|it| self.by_type[usize::from(it)]);
        self.by_type.iter().sum::<u64>() - echoes[0] - echoes[1]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_counts_as_what_it_does_in_any_version() {
        let bytes =
            |hex: &str| data_encoding::HEXLOWER.decode(hex.replace(' ', "").as_bytes()).unwrap();
        for (message, name) in [
            ("040e000800000000", "flow_mod"),
            ("0112000800000000", "barrier_request"),
            ("0412000800000000", "multipart_request"),
            ("0104001000000000 000023200000000d", "flow_mod"),
            ("0404001000000000 000023200000001e", "packet_in"),
            ("0404001000000000 0000000100000001", "experimenter"),
            ("0522001800000000 0000000100000000 050e000800000000", "flow_mod"),
            ("0404002000000000 4f4e4600000008fd 0000000100000000 040f000800000000", "group_mod"),
            ("0522000800000000", "unknown"),
            ("04ff000800000000", "unknown"),
        ] {
            let (mut counts, message) = (MessageCounts::default(), bytes(message));
            counts.count(&message.repeat(2), &message);
            assert_eq!(Vec::from_iter(counts.by_type()), [(name.to_owned(), 3)]);
            assert_eq!(counts.bytes_sent, 2 * message.len() as u64);
        }
    }
}
