//! A claim of a paper, compared with what the run gave.
//!
//! A figure can agree with a paper's because the setup was built from that figure. Each claim
//! therefore has a basis, and only those that were measured count as reproduction.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::cell::{Cell, row};
use super::table::Table;

/// What our figure for a claim rests on.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Basis {
    /// It came out of a run, and nothing was chosen or built to give it.
    Measured,
    /// An input was chosen to give it.
    Calibrated,
    /// The setup or the app was built from the paper's account of it, or it only repeats settings.
    Construction,
    /// It is computed from the paper's formulas and parameters.
    Formula,
}

impl fmt::Display for Basis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Measured => "measured",
            Self::Calibrated => "calibrated",
            Self::Construction => "construction",
            Self::Formula => "formula",
        })
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Claim {
    claim: String,
    paper: Cell,
    /// If chance plays a part, this is the mean over the seeds.
    measured: Cell,
    agrees: bool,
    /// If the figures disagree, this says how the paper's setup is known to differ from ours.
    #[serde(skip_serializing_if = "Option::is_none")]
    why: Option<String>,
    /// The results of release 0.1.0 have no basis.
    basis: Option<Basis>,
    /// Half the width of the 95% confidence interval of `measured`.
    measured_ci95: Option<Cell>,
    /// The number of seeds, or live repetitions, that gave a figure. It is `None` if chance plays no part.
    seeds: Option<usize>,
    /// The number of those seeds whose figure, taken alone, agrees with the paper's.
    seeds_agreeing: Option<usize>,
    /// Whether no seed changes the verdict. One seed cannot tell.
    steady: Option<bool>,
    /// The keys of the scenario that the figure rests on.
    #[serde(default)]
    pub(crate) inputs: Vec<String>,
}

impl Claim {
    /// Creates a claim in whose figure chance plays no part.
    pub(crate) fn new(
        claim: impl Into<String>,
        basis: Basis,
        paper: impl Into<Cell>,
        measured: impl Into<Cell>,
        agrees: bool,
    ) -> Self {
        Self {
            claim: claim.into(),
            paper: paper.into(),
            measured: measured.into(),
            agrees,
            why: None,
            basis: Some(basis),
            measured_ci95: None,
            seeds: None,
            seeds_agreeing: None,
            steady: Some(true),
            inputs: Vec::new(),
        }
    }

    /// Adds the verdict that each seed gives alone.
    pub(crate) fn with_verdicts(self, verdicts: impl IntoIterator<Item = bool>) -> Self {
        let verdicts = Vec::from_iter(verdicts);
        let is_steady = verdicts.iter().all(|&verdict| verdict == self.agrees);
        Self {
            seeds: Some(verdicts.len()),
            seeds_agreeing: Some(verdicts.iter().filter(|&&verdict| verdict).count()),
            steady: (verdicts.len() > 1).then_some(is_steady),
            ..self
        }
    }

    /// Adds half the width of the figure's 95% confidence interval.
    pub(crate) fn with_margin(self, margin: f64) -> Self {
        Self { measured_ci95: Some(margin.into()), ..self }
    }

    /// Sets the reason that is shown if the figures disagree.
    pub(crate) fn with_reason(self, why: &str) -> Self {
        Self { why: (!self.agrees).then(|| why.to_owned()), ..self }
    }

    /// Returns whether the run gave a figure for the claim, whatever its basis.
    pub(crate) fn is_measured(&self) -> bool {
        self.measured != Cell::Missing
    }

    /// Returns a sentence for the reader if the verdict changes with the seed.
    pub(crate) fn unsteadiness(&self) -> Option<String> {
        let (agreeing, seeds) = (self.seeds_agreeing?, self.seeds?);
        (self.steady == Some(false)).then(|| {
            format!(
                "The verdict on \u{201c}{}\u{201d} is not steady: {agreeing} of {seeds} repetitions \
                 agree with the paper.",
                self.claim
            )
        })
    }

    /// Says how many claims count as reproduced.
    fn tally(claims: &[Self]) -> String {
        if claims.iter().all(|claim| claim.basis.is_none()) {
            return "no claim states its basis, so none counts as reproduction".to_owned();
        }
        let measured = || claims.iter().filter(|claim| claim.basis == Some(Basis::Measured));
        let (count, agreeing) = (measured().count(), measured().filter(|it| it.agrees).count());
        match claims.len() - count {
            _ if count == 0 => "no claim is measured, so none counts as reproduction".to_owned(),
            0 => format!("{agreeing} of {count} measured claims reproduced"),
            others => format!(
                "{agreeing} of {count} measured claims reproduced, and {others} not counted"
            ),
        }
    }

    pub(crate) fn table(claims: &[Self]) -> Table {
        let rows = claims.iter().map(|claim| {
            row![
                &*claim.claim,
                claim.paper.clone(),
                claim.measured.clone(),
                claim.agrees,
                claim.why.as_deref(),
                claim.basis.map(|basis| basis.to_string()),
                claim.measured_ci95.clone(),
                claim.steady
            ]
        });
        Table::new(
            "claims",
            format!("The paper's figures and ours: {}", Self::tally(claims)),
            "claim paper measured agrees why basis measured_ci95 steady",
            rows,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_measured_claims_count_as_reproduced() {
        let claims = [
            Claim::new("a", Basis::Measured, 1.0, 1.0, true),
            Claim::new("b", Basis::Measured, 1.0, 2.0, false),
            Claim::new("c", Basis::Calibrated, 1.0, 1.0, true),
            Claim::new("d", Basis::Formula, 1.0, 1.0, true),
        ];
        assert_eq!(Claim::tally(&claims), "1 of 2 measured claims reproduced, and 2 not counted");
        assert!(Claim::tally(&claims[2..]).starts_with("no claim is measured"));
    }

    #[test]
    fn a_claim_of_release_0_1_0_is_read_and_not_counted() {
        let text = r#"{"claim": "rules moved", "paper": 852.0, "measured": 852.0, "agrees": true}"#;
        let claim: Claim = serde_json::from_str(text).unwrap();
        assert!(Claim::tally(&[claim]).starts_with("no claim states its basis"));
    }
}
