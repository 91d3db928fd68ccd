//! C, C++ and Rust programs with their answers in markers. `fixtures/build` makes their IR.

use crate::support::{ANALYSES, Folder, assert_markers, fixtures, list, run};

/// Checks `source` with each version of its IR.
#[track_caller]
fn check(analyses: &[&str], source: &str) {
    let (stem, text) = (
        source.split_once('.').unwrap().0,
        std::fs::read_to_string(fixtures().join(source)).unwrap(),
    );
    for module in modules()
        .iter()
        .filter(|name| name.starts_with(&format!("{stem}.")) && !name.contains("O2"))
    {
        for analysis in analyses {
            let report =
                run(&fixtures(), &["analyze", analysis, module, "--format", "json"]).json();
            assert_markers(&text, &report, &format!("{analysis} on {module}"));
        }
    }
    assert!(modules().iter().any(|name| name.starts_with(stem)), "{source} has no IR");
}

fn modules() -> Vec<String> {
    let names = fixtures()
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    names.filter(|name| name.ends_with(".ll")).collect()
}

const CONSTANTS: &[&str] = &["linear-constants", "constants"];

#[test]
fn machine_integers() {
    check(CONSTANTS, "integers.c");
}

#[test]
fn pointers_and_memory() {
    check(CONSTANTS, "memory.c");
}

#[test]
fn indirect_calls_callbacks_and_jumps() {
    check(CONSTANTS, "calls.c");
}

#[test]
fn exceptions_virtual_calls_and_constructors() {
    check(CONSTANTS, "exceptions.cpp");
}

#[test]
fn library_functions_that_keep_their_arguments() {
    check(CONSTANTS, "library.c");
}

#[test]
fn rust() {
    check(CONSTANTS, "scale.rs");
}

#[test]
fn leaks() {
    check(&["taint"], "leaks.c");
}

#[test]
fn nulls() {
    check(&["may-be-null"], "nulls.c");
}

#[test]
fn unset_reads() {
    check(&["uninitialized"], "unset.c");
}

#[test]
fn liveness_before_exit() {
    check(&["live-variables"], "exits.c");
}

#[test]
fn every_analysis_finishes_on_every_module_with_no_unknown_instruction() {
    for module in modules() {
        for analysis in ANALYSES {
            let output =
                run(&fixtures(), &["analyze", analysis, &module, "--all", "--format", "json"]);
            assert!(
                output.json()["complete"] == true && !output.stderr.contains("unknown"),
                "{analysis} on {module}: {}",
                output.stderr
            );
        }
    }
}

fn value_of(folder: &Folder, files: &str, variable: &str) -> (serde_json::Value, String) {
    let output = folder.run(&format!("analyze linear-constants {files} --format json"));
    let report = output.json();
    (
        list(&report, "facts").iter().rfind(|fact| fact["variable"] == variable).unwrap()["value"]
            .clone(),
        output.stderr,
    )
}

#[test]
fn modules_link_by_name_and_statics_stay_apart() {
    let helper = |value| format!("define internal i32 @own() {{\n ret i32 {value}\n}}\n");
    let main = "declare i32 @other()\ndefine i32 @main() {\n %a = call i32 @own()\n %b = call i32 @other()\n ret i32 0\n}\n";
    let other = "define i32 @other() {\n %r = call i32 @own()\n ret i32 %r\n}\n";
    let folder = Folder::with("a.ll", helper(1) + main)
        .and("b.ll", helper(2) + other)
        .and("c.ll", other.replace("call i32 @own()", "add i32 0, 0"));
    let (a, warnings) = value_of(&folder, "a.ll b.ll", "a");
    assert_eq!((a, value_of(&folder, "a.ll b.ll", "b").0), (1.into(), 2.into()));
    assert!(warnings.contains("-g"), "{warnings}");
    folder.run("ir a.ll b.ll c.ll").assert_refused(&["c.ll:1", "`other`", "b.ll"]);
}

#[test]
fn an_unknown_instruction_has_its_worst_effect_and_one_warning() {
    let text = "define i32 @main() novel_attribute(3) {\n %p = alloca i32\n store i32 1, ptr %p\n frobnicate ptr %p\n frobnicate ptr %p\n %x = load i32, ptr %p\n ret i32 %x\n}\n";
    let (x, warnings) = value_of(&Folder::with("a.ll", text), "a.ll", "x");
    assert!(x.is_null());
    assert_eq!(warnings.matches("frobnicate").count(), 1, "{warnings}");
}

#[test]
fn a_lost_pointer_calls_every_escaped_function_however_many_there_are() {
    for count in [2, 20] {
        let function = |i| {
            format!(
                "define internal i32 @f{i}(i32 %p) {{\n %seen{i} = add i32 %p, 1\n store i32 {i}, ptr @g\n ret i32 %p\n}}\n"
            )
        };
        let hand_out =
            String::from_iter((0..count).map(|i| format!(" store ptr @f{i}, ptr @hook\n")));
        let main = format!(
            "define i32 @main() {{\n{hand_out} %f = load ptr, ptr @hook\n call i32 %f(i32 6)\n %after = load i32, ptr @g\n ret i32 0\n}}\n"
        );
        let folder = Folder::with(
            "a.ll",
            String::from_iter((0..count).map(function))
                + "@g = internal global i32 0\n@hook = external global ptr\n"
                + &main,
        );
        assert_eq!(value_of(&folder, "a.ll", &format!("seen{}", count - 1)).0, 7);
        assert!(value_of(&folder, "a.ll", "after").0.is_null());
    }
}
