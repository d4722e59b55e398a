//! What Linux knows of a process.

use std::fs;

use anyhow::{Context, Result};

/// The memory that a process has in RAM now, in KiB.
pub(crate) fn resident_kib(id: u32) -> Result<f64> {
    status(id, "VmRSS:")
}

/// The most that it ever had, in KiB.
pub(crate) fn peak_kib(id: u32) -> Result<f64> {
    status(id, "VmHWM:")
}

/// The processor time of all its threads, in seconds.
pub(crate) fn cpu_seconds(id: u32) -> Result<f64> {
    const TICKS_A_SECOND: f64 = 100.0;

    let stat = fs::read_to_string(format!("/proc/{id}/stat"))?;
    let (_, fields) = stat
        .rsplit_once(')')
        .context("no name in a process's stat")?;
    // Fields 14 and 15 of proc_pid_stat(5), where the name is the second.
    let ticks = fields
        .split_whitespace()
        .skip(11)
        .take(2)
        .map(str::parse::<f64>);
    Ok(ticks.sum::<Result<f64, _>>()? / TICKS_A_SECOND)
}

/// The same, with that of its living descendants.
pub(crate) fn tree_cpu_seconds(id: u32) -> Result<f64> {
    let children = fs::read_to_string(format!("/proc/{id}/task/{id}/children"))?;
    let children = children.split_whitespace();
    let theirs = children.map(|child| tree_cpu_seconds(child.parse()?));
    Ok(cpu_seconds(id)? + theirs.sum::<Result<f64>>()?)
}

fn status(id: u32, key: &str) -> Result<f64> {
    let status = fs::read_to_string(format!("/proc/{id}/status"))?;
    let line = status.lines().find_map(|line| line.strip_prefix(key));
    let value = line.with_context(|| format!("no {key} for process {id}"))?;
    Ok(value.trim_end_matches("kB").trim().parse()?)
}
