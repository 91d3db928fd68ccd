//! Runs one path forward on symbols, and collects the conditions of its steps.

use hashbrown::HashMap;
use ifds::{Edge, NodeId};
use smallvec::SmallVec;

use super::aliases::{Access, Class};
use super::evaluate::{Evaluator, width_of};
use super::journal::{Contents, Entry, Freedom, Journal};
use super::path::{Phase, Step};
use super::summaries::Summaries;
use super::terms::{Kind, Marks, Term, Terms};
use crate::model::library::{Behaviour, Nullable, Returns, Special};
use crate::{
    Call, Callee, Expression, FunctionId, ObjectId, Operand, Predicate, Requirement, Statement,
    VariableId, Width,
};

/// What must hold for a node to be passed as the path passes it.
#[derive(Clone, Copy)]
pub struct Condition {
    /// `None` if the search knows it without tracking a node.
    pub node: Option<NodeId>,
    pub holds: Term,
    pub step: usize,
}

/// A call that the path passes over although its callees have a body.
pub struct PassedCall {
    pub node: NodeId,
    pub step: usize,
    /// The values of the arguments that are no constants in the source.
    pub arguments: SmallVec<[Term; 4]>,
}

struct EnteredCall {
    /// What a call of a pure function is known to return.
    pure_result: Option<Term>,
    /// Its pointer may point to other callees.
    is_guessed: bool,
}

pub struct Replay<'a, 'm> {
    pub journal: Journal<'a, 'm>,
    pub conditions: Vec<Condition>,
    pub passed: Vec<PassedCall>,
    /// The result of the library call in which the fact arises.
    pub origin: Option<Term>,
    /// The calls that the fact enters or leaves through a pointer that may point to others.
    pub guessed_calls: Vec<NodeId>,
    step: usize,
    variables: HashMap<VariableId, Term>,
    slots: HashMap<ObjectId, Term>,
    entered: Vec<EnteredCall>,
}

impl<'m> Evaluator<'m> for Replay<'_, 'm> {
    fn summaries(&self) -> &'m Summaries<'m> {
        self.journal.summaries
    }

    fn terms(&mut self) -> &mut Terms {
        self.journal.terms
    }

    fn variable(&mut self, variable: VariableId) -> Option<Term> {
        if !self.variables.contains_key(&variable) {
            let own = &self.program()[variable];
            let is_unset = own.function.is_none() && self.journal.is_from_start;
            let value = is_unset.then(|| self.operand(Operand::Unset, own.ty)).flatten();
            self.set(variable, value, Freedom::Given);
        }
        self.variables.get(&variable).copied()
    }

    fn slot(&mut self, slot: ObjectId, width: Width) -> Option<Term> {
        let value =
            self.slots.entry(slot).or_insert_with(|| self.journal.symbol(width, Freedom::Unset));
        Some(*value).filter(|&own| self.journal.terms.width(own) == width)
    }

    fn opaque(&mut self, result: Term) -> Term {
        self.journal.symbol_for(result, 0, Freedom::State)
    }

    fn load(&mut self, address: Term, access: Access, width: Width) -> Option<Term> {
        Some(self.journal.read(address, access, access.size?, width))
    }
}

impl<'a, 'm> Replay<'a, 'm> {
    /// Calls `watch` after each step.
    pub fn of(
        summaries: &'m Summaries<'m>,
        terms: &'a mut Terms,
        path: &[Step],
        mut watch: impl FnMut(&mut Self, &Step),
    ) -> Self {
        let model = summaries.aliases.model;
        // A library's client may have called any function before.
        let is_from_start = !model.runtime.is_library
            && path.first().is_some_and(|own| own.edge.source() == model.start());
        let (journal, (conditions, passed, variables, entered)) =
            (Journal::new(summaries, terms, is_from_start), Default::default());
        let mut this = Self {
            journal,
            conditions,
            passed,
            origin: None,
            step: 0,
            guessed_calls: Vec::new(),
            variables,
            slots: HashMap::new(),
            entered,
        };
        for (index, step) in path.iter().enumerate() {
            this.step = index;
            this.skip_laps(&path[index..]);
            let node = crate::model::table::owner(step.edge);
            match (step.edge, &model.program[node].statement) {
                (Edge::Call { entry, .. }, Statement::Call(call)) => {
                    this.enter(step, call, model.program[entry].function)
                }
                (Edge::Return { exit, .. }, Statement::Call(call)) => {
                    this.leave(step, call, model.program[exit].function)
                }
                (_, Statement::Call(call)) => this.pass(step, call),
                _ => this.statement(node, step.way),
            }
            watch(&mut this, step);
        }
        this
    }

    pub fn assume(&mut self, node: Option<NodeId>, holds: Option<Term>) {
        let holds = holds.filter(|&own| self.terms().as_number(own) != Some(-1));
        self.conditions.extend(holds.map(|holds| Condition { node, holds, step: self.step }));
    }

    fn set(&mut self, variable: VariableId, value: Option<Term>, freedom: Freedom) {
        if let Some(width) = width_of(self.program()[variable].ty) {
            let value = value.filter(|&own| self.terms().width(own) == width);
            let value = value.unwrap_or_else(|| self.journal.symbol(width, freedom));
            self.variables.insert(variable, value);
        }
    }

    fn assign(&mut self, pairs: impl Iterator<Item = (VariableId, Operand)>) {
        let values = pairs
            .map(|(target, value)| (target, value, self.operand(value, self.program()[target].ty)));
        for (target, operand, value) in SmallVec::<[_; 4]>::from_iter(values) {
            self.set(
                target,
                value,
                if operand == Operand::Unset { Freedom::Unset } else { Freedom::Open },
            );
        }
    }

    fn write(&mut self, access: Access, contents: Contents) {
        if let Some(address) = self.value(access.pointer) {
            self.journal.entries.push(Entry::Write { address, access, contents });
        }
    }

    fn statement(&mut self, node: NodeId, way: usize) {
        let (program, aliases) = (self.program(), &self.summaries().aliases);
        let condition = self.guard(node, way).or_else(|| self.succeeds(node));
        self.assume(Some(node), condition);
        let contents = match program[node].statement {
            Statement::Assign(target, Expression::Allocate(_)) => {
                return self.allocate(
                    target,
                    Behaviour { nullable: Nullable::Never, ..Behaviour::default() },
                );
            }
            Statement::Assign(target, Expression::Copy(value)) => {
                return self.assign([(target, value)].into_iter());
            }
            Statement::Assign(target, ref value) => {
                let term = self.expression(target, value).or_else(|| self.somewhere_in(value));
                let is_input = matches!(value, Expression::Load { is_volatile: true, .. });
                self.set(target, term, if is_input { Freedom::Open } else { Freedom::Unfollowed });
                return self.assume_error_is_set(target, value);
            }
            Statement::Phi(ref pairs) => return self.assign(pairs.iter().copied()),
            Statement::Return(value) => {
                return self.assign(program[program[node].function].result.zip(value).into_iter());
            }
            Statement::Reserve(slot)
                if aliases.model.private_slot(Operand::Address(slot, 0)).is_some() =>
            {
                self.slots.remove(&slot);
                None
            }
            Statement::Store { address, value, ty, .. }
                if let Some(slot) = aliases.model.private_slot(address) =>
            {
                let value = self.operand(value, ty).unwrap_or_else(|| {
                    self.journal.symbol(width_of(ty).unwrap_or(Width::FULL), Freedom::Open)
                });
                self.slots.insert(slot, value);
                return;
            }
            Statement::Reserve(object) => {
                let whole = Access {
                    size: program[object].size,
                    ..aliases.bytes(Operand::Address(object, 0), Operand::Unknown)
                };
                return self.write(whole, Contents::Unknown(Freedom::Unset));
            }
            Statement::Store { value, ty, .. } => self.operand(value, ty).map(Contents::Value),
            Statement::CopyMemory { from, length, .. } => self.bytes(Special::Copies, from, length),
            Statement::SetMemory { byte, length, .. } => self.bytes(Special::Sets, byte, length),
            _ => None,
        };
        if let Some(access) = aliases.written(node) {
            self.write(access, contents.unwrap_or(Contents::Unknown(Freedom::Open)));
        }
    }

    /// A program reads `errno` after a failure, so a path on which that is 0 is not one to trust.
    fn assume_error_is_set(&mut self, target: VariableId, value: &Expression) {
        let (model, &Expression::Load { address, .. }) = (self.summaries().aliases.model, value)
        else {
            return;
        };
        let callees = model.sole_definition(address).map_or(&[][..], |node| model.callees(node));
        if callees.iter().any(|&own| model.program[own].standard_name() == "__errno_location") {
            let holds = self.requirement(Requirement::NotZero(Operand::Variable(target)));
            let is_open = holds.is_some_and(|own| self.terms().as_number(own).is_none());
            self.assume(None, holds.filter(|_| is_open));
        }
    }

    /// An element whose place is not followed still lies in its array.
    fn somewhere_in(&mut self, value: &Expression) -> Option<Term> {
        let &Expression::Element { base, .. } = value else { return None };
        let (base, distance) = (self.value(base)?, self.journal.symbol(Width::FULL, Freedom::Open));
        let base = self.terms().address(base).base;
        Some(self.terms().offset(base, distance))
    }

    fn bytes(&mut self, operation: Special, source: Operand, length: Operand) -> Option<Contents> {
        match (operation, source, length) {
            (Special::Copies, _, Operand::Integer(_)) => self.value(source).map(Contents::CopyOf),
            (Special::Sets, Operand::Integer(byte), Operand::Integer(_)) => {
                Some(Contents::Filled(byte as u8))
            }
            _ => None,
        }
    }

    fn allocate(&mut self, target: VariableId, by: Behaviour) {
        self.set(target, None, Freedom::Open);
        if by.is_zeroed {
            let whole = self.summaries().aliases.bytes(Operand::Variable(target), Operand::Unknown);
            self.write(whole, Contents::Filled(0));
        }
        self.assume_not_null(target, by);
    }

    fn assume_not_null(&mut self, result: VariableId, by: Behaviour) {
        if by.nullable == Nullable::Never && self.program()[result].ty.holds_pointers() {
            let holds = self.is_null(Operand::Variable(result)).map(|own| self.terms().not(own));
            self.assume(None, holds);
        }
    }

    fn pure_result(&mut self, node: NodeId, call: &Call, freedom: Freedom) -> Option<Term> {
        let function = self.summaries().pure_callee(node)?;
        let application = self.application(call, function)?;
        Some(self.journal.apply(node, function, application, freedom))
    }

    fn enter(&mut self, step: &Step, call: &Call, callee: FunctionId) {
        let node = step.edge.source();
        let (model, program) = (self.summaries().aliases.model, self.program());
        let is_callback = model.control.sites[&node].callback == Some(callee);
        let mut is_guessed = false;
        if let (Callee::Indirect(pointer), false) = (call.callee, model.runtime.contains(callee)) {
            let condition = self.points_to(pointer, callee);
            self.assume(Some(node), condition);
            let is_known = condition.is_some_and(|own| self.terms().as_number(own).is_some());
            is_guessed = !is_known && model.likely_callees(node).len() > 1;
            if is_guessed && step.phase == Phase::Carrying {
                self.guessed_calls.push(node);
            }
        }
        let pure_result = self.pure_result(node, call, Freedom::Open);
        self.entered.push(EnteredCall { pure_result, is_guessed });
        let arguments = call.arguments.iter().map(|own| own.0).filter(|_| !is_callback);
        self.assign(
            program[callee]
                .parameters
                .iter()
                .copied()
                .zip(arguments.chain(std::iter::repeat(Operand::Unknown))),
        );
    }

    fn leave(&mut self, step: &Step, call: &Call, callee: FunctionId) {
        let (program, node, entered) =
            (self.program(), crate::model::table::owner(step.edge), self.entered.pop());
        if entered.as_ref().is_some_and(|own| own.is_guessed) && step.phase == Phase::Carrying {
            self.guessed_calls.push(node);
        }
        let given = program[callee].result.filter(|_| {
            self.summaries().aliases.model.control.sites[&node].callback != Some(callee)
        });
        let halves = program.halves(given).map_or([None; 2], |halves| halves.map(Some));
        let sources = [given]
            .into_iter()
            .chain(halves)
            .map(|own| own.map_or(Operand::Unknown, Operand::Variable));
        self.assign(program.targets(node).zip(sources));
        if let Some((known, result)) = entered
            .and_then(|own| own.pure_result)
            .zip(call.result.and_then(|own| self.variable(own)))
        {
            let is_same = self.terms().compare(Predicate::Equal, known, result);
            self.assume(None, Some(is_same));
        }
    }

    fn pass(&mut self, step: &Step, call: &Call) {
        let (node, summaries, program) = (step.edge.source(), self.summaries(), self.program());
        let site = &summaries.aliases.model.control.sites[&node];
        let is_method = |&own: &FunctionId| program[own].symbol.starts_with("_ZNK");
        let freedom = match step.passes_bodies {
            true => Freedom::Passed(node),
            // A `const` method tells of the state of its object.
            false if summaries.aliases.model.callees(node).iter().any(is_method) => Freedom::State,
            false => Freedom::Open,
        };
        let result = self.pure_result(node, call, freedom);
        if step.passes_bodies {
            self.pass_bodies(node, call, site.likely_bodies());
        }
        let behaviours = if step.passes_bodies { &[][..] } else { &site.behaviours };
        for &behaviour in behaviours.iter().take(1) {
            let arguments = behaviour.arguments(call);
            let argument = |at: usize| arguments.get(at).map_or(Operand::Unknown, |own| own.0);
            let contents = self.bytes(behaviour.special, argument(1), argument(2));
            for access in summaries
                .aliases
                .written_by_library(call, behaviour)
                .into_iter()
                .filter(|own| own.class != Class::Everything)
            {
                self.write(access, contents.unwrap_or(Contents::Unknown(Freedom::Open)));
            }
        }
        program
            .targets(node)
            .for_each(|own| self.set(own, result.filter(|_| Some(own) == call.result), freedom));
        match (call.result, behaviours) {
            (Some(result), &[only]) if only.returns == Returns::Fresh => {
                self.allocate(result, only)
            }
            (Some(result), &[only]) => self.assume_not_null(result, only),
            _ => {}
        }
        if step.is_origin {
            self.origin = call.result.and_then(|own| self.variable(own));
        }
    }

    fn pass_bodies(&mut self, node: NodeId, call: &Call, bodies: &[FunctionId]) {
        let summaries = self.summaries();
        let computed = call
            .arguments
            .iter()
            .filter(|own| matches!(own.0, Operand::Variable(_) | Operand::Address(..)));
        let arguments = SmallVec::from_iter(computed.filter_map(|own| self.operand(own.0, own.1)));
        let handed = arguments.iter().map(|&own| self.journal.terms.address(own).base).collect();
        self.journal.entries.push(Entry::Call { node, handed });
        self.passed.push(PassedCall { node, step: self.step, arguments });
        for &global in summaries.globals() {
            if bodies.iter().any(|&callee| summaries.writes_global(callee, global)) {
                self.set(global, None, Freedom::Passed(node));
            }
        }
    }

    /// Lets what a loop counts with have any value, where the rest of `path` has only its last rounds.
    fn skip_laps(&mut self, path: &[Step]) {
        let (program, mut counters) = (self.program(), Vec::new());
        for &condition in &path[0].skipped_laps {
            self.journal.terms.any(condition, Marks::ALL, &mut |part| {
                counters.push(part);
                false
            });
        }
        let head = path[0].edge.source();
        let lap = || {
            path.iter()
                .enumerate()
                .take_while(|own| own.0 == 0 || own.1.edge.source() != head)
                .map(|own| own.1.edge.source())
        };
        let model = self.summaries().aliases.model;
        let is_step = |value| {
            matches!(
                model.sole_value(value),
                Some(Expression::Binary(..) | Expression::Field(..) | Expression::Element { .. })
            )
        };
        let steps = |is_place: &dyn Fn(Operand) -> bool| {
            lap().any(|node| {
 matches!(program[node].statement, Statement::Store { address, value, .. } if is_place(address) && is_step(value))
})
        };
        let is_stored =
            |object| steps(&|address| matches!(address, Operand::Address(own, _) if own == object));
        for counter in counters {
            match self.terms().kind(counter) {
                Kind::Variable(own)
                    if lap().any(|node| program.targets(node).any(|target| target == own)) =>
                {
                    self.set(own, None, Freedom::Open)
                }
                Kind::Slot(slot) if is_stored(slot) => {
                    let width = self.terms().width(counter);
                    self.slots.insert(slot, self.journal.symbol(width, Freedom::Open));
                }
                Kind::Load(address, size) => {
                    let base = self.terms().address(address).base;
                    let is_written = match self.terms().kind(base) {
                        Kind::Object(object) => is_stored(object),
                        _ => steps(&|address| matches!(address, Operand::Variable(_))),
                    };
                    let (variables, slots) = (&self.variables, &self.slots);
                    let address =
                        self.journal.terms.rewrite(address, Marks::ALL, &mut |terms, _, part| {
                            match terms.kind(part) {
                                Kind::Variable(own) => variables.get(&own).copied(),
                                Kind::Slot(own) => slots.get(&own).copied(),
                                Kind::Load(..) | Kind::Apply(..) => None,
                                _ => Some(part),
                            }
                        });
                    let access =
                        Access { pointer: Operand::Null, size: Some(size), class: Class::Bytes };
                    let entry = address.filter(|_| is_written).map(|address| Entry::Write {
                        address,
                        access,
                        contents: Contents::Unknown(Freedom::Open),
                    });
                    self.journal.entries.extend(entry);
                }
                _ => {}
            }
        }
    }
}
