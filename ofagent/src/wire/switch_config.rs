//! `OFPT_SET_CONFIG` and `OFPT_GET_CONFIG_REPLY`.

use switch::FragHandling;

use super::error::OfpError::{self, *};
use super::reader::Reader;
use super::writer::Writer;
use crate::Version::V13;

// `enum ofp_config_flags`. OFPC_FRAG_REASM, which is 2, is not supported.
const OFPC_FRAG_NORMAL: u16 = 0;
const OFPC_FRAG_DROP: u16 = 1;
/// Nicira's mode, in which the first fragment is matched with its transport ports.
const OFPC_FRAG_NX_MATCH: u16 = 3;
pub(crate) const OFPC_INVALID_TTL_TO_CONTROLLER: u16 = 1 << 2;

pub(crate) const OFP_DEFAULT_MISS_SEND_LEN: u16 = 128;
/// From OpenFlow 1.2 on, this `miss_send_len` or `max_len` asks for the whole packet, unbuffered.
pub(crate) const OFPCML_NO_BUFFER: u16 = u16::MAX;

/// `struct ofp_switch_config`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SwitchConfig {
    pub(crate) fragments: FragHandling,
    /// Whether packets whose TTL expires go to the controller. `None` leaves that as it is.
    pub(crate) invalid_ttl: Option<bool>,
    pub(crate) miss_send_len: u16,
}

pub(super) fn read(mut reader: Reader<'_>) -> Result<SwitchConfig, OfpError> {
    let (flags, miss_send_len) = (reader.u16()?, reader.u16()?);
    let invalid_ttl = reader.end(flags & OFPC_INVALID_TTL_TO_CONTROLLER != 0)?;
    let fragments = match flags & !OFPC_INVALID_TTL_TO_CONTROLLER {
        OFPC_FRAG_NORMAL => FragHandling::Normal,
        OFPC_FRAG_DROP => FragHandling::Drop,
        OFPC_FRAG_NX_MATCH => FragHandling::MatchFirst,
        _ => return Err(OFPSCFC_BAD_FLAGS),
    };
    // OpenFlow 1.3 replaced the flag with OFPT_SET_ASYNC. Apps still set it, so it is honoured
    // there, but its absence does not undo a set-async.
    let invalid_ttl = Some(invalid_ttl).filter(|&is_set| is_set || reader.version < V13);
    Ok(SwitchConfig { fragments, invalid_ttl, miss_send_len })
}

pub(crate) fn put(out: &mut Writer<'_>, message_type: u8, xid: u32, config: SwitchConfig) {
    let mut flags = match config.fragments {
        FragHandling::Drop => OFPC_FRAG_DROP,
        FragHandling::MatchFirst => OFPC_FRAG_NX_MATCH,
        _ => OFPC_FRAG_NORMAL,
    };
    if config.invalid_ttl == Some(true) && out.version < V13 {
        flags |= OFPC_INVALID_TTL_TO_CONTROLLER;
    }
    out.message(message_type, xid, |out| _ = out.u16(flags).u16(config.miss_send_len));
}
