//! Compiles C and C++ to LLVM IR.

mod ignored;
mod messages;
mod scratch;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::OnceLock;
use std::time::SystemTime;

use self::ignored::IgnoredFlags;
use self::messages::Error;
use self::scratch::Scratch;
use super::cache::{Cache, Inputs, Request};
use super::recipe::{Recipe, as_operand};
use super::tools;
use super::unit::{Compiled, Language, Unit};
use crate::failure::Failure;
use crate::input;

/// Unoptimised IR with the source's names, lines and file names. All other flags come after these.
const FLAGS: [&str; 8] = [
    "-S",
    "-emit-llvm",
    "-g",
    "-O0",
    "-Xclang",
    "-disable-O0-optnone",
    "-fno-discard-value-names",
    "-fdebug-compilation-dir=.",
];

/// `-w` leaves the warnings that clang makes errors, such as for a function that is not declared,
/// though the build's compiler may accept that code.
const FLAGS_FOR_BUILDS: [&str; 3] =
    ["-Wno-everything", "-fno-crash-diagnostics", "-fno-caret-diagnostics"];

pub struct Clang<'a> {
    program: OnceLock<Option<PathBuf>>,
    /// From the command line.
    user_flags: &'a [OsString],
    cache: Option<&'a Cache>,
    scratch: OnceLock<Option<Scratch>>,
    ignored: IgnoredFlags,
}

/// Why a file of a build gave no IR.
pub enum Fault {
    /// Only this file is affected.
    File(Failure),
    /// The run cannot go on, as when there is no clang.
    Run(Failure),
}

/// One run of clang on a file of a build.
struct Attempt {
    output: Output,
    error: Option<Error>,
    ignored: Vec<String>,
    /// Where clang listed the files that it read.
    dependencies: Option<PathBuf>,
}

impl<'a> Clang<'a> {
    pub fn new(program: Option<&Path>, flags: &'a [OsString], cache: Option<&'a Cache>) -> Self {
        let program = program.map_or_else(OnceLock::new, |path| Some(path.into()).into());
        Self {
            program,
            user_flags: flags,
            cache,
            scratch: OnceLock::new(),
            ignored: IgnoredFlags::default(),
        }
    }

    /// Compiles a file that is named on the command line and holds `bytes`.
    pub fn compile_named(&self, unit: &Unit, bytes: Vec<u8>) -> Result<Vec<u8>, Failure> {
        let name = input::name(&unit.path);
        let is_wide = bytes.contains(&0);
        let text = input::decode(bytes).map_err(|cause| Failure::at(&name, cause))?;
        let mut command = Command::new(self.program(&name)?);
        command.args(FLAGS).arg("-w");
        let input =
            self.add_source(&mut command, unit, (is_wide || unit.path == *"-").then_some(&text));
        tools::stdout_of(&mut command, &name, input.as_bytes())
    }

    /// Compiles a file of a build, unless the cache has it. Flags that clang refuses are left out.
    pub fn compile_built(&self, unit: &Unit, recipe: &Recipe) -> Result<Compiled, Fault> {
        let (name, started) = (input::name(&unit.path), SystemTime::now());
        let wide_text = wide_text(&unit.path).map_err(Fault::File)?;
        let program = self.program(&name).map_err(Fault::Run)?;
        let request = Request {
            program,
            fixed_flags: &[&FLAGS[..], &FLAGS_FOR_BUILDS].concat(),
            user_flags: self.user_flags,
            recipe,
            language: unit.language,
            source: &unit.path,
        };
        let slot = self.cache.and_then(|cache| cache.slot(&request));
        if let Some(compiled) = slot.as_ref().and_then(|slot| slot.read()) {
            return Ok(compiled);
        }
        let attempt = |recipe: &Recipe| {
            self.attempt(program, unit, recipe, wide_text.as_ref(), slot.is_some())
                .map_err(Fault::Run)
        };
        let (mut recipe, mut refused) = (recipe.clone(), Vec::new());
        let mut last = attempt(&recipe)?;
        while !last.output.status.success() {
            let Some((flag, next)) = without_refused_flag(&recipe, &last, attempt)? else {
                let status = last.output.status;
                let silent = || format!("{} failed ({status})", program.display());
                let reason = last.error.map_or_else(silent, |error| error.line);
                return Err(Fault::File(Failure::new(reason)));
            };
            (recipe, last) = (recipe.without(&flag), next);
            refused.push(flag);
        }
        refused.extend(last.ignored);
        tracing::info!(file = ?name, "compiled");
        let compiled = Compiled { ir: last.output.stdout, refused };
        if let (Some(slot), Some(list), Some(scratch)) = (slot, last.dependencies, self.scratch())
            && let Some(inputs) =
                Inputs::reported(&unit.path, &list, &last.output.stderr, scratch.path())
        {
            slot.write(inputs, &compiled, started);
        }
        Ok(compiled)
    }

    fn attempt(
        &self,
        program: &Path,
        unit: &Unit,
        recipe: &Recipe,
        text: Option<&String>,
        is_for_cache: bool,
    ) -> Result<Attempt, Failure> {
        let ignored = self.ignored.of(program, recipe);
        let mut command = Command::new(program);
        command.args(FLAGS).args(FLAGS_FOR_BUILDS).args(&recipe.implied);
        let dependencies = is_for_cache.then(|| self.scratch()).flatten().map(Scratch::new_name);
        if let Some(path) = &dependencies {
            command.args(["-v", "-MD", "-MT", "ir", "-MF"]).arg(path);
        }
        let mut last_flags = Vec::from_iter(recipe.header_flags());
        if !recipe.shims.is_empty() {
            match self.scratch().and_then(|scratch| scratch.directory_of(&recipe.shims).ok()) {
                Some(directory) => _ = command.arg("-isystem").arg(directory),
                None => last_flags.push("-U_FORTIFY_SOURCE".into()),
            }
        }
        command.arg("-w").args(&recipe.flags).args(last_flags);
        let input = self.add_source(&mut command, unit, text);
        let output = tools::run(&mut command, &input::name(&unit.path), input.as_bytes())?;
        let error = Error::first_in(&String::from_utf8_lossy(&output.stderr));
        Ok(Attempt { output, error, ignored, dependencies })
    }

    /// Ends `command` with the user's flags and the source, and returns its standard input. clang
    /// reads neither ours nor UTF-16, so it gets those as decoded `text`.
    fn add_source(&self, command: &mut Command, unit: &Unit, text: Option<&String>) -> String {
        command.args(self.user_flags);
        command.args(["-o", "-", "-x", if unit.language == Language::Cpp { "c++" } else { "c" }]);
        match text {
            None => {
                command.arg(as_operand(&unit.path));
                String::new()
            }
            Some(text) if unit.path == *"-" => {
                command.arg("-");
                text.clone()
            }
            Some(text) => {
                let directory = Path::new(".").join(unit.path.parent().unwrap_or("".as_ref()));
                command.arg("-iquote").arg(directory).arg("-");
                format!("#line 1 {:?}\n{text}", input::name(&unit.path))
            }
        }
    }

    fn program(&self, file: &str) -> Result<&Path, Failure> {
        let program = self.program.get_or_init(|| tools::installed("clang").into_iter().next());
        program.as_deref().ok_or_else(|| {
            Failure::at(
                file,
                "C and C++ need clang, which is not on the PATH; install it, as with `apt install clang`",
            )
        })
    }

    fn scratch(&self) -> Option<&Scratch> {
        self.scratch.get_or_init(|| Scratch::new().ok()).as_ref()
    }
}

/// The text of a source in UTF-16, and `None` for one that clang can read.
fn wide_text(path: &Path) -> Result<Option<String>, Failure> {
    let name = input::name(path);
    // Reading a device or a pipe might never end.
    if !path.metadata().map_err(|error| Failure::at(&name, error))?.is_file() {
        return Err(Failure::at(name, "not a regular file"));
    }
    let bytes = input::read_bytes(path)?;
    if !bytes.contains(&0) && !matches!(bytes[..], [0xff, 0xfe] | [0xfe, 0xff]) {
        return Ok(None);
    }
    // If it is no UTF-16 either, clang decides: it skips a stray zero byte, as gcc does.
    Ok(input::decode_even_if_empty(bytes).ok())
}

/// The flag that made the attempt `failed`, and the attempt without it.
fn without_refused_flag(
    recipe: &Recipe,
    failed: &Attempt,
    attempt: impl Fn(&Recipe) -> Result<Attempt, Fault>,
) -> Result<Option<(String, Attempt)>, Fault> {
    let Some(error) = failed.error.as_ref().filter(|error| error.is_about_command) else {
        return Ok(None);
    };
    // Not every message names its flag, so the others are tried too. The target goes last, since
    // without it the complaint about any flag for the processor would change.
    let mut suspects = Vec::from_iter(recipe.optional_flags().rev());
    suspects.sort_by_key(|flag| (!error.names(flag), flag.starts_with("--target=")));
    for flag in suspects {
        let next = attempt(&recipe.without(flag))?;
        if next.output.status.success() || next.error != failed.error {
            return Ok(Some((flag.clone(), next)));
        }
    }
    Ok(None)
}
