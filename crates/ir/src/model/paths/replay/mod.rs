//! Runs one path forward on symbols, and collects the conditions of its steps.

mod calls;
mod laps;

use hashbrown::HashMap;
use ifds::{Edge, NodeId};
use smallvec::SmallVec;

use super::aliases::Access;
use super::evaluate::{Evaluator, width_of};
use super::journal::{Contents, Entry, Freedom, Journal};
use super::path::Step;
use super::summaries::Summaries;
use super::terms::{Term, Terms};
use crate::model::library::{Behaviour, Nullable, Special};
use crate::{Expression, ObjectId, Operand, Requirement, Statement, VariableId, Width};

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
    /// Whether the fact is in escaped memory, where a callee that is not entered may overwrite it.
    is_exposed: bool,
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
            is_exposed: false,
            guessed_calls: Vec::new(),
            variables,
            slots: HashMap::new(),
            entered,
        };
        for (index, step) in path.iter().enumerate() {
            this.step = index;
            if let Some(cell) = step.cell {
                this.is_exposed = cell != model.lost() && model[cell].is_escaped();
            }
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
}
