//! LLVM's types, with their sizes under the module's data layout.

use std::borrow::Cow;
use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use ifds_ir::Type;

use crate::error::{DEEPEST, Fault, fault};
use crate::lexer::{Cursor, Kind, Token};
use crate::outline::Outline;
use crate::selection::stable_hash;

#[derive(Clone, Debug)]
pub struct Ty {
    pub form: Form,
    /// The distance between array elements of this type.
    pub size: u64,
    align: u64,
    depth: usize,
    /// A hash of a record's name, without the number that keeps clashing names apart.
    pub name: Option<u32>,
    pub is_union: bool,
}

#[derive(Clone, Debug)]
pub enum Form {
    Void,
    Integer(u32),
    Float(u32),
    Pointer,
    /// The fields with their offsets.
    Struct(Arc<[(u64, Ty)]>),
    Array(u64, Arc<Ty>),
    /// With the number of bytes that its elements fill.
    Vector(Arc<Ty>, u64),
    /// Labels, metadata, tokens, opaque structs and the like.
    Other,
}

impl Ty {
    fn new(form: Form, size: u64, align: u64, depth: usize) -> Self {
        Self { form, size, align, depth, name: None, is_union: false }
    }

    fn named(self, name: &str) -> Self {
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        let stem = stem.strip_suffix('.').unwrap_or(name).trim_end_matches(".base");
        Self { name: Some(stable_hash(stem)), is_union: name.starts_with("union."), ..self }
    }

    /// Whether it is a floating-point number, or a vector of them.
    pub fn has_floats(&self) -> bool {
        let element = if let Form::Vector(element, _) = &self.form { element } else { self };
        matches!(element.form, Form::Float(_))
    }

    pub fn lowered(&self) -> Type {
        match self.form {
            Form::Integer(bits) => Type::Integer(bits),
            Form::Float(_) => Type::Float,
            Form::Pointer => Type::Pointer,
            _ => Type::Aggregate,
        }
    }

    /// How many bytes a load or store touches.
    pub fn stored_size(&self) -> u32 {
        match self.form {
            Form::Integer(bits) | Form::Float(bits) => bits.div_ceil(8),
            Form::Vector(_, bytes) => clamp(bytes),
            _ => clamp(self.size),
        }
    }

    pub fn is_pointer_like(&self) -> bool {
        match &self.form {
            Form::Vector(element, _) => matches!(element.form, Form::Pointer),
            form => matches!(form, Form::Pointer),
        }
    }
}

pub fn clamp(size: u64) -> u32 {
    size.try_into().unwrap_or(u32::MAX)
}

const FLOATS: [(&str, u32); 7] = [
    ("half", 16),
    ("bfloat", 16),
    ("float", 32),
    ("double", 64),
    ("x86_fp80", 80),
    ("fp128", 128),
    ("ppc_fp128", 128),
];
const OTHERS: [&str; 7] = ["label", "metadata", "token", "opaque", "x86_mmx", "x86_amx", "target"];

pub struct Types<'t> {
    /// Size and alignment in bytes.
    pointer: (u64, u64),
    /// Kind (`i`, `f` or `v`), bits and alignment in bytes, sorted.
    alignments: Vec<(u8, u64, u64)>,
    named: HashMap<Cow<'t, str>, Ty>,
    pub triple: &'t str,
}

impl<'t> Types<'t> {
    pub fn new(outline: &Outline<'t>) -> Result<Self, Fault> {
        // LangRef's defaults. With no layout at all, a 64-bit target is the likelier.
        let i64_align = if outline.data_layout.is_empty() { 8 } else { 4 };
        let alignments =
            vec![(b'i', 1, 1), (b'i', 8, 1), (b'i', 16, 2), (b'i', 32, 4), (b'i', 64, i64_align)];
        let mut this =
            Self { pointer: (8, 8), alignments, named: HashMap::new(), triple: outline.triple };
        for spec in outline.data_layout.split('-') {
            let numbers = Vec::from_iter(
                spec.get(1..)
                    .unwrap_or_default()
                    .split(':')
                    .map(|n| n.parse::<u16>().map_or(0, u64::from)),
            );
            match (spec.bytes().next(), &numbers[..]) {
                (Some(b'p'), &[0, size, align, ..]) => {
                    this.pointer = (size / 8, (align / 8).max(1))
                }
                (Some(kind @ (b'i' | b'f' | b'v')), &[bits, align, ..]) => {
                    this.alignments.retain(|known| (known.0, known.1) != (kind, bits));
                    this.alignments.push((kind, bits, (align / 8).max(1)));
                }
                _ => {}
            }
        }
        this.alignments.sort_unstable();

        // A type may name later ones, so each waits on a stack for those that it holds by value.
        let index: HashMap<_, _> = outline.types.iter().map(|item| (&*item.name, item)).collect();
        let (mut stack, mut waiting) = (Vec::from_iter(outline.types.iter().rev()), HashSet::new());
        while let Some(item) = stack.pop() {
            if this.named.contains_key(&item.name) {
                continue;
            }
            let (mut cursor, mut missing) = (item.cursor(), Vec::new());
            cursor.next();
            cursor.expect("=")?;
            cursor.expect("type")?;
            let ty = this.parse_within(&mut cursor, 0, &mut missing)?;
            if missing.is_empty() {
                this.named.insert(item.name.clone(), ty.named(&item.name));
                continue;
            } else if !waiting.insert(&item.name) {
                return fault(item.offset, format!("the type %{} contains itself", item.name));
            }
            stack.push(item);
            for name in missing {
                let Some(&inner) = index.get(&*name) else {
                    return fault(item.offset, format!("the type %{name} is not defined"));
                };
                stack.push(inner);
            }
        }
        Ok(this)
    }

    pub fn pointer(&self) -> Ty {
        Ty::new(Form::Pointer, self.pointer.0, self.pointer.1, 0)
    }

    /// Skips attributes and flags, and reads a type. Of a function type it gives the result.
    #[inline]
    pub fn parse(&self, cursor: &mut Cursor<'_, 't>) -> Result<Ty, Fault> {
        while !starts_type(cursor.peek()) {
            if matches!(cursor.peek().kind, Kind::End | Kind::Mark | Kind::Global) {
                return cursor.unexpected("a type");
            }
            cursor.skip();
        }
        let mut missing = Vec::new();
        let ty = self.parse_within(cursor, 0, &mut missing)?;
        missing
            .first()
            .map_or(Ok(ty), |name| fault(cursor.offset, format!("the type %{name} is not defined")))
    }

    fn parse_within(
        &self,
        cursor: &mut Cursor<'_, 't>,
        depth: usize,
        missing: &mut Vec<Cow<'t, str>>,
    ) -> Result<Ty, Fault> {
        let first = cursor.peek();
        if !starts_type(first) {
            return cursor.unexpected("a type");
        }
        let mut inside = cursor.skip();
        // What a typed pointer points to is never looked at, so it may be the type being defined.
        let mut is_pointer = first.text == "ptr";
        while matches!(cursor.peek().text, "*" | "(" | "addrspace") {
            is_pointer |= cursor.peek().text == "*";
            cursor.skip();
        }
        let plain = |form, size, align| Ty::new(form, size, align, 0);
        let offset = cursor.offset;
        let too_deep = || fault(offset, format!("types nest deeper than the limit of {DEEPEST}"));
        let ty = match first.text {
            _ if is_pointer => self.pointer(),
            _ if depth > DEEPEST => return too_deep(),
            "void" => plain(Form::Void, 0, 1),
            "{" => self.structure(inside, false, depth, missing)?,
            "<" if inside.peek().text == "{" => {
                self.structure(inside.skip(), true, depth, missing)?
            }
            "[" | "<" => {
                let is_scalable = inside.eat("vscale") && inside.eat("x");
                let count = inside.number()?;
                inside.expect("x")?;
                let element = Arc::new(self.parse_within(&mut inside, depth + 1, missing)?);
                let (size, align, depth) =
                    (element.size.saturating_mul(count), element.align, element.depth + 1);
                match element.form {
                    _ if first.text == "[" => {
                        Ty::new(Form::Array(count, element), size, align, depth)
                    }
                    _ if is_scalable => plain(Form::Other, u32::MAX.into(), 16),
                    Form::Integer(bits) | Form::Float(bits) => {
                        self.vector(element, count.saturating_mul(bits.into()))
                    }
                    _ => Ty { depth, ..self.vector(element, size.saturating_mul(8)) },
                }
            }
            _ if first.kind == Kind::Local => {
                self.named.get(&*first.name()).cloned().unwrap_or_else(|| {
                    missing.push(first.name());
                    plain(Form::Other, 0, 1)
                })
            }
            word => match (integer_bits(word), FLOATS.iter().find(|float| float.0 == word)) {
                (Some(bits), _) => self.scalar(Form::Integer(bits), b'i', bits.into()),
                (_, Some(&(_, bits))) => self.scalar(Form::Float(bits), b'f', bits.into()),
                _ => plain(Form::Other, 0, 1),
            },
        };
        if ty.depth > DEEPEST { too_deep() } else { Ok(ty) }
    }

    fn vector(&self, element: Arc<Ty>, bits: u64) -> Ty {
        self.scalar(Form::Vector(element, bits.div_ceil(8)), b'v', bits)
    }

    fn scalar(&self, form: Form, kind: u8, bits: u64) -> Ty {
        let bytes = bits.div_ceil(8).min(u32::MAX.into());
        let mut of_kind = self.alignments.iter().filter(|spec| spec.0 == kind);
        let listed = match kind {
            b'i' => of_kind.clone().find(|spec| spec.1 >= bits).or(of_kind.next_back()),
            _ => of_kind.find(|spec| spec.1 == bits),
        };
        let align = listed.map_or(bytes.next_power_of_two(), |spec| spec.2);
        Ty::new(form, bytes.next_multiple_of(align), align, 0)
    }

    fn structure(
        &self,
        inside: Cursor<'_, 't>,
        is_packed: bool,
        depth: usize,
        missing: &mut Vec<Cow<'t, str>>,
    ) -> Result<Ty, Fault> {
        let round = |size: u64, align| size.checked_next_multiple_of(align).unwrap_or(size);
        let (mut fields, mut size, mut align, mut deepest) = (Vec::new(), 0, 1, 0);
        for mut item in inside.items() {
            let field = self.parse_within(&mut item, depth + 1, missing)?;
            let own = if is_packed { 1 } else { field.align };
            let offset = round(size, own);
            (size, align, deepest) =
                (offset.saturating_add(field.size), align.max(own), deepest.max(field.depth));
            fields.push((offset, field));
        }
        Ok(Ty::new(Form::Struct(fields.into()), round(size, align), align, deepest + 1))
    }
}

#[inline]
fn integer_bits(word: &str) -> Option<u32> {
    word.strip_prefix('i')?.parse().ok()
}

#[inline]
fn starts_type(token: Token) -> bool {
    match token.kind {
        Kind::Local => true,
        Kind::Open => token.text != "(",
        Kind::Word => {
            matches!(token.text, "ptr" | "void")
                || integer_bits(token.text).is_some()
                || FLOATS.iter().any(|float| float.0 == token.text)
                || OTHERS.contains(&token.text)
        }
        _ => false,
    }
}
