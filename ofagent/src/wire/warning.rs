//! Warnings about the parts of a message that have no effect.
//!
//! The specification or Open vSwitch accepts most of these messages, so the controller gets no
//! error. The switch's log tells the user instead. The text of each warning says what its variant
//! means.

use std::fmt;

use switch::{GroupId, MeterId, PortNo, TableId};

use super::error::OfpError::{self, *};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Warning {
    /// An OpenFlow 1.0 or 1.1 match has this field without its prerequisite.
    MatchPrerequisite(&'static str),
    /// An OpenFlow 1.0 match has a value that does not fit this field.
    MatchValue(&'static str),
    DeleteWithOutPortZero,
    DeleteWithOutGroupZero,
    PriorityWithoutStrict,
    ModifyKeepsSettings,
    VlanIdWithoutTag,
    VlanIdWithoutPresent,
    ImpossibleOutPort(PortNo),
    SeveralOutputsInActionSet,
    UnusedBucketActions(GroupId),
    SelectionMethod(GroupId),
    InsertedWeightZero(GroupId),
    PacketType(u32),
    MeterBurst(MeterId),
    AdvertisedFeatures(PortNo),
    NoPacketIn(PortNo),
    TableMissConfig,
    EvictionFlags,
    VacancyWithoutEvents,
    VacancyWithoutThresholds,
    EvictionStaysOn(TableId),
    /// A property of this type subscribes to messages that the version does not have.
    AsyncProperty(u16),
    FragmentModeOfSlave,
    MonitorOnlyOwn,
    PauseWithoutPacketIn2,
    ContinuationTooLong,
    TlvLimits,
    /// A message was refused for the action or field of this name.
    OutOfScope(&'static str),
    /// A message was refused for this error, which its version cannot express.
    Unencodable(OfpError),
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::MatchPrerequisite(field) => write!(
                f,
                "a flow-mod's {field} is ignored, so it covers more packets than it says: the \
                 match lacks that field's prerequisite (set dl_type, and nw_proto for ports)"
            ),
            Self::MatchValue(field) => write!(
                f,
                "a flow-mod's {field} has bits that the field cannot match, and they are ignored"
            ),
            Self::OutOfScope(name) => {
                write!(
                    f,
                    "a message is refused because it has {name}, which flowswitch does not support"
                )
            }
            Self::PauseWithoutPacketIn2 => f.write_str(
                "a controller cannot resume the packets of controller(pause), because its \
                 packet-ins have no continuation (it must ask for NXT_PACKET_IN2)",
            ),
            Self::ContinuationTooLong => f.write_str(
                "a packet of controller(pause) cannot be resumed, because the frame, the remaining \
                 actions and the stack do not fit in one OpenFlow message",
            ),
            Self::DeleteWithOutPortZero => f.write_str(
                "a flow-mod with out_port 0 deletes only the rules that output to port 0 \
                 (set out_port to OFPP_ANY and out_group to OFPG_ANY)",
            ),
            Self::DeleteWithOutGroupZero => f.write_str(
                "a flow-mod with out_group 0 deletes only the rules that use group 0 (set \
                 out_group to OFPG_ANY)",
            ),
            Self::PriorityWithoutStrict => f.write_str(
                "OFPFC_DELETE and OFPFC_MODIFY ignore a flow-mod's priority, and affect the rules \
                 of every priority (use OFPFC_DELETE_STRICT or OFPFC_MODIFY_STRICT)",
            ),
            Self::ModifyKeepsSettings => f.write_str(
                "a flow-mod that modifies rules changes only their instructions, so its timeouts, \
                 importance and flags are ignored (use OFPFC_ADD to replace a rule)",
            ),
            Self::VlanIdWithoutTag => f.write_str(
                "a rule sets vlan_vid but neither matches nor pushes a VLAN tag, so untagged \
                 packets stay untagged (put push_vlan first)",
            ),
            Self::VlanIdWithoutPresent => f.write_str(
                "a flow-mod's vlan_vid lacks OFPVID_PRESENT, so it matches no packet (add 0x1000 \
                 to the VLAN id)",
            ),
            Self::ImpossibleOutPort(PortNo(number)) => write!(
                f,
                "an output to port {number:#x} is refused, as no port can have that number (after \
                 OpenFlow 1.0, reserved ports have 32 bits: OFPP_FLOOD is 0xfffffffb)"
            ),
            Self::SeveralOutputsInActionSet => f.write_str(
                "a rule has several outputs in OFPIT_WRITE_ACTIONS, and the action set keeps only \
                 the last (use OFPIT_APPLY_ACTIONS)",
            ),
            Self::UnusedBucketActions(GroupId(id)) => write!(
                f,
                "some actions of group {id} are never carried out: a bucket keeps only the last \
                 action of each kind, and needs an output (give each output its own bucket)"
            ),
            Self::SelectionMethod(GroupId(id)) => write!(
                f,
                "group {id} is refused: its selection_method is not supported (use hash, or \
                 dp_hash without fields)"
            ),
            Self::InsertedWeightZero(GroupId(id)) => write!(
                f,
                "a bucket that was inserted into select group {id} has weight 0, so it gets no \
                 traffic (insert-buckets has no default weight: add weight:1)"
            ),
            Self::PacketType(packet_type) => write!(
                f,
                "packet_type=({},{:#x}) is refused: every packet here is an Ethernet frame, whose \
                 type is (0,0)",
                packet_type >> 16,
                packet_type & 0xffff
            ),
            Self::MeterBurst(MeterId(id)) => {
                write!(f, "the burst_size of meter {id} is ignored, as its flags lack OFPMF_BURST")
            }
            Self::AdvertisedFeatures(PortNo(number)) => write!(
                f,
                "the link modes that a port-mod advertises for port {number} are ignored (use \
                 ethtool on the interface)"
            ),
            Self::NoPacketIn(PortNo(number)) => write!(
                f,
                "OFPPC_NO_PACKET_IN on port {number} does not stop the packet-ins that rules send, \
                 including the table-miss rule (add a rule that drops those packets)"
            ),
            Self::TableMissConfig => f.write_str(
                "a table-mod's setting for misses is ignored from OpenFlow 1.3 on (add a \
                 table-miss rule)",
            ),
            Self::EvictionFlags => f.write_str(
                "a table-mod's eviction flags are ignored (choose a policy in the table's spec)",
            ),
            Self::VacancyWithoutEvents => f.write_str(
                "a table-mod's vacancy thresholds are ignored, as its config lacks \
                 OFPTC_VACANCY_EVENTS",
            ),
            Self::VacancyWithoutThresholds => f.write_str(
                "a table-mod has OFPTC_VACANCY_EVENTS without thresholds, so they are 0 and no \
                 vacancy event is sent (add an OFPTMPT_VACANCY property)",
            ),
            Self::EvictionStaysOn(id) => write!(
                f,
                "table {id} goes on evicting after a table-mod without OFPTC_EVICTION, as its \
                 own settings say overflow=evict"
            ),
            Self::AsyncProperty(property) => write!(
                f,
                "asynchronous configuration property {property} is ignored, as the connection's \
                 version does not have those messages (use OpenFlow 1.4 or 1.5)"
            ),
            Self::TlvLimits => f.write_str(
                "a mapping of a Geneve option is refused: flowswitch has tun_metadata0 to \
                 tun_metadata7, and each holds 0, 4, 8, 12 or 16 bytes",
            ),
            Self::FragmentModeOfSlave => f.write_str(
                "the fragment mode in a set-config is ignored, as its controller is a slave",
            ),
            Self::MonitorOnlyOwn => f.write_str(
                "a flow monitor with OFPFMF_ONLY_OWN also reports other connections' changes, as \
                 in Open vSwitch (add OFPFMF_NO_ABBREV to leave them out)",
            ),
            Self::Unencodable(OFPSCFC_BAD_FLAGS) => f.write_str(
                "a set-config is refused: it asks for fragment reassembly or has unknown flags",
            ),
            Self::Unencodable(error) => write!(
                f,
                "a message is refused with an error that its OpenFlow version has no code for: \
                 {error:?}"
            ),
        }
    }
}

impl Warning {
    /// Returns whether it gives the cause of a refusal. The other warnings are dropped when their
    /// message is refused, because that message then does nothing at all.
    pub(crate) fn explains_refusal(self) -> bool {
        matches!(self, Self::SelectionMethod(_) | Self::PacketType(_) | Self::ImpossibleOutPort(_))
    }
}
