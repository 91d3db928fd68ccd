//! How a command ends.

use std::fmt::Display;
use std::io::Write;

use annotate_snippets::{AnnotationKind, Level, Snippet};

use crate::terminal::{Colour, printable, printable_source, tell};

/// The exit status of a command that did its work.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Done = 0,
    Denied = 1,
    /// The result is incomplete.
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
            let _ = writeln!(stderr, "{}", annotated(error, Colour::of(&std::io::stderr())));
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

fn annotated(error: &ifds_teal::Error, colour: Colour) -> String {
    let (text, span) = (error.text(), error.span());
    let start = text[..span.start].rfind('\n').map_or(0, |at| at + 1);
    let end =
        text[span.start..].find(['\r', '\n']).map_or(text.len(), |length| span.start + length);
    let offset = |at: usize| printable_source(&text[start..at.min(end)]).len();
    let snippet = Snippet::source(printable_source(&text[start..end]))
        .path(printable(error.file()))
        .line_start(text[..start].matches('\n').count() + 1)
        .annotation(AnnotationKind::Primary.span(offset(span.start)..offset(span.end)));
    colour.render(Level::ERROR.primary_title(printable(error.message())).element(snippet))
}
