//! What an app can ask, and what it can have the switches do.

use std::net::Ipv4Addr;

use flowtable::{Field, Match, Priority};
use ofagent::Version;
use ofagent::controller::{PacketOut, ToSwitch};
use switch::{
    Action, Actions, Dpid, FlowFilter, FlowFlags, FlowMod, FlowSettings, Instructions, PortNo,
    TableId, Time,
};

use super::view::View;
use super::{End, Mac, Packet};
use crate::process::Channels;

/// The bit of a cookie by which rules are deleted when links change.
pub(super) const TRANSIENT: u64 = 1 << 63;

/// A switch on a path, with the ports by which the path enters and leaves it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Hop {
    /// The switch.
    pub switch: Dpid,
    /// The way in.
    pub entry: PortNo,
    /// The way out.
    pub exit: PortNo,
}

impl Hop {
    /// `matcher`, for the frames that enter here.
    pub fn entering(&self, matcher: Match) -> Match {
        matcher.with(Field::InPort, self.entry.0.into())
    }
}

/// A rule for a switch.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rule {
    /// Its table.
    pub table: TableId,
    /// Its match.
    pub matcher: Match,
    /// Its priority.
    pub priority: Priority,
    /// Its cookie, of which the highest bit is not the app's, its timeouts and its options.
    pub settings: FlowSettings,
    /// What it does.
    pub instructions: Instructions,
}

impl Rule {
    /// A rule of priority 1 in the first table, which lasts until it has been idle this many
    /// seconds, or with zero for ever.
    pub fn new(
        matcher: Match,
        actions: impl IntoIterator<Item = Action>,
        idle_timeout: u16,
    ) -> Self {
        let mut rule = Self {
            matcher,
            priority: Priority(1),
            instructions: Instructions::applying(actions),
            ..Self::default()
        };
        rule.settings.idle_timeout = idle_timeout;
        rule
    }

    /// Has its removal reported, with this cookie.
    #[must_use]
    pub fn reported(mut self, cookie: u64) -> Self {
        (self.settings.cookie, self.settings.flags) = (cookie, FlowFlags::REPORT_REMOVAL);
        self
    }
}

/// The network, as an app sees it while it handles an event.
pub struct Network<'a> {
    pub(super) view: &'a mut View,
    pub(super) channels: &'a mut Channels,
    pub(super) version: Version,
    pub(super) xid: &'a mut u32,
}

impl Network<'_> {
    /// The time of the event.
    pub fn now(&self) -> Time {
        self.channels.now()
    }

    /// The switches that are connected.
    pub fn switches(&self) -> impl Iterator<Item = Dpid> {
        self.view.switches.keys().copied()
    }

    /// Where a host was last seen.
    pub fn host(&self, mac: Mac) -> Option<End> {
        self.view.hosts.get(&mac).copied()
    }

    /// The host that last used an address.
    pub fn owner(&self, address: Ipv4Addr) -> Option<Mac> {
        self.view.addresses.get(&address).copied()
    }

    /// Whether a port leads to no other switch.
    pub fn is_edge(&self, end: End) -> bool {
        !self.view.peers.contains_key(&end)
    }

    /// Whether a port is on a link that the spanning tree leaves out.
    pub fn is_blocked(&self, end: End) -> bool {
        self.view.is_blocked(end)
    }

    /// The port by which a frame at `from` goes on to `goal`, on a shortest path.
    pub fn exit(&mut self, from: Dpid, goal: End) -> Option<PortNo> {
        if from == goal.0 {
            Some(goal.1)
        } else {
            self.view.first_link(from, goal.0).map(|link| link[0].1)
        }
    }

    /// A shortest path for a frame that has come in at `start`, and is to leave at `goal`.
    pub fn path(&mut self, start: End, goal: End) -> Option<Vec<Hop>> {
        let ((mut switch, mut entry), mut hops) = (start, Vec::new());
        while switch != goal.0 {
            let [(_, exit), next] = self.view.first_link(switch, goal.0)?;
            hops.push(Hop { switch, entry, exit });
            (switch, entry) = next;
        }
        hops.push(Hop { switch, entry, exit: goal.1 });
        Some(hops)
    }

    /// Sends any message, and returns its xid.
    pub fn ask(&mut self, switch: Dpid, message: &ToSwitch) -> u32 {
        *self.xid = self.xid.wrapping_add(1);
        if let Some(channel) =
            self.view.switches.get(&switch).and_then(|switch| self.channels.get(switch.channel))
        {
            channel.ask(*self.xid, message);
        }
        *self.xid
    }

    /// Adds a rule that is deleted when links or hosts change.
    pub fn install(&mut self, switch: Dpid, mut rule: Rule) {
        rule.settings.cookie |= TRANSIENT;
        self.install_lasting(switch, rule);
    }

    /// Gives each hop, in turn, a rule that sends `matcher` from its entry to its exit.
    pub fn install_path<'h>(
        &mut self,
        hops: impl IntoIterator<Item = &'h Hop>,
        matcher: &Match,
        idle_timeout: u16,
    ) {
        for hop in hops {
            self.install(
                hop.switch,
                Rule::new(
                    hop.entering(matcher.clone()),
                    [Action::Output(hop.exit, 0)],
                    idle_timeout,
                ),
            );
        }
    }

    /// Adds a rule that stays when they do.
    pub fn install_lasting(&mut self, switch: Dpid, rule: Rule) {
        let Rule { table, matcher, priority, settings, instructions } = rule;
        self.ask(
            switch,
            &ToSwitch::Flow(FlowMod::Add(table, matcher, priority, settings, instructions), None),
        );
    }

    /// Deletes the rule with the table, match and priority of this one.
    pub fn remove(&mut self, switch: Dpid, rule: &Rule) {
        let mut filter = FlowFilter::default();
        (filter.table, filter.matcher, filter.strict) =
            (Some(rule.table), rule.matcher.clone(), Some(rule.priority));
        self.ask(switch, &ToSwitch::Flow(FlowMod::Delete(filter), None));
    }

    /// Asks a switch to say when it has done all so far. [`App::done`](super::App::done) gets
    /// the number that this returns.
    pub fn barrier(&mut self, switch: Dpid) -> u32 {
        self.ask(switch, &ToSwitch::Barrier)
    }

    /// Has the switch that sent a packet apply actions to it.
    pub fn send(&mut self, packet: &Packet, actions: impl IntoIterator<Item = Action>) {
        let (actions, frame) = (actions.into_iter().collect(), packet.frame.clone());
        self.ask(
            packet.at.0,
            &ToSwitch::PacketOut(PacketOut {
                buffer: packet.buffer,
                in_port: packet.at.1,
                actions,
                frame,
            }),
        );
    }

    /// Sends a packet, which must not be buffered, out of any port of any switch.
    pub fn send_at(&mut self, (switch, port): End, packet: &Packet) {
        let (actions, frame) =
            (Actions::from_iter([Action::Output(port, 0)]), packet.frame.clone());
        self.ask(
            switch,
            &ToSwitch::PacketOut(PacketOut {
                buffer: None,
                in_port: PortNo::CONTROLLER,
                actions,
                frame,
            }),
        );
    }

    /// Sends a packet on along the spanning tree, and to the hosts of its switch. OpenFlow 1.0
    /// has the switch leave ports out of a flood; later versions need the ports listed.
    pub fn flood(&mut self, packet: &Packet) {
        let (dpid, entry) = packet.at;
        let ports =
            self.view.switches.get(&dpid).into_iter().flat_map(|switch| switch.ports.values());
        let open = ports.filter(|port| port.info.number != entry && self.view.floods(dpid, port));
        let actions: Actions = match self.version {
            _ if self.view.is_blocked(packet.at) => Actions::new(),
            Version::V10 => Actions::from_iter([Action::Output(PortNo::FLOOD, 0)]),
            _ => open.map(|port| Action::Output(port.info.number, 0)).collect(),
        };
        self.send(packet, actions);
    }

    /// Sends a packet one hop towards its destination, and returns the port that it took. One
    /// whose destination is not known is flooded.
    pub fn forward(&mut self, packet: &Packet) -> Option<PortNo> {
        let exit =
            self.host(packet.headers.destination).and_then(|goal| self.exit(packet.at.0, goal));
        match exit {
            Some(port) => self.send(packet, [Action::Output(port, 0)]),
            None => self.flood(packet),
        }
        exit
    }
}
