//! Which connections a flush removes. `NXT_CT_FLUSH`, `NXT_CT_FLUSH_ZONE` and
//! `ovs-appctl dpctl/flush-conntrack` all say it in this way.

use std::fmt::{self, Display};
use std::net::{IpAddr, Ipv6Addr};

use switch::conntrack::{Entry, Tuple};

const ICMP: u8 = 1;
const ICMPV6: u8 = 58;

/// The default selects every connection.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CtFlush {
    /// Without a zone, a whole original tuple is looked for in zone 0, and anything else in all.
    pub zone: Option<u16>,
    /// The IP protocol, or 0 for any.
    pub protocol: u8,
    /// What the tuple of the original direction must have.
    pub original: PartialTuple,
    /// What the tuple of the reply direction must have.
    pub reply: PartialTuple,
}

/// A part that is `None` or zero selects any value, because the wire has no other way to say so.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs, reason = "the fields are those of `Tuple`")]
pub struct PartialTuple {
    pub src: Option<IpAddr>,
    pub dst: Option<IpAddr>,
    pub src_port: u16,
    pub dst_port: u16,
    pub icmp_id: u16,
    pub icmp_type: u8,
    pub icmp_code: u8,
}

impl PartialTuple {
    fn selects(&self, tuple: &Tuple) -> bool {
        let selects = |wanted: u16, actual: u16| wanted == 0 || wanted == actual;
        self.src.is_none_or(|src| src == tuple.src)
            && self.dst.is_none_or(|dst| dst == tuple.dst)
            && selects(self.src_port, tuple.src_port)
            && selects(self.dst_port, tuple.dst_port)
            && selects(self.icmp_id, tuple.icmp_id)
            && selects(self.icmp_type.into(), tuple.icmp_type.into())
            && selects(self.icmp_code.into(), tuple.icmp_code.into())
    }
}

impl CtFlush {
    /// Whether the protocol is ICMP or ICMPv6.
    pub fn is_icmp(&self) -> bool {
        matches!(self.protocol, ICMP | ICMPV6)
    }

    /// Whether this is a whole original tuple and no reply tuple, and so means one connection.
    pub fn names_one_connection(&self) -> bool {
        let PartialTuple { src, dst, src_port, dst_port, .. } = self.original;
        src.and(dst).is_some()
            && (self.is_icmp() || (src_port != 0 && dst_port != 0))
            && self.reply == PartialTuple::default()
    }

    fn addresses(&self) -> impl Iterator<Item = IpAddr> {
        [self.original.src, self.original.dst, self.reply.src, self.reply.dst].into_iter().flatten()
    }

    /// Whether it has both an IPv4 and an IPv6 address, which is an error.
    pub fn mixes_families(&self) -> bool {
        self.addresses().any(|each| each.is_ipv4()) && self.addresses().any(|each| each.is_ipv6())
    }

    /// Whether the flush removes `entry`.
    pub fn selects(&self, entry: &Entry) -> bool {
        let zone = self.zone.or(self.names_one_connection().then_some(0));
        zone.is_none_or(|zone| zone == entry.zone)
            && (self.protocol == 0 || self.protocol == entry.original.protocol)
            && self.original.selects(&entry.original)
            && self.reply.selects(&entry.reply)
    }
}

/// The text of `ovs-ofctl ofp-print`.
impl Display for CtFlush {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let family = if self.addresses().any(|each| each.is_ipv4()) { "nw" } else { "ipv6" };
        let show = |tuple: &PartialTuple| {
            let PartialTuple { src_port, dst_port, icmp_id, icmp_type, icmp_code, .. } = tuple;
            let [src, dst] =
                [tuple.src, tuple.dst].map(|each| each.unwrap_or(Ipv6Addr::UNSPECIFIED.into()));
            let transport = if self.is_icmp() {
                format!("icmp_id={icmp_id},icmp_type={icmp_type},icmp_code={icmp_code}")
            } else {
                format!("ct_tp_src={src_port},ct_tp_dst={dst_port}")
            };
            format!("ct_{family}_src={src},ct_{family}_dst={dst},{transport}")
        };
        let (original, reply) = (show(&self.original), show(&self.reply));
        let zone = self.zone.unwrap_or(0);
        write!(f, "zone={zone} '{original},ct_nw_proto={}' '{reply}'", self.protocol)
    }
}
