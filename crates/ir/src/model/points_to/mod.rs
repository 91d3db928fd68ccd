//! The flow-insensitive points-to analysis, which also finds the call graph.

mod foreign;
mod transfers;

use hashbrown::HashMap;
use ifds::NodeId;
use smallvec::{SmallVec, smallvec};

pub use self::foreign::conversions;
use super::callees::{Callees, add_allocation_sites};
use super::caps::{Cap, CapsMet};
use super::inclusion::{
    ALL_BYTES, Bytes, Event, Inclusion, LOST, Offset, Rule, SetId, Sight, Solved, Step, Target,
};
use super::library::{Behaviour, Hooks};
use super::runtime::Runtime;
use crate::{
    BinaryOp, Callee, Expression, FunctionId, ObjectId, Operand, Program, Statement, Storage, Type,
    VariableId,
};

/// A copy up to this long keeps its pointers apart, eight bytes at a time.
const LONGEST_EXACT_COPY: i64 = 256;

#[derive(Debug)]
pub struct PointsTo {
    solved: Solved,
    pub callees: HashMap<NodeId, Callees>,
    /// By function: whether any call may get there.
    pub is_live: Vec<bool>,
    /// Those that the program may set.
    pub hooks: Hooks,
    /// A library function that calls back may be behind a lost pointer.
    pub lost_calls_call_back: bool,
    pub caps: CapsMet,
    pub is_trusting: bool,
}

impl PointsTo {
    pub fn new(program: &mut Program, runtime: &Runtime, is_trusting: bool) -> Self {
        let _span = tracing::info_span!("points-to").entered();
        let callees = add_allocation_sites(program, is_trusting);
        let solved = Inclusion::new(program.variables.len(), program.objects.len());
        let (is_live, to_read) = (vec![false; program.functions.len()], Vec::new());
        let mut solver = Solver {
            program,
            runtime,
            solved,
            callees,
            is_live,
            to_read,
            texts: Vec::new(),
            hooks: Hooks::NONE,
            has_unknown_code: false,
            has_foreign_variables: program.objects.iter().any(foreign::may_lead_to_code),
            has_own_allocator: false,
            is_trusting,
            escaped_behaviours: Vec::new(),
        };
        solver.solve();
        let lost_calls_call_back = solver.lost_calls_call_back();
        let Solver { mut solved, callees, is_live, hooks, .. } = solver;
        let caps = std::mem::take(&mut solved.caps);
        let mut this = Self {
            solved: solved.into_solved(),
            callees,
            is_live,
            hooks,
            lost_calls_call_back,
            caps,
            is_trusting,
        };
        this.resolve_lost_calls(program, runtime);
        this
    }

    /// Where `operand` may point, or `None` if it is lost.
    pub fn targets(&self, operand: Operand) -> Option<SmallVec<[Target; 2]>> {
        match operand {
            Operand::Variable(variable) => {
                self.solved.targets(set_of(variable)).map(SmallVec::from_slice)
            }
            Operand::Address(object, offset) => {
                Some(smallvec![Target { object, offset: Offset::At(offset) }])
            }
            Operand::Unknown => None,
            _ => Some(SmallVec::new()),
        }
    }

    pub fn is_escaped(&self, object: ObjectId) -> bool {
        self.solved.is_escaped(object)
    }

    /// The objects that pointers in `object` point to, and whether those are all.
    pub fn stored_in(
        &self,
        object: ObjectId,
        bytes: Bytes,
    ) -> (impl Iterator<Item = ObjectId>, Sight) {
        (self.solved.pointees(object, bytes), self.solved.sight(object))
    }

    /// The objects that have not escaped and can be reached from `objects`, sorted.
    pub fn reach(
        &self,
        objects: impl Iterator<Item = ObjectId>,
        skip: impl Fn(ObjectId) -> bool,
    ) -> Vec<ObjectId> {
        let (mut reached, mut open) = (std::collections::BTreeSet::new(), Vec::from_iter(objects));
        while let Some(object) = open.pop() {
            if !self.is_escaped(object) && !skip(object) && reached.insert(object) {
                open.extend(self.solved.pointees(object, ALL_BYTES));
            }
        }
        reached.into_iter().collect()
    }
}

fn set_of(variable: VariableId) -> SetId {
    SetId(variable.0 + 1)
}

struct Solver<'p> {
    program: &'p Program,
    runtime: &'p Runtime,
    solved: Inclusion,
    callees: HashMap<NodeId, Callees>,
    is_live: Vec<bool>,
    /// Live functions whose statements have yet to become constraints.
    to_read: Vec<FunctionId>,
    /// The calls that wait for the targets of a format or a symbol's name.
    texts: Vec<(NodeId, Behaviour)>,
    hooks: Hooks,
    has_unknown_code: bool,
    /// A pointer to unknown code may come from one.
    has_foreign_variables: bool,
    has_own_allocator: bool,
    is_trusting: bool,
    /// Those of the library functions whose address has escaped.
    escaped_behaviours: Vec<Behaviour>,
}

impl Solver<'_> {
    fn solve(&mut self) {
        let program = self.program;
        for (id, object) in
            program.objects.iter().enumerate().map(|(id, object)| (ObjectId::new(id), object))
        {
            if object.is_escaping || object.storage == Storage::Foreign {
                self.solved.escape(id);
            }
            for part in object
                .initial
                .iter()
                .filter(|part| matches!(part.value, Operand::Address(..) | Operand::Unknown))
            {
                self.store(
                    Operand::Address(id, part.offset),
                    part.value,
                    Type::Pointer,
                    Some(part.size),
                );
            }
        }
        let Runtime { start, exit, outside, callbacks, .. } = *self.runtime;
        [start, exit, outside, callbacks].into_iter().for_each(|id| self.wake(id));
        self.note_replaced_allocators();
        for &entry in self.runtime.entries.iter().filter(|_| self.runtime.is_library) {
            self.assign_to(LOST, program[entry].result.map_or(Operand::Null, Operand::Variable));
        }
        loop {
            match self.solved.next_event() {
                Some(Event::Escaped(object)) => self.escaped(object),
                Some(Event::Handed(node, object)) => self.handed_to_unknown_code(node, object),
                Some(Event::Text(index, object)) => self.read_text(index, object),
                Some(Event::Call(node, None)) => self.call_lost(node),
                Some(Event::Call(node, Some(object))) => {
                    if let Storage::Code(function) = program[object].storage {
                        self.call(node, function);
                    }
                }
                None => match self.to_read.pop() {
                    Some(function) => program[function].nodes().for_each(|node| self.read(node)),
                    None => return,
                },
            }
        }
    }

    fn wake(&mut self, function: FunctionId) {
        if !std::mem::replace(&mut self.is_live[function.index()], true) {
            self.to_read.push(function);
        }
    }

    /// Anyone may call a function whose address has escaped.
    fn escaped(&mut self, object: ObjectId) {
        let Storage::Code(id) = self.program[object].storage else { return };
        let function = &self.program[id];
        self.wake(id);
        function.parameters.iter().for_each(|&parameter| self.assign(parameter, Operand::Unknown));
        function.extra_arguments.into_iter().for_each(|extra| self.solved.escape(extra));
        function
            .result
            .into_iter()
            .for_each(|result| self.assign_to(LOST, Operand::Variable(result)));
        if !function.is_defined() {
            self.library_function_escaped(id);
        }
    }

    fn read(&mut self, node: NodeId) {
        match &self.program[node].statement {
            Statement::Assign(target, expression) => self.expression(*target, expression),
            Statement::Phi(pairs) => {
                pairs.iter().for_each(|&(target, value)| self.assign(target, value))
            }
            &Statement::Store { address, value, ty, size, .. } => {
                self.store(address, value, ty, Some(size))
            }
            &Statement::CopyMemory { to, from, length } => self.copy(to, from, length),
            &Statement::SetMemory { to, byte, length } => {
                self.store(to, byte, Type::Integer(8), known_length(length))
            }
            &Statement::Return(Some(value)) => {
                self.program[self.program[node].function]
                    .result
                    .into_iter()
                    .for_each(|result| self.assign(result, value));
            }
            Statement::Call(call) => match call.callee {
                Callee::Direct(function) => self.call(node, function),
                Callee::Indirect(pointer) => self.rule(pointer, Rule::Call(node)),
                Callee::Unknown => self.library_call(node, call, Behaviour::unknown()),
            },
            _ => {}
        }
    }

    fn expression(&mut self, target: VariableId, expression: &Expression) {
        let (to, ty) = (set_of(target), self.program[target].ty);
        match *expression {
            Expression::Binary(op, a, b) if self.is_trusting => {
                // An address is moved or masked, and comes first. A difference of two is no address.
                let moves =
                    matches!(op, BinaryOp::Add | BinaryOp::And | BinaryOp::Or | BinaryOp::Xor);
                if self.may_be_address(ty)
                    && (moves || op == BinaryOp::Subtract && matches!(b, Operand::Integer(_)))
                {
                    self.rule(a, Rule::Flow(to, Step::Anywhere));
                }
            }
            Expression::Load { .. } | Expression::SignExtend(..) | Expression::ZeroExtend(..)
                if self.is_trusting && !self.may_be_address(ty) => {}
            Expression::Copy(Operand::Unknown)
                if self.may_be_address(ty) && !self.program[target].is_mirror =>
            {
                self.assign_to(to, Operand::Unknown)
            }
            Expression::Copy(value) => self.assign(target, value),
            Expression::Select(_, a, b) => {
                [a, b].into_iter().for_each(|value| self.assign(target, value))
            }
            Expression::Field(base, bytes) => self.rule(base, Rule::Flow(to, Step::By(bytes))),
            Expression::Element { base, extent, .. } => {
                self.rule(
                    base,
                    Rule::Flow(
                        to,
                        extent.map_or(Step::Anywhere, |(start, size)| Step::Into(start, size)),
                    ),
                );
                // An index added to null is an integer turned into a pointer.
                if base == Operand::Null && ty != Type::Dynamic {
                    self.assign(target, Operand::Unknown);
                }
            }
            // A pointer that is read as a number is lost from sight.
            Expression::Load { address, size, .. } => {
                self.rule(
                    address,
                    Rule::Load {
                        to: if self.may_be_address(ty) { to } else { LOST },
                        skip: 0,
                        size: Some(size),
                    },
                );
            }
            Expression::Allocate(object) => self.assign(target, Operand::Address(object, 0)),
            Expression::Fields(ref parts) if ty.holds_pointers() => {
                parts.iter().for_each(|&part| self.assign_to(to, part))
            }
            Expression::Mix(ref parts) => parts.iter().for_each(|&part| self.mix(target, part)),
            // A constant address in arithmetic has been turned into an integer.
            Expression::Binary(_, a, b) if ty != Type::Dynamic => {
                [a, b].into_iter().for_each(|a| self.assign_to(LOST, a))
            }
            Expression::SignExtend(a, _) | Expression::ZeroExtend(a, _) => self.assign_to(LOST, a),
            _ => {}
        }
    }

    fn rule(&mut self, pointer: Operand, rule: Rule) {
        let solved = &mut self.solved;
        match pointer {
            Operand::Variable(variable) => solved.add_rule(set_of(variable), rule),
            Operand::Address(object, offset) => {
                solved.apply_to(Target { object, offset: Offset::At(offset) }, rule)
            }
            Operand::Unknown => solved.add_rule(LOST, rule),
            _ => {}
        }
    }

    /// A trusting model follows an address through a number of its size, and through no other.
    fn may_be_address(&self, ty: Type) -> bool {
        ty.holds_pointers() || self.is_trusting && ty == Type::Integer(64)
    }

    fn assign_to(&mut self, to: SetId, value: Operand) {
        if self.program.type_of(value).is_none_or(|ty| self.may_be_address(ty)) {
            self.rule(value, Rule::Flow(to, Step::By(0)));
        }
    }

    /// Pointers that become integers escape, and integers that become pointers are lost.
    fn assign(&mut self, target: VariableId, value: Operand) {
        let ty = self.program[target].ty;
        if self.is_trusting {
            // A number from outside is no address, and must not lose the numbers that it meets.
            if self.may_be_address(ty) && (ty.holds_pointers() || value != Operand::Unknown) {
                self.assign_to(set_of(target), value);
            }
            return;
        }
        let is_number = match value {
            Operand::Integer(number) => number != 0 && ty == Type::Pointer,
            _ => self.program.type_of(value).is_some_and(|from| !from.holds_pointers()),
        };
        let to = if ty.holds_pointers() { set_of(target) } else { LOST };
        self.assign_to(to, if is_number && to != LOST { Operand::Unknown } else { value });
    }

    /// Arithmetic on a vector of addresses may move each of them.
    fn mix(&mut self, target: VariableId, part: Operand) {
        let keeps_pointers = self.program[target].ty.holds_pointers()
            && self.program.type_of(part).is_some_and(Type::holds_pointers);
        if keeps_pointers {
            self.rule(part, Rule::Flow(set_of(target), Step::Anywhere));
        } else {
            self.assign(target, part);
        }
    }

    fn store(&mut self, address: Operand, value: Operand, ty: Type, size: Option<u32>) {
        let from = match value {
            Operand::Null | Operand::Unset | Operand::Integer(0) => return,
            _ if self.is_trusting && !ty.holds_pointers() => match value {
                Operand::Variable(variable) if self.may_be_address(ty) => set_of(variable),
                // A constant that was computed from an address.
                Operand::Unknown if self.may_be_address(ty) => LOST,
                _ => return,
            },
            // The bytes of a number may be read back as a pointer.
            _ if !ty.holds_pointers() => {
                self.assign_to(LOST, value);
                LOST
            }
            Operand::Variable(variable) => set_of(variable),
            _ => {
                let set = self.solved.new_set();
                self.assign_to(set, value);
                set
            }
        };
        self.rule(address, Rule::Store { from, skip: 0, size });
    }

    fn copy(&mut self, to: Operand, from: Operand, length: Operand) {
        let pieces: Vec<_> = match length {
            Operand::Integer(length @ 0..=LONGEST_EXACT_COPY) => (0..length as u32)
                .step_by(8)
                .map(|skip| (skip, Some(8.min(length as u32 - skip))))
                .collect(),
            Operand::Integer(_) => {
                self.solved.caps.add(Cap::CopyLength);
                vec![(0, known_length(length))]
            }
            _ => vec![(0, None)],
        };
        for (skip, size) in pieces {
            let between = self.solved.new_set();
            self.rule(from, Rule::Load { to: between, skip, size });
            self.rule(to, Rule::Store { from: between, skip, size });
        }
    }

    fn call_lost(&mut self, node: NodeId) {
        let Statement::Call(call) = &self.program[node].statement else { return };
        self.callees.entry(node).or_default().is_lost = true;
        if self.has_foreign_variables && !self.runtime.contains(self.program[node].function) {
            self.meet_unknown_code();
        }
        call.arguments.iter().for_each(|argument| self.assign_to(LOST, argument.0));
        self.program.targets(node).for_each(|result| self.assign(result, Operand::Unknown));
    }

    fn call(&mut self, node: NodeId, id: FunctionId) {
        let (Statement::Call(call), function) = (&self.program[node].statement, &self.program[id])
        else {
            return;
        };
        let known = &mut self.callees.entry(node).or_default().functions;
        if known.contains(&id) {
            return;
        }
        known.push(id);
        if !function.is_defined() {
            return self.library_call(node, call, Behaviour::of(function));
        }
        if function.transfer.is_some() {
            self.library_call(node, call, Behaviour::of(function));
        }
        if function.returns_twice {
            self.library_call(node, call, Behaviour::unknown_returning_twice());
        }
        self.wake(id);
        let mut arguments = call.arguments.iter().copied();
        for &parameter in &function.parameters {
            self.assign(
                parameter,
                arguments.next().map_or(Operand::Unknown, |argument| argument.0),
            );
        }
        for ((value, ty), extra) in arguments.zip(function.extra_arguments.into_iter().cycle()) {
            self.store(Operand::Address(extra, 0), value, ty, None);
        }
        if let Some((target, result)) = call.result.zip(function.result) {
            self.assign(target, Operand::Variable(result));
            let given = self.program.halves(Some(result)).unwrap_or([result; 2]);
            for (half, given) in self.program.halves(Some(target)).into_iter().flatten().zip(given)
            {
                if given != result || self.program[half].ty.holds_pointers() {
                    self.assign(half, Operand::Variable(given));
                }
            }
        }
    }
}

pub fn known_length(length: Operand) -> Option<u32> {
    match length {
        Operand::Integer(length) => length.try_into().ok(),
        _ => None,
    }
}
