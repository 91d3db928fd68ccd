//! Source types, as far as they name parts of objects and say how to read them.

use std::fmt::Write;

use crate::{Program, ShapeId, Type};

/// Source types may be cyclic in a malformed input.
const MOST_STEPS: usize = 1000;

/// A source type.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// A floating-point number.
    Float,
    /// An integer, character, truth value or enumeration.
    Scalar {
        /// Whether it reads as unsigned.
        is_unsigned: bool,
    },
    /// A pointer or reference to this.
    Pointer(Option<ShapeId>),
    /// A struct, class or union.
    Record(Vec<Member>),
    /// An array.
    Array {
        /// The elements' type.
        element: ShapeId,
        /// The size in bytes of a step in each dimension, outermost first.
        strides: Vec<u32>,
    },
    /// Anything else.
    Opaque,
}

/// A field or base class of a [`Shape::Record`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Member {
    /// Empty for a base class or an anonymous member.
    pub name: String,
    /// Its first byte.
    pub offset: u32,
    /// Its size in bytes, or 0 if it has none at that offset, like a virtual base class.
    pub size: u32,
    /// Its type.
    pub shape: ShapeId,
}

/// A part of a value that holds the bytes in question.
struct Part {
    path: String,
    shape: ShapeId,
    /// Where those bytes start in it.
    offset: u32,
    size: Option<u32>,
    /// The record in which a name that follows `path` is looked up.
    scope: ShapeId,
}

impl Program {
    /// The way to the scalar of `size` bytes at `offset` in `shape`, as in `.a[2].b`, and its type.
    /// Of a union's members it takes one of the type `ty`, and never a float for another type.
    pub(crate) fn path_in(
        &self,
        shape: ShapeId,
        offset: u32,
        size: u32,
        ty: Type,
    ) -> Option<(String, &Shape)> {
        let mut open = vec![Part { path: String::new(), shape, offset, size: None, scope: shape }];
        let mut second_best = None;
        for _ in 0..MOST_STEPS {
            let Some(mut part) = open.pop() else { break };
            match (&self[part.shape], ty) {
                (Shape::Record(members), _) => open.extend(self.members_at(members, &part, size)),
                (Shape::Array { element, strides }, _) if !strides.contains(&0) => {
                    for &stride in strides {
                        write!(part.path, "[{}]", part.offset / stride).ok()?;
                        part.offset %= stride;
                    }
                    open.push(Part {
                        shape: *element,
                        scope: *element,
                        size: strides.last().copied(),
                        ..part
                    });
                }
                (Shape::Array { .. } | Shape::Opaque, _)
                | (Shape::Float, Type::Integer(_) | Type::Pointer) => {}
                _ if part.offset != 0 || part.size.is_some_and(|own| own != size) => {}
                (leaf @ Shape::Scalar { .. }, Type::Integer(_))
                | (leaf @ Shape::Pointer(_), Type::Pointer)
                | (leaf @ Shape::Float, Type::Float) => return Some((part.path, leaf)),
                (leaf, _) => _ = second_best.get_or_insert((part.path, leaf)),
            }
        }
        second_best
    }

    /// The members of a record that hold the bytes and can be named, the likeliest last.
    fn members_at(
        &self,
        members: &[Member],
        record: &Part,
        size: u32,
    ) -> impl Iterator<Item = Part> {
        let holds = |own: &&Member| {
            own.offset <= record.offset
                && (record.offset - own.offset).saturating_add(size) <= own.size
        };
        let is_inherited = record.scope != record.shape;
        let mut found = Vec::from_iter(members.iter().filter(holds));
        found.retain(|own| {
            own.name.is_empty() || !is_inherited || self.members_named(record.scope, &own.name) == 1
        });
        found.sort_by_key(|member| member.size);
        found.into_iter().rev().map(|member| {
            let (path, scope) = match &*member.name {
                "" => (record.path.clone(), record.scope),
                name => (format!("{}.{name}", record.path), member.shape),
            };
            Part {
                path,
                shape: member.shape,
                offset: record.offset - member.offset,
                size: Some(member.size),
                scope,
            }
        })
    }

    /// How many members of this name a record and its bases may have.
    pub(crate) fn members_named(&self, record: ShapeId, name: &str) -> usize {
        let (mut open, mut count) = (vec![record], 0);
        for _ in 0..MOST_STEPS {
            let Some(shape) = open.pop() else { return count };
            if let Shape::Record(members) = &self[shape] {
                count += members.iter().filter(|member| member.name == name).count();
                open.extend(
                    members
                        .iter()
                        .filter(|member| member.name.is_empty())
                        .map(|member| member.shape),
                );
            }
        }
        usize::MAX
    }
}
