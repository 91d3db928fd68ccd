//! Writes any forward problem as a problem file.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io;

use ifds::{
    Direction, Edge, FlowError, IfdsProblem, Names, NodeOf, ProcedureOf, Solution, Source,
    Supergraph, Untouched, inspect,
};
use indexmap::IndexSet;
use serde::Serialize;

use crate::schema::{self, FORMAT, Item, Kind, VERSION};

const GLOBALS: &str = "globals";

/// Why a problem was not written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum WriteError {
    /// The format has no way to say so.
    #[error("a problem file can hold only a forward problem")]
    Backward,
    /// The solution is partial, so not all facts are known.
    #[error("the solver was stopped before it had found all the facts")]
    Incomplete,
    /// The format has no way to say what the problem uses, which is named here.
    #[error("a problem file cannot hold {0}")]
    Unsupported(&'static str),
    /// A flow function failed for a fact that the solver had not tried on its edge.
    #[error("a flow function failed: {0}")]
    Flow(#[from] FlowError),
    /// The writer failed.
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// Writes a problem file that has the same answer as `problem`.
///
/// A problem need not list its facts, so this takes them from its `solution`. Each edge is exact
/// for the facts that get to it. Nodes are numbered in the order of [`Solution::procedures`] and
/// [`Supergraph::nodes`].
///
/// # Errors
/// The problem is backward or uses what the format lacks, the solution is partial, or a flow
/// function or `out` fails.
pub fn write<P: IfdsProblem>(
    problem: &P,
    solution: &Solution<P>,
    names: &impl Names<NodeOf<P>, ProcedureOf<P>, P::Fact>,
    mut out: impl io::Write,
) -> Result<(), WriteError> {
    if problem.direction() != Direction::Forward {
        return Err(WriteError::Backward);
    } else if solution.stopped().is_some() {
        return Err(WriteError::Incomplete);
    }
    let seeds = inspect::seeds(problem);
    let unsupported = [
        (seeds.iter().any(|seed| !seed.has_zero), "a seed without the zero fact"),
        (problem.as_dispatch().is_some(), "callees that depend on the fact"),
        (problem.as_caller_aware().is_some(), "a return flow that reads the caller's fact"),
        (problem.as_subsumption().is_some(), "a subsumption"),
    ];
    if let Some((_, feature)) = unsupported.into_iter().find(|(is_used, _)| *is_used) {
        return Err(WriteError::Unsupported(feature));
    }
    let (graph, procedures) = (problem.graph(), Vec::from_iter(solution.procedures()));
    let nodes = procedures.iter().flat_map(|&procedure| graph.nodes(procedure)).collect();
    let mut tables = Tables {
        problem,
        solution,
        names,
        nodes,
        facts: IndexSet::new(),
        groups: BTreeMap::new(),
        failure: None,
    };

    write!(out, "{{\"format\": \"{FORMAT}\", \"version\": {VERSION}")?;
    write!(out, ", \"unbalanced_returns\": {}", problem.unbalanced_returns())?;
    let listed = procedures.iter().map(|&procedure| schema::Procedure {
        name: names.procedure(procedure),
        entries: tables.numbers(graph.entries(procedure)),
        exits: tables.numbers(graph.exits(procedure)),
        nodes: tables.numbers(graph.nodes(procedure)),
        external: false,
    });
    write_list(&mut out, "procedures", listed)?;
    let edges = procedures
        .iter()
        .flat_map(|&procedure| graph.nodes(procedure))
        .flat_map(|node| inspect::edges(graph, node));
    write_list(&mut out, "edges", edges.filter_map(|edge| tables.edge(edge)))?;
    tables.failure.take().map_or(Ok(()), Err)?;
    write_list(&mut out, "seeds", seeds.into_iter().filter_map(|seed| tables.seed(seed)))?;
    write_list(&mut out, "facts", tables.facts.iter().map(|fact| names.fact(fact)))?;
    let mut globals = Vec::new();
    for (at, number) in tables.facts.iter().map(|fact| problem.location(fact)).zip(0_u32..) {
        if at.is_global() {
            globals.push(number);
            tables.groups.entry(at.group()).and_modify(|members| members.push(number));
        }
    }
    write!(out, ",\n\"sets\": {{\"{GLOBALS}\": {globals:?}")?;
    for (&group, members) in &tables.groups {
        write!(out, ",\n\"{}\": {members:?}", set_of(group))?;
    }
    writeln!(out, "}}}}")?;
    Ok(())
}

fn set_of(group: u32) -> String {
    format!("group {group}")
}

fn write_list(
    out: &mut impl io::Write,
    key: &str,
    items: impl Iterator<Item: Serialize>,
) -> io::Result<()> {
    write!(out, ",\n\"{key}\": [")?;
    for (index, item) in items.enumerate() {
        out.write_all(if index == 0 { b"\n" } else { b",\n" })?;
        // JSON allows some characters in strings that a terminal would act on.
        for piece in serde_json::to_string(&item)?.split_inclusive(char::is_control) {
            match piece.char_indices().next_back().filter(|last| last.1.is_control()) {
                Some((at, control)) => {
                    write!(out, "{}\\u{:04x}", &piece[..at], u32::from(control))?
                }
                None => out.write_all(piece.as_bytes())?,
            }
        }
    }
    write!(out, "]")
}

struct Tables<'a, 'p, P: IfdsProblem, N> {
    problem: &'a P,
    solution: &'a Solution<'p, P>,
    names: &'a N,
    nodes: IndexSet<NodeOf<P>>,
    facts: IndexSet<P::Fact>,
    /// Those that some edge names, with room for their facts.
    groups: BTreeMap<u32, Vec<u32>>,
    failure: Option<FlowError>,
}

impl<P: IfdsProblem, N: Names<NodeOf<P>, ProcedureOf<P>, P::Fact>> Tables<'_, '_, P, N> {
    fn number(&self, node: NodeOf<P>) -> Option<u32> {
        self.nodes.get_index_of(&node).map(|index| index as u32)
    }

    fn numbers(&self, nodes: impl Iterator<Item = NodeOf<P>>) -> Vec<u32> {
        IndexSet::<_>::from_iter(nodes.filter_map(|node| self.number(node))).into_iter().collect()
    }

    fn fact(&mut self, fact: P::Fact) -> u32 {
        self.facts.insert_full(fact).0 as u32
    }

    fn image(&mut self, edge: Edge<NodeOf<P>>, source: Source<P::Fact>) -> IndexSet<u32> {
        let image =
            inspect::flow(self.problem, edge, source).map_err(|error| self.failure = Some(error));
        image.into_iter().flatten().map(|fact| self.fact(fact)).collect()
    }

    fn seed(
        &mut self,
        inspect::Seed { node, fact, .. }: inspect::Seed<NodeOf<P>, P::Fact>,
    ) -> Option<schema::Seed> {
        let facts = Vec::from_iter(fact.map(|fact| self.fact(fact)));
        Some(schema::Seed { node: self.number(node)?, facts })
    }

    fn edge(&mut self, edge: Edge<NodeOf<P>>) -> Option<schema::Edge> {
        let (from, to) = (self.number(edge.source())?, self.number(edge.target())?);
        let (kind, call) = match edge {
            Edge::Normal { .. } => (Kind::Normal, None),
            Edge::Call { .. } => (Kind::Call, None),
            Edge::Return { call, .. } => (Kind::Return, Some(self.number(call)?)),
            Edge::CallToReturn { .. } | Edge::BodilessCall { .. } => (Kind::CallToReturn, None),
        };
        let inspect::Hint { mut untouched, touched: mut locations, mut excepted, .. } =
            inspect::full_hint(self.problem, edge);
        locations.sort_unstable();
        // The format cannot name all globals but some.
        if !excepted.is_empty() && !matches!(untouched, Untouched::AllPass | Untouched::NonePass) {
            (untouched, excepted) = (Untouched::Unknown, Vec::new());
        }
        self.groups.extend(excepted.iter().map(|&group| (group, Vec::new())));
        let globals = || Item::Set(GLOBALS.into());
        let groups = excepted.iter().map(|&group| Item::Set(set_of(group).into()));
        let (keep, mut kill, [locals_pass, globals_pass]) = match untouched {
            Untouched::LocalsPass => (None, vec![globals()], [true, false]),
            Untouched::GlobalsPass => (Some([globals()].into()), Vec::new(), [false, true]),
            Untouched::NonePass => (Some(groups.collect()), Vec::new(), [false, false]),
            _ => (None, groups.collect(), [true, true]),
        };

        let (mut touched, is_hinted) = (Vec::new(), untouched != Untouched::Unknown);
        let facts = (!is_hinted || !locations.is_empty())
            .then(|| self.solution.before(edge.source()))
            .flatten();
        facts.inspect(|facts| {
            facts.for_each_unordered(|fact| {
                if !is_hinted || locations.binary_search(&self.problem.location(fact)).is_ok() {
                    touched.push(fact.clone());
                }
            })
        });
        // A fact has its number from the first edge that gave it, unless that edge comes later.
        // Names may repeat, and the order so far is the schedule's.
        let hash = |fact: &P::Fact| BuildHasherDefault::<DefaultHasher>::new().hash_one(fact);
        touched.sort_by_cached_key(|fact| {
            self.facts.get_index_of(fact).ok_or_else(|| (self.names.fact(fact), hash(fact)))
        });
        let mut flow = Vec::new();
        for fact in touched {
            let passes = match self.problem.location(&fact) {
                at if at.is_global() => globals_pass != excepted.contains(&at.group()),
                _ => locals_pass,
            };
            let (mut image, source) = (self.image(edge, Source::Fact(&fact)), self.fact(fact));
            if passes && !image.shift_remove(&source) {
                kill.push(Item::Fact(source));
            }
            flow.extend(image.into_iter().map(|target| (source, target)));
        }
        let is_reached = self.solution.before(edge.source()).is_some();
        let generate =
            is_reached.then(|| self.image(edge, Source::Zero)).into_iter().flatten().collect();
        Some(schema::Edge {
            kind,
            call,
            from,
            to,
            keep,
            kill: kill.into(),
            generate,
            flow: flow.into(),
        })
    }
}
