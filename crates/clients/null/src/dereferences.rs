//! The checker: follows each null that is to blame, also through fields and into libraries.

use hashbrown::HashSet;

use ifds::{Edge, NodeId, Sink, Solution, Source};
use ifds_ir::{
    CellId, CellProblem, Certainty, Checker, Expression, FieldKey, Finding, FunctionId, Model,
    Note, OnCells, Operand, Requirement, Shape, Statement, Term, Type, Value, Write,
};

use crate::evidence::{Evidence, Proof};
use crate::uses::{Use, uses};
use crate::wording;

/// How many calls and returns a null in a field is followed through. One that is written out in the
/// store mostly just empties the field, which the program then knows.
const MOST_HOPS: u8 = 2;
const MOST_LITERAL_HOPS: u8 = 1;

/// A null that may be somewhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Suspect {
    /// The user's call through which it has got into a library's code.
    call: Option<NodeId>,
    /// The flow to here is a guess, which only a feasible path bears out.
    is_tentative: bool,
    place: Place,
    cause: Cause,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Place {
    Cell(CellId),
    /// This field of some object in lost memory, or with no key a pointer there that is no field.
    Field {
        key: Option<FieldKey>,
        hops_left: u8,
        may_return: bool,
    },
    /// The next statement uses the null constant itself.
    Constant,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Cause {
    Program,
    /// A test has found it null.
    Test,
    /// A library's own code has made it.
    Library,
}

impl Suspect {
    fn new(place: Place, cause: Cause, is_tentative: bool) -> Self {
        Self { call: None, is_tentative, place, cause }
    }

    fn guessed_at(self, place: Place) -> Self {
        Self { place, is_tentative: true, ..self }
    }
}

/// Finds the dereferences that a null may reach. Put its findings to [`ifds_ir::review`].
///
/// Beside the nulls of [`MayBeNull`](crate::MayBeNull) it follows those that are only
/// [worth a report](Finding::is_tentative) with a feasible path.
#[derive(Debug)]
pub struct NullDereferences<'m> {
    model: &'m Model,
    evidence: Evidence,
    /// The library functions whose nulls are the user's.
    handles: HashSet<FunctionId>,
    /// By function.
    is_library: Vec<bool>,
    /// The nodes that use the null constant.
    crashes: HashSet<NodeId>,
}

impl<'m> NullDereferences<'m> {
    /// The problem for `model`, which is best built [for checkers](ifds_ir::ModelOptions::for_checkers).
    pub fn new(model: &'m Model) -> OnCells<Self> {
        let program = model.program();
        let lines = include_str!("handles.txt").lines().filter(|line| !line.starts_with('#'));
        let names = Vec::from_iter(lines.flat_map(str::split_whitespace));
        let is_library = Vec::from_iter(program.functions().map(|own| program.is_library(own)));
        let libraries = model.functions().filter(|own| is_library[own.index()]);
        let handles = libraries
            .filter(|&own| names.iter().any(|name| program[own].is_within(name)))
            .collect();
        let nodes = model.functions().flat_map(|function| model.nodes(function));
        let crashes = nodes.filter(|&node| {
            let mut has_null = false;
            program[node].statement.for_each_operand(|own| has_null |= own == Operand::Null);
            has_null && uses(model, node).iter().any(|own| own.pointer == Operand::Null)
        });
        let evidence = Evidence::new(model, Proof::ByAnyUse);
        OnCells(Self { model, evidence, handles, is_library, crashes: crashes.collect() })
    }

    fn function(&self, node: NodeId) -> FunctionId {
        self.model.program()[node].function
    }

    fn is_in_library(&self, node: NodeId) -> bool {
        self.is_library[self.function(node).index()]
    }

    /// Lost memory holds every kind of pointer, so a null in it would blame them all.
    fn tracks(&self, write: &Write) -> bool {
        self.model[write.target].ty().holds_pointers() && write.target != self.model.lost()
    }

    fn arise(&self, edge: Edge<NodeId>, out: &mut impl FnMut(Suspect)) {
        let (model, program, node) = (self.model, self.model.program(), edge.source());
        let is_local = !matches!(edge, Edge::Call { .. } | Edge::Return { .. });
        if is_local
            && !self.crashes.is_empty()
            && self.crashes.contains(&edge.target())
            && !self.is_in_library(node)
        {
            out(Suspect::new(Place::Constant, Cause::Program, false));
        }
        let cause = match self.is_in_library(node) {
            true if self.handles.is_empty() => return,
            true => Cause::Library,
            false => Cause::Program,
        };
        // In Rust a null is nearly always the `None` of a reference.
        let is_rust =
            || program[node].position.is_some_and(|at| program[at.file].name.ends_with(".rs"));
        let is_raw = |cell| {
            program[self.function(node)].returns_raw_pointer
                || model
                    .declaration(cell)
                    .and_then(|own| own.shape)
                    .is_some_and(|own| matches!(program[own], Shape::Pointer(_)))
        };
        let null = |cell| {
            Suspect::new(
                Place::Cell(cell),
                cause,
                cause == Cause::Library || is_rust() && !is_raw(cell),
            )
        };
        for write in model.effect(edge).writes().iter().filter(|own| self.tracks(own)) {
            let is_dynamic = model[write.target].ty() == Type::Dynamic;
            if write.value == Value::Copy(Term::Null)
                || write.value == Value::Copy(Term::Unset) && is_dynamic
            {
                out(null(write.target));
            }
        }
        match program[node].statement {
            Statement::Store { value: Operand::Null, .. } => {
                self.store(edge, Suspect::new(Place::Constant, cause, true), MOST_LITERAL_HOPS, out)
            }
            Statement::Call(ref call)
                if is_local
                    && program[node]
                        .successors()
                        .first()
                        .is_some_and(|own| own.0 == edge.target()) =>
            {
                let may_fail =
                    model.likely_callees(node).iter().any(|&own| program[own].may_return_null());
                call.result.filter(|_| may_fail).into_iter().for_each(|result| {
                    out(Suspect::new(Place::Cell(result.into()), cause, cause == Cause::Library))
                });
                if model
                    .likely_callees(node)
                    .iter()
                    .any(|&own| program[own].standard_name() == "calloc")
                {
                    let fields = model.effect(edge).writes().iter().map(|own| own.target);
                    let pointers = fields.filter(|&own| {
                        model[own].ty() == Type::Pointer
                            && model[own].object().is_some()
                            && !model[own].is_escaped()
                    });
                    pointers.for_each(|own| out(Suspect::new(Place::Cell(own), cause, true)));
                }
            }
            Statement::Branch(_) if cause == Cause::Program => {
                for (cell, read) in self.evidence.null_on(edge) {
                    let place = read.map_or(Place::Cell(cell), |key| Place::Field {
                        key,
                        hops_left: 0,
                        may_return: false,
                    });
                    out(Suspect::new(place, Cause::Test, true));
                }
            }
            _ => {}
        }
    }

    /// Where a null goes that `edge` stores, beside the cells that get it as a copy.
    fn store(
        &self,
        edge: Edge<NodeId>,
        null: Suspect,
        hops_left: u8,
        out: &mut impl FnMut(Suspect),
    ) {
        let model = self.model;
        let Statement::Store { address, ty: Type::Pointer, .. } =
            model.program()[edge.source()].statement
        else {
            return;
        };
        let writes = model.effect(edge).writes();
        let is_lost = writes.iter().any(|own| {
            own.target == model.lost()
                && (writes.len() == 1 || !matches!(address, Operand::Address(..)))
        });
        if is_lost && null.cause == Cause::Program {
            out(null.guessed_at(Place::Field {
                key: model.program().field_at(address),
                hops_left,
                may_return: true,
            }));
        }
        let elements =
            writes.iter().filter(|own| own.certainty == Certainty::Blurred && self.tracks(own));
        elements.filter(|_| !is_lost).for_each(|own| out(null.guessed_at(Place::Cell(own.target))));
    }

    fn flow_from_cell(
        &self,
        edge: Edge<NodeId>,
        null: Suspect,
        cell: CellId,
        out: &mut impl FnMut(Suspect),
    ) {
        let (model, effect) = (self.model, self.model.effect(edge));
        if self.evidence.on(edge).any(|known| known.0 == cell) {
            return;
        }
        let statement = &model.program()[edge.source()].statement;
        let is_load = matches!(*statement, Statement::Assign(target, Expression::Load { .. })
            if model.program()[target].ty == Type::Pointer);
        for write in effect.writes_reading(cell).filter(|own| self.tracks(own)) {
            match write.value {
                Value::Copy(_) | Value::Offset(_) => {
                    out(Suspect { place: Place::Cell(write.target), ..null })
                }
                Value::Part(_) if is_load => out(null.guessed_at(Place::Cell(write.target))),
                _ => {}
            }
        }
        if matches!(*statement, Statement::Store { value: Operand::Variable(own), .. } if CellId::from(own) == cell)
        {
            self.store(edge, null, MOST_HOPS, out);
        }
        let mut writes = effect.writes().iter().filter(|write| write.target == cell);
        let is_replaced = model[cell].ty() != Type::Dynamic
            && writes.any(|write| model.likely_overwrites(edge.source(), write));
        if effect.carries(cell) && !is_replaced {
            out(null);
        } else if effect.carries(cell) && model[cell].is_single() {
            out(null.guessed_at(null.place));
        }
    }

    fn flow_from_field(&self, edge: Edge<NodeId>, null: Suspect, out: &mut impl FnMut(Suspect)) {
        let (model, program) = (self.model, self.model.program());
        let Place::Field { key, hops_left, may_return } = null.place else { return };
        let is_here =
            |address| program.field_at(address) == key && (key.is_some() || model.is_lost(address));
        match (edge, &program[edge.source()].statement) {
            (Edge::Call { .. }, Statement::Call(call)) => {
                if hops_left > 0
                    && key.is_some()
                    && call.arguments.iter().any(|own| own.1 == Type::Pointer)
                {
                    out(null.guessed_at(Place::Field {
                        key,
                        hops_left: hops_left - 1,
                        may_return: false,
                    }));
                }
            }
            (Edge::Return { call, .. }, _) if may_return && hops_left > 0 => {
                out(null.guessed_at(Place::Field { key, hops_left: hops_left - 1, may_return }));
                let Statement::Call(statement) = &program[call].statement else { return };
                let slots = statement
                    .arguments
                    .iter()
                    .filter(|own| key.is_none() && matches!(own.0, Operand::Address(..)));
                let slots = slots.filter_map(|own| model.pointees(call, own.0).first().copied());
                let pointers = slots
                    .filter(|&own| model[own].ty() == Type::Pointer && model[own].is_escaped());
                pointers.for_each(|own| out(null.guessed_at(Place::Cell(own))));
            }
            (Edge::Return { .. }, _) => {}
            _ if self.evidence.clears_field(edge, key) => {}
            (_, &Statement::Store { address, ty: Type::Pointer, .. }) if is_here(address) => {}
            (_, &Statement::Assign(target, Expression::Load { address, .. }))
                if program[target].ty == Type::Pointer && is_here(address) =>
            {
                out(null);
                out(null.guessed_at(Place::Cell(target.into())));
            }
            _ => out(null),
        }
    }

    /// `null` as it is on the far side of `edge`, which may lead into or out of a library's code.
    fn across(&self, edge: Edge<NodeId>, null: Suspect) -> Option<Suspect> {
        let sides = || (self.is_in_library(edge.source()), self.is_in_library(edge.target()));
        match edge {
            Edge::Return { .. } if null.cause == Cause::Test && null.call.is_none() => None,
            Edge::Call { call, .. } if sides() == (false, true) => {
                Some(Suspect { call: Some(call), ..null })
            }
            Edge::Call { .. } | Edge::Return { .. } if sides() == (true, false) => match null.cause
            {
                Cause::Library if self.handles.contains(&self.function(edge.source())) => {
                    Some(Suspect { call: None, cause: Cause::Program, ..null })
                }
                Cause::Library => None,
                _ => Some(Suspect { call: None, ..null }),
            },
            _ => Some(null),
        }
    }

    fn finding(&self, node: NodeId, used: Use, null: Suspect) -> Finding<Suspect> {
        let (variable, message) = wording::finding(self.model, node, used.pointer, null.call);
        let mut finding = Finding::new(node, null, variable, message);
        finding.requirements = [Requirement::Null(used.pointer)]
            .into_iter()
            .chain(used.length.map(Requirement::NotZero))
            .collect();
        finding.is_tentative = null.is_tentative;
        finding
    }
}

impl CellProblem for NullDereferences<'_> {
    type Fact = Suspect;

    fn model(&self) -> &Model {
        self.model
    }

    fn cell(&self, null: &Suspect) -> CellId {
        if let Place::Cell(cell) = null.place { cell } else { self.model.lost() }
    }

    fn flow(&self, edge: Edge<NodeId>, fact: Source<Suspect>, out: &mut Sink<Suspect>) {
        if !self.model.is_likely(edge) {
            return;
        }
        let out = &mut |null| out.extend(self.across(edge, null));
        match fact.fact().map(|null| (*null, null.place)) {
            None => self.arise(edge, out),
            Some((null, Place::Cell(cell))) => self.flow_from_cell(edge, null, cell, out),
            Some((null, Place::Field { .. })) => self.flow_from_field(edge, null, out),
            Some((_, Place::Constant)) => {}
        }
    }

    fn also_touched(&self, edge: Edge<NodeId>) -> impl Iterator<Item = CellId> {
        let program = self.model.program();
        let (stored, is_on_fields) = match program[edge.source()].statement {
            Statement::Store { value: Operand::Variable(own), ty: Type::Pointer, .. } => {
                (Some(own.into()), true)
            }
            Statement::Store { ty, .. } => (None, ty == Type::Pointer),
            Statement::Assign(target, Expression::Load { .. }) => {
                (None, program[target].ty == Type::Pointer)
            }
            _ => (None, !matches!(edge, Edge::Normal { .. })),
        };
        let is_on_fields = is_on_fields
            || self.evidence.clears_fields(edge)
            || self.crashes.contains(&edge.source());
        let known = self.evidence.on(edge).map(|known| known.0);
        known.chain(stored).chain(is_on_fields.then(|| self.model.lost()))
    }

    fn touches_all(&self, edge: Edge<NodeId>) -> bool {
        match edge {
            Edge::Return { .. } => true,
            Edge::Call { call, entry } => {
                self.is_in_library(call) != self.is_in_library(entry) || !self.model.is_likely(edge)
            }
            _ => false,
        }
    }
}

impl Checker for NullDereferences<'_> {
    const RULE: &'static str = crate::MayBeNull::RULE;

    fn findings(&self, solution: &Solution<OnCells<Self>>) -> Vec<Finding<Suspect>> {
        let (model, mut findings) = (self.model, Vec::new());
        for node in model.functions().flat_map(|function| model.nodes(function)) {
            for used in uses(model, node) {
                let place = if let Operand::Variable(own) = used.pointer {
                    Place::Cell(own.into())
                } else {
                    Place::Constant
                };
                let mut nulls = Vec::new();
                if let Some(facts) = solution.before(node) {
                    facts.for_each_unordered(|&null| {
                        nulls.extend(
                            (null.place == place && null.cause != Cause::Library).then_some(null),
                        )
                    });
                }
                nulls.sort_unstable();
                for alike in nulls.chunk_by(|a, b| a.call == b.call) {
                    let group = Some(findings.len());
                    findings.extend(alike.iter().map(|&null| {
                        let mut finding = self.finding(node, used, null);
                        finding.group = group;
                        finding
                    }));
                }
            }
        }
        findings
    }

    fn origin(&self, edge: Edge<NodeId>, null: &Suspect) -> Option<Note> {
        let (model, cell) = (self.model, self.cell(null));
        match (null.cause, null.place) {
            (_, Place::Constant) => None,
            (Cause::Test, _) => wording::tested(model, edge.source()),
            _ => wording::origin(model, edge, cell),
        }
    }
}
