//! Limits and signals reach every phase, and leave nothing behind.
#![cfg(unix)]

use std::io::Read;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};

use crate::support::{ANALYSES, Folder, command, finish};

/// Starts a compiler with a child of its own, which holds the pipe `alive` open for a minute.
/// Returns that pipe, whose end shows that the child is gone.
fn start_slow_build(arguments: &str) -> (Folder, std::process::Child, std::fs::File) {
    let folder = Folder::with("a.c", "int x;")
        .and("tmp/kept", "")
        .and_script("clang", "(sleep 60; echo survived) > alive & wait")
        .built_by(&["gcc -O2 ../a.c"]);
    assert!(Command::new("mkfifo").arg(folder.path().join("alive")).status().unwrap().success());
    let arguments = format!("{arguments} build --clang ./clang");
    let mut command = command(folder.path(), &Vec::from_iter(arguments.split(' ')));
    command.env("TMPDIR", folder.path().join("tmp")).stdout(Stdio::piped()).stderr(Stdio::piped());
    let child = command.spawn().unwrap();
    let alive = std::fs::File::open(folder.path().join("alive")).unwrap();
    (folder, child, alive)
}

#[track_caller]
fn assert_nothing_is_left(folder: &Folder, mut alive: std::fs::File) {
    let mut said = String::new();
    alive.read_to_string(&mut said).unwrap();
    assert_eq!(said, "");
    assert_eq!(folder.path().join("tmp").read_dir().unwrap().count(), 1);
}

#[test]
fn a_signal_ends_the_compiler_and_its_children() {
    for (name, number) in [("INT", 2), ("TERM", 15)] {
        let (folder, mut child, alive) = start_slow_build("analyze taint");
        let kill = format!("kill -{name} {}", child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
        assert_eq!(child.wait().unwrap().signal(), Some(number));
        assert_nothing_is_left(&folder, alive);
    }
}

#[test]
fn a_timeout_ends_the_compiler_and_gives_an_incomplete_report() {
    let (folder, child, alive) = start_slow_build("analyze taint --format json --timeout 2s");
    let output = child.wait_with_output().unwrap();
    let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), &report["complete"]), (Some(3), &false.into()));
    assert_nothing_is_left(&folder, alive);
}

#[cfg(target_os = "linux")]
#[test]
fn the_memory_of_the_compiler_counts() {
    let hog = "x=$(head -c 60000000 /dev/zero | tr '\\0' x); sleep 60; echo \"$x\"";
    let folder = Folder::with("a.c", "int x;").and_script("clang", &format!("({hog}) & wait"));
    let output = folder.run("export signs a.c --clang ./clang --max-memory 30M -o p.json");
    assert!(output.status == 3 && output.stderr.contains("memory limit"), "{output:?}");
    assert!(!folder.path().join("p.json").exists());
}

#[test]
fn every_analysis_and_command_heeds_both_limits() {
    let folder = Folder::with("a.teal", "fun main() = { var x := 1; print(x + 1); }");
    for limit in ["--timeout 0", "--max-memory 1"] {
        for analysis in ANALYSES {
            let output = folder.run(&format!("analyze {analysis} a.teal --format json {limit}"));
            assert!(output.status == 3 && output.json()["complete"] == false, "{output:?}");
        }
        let text = folder.run(&format!("analyze constants a.teal {limit}"));
        assert!(text.status == 3 && text.stdout.contains("stopped"), "{text:?}");
        assert_eq!(folder.run(&format!("ir a.teal {limit}")).status, 3);
    }
}

#[test]
fn input_that_never_comes_is_not_waited_for() {
    let folder = Folder::with("a", "");
    let (never, _kept_open) = std::io::pipe().unwrap();
    let mut solve = command(folder.path(), &["solve", "-", "--format", "json", "--timeout", "0"]);
    let output = finish(solve.stdin(never));
    assert!(output.status == 3 && output.json()["complete"] == false, "{output:?}");
}

#[test]
fn limits_that_are_not_reached_change_no_output() {
    // The facts are more than is held back in memory.
    let lines = String::from_iter((0..200).map(|n| format!("var v{n} := {n};\n")));
    let folder = Folder::with("a.teal", format!("fun main() = {{\n{lines}}}"));
    let facts = |limits: &str| {
        let output =
            folder.run(&format!("analyze copy-constants a.teal --all --format json{limits}"));
        assert!(output.status == 0 && output.stdout.len() > 1 << 20, "{}", output.stderr);
        output.stdout.rsplit_once("\"stats\"").unwrap().0.to_owned()
    };
    assert!(facts("") == facts(" --timeout 1h --max-memory 4G"));
}
