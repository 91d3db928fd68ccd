//! Looks for values of the symbols under which conditions all hold, by mending one at a time.

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::terms::{Kind, Term, Terms};
use crate::{BinaryOp, Predicate};

/// Beside a few for each condition.
const MOST_MOVES: usize = 24;
/// Objects lie this far apart, and nothing else is likely to be there.
const SPACING: i64 = 1 << 33;

type Move = (u32, i64);

pub struct Values<'t> {
    terms: &'t Terms,
    of_symbol: HashMap<u32, i64>,
}

impl<'t> Values<'t> {
    /// `None` if it found none. There may still be some.
    pub fn satisfying(terms: &'t Terms, conditions: &[Term]) -> Option<Self> {
        let (mut this, mut tried) = (Self { terms, of_symbol: HashMap::new() }, Vec::new());
        for round in 0..MOST_MOVES + 3 * conditions.len() {
            let broken = Vec::from_iter(conditions.iter().filter(|&&own| !this.holds(own)));
            if broken.is_empty() {
                return Some(this);
            }
            let mut moves = SmallVec::new();
            this.wish(*broken[round % broken.len()], -1, &mut moves);
            moves.retain(|own| !tried.contains(own));
            let best = moves.into_iter().min_by_key(|&(symbol, value)| {
                let old = this.of_symbol.insert(symbol, value).unwrap_or(0);
                let count = conditions.iter().filter(|&&own| !this.holds(own)).count();
                this.of_symbol.insert(symbol, old);
                count
            });
            this.of_symbol.extend(best);
            tried.extend(best);
        }
        None
    }

    #[cfg(test)]
    pub fn given(terms: &'t Terms, symbols: impl IntoIterator<Item = i64>) -> Self {
        Self { terms, of_symbol: (0..).zip(symbols).collect() }
    }

    fn holds(&self, condition: Term) -> bool {
        self.of(condition).is_some_and(|value| value != 0)
    }

    pub fn of(&self, term: Term) -> Option<i64> {
        let (terms, width) = (self.terms, self.terms.width(term));
        Some(width.wrap(match terms.kind(term) {
            Kind::Number(value) => value,
            Kind::Nil => SPACING / 2,
            Kind::Object(object) => (i64::from(object.0) + 1).wrapping_mul(SPACING),
            Kind::Symbol(symbol) => self.of_symbol.get(&symbol).copied().unwrap_or(0),
            Kind::Offset(a, b) => self.of(a)?.wrapping_add(self.of(b)?),
            Kind::Binary(op, a, b) => op.evaluate(width, self.of(a)?, self.of(b)?)?,
            Kind::Compare(predicate, a, b) => predicate.holds(self.of(a)?, self.of(b)?).into(),
            Kind::SignExtend(a) | Kind::Truncate(a) => self.of(a)?,
            Kind::ZeroExtend(a) => terms.width(a).unsigned(self.of(a)?) as i64,
            Kind::Choice(test, yes, no) => self.of(if self.of(test)? != 0 { yes } else { no })?,
            Kind::Variable(_)
            | Kind::Slot(_)
            | Kind::Load(..)
            | Kind::Apply(..)
            | Kind::Opaque(..)
            | Kind::Slice(..)
            | Kind::List(..) => return None,
        }))
    }

    /// Lists changes to one symbol that may give `term` the value `wanted`, or bring that nearer.
    fn wish(&self, term: Term, wanted: i64, moves: &mut SmallVec<[Move; 8]>) {
        let (terms, value) = (self.terms, |own| self.of(own).unwrap_or(0));
        let wanted = terms.width(term).wrap(wanted);
        match terms.kind(term) {
            _ if self.of(term) == Some(wanted) || moves.len() > 4 * moves.inline_size() => {}
            Kind::Symbol(symbol) => moves.push((symbol, wanted)),
            Kind::SignExtend(a) | Kind::ZeroExtend(a) | Kind::Truncate(a) => {
                self.wish(a, wanted, moves)
            }
            Kind::Choice(test, yes, no) => {
                self.wish(test, !value(test), moves);
                self.wish(if value(test) != 0 { yes } else { no }, wanted, moves);
            }
            Kind::Compare(predicate, a, b) => {
                let is_equality = matches!(predicate, Predicate::Equal | Predicate::NotEqual);
                let is_same = is_equality && (predicate == Predicate::Equal) == (wanted != 0);
                // The long steps get past masks, shifts and values that are taken.
                let steps: &[i64] =
                    if is_same { &[0] } else { &[0, 1, -1, 2, 16, -16, 4096, 1 << 24] };
                for (own, other) in [(a, b), (b, a)] {
                    for near in steps.iter().map(|&step| value(other).wrapping_add(step)) {
                        let near = terms.width(own).wrap(near);
                        let (x, y) = if own == a { (near, value(b)) } else { (value(a), near) };
                        if predicate.holds(x, y) == (wanted != 0) {
                            self.wish(own, near, moves);
                        }
                    }
                }
            }
            Kind::Offset(a, b) => self.wish_of_operands(BinaryOp::Add, [a, b], wanted, moves),
            Kind::Binary(op, a, b) => self.wish_of_operands(op, [a, b], wanted, moves),
            _ => {}
        }
    }

    fn wish_of_operands(
        &self,
        op: BinaryOp,
        [a, b]: [Term; 2],
        wanted: i64,
        moves: &mut SmallVec<[Move; 8]>,
    ) {
        use BinaryOp::*;
        let [x, y] = [a, b].map(|own| self.of(own).unwrap_or(0));
        let factor =
            |other: i64| wanted.checked_div(other).filter(|&own| own != 0).unwrap_or(wanted);
        let masked = |own: i64, mask: i64| match wanted & mask {
            bits if bits == wanted => own & !mask | bits,
            _ => own | mask | wanted,
        };
        let (for_a, for_b) = match op {
            Add => (wanted.wrapping_sub(y), wanted.wrapping_sub(x)),
            Subtract => (wanted.wrapping_add(y), x.wrapping_sub(wanted)),
            Multiply => (factor(y), factor(x)),
            Xor => (wanted ^ y, wanted ^ x),
            And => (masked(x, y), masked(y, x)),
            Or => (wanted, wanted),
            SignedDivide | UnsignedDivide => (wanted.wrapping_mul(y), 1),
            SignedRemainder | UnsignedRemainder => (wanted, wanted.wrapping_add(1)),
            ShiftLeft => (
                wanted.wrapping_shr(y as u32) | i64::from(wanted != 0 && y > 0),
                i64::from(wanted.checked_ilog2().map_or(0, |own| own + 1)),
            ),
            SignedShiftRight | UnsignedShiftRight => (wanted.wrapping_shl(y as u32), 0),
        };
        self.wish(a, for_a, moves);
        self.wish(b, for_b, moves);
    }
}
