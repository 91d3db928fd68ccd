//! Findings, and their traces in the source's words.

use ifds::{Edge, NodeId, Solution, Step};

use crate::{CellId, CellProblem, OnCells, Operand, Position};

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
        let mut narrator = Narrator::new(self);
        for Step { edge, fact, .. } in
            solution.trace(finding.node, &finding.fact).into_iter().flatten()
        {
            edge.zip(fact).into_iter().for_each(|(edge, fact)| narrator.step(edge, &fact));
        }
        narrator.finish(finding)
    }
}

/// Makes the notes of a trace from the steps of a fact.
pub(crate) struct Narrator<'c, T> {
    checker: &'c T,
    notes: Vec<Note>,
    last: Option<CellId>,
}

impl<'c, T: Checker> Narrator<'c, T> {
    pub fn new(checker: &'c T) -> Self {
        Self { checker, notes: Vec::new(), last: None }
    }

    pub fn add(&mut self, note: Option<Note>) {
        self.notes.extend(note);
    }

    /// `fact` holds at the end of `edge`.
    pub fn step(&mut self, edge: Edge<NodeId>, fact: &T::Fact) {
        let (model, cell) = (self.checker.model(), self.checker.cell(fact));
        let program = model.program();
        let name = |node: NodeId| program[program[node].function].plain_name();
        let note =
            |node: NodeId, message| Some(Note { position: program[node].position?, message });
        self.notes.extend(match (self.last.replace(cell), edge) {
            (None, _) => self.checker.origin(edge, fact),
            (_, Edge::Call { call, entry }) => note(call, format!("passed into `{}`", name(entry))),
            (_, Edge::Return { call, exit, .. }) => {
                note(call, format!("comes back from `{}`", name(exit)))
            }
            (Some(before), _) if before == cell => None,
            _ if cell == model.lost() => note(edge.source(), "stored through a pointer".into()),
            _ => model.name(cell).and_then(|name| {
                note(edge.source(), format!("flows into `{}`", name.split('+').next()?))
            }),
        });
    }

    pub fn finish(mut self, finding: &Finding<T::Fact>) -> Vec<Note> {
        let position = self.checker.model().program()[finding.node].position;
        self.add(position.map(|position| Note { position, message: finding.message.clone() }));
        self.notes.dedup();
        self.notes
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
    /// What must hold before the statement for it to go wrong.
    pub requirements: Vec<Requirement>,
    /// Whether it is worth a report only if a feasible path to it is found.
    pub is_tentative: bool,
    /// Of the candidates in a row that have the same group, only the first of the most confident is
    /// reported.
    pub group: Option<usize>,
}

/// Something that holds where a finding comes true.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Requirement {
    /// The pointer is null, or an offset from null.
    Null(Operand),
    /// The value was never set.
    Unset(Operand),
    /// The number is not 0.
    NotZero(Operand),
    /// The fact's data is in the value, or in the memory that it leads to.
    Carries(Operand),
}

impl Requirement {
    /// The value that is at fault.
    pub(crate) fn value(self) -> Option<Operand> {
        if let Self::Null(value) | Self::Unset(value) = self { Some(value) } else { None }
    }
}

/// How sure it is that a finding can come true.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Confidence {
    /// It was not shown to be impossible.
    Low,
    /// A path to it was found whose branches can all be taken.
    High,
}

/// A finding that [`review`](crate::review) has kept.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Review<F> {
    /// The finding.
    pub finding: Finding<F>,
    /// Where to report it: its own node, or for one in a library's code the user's call of that.
    pub node: NodeId,
    /// How sure it is.
    pub confidence: Confidence,
    /// From its cause on. With high confidence this is the feasible path, with its branches.
    pub trace: Vec<Note>,
}

impl<F> Finding<F> {
    /// A finding with these parts.
    pub fn new(node: NodeId, fact: F, variable: String, message: String) -> Self {
        Self {
            node,
            fact,
            variable,
            message,
            requirements: Vec::new(),
            is_tentative: false,
            group: None,
        }
    }

    pub(crate) fn value(&self) -> Option<Operand> {
        self.requirements.iter().find_map(|requirement| requirement.value())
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
