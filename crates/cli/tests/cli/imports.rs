//! Imports run one way, as `docs/architecture.md` says.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::support::root;

/// The text of a file, or of all files in a folder.
fn text(path: &Path) -> String {
    match path.read_dir() {
        Ok(entries) => entries.map(|entry| text(&entry.unwrap().path())).collect(),
        Err(_) => std::fs::read_to_string(path).unwrap(),
    }
}

/// For each module in `folder`, the others that it names after `prefix`.
fn imports(folder: &str, prefix: &str) -> BTreeMap<String, BTreeSet<String>> {
    let paths = root().join(folder).read_dir().unwrap().map(|entry| entry.unwrap().path());
    let module = |path: std::path::PathBuf| {
        let (name, text) = (path.file_stem().unwrap().to_str().unwrap().to_owned(), text(&path));
        let lists = text.split(prefix).skip(1).map(|rest| match rest.strip_prefix('{') {
            Some(list) => list.split('}').next().unwrap(),
            None => rest.split([':', ';', '(']).next().unwrap(),
        });
        let named = lists.flat_map(|list| list.split(',')).map(|word| word.trim().to_owned());
        let named = named.filter(|word| *word != name).collect();
        (name, named)
    };
    paths.map(module).collect()
}

#[test]
fn the_engines_folders_import_only_from_earlier_ones() {
    const ORDER: [&str; 11] = [
        "base", "view", "plan", "demand", "tables", "solve", "query", "update", "store", "mail",
        "audit",
    ];
    let imports = imports("crates/ifds/src/engine", "crate::engine::");
    assert_eq!(imports.len(), ORDER.len() + 1, "the folders and mod.rs");
    for (position, folder) in ORDER.into_iter().enumerate() {
        for import in &imports[folder] {
            assert!(ORDER[..position].contains(&&**import), "{folder} imports {import}");
        }
    }
    assert!(imports["solve"].contains("tables"));
}

#[test]
fn the_commands_modules_have_no_import_circle() {
    let mut left = imports("crates/cli/src", "crate::");
    assert!(left["input"].contains("failure"));
    while !left.is_empty() {
        let is_leaf =
            |module: &&String| left[*module].iter().all(|other| !left.contains_key(other));
        let leaf = left.keys().find(is_leaf).unwrap_or_else(|| panic!("a circle in {left:?}"));
        left.remove(&leaf.clone());
    }
}
