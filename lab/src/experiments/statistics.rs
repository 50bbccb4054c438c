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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_summary_of_no_samples_is_nan() {
        assert!([mean([]), median([]), max([])].iter().all(|summary| summary.is_nan()));
    }
}
