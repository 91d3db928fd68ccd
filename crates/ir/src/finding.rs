//! Findings, and their traces in the source's words.

use ifds::{Edge, NodeId, Solution, Step};

use crate::{CellProblem, OnCells, Position};

/// An analysis that reports places where something may go wrong.
pub trait Checker: CellProblem + Sized {
    /// The id of its rule, such as `null-dereference`.
    const RULE: &'static str;

    /// The findings, in no particular order.
    fn findings(&self, solution: &Solution<OnCells<Self>>) -> Vec<Finding<Self::Fact>>;

    /// Says how `fact` arises along `edge`.
    fn origin(&self, edge: Edge<NodeId>, fact: &Self::Fact) -> Option<Note>;

    /// The steps that matter on a path to `finding`: where the fact arises, each call and return
    /// that hands it on, each named cell that it moves to, and the finding itself.
    fn trace(
        &self,
        solution: &Solution<OnCells<Self>>,
        finding: &Finding<Self::Fact>,
    ) -> Vec<Note> {
        let (model, program) = (self.model(), self.model().program());
        let name = |node: NodeId| &program[program[node].function].name;
        let (mut notes, mut last) = (Vec::<Note>::new(), None);
        for Step { edge, fact, .. } in
            solution.trace(finding.node, &finding.fact).into_iter().flatten()
        {
            let Some((edge, fact)) = edge.zip(fact) else { continue };
            let cell = self.cell(&fact);
            let note =
                |node: NodeId, message| Some(Note { position: program[node].position?, message });
            notes.extend(match (last.replace(cell), edge) {
                (None, _) => self.origin(edge, &fact),
                (_, Edge::Call { call, entry }) => {
                    note(call, format!("passed into `{}`", name(entry)))
                }
                (_, Edge::Return { call, exit, .. }) => {
                    note(call, format!("comes back from `{}`", name(exit)))
                }
                (Some(before), _) if before == cell => None,
                _ if cell == model.lost() => note(edge.source(), "stored through a pointer".into()),
                _ => model
                    .name(cell)
                    .and_then(|name| note(edge.source(), format!("flows into `{name}`"))),
            });
        }
        notes.extend(
            program[finding.node]
                .position
                .map(|position| Note { position, message: finding.message.clone() }),
        );
        notes.dedup();
        notes
    }
}

/// A place where something may go wrong.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding<F> {
    /// The statement.
    pub node: NodeId,
    /// The fact that holds before it and is to blame.
    pub fact: F,
    /// The source's name for what is at fault.
    pub variable: String,
    /// One sentence for the user.
    pub message: String,
}

impl<F> Finding<F> {
    /// A finding with these parts.
    pub fn new(node: NodeId, fact: F, variable: String, message: String) -> Self {
        Self { node, fact, variable, message }
    }
}

/// One step of a trace.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Note {
    /// Where.
    pub position: Position,
    /// What happens there.
    pub message: String,
}
