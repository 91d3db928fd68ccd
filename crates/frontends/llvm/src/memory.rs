//! Loads and stores.
//!
//! A struct in registers keeps the types of its fields, and memory does not. So the fields that
//! are numbers go to and from memory as numbers, whatever the bytes there were stored as.

use std::ops::Range;

use ifds_ir::{Expression, Operand, Statement, Type};

use crate::constant::{Displacement, displace};
use crate::error::Fault;
use crate::function::Reader;
use crate::lexer::{Cursor, Token};
use crate::types::{Form, Ty, clamp};

/// A struct with more parts than this goes as one number, so that its pointers are lost.
const MOST_PARTS: usize = 1024;
const NUMBER: Type = Type::Integer(u32::MAX);

/// Neighbouring fields of one kind, with the padding after them.
struct Run {
    bytes: Range<u32>,
    is_pointers: bool,
}

/// The runs of a struct or array that has numbers in it.
fn runs(ty: &Ty) -> Option<Vec<Run>> {
    if !matches!(ty.form, Form::Struct(_) | Form::Array(..)) {
        return None;
    }
    let (mut runs, mut open, end) = (Vec::<Run>::new(), vec![(0_u64, ty)], ty.stored_size());
    for _ in 0..MOST_PARTS {
        let Some((offset, ty)) = open.pop() else {
            return runs.iter().any(|run| !run.is_pointers).then_some(runs);
        };
        match &ty.form {
            Form::Struct(fields) => open.extend(
                fields.iter().rev().map(|(skip, field)| (offset.saturating_add(*skip), field)),
            ),
            Form::Array(count, element)
                if matches!(element.form, Form::Struct(_) | Form::Array(..)) =>
            {
                let starts = (0..(*count).min(MOST_PARTS as u64))
                    .rev()
                    .map(|index| element.size.saturating_mul(index));
                open.extend(starts.map(|skip| (offset.saturating_add(skip), &**element)));
            }
            Form::Array(0, _) => {}
            Form::Array(_, element) => open.push((offset, element)),
            _ if runs.last().is_some_and(|last| last.is_pointers == ty.is_pointer_like()) => {}
            _ => {
                let start = clamp(offset).min(end);
                runs.last_mut().into_iter().for_each(|last| last.bytes.end = start);
                runs.push(Run { bytes: start..end, is_pointers: ty.is_pointer_like() });
            }
        }
    }
    Some(vec![Run { bytes: 0..end, is_pointers: false }])
}

/// Whether the name of an intrinsic, such as `memcpy.p0.p257.i64`, has an address space other than 0.
pub fn names_other_space(intrinsic: &str) -> bool {
    let mut spaces = intrinsic.split('.').filter_map(|part| part.strip_prefix('p'));
    spaces.any(|space| matches!(space.as_bytes(), [b'1'..=b'9', ..]))
}

/// Whether a constant address is that of a field of the record at null.
fn is_field_of_null(constant: &[Token]) -> bool {
    constant.first().is_some_and(|own| own.text == "getelementptr")
        && constant
            .array_windows()
            .any(|[base, _, _, index]| base.text == "null" && index.text == "0")
}

impl<'t> Reader<'_, 't> {
    /// Reads the address of an access. In another address space, such as a segment of x86, a
    /// pointer's bits mean some other place, and null may be one. So the pointer is lost.
    pub fn address(&mut self, cursor: &mut Cursor<'_, 't>) -> Result<Operand, Fault> {
        let start = cursor.tokens;
        let ty = self.constants.types.parse(cursor)?;
        let written = &start[..start.len() - cursor.tokens.len()];
        let (before, mut address) = (cursor.tokens, self.value(cursor, &ty)?);
        if is_field_of_null(&before[..before.len() - cursor.tokens.len()]) {
            address = Operand::Null;
        }
        cursor.eat(",");
        let outermost = written.iter().rev().take(5).enumerate();
        let mut outermost = outermost.take_while(|&(back, token)| back == 0 || token.text != "*");
        if !outermost.any(|(_, token)| token.text == "addrspace") {
            return Ok(address);
        }
        let bits = self.temporary(NUMBER, Expression::Mix([address].into()));
        Ok(self.temporary(Type::Pointer, Expression::Mix([bits].into())))
    }

    pub fn load(&mut self, address: Operand, ty: &Ty, is_volatile: bool) -> Expression {
        let Some(runs) = runs(ty) else {
            return Expression::Load { address, size: ty.stored_size(), is_volatile };
        };
        let parts = runs.into_iter().map(|Run { bytes, is_pointers }| {
            let (address, size) = (self.field(address, bytes.start), bytes.len() as u32);
            let part =
                self.temporary(Type::Aggregate, Expression::Load { address, size, is_volatile });
            if is_pointers { part } else { self.temporary(NUMBER, Expression::Mix([part].into())) }
        });
        let mut parts = Vec::from_iter(parts);
        if let [_] = parts[..] {
            // If it had too many parts, some of them may be pointers.
            parts[0] = self.temporary(Type::Aggregate, Expression::Mix([parts[0]].into()));
        }
        Expression::Fields(parts.into())
    }

    pub fn store(&mut self, mut address: Operand, value: Operand, ty: &Ty, is_volatile: bool) {
        let size = ty.stored_size();
        let Some(runs) = runs(ty).filter(|_| matches!(value, Operand::Variable(_))) else {
            if size == u32::MAX {
                address = self.somewhere_from(address, size);
            }
            return self.body.push(Statement::Store {
                address,
                value,
                ty: ty.lowered(),
                size,
                is_volatile,
            });
        };
        let is_whole = runs.len() == 1;
        for Run { bytes, is_pointers } in runs {
            let value = match is_pointers {
                true => value,
                false => {
                    let take = if is_whole { Expression::Mix } else { Expression::Fields };
                    let numbers = self.temporary(NUMBER, take([value].into()));
                    self.temporary(Type::Aggregate, Expression::Mix([numbers].into()))
                }
            };
            let (address, size) = (self.field(address, bytes.start), bytes.len() as u32);
            self.body.push(Statement::Store {
                address,
                value,
                ty: Type::Aggregate,
                size,
                is_volatile,
            });
        }
    }

    pub fn field(&mut self, base: Operand, offset: u32) -> Operand {
        match displace(base, &Displacement::By(offset.into())) {
            _ if offset == 0 => base,
            Some(address) => address,
            None => self.temporary(Type::Pointer, Expression::Field(base, offset.into())),
        }
    }

    /// The address for a store of unknown size, which surely overwrites nothing.
    pub fn somewhere_from(&mut self, base: Operand, most_bytes: u32) -> Operand {
        let element =
            Expression::Element { base, extent: Some((0, most_bytes)), indices: [].into() };
        self.temporary(Type::Pointer, element)
    }
}
