//! What is wrong with a program, and where.

use std::ops::Range;

/// A fault in the text of one file.
pub(crate) struct Fault {
    pub span: Range<usize>,
    pub message: String,
}

pub(crate) fn fault<T>(span: &Range<usize>, message: impl Into<String>) -> Result<T, Fault> {
    Err(Fault { span: span.clone(), message: message.into() })
}

/// A malformed program. It holds the file's text, so that the line can be shown.
#[derive(Debug, thiserror::Error)]
#[error("{}:{line}:{column}: {message}", source_file.name)]
pub struct Error {
    source_file: Box<crate::Source>,
    span: Range<usize>,
    line: usize,
    column: usize,
    message: String,
}

impl Error {
    pub(crate) fn new(source: &crate::Source, Fault { span, message }: Fault) -> Self {
        let before = &source.text[..span.start];
        let line = before.matches('\n').count() + 1;
        let column = before.chars().rev().take_while(|&c| c != '\n').count() + 1;
        Self { source_file: Box::new(source.clone()), span, line, column, message }
    }

    /// The file's name.
    pub fn file(&self) -> &str {
        &self.source_file.name
    }

    /// The file's text.
    pub fn text(&self) -> &str {
        &self.source_file.text
    }

    /// The bytes of the text that are at fault.
    pub fn span(&self) -> Range<usize> {
        self.span.clone()
    }

    /// The cause, without the place.
    pub fn message(&self) -> &str {
        &self.message
    }
}
