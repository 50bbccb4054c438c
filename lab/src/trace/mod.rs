//! Reads traffic as a stream of packets: from a capture, from a CSV file, or from a flow model.
//!
//! The format is told from the content, because standard input has no name. Every reader fills
//! the same [`Packet`] again and again, so a packet costs no allocation. A damaged file ends the
//! stream and is no error, so that the caller keeps its results so far; [`Trace::finish`] says
//! where the damage is.

mod capture;
mod clock;
mod compose;
mod csv;
mod format;
mod input;
mod model;
mod options;
mod packet;
mod schedule;
mod summary;

use std::path::Path;

use anyhow::{Context, Result, bail};

use capture::Capture;
pub use compose::frame_of;
use csv::Csv;
use format::Format;
use input::Input;
use model::ModelTraffic;
pub use model::{FlowModel, FlowSample};
use options::Kind;
pub use options::TraceOptions;
pub use packet::{FieldSet, FiveTuple, Packet};
pub use summary::{TraceSummary, Unused};

enum Reader {
    Capture(Box<Capture>),
    Csv(Box<Csv>),
    Model(Box<ModelTraffic>),
}

/// Where a trace is in its stream.
#[derive(Clone, Copy, PartialEq)]
enum State {
    /// `open` has read the first packet, and `next_packet` has not returned it yet.
    BeforeFirst,
    Reading,
    Ended,
}

/// A stream of packets, in the order of the file.
pub struct Trace {
    reader: Reader,
    packet: Packet,
    state: State,
    summary: TraceSummary,
    description: String,
}

impl Trace {
    /// Opens a file, `-` for standard input, a folder with a flow model, or `model:agh_2015`. Only
    /// a flow model uses `seed`.
    pub fn open(name: &Path, options: &TraceOptions, seed: u64) -> Result<Self> {
        let open = || {
            if name == Path::new("agh_2015") && !name.exists() {
                bail!("there is no such file; the built-in flow model is called model:agh_2015");
            }
            if !FlowModel::is_built_in_or_folder(name) {
                return Self::from_input(Input::open(name)?, name, options, seed);
            }
            let model = FlowModel::load(name, options.size_model.as_deref())?;
            Self::from_model(model, options, seed)
        };
        open().with_context(|| format!("cannot read the trace {}", input::display_name(name)))
    }

    /// Reads a trace that is in memory.
    pub fn from_bytes(bytes: Vec<u8>, options: &TraceOptions, seed: u64) -> Result<Self> {
        Self::from_input(Input::from_bytes(bytes)?, Path::new("-"), options, seed)
    }

    fn from_input(
        mut input: Input,
        name: &Path,
        options: &TraceOptions,
        seed: u64,
    ) -> Result<Self> {
        let compression = if input.is_gzipped() { ", gzipped" } else { "" };
        let format = Format::of(&mut input)?;
        let kind = if format == Format::Text { Kind::Csv } else { Kind::Capture };
        let mut summary = TraceSummary::with_warnings(options.warnings_for(kind));
        let reader = match format {
            Format::Pcap => Reader::Capture(Box::new(Capture::pcap(input, options)?)),
            Format::Pcapng => Reader::Capture(Box::new(Capture::pcapng(input, options))),
            Format::Text => Reader::Csv(Box::new(Csv::open(input, options, &mut summary)?)),
            Format::Model => {
                let model = FlowModel::read(input, name, options.size_model.as_deref())?;
                return Self::from_model(model, options, seed);
            }
        };
        Self::start(reader, compression, summary)
    }

    fn from_model(model: FlowModel, options: &TraceOptions, seed: u64) -> Result<Self> {
        let mut summary = TraceSummary::with_warnings(options.warnings_for(Kind::Model));
        let traffic = ModelTraffic::new(model, options, seed, &mut summary)?;
        Self::start(Reader::Model(Box::new(traffic)), "", summary)
    }

    /// Reads the first packet, so that a file of which nothing can be used is an error.
    fn start(reader: Reader, compression: &str, summary: TraceSummary) -> Result<Self> {
        let description = match &reader {
            Reader::Capture(capture) => capture.description(),
            Reader::Csv(csv) => csv.description(),
            Reader::Model(traffic) => traffic.description(),
        } + compression;
        let packet = Packet::default();
        let mut trace = Self { reader, packet, state: State::Reading, summary, description };
        if trace.next_packet().is_some() {
            trace.state = State::BeforeFirst;
            trace.summary.packets = 0;
        } else if let Some(cause) = trace.summary.why_nothing_was_read() {
            bail!("{cause}");
        }
        Ok(trace)
    }

    /// Returns the next packet, or `None` at the end of the trace or at damage.
    #[inline]
    pub fn next_packet(&mut self) -> Option<&Packet> {
        match self.state {
            State::Reading => {
                let (packet, summary) = (&mut self.packet, &mut self.summary);
                let found = match &mut self.reader {
                    Reader::Capture(capture) => capture.read(packet, summary),
                    Reader::Csv(csv) => csv.read(packet, summary),
                    Reader::Model(traffic) => traffic.read(packet, summary),
                };
                if !found {
                    self.state = State::Ended;
                    return None;
                }
            }
            State::BeforeFirst => self.state = State::Reading,
            State::Ended => return None,
        }
        self.summary.packets += 1;
        Some(&self.packet)
    }

    /// The packet that [`next_packet`](Self::next_packet) returned last.
    #[inline]
    pub fn packet(&self) -> &Packet {
        &self.packet
    }

    /// The captured bytes of the current packet, if they are an Ethernet frame from which the
    /// switch would parse the packet's key. They are not if the key was found under MPLS or PPPoE.
    pub fn ethernet_frame(&self) -> Option<&[u8]> {
        match &self.reader {
            Reader::Capture(capture) if self.state == State::Reading => capture.ethernet_frame(),
            _ => None,
        }
    }

    /// The fraction of the trace that has been read, unless it comes from a pipe.
    pub fn progress(&self) -> Option<f64> {
        match &self.reader {
            Reader::Capture(capture) => capture.progress(),
            Reader::Csv(csv) => csv.progress(),
            Reader::Model(traffic) => Some(traffic.progress()),
        }
    }

    /// What kind of trace this is. For a flow model, it has all that is needed to repeat the run.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// Whether the packets are drawn from a flow model, so that their times and addresses are
    /// made up, and depend on the seed.
    pub fn is_model(&self) -> bool {
        matches!(self.reader, Reader::Model(_))
    }

    /// Whether the packets have times of their own. Those of a CSV file may not.
    pub fn has_times(&self) -> bool {
        !matches!(&self.reader, Reader::Csv(csv) if !csv.has_times())
    }

    /// Returns the warnings so far, which the summary then leaves out. Call it after `open`, so
    /// that a user need not wait for the end of a long run to learn that an option is not used.
    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.summary.warnings)
    }

    /// Says what was read, what was not used, and where the file is damaged.
    pub fn finish(mut self) -> TraceSummary {
        match &self.reader {
            Reader::Capture(capture) => capture.add_warnings(&mut self.summary),
            Reader::Csv(csv) => csv.add_warnings(&mut self.summary),
            Reader::Model(traffic) => traffic.add_warnings(&mut self.summary),
        }
        self.summary
    }
}
