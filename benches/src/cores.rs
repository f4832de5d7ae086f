//! Which cores this process and the servers run on.
//!
//! Waking a thread on another core can take several times as long as a short statement. Where the scheduler has put a
//! connection's thread would then decide the race.

use std::fs::read_to_string;
use std::process::Command;

use crate::Outcome;

fn confine(cores: &str) -> Outcome {
    let mut all = vec![std::process::id().to_string()];
    for server in std::env::var("ROWSMITH_BENCH_SERVERS")?.split(' ') {
        let children = Command::new("pgrep").args(["-P", server]).output()?.stdout;
        all.extend(String::from_utf8(children)?.lines().chain([server]).map(str::to_owned));
    }
    for process in all {
        // That fails only for one that has just ended.
        Command::new("taskset").args(["--all-tasks", "--pid", "--cpu-list", cores, &process]).output()?;
    }
    Ok(())
}

pub fn on_one<T>(work: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
    let status = read_to_string("/proc/self/status")?;
    let all = status.lines().find_map(|line| line.strip_prefix("Cpus_allowed_list:")).ok_or("no core is known")?.trim();
    confine(all.split([',', '-']).next().unwrap_or(all))?;
    let done = work();
    confine(all).and(done)
}
