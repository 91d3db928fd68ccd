//! Traces, SARIF, drawings, and text that must stay text.

use serde_json::json;

use crate::support::{ANALYSES, Folder, command, finish, list};

const LEAK: &str = "fun id(x) = {\n  return x;\n}\nfun main() = {\n  var t := read();\n  /* é😀 */ print(id(t));\n}\n";

#[test]
fn a_finding_has_its_trace_in_every_format() {
    let folder = Folder::with("my dir/é.teal", LEAK);
    let absolute = folder.path().canonicalize().unwrap().join("my dir/é.teal");
    let run = |format| {
        crate::support::run(
            folder.path(),
            &["analyze", "taint", absolute.to_str().unwrap(), "--format", format],
        )
    };
    let report = run("json").json();
    let lines =
        list(&report["findings"][0], "trace").iter().map(|step| step["line"].as_u64().unwrap());
    assert_eq!(Vec::from_iter(lines), [5, 5, 6, 6, 6]);
    let text = run("text").stdout;
    assert!(
        ["warning[tainted-sink]", "^^^^^", "1. `read` gives tainted data", "passed into `id`"]
            .iter()
            .all(|words| text.contains(words)),
        "{text}"
    );

    let result = &run("sarif").json()["runs"][0]["results"][0];
    let place = json!({"artifactLocation": {"uri": "my%20dir/%C3%A9.teal", "uriBaseId": "%SRCROOT%"}, "region": {"startLine": 6, "startColumn": 13}});
    assert_eq!(result["locations"][0]["physicalLocation"], place);
    assert_eq!(list(&result["codeFlows"][0]["threadFlows"][0], "locations").len(), 5);
}

#[test]
fn deny_fails_only_with_findings() {
    let folder = Folder::with("a.teal", LEAK);
    let statuses = [
        "taint a.teal",
        "taint a.teal --deny",
        "may-be-null a.teal --deny",
        "taint a.teal --deny --function id",
    ];
    assert_eq!(
        statuses.map(|arguments| folder.run(&format!("analyze {arguments}")).status),
        [0, 1, 0, 0]
    );
}

#[test]
fn many_findings_with_one_cause_are_folded() {
    let branches = "  if read_int() { return p[0]; }\n".repeat(5);
    let folder = Folder::with("a.teal", format!("fun main() = {{\n  var p := null;\n{branches}}}"));
    let folded = folder.run("analyze may-be-null a.teal --format json").json();
    assert_eq!((list(&folded, "findings").len(), &folded["findings"][0]["folded"]), (1, &json!(4)));
    assert_eq!(
        folder.run("analyze may-be-null a.teal --all --summary").json()["stats"]["findings"],
        5
    );
}

#[test]
fn hostile_names_stay_text() {
    let name = r"x\22\3C/script\3E\3Cb\3E\0A\1B[31m\C2\9B{0}\5C";
    let module = format!(
        "define i32 @\"{name}\"() {{\n %\"{name}\" = alloca ptr\n store ptr null, ptr %\"{name}\"\n %p = load ptr, ptr %\"{name}\" ; \u{1b}[2J\n %v = load i32, ptr %p\n ret i32 %v\n}}\n"
    );
    let folder = Folder::with("\u{1b}[1m\"<b>.ll", module);
    let run = |arguments: &str| {
        let output = folder.run(&format!("{arguments} \u{1b}[1m\"<b>.ll"));
        assert_eq!(output.status, 0, "{output:?}");
        let all = output.stdout.clone() + &output.stderr;
        assert!(!all.contains(|c: char| c.is_control() && c != '\n'), "{arguments}: {all:?}");
        output
    };
    run("ir");
    run("analyze may-be-null -v");
    let decoded = "x\"</script><b>\n\u{1b}[31m\u{9b}{0}\\";
    assert_eq!(run("analyze may-be-null --format json").json()["findings"][0]["function"], decoded);
    assert!(
        run("export may-be-null").json()["procedures"]
            .as_array()
            .unwrap()
            .iter()
            .any(|procedure| procedure["name"] == decoded)
    );
    let sarif = run("analyze may-be-null --format sarif").json();
    assert_eq!(
        sarif["runs"][0]["results"][0]["locations"][0]["logicalLocations"][0]["fullyQualifiedName"],
        decoded
    );
    let page = run("graph may-be-null --format html").stdout;
    assert!(
        !page.contains("<b>")
            && page.matches("</script>").count() == page.matches("<script").count()
    );
    let dot = run("graph may-be-null").stdout.replace("\\\\", "").replace("\\\"", "");
    assert!(dot.lines().all(|line| line.matches('"').count() % 2 == 0), "{dot}");
}

#[test]
fn drawings_show_micro_functions_and_replace_no_file_by_half() {
    let folder = Folder::with(
        "a.teal",
        "fun f(x) = { return 2 * x + 1; } fun main() = { var y := f(3); print(y); }",
    )
    .and("old.dot", "old");
    folder.run("graph constants a.teal -o old.dot").assert_refused(&["constants"]);
    folder.run("graph signs a.teal -o a.teal --format dot").assert_refused(&["replace"]);
    assert_eq!(folder.read("old.dot"), "old");
    assert_eq!(folder.run("graph linear-constants a.teal -o old.dot").status, 0);
    assert!(
        folder.read("old.dot").starts_with("digraph")
            && folder.read("old.dot").contains("label=\"2·x\""),
        "{}",
        folder.read("old.dot")
    );
    assert_eq!(folder.run("graph linear-constants a.teal -o a.html").status, 0);
    assert!(folder.read("a.html").contains("<svg") && !folder.read("a.html").contains("src="));
    assert_eq!(folder.path().read_dir().unwrap().count(), 3);
}

#[test]
fn colour_can_be_forced_and_forbidden() {
    let folder = Folder::with("a.teal", LEAK);
    let has_colour = |variables: &[(&str, &str)]| {
        finish(
            command(folder.path(), &["analyze", "taint", "a.teal"])
                .env_remove("NO_COLOR")
                .envs(variables.iter().copied()),
        )
        .stdout
        .contains('\u{1b}')
    };
    assert_eq!(
        [
            has_colour(&[]),
            has_colour(&[("CLICOLOR_FORCE", "1")]),
            has_colour(&[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")])
        ],
        [false, true, false]
    );
}

#[test]
fn help_and_completions_list_every_analysis() {
    let folder = Folder::with("a.teal", LEAK);
    let (help, script) =
        (folder.run("analyze --help").stdout, folder.run("completions bash").stdout);
    assert!(
        ANALYSES.iter().all(|name| help.contains(&format!("- {name}:")) && script.contains(name)),
        "{help}"
    );
}
