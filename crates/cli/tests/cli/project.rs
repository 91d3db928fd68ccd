//! Small projects with a compilation database.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::support::{Folder, list};

/// Whether a test that needs the real compiler must be left out.
pub fn lacks_clang() -> bool {
    let is_missing = std::process::Command::new("clang").arg("--version").output().is_err();
    if is_missing {
        eprintln!("skipped: there is no clang on the PATH");
    }
    is_missing
}

impl Folder {
    /// Adds `build/compile_commands.json`. The last word of each command is its file.
    pub fn built_by(self, commands: &[&str]) -> Self {
        let entry = |command: &&str| {
            let file = command.rsplit(' ').next();
            json!({"directory": self.path().join("build"), "file": file, "command": command})
        };
        let database = Value::from_iter(commands.iter().map(entry));
        self.and("build/compile_commands.json", database.to_string())
    }

    #[cfg(unix)]
    pub fn and_script(self, name: &str, script: &str) -> Self {
        // A file that this process had open for writing could still be open in a child of another
        // test, and would then be too busy to run.
        let folder = self.and(&format!("{name}.text"), format!("#!/bin/sh\n{script}\n"));
        let mut install = std::process::Command::new("install");
        install.current_dir(folder.path()).args([&format!("{name}.text"), name]);
        assert!(install.status().unwrap().success());
        folder
    }
}

/// The one value that `report` claims for `variable`.
#[track_caller]
pub fn constant(report: &Value, variable: &str) -> i64 {
    let rows = list(report, "facts").iter().filter(|row| row["variable"] == variable);
    let values = BTreeSet::from_iter(rows.map(|row| row["value"].as_i64()));
    match Vec::from_iter(values)[..] {
        [Some(value)] => value,
        _ => panic!("`{variable}` is not one constant in {report}"),
    }
}

/// Each finding as `file:line`.
pub fn places(report: &Value) -> Vec<String> {
    let place = |it: &Value| format!("{}:{}", it["file"].as_str().unwrap(), it["line"]);
    list(report, "findings").iter().map(place).collect()
}
