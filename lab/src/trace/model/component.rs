//! One component of a mixture: a weight, and a distribution with SciPy's name and parameters.

use anyhow::{Result, bail, ensure};
use serde::Deserialize;
use statrs::distribution::{
    ContinuousCDF, Exp, Gamma, LogNormal, Normal, Pareto, Uniform, Weibull,
};

/// The distributions that the authors' tool can fit, and two more that are common in papers.
const KNOWN: &str = "uniform, norm, lognorm, gamma, weibull_min, genpareto, pareto and expon";
/// The limit on a shape parameter. The time to evaluate a gamma distribution grows with its shape.
const MAX_SHAPE: f64 = 1e4;

/// In a file this is a list, such as `[0.13, "lognorm", [0.52, 0, 7.8]]`.
#[derive(Deserialize)]
#[serde(expecting = "a list of a weight, a distribution's name and a list of its parameters")]
pub(super) struct Component {
    pub(super) weight: f64,
    pub(super) distribution: String,
    /// As in SciPy: the shape if the distribution has one, then `loc`, then `scale`.
    pub(super) parameters: Vec<f64>,
}

/// Gives the probability that a value is greater than its argument.
pub(super) type Survival = Box<dyn Fn(f64) -> f64>;

fn survival_of(distribution: impl ContinuousCDF<f64, f64> + 'static) -> Survival {
    Box::new(move |x| distribution.sf(x))
}

/// `statrs` has no generalised Pareto distribution.
fn generalised_pareto(shape: f64, x: f64) -> f64 {
    match x.max(0.0) {
        x if shape == 0.0 => (-x).exp(),
        x if shape * x <= -1.0 => 0.0,
        x => (-(shape * x).ln_1p() / shape).exp(),
    }
}

impl Component {
    pub(super) fn survival(&self) -> Result<Survival> {
        let name = self.distribution.as_str();
        let shapes = match name {
            "uniform" | "norm" | "expon" => 0,
            "lognorm" | "gamma" | "weibull_min" | "genpareto" | "pareto" => 1,
            _ => bail!("the distribution {name:?} is not known; {KNOWN} are"),
        };
        ensure!(
            (shapes..=shapes + 2).contains(&self.parameters.len()),
            "{name} takes {}loc and scale, but has {} parameters",
            if shapes == 1 { "a shape, " } else { "" },
            self.parameters.len()
        );
        let shape = if shapes == 1 { self.parameters[0] } else { 1.0 };
        let location = self.parameters.get(shapes).copied().unwrap_or(0.0);
        let scale = self.parameters.get(shapes + 1).copied().unwrap_or(1.0);
        ensure!(scale > 0.0, "the scale of {name} is {scale}, and must be above 0");
        ensure!(
            shape.abs() <= MAX_SHAPE && (shape > 0.0 || name == "genpareto"),
            "the shape of {name} is {shape}, and must be above 0 and at most {MAX_SHAPE}"
        );
        let standard = match name {
            "uniform" => survival_of(Uniform::new(0.0, 1.0)?),
            "norm" => survival_of(Normal::new(0.0, 1.0)?),
            "expon" => survival_of(Exp::new(1.0)?),
            "lognorm" => survival_of(LogNormal::new(0.0, shape)?),
            "gamma" => survival_of(Gamma::new(shape, 1.0)?),
            "weibull_min" => survival_of(Weibull::new(shape, 1.0)?),
            "pareto" => survival_of(Pareto::new(1.0, shape)?),
            _ => Box::new(move |x| generalised_pareto(shape, x)),
        };
        // A tiny scale would make the argument infinite, which `statrs` does not allow for.
        Ok(Box::new(move |x| standard(((x - location) / scale).clamp(-1e100, 1e100))))
    }
}
