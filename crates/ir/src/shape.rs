//! Source types, as far as they name parts of objects and say how to read them.

use std::fmt::Write;

use crate::{Program, ShapeId};

/// Source types may be cyclic in a malformed input.
const DEEPEST: usize = 32;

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
    /// Its size in bytes.
    pub size: u32,
    /// Its type.
    pub shape: ShapeId,
}

impl Program {
    /// The way to the scalar of `size` bytes at `offset` in `shape`, as in `.a[2].b`, and its type.
    pub(crate) fn path_in(
        &self,
        mut shape: ShapeId,
        mut offset: u32,
        size: u32,
    ) -> Option<(String, &Shape)> {
        let mut path = String::new();
        for _ in 0..DEEPEST {
            match &self[shape] {
                Shape::Record(members) => {
                    let holds = |m: &&Member| {
                        m.offset <= offset && (offset - m.offset).saturating_add(size) <= m.size
                    };
                    // Of a union's members, the smallest that fits is the likeliest meant.
                    let member = members.iter().filter(holds).min_by_key(|member| member.size)?;
                    if !member.name.is_empty() {
                        path = path + "." + &member.name;
                    }
                    (shape, offset) = (member.shape, offset - member.offset);
                    if !matches!(self[shape], Shape::Record(_) | Shape::Array { .. })
                        && member.size != size
                    {
                        return None;
                    }
                }
                Shape::Array { element, strides } => {
                    for &stride in strides {
                        write!(path, "[{}]", offset.checked_div(stride)?).ok()?;
                        offset %= stride;
                    }
                    shape = *element;
                    if matches!(self[shape], Shape::Scalar { .. }) && strides.last() != Some(&size)
                    {
                        return None;
                    }
                }
                Shape::Opaque => return None,
                leaf => return (offset == 0).then_some((path, leaf)),
            }
        }
        None
    }
}
