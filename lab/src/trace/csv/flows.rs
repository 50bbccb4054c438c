//! Makes packets from a CSV file of flows.
//!
//! Exporters write a flow when it ends, so the rows are not in the order of their starts. All rows
//! are therefore read and sorted first, in a compact form. A flow's packets are evenly spaced from
//! its start to its end, and share its bytes equally, because a record says no more than that.

use flowtable::{Field, Key};

use super::columns::Column;
use super::fault::{self, Fault};
use super::fields::KeyReader;
use super::layout::{DEFAULT_LENGTH, Row};
use super::rows::Rows;
use super::timestamp::{self, TimeReader, UNTIMED_GAP_NANOS};
use crate::trace::clock::{Clock, NANOS_PER_SECOND};
use crate::trace::packet::{FieldSet, MAX_PACKET_BYTES, Packet, protocol, set_interface};
use crate::trace::schedule::{MANY_PACKETS, MAX_FLOW_PACKETS, Remaining, Schedule};
use crate::trace::summary::{TraceSummary, counted};

/// The limit on the flows of a file, which take 128 bytes each, and 256 more while they last.
const MAX_FLOWS: usize = 20_000_000;

/// The fields that change places in the reverse direction of a flow. The fields of UDP, SCTP and
/// ICMP have the same bits of the key as TCP's ports.
const PAIRS: [[Field; 2]; 4] = [
    [Field::EthSrc, Field::EthDst],
    [Field::Ipv4Src, Field::Ipv4Dst],
    [Field::Ipv6Src, Field::Ipv6Dst],
    [Field::TcpSrc, Field::TcpDst],
];
/// The other fields that a row can set.
const SINGLES: [Field; 8] = {
    use Field::*;
    [InPort, EthType, VlanVid, IpDscp, IpEcn, IpProto, IpTtl, IpFrag]
};

/// The fields of a key that a row can set, in less than half the room.
struct PackedKey([u8; 69]);

impl PackedKey {
    /// Calls `visit` with each field, and the range of its bytes.
    #[inline]
    fn visit(mut visit: impl FnMut(Field, std::ops::Range<usize>)) {
        let mut at = 0;
        for &field in PAIRS.as_flattened().iter().chain(&SINGLES) {
            let end = at + field.bits().div_ceil(8) as usize;
            visit(field, at..end);
            at = end;
        }
    }

    fn new(key: &Key) -> Self {
        let mut packed = Self([0; 69]);
        Self::visit(|field, at| {
            packed.0[at.clone()].copy_from_slice(&key.get(field).to_le_bytes()[..at.len()]);
        });
        packed
    }

    fn unpack(&self) -> Key {
        let mut key = Key::default();
        Self::visit(|field, at| {
            let mut bytes = [0; 16];
            bytes[..at.len()].copy_from_slice(&self.0[at]);
            key.set(field, u128::from_le_bytes(bytes));
        });
        key.set(Field::InPhyPort, key.get(Field::InPort));
        key
    }
}

/// One direction of one row.
struct Record {
    start: i64,
    duration: u64,
    total: Remaining,
    /// The position in the file, which orders flows that start at the same time.
    position: u32,
    key: PackedKey,
    unknown: FieldSet,
}

/// A flow that has started and not ended.
struct Active {
    record: usize,
    remaining: Remaining,
    key: Key,
}

pub(super) struct Flows {
    records: Vec<Record>,
    schedule: Schedule<Active>,
    total_packets: u64,
    packets_sent: u64,
}

/// Turns a packet of a flow into one of the flow's answers.
fn reverse(packet: &mut Packet) {
    let number = packet.key.get(Field::IpProto) as u8;
    for [one, other] in PAIRS {
        let [first, second] = [one, other].map(|field| packet.key.get(field));
        packet.key.set(one, second);
        packet.key.set(other, first);
    }
    let ports = [[Field::UdpSrc, Field::UdpDst], [Field::SctpSrc, Field::SctpDst]];
    for pair in PAIRS.iter().chain(&ports) {
        let both = FieldSet::of(pair);
        let known = both.without(packet.unknown);
        if known != both && known != FieldSet::EMPTY {
            packet.unknown = packet.unknown.without(both).union(known);
        }
    }
    // The row says neither where the answers came in, nor which ICMP type they have.
    set_interface(&mut packet.key, 0);
    packet.unknown = packet.unknown.union(FieldSet::IN_PORT);
    if matches!(number, protocol::ICMP | protocol::ICMPV6) {
        packet.key.set(Field::TcpSrc, 0);
        packet.key.set(Field::TcpDst, 0);
        packet.unknown = packet.unknown.union(FieldSet::of_protocol(number));
    }
}

/// The packets and bytes of one direction. `default` is the packets if there is no such column.
fn totals(row: &Row, [packets, bytes]: [Column; 2], default: u64) -> Result<Remaining, Fault> {
    let count =
        row.number(packets, u64::MAX)?.unwrap_or(if row.has(packets) { 0 } else { default });
    if count > MAX_FLOW_PACKETS {
        return Err(Fault::in_column(fault::FLOW_TOO_LONG, packets));
    }
    if count == 0 {
        return Ok(Remaining { packets: 0, bytes: 0 });
    }
    let size = row.count(bytes)?.unwrap_or(count * DEFAULT_LENGTH);
    let most = count * u64::from(MAX_PACKET_BYTES);
    if size > most && row.has(packets) {
        return Err(Fault::in_column(fault::PACKET_TOO_LONG, bytes));
    }
    Ok(Remaining { packets: count, bytes: size.min(most) })
}

/// When a flow starts and ends.
struct Period {
    start: i64,
    end: i64,
}

/// `untimed` is the start if the row has no time. A duration is preferred to an end, because
/// nfdump writes it with more digits.
fn period(row: &Row, times: &mut TimeReader, untimed: i64) -> Result<Period, Fault> {
    let mut instant = |column| row.has(column).then(|| times.instant(row, column)).transpose();
    let start = instant(Column::Time)?;
    // Zeek leaves out the duration of a flow that has one packet.
    let may_lack_duration = row.has(Column::End) || row.text(Column::Packets) == b"1";
    let lacks_duration = may_lack_duration && row.text(Column::Duration).is_empty();
    let (column, start, end) = if row.has(Column::Duration) && !lacks_duration {
        let duration = timestamp::span(row, Column::Duration)?;
        let from_end = if start.is_none() { instant(Column::End)? } else { None };
        let start = start.or(from_end.map(|end| end.saturating_sub(duration))).unwrap_or(untimed);
        (Column::Duration, start, start.checked_add(duration))
    } else {
        let end = instant(Column::End)?;
        let start = start.or(end).unwrap_or(untimed);
        (Column::End, start, end.or(Some(start)))
    };
    let end =
        end.filter(|&end| end >= start).ok_or(Fault::in_column(fault::BAD_DURATION, column))?;
    Ok(Period { start, end })
}

impl Flows {
    pub(super) fn read(
        rows: &mut Rows,
        keys: &mut KeyReader,
        times: &mut TimeReader,
        summary: &mut TraceSummary,
    ) -> Self {
        let (mut records, mut packet) = (Vec::<Record>::new(), Packet::default());
        let mut untimed = 0;
        while rows.next(summary, |row| {
            let Period { start, end } = period(row, times, untimed)?;
            let forward = totals(row, [Column::Packets, Column::Bytes], 1)?;
            let backward = totals(row, [Column::ReversePackets, Column::ReverseBytes], 0)?;
            if forward.packets + backward.packets == 0 {
                return Err(Fault::in_column(fault::EMPTY_FLOW, Column::Packets));
            }
            keys.read(row, &mut packet)?;
            let mut add = |packet: &Packet, total: Remaining| {
                let (key, position) = (PackedKey::new(&packet.key), records.len() as u32);
                let duration = end.abs_diff(start);
                records.push(Record {
                    start,
                    duration,
                    total,
                    position,
                    key,
                    unknown: packet.unknown,
                });
            };
            if forward.packets > 0 {
                add(&packet, forward);
            }
            if backward.packets > 0 {
                reverse(&mut packet);
                add(&packet, backward);
            }
            untimed += UNTIMED_GAP_NANOS;
            Ok(())
        }) {
            if records.len() > MAX_FLOWS {
                records.truncate(MAX_FLOWS);
                summary.damage = Some(format!(
                    "line {}: the limit of {MAX_FLOWS} flows in a file is reached; split the file",
                    rows.line_number()
                ));
                break;
            }
        }
        records.sort_unstable_by_key(|record| (record.start, record.position));
        let total_packets = records.iter().map(|record| record.total.packets).sum();
        let flows = Self { records, schedule: Schedule::new(), total_packets, packets_sent: 0 };
        flows.add_warnings(rows, summary);
        flows
    }

    fn add_warnings(&self, rows: &Rows, summary: &mut TraceSummary) {
        let layout = rows.layout();
        if !layout.has(Column::Packets) {
            summary.warn("no column has the packets of a flow, so each flow has one");
        }
        let has_start_and_end = layout.has(Column::End) && layout.has(Column::Time);
        if !layout.has(Column::Duration) && !has_start_and_end {
            summary.warn("no column has the duration of a flow, so all its packets come at once");
        }
        let is_whole = |record: &Record| record.start % NANOS_PER_SECOND == 0;
        let has_ties = self.records.windows(2).any(|pair| pair[0].start == pair[1].start);
        if has_ties && self.records.iter().all(is_whole) {
            summary.warn(
                "the flows' starts are in whole seconds, so all flows of a second start at once; \
                 docs/traces.md shows how to get milliseconds from nfdump",
            );
        }
        if self.total_packets > MANY_PACKETS {
            summary.warn(format_args!(
                "the flows have {} packets, so the run will be long",
                self.total_packets
            ));
        }
        let mut starts = Clock::default();
        for record in &self.records {
            starts.advance(record.start);
        }
        starts.add_warnings(summary);
    }

    pub(super) fn description(&self) -> String {
        format!(
            "CSV file of {}, with evenly spaced packets",
            counted(self.records.len() as u64, "flow")
        )
    }

    /// The time of a flow's packet, since the start of the first flow.
    fn time_of(records: &[Record], index: usize, packet: u64) -> u64 {
        let Record { start, duration, total, .. } = records[index];
        let offset =
            u128::from(duration) * u128::from(packet) / u128::from(total.packets - 1).max(1);
        start.abs_diff(records[0].start).saturating_add(offset as u64).min(i64::MAX as u64)
    }

    /// Fills `packet`, and says whether there was one.
    pub(super) fn next_packet(&mut self, packet: &mut Packet) -> bool {
        let (records, next) = (&self.records, self.schedule.started());
        if let Some(record) = records.get(next)
            && let start = Self::time_of(records, next, 0)
            && self.schedule.is_next(start)
        {
            let flow = Active { record: next, remaining: record.total, key: record.key.unpack() };
            self.schedule.start(start, flow);
        }
        self.schedule.send_next(|flow, time| {
            let record = &records[flow.record];
            self.packets_sent += 1;
            packet.time = time;
            packet.length = flow.remaining.take_packet();
            packet.key.clone_from(&flow.key);
            packet.unknown = record.unknown;
            let sent = record.total.packets - flow.remaining.packets;
            (flow.remaining.packets > 0).then(|| Self::time_of(records, flow.record, sent))
        })
    }

    pub(super) fn progress(&self) -> f64 {
        self.packets_sent as f64 / self.total_packets.max(1) as f64
    }
}
