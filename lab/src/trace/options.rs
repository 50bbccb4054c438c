//! The flags that say how to read a trace. Each is optional, so that one which the given trace
//! does not use can be named in a warning.

use std::path::PathBuf;

use crate::settings::{Count, TimeSpan};

/// The kinds of trace that take different options.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Capture,
    Csv,
    Model,
}

// The flags for reading a trace. This is no doc comment, because clap would take one as the
// description of the command that flattens these flags.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct TraceOptions {
    /// The number of flows to draw [default: 100000]
    #[arg(long, value_name = "N", help_heading = "Flow models")]
    pub(super) flows: Option<Count<1, 1_000_000_000>>,

    /// The mean number of new flows a second [default: 1000]
    #[arg(long, value_name = "N", value_parser = flow_rate, help_heading = "Flow models")]
    pub(super) flow_rate: Option<f64>,

    /// The mean time between two packets of a flow [default: 100ms]
    #[arg(long, value_name = "T", help_heading = "Flow models")]
    pub(super) packet_gap: Option<TimeSpan>,

    /// A flow that would last longer than this has shorter gaps [default: 60s]
    #[arg(long, value_name = "T", help_heading = "Flow models")]
    pub(super) max_flow_duration: Option<TimeSpan>,

    /// The number of IPv4 addresses from which the ends of flows are drawn [default: 65536]
    #[arg(long, value_name = "N", help_heading = "Flow models")]
    pub(super) addresses: Option<Count<2, 16_000_000>>,

    /// A model of flow sizes in bytes, to go with a model of lengths
    #[arg(long, value_name = "FILE", help_heading = "Flow models")]
    pub(super) size_model: Option<PathBuf>,

    /// The bytes in every packet [default: from the size model, or 870 without one]
    #[arg(long, value_name = "N", conflicts_with = "size_model", help_heading = "Flow models")]
    pub(super) packet_size: Option<Count<64, 65_535>>,

    /// The names of a CSV file's columns, if it has none or has others; "-" leaves one out
    #[arg(
        long,
        value_name = "NAME,...",
        value_delimiter = ',',
        allow_hyphen_values = true,
        help_heading = "Captures and CSV files"
    )]
    pub(super) columns: Option<Vec<String>>,

    /// Do not look for an IP header under MPLS, PPPoE or PBB, as the live switch does not
    #[arg(long, help_heading = "Captures and CSV files")]
    pub(super) no_decap: bool,
}

fn flow_rate(text: &str) -> Result<f64, String> {
    let rate = text.trim().trim_end_matches("/s").parse().ok();
    rate.filter(|rate| (0.001..=1e9).contains(rate))
        .ok_or_else(|| format!("{text:?} is not a number of flows a second, from 0.001 to 1e9"))
}

struct Flag {
    name: &'static str,
    is_given: bool,
    used_by: Kind,
}

impl TraceOptions {
    /// Returns the default options, with these names for a CSV file's columns.
    pub(crate) fn with_columns(columns: Option<Vec<String>>) -> Self {
        Self { columns, ..Self::default() }
    }

    fn given_flags(&self) -> impl Iterator<Item = Flag> {
        let flag = |name, is_given, used_by| Flag { name, is_given, used_by };
        let flags = [
            flag("--flows", self.flows.is_some(), Kind::Model),
            flag("--flow-rate", self.flow_rate.is_some(), Kind::Model),
            flag("--packet-gap", self.packet_gap.is_some(), Kind::Model),
            flag("--max-flow-duration", self.max_flow_duration.is_some(), Kind::Model),
            flag("--addresses", self.addresses.is_some(), Kind::Model),
            flag("--size-model", self.size_model.is_some(), Kind::Model),
            flag("--packet-size", self.packet_size.is_some(), Kind::Model),
            flag("--columns", self.columns.is_some(), Kind::Csv),
            flag("--no-decap", self.no_decap, Kind::Capture),
        ];
        flags.into_iter().filter(|flag| flag.is_given)
    }

    /// The names of the flags that were given, for a command that may open no trace at all.
    pub fn given(&self) -> Vec<&'static str> {
        self.given_flags().map(|flag| flag.name).collect()
    }

    /// A warning for each flag that was given and that this kind of trace does not use.
    pub(super) fn warnings_for(&self, kind: Kind) -> Vec<String> {
        let noun = |kind| match kind {
            Kind::Capture => "a capture",
            Kind::Csv => "a CSV file",
            Kind::Model => "a flow model",
        };
        let warning = |Flag { name, used_by, .. }| {
            format!("{name} is not used: it is for {}, and this is {}", noun(used_by), noun(kind))
        };
        self.given_flags().filter(|flag| flag.used_by != kind).map(warning).collect()
    }
}
