//! What a front end knows of the source's types beyond the IR. No claim rests on it: it helps the
//! checkers tell fields, callees and arguments apart.

use std::num::NonZeroU32;

use crate::{Function, Operand, Program};

/// Stands for one field of one record type, alike in every file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FieldKey {
    pub(crate) name: u32,
    pub(crate) layout: NonZeroU32,
}

impl FieldKey {
    /// `name` is a hash of the record's name and the field's place. `layout` is one of the types of
    /// the fields up to this one, so records that begin alike share it.
    pub fn new(name: u32, layout: u32) -> Self {
        Self { name, layout: NonZeroU32::new(layout).unwrap_or(NonZeroU32::MIN) }
    }
}

/// What the address in a variable selects.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Selection {
    /// The field, if it is a scalar or an array of them, and in no union.
    pub field: Option<FieldKey>,
    /// The size in bytes of the field, if it is an array.
    pub array_size: Option<NonZeroU32>,
    /// For an [`Element`](crate::Expression::Element) with one index: the bytes that each step of
    /// it adds to the base.
    pub stride: Option<NonZeroU32>,
    /// The bytes that are added beside those.
    pub skip: i32,
}

impl Program {
    /// The field that `address` selects, as far as the front end knows.
    pub fn field_at(&self, address: Operand) -> Option<FieldKey> {
        match address {
            Operand::Variable(variable) => self[variable].selection.field,
            Operand::Address(object, offset) => {
                let fields = &self[object].pointer_fields;
                Some(fields[fields.binary_search_by_key(&offset, |own| own.0).ok()?].1)
            }
            _ => None,
        }
    }
}

impl Function {
    /// The position that a parameter of the IR has among those that the source lists, which leaves
    /// out `this` and the place for the result. Both halves of a struct have the same.
    pub fn source_position(&self, position: usize) -> Option<usize> {
        let role = |at: usize| self.passing.get(at).map_or(Role::Argument, |own| own.role);
        let is_listed = matches!(role(position), Role::Argument | Role::Continuation)
            && self.standard_position(position).is_some();
        let firsts = (0..=position)
            .filter(|&at| role(at) == Role::Argument && self.standard_position(at).is_some());
        firsts.count().checked_sub(1).filter(|_| is_listed)
    }
}

/// How a parameter of the IR comes from the source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Passing {
    /// What it carries.
    pub role: Role,
    /// The size of the object that it must point to, as a reference does.
    pub referent: Option<u32>,
}

/// What a parameter of the IR carries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// An argument, or its first part.
    #[default]
    Argument,
    /// The rest of the argument before it.
    Continuation,
    /// The address where the result goes.
    Result,
    /// `this` in C++.
    Receiver,
}
