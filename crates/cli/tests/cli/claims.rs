//! No run refutes a claim. The programs are in `tests/claims`, each after a line `=== NAME`, which
//! may go on with an analysis and flags for clang.

use std::path::Path;
use std::process::Command;

use crate::support::{
    Folder, Output, assert_markers, cases, compilers, facts_on, finish, list, root,
};

fn check_claims(folder: &Folder, ifds: &Path, arguments: &[&str]) -> Output {
    let mut command = Command::new(root().join("benches/check-claims"));
    finish(command.current_dir(folder.path()).env("IFDS", ifds).args(arguments))
}

/// Runs each program at `-O0` and `-O2`.
#[track_caller]
fn execute(file: &str, most_compilers: usize) {
    let cases = cases(&format!("claims/{file}"));
    let folder = cases
        .iter()
        .fold(Folder::with("empty", ""), |folder, (name, source)| folder.and(name, source));
    for clang in compilers().into_iter().take(most_compilers).filter(|_| cfg!(target_os = "linux"))
    {
        let mut arguments = vec!["--each", "--clang", clang];
        arguments.extend(cases.iter().map(|case| &*case.0));
        let output = check_claims(&folder, env!("CARGO_BIN_EXE_ifds").as_ref(), &arguments);
        assert!(
            output.status == 0 && output.stdout.lines().count() == 2,
            "{}{}",
            output.stdout,
            output.stderr
        );
    }
}

#[test]
fn debug_records_of_each_compiler() {
    execute("run-debug-records.txt", 2);
}

#[test]
fn code_that_runs_with_no_visible_call() {
    execute("run-unseen-calls.txt", 1);
}

#[test]
fn control_that_comes_back_or_never_does() {
    execute("run-control.txt", 1);
}

#[test]
fn pointers_in_disguise() {
    execute("run-pointers.txt", 1);
}

#[test]
fn marked_programs() {
    for clang in compilers() {
        for (heading, source) in cases("claims/marked.txt") {
            let [name, analysis, flags @ ..] = &Vec::from_iter(heading.split(' '))[..] else {
                panic!("{heading}")
            };
            let command = format!(
                "analyze {analysis} {name} --all --format json --clang {clang} -- -w {}",
                flags.join(" ")
            );
            let report = Folder::with(name, &source).run(command.trim_end()).json();
            assert_markers(&source, &report, &format!("{name} with {clang}"));
        }
    }
}

/// The fault is a model that misses two stores.
#[cfg(target_os = "linux")]
#[test]
fn the_check_fails_on_a_planted_fault() {
    let Some(&clang) = compilers().first() else { return };
    let source = "int level = 3, *cell = &level;\n__attribute__((noinline)) void clear(void) { level = -77, cell = 0; }\n\
        int main(void) {\n  clear();\n  return cell != 0;\n}\n";
    let faulty = format!(
        "sed -E '/store .*(-77| null),/d' \"$3\" >\"$3.$2.ll\"\nexec '{}' analyze \"$2\" \"$3.$2.ll\" --format json --all\n",
        env!("CARGO_BIN_EXE_ifds")
    );
    let folder = Folder::with("a.c", source).and_script("faulty", &faulty);
    let faulty = folder.path().join("faulty");
    let output = check_claims(&folder, &faulty, &["a.c", "--clang", clang]);
    assert_eq!(output.status, 1, "{output:?}");
    for level in ["O0", "O2"] {
        for claim in [
            "constants claims 3 of level",
            "signs claims [\"positive\"]",
            "bounds claims {",
            "may-be-null claims false of cell",
        ] {
            let line = format!("a.c at -{level}: a.c:4: {claim}");
            assert!(output.stdout.contains(&line), "no {line:?} in {}", output.stdout);
        }
    }
    assert_eq!(
        check_claims(&folder, env!("CARGO_BIN_EXE_ifds").as_ref(), &["a.c", "--clang", clang])
            .status,
        0
    );
}

#[test]
fn a_name_means_the_static_of_its_own_file_and_a_row_holds_in_every_copy() {
    let Some(&clang) = compilers().first() else { return };
    let file = |function: &str, value| {
        format!(
            "#include \"twice.h\"\nstatic int count = {value};\nint other(void);\nint {function}(void) {{\n  int sum = twice(count) + other();\n  return sum;\n}}\n"
        )
    };
    let folder = Folder::with("a.c", file("main", 1))
        .and("b.c", file("other", 2).replace(" + other()", ""))
        .and(
            "twice.h",
            "static inline int twice(int x) {\n  int same = 2;\n  return same * x;\n}\n",
        );
    let report = folder
        .run(&format!("analyze constants a.c b.c --all --format json --clang {clang}"))
        .json();
    let values = |file: &str, line, variable: &str| {
        let is_wanted = |fact: &&serde_json::Value| {
            fact["file"].as_str().unwrap().ends_with(file)
                && fact["line"] == line
                && fact["variable"] == variable
        };
        Vec::from_iter(
            list(&report, "facts").iter().filter(is_wanted).map(|fact| fact["value"].as_i64()),
        )
    };
    assert_eq!([values("a.c", 6, "count"), values("b.c", 6, "count")], [[Some(1)], [Some(2)]]);
    assert_eq!([values("twice.h", 3, "same"), values("twice.h", 3, "x")], [[Some(2)], [None]]);
}

#[test]
fn a_function_without_debug_information_has_no_rows_in_its_source() {
    let Some(&clang) = compilers().first() else { return };
    let source = "int level = 1;\n__attribute__((nodebug)) int get(int x) { return x ? level : 1; }\nint main(int n, char **v) { int seen = get(n); }\n";
    let report = Folder::with("a.c", source)
        .run(&format!("analyze constants a.c --all --format json --clang {clang}"))
        .json();
    assert!(list(&report, "facts").iter().all(|fact| fact["line"] == 3), "{report}");
    assert!(
        facts_on(&report, 3).any(|(variable, value)| variable == "seen" && *value == 1),
        "{report}"
    );
}

#[test]
fn a_run_names_the_caps_that_it_met_and_unreached_code_meets_none() {
    let each = |count, line: fn(usize) -> String| String::from_iter((0..count).map(line));
    let program = |globals, unreached| {
        let declarations = each(globals, |i| format!("@g{i} = global i32 0\n"));
        let stores = each(globals, |i| format!(" store i32 1, ptr @g{i}\n"));
        let filler = each(unreached, |i| format!(" %v{i} = add i32 1, 2\n"));
        let text = format!(
            "{declarations}declare void @unknown()\ndefine void @unused() {{\n{filler} ret void\n}}\n\
             define i32 @main() {{\n call void @unknown()\n{stores} ret i32 0\n}}\n"
        );
        let output = Folder::with("a.ll", text).run("analyze linear-constants a.ll --format json");
        let report = output.json();
        let constants = list(&report, "facts").iter().filter(|fact| fact["value"] == 1).count();
        (constants, report["stats"]["caps"].clone(), output.stderr.contains("escaped-globals"))
    };
    assert_eq!(program(100, 20_000), (100, serde_json::Value::Null, false));
    let (constants, caps, is_told) = program(1000, 0);
    assert!(
        constants < 1000 && caps == serde_json::json!(["escaped-globals"]) && is_told,
        "{constants} {caps}"
    );
}

#[test]
fn a_vector_store_spares_what_follows_its_elements() {
    for (vector, offset) in [("<3 x i16>", 6), ("<24 x i1>", 3), ("<3 x double>", 24)] {
        let text = format!(
            "define i8 @main() {{\n %all = alloca [32 x i8]\n %next = getelementptr i8, ptr %all, i64 {offset}\n store i8 7, ptr %next\n \
             store {vector} zeroinitializer, ptr %all\n %seen = load i8, ptr %next ; //= seen=7\n ret i8 %seen\n}}\n"
        );
        let report = Folder::with("a.ll", &text).run("analyze constants a.ll --format json").json();
        assert_markers(&text, &report, vector);
    }
}

#[test]
fn a_record_before_its_operand_gives_no_value() {
    let text = r#"define i32 @main(i32 %n) !dbg !2 {
entry:
 br label %loop
loop:
   #dbg_value(i32 %next, !3, !DIExpression(), !5)
 %a = add i32 %n, 1, !dbg !5
 %next = add i32 3, 4, !dbg !6
   #dbg_value(i32 %next, !3, !DIExpression(), !6)
 %done = icmp eq i32 %a, 0, !dbg !6
 br i1 %done, label %end, label %loop, !dbg !6
end:
 ret i32 0, !dbg !6
}
!1 = !DIFile(filename: "a.c", directory: "")
!2 = distinct !DISubprogram(name: "main", file: !1, line: 1)
!3 = !DILocalVariable(name: "x", scope: !2, file: !1, line: 1, type: !4)
!4 = !DIBasicType(name: "int", size: 32, encoding: DW_ATE_signed)
!5 = !DILocation(line: 2, scope: !2)
!6 = !DILocation(line: 3, scope: !2)
"#;
    let folder = Folder::with("a.ll", text);
    let report = folder.run("analyze linear-constants a.ll --all --format json").json();
    let values = |line| Vec::from_iter(facts_on(&report, line).map(|fact| fact.1.as_i64()));
    assert_eq!([values(2), values(3)], [[None], [Some(7)]]);
}

#[test]
fn the_code_generator_may_call_a_function_of_another_module() {
    let hook = "\"instrument-function-entry-inlined\"=\"mcount\"";
    for (symbol, linkage, attribute, instruction, is_called) in [
        ("fmodf", "", "", "%r = frem float 1.0, 2.0", true),
        ("fmodf", "internal", "", "%r = frem float 1.0, 2.0", false),
        ("fmin", "", "", "%r = call double @llvm.minnum.f64(double 1.0, double 2.0)", true),
        ("abs", "", "", "%r = call i32 @llvm.abs.i32(i32 1, i1 false)", false),
        ("mcount", "", hook, "", true),
        ("mcount", "", "cold", "", false),
    ] {
        let own = format!(
            "@count = global i32 0\ndefine {linkage} void @{symbol}() {{\n store i32 1, ptr @count\n ret void\n}}\n"
        );
        let main = format!(
            "@count = external global i32\ndefine i32 @main() #0 {{\n {instruction}\n %seen = load i32, ptr @count\n ret i32 %seen\n}}\n\
             attributes #0 = {{ nounwind {attribute} }}\n"
        );
        let folder = Folder::with("main.ll", &main).and("own.ll", own);
        let report =
            folder.run("analyze constants main.ll own.ll --function main --format json").json();
        let seen = facts_on(&report, 4).find(|fact| fact.0 == "seen").unwrap();
        assert_eq!(seen.1.as_i64(), (!is_called).then_some(0), "{main}");
    }
}
