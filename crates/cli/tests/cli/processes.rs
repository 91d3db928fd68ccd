//! `--processes` and `--hosts` give what one process gives.

use std::process::Stdio;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::random_file::RandomFile;
use crate::support::{Folder, Output, command, finish};

/// What it printed, less the times.
#[track_caller]
fn untimed(output: Output) -> String {
    assert!(output.status == 0 && output.stderr.is_empty(), "{output:?}");
    output.stdout.lines().map(|line| line.split("solve_ms").next().unwrap()).collect()
}

#[test]
fn every_output_is_that_of_one_process() {
    let factor = std::env::var("IFDS_SEEDS").map_or(1, |factor| factor.parse().unwrap());
    let outputs = [
        "--format text",
        "--format json",
        "--summary --then b.json",
        "--query q.json",
        "--per-fact --then b.json --threads 2",
    ];
    for seed in 0..40 * factor {
        let mut rng = Rng::with_seed(seed);
        let mut file = RandomFile::new(&mut rng);
        file.unbalanced_returns = seed % 2 == 1;
        (0..rng.u8(..12)).for_each(|_| file.edit(&mut rng));
        let (first, nodes) = file.write(&mut rng);
        file.edit(&mut rng);
        let facts =
            serde_json::from_str::<Value>(&first).unwrap()["facts"].as_array().unwrap().len();
        let questions =
            Value::from_iter((0..nodes.len() * facts).map(|at| json!([at / facts, at % facts])));
        let folder = Folder::with("a.json", first)
            .and("b.json", file.write(&mut rng).0)
            .and("q.json", questions.to_string());
        let one = format!("solve a.json {}", outputs[seed as usize % outputs.len()]);
        let many =
            folder.run(&format!("{one} --processes {}", [2, 3, 1, 2, 5, 3, 4][seed as usize % 7]));
        assert_eq!(untimed(many), untimed(folder.run(&one)), "{seed}");
    }
}

#[test]
fn a_long_listing_comes_in_order_and_from_a_pipe() {
    let lines = String::from_iter(
        (0..150).map(|n| format!("fun f{n}(x) = {{ var y := x; f{}(y); }}\n", (n + 1) % 150)),
    );
    let folder = Folder::with("a.teal", lines + "fun main() = { f0(read()); }").and("tmp/kept", "");
    assert_eq!(folder.run("export taint a.teal -o p.json").status, 0);
    for format in ["text", "json"] {
        let mut piped =
            command(folder.path(), &["solve", "-", "--processes", "3", "--format", format]);
        piped.stdin(Stdio::from(std::fs::File::open(folder.path().join("p.json")).unwrap()));
        let many = untimed(finish(piped.env("TMPDIR", folder.path().join("tmp"))));
        assert!(
            many == untimed(folder.run(&format!("solve p.json --format {format}")))
                && many.len() > 5000
        );
    }
    assert_eq!(folder.path().join("tmp").read_dir().unwrap().count(), 1);
    let log = folder.run("solve p.json --summary --processes 3 -v").stderr;
    assert!(
        ["process 2: ", "calls leave", "bytes sent", "costliest"].iter().all(|it| log.contains(it)),
        "{log}"
    );
}

#[test]
fn flags_that_do_not_go_together_are_refused() {
    let folder = Folder::with("p.json", "");
    for (flags, words) in [
        ("--processes 0", "1..=64"),
        ("--processes 2", "p.json: the file is empty"),
        ("--processes 2 --then none.json", "none.json"),
        ("--processes 2 --summaries s", "--summaries"),
        ("--processes 2 --save-summaries s", "--save-summaries"),
        ("--processes 2 --hosts h --process 0", "--hosts"),
        ("--processes 2 --process 1", "--process"),
        ("--hosts h", "--process"),
        ("--process 0", "--hosts"),
        ("--join-timeout 1s", "--processes"),
    ] {
        folder.run(&format!("solve p.json {flags}")).assert_refused(&[words]);
    }
}
