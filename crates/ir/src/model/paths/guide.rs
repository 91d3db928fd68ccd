//! The exploded supergraph, backward: from which facts a fact may have come along each edge.

use std::hash::BuildHasher;
use std::sync::OnceLock;

use hashbrown::HashSet;
use ifds::{Edge, NodeId, Sink, Solution, Source, Supergraph};
use smallvec::SmallVec;

use crate::{CellProblem, FunctionId, Guard, OnCells, Statement, postorder};

/// A fact, or `None` for the zero fact.
pub type Sources<F> = SmallVec<[Option<F>; 2]>;

/// Each with what it becomes.
type Moves<F> = Box<[(Option<F>, F)]>;

/// An edge into a node.
pub struct Way<F> {
    pub edge: Edge<NodeId>,
    /// It closes a round of a loop.
    pub is_back: bool,
    /// The facts that it makes of other facts, or of zero.
    moves: OnceLock<Moves<F>>,
}

pub struct Junction<F> {
    /// Those that lead towards the entry come first.
    pub ways: Vec<Way<F>>,
    pub is_loop_head: bool,
    /// The graph may have more edges into it than the one way that a run can take.
    is_partial: bool,
    /// Hashes of the facts that hold before the node, sorted. A false match only keeps a path open.
    facts: OnceLock<Box<[u32]>>,
}

/// The ends of a function's summary edges: those from the same fact, and the others.
struct Summary<F> {
    kept: HashSet<(NodeId, F)>,
    made: HashSet<(NodeId, F)>,
}

/// It is filled as searches ask, and all of them share it.
pub struct Guide<'s, 'p, T: CellProblem> {
    pub problem: &'s T,
    pub solution: &'s Solution<'p, OnCells<T>>,
    junctions: Vec<OnceLock<Vec<Junction<T::Fact>>>>,
    summaries: Vec<OnceLock<Summary<T::Fact>>>,
}

impl<'s, 'p, T: CellProblem> Guide<'s, 'p, T> {
    pub fn new(problem: &'s T, solution: &'s Solution<'p, OnCells<T>>) -> Self {
        let functions = || problem.model().program.functions();
        let junctions = functions().map(|_| OnceLock::new()).collect();
        Self {
            problem,
            solution,
            junctions,
            summaries: functions().map(|_| OnceLock::new()).collect(),
        }
    }

    pub fn junction(&self, node: NodeId) -> &Junction<T::Fact> {
        let (program, function) =
            (&self.problem.model().program, self.problem.model().program[node].function);
        let all = self.junctions[function.index()].get_or_init(|| self.junctions_of(function));
        &all[node.index() - program[function].nodes.start as usize]
    }

    fn junctions_of(&self, function: FunctionId) -> Vec<Junction<T::Fact>> {
        let model = self.problem.model();
        let (own, graph) = (&model.program[function], model.graph());
        let place = |node: NodeId| node.index() - own.nodes.start as usize;
        let mut all = Vec::from_iter(own.nodes().map(|_| Junction {
            ways: Vec::new(),
            is_loop_head: false,
            is_partial: false,
            facts: OnceLock::new(),
        }));
        let way = |edge, is_back| Way { edge, is_back, moves: OnceLock::new() };
        let mut is_passed = vec![false; all.len()];
        let may_go = |from: NodeId, to: NodeId| {
            let node = &model.program[from];
            let Statement::Branch(operand) = node.statement else { return true };
            let Some(number) = model.fixed_number(operand, 0) else { return true };
            let has_case = node.successors.iter().any(|own| own.1 == Guard::Equals(number));
            node.successors.iter().any(|&(next, guard)| {
                next == to
                    && match guard {
                        Guard::Equals(case) => case == number,
                        Guard::Differs(case) => case != number,
                        _ => !has_case,
                    }
            })
        };
        for node in postorder(own.entry(), |from| {
            graph.successors(from).filter(move |&to| may_go(from, to))
        })
        .into_iter()
        .rev()
        {
            is_passed[place(node)] = true;
            for edge in ifds::inspect::edges(graph, node) {
                let edge = match edge {
                    Edge::Call { .. } => continue,
                    _ if !model.is_likely(edge) || !may_go(node, edge.target()) => continue,
                    Edge::BodilessCall { call, site } => Edge::CallToReturn { call, site },
                    other => other,
                };
                let junction = &mut all[place(edge.target())];
                junction.is_loop_head |= is_passed[place(edge.target())];
                // The way round a call comes before those through it.
                let is_round = matches!(edge, Edge::CallToReturn { .. });
                let through = junction.ways.iter().position(
                    |own| matches!(own.edge, Edge::Return { call, .. } if is_round && call == node),
                );
                junction.ways.insert(
                    through.unwrap_or(junction.ways.len()),
                    way(edge, is_passed[place(edge.target())]),
                );
            }
        }
        for (junction, node) in all.iter_mut().zip(own.nodes()) {
            junction.is_partial = model.tables[function.index()].previous(node).is_none();
        }
        if let Some(entry) = own.entry() {
            let calls = model.control.callers[function.index()].iter();
            let mut calls = Vec::from_iter(calls.copied());
            calls.sort_by_key(|&call| model.runtime.contains(model.program[call].function));
            all[0].ways.extend(
                calls
                    .into_iter()
                    .map(|call| Edge::Call { call, entry })
                    .filter(|&own| model.is_likely(own))
                    .map(|edge| way(edge, false)),
            );
        }
        all
    }

    fn image(&self, edge: Edge<NodeId>, fact: Source<T::Fact>) -> Vec<T::Fact> {
        Sink::collect(|out| self.problem.flow(edge, fact, out)).unwrap_or_default()
    }

    pub fn holds(&self, node: NodeId, fact: &T::Fact) -> bool {
        let hash = |fact: &T::Fact| foldhash::quality::FixedState::default().hash_one(fact) as u32;
        let facts = self.junction(node).facts.get_or_init(|| {
            let mut hashes = Vec::new();
            self.solution
                .before(node)
                .inspect(|facts| facts.for_each_unordered(|own| hashes.push(hash(own))));
            hashes.sort_unstable();
            hashes.into()
        });
        facts.binary_search(&hash(fact)).is_ok()
    }

    /// What `fact` may have been at the start of `way`. Zero comes first, and the fact itself last.
    pub fn sources(
        &self,
        junction: &Junction<T::Fact>,
        way: &Way<T::Fact>,
        fact: &T::Fact,
    ) -> Sources<T::Fact> {
        let moves = way.moves.get_or_init(|| self.moves(way.edge));
        let mut sources =
            Sources::from_iter(moves.iter().filter(|own| own.1 == *fact).map(|own| own.0.clone()));
        // The fact holds at the end of the edge, and has to come from somewhere.
        let is_sure = junction.ways.len() == 1 && !junction.is_partial && sources.is_empty();
        if is_sure
            || self.holds(way.edge.source(), fact)
                && self.image(way.edge, Source::Fact(fact)).contains(fact)
        {
            sources.push(Some(fact.clone()));
        }
        sources
    }

    fn moves(&self, edge: Edge<NodeId>) -> Moves<T::Fact> {
        let mut moves =
            Vec::from_iter(self.image(edge, Source::Zero).into_iter().map(|fact| (None, fact)));
        let touched = self.problem.model().effect(edge).touched();
        let touched = HashSet::<_>::from_iter(touched.chain(self.problem.also_touched(edge)));
        let touches_all = self.problem.touches_all(edge);
        let facts = (touches_all || !touched.is_empty())
            .then(|| self.solution.before(edge.source()))
            .flatten();
        for fact in facts
            .iter()
            .flat_map(|facts| facts.iter())
            .filter(|own| touches_all || touched.contains(&self.problem.cell(own)))
        {
            let others = self.image(edge, Source::Fact(fact)).into_iter().filter(|own| own != fact);
            moves.extend(others.map(|other| (Some(fact.clone()), other)));
        }
        moves.dedup();
        moves.into()
    }

    fn summary(&self, exit: NodeId) -> &Summary<T::Fact> {
        let function = self.problem.model().program[exit].function;
        self.summaries[function.index()].get_or_init(|| {
            let mut summary = Summary { kept: HashSet::new(), made: HashSet::new() };
            for edge in self.solution.summary(function.into()) {
                let is_kept = edge.source.fact() == Some(edge.target);
                let set = if is_kept { &mut summary.kept } else { &mut summary.made };
                set.insert((edge.end, edge.target.clone()));
            }
            summary
        })
    }

    /// Whether a summary edge shows that `fact` may get from the entry to `exit` as it is.
    pub fn survives(&self, exit: NodeId, fact: &T::Fact) -> bool {
        self.summary(exit).kept.contains(&(exit, fact.clone()))
    }

    /// Whether it may get there from zero or from another fact.
    pub fn may_arise_in(&self, exit: NodeId, fact: &T::Fact) -> bool {
        self.summary(exit).made.contains(&(exit, fact.clone()))
    }
}
