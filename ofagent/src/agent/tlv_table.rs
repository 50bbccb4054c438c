//! `NXT_TLV_TABLE_MOD`, which maps Geneve options to the `tun_metadata` fields.

use switch::Switch;
use switch::tunnel::{TlvError, TlvTableMod};

use super::bridge::Bridge;
use crate::wire::writer::OptionLengths;
use crate::wire::{OfpError, Warning};

/// The lengths with which a connection writes the `tun_metadata` fields.
pub(super) fn option_lengths(switch: &Switch) -> OptionLengths {
    let mut lengths = OptionLengths::default();
    for mapping in switch.tlv_table().mappings() {
        lengths[usize::from(mapping.index)] = mapping.length;
    }
    lengths
}

pub(super) fn modify(bridge: &mut Bridge, command: &TlvTableMod) -> Result<(), OfpError> {
    let result = bridge.switch.modify_tlv_table(command);
    // These limits are lower than Open vSwitch's, and the error's code does not state them.
    if let Err(TlvError::BadIndex | TlvError::BadLength) = result {
        bridge.warn(Warning::TlvLimits);
    }
    let lengths = option_lengths(&bridge.switch);
    for (_, connection) in bridge.connections.iter_mut() {
        connection.option_lengths = lengths;
    }
    Ok(result?)
}
