//! Small Teal programs with their answers in markers.

use crate::support::{Folder, assert_markers, check};

#[test]
fn a_constant_replaces_an_unknown() {
    check(
        "linear-constants",
        "fun main() = {
        var x := read_int(); //= x=null
        x := 5;
        var y := x + 1; //= x=5 y=6
    }",
    );
}

#[test]
fn recursion_ends_and_keeps_what_cancels_out() {
    check(
        "linear-constants",
        "fun f(n) = { if read_int() { return n; } return f(n + 1); }
        fun g(n) = {
            if read_int() { return n; } //= n=null
            return g(n + 1) - 1;
        }
        fun main() = {
            var a := f(0); //= a=null
            var b := g(5); //= b=5
        }",
    );
}

#[test]
fn lines_that_cross_keep_their_point() {
    check(
        "linear-constants",
        "fun h(x) = { if read_int() { return 2 * x + 1; } return x + 3; }
        fun main() = {
            var a := h(2); //= a=5
            var b := h(3); //= b=null
        }",
    );
}

#[test]
fn the_three_constant_analyses_differ_in_strength() {
    for (analysis, values) in [
        ("copy-constants", "c=null d=null"),
        ("linear-constants", "c=7 d=null"),
        ("constants", "c=7 d=21"),
    ] {
        check(
            analysis,
            &format!(
                "fun main() = {{ var a := 3; var b := a; var c := 2 * b + 1; var d := b * c; \n print(d); //= b=3 {values}\n }}"
            ),
        );
    }
}

#[test]
fn arithmetic_wraps_and_never_panics() {
    for analysis in ["linear-constants", "constants"] {
        check(
            analysis,
            "fun main() = {
            var most := 9223372036854775807;
            var least := most + 1; //= least=-9223372036854775808
            var a := 0 - 7;
            var b := a / 2; var c := a % 2; //= b=-3 c=-1
            var d := least % -1; var e := least / -1;
            var f := a / 0; //= f=null
        }",
        );
    }
}

#[test]
fn null_tests_refine_and_one_null_is_reported_once() {
    check(
        "may-be-null",
        "fun pick() = { if read_int() { return [1]; } return null; }
        fun main() = {
            var p := pick(); //= p=true
            if p != null {
                print(p[0]); //= p=false
            }
            if not (p == null) { print(p[0]); }
            if p == null { p := [2]; }
            print(p[0]);
            var q := pick();
            print(q[0]); //!
            print(q[0]);
            var cells := new array[any](2);
            print(cells[0][0]); //!
        }",
    );
}

#[test]
fn unset_values_go_through_copies_and_calls() {
    check(
        "uninitialized",
        "var g; var h;
        fun set() = { g := 1; }
        fun main() = {
            var a; var b;
            if read_int() { a := 1; }
            b := a;
            print(b + 1); //!
            set();
            print(g);
            print(h); //!
        }",
    );
}

#[test]
fn taint_keeps_calls_apart_and_stops_at_sanitisers() {
    check(
        "taint",
        "fun id(x) = { return x; }
        fun main() = {
            var t := id(read());
            var u := id(\"plain\");
            print(u);
            print(concat(u, t)); //!
            print(string_to_int(t));
            var box := [t];
            print(box[0]); //!
            t := 1;
            print(t);
        }",
    );
}

#[test]
fn a_taint_configuration_replaces_the_defaults() {
    let source =
        "fun get() = { return 1; } fun clean(x) = { return x; } fun put(a, b) = { return 0; }
        fun main() = {
            put(get(), 0);
            put(0, get()); //!
            put(0, clean(get()));
            print(read());
        }";
    let config = "defaults = false\nsources = ['get']\nsanitizers = ['clean']\nsinks = [{ function = 'put', arguments = [1] }]";
    let folder =
        Folder::with("a.teal", source).and("t.toml", config).and("bad.toml", "\nsorces = []");
    assert_markers(
        source,
        &folder.run("analyze taint a.teal --config t.toml --format json").json(),
        "configured",
    );
    folder
        .run("analyze taint a.teal --config bad.toml")
        .assert_refused(&["bad.toml", "line 2", "sorces"]);
}

#[test]
fn signs_and_bounds() {
    let source = |answer| {
        format!(
            "fun main() = {{ var x := 1; if read_int() {{ x := 4; }} var y := x - 1; var z := 0 - x; var n := 0; while read_int() {{ n := n + 1; }}\n print(x); //= {answer}\n}}"
        )
    };
    check("signs", &source(r#"x=["positive"] z=["negative"]"#));
    check("bounds", &source(r#"x={"max":4,"min":1} y={"max":3,"min":0} n=null"#));
}

#[test]
fn liveness_needs_no_way_out() {
    check(
        "live-variables",
        "fun f() = { return 0; }
        fun main() = {
            var a := 1; //= a=-
            while 1 {
                f(); //= a=true
                print(a);
            }
        }",
    );
}

#[test]
fn imports_share_one_global() {
    let source = "import lib::counter::bump;\nimport lib::counter::count;\nfun main() = { count := 1; bump();\n print(count); //= count=2\n}";
    let folder = Folder::with("app/a.teal", source)
        .and("libs/lib/counter.teal", "var count; fun bump() = { count := count + 1; }");
    assert_markers(
        source,
        &folder
            .run("analyze linear-constants app/a.teal -I libs --function main --format json")
            .json(),
        "imports",
    );
    folder.run("ir app/a.teal").assert_refused(&["app/a.teal:1", "lib/counter.teal"]);
}

#[test]
fn errors_show_the_line_with_a_caret() {
    for (source, words) in [
        ("fun main() = {\n  var x := y;\n}", &["a.teal:2:12", "var x := y;", "^", "`y`"][..]),
        ("fun main() = { f(1); } fun f() = { }", &["a.teal:1", "argument"]),
        ("fun main() = { for x in y { } }", &["Teal-"]),
        ("fun main() = { print(\"open); }", &["a.teal:1"]),
        ("fun main() = {", &["a.teal:1"]),
        ("fun main() = { return 99999999999999999999; }", &["a.teal:1:23"]),
    ] {
        Folder::with("a.teal", source).run("ir a.teal").assert_refused(words);
    }
}

#[test]
fn entries_and_functions_can_be_chosen() {
    let source = "fun f(x) = {\n print(x); //= x=4\n}\nfun g() = { f(4); }\nfun main() = { f(5); }";
    let folder = Folder::with("a.teal", source);
    assert_markers(
        source,
        &folder.run("analyze linear-constants a.teal --entry g --function f --format json").json(),
        "entry",
    );
    folder.run("analyze signs a.teal --entry h").assert_refused(&["\"h\""]);
    folder.run("analyze signs a.teal --function h").assert_refused(&["\"h\""]);
}
