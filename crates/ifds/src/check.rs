//! A checker for plug-in authors' own tests.

use std::fmt::Debug;

use crate::engine::{Unweighted, audit};
use crate::{IfdsProblem, Options};

/// Checks the promises that the solver relies on, for every fact at every edge that it reaches.
///
/// It solves the problem without hints, so give it small programs, or limits in `options`.
///
/// # Errors
/// The smallest case seen of a hint that disagrees with its flow function, or of a flow function
/// that answers differently on a second call. Also if the problem cannot be solved to the end.
pub fn check<P: IfdsProblem<Fact: Debug>>(problem: &P, options: &Options) -> Result<(), Fault> {
    let audit = audit(&Unweighted(problem), options);
    audit.fault.or(audit.failure).map_or(Ok(()), Err)
}

/// A broken promise. Its message shows the case.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Fault {
    kind: FaultKind,
    message: String,
}

impl Fault {
    #[doc(hidden)]
    pub fn new(kind: FaultKind, message: String) -> Self {
        Self { kind, message }
    }

    /// Which promise was broken.
    pub fn kind(&self) -> FaultKind {
        self.kind
    }
}

/// The kinds of [`Fault`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FaultKind {
    /// A hint disagrees with the flow function, and so can change the answer.
    WrongHint,
    /// A method answered differently on a second call.
    Unrepeatable,
    /// A lattice breaks a law.
    LatticeLaw,
    /// A family of micro-functions breaks a law.
    FunctionLaw,
    /// The solver gave an error or met a limit, so the check is incomplete.
    Unsolved,
}
