//! The mean of a figure over several seeds, with its 95% confidence interval.
//!
//! Each seed gives one independent sample, and there are few of them, so the interval uses
//! Student's t distribution. It says how well the mean is known, and not how far single runs vary.

use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::results::{Bar, Cell, Point, row};

/// A two-sided interval of 95% leaves out 2.5% at each end.
const QUANTILE: f64 = 0.975;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimate {
    /// This is NaN if there are no samples.
    pub(crate) mean: f64,
    /// Half the width of the interval. It is NaN if there are fewer than two samples.
    pub(crate) margin: f64,
}

impl Estimate {
    /// Takes one sample from each seed. NaN stands for a seed without a figure, and is left out.
    pub(crate) fn of(samples: impl IntoIterator<Item = f64>) -> Self {
        let samples = Vec::from_iter(samples.into_iter().filter(|sample| !sample.is_nan()));
        let count = samples.len() as f64;
        let mean = samples.iter().sum::<f64>() / count;
        let squares: f64 = samples.iter().map(|sample| (sample - mean).powi(2)).sum();
        let margin = StudentsT::new(0.0, 1.0, count - 1.0).map_or(f64::NAN, |distribution| {
            distribution.inverse_cdf(QUANTILE) * (squares / (count - 1.0) / count).sqrt()
        });
        Self { mean, margin }
    }

    /// Returns the names of two columns for each of `figures`, which are separated by spaces:
    /// `NAME` for the mean, and `NAME_ci95` for the margin.
    pub(crate) fn columns(figures: &str) -> String {
        let pairs = figures.split_whitespace().map(|name| format!("{name} {name}_ci95"));
        Vec::from_iter(pairs).join(" ")
    }

    /// Returns the cells for one pair of [`Self::columns`].
    pub(crate) fn cells(self) -> Vec<Cell> {
        row![self.mean, self.margin]
    }

    fn interval(self) -> Option<[f64; 2]> {
        (!self.margin.is_nan()).then_some([self.mean - self.margin, self.mean + self.margin])
    }

    pub(crate) fn point(self, x: f64) -> Point {
        Point { x, y: self.mean, interval: self.interval() }
    }

    pub(crate) fn bar(self, name: impl ToString) -> Bar {
        Bar { name: name.to_string(), value: self.mean, interval: self.interval() }
    }

    /// Returns the words with which a table's title says what its figures are.
    pub(crate) fn caption(seeds: usize) -> String {
        match seeds {
            1 => "one seed, so without intervals".to_owned(),
            _ => format!("mean and 95% interval over {seeds} seeds"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn margins_are_those_of_scipy() {
        // These are from `scipy.stats.t.ppf(0.975, n - 1) * scipy.stats.sem(samples)`.
        let thousand = Vec::from_iter((0..1000).map(f64::from));
        for (samples, mean, margin) in [
            (&[1.0, 3.0][..], 2.0, 12.7062),
            (&[54.0, 516.0, f64::NAN, 1070.0, 300.0, 610.0], 510.0, 471.0442),
            (&thousand, 499.5, 17.9226),
            (&[7.0; 3], 7.0, 0.0),
        ] {
            let estimate = Estimate::of(samples.iter().copied());
            assert_eq!(estimate.mean, mean);
            assert!((estimate.margin - margin).abs() < 1e-4, "{estimate:?}");
        }
    }

    #[test]
    fn one_sample_has_no_interval() {
        assert_eq!(Estimate::of([3.0]).cells(), [Cell::Float(3.0), Cell::Missing]);
        assert_eq!(Estimate::of([]).cells(), [Cell::Missing, Cell::Missing]);
    }
}
