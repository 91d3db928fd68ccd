//! Turns statements into writes and uses.

use ifds::NodeId;

use super::Certainty::{Blurred, Certain};
use super::cells::Place;
use super::library::{Behaviour, Escaped, Nullable, Returns, Special};
use super::memory::{Lowering, blur, blurred, initial, term, term_as};
use super::trusted_calls::Extent;
use super::{Term, Value};
use crate::{Call, Callee, CellId, Expression, FunctionId, Operand, Statement, Type};

impl Lowering<'_> {
    /// The globals' first values.
    pub fn initialise(&mut self) {
        for (id, cell) in
            self.cells.all.iter().enumerate().filter(|entry| entry.1.function.is_none())
        {
            let value = match cell.place {
                Place::Variable(_) => Term::Unset,
                Place::Field(..) if cell.is_volatile => Term::Unknown,
                Place::Field(object, bytes) => initial(self.program, object, bytes),
                Place::Rest(_) | Place::Lost => Term::Unknown,
            };
            self.write(CellId::new(id), Value::Copy(value), Certain);
        }
    }

    /// A mirror has any value until a record gives it one.
    pub fn start_mirrors(&mut self) {
        let program = self.program;
        let targets =
            program[self.function].nodes().flat_map(|node| program[node].statement.targets());
        let mut mirrors = Vec::from_iter(targets.filter(|&target| program[target].is_mirror));
        mirrors.sort_unstable();
        mirrors.dedup();
        mirrors.into_iter().for_each(|mirror| self.copy(mirror.into(), Operand::Unknown));
    }

    /// Any statement but a call.
    pub fn statement(&mut self, statement: &Statement) {
        match *statement {
            Statement::Assign(target, ref expression) => self.assign(target.into(), expression),
            Statement::Phi(ref pairs) => {
                pairs.iter().for_each(|&(target, value)| self.copy(target.into(), value))
            }
            Statement::Reserve(object) => self.create(object, Term::Unset),
            Statement::Store { address, value, ty, size, is_volatile } => {
                let value = Value::Copy(term_as(value, ty));
                let is_plain = !is_volatile && ty != Type::Aggregate;
                self.store(
                    address,
                    if is_plain { value } else { blurred(value, Type::Aggregate) },
                    Some(size),
                );
                self.uses.extend(value.sources().filter(|_| is_volatile));
            }
            Statement::CopyMemory { to, from, length } => self.copy_memory(to, from, length),
            Statement::SetMemory { to, byte, length } => self.set_memory(to, byte, length),
            Statement::Branch(condition) => self.use_operand(condition),
            Statement::Return(value) => {
                let result = self.program[self.function].result;
                result
                    .zip(value)
                    .into_iter()
                    .for_each(|(result, value)| self.copy(result.into(), value));
            }
            Statement::Nop | Statement::Throw | Statement::Call(_) => {}
        }
    }

    fn copy(&mut self, target: CellId, value: Operand) {
        self.write(target, Value::Copy(term_as(value, self.cells.all[target.index()].ty)), Certain);
    }

    fn assign(&mut self, target: CellId, expression: &Expression) {
        let offset = |base| term(base).cell().map_or(Value::Copy(term(base)), Value::Offset);
        let value = match *expression {
            Expression::Copy(value) => return self.copy(target, value),
            Expression::Binary(op, a, b) => Value::Binary(op, term(a), term(b)),
            Expression::Compare(predicate, a, b) => Value::Compare(predicate, term(a), term(b)),
            Expression::SignExtend(a, width) => Value::SignExtend(term(a), width),
            Expression::ZeroExtend(a, width) => Value::ZeroExtend(term(a), width),
            Expression::Select(condition, a, b) => {
                self.use_operand(condition);
                self.copy(target, a);
                return self.copy(target, b);
            }
            Expression::Field(base, _) => offset(base),
            Expression::Element { base, ref indices, .. } => {
                indices.iter().for_each(|&index| self.use_operand(index));
                offset(base)
            }
            Expression::Load { address, size, is_volatile } => {
                return self.load(target, address, size, is_volatile);
            }
            Expression::Allocate(object) => {
                let is_dynamic = self.cells.all[target.index()].ty == Type::Dynamic;
                self.create(object, if is_dynamic { Term::NonNull } else { Term::Unknown });
                Value::Copy(Term::NonNull)
            }
            Expression::Mix(ref parts) | Expression::Fields(ref parts) => {
                parts
                    .iter()
                    .filter_map(|&part| term(part).cell())
                    .for_each(|cell| self.write(target, Value::Derived(cell), Certain));
                Value::Copy(Term::Unknown)
            }
        };
        self.write(target, value, Certain);
    }

    /// Passes the arguments, and anything for the parameters that get none.
    pub fn enter(&mut self, arguments: &[(Operand, Type)], callee: FunctionId) {
        let (callee, mut arguments) =
            (&self.program[callee], arguments.iter().map(|argument| argument.0));
        for &parameter in &callee.parameters {
            self.copy(parameter.into(), arguments.next().unwrap_or(Operand::Unknown));
        }
        let Some(extra) = callee.extra_arguments else { return };
        let cell = self.cells.of_object(extra).next().unwrap_or(self.cells.lost);
        self.writes.push(blur(cell, Value::Copy(Term::Unknown)));
        self.writes.extend(
            arguments
                .filter_map(|argument| term(argument).cell())
                .map(|source| blur(cell, Value::Part(source))),
        );
    }

    /// What a callee without a body does. There are no `results` on the way to a handler.
    pub fn library_call(
        &mut self,
        node: NodeId,
        call: &Call,
        behaviour: Behaviour,
        results: &[CellId],
    ) {
        if let Some(transfer) = behaviour.transfer {
            return self.transfer(call, transfer, results);
        }
        let is_trusting = self.points_to.is_trusting;
        let extent = if is_trusting { Extent::in_library(behaviour, call) } else { Extent::ToEnd };
        let arguments = behaviour.arguments(call);
        let argument =
            |position: usize| arguments.get(position).map_or(Operand::Unknown, |own| own.0);
        call.arguments.iter().for_each(|own| self.use_operand(own.0));
        let mut inputs = Vec::new();
        for (position, &(value, ty)) in arguments.iter().enumerate() {
            if is_trusting && self.carries_no_data(call, behaviour, position) {
                continue;
            }
            inputs.extend(term(value).cell());
            let is_read = ty.holds_pointers()
                && !(position == 0 && matches!(behaviour.special, Special::Copies | Special::Sets));
            if is_read {
                let cells = self.cells_within(
                    value,
                    if behaviour.depth(position) == 0 { extent } else { Extent::ToEnd },
                    behaviour.depth(position),
                );
                if cells.contains(&self.cells.lost) {
                    self.use_escaped();
                }
                self.uses.extend(&cells);
                inputs.extend(cells);
            }
        }
        inputs.sort_unstable();
        inputs.dedup();
        let derived = Vec::from_iter(
            inputs.iter().copied().map(Value::Derived).chain([Value::Copy(Term::Unknown)]),
        );

        // What it keeps has escaped, so this is all that it can reach.
        if behaviour.escaped != Escaped::Untouched {
            self.use_escaped();
            self.uses.push(self.cells.lost);
        }
        match behaviour.escaped {
            Escaped::Written => self.clobber(&derived),
            Escaped::Changed => self.clobber(&[Value::Copy(Term::Unknown)]),
            Escaped::Read | Escaped::Untouched => {}
        }
        for (position, &(value, ty)) in
            arguments.iter().enumerate().filter(|_| !behaviour.is_unknown())
        {
            if ty.holds_pointers()
                && (behaviour.writes.contains(position)
                    || behaviour.stores_pointer.is_some_and(|pair| pair.0 == position))
            {
                let (first, access) = (self.writes.len(), self.access_within(value, extent));
                self.fill_with(&access, &derived);
                if !(is_trusting && behaviour.replaces) {
                    self.writes[first..].iter_mut().for_each(|write| write.certainty = Blurred);
                }
            }
        }
        match behaviour.special {
            Special::Copies => self.copy_memory(argument(0), argument(1), argument(2)),
            Special::Sets => self.set_memory(argument(0), argument(1), argument(2)),
            _ => {}
        }
        if let Some(fresh) =
            self.points_to.callees[&node].fresh.filter(|_| behaviour.returns == Returns::Fresh)
        {
            self.create(fresh, Term::Unknown);
            let contents = Vec::from_iter(
                inputs
                    .iter()
                    .filter(|cell| self.cells.all[cell.index()].variable().is_none())
                    .map(|&cell| Value::Part(cell)),
            );
            if !contents.is_empty() {
                self.store_any(Operand::Address(fresh, 0), &contents, None);
            }
        }

        results.iter().for_each(|&result| self.library_result(result, behaviour, &inputs));
    }

    fn library_result(&mut self, result: CellId, behaviour: Behaviour, inputs: &[CellId]) {
        let ty = self.cells.all[result.index()].ty;
        let is_known_pointer =
            matches!(ty, Type::Pointer | Type::Dynamic) && behaviour.nullable != Nullable::Unknown;
        self.write(
            result,
            Value::Copy(if is_known_pointer { Term::NonNull } else { Term::Unknown }),
            Certain,
        );
        if behaviour.nullable == Nullable::OnFailure {
            self.write(result, Value::Copy(Term::Null), Certain);
        }
        // The size asked of an allocator is not part of what it gives.
        for &input in inputs {
            if behaviour.returns != Returns::Fresh
                || self.cells.all[input.index()].ty == Type::Pointer
            {
                self.write(result, Value::Derived(input), Certain);
            }
        }
    }

    /// What happens at a call in the caller itself: library callees, and the use of a pointer.
    pub fn call(&mut self, node: NodeId, call: &Call, results: &[CellId]) {
        let site = &self.control.sites[&node];
        if let Callee::Indirect(pointer) = call.callee {
            self.use_operand(pointer);
        }
        site.behaviours
            .iter()
            .for_each(|&behaviour| self.library_call(node, call, behaviour, results));
        if site.behaviours.len() + site.bodies.len() > 1 {
            let others = self.writes.iter_mut().filter(|write| !results.contains(&write.target));
            others.for_each(|write| write.certainty = Blurred);
        }
    }
}
