//! Reads and decodes every input file.

mod stream;

use std::fs::File;
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

pub use self::stream::Decoded;
use crate::failure::Failure;

/// SQLite with debug information is 40 MiB of LLVM IR.
const LARGEST_FILE: u64 = 1 << 30;

const EMPTY: &str = "the file is empty";
const NOT_TEXT: &str = "not a text file";
const BAD_UTF_16: &str = "not valid UTF-16; the file may be cut off";

/// How messages and results name `path`.
pub fn name(path: &Path) -> String {
    if path == "-" { "<stdin>".into() } else { path.display().to_string() }
}

/// `path` from the working directory if it lies below that, and otherwise from the root.
pub fn shortened(path: &Path) -> PathBuf {
    let here = std::env::current_dir().unwrap_or_default();
    let mut whole = PathBuf::new();
    for component in here.join(path).components() {
        // Going up from a symbolic link does not undo it.
        if component != Component::ParentDir
            || whole.is_symlink()
            || whole.ends_with("..")
            || !whole.pop()
        {
            whole.push(component);
        }
    }
    match whole.strip_prefix(&here) {
        Ok(below) if below == "" || below == "-" => Path::new(".").join(below),
        Ok(below) => below.into(),
        Err(_) => whole,
    }
}

/// The text of a file, or of standard input for `-`.
pub fn read_text(path: &Path) -> Result<String, Failure> {
    decode(read_bytes(path)?).map_err(|cause| Failure::at(name(path), cause))
}

pub fn read_bytes(path: &Path) -> Result<Vec<u8>, Failure> {
    read_at_most(path, LARGEST_FILE)
}

pub fn read_at_most(path: &Path, limit: u64) -> Result<Vec<u8>, Failure> {
    let read = || {
        let (mut source, mut size): (Box<dyn Read>, _) = if path == "-" {
            (Box::new(io::stdin()), 0)
        } else {
            let file = File::open(path)?;
            let size = file.metadata()?.len();
            (Box::new(file), size)
        };
        // A stream is read in pieces, since a buffer that doubles needs thrice the limit to meet it.
        let (mut pieces, mut total) = (Vec::<Vec<u8>>::new(), 0);
        while total.max(size) <= limit {
            let (mut piece, length) = (Vec::new(), (std::mem::take(&mut size) + 1).max(1 << 20));
            piece.try_reserve_exact(length as usize)?;
            total += source.by_ref().take(length).read_to_end(&mut piece)? as u64;
            if piece.len() as u64 != length && total <= limit {
                if pieces.is_empty() {
                    return Ok(piece);
                }
                pieces.push(piece);
                return Ok(pieces.concat());
            }
            pieces.push(piece);
        }
        Err(too_large(limit))
    };
    read().map_err(|cause| Failure::at(name(path), cause))
}

pub fn too_large(limit: u64) -> io::Error {
    io::Error::other(format!("larger than the limit of {} MiB", limit >> 20))
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, or else Windows-1252.
pub fn decode(bytes: Vec<u8>) -> Result<String, &'static str> {
    let text = decode_even_if_empty(bytes)?;
    if text.trim_start().is_empty() { Err(EMPTY) } else { Ok(text) }
}

pub fn decode_even_if_empty(mut bytes: Vec<u8>) -> Result<String, &'static str> {
    let text = match take_encoding(&mut bytes) {
        Some(utf16) => utf16
            .decode_without_bom_handling_and_without_replacement(&bytes)
            .ok_or(BAD_UTF_16)?
            .into_owned(),
        None => String::from_utf8(bytes).unwrap_or_else(|error| mend(error.as_bytes())),
    };
    if text.contains('\0') {
        Err(NOT_TEXT)
    } else {
        // Lines that end in CR alone would all be one, and a comment would swallow the rest.
        Ok(if text.contains('\n') { text } else { text.replace('\r', "\n") })
    }
}

/// Takes any byte-order mark off the start of a file, and returns the encoding if it is not UTF-8.
fn take_encoding(bytes: &mut Vec<u8>) -> Option<&'static Encoding> {
    let (marked, mark) = Encoding::for_bom(bytes).unzip();
    bytes.drain(..mark.unwrap_or(0));
    // All our formats begin with ASCII, so UTF-16 shows in the first two characters.
    let wide = match bytes[..] {
        [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
        _ => None,
    };
    marked.or(wide).filter(|&encoding| encoding != encoding_rs::UTF_8)
}

/// Keeps what is valid UTF-8 and reads the other bytes as Windows-1252.
pub fn mend(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text
}
