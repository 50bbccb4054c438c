//! What a paper says about a figure, and the verdict on ours.

use super::estimate::Estimate;
use crate::results::{Basis, Cell, Claim};

/// The relative difference up to which a figure agrees with a single figure of a paper.
const TOLERANCE: f64 = 0.1;

#[derive(Clone, Copy)]
pub(super) enum Expected {
    /// Ours agrees if it is within 10% of this figure.
    Near(f64),
    Exactly(f64),
    Within(f64, f64),
    Under(f64),
    AtMost(f64),
    Over(f64),
}

impl Expected {
    fn accepts(self, figure: f64) -> bool {
        match self {
            Self::Near(paper) => (figure - paper).abs() <= TOLERANCE * paper,
            Self::Exactly(paper) => figure == paper,
            Self::Within(low, high) => (low..=high).contains(&figure),
            Self::Under(limit) => figure < limit,
            Self::AtMost(limit) => figure <= limit,
            Self::Over(limit) => figure > limit,
        }
    }

    fn cell(self) -> Cell {
        match self {
            Self::Near(paper) | Self::Exactly(paper) => paper.into(),
            Self::Within(low, high) => format!("{low} to {high}").into(),
            Self::Under(limit) => format!("under {limit}").into(),
            Self::AtMost(limit) => format!("at most {limit}").into(),
            Self::Over(limit) => format!("over {limit}").into(),
        }
    }

    /// Judges a figure in which chance plays no part.
    pub(super) fn judge(self, claim: impl Into<String>, basis: Basis, figure: f64) -> Claim {
        Claim::new(claim, basis, self.cell(), figure, self.accepts(figure))
    }

    /// Judges the mean of one figure from each seed, and also each of those figures alone.
    pub(super) fn judge_seeds(
        self,
        claim: impl Into<String>,
        basis: Basis,
        figures: impl IntoIterator<Item = f64>,
    ) -> Claim {
        let figures = Vec::from_iter(figures.into_iter().filter(|figure| !figure.is_nan()));
        let Estimate { mean, margin } = Estimate::of(figures.iter().copied());
        let verdicts = figures.iter().map(|&figure| self.accepts(figure));
        self.judge(claim, basis, mean).with_margin(margin).with_verdicts(verdicts)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_verdict_is_steady_only_if_every_seed_gives_it() {
        let verdict = |figures: &[f64]| {
            let claim = Expected::Near(100.0).judge_seeds("", Basis::Measured, figures.to_vec());
            let claim = serde_json::to_value(claim).unwrap();
            json!([claim["agrees"], claim["steady"], claim["seeds_agreeing"]])
        };
        assert_eq!(verdict(&[95.0, 109.0, f64::NAN]), json!([true, true, 2]));
        assert_eq!(verdict(&[95.0, 111.0]), json!([true, false, 1]));
        assert_eq!(verdict(&[50.0, 150.0]), json!([true, false, 0]));
        assert_eq!(verdict(&[120.0, 130.0]), json!([false, true, 0]));
        assert_eq!(verdict(&[100.0]), json!([true, null, 1]));
    }
}
