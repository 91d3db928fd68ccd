//! The micro-functions of linear constant propagation.

use std::fmt;

use ifds_ide::{Flat, MicroFunction};
use ifds_ir::{Value, Width};

use crate::guard::{Guard, mask};
use crate::step::{Line, Step};

const MOST_STEPS: usize = 3;

/// `λx. a·x + b` on machine integers, perhaps only for some `x`.
///
/// The join of two lines keeps the arguments on which they agree, as in Sagiv, Reps and Horwitz's
/// paper, and is not a constant elsewhere. Widening casts and operations that are not linear make
/// a short chain of steps, which joins only with itself.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Linear(Option<Chain>);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Chain {
    guard: Guard,
    /// Padded with the identity.
    steps: [Step; MOST_STEPS],
}

impl Linear {
    /// The function that never gives a constant.
    pub(crate) const ANY: Self = Self(None);

    pub(crate) fn of(value: Value, width: Width) -> Option<Self> {
        Step::of(value, width).map(|step| Self(Some(Chain::new(Guard::ALL, step))))
    }
}

impl Chain {
    fn new(guard: Guard, step: Step) -> Self {
        let mut steps = [Step::IDENTITY; MOST_STEPS];
        steps[0] = match step {
            // On the guard's class only some bits of the slope matter. Equal functions must be equal.
            Step::Line(line) if guard.fixed > 0 && line != Line::IDENTITY => {
                let (a, point) = (
                    (line.a as u64 & mask(line.width.bits().saturating_sub(guard.fixed.into())))
                        as i64,
                    guard.low_bits as i64,
                );
                let through =
                    |a: i64| line.with(a, line.apply(point).wrapping_sub(a.wrapping_mul(point)));
                // The identity joins with lines of any width, and this line must not start to.
                let is_identity = through(a) == Line::IDENTITY;
                Step::Line(through(if is_identity { a | 1 << (64 - guard.fixed) } else { a }))
            }
            Step::Line(line) if line.a == 0 && guard == Guard::ALL => {
                Step::Line(Line::constant(line.apply(0)))
            }
            other => other,
        };
        Self { guard, steps }
    }

    fn line(&self) -> Option<Line> {
        if let [Step::Line(line), Step::IDENTITY, ..] = self.steps { Some(line) } else { None }
    }

    fn constant(&self) -> Option<i64> {
        self.line().filter(|line| line.a == 0 && self.guard == Guard::ALL).map(|line| line.b)
    }

    fn apply(&self, x: i64) -> Option<i64> {
        self.steps
            .iter()
            .try_fold(Some(x).filter(|&x| self.guard.admits(x))?, |x, step| step.apply(x))
    }

    fn then(&self, next: &Self) -> Option<Self> {
        if let Some(value) = self.constant() {
            return next
                .apply(value)
                .map(|value| Self::new(Guard::ALL, Step::Line(Line::constant(value))));
        }
        let guard = if next.guard == Guard::ALL {
            self.guard
        } else {
            self.guard.and(self.preimage(next.guard)?)?
        };
        let (mut steps, mut length) = ([Step::IDENTITY; MOST_STEPS], 0_usize);
        for mut step in
            self.steps.into_iter().chain(next.steps).filter(|&step| step != Step::IDENTITY)
        {
            while let Some(merged) = length.checked_sub(1).and_then(|last| steps[last].merged(step))
            {
                length -= 1;
                (steps[length], step) = (Step::IDENTITY, merged);
            }
            *steps.get_mut(length)? = step;
            length += 1;
        }
        Some(if length <= 1 { Self::new(guard, steps[0]) } else { Self { guard, steps } })
    }

    /// The arguments for which this gives a member of `guard`.
    fn preimage(&self, guard: Guard) -> Option<Guard> {
        let line = self.line()?;
        let fits = line.width.bits() + u32::from(line.is_unsigned) <= guard.range.bits()
            || guard.range == Width::FULL;
        if line == Line::IDENTITY {
            return Some(guard);
        } else if !fits {
            return None;
        }
        // More fixed bits than the line has admit one result at most.
        let wanted = Line { a: 1, b: 0, ..line }.apply(guard.low_bits as i64);
        let is_possible = u32::from(guard.fixed) <= line.width.bits() || guard.admits(wanted);
        Guard::solutions(
            line.a,
            wanted.wrapping_sub(line.b),
            line.width.bits().min(guard.fixed.into()),
        )
        .filter(|_| is_possible)
    }

    fn join(&self, other: &Self) -> Option<Self> {
        let mut guard = self.guard.and(other.guard)?;
        if self.steps == other.steps {
            return Some(
                self.line()
                    .map_or(Self { guard, ..*self }, |line| Self::new(guard, Step::Line(line))),
            );
        }
        let (f, g) = (self.line()?, other.line()?);
        // The line that is kept is the one that fewer others can be joined with, so that the order
        // of joins does not matter.
        let rank = |chain: &Self, line: Line| {
            (line.width, !line.is_unsigned, chain.constant().is_some(), line == Line::IDENTITY)
        };
        let (narrow, mut wide, is_constant) = if rank(self, f) <= rank(other, g) {
            (f, g, other.constant().is_some())
        } else {
            (g, f, self.constant().is_some())
        };
        if (narrow.width, narrow.is_unsigned) != (wide.width, wide.is_unsigned) {
            // Only constants and the identity belong to no one width.
            if wide == Line::IDENTITY && !narrow.is_unsigned {
                guard = guard.and(Guard { range: narrow.width, ..Guard::ALL })?;
            } else if !is_constant || wide != Line::constant(narrow.with(0, wide.b).apply(0)) {
                return None;
            }
            wide = narrow.with(wide.a, wide.b);
        }
        let crossing = Guard::solutions(
            narrow.a.wrapping_sub(wide.a),
            wide.b.wrapping_sub(narrow.b),
            narrow.width.bits(),
        )?;
        Some(Self::new(guard.and(crossing)?, Step::Line(narrow)))
    }
}

impl MicroFunction for Linear {
    type Value = Flat<i64>;

    fn identity() -> Self {
        Self(Some(Chain { guard: Guard::ALL, steps: [Step::IDENTITY; MOST_STEPS] }))
    }

    fn constant(value: Flat<i64>) -> Self {
        Self(
            value.constant().map(|value| Chain::new(Guard::ALL, Step::Line(Line::constant(value)))),
        )
    }

    fn apply(&self, value: &Flat<i64>) -> Flat<i64> {
        let result =
            self.0.and_then(|chain| value.constant().map_or(chain.constant(), |x| chain.apply(x)));
        result.map_or(Flat::Any, Flat::Constant)
    }

    fn then(&self, next: &Self) -> Self {
        match (&self.0, &next.0) {
            (_, Some(last)) if last.constant().is_some() => *next,
            (Some(first), Some(last)) => Self(first.then(last)),
            _ => Self::ANY,
        }
    }

    fn join(&self, other: &Self) -> Self {
        if self == other { *self } else { Self(self.0.zip(other.0).and_then(|(f, g)| f.join(&g))) }
    }
}

impl fmt::Debug for Linear {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(Chain { guard, steps }) = self.0 else { return f.write_str("any") };
        let step = |x: String, step| match step {
            Step::Line(Line { a: 0, b, .. }) => b.to_string(),
            Step::Line(Line { a, b, .. }) => {
                let product = if a == 1 { x } else { format!("{a}·{x}") };
                if b == 0 { product } else { format!("({product}{b:+})") }
            }
            Step::Binary(op, c, true, _) => format!("({c}{}{x})", op.symbol()),
            Step::Binary(op, c, false, _) => format!("({x}{}{c})", op.symbol()),
            Step::Compare(_, c, ..) => format!("compare({x}, {c})"),
        };
        let text = steps.into_iter().fold("x".into(), step);
        f.write_str(
            text.strip_prefix('(').and_then(|inner| inner.strip_suffix(')')).unwrap_or(&text),
        )?;
        if guard.fixed > 0 {
            write!(f, " if x ≡ {} mod 2^{}", guard.low_bits, guard.fixed)
        } else {
            Ok(())
        }
    }
}

#[cfg(test)]
mod tests {
    use ifds_ide::{Lattice, check_laws};
    use ifds_ir::BinaryOp;

    use super::*;

    fn line(a: i64, b: i64, bits: u32) -> Linear {
        let line = Line { width: Width::new(bits).unwrap(), ..Line::IDENTITY }.with(a, b);
        Linear(Some(Chain::new(Guard::ALL, Step::Line(line))))
    }

    #[test]
    fn crossing_lines_keep_their_point() {
        let joined = line(2, 1, 32).join(&line(1, 3, 32));
        assert_eq!(
            [2, 3].map(|x| joined.apply(&Flat::Constant(x))),
            [Flat::Constant(5), Flat::Any]
        );
    }

    #[test]
    fn lines_of_one_width_compose_and_join_exactly() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut random = || {
            if rng.u8(..6) == 0 {
                Linear::identity()
            } else {
                line(rng.i64(-4..5), rng.i64(-4..5), 6)
            }
        };
        for _ in 0..2000 {
            let [f, g, h, k] = [(); 4].map(|()| random());
            for x in (-32..32).map(Flat::Constant) {
                let y = f.apply(&x).join(&g.apply(&x));
                assert_eq!(f.join(&g).apply(&x), y, "{f:?} ⊔ {g:?} at {x:?}");
                if y != Flat::Any {
                    assert_eq!(
                        f.join(&g).then(&h.join(&k)).apply(&x),
                        h.apply(&y).join(&k.apply(&y)),
                        "{f:?} {g:?} {h:?} {k:?} {x:?}"
                    );
                }
            }
        }
    }

    #[test]
    fn mixed_widths_and_operations_obey_the_laws() {
        let mut rng = fastrand::Rng::with_seed(2);
        let values = Vec::from_iter((-9..10).chain([255, 256, i64::MIN]).map(Flat::Constant));
        for _ in 0..150 {
            let functions = [(); 6].map(|()| {
                let width = Width::new([3, 8, 64][rng.usize(..3)]).unwrap();
                let line =
                    Line { a: 0, b: 0, width, is_unsigned: width < Width::FULL && rng.bool() }
                        .with(rng.i64(-2..3), rng.i64(-3..4));
                let divide = Step::Binary(BinaryOp::SignedDivide, rng.i64(0..3), false, width);
                Linear(Some(Chain::new(
                    Guard::ALL,
                    if rng.u8(..5) == 0 { divide } else { Step::Line(line) },
                )))
            });
            let [f, g, h, ..] = functions;
            check_laws(
                &[&functions[..], &[f.then(&g), f.join(&g), g.join(&h).then(&f)]].concat(),
                &values,
            )
            .unwrap();
        }
    }
}
