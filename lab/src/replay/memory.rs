//! How much memory a replay may use for its flows and rules.
//!
//! A trace can have more flows than the machine has room for. A replay then stops and gives its
//! results so far, which is better than being ended by the kernel.

use nix::sys::resource::{Resource, getrlimit};

/// What is assumed if the system states no limit that can be read.
const DEFAULT_BYTES: u64 = 4 << 30;

fn available_on_machine() -> Option<u64> {
    let text = std::fs::read_to_string("/proc/meminfo").ok()?;
    let line = text.lines().find_map(|line| line.strip_prefix("MemAvailable:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? << 10)
}

/// Returns the lowest `memory.max` of this process's control group and of those above it.
fn limit_of_control_group() -> Option<u64> {
    let text = std::fs::read_to_string("/proc/self/cgroup").ok()?;
    let group = text.lines().find_map(|line| line.strip_prefix("0::/"))?;
    let directory = std::path::Path::new("/sys/fs/cgroup").join(group);
    let limit = |directory: &std::path::Path| {
        std::fs::read_to_string(directory.join("memory.max")).ok()?.trim().parse().ok()
    };
    directory.ancestors().filter_map(limit).min()
}

/// Returns half of the memory that is available, because a list that grows briefly needs more.
pub(super) fn budget() -> u64 {
    let limits = [Resource::RLIMIT_AS, Resource::RLIMIT_DATA];
    let of_process = limits.into_iter().filter_map(|limit| Some(getrlimit(limit).ok()?.0));
    let available = available_on_machine().unwrap_or(DEFAULT_BYTES);
    of_process.chain(limit_of_control_group()).fold(available, u64::min) / 2
}
