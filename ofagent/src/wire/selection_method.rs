//! The group property `NTRT_SELECTION_METHOD`, which says what a select group hashes.
//!
//! It is Netronome's extension. `ovs-ofctl` sends it for `selection_method=hash,fields(...)` and for
//! `selection_method=dp_hash`.

use flowtable::Field;
use switch::{GroupId, GroupType, HashField, HashSelection, Operand};

use super::error::OfpError::{self, *};
use super::oxm::{self, Entry};
use super::reader::Reader;
use super::warning::Warning;
use super::writer::Writer;

const OFPGPT_EXPERIMENTER: u16 = 0xffff;
const NTR_VENDOR_ID: u32 = 0x0000_154d;
/// Open vSwitch accepts this id too.
const NTR_COMPAT_VENDOR_ID: u32 = 0x0000_1540;
const NTRT_SELECTION_METHOD: u32 = 1;
const NTR_MAX_SELECTION_METHOD_LEN: usize = 16;

/// Reads the properties of the group `id`, and returns its selection method if it has one.
pub(super) fn read(
    mut properties: Reader<'_>,
    id: GroupId,
    group_type: GroupType,
    warnings: &mut Vec<Warning>,
) -> Result<Option<HashSelection>, OfpError> {
    let mut selection = None;
    while !properties.is_empty() {
        let (property, mut body) = properties.property(OFPBPC_BAD_LEN)?;
        if property != OFPGPT_EXPERIMENTER
            || ![NTR_VENDOR_ID, NTR_COMPAT_VENDOR_ID].contains(&body.u32()?)
            || body.u32()? != NTRT_SELECTION_METHOD
        {
            return Err(OfpError::for_property(property));
        }
        let method = body.skip(4)?.take(NTR_MAX_SELECTION_METHOD_LEN)?;
        let mut hash = HashSelection::default();
        hash.basis = body.u64()?;
        selection = match method.split(|&byte| byte == 0).next().unwrap_or_default() {
            _ if group_type != GroupType::Select => return Err(OFPBPC_BAD_VALUE),
            b"hash" => {
                hash.fields = read_fields(body)?;
                Some(hash)
            }
            b"dp_hash" if body.is_empty() => {
                hash.is_dp_hash = true;
                Some(hash)
            }
            _ => {
                warnings.push(Warning::SelectionMethod(id));
                return Err(OFPBPC_BAD_VALUE);
            }
        };
    }
    Ok(selection)
}

/// Reads OXM or NXM entries whose values are the masks of the fields to hash.
fn read_fields(mut entries: Reader<'_>) -> Result<Vec<HashField>, OfpError> {
    let mut fields = Vec::<HashField>::new();
    while !entries.is_empty() {
        let entry = Entry::read(&mut entries, OFPBMC_BAD_LEN)?;
        let operand = entry.operand().map_err(|_| OFPBMC_BAD_FIELD)?;
        if entry.mask.is_some() {
            return Err(OFPBMC_BAD_MASK);
        }
        let masks: &[(Field, u128)] = match operand {
            Operand::Field(field) => &[(field, entry.value)],
            Operand::VlanTci => {
                &[(Field::VlanVid, entry.value), (Field::VlanPcp, entry.value >> 13)]
            }
            Operand::IpTos => &[(Field::IpDscp, entry.value >> 2)],
            Operand::Xreg(_) | Operand::Xxreg(_) => &Vec::from_iter(
                operand.registers().map(|(register, shift)| (register, entry.value >> shift)),
            ),
            _ => &[(operand.field(), u128::MAX)],
        };
        for &(field, mask) in masks {
            if fields.iter().any(|earlier| earlier.field == field) {
                return Err(OFPBMC_DUP_FIELD);
            }
            if mask & field.full_mask() != 0 {
                fields.push(HashField { field, mask: mask & field.full_mask() });
            }
        }
    }
    Ok(fields)
}

pub(super) fn put(out: &mut Writer<'_>, selection: &HashSelection) {
    out.property(OFPGPT_EXPERIMENTER, |out| {
        out.u32(NTR_VENDOR_ID).u32(NTRT_SELECTION_METHOD).zeros(4);
        let method = if selection.is_dp_hash { "dp_hash" } else { "hash" };
        out.text(method, NTR_MAX_SELECTION_METHOD_LEN).u64(selection.basis);
        for &HashField { field, mask } in &selection.fields {
            let is_port = field == Field::InPort;
            let header =
                oxm::header_of(if is_port { Operand::NarrowInPort } else { Operand::Field(field) });
            // A whole field is written as all ones, including the bits of its bytes that it does not use.
            let mask = if mask == field.full_mask() { u128::MAX } else { mask };
            out.u32(header).number(mask, (header & 0xff) as usize);
        }
    });
}
