//! Builds operations on terms, each in its simplest form.

use super::terms::{Bytes, Kind, Term, Terms};
use crate::BinaryOp::{self, Add, And, Multiply, Or, Subtract, Xor};
use crate::Predicate::{self, *};
use crate::Width;

impl Terms {
    /// `None` where the operation has no result.
    pub fn binary(&mut self, op: BinaryOp, a: Term, b: Term) -> Option<Term> {
        let width = self.width(a);
        let commutes = matches!(op, Add | Multiply | And | Or | Xor);
        let is_misplaced = (self.as_number(a).is_some(), a) > (self.as_number(b).is_some(), b);
        let (a, b) = if commutes && is_misplaced { (b, a) } else { (a, b) };
        Some(match (op, self.kind(a), self.as_number(b)) {
            _ if self.width(b) != self.width(a) => return None,
            (_, Kind::Number(a), Some(b)) => self.number(width, op.evaluate(width, a, b)?),
            (Add | Subtract | Or | Xor, _, Some(0)) | (Multiply, _, Some(1)) => a,
            (And, _, Some(-1)) => a,
            (And | Multiply, _, Some(0)) | (Or, _, Some(-1)) => b,
            (Xor, _, Some(-1)) if width == Width::BIT => self.not(a),
            (_, Kind::Choice(test, yes, no), Some(_)) if self.are_numbers(yes, no) => {
                let (yes, no) = (self.binary(op, yes, b)?, self.binary(op, no, b)?);
                self.choice(test, yes, no)
            }
            (Subtract, _, Some(value)) => self.plus(a, value.wrapping_neg()),
            (Add, _, Some(value)) => self.plus(a, value),
            (Add, ..) => self.sum(a, b),
            (Subtract, ..) => self.difference(a, b),
            (Multiply, _, Some(factor))
                if let (Some(rest), added @ (..=-1 | 1..)) = self.addends(a) =>
            {
                let product = self.binary(Multiply, rest, b)?;
                self.plus(product, added.wrapping_mul(factor))
            }
            (And, Kind::Binary(inner @ (And | Or), rest, bits), Some(mask))
                if let Some(bits) = self.as_number(bits) =>
            {
                let left = self.number(width, mask & if inner == And { bits } else { !bits });
                let (left, set) = (self.binary(And, rest, left)?, self.number(width, mask & bits));
                if inner == And { left } else { self.binary(Or, left, set)? }
            }
            (And | Or, ..) if a == b => a,
            (Xor, ..) if a == b => self.number(width, 0),
            _ => self.add(Kind::Binary(op, a, b), width),
        })
    }

    fn are_numbers(&self, a: Term, b: Term) -> bool {
        self.as_number(a).and(self.as_number(b)).is_some()
    }

    pub fn plus(&mut self, term: Term, value: i64) -> Term {
        let (width, (rest, added)) = (self.width(term), self.addends(term));
        let total = self.number(width, added.wrapping_add(value));
        match rest {
            None => total,
            Some(rest) if self.as_number(total) == Some(0) => rest,
            Some(rest) => self.add(Kind::Binary(Add, rest, total), width),
        }
    }

    fn sum(&mut self, a: Term, b: Term) -> Term {
        let ((rest_a, added_a), (rest_b, added_b)) = (self.addends(a), self.addends(b));
        let rest = match (rest_a, rest_b) {
            (Some(a), Some(b)) => self.add(Kind::Binary(Add, a.min(b), a.max(b)), self.width(a)),
            (None, None) => self.number(self.width(a), 0),
            (Some(only), None) | (None, Some(only)) => only,
        };
        self.plus(rest, added_a.wrapping_add(added_b))
    }

    fn difference(&mut self, a: Term, b: Term) -> Term {
        let (width, (a, b)) = (self.width(a), self.distances(a, b).unwrap_or((a, b)));
        let ((rest_a, added_a), (rest_b, added_b)) = (self.addends(a), self.addends(b));
        let zero = self.number(width, 0);
        let rest = match rest_b {
            _ if rest_a == rest_b => zero,
            None => rest_a.unwrap_or(zero),
            Some(b) => self.add(Kind::Binary(Subtract, rest_a.unwrap_or(zero), b), width),
        };
        self.plus(rest, added_a.wrapping_sub(added_b))
    }

    /// How far each of two different addresses lies from their base, if they have the same.
    fn distances(&mut self, a: Term, b: Term) -> Option<(Term, Term)> {
        let base = self.address(a).base;
        if a == b
            || base != self.address(b).base
            || matches!(self.kind(base), Kind::Number(_) | Kind::Nil)
        {
            return None;
        }
        let zero = self.number(Width::FULL, 0);
        let distance = |term| if let Kind::Offset(_, own) = self.kind(term) { own } else { zero };
        Some((distance(a), distance(b)))
    }

    pub fn offset(&mut self, base: Term, distance: Term) -> Term {
        let (base, distance) = match self.kind(base) {
            Kind::Offset(base, before) => (base, self.sum(before, distance)),
            _ => (base, distance),
        };
        let stays = self.as_number(distance) == Some(0);
        if stays { base } else { self.add(Kind::Offset(base, distance), Width::FULL) }
    }

    pub fn offset_by(&mut self, base: Term, bytes: i64) -> Term {
        let distance = self.number(Width::FULL, bytes);
        self.offset(base, distance)
    }

    pub fn compare(&mut self, predicate: Predicate, a: Term, b: Term) -> Term {
        if let Some((a, b)) = self.distances(a, b) {
            let signed = match predicate {
                UnsignedLess => SignedLess,
                UnsignedLessOrEqual => SignedLessOrEqual,
                other => other,
            };
            return self.compare(signed, a, b);
        }
        let is_order = !matches!(predicate, Equal | NotEqual);
        let is_misplaced = (self.is_constant(a), a) > (self.is_constant(b), b);
        let (a, b) = if is_misplaced && !is_order { (b, a) } else { (a, b) };
        match (self.kind(a), self.kind(b)) {
            (Kind::Number(a), Kind::Number(b)) => self.truth(predicate.holds(a, b)),
            _ if a == b => self.truth(predicate.holds(0, 0)),
            (Kind::Choice(test, yes, no), _) if self.is_constant(b) => {
                let (yes, no) = (self.compare(predicate, yes, b), self.compare(predicate, no, b));
                self.choice(test, yes, no)
            }
            (Kind::Number(_), Kind::Choice(test, yes, no)) => {
                let (yes, no) = (self.compare(predicate, a, yes), self.compare(predicate, a, no));
                self.choice(test, yes, no)
            }
            (Kind::SignExtend(x), Kind::SignExtend(y)) if self.width(x) == self.width(y) => {
                self.compare(predicate, x, y)
            }
            _ if is_order => self.order(predicate, a, b),
            _ => match self.equality(a, b) {
                Some(equality) if predicate == Equal => equality,
                Some(equality) => self.not(equality),
                None => self.add(Kind::Compare(predicate, a, b), Width::BIT),
            },
        }
    }

    /// Whether it is the same wherever it is read.
    pub fn is_constant(&self, term: Term) -> bool {
        let address = self.address(term);
        address.index.is_none()
            && matches!(self.kind(address.base), Kind::Number(_) | Kind::Nil | Kind::Object(_))
    }

    fn order(&mut self, predicate: Predicate, a: Term, b: Term) -> Term {
        let (numbers, zero) =
            ((self.as_number(a), self.as_number(b)), self.number(self.width(a), 0));
        match (predicate, numbers) {
            (UnsignedLess, (Some(0), _)) | (UnsignedLessOrEqual, (Some(1), _)) => {
                self.compare(NotEqual, b, zero)
            }
            (UnsignedLess, (_, Some(1))) | (UnsignedLessOrEqual, (_, Some(0))) => {
                self.compare(Equal, a, zero)
            }
            _ => self.add(Kind::Compare(predicate, a, b), Width::BIT),
        }
    }

    /// A simpler form of `a == b`, where a constant comes second.
    fn equality(&mut self, a: Term, b: Term) -> Option<Term> {
        let (width, (at_a, at_b)) = (self.width(a), (self.address(a), self.address(b)));
        let is_null = |kind| matches!(kind, Kind::Number(0) | Kind::Nil);
        let (x, y) = match (self.kind(a), self.kind(b)) {
            (Kind::Offset(base, _), other) if is_null(other) => (base, b),
            (other, Kind::Offset(base, _)) if is_null(other) => (a, base),
            (Kind::Nil, Kind::Number(_) | Kind::Object(_))
            | (Kind::Number(_) | Kind::Object(_), Kind::Nil)
            | (Kind::Object(_), Kind::Number(0))
            | (Kind::Number(0), Kind::Object(_)) => return Some(self.truth(false)),

            (Kind::Object(_), Kind::Object(_)) => return Some(self.truth(false)),
            (_, Kind::Number(value)) if width == Width::BIT => {
                let is_plain =
                    !matches!(self.kind(a), Kind::Compare(..) | Kind::Binary(And | Or, ..));
                return if value == 0 { (!is_plain).then(|| self.not(a)) } else { Some(a) };
            }
            (Kind::SignExtend(inner) | Kind::ZeroExtend(inner), Kind::Number(value)) => {
                let narrow = self.number(self.width(inner), value);
                let back = match self.kind(a) {
                    Kind::SignExtend(_) => self.sign_extend(narrow, width),
                    _ => self.zero_extend(narrow, width),
                };
                if back != b {
                    return Some(self.truth(false));
                }
                (inner, narrow)
            }
            (Kind::Binary(Subtract | Xor, x, y), Kind::Number(0)) => (x, y),
            (Kind::Binary(op @ (And | Or), _, bits), Kind::Number(value)) => {
                let bits = self.as_number(bits)?;
                let stray = if op == And { value & !bits } else { bits & !value };
                return (stray != 0).then(|| self.truth(false));
            }
            _ if at_a.index.is_none()
                && at_b.index.is_none()
                && at_a.offset == at_b.offset
                && at_a.offset != 0 =>
            {
                (at_a.base, at_b.base)
            }
            _ => match (self.addends(a), self.addends(b)) {
                ((Some(rest), added @ (..=-1 | 1..)), (None, value)) => {
                    (rest, self.number(width, value.wrapping_sub(added)))
                }
                ((Some(x), added), (Some(y), other)) if x == y => {
                    return Some(self.truth(added == other));
                }
                _ => return None,
            },
        };
        Some(self.compare(Equal, x, y))
    }

    pub fn is_zero(&mut self, term: Term) -> Term {
        let zero = self.number(self.width(term), 0);
        self.compare(Equal, term, zero)
    }

    /// The negation of a truth value.
    pub fn not(&mut self, term: Term) -> Term {
        let kind = match self.kind(term) {
            Kind::Number(value) => return self.truth(value == 0),
            Kind::Compare(Equal, a, b)
                if self.width(a) == Width::BIT && self.as_number(b) == Some(0) =>
            {
                return a;
            }
            Kind::Binary(op @ (And | Or), a, b) => {
                let (a, b) = (self.not(a), self.not(b));
                return self.junction(if op == And { Or } else { And }, a, b);
            }
            Kind::Compare(Equal, a, b) => Kind::Compare(NotEqual, a, b),
            Kind::Compare(NotEqual, a, b) => Kind::Compare(Equal, a, b),
            Kind::Compare(SignedLess, a, b) => Kind::Compare(SignedLessOrEqual, b, a),
            Kind::Compare(SignedLessOrEqual, a, b) => Kind::Compare(SignedLess, b, a),
            Kind::Compare(UnsignedLess, a, b) => Kind::Compare(UnsignedLessOrEqual, b, a),
            Kind::Compare(UnsignedLessOrEqual, a, b) => Kind::Compare(UnsignedLess, b, a),
            _ => Kind::Compare(Equal, term, self.truth(false)),
        };
        self.add(kind, Width::BIT)
    }

    /// `And` or `Or` of two truth values.
    pub fn junction(&mut self, op: BinaryOp, a: Term, b: Term) -> Term {
        self.binary(op, a, b).unwrap_or_else(|| self.add(Kind::Binary(op, a, b), Width::BIT))
    }

    pub fn choice(&mut self, test: Term, yes: Term, no: Term) -> Term {
        match self.as_number(test) {
            Some(0) => no,
            Some(_) => yes,
            None if yes == no => yes,
            None if self.width(yes) == Width::BIT => {
                let otherwise = self.not(test);
                match (self.as_number(yes), self.as_number(no)) {
                    (Some(-1), _) => self.junction(Or, test, no),
                    (_, Some(-1)) => self.junction(Or, otherwise, yes),
                    _ => {
                        let (yes, no) =
                            (self.junction(And, test, yes), self.junction(And, otherwise, no));
                        self.junction(Or, yes, no)
                    }
                }
            }
            None => self.add(Kind::Choice(test, yes, no), self.width(yes)),
        }
    }

    /// The order of bytes is not known, so of a number it knows only those that are all alike.
    pub fn slice(&mut self, whole: Term, bytes: Bytes, width: Width) -> Term {
        match self.kind(whole) {
            Kind::Number(value @ (0 | -1)) => self.number(width, value),
            Kind::Slice(outer, Bytes { skip, .. }) => {
                self.add(Kind::Slice(outer, Bytes { skip: skip + bytes.skip, ..bytes }), width)
            }
            _ => self.add(Kind::Slice(whole, bytes), width),
        }
    }

    /// `term`, cut to `width` or extended with its sign.
    pub fn sign_extend(&mut self, term: Term, width: Width) -> Term {
        self.resize(term, width, Kind::SignExtend)
    }

    /// `term`, cut to `width` or extended with zeros.
    pub fn zero_extend(&mut self, term: Term, width: Width) -> Term {
        self.resize(term, width, Kind::ZeroExtend)
    }

    fn resize(&mut self, term: Term, width: Width, extend: fn(Term) -> Kind) -> Term {
        let (from, is_signed) = (self.width(term), extend(term) == Kind::SignExtend(term));
        match self.kind(term) {
            _ if from == width => term,
            Kind::Number(value) if is_signed => self.number(width, value),
            Kind::Number(value) => self.number(width, from.unsigned(value) as i64),
            _ if from == Width::BIT => {
                let [yes, no] =
                    [if is_signed { -1 } else { 1 }, 0].map(|own| self.number(width, own));
                self.choice(term, yes, no)
            }
            Kind::Choice(test, yes, no) if self.are_numbers(yes, no) => {
                let (yes, no) = (self.resize(yes, width, extend), self.resize(no, width, extend));
                self.choice(test, yes, no)
            }
            Kind::SignExtend(inner) if width < from || is_signed => self.sign_extend(inner, width),
            Kind::ZeroExtend(inner) => self.zero_extend(inner, width),
            _ if width == Width::BIT => {
                let one = self.number(from, 1);
                let lowest = self.binary(And, term, one).unwrap_or(term);
                let is_clear = self.is_zero(lowest);
                self.not(is_clear)
            }
            _ if width < from => self.add(Kind::Truncate(term), width),
            _ => self.add(extend(term), width),
        }
    }
}
