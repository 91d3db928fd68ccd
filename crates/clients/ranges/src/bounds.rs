//! Intervals of limited length, which make a lattice of finite height.

use std::fmt;

use ifds_ide::{Lattice, MicroFunction};
use ifds_ir::{BinaryOp, CellId, CellValueProblem, Model, OnCells, Term, Value, Width, Write};

/// The most by which an interval's ends differ, and so the height of the lattice.
const LONGEST: i128 = 255;
/// The same for the amounts that a function adds. A loop that counts gives up after so many rounds.
const LONGEST_SHIFT: i128 = 8;

/// The integers between two ends that differ by at most 255, or any integer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Interval(Option<(i64, i64)>);

impl Interval {
    /// From `low` to `high`, or any integer if that is too long or empty.
    pub fn new(low: i64, high: i64) -> Self {
        Self(
            Some((low, high))
                .filter(|_| (0..=LONGEST).contains(&(i128::from(high) - i128::from(low)))),
        )
    }

    /// The least and the greatest member, or `None` for any integer.
    pub fn ends(self) -> Option<(i64, i64)> {
        self.0
    }
}

impl Lattice for Interval {
    fn any() -> Self {
        Self(None)
    }

    fn join(&self, other: &Self) -> Self {
        self.0.zip(other.0).map_or(Self(None), |(a, b)| Self::new(a.0.min(b.0), a.1.max(b.1)))
    }
}

/// `λx. (x + shift) ⊔ constant`, where either part may be missing.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Shift {
    moved: Option<Moved>,
    constant: Option<Interval>,
}

/// Adds some amount in `by` and wraps to `width`. An interval that this tears apart is lost.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Moved {
    by: (i64, i64),
    /// `None` for a plain copy, which suits every width.
    width: Option<Width>,
}

impl Moved {
    /// Combines the amounts of two moves, if they agree on the width.
    fn with(self, other: Self, by: Option<(i64, i64)>) -> Option<Self> {
        let agree = self.width.zip(other.width).is_none_or(|(a, b)| a == b);
        by.filter(|by| agree && i128::from(by.1) - i128::from(by.0) <= LONGEST_SHIFT)
            .map(|by| Self { by, width: self.width.or(other.width) })
    }

    fn apply(self, (low, high): (i64, i64)) -> Option<(i64, i64)> {
        let Some(width) = self.width else { return Some((low, high)) };
        let (first, last) =
            (width.wrap(low.wrapping_add(self.by.0)), width.wrap(high.wrapping_add(self.by.1)));
        let is_whole = i128::from(last) - i128::from(first)
            == i128::from(high - low + (self.by.1 - self.by.0));
        Interval::new(first, last)
            .0
            .filter(|_| is_whole && width.wrap(low) == low && width.wrap(high) == high)
    }
}

impl Shift {
    const ANY: Self = Self { moved: None, constant: Some(Interval(None)) };

    fn new(moved: Option<Moved>, constant: Option<Interval>) -> Self {
        if constant == Some(Interval(None)) { Self::ANY } else { Self { moved, constant } }
    }

    fn add(amount: i64, width: Option<Width>) -> Self {
        Self::new(Some(Moved { by: (amount, amount), width }), None)
    }
}

fn join_parts(a: Option<Interval>, b: Option<Interval>) -> Option<Interval> {
    a.into_iter().chain(b).reduce(|a, b| a.join(&b))
}

impl MicroFunction for Shift {
    type Value = Interval;

    fn identity() -> Self {
        Self::add(0, None)
    }

    fn constant(value: Interval) -> Self {
        Self::new(None, Some(value))
    }

    fn apply(&self, value: &Interval) -> Interval {
        let moved = self.moved.map(|moved| moved.apply(value.0?));
        join_parts(moved.map(Interval), self.constant).unwrap_or(Interval(None))
    }

    fn then(&self, next: &Self) -> Self {
        let Some(second) = next.moved else { return *next };
        let constant = self.constant.map(|value| next.apply(&value)).or(next.constant);
        let Some(first) = self.moved else { return Self::new(None, constant) };
        let by = first.by.0.checked_add(second.by.0).zip(first.by.1.checked_add(second.by.1));
        first.with(second, by).map_or(Self::ANY, |moved| Self::new(Some(moved), constant))
    }

    fn join(&self, other: &Self) -> Self {
        let constant = join_parts(self.constant, other.constant);
        let Some((a, b)) = self.moved.zip(other.moved) else {
            return Self::new(self.moved.or(other.moved), constant);
        };
        a.with(b, Some((a.by.0.min(b.by.0), a.by.1.max(b.by.1))))
            .map_or(Self::ANY, |moved| Self::new(Some(moved), constant))
    }
}

impl fmt::Debug for Shift {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let range = |(low, high): (i64, i64)| {
            if low == high { low.to_string() } else { format!("[{low}, {high}]") }
        };
        let moved = self.moved.map(|moved| {
            if moved.by == (0, 0) { "x".into() } else { format!("x + {}", range(moved.by)) }
        });
        let constant = self.constant.map(|value| value.0.map_or("any".into(), range));
        f.write_str(&Vec::from_iter(moved.into_iter().chain(constant)).join(" ⊔ "))
    }
}

/// The analysis, an IDE problem. It follows copies and the adding of constants.
#[derive(Debug)]
pub struct Bounds<'m>(&'m Model);

impl<'m> Bounds<'m> {
    /// The problem for `model`.
    pub fn new(model: &'m Model) -> OnCells<Self> {
        OnCells(Self(model))
    }
}

impl CellValueProblem for Bounds<'_> {
    type Function = Shift;

    fn model(&self) -> &Model {
        self.0
    }

    fn function(&self, write: &Write) -> (Option<CellId>, Shift) {
        use BinaryOp::{Add, And, SignedRemainder, Subtract, UnsignedRemainder};
        use Term::{Cell, Integer};
        let Some(width) = self.0[write.target].ty().width() else { return (None, Shift::ANY) };
        let range = |low, high| (None, Shift::constant(Interval::new(low, high)));
        let shift = |cell, amount| {
            if self.tracks(cell) {
                (Some(cell), Shift::add(amount, Some(width)))
            } else {
                (None, Shift::ANY)
            }
        };
        match write.value {
            value if let Some(constant) = value.evaluate(width, |_| None) => {
                range(constant, constant)
            }
            Value::Copy(Cell(cell)) => (Some(cell), Shift::identity()),
            Value::SignExtend(Cell(cell), from) if from < width && self.tracks(cell) => {
                (Some(cell), Shift::identity())
            }
            Value::ZeroExtend(_, from) if from < width => range(0, from.unsigned(-1) as i64),
            Value::Binary(Add, Cell(cell), Integer(c))
            | Value::Binary(Add, Integer(c), Cell(cell)) => shift(cell, c),
            Value::Binary(Subtract, Cell(cell), Integer(c)) if c != i64::MIN => shift(cell, -c),
            Value::Binary(And, _, Integer(c @ 0..)) | Value::Binary(And, Integer(c @ 0..), _) => {
                range(0, c)
            }
            Value::Binary(UnsignedRemainder, _, Integer(c @ 1..)) => range(0, c - 1),
            Value::Binary(SignedRemainder, _, Integer(c @ 1..)) => range(1 - c, c - 1),
            Value::Compare(..) => range(width.wrap(1).min(0), width.wrap(1).max(0)),
            _ => (None, Shift::ANY),
        }
    }
}
