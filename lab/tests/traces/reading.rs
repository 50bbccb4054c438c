//! Reads a whole trace, and prints its packets in a form that a test can spell out.

use std::path::Path;

use clap::Parser;
use lab::trace::{Packet, Trace, TraceOptions, TraceSummary};

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    options: TraceOptions,
}

pub(crate) fn options(flags: &str) -> TraceOptions {
    Flags::parse_from(["test"].into_iter().chain(flags.split_whitespace())).options
}

pub(crate) struct Reading {
    pub(crate) packets: Vec<Packet>,
    pub(crate) summary: TraceSummary,
}

/// A five-tuple such as `10.0.0.1 10.0.0.2 6 1000 80`, or `-`.
pub(crate) fn tuple(packet: &Packet) -> String {
    packet.five_tuple().map_or("-".to_owned(), |it| {
        let ports = format!("{} {}", it.source_port, it.destination_port);
        format!("{} {} {} {ports}", it.source, it.destination, it.protocol)
    })
}

impl Reading {
    pub(crate) fn of(mut trace: Trace) -> Self {
        let mut packets = Vec::new();
        while let Some(packet) = trace.next_packet() {
            packets.push(packet.clone());
        }
        let summary = trace.finish();
        assert_eq!(summary.packets, packets.len() as u64);
        assert!(packets.is_sorted_by_key(|packet| packet.time));
        Self { packets, summary }
    }

    pub(crate) fn tuples(&self) -> Vec<String> {
        self.packets.iter().map(tuple).collect()
    }

    pub(crate) fn times(&self) -> Vec<u64> {
        self.packets.iter().map(|packet| packet.time).collect()
    }

    /// Each packet's time, length and five-tuple.
    pub(crate) fn lines(&self) -> Vec<String> {
        self.packets.iter().map(|it| format!("{} {} {}", it.time, it.length, tuple(it))).collect()
    }

    pub(crate) fn unused(&self) -> Vec<String> {
        self.summary.unused.iter().map(|it| format!("{}: {}", it.reason, it.packets)).collect()
    }

    #[track_caller]
    pub(crate) fn assert_warns(&self, text: &str) {
        let warnings = &self.summary.warnings;
        assert!(warnings.iter().any(|warning| warning.contains(text)), "{warnings:#?}");
    }

    #[track_caller]
    pub(crate) fn assert_whole(&self) {
        assert!(
            self.summary.unused.is_empty() && self.summary.damage.is_none(),
            "{:#?}",
            self.summary
        );
    }
}

pub(crate) fn read_with(bytes: impl AsRef<[u8]>, flags: &str) -> Reading {
    Reading::of(Trace::from_bytes(bytes.as_ref().to_vec(), &options(flags), 1).unwrap())
}

pub(crate) fn read(bytes: impl AsRef<[u8]>) -> Reading {
    read_with(bytes, "")
}

pub(crate) fn read_file(file: &Path) -> Reading {
    Reading::of(Trace::open(file, &options(""), 1).unwrap())
}

#[track_caller]
pub(crate) fn assert_refused(bytes: impl AsRef<[u8]>, text: &str) {
    let result = Trace::from_bytes(bytes.as_ref().to_vec(), &options(""), 1);
    let error = format!("{:#}", result.err().expect("the trace should be refused"));
    assert!(error.contains(text), "{error}");
}

/// The names of the fields that the trace does not show.
pub(crate) fn unknown(packet: &Packet) -> String {
    Vec::from_iter(packet.unknown.iter().map(|field| field.name())).join(" ")
}

/// Writes to the stream directly, because the test harness captures `eprintln!`.
pub(crate) fn say_skipped(what: &str) {
    let message = format!("skipped: there is no {what}\n");
    std::io::Write::write_all(&mut std::io::stderr(), message.as_bytes()).unwrap();
}
