//! A checker for plug-in authors' own tests.

use std::fmt::Debug;

use crate::engine::{Analysis, Audit, audit};
use crate::unweighted::Unweighted;
use crate::{Fault, IfdsProblem, Options};

/// Checks the promises that the solver relies on, for every fact at every edge that it reaches.
///
/// It solves the problem without hints, so give it small programs, or limits in `options`.
///
/// # Errors
/// The smallest case seen of a hint or an inverse that disagrees with its flow function, of a flow function
/// or a dispatch that answers differently on a second call, or of a subsumption in which the problem
/// is not monotone. Also if the problem cannot be solved to the end.
pub fn check<P: IfdsProblem<Fact: Debug>>(problem: &P, options: &Options) -> Result<(), Fault> {
    verdict(audit(&Unweighted(problem), options))
}

pub(crate) fn verdict<A: Analysis>(audit: Audit<A>) -> Result<(), Fault> {
    audit.fault.or(audit.failure).map_or(Ok(()), Err)
}
