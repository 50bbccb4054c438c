//! Summary statistics. Each is NaN if there are no samples, and a report shows NaN as missing.

use std::time::Duration;

pub(super) fn millis(time: Duration) -> f64 {
    time.as_nanos() as f64 / 1e6
}

pub(super) fn percent(part: usize, whole: usize) -> f64 {
    100.0 * part as f64 / whole as f64
}

pub(super) fn mean(samples: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        samples.into_iter().fold((0.0, 0.0), |(sum, count), sample| (sum + sample, count + 1.0));
    sum / count
}

pub(super) fn max(samples: impl IntoIterator<Item = f64>) -> f64 {
    samples.into_iter().fold(f64::NAN, f64::max)
}

pub(super) fn min(samples: impl IntoIterator<Item = f64>) -> f64 {
    samples.into_iter().fold(f64::NAN, f64::min)
}

pub(super) fn median(samples: impl IntoIterator<Item = f64>) -> f64 {
    BoxStatistics::of(samples).median
}

/// The values that one box of a box plot shows.
#[derive(Debug, PartialEq)]
pub(super) struct BoxStatistics {
    pub(super) median: f64,
    pub(super) quartiles: [f64; 2],
    /// The lowest and the highest sample within 1.5 interquartile ranges of the quartiles.
    pub(super) whiskers: [f64; 2],
    pub(super) outliers: Vec<f64>,
}

impl BoxStatistics {
    pub(super) fn of(samples: impl IntoIterator<Item = f64>) -> Self {
        let mut sorted: Vec<_> = samples.into_iter().filter(|sample| !sample.is_nan()).collect();
        sorted.sort_by(f64::total_cmp);
        let [low, median, high] = [0.25, 0.5, 0.75].map(|quantile| {
            let position = quantile * sorted.len().saturating_sub(1) as f64;
            let [below, above] = [position.floor(), position.ceil()]
                .map(|index| sorted.get(index as usize).copied().unwrap_or(f64::NAN));
            below + (above - below) * position.fract()
        });
        let fence = 1.5 * (high - low);
        let (inliers, outliers): (Vec<f64>, _) =
            sorted.iter().partition(|sample| (low - fence..=high + fence).contains(sample));
        Self {
            median,
            quartiles: [low, high],
            whiskers: [min(inliers.clone()), max(inliers)],
            outliers,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quartiles_whiskers_and_outliers_follow_tukey() {
        let wanted = BoxStatistics {
            median: 3.5,
            quartiles: [2.25, 4.75],
            whiskers: [1.0, 5.0],
            outliers: vec![40.0],
        };
        assert_eq!(BoxStatistics::of([40.0, 5.0, 1.0, f64::NAN, 2.0, 4.0, 3.0]), wanted);
        assert!([mean([]), median([]), max([])].iter().all(|summary| summary.is_nan()));
    }
}
