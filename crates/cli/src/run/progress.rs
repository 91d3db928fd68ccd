//! The progress bar. There is one at a time, on standard error if that is a terminal.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

fn lock() -> MutexGuard<'static, Option<ProgressBar>> {
    BAR.lock().unwrap_or_else(PoisonError::into_inner)
}

fn bar(template: &str, length: usize) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the template is valid");
    ProgressBar::new(length as u64).with_style(style)
}

/// Shows a bar for so many files, until [`clear`].
pub fn compiling(files: usize) -> ProgressBar {
    let bar = lock().insert(bar("compiling {bar:24} {pos}/{len} {wide_msg}", files)).clone();
    bar.tick();
    bar
}

pub fn solving(progress: &ifds::Progress) {
    if progress.elapsed < Duration::from_millis(250) {
        return;
    }
    let bar =
        lock().get_or_insert_with(|| bar("solving {bar:24} {pos}/{len} settled, {msg}", 0)).clone();
    bar.set_length(progress.procedures as u64);
    bar.set_position(progress.procedures.saturating_sub(progress.pending_procedures) as u64);
    let (steps, mebibytes, elapsed) = (progress.steps, progress.memory >> 20, progress.elapsed);
    bar.set_message(format!("{steps} steps, {mebibytes} MiB, {elapsed:.1?}"));
}

pub fn clear() {
    if let Some(bar) = lock().take() {
        bar.finish_and_clear();
    }
}
