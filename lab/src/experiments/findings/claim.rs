//! A paper's figure, beside ours.

use serde::Serialize;

use super::{Cell, Table, row};

/// How far a figure may be from the paper's and still agree. It is the same for all.
const TOLERANCE: f64 = 0.1;

#[derive(Serialize)]
pub(crate) struct Claim {
    claim: String,
    paper: Cell,
    measured: Cell,
    agrees: bool,
    /// If they do not agree, how the two setups are known to differ.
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
        Self {
            claim: claim.into(),
            paper: paper.into(),
            measured: measured.into(),
            agrees,
            why: None,
        }
    }

    /// It agrees if `measured` is within a tenth of the paper's figure.
    pub(crate) fn near(claim: impl Into<String>, paper: f64, measured: f64) -> Self {
        Self::new(claim, paper, measured, (measured - paper).abs() <= TOLERANCE * paper)
    }

    /// It agrees if `measured` is in the paper's range.
    pub(crate) fn within(claim: impl Into<String>, [low, high]: [f64; 2], measured: f64) -> Self {
        Self::new(claim, format!("{low} to {high}"), measured, (low..=high).contains(&measured))
    }

    pub(crate) fn or_because(self, why: &'static str) -> Self {
        Self { why: (!self.agrees).then_some(why), ..self }
    }

    pub(super) fn is_measured(&self) -> bool {
        self.measured != Cell::Missing
    }

    pub(super) fn disagreement(&self) -> Option<String> {
        self.why.map(str::to_owned)
    }

    pub(super) fn table(claims: &[Self], with_reasons: bool) -> Table {
        let columns =
            &["claim", "paper", "measured", "agrees", "why"][..if with_reasons { 5 } else { 4 }];
        let rows = claims.iter().map(|one| {
            row![&*one.claim, one.paper.clone(), one.measured.clone(), one.agrees, one.why]
                [..columns.len()]
                .to_vec()
        });
        Table::new("claims", "The paper's figures and ours", &columns.join(" "), rows)
    }
}
