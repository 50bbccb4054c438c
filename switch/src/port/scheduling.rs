//! A forwarding thread's dealings with the kernel's scheduler.

use std::time::Duration;

use nix::time::ClockId;

/// The shortest that Linux grants.
const SLICE: Duration = Duration::from_micros(100);

/// How long this thread has run.
pub(super) fn time_on_core() -> Duration {
    ClockId::CLOCK_THREAD_CPUTIME_ID.now().map_or(Duration::ZERO, Into::into)
}

/// From Linux 6.12 on, a thread with shorter slices gets a busy core sooner when it wakes, though
/// no larger share of it. Earlier kernels ignore this.
pub(super) fn ask_for_short_slices() {
    let size = size_of::<libc::sched_attr>();
    // SAFETY: a plain C structure, for which zero is valid.
    let mut attributes: libc::sched_attr = unsafe { std::mem::zeroed() };
    // SAFETY: the kernel writes at most `size` bytes, which is the size of `attributes`.
    let read = unsafe { libc::syscall(libc::SYS_sched_getattr, 0, &raw mut attributes, size, 0) };
    if read == 0 && attributes.sched_policy == libc::SCHED_OTHER as u32 {
        attributes.sched_runtime = SLICE.as_nanos() as u64;
        // SAFETY: the kernel reads as many bytes as it has just said in `attributes.size`.
        unsafe { libc::syscall(libc::SYS_sched_setattr, 0, &raw const attributes, 0) };
    }
}
