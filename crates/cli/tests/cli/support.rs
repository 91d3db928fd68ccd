//! Runs the command, and checks its answers against markers in the source.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

pub fn fixtures() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures")
}

/// The installed ones, of which `.ci/run` has both.
pub fn compilers() -> Vec<&'static str> {
    let is_installed = |name: &&str| Command::new(name).arg("--version").output().is_ok();
    let found = Vec::from_iter(["clang-19", "clang"].into_iter().filter(is_installed));
    if found.is_empty() {
        eprintln!("skipped: there is no clang");
    }
    found
}

/// Each heading with its program, from a file in `tests`.
pub fn cases(file: &str) -> Vec<(String, String)> {
    let text = std::fs::read_to_string(root().join("crates/cli/tests").join(file)).unwrap();
    let cases = text.split("=== ").skip(1).map(|case| case.split_once('\n').unwrap());
    cases.map(|(heading, source)| (heading.into(), source.into())).collect()
}

#[derive(Debug)]
pub struct Output {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Output {
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    #[track_caller]
    pub fn assert_refused(&self, words: &[&str]) {
        assert!(self.status == 2 && self.stdout.is_empty(), "{self:?}");
        words
            .iter()
            .for_each(|word| assert!(self.stderr.contains(word), "no {word:?} in {self:?}"));
    }
}

pub fn command(directory: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ifds"));
    command.current_dir(directory).args(arguments).env_remove("CLICOLOR_FORCE");
    // The user's cache is not ours to fill.
    command.env("IFDS_NO_CACHE", "1").env_remove("IFDS_CACHE_DIR").env_remove("IFDS_CACHE_SIZE");
    command
}

pub fn finish(command: &mut Command) -> Output {
    let output = command.output().unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Output { status: output.status.code().unwrap_or(-1), stdout, stderr }
}

pub fn run(directory: &Path, arguments: &[&str]) -> Output {
    finish(&mut command(directory, arguments))
}

/// A temporary directory to run in.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn with(name: &str, contents: impl AsRef<[u8]>) -> Self {
        Self(tempfile::tempdir().unwrap()).and(name, contents)
    }

    pub fn and(self, name: &str, contents: impl AsRef<[u8]>) -> Self {
        let path = self.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, contents).unwrap();
        self
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path().join(name)).unwrap()
    }

    /// The arguments are split at spaces.
    pub fn run(&self, arguments: &str) -> Output {
        run(self.path(), &Vec::from_iter(arguments.split(' ')))
    }
}

pub fn list<'v>(report: &'v Value, key: &str) -> &'v [Value] {
    report[key].as_array().unwrap_or_else(|| panic!("no {key} in {report}"))
}

pub fn facts_on(report: &Value, line: usize) -> impl Iterator<Item = (&str, &Value)> {
    let facts = list(report, "facts").iter().filter(move |fact| fact["line"] == line);
    facts.map(|fact| (fact["variable"].as_str().unwrap(), &fact["value"]))
}

/// Checks the markers in `source`. After `//=` stand pairs such as `x=7`, where the value is JSON
/// or `-` for no row. The lines marked `//!` must be exactly those with findings.
#[track_caller]
pub fn assert_markers(source: &str, report: &Value, case: &str) {
    let (mut marked, mut checks) = (Vec::new(), 0);
    for (line, text) in (1..).zip(source.lines()) {
        marked.extend(text.contains("//!").then_some(line as u64));
        for pair in text.split_once("//=").into_iter().flat_map(|pair| pair.1.split_whitespace()) {
            let (variable, expected) = pair.split_once('=').unwrap();
            let found = facts_on(report, line)
                .find(|fact| fact.0 == variable)
                .map_or("-".into(), |fact| fact.1.to_string());
            assert_eq!(found, expected, "{case}: `{variable}` on line {line}: {text}");
            checks += 1;
        }
    }
    assert!(checks + marked.len() > 0, "{case} has no markers");
    let mut found = Vec::from_iter(
        list(report, "findings").iter().map(|finding| finding["line"].as_u64().unwrap()),
    );
    found.dedup();
    assert_eq!(found, marked, "{case}: {}", report["findings"]);
}

#[track_caller]
pub fn check(analysis: &str, source: &str) {
    let output = Folder::with("a.teal", source)
        .run(&format!("analyze {analysis} a.teal --all --format json"));
    assert_markers(source, &output.json(), analysis);
}

pub const ANALYSES: [&str; 13] = [
    "reaching-definitions",
    "may-be-null",
    "linear-constants",
    "uninitialized",
    "taint",
    "copy-constants",
    "constants",
    "signs",
    "bounds",
    "live-variables",
    "faint-variables",
    "available-expressions",
    "side-effects",
];
