//! A mixture of distributions, as a table from which whole numbers are drawn.
//!
//! As in the authors' generator, a value x counts as `floor(x) + 1`. So the share of flows with
//! more than n packets is the mixture's survival function at n. The table holds that function for
//! every n up to 2,000, and from there in steps of up to 0.1%, within which it counts as linear.
//! Searching the table gives the value at any rank, which is what joins lengths with sizes.

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use super::component::Component;
use crate::trace::input::Input;

const MAX_FILE_BYTES: usize = 1 << 20;
const MAX_COMPONENTS: usize = 100;
/// The table ends here. No flow within the limit on packets has as many bytes.
const MAX_VALUE: u64 = 1 << 41;
/// A step with more of the flows is halved, so that a narrow distribution keeps its exact values.
const MAX_SHARE_PER_STEP: f64 = 1e-3;
/// The table also ends at a share so small that no draw of 53 bits reaches it.
const MIN_SHARE: f64 = 1e-17;

#[derive(Clone, Copy, Debug)]
struct Point {
    value: u64,
    /// The share of flows with a greater value.
    share_above: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Mixture {
    /// The first point has a value of 0 and a share of 1, and the last has a share of 0.
    points: Vec<Point>,
}

impl Mixture {
    /// Reads `{"mix": [COMPONENT, ...]}`, or just the list.
    pub(super) fn read(mut input: Input) -> Result<Self> {
        const FORM: &str = r#"a flow model has the form {"mix": [[WEIGHT, "lognorm", [SHAPE, LOC, SCALE]], ...]}, and packets or flows are read from CSV, not JSON"#;
        input.decode_text();
        ensure!(!input.fill(MAX_FILE_BYTES + 1), "it is larger than 1 MB; {FORM}");
        if let Some(failure) = input.failure() {
            bail!("{failure}");
        }
        let document: Value = match serde_json::from_slice(input.available()) {
            Ok(document) => document,
            Err(error) => bail!("it is not valid JSON ({error}); {FORM}"),
        };
        let Some(list) = document.get("mix").unwrap_or(&document).as_array() else {
            bail!("it has no list called \"mix\"; {FORM}");
        };
        let mut components = Vec::new();
        for (number, item) in (1..).zip(list) {
            match serde_json::from_value(item.clone()) {
                Ok(component) => components.push(component),
                Err(error) => bail!("component {number}: {error}; {FORM}"),
            }
        }
        Self::new(&components)
    }

    pub(super) fn new(components: &[Component]) -> Result<Self> {
        ensure!(components.len() <= MAX_COMPONENTS, "it has over {MAX_COMPONENTS} components");
        let mut survivals = Vec::new();
        for (number, component) in (1..).zip(components) {
            ensure!(component.weight >= 0.0, "component {number}: its weight is below 0");
            survivals.push(component.survival().with_context(|| format!("component {number}"))?);
        }
        // The weights need not add up to 1, as in the authors' tools.
        let total: f64 = components.iter().map(|component| component.weight).sum();
        ensure!(total.is_normal(), "its weights add up to {total}, and must have a sum above 0");
        let share_above = |value: u64| -> f64 {
            let terms = components.iter().zip(&survivals);
            terms.map(|(it, above)| it.weight / total * above(value as f64)).sum()
        };
        let mut last = Point { value: 0, share_above: 1.0 };
        let mut points = vec![last];
        while last.share_above > 0.0 {
            let mut step = (last.value / 1000).max(1);
            while step > 1 && last.share_above - share_above(last.value + step) > MAX_SHARE_PER_STEP
            {
                step /= 2;
            }
            let (value, share) = (last.value + step, share_above(last.value + step));
            ensure!(!share.is_nan(), "its parameters give no probability for the value {value}");
            let is_end = share < MIN_SHARE || value >= MAX_VALUE;
            last = Point {
                value,
                share_above: if is_end { 0.0 } else { share.min(last.share_above) },
            };
            points.push(last);
        }
        Ok(Self { points })
    }

    /// The least value that a share of less than `rank` of flows exceeds. `rank` is above 0 and at
    /// most 1.
    pub(super) fn value_at(&self, rank: f64) -> u64 {
        let index = self.points.partition_point(|point| point.share_above >= rank);
        let (low, high) = (self.points[index - 1], self.points[index]);
        let fraction = (low.share_above - rank) / (low.share_above - high.share_above);
        (low.value + 1 + (fraction * (high.value - low.value) as f64) as u64).min(high.value)
    }

    /// The share of flows above the last value in the table that is not above `value`.
    pub(super) fn share_above(&self, value: u64) -> f64 {
        self.points[self.points.partition_point(|point| point.value <= value) - 1].share_above
    }

    /// The mean, if values above `limit` count as about `limit`.
    pub(super) fn mean_up_to(&self, limit: u64) -> f64 {
        let steps = self.points.windows(2).take_while(|pair| pair[1].value <= limit);
        let area = |pair: &[Point]| {
            let width = (pair[1].value - pair[0].value) as f64;
            let fall = pair[0].share_above - pair[1].share_above;
            pair[0].share_above * width - fall * (width - 1.0) / 2.0
        };
        steps.map(area).sum()
    }
}
