//! What the directories of CMake and Meson tell of a build.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::input;

/// The target that an object file belongs to, as the directory of that target's objects.
pub fn target_of(output: &Path) -> Option<String> {
    let has_extension = |path: &Path, wanted| path.extension().is_some_and(|own| own == wanted);
    let is_cmake = |path: &&Path| {
        has_extension(path, "dir") && path.parent().is_some_and(|it| it.ends_with("CMakeFiles"))
    };
    // Meson puts a target's objects side by side, and CMake in the tree of their sources.
    let meson = output.parent().filter(|parent| has_extension(parent, "p"));
    output.ancestors().skip(1).find(is_cmake).or(meson).map(|path| path.display().to_string())
}

/// The top of the sources of the build that `directory` is a part of.
pub fn source_directory(directory: &Path) -> Option<PathBuf> {
    let read = |path: PathBuf| path.is_file().then(|| input::read_text(&path).ok()).flatten();
    let of_cmake = |build: &Path| {
        let cache = read(build.join("CMakeCache.txt"))?;
        let line = cache.lines().find(|line| line.starts_with("CMAKE_HOME_DIRECTORY:"))?;
        Some(build.join(line.split_once('=')?.1))
    };
    let of_meson = |build: &Path| {
        let info = read(build.join("meson-info/meson-info.json"))?;
        let info: Value = serde_json::from_str(&info).ok()?;
        Some(build.join(info["directories"]["source"].as_str()?))
    };
    let directory = directory.canonicalize().ok()?;
    let found = directory.ancestors().find_map(|build| of_cmake(build).or_else(|| of_meson(build)));
    found?.canonicalize().ok()
}

#[cfg(test)]
mod tests {
    #[test]
    fn an_object_file_names_its_target() {
        for (output, target) in [
            ("b/t/CMakeFiles/app.dir/x.dir/a.c.o", Some("b/t/CMakeFiles/app.dir")),
            ("b/src/libz.so.1.p/a.c.o", Some("b/src/libz.so.1.p")),
            ("b/obj.dir/a.o", None),
        ] {
            assert_eq!(super::target_of(output.as_ref()).as_deref(), target);
        }
    }
}
