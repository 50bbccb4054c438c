//! The information elements that records consist of, with their numbers in IANA's registry.

use bytes::BufMut;

use crate::monitoring::settings::IpfixSettings;

/// The bit of an element's number that marks it as an enterprise's own.
const ENTERPRISE: u16 = 0x8000;
/// The enterprise that has defined Open vSwitch's elements.
const VMWARE: u32 = 6876;
/// The length of an element whose values each start with their own length.
const VARIABLE: u16 = 0xffff;

macro_rules! elements {
    ($($name:ident = $number:expr, $length:expr;)+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u16)]
        pub(super) enum Element { $($name = $number),+ }

        impl Element {
            fn length(self) -> u16 {
                match self { $(Self::$name => $length),+ }
            }
        }
    };
}

elements! {
    OctetDeltaCount = 1, 8;
    PacketDeltaCount = 2, 8;
    ProtocolIdentifier = 4, 1;
    IpClassOfService = 5, 1;
    SourceTransportPort = 7, 2;
    SourceIpv4Address = 8, 4;
    IngressInterface = 10, 4;
    DestinationTransportPort = 11, 2;
    DestinationIpv4Address = 12, 4;
    EgressInterface = 14, 4;
    PostMcastPacketDeltaCount = 19, 8;
    PostMcastOctetDeltaCount = 20, 8;
    MinimumIpTotalLength = 25, 8;
    MaximumIpTotalLength = 26, 8;
    SourceIpv6Address = 27, 16;
    DestinationIpv6Address = 28, 16;
    FlowLabelIpv6 = 31, 4;
    SourceMacAddress = 56, 6;
    VlanId = 58, 2;
    IpVersion = 60, 1;
    FlowDirection = 61, 1;
    DestinationMacAddress = 80, 6;
    InterfaceName = 82, VARIABLE;
    InterfaceDescription = 83, VARIABLE;
    OctetTotalCount = 85, 8;
    PacketTotalCount = 86, 8;
    DroppedOctetDeltaCount = 132, 8;
    DroppedPacketDeltaCount = 133, 8;
    DroppedOctetTotalCount = 134, 8;
    DroppedPacketTotalCount = 135, 8;
    FlowEndReason = 136, 1;
    ObservationPointId = 138, 4;
    ExportingProcessId = 144, 4;
    FlowStartDeltaMicroseconds = 158, 4;
    FlowEndDeltaMicroseconds = 159, 4;
    NotSentPacketTotalCount = 167, 8;
    PostMcastPacketTotalCount = 174, 8;
    PostMcastOctetTotalCount = 175, 8;
    IcmpTypeIpv4 = 176, 1;
    IcmpCodeIpv4 = 177, 1;
    IcmpTypeIpv6 = 178, 1;
    IcmpCodeIpv6 = 179, 1;
    IpTtl = 192, 1;
    IpDiffServCodePoint = 195, 1;
    IpPrecedence = 196, 1;
    OctetDeltaSumOfSquares = 198, 8;
    OctetTotalSumOfSquares = 199, 8;
    TcpSynTotalCount = 218, 8;
    TcpFinTotalCount = 219, 8;
    TcpRstTotalCount = 220, 8;
    TcpPshTotalCount = 221, 8;
    TcpAckTotalCount = 222, 8;
    TcpUrgTotalCount = 223, 8;
    EthernetHeaderLength = 240, 1;
    Dot1qVlanId = 243, 2;
    Dot1qPriority = 244, 1;
    EthernetType = 256, 2;
    Layer2OctetDeltaCount = 352, 8;
    Layer2OctetTotalCount = 353, 8;
    IngressUnicastPacketTotalCount = 354, 8;
    IngressMulticastPacketTotalCount = 355, 8;
    IngressBroadcastPacketTotalCount = 356, 8;
    EgressUnicastPacketTotalCount = 357, 8;
    EgressBroadcastPacketTotalCount = 358, 8;
    IngressInterfaceType = 368, 4;
    EgressInterfaceType = 369, 4;
    TunnelType = ENTERPRISE | 891, 1;
    TunnelKey = ENTERPRISE | 892, VARIABLE;
    TunnelSourceIpv4Address = ENTERPRISE | 893, 4;
    TunnelDestinationIpv4Address = ENTERPRISE | 894, 4;
    TunnelProtocolIdentifier = ENTERPRISE | 895, 1;
    TunnelSourceTransportPort = ENTERPRISE | 896, 2;
    TunnelDestinationTransportPort = ENTERPRISE | 897, 2;
    VirtualObsId = ENTERPRISE | 898, VARIABLE;
}

/// What a record's fields are written to. One function describes each kind of record, so a template
/// and its records cannot disagree.
pub(super) trait Fields {
    fn number(&mut self, element: Element, value: impl Into<u128>);

    /// Writes an element of variable length.
    fn bytes(&mut self, element: Element, value: &[u8]);
}

/// The values of a data record.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Values(pub(super) Vec<u8>);

impl Fields for Values {
    fn number(&mut self, element: Element, value: impl Into<u128>) {
        self.0.put_slice(&value.into().to_be_bytes()[16 - usize::from(element.length())..]);
    }

    fn bytes(&mut self, _: Element, value: &[u8]) {
        let length = value.len().min(IpfixSettings::MAX_TEXT_LEN);
        self.0.put_u8(length as u8);
        self.0.put_slice(&value[..length]);
    }
}

/// The field specifiers of a template (RFC 7011, 3.2).
#[derive(Default)]
pub(super) struct Specifiers {
    pub(super) count: u16,
    pub(super) bytes: Vec<u8>,
}

impl Fields for Specifiers {
    fn number(&mut self, element: Element, _: impl Into<u128>) {
        self.bytes(element, &[]);
    }

    fn bytes(&mut self, element: Element, _: &[u8]) {
        self.count += 1;
        self.bytes.put_u16(element as u16);
        self.bytes.put_u16(element.length());
        if element as u16 & ENTERPRISE != 0 {
            self.bytes.put_u32(VMWARE);
        }
    }
}
