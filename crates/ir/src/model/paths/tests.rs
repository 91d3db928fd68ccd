//! Holds the simplifier and both solvers against the enumeration of all values.

use fastrand::Rng;

use super::terms::{Kind, Term, Terms};
use super::values::Values;
use crate::BinaryOp::{self, *};
use crate::Predicate::{self, *};
use crate::Width;

const SYMBOL_BITS: u32 = 4;
/// A term's value for each pair of values of the two symbols, or `None` where it has none.
type Table = Vec<Option<i64>>;

fn width(bits: u32) -> Width {
    Width::new(bits).unwrap()
}

fn assignments() -> impl Iterator<Item = [i64; 2]> {
    (0..1 << (2 * SYMBOL_BITS))
        .map(|both| [both, both >> SYMBOL_BITS].map(|own| width(SYMBOL_BITS).wrap(own)))
}

fn combine(a: &Table, b: &Table, operation: impl Fn(i64, i64) -> Option<i64>) -> Table {
    a.iter().zip(b).map(|(a, b)| operation((*a)?, (*b)?)).collect()
}

/// A random term, built by the simplifier, with the table of what was asked for.
fn random(terms: &mut Terms, rng: &mut Rng, bits: u32, depth: u32) -> Option<(Term, Table)> {
    const OPERATIONS: [BinaryOp; 9] =
        [Add, Add, Subtract, Multiply, And, Or, Xor, UnsignedRemainder, ShiftLeft];
    const PREDICATES: [Predicate; 6] =
        [Equal, NotEqual, SignedLess, SignedLessOrEqual, UnsignedLess, UnsignedLessOrEqual];
    let (own, inner) = (width(bits), depth.saturating_sub(1));
    Some(match rng.u8(..if depth == 0 { 3 } else { 9 }) {
        _ if bits == 1 && (depth == 0 || rng.u8(..4) > 0) => {
            let (bits, predicate) = (rng.choice([4, 4, 7])?, rng.choice(PREDICATES)?);
            let (a, b) = (random(terms, rng, bits, inner)?, random(terms, rng, bits, inner / 2)?);
            (
                terms.compare(predicate, a.0, b.0),
                combine(&a.1, &b.1, |a, b| Some(-i64::from(predicate.holds(a, b)))),
            )
        }
        0 => {
            let value = own.wrap(rng.i64(-3..10));
            (terms.number(own, value), assignments().map(|_| Some(value)).collect())
        }
        1 | 2 if bits == SYMBOL_BITS => {
            let symbol = rng.u32(..2);
            (
                terms.add(Kind::Symbol(symbol), own),
                assignments().map(|all| Some(all[symbol as usize])).collect(),
            )
        }
        1..=3 => {
            let from = if depth == 0 { SYMBOL_BITS } else { rng.choice([1, 4, 7])? };
            let (term, table) = random(terms, rng, from, inner)?;
            match rng.bool() {
                true => (
                    terms.sign_extend(term, own),
                    combine(&table, &table, |a, _| Some(own.wrap(a))),
                ),
                false => (
                    terms.zero_extend(term, own),
                    combine(&table, &table, |a, _| Some(own.wrap(width(from).unsigned(a) as i64))),
                ),
            }
        }
        4 => {
            let (test, yes, no) = (
                random(terms, rng, 1, inner)?,
                random(terms, rng, bits, inner / 2)?,
                random(terms, rng, bits, 0)?,
            );
            let chosen = test
                .1
                .iter()
                .enumerate()
                .map(|(at, test)| if (*test)? != 0 { yes.1[at] } else { no.1[at] });
            (terms.choice(test.0, yes.0, no.0), chosen.collect())
        }
        _ => {
            let (op, a, b) = (
                rng.choice(OPERATIONS)?,
                random(terms, rng, bits, inner)?,
                random(terms, rng, bits, inner / 2)?,
            );
            (terms.binary(op, a.0, b.0)?, combine(&a.1, &b.1, |a, b| op.evaluate(own, a, b)))
        }
    })
}

#[test]
fn a_simplified_term_has_the_same_values() {
    for seed in 0..3000 {
        let (mut terms, mut rng) = (Terms::default(), Rng::with_seed(seed));
        let bits = rng.choice([1, 1, 4, 7]).unwrap();
        let Some((term, table)) = random(&mut terms, &mut rng, bits, 4) else { continue };
        if table.contains(&None) {
            continue;
        }
        for (symbols, expected) in assignments().zip(table) {
            // The side of a choice that is not taken may have no value.
            let value = Values::given(&terms, symbols).of(term);
            assert!(value.is_none() || value == expected, "seed {seed} at {symbols:?}");
        }
    }
}

#[test]
fn a_contradiction_has_no_solution_and_found_values_are_one() {
    let [mut impossible, mut refuted, mut possible, mut solved] = [0; 4];
    for seed in 0..6000 {
        let (mut terms, mut rng) = (Terms::default(), Rng::with_seed(seed));
        let count = rng.usize(2..5);
        let all = (0..count).filter_map(|_| random(&mut terms, &mut rng, 1, 1 + seed as u32 % 3));
        let (conditions, tables): (Vec<_>, Vec<_>) =
            all.filter(|own| !own.1.contains(&None)).unzip();
        let solutions = assignments()
            .enumerate()
            .filter(|own| tables.iter().all(|table| table[own.0] == Some(-1)));
        let solutions = Vec::from_iter(solutions.map(|own| own.1));
        let reconciled = terms.reconcile(&conditions);
        let values = reconciled.as_ref().and_then(|all| Values::satisfying(&terms, all));
        assert!(reconciled.is_some() || solutions.is_empty(), "seed {seed} has {solutions:?}");
        assert!(
            values.iter().all(|values| conditions.iter().all(|&own| values.of(own) == Some(-1))),
            "seed {seed}"
        );
        *(if solutions.is_empty() { &mut impossible } else { &mut possible }) += 1;
        refuted += usize::from(reconciled.is_none());
        solved += usize::from(values.is_some());
    }
    assert!(
        refuted * 10 > impossible * 8 && solved * 10 > possible * 8,
        "{refuted}/{impossible} {solved}/{possible}"
    );
}
