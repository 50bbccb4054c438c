//! The flows and packets of a trace. It is read once for all seeds, because it may be a pipe.
//!
//! Each five-tuple is a flow, and each address of the trace belongs to a random host. So a busy
//! address makes a busy host, and the seed decides which one that is.

use std::collections::HashMap;
use std::net::IpAddr;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use flowtable::Field;

use super::network::Network;
use super::scenario::{MAX_FRAME_LENGTH, Traffic};
use super::workload::WorkloadBuilder;
use crate::settings::TimeSpan;
use crate::trace::{FieldSet, Trace, TraceOptions, TraceSummary};

const ADDRESSES: FieldSet =
    FieldSet::of(&[Field::Ipv4Src, Field::Ipv4Dst, Field::Ipv6Src, Field::Ipv6Dst]);
const PROTOCOL_AND_PORTS: FieldSet =
    FieldSet::of(&[Field::IpProto, Field::TcpSrc, Field::UdpSrc, Field::SctpSrc]);

pub(super) struct Recording {
    /// In place of hosts, its flows have the numbers of their addresses.
    numbered: WorkloadBuilder,
    addresses: usize,
    /// These say what was read, and what was changed or left out.
    pub(super) notes: Vec<String>,
}

/// The packets that are not sent as the trace has them.
#[derive(Default)]
struct Changes {
    without_addresses: u64,
    without_ports: u64,
    too_long: u64,
    cut_at: Option<Duration>,
}

impl Changes {
    fn notes(&self, summary: TraceSummary) -> Vec<String> {
        let mut counts = vec![
            (self.without_addresses, "left out, because they show no IP addresses".to_owned()),
            (self.without_ports, "that show no ports, and count as having port 0".to_owned()),
            (self.too_long, format!("shortened to {MAX_FRAME_LENGTH} bytes")),
        ];
        let unused = summary.unused.into_iter();
        counts.extend(unused.map(|it| (it.packets, format!("left out ({})", it.reason))));
        counts.retain(|&(count, _)| count > 0);
        let counts = counts.into_iter().map(|(count, why)| format!("Packets {why}: {count}."));
        let cut = self.cut_at.map(|end| format!("Only the first {} are sent.", TimeSpan(end)));
        let damage = summary.damage.map(|it| format!("The trace is used up to its damage: {it}"));
        counts.chain(cut).chain(summary.warnings).chain(damage).collect()
    }
}

impl Recording {
    pub(super) fn read(name: &str, traffic: &Traffic) -> Result<Self> {
        let options = TraceOptions::with_columns(traffic.columns.clone());
        let mut trace = Trace::open(Path::new(name), &options, 0)?;
        ensure!(!trace.is_model(), "{name} is a flow model: give it to --flow-model");
        ensure!(
            trace.has_times(),
            "{name} has no times, which this experiment needs: add a column for them"
        );
        let (mut numbered, mut changes) = (WorkloadBuilder::default(), Changes::default());
        let (mut flows, mut addresses) = (HashMap::new(), HashMap::<IpAddr, usize>::new());
        let mut packets = 0;
        while let Some(packet) = trace.next_packet() {
            let time = Duration::from_nanos(packet.time);
            if time > traffic.duration() {
                changes.cut_at = Some(traffic.duration());
                break;
            }
            let has_addresses = !packet.unknown.intersects(ADDRESSES);
            let Some(tuple) = packet.five_tuple().filter(|_| has_addresses) else {
                changes.without_addresses += 1;
                continue;
            };
            changes.without_ports += u64::from(packet.unknown.intersects(PROTOCOL_AND_PORTS));
            changes.too_long += u64::from(packet.length as usize > MAX_FRAME_LENGTH);
            let flow = match flows.get(&tuple) {
                Some(&flow) => flow,
                None => {
                    let ends = [tuple.source, tuple.destination].map(|address| {
                        let next = addresses.len();
                        *addresses.entry(address).or_insert(next)
                    });
                    *flows.entry(tuple).or_insert(numbered.add_flow(ends)?)
                }
            };
            let size = (packet.length as usize).min(MAX_FRAME_LENGTH) as u16;
            numbered.add_packet(flow, time, size).with_context(|| format!("cannot use {name}"))?;
            packets += 1;
        }
        ensure!(packets > 0, "{name} has no IP packet: give another trace");
        let mut notes = vec![format!(
            "The trace {name} ({}) has {packets} packets in {} five-tuples. Each seed gives its {} \
             addresses to other random hosts.",
            trace.description(),
            flows.len(),
            addresses.len()
        )];
        notes.extend(changes.notes(trace.finish()));
        Ok(Self { numbered, addresses: addresses.len(), notes })
    }

    /// If both addresses of a flow fall on one host, the next host is its receiver.
    pub(super) fn place(&self, network: &Network, seed: u64) -> WorkloadBuilder {
        let (mut random, hosts) = (Rng::with_seed(seed).fork(), network.hosts());
        let host_of = Vec::from_iter((0..self.addresses).map(|_| random.usize(..hosts)));
        self.numbered.with_hosts(|addresses| {
            let [sender, receiver] = addresses.map(|address| host_of[address]);
            [sender, if receiver == sender { (sender + 1) % hosts } else { receiver }]
        })
    }
}
