//! Packs records into IPFIX messages, and sends each template before the records that need it.
//!
//! UDP may lose a template, and a collector may start late. So templates are sent again every
//! minute (RFC 7011, 8.4), and at once after a datagram is known not to have arrived.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use bytes::BufMut;

use super::element::{Element, Fields, Specifiers, Values};
use super::template::OPTIONS_TEMPLATE_ID;
use crate::Time;
use crate::monitoring::collectors::{Collectors, Host};

const VERSION: u16 = 10;
const TEMPLATE_SET: u16 = 2;
const OPTIONS_TEMPLATE_SET: u16 = 3;
const HEADER_LEN: usize = 16;
const SET_HEADER_LEN: usize = 4;
const MAX_MESSAGE_LEN: usize = 1400;
const TEMPLATE_INTERVAL: Duration = Duration::from_secs(60);
/// The most observation domains whose state is kept. With more, all start again.
const MAX_DOMAINS: usize = 1 << 16;

/// Templates and sequence numbers are separate for each observation domain (RFC 7011, 3.1).
#[derive(Default)]
struct Domain {
    /// How many data records have been sent.
    sequence: u32,
    /// The sets of the next message, and the number of data records in them.
    sets: Vec<u8>,
    records: u32,
}

/// A message's header has whole seconds, and no record's time may be later than that.
#[derive(Clone, Copy, Default)]
pub(super) struct ExportTime {
    unix_seconds: u32,
    pub(super) time: Time,
}

impl ExportTime {
    fn after(now: Time, host: &dyn Host) -> Self {
        let unix_time = host.unix_time(now);
        let seconds = unix_time.as_secs() + 1;
        Self {
            unix_seconds: seconds as u32,
            time: now + (Duration::from_secs(seconds) - unix_time),
        }
    }
}

pub(super) struct Messages {
    pub(super) collectors: Collectors,
    pub(super) export_time: ExportTime,
    process_id: u32,
    domains: BTreeMap<u32, Domain>,
    /// The domains whose next message has been started.
    started: BTreeSet<u32>,
    /// The domain and the id of each template that the collectors should have.
    known_templates: BTreeSet<(u32, u16)>,
    next_refresh: Time,
    errors_at_refresh: u64,
}

impl Messages {
    pub(super) fn new(collectors: Collectors, process_id: u32) -> Self {
        Self {
            collectors,
            export_time: ExportTime::default(),
            process_id,
            domains: BTreeMap::new(),
            started: BTreeSet::new(),
            known_templates: BTreeSet::new(),
            next_refresh: Time::ZERO,
            errors_at_refresh: 0,
        }
    }

    /// Prepares for records that are added at `now`. A [`flush`](Self::flush) must follow them.
    pub(super) fn begin(&mut self, host: &dyn Host, now: Time) {
        self.export_time = ExportTime::after(now, host);
        self.collectors.count_refusals();
        if self.domains.len() > MAX_DOMAINS {
            (self.domains, self.next_refresh) = (BTreeMap::new(), now);
        }
        if self.next_refresh <= now || self.errors_at_refresh != self.collectors.errors {
            self.known_templates.clear();
            self.next_refresh = now + TEMPLATE_INTERVAL;
            self.errors_at_refresh = self.collectors.errors;
        }
    }

    /// Adds a data record. `specifiers` are those of its template, which has the id `template`.
    pub(super) fn add(
        &mut self,
        domain: u32,
        template: u16,
        specifiers: &Specifiers,
        record: &[u8],
    ) {
        if self.collectors.errors > 0 && self.known_templates.insert((0, OPTIONS_TEMPLATE_ID)) {
            self.add_exporter_statistics();
        }
        if self.known_templates.insert((domain, template)) {
            let header = [template, specifiers.count].map(u16::to_be_bytes);
            self.add_set(
                domain,
                TEMPLATE_SET,
                &[header.as_flattened(), &specifiers.bytes].concat(),
            );
        }
        self.add_set(domain, template, record).records += 1;
    }

    pub(super) fn flush(&mut self) {
        for domain in std::mem::take(&mut self.started) {
            self.send(domain);
        }
    }

    /// Adds the options template and its one record (RFC 7011, 4.3). The first field is the scope.
    /// It is sent only if there are errors to report, because nfcapd counts it as a lost record.
    fn add_exporter_statistics(&mut self) {
        fn put(out: &mut impl Fields, messages: &Messages) {
            out.number(Element::ExportingProcessId, messages.process_id);
            out.number(Element::NotSentPacketTotalCount, messages.collectors.errors);
        }
        let (mut specifiers, mut values) = (Specifiers::default(), Values::default());
        put(&mut specifiers, self);
        put(&mut values, self);
        let header = [OPTIONS_TEMPLATE_ID, specifiers.count, 1].map(u16::to_be_bytes);
        self.add_set(0, OPTIONS_TEMPLATE_SET, &[header.as_flattened(), &specifiers.bytes].concat());
        self.add_set(0, OPTIONS_TEMPLATE_ID, &values.0).records += 1;
    }

    fn add_set(&mut self, id: u32, set_id: u16, body: &[u8]) -> &mut Domain {
        let length = SET_HEADER_LEN + body.len();
        if HEADER_LEN + self.domains.entry(id).or_default().sets.len() + length > MAX_MESSAGE_LEN {
            self.send(id);
        }
        self.started.insert(id);
        let domain = self.domains.entry(id).or_default();
        domain.sets.put_u16(set_id);
        domain.sets.put_u16(length as u16);
        domain.sets.put_slice(body);
        domain
    }

    fn send(&mut self, id: u32) {
        let Some(domain) = self.domains.get_mut(&id) else { return };
        let sets = std::mem::take(&mut domain.sets);
        let mut message = Vec::with_capacity(HEADER_LEN + sets.len());
        message.put_u16(VERSION);
        message.put_u16((HEADER_LEN + sets.len()) as u16);
        message.put_u32(self.export_time.unix_seconds);
        message.put_u32(domain.sequence);
        message.put_u32(id);
        message.put_slice(&sets);
        domain.sequence = domain.sequence.wrapping_add(std::mem::take(&mut domain.records));
        self.collectors.send(&message);
    }
}
