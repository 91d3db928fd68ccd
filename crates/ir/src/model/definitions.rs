//! The one statement that gives a variable, or the stack slot of one, its value.

use ifds::NodeId;

use super::Model;
use crate::{Expression, ObjectId, Operand, Program, Statement, Storage, Type, VariableId, Width};

/// No source expression is worth a longer look.
const FARTHEST: usize = 24;
const DEEPEST: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Setters {
    None,
    One(NodeId),
    /// One store to a slot, which some load may come before.
    OneLate(NodeId),
    Several,
    /// Something other than a load or a store of the whole object has its address.
    Unseen,
}

#[derive(Debug)]
pub struct Definitions {
    of_variable: Vec<Setters>,
    /// By object.
    of_slot: Vec<Setters>,
}

impl Definitions {
    pub fn new(program: &Program) -> Self {
        let mut this = Self {
            of_variable: vec![Setters::None; program.variables.len()],
            of_slot: program
                .objects
                .iter()
                .map(|own| {
                    if own.storage == Storage::Stack && !own.is_escaping {
                        Setters::None
                    } else {
                        Setters::Unseen
                    }
                })
                .collect(),
        };
        let add = |setters: &mut Setters, node| {
            *setters = match *setters {
                Setters::None => Setters::One(node),
                Setters::Unseen => Setters::Unseen,
                _ => Setters::Several,
            }
        };
        let mut has_branched = None;
        for node in (0..program.nodes.len() as u32).map(NodeId::new) {
            if matches!(program[node].statement, Statement::Branch(_)) {
                has_branched = Some(program[node].function);
            }
            program.targets(node).for_each(|own| add(&mut this.of_variable[own.index()], node));
            let statement = &program[node].statement;
            let is_whole = |address, size| matches!(address, Operand::Address(object, 0) if program[object].size == Some(size));
            let mut direct = match *statement {
                Statement::Assign(_, Expression::Load { address, size, is_volatile: false })
                | Statement::Store { address, size, is_volatile: false, .. } => {
                    Some(address).filter(|_| is_whole(address, size))
                }
                _ => None,
            };
            statement.for_each_operand(|operand| {
                let Operand::Address(object, _) = operand else { return };
                let setters = &mut this.of_slot[object.index()];
                match direct.take_if(|own| *own == operand) {
                    Some(_)
                        if *setters == Setters::None
                            && !matches!(statement, Statement::Store { .. }) =>
                    {
                        *setters = Setters::Several
                    }
                    Some(_)
                        if *setters == Setters::None
                            && has_branched == Some(program[node].function) =>
                    {
                        *setters = Setters::OneLate(node)
                    }
                    Some(_) if matches!(statement, Statement::Store { .. }) => add(setters, node),
                    Some(_) => {}
                    None => *setters = Setters::Unseen,
                }
            });
        }
        this
    }

    /// The node that sets the temporary `operand`, if only one does.
    fn node(&self, program: &Program, operand: Operand) -> Option<NodeId> {
        match operand {
            Operand::Variable(own) if let Setters::One(node) = self.of_variable[own.index()] => {
                program[own].is_temporary.then_some(node)
            }
            _ => None,
        }
    }

    /// What that sets it to.
    pub fn value<'p>(&self, program: &'p Program, operand: Operand) -> Option<&'p Expression> {
        match &program[self.node(program, operand)?].statement {
            Statement::Assign(_, value) => Some(value),
            _ => None,
        }
    }
}

impl Model {
    fn definitions(&self) -> &Definitions {
        self.definitions.get_or_init(|| Definitions::new(&self.program))
    }

    pub(super) fn sole_definition(&self, operand: Operand) -> Option<NodeId> {
        self.definitions().node(&self.program, operand)
    }

    pub(super) fn sole_value(&self, operand: Operand) -> Option<&Expression> {
        self.definitions().value(&self.program, operand)
    }

    /// The stack object that `address` is, if it is only ever loaded and stored whole, like a variable.
    pub(super) fn private_slot(&self, address: Operand) -> Option<ObjectId> {
        let Operand::Address(object, _) = address else { return None };
        (self.definitions().of_slot[object.index()] != Setters::Unseen).then_some(object)
    }

    /// The number that `operand` always is once it is set, as a parameter of inlined code often is.
    pub(super) fn fixed_number(&self, operand: Operand, depth: usize) -> Option<i64> {
        let (program, ty) = (&self.program, self.program.type_of(operand));
        let value = match operand {
            Operand::Integer(number) => return Some(number),
            Operand::Null => return Some(0),
            _ => {
                self.sole_value(operand).filter(|_| depth < DEEPEST && ty != Some(Type::Dynamic))?
            }
        };
        let (width, inner) =
            (ty?.width().unwrap_or(Width::FULL), |own| self.fixed_number(own, depth + 1));
        Some(width.wrap(match *value {
            Expression::Copy(a) if program.type_of(a).is_none_or(|own| Some(own) == ty) => {
                inner(a)?
            }
            Expression::SignExtend(a, _) => inner(a)?,
            Expression::ZeroExtend(a, from) => from.unsigned(inner(a)?) as i64,
            Expression::Binary(op, a, b) => op.evaluate(ty?.width()?, inner(a)?, inner(b)?)?,
            Expression::Compare(predicate, a, b) => predicate.holds(inner(a)?, inner(b)?).into(),
            Expression::Load { address: Operand::Address(slot, _), .. } => {
                match self.definitions().of_slot[slot.index()] {
                    Setters::One(store) | Setters::OneLate(store)
                        if let Statement::Store { value, ty: stored, .. } =
                            program[store].statement
                            && Some(stored) == ty =>
                    {
                        inner(value)?
                    }
                    _ => return None,
                }
            }
            _ => return None,
        }))
    }

    /// The address or the unchanging parameter that `pointer` always lies at a known distance from.
    pub fn anchor(&self, mut pointer: Operand) -> Option<(Operand, i64)> {
        let (definitions, mut distance) = (self.definitions(), 0_i64);
        let is_unset = |own: VariableId| definitions.of_variable[own.index()] == Setters::None;
        for _ in 0..FARTHEST {
            pointer = match (pointer, self.sole_value(pointer)) {
                (Operand::Address(..), _) => return Some((pointer, distance)),
                (Operand::Variable(own), _) if is_unset(own) => return Some((pointer, distance)),
                (_, Some(&Expression::Copy(source))) => source,
                (_, Some(&Expression::Field(base, bytes))) => {
                    distance = distance.checked_add(bytes)?;
                    base
                }
                (_, Some(&Expression::Load { address: Operand::Address(slot, _), .. })) => {
                    let Setters::One(store) = definitions.of_slot[slot.index()] else {
                        return None;
                    };
                    let Statement::Store { value, .. } = self.program[store].statement else {
                        return None;
                    };
                    value
                }
                _ => return None,
            };
        }
        None
    }
}
