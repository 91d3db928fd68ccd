//! Sorts the arguments of one command by what they do.

use std::path::{Path, PathBuf};

use super::command::Variable;
use super::flag_tables::{self as tables, Takes, is_in};
use crate::input;
use crate::load::unit::Language;

/// Variables that change a compiler's meaning in ways that are not followed.
const DROPPED_VARIABLES: &[&str] =
    &["GCC_EXEC_PREFIX", "COMPILER_PATH", "CCC_OVERRIDE_OPTIONS", "SDKROOT", "SOURCE_DATE_EPOCH"];

/// What the arguments say. Paths start from our working directory.
#[derive(Default)]
pub struct Flags {
    /// For clang. A value is joined to its flag, so that it can never be read as a flag itself.
    pub kept: Vec<String>,
    /// They may change the meaning, and are not followed.
    pub dropped: Vec<String>,
    /// The names after `-include`, as they are given.
    pub forced_headers: Vec<String>,
    pub precompiled_header: Option<PathBuf>,
    /// The name after `-x` that holds for the source.
    pub language: Option<String>,
    pub output: Option<PathBuf>,
    pub emits_header: bool,
    /// Whether clang is told to act as `clang++`.
    pub drives_cpp: bool,
    /// The source's name in the command.
    pub spelling: Option<String>,
    /// What follows `-O`.
    pub optimisation: Option<String>,
    pub forbids_inlining: bool,
    pub sanitisers: Vec<String>,
    /// Each `OLD=NEW` for the paths in `__FILE__`.
    pub prefix_maps: Vec<String>,
    pub architectures: Vec<String>,
}

/// The part of the compiler that a word is for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Reader {
    Driver,
    Preprocessor,
    FrontEnd,
}

struct Sorter<'a> {
    flags: Flags,
    directory: &'a Path,
    source: &'a Path,
    include_prefix: Option<String>,
    /// Compilers read the words for their parts after their own.
    for_preprocessor: Vec<String>,
    for_front_end: Vec<String>,
}

impl Flags {
    /// Sorts the `arguments` of a command that compiles `source` in `directory`.
    pub fn new(arguments: &[String], directory: &Path, source: &Path) -> Self {
        let mut sorter = Sorter {
            flags: Flags::default(),
            directory,
            source,
            include_prefix: None,
            for_preprocessor: Vec::new(),
            for_front_end: Vec::new(),
        };
        sorter.sort(arguments, Reader::Driver);
        let words = std::mem::take(&mut sorter.for_preprocessor);
        sorter.sort(&words, Reader::Preprocessor);
        let words = std::mem::take(&mut sorter.for_front_end);
        sorter.sort(&words, Reader::FrontEnd);
        sorter.flags
    }

    /// Adds what the variables that are set for the command do.
    pub fn add_environment(&mut self, all: &[Variable], directory: &Path, language: Language) {
        for Variable { name, value } in all {
            let flag = match (name.as_str(), language) {
                ("CPATH", _) => "-I",
                ("C_INCLUDE_PATH", Language::C) | ("CPLUS_INCLUDE_PATH", Language::Cpp) => {
                    "-isystem"
                }
                _ if DROPPED_VARIABLES.contains(&name.as_str()) => {
                    self.dropped.push(format!("{name}={value}"));
                    continue;
                }
                _ => continue,
            };
            let paths = std::env::split_paths(value).filter(|_| !value.is_empty());
            self.kept.extend(paths.map(|path| path_flag(flag, &directory.join(path))));
        }
    }

    /// The values of the kept flags that start with `flag`.
    pub fn values<'f>(&'f self, flag: &'f str) -> impl DoubleEndedIterator<Item = &'f str> {
        self.kept.iter().filter_map(move |kept| kept.strip_prefix(flag))
    }

    pub fn has(&self, patterns: &[&str]) -> bool {
        self.kept.iter().any(|kept| is_in(patterns, kept))
    }
}

/// `flag` with `path` joined to it, in a form that clang cannot take for anything else.
pub fn path_flag(flag: &str, path: &Path) -> String {
    let path = input::shortened(path).display().to_string();
    let guard = if path.starts_with(['-', '@', '=', '$']) { "./" } else { "" };
    format!("{flag}{guard}{path}")
}

pub fn takes_next_word(flag: &str) -> bool {
    tables::SEPARATE.iter().chain(tables::JOINED_OR_SEPARATE).any(|row| row.0 == flag)
}

/// The arguments of `cl` in gcc's spelling, as far as they are followed.
pub fn from_cl(arguments: &[String], source: &Path) -> Vec<String> {
    let (mut words, mut translated) = (arguments.iter(), vec!["-fms-extensions".into()]);
    while let Some(word) = words.next() {
        let Some(name) = word.strip_prefix(['/', '-']).filter(|_| source != word) else { continue };
        let row = tables::FROM_CL.iter().find_map(|row| Some((row, tables::rest(row.0, name)?)));
        let Some(((pattern, flag), mut value)) = row else { continue };
        if value.is_empty() && pattern.ends_with('*') {
            value = words.next().map_or("", String::as_str);
        }
        translated.push(format!("{flag}{value}"));
    }
    translated
}

impl Sorter<'_> {
    fn sort(&mut self, words: &[String], reader: Reader) {
        let mut words = words.iter().map(String::as_str);
        while let Some(word) = words.next() {
            let mut next = || words.next().unwrap_or_default();
            if word == "--" {
                words.by_ref().for_each(|word| self.operand(word));
            } else if !word.starts_with('-') || word == "-" {
                self.operand(word);
            } else if let Some(list) = word.strip_prefix("-Wp,") {
                self.for_preprocessor.extend(list.split(',').map(String::from));
            } else if let Some(word) = word.strip_prefix("-Xclang=") {
                self.for_front_end.push(word.into());
            } else if reader == Reader::Preprocessor && ["-MD", "-MMD"].contains(&word) {
                next();
            } else if let Some(&(_, takes)) = tables::SEPARATE.iter().find(|row| row.0 == word) {
                let value = next();
                self.with_value(takes, value, &format!("{word} {value}"));
            } else if is_in(tables::DROPPED_WITH_VALUE, word) {
                self.flags.dropped.push(format!("{word} {}", next()));
            } else if let Some((takes, joined)) = flag_with_value(word) {
                let value = joined.unwrap_or_else(next);
                let whole = if joined.is_some() { word.into() } else { format!("{word} {value}") };
                self.with_value(takes, value, &whole);
            } else if reader == Reader::FrontEnd && word.starts_with("-m") {
                // The front end's flags of these names are not the driver's.
                self.flags.dropped.push(format!("-Xclang {word}"));
            } else {
                self.plain(word);
            }
        }
    }

    /// A word that is no flag: the source, another input, or the value of a flag that was dropped.
    fn operand(&mut self, word: &str) {
        let is_source = Path::new(word).file_name() == self.source.file_name();
        if is_source && self.flags.spelling.is_none() {
            self.flags.spelling = Some(word.into());
        } else if word.starts_with(['$', '`']) {
            // A shell would have put flags in its place.
            self.flags.dropped.push(word.into());
        }
    }

    /// `whole` is the flag and its value, for messages.
    fn with_value(&mut self, takes: Takes, value: &str, whole: &str) {
        let flags = &mut self.flags;
        match takes {
            Takes::NoBearing => {}
            Takes::Preprocessor => self.for_preprocessor.push(value.into()),
            Takes::FrontEnd => self.for_front_end.push(value.into()),
            Takes::Output => flags.output = Some(input::shortened(&self.directory.join(value))),
            _ if value.is_empty() || value.contains('\0') => flags.dropped.push(whole.into()),
            Takes::Dropped => flags.dropped.push(whole.into()),
            // `-I-` splits the search path in two.
            Takes::Path(_) if value == "-" => flags.dropped.push(whole.into()),
            Takes::Path(flag) => {
                let in_sysroot = value.strip_prefix('=').or(value.strip_prefix("$SYSROOT"));
                let is_searched = flag == "-imacros" && !self.directory.join(value).exists();
                flags.kept.push(match in_sysroot {
                    Some(path) if flag == "-I" => format!("-I={path}"),
                    Some(path) if flag == "-isystem" && path.starts_with('/') => {
                        format!("-iwithsysroot{path}")
                    }
                    Some(path) => path_flag(flag, &self.directory.join(path)),
                    None if is_searched && !value.starts_with(['-', '@']) => {
                        format!("{flag}{value}")
                    }
                    None => path_flag(flag, &self.directory.join(value)),
                });
            }
            // clang hands the value on as a word of its own, which it would read as a response file.
            Takes::Text(_) if value.starts_with(['-', '@']) => flags.dropped.push(whole.into()),
            Takes::Text(flag @ ("-m" | "-std=")) => self.plain(&format!("{flag}{value}")),
            Takes::Text(flag) => flags.kept.push(format!("{flag}{value}")),
            Takes::ForcedHeader => flags.forced_headers.push(value.into()),
            Takes::PrecompiledHeader => {
                flags.precompiled_header = Some(input::shortened(&self.directory.join(value)));
            }
            Takes::Prefix => self.include_prefix = Some(value.into()),
            Takes::PathAfterPrefix(flag) => match &self.include_prefix {
                Some(prefix) => {
                    let path = self.directory.join(format!("{prefix}{value}"));
                    flags.kept.push(path_flag(flag, &path));
                }
                None => flags.dropped.push(whole.into()),
            },
            // It holds for the files after it.
            Takes::Language if flags.spelling.is_some() => {}
            Takes::Language => flags.language = Some(value.into()).filter(|name| name != "none"),
            Takes::Architecture => flags.architectures.push(value.into()),
        }
    }

    /// A flag that is one word.
    fn plain(&mut self, given: &str) {
        let (flags, word) = (&mut self.flags, &usual_spelling(given));
        let feature = word.strip_prefix("-fno-").or(word.strip_prefix("-f")).unwrap_or_default();
        let prefix_map =
            word.strip_prefix("-ffile-prefix-map=").or(word.strip_prefix("-fmacro-prefix-map="));
        if let Some(level) = word.strip_prefix("-O").filter(|level| !level.starts_with("bjC")) {
            flags.optimisation = Some(level.into());
        } else if let Some(map) = prefix_map.filter(|map| map.contains('=')) {
            flags.prefix_maps.push(map.into());
        } else if let Some(list) = word.strip_prefix("-fsanitize=") {
            flags.sanitisers.extend(list.split(',').map(String::from));
        } else if let Some(list) = word.strip_prefix("-fno-sanitize=") {
            flags.sanitisers.retain(|name| !list.split(',').any(|off| off == name || off == "all"));
        } else if feature == "inline" {
            flags.forbids_inlining = word == "-fno-inline";
        } else if let Some(mode) = given.strip_prefix("--driver-mode=") {
            flags.drives_cpp = mode == "g++";
        } else if word == "-emit-pch" {
            flags.emits_header = true;
        } else if is_in(tables::NO_BEARING, word)
            || is_in(tables::FEATURES_WITH_NO_BEARING, feature)
        {
        } else if is_kept(word, feature) {
            flags.kept.push(word.into());
        } else {
            flags.dropped.push(given.into());
        }
    }
}

/// What `word` takes, and the value if that is joined to it.
fn flag_with_value(word: &str) -> Option<(Takes, Option<&str>)> {
    let fitting = tables::JOINED_OR_SEPARATE.iter().filter_map(|&(flag, takes)| {
        let joined = match word.strip_prefix(flag)? {
            "" => None,
            rest if flag.starts_with("--") => Some(rest.strip_prefix('=')?),
            rest => Some(rest),
        };
        Some((flag.len(), takes, joined))
    });
    fitting.max_by_key(|found| found.0).map(|(_, takes, joined)| (takes, joined))
}

fn usual_spelling(word: &str) -> String {
    let standard = word.strip_prefix("-std=");
    if let Some((_, name)) = tables::STANDARD_NAMES.iter().find(|row| Some(row.0) == standard) {
        return format!("-std={name}");
    } else if word.starts_with("-fopenmp=") {
        // With gcc's library clang would ignore the directives.
        return "-fopenmp".into();
    } else if is_in(tables::NO_BEARING, word) {
        return word.into();
    }
    let aliases = tables::ALIASES.iter().chain([&("--", "-f")]);
    let mut respelled = aliases
        .filter_map(|(long, short)| word.strip_prefix(long).map(|rest| format!("{short}{rest}")));
    respelled.next().unwrap_or_else(|| word.into())
}

fn is_kept(word: &str, feature: &str) -> bool {
    // No value of these is a path or a response file.
    let is_simple = word.chars().all(|c| c.is_ascii_alphanumeric() || "-_+=.,:".contains(c));
    let is_listed = is_in(tables::KEPT, word) || is_in(tables::KEPT_FEATURES, feature);
    is_simple && is_listed && !is_in(tables::NOT_MACHINE, word) && !takes_next_word(word)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sorted(line: &str) -> Flags {
        Flags::new(&shlex::split(line).unwrap(), "/b".as_ref(), "a.c".as_ref())
    }

    #[test]
    fn every_spelling_of_a_flag_is_kept() {
        for (line, kept) in [
            ("-D A=1 --define-macro=B --undefine-macro C", "-DA=1 -DB -UC"),
            ("-Wp,-DA,-MD,-Dfile,-U,B -DC", "-DC -DA -UB"),
            ("-Xpreprocessor -D -Xpreprocessor A -Xclang -fwrapv", "-DA -fwrapv"),
            ("--std c99 --std=c++23 --short-enums", "-std=c99 -std=c++2b -fshort-enums"),
            ("--include-directory=i -isystem ../s -I=/r", "-I/b/i -isystem/s -I=/r"),
            ("-iprefix /p/ -iwithprefixbefore q --sysroot r", "-I/p/q --sysroot=/b/r"),
            (
                "-target arm-linux --machine=thumb -mfpu=neon",
                "--target=arm-linux -mthumb -mfpu=neon",
            ),
            ("-Wall -g3 -O2 -MD -MF -Dx -o -Dy -flto=auto --coverage -mllvm -Dz -c a.c", ""),
        ] {
            let flags = sorted(line);
            assert_eq!((flags.kept.join(" "), flags.dropped), (kept.into(), vec![]), "{line}");
        }
    }

    #[test]
    fn what_could_run_read_or_write_something_is_never_kept() {
        for line in [
            "-fplugin=a.so",
            "--plugin=a.so",
            "-fpass-plugin=a.so",
            "-Xclang -load -Xclang a.so",
            "-Wp,-load,a.so",
            "-B bin",
            "--config=a.cfg",
            "-specs=a.specs",
            "-fmodules",
            "-march=@a",
            "-D@a",
            "--machine llvm",
            "-module-file-info",
        ] {
            let flags = sorted(line);
            assert!(flags.kept.is_empty() && flags.dropped.len() == 1, "{line}");
        }
    }

    #[test]
    fn a_language_holds_for_the_files_after_it() {
        assert_eq!(sorted("-x c++ a.c -x c").language.as_deref(), Some("c++"));
        assert_eq!(sorted("-xc++ -x none a.c").language, None);
    }
}
