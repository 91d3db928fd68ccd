//! Where results go.

use std::fs::File;
use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;

use serde::Serialize;

use crate::failure::Failure;
use crate::run::leftovers::Temporary;
use crate::run::watchdog::{self, Stage};
use crate::terminal::is_active;

/// Output that is held back goes to a temporary file in pieces of this size.
const MOST_HELD_IN_MEMORY: usize = 1 << 20;

pub type Out<'a> = BufWriter<&'a mut dyn Write>;

/// Writes to standard output. A reader that has gone away is no error.
pub fn to_stdout(write: impl FnOnce(&mut Out) -> io::Result<()>) -> Result<(), Failure> {
    to_stdout_with_head(String::new, write)
}

/// The same, after a `head` that tells whether a limit has cut the rest short.
pub fn to_stdout_with_head(
    head: impl FnOnce() -> String,
    write: impl FnOnce(&mut Out) -> io::Result<()>,
) -> Result<(), Failure> {
    match to_stream(&mut io::stdout(), head, write) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::at("standard output", error))
        }
        _ => Ok(()),
    }
}

/// Writes to `path`, or for `-` to standard output. A file is replaced only by a complete one.
pub fn to_file(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), Failure> {
    if path == "-" {
        return to_stdout(|out| write(out));
    }
    let replace = || {
        let (target, old) = (path.canonicalize().unwrap_or(path.into()), path.metadata().ok());
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return to_stream(&mut File::create(path)?, String::new, |out| write(out));
        }
        // Unlike a usual temporary file, this one has the permissions of any new file.
        let (draft, mut file) =
            Temporary::new(target.parent().unwrap_or(&target), |path| File::create_new(path))?;
        old.map_or(Ok(()), |old| file.set_permissions(old.permissions()))?;
        buffered(&mut file, |out| write(out))?;
        file.sync_all()?;
        drop(file);
        watchdog::enter(Stage::Delivering);
        draft.rename(&target)
    };
    replace().map_err(|error| Failure::at(path.display(), error))
}

/// What has gone into a stream cannot be taken back, so under a limit it is held until it is whole.
fn to_stream(
    stream: &mut dyn Write,
    head: impl FnOnce() -> String,
    write: impl FnOnce(&mut Out) -> io::Result<()>,
) -> io::Result<()> {
    if !watchdog::is_watching() {
        return buffered(stream, |out| out.write_all(head().as_bytes()).and_then(|()| write(out)));
    }
    let mut held = Held::default();
    buffered(&mut held, write)?;
    watchdog::enter(Stage::Delivering);
    buffered(stream, |out| {
        out.write_all(head().as_bytes())?;
        if let Some(mut file) = held.file {
            file.rewind()?;
            io::copy(&mut file, out)?;
        }
        out.write_all(&held.end)
    })
}

fn buffered(
    sink: &mut dyn Write,
    write: impl FnOnce(&mut Out) -> io::Result<()>,
) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, sink);
    write(&mut out).and_then(|()| out.flush())
}

/// Output that is not yet delivered. If no temporary file can be made, all of it stays in memory.
#[derive(Default)]
struct Held {
    file: Option<File>,
    end: Vec<u8>,
}

impl Write for Held {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.end.extend_from_slice(bytes);
        if self.end.len() >= MOST_HELD_IN_MEMORY {
            self.file = self.file.take().or_else(|| tempfile::tempfile().ok());
            if let Some(file) = &mut self.file {
                file.write_all(&self.end).map_err(|error| {
                    io::Error::other(format!("cannot hold it in a temporary file: {error}"))
                })?;
                self.end.clear();
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Writes JSON that is also safe to show in a terminal.
pub fn write_json(out: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    struct Escaping;

    impl serde_json::ser::Formatter for Escaping {
        fn write_string_fragment<W: ?Sized + Write>(
            &mut self,
            out: &mut W,
            text: &str,
        ) -> io::Result<()> {
            if text.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
                return out.write_all(text.as_bytes());
            }
            text.chars().try_for_each(|c| {
                if is_active(c) {
                    write!(out, "\\u{:04x}", u32::from(c))
                } else {
                    write!(out, "{c}")
                }
            })
        }

        fn begin_object_key<W: ?Sized + Write>(
            &mut self,
            out: &mut W,
            first: bool,
        ) -> io::Result<()> {
            self.begin_array_value(out, first)
        }

        fn begin_array_value<W: ?Sized + Write>(
            &mut self,
            out: &mut W,
            first: bool,
        ) -> io::Result<()> {
            out.write_all(if first { b"" } else { b", " })
        }

        fn begin_object_value<W: ?Sized + Write>(&mut self, out: &mut W) -> io::Result<()> {
            out.write_all(b": ")
        }
    }

    Ok(value.serialize(&mut serde_json::Serializer::with_formatter(out, Escaping))?)
}

pub fn milliseconds(duration: std::time::Duration) -> f64 {
    duration.as_micros() as f64 / 1000.0
}
