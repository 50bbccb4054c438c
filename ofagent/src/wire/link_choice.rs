//! `NXAST_MULTIPATH`, `NXAST_BUNDLE` and `NXAST_BUNDLE_LOAD`.

use switch::{Action, Multipath, Operand, PortBundle, PortNo};

use super::action_type::{NXAST_BUNDLE, NXAST_BUNDLE_LOAD, NXAST_MULTIPATH};
use super::error::OfpError::{self, *};
use super::nicira_action::{put_nicira, put_ofs_nbits, read_ofs_nbits};
use super::oxm::header_of;
use super::reader::Reader;
use super::writer::Writer;
use crate::link_choice_names::{
    BUNDLE_ALGORITHMS, Choices, HASH_FIELDS, MULTIPATH_ALGORITHMS, number_of,
};

fn read_choice<T: Copy>(body: &mut Reader<'_>, choices: Choices<T>) -> Result<T, OfpError> {
    choices.get(usize::from(body.u16()?)).map(|&(_, choice)| choice).ok_or(OFPBAC_BAD_ARGUMENT)
}

pub(super) fn read_multipath(body: &mut Reader<'_>) -> Result<Action, OfpError> {
    Ok(Action::Multipath(Multipath {
        fields: read_choice(body, HASH_FIELDS)?,
        basis: body.u16()?,
        algorithm: read_choice(body.skip(2)?, MULTIPATH_ALGORITHMS)?,
        max_link: body.u16()?,
        arg: body.u32()?,
        to: read_ofs_nbits(body.skip(2)?)?,
    }))
}

pub(super) fn put_multipath<'o, 'a>(
    out: &'o mut Writer<'a>,
    multipath: Multipath,
) -> &'o mut Writer<'a> {
    let Multipath { fields, basis, algorithm, max_link, arg, to } = multipath;
    put_nicira(out, NXAST_MULTIPATH, |out| {
        out.u16(number_of(HASH_FIELDS, fields)).u16(basis).zeros(2);
        out.u16(number_of(MULTIPATH_ALGORITHMS, algorithm)).u16(max_link).u32(arg);
        put_ofs_nbits(out.zeros(2), to);
    })
}

pub(super) fn read_bundle(body: &mut Reader<'_>, subtype: u16) -> Result<Action, OfpError> {
    let algorithm = read_choice(body, BUNDLE_ALGORITHMS)?;
    let (fields, basis) = (read_choice(body, HASH_FIELDS)?, body.u16()?);
    let (member_type, count) = (body.u32()?, body.u16()?);
    let to = match subtype {
        NXAST_BUNDLE_LOAD => Some(read_ofs_nbits(body)?),
        _ if body.number(6)? != 0 => return Err(OFPBAC_BAD_ARGUMENT),
        _ => None,
    };
    if member_type != header_of(Operand::NarrowInPort) || body.u32()? != 0 {
        return Err(OFPBAC_BAD_ARGUMENT);
    }
    let members = (0..count).map(|_| body.u16().map(PortNo::from_u16)).collect::<Result<_, _>>()?;
    Ok(Action::Bundle(PortBundle { fields, basis, algorithm, members, to }.into()))
}

pub(super) fn put_bundle<'o, 'a>(
    out: &'o mut Writer<'a>,
    bundle: &PortBundle,
) -> &'o mut Writer<'a> {
    put_nicira(out, if bundle.to.is_some() { NXAST_BUNDLE_LOAD } else { NXAST_BUNDLE }, |out| {
        out.u16(number_of(BUNDLE_ALGORITHMS, bundle.algorithm));
        out.u16(number_of(HASH_FIELDS, bundle.fields)).u16(bundle.basis);
        out.u32(header_of(Operand::NarrowInPort)).u16(bundle.members.len() as u16);
        match bundle.to {
            Some(to) => put_ofs_nbits(out, to).zeros(4),
            None => out.zeros(10),
        };
        for member in &bundle.members {
            out.u16(member.to_u16());
        }
    })
}
