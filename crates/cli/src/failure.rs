//! How a command ends.

use std::fmt::Display;
use std::io::Write;

use crate::output::{Colour, printable, printable_source};
use crate::report::snippet;

/// The exit status of a command that did its work.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Done = 0,
    Denied = 1,
    Stopped = 3,
}

/// Bad input or usage.
#[derive(Debug)]
pub enum Failure {
    /// One line, which may quote the user's text.
    Message(String),
    /// Another program failed, and said this.
    Tool {
        message: String,
        output: String,
    },
    Teal(ifds_teal::Error),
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
        let mut stderr = std::io::stderr();
        if let Failure::Teal(error) = self {
            let _ =
                writeln!(stderr, "{}", snippet::teal_error(error, Colour::of(&std::io::stderr())));
            return;
        }
        if let Failure::Tool { output, .. } = self {
            let _ =
                output.lines().try_for_each(|line| writeln!(stderr, "{}", printable_source(line)));
        }
        tell("error", self);
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Failure::Message(message) | Failure::Tool { message, .. } => message.fmt(f),
            Failure::Teal(error) => error.fmt(f),
        }
    }
}

/// Writes one line to standard error, which may be closed.
pub fn tell(level: &str, message: impl Display) {
    let _ = writeln!(std::io::stderr(), "{level}: {}", printable(&message.to_string()));
}
