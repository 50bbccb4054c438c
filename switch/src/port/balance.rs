//! Spreading busy ports over threads.
//!
//! Every port starts on the first thread, because a frame that changes threads on its way has to
//! wake each of them. A thread that is fully busy hands half its work to one that is not, and gets
//! it back when there is room again. A port changes hands between turns, so frames keep their order.
//!
//! Threads that must wait for a core do far worse than one alone: each forwards frames that the
//! next has no time for. So when that happens, all work returns to the first for a while.

use std::time::Duration;

use crate::Time;

/// The time over which load is measured.
pub(super) const WINDOW: Duration = Duration::from_millis(20);
const RETREAT: Duration = Duration::from_secs(2);
/// Shares of a thread's time. Above the first it gives ports away, to a thread below the second.
/// Two threads that are below the third together become one.
const FULL: f64 = 0.85;
const SPARE: f64 = 0.4;
const LIGHT: f64 = 0.6;
/// Moving less than this is not worth the waking, and this little is always given back.
const WORTHWHILE: f64 = 0.25;
const IDLE: f64 = 0.05;
/// Having work and no core for this share shows that cores are short.
const STARVED: f64 = 0.3;

/// How busy each thread was in its latest window.
pub(super) struct Loads {
    threads: Vec<f64>,
    crowded_until: Time,
}

impl Loads {
    pub(super) fn new(threads: usize) -> Self {
        Self { threads: vec![0.0; threads], crowded_until: Time::ZERO }
    }

    /// Takes the shares of a window that `thread` gave to each of its sources, in the order in which
    /// they were attached, and the share for which it had a core. Returns another thread, and the
    /// source from which on that is to take over.
    pub(super) fn settle(
        &mut self,
        thread: usize,
        shares: &[f64],
        on_core: f64,
        now: Time,
    ) -> Option<(usize, usize)> {
        let own: f64 = shares.iter().sum();
        if own - on_core > STARVED {
            self.crowded_until = now + RETREAT;
        }
        let is_crowded = now < self.crowded_until;
        let change = if own > FULL && !is_crowded {
            let others = self
                .threads
                .iter()
                .enumerate()
                .filter(|&(other, &load)| other != thread && load < SPARE);
            others.map(|other| other.0).next().zip(halfway(shares, own))
        } else {
            let is_needless = is_crowded || own < IDLE || own + self.threads[0] < LIGHT;
            (thread > 0 && is_needless && !shares.is_empty()).then_some((0, 0))
        };
        self.threads[thread] = own;
        change.inspect(|&(to, first)| {
            let given: f64 = shares[first..].iter().sum();
            self.threads[thread] -= given;
            self.threads[to] += given;
        })
    }
}

/// Where to cut. Sources that were attached together are mostly next to each other on a path.
fn halfway(shares: &[f64], total: f64) -> Option<usize> {
    let smaller_parts = shares.iter().scan(0.0, |kept, share| {
        *kept += share;
        Some(f64::min(*kept, total - *kept))
    });
    (1..)
        .zip(smaller_parts)
        .filter(|cut| cut.1 > WORTHWHILE)
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .map(|cut| cut.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    const LINE: [f64; 8] = [0.22, 0.03, 0.22, 0.03, 0.22, 0.03, 0.22, 0.03];

    #[test]
    fn work_is_halved_when_it_is_too_much_and_joined_when_it_is_little() {
        let mut loads = Loads::new(2);
        let mut settle = |thread, shares: &[f64]| loads.settle(thread, shares, 1.0, Time::ZERO);
        assert_eq!(settle(0, &[0.3, 0.3, 0.2]), None, "there is room");
        assert_eq!(settle(0, &[0.9, 0.09]), None, "one port cannot be split");
        assert_eq!(settle(0, &LINE), Some((1, 4)));
        assert_eq!(settle(0, &[0.5, 0.5]), None, "the other is busy too");
        assert_eq!(settle(1, &[0.1, 0.1]), None, "the first has no room");
        assert_eq!(settle(0, &[0.15, 0.15]), None);
        assert_eq!(settle(1, &[0.1, 0.1]), Some((0, 0)));
    }

    #[test]
    fn work_stays_together_for_a_while_when_cores_are_short() {
        let mut loads = Loads::new(2);
        assert_eq!(loads.settle(1, &LINE, 0.5, Time::ZERO), Some((0, 0)));
        assert_eq!(loads.settle(0, &LINE, 1.0, Time::ZERO + WINDOW), None);
        assert_eq!(loads.settle(0, &LINE, 1.0, Time::ZERO + RETREAT), Some((1, 4)));
    }
}
