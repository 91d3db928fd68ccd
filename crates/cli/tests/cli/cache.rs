//! A second run compiles only what changed.
#![cfg(unix)]

use std::fs;

use crate::project::{constant, lacks_clang};
use crate::support::{Folder, command, finish};

/// Notes the source of each command, and afterwards runs `after` once.
const CLANG: &str = "for last; do :; done; echo \"$last\" | grep src >> log; clang \"$@\" || exit
if [ -f after ]; then sh after; rm after; fi";

const MAIN: &str = "#include \"n.h\"
#define HAS(name) __has_include(name)
#if HAS(<extra/more.h>)
#define MORE 100
#else
#define MORE 0
#endif
int main(void) { int n = N + MORE; }
";

fn project(flags: &str) -> Folder {
    Folder::with("src/a.c", MAIN)
        .and("src/b.c", "int b;")
        .and("my inc/n.h", "#define N 1\n")
        .and_script("counting-clang", CLANG)
        .built_by(&[&format!("cc -I../first '-I../my inc' {flags} ../src/a.c"), "cc ../src/b.c"])
}

/// The value of `n`, and the files that were compiled.
#[track_caller]
fn run_with(folder: &Folder, variables: &[(&str, &str)]) -> (i64, String) {
    fs::write(folder.path().join("log"), "").unwrap();
    let arguments = "analyze constants build --format json --threads 1 --clang ./counting-clang";
    let mut command = command(folder.path(), &Vec::from_iter(arguments.split(' ')));
    command.env_remove("IFDS_NO_CACHE").env("XDG_CACHE_HOME", folder.path().join("home"));
    let output = finish(command.envs(variables.iter().copied()));
    assert_eq!(output.status, 0, "{output:?}");
    (constant(&output.json(), "n"), folder.read("log").replace("src/", "").replace(".c\n", ""))
}

#[track_caller]
fn run(folder: &Folder) -> (i64, String) {
    run_with(folder, &[])
}

fn entries(folder: &Folder) -> Vec<std::path::PathBuf> {
    let directory = folder.path().join("home/ifds/compiled");
    directory.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path()).collect()
}

#[test]
fn a_change_to_any_header_that_is_or_could_be_read_is_seen() {
    if lacks_clang() {
        return;
    }
    let mut folder = project("-O2");
    assert_eq!(run(&folder), (1, "ab".into()));
    assert_eq!(run(&folder), (1, "".into()));
    for (file, text, value, compiled) in [
        ("my inc/n.h", "#define N 1\n", 1, ""),
        ("my inc/unrelated.h", "", 1, ""),
        ("my inc/n.h", "#define N 2\n", 2, "a"),
        ("first/n.h", "#define N 3\n", 3, "a"),
        ("src/n.h", "#define N 4\n", 4, "a"),
        ("first/extra/more.h", "", 104, "a"),
        ("src/b.c", "int c;", 104, "b"),
    ] {
        folder = folder.and(file, text);
        assert_eq!(run(&folder), (value, compiled.into()), "{file}");
    }
    fs::remove_file(folder.path().join("src/n.h")).unwrap();
    assert_eq!(run(&folder), (103, "a".into()));
}

#[test]
fn other_flags_variables_or_compilers_compile_again() {
    if lacks_clang() {
        return;
    }
    let folder = project("").and("elsewhere/extra/more.h", "");
    assert_eq!(run(&folder), (1, "ab".into()));
    assert_eq!(run_with(&folder, &[("CPATH", "elsewhere")]), (101, "ab".into()));
    let folder = folder.built_by(&["cc '-I../my inc' -I../elsewhere ../src/a.c", "cc ../src/b.c"]);
    assert_eq!(run(&folder), (101, "a".into()));
    let folder = folder.and_script("counting-clang", &format!("# newer\n{CLANG}"));
    assert_eq!(run(&folder), (101, "ab".into()));
}

#[test]
fn what_may_be_stale_at_once_is_not_kept() {
    if lacks_clang() {
        return;
    }
    let folder = project("")
        .and("after", "echo '#define N 2' > 'my inc/n.h'")
        .and("src/b.c", "char built[] = __TIME__;");
    assert_eq!(run(&folder), (1, "ab".into()));
    assert_eq!(run(&folder), (2, "ab".into()));
    assert_eq!(run(&folder), (2, "b".into()));
}

#[test]
fn a_cache_that_is_off_damaged_full_or_unwritable_only_costs_time() {
    if lacks_clang() {
        return;
    }
    let folder = project("");
    assert_eq!(run_with(&folder, &[("IFDS_NO_CACHE", "1")]), (1, "ab".into()));
    assert_eq!(run_with(&folder, &[("IFDS_CACHE_DIR", "src/b.c/cache")]), (1, "ab".into()));
    assert!(entries(&folder).is_empty());
    run(&folder);
    for path in entries(&folder) {
        let mut bytes = fs::read(&path).unwrap();
        *bytes.last_mut().unwrap() ^= 1;
        fs::write(path, bytes).unwrap();
    }
    assert_eq!(run(&folder), (1, "ab".into()));
    let folder = folder.and("home/ifds/compiled/notes.ir", "not ours");
    assert_eq!(run_with(&folder, &[("IFDS_CACHE_SIZE", "10")]), (1, "".into()));
    assert_eq!(entries(&folder), [folder.path().join("home/ifds/compiled/notes.ir")]);
}

#[test]
fn a_refused_flag_is_warned_of_in_every_run() {
    if lacks_clang() {
        return;
    }
    let folder = project("-mno-such-thing");
    assert_eq!(run(&folder), (1, "aab".into()));
    let arguments = ["ir", "build", "--clang", "./counting-clang", "--cache-dir", "home/ifds"];
    let output = finish(command(folder.path(), &arguments).env("IFDS_NO_CACHE", "0"));
    assert!(output.stderr.contains("-mno-such-thing"), "{output:?}");
    assert_eq!(folder.read("log").lines().count(), 3);
}
