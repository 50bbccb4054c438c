//! A sampled packet, and its records.

use smallvec::SmallVec;

use super::xdr::{List, put_opaque, put_words};
use crate::monitoring::tunnel::SampledTunnel;

// The formats of flow records. Those of tunnels are in <https://sflow.org/sflow_tunnels.txt>.
const SAMPLED_HEADER: u32 = 1;
const EXTENDED_SWITCH: u32 = 1001;
const EXTENDED_MPLS: u32 = 1006;
const EXTENDED_IPV4_TUNNEL_EGRESS: u32 = 1023;
const EXTENDED_IPV4_TUNNEL_INGRESS: u32 = 1024;
const EXTENDED_VNI_EGRESS: u32 = 1029;
const EXTENDED_VNI_INGRESS: u32 = 1030;

const HEADER_PROTOCOL_ETHERNET: u32 = 1;
/// A frame's length includes its frame check sequence, which Linux has removed.
const FCS_LEN: u32 = 4;
/// The output interface of a packet that was discarded for an unknown reason.
const DISCARDED: u32 = 0x4000_0000 | 256;
/// The output interface is this plus the number of outputs, if it cannot be given as one ifindex.
const MULTIPLE: u32 = 0x8000_0000;

/// Where a sampled packet went. All but `count` describe the last copy that was sent.
#[derive(Clone, Default)]
pub(crate) struct SampledOutput {
    pub(crate) count: u32,
    pub(crate) ifindex: u32,
    pub(crate) vlan_tci: u16,
    pub(crate) tunnel: Option<SampledTunnel>,
    /// The MPLS label stack entries, outermost first.
    pub(crate) labels: SmallVec<[u32; Self::MAX_LABELS]>,
}

impl SampledOutput {
    pub(crate) const MAX_LABELS: usize = 8;
}

pub(crate) struct FlowSample {
    /// How many packets the sampler had seen, including this one.
    pub(crate) pool: u64,
    /// The start of the frame, as it was received.
    pub(crate) header: Box<[u8]>,
    pub(crate) length: u32,
    pub(crate) ifindex: u32,
    pub(crate) vlan_tci: u16,
    pub(crate) tunnel: Option<SampledTunnel>,
    pub(crate) output: SampledOutput,
}

fn push_tunnel(records: &mut List, tunnel: &SampledTunnel, [vni, ipv4]: [u32; 2]) {
    if tunnel.key != 0 {
        records.push(vni, |out| put_words(out, &[tunnel.key as u32]));
    }
    // The zeros are the length, the source port and the TCP flags.
    records.push(ipv4, |out| {
        put_words(out, &[0, tunnel.kind.ip_protocol().into()]);
        put_words(out, &[tunnel.source.to_bits(), tunnel.destination.to_bits()]);
        put_words(out, &[0, tunnel.destination_port.into(), 0, tunnel.tos.into()]);
    });
}

impl FlowSample {
    /// Writes the part of a `flow_sample` that starts with its input interface.
    pub(super) fn put_interfaces_and_records(&self, out: &mut Vec<u8>) {
        let output = &self.output;
        let (interface, output_tci) = match output.count {
            0 => (DISCARDED, self.vlan_tci),
            1 if output.ifindex != 0 => (output.ifindex, output.vlan_tci),
            count => (MULTIPLE | count, output.vlan_tci),
        };
        put_words(out, &[self.ifindex, interface]);

        let mut records = List::default();
        records.push(EXTENDED_SWITCH, |out| {
            for tci in [self.vlan_tci, output_tci].map(u32::from) {
                put_words(out, &[tci & 0xfff, tci >> 13]);
            }
        });
        records.push(SAMPLED_HEADER, |out| {
            put_words(out, &[HEADER_PROTOCOL_ETHERNET, self.length + FCS_LEN, FCS_LEN]);
            put_opaque(out, &self.header);
        });
        if output.count == 1 && !output.labels.is_empty() {
            // The next hop is the IPv4 address 0.0.0.0, and the incoming stack is left empty.
            records.push(EXTENDED_MPLS, |out| {
                put_words(out, &[1, 0, 0, output.labels.len() as u32]);
                put_words(out, &output.labels);
            });
        }
        if let Some(tunnel) = output.tunnel.as_ref().filter(|_| output.count == 1) {
            push_tunnel(&mut records, tunnel, [EXTENDED_VNI_EGRESS, EXTENDED_IPV4_TUNNEL_EGRESS]);
        }
        if let Some(tunnel) = &self.tunnel {
            push_tunnel(&mut records, tunnel, [EXTENDED_VNI_INGRESS, EXTENDED_IPV4_TUNNEL_INGRESS]);
        }
        records.put(out);
    }
}
