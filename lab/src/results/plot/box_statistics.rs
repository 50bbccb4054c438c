//! The median, quartiles, whiskers and outliers of a box plot, as Tukey defines them.

use serde::{Deserialize, Serialize};

/// The values that one box of a box plot shows. They are NaN if there are no samples.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct BoxStatistics {
    pub(crate) median: f64,
    pub(crate) quartiles: [f64; 2],
    /// The lowest and the highest sample within 1.5 interquartile ranges of the quartiles.
    pub(crate) whiskers: [f64; 2],
    pub(crate) outliers: Vec<f64>,
}

impl BoxStatistics {
    pub(crate) fn of(samples: impl IntoIterator<Item = f64>) -> Self {
        let mut sorted: Vec<_> = samples.into_iter().filter(|sample| sample.is_finite()).collect();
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
        let whiskers = [inliers.first(), inliers.last()].map(|end| *end.unwrap_or(&f64::NAN));
        Self { median, quartiles: [low, high], whiskers, outliers }
    }

    /// Returns every value that the box shows.
    pub(crate) fn values(&self) -> impl Iterator<Item = f64> {
        self.whiskers.iter().chain(&self.quartiles).chain(&self.outliers).copied()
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
        assert!(BoxStatistics::of([]).median.is_nan());
    }
}
