//! Flow models: distributions of the lengths (packets) and sizes (bytes) of flows, in the form of
//! Jurkiewicz's `flow-models`.
//!
//! The two distributions are fitted apart, so a model does not say which size goes with which
//! length. Here a flow has the same rank in both: one that is longer than 90% of flows is also
//! larger than 90% of them. Independent draws would give a flow of one packet a megabyte.

mod agh_2015;
mod component;
mod mixture;
mod traffic;

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use fastrand::Rng;

use super::input::{Input, display_name};
use super::schedule::MAX_FLOW_PACKETS;
use mixture::Mixture;
pub(super) use traffic::ModelTraffic;

const BUILT_IN_PREFIX: &str = "model:";
/// The limits on the mean size of a flow's packets, which are those of the authors' generator.
const MIN_PACKET_BYTES: u64 = 64;
const MAX_PACKET_BYTES: u64 = 1522;
/// The size of a packet without a size model. It is the mean of the traffic behind `agh_2015`.
const DEFAULT_PACKET_BYTES: u64 = 870;
/// The largest share of a model's flows that may be longer than the limit, and be cut to it.
const MAX_SHARE_CUT: f64 = 1e-5;

/// A distribution of flow lengths, and perhaps one of flow sizes.
#[derive(Clone, Debug)]
pub struct FlowModel {
    name: String,
    lengths: Mixture,
    sizes: Option<Mixture>,
}

/// One flow that was drawn from a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FlowSample {
    /// From 1 to 1,000,000,000.
    pub packets: u64,
    /// From 64 to 1,522 for each packet.
    pub bytes: u64,
}

impl FlowModel {
    /// Opens `model:agh_2015`, a file with a model of lengths, or a folder with `length.json` and
    /// `size.json`. `size_model` replaces the model's own sizes.
    pub fn open(name: &Path, size_model: Option<&Path>) -> Result<Self> {
        Self::load(name, size_model)
            .with_context(|| format!("cannot read the flow model {}", display_name(name)))
    }

    pub(super) fn is_built_in_or_folder(name: &Path) -> bool {
        built_in_name(name).is_some() || name.is_dir()
    }

    pub(super) fn load(name: &Path, size_model: Option<&Path>) -> Result<Self> {
        if let Some(built_in) = built_in_name(name) {
            ensure!(built_in == "agh_2015", "the only built-in model is model:agh_2015");
            let sizes = Mixture::new(&agh_2015::sizes())?;
            let lengths = Mixture::new(&agh_2015::lengths())?;
            return Self::new(built_in.to_owned(), lengths, Some(sizes), size_model);
        }
        if !name.is_dir() {
            return Self::read(Input::open(name)?, name, size_model);
        }
        let Some(lengths) = file_in(name, "length") else {
            bail!("it is a folder, and has no flow model in length.json; name a file");
        };
        let sizes = file_in(name, "size").filter(|_| size_model.is_none());
        let sizes = sizes.map(|file| read_file(&file)).transpose()?;
        Self::new(display_name(name), read_file(&lengths)?, sizes, size_model)
    }

    /// Reads a model of lengths from a file that is open.
    pub(super) fn read(input: Input, name: &Path, size_model: Option<&Path>) -> Result<Self> {
        // Nothing in a model says what it counts, and sizes taken as lengths would run for hours.
        ensure!(
            !is_named_for(name, "size"),
            "its name says that it models sizes in bytes; name the model of lengths or the folder \
             that has both, and give this file to --size-model"
        );
        Self::new(display_name(name), Mixture::read(input)?, None, size_model)
    }

    fn new(
        mut name: String,
        lengths: Mixture,
        mut sizes: Option<Mixture>,
        size_model: Option<&Path>,
    ) -> Result<Self> {
        ensure!(
            lengths.share_above(MAX_FLOW_PACKETS) <= MAX_SHARE_CUT,
            "more than one in 100,000 of its flows would have over {MAX_FLOW_PACKETS} packets, \
             which is the limit for a flow"
        );
        if let Some(file) = size_model {
            ensure!(
                !is_named_for(file, "length"),
                "--size-model needs a model of sizes in bytes, and the name of {} says that it \
                 models lengths",
                file.display()
            );
            sizes = Some(match built_in_name(file) {
                Some("agh_2015") => Mixture::new(&agh_2015::sizes())?,
                _ => read_file(file)?,
            });
            name = format!("{name} with the sizes of {}", display_name(file));
        }
        Ok(Self { name, lengths, sizes })
    }

    /// The model's name or file, for reports.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The mean number of packets in a flow. It is calculated, and not sampled.
    pub fn mean_length(&self) -> f64 {
        self.lengths.mean_up_to(MAX_FLOW_PACKETS)
    }

    /// Draws the number of packets in a flow.
    pub fn sample_length(&self, rng: &mut Rng) -> u64 {
        self.length_at(1.0 - rng.f64())
    }

    /// Draws a flow. It uses `rng` as [`sample_length`](Self::sample_length) does.
    pub fn sample(&self, rng: &mut Rng) -> FlowSample {
        let rank = 1.0 - rng.f64();
        let packets = self.length_at(rank);
        let size = self.sizes.as_ref().map(|sizes| sizes.value_at(rank));
        let bytes = size.unwrap_or(packets * DEFAULT_PACKET_BYTES);
        let bytes = bytes.clamp(packets * MIN_PACKET_BYTES, packets * MAX_PACKET_BYTES);
        FlowSample { packets, bytes }
    }

    fn length_at(&self, rank: f64) -> u64 {
        self.lengths.value_at(rank).min(MAX_FLOW_PACKETS)
    }
}

fn built_in_name(name: &Path) -> Option<&str> {
    name.to_str()?.strip_prefix(BUILT_IN_PREFIX).filter(|_| !name.exists())
}

/// Finds `length.json`, or `length/flows.json`, which is where the authors' repository has it.
fn file_in(folder: &Path, quantity: &str) -> Option<PathBuf> {
    let names = [".json", ".json.gz", "/flows.json"].map(|end| format!("{quantity}{end}"));
    names.into_iter().map(|name| folder.join(name)).find(|file| file.exists())
}

fn is_named_for(file: &Path, quantity: &str) -> bool {
    let name = file.file_name().and_then(OsStr::to_str).unwrap_or_default();
    name.split('.').next() == Some(quantity) || file.ends_with(format!("{quantity}/flows.json"))
}

fn read_file(file: &Path) -> Result<Mixture> {
    Input::open(file).and_then(Mixture::read).with_context(|| display_name(file))
}
