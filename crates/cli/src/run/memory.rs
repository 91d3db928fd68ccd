//! How much memory the run takes.

/// The bytes that this process and the programs that it started have in memory. Mapped files, such
/// as their code, do not count.
#[cfg(target_os = "linux")]
pub fn in_use() -> usize {
    let read = |path: String| std::fs::read_to_string(path).unwrap_or_default();
    let own = |process: &str| {
        let status = read(format!("/proc/{process}/status"));
        let field = status.lines().find_map(|line| line.strip_prefix("RssAnon:"))?;
        field.split_whitespace().next()?.parse::<usize>().ok().map(|kibibytes| kibibytes << 10)
    };
    let mut total = own("self").unwrap_or(0);
    let mut pending = Vec::from_iter(super::leftovers::children().iter().map(u32::to_string));
    while let Some(process) = pending.pop() {
        total += own(&process).unwrap_or(0);
        let children = read(format!("/proc/{process}/task/{process}/children"));
        pending.extend(children.split_whitespace().map(String::from));
    }
    total
}

/// The bytes that this process has in memory.
#[cfg(not(target_os = "linux"))]
pub fn in_use() -> usize {
    memory_stats::memory_stats().map_or(0, |stats| stats.physical_mem)
}
