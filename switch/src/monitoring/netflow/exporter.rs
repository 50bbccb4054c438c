//! Ends NetFlow records when their timeouts pass, and encodes them.

use std::sync::Arc;
use std::time::Duration;

use bytes::BufMut;

use super::table::{FlowOutput, FlowRecord, FlowTable};
use crate::monitoring::collectors::{Collectors, Host};
use crate::monitoring::settings::NetflowSettings;
use crate::{Count, Time};

const VERSION: u16 = 5;
const RECORDS_PER_DATAGRAM: usize = 30;
/// A flow has ended when it has had no packet for this long. It is the time for which Open vSwitch
/// keeps an idle flow in its cache.
const IDLE_TIMEOUT: Duration = Duration::from_secs(10);

// Open vSwitch's numbers for outputs that are not one port.
const NF_OUT_FLOOD: u16 = 0xffff;
const NF_OUT_MULTI: u16 = 0xfffe;
const NF_OUT_DROP: u16 = 0xfffd;

pub(crate) struct NetflowExporter {
    pub(crate) table: Arc<FlowTable>,
    settings: NetflowSettings,
    collectors: Collectors,
    started: Time,
    sent_records: u64,
}

/// Divides a record into as many as its counts need to fit in 32 bits.
fn split(record: &FlowRecord) -> impl Iterator<Item = FlowRecord> {
    let Count { packets, bytes } = record.count;
    let parts = bytes.div_ceil(u32::MAX.into());
    let share = move |total: u64, part: u64| total / parts + u64::from(part < total % parts);
    (0..parts).map(move |part| FlowRecord {
        count: Count { packets: share(packets, part), bytes: share(bytes, part) },
        ..*record
    })
}

impl NetflowExporter {
    pub(crate) fn new(
        bridge: &str,
        settings: &NetflowSettings,
        host: &dyn Host,
        now: Time,
    ) -> Self {
        Self {
            table: Arc::new(FlowTable::new()),
            settings: settings.clone(),
            collectors: Collectors::new(bridge, "NetFlow", &settings.targets, host),
            started: now,
            sent_records: 0,
        }
    }

    pub(crate) fn send_queued(&mut self, host: &dyn Host, now: Time) {
        self.send(&self.table.ended.take_all(), host, now);
        let advice = "too many flows start or change their output; sFlow and IPFIX can sample them";
        self.collectors.warn_of_losses(self.table.ended.lost(), advice, now);
    }

    /// Sends the records whose idle or active timeout has passed.
    pub(crate) fn expire(&mut self, host: &dyn Host, now: Time) {
        let active_timeout = self.settings.active_timeout.unwrap_or(Duration::MAX);
        let expired = self.table.take(|record| {
            now.since(record.last) >= IDLE_TIMEOUT || now.since(record.first) >= active_timeout
        });
        self.send(&expired, host, now);
    }

    pub(crate) fn finish(&mut self, host: &dyn Host, now: Time) {
        self.send(&self.table.take(|_| true), host, now);
    }

    fn send(&mut self, records: &[FlowRecord], host: &dyn Host, now: Time) {
        for records in Vec::from_iter(records.iter().flat_map(split)).chunks(RECORDS_PER_DATAGRAM) {
            let (mut out, unix_time) = (Vec::new(), host.unix_time(now));
            out.put_u16(VERSION);
            out.put_u16(records.len() as u16);
            out.put_u32(self.uptime(now));
            out.put_u32(unix_time.as_secs() as u32);
            out.put_u32(unix_time.subsec_nanos());
            // Lost records leave a gap in the sequence, by which a collector counts them.
            out.put_u32((self.sent_records + self.table.ended.lost()) as u32);
            // The zeros say that the packets are not sampled.
            out.put_slice(&[self.settings.engine_type, self.settings.engine_id, 0, 0]);
            for record in records {
                self.put_record(&mut out, record, now);
            }
            self.sent_records += records.len() as u64;
            self.collectors.send(&out);
        }
    }

    fn put_record(&self, out: &mut Vec<u8>, record: &FlowRecord, now: Time) {
        let key = &record.key;
        out.put_u32(key.source);
        out.put_u32(key.destination);
        // The next hop.
        out.put_u32(0);
        out.put_u16(self.interface(key.in_port.to_u16()));
        out.put_u16(self.interface(match record.output {
            FlowOutput::Port(port) => port.to_u16(),
            FlowOutput::Dropped => NF_OUT_DROP,
            FlowOutput::Several => NF_OUT_MULTI,
            FlowOutput::Flooded => NF_OUT_FLOOD,
        }));
        out.put_u32(record.count.packets as u32);
        out.put_u32(record.count.bytes as u32);
        // A packet may have come since `now` was read. A collector would take a time after the
        // header's uptime for one of 49 days ago.
        out.put_u32(self.uptime(record.first.min(now)));
        out.put_u32(self.uptime(record.last.min(now)));
        out.put_u16(key.source_port);
        out.put_u16(key.destination_port);
        out.put_slice(&[0, record.tcp_flags, key.protocol, key.tos]);
        // The autonomous systems, the prefix lengths and padding.
        out.put_u64(0);
    }

    fn interface(&self, port: u16) -> u16 {
        match self.settings.add_id_to_interface {
            true => u16::from(self.settings.engine_id) << 9 | port & 0x1ff,
            false => port,
        }
    }

    fn uptime(&self, time: Time) -> u32 {
        time.since(self.started).as_millis() as u32
    }
}
