//! The call graph upward, as far as the searches have asked for it.

use std::collections::VecDeque;

use crate::collections::{HashMap, HashSet, IndexSet};
use crate::engine::base::analysis::{Analysis, Node, Outcome, Procedure};
use crate::engine::view::direction::procedure_of;
use crate::{Error, Supergraph};

pub struct Callers<A: Analysis> {
    seeded: HashSet<Procedure<A>>,
    of: HashMap<Procedure<A>, Vec<Procedure<A>>>,
    /// The fewest calls from a seed's procedure, or `None` if no calls lead there.
    depths: HashMap<Procedure<A>, Option<u32>>,
}

impl<A: Analysis> Callers<A> {
    pub fn new(seeded: impl Iterator<Item = Procedure<A>>) -> Self {
        Self { seeded: seeded.collect(), of: HashMap::default(), depths: HashMap::default() }
    }

    /// The procedures that call that of `node`, the nearest to a seed first. To go up that way reads
    /// the fewest procedures.
    pub fn of(&mut self, analysis: &A, node: Node<A>) -> Outcome<A, &[Procedure<A>]> {
        let procedure = procedure_of(analysis.graph(), node)?;
        if !self.depths.contains_key(&procedure) {
            self.measure(analysis, procedure, node)?;
        }
        Ok(&self.of[&procedure])
    }

    /// Finds the depths of a procedure and of all above it that have none.
    fn measure(&mut self, analysis: &A, first: Procedure<A>, node: Node<A>) -> Outcome<A> {
        let (graph, mut new, mut done) = (analysis.graph(), IndexSet::from_iter([first]), 0);
        let (mut callees, mut queue) = (HashMap::<_, Vec<_>>::default(), Vec::new());
        while let Some(&procedure) = new.get_index(done) {
            let calls = graph.callers(procedure).ok_or(Error::CallersUnknown { node })?;
            let mut callers =
                Vec::from_iter(calls.into_iter().filter_map(|call| graph.procedure_of(call)));
            callers.dedup();
            queue.extend(self.seeded.contains(&procedure).then_some((0, procedure)));
            for &caller in &callers {
                match self.depths.get(&caller) {
                    Some(depth) => queue.extend(depth.map(|depth| (depth + 1, procedure))),
                    None => {
                        new.insert(caller);
                        callees.entry(caller).or_default().push(procedure);
                    }
                }
            }
            self.of.insert(procedure, callers);
            done += 1;
        }
        queue.sort_by_key(|start| start.0);
        let mut queue = VecDeque::from(queue);
        while let Some((depth, procedure)) = queue.pop_front() {
            if self.depths.try_insert(procedure, Some(depth)).is_ok() {
                queue.extend(
                    callees
                        .get(&procedure)
                        .into_iter()
                        .flatten()
                        .map(|&callee| (depth + 1, callee)),
                );
            }
        }
        new.iter().for_each(|&procedure| _ = self.depths.entry(procedure).or_default());
        for procedure in &new {
            let callers = self.of.get_mut(procedure).expect("it was listed above");
            // Only unbalanced returns bring anything to a caller that no seed calls.
            callers.retain(|caller| analysis.unbalanced_returns() || self.depths[caller].is_some());
            callers.sort_by_cached_key(|caller| self.depths[caller].unwrap_or(u32::MAX));
        }
        Ok(())
    }
}
