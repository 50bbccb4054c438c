//! Parses and prints `multipath`, `bundle` and `bundle_load`, whose arguments go by position.

use switch::{Action, Multipath, PortBundle};

use super::context::Context;
use super::error::{ParseError, fail};
use super::subfield::{parse_subfield, show_subfield};
use super::tokens::is_separator;
use super::value::{self, named_number, show_port};
use crate::link_choice_names::{
    BUNDLE_ALGORITHMS, Choices, HASH_FIELDS, MULTIPATH_ALGORITHMS, name_of,
};

fn arguments(text: &str) -> Vec<&str> {
    text.split(is_separator).filter(|argument| !argument.is_empty()).collect()
}

fn choice<T: Copy>(what: &str, choices: Choices<T>, text: &str) -> Result<T, ParseError> {
    let known = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(text));
    known.map(|&(_, choice)| choice).ok_or_else(|| {
        let names = Vec::from_iter(choices.iter().map(|&(name, _)| name)).join(", ");
        fail!("{what} must be one of {names}, not {text:?}")
    })
}

/// Reads a number that is decimal even with a leading zero. `ovs-ofctl` reads any other text as far
/// as it has such digits, so that `0x10` is 0.
fn decimal<T: TryFrom<u128>>(
    name: &str,
    text: &str,
    context: &mut Context<'_>,
) -> Result<T, ParseError> {
    let rest = text.trim_start_matches(|character: char| character.is_ascii_digit());
    let digits = format!("0{}", &text[..text.len() - rest.len()]);
    let number = digits.parse::<u128>().map_or(digits, |number| number.to_string());
    if !rest.is_empty() {
        let mistake = fail!("{name} needs a decimal number, not {text:?}");
        context.tolerate(mistake, &format!("it is {number}"))?;
    }
    named_number(name, &number)
}

pub(super) fn parse_multipath(text: &str, context: &mut Context<'_>) -> Result<Action, ParseError> {
    let [fields, basis, algorithm, links, arg, to] = arguments(text)[..] else {
        return Err(fail!(
            "multipath needs (FIELDS,BASIS,ALGORITHM,N_LINKS,ARG,DESTINATION), not {text:?}"
        ));
    };
    let links: u32 = decimal("multipath's n_links", links, context)?;
    let max_link = links.checked_sub(1).and_then(|max_link| u16::try_from(max_link).ok());
    let multipath = Multipath {
        fields: choice("multipath's fields", HASH_FIELDS, fields)?,
        basis: decimal("multipath's basis", basis, context)?,
        algorithm: choice("multipath's algorithm", MULTIPATH_ALGORITHMS, algorithm)?,
        max_link: max_link.ok_or_else(|| fail!("multipath needs 1 to 65536 links, not {links}"))?,
        arg: decimal("multipath's arg", arg, context)?,
        to: parse_subfield(to)?,
    };
    if u128::from(multipath.max_link) > multipath.to.max_value() {
        return Err(fail!("{to} has too few bits for the {links} links of multipath"));
    }
    Ok(Action::Multipath(multipath))
}

pub(super) fn show_multipath(multipath: Multipath) -> String {
    let Multipath { fields, basis, algorithm, max_link, arg, to } = multipath;
    let (fields, algorithm) =
        (name_of(HASH_FIELDS, fields), name_of(MULTIPATH_ALGORITHMS, algorithm));
    let links = u32::from(max_link) + 1;
    format!("multipath({fields},{basis},{algorithm},{links},{arg},{})", show_subfield(to))
}

/// `name` is `bundle` or `bundle_load`.
pub(super) fn parse_bundle(
    name: &str,
    text: &str,
    context: &mut Context<'_>,
) -> Result<Action, ParseError> {
    let is_load = name == "bundle_load";
    let usage = || {
        let to = if is_load { "DESTINATION," } else { "" };
        fail!("{name} needs (FIELDS,BASIS,ALGORITHM,ofport,{to}members:PORT,...), not {text:?}")
    };
    let words = arguments(text);
    let ([fields, basis, algorithm, member_type], rest) =
        words.split_first_chunk().ok_or_else(usage)?;
    let (to, rest) = rest.split_at_checked(is_load.into()).ok_or_else(usage)?;
    let (first, others) = rest.split_first().ok_or_else(usage)?;
    // Before Open vSwitch 2.15, the members were called slaves.
    let (keyword, first) = first.split_once(':').unwrap_or((first, ""));
    if !["members", "slaves"].iter().any(|known| known.eq_ignore_ascii_case(keyword))
        || !member_type.eq_ignore_ascii_case("ofport")
    {
        return Err(usage());
    }
    let members = [first].into_iter().chain(others.iter().copied());
    let members =
        members.map(|member| member.trim_matches(['[', ']'])).filter(|member| !member.is_empty());
    let bundle = PortBundle {
        fields: choice("bundle's fields", HASH_FIELDS, fields)?,
        basis: decimal("bundle's basis", basis, context)?,
        algorithm: choice("bundle's algorithm", BUNDLE_ALGORITHMS, algorithm)?,
        members: members.map(|member| value::port(member, context)).collect::<Result<_, _>>()?,
        to: to.first().map(|to| parse_subfield(to)).transpose()?,
    };
    if bundle.members.len() > PortBundle::MAX_MEMBERS {
        return Err(fail!("{name} has at most {} members", PortBundle::MAX_MEMBERS));
    }
    if bundle.to.is_some_and(|to| to.bits() < 16) {
        return Err(fail!("the destination of bundle_load needs at least 16 bits"));
    }
    Ok(Action::Bundle(bundle.into()))
}

pub(super) fn show_bundle(bundle: &PortBundle) -> String {
    let (fields, basis) = (name_of(HASH_FIELDS, bundle.fields), bundle.basis);
    let start = format!("{fields},{basis},{},ofport", name_of(BUNDLE_ALGORITHMS, bundle.algorithm));
    let members = Vec::from_iter(bundle.members.iter().map(|&port| show_port(port))).join(",");
    match bundle.to {
        Some(to) => format!("bundle_load({start},{},members:{members})", show_subfield(to)),
        None => format!("bundle({start},members:{members})"),
    }
}
