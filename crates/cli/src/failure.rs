//! How a command ends.

use std::fmt::Display;
use std::io::Write;

use crate::output::printable;

/// The exit status of a command that did its work.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Done = 0,
    Stopped = 3,
}

/// Bad input or usage.
#[derive(Debug)]
pub enum Failure {
    /// One line, which may quote the user's text.
    Message(String),
}

impl Failure {
    pub const EXIT_STATUS: u8 = 2;

    pub fn new(message: impl Display) -> Self {
        Self::Message(message.to_string())
    }

    pub fn at(place: impl Display, cause: impl Display) -> Self {
        Self::new(format!("{place}: {cause}"))
    }

    pub fn report(&self) {
        match self {
            Failure::Message(message) => tell("error", message),
        }
    }
}

/// Writes one line to standard error, which may be closed.
pub fn tell(level: &str, message: impl Display) {
    let _ = writeln!(std::io::stderr(), "{level}: {}", printable(&message.to_string()));
}
