//! Damaged input gets an answer or a message, never a panic.

use crate::support::{Folder, fixtures, root};

#[test]
fn seeded_damage_never_panics() {
    let mut rng = fastrand::Rng::with_seed(1);
    for (path, command) in [
        (root().join("docs/samples/null.teal"), "analyze may-be-null a.teal"),
        (fixtures().join("leaks.19.ll"), "analyze taint a.ll"),
        (root().join("docs/samples/problem.json"), "solve a.json"),
        (root().join("docs/samples/problem.json"), "solve --processes 2 a.json"),
    ] {
        let text = std::fs::read_to_string(path).unwrap();
        let words = Vec::from_iter(text.split_inclusive([' ', '\n']));
        for _ in 0..100 {
            let (mut damaged, at) = (words.clone(), rng.usize(..words.len()));
            match rng.u8(..3) {
                0 => damaged.truncate(at),
                1 => _ = damaged.remove(at),
                _ => damaged[at] = words[rng.usize(..words.len())],
            }
            let output =
                Folder::with(command.rsplit(' ').next().unwrap(), damaged.concat()).run(command);
            assert!(
                output.status == 0 || output.status == 2 && output.stderr.contains(" a."),
                "{output:?}\n{}",
                damaged.concat()
            );
        }
    }
}
