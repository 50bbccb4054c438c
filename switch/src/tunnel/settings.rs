//! The settings of a tunnel port, with the names that `man 5 ovs-vswitchd.conf.db` gives them.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use crate::frame::protocol;

const DEFAULT_TTL: u8 = 64;

/// The protocol of a tunnel, which is the `type` of its `Interface` row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum TunnelKind {
    /// `vxlan` (RFC 7348).
    Vxlan,
    /// `geneve` (RFC 8926).
    Geneve,
    /// `gre`: Ethernet in GRE (RFC 2784 and RFC 2890), over IPv4 or IPv6.
    Gre,
    /// `ip6gre`: the same, over IPv6 alone.
    Ip6Gre,
}

impl TunnelKind {
    /// Every kind.
    pub const ALL: &[Self] = &[Self::Vxlan, Self::Geneve, Self::Gre, Self::Ip6Gre];

    /// The name in the `type` column.
    pub fn name(self) -> &'static str {
        match self {
            Self::Vxlan => "vxlan",
            Self::Geneve => "geneve",
            Self::Gre => "gre",
            Self::Ip6Gre => "ip6gre",
        }
    }

    /// The name of the protocol, for messages.
    #[doc(hidden)]
    pub fn protocol_name(self) -> &'static str {
        match self {
            Self::Vxlan => "VXLAN",
            Self::Geneve => "Geneve",
            Self::Gre | Self::Ip6Gre => "GRE",
        }
    }

    /// Whether the protocol runs over UDP.
    pub fn uses_udp(self) -> bool {
        matches!(self, Self::Vxlan | Self::Geneve)
    }

    /// The width of the key, which VXLAN and Geneve call the VNI.
    pub fn key_bits(self) -> u32 {
        if self.uses_udp() { 24 } else { 32 }
    }

    pub(crate) fn ip_protocol(self) -> u8 {
        if self.uses_udp() { protocol::UDP } else { protocol::GRE }
    }

    /// The UDP port that IANA has assigned, or zero for GRE.
    pub(crate) fn default_port(self) -> u16 {
        match self {
            Self::Vxlan => 4789,
            Self::Geneve => 6081,
            Self::Gre | Self::Ip6Gre => 0,
        }
    }
}

/// The options of a tunnel, as in the `options` column of OVSDB's `Interface` table.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TunnelSettings {
    /// `type`: the protocol.
    pub kind: TunnelKind,
    /// `remote_ip`: the address of the other end. It is not used with `remote_from_flow`.
    pub remote: IpAddr,
    /// `remote_ip=flow`: the tunnel receives from any address, and sends to each packet's `tun_dst`
    /// or `tun_ipv6_dst`.
    pub remote_from_flow: bool,
    /// `local_ip`: the address of this end. Without one, routing chooses the source address.
    pub local: Option<IpAddr>,
    /// `local_ip=flow`: the tunnel sends from each packet's `tun_src` or `tun_ipv6_src`.
    pub local_from_flow: bool,
    /// `dst_port`: the UDP port of both ends. GRE has none.
    pub port: u16,
    /// `in_key`: the key that the tunnel receives. Without one, it receives every key.
    pub in_key: Option<u32>,
    /// `out_key`: the key that the tunnel sends. Without one, it sends each packet's `tunnel_id`.
    pub out_key: Option<u32>,
    /// Whether an `in_key` of zero was written out, which shows only in listings.
    #[doc(hidden)]
    pub names_in_key: bool,
    /// Whether an `out_key` of zero was written out. GRE then sends it, and otherwise no key.
    #[doc(hidden)]
    pub names_out_key: bool,
    /// `tos`: the outer header's type of service, whose ECN bits are ignored. Without one, the DSCP
    /// is copied from the packet.
    pub tos: Option<u8>,
    /// `ttl`: the outer header's time to live. Without one, it is copied from the packet.
    pub ttl: Option<u8>,
    /// `df_default`: whether an outer IPv4 header has the Don't Fragment flag.
    pub dont_fragment: bool,
    /// `csum`: whether to send a UDP or GRE checksum. By default, only UDP over IPv6 has one.
    pub checksum: Option<bool>,
    /// `seq`: whether GRE sends sequence numbers.
    pub sequence_numbers: bool,
    /// `exts=gbp`: whether VXLAN carries `tun_gbp_id` and `tun_gbp_flags`.
    pub group_policy: bool,
    /// `egress_pkt_mark`: Linux's mark for the outer packet. Without one, it is the `pkt_mark`.
    pub egress_mark: Option<u32>,
}

impl TunnelSettings {
    /// A VXLAN tunnel to `remote` with the UDP port 4789 and the VNI 0.
    pub fn new(remote: IpAddr) -> Self {
        Self::of_kind(TunnelKind::Vxlan, Some(remote))
    }

    /// A tunnel with the default options. Without `remote`, it has `remote_ip=flow`.
    pub fn of_kind(kind: TunnelKind, remote: Option<IpAddr>) -> Self {
        Self {
            kind,
            remote: remote.unwrap_or(Ipv4Addr::UNSPECIFIED.into()),
            remote_from_flow: remote.is_none(),
            local: None,
            local_from_flow: false,
            port: kind.default_port(),
            in_key: Some(0),
            out_key: Some(0),
            names_in_key: false,
            names_out_key: false,
            tos: Some(0),
            ttl: Some(DEFAULT_TTL),
            dont_fragment: true,
            checksum: None,
            sequence_numbers: false,
            group_policy: false,
            egress_mark: None,
        }
    }

    /// The other end's address, unless each packet has its own.
    pub fn fixed_remote(&self) -> Option<IpAddr> {
        (!self.remote_from_flow).then_some(self.remote)
    }

    /// This end's address, if the tunnel is bound to one.
    pub(crate) fn fixed_local(&self) -> Option<IpAddr> {
        self.local.filter(|local| !local.is_unspecified() && !self.local_from_flow)
    }

    /// The wildcard address of each version of IP that the tunnel can use.
    pub(crate) fn ip_versions(&self) -> impl Iterator<Item = IpAddr> {
        let fixed = self.fixed_remote().or(self.fixed_local());
        let both = [Ipv4Addr::UNSPECIFIED.into(), Ipv6Addr::UNSPECIFIED.into()];
        both.into_iter().filter(move |any: &IpAddr| match fixed {
            Some(address) => address.is_ipv4() == any.is_ipv4(),
            None => self.kind != TunnelKind::Ip6Gre || any.is_ipv6(),
        })
    }

    /// Whether the tunnel has an `in_key`, which may be zero.
    #[doc(hidden)]
    pub fn has_in_key(&self) -> bool {
        self.names_in_key || self.in_key != Some(0)
    }

    /// Whether the tunnel has an `out_key`, which may be zero.
    #[doc(hidden)]
    pub fn has_out_key(&self) -> bool {
        self.names_out_key || self.out_key != Some(0)
    }

    /// The time to live that is sent if there is none to copy.
    pub(super) fn ttl_or_default(&self) -> u8 {
        self.ttl.unwrap_or(DEFAULT_TTL)
    }

    /// The name in the `type` column.
    #[doc(hidden)]
    pub fn type_name(&self) -> &'static str {
        self.kind.name()
    }

    /// The name of the datapath port that Open vSwitch shares among such tunnels.
    #[doc(hidden)]
    pub fn datapath_port_name(&self) -> String {
        match self.kind {
            TunnelKind::Vxlan => format!("vxlan_sys_{}", self.port),
            TunnelKind::Geneve => format!("genev_sys_{}", self.port),
            kind => format!("{}_sys", kind.name()),
        }
    }

    /// The options that differ from the defaults, sorted by name, as `dpif/show` lists them.
    #[doc(hidden)]
    pub fn options(&self) -> Vec<(&'static str, String)> {
        let text = |is_set: bool, text: &str| is_set.then(|| text.to_owned());
        let key = |key: Option<u32>| key.map_or("flow".to_owned(), |key| key.to_string());
        let in_key = self.has_in_key().then(|| key(self.in_key));
        let out_key = self.has_out_key().then(|| key(self.out_key));
        let is_one_key = in_key == out_key;
        let local = self.fixed_local().map(|local| local.to_string());
        let tos = self.tos.map_or("inherit".to_owned(), |tos| format!("{tos:#x}"));
        let ttl = self.ttl.map_or("inherit".to_owned(), |ttl| ttl.to_string());
        let options = [
            ("csum", text(self.checksum == Some(true), "true")),
            ("df_default", text(!self.dont_fragment, "false")),
            ("dst_port", text(self.port != self.kind.default_port(), &self.port.to_string())),
            ("egress_pkt_mark", self.egress_mark.map(|mark| mark.to_string())),
            ("in_key", in_key.clone().filter(|_| !is_one_key)),
            ("key", in_key.filter(|_| is_one_key)),
            ("local_ip", local.or(text(self.local_from_flow, "flow"))),
            ("out_key", out_key.filter(|_| !is_one_key)),
            ("remote_ip", text(self.remote_from_flow, "flow").or(Some(self.remote.to_string()))),
            ("seq", text(self.sequence_numbers, "true")),
            ("tos", text(self.tos != Some(0), &tos)),
            ("ttl", text(self.ttl != Some(DEFAULT_TTL), &ttl)),
        ];
        options.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
    }
}
