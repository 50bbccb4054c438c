//! Random flow-mods, packet-outs and frames for the transparency test.

use fastrand::Rng;
use ofagent::controller::{PacketOut, ToSwitch};
use pbce::MetadataTransport;
use switch::{Action, FlowFilter, FlowMod, PortNo};

use crate::network::{frame, parse_rule};

/// The number of UDP ports in the rules that name no ingress port.
const SHARED_UDP_PORTS: u8 = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mode {
    /// The rules are of any kind, and the table could hold them all.
    AnyRules,
    /// All rules can be delegated, and the table is far too small.
    SmallTable,
    /// The rules are of any kind, and links fail.
    FailingLinks,
    /// The rules are of any kind, and the proxy restarts, which loses the rules' earlier counters.
    RestartingProxy,
}

/// The text of a rule, without its actions.
#[derive(Clone, Default)]
pub(crate) struct RuleText {
    options: String,
    matcher: String,
}

/// Makes the random messages and frames.
pub(crate) struct Generator {
    pub(crate) random: Rng,
    pub(crate) mode: Mode,
    pub(crate) transport: MetadataTransport,
    /// One in this many choices gives a rule that hinders delegation.
    pub(crate) rarity: u32,
    /// Whether most rules name no ingress port, and the table-miss rule is usually there.
    pub(crate) has_shared_rules: bool,
    /// The priority of most rules in that case.
    pub(crate) shared_priority: u16,
}

impl Generator {
    fn one_in(&mut self, odds: u32) -> bool {
        self.random.u32(..odds) == 0
    }

    pub(crate) fn rarely(&mut self) -> bool {
        self.mode != Mode::SmallTable && self.one_in(self.rarity)
    }

    pub(crate) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())]
    }

    /// Returns the host from which most packets to an address come.
    pub(crate) fn usual_host(&mut self, frame: &[u8]) -> usize {
        let last_address_byte = frame[5];
        if self.one_in(12) { self.random.usize(..4) } else { usize::from(last_address_byte % 4) }
    }

    fn matcher(&mut self) -> String {
        if self.has_shared_rules && !self.rarely() {
            let (host, port) = (self.random.u8(1..=6), self.random.u8(1..=SHARED_UDP_PORTS));
            return format!("udp,nw_dst=10.0.0.{host},udp_dst={port},");
        }
        let mut text = if self.rarely() {
            String::new()
        } else {
            format!("in_port={},", self.random.u32(1..=4))
        };
        match self.random.u32(..12) {
            0 if self.mode != Mode::SmallTable && self.rarely() => return text,
            0 | 1 => text += &format!("ip,nw_dst=10.0.0.{},", self.random.u8(1..=6)),
            2 => text += &format!("udp,udp_dst={},", self.random.u8(1..=8)),
            _ => {
                text += &format!(
                    "udp,nw_dst=10.0.0.{},udp_dst={},",
                    self.random.u8(1..=6),
                    self.random.u8(1..=8)
                )
            }
        }
        text + if self.rarely() {
            "dl_vlan=5,"
        } else {
            self.pick(&["", "", "", "vlan_tci=0/0x1fff,"])
        }
    }

    fn actions(&mut self, matcher: &str) -> String {
        let mut actions = Vec::new();
        for _ in 0..self.pick(&[0, 1, 1, 1, 1, 2, 3]) {
            let edits = [
                "set_field:10.0.0.3->ip_dst",
                "dec_ttl",
                "set_field:02:00:00:00:00:42->eth_src",
                "push_vlan:0x8100,set_field:4101->vlan_vid",
            ];
            if matcher.contains("_dst")
                && self.one_in(4)
                && (self.mode != Mode::SmallTable || actions.is_empty())
            {
                actions.push(self.pick(&edits).to_owned());
            }
            let port = self.random.u32(1..=6);
            let special =
                if self.transport == MetadataTransport::Dscp && self.mode == Mode::SmallTable {
                    "controller"
                } else {
                    self.pick(&["flood", "controller"])
                };
            actions.push(match () {
                _ if self.rarely() => {
                    self.pick(&["all", "output:9", "group:7", "pop_vlan,output:1"]).to_owned()
                }
                _ if self.one_in(6) => special.to_owned(),
                _ if self.has_shared_rules && !self.one_in(4) => {
                    self.pick(&["output:5", "output:6", "in_port"]).to_owned()
                }
                _ if matcher.contains(&format!("in_port={port}")) && !self.rarely() => {
                    "in_port".to_owned()
                }
                _ => format!("output:{port}"),
            });
        }
        match () {
            _ if self.rarely() => self
                .pick(&["goto_table:1", "write_actions(output:2)", "output:3,goto_table:1"])
                .to_owned(),
            _ if actions.is_empty() => "drop".to_owned(),
            _ => actions.join(","),
        }
    }

    fn options(&mut self) -> String {
        let priority = if self.rarely() {
            self.pick(&[0, 1, 40_001, 65_535])
        } else if self.has_shared_rules && !self.rarely() {
            self.shared_priority
        } else {
            self.pick(&[1, 1, 2, 3, 10, 100, 40_000])
        };
        let mut text = format!("check_overlap,priority={priority},cookie={},", self.random.u8(..4));
        if self.mode == Mode::RestartingProxy {
            return text + "send_flow_rem,";
        }
        text += self.pick(&["", "send_flow_rem,", "send_flow_rem,", "send_flow_rem,reset_counts,"]);
        text + &if self.one_in(3) {
            format!("hard_timeout={},", self.random.u8(1..=6))
        } else {
            String::new()
        }
    }

    pub(crate) fn filter(&mut self, text: &str) -> FlowFilter {
        let (FlowMod::Add(table, matcher, priority, ..), mut filter) =
            (parse_rule(&format!("{text} actions=drop")), FlowFilter::default())
        else {
            unreachable!()
        };
        (filter.table, filter.matcher, filter.strict) =
            (Some(table), matcher, self.random.bool().then_some(priority));
        (filter.cookie, filter.cookie_mask) = self.pick(&[(0, 0), (0, 0), (1, 1)]);
        filter
    }

    pub(crate) fn frame(&mut self, mark: u32) -> Vec<u8> {
        let tag = self.pick(&[None, None, None, Some(5), Some(6)]);
        let ports = if self.has_shared_rules { SHARED_UDP_PORTS } else { 8 };
        frame(self.random.u8(1..=6), self.random.u16(1..=ports.into()), tag, mark)
    }

    pub(crate) fn message(&mut self, earlier: &mut Vec<RuleText>) -> ToSwitch {
        let fresh = RuleText { options: self.options(), matcher: self.matcher() };
        let RuleText { options, matcher } = if self.one_in(5) {
            self.random.choice(&*earlier).cloned().unwrap_or(fresh)
        } else {
            fresh
        };
        let known = self.random.choice(&*earlier).cloned().unwrap_or_default();
        let mut filter = self.filter(&(known.options + &known.matcher));
        let command = match self.random.u32(..100) {
            0..70 => {
                earlier.push(RuleText { options: options.clone(), matcher: matcher.clone() });
                let actions = self.actions(&matcher);
                // For a message that is wrong in two ways, either error would do.
                let options = if actions.contains("group") {
                    options.replace("check_overlap,", "")
                } else {
                    options
                };
                parse_rule(&format!("{options}{matcher} actions={actions}"))
            }
            70..78 => {
                let FlowMod::Add(.., instructions) = parse_rule(&format!(
                    "{} actions={}",
                    known.matcher,
                    self.actions(&known.matcher).replace("group:7", "output:1")
                )) else {
                    unreachable!()
                };
                filter.strict =
                    filter.strict.or((self.mode == Mode::SmallTable).then(Default::default));
                FlowMod::Modify {
                    filter,
                    instructions,
                    cookie: None,
                    reset_counts: self.one_in(3),
                    or_add: None,
                }
            }
            78..86 if self.one_in(40) => FlowMod::Delete(FlowFilter::default()),
            78..86 => {
                filter.out_port = self.one_in(4).then(|| PortNo(self.random.u32(1..=6)));
                FlowMod::Delete(filter)
            }
            86..90 => parse_rule(self.pick(&[
                "send_flow_rem,priority=0,check_overlap,cookie=9 actions=controller",
                "table=1,udp actions=output:4",
            ])),
            _ => {
                let (in_port, actions) = (
                    PortNo(self.random.u32(1..=4)),
                    [Action::Output(PortNo::TABLE, 0)].into_iter().collect(),
                );
                return ToSwitch::PacketOut(PacketOut {
                    buffer: None,
                    in_port,
                    actions,
                    frame: self.frame(0).into(),
                });
            }
        };
        ToSwitch::Flow(command, None)
    }
}
