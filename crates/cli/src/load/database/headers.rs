//! Forced and precompiled headers. A precompiled one is read from its source, since it may not be
//! built yet, and no other compiler could read it.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::flags::Flags;
use crate::input;

const PRECOMPILED_EXTENSIONS: [&str; 2] = [".gch", ".pch"];

/// The sources of each precompiled header that the database builds.
#[derive(Default)]
pub struct Precompiled(HashMap<PathBuf, Vec<PathBuf>>);

impl Precompiled {
    /// Notes a command that precompiles `source`.
    pub fn add(&mut self, source: &Path, flags: &Flags, directory: &Path) {
        let output = flags.output.clone().unwrap_or_else(|| with_suffix(source, ".gch"));
        let forced = flags.forced_headers.iter().map(|name| self.find(name, flags, directory));
        let mut sources = Vec::from_iter(forced.flatten());
        // CMake precompiles a forced header, with an empty source that is named after it.
        if !sources.iter().any(|header| *header == source.with_extension("")) {
            sources.push(source.into());
        }
        self.0.insert(output, sources);
    }

    /// The headers that a command reads before its source, in order.
    pub fn forced_headers(&self, flags: &mut Flags, directory: &Path) -> Vec<PathBuf> {
        let forced = flags.forced_headers.iter().map(|name| self.find(name, flags, directory));
        let forced = Vec::from_iter(forced.flatten());
        let Some(precompiled) = &flags.precompiled_header else { return forced };
        let beside = Some(precompiled.with_extension("")).filter(|header| header.is_file());
        let Some(mut headers) = self.0.get(precompiled).cloned().or(beside.map(|it| vec![it]))
        else {
            flags.dropped.push(format!("-include-pch {}", precompiled.display()));
            return forced;
        };
        // What the precompiled header holds is not read again, and may have no guard.
        let others = Vec::from_iter(forced.into_iter().filter(|it| !headers.contains(it)));
        headers.extend(others);
        headers
    }

    /// What `-include name` reads. The search starts where the command runs, which we do not.
    fn find(&self, name: &str, flags: &Flags, directory: &Path) -> Vec<PathBuf> {
        let searched = flags.values("-iquote").chain(flags.values("-I")).map(Path::new);
        for directory in [directory].into_iter().chain(searched) {
            let path = input::shortened(&directory.join(name));
            if path.is_file() {
                return vec![path];
            }
            // Meson names a header that is only there in its precompiled form.
            let mut built = PRECOMPILED_EXTENSIONS.iter().map(|it| with_suffix(&path, it));
            if let Some(sources) = built.find_map(|built| self.0.get(&built)) {
                return sources.clone();
            }
        }
        // clang looks on among the system's headers.
        vec![name.into()]
    }
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut path = path.as_os_str().to_owned();
    path.push(suffix);
    path.into()
}
