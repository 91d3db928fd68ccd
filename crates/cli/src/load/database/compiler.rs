//! What a compiler's name and its installed files tell of it. It is never run.

use std::env;
use std::path::{Path, PathBuf};

use super::flag_tables::is_in;
use crate::load::unit::Language;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Gcc,
    Clang,
    /// `cl` and `clang-cl`.
    Microsoft,
    /// It takes the usual flags, but which compiler stands behind the name is not known.
    Generic,
    Unknown,
}

const DRIVERS: &[(Family, &[&str])] = &[
    (Family::Gcc, &["gcc", "g++"]),
    (Family::Clang, &["clang", "clang++", "icx", "icpx", "emcc", "em++", "armclang"]),
    (Family::Microsoft, &["cl"]),
    (Family::Generic, &["cc", "c++", "CC", "c89", "c99", "icc", "icpc"]),
    (Family::Generic, &["mpicc", "mpicxx", "mpic++", "mpiCC"]),
];
const CPP_DRIVERS: &[&str] = &["CC", "icpx", "icpc", "mpicxx", "mpiCC"];
const EMSCRIPTEN: &[&str] = &["emcc", "em++"];

/// How a target triple may begin.
const ARCHITECTURES: &[&str] = &[
    "x86_64",
    "amd64",
    "i386",
    "i486",
    "i586",
    "i686",
    "aarch64*",
    "arm*",
    "thumb*",
    "riscv*",
    "mips*",
    "powerpc*",
    "ppc*",
    "s390*",
    "sparc*",
    "loongarch*",
    "wasm*",
    "avr",
    "msp430",
    "m68k",
    "hexagon",
    "bpf",
    "csky",
    "xtensa",
    "alpha",
    "arc",
    "hppa*",
    "ia64",
    "microblaze*",
    "nios2",
    "or1k",
    "rx",
    "rl78",
    "sh",
    "sh4",
    "tricore",
    "v850",
];

/// Each holds from its version of a compiler on.
type ByVersion = &'static [(u32, &'static str)];

/// The standard that a compiler follows unless it is told another.
const STANDARDS: &[(Family, Language, ByVersion)] = &[
    (Family::Gcc, Language::C, &[(0, "gnu89"), (5, "gnu11"), (8, "gnu17"), (15, "gnu2x")]),
    (
        Family::Gcc,
        Language::Cpp,
        &[(0, "gnu++98"), (6, "gnu++14"), (11, "gnu++17"), (16, "gnu++20")],
    ),
    (Family::Clang, Language::C, &[(0, "gnu11"), (11, "gnu17")]),
    (Family::Clang, Language::Cpp, &[(0, "gnu++98"), (6, "gnu++14"), (16, "gnu++17")]),
];
/// A gcc that is not installed here is taken for one of versions 11 to 14, which agree.
const USUAL_GCC: u32 = 11;

#[derive(Debug)]
pub struct Compiler {
    pub family: Family,
    /// Whether it takes a `.c` file for C++.
    pub is_for_cpp: bool,
    pub triple: Option<String>,
    /// The major version.
    pub version: Option<u32>,
    /// Where it is installed: the directory above `bin`.
    pub prefix: Option<PathBuf>,
    /// gcc's directory of private files, which is named after its version.
    pub library: Option<PathBuf>,
}

/// The parts of a name such as `aarch64-linux-gnu-g++-12`.
struct Name<'n> {
    family: Family,
    driver: &'n str,
    triple: Option<String>,
    version: Option<u32>,
}

/// The last part of a path of any system, without `.exe`.
pub fn program_name(word: &str) -> &str {
    let name = word.rsplit(['/', '\\']).next().unwrap_or(word);
    name.strip_suffix(".exe").or(name.strip_suffix(".EXE")).unwrap_or(name)
}

pub fn is_known(name: &str) -> bool {
    Name::parse(name).is_some()
}

impl<'n> Name<'n> {
    fn parse(name: &'n str) -> Option<Self> {
        let parts = Vec::from_iter(name.split('-'));
        let (index, family, driver) =
            parts.iter().enumerate().rev().find_map(|(index, part)| {
                // The BSDs write `gcc12`.
                let bare = part.trim_end_matches(|c: char| c.is_ascii_digit());
                let is_it = |driver: &&&str| **driver == *part || **driver == bare;
                DRIVERS
                    .iter()
                    .find_map(|(family, all)| Some((index, *family, *all.iter().find(is_it)?)))
            })?;
        let is_tool = parts[index + 1..].iter().any(|part| ["tidy", "check"].contains(part));
        let suffixes = [&parts[index][driver.len()..]].into_iter();
        let version = suffixes.chain(parts[index + 1..].iter().copied()).find_map(major);
        let triple = match &parts[..index] {
            [first, ..] if is_in(ARCHITECTURES, first) => Some(parts[..index].join("-")),
            // Three parts are a triple even with a processor that we do not know.
            [_, _, _, ..] => Some(parts[..index].join("-")),
            _ if EMSCRIPTEN.contains(&driver) => Some("wasm32-unknown-emscripten".into()),
            _ => None,
        };
        (!is_tool).then_some(Self { family, driver, triple, version })
    }
}

impl Compiler {
    /// The compiler that `word` names in a command that runs in `directory`.
    pub fn new(word: &str, directory: &Path) -> Self {
        let given = Name::parse(program_name(word));
        // `cc` is a link to some compiler, and `gcc` to one with its triple and version.
        let path = installed(word, directory);
        let linked = path.as_deref().and_then(|path| path.file_name()?.to_str());
        let linked = linked.and_then(|name| Name::parse(program_name(name)));
        let family = match (&given, &linked) {
            (Some(given), _) if given.family == Family::Microsoft => Family::Microsoft,
            (_, Some(name)) | (Some(name), None) => name.family,
            (None, None) => Family::Unknown,
        };
        let is_for_cpp = program_name(word).contains("++")
            || given.as_ref().is_some_and(|name| CPP_DRIVERS.contains(&name.driver));
        let names = || given.iter().chain(&linked);
        let triple = names().find_map(|name| name.triple.clone());
        let version = names().find_map(|name| name.version);
        let prefix = path.as_deref().and_then(|path| Some(path.parent()?.parent()?.to_owned()));
        let library = match (&prefix, &triple) {
            (Some(prefix), _) if family == Family::Clang => {
                newest(&prefix.join("lib/clang"), version)
            }
            (Some(prefix), Some(triple)) => ["lib/gcc", "lib64/gcc", "lib/gcc-cross"]
                .iter()
                .find_map(|gcc| newest(&prefix.join(gcc).join(triple), version)),
            (Some(prefix), None) => ["lib/gcc", "lib64/gcc"].iter().find_map(|gcc| {
                let mut targets = prefix.join(gcc).read_dir().ok()?.flatten();
                let own = targets.find(|it| is_own_processor(&it.file_name().to_string_lossy()))?;
                newest(&own.path(), version)
            }),
            (None, _) => None,
        };
        let version = version.or_else(|| major(library.as_ref()?.file_name()?.to_str()?));
        // This machine's own compiler needs no target, however the link to it is named.
        let is_named = given.as_ref().is_some_and(|name| name.triple.is_some());
        let triple = triple.filter(|triple| is_named || !is_own_processor(triple));
        let library = library.filter(|_| family == Family::Gcc);
        Self { family, is_for_cpp, triple, version, prefix, library }
    }

    pub fn default_standard(&self, language: Language) -> Option<&'static str> {
        let (family, version) = match self.family {
            Family::Gcc | Family::Generic => (Family::Gcc, self.version.unwrap_or(USUAL_GCC)),
            family => (family, self.version?),
        };
        let (.., standards) = STANDARDS.iter().find(|row| (row.0, row.1) == (family, language))?;
        standards.iter().rfind(|(since, _)| *since <= version).map(|(_, standard)| *standard)
    }
}

fn is_own_processor(triple: &str) -> bool {
    triple.split('-').next() == Some(env::consts::ARCH)
}

fn major(version: &str) -> Option<u32> {
    version.split(['.', '-']).next()?.parse().ok()
}

/// The subdirectory that is named after `version`, or else after the highest one.
pub fn newest(directory: &Path, version: Option<u32>) -> Option<PathBuf> {
    let versions = directory.read_dir().ok()?.flatten().filter_map(|entry| {
        let own = major(entry.file_name().to_str()?)?;
        version.is_none_or(|wanted| wanted == own).then(|| (own, entry.path()))
    });
    versions.max().map(|(_, path)| path)
}

/// The file behind `word`. Links that launchers put in a compiler's place are passed over.
fn installed(word: &str, directory: &Path) -> Option<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    let on_path = || env::split_paths(&path).map(|directory| directory.join(program_name(word)));
    let real = |path: PathBuf| path.canonicalize().ok().filter(|path| path.is_file());
    let is_compiler = |path: &PathBuf| is_known(program_name(&path.to_string_lossy()));
    if word.contains(std::path::is_separator) {
        let found = real(directory.join(word))?;
        if is_compiler(&found) {
            return Some(found);
        }
    }
    on_path().filter_map(real).find(is_compiler)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_gives_the_family_the_target_and_the_version() {
        for (name, family, triple, version) in [
            ("g++-12", Family::Gcc, None, Some(12)),
            ("gcc13", Family::Gcc, None, Some(13)),
            ("musl-gcc", Family::Gcc, None, None),
            ("avr-gcc", Family::Gcc, Some("avr"), None),
            ("arm-none-eabi-gcc-10.3.1", Family::Gcc, Some("arm-none-eabi"), Some(10)),
            ("x86_64-w64-mingw32-g++-posix", Family::Gcc, Some("x86_64-w64-mingw32"), None),
            ("aarch64-linux-android21-clang", Family::Clang, Some("aarch64-linux-android21"), None),
            ("clang-cl-19", Family::Microsoft, None, Some(19)),
        ] {
            let found = Name::parse(name).unwrap();
            let found = (found.family, found.triple.as_deref(), found.version);
            assert_eq!(found, (family, triple, version), "{name}");
        }
        assert!(!is_known("ccache") && !is_known("a.c") && !is_known("clang-tidy"));
    }
}
