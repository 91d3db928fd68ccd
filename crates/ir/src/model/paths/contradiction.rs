//! Shows that conditions cannot all hold. Where it finds no contradiction, there may still be one.

use smallvec::SmallVec;

use super::terms::{Kind, Marks, Term, Terms};
use crate::{BinaryOp, Predicate, Width};

/// How often what one condition shows is handed on to the others.
const ROUNDS: usize = 4;

/// Truth values that all hold, sorted.
pub type Conditions = SmallVec<[Term; 6]>;

impl Terms {
    /// The same conditions in a simpler form, or `None` if they contradict each other.
    pub fn reconcile(&mut self, conditions: &[Term]) -> Option<Conditions> {
        let mut all = self.flatten(conditions)?;
        self.work += all.len() * all.len().div_ceil(4);
        for _ in 0..ROUNDS {
            let before = all.clone();
            (0..all.len()).for_each(|index| self.spread(&mut all, index));
            all = self.flatten(&all)?;
            if all == before {
                break;
            }
        }
        (self.bits_agree(&all) && self.orders_agree(&all) && Ranges::agree(self, &all))
            .then_some(all)
    }

    fn flatten(&self, conditions: &[Term]) -> Option<Conditions> {
        let (mut open, mut all) = (Conditions::from_slice(conditions), Conditions::new());
        while let Some(condition) = open.pop() {
            match self.kind(condition) {
                Kind::Number(0) => return None,
                Kind::Number(_) => {}
                Kind::Binary(BinaryOp::And, a, b) => open.extend([a, b]),
                _ => all.push(condition),
            }
        }
        all.sort_unstable();
        all.dedup();
        Some(all)
    }

    /// Rewrites the other conditions with what the one at `index` says.
    fn spread(&mut self, all: &mut [Term], index: usize) {
        let known = all[index];
        let equality = match self.kind(known) {
            Kind::Compare(Predicate::Equal, a, b) if self.is_constant(b) => Some((a, b)),
            Kind::Compare(Predicate::Equal, a, b) if self.is_leaf(a) && self.is_leaf(b) => {
                Some((b, a))
            }
            _ => None,
        };
        let marks = self.marks(equality.map_or(known, |pair| pair.0));
        for other in (0..all.len()).filter(|&other| other != index) {
            if !self.marks(all[other]).covers(marks) {
                continue;
            }
            let (denied, [yes, no]) = (self.not(known), [true, false].map(|own| self.truth(own)));
            let rewritten = self.rewrite(all[other], marks, &mut |terms, old, new| {
                Some(match equality {
                    _ if old == known || new == known => yes,
                    _ if old == denied || new == denied => no,
                    // The address of a load stays, since the search knows loads by their terms.
                    _ if matches!(terms.kind(old), Kind::Load(..) | Kind::Apply(..)) => {
                        equality.filter(|pair| pair.0 == old).map_or(old, |pair| pair.1)
                    }
                    Some((from, to)) if old == from => to,
                    _ => new,
                })
            });
            all[other] = rewritten.unwrap_or(all[other]);
        }
    }

    fn is_leaf(&self, term: Term) -> bool {
        matches!(
            self.kind(term),
            Kind::Variable(_) | Kind::Slot(_) | Kind::Symbol(_) | Kind::Load(..)
        )
    }

    /// The value, the mask and the bits of a test such as `x & 6 == 2`, and whether it is `==`.
    fn bit_test(&self, condition: Term) -> Option<(Term, i64, i64, bool)> {
        let Kind::Compare(predicate @ (Predicate::Equal | Predicate::NotEqual), a, b) =
            self.kind(condition)
        else {
            return None;
        };
        let (value, mask) = match self.kind(a) {
            Kind::Binary(BinaryOp::And, value, mask) => (value, self.as_number(mask)?),
            _ => (a, -1),
        };
        let (bits, is_equal) = (self.as_number(b)?, predicate == Predicate::Equal);
        // A single bit that is not one thing is the other.
        let is_flipped = !is_equal && mask.count_ones() == 1;
        Some((value, mask, if is_flipped { bits ^ mask } else { bits }, is_equal || is_flipped))
    }

    fn bits_agree(&self, all: &[Term]) -> bool {
        let tests = SmallVec::<[_; 6]>::from_iter(all.iter().filter_map(|&own| self.bit_test(own)));
        tests.iter().all(|&(value, mask, bits, is_equal)| {
            let known = tests.iter().filter(|other| other.0 == value && other.3);
            let (set, clear) =
                known.fold((0, 0), |all, own| (all.0 | own.2, all.1 | own.1 & !own.2));
            set & clear == 0 && (is_equal || mask & !(set | clear) != 0 || set & mask != bits)
        })
    }

    /// Whether no chain such as `a < b`, `b <= c`, `c <= a` comes back to its start.
    fn orders_agree(&self, all: &[Term]) -> bool {
        use Predicate::*;
        let comparisons = || {
            all.iter().filter_map(|&own| match self.kind(own) {
                Kind::Compare(predicate, a, b) => Some((predicate, a, b)),
                _ => None,
            })
        };
        let leads = |from: Term, to: Term, orders: [Predicate; 2]| {
            let (mut reached, mut next) = (Conditions::from_elem(from, 1), 0);
            while let Some(&low) = reached.get(next) {
                for (_, _, high) in
                    comparisons().filter(|own| own.1 == low && orders.contains(&own.0))
                {
                    if !reached.contains(&high) {
                        reached.push(high);
                    }
                }
                next += 1;
            }
            reached.contains(&to)
        };
        let [signed, unsigned] =
            [[SignedLess, SignedLessOrEqual], [UnsignedLess, UnsignedLessOrEqual]];
        comparisons().all(|(predicate, a, b)| match predicate {
            SignedLess => !leads(b, a, signed),
            UnsignedLess => !leads(b, a, unsigned),
            NotEqual => {
                ![signed, unsigned].into_iter().any(|own| leads(a, b, own) && leads(b, a, own))
            }
            _ => true,
        })
    }
}

/// A set of values of one width, as spans of their unsigned readings.
type Spans = SmallVec<[(u64, u64); 2]>;

/// The values from `first` up to `last`, going round if need be.
fn arc(width: Width, first: i64, last: i64) -> Spans {
    let (first, last, most) = (width.unsigned(first), width.unsigned(last), width.unsigned(-1));
    if first <= last { [(first, last)][..].into() } else { [(0, last), (first, most)].into() }
}

fn shifted(width: Width, spans: &Spans, by: i64) -> Spans {
    let moved = |end: u64| (end as i64).wrapping_add(by);
    spans.iter().flat_map(|&(first, last)| arc(width, moved(first), moved(last))).collect()
}

fn common(a: &Spans, b: &Spans) -> Spans {
    let pairs = a.iter().flat_map(|x| b.iter().map(move |y| (x.0.max(y.0), x.1.min(y.1))));
    pairs.filter(|span| span.0 <= span.1).collect()
}

/// The values that each term may have.
struct Ranges<'t> {
    terms: &'t Terms,
    known: SmallVec<[(Term, Spans); 4]>,
    has_changed: bool,
}

impl<'t> Ranges<'t> {
    fn agree(terms: &'t Terms, all: &[Term]) -> bool {
        let mut this = Self { terms, known: SmallVec::new(), has_changed: true };
        for _ in 0..ROUNDS {
            if !std::mem::take(&mut this.has_changed) {
                break;
            } else if !all.iter().all(|&condition| this.assume(condition).is_some()) {
                return false;
            }
        }
        true
    }

    fn of(&self, term: Term) -> Spans {
        let (terms, width) = (self.terms, self.terms.width(term));
        let own = match terms.kind(term) {
            Kind::Number(value) => arc(width, value, value),
            Kind::Binary(BinaryOp::Add, ..)
                if let (Some(rest), added @ (..=-1 | 1..)) = terms.addends(term) =>
            {
                shifted(width, &self.of(rest), added)
            }
            Kind::ZeroExtend(inner) => self.of(inner),
            Kind::SignExtend(inner) => {
                let (from, least) = (terms.width(inner), terms.width(inner).least());
                let signs = [arc(from, 0, !least), arc(from, least, -1)];
                let spans = signs.iter().flat_map(|sign| common(sign, &self.of(inner)));
                let wide = |end: u64| width.unsigned(from.wrap(end as i64));
                spans.map(|span| (wide(span.0), wide(span.1))).collect()
            }
            Kind::Binary(op, _, b) => match (op, terms.as_number(b)) {
                (BinaryOp::And, Some(mask)) => arc(width, 0, mask),
                (BinaryOp::UnsignedRemainder, Some(divisor @ 1..)) => arc(width, 0, divisor - 1),
                _ => arc(width, 0, -1),
            },
            _ => arc(width, 0, -1),
        };
        self.known
            .iter()
            .find(|own| own.0 == term)
            .map_or(own.clone(), |known| common(&own, &known.1))
    }

    /// `None` if nothing is left.
    fn narrow(&mut self, term: Term, to: &Spans) -> Option<()> {
        let (terms, width, before) = (self.terms, self.terms.width(term), self.of(term));
        let left = common(&before, to);
        let count =
            |spans: &Spans| spans.iter().map(|own| u128::from(own.1 - own.0) + 1).sum::<u128>();
        if left.is_empty() || count(&left) == count(&before) {
            return left.first().map(drop);
        }
        self.has_changed = true;
        match (terms.kind(term), terms.addends(term)) {
            (_, (Some(rest), added @ (..=-1 | 1..))) => {
                self.narrow(rest, &shifted(width, &left, added.wrapping_neg()))
            }
            (Kind::ZeroExtend(inner) | Kind::SignExtend(inner), _) => {
                let cut = |span: &(u64, u64)| arc(terms.width(inner), span.0 as i64, span.1 as i64);
                self.narrow(inner, &left.iter().flat_map(cut).collect())
            }
            _ => {
                self.known.retain(|own| own.0 != term);
                self.known.push((term, left));
                Some(())
            }
        }
    }

    fn assume(&mut self, condition: Term) -> Option<()> {
        use Predicate::*;
        let Kind::Compare(predicate, a, b) = self.terms.kind(condition) else { return Some(()) };
        let width = self.terms.width(a);
        // An address counts as null if its base is, which no range of numbers says.
        let is_address = |own| matches!(self.terms.kind(own), Kind::Offset(..) | Kind::Nil);
        let mut sides = [(a, b), (b, a)].into_iter();
        let least = match predicate {
            _ if is_address(a) || is_address(b) => return Some(()),
            Equal => return sides.try_for_each(|(own, other)| self.narrow(own, &self.of(other))),
            NotEqual => {
                return sides.try_for_each(|(own, other)| match self.of(other)[..] {
                    [(only, last)] if only == last => {
                        let (after, before) = (only.wrapping_add(1), only.wrapping_sub(1));
                        self.narrow(own, &arc(width, after as i64, before as i64))
                    }
                    _ => Some(()),
                });
            }
            SignedLess | SignedLessOrEqual => width.least(),
            UnsignedLess | UnsignedLessOrEqual => 0,
        };
        // Counted from the least value, both orders are that of unsigned numbers.
        let gap = u64::from(matches!(predicate, SignedLess | UnsignedLess));
        let [lows, highs] = [a, b].map(|own| shifted(width, &self.of(own), least.wrapping_neg()));
        let lowest = lows.iter().map(|span| span.0).min()?.checked_add(gap)?;
        let highest = highs.iter().map(|span| span.1).max()?.checked_sub(gap)?;
        let span = |first, last| shifted(width, &Spans::from_elem((first, last), 1), least);
        (lowest <= highest + gap).then_some(())?;
        self.narrow(a, &span(0, highest))?;
        self.narrow(b, &span(lowest, width.unsigned(-1)))
    }
}

/// The symbols that `term` mentions. Some repeat.
pub fn symbols(terms: &Terms, term: Term) -> SmallVec<[u32; 4]> {
    let mut found = SmallVec::new();
    terms.any(term, Marks::ALL, &mut |part| {
        if let Kind::Symbol(symbol) = terms.kind(part) {
            found.push(symbol);
        }
        false
    });
    found
}
