//! Which accesses may touch the same bytes, by where their pointers may point and by their types.

use hashbrown::HashSet;
use ifds::NodeId;
use smallvec::SmallVec;

use crate::model::inclusion::overlap;
use crate::model::library::{Behaviour, Escaped, Special, Writes};
use crate::model::points_to::known_length;
use crate::{Call, Expression, Model, Operand, Statement, Storage, Type};

/// What an access takes its bytes for. `docs/checkers.md` has the assumption behind it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    Field {
        layout: u32,
        size: u32,
    },
    /// Any field of this size. It stands for fields in a summary, and meets no `Field`.
    SomeField {
        size: u32,
        is_pointed_to: bool,
    },
    /// A scalar behind a pointer to just that.
    Plain {
        size: u32,
        is_pointer: bool,
    },
    /// A scalar in some record, whose field is not known.
    Member {
        size: u32,
    },
    /// Any of the program's bytes.
    Bytes,
    /// The library's own state, such as the environment.
    Library,
    /// Both.
    Everything,
}

const TEXT: Class = Class::Plain { size: 1, is_pointer: false };

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Access {
    pub pointer: Operand,
    /// `None` if it may go on to the object's end.
    pub size: Option<u32>,
    pub class: Class,
}

pub struct Aliases<'m> {
    pub model: &'m Model,
    /// The layouts of the fields that something may point to without naming them.
    pointed_to: HashSet<u32>,
    /// Optimised code reaches fields by bare offsets.
    trusts_types: bool,
}

impl<'m> Aliases<'m> {
    pub fn new(model: &'m Model) -> Self {
        let (program, mut pointed_to) = (&model.program, HashSet::new());
        let layout = |operand| match operand {
            Operand::Variable(own) => Some(program[own].selection.field?.layout.get()),
            _ => None,
        };
        for node in &program.nodes {
            let mut named = match node.statement {
                Statement::Assign(_, Expression::Load { address, .. })
                | Statement::Store { address, .. } => Some(address),
                Statement::Assign(
                    target,
                    Expression::Copy(base)
                    | Expression::Field(base, _)
                    | Expression::Element { base, .. },
                ) => {
                    let (own, inherited) = (layout(Operand::Variable(target)), layout(base));
                    // A pointer to a record points to its first field too.
                    let is_first =
                        matches!(node.statement, Statement::Assign(_, Expression::Copy(_)));
                    pointed_to.extend(own.filter(|_| is_first && inherited.is_none()));
                    Some(base).filter(|_| own == inherited)
                }
                _ => None,
            };
            node.statement.for_each_operand(|operand| {
                if named.take_if(|own| *own == operand).is_none() {
                    pointed_to.extend(layout(operand));
                }
            });
        }
        let trusts_types = !program.variables.iter().any(|variable| variable.is_mirror);
        Self { model, pointed_to, trusts_types }
    }

    /// A load or store of a value of type `ty`.
    pub fn scalar(&self, pointer: Operand, ty: Type, size: u32) -> Access {
        let program = &self.model.program;
        let plain = Class::Plain { size, is_pointer: ty == Type::Pointer };
        let class = match (pointer, program.field_at(pointer)) {
            _ if !self.trusts_types || matches!(ty, Type::Aggregate | Type::Dynamic) => {
                Class::Bytes
            }
            (Operand::Address(object, _), _) if program[object].size == Some(size) => plain,
            (Operand::Address(..), _) => Class::Member { size },
            (_, Some(key)) => Class::Field { layout: key.layout.get(), size },
            _ => match self.model.sole_value(pointer) {
                Some(Expression::Field(..) | Expression::Copy(_)) => Class::Member { size },
                _ => plain,
            },
        };
        Access { pointer, size: Some(size), class }
    }

    /// Whether `pointer` names a local that only the program's own statements can change.
    pub fn is_hidden_local(&self, pointer: Operand) -> bool {
        matches!(pointer, Operand::Address(object, _)
            if self.model.program[object].storage == Storage::Stack && !self.model.points_to.is_escaped(object))
    }

    /// A copy or a fill.
    pub fn bytes(&self, pointer: Operand, length: Operand) -> Access {
        Access { pointer, size: known_length(length), class: Class::Bytes }
    }

    /// What the statement at `node` writes itself, unless it is a call.
    pub fn written(&self, node: NodeId) -> Option<Access> {
        match self.model.program[node].statement {
            Statement::Store { address, ty, size, .. } => Some(self.scalar(address, ty, size)),
            Statement::CopyMemory { to, length, .. } | Statement::SetMemory { to, length, .. } => {
                Some(self.bytes(to, length))
            }
            _ => None,
        }
    }

    pub fn written_by_library(&self, call: &Call, behaviour: Behaviour) -> SmallVec<[Access; 2]> {
        let rest = Access { pointer: Operand::Unknown, size: None, class: Class::Everything };
        // A transfer tells where data goes, and not all that is written.
        if let Some(transfer) = behaviour.transfer {
            let pointers = call.arguments.iter().filter(|own| own.1.holds_pointers());
            let written = pointers.map(|own| self.bytes(own.0, Operand::Unknown));
            return written
                .chain(
                    (transfer.writes != Writes::Nothing || transfer.global.is_some())
                        .then_some(rest),
                )
                .collect();
        }
        let arguments = behaviour.arguments(call);
        let is_on_bytes = matches!(behaviour.special, Special::Copies | Special::Sets);
        let is_written = |at: usize| {
            behaviour.writes.contains(at)
                || behaviour.stores_pointer.is_some_and(|pair| pair.0 == at)
                || is_on_bytes && at == 0
        };
        let makes_text = behaviour.text.is_some() || behaviour.strings.contains(1);
        let class = if makes_text && self.trusts_types { TEXT } else { Class::Bytes };
        let size = arguments.get(2).filter(|_| is_on_bytes).and_then(|own| known_length(own.0));
        let written = arguments
            .iter()
            .enumerate()
            .filter(|own| is_written(own.0) && own.1.1.holds_pointers());
        let written = written.map(|(_, &(pointer, _))| Access { pointer, size, class });
        written.chain((behaviour.escaped >= Escaped::Changed).then_some(rest)).collect()
    }

    pub fn read_by_library(&self, call: &Call, behaviour: Behaviour) -> SmallVec<[Access; 2]> {
        let pointers = call.arguments.iter().filter(|own| own.1.holds_pointers());
        let state = Access { pointer: Operand::Unknown, size: None, class: Class::Library };
        let read = pointers.map(|own| self.bytes(own.0, Operand::Unknown));
        read.chain((behaviour.escaped >= Escaped::Read).then_some(state)).collect()
    }

    /// How a summary lists a field for the accesses that name none.
    pub fn loosened(&self, class: Class) -> Class {
        match class {
            Class::Field { layout, size } => {
                Class::SomeField { size, is_pointed_to: self.pointed_to.contains(&layout) }
            }
            other => other,
        }
    }

    pub fn classes_meet(&self, a: Class, b: Class) -> bool {
        use Class::*;
        match (a, b) {
            (Field { layout, .. }, Field { layout: other, .. }) => layout == other,
            (Field { .. }, SomeField { .. }) | (SomeField { .. }, Field { .. }) => false,
            (Field { .. }, _) | (_, Field { .. }) => {
                self.classes_meet(self.loosened(a), self.loosened(b))
            }
            (Everything, _) | (_, Everything) => true,
            (Library, _) | (_, Library) => a == b,
            (SomeField { size, is_pointed_to }, Plain { size: other, is_pointer })
            | (Plain { size: other, is_pointer }, SomeField { size, is_pointed_to }) => {
                // A small struct is moved as one number.
                is_pointed_to && size == other || !is_pointer && other > size
            }
            (Plain { size, is_pointer }, Plain { size: other, is_pointer: is_other_pointer }) => {
                size == other || !is_pointer && !is_other_pointer
            }
            _ => true,
        }
    }

    /// Whether the points-to analysis may have missed where `access` goes, as a trusting one can.
    pub fn is_unbounded(&self, access: Access) -> bool {
        let points_to = &self.model.points_to;
        points_to.is_trusting
            && (access.class == Class::Everything
                || matches!(access.pointer, Operand::Variable(_))
                    && points_to.targets(access.pointer).is_some_and(|own| own.is_empty()))
    }

    pub fn may_meet(&self, a: Access, b: Access) -> bool {
        if self.is_unbounded(a) || self.is_unbounded(b) {
            return true;
        }
        let Model { program, points_to, .. } = self.model;
        let is_open =
            |object| points_to.is_escaped(object) && program[object].storage != Storage::Constant;
        match (points_to.targets(a.pointer), points_to.targets(b.pointer)) {
            (Some(own), Some(others)) => {
                let are_fields =
                    matches!((a.class, b.class), (Class::Field { .. }, Class::Field { .. }));
                let meets = own.iter().any(|x| {
                    others
                        .iter()
                        .any(|y| x.object == y.object && overlap(x.bytes(a.size), y.bytes(b.size)))
                });
                meets && (!are_fields || a.class == b.class)
            }
            (Some(known), None) | (None, Some(known)) => {
                known.iter().any(|own| is_open(own.object)) && self.classes_meet(a.class, b.class)
            }
            (None, None) => self.classes_meet(a.class, b.class),
        }
    }
}
