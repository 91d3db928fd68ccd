//! Constants, constant expressions, initialisers and address arithmetic.

use std::borrow::Cow;

use hashbrown::HashMap;
use ifds_ir::{FunctionId, Initial, ObjectId, Operand};

use crate::error::{DEEPEST, Fault, fault};
use crate::lexer::{Cursor, Kind, Token};
use crate::types::{Form, Ty, Types, clamp};

#[derive(Clone, Copy)]
pub struct Symbol {
    pub address: Operand,
    pub function: Option<FunctionId>,
    /// For a name that means one of several definitions: a constant that holds their addresses.
    pub candidates: Option<ObjectId>,
}

impl Symbol {
    /// What escapes when the name does.
    pub fn object(self) -> Option<ObjectId> {
        if let Operand::Address(object, _) = self.address { Some(object) } else { self.candidates }
    }
}

pub type Symbols<'t> = HashMap<Cow<'t, str>, Symbol>;

pub struct Constants<'m, 't> {
    pub types: &'m Types<'t>,
    pub symbols: &'m Symbols<'t>,
    /// The objects whose address went into something that is not followed.
    pub escaping: Vec<ObjectId>,
}

/// Where a `getelementptr` leads from its base.
pub enum Displacement {
    By(i64),
    /// Into an array, as [`ifds_ir::Expression::Element`] has it.
    Into(Option<(u32, u32)>),
}

fn starts_value(word: &str) -> bool {
    matches!(
        word,
        "null" | "true" | "false" | "undef" | "poison" | "zeroinitializer" | "none" | "asm"
    ) || matches!(word, "dso_local_equivalent" | "no_cfi" | "blockaddress" | "ptrauth" | "splat")
        || matches!(
            word,
            "getelementptr" | "bitcast" | "addrspacecast" | "ptrtoint" | "ptrtoaddr" | "inttoptr"
        )
        || matches!(
            word,
            "trunc" | "zext" | "sext" | "add" | "sub" | "mul" | "shl" | "lshr" | "ashr"
        )
        || matches!(
            word,
            "and" | "or" | "xor" | "select" | "icmp" | "udiv" | "sdiv" | "urem" | "srem"
        )
}

/// Passes parameter attributes, up to the value.
#[inline]
pub fn skip_attributes(cursor: &mut Cursor) {
    loop {
        match cursor.tokens {
            [Token { text: "align", .. }, Token { kind: Kind::Number, .. }, rest @ ..] => {
                cursor.tokens = rest
            }
            [Token { kind: Kind::String, .. }, Token { text: "=", .. }, _, rest @ ..] => {
                cursor.tokens = rest
            }
            [Token { kind: Kind::String, .. }, _, ..] => _ = cursor.next(),
            [Token { kind: Kind::Word, text }, rest @ ..] if !starts_value(text) => {
                let mut after = Cursor { tokens: rest, ..*cursor };
                (after.peek().text == "(").then(|| after.skip());
                // With nothing after it, it is a constant expression.
                if matches!(after.peek().text, "" | "," | "to" | "(") {
                    return;
                }
                *cursor = after;
            }
            _ => return,
        }
    }
}

impl<'t> Constants<'_, 't> {
    pub fn symbol(&self, token: Token, offset: usize) -> Result<Symbol, Fault> {
        let known = self.symbols.get(&*token.name()).copied();
        known.map_or_else(
            || fault(offset, format!("{} is not declared; the file may be cut off", token.text)),
            Ok,
        )
    }

    pub fn address(&mut self, token: Token, offset: usize) -> Result<Operand, Fault> {
        let symbol = self.symbol(token, offset)?;
        self.escaping.extend(symbol.candidates);
        Ok(symbol.address)
    }

    /// Lets all that these tokens name escape.
    pub fn escape_all(&mut self, cursor: Cursor<'_, 't>) -> Result<(), Fault> {
        for &token in cursor.tokens.iter().filter(|token| token.kind == Kind::Global) {
            self.escaping.extend(self.symbol(token, cursor.offset)?.object());
        }
        Ok(())
    }

    /// Assembly can name even a static variable or function.
    pub fn escape_named_in(&mut self, assembly: &str) {
        // A line break or a tab is written as a backslash and two digits.
        let assembly = crate::lexer::unescape(assembly);
        for word in assembly.split(|c: char| !c.is_alphanumeric() && !matches!(c, '_' | '.')) {
            let names = [Some(word), word.strip_prefix('_')].into_iter().flatten();
            self.escaping.extend(names.filter_map(|name| self.symbols.get(name)?.object()));
        }
    }

    pub fn value(
        &mut self,
        cursor: &mut Cursor<'_, 't>,
        ty: &Ty,
        depth: usize,
    ) -> Result<Operand, Fault> {
        if depth > DEEPEST {
            return fault(
                cursor.offset,
                format!("constants nest deeper than the limit of {DEEPEST}"),
            );
        }
        skip_attributes(cursor);
        let (token, start) = (cursor.peek(), *cursor);
        let integer = |number: Option<i128>| match (number, ty.lowered().width()) {
            (Some(number), Some(width)) => Operand::Integer(width.wrap(number as i64)),
            _ => Operand::Opaque,
        };
        cursor.skip();
        Ok(match (token.kind, token.text) {
            (Kind::Number, text) => integer(text.parse().ok()),
            (Kind::Global, _) => self.address(token, cursor.offset)?,
            (Kind::End | Kind::Mark | Kind::Local, _) => return start.unexpected("a value"),
            (_, "true") => integer(Some(1)),
            (_, "null" | "zeroinitializer") if matches!(ty.form, Form::Pointer) => Operand::Null,
            (_, "false" | "zeroinitializer") => integer(Some(0)),
            (_, "undef" | "poison") if matches!(ty.form, Form::Integer(_) | Form::Pointer) => {
                Operand::Unset
            }
            (_, "dso_local_equivalent" | "no_cfi") => self.value(cursor, ty, depth + 1)?,
            (Kind::Word, opcode) => {
                while cursor.peek().kind == Kind::Word && cursor.peek().text != "to" {
                    (cursor.next().text == "inrange").then(|| cursor.skip());
                }
                let inside = if cursor.peek().text == "(" {
                    cursor.skip()
                } else {
                    Cursor { tokens: &[], ..*cursor }
                };
                match self.expression(opcode, inside, ty, depth)? {
                    Some(value) => value,
                    None => self.give_up(inside, ty)?,
                }
            }
            _ => self.give_up(
                Cursor {
                    tokens: &start.tokens[..start.tokens.len() - cursor.tokens.len()],
                    ..start
                },
                ty,
            )?,
        })
    }

    /// Lets the addresses in a constant escape, and gives what is safe to say of it.
    fn give_up(&mut self, constant: Cursor<'_, 't>, ty: &Ty) -> Result<Operand, Fault> {
        self.escape_all(constant)?;
        let has_addresses = constant.tokens.iter().any(|token| token.kind == Kind::Global);
        Ok(if has_addresses || ty.is_pointer_like() { Operand::Unknown } else { Operand::Opaque })
    }

    fn expression(
        &mut self,
        opcode: &str,
        mut inside: Cursor<'_, 't>,
        ty: &Ty,
        depth: usize,
    ) -> Result<Option<Operand>, Fault> {
        let mut typed = |item: &mut Cursor<'_, 't>| {
            let ty = self.types.parse(item)?;
            self.value(item, &ty, depth + 1)
        };
        Ok(match opcode {
            "bitcast" | "addrspacecast" if matches!(ty.form, Form::Pointer) => {
                Some(typed(&mut inside)?)
            }
            "getelementptr" if matches!(ty.form, Form::Pointer) => {
                let (mut source, base) = (inside.item(), typed(&mut inside.item())?);
                let indices = inside
                    .items()
                    .map(|mut item| typed(&mut item))
                    .collect::<Result<Vec<_>, _>>()?;
                displace(base, &displacement(&self.types.parse(&mut source)?, &indices))
            }
            _ => None,
        })
    }

    /// Appends the parts of an initialiser that are not zero.
    pub fn initialiser(
        &mut self,
        cursor: &mut Cursor<'_, 't>,
        ty: &Ty,
        offset: u64,
        parts: &mut Vec<Initial>,
    ) -> Result<(), Fault> {
        if cursor.peek().kind == Kind::Open && !matches!(ty.form, Form::Vector(..)) {
            let is_packed = cursor.peek().text == "<";
            let inside = if is_packed { cursor.skip().bracket("{")? } else { cursor.skip() };
            for (index, mut item) in inside.items().enumerate() {
                let (skip, part) = match &ty.form {
                    Form::Struct(fields) if index < fields.len() => {
                        (fields[index].0, &fields[index].1)
                    }
                    Form::Array(count, element) if (index as u64) < *count => {
                        (element.size.saturating_mul(index as u64), &**element)
                    }
                    _ => return fault(item.offset, "this initialiser does not fit its type"),
                };
                self.types.parse(&mut item)?;
                self.initialiser(&mut item, part, offset.saturating_add(skip), parts)?;
            }
        } else if !cursor.eat("zeroinitializer") {
            let (offset, size, value) =
                (clamp(offset), ty.stored_size(), self.value(cursor, ty, 0)?);
            if !matches!(value, Operand::Null | Operand::Integer(0)) {
                parts.push(Initial { offset, size, value });
            }
        }
        Ok(())
    }
}

/// A known address moved by a known distance.
pub fn displace(base: Operand, displacement: &Displacement) -> Option<Operand> {
    match (base, displacement) {
        (Operand::Address(object, at), &Displacement::By(bytes)) => {
            Some(Operand::Address(object, i64::from(at).checked_add(bytes)?.try_into().ok()?))
        }
        _ => None,
    }
}

pub fn displacement(source: &Ty, indices: &[Operand]) -> Displacement {
    let (mut ty, mut bytes, mut is_last_field) = (source, 0_i64, false);
    let scaled = |index: i64, size: u64| index.wrapping_mul(size as i64);
    match indices.first() {
        Some(&Operand::Integer(index)) => bytes = scaled(index, source.size),
        Some(_) => return Displacement::Into(None),
        None => {}
    }
    for &index in indices.iter().skip(1) {
        match (&ty.form, index) {
            (Form::Struct(fields), Operand::Integer(index)) if (index as usize) < fields.len() => {
                let (offset, field) = &fields[index as usize];
                (ty, bytes, is_last_field) =
                    (field, bytes.wrapping_add(*offset as i64), index as usize + 1 == fields.len());
            }
            (Form::Array(_, element) | Form::Vector(element, _), Operand::Integer(index)) => {
                (ty, bytes) = (element, bytes.wrapping_add(scaled(index, element.size)));
            }
            (Form::Array(count, _), _) => {
                // C programs index past the declared end of a struct's last array.
                let size = if *count <= 1 || is_last_field { u32::MAX } else { clamp(ty.size) };
                return Displacement::Into(u32::try_from(bytes).ok().map(|start| (start, size)));
            }
            _ => return Displacement::Into(None),
        }
    }
    Displacement::By(bytes)
}
