//! One line of a file for `ovs-ofctl add-flows`: a command, a match and actions.

use flowtable::{Field, Match};
use switch::{FlowFlags, FlowMod};

use super::context::{Context, Names};
use super::error::{ParseError, fail};
use super::flow::Flow;
use super::parse_instructions::parse_instructions;
use super::tokens::{Pairs, is_separator};
use crate::Version;

/// `enum ofp_flow_mod_command`.
#[derive(Clone, Copy, PartialEq)]
enum Command {
    Add,
    Delete,
    DeleteStrict,
    Modify,
    ModifyStrict,
}

/// `ovs-ofctl` accepts any prefix of these words, and takes the first that matches.
const COMMANDS: [(&str, Command); 5] = [
    ("add", Command::Add),
    ("delete", Command::Delete),
    ("delete_strict", Command::DeleteStrict),
    ("modify", Command::Modify),
    ("modify_strict", Command::ModifyStrict),
];

/// A line of a file for `ovs-ofctl add-flows`, or of a dump of flows.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FlowLine {
    /// The command on the line. It is `None` for a rule that Open vSwitch keeps for its own use, which
    /// `ovs-appctl bridge/dump-flows` prints among the others.
    pub flow_mod: Option<FlowMod>,
    /// Whether it adds a rule and has no `actions=`, as in ClassBench-ng's files. Such a rule
    /// drops, and its fields imply their protocol.
    pub is_match_only: bool,
    /// A message for each way in which the meaning of the line differs from what it says.
    pub warnings: Vec<String>,
    /// An action of Open vSwitch that this switch does not have. It is missing from `flow_mod`,
    /// so only the match of that can be used.
    pub unsupported: Option<ParseError>,
}

/// Whether a line of a dump shows an internal table or a hidden rule of in-band control.
fn is_internal(text: &str) -> bool {
    let is_hidden = |priority: &str| priority.parse().is_ok_and(|number: u32| number > 0xffff);
    (text.starts_with("table_id=") || text.starts_with("duration="))
        && Pairs::new(text).any(|pair| match (pair.name, pair.value) {
            ("table_id", Some(table)) => table == "254",
            ("priority", Some(priority)) => is_hidden(priority),
            _ => false,
        })
}

/// Whether a match leaves no field of OpenFlow 1.0's `ofp_match` wildcarded.
fn is_exact_in_v10(matcher: &Match) -> bool {
    use Field::*;
    let is_exact = |field| matcher.exact(field).is_some();
    // The ports of TCP, UDP and SCTP share their bits, and ICMP uses the lower half of those.
    let ports =
        if matcher.exact(IpProto) == Some(1) { [Icmpv4Type, Icmpv4Code] } else { [TcpSrc, TcpDst] };
    let fields = [InPort, EthSrc, EthDst, VlanVid, IpDscp, IpProto, Ipv4Src, Ipv4Dst];
    fields.into_iter().chain(ports).all(is_exact)
        && matcher.exact(EthType) == Some(0x0800)
        && (matcher.exact(VlanVid) == Some(0) || is_exact(VlanPcp))
}

/// `OFPFC_MODIFY` and `OFPFC_MODIFY_STRICT`, as `ovs-ofctl` sends them in `version`.
fn modify(
    flow: Flow<'_>,
    command: Command,
    version: Version,
    context: &mut Context<'_>,
) -> Result<FlowMod, ParseError> {
    let actions = flow.actions.ok_or_else(|| fail!("modify needs actions="))?;
    let instructions = parse_instructions(actions, &flow.matcher, context)?;
    let Flow { priority, settings, has_cookie, selection: mut filter, .. } = flow;
    if filter.out_port.is_some() || filter.out_group.is_some() {
        return Err(fail!("out_port and out_group select rules only for delete and delete_strict"));
    }
    filter.matcher = flow.matcher;
    filter.strict = (command == Command::ModifyStrict).then_some(priority);
    let reset_counts = settings.flags.contains(FlowFlags::RESET_COUNTS);
    if version > Version::V10 {
        // It changes one table, and keeps the cookie (OpenFlow 1.3.5, 6.4). Only in OpenFlow 1.1
        // does it add a missing rule, unless it selects by cookie.
        let may_add = version == Version::V11 && filter.cookie_mask == 0;
        if has_cookie && !may_add {
            context.warnings.push(format!("modify does not set the cookie in {version}"));
        }
        filter.table = Some(flow.table.unwrap_or_default());
        return Ok(FlowMod::Modify {
            filter,
            instructions,
            cookie: None,
            reset_counts,
            or_add: may_add.then_some((priority, settings)),
        });
    }
    // Unless it selects by cookie, it sets the cookie and adds a missing rule (OpenFlow 1.0, 4.6).
    filter.table = flow.table;
    let is_by_cookie = filter.cookie_mask != 0;
    let cookie = (has_cookie || !is_by_cookie).then_some(settings.cookie);
    let or_add = (!is_by_cookie).then_some((priority, settings));
    Ok(FlowMod::Modify { filter, instructions, cookie, reset_counts, or_add })
}

impl FlowLine {
    /// Reads a line that has no comment. `version` is the one that `ovs-ofctl` would use, which
    /// decides the meaning of `modify` and `modify_strict`.
    pub fn parse(text: &str, version: Version, names: &mut dyn Names) -> Result<Self, ParseError> {
        let text = text.trim_start();
        let word = text.split(is_separator).next().unwrap_or_default();
        let (command, text) = match COMMANDS.iter().find(|(name, _)| name.starts_with(word)) {
            Some(&(_, command)) => (command, &text[word.len()..]),
            None => (Command::Add, text),
        };
        let mut context = Context::lenient(names);
        let mut is_match_only = false;
        let flow_mod = match command {
            _ if is_internal(text) => None,
            Command::Add => {
                let flow = Flow::parse_implying_protocols(text, &mut context)?;
                is_match_only = flow.actions.is_none();
                // An exact match outranks every other rule in OpenFlow 1.0 (section 3.4).
                if version == Version::V10
                    && flow.priority.0 != u16::MAX
                    && is_exact_in_v10(&flow.matcher)
                {
                    let warning = "this rule keeps its priority, but ovs-ofctl may give it 65535, \
                        because it is an exact match of OpenFlow 1.0";
                    context.warnings.push(warning.to_owned());
                }
                Some(
                    Flow { actions: flow.actions.or(Some("")), ..flow }
                        .into_add_in(&mut context)?,
                )
            }
            Command::Modify | Command::ModifyStrict => {
                Some(modify(Flow::parse_in(text, &mut context)?, command, version, &mut context)?)
            }
            Command::Delete => {
                Some(FlowMod::Delete(Flow::parse_in(text, &mut context)?.into_filter()?))
            }
            Command::DeleteStrict => {
                Some(FlowMod::Delete(Flow::parse_in(text, &mut context)?.into_strict_filter()?))
            }
        };
        let Context { warnings, unsupported, .. } = context;
        Ok(Self { flow_mod, is_match_only, warnings, unsupported })
    }
}
