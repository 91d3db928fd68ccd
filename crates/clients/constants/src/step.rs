//! One operation on one integer.

use ifds_ir::{BinaryOp, Predicate, Term, Value, Width};

/// `a·x + b` in `width` bits, read as signed or unsigned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Line {
    pub a: i64,
    pub b: i64,
    pub width: Width,
    pub is_unsigned: bool,
}

impl Line {
    pub const IDENTITY: Self = Self { a: 1, b: 0, width: Width::FULL, is_unsigned: false };

    pub fn constant(b: i64) -> Self {
        Self { a: 0, b, ..Self::IDENTITY }
    }

    /// This line with other coefficients.
    pub fn with(self, a: i64, b: i64) -> Self {
        Self { a: self.width.wrap(a), b: self.width.wrap(b), ..self }
    }

    pub fn apply(self, x: i64) -> i64 {
        let y = self.a.wrapping_mul(x).wrapping_add(self.b);
        if self.is_unsigned { self.width.unsigned(y) as i64 } else { self.width.wrap(y) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    Line(Line),
    /// With the constant, and whether that is the left operand.
    Binary(BinaryOp, i64, bool, Width),
    Compare(Predicate, i64, bool, Width),
}

impl Step {
    pub const IDENTITY: Self = Self::Line(Line::IDENTITY);

    /// What `value` does to its only source, on its way to a cell of `width`.
    pub fn of(value: Value, width: Width) -> Option<Self> {
        use Term::{Cell, Integer};
        let line = |a, b| Self::Line(Line { width, ..Line::IDENTITY }.with(a, b));
        Some(match value {
            Value::Copy(_) => Self::IDENTITY,
            Value::SignExtend(_, from) if width >= from => Self::IDENTITY,
            Value::ZeroExtend(_, from) if width > from => {
                Self::Line(Line { width: from, is_unsigned: true, ..Line::IDENTITY }.with(1, 0))
            }
            Value::SignExtend(..) | Value::ZeroExtend(..) => line(1, 0),
            Value::Binary(op, left, right) => match (op, left, right) {
                (BinaryOp::Add, Cell(_), Integer(c)) | (BinaryOp::Add, Integer(c), Cell(_)) => {
                    line(1, c)
                }
                (BinaryOp::Subtract, Cell(_), Integer(c)) => line(1, c.wrapping_neg()),
                (BinaryOp::Subtract, Integer(c), Cell(_)) => line(-1, c),
                (BinaryOp::Multiply, Cell(_), Integer(c))
                | (BinaryOp::Multiply, Integer(c), Cell(_)) => line(c, 0),
                (BinaryOp::ShiftLeft, Cell(_), Integer(c)) => line(op.evaluate(width, 1, c)?, 0),
                (BinaryOp::Add, Cell(x), Cell(y)) if x == y => line(2, 0),
                (_, Cell(_), Integer(c)) => Self::Binary(op, c, false, width),
                (_, Integer(c), Cell(_)) => Self::Binary(op, c, true, width),
                _ => return None,
            },
            Value::Compare(predicate, Cell(_), Integer(c)) => {
                Self::Compare(predicate, c, false, width)
            }
            Value::Compare(predicate, Integer(c), Cell(_)) => {
                Self::Compare(predicate, c, true, width)
            }
            _ => return None,
        })
    }

    pub fn apply(self, x: i64) -> Option<i64> {
        let order = |c, is_left| if is_left { (c, x) } else { (x, c) };
        match self {
            Self::Line(line) => Some(line.apply(x)),
            Self::Binary(op, c, is_left, width) => {
                op.evaluate(width, order(c, is_left).0, order(c, is_left).1)
            }
            Self::Compare(predicate, c, is_left, width) => {
                Some(width.wrap(predicate.holds(order(c, is_left).0, order(c, is_left).1).into()))
            }
        }
    }

    /// Both steps as one. The low bits of a line depend only on the low bits of its argument.
    pub fn merged(self, next: Self) -> Option<Self> {
        match (self, next) {
            (Self::IDENTITY, only) | (only, Self::IDENTITY) => Some(only),
            (Self::Line(f), Self::Line(g)) if g.width <= f.width => Some(Self::Line(
                g.with(g.a.wrapping_mul(f.a), g.a.wrapping_mul(f.b).wrapping_add(g.b)),
            )),
            _ => None,
        }
    }
}
