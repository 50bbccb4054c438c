//! One line of flow text: what `add-flow` takes, or what `dump-flows` prints.

use flowtable::{Match, Notation, Priority};
use switch::{FlowFilter, FlowFlags, FlowMod, FlowSettings, GroupId, PortNo, TableId};

use super::context::{Context, Names, OnlyPorts, PortNames};
use super::error::{ParseError, fail};
use super::instruction_in::instructions;
use super::match_in::Terms;
use super::tokens::{Pair, Pairs};
use super::value::{self, named_number};

/// `enum ofp_flow_mod_flags`: `OFPFF_SEND_FLOW_REM`, `OFPFF_CHECK_OVERLAP`, `OFPFF_RESET_COUNTS`,
/// `OFPFF_NO_PKT_COUNTS` and `OFPFF_NO_BYT_COUNTS`.
pub(crate) const FLAGS: [(&str, FlowFlags); 5] = [
    ("send_flow_rem", FlowFlags::REPORT_REMOVAL),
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

/// `OFP_DEFAULT_PRIORITY`.
pub(crate) const DEFAULT_PRIORITY: Priority = Priority(0x8000);

/// A rule as it was written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flow<'t> {
    /// Its table, if it names one.
    pub table: Option<TableId>,
    /// Its priority; 32768 if it has none.
    pub priority: Priority,
    /// Its match.
    pub matcher: Match,
    /// Its cookie, timeouts and options.
    pub settings: FlowSettings,
    /// What follows `actions=`, unread.
    pub actions: Option<&'t str>,
    /// The parts that only select existing rules: a cookie's mask, `out_port` and `out_group`.
    pub(super) choice: FlowFilter,
}

/// A [`Flow`], and which of its optional parts the text gave.
pub(super) struct Reading<'t> {
    pub(super) flow: Flow<'t>,
    pub(super) has_priority: bool,
    pub(super) has_cookie: bool,
}

impl<'t> Reading<'t> {
    pub(super) fn of(text: &'t str, context: &mut Context<'_>) -> Result<Self, ParseError> {
        let (mut reading, terms) = Self::with_terms(text, context)?;
        reading.flow.matcher = terms.finish(context)?;
        Ok(reading)
    }

    /// Reads a rule to add. If it has no actions, its fields imply their protocol.
    pub(super) fn of_addition(
        text: &'t str,
        context: &mut Context<'_>,
    ) -> Result<Self, ParseError> {
        let (mut reading, mut terms) = Self::with_terms(text, context)?;
        if reading.flow.actions.is_none() {
            terms.imply_protocols(context);
        }
        reading.flow.matcher = terms.finish(context)?;
        Ok(reading)
    }

    fn with_terms(
        text: &'t str,
        context: &mut Context<'_>,
    ) -> Result<(Self, Terms<'t>), ParseError> {
        let mut flow = Flow {
            table: None,
            priority: DEFAULT_PRIORITY,
            matcher: Match::any(),
            settings: FlowSettings::default(),
            actions: None,
            choice: FlowFilter::default(),
        };
        let (mut pairs, mut terms) = (Pairs::new(text), Terms::default());
        let (mut has_priority, mut has_cookie) = (false, false);
        // Whether the `dpctl` of the OpenFlow 1.0 reference switch printed the line.
        let mut is_reference_dump = false;
        loop {
            flow.actions = pairs.take_actions();
            let Some(Pair { name, value }) = pairs.next() else { break };
            let (settings, choice) = (&mut flow.settings, &mut flow.choice);
            match (name, value) {
                ("duration_sec", Some(_)) => is_reference_dump = true,
                // That switch has one table. It prints which of its data structures holds the
                // rule, and a VLAN priority even for frames that have no tag.
                ("table_id", Some(_)) if is_reference_dump => {}
                ("dl_vlan_pcp", Some(_)) if is_reference_dump && terms.is_untagged() => {}
                ("table" | "table_id", Some(value)) => {
                    flow.table = value::table_or_all(value, context)?
                }
                ("out_port", Some(value)) => {
                    let port = value::port(value, context)?;
                    choice.out_port = Some(port).filter(|&port| port != PortNo::ANY);
                }
                ("out_group", Some(value)) if value.eq_ignore_ascii_case("any") => {}
                ("out_group", Some(value)) => {
                    choice.out_group = Some(GroupId(named_number(name, value)?))
                }
                ("cookie", Some(value)) if value.contains('/') => {
                    let cookie = value::masked(name, Notation::Hex, 64, value)?;
                    (choice.cookie, choice.cookie_mask) = (cookie.value as u64, cookie.mask as u64);
                }
                ("cookie", Some(value)) => {
                    (settings.cookie, has_cookie) = (named_number(name, value)?, true)
                }
                ("priority", Some(value)) => {
                    (flow.priority, has_priority) = (Priority(named_number(name, value)?), true)
                }
                ("idle_timeout", Some(value)) => settings.idle_timeout = named_number(name, value)?,
                ("hard_timeout", Some(value)) => settings.hard_timeout = named_number(name, value)?,
                ("importance", Some(value)) => settings.importance = named_number(name, value)?,
                (_, Some(_)) if STATISTICS.contains(&name) => {}
                // Every packet here is an Ethernet frame, and no table is hidden or read-only.
                ("eth" | "no_readonly_table" | "allow_hidden_fields", None)
                | ("packet_type", Some("(0,0)" | "(0,0x0)")) => {}
                _ => match FLAGS.iter().find(|(known, _)| *known == name) {
                    Some(&(_, flag)) => settings.flags |= flag,
                    None => terms.add(name, value, context)?,
                },
            }
        }
        Ok((Self { flow, has_priority, has_cookie }, terms))
    }
}

impl<'t> Flow<'t> {
    /// Reads one rule. `ports` is asked about each port that is given by name.
    ///
    /// A field that lacks its prerequisite is an error. `ovs-ofctl` ignores such a field, which
    /// makes the rule match more packets than it says.
    pub fn parse(text: &'t str, ports: PortNames<'_>) -> Result<Self, ParseError> {
        Self::parse_with(text, &mut OnlyPorts(ports))
    }

    /// Reads one rule that may also give tables by name.
    pub(crate) fn parse_with(text: &'t str, names: &mut dyn Names) -> Result<Self, ParseError> {
        Ok(Reading::of(text, &mut Context::strict(names))?.flow)
    }

    /// The command that adds it (`OFPFC_ADD`).
    pub fn addition(self, ports: PortNames<'_>) -> Result<FlowMod, ParseError> {
        self.addition_with(&mut OnlyPorts(ports))
    }

    /// The command that adds it, where its actions may also give tables by name.
    pub(crate) fn addition_with(self, names: &mut dyn Names) -> Result<FlowMod, ParseError> {
        self.addition_in(&mut Context::strict(names))
    }

    pub(super) fn addition_in(self, context: &mut Context<'_>) -> Result<FlowMod, ParseError> {
        if self.choice != FlowFilter::default() {
            return Err(fail!("out_port, out_group and a cookie's mask only choose rules"));
        }
        let actions = self.actions.ok_or_else(|| fail!("a rule needs actions="))?;
        Ok(FlowMod::Add(
            self.table.unwrap_or_default(),
            self.matcher,
            self.priority,
            self.settings,
            instructions(actions, context)?,
        ))
    }

    /// The rules that it chooses: those within its match, or if `strict` just the one.
    pub fn filter(self, strict: bool) -> Result<FlowFilter, ParseError> {
        if self.actions.is_some() {
            return Err(fail!("rules cannot be chosen by their actions (try out_port)"));
        }
        if self.settings.cookie != 0 {
            return Err(fail!("a cookie chooses rules only with a mask, as in cookie=5/-1"));
        }
        let mut filter = self.choice;
        (filter.table, filter.matcher, filter.strict) =
            (self.table, self.matcher, strict.then_some(self.priority));
        Ok(filter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Flow<'_>, ParseError> {
        Flow::parse(text, &mut |name| (name == "s1-eth2").then_some(PortNo(2)))
    }

    #[test]
    fn a_dumped_rule_is_read_whole() {
        let text = " cookie=0x2a, duration=3.1s, table=4, n_packets=1, n_bytes=60, idle_timeout=60, \
            send_flow_rem priority=7,udp,in_port=\"s1-eth2\",tp_dst=53 actions=ct(commit),output:1 ";
        let flow = parse(text).unwrap();
        assert_eq!((flow.table, flow.priority), (TableId::new(4), Priority(7)));
        assert_eq!((flow.settings.cookie, flow.settings.idle_timeout), (42, 60));
        assert_eq!(flow.settings.flags, FlowFlags::REPORT_REMOVAL);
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
    fn mistakes_are_named() {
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
}
