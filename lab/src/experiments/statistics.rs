//! Summary statistics. Each is NaN if there are no samples, and a report shows NaN as missing.

use std::time::Duration;

use crate::results::BoxStatistics;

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

/// Returns the least sample that at least the share `share` of the samples do not exceed.
pub(super) fn quantile(samples: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut sorted = Vec::from_iter(samples);
    sorted.sort_by(f64::total_cmp);
    let rank = (share * sorted.len() as f64).ceil() as usize;
    sorted.get(rank.saturating_sub(1)).copied().unwrap_or(f64::NAN)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quantile_is_one_of_the_samples() {
        let samples = |count: u8| (1..=count).rev().map(f64::from);
        assert_eq!([1, 19, 20, 40].map(|it| quantile(samples(it), 0.95)), [1.0, 19.0, 19.0, 38.0]);
    }

    #[test]
    fn a_summary_of_no_samples_is_nan() {
        assert!([mean([]), median([]), max([])].iter().all(|summary| summary.is_nan()));
    }
}
