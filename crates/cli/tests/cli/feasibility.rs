//! Runs random C functions on all their inputs. What a run meets must be reported, and what is
//! reported with confidence must be met by a run.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::process::Command;

use fastrand::Rng;

use crate::support::{Folder, compilers, finish, list};

const FUNCTIONS: usize = 150;

/// With `RUN`, a use of null prints its line and ends the function.
const PRELUDE: &str = r#"#ifdef RUN
#include <setjmp.h>
#include <stdio.h>
static jmp_buf back;
#define USE(p) ((p) ? 0 : (printf("%d\n", __LINE__), longjmp(back, 1), 0))
#else
#define USE(p) (*(p) = 1)
#endif
struct pair { int flag, count; };
static int cell;
"#;

/// Each function has its own, so that no pointer has so many targets that it is lost.
const HELPERS: &str = r#"static int get@(int key, int **out) { if (key & 1) { *out = 0; return -1; } *out = &cell; return key; }
static int *pick@(int key) { return key > 1 ? &cell : 0; }
static int valid@(int *p, int n) { return p && n != 2; }
static void bump@(int *n) { ++*n; }
static void mark@(struct pair *to, int flag) { to->flag = flag; }
"#;

struct Generator {
    rng: Rng,
    text: String,
}

impl Generator {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.rng.usize(..choices.len())]
    }

    fn number(&mut self) -> &'static str {
        self.pick(&["a", "b", "x", "x", "y", "s.flag", "t->flag", "t->count", "*n", "0", "1", "2"])
    }

    fn condition(&mut self, depth: u32) -> String {
        let (pointer, left, right) = (self.pick(&["p", "q"]), self.number(), self.number());
        match self.rng.u8(..if depth == 0 { 7 } else { 9 }) {
            0 => format!("{}{pointer}", self.pick(&["", "!"])),
            1 => format!("valid@({pointer}, {left})"),
            2 => format!("({left} & {})", self.rng.u8(1..4)),
            3 => "p == q".into(),
            4..=6 => format!("{left} {} {right}", self.pick(&["==", "!=", "<", ">="])),
            _ => format!(
                "({} {} {})",
                self.condition(0),
                self.pick(&["&&", "||"]),
                self.condition(0)
            ),
        }
    }

    fn block(&mut self, depth: u32) {
        for _ in 0..self.rng.u8(1..if depth == 2 { 9 } else { 3 }) {
            let (pointer, number) = (self.pick(&["p", "q"]), self.number());
            let target = self.pick(&["x", "y", "s.flag", "t->flag", "t->count", "*n"]);
            let line = match self.rng.u8(..if depth == 0 { 10 } else { 15 }) {
                0 | 1 => format!("{pointer} = {};", self.pick(&["0", "&cell", "&cell", "p", "q"])),
                2 => format!("{target} = get@({number}, &{pointer});"),
                3 => format!("{pointer} = pick@({number});"),
                4 => format!("{target} = {number} + {};", self.rng.u8(..2)),
                5 => format!("{target} = !({});", self.condition(1)),
                6 => self
                    .pick(&[
                        "bump@(n);",
                        "mark@(t, 1);",
                        "s = u;",
                        "t = &u;",
                        "n = &y;",
                        "n = &t->count;",
                    ])
                    .into(),
                7 | 8 => format!("if ({}) USE({pointer});", self.condition(1)),
                9 => format!("if ({}) return;", self.condition(0)),
                kind => {
                    let head = match kind {
                        10 => format!("for (int i = 0; i < {}; i++)", self.pick(&["2", "a"])),
                        _ => format!("if ({})", self.condition(1)),
                    };
                    writeln!(self.text, "{head} {{").unwrap();
                    self.block(depth - 1);
                    "}".into()
                }
            };
            writeln!(self.text, "{line}").unwrap();
        }
    }
}

fn program(seed: u64) -> String {
    let mut generator = Generator { rng: Rng::with_seed(seed), text: PRELUDE.into() };
    for function in 0..FUNCTIONS {
        let before = std::mem::replace(&mut generator.text, HELPERS.into());
        generator.text += &format!(
            "void f{function}(int a, int b) {{\nif (a < 0 || a > 3 || b < 0 || b > 3) return;\n\
             int x = 0, y = 1, *n = &x, *p = 0, *q = &cell; struct pair s = {{0, 0}}, u = {{1, b}}, *t = &s;\n"
        );
        generator.block(2);
        generator.text =
            before + &generator.text.replace('@', &function.to_string()) + "USE(q);\n}\n";
    }
    let all = String::from_iter((0..FUNCTIONS).map(|function| format!("f{function}, ")));
    format!(
        "{}#ifdef RUN\nvoid (*all[])(int, int) = {{{all}}};\nint main(void) {{\n\
         for (volatile int i = 0; i < 16 * {FUNCTIONS}; i++) if (!setjmp(back)) all[i / 16](i % 4, i / 4 % 4);\n}}\n#endif\n",
        generator.text
    )
}

#[test]
fn no_real_fault_is_dropped_and_no_confident_finding_is_false() {
    let Some(&clang) = compilers().first() else { return };
    let seeds = std::env::var("IFDS_SEEDS").map_or(2, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let source = program(seed);
        let folder = Folder::with("a.c", &source);
        let in_folder = |command: &mut Command| finish(command.current_dir(folder.path()));
        let built = in_folder(Command::new(clang).args(["-w", "-DRUN", "a.c", "-o", "a"]));
        assert_eq!(built.status, 0, "{built:?}");
        let printed = in_folder(&mut Command::new(folder.path().join("a"))).stdout;
        let met = BTreeSet::<u64>::from_iter(printed.lines().map(|line| line.parse().unwrap()));

        let report = folder
            .run(&format!("analyze may-be-null a.c --all --format sarif --clang {clang}"))
            .json();
        let lines = |levels: &[&str]| {
            let results = list(&report["runs"][0], "results")
                .iter()
                .filter(|own| levels.iter().any(|level| own["level"] == *level));
            BTreeSet::from_iter(results.map(|own| {
                own["locations"][0]["physicalLocation"]["region"]["startLine"].as_u64().unwrap()
            }))
        };
        let (found, sure) = (lines(&["warning", "note"]), lines(&["warning"]));
        let function_at = |line: &u64| {
            let before = Vec::from_iter(source.lines().take(*line as usize));
            before[before.iter().rposition(|own| own.starts_with("void f")).unwrap()..].join("\n")
        };
        assert_eq!(met.difference(&found).next().map(function_at), None, "seed {seed}: dropped");
        assert_eq!(sure.difference(&met).next().map(function_at), None, "seed {seed}: false");
        assert!(
            sure.len() * 10 >= found.len() * 7 && sure.len() > FUNCTIONS / 4,
            "seed {seed}: {} of {}",
            sure.len(),
            found.len()
        );
    }
}
