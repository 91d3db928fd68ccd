//! Checks the JSON and lays it out for the flow functions.

use ifds::{Edge, Error, Graph, GraphBuilder, NodeId, ProcedureId, Supergraph};
use indexmap::{IndexMap, IndexSet};

use crate::file::{EdgeKey, EdgeRelation, FactSet, Filter, Outline, SetId};
use crate::schema::{self, FORMAT, Item, Kind, VERSION};
use crate::{FactId, ProblemFile, ReadError, SummaryFile};

pub const EXTERNAL: &str = "is external, and no stored summaries are given";
/// The two highest numbers are marks in an [`EdgeKey`].
pub const MOST_NODES: usize = u32::MAX as usize - 1;

/// For messages about a part: the numbers that its edges and nodes have in the file. A whole file needs none.
#[derive(Clone, Copy, Default)]
pub struct Places<'p> {
    pub edges: &'p [usize],
    pub nodes: &'p [u32],
}

/// A file with external procedures is linked with `summaries`, and refused if there are none.
pub fn parse(text: &str, summaries: &[SummaryFile]) -> Result<schema::File, ReadError> {
    if u32::try_from(text.len()).is_err() {
        return Err(ReadError::at("the file", "is larger than 4 GiB"));
    }
    let mut json: schema::File = serde_json::from_str(text).or_else(|error| {
        if let Ok(header) = serde_json::from_str::<schema::Header>(text) {
            check_header(&header.format, header.version)?;
        }
        Err(ReadError::json(error))
    })?;
    check_header(&json.format, json.version)?;
    if let Some(index) = json.procedures.iter().position(|procedure| procedure.external) {
        if summaries.is_empty() {
            return Err(procedure_error(index, &json.procedures[index].name, EXTERNAL));
        }
        // A number that only the linked facts have is still a mistake.
        check(&json)?;
        SummaryFile::link(summaries, &mut json);
    }
    Ok(json)
}

pub fn check(json: &schema::File) -> Result<ProblemFile, ReadError> {
    check_part(json, json.facts.len(), Places::default())
}

pub fn check_part(
    json: &schema::File,
    facts: usize,
    places: Places,
) -> Result<ProblemFile, ReadError> {
    let names = Names { facts, sets: &json.sets };
    let sets =
        Vec::from_iter(names.members()?.into_iter().map(|members| FactSet::new(members, facts)));
    let (graph, edges) = read_graph(json, places)?;
    let seeds = names.seeds(&json.seeds, graph.all_nodes().len())?;
    let edge_error = |index, fault: String| edge_error(places.edge(index), fault);

    let mut order: Vec<_> = edges.into_iter().map(EdgeKey::of).zip(0..).collect();
    order.sort();
    if let Some([(_, first), (_, again)]) = order.array_windows().find(|[a, b]| a.0 == b.0) {
        return Err(edge_error(*again, format!("repeats edges[{}]", places.edge(*first))));
    }
    let mut filters = IndexSet::from([Filter::default()]);
    let mut call_filters = Vec::new();
    let mut first_relation = vec![0; graph.all_nodes().len() + 1];
    let mut outlines = vec![Outline::default(); graph.all_nodes().len()];
    let (mut relations, mut items) = (Vec::with_capacity(order.len()), Vec::new());
    for ((node, key), index) in order {
        if graph.procedure_of(node).is_some_and(|own| json.procedures[own.index()].external) {
            return Err(edge_error(index, "is in an external procedure, which has no body".into()));
        }
        let laid_out = names.lay_out(&json.edges[index], &mut items);
        let (filter, bounds) = laid_out.map_err(|fault| edge_error(index, fault))?;
        let dropped = filter.signature(&sets);
        let filter = if filter == filters[0] { 0 } else { filters.insert_full(filter).0 as u32 };
        call_filters.extend((json.edges[index].kind == Kind::Call).then_some(filter));
        let touched = &items[bounds[0] as usize..bounds[2] as usize];
        let signature = touched.iter().fold(0, |all, fact| all | fact.signature());
        let (relation, outline) =
            (EdgeRelation { key, filter, bounds, signature }, &mut outlines[node.index()]);
        outline.changed |= signature | dropped;
        outline.made |=
            relation.parts(&items)[2].iter().fold(0, |all, fact| all | fact.short_signature());
        outline.generates |= !relation.generated(&items).is_empty();
        relations.push(relation);
        first_relation[node.index() + 1] += 1;
    }
    (1..first_relation.len()).for_each(|node| first_relation[node] += first_relation[node - 1]);
    Ok(ProblemFile {
        graph,
        facts,
        fact_names: json.facts.clone(),
        procedures: json.procedures.clone(),
        set_names: json.sets.keys().cloned().collect(),
        sets,
        filters: filters.into_iter().collect(),
        call_filters,
        first_relation,
        outlines,
        relations,
        items,
        seeds,
        unbalanced_returns: json.unbalanced_returns,
    })
}

pub fn check_sets_and_seeds(
    facts: usize,
    nodes: usize,
    sets: &IndexMap<String, Vec<u32>>,
    seeds: &[schema::Seed],
) -> Result<(), ReadError> {
    let names = Names { facts, sets };
    names.members().and_then(|_| names.seeds(seeds, nodes)).map(drop)
}

pub fn check_header(format: &str, version: u64) -> Result<(), ReadError> {
    if format != FORMAT {
        return Err(ReadError::at("format", format!("expected {FORMAT:?}, found {format:?}")));
    } else if version != VERSION {
        let fault = format!("unknown version {version}; this program reads version {VERSION}");
        return Err(ReadError::at("version", fault));
    }
    Ok(())
}

pub fn procedure_error(index: usize, name: &str, fault: impl ToString) -> ReadError {
    ReadError::at(format!("procedures[{index}] ({name:?})"), fault)
}

pub fn unknown_node(node: u32, count: usize) -> String {
    format!("unknown node {node}: the nodes must be 0 to {}", count - 1)
}

pub fn repeated_node(node: u32, first: ProcedureId) -> String {
    format!("node {node} is already in procedures[{}]", first.index())
}

pub fn foreign_end(node: u32) -> String {
    format!("entry or exit {node} is not one of its nodes")
}

pub fn edge_error(index: usize, fault: impl ToString) -> ReadError {
    ReadError::at(format!("edges[{index}]"), fault)
}

fn read_graph(
    json: &schema::File,
    places: Places,
) -> Result<(Graph, Vec<Edge<NodeId>>), ReadError> {
    let mut builder = GraphBuilder::new();
    let count = json.procedures.iter().map(|procedure| procedure.nodes.len()).sum();
    let mut owners = vec![None; count];
    for (index, procedure) in json.procedures.iter().enumerate() {
        let at = |fault| procedure_error(index, &procedure.name, fault);
        let id = builder.procedure();
        for &node in &procedure.nodes {
            let fault = || at(unknown_node(node, count));
            if let Some(other) = owners.get_mut(node as usize).ok_or_else(fault)?.replace(id) {
                return Err(at(repeated_node(node, other)));
            }
        }
        let mut ends = procedure.entries.iter().chain(&procedure.exits);
        if let Some(node) = ends.find(|&&node| owners.get(node as usize) != Some(&Some(id))) {
            return Err(at(foreign_end(*node)));
        }
        procedure.entries.iter().for_each(|&node| _ = builder.entry(NodeId::new(node)));
        procedure.exits.iter().for_each(|&node| _ = builder.exit(NodeId::new(node)));
    }
    owners.into_iter().flatten().for_each(|procedure| _ = builder.node(procedure));

    let mut edges = Vec::with_capacity(json.edges.len());
    for (index, edge) in json.edges.iter().enumerate() {
        edges.push(typed(edge, count).map_err(|fault| edge_error(index, fault))?);
        builder.edge(edges[index]);
    }
    match builder.build() {
        Ok(graph) => Ok((graph, edges)),
        Err(error) => Err(match edges.iter().position(|&edge| Some(edge) == error.edge()) {
            Some(index) => edge_error(places.edge(index), places.fault(error)),
            None => ReadError::at("edges", error),
        }),
    }
}

/// The edge in a file of so many `nodes`.
pub fn typed(edge: &schema::Edge, nodes: usize) -> Result<Edge<NodeId>, String> {
    let mut named = [edge.from, edge.to].into_iter().chain(edge.call);
    if let Some(node) = named.find(|&node| node as usize >= nodes) {
        return Err(format!("unknown node {node}"));
    }
    let (from, to) = (NodeId::new(edge.from), NodeId::new(edge.to));
    match (edge.kind, edge.call.map(NodeId::new)) {
        (Kind::Normal, None) => Ok(Edge::Normal { from, to }),
        (Kind::Call, None) => Ok(Edge::Call { call: from, entry: to }),
        (Kind::CallToReturn, None) => Ok(Edge::CallToReturn { call: from, site: to }),
        (Kind::Return, Some(call)) => Ok(Edge::Return { call, exit: from, site: to }),
        (Kind::Return, None) => Err("a return edge needs \"call\"".into()),
        (_, Some(_)) => Err("only a return edge has the key \"call\"".into()),
    }
}

impl Places<'_> {
    fn edge(self, index: usize) -> usize {
        self.edges.get(index).copied().unwrap_or(index)
    }

    fn fault(self, mut error: Error<NodeId>) -> Error<NodeId> {
        let (Error::LeavesProcedure { edge }
        | Error::NormalEdgeAtCall { edge }
        | Error::NotAnEntry { edge }
        | Error::NotAnExit { edge }
        | Error::UnmatchedReturn { edge }) = &mut error
        else {
            return error;
        };
        let nodes = match edge {
            Edge::Return { call, exit, site } => vec![call, exit, site],
            Edge::Normal { from, to }
            | Edge::Call { call: from, entry: to }
            | Edge::CallToReturn { call: from, site: to }
            | Edge::BodilessCall { call: from, site: to } => vec![from, to],
        };
        for node in nodes {
            *node = self.nodes.get(node.index()).copied().map_or(*node, NodeId::new);
        }
        error
    }
}

/// What facts and sets exist.
struct Names<'j> {
    facts: usize,
    sets: &'j IndexMap<String, Vec<u32>>,
}

impl Names<'_> {
    /// Those of each set.
    fn members(&self) -> Result<Vec<Vec<FactId>>, ReadError> {
        let members = |(name, facts): (&String, &Vec<u32>)| {
            self.facts(facts).map_err(|fault| ReadError::at(format!("sets[{name:?}]"), fault))
        };
        self.sets.iter().map(members).collect()
    }

    fn seeds(
        &self,
        seeds: &[schema::Seed],
        nodes: usize,
    ) -> Result<Vec<(NodeId, Vec<FactId>)>, ReadError> {
        let checked = |(index, seed): (usize, &schema::Seed)| {
            let at = |fault| ReadError::at(format!("seeds[{index}]"), fault);
            if seed.node as usize >= nodes {
                return Err(at(format!("unknown node {}", seed.node)));
            }
            Ok((NodeId::new(seed.node), self.facts(&seed.facts).map_err(at)?))
        };
        seeds.iter().enumerate().map(checked).collect()
    }

    fn fact(&self, fact: u32) -> Result<FactId, String> {
        match (fact as usize) < self.facts {
            true => Ok(FactId(fact)),
            false => Err(format!("unknown fact {fact}: the file has {} facts", self.facts)),
        }
    }

    fn facts(&self, facts: &[u32]) -> Result<Vec<FactId>, String> {
        facts.iter().map(|&fact| self.fact(fact)).collect()
    }

    fn items(&self, items: &[Item]) -> Result<(Vec<FactId>, Vec<SetId>), String> {
        let (mut facts, mut sets) = (Vec::new(), Vec::new());
        for item in items {
            match item {
                Item::Fact(fact) => facts.push(self.fact(*fact)?),
                Item::Set(name) => match self.sets.get_index_of(&**name) {
                    Some(set) => sets.push(SetId(set)),
                    None => return Err(format!("unknown set {name:?}")),
                },
            }
        }
        facts.sort_unstable();
        sets.sort_unstable();
        sets.dedup();
        Ok((facts, sets))
    }

    fn lay_out(
        &self,
        edge: &schema::Edge,
        items: &mut Vec<FactId>,
    ) -> Result<(Filter, [u32; 4]), String> {
        let keep = edge.keep.as_deref().map(|keep| self.items(keep)).transpose()?;
        let (killed, kill) = self.items(&edge.kill)?;
        let flow = edge.flow.iter().map(|&(from, to)| Ok((self.fact(from)?, self.fact(to)?)));
        let mut flow = flow.collect::<Result<Vec<_>, String>>()?;
        flow.sort_unstable();
        let start = items.len();
        let (sources, targets) = (start + killed.len(), start + killed.len() + flow.len());
        items.extend(killed);
        items.extend(flow.iter().map(|pair| pair.0));
        items.extend(flow.iter().map(|pair| pair.1));
        let generated = items.len();
        items.extend(self.facts(&edge.generate)?);
        items[generated..].sort_unstable();
        if u32::try_from(items.len()).is_err() {
            return Err("the edges up to here name too many facts for one process".into());
        }
        Ok((Filter { keep, kill }, [start, sources, targets, items.len()].map(|at| at as u32)))
    }
}
