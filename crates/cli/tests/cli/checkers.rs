//! What the checkers find. The programs are in `tests/checkers`, each after a line `=== NAME ANALYSIS`.
//!
//! A line that ends in `// high` or `// low` has a finding with that confidence, and no other line
//! has one. Lines that start with `//#` are the taint configuration.

use std::collections::BTreeMap;
use std::process::Command;

use serde_json::json;

use crate::support::{Folder, cases, compilers, finish, list};

fn assert_findings(file: &str, most_compilers: usize) {
    for (heading, source) in cases(&format!("checkers/{file}")) {
        let (name, analysis) = heading.split_once(' ').unwrap();
        let config = Vec::from_iter(source.lines().filter_map(|line| line.strip_prefix("//#")));
        let folder = Folder::with(name, &source).and("taint.toml", config.join("\n"));
        let mut flags = if config.is_empty() { "" } else { " --config taint.toml" }.to_owned();
        flags += if name.ends_with(".cpp") { " -- -std=c++17" } else { "" };
        let mut inputs = Vec::from_iter(
            compilers().iter().take(most_compilers).map(|clang| format!("{name} --clang {clang}")),
        );
        if name.ends_with(".rs") {
            let arguments =
                ["--edition=2021", "-g", "-Awarnings", "--emit=llvm-ir", "-o", "a.ll", name];
            assert_eq!(
                finish(Command::new("rustc").current_dir(folder.path()).args(arguments)).status,
                0
            );
            inputs = vec!["a.ll".into()];
        }
        let marks = (1..).zip(source.lines()).filter_map(|(number, line)| {
            Some((
                number,
                ["high", "low"].into_iter().find(|mark| line.ends_with(&format!("// {mark}")))?,
            ))
        });
        let expected = BTreeMap::from_iter(marks);
        for input in inputs {
            let output =
                folder.run(&format!("analyze {analysis} {input} --all --format sarif{flags}"));
            let (report, mut found) = (output.json(), BTreeMap::new());
            for result in list(&report["runs"][0], "results") {
                let place = &result["locations"][0]["physicalLocation"];
                assert_eq!(place["artifactLocation"]["uri"], name, "{input}: {result}");
                let line = place["region"]["startLine"].as_u64().unwrap();
                found.entry(line).or_insert(result["properties"]["confidence"].as_str().unwrap());
            }
            assert_eq!(found, expected, "{name}: {input}");
            assert!(!output.stderr.contains("warning"), "{}", output.stderr);
        }
    }
}

#[test]
fn values_that_go_together() {
    assert_findings("guards.txt", 2);
}

#[test]
fn nulls_in_calls_fields_and_libraries() {
    assert_findings("nulls.txt", 1);
}

#[test]
fn taint_through_objects_and_libraries() {
    assert_findings("taint.txt", 1);
}

const SURE_AND_DOUBTFUL: &str = "struct shape { int kind; };
void set(struct shape *s) { s->kind = 1; }
int doubtful(struct shape *s, int *cell) {
    int *p = 0;
    switch (s->kind) { case 1: case 2: p = cell; }
    return *p;
}
int sure(int n, int *cell) {
    int *p = 0;
    if (n > 3) p = cell;
    if (!cell) return 0;
    return *p;
}
";

#[test]
fn confidence_orders_and_filters_findings_in_every_format() {
    let Some(clang) = compilers().first().copied() else { return };
    let folder = Folder::with("a.c", SURE_AND_DOUBTFUL);
    let run = |flags: &str| folder.run(&format!("analyze may-be-null a.c --clang {clang} {flags}"));
    let report = run("--format json").json();
    let findings =
        list(&report, "findings").iter().map(|own| json!([own["line"], own["confidence"]]));
    assert_eq!(Vec::from_iter(findings), [json!([12, "high"]), json!([6, "low"])]);
    let trace =
        list(&report["findings"][0], "trace").iter().map(|step| step["message"].as_str().unwrap());
    assert_eq!(
        Vec::from_iter(trace),
        [
            "`p` is set to null",
            "takes the branch where `n <= 3`",
            "takes the branch where `cell` is not null",
            "`p` may be null when it is dereferenced"
        ]
    );
    let sarif = run("--format sarif").json();
    assert_eq!(
        Vec::from_iter(list(&sarif["runs"][0], "results").iter().map(|own| &own["level"])),
        ["warning", "note"]
    );
    let text = run("--format text").stdout;
    assert!(
        text.find("a.c:12:") < text.find("a.c:6:")
            && text.ends_with("2 findings, 1 with low confidence\n"),
        "{text}"
    );
    assert_eq!(run("--summary --min-confidence high").json()["stats"]["findings"], 1);
    let denied = [
        "--function doubtful",
        "--function doubtful --min-confidence high",
        "--min-confidence high",
    ];
    assert_eq!(denied.map(|flags| run(&format!("--deny {flags}")).status), [1, 0, 1]);
}

#[test]
fn a_name_that_matches_nothing_gets_a_warning() {
    let folder =
        Folder::with("a.teal", "fun run(x) = { return x; }\nfun main() = { run(read()); }")
            .and("a.toml", "sinks = [\"run\", \"rnu\"]\nsanitizers = [\"clean\"]");
    let output = folder.run("analyze taint a.teal --config a.toml --summary");
    let warned = ["`rnu`", "`clean`", "`run`", "`system`"].map(|name| output.stderr.contains(name));
    assert_eq!(
        (warned, &output.json()["stats"]["findings"]),
        ([true, true, false, false], &json!(1))
    );
}

#[test]
fn the_statistics_count_the_accesses_through_lost_pointers() {
    let text = "define i32 @main(i32 %n, ptr %v) {\n %a = alloca [2 x i32]\n %e = getelementptr i32, ptr %a, i32 %n\n \
        store i32 1, ptr %e\n store i32 2, ptr %a\n %x = load i32, ptr %v\n ret i32 %x\n}\n";
    let stats = &Folder::with("a.ll", text).run("analyze signs a.ll --summary").json()["stats"];
    assert_eq!([&stats["pointer_accesses"], &stats["lost_accesses"]], [2, 1]);
}
