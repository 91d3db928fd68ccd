//! The effects of all the edges of one function.

use std::ops::Range;

use ifds::{Edge, NodeId, Supergraph, Untouched};

use super::footprint::{Direct, Footprints};
use super::memory::{Lowering, blur};
use super::runtime::Runtime;
use super::temporaries::{Predecessors, Temporaries};
use super::{Certainty, Effect, Model, Term, Value, Write};
use crate::{Call, CellId, FunctionId, Guard, Statement};

#[derive(Clone, Debug)]
struct Entry {
    /// Tells the edge from the others of its node, and sorts them.
    key: (u32, NodeId),
    untouched: Untouched,
    writes: Range<u32>,
    /// Cuts the dropped, handed and used cells out of the table's.
    cells: [u32; 4],
}

#[derive(Debug, Default)]
pub struct Table {
    first_node: usize,
    /// By node: where its entries start. A return edge is filed under its call.
    starts: Vec<u32>,
    entries: Vec<Entry>,
    writes: Vec<Write>,
    cells: Vec<CellId>,
    /// By node: its only predecessor.
    previous: Vec<Option<NodeId>>,
}

#[inline]
pub fn key(edge: Edge<NodeId>) -> (NodeId, (u32, NodeId)) {
    match edge {
        Edge::Call { call, entry } => (call, (u32::MAX, entry)),
        Edge::Return { call, exit, site } => (call, (exit.index() as u32 + 1, site)),
        _ => (edge.source(), (0, edge.target())),
    }
}

impl Table {
    #[inline]
    pub fn effect<'m>(&'m self, model: &'m Model, edge: Edge<NodeId>) -> Effect<'m> {
        let (node, key) = key(edge);
        let at = node.index() - self.first_node;
        let entries = self
            .starts
            .get(at..at + 2)
            .map_or(&[][..], |ends| &self.entries[ends[0] as usize..ends[1] as usize]);
        let Ok(found) = entries.binary_search_by_key(&key, |entry| entry.key) else {
            return Effect {
                model,
                untouched: Untouched::NonePass,
                writes: &[],
                dropped: &[],
                handed: &[],
                uses: &[],
            };
        };
        let Entry { untouched, writes, cells, .. } = &entries[found];
        let [dropped, handed, uses] =
            [0, 1, 2].map(|part| &self.cells[cells[part] as usize..cells[part + 1] as usize]);
        let writes = &self.writes[writes.start as usize..writes.end as usize];
        Effect { model, untouched: *untouched, writes, dropped, handed, uses }
    }

    pub fn previous(&self, node: NodeId) -> Option<NodeId> {
        *self.previous.get(node.index() - self.first_node)?
    }
}

/// The global cells that one function's own statements read and write.
pub fn direct_footprint(mut lowering: Lowering) -> Direct {
    let (program, cells) = (lowering.program, lowering.cells);
    let mut direct = Direct { nodes: program[lowering.function].nodes.len(), ..Direct::default() };
    for node in
        program[lowering.function].nodes().filter(|node| lowering.control.is_reached[node.index()])
    {
        match &program[node].statement {
            Statement::Call(call) => {
                lowering.call(node, call, call.result.map(CellId::from));
                lowering.control.sites[&node]
                    .bodies
                    .iter()
                    .for_each(|&callee| lowering.enter(&call.arguments, callee));
                direct.written.extend(
                    call.result.map(CellId::from).filter(|cell| cells.all[cell.index()].is_global),
                );
            }
            other => lowering.statement(other),
        }
        let is_global = |cell: &CellId| cells.all[cell.index()].is_global;
        direct.written.extend(lowering.writes.iter().map(|write| write.target).filter(is_global));
        direct.read.extend(
            lowering
                .writes
                .drain(..)
                .flat_map(|write| write.value.sources())
                .chain(lowering.uses.drain(..))
                .filter(is_global),
        );
    }
    for list in [&mut direct.read, &mut direct.written] {
        list.sort_unstable();
        list.dedup();
    }
    direct
}

pub struct Builder<'m> {
    pub lowering: Lowering<'m>,
    pub runtime: &'m Runtime,
    pub footprints: &'m Footprints,
    pub may_narrow: bool,
}

impl Builder<'_> {
    pub fn build(mut self) -> Table {
        let Lowering { program, control, function, .. } = self.lowering;
        if !program[function].entry().is_some_and(|entry| control.is_reached[entry.index()]) {
            return Table::default();
        }
        let predecessors = Predecessors::new(program, &control.graph, function);
        let temporaries = Temporaries::new(program, &control.graph, function, &predecessors);
        let mut table = Table {
            first_node: program[function].nodes.start as usize,
            starts: vec![0],
            ..Table::default()
        };
        for node in program[function].nodes() {
            let first = table.entries.len();
            match &program[node].statement {
                _ if !control.is_reached[node.index()] => {}
                Statement::Call(call) => self.add_call(&mut table, node, call, &temporaries),
                statement => {
                    for to in control.graph.successors(node) {
                        self.lowering.statement(statement);
                        (Some(node) == program[self.runtime.start].entry())
                            .then(|| self.lowering.initialise());
                        let edge = Edge::Normal { from: node, to };
                        self.add(
                            &mut table,
                            edge,
                            Untouched::AllPass,
                            temporaries.spent_on(node, to),
                            &[],
                        );
                    }
                }
            }
            table.entries[first..].sort_unstable_by_key(|entry| entry.key);
            table.starts.push(table.entries.len() as u32);
            table.previous.push(if let &[only] = predecessors.of(node) {
                Some(only)
            } else {
                None
            });
        }
        table.writes.shrink_to_fit();
        table
    }

    fn add_call(
        &mut self,
        table: &mut Table,
        node: NodeId,
        call: &Call,
        temporaries: &Temporaries,
    ) {
        let Lowering { program, control, cells, function, .. } = self.lowering;
        let site = &control.sites[&node];
        let is_needed = |&result: &crate::VariableId| {
            program[result].declaration.is_some()
                || !program[result].is_temporary
                || temporaries.is_used(result)
        };
        let result = call.result.filter(is_needed).map(CellId::from);
        let result_at = |to| {
            result.filter(|_| {
                program[node].successors.iter().any(|edge| edge.0 == to && edge.1 != Guard::Unwind)
            })
        };

        let objects = cells.handed.get(&node).into_iter().flatten();
        let mut handed = Vec::from_iter(objects.flat_map(|&object| cells.of_object(object)));
        let narrowed = match site.bodies[..] {
            [only] if self.may_narrow && site.behaviours.is_empty() => {
                self.footprints.narrowed(function, only)
            }
            _ => None,
        };
        let (through, round) = match narrowed {
            Some(_) => (Untouched::NonePass, Untouched::AllPass),
            None => (Untouched::GlobalsPass, Untouched::LocalsPass),
        };
        handed.extend(narrowed.into_iter().flatten());
        handed.sort_unstable();

        // The caller's own escaped cells stay behind, and meet the callee through lost memory.
        let own_escaped = cells.escaped.get(&Some(function)).map_or(&[][..], Vec::as_slice);
        for callee in site.entered() {
            let is_callback = Some(callee) == site.callback;
            let handed = if is_callback { &[][..] } else { &handed };
            self.lowering.enter(if is_callback { &[] } else { &call.arguments }, callee);
            if self.footprints.touches(callee, cells.lost) {
                self.lowering.uses.extend(own_escaped);
            }
            let Some(entry) = program[callee].entry() else { continue };
            self.add(table, Edge::Call { call: node, entry }, through, [], handed);
            for (exit, to) in control.graph.returns(node, callee.into()) {
                self.give_back(callee, result_at(to).filter(|_| !is_callback));
                if self.footprints.writes(callee, cells.lost) {
                    self.lowering.writes.extend(
                        own_escaped.iter().map(|&cell| blur(cell, Value::Part(cells.lost))),
                    );
                }
                self.add(table, Edge::Return { call: node, exit, site: to }, through, [], handed);
            }
        }
        for to in control.graph.successors(node) {
            self.lowering.call(node, call, result_at(to));
            if site.entered().any(|callee| self.footprints.writes(callee, cells.lost)) {
                self.lowering
                    .writes
                    .extend(own_escaped.iter().map(|&cell| blur(cell, Value::Copy(Term::Unknown))));
            }
            let (untouched, away) = if site.behaviours.is_empty() {
                (round, &handed[..])
            } else {
                (Untouched::AllPass, &[][..])
            };
            let dropped =
                temporaries.spent_on(node, to).chain(result_at(to)).chain(away.iter().copied());
            self.add(table, Edge::CallToReturn { call: node, site: to }, untouched, dropped, &[]);
        }
    }

    fn give_back(&mut self, callee: FunctionId, target: Option<CellId>) {
        let result = self.lowering.program[callee].result.map(CellId::from);
        if let Some((target, result)) = target.zip(result) {
            self.lowering.write(target, Value::Copy(Term::Cell(result)), Certainty::Certain);
        } else if self.runtime.contains(self.lowering.function) {
            self.lowering.uses.extend(result);
        }
    }

    /// Files what has been lowered under `edge`.
    fn add(
        &mut self,
        table: &mut Table,
        edge: Edge<NodeId>,
        untouched: Untouched,
        dropped: impl IntoIterator<Item = CellId>,
        handed: &[CellId],
    ) {
        let Lowering { writes, uses, .. } = &mut self.lowering;
        let first = table.cells.len();
        let replaced = writes
            .iter()
            .filter(|write| write.certainty == Certainty::Certain)
            .map(|write| write.target);
        table.cells.extend(replaced.chain(dropped));
        table.cells[first..].sort_unstable();
        let (first_handed, first_use) = (table.cells.len(), table.cells.len() + handed.len());
        table.cells.extend(handed);
        uses.sort_unstable();
        uses.dedup();
        table.cells.append(uses);
        let cells = [first, first_handed, first_use, table.cells.len()].map(|at| at as u32);
        writes.dedup();
        let range = table.writes.len() as u32..(table.writes.len() + writes.len()) as u32;
        table.writes.append(writes);
        table.entries.push(Entry { key: key(edge).1, untouched, writes: range, cells });
    }
}
