//! Some procedures of a file, as a problem.

use std::io::Read;

use hashbrown::HashSet;
use ifds::{Graph, NodeId, ProcedureId};
use indexmap::IndexMap;

use super::numbers::PartNodes;
use super::stream::{self, Item, Key};
use super::survey::Survey;
use crate::read::{self, Places};
use crate::{Problem, ProblemFile, ReadError, schema};

/// The share of a file that one process of a cluster solves: some procedures with their seeds, and of
/// the others only the entries and exits.
///
/// Procedures and facts keep the file's numbers. Nodes do not, since a part numbers only those that it
/// has. But an entry or exit has the same number in every part of a file.
///
/// ```
/// use ifds::{Graph, NodeId, Supergraph};
/// use ifds_problem_file::{Part, Survey};
///
/// let text = r#"{
///     "format": "ifds-problem", "version": 1, "facts": [], "seeds": [{"node": 0}],
///     "procedures": [{"name": "main", "entries": [0], "exits": [2], "nodes": [0, 1, 2]},
///                    {"name": "f", "entries": [3], "exits": [5], "nodes": [3, 4, 5]}],
///     "edges": [{"kind": "call", "from": 1, "to": 3}, {"kind": "normal", "from": 3, "to": 4}]
/// }"#;
/// let survey = Survey::read(|| Ok(text.as_bytes()))?;
/// let part = Part::read(text.as_bytes(), &survey, |id| survey.procedure_name(id) == Some("f"))?;
/// let entry = part.node(NodeId::new(3)).unwrap();
/// assert_eq!(part.graph().successors(entry).count(), 1);
/// assert_eq!(part.node(NodeId::new(1)), None);
/// # Ok::<(), ifds_problem_file::ReadError>(())
/// ```
#[derive(Debug)]
pub struct Part {
    file: ProblemFile,
    nodes: PartNodes,
}

impl Part {
    /// Reads the file of `survey` once more, and keeps the edges of the procedures that are `chosen`.
    ///
    /// The others look empty. So the file must not have changed, and no procedure that this process
    /// will solve may be left out.
    ///
    /// # Errors
    /// It cannot be read, or one of those edges is malformed.
    pub fn read(
        source: impl Read,
        survey: &Survey,
        chosen: impl Fn(ProcedureId) -> bool,
    ) -> Result<Self, ReadError> {
        let is_chosen = Vec::from_iter(survey.procedures().map(chosen));
        let has = |node| is_chosen[survey.known_procedure_of(NodeId::new(node)).index()];
        let own = survey.procedures().filter(|id| is_chosen[id.index()]);
        let mut nodes =
            Vec::from_iter(own.flat_map(|id| survey.nodes(id)).map(|node| node.index() as u32));
        let (mut edges, mut indexes) = (Vec::new(), Vec::new());
        stream::read(source, Some(Key::Edges), &mut |item| {
            if let Item::Edge(index, edge) = item
                && is_chosen[survey.place(index, &edge)?.1.index()]
            {
                // Only a malformed edge leads inside another procedure, and the check will say so.
                nodes.extend([edge.from, edge.to].into_iter().filter(|&node| !has(node)));
                edges.push(edge);
                indexes.push(index);
            }
            Ok(())
        })?;

        let ends = survey.procedures.iter().flat_map(|it| it.entries.iter().chain(&it.exits));
        let nodes = PartNodes::new(ends.copied().collect(), nodes);
        let seeds = survey.seeds.iter().filter(|seed| has(seed.node)).cloned().collect();
        let json = renumbered(survey, edges, seeds, &nodes);
        let places = Places { edges: &indexes, nodes: nodes.all() };
        Ok(Self { file: read::check_part(&json, survey.facts, places)?, nodes })
    }

    /// As [`ProblemFile::problem`].
    ///
    /// Only the numbers of its entries and exits mean the same to another part. To ask a cluster about
    /// any other node, send the file's number in a question of your own, and have each process translate it.
    pub fn problem(&self) -> Problem<'_> {
        self.file.problem()
    }

    /// As [`ProblemFile::per_fact_problem`].
    pub fn per_fact_problem(&self) -> Problem<'_> {
        self.file.per_fact_problem()
    }

    /// Its supergraph.
    pub fn graph(&self) -> &Graph {
        self.file.graph()
    }

    /// The part's number for a node of the file, if the part has it.
    pub fn node(&self, in_file: NodeId) -> Option<NodeId> {
        self.nodes.number(in_file.index() as u32).map(NodeId::new)
    }

    /// The file's number for a node of the part, if the part has it.
    pub fn node_in_file(&self, node: NodeId) -> Option<NodeId> {
        self.nodes.all().get(node.index()).copied().map(NodeId::new)
    }
}

fn renumbered(
    survey: &Survey,
    mut edges: Vec<schema::Edge>,
    mut seeds: Vec<schema::Seed>,
    nodes: &PartNodes,
) -> schema::File {
    let number = |node| nodes.number(node).expect("the part has each node that it names");
    let all = |listed: &[u32]| listed.iter().copied().map(number).collect();
    let mut procedures =
        Vec::from_iter(survey.procedures.iter().map(|procedure| schema::Procedure {
            entries: all(&procedure.entries),
            exits: all(&procedure.exits),
            ..Default::default()
        }));
    for (&in_file, node) in nodes.all().iter().zip(0..) {
        procedures[survey.known_procedure_of(NodeId::new(in_file)).index()].nodes.push(node);
    }
    for edge in &mut edges {
        (edge.from, edge.to, edge.call) =
            (number(edge.from), number(edge.to), edge.call.map(number));
    }
    seeds.iter_mut().for_each(|seed| seed.node = number(seed.node));
    schema::File {
        format: schema::FORMAT.into(),
        version: schema::VERSION,
        facts: Vec::new(),
        sets: sets_named_by(&edges, survey),
        procedures,
        edges,
        seeds,
        unbalanced_returns: survey.unbalanced_returns,
    }
}

fn sets_named_by(edges: &[schema::Edge], survey: &Survey) -> IndexMap<String, Vec<u32>> {
    let items = edges.iter().flat_map(|edge| edge.keep.iter().flatten().chain(&edge.kill));
    let names = items
        .filter_map(|item| if let schema::Item::Set(name) = item { Some(&**name) } else { None });
    let named = HashSet::<_>::from_iter(names);
    let sets = survey.sets.iter().filter(|set| named.contains(&**set.0));
    sets.map(|(name, members)| (name.clone(), members.clone())).collect()
}
