//! CSV files of packets or of flows, with columns found by name.
//!
//! `rows` finds the header and the rows, `columns` says what each name means, and `fields` turns a
//! row into a key. Packets stream in the file's order. Flows are sorted first, in `flows`.

mod addresses;
mod builder;
mod cells;
mod columns;
mod fault;
mod fields;
mod flows;
mod layout;
mod lines;
mod number;
mod protocols;
mod realign;
mod rows;
mod timestamp;
mod transport;

use anyhow::Result;

use super::clock::Clock;
use super::input::Input;
use super::options::TraceOptions;
use super::packet::{MAX_PACKET_BYTES, Packet};
use super::summary::TraceSummary;
use columns::Column;
use fault::Fault;
use fields::KeyReader;
use flows::Flows;
use layout::{DEFAULT_LENGTH, Row};
use rows::Rows;
use timestamp::{TimeReader, UNTIMED_GAP_NANOS};

/// The state that packet rows need.
#[derive(Default)]
struct Packets {
    clock: Clock,
    /// The sum of the gaps so far, if the file has gaps or no times at all.
    elapsed: i64,
}

enum Content {
    Packets(Packets),
    Flows(Flows),
}

pub(super) struct Csv {
    rows: Rows,
    keys: KeyReader,
    times: TimeReader,
    content: Content,
    has_times: bool,
}

impl Csv {
    pub(super) fn open(
        input: Input,
        options: &TraceOptions,
        summary: &mut TraceSummary,
    ) -> Result<Self> {
        let mut rows = Rows::open(input, options.columns.as_deref(), summary)?;
        let (mut keys, mut times) = (KeyReader::default(), TimeReader::default());
        let layout = rows.layout();
        let has_times = layout.has(Column::Time)
            || layout.has(if layout.is_of_flows() { Column::End } else { Column::Gap });
        if !has_times {
            summary.warn(
                "no column has the time, so only the order of the rows counts: no rates are \
                 reported, and timeouts and delays cannot be used",
            );
        }
        if !layout.has(Column::Bytes) {
            let has_ip_length = layout.has(Column::IpLength) && !layout.is_of_flows();
            summary.warn(format_args!(
                "no column has the length on the wire, so every packet {}has {DEFAULT_LENGTH} bytes",
                if has_ip_length { "without ip.len " } else { "" }
            ));
        }
        let port_columns = [Column::SourcePort, Column::TcpSource, Column::UdpSource];
        if layout.has(Column::Info) && !port_columns.iter().any(|&column| layout.has(column)) {
            summary.warn(
                "Info has the ports only of packets that Wireshark calls TCP or UDP; for those of \
                 TLS, DNS and others, export the columns Source Port and Destination Port too",
            );
        }
        let content = if layout.is_of_flows() {
            Content::Flows(Flows::read(&mut rows, &mut keys, &mut times, summary))
        } else {
            Content::Packets(Packets::default())
        };
        Ok(Self { rows, keys, times, content, has_times })
    }

    pub(super) fn description(&self) -> String {
        match &self.content {
            Content::Packets(_) => "CSV file of packets".to_owned(),
            Content::Flows(flows) => flows.description(),
        }
    }

    pub(super) fn has_times(&self) -> bool {
        self.has_times
    }

    /// Fills `packet`, and says whether there was one.
    pub(super) fn read(&mut self, packet: &mut Packet, summary: &mut TraceSummary) -> bool {
        match &mut self.content {
            Content::Flows(flows) => flows.next_packet(packet),
            Content::Packets(packets) => self.rows.next(summary, |row| {
                packet.length = packet_length(row)?;
                self.keys.read(row, packet)?;
                packet.time = packets.time_of(row, &mut self.times)?;
                Ok(())
            }),
        }
    }

    pub(super) fn progress(&self) -> Option<f64> {
        match &self.content {
            Content::Packets(_) => self.rows.progress(),
            Content::Flows(flows) => Some(flows.progress()),
        }
    }

    pub(super) fn add_warnings(&self, summary: &mut TraceSummary) {
        self.keys.add_warnings(self.rows.layout(), summary);
        self.times.add_warnings(summary);
        if let Content::Packets(packets) = &self.content {
            packets.clock.add_warnings(summary);
        }
    }
}

impl Packets {
    fn time_of(&mut self, row: &Row, times: &mut TimeReader) -> Result<u64, Fault> {
        if row.has(Column::Time) {
            return Ok(self.clock.advance(times.instant(row, Column::Time)?));
        }
        let gap = match row.has(Column::Gap) {
            true => timestamp::span(row, Column::Gap)?,
            false => UNTIMED_GAP_NANOS,
        };
        self.elapsed = self.elapsed.saturating_add(gap);
        Ok(self.clock.advance(self.elapsed))
    }
}

fn packet_length(row: &Row) -> Result<u32, Fault> {
    let (column, length) = match row.count(Column::Bytes)? {
        Some(length) => (Column::Bytes, length),
        None => {
            (Column::IpLength, row.number(Column::IpLength, u64::MAX)?.unwrap_or(DEFAULT_LENGTH))
        }
    };
    if length > MAX_PACKET_BYTES.into() {
        return Err(Fault::in_column(fault::PACKET_TOO_LONG, column));
    }
    Ok(length as u32)
}
