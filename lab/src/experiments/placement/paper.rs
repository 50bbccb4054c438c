//! Compares the rankings of roots and places in OS3E with the paper's.

use super::summary::{Summary, ranking};
use crate::experiments::claims::{Claims, Inputs};
use crate::results::{Basis, Claim};

const INPUTS: Inputs = Inputs { subject: "the rankings", all_but: &[] };
const TREE: &str = "The ranking of roots depends on how the spanning tree is built and how ties are broken. The paper says neither: try --tree.";
const PLACE: &str = "Our ranking follows the propagation delay to the controller. It is lowest for Chicago, and the next four places are within a millisecond. Timeouts or another spanning tree could change their order, and the paper gives neither.";

/// Judges the first cities by `metric`, over all seeds and for each alone. `paper` lists the
/// cities in alphabetical order, or offers several answers with "or".
fn judge<'a>(
    claim: &str,
    paper: &str,
    all: &[&Summary<'a>],
    metric: fn(&Summary<'a>) -> f64,
) -> Claim {
    let first = |all: &[&Summary<'a>]| {
        let ranked = ranking(all, metric).into_iter().take(paper.split(", ").count());
        let mut names = Vec::from_iter(ranked.map(|summary| summary.name));
        names.sort();
        names.join(", ")
    };
    let agrees = |names: &str| paper.split(" or ").any(|answer| answer == names);
    let verdicts = (0..all.first().map_or(0, |summary| summary.trials.len())).map(|seed| {
        let alone = Vec::from_iter(all.iter().map(|summary| summary.of_seed(seed)));
        agrees(&first(&Vec::from_iter(&alone)))
    });
    let ours = first(all);
    Claim::new(claim, Basis::Measured, paper, &*ours, agrees(&ours)).with_verdicts(verdicts)
}

pub(super) fn add_claims(all: &[Summary<'_>], claims: &mut Claims) {
    if !claims.apply(&INPUTS) {
        return;
    }
    let (places, roots): (Vec<_>, Vec<_>) =
        all.iter().partition(|summary| summary.case.has_central_controller());
    let (north_west, core) =
        ("Vancouver or Seattle", "Chicago, Indianapolis, Louisville, Nashville");
    let of_roots = [
        judge("best root, by mean", "Kansas City", &roots, Summary::mean),
        judge("best root, by its worst host", "Kansas City", &roots, Summary::worst),
        judge("worst root, by median", north_west, &roots, |root| -root.median()),
        judge("worst root, by its worst host", north_west, &roots, |root| -root.worst()),
    ];
    claims.add(&INPUTS, of_roots.map(|claim| claim.with_reason(TREE)));
    let of_places = [
        judge("four best places", core, &places, Summary::mean),
        judge("place with the lowest median", "Nashville", &places, Summary::median),
    ];
    claims.add(&INPUTS, of_places.map(|claim| claim.with_reason(PLACE)));
}
