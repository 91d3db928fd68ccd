//! One input file and its language.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use super::recipe::Recipe;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, clap::ValueEnum)]
pub enum Language {
    Teal,
    /// LLVM IR, as text or bitcode
    Llvm,
    C,
    #[value(name = "c++")]
    Cpp,
}

/// One input, before any tool has run on it.
pub struct Unit {
    pub path: PathBuf,
    pub language: Language,
    /// Standard input can be read only once.
    pub bytes: Option<Vec<u8>>,
    /// How a compilation database has it built, unless it was named on the command line.
    pub build: Option<Build>,
}

pub struct Build {
    pub recipe: Recipe,
    /// The program or library that it is built for, if there is just one and that is known.
    pub target: Option<String>,
}

/// What a tool made of a unit.
pub struct Compiled {
    pub ir: Vec<u8>,
    /// The flags that clang did not take.
    pub refused: Vec<String>,
}

/// A file of a build that the program lacks.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
pub struct Skipped {
    pub file: String,
    pub reason: String,
}

pub fn extension(path: &Path) -> Cow<'_, str> {
    path.extension().unwrap_or_default().to_string_lossy()
}

pub fn language_of(path: &Path) -> Option<Language> {
    let extension = extension(path);
    Some(match extension.to_lowercase().as_str() {
        "teal" => Language::Teal,
        "ll" | "bc" => Language::Llvm,
        "c" if extension == "C" => Language::Cpp,
        "c" | "i" => Language::C,
        "cc" | "cpp" | "cxx" | "c++" | "cp" | "ii" => Language::Cpp,
        "cppm" | "ccm" | "cxxm" | "c++m" | "ixx" => Language::Cpp,
        _ => return None,
    })
}
