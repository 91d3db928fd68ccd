//! Cells in the source's words.

use ifds::NodeId;

use super::Model;
use super::cells::Place;
use crate::{Call, CellId, Declaration, Expression, Operand, Role, Shape, ShapeId, Statement};

/// How many pointers deep an access path is spelled out.
const LONGEST_PATH: usize = 4;

impl Model {
    /// The declaration of the variable or object that `cell` is, or is part of.
    pub fn declaration(&self, cell: CellId) -> Option<&Declaration> {
        match self[cell].place {
            Place::Variable(variable) => self.program[variable].declaration.as_deref(),
            Place::Field(object, _) | Place::Rest(object) => {
                self.program[object].declaration.as_deref()
            }
            Place::Lost => None,
        }
    }

    /// The source's name for `cell`, such as `x`, `s.f` or `a[2]`, if it has one. The elements of an
    /// array that are not told apart are `a[]`.
    pub fn name(&self, cell: CellId) -> Option<String> {
        self.name_and_shape(cell).map(|pair| pair.0)
    }

    /// The source's name for the parameter of `function` at `position`.
    pub fn parameter_name(&self, function: crate::FunctionId, position: usize) -> Option<String> {
        let parameter = CellId::from(*self.program[function].parameters.get(position)?);
        // Compiled code names the stack slot or mirror that the parameter is first copied to.
        let mut writes = self
            .nodes(function)
            .flat_map(|node| self.edges_from(node))
            .flat_map(|edge| self.effect(edge).writes());
        let copy =
            writes.find(|write| write.value == crate::Value::Copy(crate::Term::Cell(parameter)));
        Some(
            self.name(parameter)
                .or_else(|| self.name(copy?.target))
                .unwrap_or_else(|| self.label(parameter)),
        )
    }

    /// Whether `cell` is exactly a variable, field or element of the source.
    pub fn is_whole(&self, cell: CellId) -> bool {
        let is_object = |object: crate::ObjectId, bytes: (u32, u32)| {
            bytes.0 == 0 && self.program[object].size == Some(bytes.1)
        };
        self.name_and_shape(cell).is_some_and(|(_, shape)| match self[cell].place {
            Place::Field(object, bytes) => shape.is_some() || is_object(object, bytes),
            place => matches!(place, Place::Variable(_)),
        })
    }

    /// The name, or else a description that is unique in the model.
    pub fn label(&self, cell: CellId) -> String {
        self.name(cell).unwrap_or_else(|| match self[cell].place {
            Place::Variable(variable) => format!("%{}", variable.index()),
            Place::Field(object, bytes) => format!("{}+{}", self.program.object(object), bytes.0),
            Place::Rest(object) => format!("{}[]", self.program.object(object)),
            Place::Lost => "<lost>".into(),
        })
    }

    /// A sign-extended integer in `cell`, as the source type reads it.
    pub fn read_integer(&self, cell: CellId, value: i64) -> i128 {
        match self[cell].ty.width() {
            Some(width) if self.is_unsigned(cell) => width.unsigned(value).into(),
            _ => value.into(),
        }
    }

    /// Whether the source type of `cell` is unsigned.
    pub fn is_unsigned(&self, cell: CellId) -> bool {
        self[cell].ty == crate::Type::Integer(1)
            || matches!(
                self.name_and_shape(cell),
                Some((_, Some(Shape::Scalar { is_unsigned: true })))
            )
    }

    fn name_and_shape(&self, cell: CellId) -> Option<(String, Option<&Shape>)> {
        let Declaration { name, shape, .. } = self.declaration(cell)?;
        let (object, (start, end)) = match self[cell].place {
            Place::Field(object, bytes) => (object, bytes),
            Place::Rest(_) => return Some((format!("{name}[]"), None)),
            _ => return Some((name.clone(), shape.map(|shape| &self.program[shape]))),
        };
        let is_whole = start == 0 && self.program[object].size == Some(end);
        let is_float = shape.is_some_and(|shape| self.program[shape] == Shape::Float);
        match shape.and_then(|shape| self.program.path_in(shape, start, end - start, self[cell].ty))
        {
            Some((path, leaf)) if is_whole || !path.is_empty() => {
                Some((format!("{name}{path}"), Some(leaf)))
            }
            _ if is_whole && !is_float => Some((name.clone(), None)),
            _ => Some((format!("{name}+{start}"), None)),
        }
    }

    /// The source expression, such as `p` or `p->next`, whose value `cell` has before `node`.
    pub fn describe(&self, node: NodeId, cell: CellId) -> Option<String> {
        self.access_path(node, cell, LONGEST_PATH).map(|pair| pair.0)
    }

    fn access_path(
        &self,
        node: NodeId,
        cell: CellId,
        depth: usize,
    ) -> Option<(String, Option<ShapeId>)> {
        let pointee =
            |shape: Option<&Shape>| if let Some(&Shape::Pointer(to)) = shape { to } else { None };
        let named = |cell| self.name_and_shape(cell).map(|(name, shape)| (name, pointee(shape)));
        let is_temporary =
            self[cell].variable().is_some_and(|variable| self.program[variable].is_temporary);
        if !is_temporary && let Some(named) = named(cell) {
            return Some(named);
        }
        let at = self.definition(node, cell).filter(|_| depth > 0);
        let path = at.and_then(|at| match self.program[at].statement {
            Statement::Assign(_, Expression::Copy(Operand::Variable(source))) => {
                self.access_path(at, source.into(), depth - 1)
            }
            Statement::Assign(
                _,
                Expression::Load { address: Operand::Address(object, offset), size, .. },
            ) => {
                let Declaration { name, shape, .. } =
                    self.program[object].declaration.as_deref()?;
                let (path, leaf) = shape
                    .and_then(|shape| self.program.path_in(shape, offset, size, self[cell].ty))
                    .unzip();
                Some((format!("{name}{}", path.unwrap_or_default()), pointee(leaf)))
            }
            Statement::Assign(
                _,
                Expression::Load { address: Operand::Variable(address), size, .. },
            ) => {
                let (base, offset) = self.base_and_offset(at, address.into());
                let (base, shape) = self.access_path(base.0, base.1, depth - 1)?;
                Some(
                    match offset.zip(shape).and_then(|(offset, shape)| {
                        self.program.path_in(shape, offset, size, self[cell].ty)
                    }) {
                        Some((path, leaf)) if path.starts_with('.') => {
                            (format!("{base}->{}", &path[1..]), pointee(Some(leaf)))
                        }
                        Some((_, leaf)) => (format!("*{base}"), pointee(Some(leaf))),
                        None => (format!("{base}[]"), None),
                    },
                )
            }
            Statement::Call(ref call) => Some((self.call_in_words(at, call)?, None)),
            _ => None,
        });
        path.or_else(|| self.holders(node, node, cell).into_iter().find_map(named))
    }

    /// `name()`, with the object of a method where that has a name. A smart pointer stands for itself.
    fn call_in_words(&self, node: NodeId, call: &Call) -> Option<String> {
        let callee = &self.program[*self.likely_callees(node).first()?];
        let name = callee.plain_name();
        let method = name.rsplit("::").next().unwrap_or_default();
        let mut passed = callee.passing.iter().zip(&call.arguments);
        let receiver =
            passed.find(|own| own.0.role == Role::Receiver).and_then(|(passing, own)| {
                match own.0 {
                    Operand::Address(object, 0)
                        if passing.referent == self.program[object].size
                            || method.starts_with("operator") =>
                    {
                        Some(self.program[object].declaration.as_ref()?.name.clone())
                    }
                    _ => None,
                }
            });
        let is_library_method = name.starts_with("std::")
            && callee.passing.iter().any(|own| own.role == Role::Receiver);
        let is_one = self.likely_callees(node).len() == 1 && !is_library_method;
        Some(match receiver {
            Some(object) if method == "operator->" => object,
            Some(object) => format!("{object}.{method}()"),
            None if method == "operator->" => return None,
            None if is_one => format!("{name}()"),
            None if self
                .likely_callees(node)
                .iter()
                .all(|&own| self.program[own].plain_name().ends_with(method)) =>
            {
                format!("{method}()")
            }
            None => return None,
        })
    }

    fn base_and_offset(&self, node: NodeId, address: CellId) -> ((NodeId, CellId), Option<u32>) {
        let (base, mut at, mut offset) =
            (self.base_pointer(node, address), (node, address), Some(0_u32));
        while let Some(from) = self.definition(at.0, at.1).filter(|_| at != base) {
            let (source, bytes) = match self.program[from].statement {
                Statement::Assign(_, Expression::Field(Operand::Variable(source), bytes)) => {
                    (source, bytes)
                }
                Statement::Assign(_, Expression::Copy(Operand::Variable(source))) => (source, 0),
                _ => return (base, None),
            };
            (at, offset) = (
                (from, source.into()),
                offset.and_then(|offset| offset.checked_add(bytes.try_into().ok()?)),
            );
        }
        (base, offset)
    }
}
