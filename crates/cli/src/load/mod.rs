//! From the files on the command line to a program.

mod cache;
mod clang;
mod database;
mod link;
mod notices;
mod recipe;
mod teal;
mod tools;
mod unit;

use std::collections::HashMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use ifds_ir::Program;

use self::cache::CacheArgs;
use self::clang::Clang;
pub use self::link::files_with_code;
use self::notices::Notices;
pub use self::unit::Skipped;
use self::unit::{Language, Unit, extension, language_of};
use crate::failure::{Failure, Status};
use crate::input;
use crate::terminal::tell;

#[derive(clap::Args)]
pub struct LoadArgs {
    /// Teal, LLVM IR (.ll, .bc), C or C++ files, a compile_commands.json or its directory, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The language of standard input, and of files whose extension does not tell
    #[arg(long, value_enum, help_heading = "Input")]
    language: Option<Language>,
    /// Also look for Teal imports in this directory
    #[arg(short = 'I', long, value_name = "DIR", help_heading = "Input")]
    import_path: Vec<PathBuf>,
    /// The compiler for C and C++ [default: clang, or the newest clang-N]
    #[arg(long, value_name = "PROGRAM", help_heading = "Input")]
    clang: Option<PathBuf>,
    #[command(flatten)]
    cache: CacheArgs,
    /// More flags for clang
    #[arg(last = true, value_name = "CLANG_FLAGS")]
    clang_flags: Vec<OsString>,
}

pub struct Loaded {
    pub program: Program,
    /// The files of a build that the program lacks.
    pub skipped: Vec<Skipped>,
    /// The top of the sources, if a build system has recorded that.
    pub source_directory: Option<PathBuf>,
}

/// The status of a command that would end with `status` if it had `skipped` no file.
pub fn status_with(skipped: &[Skipped], status: Status) -> Status {
    if skipped.is_empty() { status } else { Status::Stopped }
}

impl LoadArgs {
    pub fn load(&self) -> Result<Loaded, Failure> {
        let _span = tracing::info_span!("load").entered();
        let (mut units, mut notices, mut source_directory) = (Vec::new(), Notices::default(), None);
        for path in &self.files {
            match database_at(path) {
                Some(path) => {
                    let database = database::read(&path, &mut notices)?;
                    units.extend(database.units);
                    source_directory = source_directory.or(database.source_directory);
                }
                None => units.push(self.unit(path)?),
            }
        }
        let (teal, llvm): (Vec<_>, Vec<_>) =
            without_repeats(units).into_iter().partition(|unit| unit.language == Language::Teal);
        let program = match (teal.first(), llvm.first()) {
            (Some(one), Some(other)) => {
                let other = input::name(&other.path);
                Err(Failure::at(
                    input::name(&one.path),
                    format!("Teal cannot be linked with {other}"),
                ))
            }
            (Some(_), None) => teal::compile(teal, &self.import_path),
            (None, _) => self.link(llvm, &mut notices),
        };
        let skipped = notices.tell();
        Ok(Loaded { program: program?, skipped, source_directory })
    }

    /// How messages name the whole program.
    pub fn name(&self) -> String {
        input::name(&self.files[0]) + if self.files.len() > 1 { " and the other files" } else { "" }
    }

    pub fn refuse_to_overwrite(&self, output: &Path) -> Result<(), Failure> {
        let is_input = output.canonicalize().is_ok_and(|output| {
            let mut files = self.files.iter().map(|file| database_at(file).unwrap_or(file.clone()));
            files.any(|file| file.canonicalize().is_ok_and(|file| file == output))
        });
        if is_input {
            Err(Failure::at(output.display(), "the output would replace an input"))
        } else {
            Ok(())
        }
    }

    fn unit(&self, path: &Path) -> Result<Unit, Failure> {
        let bytes = (path == "-").then(|| input::read_bytes(path)).transpose()?;
        let language = language_of(path).or(self.language).or_else(|| bytes.as_deref().map(guess));
        let Some(language) = language else {
            let cause = match path.metadata() {
                Err(error) => error.to_string(),
                Ok(metadata) if metadata.is_dir() => "this directory has no compile_commands.json; name the files in it, or a build directory of Meson or of `cmake -DCMAKE_EXPORT_COMPILE_COMMANDS=ON`".into(),
                _ if extension(path) == "rs" => "Rust is read as IR: run `rustc -g --emit=llvm-ir` and pass the .ll file".into(),
                _ => "unknown kind of file; expected .teal, .ll, .bc, C or C++, or else give --language".into(),
            };
            return Err(Failure::at(input::name(path), cause));
        };
        Ok(Unit { path: path.into(), language, bytes, build: None })
    }

    fn link(&self, units: Vec<Unit>, notices: &mut Notices) -> Result<Program, Failure> {
        let cache =
            units.iter().any(|unit| unit.build.is_some()).then(|| self.cache.open()).flatten();
        let clang = Clang::new(self.clang.as_deref(), &self.clang_flags, cache.as_ref());
        let texts = link::translate(units, &clang, notices);
        drop(clang);
        if let Some(cache) = cache {
            cache.trim();
        }
        let Some(linked) = link::link(&texts?, notices)? else {
            return Err(Failure::at(self.name(), "none of its files can be compiled"));
        };
        linked.warnings.iter().for_each(|warning| tell("warning", warning));
        Ok(linked.program)
    }
}

/// The compilation database that `path` stands for, if any.
fn database_at(path: &Path) -> Option<PathBuf> {
    if path != "-" && path.is_dir() {
        return Some(path.join(database::FILE_NAME)).filter(|path| path.exists());
    }
    extension(path).eq_ignore_ascii_case("json").then(|| path.into())
}

/// Keeps a file once for each way in which builds compile it, or once if it is named.
fn without_repeats(units: Vec<Unit>) -> Vec<Unit> {
    let (mut kept, mut by_path) = (Vec::<Unit>::new(), HashMap::<_, Vec<usize>>::new());
    for unit in units {
        let earlier =
            by_path.entry(unit.path.canonicalize().unwrap_or(unit.path.clone())).or_default();
        let is_same = |other: &Unit| match (&unit.build, &other.build) {
            (Some(own), Some(its)) => unit.language == other.language && own.recipe == its.recipe,
            _ => true,
        };
        match earlier.iter().find(|&&index| is_same(&kept[index])) {
            Some(&index) => {
                if let Some((first, again)) = kept[index].build.as_mut().zip(unit.build) {
                    first.target.take_if(|target| Some(&*target) != again.target.as_ref());
                }
            }
            None => {
                earlier.push(kept.len());
                kept.push(unit);
            }
        }
    }
    kept
}

/// Tells a language by the words that begin its lines.
fn guess(bytes: &[u8]) -> Language {
    // A text that cannot be decoded gets its message from whichever reader is chosen.
    let Ok(text) = input::decode(bytes.to_vec()) else { return Language::Llvm };
    let telling = |line: &str| match line.split_whitespace().next()? {
        "fun" | "var" | "import" => Some(Language::Teal),
        "define" | "declare" | "target" | "source_filename" => Some(Language::Llvm),
        "#include" | "#define" | "int" | "void" | "char" | "static" | "extern" | "struct"
        | "typedef" => Some(Language::C),
        _ => None,
    };
    text.lines().find_map(telling).unwrap_or(Language::Teal)
}
