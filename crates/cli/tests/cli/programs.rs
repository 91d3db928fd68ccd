//! Builds with several executables.

use ifds_ir::{CellId, Model, ModelOptions};
use ifds_llvm::{Module, read, read_build};

/// What `linear-constants` makes of each variable whose name starts with `seen`, where it is set.
fn seen(modules: &[(Option<&str>, String)]) -> String {
    let modules = modules.iter().map(|(target, text)| {
        target.iter().copied().fold(Module::new("a.ll", text), Module::target)
    });
    let program = read_build(&Vec::from_iter(modules)).unwrap().program;
    let model = Model::new(program, &ModelOptions::new()).unwrap();
    let problem = ifds_constants::LinearConstants::new(&model);
    let solution = ifds_ide::solve(&problem).unwrap();
    let nodes = model.functions().flat_map(|function| model.nodes(function));
    let values = nodes.filter_map(|node| {
        let cell = CellId::from(model.program()[node].statement.targets().next()?);
        let name = model.name(cell).filter(|name| name.starts_with("seen"))?;
        let value = solution.after(node)?.get(&cell)?.constant();
        Some(format!("{name}={}", value.map_or("?".into(), |value| value.to_string())))
    });
    let mut values = Vec::from_iter(values);
    values.sort();
    values.join(" ")
}

fn returning(header: &str, value: i32) -> String {
    format!("define {header}() {{\n ret i32 {value}\n}}\n")
}

/// A function that calls `callee` and keeps its result in `variable`.
fn calling(function: &str, callee: &str, variable: &str) -> String {
    format!(
        "define i32 @{function}() {{\n %r = call i32 @{callee}()\n %{variable} = add i32 %r, 0\n ret i32 0\n}}\n"
    )
}

const DECLARATION: &str = "declare i32 @get()\n";

#[test]
fn each_executable_starts_afresh() {
    let library = "@count = global i32 0\ndefine i32 @get() {\n %n = load i32, ptr @count\n store i32 9, ptr @count\n ret i32 %n\n}\n";
    let main = |variable| (None, calling("main", "get", variable) + DECLARATION);
    assert_eq!(seen(&[(None, library.into()), main("seen1"), main("seen2")]), "seen1=0 seen2=0");
}

#[test]
fn a_name_means_the_nearest_definition_or_else_any_that_could_be_linked() {
    let main = |variable| calling("main", "get", variable);
    let modules = [
        (Some("static"), returning("i32 @get", 1)),
        (Some("shared"), returning("i32 @get", 2)),
        (Some("tool"), main("seen_either") + DECLARATION),
        (Some("mocked"), main("seen_mock") + DECLARATION),
        (Some("mocked"), returning("i32 @get", 3)),
        (None, main("seen_own") + &returning("i32 @get", 4)),
    ];
    assert_eq!(seen(&modules), "seen_either=? seen_mock=3 seen_own=4");
    assert_eq!(seen(&modules[1..]), "seen_either=2 seen_mock=3 seen_own=4");
}

#[test]
fn a_library_calls_what_any_executable_defines() {
    let library = (None, calling("run", "get", "seen") + DECLARATION);
    let test = |value| {
        (
            None,
            calling("main", "run", "r2") + "declare i32 @run()\n" + &returning("i32 @get", value),
        )
    };
    assert_eq!(seen(&[library, test(1), test(2)]), "seen=?");
}

#[test]
fn two_executables_keep_their_own_inline_functions() {
    let test = |variable, value| {
        (None, calling("main", "get", variable) + &returning("linkonce_odr i32 @get", value))
    };
    assert_eq!(seen(&[test("seen1", 1), test("seen2", 2)]), "seen1=1 seen2=2");
}

#[test]
fn a_write_to_a_variable_with_two_definitions_may_reach_each() {
    let library =
        "@level = global i32 1\ndefine i32 @get() {\n %n = load i32, ptr @level\n ret i32 %n\n}\n";
    let main = calling("main", "get", "seen").replace("{\n", "{\n store i32 2, ptr @level\n");
    let modules =
        [library.into(), library.into(), main + DECLARATION + "@level = external global i32\n"];
    assert_eq!(seen(&modules.map(|text| (None, text))), "seen=?");
}

#[test]
fn a_constructor_runs_in_the_executables_that_have_its_module() {
    let constructor = |value| {
        format!(
            "define internal void @init() {{\n store i32 {value}, ptr @ready\n ret void\n}}\n\
             @llvm.global_ctors = appending global [1 x {{ i32, ptr, ptr }}] [{{ i32, ptr, ptr }} {{ i32 65535, ptr @init, ptr null }}]\n"
        )
    };
    let library = constructor(1)
        + "@ready = global i32 0\ndefine i32 @get() {\n %n = load i32, ptr @ready\n ret i32 %n\n}\n";
    let main = |variable| calling("main", "get", variable) + DECLARATION;
    let own = main("seen_own") + &constructor(2) + "@ready = external global i32\n";
    let modules = [library, main("seen_plain"), own].map(|text| (None, text));
    assert_eq!(seen(&modules), "seen_own=2 seen_plain=1");
}

#[test]
fn a_name_that_is_defined_twice_in_one_program_is_refused_at_its_source() {
    let module = |file: &str, line| {
        format!(
            "define void @f() !dbg !1 {{\n ret void\n}}\n!0 = !DIFile(filename: \"{file}\", directory: \".\")\n\
             !1 = distinct !DISubprogram(name: \"f\", file: !0, line: {line})\n"
        )
    };
    let error =
        read(&[Module::new("a.ll", &module("a.c", 12)), Module::new("b.ll", &module("b.c", 30))])
            .unwrap_err();
    assert_eq!(error.to_string(), "b.c:30: `f` is already defined in a.c:12");
}

#[test]
fn a_fault_in_what_a_source_compiled_to_names_the_source_line() {
    let text = "source_filename = \"src/a.c\"\ndefine void @f() !dbg !1 {\n store i32 1, ptr @absent, !dbg !2\n ret void\n}\n\
        !0 = !DIFile(filename: \"src/a.c\", directory: \".\")\n!1 = distinct !DISubprogram(name: \"f\", file: !0, line: 40)\n\
        !2 = !DILocation(line: 41, scope: !1)\n";
    let place = |name| {
        read(&[Module::new(name, text)])
            .map(drop)
            .map_err(|error| (error.file().to_owned(), error.line()))
    };
    assert_eq!(
        [place("src/a.c"), place("a.ll")],
        [Err(("src/a.c".into(), 41)), Err(("a.ll".into(), 3))]
    );
}
