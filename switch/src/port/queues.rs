//! Runs a device's [`Shaper`] on the real clock.
//!
//! A frame that leaves one of these queues goes on to the interface's qdisc, so the limits of both
//! apply.

use std::io;
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use nix::sys::timerfd::{ClockId, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};
use parking_lot::Mutex;

use super::shaper::Shaper;
use super::{Port, Qos, QueueInfo, now};
use crate::{Frame, Time};

/// The timer is never set for less than this, so that a fast queue sends in batches.
const MIN_SLEEP: Duration = Duration::from_micros(200);

/// A frame, its output port, and the queue that OFPAT_SET_QUEUE chose for it.
#[derive(Clone, Copy)]
pub(super) struct Enqueue<'f> {
    pub(super) port: &'f Port,
    pub(super) queue_id: u32,
    pub(super) frame: &'f Frame,
}

#[derive(Default)]
struct State {
    shaper: Shaper,
    /// The time that the timer is set for.
    timer_deadline: Time,
}

#[derive(Default)]
pub(super) struct Queues {
    are_configured: AtomicBool,
    state: Mutex<State>,
    timer: OnceLock<TimerFd>,
}

impl Queues {
    #[inline]
    pub(super) fn are_configured(&self) -> bool {
        self.are_configured.load(Relaxed)
    }

    /// Becomes readable when [`run`](Self::run) is due. It is created with the first queue.
    pub(super) fn timer(&self) -> Option<&TimerFd> {
        self.timer.get()
    }

    /// Applies `qos`, and returns how many frames were waiting in the queues that it removes.
    pub(super) fn configure(&self, qos: Option<&Qos>) -> io::Result<u64> {
        if qos.is_some() && self.timer().is_none() {
            let flags = TimerFlags::TFD_NONBLOCK | TimerFlags::TFD_CLOEXEC;
            let _ = self.timer.set(TimerFd::new(ClockId::CLOCK_MONOTONIC, flags)?);
        }
        let shaper = &mut self.state.lock().shaper;
        let backlog_before = shaper.backlog();
        match qos {
            Some(qos) => shaper.configure(qos, now()),
            None => *shaper = Shaper::default(),
        }
        self.are_configured.store(qos.is_some(), Relaxed);
        Ok(backlog_before - shaper.backlog())
    }

    pub(super) fn list(&self) -> Vec<QueueInfo> {
        self.state.lock().shaper.queues()
    }

    /// Enqueues `new`, if there is one, and calls `send` with each frame that is due. Returns how
    /// many frames were dropped because their queue was full.
    ///
    /// The lock is held while frames are sent, which keeps them in order.
    pub(super) fn run(&self, new: Option<Enqueue<'_>>, send: impl FnMut(&Frame)) -> u64 {
        let State { shaper, timer_deadline } = &mut *self.state.lock();
        let now = now();
        if let Some(Enqueue { port, queue_id: queue_id @ 1.., .. }) = new
            && !shaper.has_queue(queue_id)
        {
            port.warn_of_missing_queue(queue_id);
        }
        let dropped = new.map_or(0, |new| shaper.enqueue(new.queue_id, new.frame));
        shaper.dequeue(now, send);
        let Some(timer) = self.timer() else { return dropped };
        match shaper.next_deadline().map(|deadline| deadline.max(now + MIN_SLEEP)) {
            Some(deadline)
                if new.is_none() || *timer_deadline <= now || deadline < *timer_deadline =>
            {
                *timer_deadline = deadline;
                let wait = Expiration::OneShot(deadline.since(now).into());
                let _ = timer.set(wait, TimerSetTimeFlags::empty());
            }
            None if new.is_none() => {
                *timer_deadline = Time::ZERO;
                let _ = timer.unset();
            }
            _ => {}
        }
        dropped
    }
}
