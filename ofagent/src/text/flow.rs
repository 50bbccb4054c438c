//! One rule in flow text: what `add-flow` takes, or what `dump-flows` prints.

use flowtable::{Match, Notation, Priority};
use switch::{FlowFilter, FlowFlags, FlowMod, FlowSettings, GroupId, PortNo, TableId};

use super::context::{Context, Names, OnlyPorts, PortNames};
use super::error::{ParseError, fail};
use super::parse_instructions::parse_instructions;
use super::parse_match::MatchParser;
use super::tokens::{Pair, Pairs, split_off_actions};
use super::value::{self, DEFAULT_PRIORITY, named_number};

/// `enum ofp_flow_mod_flags`: `OFPFF_SEND_FLOW_REM`, `OFPFF_CHECK_OVERLAP`, `OFPFF_RESET_COUNTS`,
/// `OFPFF_NO_PKT_COUNTS` and `OFPFF_NO_BYT_COUNTS`.
pub(crate) const FLAGS: [(&str, FlowFlags); 5] = [
    ("send_flow_rem", FlowFlags::SEND_FLOW_REM),
    ("check_overlap", FlowFlags::CHECK_OVERLAP),
    ("reset_counts", FlowFlags::RESET_COUNTS),
    ("no_packet_counts", FlowFlags::NO_PACKET_COUNTS),
    ("no_byte_counts", FlowFlags::NO_BYTE_COUNTS),
];

/// The statistics that a dump prints with a rule. They have no meaning for a new rule.
const STATISTICS: [&str; 8] = [
    "duration",
    "duration_nsec",
    "n_packets",
    "n_bytes",
    "n_offload_packets",
    "n_offload_bytes",
    "idle_age",
    "hard_age",
];

/// A rule in flow text, with everything but its actions parsed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flow<'t> {
    /// The table, if the text names one.
    pub table: Option<TableId>,
    /// The priority. The default is 32768 (`OFP_DEFAULT_PRIORITY`).
    pub priority: Priority,
    /// The match.
    pub matcher: Match,
    /// The cookie, timeouts, importance and flags.
    pub settings: FlowSettings,
    /// The text after `actions=`, which has not been parsed yet.
    pub actions: Option<&'t str>,
    /// The parts that only select existing rules: a masked cookie, `out_port` and `out_group`.
    pub(super) selection: FlowFilter,
    pub(super) has_priority: bool,
    /// Whether the text has a cookie without a mask.
    pub(super) has_cookie: bool,
}

impl<'t> Flow<'t> {
    /// Parses one rule. `ports` is asked about each port that is given by name.
    ///
    /// A field that lacks its prerequisite is an error. `ovs-ofctl` ignores such a field, which
    /// makes the rule match more packets than it says.
    pub fn parse(text: &'t str, ports: PortNames<'_>) -> Result<Self, ParseError> {
        Self::parse_with(text, &mut OnlyPorts(ports))
    }

    /// Parses one rule that may also give tables by name.
    pub(crate) fn parse_with(text: &'t str, names: &mut dyn Names) -> Result<Self, ParseError> {
        Self::parse_in(text, &mut Context::strict(names))
    }

    pub(super) fn parse_in(text: &'t str, context: &mut Context<'_>) -> Result<Self, ParseError> {
        let (flow, fields) = Self::parse_pairs(text, context)?;
        Ok(Self { matcher: fields.finish(context)?, ..flow })
    }

    /// Parses a rule to add. If it has no actions, its fields imply their protocol, as they do in
    /// ClassBench-ng's files.
    pub(super) fn parse_implying_protocols(
        text: &'t str,
        context: &mut Context<'_>,
    ) -> Result<Self, ParseError> {
        let (flow, mut fields) = Self::parse_pairs(text, context)?;
        if flow.actions.is_none() {
            fields.imply_protocols(context);
        }
        Ok(Self { matcher: fields.finish(context)?, ..flow })
    }

    /// Returns the rule without its match, and the fields of the match.
    fn parse_pairs(
        text: &'t str,
        context: &mut Context<'_>,
    ) -> Result<(Self, MatchParser<'t>), ParseError> {
        let (text, actions) = split_off_actions(text);
        let mut flow = Flow {
            table: None,
            priority: DEFAULT_PRIORITY,
            matcher: Match::any(),
            settings: FlowSettings::default(),
            actions,
            selection: FlowFilter::default(),
            has_priority: false,
            has_cookie: false,
        };
        let mut fields = MatchParser::default();
        // Whether the `dpctl` of the OpenFlow 1.0 reference switch printed the line.
        let mut is_reference_dump = false;
        for Pair { name, value } in Pairs::new(text) {
            let (settings, selection) = (&mut flow.settings, &mut flow.selection);
            match (name, value) {
                ("duration_sec", Some(_)) => is_reference_dump = true,
                // That switch has one table. It prints which of its data structures holds the
                // rule, and a VLAN priority even for frames that have no tag.
                ("table_id", Some(_)) if is_reference_dump => {}
                ("dl_vlan_pcp", Some(_)) if is_reference_dump && fields.is_untagged() => {}
                ("table" | "table_id", Some(value)) => {
                    flow.table = value::table_or_all(value, context)?
                }
                ("out_port", Some(value)) => {
                    let port = value::port(value, context)?;
                    selection.out_port = Some(port).filter(|&port| port != PortNo::ANY);
                }
                ("out_group", Some(value)) if value.eq_ignore_ascii_case("any") => {}
                ("out_group", Some(value)) => {
                    selection.out_group = Some(GroupId(named_number(name, value)?))
                }
                ("cookie", Some(value)) if value.contains('/') => {
                    let cookie = value::masked(name, Notation::Hex, 64, value)?;
                    selection.cookie = cookie.value as u64;
                    selection.cookie_mask = cookie.mask as u64;
                }
                ("cookie", Some(value)) => {
                    settings.cookie = named_number(name, value)?;
                    flow.has_cookie = true;
                }
                ("priority", Some(value)) => {
                    flow.priority = Priority(named_number(name, value)?);
                    flow.has_priority = true;
                }
                ("idle_timeout", Some(value)) => settings.idle_timeout = named_number(name, value)?,
                ("hard_timeout", Some(value)) => settings.hard_timeout = named_number(name, value)?,
                ("importance", Some(value)) => settings.importance = named_number(name, value)?,
                (_, Some(_)) if STATISTICS.contains(&name) => {}
                // Every packet here is an Ethernet frame, and no table is hidden or read-only.
                ("eth" | "no_readonly_table" | "allow_hidden_fields", None)
                | ("packet_type", Some("(0,0)" | "(0,0x0)")) => {}
                ("packet_type", Some(other)) => {
                    return Err(fail!(
                        "packet_type={other} is not supported: every packet here is an Ethernet \
                         frame, whose type is (0,0)"
                    ));
                }
                _ => match FLAGS.iter().find(|(known, _)| *known == name) {
                    Some(&(_, flag)) => settings.flags |= flag,
                    None => fields.add(name, value, context)?,
                },
            }
        }
        Ok((flow, fields))
    }

    /// Parses the actions, and returns the flow-mod that adds the rule (`OFPFC_ADD`).
    pub fn into_add(self, ports: PortNames<'_>) -> Result<FlowMod, ParseError> {
        self.into_add_with(&mut OnlyPorts(ports))
    }

    /// Does the same as [`Self::into_add`], for actions that may also give tables by name.
    pub(crate) fn into_add_with(self, names: &mut dyn Names) -> Result<FlowMod, ParseError> {
        self.into_add_in(&mut Context::strict(names))
    }

    pub(super) fn into_add_in(self, context: &mut Context<'_>) -> Result<FlowMod, ParseError> {
        if self.selection != FlowFilter::default() {
            return Err(fail!(
                "out_port, out_group and a masked cookie select existing rules, so a new rule \
                 cannot have them"
            ));
        }
        let actions = self.actions.ok_or_else(|| fail!("a rule needs actions="))?;
        let instructions = parse_instructions(actions, &self.matcher, context)?;
        let table = self.table.unwrap_or_default();
        Ok(FlowMod::Add(table, self.matcher, self.priority, self.settings, instructions))
    }

    /// The filter that selects every rule within the match, as `OFPFC_DELETE` does.
    pub fn into_filter(self) -> Result<FlowFilter, ParseError> {
        if self.has_priority {
            return Err(fail!(
                "a priority selects a rule only with delete_strict or del-flows --strict"
            ));
        }
        let mut filter = self.into_strict_filter()?;
        filter.strict = None;
        Ok(filter)
    }

    /// The filter that selects the rule with exactly this match and priority, as
    /// `OFPFC_DELETE_STRICT` does.
    pub fn into_strict_filter(self) -> Result<FlowFilter, ParseError> {
        if self.actions.is_some() {
            return Err(fail!("rules cannot be selected by their actions (try out_port)"));
        }
        if self.has_cookie {
            return Err(fail!("a cookie selects rules only with a mask, as in cookie=5/-1"));
        }
        if self.settings != FlowSettings::default() {
            return Err(fail!("rules cannot be selected by their timeouts, importance or flags"));
        }
        let mut filter = self.selection;
        filter.table = self.table;
        filter.matcher = self.matcher;
        filter.strict = Some(self.priority);
        Ok(filter)
    }

    /// The fields of a packet to trace.
    pub(crate) fn into_packet_fields(self) -> Result<Match, ParseError> {
        let has_rule_parts = self.table.is_some()
            || self.has_priority
            || self.has_cookie
            || self.actions.is_some()
            || self.settings != FlowSettings::default()
            || self.selection != FlowFilter::default();
        if has_rule_parts {
            return Err(fail!(
                "a packet has only match fields: leave out table, priority, actions and the \
                 other parts of a rule"
            ));
        }
        Ok(self.matcher)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Flow<'_>, ParseError> {
        Flow::parse(text, &mut |name| (name == "s1-eth2").then_some(PortNo(2)))
    }

    #[test]
    fn every_part_of_a_dumped_rule_is_parsed() {
        let text = " cookie=0x2a, duration=3.1s, table=4, n_packets=1, n_bytes=60, idle_timeout=60, \
            send_flow_rem priority=7,udp,in_port=\"s1-eth2\",tp_dst=53 actions=ct(commit),output:1 ";
        let flow = parse(text).unwrap();
        assert_eq!((flow.table, flow.priority), (TableId::new(4), Priority(7)));
        assert_eq!((flow.settings.cookie, flow.settings.idle_timeout), (42, 60));
        assert_eq!(flow.settings.flags, FlowFlags::SEND_FLOW_REM);
        assert_eq!(flow.matcher.to_string(), "in_port=2,eth_type=0x800,ip_proto=17,udp_dst=53");
        assert_eq!(flow.actions, Some("ct(commit),output:1"));
    }

    #[test]
    fn older_spellings_mean_the_same() {
        for (old, new) in [
            ("nw_dst=10.0.0.1,nw_proto=2,arp", "eth_type=0x806,arp_op=2,arp_tpa=10.0.0.1"),
            ("dl_vlan=5,dl_vlan_pcp=3", "vlan_tci=0x7005"),
            ("dl_vlan=0xffff", "vlan_tci=0/0x1fff"),
            ("vlan_vid=5", "vlan_tci=0x1005/0x1fff"),
            ("ip,nw_tos=32", "ip,ip_dscp=8"),
            ("icmp6,icmp_type=135,nd_target=::1", "icmp6,icmpv6_type=135,ipv6_nd_target=::1/128"),
            ("tcp,tcp_flags=+syn-ack", "tcp,tcp_flags=0x002/0x012"),
            ("ip,nw_src=10.1.2.3/8,nw_dst=*", "ip nw_src = 10.0.0.0/255.0.0.0"),
            ("in_port=65534", "in_port=local"),
        ] {
            assert_eq!(parse(old).unwrap().matcher, parse(new).unwrap().matcher, "{old}");
        }
    }

    #[test]
    fn errors_name_the_mistake() {
        for (text, complaint) in [
            ("tp_dst=80", "tp_dst lacks its prerequisite"),
            ("ip,nw_dst=10.0.0.0/33", "nw_dst needs an address such as"),
            ("priority=65536", "priority needs a number of at most 16 bits"),
            ("colour=red", "unknown field \"colour\""),
            ("ip,nw_dst", "nw_dst needs a value"),
            ("in_port=eth9", "there is no port named eth9"),
            ("dl_src=1:2:3", "dl_src needs an address"),
            ("table=254", "table needs a number from 0 to 253"),
        ] {
            let error = parse(text).unwrap_err().to_string();
            assert!(error.starts_with(complaint), "{text}: {error}");
        }
    }

    #[test]
    fn a_filter_refuses_the_parts_that_it_would_ignore() {
        for text in ["priority=32768", "cookie=0", "idle_timeout=5", "send_flow_rem", "actions=1"] {
            assert!(parse(text).unwrap().into_filter().is_err(), "{text}");
            assert!(parse(text).unwrap().into_packet_fields().is_err(), "{text}");
        }
        assert!(parse("table=1,cookie=0/-1,out_port=2,arp").unwrap().into_filter().is_ok());
        assert!(parse("table=1,arp").unwrap().into_packet_fields().is_err());
    }
}
