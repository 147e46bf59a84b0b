//! What the operating system says that this process has used.

use std::fs;

use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;

pub fn resident_bytes() -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:"))?;
    line.split_whitespace().next()?.parse().ok().map(|kib: u64| kib * 1024)
}

/// In the kernel, and outside it.
pub fn cpu_seconds() -> [f64; 2] {
    let times = getrusage(UsageWho::RUSAGE_SELF).map(|it| [it.system_time(), it.user_time()]);
    times.map_or([0.0; 2], |times| times.map(|time| time.num_microseconds() as f64 / 1e6))
}
