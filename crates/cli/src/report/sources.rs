//! The text of the source files, where it can be had.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use ifds_ir::{FileId, Position, Program};

use crate::input;

pub struct Sources<'p> {
    program: &'p Program,
    lines: HashMap<FileId, Vec<String>>,
}

impl<'p> Sources<'p> {
    pub fn new(program: &'p Program) -> Self {
        Self { program, lines: HashMap::new() }
    }

    /// Where the compiler found `file`, if it is still there, or else its name as it stands.
    pub fn path(&self, file: FileId) -> PathBuf {
        let file = &self.program[file];
        let recorded =
            file.directory.as_ref().map(|directory| Path::new(directory).join(&file.name));
        recorded.filter(|path| path.is_file()).unwrap_or_else(|| file.name.clone().into())
    }

    pub fn line(&mut self, file: FileId, number: u32) -> Option<&str> {
        if !self.lines.contains_key(&file) {
            // The name comes from the input, and reading a device or a pipe might never end.
            let read = || {
                Some(self.path(file))
                    .filter(|path| path != Path::new("-") && path.is_file())
                    .and_then(|path| input::read_text(&path).ok())
            };
            let text = self.program[file].text.clone().or_else(read).unwrap_or_default();
            self.lines.insert(file, text.lines().map(String::from).collect());
        }
        self.lines[&file].get(number.checked_sub(1)? as usize).map(String::as_str)
    }

    /// The line of `position`, split at its column. An unknown column is that of the first word.
    pub fn split(&mut self, position: Position) -> Option<(&str, &str)> {
        let line = self.line(position.file, position.line)?;
        let column = position
            .column
            .checked_sub(1)
            .map_or(line.len() - line.trim_start().len(), |at| at as usize);
        Some(line.split_at(line.floor_char_boundary(column)))
    }
}
