//! Keeps the IR of a build's files between runs.
//!
//! An entry is found by the command that made it, and holds if its inputs are [as they were](survey).
//! Whatever goes wrong here costs only a compilation.

mod inputs;
mod scan;
mod store;
mod survey;

use std::env;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

pub use self::inputs::Inputs;
use self::scan::{Name, Scan};
use self::store::Store;
use self::survey::{Stamp, Survey};
use super::recipe::Recipe;
use super::unit::{Compiled, Language};
use crate::digest::Digest;
use crate::run::quantity::parse_size;

/// It goes up when an entry of the same release of ours would be misread.
const FORMAT: u32 = 1;

/// The variables that change what clang makes of a file.
const ENVIRONMENT: [&str; 11] = [
    "CPATH",
    "C_INCLUDE_PATH",
    "CPLUS_INCLUDE_PATH",
    "INCLUDE",
    "EXTERNAL_INCLUDE",
    "SDKROOT",
    "DEVELOPER_DIR",
    "MACOSX_DEPLOYMENT_TARGET",
    "COMPILER_PATH",
    "CCC_OVERRIDE_OPTIONS",
    "CLANG_NO_DEFAULT_CONFIG",
];

#[derive(clap::Args)]
pub struct CacheArgs {
    /// Where the compiled files of a build are kept [default: $XDG_CACHE_HOME/ifds or ~/.cache/ifds]
    #[arg(long, value_name = "DIR", env = "IFDS_CACHE_DIR", help_heading = "Input")]
    cache_dir: Option<OsString>,
    /// The size that the cache is kept within
    #[arg(long, value_name = "SIZE", env = "IFDS_CACHE_SIZE", help_heading = "Input")]
    #[arg(value_parser = parse_size, default_value = "2G")]
    cache_size: usize,
    /// Neither read nor write the cache
    #[arg(long, env = "IFDS_NO_CACHE", help_heading = "Input")]
    #[arg(value_parser = clap::builder::FalseyValueParser::new())]
    no_cache: bool,
}

pub struct Cache {
    store: Store,
    size: u64,
    survey: Survey,
}

/// All of a command that shapes its result.
#[derive(Hash)]
pub struct Request<'a> {
    pub program: &'a Path,
    pub fixed_flags: &'a [&'a str],
    pub user_flags: &'a [OsString],
    pub recipe: &'a Recipe,
    pub language: Language,
    pub source: &'a Path,
}

/// The place of one command in the cache.
pub struct Slot<'c> {
    cache: &'c Cache,
    key: u128,
    of_flags: Scan,
}

/// The first line of an entry. The IR follows it.
#[derive(Serialize, Deserialize)]
struct Head {
    inputs: Inputs,
    state: u128,
    refused: Vec<String>,
}

impl CacheArgs {
    pub fn open(&self) -> Option<Cache> {
        let given = self.cache_dir.as_ref().filter(|path| !path.is_empty()).map(PathBuf::from);
        let directory = given.or_else(default_directory).filter(|_| !self.no_cache)?;
        let store = Store::new(&directory);
        Some(Cache { store, size: self.cache_size as u64, survey: Survey::default() })
    }
}

fn default_directory() -> Option<PathBuf> {
    let variable = |name| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let of_windows = || variable("LOCALAPPDATA").filter(|_| cfg!(windows));
    let of_home = || Some(variable("HOME")?.join(".cache"));
    Some(variable("XDG_CACHE_HOME").or_else(of_windows).or_else(of_home)?.join("ifds"))
}

impl Cache {
    /// `None` if we could not tell when the command's result changes.
    pub fn slot(&self, request: &Request) -> Option<Slot<'_>> {
        let user_flags = request.user_flags.iter().map(|flag| flag.to_string_lossy());
        let flags = Vec::from_iter(user_flags.chain(request.recipe.flags.iter().map(Into::into)));
        // clang does not list a response file or a plug-in, and with these flags not every header.
        let hides_inputs = ["@", "-M", "-Wp,-M", "-fplugin", "-fpass-plugin", "-load", "-fmodules"];
        if flags.iter().any(|flag| hides_inputs.iter().any(|start| flag.starts_with(start))) {
            return None;
        }
        let mut of_flags =
            Scan::of(String::from_iter(flags.iter().map(|it| format!("#{it}\n"))).as_bytes());
        let forced = request.recipe.forced_headers.iter().filter_map(|path| path.to_str());
        of_flags.names.extend(forced.map(|name| Name { text: name.into(), is_quoted: false }));
        let processor = flags.iter().any(|flag| flag.ends_with("=native")).then(processor_features);
        let program = on_path(request.program)?.canonicalize().ok()?;
        let key = Digest::of(&(
            (env!("CARGO_PKG_VERSION"), FORMAT),
            request,
            (&program, Stamp::of_tool(&program)?),
            env::current_dir().ok()?,
            ENVIRONMENT.map(env::var_os),
            processor,
        ));
        Some(Slot { cache: self, key, of_flags })
    }

    pub fn trim(&self) {
        self.store.trim(self.size);
    }
}

impl Slot<'_> {
    pub fn read(&self) -> Option<Compiled> {
        let mut bytes = self.cache.store.read(self.key)?;
        let length = memchr::memchr(b'\n', &bytes)?;
        let head: Head = serde_json::from_slice(&bytes[..length]).ok()?;
        if self.cache.survey.state(&head.inputs, &self.of_flags)?.digest != head.state {
            return None;
        }
        self.cache.store.touch(self.key);
        bytes.drain(..=length);
        Some(Compiled { ir: bytes, refused: head.refused })
    }

    /// Keeps what a compiler made that began at `started`, unless an input has changed since.
    pub fn write(&self, inputs: Inputs, compiled: &Compiled, started: SystemTime) {
        let state = self.cache.survey.state(&inputs, &self.of_flags);
        let Some(state) = state.filter(|state| state.is_unchanged_since(started)) else { return };
        let head = Head { inputs, state: state.digest, refused: compiled.refused.clone() };
        let written = serde_json::to_vec(&head)
            .map_err(std::io::Error::from)
            .and_then(|head| self.cache.store.write(self.key, &[&head, b"\n", &compiled.ir]));
        if let Err(error) = written {
            tracing::info!(%error, "the cache cannot be written");
        }
    }
}

fn on_path(program: &Path) -> Option<PathBuf> {
    if program.components().count() > 1 {
        return Some(program.into());
    }
    let path = env::var_os("PATH")?;
    env::split_paths(&path).map(|directory| directory.join(program)).find(|path| path.is_file())
}

/// What `-march=native` stands for. Machines may share a cache.
fn processor_features() -> Option<String> {
    let info = std::fs::read_to_string("/proc/cpuinfo").ok()?;
    let line = info.lines().find(|line| line.starts_with("flags") || line.starts_with("Features"));
    line.map(String::from)
}
