//! A switch with two ports, and short ways to write `ct` actions.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use flowtable::{Field, Match, Priority};

use crate::conntrack::Conntrack;
use crate::frame::CtState;
use crate::port::{Port, PortInfo};
use crate::{
    Action, Command, ControlTask, Ct, CtExec, Egress, Error, FlowMod, Frame, Instructions, Nat,
    NatKind, PacketIn, PortNo, Scratch, Switch, TableId, Time, TxMetadata,
};

pub(super) const NEW: CtState = CtState::NEW;
pub(super) const EST: CtState = CtState::ESTABLISHED;
pub(super) const REL: CtState = CtState::RELATED;
pub(super) const RPL: CtState = CtState::REPLY;
pub(super) const INV: CtState = CtState::INVALID;
pub(super) const SNAT: CtState = CtState::SRC_NAT;
pub(super) const DNAT: CtState = CtState::DST_NAT;

pub(super) const OUTPUT: Action = Action::Output(PortNo(2), 0);
/// The table whose only rule sends packets to the controller.
const LAST_TABLE: u8 = 9;

pub(super) fn lookup() -> Ct {
    Ct::default()
}

pub(super) fn commit() -> Ct {
    Ct { commit: true, ..Ct::default() }
}

pub(super) fn bare_nat() -> Ct {
    Ct { nat: Some(Nat::default()), ..Ct::default() }
}

pub(super) fn nat_to(kind: NatKind, address: IpAddr) -> Nat {
    Nat { kind: Some(kind), addresses: Some(address..=address), ..Nat::default() }
}

pub(super) fn commit_nat(nat: Nat) -> Ct {
    Ct { nat: Some(nat), ..commit() }
}

pub(super) fn snat(address: IpAddr) -> Ct {
    commit_nat(nat_to(NatKind::Source, address))
}

pub(super) fn dnat(address: IpAddr) -> Ct {
    commit_nat(nat_to(NatKind::Destination, address))
}

pub(super) fn set_mark(value: u128) -> CtExec {
    CtExec::SetField { field: Field::CtMark, value, mask: 0xffff_ffff }
}

pub(super) fn action(ct: &Ct) -> Action {
    Action::Ct(ct.clone().into())
}

pub(super) fn to_table(ct: &Ct, table: u8) -> Action {
    action(&Ct { table: TableId::new(table), ..ct.clone() })
}

#[derive(Default)]
pub(super) struct Sent {
    pub(super) frames: Vec<Frame>,
    pub(super) packet_ins: Vec<PacketIn>,
}

impl Egress for Sent {
    fn transmit(&mut self, _: &Port, _: TxMetadata, frame: &Frame) {
        let mut copy = Frame::default();
        copy.copy_from(frame);
        self.frames.push(copy);
    }

    fn packet_in(&mut self, packet_in: PacketIn) {
        self.packet_ins.push(packet_in);
    }

    fn errand(&mut self, _: ControlTask) {}
}

impl Sent {
    pub(super) fn bytes(&self) -> Vec<&[u8]> {
        self.frames.iter().map(Frame::bytes).collect()
    }

    /// A pipeline field of the first packet-in.
    pub(super) fn field(&self, field: Field) -> u128 {
        self.packet_ins[0].context.get(field).map_or(0, |(value, _)| value)
    }

    /// `ct_state`, without the `trk` that it must have.
    pub(super) fn state(&self) -> CtState {
        let state = CtState::from_bits_retain(self.field(Field::CtState) as u8);
        assert!(state.contains(CtState::TRACKED));
        state - CtState::TRACKED
    }

    /// The frame of the only packet-in.
    pub(super) fn frame(&self) -> &[u8] {
        assert_eq!(self.packet_ins.len(), 1);
        &self.packet_ins[0].frame
    }

    #[track_caller]
    pub(super) fn assert_is(&self, state: CtState, frame: &[u8]) {
        assert_eq!((self.state(), self.frame()), (state, frame));
    }
}

pub(super) struct Rig {
    pub(super) switch: Switch,
    pub(super) conntrack: Conntrack,
    pub(super) now: Time,
}

impl Rig {
    pub(super) fn new() -> Self {
        Self::sharing(Conntrack::default())
    }

    pub(super) fn sharing(conntrack: Conntrack) -> Self {
        let mut rig = Self { switch: Switch::default(), conntrack, now: Time::ZERO };
        rig.switch.set_conntrack(rig.conntrack.clone());
        for number in [1, 2] {
            let info = PortInfo::new(PortNo(number), &format!("eth{number}"));
            rig.switch.add_port(info, Arc::new(()), rig.now).unwrap();
        }
        rig.rule(LAST_TABLE, Match::any(), [Action::Output(PortNo::CONTROLLER, 0xffff)]).unwrap();
        rig
    }

    pub(super) fn wait(&mut self, seconds: u64) {
        self.now = self.now + Duration::from_secs(seconds);
    }

    pub(super) fn count(&self) -> usize {
        self.conntrack.count(self.now)
    }

    pub(super) fn rule(
        &mut self,
        table: u8,
        matcher: Match,
        actions: impl IntoIterator<Item = Action>,
    ) -> Result<(), Error> {
        let (table, instructions) =
            (TableId::new(table).unwrap(), Instructions::apply_actions(actions));
        let flow_mod = FlowMod::Add(table, matcher, Priority(1), Default::default(), instructions);
        self.switch.apply(Command::Flow(flow_mod), self.now)
    }

    /// Makes `actions` those of the frame's protocol in table 0, and receives the frame on port 1.
    pub(super) fn run_frame(&mut self, actions: &[Action], frame: &mut Frame) -> Sent {
        let key = frame.key().unwrap();
        let fields = [Field::EthType, Field::IpProto].into_iter();
        let matcher =
            fields.fold(Match::any(), |matcher, field| matcher.with(field, key.get(field)));
        self.rule(0, matcher, actions.iter().cloned()).unwrap();
        let (forwarder, mut sent) = (self.switch.forwarder(), Sent::default());
        forwarder.batch(self.now).receive(PortNo(1), frame, &mut Scratch::default(), &mut sent);
        sent
    }

    pub(super) fn run(&mut self, actions: &[Action], frame: &[u8]) -> Sent {
        self.run_frame(actions, &mut Frame::new(frame))
    }

    /// Returns what the table that `ct` leads to sees.
    pub(super) fn ct(&mut self, ct: &Ct, frame: &[u8]) -> Sent {
        self.run(&[to_table(ct, LAST_TABLE)], frame)
    }

    /// Like [`ct`](Self::ct), for several `ct` actions in a row.
    pub(super) fn chain(&mut self, first: &[Action], last: &Ct, frame: &[u8]) -> Sent {
        self.run(&[first, &[to_table(last, LAST_TABLE)]].concat(), frame)
    }

    pub(super) fn state(&mut self, ct: &Ct, frame: &[u8]) -> CtState {
        self.ct(ct, frame).state()
    }
}
