//! The flags for a processor that clang accepts and then does not use, as when they are for another.

use std::collections::HashMap;
use std::path::Path;
use std::process::Command;
use std::sync::{Mutex, PoisonError};

use crate::load::recipe::Recipe;
use crate::run::leftovers;

/// clang only warns of them, and compiles with its warnings off. So it is asked apart from that,
/// once for each set of flags.
#[derive(Default)]
pub struct IgnoredFlags(Mutex<HashMap<Vec<String>, Vec<String>>>);

impl IgnoredFlags {
    pub fn of(&self, clang: &Path, recipe: &Recipe) -> Vec<String> {
        let is_for_machine =
            |flag: &&String| flag.starts_with("-m") || flag.starts_with("--target=");
        let flags = Vec::from_iter(recipe.optional_flags().filter(is_for_machine).cloned());
        if !flags.iter().any(|flag| flag.starts_with("-m")) {
            return Vec::new();
        }
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        known.entry(flags).or_insert_with_key(|flags| ask(clang, flags)).clone()
    }
}

fn ask(clang: &Path, flags: &[String]) -> Vec<String> {
    let mut command = Command::new(clang);
    command.args(["-###", "-S", "-emit-llvm"]).args(flags).args(["-o", "-", "-x", "c", "-"]);
    let stderr = leftovers::output_of(&mut command, &[]).map(|it| it.stderr).unwrap_or_default();
    let stderr = String::from_utf8_lossy(&stderr);
    let is_unused =
        |flag: &&String| stderr.contains(&format!("unused during compilation: '{flag}'"));
    // Of two flags that set one thing, clang calls the first unused.
    let name = |flag: &str| flag.split('=').next().map(String::from);
    let is_overridden =
        |flag: &&String| flags.iter().any(|other| name(other) == name(flag) && !is_unused(&other));
    flags.iter().filter(|flag| is_unused(flag) && !is_overridden(flag)).cloned().collect()
}
