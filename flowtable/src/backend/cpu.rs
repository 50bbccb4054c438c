//! Finds out at run time whether the processor has vector instructions beyond those of its
//! architecture's baseline.

/// Proof that the processor has AVX2, and the bit instructions that came with it.
#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy)]
pub(super) struct Avx2(());

/// Only x86-64 processors have AVX2, so elsewhere this type has no value.
#[cfg(not(target_arch = "x86_64"))]
#[derive(Clone, Copy)]
pub(super) enum Avx2 {}

#[cfg(target_arch = "x86_64")]
impl Avx2 {
    pub(super) fn detect() -> Option<Self> {
        let has_all = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("popcnt");
        #[cfg(test)]
        let has_all = has_all && !IS_DISABLED.get();
        has_all.then_some(Self(()))
    }

    /// Runs `work`, compiled for those instructions if it is `#[inline(always)]`.
    #[inline(always)]
    pub(super) fn run<R>(self, work: impl FnOnce() -> R) -> R {
        #[inline(never)]
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        fn with_features<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: only `detect` makes an `Avx2`, and only if the processor has these features.
        #[allow(unsafe_code)]
        unsafe {
            with_features(work)
        }
    }
}

#[cfg(not(target_arch = "x86_64"))]
impl Avx2 {
    pub(super) fn detect() -> Option<Self> {
        None
    }

    pub(super) fn run<R>(self, _: impl FnOnce() -> R) -> R {
        match self {}
    }
}

#[cfg(test)]
thread_local! {
    /// While this is set, the backends that the thread makes use only portable code.
    pub(super) static IS_DISABLED: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}
