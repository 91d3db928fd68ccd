//! Checks the JSON and lays it out for the flow functions.

use ifds::{Edge, Graph, GraphBuilder, NodeId, Supergraph};
use indexmap::{IndexMap, IndexSet};

use crate::file::{EdgeKey, EdgeRelation, FactSet, Filter, Outline, SetId};
use crate::schema::{self, FORMAT, Item, Kind, VERSION};
use crate::{FactId, ProblemFile, ReadError, SummaryFile};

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
            return Err(procedure_error(
                &json,
                index,
                "is external, and no stored summaries are given",
            ));
        }
        // A number that only the linked facts have is still a mistake.
        check(&json)?;
        SummaryFile::link(summaries, &mut json);
    }
    Ok(json)
}

pub fn check(json: &schema::File) -> Result<ProblemFile, ReadError> {
    let names = Names { facts: json.facts.len(), sets: &json.sets };
    let mut sets = Vec::new();
    for (name, members) in &json.sets {
        let members =
            names.facts(members).map_err(|f| ReadError::at(format!("sets[{name:?}]"), f))?;
        sets.push(FactSet::new(members, names.facts));
    }
    let (graph, edges) = read_graph(json)?;
    let mut seeds = Vec::new();
    for (index, seed) in json.seeds.iter().enumerate() {
        let at = |fault| ReadError::at(format!("seeds[{index}]"), fault);
        let node = NodeId::new(seed.node);
        graph.procedure_of(node).ok_or_else(|| at(format!("unknown node {}", seed.node)))?;
        seeds.push((node, names.facts(&seed.facts).map_err(at)?));
    }

    let mut order: Vec<_> = edges.into_iter().map(EdgeKey::of).zip(0..).collect();
    order.sort();
    if let Some([(_, first), (_, again)]) = order.array_windows().find(|[a, b]| a.0 == b.0) {
        return Err(edge_error(*again, format!("repeats edges[{first}]")));
    }
    let mut filters = IndexSet::from([Filter::default()]);
    let mut call_filters = Vec::new();
    let mut first_relation = vec![0; graph.all_nodes().len() + 1];
    let mut outlines = vec![Outline::default(); graph.all_nodes().len()];
    let (mut relations, mut items) = (Vec::with_capacity(order.len()), Vec::new());
    for ((node, key), index) in order {
        if graph.procedure_of(node).is_some_and(|own| json.procedures[own.index()].external) {
            return Err(edge_error(index, "is in an external procedure, which has no body"));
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

fn check_header(format: &str, version: u64) -> Result<(), ReadError> {
    if format != FORMAT {
        return Err(ReadError::at("format", format!("expected {FORMAT:?}, found {format:?}")));
    } else if version != VERSION {
        let fault = format!("unknown version {version}; this program reads version {VERSION}");
        return Err(ReadError::at("version", fault));
    }
    Ok(())
}

fn procedure_error(json: &schema::File, index: usize, fault: impl ToString) -> ReadError {
    ReadError::at(format!("procedures[{index}] ({:?})", json.procedures[index].name), fault)
}

fn edge_error(index: usize, fault: impl ToString) -> ReadError {
    ReadError::at(format!("edges[{index}]"), fault)
}

fn read_graph(json: &schema::File) -> Result<(Graph, Vec<Edge<NodeId>>), ReadError> {
    let mut builder = GraphBuilder::new();
    let count = json.procedures.iter().map(|procedure| procedure.nodes.len()).sum();
    let mut owners = vec![None; count];
    for (index, procedure) in json.procedures.iter().enumerate() {
        let at = |fault| procedure_error(json, index, fault);
        let id = builder.procedure();
        for &node in &procedure.nodes {
            let fault = || at(format!("unknown node {node}: the nodes must be 0 to {}", count - 1));
            if let Some(other) = owners.get_mut(node as usize).ok_or_else(fault)?.replace(id) {
                return Err(at(format!("node {node} is already in procedures[{}]", other.index())));
            }
        }
        let mut ends = procedure.entries.iter().chain(&procedure.exits);
        if let Some(node) = ends.find(|&&node| owners.get(node as usize) != Some(&Some(id))) {
            return Err(at(format!("entry or exit {node} is not one of its nodes")));
        }
        procedure.entries.iter().for_each(|&node| _ = builder.entry(NodeId::new(node)));
        procedure.exits.iter().for_each(|&node| _ = builder.exit(NodeId::new(node)));
    }
    owners.into_iter().flatten().for_each(|procedure| _ = builder.node(procedure));

    let mut edges = Vec::with_capacity(json.edges.len());
    for (index, edge) in json.edges.iter().enumerate() {
        let mut nodes = [edge.from, edge.to].into_iter().chain(edge.call);
        if let Some(node) = nodes.find(|&node| node as usize >= count) {
            return Err(edge_error(index, format!("unknown node {node}")));
        }
        let (from, to) = (NodeId::new(edge.from), NodeId::new(edge.to));
        edges.push(match (edge.kind, edge.call.map(NodeId::new)) {
            (Kind::Normal, None) => Edge::Normal { from, to },
            (Kind::Call, None) => Edge::Call { call: from, entry: to },
            (Kind::CallToReturn, None) => Edge::CallToReturn { call: from, site: to },
            (Kind::Return, Some(call)) => Edge::Return { call, exit: from, site: to },
            (Kind::Return, None) => return Err(edge_error(index, "a return edge needs \"call\"")),
            (_, Some(_)) => {
                return Err(edge_error(index, "only a return edge has the key \"call\""));
            }
        });
        builder.edge(edges[index]);
    }
    match builder.build() {
        Ok(graph) => Ok((graph, edges)),
        Err(error) => Err(match edges.iter().position(|&edge| Some(edge) == error.edge()) {
            Some(index) => edge_error(index, error),
            None => ReadError::at("edges", error),
        }),
    }
}

/// What facts and sets exist.
struct Names<'j> {
    facts: usize,
    sets: &'j IndexMap<String, Vec<u32>>,
}

impl Names<'_> {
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
        Ok((Filter { keep, kill }, [start, sources, targets, items.len()].map(|at| at as u32)))
    }
}
