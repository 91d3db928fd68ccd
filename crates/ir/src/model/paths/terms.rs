//! Symbolic values. Each is kept once, in a simple form, so that equal forms have equal ids.

use hashbrown::HashMap;

use crate::{BinaryOp, FunctionId, ObjectId, Predicate, VariableId, Width};

/// A term with more parts than this is unknown. That also bounds every recursion on terms.
const LARGEST: u32 = 48;

/// A value of some width. One of width 1 is a truth value, which is -1 if it is true.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Term(u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Number(i64),
    /// The null of a dynamic value, which is not the number 0.
    Nil,
    /// The address of an object.
    Object(ObjectId),
    /// A value that a replay was free to choose.
    Symbol(u32),
    /// What a variable holds at the point in question.
    Variable(VariableId),
    /// The same for a local that nothing points to.
    Slot(ObjectId),
    /// What so many bytes at an address hold there.
    Load(Term, u32),
    /// What a function without effects would return there, for a list of arguments.
    Apply(FunctionId, Term),
    /// The result of an operation that is not followed, such as one on floats.
    Opaque(u32, Term),
    List(Term, Term),
    /// So many bytes of a value as it lies in memory, from this one on.
    Slice(Term, Bytes),
    /// An address so many bytes on. It counts as null if its base is.
    Offset(Term, Term),
    Binary(BinaryOp, Term, Term),
    Compare(Predicate, Term, Term),
    SignExtend(Term),
    ZeroExtend(Term),
    Truncate(Term),
    Choice(Term, Term, Term),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Bytes {
    pub skip: u16,
    pub size: u16,
}

impl Bytes {
    pub fn new(skip: i64, size: u32) -> Option<Self> {
        Some(Self { skip: skip.try_into().ok()?, size: size.try_into().ok()? })
    }
}

impl Kind {
    pub fn parts(self) -> impl Iterator<Item = Term> {
        use Kind::*;
        let parts = match self {
            Number(_) | Nil | Object(_) | Symbol(_) | Variable(_) | Slot(_) => [None; 3],
            Load(a, _)
            | Apply(_, a)
            | Opaque(_, a)
            | Slice(a, _)
            | SignExtend(a)
            | ZeroExtend(a)
            | Truncate(a) => [Some(a), None, None],
            List(a, b) | Offset(a, b) | Binary(_, a, b) | Compare(_, a, b) => {
                [Some(a), Some(b), None]
            }
            Choice(a, b, c) => [a, b, c].map(Some),
        };
        parts.into_iter().flatten()
    }
}

/// Tells at a glance of most things that a term does not mention.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Marks(u64);

impl Marks {
    pub const ALL: Self = Self(!0);
    pub const MEMORY: Self = Self(1 << 63);

    pub fn of_variable(variable: VariableId) -> Self {
        Self(1 << (variable.0 % 23))
    }

    pub fn of_slot(slot: ObjectId) -> Self {
        Self(1 << (23 + slot.0 % 32))
    }

    pub fn of_object(object: ObjectId) -> Self {
        Self(1 << (55 + object.0 % 8))
    }

    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn covers(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

#[derive(Clone, Copy)]
struct Entry {
    kind: Kind,
    width: Width,
    size: u32,
    marks: Marks,
}

/// An address as a base, a computed distance and a known one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Address {
    pub base: Term,
    pub index: Option<Term>,
    pub offset: i64,
}

impl Address {
    /// How far it lies after `other`, if that is known.
    pub fn after(self, other: Self) -> Option<i64> {
        let is_alike = (self.base, self.index) == (other.base, other.index);
        is_alike.then(|| self.offset.wrapping_sub(other.offset))
    }
}

#[derive(Default)]
pub struct Terms {
    entries: Vec<Entry>,
    ids: HashMap<(Kind, Width), Term>,
    /// How many terms have been rewritten, as a measure of time that is the same on every run.
    pub work: usize,
}

impl Terms {
    /// The term as it stands. `simplify.rs` has the constructors of operations.
    pub fn add(&mut self, kind: Kind, width: Width) -> Term {
        let entries = &mut self.entries;
        *self.ids.entry((kind, width)).or_insert_with(|| {
            let marks = match kind {
                Kind::Variable(variable) => Marks::of_variable(variable),
                Kind::Symbol(symbol) => Marks(1 << (symbol % 55)),
                Kind::Slot(slot) => Marks::of_slot(slot),
                Kind::Object(object) => Marks::of_object(object),
                Kind::Load(..) | Kind::Apply(..) => Marks::MEMORY,
                _ => Marks::default(),
            };
            let mut entry = Entry { kind, width, size: 1, marks };
            for part in kind.parts().map(|part| entries[part.0 as usize]) {
                entry.size = entry.size.saturating_add(part.size);
                entry.marks = entry.marks.with(part.marks);
            }
            entries.push(entry);
            Term(entries.len() as u32 - 1)
        })
    }

    pub fn kind(&self, term: Term) -> Kind {
        self.entries[term.0 as usize].kind
    }

    pub fn width(&self, term: Term) -> Width {
        self.entries[term.0 as usize].width
    }

    pub fn marks(&self, term: Term) -> Marks {
        self.entries[term.0 as usize].marks
    }

    /// `term`, unless it has grown too large to keep.
    pub fn kept(&self, term: Term) -> Option<Term> {
        (self.entries[term.0 as usize].size <= LARGEST).then_some(term)
    }

    pub fn number(&mut self, width: Width, value: i64) -> Term {
        self.add(Kind::Number(width.wrap(value)), width)
    }

    pub fn truth(&mut self, holds: bool) -> Term {
        self.number(Width::BIT, holds.into())
    }

    pub fn as_number(&self, term: Term) -> Option<i64> {
        if let Kind::Number(value) = self.kind(term) { Some(value) } else { None }
    }

    /// `term` as a number plus what is left of it.
    pub fn addends(&self, term: Term) -> (Option<Term>, i64) {
        match self.kind(term) {
            Kind::Number(value) => (None, value),
            Kind::Binary(BinaryOp::Add, rest, last) if let Some(value) = self.as_number(last) => {
                (Some(rest), value)
            }
            _ => (Some(term), 0),
        }
    }

    pub fn address(&self, term: Term) -> Address {
        let Kind::Offset(base, distance) = self.kind(term) else {
            return Address { base: term, index: None, offset: 0 };
        };
        let (index, offset) = self.addends(distance);
        Address { base, index, offset }
    }

    /// Whether `term` or some part of it passes `test`. Parts without one of `marks` are passed over.
    pub fn any(&self, term: Term, marks: Marks, test: &mut impl FnMut(Term) -> bool) -> bool {
        self.marks(term).meets(marks)
            && (test(term) || self.kind(term).parts().any(|part| self.any(part, marks, test)))
    }

    /// Rebuilds `term` from its leaves up. `change` is given each part with one of `marks`, as it
    /// was and as it is with its own parts changed, and gives what takes its place. `None` is unknown.
    pub fn rewrite(
        &mut self,
        term: Term,
        marks: Marks,
        change: &mut impl FnMut(&mut Self, Term, Term) -> Option<Term>,
    ) -> Option<Term> {
        if !self.marks(term).meets(marks) {
            return Some(term);
        }
        self.work += 1;
        let (kind, width) = (self.kind(term), self.width(term));
        let (mut parts, mut has_changed) = ([term; 3], false);
        for (new, old) in parts.iter_mut().zip(kind.parts()) {
            *new = self.rewrite(old, marks, change)?;
            has_changed |= *new != old;
        }
        let [a, b, c] = parts;
        let rebuilt = match kind {
            _ if !has_changed => term,
            Kind::Load(_, size) => self.add(Kind::Load(a, size), width),
            Kind::Apply(function, _) => self.add(Kind::Apply(function, a), width),
            Kind::Opaque(operation, _) => self.add(Kind::Opaque(operation, a), width),
            Kind::List(..) => self.add(Kind::List(a, b), width),
            Kind::Slice(_, bytes) => self.slice(a, bytes, width),
            Kind::Offset(..) => self.offset(a, b),
            Kind::Binary(op, ..) => self.binary(op, a, b)?,
            Kind::Compare(predicate, ..) => self.compare(predicate, a, b),
            Kind::SignExtend(_) | Kind::Truncate(_) => self.sign_extend(a, width),
            Kind::ZeroExtend(_) => self.zero_extend(a, width),
            _ => self.choice(a, b, c),
        };
        let changed = change(self, term, rebuilt)?;
        self.kept(changed).filter(|&changed| self.width(changed) == width)
    }
}
