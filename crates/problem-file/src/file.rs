//! A checked problem file in memory.

use ifds::{Edge, Graph, NodeId, ProcedureId};

use crate::{Problem, ReadError, SummaryFile, read, schema};

/// A fact of a problem file: its index in the file's `facts`.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
pub struct FactId(pub(crate) u32);

impl FactId {
    #[inline(always)]
    pub(crate) fn signature(self) -> u64 {
        1 << (self.0 % 64)
    }

    #[inline(always)]
    pub(crate) fn short_signature(self) -> u32 {
        1 << (self.0 % 32)
    }

    /// The fact with this index.
    pub const fn new(index: u32) -> Self {
        Self(index)
    }

    /// The fact's index.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// A problem file that has been read and checked. Nodes and procedures keep the file's numbers.
#[derive(Debug)]
pub struct ProblemFile {
    pub(crate) graph: Graph,
    pub(crate) facts: usize,
    /// A part has none.
    pub(crate) fact_names: Vec<String>,
    /// As the file lists them.
    pub(crate) procedures: Vec<schema::Procedure>,
    pub(crate) set_names: Vec<String>,
    pub(crate) sets: Vec<FactSet>,
    pub(crate) filters: Vec<Filter>,
    /// The filter of each call edge.
    pub(crate) call_filters: Vec<u32>,
    /// By node: where its relations start. A return edge is filed under its call.
    pub(crate) first_relation: Vec<u32>,
    /// By node: what its edges do, roughly.
    pub(crate) outlines: Vec<Outline>,
    pub(crate) relations: Vec<EdgeRelation>,
    /// The relations' killed facts, flow sources, flow targets and generated facts.
    pub(crate) items: Vec<FactId>,
    pub(crate) seeds: Vec<(NodeId, Vec<FactId>)>,
    pub(crate) unbalanced_returns: bool,
}

impl ProblemFile {
    /// Reads and checks the text of a problem file.
    ///
    /// # Errors
    /// Names the first item that is malformed.
    pub fn parse(text: &str) -> Result<Self, ReadError> {
        Self::parse_with(text, &[])
    }

    /// The same for a file that may have external procedures. It then also gets the facts that only
    /// `summaries` speak of, after its own, and is rightly solved only with [`SummaryFile::use_all`].
    ///
    /// # Errors
    /// As [`parse`](Self::parse).
    pub fn parse_with(text: &str, summaries: &[SummaryFile]) -> Result<Self, ReadError> {
        read::check(&read::parse(text, summaries)?)
    }

    /// Whether the file has only the entries and exits of a procedure.
    pub fn is_external(&self, procedure: ProcedureId) -> bool {
        self.procedures.get(procedure.index()).is_some_and(|procedure| procedure.external)
    }

    /// The problem, with hints drawn from the structure of its edges.
    pub fn problem(&self) -> Problem<'_> {
        Problem::new(self, Some(crate::hints::Hints::new(self)))
    }

    /// The problem as a client with no hints would give it: only the flow functions.
    pub fn per_fact_problem(&self) -> Problem<'_> {
        Problem::new(self, None)
    }

    /// The supergraph.
    pub fn graph(&self) -> &Graph {
        &self.graph
    }

    /// The name of a fact, if the file has it.
    pub fn fact_name(&self, fact: FactId) -> Option<&str> {
        self.fact_names.get(fact.index()).map(String::as_str)
    }

    /// The name of a procedure, if the file has it.
    pub fn procedure_name(&self, procedure: ProcedureId) -> Option<&str> {
        self.procedures.get(procedure.index()).map(|procedure| procedure.name.as_str())
    }

    /// For each fact, the names of its sets that `other` has too, sorted.
    pub(crate) fn memberships(&self, other: &Self) -> Vec<Vec<&str>> {
        let shared = hashbrown::HashSet::<_>::from_iter(&other.set_names);
        let mut sets = Vec::from_iter(
            self.set_names.iter().zip(&self.sets).filter(|set| shared.contains(set.0)),
        );
        sets.sort_unstable_by_key(|set| set.0);
        let mut memberships = vec![Vec::new(); self.facts];
        for (name, set) in sets {
            set.members.iter().for_each(|fact| memberships[fact.index()].push(name.as_str()));
        }
        memberships
    }

    /// Those of the edges that leave `node`, and of the return edges that match it.
    pub(crate) fn relations_at(&self, node: NodeId) -> &[EdgeRelation] {
        let [start, end] = [0, 1].map(|next| self.first_relation[node.index() + next] as usize);
        &self.relations[start..end]
    }

    #[inline(always)]
    pub(crate) fn relation(&self, edge: Edge<NodeId>) -> Option<&EdgeRelation> {
        let (node, key) = EdgeKey::of(edge);
        let &[start, end] = self.first_relation.get(node.index()..node.index() + 2)? else {
            return None;
        };
        match &self.relations[start as usize..end as usize] {
            [only] => (only.key == key).then_some(only),
            [a, b, c] => [a, b, c].into_iter().find(|relation| relation.key == key),
            many => key.find_in(many),
        }
    }
}

/// Tells apart the edges that are filed under one node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct EdgeKey {
    /// A return edge's exit, or one of the two marks below.
    via: u32,
    to: NodeId,
}

impl EdgeKey {
    const WITHIN: u32 = u32::MAX;
    const CALL: u32 = u32::MAX - 1;

    #[inline(never)]
    fn find_in(self, sorted: &[EdgeRelation]) -> Option<&EdgeRelation> {
        sorted.binary_search_by_key(&self, |relation| relation.key).ok().map(|at| &sorted[at])
    }

    /// The edge that is filed under `node`. One within a procedure is given as a normal edge.
    pub fn edge(self, node: NodeId) -> Edge<NodeId> {
        match self.via {
            Self::WITHIN => Edge::Normal { from: node, to: self.to },
            Self::CALL => Edge::Call { call: node, entry: self.to },
            exit => Edge::Return { call: node, exit: NodeId::new(exit), site: self.to },
        }
    }

    #[inline(always)]
    pub fn of(edge: Edge<NodeId>) -> (NodeId, Self) {
        let (node, via) = match edge {
            Edge::Call { call, .. } => (call, Self::CALL),
            Edge::Return { call, exit, .. } => (call, exit.index() as u32),
            _ => (edge.source(), Self::WITHIN),
        };
        (node, Self { via, to: edge.target() })
    }
}

/// One edge's function. `bounds` cuts its four sorted lists out of the file's items.
#[derive(Debug)]
pub(crate) struct EdgeRelation {
    pub key: EdgeKey,
    /// 0 is the filter that keeps everything.
    pub filter: u32,
    pub bounds: [u32; 4],
    /// The signatures of the touched facts. Most facts are seen to pass from this alone.
    pub signature: u64,
}

/// Enough to tell in one step that most facts pass a node.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outline {
    /// The signatures of at least the facts that do not just pass.
    pub changed: u64,
    /// The short signatures of the facts that others flow to.
    pub made: u32,
    pub generates: bool,
}

impl EdgeRelation {
    /// The facts that are killed or flow somewhere.
    #[inline(always)]
    pub fn touched<'f>(&self, items: &'f [FactId]) -> &'f [FactId] {
        &items[self.bounds[0] as usize..self.bounds[2] as usize]
    }

    /// The killed facts, the flow sources, and their targets.
    #[inline(always)]
    pub fn parts<'f>(&self, items: &'f [FactId]) -> [&'f [FactId]; 3] {
        let [kill, sources, targets, _] = self.bounds.map(|bound| bound as usize);
        [&items[kill..sources], &items[sources..targets], &items[targets..2 * targets - sources]]
    }

    #[inline(always)]
    pub fn generated<'f>(&self, items: &'f [FactId]) -> &'f [FactId] {
        let [_, sources, targets, end] = self.bounds.map(|bound| bound as usize);
        &items[2 * targets - sources..end]
    }
}

/// An edge's `keep`, and the sets in its `kill`. Many edges share one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Filter {
    pub keep: Option<(Vec<FactId>, Vec<SetId>)>,
    pub kill: Vec<SetId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct SetId(pub usize);

impl Filter {
    #[inline(always)]
    pub fn passes(&self, fact: FactId, sets: &[FactSet]) -> bool {
        if let Some((facts, kept)) = &self.keep
            && !is_in_any(fact, kept, sets)
            && facts.binary_search(&fact).is_err()
        {
            return false;
        }
        !is_in_any(fact, &self.kill, sets)
    }

    /// The signatures of at least the facts that do not pass.
    pub fn signature(&self, sets: &[FactSet]) -> u64 {
        let dropped = if self.keep.is_some() { !0 } else { 0 };
        self.kill.iter().fold(dropped, |all, set| all | sets[set.0].signature)
    }
}

#[inline(always)]
fn is_in_any(fact: FactId, ids: &[SetId], sets: &[FactSet]) -> bool {
    ids.iter().any(|id| sets[id.0].contains(fact))
}

#[derive(Debug)]
pub(crate) struct FactSet {
    pub members: Vec<FactId>,
    /// The same as bits, where that takes little more memory.
    bits: Option<Vec<u64>>,
    /// Those of its members.
    pub signature: u64,
}

impl FactSet {
    pub fn new(mut members: Vec<FactId>, facts: usize) -> Self {
        members.sort_unstable();
        members.dedup();
        let bits = (members.len() * 256 >= facts).then(|| {
            let mut bits = vec![0; facts.div_ceil(64)];
            members.iter().for_each(|fact| bits[fact.index() / 64] |= fact.signature());
            bits
        });
        let signature = members.iter().fold(0, |all, fact| all | fact.signature());
        Self { members, bits, signature }
    }

    #[inline(always)]
    pub fn contains(&self, fact: FactId) -> bool {
        match &self.bits {
            Some(bits) => {
                bits.get(fact.index() / 64).is_some_and(|bits| bits & fact.signature() != 0)
            }
            None => {
                self.signature & fact.signature() != 0 && self.members.binary_search(&fact).is_ok()
            }
        }
    }
}
