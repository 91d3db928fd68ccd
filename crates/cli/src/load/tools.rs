//! Finds and runs clang and llvm-dis. No shell is involved.

use std::cmp::Reverse;
use std::env;
use std::path::PathBuf;
use std::process::{Command, Output};

use crate::failure::Failure;
use crate::run::leftovers;

/// Tries each llvm-dis, since none reads bitcode that is newer than itself.
pub fn disassemble(name: &str, bitcode: &[u8]) -> Result<Vec<u8>, Failure> {
    let mut result = Err(Failure::at(
        name,
        "bitcode needs llvm-dis, which is not on the PATH; install it, as with `apt install llvm`",
    ));
    for (index, tool) in installed("llvm-dis").into_iter().enumerate() {
        match stdout_of(Command::new(tool).args(["-o", "-", "-"]), name, bitcode) {
            Ok(text) => return Ok(text),
            failure if index == 0 => result = failure,
            Err(_) => {}
        }
    }
    result
}

/// The programs on the PATH called `tool`, and then those called `tool-N`, newest first.
pub fn installed(tool: &str) -> Vec<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    let entries = env::split_paths(&path)
        .filter_map(|directory| directory.read_dir().ok())
        .flatten()
        .flatten();
    let versioned = entries.filter_map(|entry| {
        let name = entry.file_name().into_string().ok()?;
        let version = match name.strip_prefix(tool)?.strip_suffix(env::consts::EXE_SUFFIX)? {
            "" => u32::MAX,
            suffix => suffix.strip_prefix('-')?.parse().ok()?,
        };
        Some((Reverse(version), entry.path())).filter(|found| found.1.is_file())
    });
    let mut versioned = Vec::from_iter(versioned);
    versioned.sort_by_key(|found| found.0);
    versioned.dedup_by_key(|found| found.0);
    versioned.into_iter().map(|found| found.1).collect()
}

/// Runs a tool on the file `name`. It is a failure only if the tool cannot be started.
pub fn run(command: &mut Command, name: &str, input: &[u8]) -> Result<Output, Failure> {
    leftovers::output_of(command, input).map_err(|error| {
        Failure::at(name, format!("cannot run {}: {error}", command.get_program().display()))
    })
}

/// What a tool prints, which must succeed.
pub fn stdout_of(command: &mut Command, name: &str, input: &[u8]) -> Result<Vec<u8>, Failure> {
    let output = run(command, name, input)?;
    if output.status.success() {
        return Ok(output.stdout);
    }
    let message = format!("{name}: {} failed ({})", command.get_program().display(), output.status);
    Err(Failure::Tool { message, output: String::from_utf8_lossy(&output.stderr).into() })
}
