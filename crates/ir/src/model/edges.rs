//! Works out the effect of each edge of one function.

use ifds::{Edge, NodeId, Supergraph, Untouched};
use smallvec::SmallVec;

use super::footprint::{Direct, Footprints};
use super::memory::{Lowering, blur};
use super::runtime::Runtime;
use super::table::{Draft, Table};
use super::temporaries::{Predecessors, Temporaries};
use super::{Certainty, Term, Value};
use crate::{Call, CellId, FunctionId, Guard, Statement};

/// The global cells that one function's own statements read and write.
pub fn direct_footprint(mut lowering: Lowering) -> Direct {
    let (program, cells) = (lowering.program, lowering.cells);
    let mut direct = Direct { nodes: program[lowering.function].nodes.len(), ..Direct::default() };
    for node in
        program[lowering.function].nodes().filter(|node| lowering.control.is_reached[node.index()])
    {
        match &program[node].statement {
            Statement::Call(call) => {
                lowering.call(node, call, call.result.map(CellId::from).as_slice());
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

/// Which cells go through the callees of one call, and which go round them.
struct Routes {
    /// These go through, whatever `through` says.
    handed: Vec<CellId>,
    through: Untouched,
    round: Untouched,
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
        let mut table = Table::new(program[function].nodes.start as usize);
        for node in program[function].nodes() {
            match &program[node].statement {
                _ if !control.is_reached[node.index()] => {}
                Statement::Call(call) => self.add_call(&mut table, node, call, &temporaries),
                statement => {
                    for to in control.graph.successors(node) {
                        self.lowering.statement(statement);
                        if Some(node) == program[self.runtime.start].entry() {
                            self.lowering.initialise();
                        } else if Some(node) == program[function].entry() {
                            self.lowering.start_mirrors();
                        }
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
            table.close_node(predecessors.of(node));
        }
        table.shrink();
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
        let results = SmallVec::<[_; 3]>::from_iter(
            program.targets(node).filter(is_needed).map(CellId::from),
        );
        let results_at = |to| {
            let mut edges = program[node].successors.iter();
            let is_normal = edges.any(|edge| edge.0 == to && edge.1 != Guard::Unwind);
            if is_normal { &results[..] } else { &[] }
        };

        let Routes { handed, through, round } = self.routes(node);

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
                self.give_back(call, callee, if is_callback { &[] } else { results_at(to) });
                if self.footprints.writes(callee, cells.lost) {
                    self.lowering.writes.extend(
                        own_escaped.iter().map(|&cell| blur(cell, Value::Part(cells.lost))),
                    );
                }
                self.add(table, Edge::Return { call: node, exit, site: to }, through, [], handed);
            }
        }
        for to in control.graph.successors(node) {
            self.lowering.call(node, call, results_at(to));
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
            let dropped = temporaries.spent_on(node, to).chain(results_at(to).iter().copied());
            self.add(table, Edge::CallToReturn { call: node, site: to }, untouched, dropped, away);
        }
    }

    fn routes(&self, call: NodeId) -> Routes {
        let Lowering { control, cells, function, .. } = self.lowering;
        let site = &control.sites[&call];
        let needed_globals = match site.bodies[..] {
            [only] if self.may_narrow && site.behaviours.is_empty() => {
                self.footprints.narrowed(function, only)
            }
            _ => None,
        };
        let (through, round) = match needed_globals {
            Some(_) => (Untouched::NonePass, Untouched::AllPass),
            None => (Untouched::GlobalsPass, Untouched::LocalsPass),
        };
        let objects = cells.handed.get(&call).into_iter().flatten();
        let mut handed = Vec::from_iter(objects.flat_map(|&object| cells.of_object(object)));
        handed.extend(needed_globals.into_iter().flatten());
        handed.sort_unstable();
        Routes { handed, through, round }
    }

    fn give_back(&mut self, call: &Call, callee: FunctionId, targets: &[CellId]) {
        let program = self.lowering.program;
        let Some(result) = program[callee].result else { return };
        if targets.is_empty() && self.runtime.contains(self.lowering.function) {
            self.lowering.uses.push(result.into());
        }
        let halves = program.halves(call.result).zip(program.halves(Some(result)));
        for &target in targets {
            let mut pairs = halves.into_iter().flat_map(|(own, given)| own.into_iter().zip(given));
            let half = pairs.find(|pair| CellId::from(pair.0) == target);
            let source = half.map_or(result, |pair| pair.1).into();
            self.lowering.write(target, Value::Copy(Term::Cell(source)), Certainty::Certain);
        }
    }

    /// Files what has been lowered under `edge`.
    fn add(
        &mut self,
        table: &mut Table,
        edge: Edge<NodeId>,
        untouched: Untouched,
        dropped: impl IntoIterator<Item = CellId>,
        rerouted: &[CellId],
    ) {
        let Lowering { writes, uses, .. } = &mut self.lowering;
        table.add(edge, Draft { untouched, writes, uses, dropped, rerouted });
    }
}
