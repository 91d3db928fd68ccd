//! What one run of clang depended on, as it says itself.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
pub struct Inputs {
    /// The source and its headers.
    pub files: Vec<PathBuf>,
    /// Where headers were looked for, whether or not the directory exists.
    pub directories: Vec<PathBuf>,
    /// Parts of the compiler's installation, which are known by their size and time.
    pub tools: Vec<PathBuf>,
}

impl Inputs {
    /// From the rule that `-MD` wrote to `list`, and the `log` of `-v`. What lies in `scratch` is our own.
    pub fn reported(source: &Path, list: &Path, log: &[u8], scratch: &Path) -> Option<Self> {
        let rule = std::fs::read_to_string(list).ok()?;
        let mut inputs = Self::logged(&String::from_utf8_lossy(log))?;
        inputs.files = prerequisites(&rule)?;
        inputs.files.push(source.into());
        for paths in [&mut inputs.files, &mut inputs.directories] {
            paths.retain(|path| !path.starts_with(scratch));
            paths.sort();
            paths.dedup();
        }
        Some(inputs)
    }

    fn logged(log: &str) -> Option<Self> {
        let (mut inputs, mut is_in_list) = (Self::default(), false);
        for line in log.lines() {
            if line == "End of search list." {
                return Some(inputs);
            } else if line.ends_with("search starts here:") {
                is_in_list = true;
            } else if let Some(directory) = line.strip_prefix(' ').filter(|_| is_in_list) {
                inputs
                    .directories
                    .push(directory.trim_end_matches(" (framework directory)").into());
            } else if let Some(quoted) = line.strip_prefix("ignoring nonexistent directory \"") {
                inputs.directories.push(quoted.strip_suffix('"')?.into());
            } else if let Some((program, _)) = line.split_once("\" -cc1 ") {
                // The program that we started may only be a wrapper around this one.
                inputs.tools.push(program.trim_start_matches([' ', '"']).into());
            } else if let Some(path) = line.strip_prefix("Configuration file: ") {
                inputs.tools.push(path.into());
            } else if let Some(path) = line.strip_prefix("Selected GCC installation: ") {
                // A newer gcc beside it would bring other C++ headers.
                inputs.tools.extend(Path::new(path).parent().map(PathBuf::from));
            }
        }
        None
    }
}

/// The files of a rule for make.
fn prerequisites(rule: &str) -> Option<Vec<PathBuf>> {
    let (mut files, mut name) = (Vec::new(), String::new());
    let mut characters = rule.strip_prefix("ir:")?.chars().chain(['\n']).peekable();
    while let Some(character) = characters.next() {
        match (character, characters.peek()) {
            ('\\', Some(' ' | '#')) | ('$', Some('$')) => name.extend(characters.next()),
            ('\\', Some('\r' | '\n')) => {}
            (' ' | '\r' | '\n', _) if name.is_empty() => {}
            (' ' | '\r' | '\n', _) => files.push(std::mem::take(&mut name).into()),
            _ => name.push(character),
        }
    }
    Some(files)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_rule_is_read_with_its_escapes() {
        let files = super::prerequisites("ir: a\\ b.c \\\n  /x/$$y\\#.h c:\\d.h\n").unwrap();
        assert_eq!(files, ["a b.c", "/x/$y#.h", "c:\\d.h"].map(std::path::PathBuf::from));
    }
}
