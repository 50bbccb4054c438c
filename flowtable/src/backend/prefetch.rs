//! Asks the processor to load memory into its cache, without waiting for it.
//!
//! A batched lookup prefetches what each key needs next, and reads it only after it has done the
//! same for the other keys. The waits for memory then overlap. A prefetch has no effect on results,
//! and does nothing on processors other than x86-64 and AArch64.

/// The size of a cache line on most processors.
const LINE: usize = 64;

/// Prefetches the cache line in which `item` starts.
#[inline(always)]
pub(crate) fn prefetch<T: ?Sized>(item: &T) {
    prefetch_address(std::ptr::from_ref(item).cast());
}

/// Prefetches every cache line of `item`. For a sized type, this needs no loop.
#[inline(always)]
pub(crate) fn prefetch_whole<T: ?Sized>(item: &T) {
    let (start, size) = (std::ptr::from_ref(item).cast::<u8>(), size_of_val(item));
    for line in 0..size.div_ceil(LINE) {
        prefetch_address(start.wrapping_add(line * LINE));
    }
    if align_of_val(item) < LINE {
        prefetch_address(start.wrapping_add(size.saturating_sub(1)));
    }
}

/// Prefetches the cache line of `address`, which need not be valid. With
/// `items.as_ptr().wrapping_add(index)`, this saves the check of an index.
#[inline(always)]
#[allow(unsafe_code)]
pub(crate) fn prefetch_address(address: *const u8) {
    // SAFETY: a prefetch never faults and changes no memory, and every x86-64 processor has it.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    // SAFETY: a prefetch never faults, and changes no memory, register or flag.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        std::arch::asm!(
            "prfm pldl1keep, [{}]",
            in(reg) address,
            options(nostack, readonly, preserves_flags),
        );
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}
