//! The class hierarchy of C++, and the functions that a virtual call can reach in it.

use hashbrown::HashSet;

use super::definitions::Definitions;
use crate::hierarchy::Hierarchy;
use crate::{
    Call, Expression, FunctionId, ObjectId, Operand, Program, Shape, ShapeId, Statement, Storage,
    Type, VariableId,
};

/// How many pointers deep the type of a receiver is followed.
const LONGEST_PATH: usize = 6;

pub struct Classes<'p> {
    program: &'p Program,
    definitions: &'p Definitions,
    /// The places in virtual tables that objects point to.
    address_points: HashSet<(ObjectId, u32)>,
    hierarchy: Hierarchy,
}

impl<'p> Classes<'p> {
    pub fn new(program: &'p Program, definitions: &'p Definitions) -> Self {
        let is_table = |object: ObjectId| {
            let name = program[object].declaration.as_ref().map_or("", |own| &own.name);
            name.starts_with("{vtable(") || name.starts_with("construction vtable")
        };
        let stored = program.nodes.iter().filter_map(|node| match node.statement {
            Statement::Store { value, .. } => Some(value),
            _ => None,
        });
        let initial = program.objects.iter().flat_map(|own| &own.initial).map(|part| part.value);
        let address_points = stored.chain(initial).filter_map(|value| match value {
            Operand::Address(object, offset) if is_table(object) => Some((object, offset)),
            _ => None,
        });
        let hierarchy = Hierarchy::new(program, str::to_owned);
        Self { program, definitions, address_points: address_points.collect(), hierarchy }
    }

    /// `None` if the call through `pointer` is no virtual one.
    pub fn callees(&self, call: &Call, pointer: VariableId) -> Option<Vec<FunctionId>> {
        let program = self.program;
        let unnamed =
            |value| Some(self.read_from(value)?.0).filter(|&own| program.field_at(own).is_none());
        let entry =
            unnamed(Operand::Variable(pointer)).filter(|_| !self.address_points.is_empty())?;
        let (table, slot) = self.base_and_offset(entry);
        let receiver = self.source_of(unnamed(table)?);
        call.arguments.iter().take(2).find(|own| self.source_of(own.0) == receiver)?;
        let class = self.class_behind(receiver);
        let functions = self.address_points.iter().filter_map(|&(table, start)| {
            let (parts, offset) =
                (&program[table].initial, u32::try_from(i64::from(start) + slot).ok()?);
            let part = parts[parts.binary_search_by_key(&offset, |own| own.offset).ok()?];
            let Operand::Address(code, _) = part.value else { return None };
            if let Storage::Code(function) = program[code].storage { Some(function) } else { None }
        });
        let is_related = |&function: &FunctionId| {
            class
                .zip(self.class_of(function))
                .is_none_or(|(a, b)| self.hierarchy.may_be(a, b) || self.hierarchy.may_be(b, a))
        };
        Some(functions.filter(is_related).collect())
    }

    /// What `pointer` is a copy of.
    fn source_of(&self, mut pointer: Operand) -> Operand {
        for _ in 0..LONGEST_PATH {
            let Some(&Expression::Copy(source)) = self.definitions.value(self.program, pointer)
            else {
                break;
            };
            pointer = source;
        }
        pointer
    }

    /// The address that `value` was read from, and the size of the read.
    fn read_from(&self, value: Operand) -> Option<(Operand, u32)> {
        match *self.definitions.value(self.program, self.source_of(value))? {
            Expression::Load { address, size, .. } => Some((address, size)),
            _ => None,
        }
    }

    fn base_and_offset(&self, address: Operand) -> (Operand, i64) {
        match self.definitions.value(self.program, self.source_of(address)) {
            Some(&Expression::Field(base, bytes)) => (self.source_of(base), bytes),
            _ => (self.source_of(address), 0),
        }
    }

    /// The class that the source says `pointer` points to.
    fn class_behind(&self, mut pointer: Operand) -> Option<&'p str> {
        let (program, mut offsets) = (self.program, Vec::new());
        let mut shape = loop {
            let (address, size) = self.read_from(pointer)?;
            let (base, offset) = self.base_and_offset(address);
            let offset = u32::try_from(offset).ok()?;
            if let Operand::Address(object, start) = base {
                offsets.push((start.checked_add(offset)?, size));
                break program[object].declaration.as_ref()?.shape?;
            }
            offsets.push((offset, size));
            pointer = Some(base).filter(|_| offsets.len() < LONGEST_PATH)?;
        };
        for (offset, size) in offsets.into_iter().rev() {
            let (_, &Shape::Pointer(to)) = program.path_in(shape, offset, size, Type::Pointer)?
            else {
                return None;
            };
            shape = to?;
        }
        self.name(shape)
    }

    fn name(&self, shape: ShapeId) -> Option<&'p str> {
        self.program.classes.get(&shape).map(|name| &**name)
    }

    /// The class of which `function` is a method, by the type of the slot that it keeps `this` in.
    fn class_of(&self, function: FunctionId) -> Option<&'p str> {
        let program = self.program;
        let mut slots =
            program[function].nodes().filter_map(|node| match program[node].statement {
                Statement::Reserve(slot) => program[slot].declaration.as_ref(),
                _ => None,
            });
        let &Shape::Pointer(class) = &program[slots.find(|own| own.name == "this")?.shape?] else {
            return None;
        };
        self.name(class?)
    }
}
