//! `ifds solve` with `--then`, `--query` and stored summaries.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use ifds_problem_file::ProblemFile;
use serde_json::{Value, json};

use crate::random_file::RandomFile;
use crate::support::{Folder, Output, fixtures, list, root};

/// By reached node: the numbers and names of the facts there.
type Answer = BTreeMap<usize, BTreeMap<usize, String>>;

fn reference(text: &str) -> Answer {
    let file = ProblemFile::parse(text).unwrap();
    let problem = file.per_fact_problem();
    let solution = ifds::reference::solve(&problem).unwrap();
    let at = |node| {
        let facts = solution.before(node)?.into_iter();
        let named = facts.map(|fact| (fact.index(), file.fact_name(fact).unwrap().to_owned()));
        Some((ifds::NodeId::index(node), named.collect()))
    };
    file.graph().all_nodes().filter_map(at).collect()
}

fn as_json(answer: &Answer) -> Value {
    let names = |facts: &BTreeMap<_, String>| Value::from_iter(facts.values().cloned());
    let at = answer.iter().map(|(node, facts)| (node.to_string(), names(facts)));
    json!({"facts_at": serde_json::Map::from_iter(at)})
}

/// As `docs/problem-file.md` defines it.
fn digest(answer: &Answer) -> String {
    let pairs = answer.iter().flat_map(|(node, facts)| facts.keys().map(move |f| node << 32 | f));
    let sum = pairs.fold(0_u64, |sum, pair| {
        let rounds = [(30, 0xbf58476d1ce4e5b9), (27, 0x94d049bb133111eb), (31, 1)].into_iter();
        let start = (pair as u64).wrapping_add(0x9e3779b97f4a7c15);
        sum.wrapping_add(rounds.fold(start, |x, (shift, by)| (x ^ x >> shift).wrapping_mul(by)))
    });
    format!("{sum:016x}")
}

/// `IFDS_SEEDS` multiplies their number.
fn cases(count: u64) -> impl Iterator<Item = (u64, RandomFile, Rng, &'static str)> {
    let factor = std::env::var("IFDS_SEEDS").map_or(1, |factor| factor.parse().unwrap());
    (0..count * factor).map(|seed| {
        let mut rng = Rng::with_seed(seed);
        let flags = ["--threads 1", "--threads 1 --per-fact", "--threads 2"][seed as usize % 3];
        (seed, RandomFile::new(&mut rng), rng, flags)
    })
}

fn edited(file: &mut RandomFile, rng: &mut Rng) -> String {
    (0..[0, 1, 1, 1, 3][rng.usize(..5)]).for_each(|_| file.edit(rng));
    file.write(rng).0
}

fn lines(output: &Output) -> Vec<Value> {
    assert_eq!(output.status, 0, "{output:?}");
    output.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn each_file_of_a_series_has_its_own_answer() {
    for (seed, mut file, mut rng, flags) in cases(60) {
        let length = if seed % 30 == 0 { 150 } else { 12 };
        let texts = Vec::from_iter((0..length).map(|_| edited(&mut file, &mut rng)));
        let (mut folder, mut command) = (Folder::with("0", &texts[0]), format!("solve 0 {flags}"));
        for (name, text) in texts.iter().enumerate().skip(1) {
            folder = folder.and(&name.to_string(), text);
            command += &format!(" --then {name}");
        }
        let answers = Vec::from_iter(texts.iter().map(|text| reference(text)));
        let lines = lines(&folder.run(&format!("{command} --summary")));
        assert_eq!(lines.len(), length);
        for (number, (line, answer)) in lines.iter().zip(&answers).enumerate() {
            assert_eq!(line["digest"], digest(answer), "seed {seed}, file {number}");
        }
        let last = folder.run(&format!("{command} --format json")).json();
        assert_eq!(last, as_json(&answers[length - 1]), "seed {seed}");
    }
}

#[test]
fn questions_get_the_answers_of_the_last_file() {
    for (seed, mut file, mut rng, flags) in cases(80) {
        let (first, (last, nodes)) = (edited(&mut file, &mut rng), file.write(&mut rng));
        let facts = list(&serde_json::from_str(&last).unwrap(), "facts").len();
        let questions = (0..if nodes.is_empty() || facts == 0 { 0 } else { 40 })
            .map(|_| (rng.usize(..nodes.len()), rng.usize(..facts)));
        let (questions, answer) = (Vec::from_iter(questions), reference(&last));
        let folder = Folder::with("a", first).and("b", last).and("q", json!(questions).to_string());
        folder.run("solve a --save-summaries s");
        let holds = |(node, fact): &_| answer.get(node).is_some_and(|at| at.contains_key(fact));
        let files = ["b", "b", "a --then b", "b --summaries s"][seed as usize % 4];
        let answers = &folder.run(&format!("solve {files} --query q {flags}")).json()["answers"];
        assert_eq!(*answers, Value::from_iter(questions.iter().map(holds)), "seed {seed}");
    }
}

#[test]
fn stored_summaries_change_no_answer() {
    let mut reused = 0;
    for (seed, mut file, mut rng, flags) in cases(40) {
        let (mut folder, mut stored) = (Folder::with("p", ""), String::new());
        for round in 0..3 {
            let text = edited(&mut file, &mut rng);
            folder = folder.and("p", &text);
            let command = format!("solve p {flags} --summary --save-summaries {round}{stored}");
            let line = folder.run(&command).json();
            assert_eq!(line["digest"], digest(&reference(&text)), "seed {seed}, round {round}");
            reused += line.get("reused").map_or(0, |count| count.as_u64().unwrap());
            stored += &format!(" --summaries {round}");
        }
    }
    assert!(reused > 50, "{reused}");
}

#[test]
fn a_program_with_external_procedures_has_the_whole_ones_answer_or_says_that_it_has_not() {
    let mut statuses = [0; 4];
    for (seed, mut file, mut rng, flags) in cases(100) {
        let (whole, nodes) = file.write(&mut rng);
        file.make_some_external(&mut rng);
        let ((part, own_nodes), answer) = (file.write(&mut rng), reference(&whole));
        let folder = Folder::with("whole", whole).and("part", part);
        folder.run("solve whole --save-summaries s");
        let output = folder.run(&format!("solve part --summaries s --format json {flags}"));
        statuses[output.status as usize] += 1;
        if output.status == 2 {
            assert!(file.repeats_names || file.unbalanced_returns, "seed {seed}: {output:?}");
            output.assert_refused(&["external"]);
            continue;
        }
        let found = output.json();
        assert_eq!(found.get("complete").is_some(), output.status == 3, "seed {seed}");
        for (node, number) in own_nodes.into_iter().filter(|own| !file.is_external(own.0)) {
            let names = found["facts_at"][number.to_string()].as_array().into_iter().flatten();
            let names = BTreeSet::from_iter(names.filter_map(Value::as_str));
            let expected = answer.get(&nodes[&node]).into_iter().flat_map(BTreeMap::values);
            let expected = BTreeSet::from_iter(expected.map(String::as_str));
            let is_right =
                if output.status == 0 { names == expected } else { names.is_subset(&expected) };
            assert!(is_right, "seed {seed}, {node:?}: {names:?}, not {expected:?}");
        }
    }
    assert!(statuses[0] > 40 && statuses[3] > 0, "{statuses:?}");
}

/// The sample, with `change` at `pointer`.
fn sample_with(pointer: &str, change: impl FnOnce(&mut Value)) -> String {
    let text = std::fs::read_to_string(root().join("docs/samples/problem.json")).unwrap();
    let mut problem: Value = serde_json::from_str(&text).unwrap();
    change(problem.pointer_mut(pointer).unwrap());
    problem.to_string()
}

fn sample_and_its_summaries() -> Folder {
    let folder = Folder::with("p.json", sample_with("", |_| ()));
    assert_eq!(folder.run("solve p.json --save-summaries s").status, 0);
    folder
}

#[test]
fn a_summary_is_used_until_its_procedure_changes() {
    let folder = sample_and_its_summaries()
        .and("caller.json", sample_with("/edges/4", |edge| edge["gen"] = json!([2])))
        .and("callee.json", sample_with("/edges/2", |edge| edge["flow"] = json!([])))
        .and("set.json", sample_with("/sets/globals", |set| *set = json!([0, 2])));
    for (file, reused) in [("p", 1), ("caller", 1), ("callee", 0), ("set", 0)] {
        let line = folder.run(&format!("solve {file}.json --summary --summaries s")).json();
        let expected = digest(&reference(&folder.read(&format!("{file}.json"))));
        assert_eq!(
            (&line["reused"], &line["digest"]),
            (&json!(reused), &json!(expected)),
            "{file}"
        );
    }
}

#[test]
fn a_fact_that_no_summary_covers_may_not_enter_an_external_procedure() {
    let external = |seeded: Value| {
        sample_with("", |problem| {
            problem["procedures"][1]["external"] = true.into();
            problem["edges"].as_array_mut().unwrap().remove(2);
            problem["seeds"][0]["facts"] = seeded;
        })
    };
    let folder = sample_and_its_summaries().and("a", external(json!([])));
    let folder = folder.and("b", external(json!([0])));
    assert_eq!(
        folder.run("solve a --summaries s --format json").json()["facts_at"]["2"],
        json!(["g", "x"])
    );
    folder.run("solve b --summaries s").assert_refused(&["\"f\" is external", "\"g\""]);
    folder.run("solve a").assert_refused(&["procedures[1]", "no stored summaries"]);
    let folder = folder.and("q", "[[4, 0]]");
    folder.run("solve a --summaries s --query q").assert_refused(&["node", "external"]);
}

#[test]
fn a_summary_file_that_is_cut_off_damaged_or_newer_is_refused() {
    let folder = sample_and_its_summaries();
    let good = std::fs::read(folder.path().join("s")).unwrap();
    let changed = |at: usize| {
        let mut bytes = good.clone();
        bytes[at] ^= 3;
        bytes
    };
    for (bytes, words) in [
        (Vec::new(), "cut off"),
        (good[..good.len() - 1].to_vec(), "cut off"),
        ([&good[..], b"\n"].concat(), "too many"),
        (changed(0), "not a file of stored summaries"),
        (changed(8), "version 2"),
        (changed(good.len() - 1), "checksum"),
    ] {
        std::fs::write(folder.path().join("bad"), bytes).unwrap();
        folder.run("solve p.json --summaries s --summaries bad").assert_refused(&["bad", words]);
    }
    for at in 0..good.len() {
        assert!(ifds_problem_file::SummaryFile::from_bytes(&good[..at]).is_err(), "cut at {at}");
        assert!(ifds_problem_file::SummaryFile::from_bytes(&changed(at)).is_err(), "byte {at}");
    }
}

/// Never write this fixture again: it stands for the files that users have.
#[test]
fn a_summary_file_of_version_one_still_stands_in_for_its_library() {
    let read = |name| std::fs::read(fixtures().join("summaries").join(name)).unwrap();
    let folder = ["version-1.summaries", "whole.json", "program.json"]
        .into_iter()
        .fold(Folder::with("q", ""), |folder, name| folder.and(name, read(name)));
    let solve = |file| folder.run(&format!("solve {file} --summaries version-1.summaries"));
    assert_eq!(solve("whole.json --summary").json()["reused"], 3);
    let whole = as_json(&reference(&folder.read("whole.json")));
    let program = solve("program.json --format json").json();
    for node in ["0", "1", "2", "3"] {
        assert_eq!(program["facts_at"][node], whole["facts_at"][node], "node {node}");
    }
}

#[test]
fn bad_questions_and_later_files_are_refused_with_the_item_at_fault() {
    for (questions, words) in [
        ("[[0, 0], [5, 0]]", "[1]: unknown node 5"),
        ("[[0, 3]]", "[0]: unknown fact 3"),
        ("[[0, -1]]", "line 1"),
        ("{}", "list of [node, fact]"),
    ] {
        let folder = sample_and_its_summaries().and("q.json", questions);
        folder.run("solve p.json --query q.json").assert_refused(&["q.json", words]);
    }
    let folder =
        sample_and_its_summaries().and("b", sample_with("/edges/0/to", |to| *to = json!(9)));
    folder.run("solve p.json --then b").assert_refused(&["b: edges[0]", "node 9"]);
    folder.run("solve p.json --then none").assert_refused(&["none"]);
    folder.run("solve p.json --save-summaries -").assert_refused(&["needs a file"]);
    folder.run("solve p.json --save-summaries ./p.json").assert_refused(&["overwrite"]);
}

#[test]
fn a_limit_leaves_questions_open_and_an_old_summary_file_alone() {
    let folder = sample_and_its_summaries().and("q", "[[2, 0]]").and("old", "kept");
    let output =
        folder.run("solve p.json --then p.json --query q --timeout 0 --save-summaries old");
    let json = output.json();
    assert_eq!((output.status, &json["answers"]), (3, &json!([null])));
    assert_eq!((&json["complete"], &*folder.read("old")), (&json!(false), "kept"));
}

/// Each procedure calls the next, and the last generates `fact`. A name with `?` is external.
fn chain(names: &[&str], fact: &str, set: &str) -> String {
    let (mut procedures, mut edges) = (Vec::new(), Vec::new());
    for (name, entry) in names.iter().zip((0..).step_by(2)) {
        let (exit, is_external) = (entry + 1, name.ends_with('?'));
        procedures.push(json!({"name": name.trim_end_matches('?'), "external": is_external,
            "entries": [entry], "exits": [exit], "nodes": [entry, exit]}));
        if is_external {
        } else if procedures.len() == names.len() {
            edges.push(json!({"kind": "normal", "from": entry, "to": exit, "gen": [0]}));
        } else {
            edges.push(json!({"kind": "call", "from": entry, "to": entry + 2}));
            edges.push(json!({"kind": "return", "call": entry, "from": exit + 2, "to": exit}));
        }
    }
    json!({"format": "ifds-problem", "version": 1, "facts": [fact], "sets": {set: [0]},
        "procedures": procedures, "edges": edges, "seeds": [{"node": 0}]})
    .to_string()
}

#[test]
fn only_summaries_that_are_sure_to_be_of_an_external_procedure_stand_in_for_it() {
    let mut folder = Folder::with("program", chain(&["main", "f?"], "x", "own"))
        .and("callback", chain(&["main", "f?", "g"], "a", "s"))
        .and("repeated", chain(&["main", "f?", "g", "g"], "b", "s"));
    for (name, text) in [
        ("one", chain(&["first", "f", "g"], "a", "s")),
        ("two", chain(&["first", "f", "g"], "b", "s")),
        ("unrelated", chain(&["other", "g"], "a", "t")),
    ] {
        folder = folder.and("p", text);
        folder.run(&format!("solve p --save-summaries {name}"));
    }
    let solve = |file, stored: &str| {
        folder.run(&format!(
            "solve {file} --format json --summaries {}",
            stored.replace(' ', " --summaries ")
        ))
    };
    for stored in ["one", "one one", "unrelated one", "one unrelated"] {
        assert_eq!(solve("program", stored).json()["facts_at"]["1"], json!(["a"]), "{stored}");
    }
    solve("program", "one two").assert_refused(&["two versions", "\"g\""]);
    solve("repeated", "one").assert_refused(&["\"f\" is external"]);
    assert_eq!(solve("callback", "two one").status, 3);
    assert_eq!(solve("callback --summary --then program", "one").status, 3);
}
