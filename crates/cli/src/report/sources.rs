//! The text of the source files, where it can be had.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use ifds_ir::{FileId, Position, Program};

use crate::input;

const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

pub struct Sources<'p> {
    program: &'p Program,
    lines: HashMap<FileId, Vec<Line>>,
}

struct Line {
    text: String,
    /// The bytes that the compiler counted columns in, where they are not those of the text.
    bytes: Option<Box<[u8]>>,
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
        self.get(file, number).map(|line| &*line.text)
    }

    /// The line of `position`, split at its column. An unknown column is that of the first word.
    pub fn split(&mut self, position: Position) -> Option<(&str, &str)> {
        let Line { text, bytes } = self.get(position.file, position.line)?;
        let column = match (position.column.checked_sub(1), bytes) {
            (None, _) => text.len() - text.trim_start().len(),
            (Some(at), None) => at as usize,
            (Some(at), Some(bytes)) => narrow_text(&bytes[..bytes.len().min(at as usize)]).len(),
        };
        Some(text.split_at(text.floor_char_boundary(column)))
    }

    fn get(&mut self, file: FileId, number: u32) -> Option<&Line> {
        if !self.lines.contains_key(&file) {
            let known = self.program[file].text.as_deref().map(decoded_lines);
            let lines = known.or_else(|| read_lines(&self.path(file))).unwrap_or_default();
            self.lines.insert(file, lines);
        }
        self.lines[&file].get(number.checked_sub(1)? as usize)
    }
}

fn decoded_lines(text: &str) -> Vec<Line> {
    text.lines().map(|text| Line { text: text.into(), bytes: None }).collect()
}

/// The lines as their compiler counted them.
fn read_lines(path: &Path) -> Option<Vec<Line>> {
    // The name comes from the input, and reading a device or a pipe might never end.
    if path == "-" || !path.is_file() {
        return None;
    }
    let bytes = input::read_bytes(path).ok()?;
    // clang is given UTF-16 in decoded form, and rustc drops the mark before it counts.
    if bytes.contains(&0) || path.extension().is_some_and(|it| it == "rs" || it == "ll") {
        return Some(decoded_lines(&input::decode(bytes).ok()?));
    }
    let (mut lines, mut rest) = (Vec::new(), &bytes[..]);
    while !rest.is_empty() {
        let (line, end) = rest.split_at(memchr::memchr2(b'\r', b'\n', rest).unwrap_or(rest.len()));
        let text = narrow_text(line);
        lines.push(Line { bytes: (text.as_bytes() != line).then(|| line.into()), text });
        rest = end.strip_prefix(b"\r\n").or(end.get(1..)).unwrap_or_default();
    }
    Some(lines)
}

fn narrow_text(bytes: &[u8]) -> String {
    input::mend(bytes.strip_prefix(UTF8_MARK).unwrap_or(bytes))
}
