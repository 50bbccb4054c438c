//! The table of column names. Names are compared in lower case, by their letters and digits only,
//! so `Src IP`, `src_ip` and `srcIP` are one name.

macro_rules! columns {
    ($($(#[$doc:meta])* $variant:ident $names:literal;)+) => {
        /// What a column holds.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(super) enum Column { $($(#[$doc])* $variant),+ }

        impl Column {
            pub(super) const ALL: &[Column] = &[$(Column::$variant),+];
            const NAMES: &[&str] = &[$($names),+];
        }
    };
}

// If a file has several names of one entry, the first in the entry is used.
columns! {
    Time "frametimeepoch frametimerelative frametimeutc frametime ts firstseen timestamp time \
        starttime start stime first datefirstseen flowstart flowstarttime timefirst timestart \
        datetime epoch epochtime unixtime arrivaltime utctime abstime absolutetime relativetime t \
        bidirectionalfirstseen";
    /// The date, if it has a column of its own.
    Date "date day";
    /// The time since the packet before.
    Gap "frametimedeltadisplayed frametimedelta deltatime timedelta delta iat";
    End "te lastseen endtime end etime ltime last lasttime datelastseen flowend flowendtime \
        timelast timeend bidirectionallastseen";
    Duration "td duration dur flowduration bidirectionalduration";
    Packets "ipkt inpackets inpkts srcpkts spkts origpkts src2dstpackets totalfwdpackets \
        totalfwdpacket totfwdpkts packets pkts pkt totpkts dpkts packetdeltacount packettotalcount \
        packetcount pktcount numpackets npackets totalpackets";
    ReversePackets "opkt outpackets outpkts dstpkts resppkts dst2srcpackets totalbackwardpackets \
        totalbwdpackets totbwdpkts reversepacketdeltacount rpkt";
    /// The length of a packet, or the bytes of a flow.
    Bytes "framelen ibyt inbytes srcbytes sbytes origipbytes src2dstbytes bytes byt octets totbytes \
        doctets octetdeltacount octettotalcount bytecount numbytes totalbytes length len size \
        packetlength packetlen packetsize pktlen pktsize framelength framecaplen";
    ReverseBytes "obyt outbytes dstbytes dbytes respipbytes dst2srcbytes reverseoctetdeltacount";
    IpLength "iplen";
    Interface "frameinterfaceid in input inif inputsnmp ingressinterface interface";
    EthSource "ethsrc ismc insrcmac srcmac sourcemac sourcemacaddress macsrc smac dlsrc";
    EthDestination "ethdst idmc indstmac dstmac destinationmac destinationmacaddress macdst dmac \
        dldst";
    EthType "ethtype ethertype dltype slletype";
    /// The EtherType that follows a VLAN tag.
    VlanType "vlanetype";
    VlanId "vlanid svln srcvlan vlan dlvlan";
    Ipv4Source "ipsrc ipv4src ipv4srcaddr sourceipv4address";
    Ipv4Destination "ipdst ipv4dst ipv4dstaddr destinationipv4address";
    Ipv6Source "ipv6src ipv6srcaddr sourceipv6address";
    Ipv6Destination "ipv6dst ipv6dstaddr destinationipv6address";
    Source "sa srcaddr srcip sourceip sip saddr srcipaddr srcaddress sourceaddress srcipaddress \
        sourceipaddress sourceaddr ipsource nwsrc idorigh src source defsrc";
    Destination "da dstaddr dstip destip destinationip dip daddr dstipaddr dstaddress destaddr \
        destinationaddress dstipaddress destinationipaddress destinationaddr ipdestination nwdst \
        idresph dst dest destination defdst";
    Ipv4Protocol "ipproto";
    Ipv6Next "ipv6nxt";
    HopByHopNext "ipv6hopoptsnxt";
    RoutingNext "ipv6routingnxt";
    FragmentNext "ipv6fraghdrnxt";
    DestinationOptionsNext "ipv6dstoptsnxt";
    /// A number, the name of an IP protocol, or Wireshark's name for the topmost protocol.
    Protocol "pr proto prot pro protocolidentifier ipprotocol nwproto l4proto transport protocol";
    FragmentOffset "ipfragoffset";
    Ipv6FragmentOffset "ipv6fraghdroffset";
    Dscp "ipdsfielddscp ipdscp dscp";
    Ipv6Dscp "ipv6tclassdscp";
    Tos "ipdsfield stos srctos tos ipclassofservice nwtos";
    Ttl "ipttl ttl";
    HopLimit "ipv6hlim";
    TcpSource "tcpsrcport tcpsrc tcpsport tcpsourceport";
    TcpDestination "tcpdstport tcpdst tcpdport tcpdestinationport";
    UdpSource "udpsrcport udpsrc udpsport udpsourceport";
    UdpDestination "udpdstport udpdst udpdport udpdestinationport";
    SctpSource "sctpsrcport sctpsrc";
    SctpDestination "sctpdstport sctpdst";
    SourcePort "sp srcport sport sourceport srcpt spt l4srcport sourcetransportport portsrc tpsrc \
        idorigp";
    DestinationPort "dp dstport dport destport destinationport dstpt dpt dsport l4dstport \
        destinationtransportport portdst tpdst idrespp";
    IcmpType "icmptype";
    IcmpCode "icmpcode";
    Icmpv6Type "icmpv6type";
    Icmpv6Code "icmpv6code";
    /// Wireshark's summary of a packet, which has the ports of plain TCP and UDP.
    Info "info";
}

/// The endings of a time column's name that give its unit, with the nanoseconds in that unit.
const UNITS: [(&str, i64); 4] = [
    ("nanoseconds nanos nsec ns", 1),
    ("microseconds micros usec us µs μs", 1_000),
    ("milliseconds millis msec ms", 1_000_000),
    ("seconds secs sec s", 1_000_000_000),
];

/// What a name in a header means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Meaning {
    pub(super) column: Column,
    /// Of several names for one column, that with the lowest rank is used.
    pub(super) rank: usize,
    /// The nanoseconds in the unit that the name gives.
    pub(super) unit: Option<i64>,
}

fn find(name: &str) -> Option<Meaning> {
    Column::ALL.iter().zip(Column::NAMES).find_map(|(&column, names)| {
        let rank = names.split(' ').position(|known| known == name)?;
        Some(Meaning { column, rank, unit: None })
    })
}

pub(super) fn meaning_of(name: &str) -> Option<Meaning> {
    let letters = |text: &str| text.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    let whole = letters(name.trim_start_matches("_ws.col."));
    // CICFlowMeter, whose column this is, counts microseconds.
    if name == "Flow Duration" {
        return Some(Meaning { unit: Some(1_000), ..find(&whole)? });
    }
    let with_unit = UNITS.iter().find_map(|&(endings, unit)| {
        let mut stems = endings.split(' ').filter_map(|ending| whole.strip_suffix(ending));
        let meaning =
            stems.find_map(|stem| find(stem).filter(|_| stem.len() > 1 || name.len() > 2))?;
        let is_time =
            matches!(meaning.column, Column::Time | Column::End | Column::Duration | Column::Gap);
        is_time.then_some(Meaning { unit: Some(unit), ..meaning })
    });
    // A remark in brackets, as in "Length (bytes)", is left out.
    find(&whole).or(with_unit).or_else(|| find(&letters(name.split_once(['(', '['])?.0)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_name_has_one_column() {
        for (&column, names) in Column::ALL.iter().zip(Column::NAMES) {
            for name in names.split(' ') {
                assert_eq!(meaning_of(name).map(|meaning| meaning.column), Some(column), "{name}");
            }
        }
    }
}
