//! SARIF as code scanning reads it.

use std::collections::HashSet;

use serde_json::Value;

use crate::project::lacks_clang;
use crate::support::{Folder, list, run};

const LEAK: &str = "fun main() = {\n  print(read());\n}\n";

fn location(report: &Value) -> &Value {
    &report["runs"][0]["results"][0]["locations"][0]["physicalLocation"]
}

#[cfg(unix)]
#[test]
fn paths_start_at_the_source_root() {
    let folder = Folder::with("repo/src/a.teal", LEAK)
        .and("repo/.git/HEAD", "")
        .and("repo/build/x", "")
        .and("repo/module/.git", "")
        .and("repo/module/m.teal", LEAK)
        .and("other/b.teal", LEAK);
    let link = |target, name| std::os::unix::fs::symlink(target, folder.path().join(name)).unwrap();
    link("repo", "link");
    link("../other", "repo/vendor");
    let artifact = |directory: &str, arguments: &str| {
        let arguments = format!("analyze taint --format sarif {arguments}");
        let output = run(&folder.path().join(directory), &Vec::from_iter(arguments.split(' ')));
        location(&output.json())["artifactLocation"].clone()
    };
    for (directory, arguments, uri) in [
        ("repo/build", "../src/a.teal", "src/a.teal"),
        ("repo/src", "a.teal", "src/a.teal"),
        ("repo", "../link/src/a.teal", "src/a.teal"),
        ("other", "../link/src/a.teal", "src/a.teal"),
        ("repo", "module/m.teal", "module/m.teal"),
        ("repo", "vendor/b.teal", "vendor/b.teal"),
        ("repo", "src/a.teal --source-root ../link/src", "a.teal"),
    ] {
        assert_eq!(artifact(directory, arguments)["uri"], uri, "{arguments} in {directory}");
    }
    let outside = artifact("repo", "../other/b.teal --source-root .");
    let uri = outside["uri"].as_str().unwrap();
    assert!(uri.starts_with("file:///") && uri.ends_with("/other/b.teal"), "{uri}");
    assert_eq!(outside.get("uriBaseId"), None);
    folder.run("analyze taint other/b.teal --source-root none").assert_refused(&["none"]);
}

#[test]
fn without_a_repository_the_build_system_knows_the_root() {
    if lacks_clang() {
        return;
    }
    for (name, text) in [
        ("build/CMakeCache.txt", "A:B=c\r\nCMAKE_HOME_DIRECTORY:INTERNAL=../project\r\n"),
        ("build/meson-info/meson-info.json", r#"{"directories": {"source": "../project"}}"#),
    ] {
        let folder = Folder::with("project/src/a.c", "int main(void) { int *p = 0; return *p; }")
            .and(name, text)
            .built_by(&["cc ../project/src/a.c"]);
        let arguments = ["analyze", "may-be-null", ".", "--format", "sarif"];
        let report = run(&folder.path().join("build"), &arguments).json();
        assert_eq!(location(&report)["artifactLocation"]["uri"], "src/a.c", "{name}");
    }
}

#[test]
fn every_rule_has_its_texts() {
    for analysis in ["may-be-null", "uninitialized", "taint"] {
        let folder = Folder::with("a.teal", LEAK);
        let report = folder.run(&format!("analyze {analysis} a.teal --format sarif")).json();
        let rule = &report["runs"][0]["tool"]["driver"]["rules"][0];
        for key in ["shortDescription", "fullDescription", "help"] {
            let text = rule[key]["text"].as_str().unwrap();
            assert!((1..=1024).contains(&text.len()), "{key} of {analysis}");
        }
    }
}

#[test]
fn fingerprints_tell_results_apart_and_survive_edits() {
    let fingerprints = |source: String| {
        let report =
            Folder::with("a.teal", source).run("analyze taint a.teal --format sarif").json();
        let results = list(&report["runs"][0], "results").iter();
        Vec::from_iter(
            results.map(|it| it["partialFingerprints"]["primaryLocationLineHash"].clone()),
        )
    };
    let body = "print(read());\nprint(read());\nprint(read()); print(read());\n";
    let before = fingerprints(format!("fun main() = {{\n{body}}}"));
    assert_eq!(HashSet::<_>::from_iter(&before).len(), 4, "{before:?}");
    let indented = body.replace("print", "\t print").replace('\n', "\r\n");
    let added = "fun f() = {\nprint(read());\n}\n";
    let after = fingerprints(format!("{added}fun main() = {{\nf();\n{indented}}}"));
    assert_eq!(after[1..], before);
}

#[test]
fn a_column_is_the_same_in_every_encoding() {
    if lacks_clang() {
        return;
    }
    let line = |comment| format!("int main(void) {{ int *p = 0;\t/* {comment} */ return *p; }}");
    let (latin, astral) = (line("Größe ändern"), line("😀 é"));
    let utf16 = format!("\u{feff}{astral}");
    for (line, bytes) in [
        (&astral, format!("\u{feff}{astral}").into_bytes()),
        (&astral, format!("// a\r\n// b\r// c\n{astral}\r\n").into_bytes()),
        (&astral, utf16.encode_utf16().flat_map(u16::to_le_bytes).collect()),
        (&latin, latin.chars().map(|c| u8::try_from(c).unwrap()).collect()),
    ] {
        let (folder, before) = (Folder::with("a.c", bytes), line.split("*p;").next().unwrap());
        let report = folder.run("analyze may-be-null a.c --format sarif").json();
        assert_eq!(location(&report)["region"]["startColumn"], before.encode_utf16().count() + 1);
        let text = folder.run("analyze may-be-null a.c").stdout;
        assert!(text.contains(&format!(":{}\n", before.chars().count() + 1)), "{text}");
    }
}
