//! Actions.
//!
//! `action_checks.rs` checks their arguments, and `pipeline/execute.rs` executes them. Those that
//! change the packet are in `pipeline/header_actions.rs`.

use flowtable::Field;
use smallvec::SmallVec;

use crate::ct_action::Ct;
use crate::subfield::is_writable;
use crate::{
    ControllerOptions, FinTimeouts, GroupId, Learn, MaskedWrite, MeterId, Multipath, Operand,
    PacketInReason, PortBundle, PortNo, Sample, Subfield, TableId,
};

/// An OpenFlow action (`OFPAT_*`), or one of Open vSwitch's extensions (`NXAST_*`).
///
/// An action that needs a header that the packet lacks does nothing.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Action {
    /// `OFPAT_OUTPUT`: sends a copy to a port. The number is `max_len`, which is how many bytes of
    /// a buffered packet a controller gets.
    Output(PortNo, u16),
    /// `NXAST_OUTPUT_TRUNC`: sends at most this many bytes of the packet to a port. Of the
    /// reserved ports, only `OFPP_IN_PORT` and `OFPP_LOCAL` get anything.
    OutputTruncated(PortNo, u32),
    /// `OFPAT_ENQUEUE`: sends a copy through one of a port's queues.
    Enqueue(PortNo, u32),
    /// `OFPAT_SET_QUEUE`: chooses the queue for later outputs.
    SetQueue(u32),
    /// OpenFlow 1.5's `OFPAT_METER`: passes the packet through a meter, which may drop it.
    Meter(MeterId),
    /// `OFPAT_GROUP`: sends a copy to a group.
    Group(GroupId),
    /// `NXAST_RESUBMIT_TABLE`: looks the packet up in a table, executes the rule that it finds,
    /// and returns. The port replaces `in_port` for that lookup. The default is the current table.
    Resubmit(Option<PortNo>, Option<TableId>),
    /// `OFPAT_SET_FIELD`: overwrites a field.
    SetField(Field, u128),
    /// Overwrites a field that the rule's match need not guarantee, as OpenFlow 1.0's actions do
    /// (`OFPAT_SET_NW_SRC`, for example).
    SetFieldIfPresent(Field, u128),
    /// `OFPAT_SET_FIELD` for an NXM field that OpenFlow lays out differently, such as `vlan_tci`.
    SetOperand(Operand, u16),
    /// `NXAST_REG_LOAD`: overwrites a subfield of up to 64 bits.
    Load(Subfield, u64),
    /// `NXAST_REG_LOAD2`, or `OFPAT_SET_FIELD` with a mask or for an `xreg` or `xxreg`: overwrites
    /// any bits of a field.
    SetMasked(Box<MaskedWrite>),
    /// `NXAST_STACK_PUSH`: saves a subfield's value on the packet's stack.
    StackPush(Subfield),
    /// `NXAST_STACK_POP`: takes the top value from the stack, and writes its low bits to a subfield.
    StackPop(Subfield),
    /// `NXAST_MULTIPATH`: writes a link's number, which a hash of the packet chooses, to a subfield.
    Multipath(Multipath),
    /// `NXAST_BUNDLE` and `NXAST_BUNDLE_LOAD`: chooses one of several ports that is live.
    Bundle(Box<PortBundle>),
    /// `NXAST_CHECK_PKT_LARGER`: sets one bit to whether the frame, without its VLAN tag, has more
    /// bytes than this.
    CheckPktLarger(u16, Subfield),
    /// `NXAST_DELETE_FIELD`: removes a `tun_metadata` field, so that its option is not sent.
    DeleteField(Field),
    /// `NXAST_FIN_TIMEOUT`: shortens the rule's timeouts if the packet is TCP with FIN or RST.
    FinTimeout(FinTimeouts),
    /// `NXAST_REG_MOVE`: copies the first subfield into the second.
    Move(Subfield, Subfield),
    /// `NXAST_OUTPUT_REG`: like [`Output`](Self::Output), with the port's number in a subfield.
    OutputTo(Subfield, u16),
    /// `NXAST_CONTROLLER`: sends a packet-in with a chosen reason to chosen controllers.
    Controller {
        /// The controller id. A connection's id is 0 until it sends `NXT_SET_CONTROLLER_ID`.
        id: u16,
        /// The reason that the packet-in gives.
        reason: PacketInReason,
        /// How many bytes of a buffered packet the controllers get.
        max_len: u16,
    },
    /// `NXAST_CONTROLLER2`: like [`Controller`](Self::Controller), with further options.
    Controller2(Box<ControllerOptions>),
    /// `NXAST_CLONE`: executes actions on a copy of the packet, so that later actions do not see
    /// their changes.
    Clone(Box<[Action]>),
    /// `NXAST_LEARN`: adds a rule that is made from the packet's fields.
    Learn(Box<Learn>),
    /// `NXAST_SAMPLE`: reports some of the packets to IPFIX collectors.
    Sample(Sample),
    /// `NXAST_CT`: passes the packet through the connection tracker.
    Ct(Box<Ct>),
    /// `NXAST_CT_CLEAR`: makes the packet untracked, and clears all its `ct_*` fields.
    CtClear,
    /// `NXAST_RESUBMIT_TABLE_CT`: like [`Resubmit`](Self::Resubmit), but the lookup sees the
    /// addresses, protocol and ports of the connection's original direction.
    ResubmitCt(Option<PortNo>, Option<TableId>),
    /// `NXAST_NOTE`: does nothing. The bytes are for the controller's own use.
    Note(Box<[u8]>),
    /// `NXAST_CONJUNCTION`: makes the rule one clause of a conjunctive match. Such a rule may have
    /// no other instructions than these actions and notes.
    Conjunction(crate::Conjunction),
    /// `NXAST_EXIT`: skips all remaining actions and tables. The action set is still executed.
    Exit,
    /// `NXAST_POP_QUEUE`: chooses the default queue again.
    PopQueue,
    /// `OFPAT_SET_TP_SRC`: sets the source port of TCP, UDP or SCTP, or the type of ICMP.
    SetTransportSrc(u16),
    /// `OFPAT_SET_TP_DST`: sets the destination port of TCP, UDP or SCTP, or the code of ICMP.
    SetTransportDst(u16),
    /// `OFPAT_SET_VLAN_VID`: sets the VLAN id, and first pushes a tag if there is none.
    SetVlanVid(u16),
    /// `OFPAT_SET_VLAN_PCP`: sets the VLAN priority, and first pushes a tag if there is none.
    SetVlanPcp(u8),
    /// `OFPAT_PUSH_VLAN`: pushes a VLAN tag with this Ethernet type.
    PushVlan(u16),
    /// `OFPAT_POP_VLAN`, or OpenFlow 1.0's `OFPAT_STRIP_VLAN`: pops the outer VLAN tag.
    PopVlan,
    /// `OFPAT_PUSH_MPLS`: pushes an MPLS label with this Ethernet type.
    PushMpls(u16),
    /// `OFPAT_POP_MPLS`: pops the outer MPLS label, and sets this Ethernet type.
    PopMpls(u16),
    /// `OFPAT_PUSH_PBB`: pushes a PBB header with this Ethernet type.
    PushPbb(u16),
    /// `OFPAT_POP_PBB`: pops the outer PBB header.
    PopPbb,
    /// `OFPAT_COPY_TTL_OUT`: copies the TTL from the next header to the outermost one.
    CopyTtlOut,
    /// `OFPAT_COPY_TTL_IN`: copies the TTL from the outermost header to the next one.
    CopyTtlIn,
    /// `OFPAT_SET_MPLS_TTL`: sets the MPLS TTL.
    SetMplsTtl(u8),
    /// `OFPAT_DEC_MPLS_TTL`: decrements the MPLS TTL, or drops a packet whose TTL is 0 or 1.
    DecMplsTtl,
    /// `OFPAT_SET_NW_TTL`: sets the IPv4 TTL or the IPv6 hop limit.
    SetIpTtl(u8),
    /// `OFPAT_DEC_NW_TTL`: decrements the IP TTL, or drops a packet whose TTL is 0 or 1.
    DecIpTtl,
    /// `NXAST_DEC_TTL_CNT_IDS`: like [`DecIpTtl`](Self::DecIpTtl), but reports a dropped packet to
    /// the controllers with these ids instead of 0.
    DecIpTtlIds(Box<[u16]>),
}

/// An action list. Its actions are executed in order.
pub type Actions = SmallVec<[Action; 2]>;

impl Action {
    /// How many actions may enclose an action, as `clone` does.
    #[doc(hidden)]
    pub const MAX_NESTING: usize = 99;

    /// The actions that this one holds directly. Every check, filter and limit finds them here.
    #[doc(hidden)]
    pub fn nested(&self) -> &[Self] {
        match self {
            Self::Clone(actions) => actions,
            _ => &[],
        }
    }

    /// This action, and then all that it holds at any depth, in the order of flow text.
    #[doc(hidden)]
    pub fn with_nested(&self) -> impl Iterator<Item = &Self> {
        // `outer` has what remains of the lists around `current`. Most actions hold no others.
        let (mut current, mut outer) = (std::slice::from_ref(self), Vec::new());
        std::iter::from_fn(move || {
            if current.is_empty() {
                current = outer.pop()?;
            }
            let (action, rest) = current.split_first()?;
            current = if action.nested().is_empty() { rest } else { action.nested() };
            if !action.nested().is_empty() && !rest.is_empty() {
                outer.push(rest);
            }
            Some(action)
        })
    }

    /// Whether OpenFlow lets [`SetField`](Self::SetField) write `field`.
    ///
    /// The switch also accepts `in_port`, as Open vSwitch does.
    pub fn can_set(field: Field) -> bool {
        is_writable(field) && field != Field::InPort
    }

    /// The bytes of memory that the action takes, with those that it holds.
    pub(crate) fn footprint(&self) -> usize {
        size_of::<Self>()
            + self.nested().iter().map(Self::footprint).sum::<usize>()
            + match self {
                Self::Note(bytes) => bytes.len(),
                Self::SetMasked(_) => size_of::<MaskedWrite>(),
                Self::Bundle(bundle) => size_of::<PortBundle>() + size_of_val(&bundle.members[..]),
                Self::Controller2(options) => {
                    size_of::<ControllerOptions>() + options.userdata.len()
                }
                Self::DecIpTtlIds(ids) => size_of_val(&ids[..]),
                Self::Ct(ct) => ct.footprint(),
                Self::Learn(learn) => size_of::<Learn>() + size_of_val(&learn.lessons[..]),
                _ => 0,
            }
    }

    pub(crate) fn group(&self) -> Option<GroupId> {
        if let Self::Group(group) = *self { Some(group) } else { None }
    }

    pub(crate) fn meter(&self) -> Option<MeterId> {
        if let Self::Meter(meter) = *self { Some(meter) } else { None }
    }

    pub(crate) fn port(&self) -> Option<PortNo> {
        if let Self::Output(port, _) | Self::Enqueue(port, _) = *self { Some(port) } else { None }
    }

    /// The port that the action sends the packet to, which is what an `out_port` filter tests.
    pub(crate) fn out_port(&self) -> Option<PortNo> {
        match self {
            Self::Controller { .. } | Self::Controller2(_) => Some(PortNo::CONTROLLER),
            _ => self.port(),
        }
    }
}
