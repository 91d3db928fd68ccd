//! Why a file was refused.

/// A problem file that is malformed, or that could not be read in parts. The message names the place and the cause.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct ReadError(#[from] Cause);

#[derive(Debug, thiserror::Error)]
pub(crate) enum Cause {
    #[error("the file is cut off at line {} column {}", .0.line(), .0.column())]
    CutOff(serde_json::Error),
    #[error("not valid JSON: {0}")]
    Syntax(serde_json::Error),
    #[error("not a valid problem file: {0}")]
    Shape(serde_json::Error),
    #[error("{place}: {fault}")]
    Item { place: String, fault: String },
    #[error(transparent)]
    Io(std::io::Error),
}

impl ReadError {
    pub(crate) fn at(place: impl ToString, fault: impl ToString) -> Self {
        Self(Cause::Item { place: place.to_string(), fault: fault.to_string() })
    }

    pub(crate) fn json(error: serde_json::Error) -> Self {
        Self(match error.classify() {
            serde_json::error::Category::Eof => Cause::CutOff(error),
            serde_json::error::Category::Data => Cause::Shape(error),
            serde_json::error::Category::Io => Cause::Io(error.into()),
            serde_json::error::Category::Syntax => Cause::Syntax(error),
        })
    }

    /// Whether it is valid JSON as far as it was read.
    pub(crate) fn may_be_of_another_version(&self) -> bool {
        matches!(self.0, Cause::Shape(_) | Cause::Item { .. })
    }

    pub(crate) fn io(error: std::io::Error) -> Self {
        Self(Cause::Io(error))
    }
}
