//! Errors and warnings.

/// How deep types and constants may nest. Reading them recurses.
pub(crate) const DEEPEST: usize = 200;

/// A fault at a byte of one module.
pub(crate) struct Fault {
    pub offset: usize,
    pub message: String,
}

pub(crate) fn fault<T>(offset: usize, message: impl Into<String>) -> Result<T, Fault> {
    Err(Fault { offset, message: message.into() })
}

/// A module that cannot be read or linked.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{file}:{line}: {message}")]
pub struct Error {
    file: String,
    line: usize,
    message: String,
}

impl Error {
    pub(crate) fn new(module: &crate::Module, Fault { offset, message }: Fault) -> Self {
        let line = memchr::memchr_iter(b'\n', &module.text.as_bytes()[..offset]).count() + 1;
        Self { file: module.name.into(), line, message }
    }

    /// A fault at a line of the source that a module was compiled from.
    pub(crate) fn in_source((file, line): (String, u32), message: String) -> Self {
        Self { file, line: line as usize, message }
    }

    /// The name of the module, or of the source file that is at fault.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The line at fault, counted from 1.
    pub fn line(&self) -> usize {
        self.line
    }

    /// The cause, without the place.
    pub fn message(&self) -> &str {
        &self.message
    }
}

/// Something that makes the results less precise or less readable, though still sound.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Warning {
    /// An instruction that the reader does not know. There is one warning for each opcode.
    #[error("{file}:{line}: unknown instruction `{opcode}`; assuming that it may do anything")]
    UnknownInstruction {
        /// The module or the source file where it first occurs.
        file: String,
        /// The line there.
        line: usize,
        /// Its name.
        opcode: String,
    },
    /// A module has no debug information.
    #[error(
        "{file} has no debug information, so names and lines are the IR's; compile with -g to get the source's"
    )]
    NoDebugInfo {
        /// The module.
        file: String,
    },
}
