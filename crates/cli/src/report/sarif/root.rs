//! The source root, and the URIs of files from there.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::input;

const BASE_ID: &str = "%SRCROOT%";

/// What is known of the root before the files are looked at. The paths have no symbolic links.
#[derive(Clone, Default)]
pub struct RootHints {
    /// From `--source-root`.
    pub given: Option<PathBuf>,
    /// From CMake or Meson.
    pub project: Option<PathBuf>,
}

/// A directory with no symbolic links in its path.
pub struct Root(PathBuf);

impl Root {
    /// The top of the repository that holds the sources, or else of their project, or else the
    /// working directory.
    pub fn find(hints: &RootHints, sources: impl Iterator<Item = PathBuf>) -> io::Result<Self> {
        if let Some(given) = &hints.given {
            return Ok(Self(given.clone()));
        }
        let here = std::env::current_dir()?.canonicalize()?;
        // The repository that we run in goes first, since the sources may be in a submodule of it.
        let around = repository(&here);
        if let Some(project) = &hints.project {
            let around = around.filter(|around| project.starts_with(around));
            return Ok(Self(around.or(repository(project)).unwrap_or(project).into()));
        }
        let sources = BTreeSet::from_iter(sources.filter_map(|path| path.canonicalize().ok()));
        if let Some(around) = around.filter(|it| sources.iter().any(|path| path.starts_with(it))) {
            return Ok(Self(around.into()));
        }
        let mut counts = BTreeMap::<&Path, usize>::new();
        for top in sources.iter().filter_map(|path| repository(path)) {
            *counts.entry(top).or_default() += 1;
        }
        // A library's headers may be in a repository too, so it must hold more than we have here.
        let nearby = sources.iter().filter(|path| path.starts_with(&here)).count();
        let fullest = counts.into_iter().filter(|top| top.1 > nearby).max_by_key(|top| top.1);
        Ok(Self(fullest.map_or(here.clone(), |(top, _)| top.into())))
    }

    /// For `originalUriBaseIds`.
    pub fn base_ids(&self) -> Value {
        let uri = file_uri(&self.0);
        json!({BASE_ID: {"uri": if uri.ends_with('/') { uri } else { uri + "/" }}})
    }

    /// An `artifactLocation`. A file outside the root has an absolute URI, since GitHub reads every
    /// relative one from the root, whatever its base.
    pub fn locate(&self, path: &Path) -> Value {
        let whole = std::path::absolute(input::shortened(path)).unwrap_or(path.into());
        // If the file is a link that leads out of the root, the link's own place is the next best.
        let below = whole.ancestors().find_map(|start| {
            let real = start.canonicalize().ok()?;
            let rest = whole.strip_prefix(start).ok().filter(|rest| !rest.starts_with(".."))?;
            Some(PathBuf::from_iter(real.strip_prefix(&self.0).ok()?.iter().chain(rest)))
        });
        match below {
            Some(below) => json!({"uri": encoded(&below), "uriBaseId": BASE_ID}),
            None => json!({"uri": file_uri(&whole)}),
        }
    }
}

/// The nearest directory at or above `path` that has a `.git`.
fn repository(path: &Path) -> Option<&Path> {
    path.ancestors().find(|directory| directory.join(".git").exists())
}

fn file_uri(absolute: &Path) -> String {
    let path = encoded(absolute);
    // Windows starts a path without links with `\\?\`, and its drive keeps the colon.
    let path = match path.strip_prefix("//%3F/").unwrap_or(&path) {
        path if cfg!(windows) => path.replacen("%3A", ":", 1),
        path => path.into(),
    };
    format!("file:///{}", path.trim_start_matches('/'))
}

fn encoded(path: &Path) -> String {
    let encode = |&byte: &u8| match char::from(byte) {
        separator if std::path::is_separator(separator) => "/".into(),
        plain if plain.is_ascii_alphanumeric() || "-._~".contains(plain) => plain.to_string(),
        _ => format!("%{byte:02X}"),
    };
    path.as_os_str().as_encoded_bytes().iter().map(encode).collect()
}
