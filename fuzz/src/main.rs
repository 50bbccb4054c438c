//! Runs the target that `FUZZ_TARGET` names. All targets share one binary, to save build time.
#![no_main]

use std::sync::LazyLock;

static TARGET: LazyLock<fuzz::Target> = LazyLock::new(|| {
    let name = std::env::var("FUZZ_TARGET").unwrap_or_default();
    fuzz::target(&name).expect("FUZZ_TARGET should name a target")
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| TARGET(input));
