//! A ready-made supergraph for clients that have none of their own.

use std::fmt;

use hashbrown::HashSet;

use crate::{Edge, Error, Supergraph};

/// A node of a [`Graph`]. Nodes are numbered from 0 in the order they were added.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct NodeId(u32);

/// A procedure of a [`Graph`]. Procedures are numbered from 0 in the order they were added.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct ProcedureId(u32);

impl NodeId {
    /// The node with this number.
    pub const fn new(number: u32) -> Self {
        Self(number)
    }

    /// The node's number, to index your own tables with.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

impl ProcedureId {
    /// The procedure with this number.
    pub const fn new(number: u32) -> Self {
        Self(number)
    }

    /// The procedure's number, to index your own tables with.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

impl fmt::Debug for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// Collects procedures, nodes and edges, and checks them into a [`Graph`].
///
/// ```
/// use ifds::{GraphBuilder, Supergraph};
///
/// let mut builder = GraphBuilder::new();
/// let (main, f) = (builder.procedure(), builder.procedure());
/// let (call, site, body) = (builder.node(main), builder.node(main), builder.node(f));
/// builder.entry(call).exit(site).entry(body).exit(body);
/// builder.call(call, body, body, site);
/// let graph = builder.build()?;
/// assert_eq!(graph.returns(call, f).collect::<Vec<_>>(), [(body, site)]);
/// # Ok::<(), ifds::Error<ifds::NodeId>>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct GraphBuilder {
    procedures: u32,
    procedure_of: Vec<ProcedureId>,
    entries: Vec<NodeId>,
    exits: Vec<NodeId>,
    edges: Vec<Edge<NodeId>>,
}

impl GraphBuilder {
    /// An empty builder.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a procedure.
    pub fn procedure(&mut self) -> ProcedureId {
        self.procedures += 1;
        ProcedureId(self.procedures - 1)
    }

    /// Adds a node to `procedure`.
    pub fn node(&mut self, procedure: ProcedureId) -> NodeId {
        self.procedure_of.push(procedure);
        NodeId(self.procedure_of.len() as u32 - 1)
    }

    /// Makes `node` an entry of its procedure.
    pub fn entry(&mut self, node: NodeId) -> &mut Self {
        self.entries.push(node);
        self
    }

    /// Makes `node` an exit of its procedure.
    pub fn exit(&mut self, node: NodeId) -> &mut Self {
        self.exits.push(node);
        self
    }

    /// Adds one edge of any kind. A repeated edge counts once.
    pub fn edge(&mut self, edge: Edge<NodeId>) -> &mut Self {
        self.edges.push(edge);
        self
    }

    /// Adds a normal edge.
    pub fn normal(&mut self, from: NodeId, to: NodeId) -> &mut Self {
        self.edge(Edge::Normal { from, to })
    }

    /// Adds the three edges of an ordinary call: to `entry`, from `exit` to `site`, and round both.
    pub fn call(&mut self, call: NodeId, entry: NodeId, exit: NodeId, site: NodeId) -> &mut Self {
        self.edge(Edge::Call { call, entry })
            .edge(Edge::Return { call, exit, site })
            .edge(Edge::CallToReturn { call, site })
    }

    /// Checks the whole graph.
    ///
    /// # Errors
    /// Names the first node or edge that does not fit.
    pub fn build(self) -> Result<Graph, Error<NodeId>> {
        let (nodes, procedures) = (self.procedure_of.len(), self.procedures as usize);
        let place = |node: NodeId| {
            let procedure = self.procedure_of.get(node.index()).copied();
            procedure.filter(|p| p.index() < procedures).ok_or(Error::UnknownNode { node })
        };
        let by_procedure = |nodes: &mut dyn Iterator<Item = NodeId>| {
            let pairs = nodes.map(|node| Ok((place(node)?.index(), node)));
            Ok::<_, Error<NodeId>>(Lists::new(procedures, pairs.collect::<Result<_, _>>()?))
        };
        let members = by_procedure(&mut (0..nodes as u32).map(NodeId))?;
        let entries = by_procedure(&mut self.entries.iter().copied())?;
        let exits = by_procedure(&mut self.exits.iter().copied())?;

        let mut is_call = vec![false; nodes];
        let mut entered = HashSet::new();
        let (mut successors, mut callees, mut callers) = (Vec::new(), Vec::new(), Vec::new());
        for &edge in &self.edges {
            let (from, to) = (edge.source(), edge.target());
            let (source, target) = (place(from)?, place(to)?);
            match edge {
                Edge::Return { .. } => continue,
                Edge::Call { .. } if !entries.contains(target.index(), to) => {
                    return Err(Error::NotAnEntry { edge });
                }
                Edge::Call { .. } => {
                    callees.push((from.index(), to));
                    callers.push((target.index(), from));
                    entered.insert((from, target));
                }
                _ if source != target => return Err(Error::LeavesProcedure { edge }),
                _ => successors.push((from.index(), to)),
            }
            is_call[from.index()] |= !matches!(edge, Edge::Normal { .. });
        }

        let mut returns = Vec::new();
        for &edge in &self.edges {
            match edge {
                Edge::Normal { from, .. } if is_call[from.index()] => {
                    return Err(Error::NormalEdgeAtCall { edge });
                }
                Edge::Return { call, exit, site } => {
                    let callee = place(exit)?;
                    if place(call)? != place(site)? || !entered.contains(&(call, callee)) {
                        return Err(Error::UnmatchedReturn { edge });
                    } else if !exits.contains(callee.index(), exit) {
                        return Err(Error::NotAnExit { edge });
                    }
                    returns.push((call.index(), (callee, exit, site)));
                }
                _ => {}
            }
        }
        let mut sizes = vec![0; procedures];
        let positions = self.procedure_of.iter().map(|procedure| {
            sizes[procedure.index()] += 1;
            sizes[procedure.index()] - 1
        });
        Ok(Graph {
            positions: positions.collect(),
            procedure_of: self.procedure_of,
            is_call,
            members,
            entries,
            exits,
            callers: Lists::new(procedures, callers),
            successors: Lists::new(nodes, successors),
            callees: Lists::new(nodes, callees),
            returns: Lists::new(nodes, returns),
        })
    }
}

/// A checked supergraph, made by [`GraphBuilder`].
#[derive(Clone, Debug)]
pub struct Graph {
    procedure_of: Vec<ProcedureId>,
    positions: Vec<u32>,
    is_call: Vec<bool>,
    members: Lists<NodeId>,
    entries: Lists<NodeId>,
    exits: Lists<NodeId>,
    callers: Lists<NodeId>,
    successors: Lists<NodeId>,
    callees: Lists<NodeId>,
    returns: Lists<(ProcedureId, NodeId, NodeId)>,
}

impl Graph {
    /// Every node, in order.
    pub fn all_nodes(&self) -> impl ExactSizeIterator<Item = NodeId> + use<> {
        (0..self.procedure_of.len() as u32).map(NodeId)
    }

    /// Every procedure, in order.
    pub fn procedures(&self) -> impl ExactSizeIterator<Item = ProcedureId> + use<> {
        (0..self.members.starts.len() as u32 - 1).map(ProcedureId)
    }
}

impl Supergraph for Graph {
    type Node = NodeId;
    type Procedure = ProcedureId;

    #[inline]
    fn procedure_of(&self, node: NodeId) -> Option<ProcedureId> {
        self.procedure_of.get(node.index()).copied()
    }

    fn nodes(&self, procedure: ProcedureId) -> impl Iterator<Item = NodeId> {
        self.members.get(procedure.index()).iter().copied()
    }

    fn entries(&self, procedure: ProcedureId) -> impl Iterator<Item = NodeId> {
        self.entries.get(procedure.index()).iter().copied()
    }

    fn exits(&self, procedure: ProcedureId) -> impl Iterator<Item = NodeId> {
        self.exits.get(procedure.index()).iter().copied()
    }

    #[inline]
    fn successors(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.successors.get(node.index()).iter().copied()
    }

    #[inline]
    fn callees(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.callees.get(node.index()).iter().copied()
    }

    #[inline]
    fn is_call(&self, node: NodeId) -> bool {
        self.is_call.get(node.index()) == Some(&true)
    }

    fn returns(&self, call: NodeId, callee: ProcedureId) -> impl Iterator<Item = (NodeId, NodeId)> {
        let all = self.returns.get(call.index());
        let from_callee = all[all.partition_point(|edge| edge.0 < callee)..].iter();
        from_callee.take_while(move |edge| edge.0 == callee).map(|&(_, exit, site)| (exit, site))
    }

    /// If the graph has no such call, every exit returns to every successor of `call`.
    fn added_returns(&self, call: NodeId, callee: ProcedureId) -> Vec<(NodeId, NodeId)> {
        if self.callers.contains(callee.index(), call) {
            return self.returns(call, callee).collect();
        }
        let to_sites = |exit| self.successors(call).map(move |site| (exit, site));
        self.exits(callee).flat_map(to_sites).collect()
    }

    fn callers(&self, procedure: ProcedureId) -> Option<Vec<NodeId>> {
        Some(self.callers.get(procedure.index()).to_vec())
    }

    #[inline]
    fn index_in_procedure(&self, node: NodeId) -> Option<usize> {
        self.positions.get(node.index()).map(|&position| position as usize)
    }
}

/// One sorted list per key, in one allocation.
#[derive(Clone, Debug)]
struct Lists<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T: Copy + Ord> Lists<T> {
    fn new(keys: usize, pairs: Vec<(usize, T)>) -> Self {
        // Each list is filled from its end, so that in the end `starts` has its start.
        let mut starts = vec![0; keys + 1];
        pairs.iter().for_each(|&(key, _)| starts[key] += 1);
        (0..keys).for_each(|key| starts[key + 1] += starts[key]);
        let mut items = Vec::from_iter(pairs.iter().map(|pair| pair.1));
        for (key, item) in pairs.into_iter().rev() {
            starts[key] -= 1;
            items[starts[key] as usize] = item;
        }
        let mut kept = 0;
        for key in 0..keys {
            let (list, first) = (starts[key] as usize..starts[key + 1] as usize, kept);
            items[list.clone()].sort_unstable();
            for at in list {
                if kept == first || items[kept - 1] != items[at] {
                    items[kept] = items[at];
                    kept += 1;
                }
            }
            starts[key] = first as u32;
        }
        starts[keys] = kept as u32;
        items.truncate(kept);
        Self { starts, items }
    }

    #[inline]
    fn get(&self, key: usize) -> &[T] {
        match self.starts.get(key..key + 2) {
            Some(&[start, end]) => &self.items[start as usize..end as usize],
            _ => &[],
        }
    }

    fn contains(&self, key: usize, item: T) -> bool {
        self.get(key).binary_search(&item).is_ok()
    }
}
