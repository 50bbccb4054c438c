//! Packet captures. `pcap` and `pcapng` find the records, and `link` turns each into a key.
//!
//! A record stays in the input's buffer until the next one is read, so no packet is copied.

mod link;
mod pcap;
mod pcapng;
mod record;

use std::ops::Range;

use anyhow::Result;

use super::clock::Clock;
use super::input::Input;
use super::options::TraceOptions;
use super::packet::Packet;
use super::summary::{TraceSummary, counted};
use link::{Found, Link, LinkParser};
use pcap::Pcap;
use pcapng::Pcapng;

enum Container {
    Pcap(Pcap),
    Pcapng(Pcapng),
}

pub(super) struct Capture {
    input: Input,
    container: Container,
    parser: LinkParser,
    clock: Clock,
    /// The number of packet records so far, which is Wireshark's number of the current one.
    records: u64,
    /// The size of the current record, which is still at the start of the input.
    record_size: usize,
    ethernet_frame: Option<Range<usize>>,
    decapsulated: u64,
    untimed: u64,
}

impl Capture {
    pub(super) fn pcap(mut input: Input, options: &TraceOptions) -> Result<Self> {
        let pcap = Pcap::read_header(&mut input).map_err(anyhow::Error::msg)?;
        Link::from_number(pcap.link_type)
            .ok_or_else(|| anyhow::Error::msg(link::refusal(pcap.link_type)))?;
        Ok(Self::new(input, Container::Pcap(pcap), options))
    }

    pub(super) fn pcapng(input: Input, options: &TraceOptions) -> Self {
        Self::new(input, Container::Pcapng(Pcapng::default()), options)
    }

    fn new(input: Input, container: Container, options: &TraceOptions) -> Self {
        Self {
            input,
            container,
            parser: LinkParser::new(options),
            clock: Clock::default(),
            records: 0,
            record_size: 0,
            ethernet_frame: None,
            decapsulated: 0,
            untimed: 0,
        }
    }

    pub(super) fn description(&self) -> String {
        match &self.container {
            Container::Pcap(pcap) => {
                let link = Link::from_number(pcap.link_type).map_or("unknown", Link::name);
                format!("pcap capture, {link}")
            }
            Container::Pcapng(_) => "pcapng capture".to_owned(),
        }
    }

    /// Fills `packet`, and says whether there was one.
    pub(super) fn read(&mut self, packet: &mut Packet, summary: &mut TraceSummary) -> bool {
        loop {
            self.input.consume(std::mem::take(&mut self.record_size));
            let next = match &mut self.container {
                Container::Pcap(pcap) => pcap.next_record(&mut self.input),
                Container::Pcapng(pcapng) => pcapng.next_record(&mut self.input),
            };
            let record = match next {
                Ok(Some(record)) => record,
                Ok(None) => return false,
                Err(cause) => {
                    summary.damage = Some(format!("{}: {cause}", self.place(self.records + 1)));
                    return false;
                }
            };
            self.records += 1;
            self.record_size = record.size;
            let Some(link) = Link::from_number(record.link_type) else {
                summary.count_unused(&format!("link type {}", record.link_type), || {
                    format!("{}: {}", self.place(self.records), link::refusal(record.link_type))
                });
                continue;
            };
            let bytes = &self.input.available()[record.data.clone()];
            let Some(found) = self.parser.parse(link, bytes, packet) else {
                summary.count_unused("shorter than its link header", || {
                    format!("{}: it is shorter than its link header", self.place(self.records))
                });
                continue;
            };
            super::packet::set_interface(&mut packet.key, record.interface);
            packet.length = record.length;
            packet.time = match record.timestamp {
                Some(timestamp) => self.clock.advance(timestamp),
                None => {
                    self.untimed += 1;
                    self.clock.now()
                }
            };
            self.decapsulated += u64::from(found == Found::Decapsulated);
            self.ethernet_frame = (found == Found::InFrame).then_some(record.data);
            return true;
        }
    }

    #[cold]
    fn place(&self, packet: u64) -> String {
        let unpacked = if self.input.is_gzipped() { " of the unpacked file" } else { "" };
        format!("packet {packet}, at byte {}{unpacked}", self.input.offset())
    }

    pub(super) fn ethernet_frame(&self) -> Option<&[u8]> {
        self.input.available().get(self.ethernet_frame.clone()?)
    }

    pub(super) fn progress(&self) -> Option<f64> {
        self.input.progress()
    }

    pub(super) fn add_warnings(&self, summary: &mut TraceSummary) {
        self.clock.add_warnings(summary);
        if self.decapsulated > 0 {
            summary.warn(format_args!(
                "in {}, the IP header was found under MPLS, PPPoE or another header that the live \
                 switch does not look under; --no-decap takes them as the switch does",
                counted(self.decapsulated, "packet"),
            ));
        }
        if self.untimed > 0 {
            summary.warn(format_args!(
                "the capture has no time for {} (simple packet blocks); each gets the time of the \
                 packet before it",
                counted(self.untimed, "packet"),
            ));
        }
    }
}
