//! A decision that waits for its script, for a proxy that runs in simulated time.

use std::sync::Arc;

use pbce::{DecisionPolicy, Refusal, Request, Snapshot};
use switch::Dpid;

use super::question::Questions;
use crate::simulated_link::SimulatedLink;

pub(crate) struct SimulatedDecision {
    link: Arc<SimulatedLink>,
    questions: Questions,
}

impl SimulatedDecision {
    pub(crate) fn new(link: Arc<SimulatedLink>, seed: u64) -> Self {
        Self { link, questions: Questions::new(seed) }
    }
}

impl DecisionPolicy for SimulatedDecision {
    fn decide(&mut self, switch: &Snapshot) -> Vec<Request> {
        self.link
            .request(|process, _| self.questions.about(switch).ask(process))
            .unwrap_or_default()
    }

    fn refused(&mut self, switch: Dpid, request: Request, reason: Refusal) {
        self.questions.refused(switch, request, reason);
    }
}
