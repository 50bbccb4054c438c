//! The delay and the rate that a file states for a link.
//!
//! Tools disagree on the unit of a bare number: `tc` takes a delay in microseconds, and most
//! others in milliseconds. So a value is used only if it has a unit: after the number (`5ms`), in
//! the attribute's name (`delay_ms`), or in an attribute of the graph (FNSS's `delay_unit`). The
//! exception is Mininet's `bw`, which is always in Mb/s.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use super::element::{Element, is_missing};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct LinkProperties {
    pub(super) delay: Option<Duration>,
    /// In bits a second.
    pub(super) rate: Option<u64>,
}

/// How files state a delay or a rate.
struct Quantity {
    /// The names of its attributes, without punctuation.
    names: &'static [&'static str],
    /// Gives the size of a unit, in seconds or in bits a second.
    unit: fn(&str) -> Option<f64>,
    range: RangeInclusive<f64>,
    /// What a usable value looks like.
    expected: &'static str,
}

const DELAY: Quantity = Quantity {
    names: &["delay", "latency", "linkdelay", "propagationdelay"],
    unit: time_unit,
    range: 0.0..=60.0,
    expected: "a time with its unit, such as 5ms, of at most 60s",
};

const RATE: Quantity = Quantity {
    names: &["bw", "bandwidth", "capacity", "rate", "datarate", "speed"],
    unit: rate_unit,
    range: 1e3..=1e15,
    expected: "a rate with its unit, such as 10Mb/s, of at least 1kb/s",
};

/// An attribute with one of these in its name says how a link behaves, so the user is told when
/// it has no effect. The Topology Zoo's `LinkSpeed` is one.
const SIGNIFICANT: [&str; 16] = [
    "bandwidth",
    "bw",
    "capacity",
    "cost",
    "delay",
    "dist",
    "jitter",
    "latency",
    "length",
    "loss",
    "metric",
    "queue",
    "rate",
    "rtt",
    "speed",
    "weight",
];
/// The limit on different notes about the links of one file.
const MAX_NOTES: usize = 20;

fn time_unit(unit: &str) -> Option<f64> {
    Some(match &*unit.to_lowercase() {
        "s" | "sec" => 1.0,
        "ms" | "msec" => 1e-3,
        "us" | "usec" | "\u{b5}s" | "\u{3bc}s" => 1e-6,
        "ns" | "nsec" => 1e-9,
        _ => return None,
    })
}

fn rate_unit(unit: &str) -> Option<f64> {
    // A capital B means bytes, unless the whole unit is in capitals as in `MBPS`.
    let bits = if unit.ends_with("B/s") || unit.ends_with("Bps") { 8.0 } else { 1.0 };
    let lower = unit.to_lowercase();
    let mut endings = ["bit/s", "bits/s", "bits", "bit", "b/s", "bps"].into_iter();
    let prefix = endings.find_map(|ending| lower.strip_suffix(ending))?;
    let power = ["", "k", "m", "g", "t"].iter().position(|&known| known == prefix)?;
    Some(bits * 1000_f64.powi(power as i32))
}

impl Quantity {
    /// Returns `None` if the attribute `name` does not state this quantity. Otherwise it returns the
    /// unit of a bare number in that attribute, if there is one.
    fn default_unit(&self, name: &str, graph: &Element) -> Option<Option<f64>> {
        let bare_name = name.replace(|character: char| !character.is_alphanumeric(), "");
        self.names.iter().find_map(|known| match bare_name.strip_prefix(known)? {
            "" => {
                let of_graph = graph.get(&[&format!("{name}_unit"), &format!("{name}unit")]);
                Some(of_graph.map_or((name == "bw").then_some(1e6), self.unit))
            }
            unit => (self.unit)(unit).map(Some),
        })
    }

    fn parse(&self, text: &str, default_unit: Option<f64>) -> Option<f64> {
        let number =
            text.trim_end_matches(|character: char| character.is_alphabetic() || character == '/');
        let unit = match &text[number.len()..] {
            "" => default_unit,
            unit => (self.unit)(unit),
        };
        Some(number.trim().parse::<f64>().ok()? * unit?).filter(|value| self.range.contains(value))
    }
}

/// Reads one attribute of an edge into `link`. Returns a note if the user should hear of it.
fn read_attribute(
    name: &str,
    text: &str,
    graph: &Element,
    link: &mut LinkProperties,
) -> Option<String> {
    let used = || format!("links that state their {name}, which only placement uses");
    let unusable = |quantity: &Quantity| {
        format!("links whose {name} is ignored, because it is not {}", quantity.expected)
    };
    if let (None, Some(unit)) = (link.delay, DELAY.default_unit(name, graph)) {
        link.delay = DELAY.parse(text, unit).map(Duration::from_secs_f64);
        return Some(if link.delay.is_some() { used() } else { unusable(&DELAY) });
    }
    if let (None, Some(unit)) = (link.rate, RATE.default_unit(name, graph)) {
        link.rate = RATE.parse(text, unit).map(|rate| rate.round() as u64);
        return Some(if link.rate.is_some() { used() } else { unusable(&RATE) });
    }
    // Gephi gives every edge the weight 1, and the Zoo writes each speed in three attributes.
    let is_redundant = name == "weight" && text.parse() == Ok(1.0)
        || matches!(name, "linkspeedraw" | "linkspeedunits");
    let is_significant = SIGNIFICANT.iter().any(|word| name.contains(word)) && !is_redundant;
    is_significant.then(|| format!("links whose {name} is ignored"))
}

/// Reads the properties of each edge. `notes` gets the number of links that each note applies to.
pub(super) fn read_links(
    edges: &[&Element],
    graph: &Element,
    notes: &mut BTreeMap<String, usize>,
) -> Vec<LinkProperties> {
    let mut links = vec![LinkProperties::default(); edges.len()];
    for (edge, link) in edges.iter().zip(&mut links) {
        for (name, text) in edge.attributes.iter().filter(|(_, text)| !is_missing(text)) {
            if let Some(mut note) = read_attribute(name, text, graph, link) {
                if notes.len() >= MAX_NOTES && !notes.contains_key(&note) {
                    note = "further attributes of links".to_owned();
                }
                *notes.entry(note).or_default() += 1;
            }
        }
    }
    links
}
