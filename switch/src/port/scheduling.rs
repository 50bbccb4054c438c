//! What a forwarding thread asks of the Linux scheduler.

use std::time::Duration;

use nix::time::ClockId;

/// The shortest time slice that Linux grants.
const SLICE: Duration = Duration::from_micros(100);

/// The CPU time that the calling thread has used.
pub(super) fn thread_cpu_time() -> Duration {
    ClockId::CLOCK_THREAD_CPUTIME_ID.now().map_or(Duration::ZERO, Into::into)
}

/// From Linux 6.12 on, a thread with shorter time slices gets a busy CPU sooner when it wakes,
/// though no larger share of it. Earlier kernels ignore the request.
pub(super) fn request_short_time_slices() {
    let size = size_of::<libc::sched_attr>();
    // SAFETY: a plain C structure, for which zero is valid.
    let mut attributes: libc::sched_attr = unsafe { std::mem::zeroed() };
    // SAFETY: the kernel writes at most `size` bytes, which is the size of `attributes`.
    let read = unsafe { libc::syscall(libc::SYS_sched_getattr, 0, &raw mut attributes, size, 0) };
    if read == 0 && attributes.sched_policy == libc::SCHED_OTHER as u32 {
        attributes.sched_runtime = SLICE.as_nanos() as u64;
        // SAFETY: the kernel reads `attributes.size` bytes, which it has just set to at most
        // `size`.
        unsafe { libc::syscall(libc::SYS_sched_setattr, 0, &raw const attributes, 0) };
    }
}
