//! The bundled samples give the values of the texts that they come from.

use serde_json::{Value, json};

use crate::support::{facts_on, fixtures, list, root, run};

struct Sample {
    text: String,
    report: Value,
    stderr: String,
}

fn sample(analysis: &str, name: &str) -> Sample {
    let directory = root().join("docs/samples");
    let text = std::fs::read_to_string(directory.join(name)).unwrap();
    let output = match name.strip_suffix(".c") {
        Some(stem) => run(
            &fixtures(),
            &["analyze", analysis, &format!("{stem}.19.ll"), "--all", "--format", "json"],
        ),
        None => run(&directory, &["analyze", analysis, name, "--all", "--format", "json"]),
    };
    Sample { text, report: output.json(), stderr: output.stderr }
}

impl Sample {
    /// The first line with `code`, from the header of `function` on.
    fn line(&self, function: &str, code: &str) -> usize {
        let is_header =
            |line: &str| line.contains(&format!(" {function}(")) && !line.starts_with([' ', '/']);
        let mut lines = (1..).zip(self.text.lines()).skip_while(|line| !is_header(line.1));
        lines.find(|line| line.1.contains(code)).unwrap().0
    }

    fn value(&self, function: &str, code: &str, variable: &str) -> Value {
        let found =
            facts_on(&self.report, self.line(function, code)).find(|fact| fact.0 == variable);
        found.map_or(json!("no row"), |fact| fact.1.clone())
    }

    fn with(&self, function: &str, code: &str, holds: impl Fn(&Value) -> bool) -> String {
        let facts = facts_on(&self.report, self.line(function, code)).filter(|fact| holds(fact.1));
        Vec::from_iter(facts.map(|fact| fact.0)).join(" ")
    }

    fn set(&self, function: &str, code: &str) -> String {
        self.with(function, code, |value| *value == true)
    }

    fn effect(&self, function: &str, code: &str, effect: &str) -> String {
        self.with(function, code, |value| value.as_array().unwrap().contains(&json!(effect)))
    }
}

#[test]
fn null_comes_back_from_the_first_call_only() {
    assert_eq!(sample("may-be-null", "null.teal").set("main", "return b"), "a");
}

#[test]
fn definitions_reach_through_globals_parameters_and_results() {
    let sample = sample("reaching-definitions", "null.teal");
    let lines = |function, code, variable| {
        Vec::from_iter(
            sample
                .value(function, code, variable)
                .as_array()
                .unwrap()
                .iter()
                .map(|site| site["line"].as_u64().unwrap()),
        )
    };
    assert_eq!(lines("main", "return b", "default"), [6]);
    assert_eq!(lines("get", "if c", "default"), [2, 6]);
    assert_eq!(lines("get", "if c", "c"), [5, 7, 18]);
    assert_eq!(
        lines("main", "return b", "b"),
        [7, 14, 16],
        "the call stands for what recursion returns"
    );
}

#[test]
fn side_effects_of_two_procedures() {
    let sample = sample("side-effects", "side-effects.teal");
    let row = |function| {
        ["must-kill", "may-kill", "must-use", "may-use", "written"]
            .map(|effect| sample.effect(function, "fun", effect))
    };
    assert_eq!(row("p"), ["b c", "a b c", "d", "a d", "a b c"]);
    assert_eq!(row("q"), ["a b c", "a b c", "d", "d", "a b c"]);
}

#[test]
fn live_variables() {
    let sample = sample("live-variables", "side-effects.teal");
    for (function, code, live) in [
        ("main", "p()", "a d"),
        ("main", "a := a + 2", "a b c d"),
        ("main", "d := a * b", "a b"),
        ("main", "q()", "d"),
        ("p", "c := a + b", "a b d"),
        ("p", "q()", "d"),
        ("p", "fun", "a d"),
        ("q", "fun", "d"),
    ] {
        assert_eq!(sample.set(function, code), live, "{code} in {function}");
    }
}

#[test]
fn faint_variables() {
    let sample = sample("faint-variables", "faint.teal");
    for (function, code) in [
        ("q", "a := 1"),
        ("q", "p()"),
        ("q", "a := a * b"),
        ("p", "c := a + b"),
        ("main", "a := 2"),
        ("p", "fun"),
        ("q", "fun"),
    ] {
        assert_eq!(sample.set(function, code), "a b c", "{code} in {function}");
    }
    assert_eq!(sample.set("main", "d := a"), "b c d");
}

#[test]
fn full_constants_by_enumeration() {
    let sample = sample("constants", "side-effects.teal");
    let after = |function, code| {
        json!(["a", "b", "c"].map(|variable| sample.value(function, code, variable)))
    };
    assert_eq!(after("main", "p()"), json!([null, 2, null]));
    assert_eq!(after("q", "p()"), json!([null, 2, 3]));
    assert_eq!(after("p", "q()"), json!([null, 2, 3]));
    assert_eq!(sample.report["stats"]["merged_functions"], 0);
}

#[test]
fn closed_form_ends_where_enumeration_meets_its_cap() {
    assert_eq!(sample("linear-constants", "recursion.teal").value("main", "p()", "x"), 10);
    let capped = sample("constants", "recursion.teal");
    assert!(capped.stderr.contains("cap"), "{}", capped.stderr);
    assert_eq!(capped.report["stats"]["merged_functions"], 1);
    assert_eq!(capped.value("p", "x := x - 2", "x"), Value::Null);
    assert!([json!(10), Value::Null].contains(&capped.value("main", "p()", "x")));
}

#[test]
fn available_expressions() {
    let sample = sample("available-expressions", "available.teal");
    assert_eq!(sample.set("main", "p()"), "a * b");
    assert_eq!(sample.set("p", "  p()"), "");
}

#[test]
fn reference_parameters() {
    let sample = sample("side-effects", "references.c");
    assert_eq!(sample.effect("main", "q(", "may-kill"), "b c d");
    let aliases = |report: &Value| {
        let of_m = list(report, "facts")
            .iter()
            .find(|fact| fact["function"] == "p" && fact["variable"] == "*m");
        of_m.unwrap()["aliases"].as_array().is_some_and(|aliases| aliases.contains(&json!("*n")))
    };
    assert!(!aliases(&sample.report));
    assert!(aliases(
        &run(&fixtures(), &["analyze", "side-effects", "aliases.19.ll", "--format", "json"]).json()
    ));
}

#[test]
fn composed_relations() {
    assert_eq!(sample("may-be-null", "relations.teal").set("main", "print"), "x");
}

#[test]
fn the_other_samples() {
    assert_eq!(sample("linear-constants", "constants.teal").value("main", "print", "b"), 21);
    for (analysis, name, variable) in
        [("taint", "taint.teal", "unsafe"), ("may-be-null", "lookup.c", "user")]
    {
        let report = sample(analysis, name).report;
        assert_eq!(
            Vec::from_iter(list(&report, "findings").iter().map(|finding| &finding["variable"])),
            [variable]
        );
    }
}
