//! Calls and intrinsics.

use ifds_ir::{BinaryOp, Call, Callee, Expression, Guard, Operand, Statement, Type};

use crate::constant::Symbol;
use crate::error::Fault;
use crate::function::Reader;
use crate::instruction::ResultName;
use crate::lexer::{Cursor, Kind};
use crate::memory::names_other_space;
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
/// Those that do not simply return. The library table has them.
const LEAVING: [&str; 5] = ["trap", "debugtrap", "ubsantrap", "eh.sjlj.setjmp", "eh.sjlj.longjmp"];
const HARMLESS_BUNDLES: [&str; 5] =
    ["funclet", "kcfi", "ptrauth", "cfguardtarget", "convergencectrl"];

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
        let head = cursor;
        let (ty, offset) = (self.constants.types.parse(&mut cursor)?, cursor.offset);
        let signature =
            Cursor { tokens: &head.tokens[..head.tokens.len() - cursor.tokens.len()], ..head };
        let (name, callee) = (cursor.peek(), self.callee(&mut cursor)?);
        let arguments = self.arguments(signature, cursor.bracket("(")?)?;

        let intrinsic =
            name.text.strip_prefix("@llvm.").filter(|_| !matches!(opcode, "invoke" | "callbr"));
        if let Some(intrinsic) = intrinsic
            && self.intrinsic(intrinsic, result.clone(), &ty, &arguments, offset)?
        {
            return Ok(());
        }
        self.bundles(cursor)?;
        let result = self.result_variable(result, &ty, offset)?;
        if let Some(result) = result {
            self.receive_halves(result, &ty);
        }
        if let Callee::Direct(function) = callee {
            let positions =
                (1..arguments.len()).filter(|&at| self.second_halves.contains(&arguments[at].0));
            self.continuations.extend(positions.map(|position| (function, position)));
        }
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
        let is_on_bytes = is(&["memcpy.", "memmove.", "memset."]);
        match (&values[..], arguments.first().map(|first| &first.1)) {
            (&[to, from, ..], _) if is_on_bytes => {
                let operation = name.split('.').next().unwrap_or_default();
                self.may_call_for_memory(operation, to, (operation != "memset").then_some(from));
            }
            (_, Some(ty)) if ty.has_floats() => self.may_call_for_arithmetic(name),
            _ => {}
        }
        let value = match values[..] {
            _ if LEAVING.contains(&name) => return Ok(false),
            _ if is_on_bytes && names_other_space(name) => return Ok(false),
            // The last argument says that it is volatile.
            [_, _, _, Operand::Integer(-1)] if is_on_bytes => {
                return Ok(false);
            }
            [a, b] if let Some((op, width)) = checked_operation(name, &arguments[0].1) => {
                let (wrapped, pair) =
                    (self.body.variable(None, width), self.define(result, ty.lowered(), offset)?);
                self.body.push(Statement::Assign(wrapped, Expression::Binary(op, a, b)));
                self.body.push(Statement::Assign(pair, Expression::Fields([a, b].into())));
                self.pairs.insert(pair, [Some(Operand::Variable(wrapped)), None]);
                return Ok(true);
            }
            [to, from, length, ..] if is(&["memcpy.", "memmove."]) => {
                Err(Statement::CopyMemory { to, from, length })
            }
            [to, byte, length, ..] if is(&["memset."]) => {
                Err(Statement::SetMemory { to, byte, length })
            }
            [to, from] if is(&["va_copy"]) => {
                let length =
                    self.list_size().map_or(Operand::Unknown, |size| Operand::Integer(size.into()));
                Err(Statement::CopyMemory { to, from, length })
            }
            [list] if is(&["va_start"]) => {
                self.start_arguments(list);
                return Ok(true);
            }
            [first, ..] if is(&TRANSPARENT) => Ok(Expression::Copy(first)),
            [base, mask] if is(&["ptrmask"]) => {
                Ok(Expression::Element { base, extent: None, indices: [mask].into() })
            }
            _ if is(&["stacksave"]) => Ok(Expression::Copy(Operand::Unknown)),
            _ if is(&INERT) => Ok(Expression::Mix([].into())),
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

    /// LangRef lets an operand bundle do anything with its operands, unless it knows its tag.
    fn bundles(&mut self, mut rest: Cursor<'_, 't>) -> Result<(), Fault> {
        while !matches!(rest.peek().text, "[" | "to" | "") {
            rest.skip();
        }
        let bundles = rest.peek().text == "[";
        for mut bundle in rest.skip().items().filter(|_| bundles) {
            if !HARMLESS_BUNDLES.contains(&&*bundle.next().name()) {
                let operands = bundle.skip().items().map(|mut item| {
                    self.typed_value(&mut item).map(|(value, ty)| (value, ty.lowered()))
                });
                let call = Call {
                    result: None,
                    callee: Callee::Unknown,
                    arguments: operands.collect::<Result<_, _>>()?,
                };
                self.body.push(Statement::Call(Box::new(call)));
            }
        }
        Ok(())
    }

    fn callee(&mut self, cursor: &mut Cursor<'_, 't>) -> Result<Callee, Fault> {
        let name = cursor.peek();
        if name.text == "asm" {
            while !matches!(cursor.peek().text, "(" | "") {
                let token = cursor.next();
                if token.kind == Kind::String {
                    self.constants.escape_named_in(token.text);
                }
            }
            return Ok(Callee::Unknown);
        } else if let Some(intrinsic) = name.text.strip_prefix("@llvm.") {
            cursor.next();
            let symbol =
                self.constants.symbol(name, 0).ok().filter(|_| LEAVING.contains(&intrinsic));
            return Ok(symbol.and_then(|own| own.function).map_or(Callee::Unknown, Callee::Direct));
        }
        let symbol =
            (name.kind == Kind::Global).then(|| self.constants.symbol(name, cursor.offset));
        Ok(match symbol.transpose()? {
            Some(Symbol { function: Some(function), .. }) => {
                cursor.next();
                Callee::Direct(function)
            }
            Some(Symbol { candidates: Some(table), .. }) => {
                cursor.next();
                let any = Expression::Load {
                    address: Operand::Address(table, 0),
                    size: u32::MAX,
                    is_volatile: false,
                };
                Callee::Indirect(self.temporary(Type::Pointer, any))
            }
            _ => Callee::Indirect(self.value(cursor, &self.constants.types.pointer())?),
        })
    }
}
