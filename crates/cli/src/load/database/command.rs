//! Finds the compiler and its arguments in a command, behind a shell's syntax and launchers.

use std::path::{Path, PathBuf};

use super::compiler::{self, program_name};

/// They are followed by the compiler, or straight by the flags of `cc`.
const PLAIN_LAUNCHERS: &[&str] = &[
    "ccache",
    "sccache",
    "distcc",
    "pump",
    "icecc",
    "icerun",
    "buildcache",
    "cachepot",
    "gomacc",
    "exec",
    "command",
];

/// They have arguments of their own before the compiler.
const LAUNCHERS_WITH_ARGUMENTS: &[&str] = &[
    "env",
    "cmake",
    "ctest",
    "nice",
    "ionice",
    "time",
    "timeout",
    "xcrun",
    "libtool",
    "rewrapper",
    "python",
    "python3",
    "sh",
    "bash",
    "dash",
];

const SHELLS: &[&str] = &["sh", "bash", "dash"];
const SEPARATORS: &[&str] = &["&&", "||", ";", "|"];

pub struct Command {
    /// Where the compiler runs.
    pub directory: PathBuf,
    /// The variables that are set for it.
    pub environment: Vec<Variable>,
    pub compiler: String,
    pub arguments: Vec<String>,
}

pub struct Variable {
    pub name: String,
    pub value: String,
}

impl Command {
    /// The part of `words` that compiles `source`.
    pub fn new(mut words: Vec<String>, mut directory: PathBuf, source: &Path) -> Self {
        if let [shell, flag, script] = &words[..]
            && SHELLS.contains(&program_name(shell))
            && flag == "-c"
            && let Some(inner) = shlex::split(script)
        {
            words = inner;
        }
        let steps = Vec::from_iter(words.split(|word| SEPARATORS.contains(&word.as_str())));
        let names_source = |step: &[String]| {
            step.iter().any(|word| Path::new(word).file_name() == source.file_name())
        };
        let compiles = |step: &[String]| step.iter().any(|word| word == "-c");
        let find = |test: &dyn Fn(&[String]) -> bool| steps.iter().position(|step| test(step));
        let chosen = find(&|step| compiles(step) && names_source(step))
            .or_else(|| find(&compiles))
            .or_else(|| find(&names_source))
            .unwrap_or(0);
        for step in &steps[..chosen] {
            if let [program, target] = step
                && program == "cd"
            {
                directory.push(target);
            }
        }
        let words = steps[chosen];
        let start = compiler_index(words);
        let (compiler, arguments) = match &words[start..] {
            [compiler, arguments @ ..] if !compiler.starts_with(['-', '@']) => {
                (compiler.clone(), arguments)
            }
            arguments => ("cc".into(), arguments),
        };
        let environment = words[..start].iter().filter_map(|word| variable(word)).collect();
        Self { directory, environment, compiler, arguments: arguments.to_vec() }
    }
}

fn variable(word: &str) -> Option<Variable> {
    let (name, value) = word.split_once('=')?;
    let is_name = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    is_name.then(|| Variable { name: name.into(), value: value.into() })
}

/// Where the compiler stands, or its first flag if it is left out.
fn compiler_index(words: &[String]) -> usize {
    let (mut first_unknown, mut may_have_flags) = (None, false);
    for (index, word) in words.iter().enumerate() {
        let name = program_name(word);
        if word.starts_with(['-', '@']) {
            if !may_have_flags {
                return first_unknown.unwrap_or(index);
            }
        } else if variable(word).is_some() {
        } else if PLAIN_LAUNCHERS.contains(&name) {
            (first_unknown, may_have_flags) = (None, false);
        } else if LAUNCHERS_WITH_ARGUMENTS.contains(&name) {
            may_have_flags = true;
        } else if compiler::is_known(name) {
            return index;
        } else {
            // It is the compiler, unless it proves to be a wrapper around one that we know.
            first_unknown.get_or_insert(index);
        }
    }
    first_unknown.unwrap_or(words.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_compiler_is_found_behind_launchers() {
        for (line, compiler) in [
            ("g++ -c a.c", "g++"),
            ("/usr/bin/ccache distcc g++ -c a.c", "g++"),
            ("distcc -c a.c", "cc"),
            ("env -u X CC=gcc A=1 sccache clang++-19 -c a.c", "clang++-19"),
            ("cmake -E env A=1 /opt/c++/bin/gcc -c a.c", "/opt/c++/bin/gcc"),
            ("cmake -E __run_co_compile --tidy=clang-tidy --source=a.c -- c++ -c a.c", "c++"),
            ("./wrapper.sh arm-none-eabi-g++ -c a.c", "arm-none-eabi-g++"),
            ("ccache owncc -c a.c", "owncc"),
            ("sh -c 'rm -f a.o && g++ -c a.c && touch done'", "g++"),
        ] {
            let command = Command::new(shlex::split(line).unwrap(), "".into(), "a.c".as_ref());
            assert_eq!(command.compiler, compiler, "{line}");
            assert_eq!(command.arguments, ["-c", "a.c"], "{line}");
        }
    }
}
