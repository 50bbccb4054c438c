//! Compares the delay and the loss of new flows with the paper's.
//!
//! A simulated delay is a sum of the settings in `[equipment]`, and a simulated loss is the number
//! of datagrams that are sent within such a delay. Only a live run measures them.

use controller::apps::pard::Mode;

use super::trial::{ControllerState, MODES, Repeats, Stream, Trial};
use crate::experiments::claims::{Claims, Inputs};
use crate::experiments::expected::Expected::{self, AtMost, Over, Under, Within};
use crate::experiments::statistics::{max, mean};
use crate::results::{Basis, Claim};
use crate::testbed::RunMode;

const DELAY: Inputs =
    Inputs { subject: "delay", all_but: &["udp_rates", "duration", "slow_service", "flows"] };
const LOSS: Inputs =
    Inputs { subject: "loss", all_but: &["ping_intervals", "slow_service", "flows"] };
const CONTROLLER_SPEED: &str = "The reactive delay and loss follow from the controller's service time, which is a setting here: compare the slow controller's rows, or set --service. The paper's controller was Ryu, which ran outside the switch's virtual machine and searched its aggregates in Python.";
const PARD: &[Mode] = &[Mode::SingleTable, Mode::MultipleTables];
const REACTIVE: &[Mode] = &[Mode::Reactive];

pub(super) fn add_claims(all: &[Repeats<'_>], run_mode: RunMode, claims: &mut Claims) {
    let select = |controller, modes: &'static [Mode]| {
        all.iter().filter(move |Repeats { case, .. }| {
            case.controller == controller && modes.contains(&case.mode)
        })
    };
    let runs = all.first().map_or(0, |repeats| repeats.trials.len());
    let judge = |claim: &str, expected: Expected, modes, figure: fn(&Trial) -> f64| {
        let worst = |run: usize| {
            max(select(ControllerState::Usual, modes).map(|repeats| figure(&repeats.trials[run])))
        };
        match run_mode {
            RunMode::Live => expected.judge_seeds(claim, Basis::Measured, (0..runs).map(worst)),
            RunMode::Simulated => expected.judge(claim, Basis::Construction, worst(0)),
        }
    };
    let (first, loss) = (Trial::worst_first_ping, Trial::worst_loss_percent);
    claims.add(
        &DELAY,
        [
            judge("first ping with PARD, ms", Under(1.0), PARD, first),
            judge("later pings in any mode, ms", Under(1.0), &MODES, Trial::worst_later_ping),
            judge("first ping reactively, ms", Within(10.0, 45.0), REACTIVE, first)
                .with_reason(CONTROLLER_SPEED),
        ],
    );
    let without_controller = select(ControllerState::Dead, PARD).flat_map(|repeats| repeats.trials);
    let streams = without_controller.flat_map(|trial| &trial.streams);
    let delivered = 100.0 - mean(streams.map(Stream::loss_percent));
    claims.add(
        &LOSS,
        [
            judge("percent UDP loss with PARD", AtMost(0.1), PARD, loss),
            judge("percent UDP loss reactively, at worst", Over(0.5), REACTIVE, loss)
                .with_reason(CONTROLLER_SPEED),
            // An aggregate's rule forwards by itself. The paper argues this, and does not test it.
            Claim::new(
                "percent that PARD delivers with a dead controller",
                Basis::Construction,
                "forwards",
                delivered,
                delivered > 99.0,
            ),
        ],
    );
}
