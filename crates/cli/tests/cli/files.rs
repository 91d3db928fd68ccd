//! Files as people save them, and files that are wrong.

use std::fs::File;

use serde_json::{Value, json};

use crate::support::{Folder, command, finish, fixtures, list, root, run};

/// `text` in each encoding and with each line ending. Its only letters beyond ASCII are in Latin-1.
fn spellings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    vec![
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.chars().map(|c| u8::try_from(c).unwrap()).collect(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.trim_end().into(),
    ]
}

const TEAL: &str =
    "// café\nfun main() = {\n  var s := \"é\";\n  print(read());\n  var x := 6 * 7;\n}\n";

#[test]
fn every_spelling_gives_the_same_answer() {
    let module = std::fs::read_to_string(fixtures().join("integers.19.ll")).unwrap();
    let problem = std::fs::read_to_string(root().join("docs/samples/problem.json")).unwrap();
    for (name, text, arguments) in [
        ("é b.TEAL", TEAL.into(), &["analyze", "linear-constants"][..]),
        ("é b.LL", format!("; café\n{module}"), &["analyze", "linear-constants"]),
        ("é b.JSON", problem.replace("\"x\"", "\"é\""), &["solve"]),
        (
            "é b.TOML",
            "# café\ndefaults = false\nsources = ['read']\n".into(),
            &["analyze", "taint", "a.teal", "--config"],
        ),
    ] {
        let answer = |bytes: &[u8]| {
            let output = run(
                Folder::with(name, bytes).and("a.teal", TEAL).path(),
                &[arguments, &[name]].concat(),
            );
            assert_eq!(output.status, 0, "{output:?}");
            output.stdout
        };
        spellings(&text)
            .iter()
            .for_each(|bytes| assert_eq!(answer(bytes), answer(text.as_bytes()), "{name}"));
    }
}

#[test]
fn empty_cut_off_and_foreign_files_are_named() {
    for (name, command, cut_off) in [
        ("a.teal", "ir", "fun main() = { print("),
        ("a.ll", "ir", "define i32 @main() {\n  %x = add i32"),
        ("a.json", "solve", "{\"format\": \"ifds-problem\", \"ver"),
        ("compile_commands.json", "ir", "[{\"directory\": \".\", "),
        ("a.toml", "analyze taint ok.teal --config", "sources = ['a', "),
    ] {
        for contents in [
            &b""[..],
            cut_off.as_bytes(),
            b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
            b"<html>hello</html>\n",
        ] {
            Folder::with(name, contents)
                .and("ok.teal", TEAL)
                .run(&format!("{command} {name}"))
                .assert_refused(&[name]);
        }
    }
    let folder = Folder::with("a.txt", TEAL).and("a.teal", TEAL).and("a.ll", "declare void @f()");
    folder.run("ir a.txt").assert_refused(&["a.txt", "--language"]);
    folder.run("ir none.teal").assert_refused(&["none.teal"]);
    folder.run("ir a.teal a.ll").assert_refused(&["a.teal", "a.ll"]);
    folder.run("analyze signs a.ll").assert_refused(&["a.ll", "main"]);
}

#[test]
fn input_past_a_limit_is_refused() {
    let deep = |open: &str, close: &str| (open.repeat(200_000), close.repeat(200_000));
    let ((a, b), (c, d), (e, f)) = (deep("(", ")"), deep("{", "}"), deep("[1 x ", "]"));
    Folder::with("a.teal", format!("fun main() = {{ return {a}1{b}; }}"))
        .run("ir a.teal")
        .assert_refused(&["a.teal:1", "deep"]);
    Folder::with("a.teal", format!("fun main() = {c}{d}"))
        .run("ir a.teal")
        .assert_refused(&["a.teal:1", "deep"]);
    Folder::with("a.ll", format!("@g = global {e}i8{f} zeroinitializer"))
        .run("ir a.ll")
        .assert_refused(&["a.ll:1", "deep"]);
    Folder::with("a.json", "[".repeat(200_000)).run("solve a.json").assert_refused(&["a.json"]);
    let folder = Folder::with("a.ll", "");
    File::create(folder.path().join("a.ll")).unwrap().set_len(3 << 30).unwrap();
    folder.run("ir a.ll").assert_refused(&["a.ll", "limit"]);
    File::create(folder.path().join("a.teal")).unwrap().set_len(65 << 20).unwrap();
    folder.run("ir a.teal").assert_refused(&["a.teal", "limit"]);
}

#[test]
fn a_long_expression_is_not_a_deep_one() {
    let folder =
        Folder::with("a.teal", format!("fun main() = {{ var x := 0{}; }}", " + 1".repeat(20_000)));
    assert_eq!(
        folder.run("analyze linear-constants a.teal --format json").json()["facts"][0]["value"],
        20_000
    );
}

#[test]
fn standard_input_is_told_by_its_contents() {
    let folder = Folder::with("teal", "\n".repeat(3 << 20) + TEAL)
        .and("llvm", "define i32 @main() {\n  %x = mul i32 6, 7\n  ret i32 %x\n}\n");
    for name in ["teal", "llvm"] {
        let mut command =
            command(folder.path(), &["analyze", "linear-constants", "-", "--format", "json"]);
        let report = finish(command.stdin(File::open(folder.path().join(name)).unwrap())).json();
        assert!(list(&report, "facts").iter().any(|fact| fact["value"] == 42), "{report}");
    }
}

#[test]
fn a_missing_tool_says_what_to_install() {
    let folder = Folder::with("a.c", "int main(void) {}").and("a.bc", b"BC\xc0\xde\x35\x14\0\0");
    for (file, tool) in [("a.c", "clang"), ("a.bc", "llvm-dis")] {
        finish(command(folder.path(), &["ir", file]).env("PATH", ""))
            .assert_refused(&[file, tool, "install"]);
    }
}

#[cfg(unix)]
#[test]
fn a_compilation_database_hands_only_known_flags_to_the_newest_clang() {
    use std::os::unix::fs::PermissionsExt;

    let entries: Value = json!([
        {"directory": "build", "file": "../$(x) a.c", "command": "gcc -I../inc -D 'N=1 2' -D @file -std=c99 -fplugin=evil.so -Xclang -load -o -Dout -c a.c"},
        {"directory": ".", "file": "b.s", "arguments": ["as"]},
    ]);
    let mock = "#!/bin/sh\nprintf '%s\\n' \"$@\" > flags\necho 'define void @main() { ret void }'";
    let folder = Folder::with("compile_commands.json", entries.to_string())
        .and("$(x) a.c", "int x;")
        .and("bin/clang-19", mock)
        .and("bin/clang-9", "");
    std::fs::set_permissions(folder.path().join("bin/clang-19"), PermissionsExt::from_mode(0o755))
        .unwrap();
    let output = finish(
        command(folder.path(), &["ir", "compile_commands.json", "--", "-O2"])
            .env("PATH", folder.path().join("bin")),
    );
    assert!(output.status == 0 && output.stderr.contains("b.s"), "{output:?}");
    assert!(
        folder
            .read("flags")
            .ends_with("-w\n-Iinc\n-DN=1 2\n-std=c99\n-O2\n-o\n-\n-x\nc\n$(x) a.c\n"),
        "{}",
        folder.read("flags")
    );
}
