//! `ifds solve` and `ifds export`.

use serde_json::{Value, json};

use crate::support::{Folder, root};

fn sample() -> Value {
    serde_json::from_str(
        &std::fs::read_to_string(root().join("docs/samples/problem.json")).unwrap(),
    )
    .unwrap()
}

#[test]
fn version_one_gives_its_documented_answer() {
    let folder = Folder::with("p.json", sample().to_string());
    let answer =
        json!({"facts_at": {"0": [], "1": ["x"], "2": ["g", "x"], "3": ["p"], "4": ["g", "p"]}});
    assert_eq!(folder.run("solve p.json --format json").json(), answer);
    assert_eq!(folder.run("solve p.json --format json --per-fact --threads 1").json(), answer);
    let summary = folder.run("solve p.json --summary").json();
    assert_eq!((&summary["pairs"], &summary["digest"]), (&json!(6), &json!("847ff910bb490f6d")));
}

#[test]
fn a_malformed_file_is_refused_with_the_item_at_fault() {
    let call_to = |to| json!({"kind": "call", "from": 1, "to": to});
    for (pointer, value, words) in [
        ("/version", json!(2), "version"),
        ("/format", json!("other"), "other"),
        ("/seeds/0", json!({"node": 0, "extra": 1}), "extra"),
        ("/seeds/0/node", json!(9), "9"),
        ("/seeds/0/node", json!(4_000_000_000_u32), "4000000000"),
        ("/procedures/1/nodes", json!([3, 4, 2]), "2"),
        ("/edges/0/gen", json!([7]), "7"),
        ("/edges/1/keep", json!(["locals"]), "locals"),
        ("/edges/2", sample()["edges"][0].clone(), "edges[2]"),
        ("/edges/0/to", json!(4), "leaves"),
        ("/edges/4/to", json!(4), "leaves"),
        ("/edges/1", call_to(4), "entry"),
        ("/edges/3/call", json!(0), "matching"),
        ("/edges/3/from", json!(3), "exit"),
        ("/edges/3/to", json!(5), "unknown node 5"),
        ("/edges/3/kind", json!("normal"), "only a return"),
        ("/procedures/1/nodes", json!([3, 4, 7]), "unknown node 7"),
        ("/procedures/1/exits", json!([2]), "not one of its nodes"),
        (
            "/procedures/1",
            json!({"name": "f", "entries": [3], "exits": [4], "nodes": [3, 4], "external": true}),
            "external",
        ),
        ("/sets/globals", json!([3]), "unknown fact 3"),
        ("/facts", json!({}), "sequence"),
    ] {
        let mut problem = sample();
        *problem.pointer_mut(pointer).unwrap() = value;
        let folder = Folder::with("p.json", problem.to_string());
        let (whole, in_parts) =
            (folder.run("solve p.json"), folder.run("solve p.json --processes 2"));
        whole.assert_refused(&["p.json", words]);
        let message = whole.stderr.split(" column ").next().unwrap();
        in_parts.assert_refused(&[message]);
    }
}

#[test]
fn an_exported_problem_has_the_clients_answer() {
    let folder = Folder::with(
        "a.teal",
        "fun id(x) = { return x; } fun main() = { var t := id(read()); var u := id(1); print(u); }",
    );
    assert_eq!(folder.run("export taint a.teal -o p.json").status, 0);
    let answer = folder.run("solve p.json --format json").stdout;
    assert!(answer.contains("\"t\"") && !answer.contains("\"u\""), "{answer}");
    folder.run("export live-variables a.teal").assert_refused(&["forward"]);
}
