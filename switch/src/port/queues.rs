//! A device's queues in real time. They lie in front of the interface's qdisc, so both apply.

use std::io;
use std::sync::OnceLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use nix::sys::timerfd::{ClockId, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};
use parking_lot::Mutex;

use super::shaper::Shaper;
use super::{Qos, QueueInfo, now};
use crate::{Frame, Time};

/// The shortest sleep, so that a fast queue is served in batches.
const TICK: Duration = Duration::from_micros(200);

#[derive(Default)]
pub(super) struct Queues {
    active: AtomicBool,
    /// With the time that the alarm is set for.
    shaper: Mutex<(Shaper, Time)>,
    alarm: OnceLock<TimerFd>,
}

impl Queues {
    #[inline]
    pub(super) fn are_active(&self) -> bool {
        self.active.load(Relaxed)
    }

    /// Readable when it is time to [`serve`](Self::serve). It is made with the first queue.
    pub(super) fn alarm(&self) -> Option<&TimerFd> {
        self.alarm.get()
    }

    /// Returns how many frames were waiting in queues that are now gone.
    pub(super) fn configure(&self, qos: Option<&Qos>) -> io::Result<u64> {
        if qos.is_some() && self.alarm().is_none() {
            let flags = TimerFlags::TFD_NONBLOCK | TimerFlags::TFD_CLOEXEC;
            let _ = self.alarm.set(TimerFd::new(ClockId::CLOCK_MONOTONIC, flags)?);
        }
        let (shaper, _) = &mut *self.shaper.lock();
        let before = shaper.backlog();
        match qos {
            Some(qos) => shaper.configure(qos, now()),
            None => *shaper = Shaper::default(),
        }
        self.active.store(qos.is_some(), Relaxed);
        Ok(before - shaper.backlog())
    }

    pub(super) fn list(&self) -> Vec<QueueInfo> {
        self.shaper.lock().0.queues()
    }

    /// Takes a frame for a queue, if there is one, and sends what is due. The lock is held
    /// meanwhile, which keeps frames in order. Returns how many frames found no room.
    pub(super) fn serve(&self, new: Option<(u32, &Frame)>, send: impl FnMut(&Frame)) -> u64 {
        let ((shaper, armed), now) = (&mut *self.shaper.lock(), now());
        let dropped = new.map_or(0, |(queue, frame)| shaper.enqueue(queue, frame));
        shaper.drain(now, send);
        let Some(alarm) = self.alarm() else { return dropped };
        match shaper.next_deadline().map(|deadline| deadline.max(now + TICK)) {
            Some(deadline) if new.is_none() || *armed <= now || deadline < *armed => {
                *armed = deadline;
                let wait = Expiration::OneShot(deadline.since(now).into());
                let _ = alarm.set(wait, TimerSetTimeFlags::empty());
            }
            None if new.is_none() => (*armed, _) = (Time::ZERO, alarm.unset()),
            _ => {}
        }
        dropped
    }
}
