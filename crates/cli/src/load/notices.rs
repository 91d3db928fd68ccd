//! What the user must know of how a build was read. Each thing is said once, however many files share it.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::path::Path;

use super::unit::Skipped;
use crate::input;
use crate::terminal::tell;

#[derive(Default)]
pub struct Notices {
    warnings: BTreeSet<String>,
    /// The files that are compiled without each flag.
    dropped: BTreeMap<String, BTreeSet<String>>,
    refused: BTreeMap<String, BTreeSet<String>>,
    skipped: BTreeSet<Skipped>,
}

impl Notices {
    pub fn warn(&mut self, message: String) {
        self.warnings.insert(message);
    }

    /// A flag that we do not hand to clang.
    pub fn drop_flag(&mut self, flag: &str, file: &Path) {
        self.dropped.entry(flag.into()).or_default().insert(input::name(file));
    }

    /// A flag that clang did not take.
    pub fn refuse_flag(&mut self, flag: &str, file: &Path) {
        self.refused.entry(flag.into()).or_default().insert(input::name(file));
    }

    pub fn skip(&mut self, file: &Path, reason: impl Display) {
        let (file, reason) = (input::name(file), reason.to_string());
        let reason = reason.strip_prefix(&format!("{file}: ")).unwrap_or(&reason).into();
        self.skipped.insert(Skipped { file, reason });
    }

    /// Prints them all, and returns the files that were skipped.
    pub fn tell(&mut self) -> Vec<Skipped> {
        let Self { warnings, dropped, refused, skipped } = std::mem::take(self);
        warnings.iter().for_each(|warning| tell("warning", warning));
        for (flags, fate) in [(dropped, "is not followed"), (refused, "is not taken by clang")] {
            for (flag, files) in flags {
                let first = files.first().map_or("", String::as_str);
                let files = match files.len() {
                    1 => format!("{first} is"),
                    count => format!("{first} and {} more are", count - 1),
                };
                let effect = "compiled without it, which may change the meaning";
                tell("warning", format!("`{flag}` {fate}; {files} {effect}"));
            }
        }
        for Skipped { file, reason } in &skipped {
            tell("warning", format!("skipping {file}: {reason}"));
        }
        skipped.into_iter().collect()
    }
}
