//! The actions that change a packet's fields, or push and pop its tags.

use flowtable::Field;

use crate::frame::Packet;
use crate::{Action, Subfield};

/// Executes `action` if it is one that only changes the packet. Returns false if it has to push a
/// tag and the frame's buffer has no room for another.
#[inline]
pub(super) fn execute(packet: &mut Packet<'_>, action: &Action) -> bool {
    match *action {
        // OFPAT_SET_FIELD
        Action::SetField(field, value) | Action::SetFieldIfPresent(field, value) => {
            packet.set(field, value)
        }
        // These can push a tag, by writing to `vlan_tci`.
        Action::SetOperand(operand, value) => {
            return packet.write(Subfield::whole(operand), value.into());
        }
        // NXAST_REG_LOAD
        Action::Load(to, value) => return packet.write(to, value.into()),
        // NXAST_REG_LOAD2
        Action::SetMasked(ref write) => {
            return packet.write_masked(write.operand, write.value, write.mask);
        }
        // OFPAT_SET_TP_SRC and OFPAT_SET_TP_DST. OpenFlow 1.0 treats ICMP's type and code as ports.
        Action::SetTransportSrc(port) => {
            packet.set_port([Field::TcpSrc, Field::UdpSrc, Field::SctpSrc], port);
            packet.set(Field::Icmpv4Type, port.into());
            packet.set(Field::Icmpv6Type, port.into());
        }
        Action::SetTransportDst(port) => {
            packet.set_port([Field::TcpDst, Field::UdpDst, Field::SctpDst], port);
            packet.set(Field::Icmpv4Code, port.into());
            packet.set(Field::Icmpv6Code, port.into());
        }
        Action::SetVlanVid(id) => return packet.set_vlan(Field::VlanVid, id.into()),
        Action::SetVlanPcp(priority) => return packet.set_vlan(Field::VlanPcp, priority.into()),
        Action::PushVlan(eth_type) => return packet.push_vlan(eth_type),
        Action::PushMpls(eth_type) => return packet.push_mpls(eth_type),
        Action::PushPbb(eth_type) => return packet.push_pbb(eth_type),
        Action::PopVlan => packet.pop_vlan(),
        Action::PopMpls(eth_type) => packet.pop_mpls(eth_type),
        Action::PopPbb => packet.pop_pbb(),
        Action::CopyTtlOut => packet.copy_ttl_out(),
        Action::CopyTtlIn => packet.copy_ttl_in(),
        Action::SetMplsTtl(ttl) => packet.set(Field::MplsTtl, ttl.into()),
        Action::SetIpTtl(ttl) => packet.set(Field::IpTtl, ttl.into()),
        _ => {}
    }
    true
}
