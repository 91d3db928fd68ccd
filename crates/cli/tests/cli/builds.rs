//! Which files of a build make the program, and what is said of the others.
#![cfg(unix)]

use crate::project::{constant, lacks_clang, places};
use crate::support::{Folder, list};

const FAULTY: &str = "int main(void) {\n  int *p = 0;\n  return *p;\n}\n";

#[test]
fn a_file_is_kept_once_for_each_meaning() {
    if lacks_clang() {
        return;
    }
    let main = "int n8(void), n10(void);\nint main(void) { int a = n8();\n int b = n10(); }";
    let folder =
        Folder::with("n.c", "int NAME(void) { return BITS; }").and("main.c", main).built_by(&[
            "cc -DNAME=n8 -DBITS=8 ../n.c",
            "cc -DNAME=n10 -DBITS=10 ../n.c",
            "cc -DNAME=n10 -DBITS=10 -Wall -o again.o ../n.c",
            "cc -DNAME=n10 -DBITS=10 -DUNUSED ../n.c",
            "clang -cc1 -DNAME=n8 -DBITS=9 ../n.c",
            "cc ../main.c",
        ]);
    let report = folder.run("analyze constants build --format json").json();
    assert_eq!([constant(&report, "a"), constant(&report, "b")], [8, 10]);
    let output = folder.run("ir build -v");
    assert_eq!(output.stdout.matches("return 10").count(), 1, "{}", output.stdout);
    assert_eq!(output.stderr.matches("compiled").count(), 4, "{}", output.stderr);
}

#[test]
fn what_several_programs_share_is_reported_once() {
    if lacks_clang() {
        return;
    }
    let library = "int first(int *p) {\n  return *p;\n}\n";
    let folder = Folder::with("lib/a.c", library)
        .and("tool.c", "int first(int *); int main(void) { return first(0); }")
        .and("tests/inside.c", "#include \"../lib/a.c\"\nint main(void) { return first(0); }")
        .built_by(&[
            "cc -o CMakeFiles/static.dir/a.o ../lib/a.c",
            "cc -fPIC -o CMakeFiles/shared.dir/a.o ../lib/a.c",
            "cc -o CMakeFiles/tool.dir/tool.o ../tool.c",
            "cc -o CMakeFiles/inside.dir/inside.o ../tests/inside.c",
        ]);
    let output = folder.run("analyze may-be-null build --format json");
    assert_eq!((output.status, places(&output.json())), (0, vec!["lib/a.c:2".into()]));
}

#[test]
fn a_program_takes_the_definition_in_its_own_target() {
    if lacks_clang() {
        return;
    }
    let main = |name| format!("int id(void); int main(void) {{ int {name} = id(); }}");
    let folder = Folder::with("id.c", "int id(void) { return ID; }")
        .and("x.c", main("x"))
        .and("y.c", main("y"))
        .built_by(&[
            "cc -DID=1 -o x/app.p/id.o ../id.c",
            "cc -DID=2 -o y/app.p/id.o ../id.c",
            "cc -o x/app.p/x.o ../x.c",
            "cc -o y/app.p/y.o ../y.c",
        ]);
    let report = folder.run("analyze constants build --format json").json();
    assert_eq!([constant(&report, "x"), constant(&report, "y")], [1, 2]);
}

#[test]
fn languages_are_told_as_gcc_tells_them() {
    if lacks_clang() {
        return;
    }
    let wide = Vec::from_iter("int wide;".encode_utf16().flat_map(u16::to_le_bytes));
    let folder = Folder::with("Main.C", format!("class A {{}}; {FAULTY}"))
        .and("empty.c", "")
        .and("wide.c", wide)
        .and("table.inc", "class B {};")
        .built_by(&[
            "cc ../Main.C",
            "cc ../empty.c",
            "cc ../wide.c",
            "cc -x c++ ../table.inc",
            "cc ../start.S",
            "cc -x assembler-with-cpp ../asm.c",
        ]);
    let output = folder.run("analyze may-be-null build --format json");
    assert_eq!((output.status, places(&output.json())), (0, vec!["Main.C:3".into()]));
    assert_eq!(output.stderr.matches("not C or C++").count(), 2, "{}", output.stderr);
}

#[test]
fn a_file_that_does_not_compile_is_named_and_skipped() {
    if lacks_clang() {
        return;
    }
    let folder = Folder::with("main.c", FAULTY)
        .and("bad.c", "\n#include \"made.h\"\n")
        .and("fine.c", "")
        .and("build/loop.rsp", "@loop.rsp")
        .built_by(&["cc ../bad.c", "cc ../gone.c", "cc @loop.rsp ../fine.c", "cc ../main.c"]);
    let output = folder.run("analyze may-be-null build --format json --deny");
    let report = output.json();
    assert_eq!((output.status, &report["complete"]), (3, &false.into()));
    assert_eq!(places(&report), ["main.c:3"]);
    let files = Vec::from_iter(list(&report, "skipped").iter().map(|skipped| &skipped["file"]));
    assert_eq!(files, ["bad.c", "fine.c", "gone.c"]);
    for words in ["bad.c:2:10", "made.h", "loop.rsp includes itself", "skipping gone.c"] {
        assert!(output.stderr.contains(words), "{}", output.stderr);
    }
    folder.run("analyze may-be-null main.c bad.c").assert_refused(&["made.h"]);
    folder.built_by(&["cc ../bad.c"]).run("ir build").assert_refused(&["made.h", "none of its"]);
}

#[test]
fn every_command_admits_a_skipped_file() {
    let clang = "case \"$*\" in *bad.c) echo 'define i32 @f(';; *) echo 'define void @main() { ret void }';; esac";
    let folder = Folder::with("bad.c", "")
        .and("main.c", "")
        .and_script("clang", clang)
        .built_by(&["cc ../bad.c", "cc ../main.c"]);
    let run = |arguments: &str| {
        let output = folder.run(&format!("{arguments} build --clang ./clang"));
        assert!(output.status == 3 && output.stderr.contains("bad.c: its IR"), "{output:?}");
        output
    };
    assert!(run("analyze taint").stdout.contains("incomplete"));
    assert_eq!(run("analyze constants --summary").json()["complete"], false);
    let invocation = &run("analyze taint --format sarif").json()["runs"][0]["invocations"][0];
    assert_eq!(invocation["executionSuccessful"], false);
    let location = &invocation["toolExecutionNotifications"][0]["locations"][0];
    assert_eq!(location["physicalLocation"]["artifactLocation"]["uri"], "bad.c");
    assert!(run("graph signs").stdout.contains("incomplete"));
    assert!(run("graph signs --format html").stdout.contains("drawing is incomplete"));
    assert!(run("ir").stdout.contains("main"));
    run("export signs -o problem.json");
    assert!(!folder.path().join("problem.json").exists());
}

#[test]
fn a_directory_needs_a_database_and_a_build_needs_clang() {
    let folder = Folder::with("src/a.c", FAULTY).built_by(&["cc ../src/a.c"]);
    folder.run("ir src").assert_refused(&["src", "compile_commands.json"]);
    folder.run("ir build --clang ./none").assert_refused(&["cannot run ./none"]);
    folder.run("export signs build -o build/compile_commands.json").assert_refused(&["replace"]);
}
