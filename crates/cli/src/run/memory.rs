//! How much memory the run takes.

/// The bytes that this process and the programs that it started have in memory. Mapped files, such
/// as their code, do not count.
#[cfg(target_os = "linux")]
pub fn in_use() -> usize {
    let own = |process: &str| of_status(process, "RssAnon:");
    let mut total = own("self").unwrap_or(0);
    let mut pending = Vec::from_iter(super::leftovers::children().iter().map(u32::to_string));
    while let Some(process) = pending.pop() {
        total += own(&process).unwrap_or(0);
        let children = std::fs::read_to_string(format!("/proc/{process}/task/{process}/children"))
            .unwrap_or_default();
        pending.extend(children.split_whitespace().map(String::from));
    }
    total
}

/// The bytes that this process has in memory.
#[cfg(not(target_os = "linux"))]
pub fn in_use() -> usize {
    memory_stats::memory_stats().map_or(0, |stats| stats.physical_mem)
}

/// The most bytes that this process has had in memory, where the system tells that.
pub fn peak() -> Option<usize> {
    of_status("self", "VmHWM:")
}

fn of_status(process: &str, name: &str) -> Option<usize> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let field = status.lines().find_map(|line| line.strip_prefix(name))?;
    field.split_whitespace().next()?.parse::<usize>().ok().map(|kibibytes| kibibytes << 10)
}
