//! Calls, intrinsics and debug records.

use ifds_ir::{BinaryOp, Call, Callee, Expression, Guard, Operand, Statement, Type};

use crate::error::Fault;
use crate::function::{Named, Reader};
use crate::instruction::ResultName;
use crate::lexer::{Cursor, Kind};
use crate::types::{Form, Ty};

/// Intrinsics that change nothing that the program can see, by the start of their name.
const INERT: [&str; 14] = [
    "lifetime.",
    "assume",
    "experimental.noalias",
    "invariant.",
    "prefetch",
    "va_end",
    "donothing",
    "sideeffect",
    "stackrestore",
    "objectsize",
    "eh.typeid",
    "is.constant",
    "var.annotation",
    "fake.use",
];
/// Those that return their first argument.
const TRANSPARENT: [&str; 6] =
    ["expect", "threadlocal.address", "launder.", "strip.", "ptr.annotation", "ssa.copy"];
/// The size of the largest `va_list`, which is AArch64's.
const VA_LIST_SIZE: u32 = 32;

/// The operation and type of an intrinsic such as `sadd.with.overflow.i32`, which rustc uses for `+`.
fn checked_operation(name: &str, ty: &Ty) -> Option<(BinaryOp, Type)> {
    let op = match name.split_once(".with.overflow.")?.0 {
        "sadd" | "uadd" => BinaryOp::Add,
        "ssub" | "usub" => BinaryOp::Subtract,
        "smul" | "umul" => BinaryOp::Multiply,
        _ => return None,
    };
    ty.lowered().width().map(|_| (op, ty.lowered()))
}

impl<'t> Reader<'_, 't> {
    pub fn call(
        &mut self,
        result: ResultName<'t>,
        opcode: &str,
        mut cursor: Cursor<'_, 't>,
    ) -> Result<(), Fault> {
        let (ty, offset) = (self.constants.types.parse(&mut cursor)?, cursor.offset);
        let name = cursor.peek();
        let callee = if name.text == "asm" {
            while !matches!(cursor.peek().text, "(" | "") {
                cursor.next();
            }
            Callee::Unknown
        } else if name.kind == Kind::Global && name.text.starts_with("@llvm.") {
            cursor.next();
            Callee::Unknown
        } else if let Some(function) = (name.kind == Kind::Global)
            .then(|| self.constants.symbol(name, offset))
            .transpose()?
            .and_then(|symbol| symbol.function)
        {
            cursor.next();
            Callee::Direct(function)
        } else {
            Callee::Indirect(self.value(&mut cursor, &self.constants.types.pointer())?)
        };
        let items = cursor
            .bracket("(")?
            .items()
            .filter(|item| !matches!(item.peek().text, "metadata" | "..."));
        let arguments =
            items.map(|mut item| self.typed_value(&mut item)).collect::<Result<Vec<_>, _>>()?;

        let intrinsic =
            name.text.strip_prefix("@llvm.").filter(|_| !matches!(opcode, "invoke" | "callbr"));
        if let Some(intrinsic) = intrinsic
            && self.intrinsic(intrinsic, result.clone(), &ty, &arguments, offset)?
        {
            return Ok(());
        }
        let result = self.result_variable(result, &ty, offset)?;
        let arguments = arguments.into_iter().map(|(value, ty)| (value, ty.lowered())).collect();
        let call = Statement::Call(Box::new(Call { result, callee, arguments }));
        if !matches!(opcode, "invoke" | "callbr") {
            self.body.push(call);
            return Ok(());
        }
        let guard =
            |index| if index == 1 && opcode == "invoke" { Guard::Unwind } else { Guard::Always };
        let targets = self.targets(cursor);
        if targets.is_empty() {
            return cursor.unexpected("`to label`");
        }
        self.body.push_with(
            call,
            targets.into_iter().enumerate().map(|(index, label)| (label, guard(index))),
        );
        self.block = None;
        Ok(())
    }

    /// Returns whether it is one that needs no call of unknown code.
    fn intrinsic(
        &mut self,
        name: &str,
        result: ResultName<'t>,
        ty: &Ty,
        arguments: &[(Operand, Ty)],
        offset: usize,
    ) -> Result<bool, Fault> {
        let is = |prefixes: &[&str]| prefixes.iter().any(|prefix| name.starts_with(prefix));
        let values = Vec::from_iter(arguments.iter().map(|argument| argument.0));
        let has_pointers =
            ty.is_pointer_like() || arguments.iter().any(|argument| argument.1.is_pointer_like());
        let value = match values[..] {
            // The last argument says that it is volatile.
            [_, _, _, Operand::Integer(-1)] if is(&["memcpy.", "memmove.", "memset."]) => {
                return Ok(false);
            }
            [a, b] if let Some((op, width)) = checked_operation(name, &arguments[0].1) => {
                let (wrapped, pair) =
                    (self.body.variable(None, width), self.define(result, ty.lowered(), offset)?);
                self.body.push(Statement::Assign(wrapped, Expression::Binary(op, a, b)));
                self.body.push(Statement::Assign(pair, Expression::Mix([a, b].into())));
                self.wrapped_results.insert(pair, wrapped);
                return Ok(true);
            }
            [to, from, length, ..] if is(&["memcpy.", "memmove."]) => {
                Err(Statement::CopyMemory { to, from, length })
            }
            [to, byte, length, ..] if is(&["memset."]) => {
                Err(Statement::SetMemory { to, byte, length })
            }
            [to, from] if is(&["va_copy"]) => {
                Err(Statement::CopyMemory { to, from, length: Operand::Unknown })
            }
            [list] if is(&["va_start"]) => {
                self.start_arguments(list);
                return Ok(true);
            }
            [first, ..] if is(&TRANSPARENT) => Ok(Expression::Copy(first)),
            [base, mask] if is(&["ptrmask"]) => {
                Ok(Expression::Element { base, extent: None, indices: [mask].into() })
            }
            _ if is(&INERT) || is(&["stacksave"]) => Ok(Expression::Mix([].into())),
            _ if !has_pointers => Ok(Expression::Mix(values.into())),
            _ => return Ok(false),
        };
        match value {
            Err(statement) => self.body.push(statement),
            Ok(_) if matches!(ty.form, Form::Void) => {}
            Ok(value) => self.assign(result, ty.lowered(), value, offset)?,
        }
        Ok(true)
    }

    /// Points a `va_list` to the extra arguments.
    fn start_arguments(&mut self, list: Operand) {
        let value = Operand::Address(self.body.extra_arguments(), 0);
        let store = |address, value, ty, size| Statement::Store {
            address,
            value,
            ty,
            size,
            is_volatile: false,
        };
        match list {
            // On x86-64 two counters come first. To store pointers there would make them escape.
            Operand::Address(id, 0)
                if self.body.object_mut(id).is_some_and(|own| own.size == Some(24)) =>
            {
                self.body.push(store(list, Operand::Opaque, Type::Aggregate, 8));
                self.body.push(store(Operand::Address(id, 8), value, Type::Aggregate, 16));
            }
            _ => self.body.push(store(list, value, Type::Aggregate, VA_LIST_SIZE)),
        }
    }

    /// Reads `#dbg_declare` and its kin, in either form. Returns whether the line is one.
    pub fn debug_record(&mut self, mut cursor: Cursor<'_, 't>) -> Result<bool, Fault> {
        let kind = cursor.tokens.iter().take(4).enumerate().find_map(|(at, token)| {
            Some((
                at,
                token
                    .text
                    .strip_prefix("#dbg_")
                    .or_else(|| token.text.strip_prefix("@llvm.dbg."))?,
            ))
        });
        let Some((at, kind)) = kind else { return Ok(false) };
        let attached = cursor.debug_attachments().next();
        cursor.tokens = &cursor.tokens[at + 1..];
        let mut items = cursor.bracket("(")?.items().map(|mut item| {
            item.eat("metadata");
            item
        });
        let (Some(mut value), Some(variable), Some(expression)) =
            (items.next(), items.next(), items.next())
        else {
            return Ok(true);
        };
        let metadata = self.debug.metadata;
        let location =
            attached.or_else(|| Some(items.last()?.peek().text)).and_then(|id| metadata.get(id));
        let is_inlined = location.is_some_and(|location| location.field("inlinedAt").is_some());
        let Some(variable) = metadata.get(variable.peek().text).filter(|_| !is_inlined) else {
            return Ok(true);
        };
        let scope = metadata.child(variable, "scope").map_or(0, |scope| scope.id);
        // Only `!DIExpression()` means the value itself.
        let is_plain = expression.tokens.len() == 3 && value.peek().kind != Kind::Metadata;
        let typed = is_plain.then(|| self.typed_value(&mut value)).transpose()?;

        if kind == "declare" {
            if let Some((Operand::Address(id, 0), _)) = typed
                && let Some(object) = self.body.object_mut(id)
            {
                object.declaration = self.debug.declaration(variable);
                self.named.push((Named::Object(id), scope));
            }
        } else if let Some(&mirror) = self.mirrors.get(&variable.id) {
            let ty = self.body.variable_mut(mirror).map(|own| own.ty);
            let value =
                typed.filter(|(value, own)| Some(own.lowered()) == ty && *value != Operand::Unset);
            self.body.push(Statement::Assign(
                mirror,
                Expression::Copy(value.map_or(Operand::Unknown, |pair| pair.0)),
            ));
        } else if let Some((value, ty)) = typed.filter(|pair| pair.0 != Operand::Unset) {
            let mirror = self.body.variable(None, ty.lowered());
            if let Some(own) = self.body.variable_mut(mirror) {
                (own.declaration, own.is_temporary, own.is_mirror) =
                    (self.debug.declaration(variable), false, true);
            }
            self.named.push((Named::Variable(mirror), scope));
            self.mirrors.insert(variable.id, mirror);
            self.body.push(Statement::Assign(mirror, Expression::Copy(value)));
        }
        Ok(true)
    }
}
