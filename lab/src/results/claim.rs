//! A claim of a paper, compared with what the run measured.

use serde::Serialize;

use super::cell::{Cell, row};
use super::table::Table;

/// The relative difference up to which a figure agrees with the paper's. All claims use the same.
const TOLERANCE: f64 = 0.1;

#[derive(Serialize)]
pub(crate) struct Claim {
    claim: String,
    paper: Cell,
    measured: Cell,
    agrees: bool,
    /// If the figures disagree, this says how the paper's setup is known to differ from ours.
    #[serde(skip_serializing_if = "Option::is_none")]
    why: Option<&'static str>,
}

impl Claim {
    pub(crate) fn new(
        claim: impl Into<String>,
        paper: impl Into<Cell>,
        measured: impl Into<Cell>,
        agrees: bool,
    ) -> Self {
        let (claim, paper, measured) = (claim.into(), paper.into(), measured.into());
        Self { claim, paper, measured, agrees, why: None }
    }

    /// Creates a claim that agrees if `measured` is within 10% of the paper's figure.
    pub(crate) fn near(claim: impl Into<String>, paper: f64, measured: f64) -> Self {
        Self::new(claim, paper, measured, (measured - paper).abs() <= TOLERANCE * paper)
    }

    /// Creates a claim that agrees if `measured` is in the paper's range.
    pub(crate) fn within(claim: impl Into<String>, [low, high]: [f64; 2], measured: f64) -> Self {
        Self::new(claim, format!("{low} to {high}"), measured, (low..=high).contains(&measured))
    }

    /// Sets the reason that is shown if the figures disagree.
    pub(crate) fn with_reason(self, why: &'static str) -> Self {
        Self { why: (!self.agrees).then_some(why), ..self }
    }

    pub(super) fn is_measured(&self) -> bool {
        self.measured != Cell::Missing
    }

    pub(super) fn table(claims: &[Self]) -> Table {
        let rows = claims.iter().map(|Self { claim, paper, measured, agrees, why }| {
            row![&**claim, paper.clone(), measured.clone(), *agrees, *why]
        });
        Table::new(
            "claims",
            "The paper's figures and ours",
            "claim paper measured agrees why",
            rows,
        )
    }
}
