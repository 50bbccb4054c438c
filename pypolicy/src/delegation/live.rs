//! A decision for a proxy between real switches, which forwards no message while it waits.
//!
//! A thread talks to the child. The proxy waits only briefly for an answer, and carries out a later
//! one at that switch's next decision. That is safe, because every request is checked when it is
//! carried out.

use std::collections::BTreeMap;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use pbce::{DecisionPolicy, Refusal, Request, Snapshot};
use switch::Dpid;

use super::question::{Question, Questions};
use crate::process::{Clock, IDLE_CHECK_INTERVAL, Process};
use crate::source::Source;
use crate::{Script, ScriptError};

/// The most that the proxy waits for the script in each [`WAITING_PERIOD`], for all switches.
const MAX_WAITING_TIME: Duration = Duration::from_millis(100);
const WAITING_PERIOD: Duration = Duration::from_secs(1);

/// Something that is about one switch.
struct About<T> {
    switch: Dpid,
    content: T,
}

/// A script as the decision of a real proxy. If it fails, the proxy uses its built-in policy.
pub struct LiveDecision {
    path: String,
    questions: Questions,
    /// It is taken to end the thread.
    to_thread: Option<mpsc::Sender<About<Question>>>,
    from_thread: mpsc::Receiver<About<Vec<Request>>>,
    thread: Option<JoinHandle<()>>,
    failure: Arc<OnceLock<ScriptError>>,
    /// The switches that have been asked about, with their answers if those have come.
    asked: BTreeMap<Dpid, Option<Vec<Request>>>,
    period_start: Instant,
    waited: Duration,
    has_answered: bool,
    has_warned_of_delay: bool,
}

impl LiveDecision {
    /// Starts the script's child. `fallback` is the name of the proxy's built-in policy.
    pub fn start(script: &Script, fallback: String) -> Result<Self, ScriptError> {
        let (to_thread, questions) = mpsc::channel();
        let (answers, from_thread) = mpsc::channel();
        let failure = Arc::new(OnceLock::new());
        let (source, shared_failure) = (script.source.clone(), failure.clone());
        let thread = std::thread::Builder::new().name("policy".to_owned()).spawn(move || {
            if let Err(error) = serve(&source, &questions, &answers) {
                let error = shared_failure.get_or_init(|| error);
                tracing::warn!("{error}; the proxy goes on with the policy {fallback} instead");
            }
        });
        Ok(Self {
            path: script.path().to_owned(),
            questions: Questions::new(0),
            to_thread: Some(to_thread),
            from_thread,
            thread: Some(thread.map_err(|error| script.source.error(error))?),
            failure,
            asked: BTreeMap::new(),
            period_start: Instant::now(),
            waited: Duration::ZERO,
            has_answered: false,
            has_warned_of_delay: false,
        })
    }

    /// Takes the answer for `switch`, if it comes within the time that is left for waiting.
    fn wait_for(&mut self, switch: Dpid) -> Option<Vec<Request>> {
        if self.period_start.elapsed() >= WAITING_PERIOD {
            (self.period_start, self.waited) = (Instant::now(), Duration::ZERO);
        }
        while self.asked.get(&switch)?.is_none() {
            let start = Instant::now();
            let answer =
                self.from_thread.recv_timeout(MAX_WAITING_TIME.saturating_sub(self.waited));
            self.waited += start.elapsed();
            let About { switch, content } = answer.ok()?;
            self.asked.insert(switch, Some(content));
            self.has_answered = true;
        }
        self.asked.remove(&switch)?
    }
}

fn serve(
    source: &Arc<Source>,
    questions: &mpsc::Receiver<About<Question>>,
    answers: &mpsc::Sender<About<Vec<Request>>>,
) -> Result<(), ScriptError> {
    let mut process = Process::start(source, Clock::Real)?;
    loop {
        match questions.recv_timeout(IDLE_CHECK_INTERVAL) {
            Ok(About { switch, content: question }) => {
                if answers.send(About { switch, content: question.ask(&mut process)? }).is_err() {
                    return process.finish();
                }
            }
            Err(RecvTimeoutError::Timeout) => process.check()?,
            Err(RecvTimeoutError::Disconnected) => return process.finish(),
        }
    }
}

impl DecisionPolicy for LiveDecision {
    fn decide(&mut self, snapshot: &Snapshot) -> Vec<Request> {
        let switch = snapshot.dpid;
        if let Some(to_thread) =
            self.to_thread.as_ref().filter(|_| !self.asked.contains_key(&switch))
        {
            self.asked.insert(switch, None);
            let _ = to_thread.send(About { switch, content: self.questions.about(snapshot) });
        }
        let requests = self.wait_for(switch);
        // The first answer includes the time to load the file.
        let is_late = requests.is_none() && self.has_answered && !self.has_failed();
        if is_late && !std::mem::replace(&mut self.has_warned_of_delay, true) {
            tracing::warn!(
                "{}: decide takes more than the {MAX_WAITING_TIME:?} a second for which the proxy \
                 waits, so a late answer is carried out in the switch's next cycle",
                self.path
            );
        }
        requests.unwrap_or_default()
    }

    fn refused(&mut self, switch: Dpid, request: Request, reason: Refusal) {
        self.questions.refused(switch, request, reason);
    }

    fn has_failed(&self) -> bool {
        self.failure.get().is_some()
    }
}

impl Drop for LiveDecision {
    /// Lets the script end by itself. Questions that are still queued are not asked.
    fn drop(&mut self) {
        self.to_thread = None;
        self.from_thread = mpsc::channel().1;
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}
