//! One line of flow text: what `add-flow` takes, or what `dump-flows` prints.

use flowtable::{Match, Notation, Priority};
use switch::{FlowFilter, FlowFlags, FlowMod, FlowSettings, GroupId, TableId};

use super::field::Terms;
use super::value::named_number;
use super::{ParseError, PortNames, action_in, fail, value};

pub(crate) const FLAGS: [(&str, FlowFlags); 5] = [
    ("send_flow_rem", FlowFlags::REPORT_REMOVAL),
    ("check_overlap", FlowFlags::CHECK_OVERLAP),
    ("reset_counts", FlowFlags::RESET_COUNTS),
    ("no_packet_counts", FlowFlags::NO_PACKET_COUNTS),
    ("no_byte_counts", FlowFlags::NO_BYTE_COUNTS),
];

/// What a dump says of a rule's past, which means nothing to a new one.
const HISTORY: [&str; 5] = ["duration", "n_packets", "n_bytes", "idle_age", "hard_age"];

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
    /// What only chooses rules: a cookie's mask, `out_port` and `out_group`.
    choice: FlowFilter,
}

/// Takes the next `NAME` or `NAME=VALUE` off `rest`. A value in quotes may hold separators.
fn next_term<'t>(rest: &mut &'t str) -> Option<(&'t str, Option<&'t str>)> {
    let separates = |c: char| c == ',' || c.is_whitespace();
    let text = Some(rest.trim_start_matches(separates)).filter(|text| !text.is_empty())?;
    let (name, tail) =
        text.split_at(text.find(|c| separates(c) || c == '=' || c == ':').unwrap_or(text.len()));
    let Some(tail) = tail.trim_start().strip_prefix(['=', ':']).map(str::trim_start) else {
        *rest = tail;
        return Some((name, None));
    };
    let mut quoted = false;
    let end = tail.find(|c| {
        quoted ^= c == '"';
        !quoted && separates(c) && !matches!(name, "actions" | "action")
    });
    let value;
    (value, *rest) = tail.split_at(end.unwrap_or(tail.len()));
    Some((name, Some(value.trim_end())))
}

impl<'t> Flow<'t> {
    /// Reads one rule. `ports` is asked about each port that is given by name.
    pub fn parse(mut text: &'t str, ports: PortNames<'_>) -> Result<Self, ParseError> {
        let (mut table, mut priority, mut actions) = (None, Priority(0x8000), None);
        let (mut settings, mut terms, mut choice): (FlowSettings, Terms, FlowFilter) =
            Default::default();
        while let Some((name, value)) = next_term(&mut text) {
            match (name, value) {
                ("actions" | "action", Some(_)) => actions = value,
                ("table", Some(value)) => table = Some(value::table(value)?),
                ("out_port", Some(value)) => choice.out_port = Some(value::port(value, ports)?),
                ("out_group", Some(value)) => {
                    choice.out_group = Some(GroupId(named_number(name, value)?))
                }
                ("cookie", Some(value)) if value.contains('/') => {
                    let text = value.replace("/-1", "/0xffffffffffffffff");
                    let (cookie, mask) = value::masked(name, Notation::Hex, 64, &text)?;
                    (choice.cookie, choice.cookie_mask) = (cookie as u64, mask as u64);
                }
                ("priority", Some(value)) => priority = Priority(named_number(name, value)?),
                ("cookie", Some(value)) => settings.cookie = named_number(name, value)?,
                ("idle_timeout", Some(value)) => settings.idle_timeout = named_number(name, value)?,
                ("hard_timeout", Some(value)) => settings.hard_timeout = named_number(name, value)?,
                ("importance", Some(value)) => settings.importance = named_number(name, value)?,
                (_, Some(_)) if HISTORY.contains(&name) => {}
                _ => match FLAGS.iter().find(|flag| flag.0 == name) {
                    Some(flag) => settings.flags |= flag.1,
                    None => terms.add(name, value, ports)?,
                },
            }
        }
        Ok(Self { table, priority, matcher: terms.finish()?, settings, actions, choice })
    }

    /// The command that adds it.
    pub fn addition(self, ports: PortNames<'_>) -> Result<FlowMod, ParseError> {
        if self.choice != FlowFilter::default() {
            return Err(fail!("out_port, out_group and a cookie's mask only choose rules"));
        }
        let instructions = action_in::instructions(
            self.actions.ok_or_else(|| fail!("a rule needs actions="))?,
            ports,
        )?;
        Ok(FlowMod::Add(
            self.table.unwrap_or_default(),
            self.matcher,
            self.priority,
            self.settings,
            instructions,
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
    use switch::PortNo;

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
