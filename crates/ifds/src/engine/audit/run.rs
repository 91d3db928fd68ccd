//! Solves an audited problem.

use std::fmt::Debug;

use super::audited::Audited;
use crate::collections::{HashMap, IndexSet};
use crate::engine::base::analysis::{Analysis, Outcome, Procedure, Weight};
use crate::engine::query::snapshot::Side;
use crate::engine::solve::engine::{Addition, Additions, Engine};
use crate::engine::solve::threads::OneThread;
use crate::seeds::Seed;
use crate::{Fault, FaultKind, Options, Stop, Supergraph};

/// What the audit of a problem saw.
pub struct Audit<A: Analysis> {
    /// The fault with the fewest facts in it.
    pub fault: Option<Fault>,
    /// Why the solver failed or stopped, if it did.
    pub failure: Option<Fault>,
    pub weights: IndexSet<A::Weight>,
}

/// Audits a problem with its own seeds.
pub fn audit<A: Analysis<Fact: Debug, Weight: Debug>>(analysis: &A, options: &Options) -> Audit<A> {
    audit_with(analysis, &analysis.seeds().iter().map(Addition::of_seed).collect(), None, options)
}

impl<A: Analysis<Fact: Debug, Weight: Debug>> Engine<A> {
    /// Audits the problem with all that has been added to it, and the results so far.
    pub fn audit(&self, options: &Options) -> Audit<A> {
        // With a subsumption, a fresh solve may lack the context of an added fact.
        let has_added_facts =
            || self.additions.iter().any(|added| matches!(added, Addition::Fact(..)));
        // A fresh solve knows nothing of what absent bodies do.
        let has_bodies =
            self.planner.library.as_ref().is_none_or(|library| library.absent.is_empty());
        let is_comparable = has_bodies
            && self.stopped().is_none()
            && (self.analysis().subsumption().is_none() || !has_added_facts());
        audit_with(self.analysis(), &self.additions, is_comparable.then_some(self), options)
    }
}

fn audit_with<A: Analysis<Fact: Debug, Weight: Debug>>(
    analysis: &A,
    additions: &Additions<A>,
    solved: Option<&Engine<A>>,
    options: &Options,
) -> Audit<A> {
    let (faults, weights, facts, flows, dispatched) = Default::default();
    let audited = Audited { analysis, faults, weights, facts, flows, dispatched };
    let failure = match audited.solve(additions, solved, options) {
        Ok(stop) => stop.map(|stop| format!("the check did not finish: {stop}")),
        Err(error) => Some(error.to_string()),
    };
    if let Some(order) = analysis.subsumption() {
        audited.check_subsumption(order);
    }
    Audit {
        fault: audited.faults.into_inner().map(|smallest| smallest.1),
        failure: failure.map(|message| Fault::new(FaultKind::Unsolved, message)),
        weights: audited.weights.into_inner(),
    }
}

impl<A: Analysis<Fact: Debug, Weight: Debug>> Audited<'_, A> {
    fn solve(
        &self,
        additions: &Additions<A>,
        solved: Option<&Engine<A>>,
        options: &Options,
    ) -> Outcome<A, Option<Stop>> {
        let mut engine = Engine::unseeded(self);
        for addition in additions {
            match addition {
                Addition::Seed(seed) => {
                    if let Seed::Fact(.., constant) | Seed::FactWithoutZero(.., constant) = seed {
                        self.weights.borrow_mut().insert(constant.clone());
                    }
                    engine
                        .add_seeds(vec![seed.map(|constant| constant.apply(&A::Weight::any()))])?;
                }
                Addition::Context(start, fact) => {
                    engine.add_contexts(*start, Vec::from_iter(fact.clone()))?
                }
                Addition::Call(late) => engine.add_call(late.call, late.entry)?,
                Addition::Fact(context, node, fact, weight) => {
                    self.weights.borrow_mut().insert(weight.clone());
                    if engine.find_context(context).is_none() {
                        engine.run(options, &OneThread)?;
                    }
                    // A context may be missing for a subsumption, for a limit, or for a wrong hint.
                    if engine.find_context(context).is_some() {
                        engine.add_fact(context, *node, fact.clone(), weight.clone())?;
                    } else if let Some(stop) = engine.stopped() {
                        return Ok(Some(stop));
                    }
                }
            }
        }
        engine.run(options, &OneThread)?;
        engine.procedures().for_each(|procedure| self.check_indexes(procedure));
        if let (Some(solved), None) = (solved, engine.stopped()) {
            self.compare(solved, &engine);
        }
        Ok(engine.stopped())
    }

    fn check_indexes(&self, procedure: Procedure<A>) {
        let (graph, mut owners) = (self.analysis.graph(), HashMap::default());
        for node in graph.nodes(procedure) {
            let Some(index) = graph.index_in_procedure(node) else { continue };
            if let Some(other) = owners.insert(index, node).filter(|&other| other != node) {
                self.report(0, FaultKind::WrongHint, || {
                    format!("{other:?} and {node:?} both have the index {index} in their procedure")
                });
            }
        }
    }

    fn compare(&self, solved: &Engine<A>, fresh: &Engine<&Self>) {
        let procedures = IndexSet::from_iter(fresh.procedures().chain(solved.procedures()));
        let differs = |&node: &_| {
            let old = solved.results(Side::Before, node, None);
            let new = fresh.results(Side::Before, node, None);
            old.as_ref().map(|old| old.entries()) != new.as_ref().map(|new| new.entries())
        };
        let mut nodes = procedures
            .into_iter()
            .filter(|procedure| !solved.is_skipped(*procedure))
            .flat_map(|procedure| self.analysis.graph().nodes(procedure));
        if let Some(node) = nodes.find(differs) {
            // Any other fault may be the cause, and says more.
            self.report(usize::MAX, FaultKind::Unrepeatable, || {
                format!("a fresh solve has other results before {node:?}: the problem has changed what it once said, and no update named the procedure")
            });
        }
    }
}
