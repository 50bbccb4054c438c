//! One named curve of a line plot.

use serde::{Deserialize, Serialize};

/// A distribution with more samples than this is drawn from this many of its quantiles.
const MAX_QUANTILES: usize = 400;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Style {
    Line,
    /// A line with a marker on each point.
    LineAndDots,
    Dots,
    /// A step function, in which each value holds until the next point.
    Steps,
    /// A black dashed line, for a threshold, a bound or an optimum.
    Reference,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Point {
    pub(crate) x: f64,
    pub(crate) y: f64,
    /// The ends of the 95% confidence interval of `y`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) interval: Option<[f64; 2]>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Series {
    pub(crate) name: String,
    pub(crate) style: Style,
    /// The series is one value that holds along the whole horizontal axis.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_level: bool,
    pub(crate) points: Vec<Point>,
}

/// Returns an interval only if both its ends are known.
pub(super) fn finite(interval: Option<[f64; 2]>) -> Option<[f64; 2]> {
    interval.filter(|ends| ends.iter().all(|end| end.is_finite()))
}

impl Series {
    /// Points that are not finite are left out.
    pub(crate) fn new(
        name: impl ToString,
        style: Style,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        let points = points.into_iter().map(|(x, y)| Point { x, y, interval: None });
        Self::with_intervals(name, style, points)
    }

    /// Intervals are drawn as bars if the style has dots, and otherwise as a band.
    pub(crate) fn with_intervals(
        name: impl ToString,
        style: Style,
        points: impl IntoIterator<Item = Point>,
    ) -> Self {
        let points = points.into_iter().filter(|point| point.x.is_finite() && point.y.is_finite());
        let points = points.map(|point| Point { interval: finite(point.interval), ..point });
        Self { name: name.to_string(), style, is_level: false, points: points.collect() }
    }

    /// Creates a reference line at the height `y`, across the whole plot.
    pub(crate) fn level(name: impl ToString, y: f64) -> Self {
        Self { is_level: true, ..Self::new(name, Style::Reference, [(0.0, y)]) }
    }

    /// Creates the cumulative distribution function of `samples`, in percent.
    pub(super) fn cumulative(name: impl ToString, mut samples: Vec<f64>) -> Self {
        samples.retain(|sample| sample.is_finite());
        samples.sort_by(f64::total_cmp);
        let (count, quantiles) = (samples.len(), samples.len().min(MAX_QUANTILES));
        let mut points = Vec::from_iter(samples.first().map(|&lowest| (lowest, 0.0)));
        for quantile in 0..=quantiles {
            if let Some(&value) = samples.get(quantile * count.saturating_sub(1) / quantiles.max(1))
            {
                let at_most = samples.partition_point(|&sample| sample <= value);
                points.push((value, 100.0 * at_most as f64 / count as f64));
            }
        }
        points.dedup();
        Self::new(name, Style::Steps, points)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn distribution(samples: Vec<f64>) -> Vec<(f64, f64)> {
        Series::cumulative("", samples).points.iter().map(|point| (point.x, point.y)).collect()
    }

    #[test]
    fn a_distribution_counts_the_samples_at_or_below_each_value() {
        assert_eq!(
            distribution(vec![3.0, 1.0, f64::NAN, 3.0, 7.0]),
            [(1.0, 0.0), (1.0, 25.0), (3.0, 75.0), (7.0, 100.0)]
        );
        assert_eq!(distribution(Vec::new()), []);
        let large = distribution((1..=100_000).map(f64::from).collect());
        assert!(large.len() <= MAX_QUANTILES + 2);
        assert!(large[1..].iter().all(|(x, y)| (x / 1000.0 - y).abs() < 1e-9));
        assert_eq!(large.last(), Some(&(100_000.0, 100.0)));
    }
}
