//! Reads one instruction.

use std::borrow::Cow;
use std::num::NonZeroU32;

use ifds_ir::{
    BinaryOp, Call, Callee, Expression, Guard, Object, Operand, Predicate, Statement, Storage,
    Type, VariableId,
};

use crate::constant::{Displacement, displace, displacement};
use crate::error::{Fault, fault};
use crate::function::{Reader, UnknownInstruction};
use crate::lexer::{Cursor, Kind};
use crate::pairs::halves_of;
use crate::selection::{select, stable_hash};
use crate::types::Form;

pub type ResultName<'t> = Option<Cow<'t, str>>;

fn binary_op(opcode: &str) -> Option<BinaryOp> {
    Some(match opcode {
        "add" => BinaryOp::Add,
        "sub" => BinaryOp::Subtract,
        "mul" => BinaryOp::Multiply,
        "sdiv" => BinaryOp::SignedDivide,
        "udiv" => BinaryOp::UnsignedDivide,
        "srem" => BinaryOp::SignedRemainder,
        "urem" => BinaryOp::UnsignedRemainder,
        "and" => BinaryOp::And,
        "or" => BinaryOp::Or,
        "xor" => BinaryOp::Xor,
        "shl" => BinaryOp::ShiftLeft,
        "ashr" => BinaryOp::SignedShiftRight,
        "lshr" => BinaryOp::UnsignedShiftRight,
        _ => return None,
    })
}

fn comparison(word: &str, a: Operand, b: Operand) -> Option<Expression> {
    let (predicate, a, b) = match word {
        "eq" => (Predicate::Equal, a, b),
        "ne" => (Predicate::NotEqual, a, b),
        "slt" => (Predicate::SignedLess, a, b),
        "sle" => (Predicate::SignedLessOrEqual, a, b),
        "sgt" => (Predicate::SignedLess, b, a),
        "sge" => (Predicate::SignedLessOrEqual, b, a),
        "ult" => (Predicate::UnsignedLess, a, b),
        "ule" => (Predicate::UnsignedLessOrEqual, a, b),
        "ugt" => (Predicate::UnsignedLess, b, a),
        "uge" => (Predicate::UnsignedLessOrEqual, b, a),
        _ => return None,
    };
    Some(Expression::Compare(predicate, a, b))
}

/// Optimisers move pointers in vectors of numbers, but a struct's fields keep their types.
fn combination(operands: Vec<Operand>, has_vector: bool) -> Expression {
    if has_vector { Expression::Mix(operands.into()) } else { Expression::Fields(operands.into()) }
}

impl<'t> Reader<'_, 't> {
    pub fn instruction(
        &mut self,
        result: ResultName<'t>,
        mut cursor: Cursor<'_, 't>,
    ) -> Result<(), Fault> {
        if cursor.peek().kind != Kind::Word {
            return cursor.unexpected("an instruction");
        }
        let (opcode, offset) = (cursor.next().text, cursor.offset);
        let is_volatile = matches!(cursor.peek().text, "volatile" | "atomic");
        let (ty, value) = match opcode {
            "load" => {
                let ty = self.constants.types.parse(&mut cursor)?;
                cursor.expect(",")?;
                let is_second = self.second_address.take().is_some_and(|name| {
                    cursor.tokens.iter().any(|own| own.kind == Kind::Local && own.name() == name)
                });
                let address = self.address(&mut cursor)?;
                let halves = if is_volatile { None } else { self.load_halves(address, &ty) };
                let value = halves.map_or_else(
                    || self.load(address, &ty, is_volatile),
                    |halves| Expression::Fields(halves.into()),
                );
                let target = self.assign_variable(result, ty.lowered(), value, offset)?;
                self.pairs.extend(target.zip(halves.map(|halves| halves.map(Some))));
                self.second_halves.extend(target.filter(|_| is_second).map(Operand::Variable));
                return Ok(());
            }
            "store" => {
                let ((value, ty), address) =
                    (self.typed_value(&mut cursor)?, self.address(&mut cursor)?);
                if is_volatile || !self.store_halves(address, value, &ty) {
                    self.store(address, value, &ty, is_volatile);
                }
                return Ok(());
            }
            "getelementptr" => return self.element_pointer(result, cursor),
            "call" | "tail" | "musttail" | "notail" | "invoke" | "callbr" => {
                return self.call(result, opcode, cursor);
            }
            "br" | "switch" | "ret" | "unreachable" | "resume" | "indirectbr" => {
                return self.terminator(opcode, cursor);
            }
            "alloca" => return self.alloca(result, cursor),
            "phi" => return self.phi(result, cursor),
            "atomicrmw" | "cmpxchg" | "va_arg" => {
                return self.read_and_write(result, opcode, cursor);
            }
            "fence" => return Ok(()),
            "insertvalue" => return self.insert_value(result, cursor),
            _ => match self.computation(opcode, cursor)? {
                Some(computed) => computed,
                None => return self.unknown_instruction(result, opcode, cursor),
            },
        };
        let is_on_floats = matches!(value, Expression::Mix(_))
            && opcode != "freeze"
            && (opcode.starts_with('f') || opcode.ends_with("tofp"));
        let target = self.assign_variable(result, ty, value, offset)?;
        if let Some(own) =
            target.filter(|_| is_on_floats).and_then(|own| self.body.variable_mut(own))
        {
            let words = cursor
                .tokens
                .iter()
                .take_while(|own| own.kind != Kind::Metadata)
                .map(|own| if own.kind == Kind::Local { "%" } else { own.text });
            own.operation = NonZeroU32::new(
                words.fold(stable_hash(opcode), |hash, word| stable_hash((hash, word))),
            );
        }
        Ok(())
    }

    pub fn assign(
        &mut self,
        result: ResultName<'t>,
        ty: Type,
        value: Expression,
        offset: usize,
    ) -> Result<(), Fault> {
        self.assign_variable(result, ty, value, offset).map(drop)
    }

    /// A constant address needs no variable.
    pub fn assign_variable(
        &mut self,
        result: ResultName<'t>,
        ty: Type,
        value: Expression,
        offset: usize,
    ) -> Result<Option<VariableId>, Fault> {
        if let (Type::Pointer, &Expression::Copy(address @ Operand::Address(..))) = (ty, &value) {
            return self.define_as(result, address, offset).map(|()| None);
        }
        let target = self.define(result, ty, offset)?;
        self.body.push(Statement::Assign(target, value));
        Ok(Some(target))
    }

    pub fn temporary(&mut self, ty: Type, value: Expression) -> Operand {
        let variable = self.body.variable(None, ty);
        self.body.push(Statement::Assign(variable, value));
        Operand::Variable(variable)
    }

    /// The instructions that touch neither memory nor control.
    fn computation(
        &mut self,
        opcode: &str,
        mut cursor: Cursor<'_, 't>,
    ) -> Result<Option<(Type, Expression)>, Fault> {
        let cursor = &mut cursor;
        Ok(Some(match opcode {
            "trunc" | "zext" | "sext" | "bitcast" | "addrspacecast" | "ptrtoint" | "ptrtoaddr"
            | "inttoptr" | "fptrunc" | "fpext" | "fptoui" | "fptosi" | "uitofp" | "sitofp" => {
                let (value, from) = self.typed_value(cursor)?;
                cursor.expect("to")?;
                let to = self.constants.types.parse(cursor)?.lowered();
                let converted = match (opcode, from.lowered().width()) {
                    ("trunc" | "sext", Some(width)) => Expression::SignExtend(value, width),
                    ("zext", Some(width)) => Expression::ZeroExtend(value, width),
                    ("inttoptr", _)
                    | ("bitcast" | "addrspacecast" | "ptrtoint" | "ptrtoaddr", None) => {
                        Expression::Copy(value)
                    }
                    _ => Expression::Mix([value].into()),
                };
                (to, converted)
            }
            "icmp" | "fcmp" | "fadd" | "fsub" | "fmul" | "fdiv" | "frem" => {
                self.two_operands(opcode, cursor)?
            }
            _ if binary_op(opcode).is_some() => self.two_operands(opcode, cursor)?,
            "select" => {
                let [(condition, mask), (a, ty), (b, _)] = [
                    self.typed_value(cursor)?,
                    self.typed_value(cursor)?,
                    self.typed_value(cursor)?,
                ];
                let is_scalar = matches!(mask.form, Form::Integer(_));
                (
                    ty.lowered(),
                    if is_scalar {
                        Expression::Select(condition, a, b)
                    } else {
                        Expression::Mix([condition, a, b].into())
                    },
                )
            }
            "freeze" | "fneg" => {
                let (value, ty) = self.typed_value(cursor)?;
                let is_copy = opcode == "freeze" && value != Operand::Unset;
                (
                    ty.lowered(),
                    if is_copy { Expression::Copy(value) } else { Expression::Mix([value].into()) },
                )
            }
            "extractvalue" | "extractelement" => {
                let (whole, mut ty) = self.typed_value(cursor)?;
                if let Some(index) = ["0", "1"].iter().position(|&own| own == cursor.peek().text)
                    && let Some(half) = self.halves(whole)[index]
                    && let Form::Struct(fields) = &ty.form
                    && let Some((_, field)) = fields.get(index)
                {
                    return Ok(Some((field.lowered(), Expression::Copy(half))));
                }
                let mut operands = vec![whole];
                let mut has_vector = opcode == "extractelement";
                if let Form::Vector(element, _) = ty.form.clone() {
                    operands.push(self.typed_value(cursor)?.0);
                    ty = (*element).clone();
                }
                while cursor.peek().kind == Kind::Number {
                    ty = match (&ty.form, cursor.item().number()? as usize) {
                        (Form::Struct(fields), index) if index < fields.len() => {
                            fields[index].1.clone()
                        }
                        (Form::Array(_, element), _) => (**element).clone(),
                        _ => return fault(cursor.offset, "this index does not fit its type"),
                    };
                }
                if matches!(ty.form, Form::Vector(..)) {
                    // Its numbers were not followed while it was in the struct.
                    operands.push(Operand::Unknown);
                    has_vector = true;
                }
                (ty.lowered(), combination(operands, has_vector))
            }
            "insertvalue" | "insertelement" | "shufflevector" => {
                let [(whole, _), (part, ty)] =
                    [self.typed_value(cursor)?, self.typed_value(cursor)?];
                let mut operands = vec![whole, part];
                let has_vector = opcode != "insertvalue" || matches!(ty.form, Form::Vector(..));
                if opcode == "insertvalue" && has_vector {
                    operands.push(Operand::Unknown);
                }
                operands.extend(
                    (opcode == "insertelement")
                        .then(|| self.typed_value(cursor))
                        .transpose()?
                        .map(|index| index.0),
                );
                (Type::Aggregate, combination(operands, has_vector))
            }
            "landingpad" => (Type::Aggregate, Expression::Copy(Operand::Unknown)),
            _ => return Ok(None),
        }))
    }

    fn insert_value(
        &mut self,
        result: ResultName<'t>,
        cursor: Cursor<'_, 't>,
    ) -> Result<(), Fault> {
        let Some((lowered, value)) = self.computation("insertvalue", cursor)? else {
            return Ok(());
        };
        let mut rest = cursor;
        let [(whole, ty), (part, _)] = [self.typed_value(&mut rest)?, self.typed_value(&mut rest)?];
        let index = ["0", "1"].iter().position(|&own| own == rest.peek().text);
        let target = self.assign_variable(result, lowered, value, cursor.offset)?;
        if let Some((target, index)) = target.zip(index).filter(|_| halves_of(&ty).is_some()) {
            let mut halves = self.halves(whole);
            halves[index] = Some(part).filter(|&part| part != Operand::Unset);
            self.pairs.insert(target, halves);
        }
        Ok(())
    }

    fn two_operands(
        &mut self,
        opcode: &str,
        cursor: &mut Cursor<'_, 't>,
    ) -> Result<(Type, Expression), Fault> {
        if opcode == "frem" {
            self.may_call_for_arithmetic(opcode);
        }
        cursor.eat("samesign");
        let predicate = cursor.peek().text;
        let (a, ty) = self.typed_value(cursor)?;
        let b = self.value(cursor, &ty)?;
        let mix = || Expression::Mix([a, b].into());
        Ok(match (opcode, binary_op(opcode)) {
            _ if ty.lowered() == Type::Aggregate => (Type::Aggregate, mix()),
            ("icmp", _) => (Type::Integer(1), comparison(predicate, a, b).unwrap_or_else(mix)),
            ("fcmp", _) => (Type::Integer(1), mix()),
            (_, op) => (ty.lowered(), op.map_or_else(mix, |op| Expression::Binary(op, a, b))),
        })
    }

    fn element_pointer(
        &mut self,
        result: ResultName<'t>,
        mut cursor: Cursor<'_, 't>,
    ) -> Result<(), Fault> {
        let source = self.constants.types.parse(&mut cursor)?;
        cursor.expect(",")?;
        let (base, ty) = self.typed_value(&mut cursor)?;
        let (mut indices, mut is_vector) =
            (smallvec::SmallVec::<[_; 4]>::new(), !matches!(ty.form, Form::Pointer));
        while !matches!(cursor.peek().kind, Kind::End | Kind::Metadata) {
            let (index, ty) = self.typed_value(&mut cursor)?;
            is_vector |= !matches!(ty.form, Form::Integer(_));
            indices.push(index);
        }
        let displacement =
            if is_vector { Displacement::Into(None) } else { displacement(&source, &indices) };
        let (mut selection, mut is_in_union) = select(&source, &indices);
        if source.name.is_none()
            && *indices == [Operand::Integer(0), Operand::Integer(1)]
            && matches!(source.form, Form::Struct(_))
        {
            self.second_address = result.clone();
        }
        let value = match (displace(base, &displacement), displacement) {
            (Some(address), _) => Expression::Copy(address),
            (None, Displacement::By(0)) => Expression::Copy(base),
            (None, Displacement::By(bytes)) => Expression::Field(base, bytes),
            (None, Displacement::Into(extent)) => {
                indices.retain(|index| !matches!(index, Operand::Integer(_)));
                Expression::Element { base, extent, indices: (*indices).into() }
            }
        };
        let ty = if is_vector { Type::Aggregate } else { Type::Pointer };
        let Some(target) = self.assign_variable(result, ty, value, cursor.offset)? else {
            return Ok(());
        };
        let inherited = match base {
            Operand::Variable(base) => {
                is_in_union |= self.in_unions.contains(&base);
                self.body.variable_mut(base).and_then(|own| own.selection.field)
            }
            _ => None,
        };
        if !matches!(source.form, Form::Struct(_)) {
            selection.field = selection.field.or(inherited);
        }
        if is_in_union || !self.is_typed {
            selection.field = None;
        }
        self.in_unions.extend(is_in_union.then_some(target));
        self.body.variable_mut(target).into_iter().for_each(|own| own.selection = selection);
        Ok(())
    }

    fn alloca(&mut self, result: ResultName<'t>, mut cursor: Cursor<'_, 't>) -> Result<(), Fault> {
        let ty = self.constants.types.parse(&mut cursor)?;
        let has_count = cursor.eat(",") && cursor.peek().text.starts_with('i');
        let count = if has_count { self.typed_value(&mut cursor)?.0 } else { Operand::Integer(1) };
        let value = match count {
            Operand::Integer(count) if self.is_in_entry => {
                self.reserve(result.as_deref().unwrap_or_default(), &ty, count as u64)
            }
            // It may run many times in one activation, like an allocation on the heap.
            _ => {
                let (object, block) = (
                    self.body.object(Object::new(Storage::Heap, None)),
                    self.body.variable(None, Type::Pointer),
                );
                self.body.push(Statement::Branch(count));
                self.body.push(Statement::Assign(block, Expression::Allocate(object)));
                Operand::Variable(block)
            }
        };
        self.assign(result, Type::Pointer, Expression::Copy(value), cursor.offset)
    }

    fn phi(&mut self, result: ResultName<'t>, mut cursor: Cursor<'_, 't>) -> Result<(), Fault> {
        let ty = self.constants.types.parse(&mut cursor)?;
        let (target, to) =
            (self.define(result, ty.lowered(), cursor.offset)?, self.block.unwrap_or_default());
        for mut item in cursor.items().filter(|item| item.peek().text == "[") {
            let mut pair = item.skip();
            let value = self.value(&mut pair.item(), &ty)?;
            let from = self.block_named(pair.next().name(), cursor.offset);
            let assignments = &mut self.jump(from, to).assignments;
            // A switch with two cases for one block lists that block twice.
            assignments.extend(
                assignments.last().is_none_or(|last| last.0 != target).then_some((target, value)),
            );
        }
        Ok(())
    }

    fn read_and_write(
        &mut self,
        result: ResultName<'t>,
        opcode: &str,
        mut cursor: Cursor<'_, 't>,
    ) -> Result<(), Fault> {
        let address = self.address(&mut cursor)?;
        if opcode == "va_arg" {
            let ty = self.constants.types.parse(&mut cursor)?;
            let value = self.next_argument(address, &ty);
            return self.assign(result, ty.lowered(), value, cursor.offset);
        }
        let (mut value, ty) = self.typed_value(&mut cursor)?;
        let (size, mut result_type) = (ty.stored_size(), ty.lowered());
        let [old, new] = [(); 2].map(|()| self.body.variable(None, ty.lowered()));
        let mut inputs = vec![Operand::Variable(old), value];
        if opcode == "cmpxchg" {
            (value, result_type) = (self.typed_value(&mut cursor)?.0, Type::Aggregate);
            inputs.push(value);
        }
        self.body
            .push(Statement::Assign(old, Expression::Load { address, size, is_volatile: true }));
        let chosen = match ty.lowered() {
            Type::Pointer => Expression::Fields(inputs.into()),
            _ => Expression::Mix(inputs.into()),
        };
        self.body.push(Statement::Assign(new, chosen));
        self.body.push(Statement::Store {
            address,
            value: Operand::Variable(new),
            ty: ty.lowered(),
            size,
            is_volatile: true,
        });
        self.assign(result, result_type, Expression::Copy(Operand::Variable(old)), cursor.offset)
    }

    fn terminator(&mut self, opcode: &str, mut cursor: Cursor<'_, 't>) -> Result<(), Fault> {
        let targets = self.targets(cursor);
        let mut guards = Vec::new();
        if opcode == "ret" {
            self.may_call_profiler();
        }
        let statement = match opcode {
            "ret" if cursor.peek().text == "void" && !cursor.has("(") => Statement::Return(None),
            "ret" => {
                let (value, ty) = self.typed_value(&mut cursor)?;
                self.return_halves(value, &ty);
                Statement::Return(Some(value))
            }
            "resume" => Statement::Throw,
            "unreachable" => Statement::Nop,
            _ if targets.is_empty() && opcode != "indirectbr" => {
                return fault(cursor.offset, format!("this `{opcode}` has no label"));
            }
            _ if cursor.peek().text == "label" => Statement::Nop,
            _ => {
                let condition = self.typed_value(&mut cursor)?.0;
                if opcode == "br" {
                    guards = vec![Guard::Differs(0), Guard::Equals(0)];
                } else if opcode == "switch" {
                    guards.push(Guard::Always);
                    cursor.tokens = cursor.tokens.get(2..).unwrap_or_default();
                    let mut cases = cursor.bracket("[")?;
                    while !cases.tokens.is_empty() {
                        guards.push(
                            if let Operand::Integer(value) = self.typed_value(&mut cases)?.0 {
                                Guard::Equals(value)
                            } else {
                                Guard::Always
                            },
                        );
                        cases.expect("label")?;
                        cases.next();
                    }
                }
                Statement::Branch(condition)
            }
        };
        self.body.push_with(
            statement,
            targets.into_iter().zip(guards.into_iter().chain(std::iter::repeat(Guard::Always))),
        );
        self.block = None;
        Ok(())
    }

    /// A call of unknown code with every value that the instruction names.
    fn unknown_instruction(
        &mut self,
        result: ResultName<'t>,
        opcode: &str,
        cursor: Cursor<'_, 't>,
    ) -> Result<(), Fault> {
        self.unknown.push(UnknownInstruction {
            opcode: opcode.into(),
            line: self.line,
            offset: cursor.offset,
        });
        let mut arguments = Vec::new();
        for &token in cursor.tokens {
            let operand = match token.kind {
                Kind::Local => self.operand_named(token),
                Kind::Global => Some(self.constants.address(token, cursor.offset)?),
                _ => None,
            };
            arguments.extend(operand.map(|operand| (operand, Type::Aggregate)));
        }
        let result = result
            .map(|name| self.define(Some(name), Type::Aggregate, cursor.offset))
            .transpose()?;
        self.body.push(Statement::Call(Box::new(Call {
            result,
            callee: Callee::Unknown,
            arguments,
        })));
        // It may also be a terminator. Whether it is shows at the next label.
        let (mut targets, next) = (self.targets(cursor), self.body.label());
        if cursor.has("caller") {
            let (throw, stay) = (self.body.label(), self.body.label());
            self.body.push_with(Statement::Nop, [(throw, Guard::Always), (stay, Guard::Always)]);
            self.body.place(throw);
            self.body.push(Statement::Throw);
            self.body.place(stay);
        }
        targets.push(next);
        self.body
            .push_with(Statement::Nop, targets.into_iter().map(|label| (label, Guard::Always)));
        self.maybe_next = Some(next);
        Ok(())
    }
}
