//! Reads a `compile_commands.json`.
//!
//! Its commands are never run. Only the flags that shape the source's meaning are handed to clang,
//! so another compiler's flags do no harm, and the file cannot load plug-ins or write anywhere.

mod command;
mod compiler;
mod flag_tables;
mod flags;
mod headers;
mod implied;
mod layout;
mod response;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use serde::Deserialize;

use self::command::{Command, Variable};
use self::compiler::{Compiler, Family};
use self::flags::Flags;
use self::headers::Precompiled;
use super::notices::Notices;
use super::unit::{Build, Language, Unit, extension, language_of};
use crate::failure::Failure;
use crate::input;

pub const FILE_NAME: &str = "compile_commands.json";

const HEADER_EXTENSIONS: [&str; 8] = ["h", "hh", "hp", "hpp", "hxx", "h++", "tcc", "pch"];

pub struct Database {
    pub units: Vec<Unit>,
    /// The top of the project's sources, if its build system has recorded that.
    pub source_directory: Option<PathBuf>,
}

#[derive(Deserialize)]
#[serde(expecting = "a compile command with `directory`, `file`, and `arguments` or `command`")]
struct Entry {
    directory: PathBuf,
    file: PathBuf,
    arguments: Option<Vec<String>>,
    command: Option<String>,
    output: Option<PathBuf>,
}

/// An entry whose command has been taken apart.
struct Step {
    source: PathBuf,
    directory: PathBuf,
    environment: Vec<Variable>,
    compiler: Rc<Compiler>,
    flags: Flags,
    /// Tools that record a build also list steps with no command, and clang's calls of itself.
    is_aside: bool,
}

/// What an entry compiles.
enum Kind {
    Source(Language),
    Header,
    Other,
}

pub fn read(path: &Path, notices: &mut Notices) -> Result<Database, Failure> {
    let (name, text) = (input::name(path), input::read_text(path)?);
    let entries: Vec<Entry> = serde_json::from_str(&text)
        .map_err(|error| Failure::at(&name, format!("not a compilation database: {error}")))?;
    let home = path.parent().unwrap_or(path);
    let source_directory =
        entries.first().and_then(|entry| layout::source_directory(&home.join(&entry.directory)));

    let (mut compilers, mut precompiled) = (HashMap::new(), Precompiled::default());
    let (mut steps, mut sources) = (Vec::new(), 0);
    for (index, entry) in entries.into_iter().enumerate() {
        let directory = home.join(&entry.directory);
        let source = input::shortened(&directory.join(&entry.file));
        let output = entry.output.map(|output| input::shortened(&directory.join(output)));
        let Some(words) = entry.arguments.or_else(|| shlex::split(&entry.command?)) else {
            return Err(Failure::at(
                &name,
                format!("entry {} has neither `arguments` nor a well-quoted `command`", index + 1),
            ));
        };
        let command = Command::new(words, directory, &source);
        let word = command.compiler.clone();
        let place = word.contains(std::path::is_separator).then(|| command.directory.join(&word));
        let compiler = compilers
            .entry(place.unwrap_or(word.clone().into()))
            .or_insert_with(|| Rc::new(Compiler::new(&word, &command.directory)));
        let step = Step::new(command, compiler.clone(), source.clone(), output);
        match (step.as_ref().map_or_else(|_| kind_by_name(&source), Step::kind), step) {
            (Kind::Source(language), Ok(step)) => {
                sources += 1;
                warn_of_compiler(&word, &step.compiler, notices);
                steps.push((step, language));
            }
            (Kind::Source(_), Err(reason)) => {
                sources += 1;
                notices.skip(&source, reason);
            }
            (Kind::Header, Ok(step)) => precompiled.add(&source, &step.flags, &step.directory),
            (Kind::Header, Err(_)) => {}
            (Kind::Other, _) => notices
                .warn(format!("{name}: skipping {}, which is not C or C++", source.display())),
        }
    }
    if sources == 0 {
        notices.tell();
        return Err(Failure::at(name, "it lists no C or C++ file"));
    }
    let proper = steps.iter().filter(|(step, _)| !step.is_aside);
    let proper = HashSet::<_>::from_iter(proper.map(|(step, _)| step.source.clone()));
    steps.retain(|(step, _)| !step.is_aside || !proper.contains(&step.source));
    let units =
        steps.into_iter().map(|(step, language)| step.unit(language, &precompiled, notices));
    Ok(Database { units: units.collect(), source_directory })
}

impl Step {
    fn new(
        command: Command,
        compiler: Rc<Compiler>,
        source: PathBuf,
        output: Option<PathBuf>,
    ) -> Result<Self, String> {
        let Command { directory, environment, arguments, .. } = command;
        let is_aside = arguments.first().is_none_or(|first| first == "-cc1");
        let mut arguments = response::expand(arguments, &directory)?;
        if compiler.family == Family::Microsoft
            || arguments.iter().any(|it| it == "--driver-mode=cl")
        {
            arguments = flags::from_cl(&arguments, &directory.join(&source));
        }
        let mut flags = Flags::new(&arguments, &directory, &source);
        // Some versions of CMake give `output` from the top of the build, so `-o` is the surer.
        flags.output = flags.output.or(output);
        Ok(Self { source, directory, environment, compiler, flags, is_aside })
    }

    fn kind(&self) -> Kind {
        let is_for_cpp = self.compiler.is_for_cpp || self.flags.drives_cpp;
        match self.flags.language.as_deref() {
            _ if self.flags.emits_header => Kind::Header,
            Some("c" | "cpp-output") => Kind::Source(Language::C),
            Some("c++" | "c++-cpp-output" | "c++-module") => Kind::Source(Language::Cpp),
            Some(name) if name.ends_with("-header") => Kind::Header,
            Some(_) => Kind::Other,
            None => match kind_by_name(&self.source) {
                Kind::Source(_) if is_for_cpp => Kind::Source(Language::Cpp),
                kind => kind,
            },
        }
    }

    fn unit(self, language: Language, precompiled: &Precompiled, notices: &mut Notices) -> Unit {
        let Self { source, directory, environment, compiler, mut flags, .. } = self;
        flags.add_environment(&environment, &directory, language);
        let mut recipe = implied::recipe(&compiler, &mut flags, &source, language);
        recipe.forced_headers = precompiled.forced_headers(&mut flags, &directory);
        flags.dropped.iter().for_each(|flag| notices.drop_flag(flag, &source));
        let target = flags.output.as_deref().and_then(layout::target_of);
        Unit { path: source, language, bytes: None, build: Some(Build { recipe, target }) }
    }
}

fn kind_by_name(source: &Path) -> Kind {
    match language_of(source) {
        Some(language @ (Language::C | Language::Cpp)) => Kind::Source(language),
        _ if HEADER_EXTENSIONS.contains(&&*extension(source).to_lowercase()) => Kind::Header,
        _ => Kind::Other,
    }
}

fn warn_of_compiler(word: &str, compiler: &Compiler, notices: &mut Notices) {
    match compiler.family {
        Family::Microsoft => notices.warn(format!(
            "of the flags of `{word}` only those for macros, headers, language and packing are \
             followed, and the target is clang's own unless --target is given after --"
        )),
        Family::Unknown => notices.warn(format!(
            "the compiler `{word}` is not known; it is taken for one that has gcc's flags and \
             compiles for this machine"
        )),
        Family::Gcc | Family::Clang | Family::Generic => {}
    }
}
