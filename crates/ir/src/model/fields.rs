//! Finds the fields of each object, from how the program reads and writes it.

use super::arrays::{Stretches, pieces};
use super::caps::Cap;
use super::control::Control;
use super::inclusion::{Bytes, Offset, Target, overlap};
use super::points_to::{PointsTo, known_length};
use crate::{Expression, ObjectId, Operand, Program, Shape, Statement, Type};

/// An object with more fields than this in use is one cell.
pub const MOST_FIELDS: usize = 64;
/// How many struct copies in a row keep their fields apart.
const COPY_ROUNDS: usize = 5;

/// Why an object has cells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Need {
    #[default]
    None,
    /// Nothing uses it, but reports list it.
    Listed,
    Used,
}

#[derive(Clone, Default)]
pub struct Uses {
    /// The scalars that are read or written at known offsets.
    pub accesses: Vec<(Bytes, Type)>,
    pub need: Need,
    pub is_volatile: bool,
}

/// A copy between known places, in either direction.
struct Copy {
    to: (ObjectId, u32),
    from: (ObjectId, u32),
    length: u32,
}

/// By object.
pub fn uses(
    program: &Program,
    points_to: &PointsTo,
    control: &Control,
    stretches: &Stretches,
) -> Vec<Uses> {
    let mut uses = vec![Uses::default(); program.objects.len()];
    let targets = |pointer| points_to.targets(pointer).into_iter().flatten();
    let exact = |pointer| {
        targets(pointer).filter_map(|Target { object, offset }| {
            if let Offset::At(at) = offset { Some((object, at)) } else { None }
        })
    };
    let mut copies = Vec::new();
    for (node, _) in program.nodes.iter().zip(&control.is_reached).filter(|pair| *pair.1) {
        node.statement.for_each_operand(|operand| {
            targets(operand).for_each(|target| uses[target.object.index()].need = Need::Used)
        });
        let (address, ty, size, is_volatile) = match node.statement {
            Statement::Assign(target, Expression::Load { address, size, is_volatile }) => {
                (address, program[target].ty, size, is_volatile)
            }
            Statement::Store { address, ty, size, is_volatile, .. } => {
                (address, ty, size, is_volatile)
            }
            Statement::CopyMemory { to, from, length } => {
                let pairs = exact(to)
                    .flat_map(|to| exact(from).flat_map(move |from| [(to, from), (from, to)]));
                copies.extend(pairs.filter_map(|(to, from)| {
                    Some(Copy { to, from, length: known_length(length)? })
                }));
                continue;
            }
            _ => continue,
        };
        for (object, at) in exact(address).filter(|_| ty != Type::Aggregate && size > 0) {
            let (access, known) = (((at, at.saturating_add(size)), ty), &mut uses[object.index()]);
            known.is_volatile |= is_volatile;
            if known.accesses.last() != Some(&access)
                && program[object].size.is_none_or(|size| access.0.1 <= size)
            {
                known.accesses.push(access);
            }
        }
    }
    for state in program.functions.iter().filter_map(|function| function.state) {
        uses[state.index()].need = Need::Used;
    }
    for (object, Uses { accesses, need, .. }) in program.objects.iter().zip(&mut uses) {
        if object.function.is_some_and(|function| points_to.is_live[function.index()]) {
            *need = Need::Used;
        }
        // A named scalar has a cell even if nothing uses it, so that reports can list it.
        let shape = object.declaration.as_ref().and_then(|own| Some(&program[own.shape?]));
        if let (Some(size @ 1..=8), Some(Shape::Scalar { .. }), []) =
            (object.size, shape, &accesses[..])
        {
            let is_integer =
                object.initial.iter().all(|part| matches!(part.value, Operand::Integer(_)));
            accesses
                .push(((0, size), if is_integer { Type::Integer(size * 8) } else { Type::Float }));
            if *need == Need::None && object.function.is_none() {
                *need = Need::Listed;
            }
        }
        accesses.sort_unstable_by_key(|access| access.0);
        accesses.dedup();
    }
    for (object, stretches) in &stretches.all {
        let (accesses, end) =
            (&mut uses[object.index()].accesses, program[*object].size.unwrap_or(u32::MAX));
        if accesses.len() + stretches.len() <= MOST_FIELDS {
            let pieces = pieces(stretches, accesses.iter().map(|own| own.0))
                .into_iter()
                .filter(|own| own.0 < end);
            let room = MOST_FIELDS - accesses.len();
            accesses
                .extend(pieces.take(room).map(|own| ((own.0, own.1.min(end)), Type::Aggregate)));
        }
    }
    if (0..COPY_ROUNDS).all(|_| follow_copies(&copies, &mut uses)) {
        points_to.caps.add(Cap::CopyChain);
    }
    uses
}

/// Gives each end of a copy the fields of the other. Returns whether any was new.
fn follow_copies(copies: &[Copy], uses: &mut [Uses]) -> bool {
    let mut has_grown = false;
    for &Copy { to: (to, to_start), from: (from, from_start), length } in copies {
        if uses[from.index()].accesses.len().max(uses[to.index()].accesses.len()) > MOST_FIELDS {
            continue;
        }
        for ((start, end), ty) in uses[from.index()].accesses.clone() {
            let moved = |at: u32| {
                at.checked_sub(from_start).filter(|&into| into <= length)?.checked_add(to_start)
            };
            let known = &mut uses[to.index()].accesses;
            if let Some(bytes) = moved(start).zip(moved(end))
                && !known.iter().any(|other| overlap(other.0, bytes))
            {
                known.push((bytes, ty));
                has_grown = true;
            }
        }
    }
    has_grown
}

/// Accesses that overlap without being the same make one cell of no particular type.
pub fn merge_overlaps(mut accesses: Vec<(Bytes, Type)>) -> Vec<(Bytes, Type)> {
    accesses.sort_unstable_by_key(|access| access.0);
    accesses.dedup_by(|next, kept| {
        let overlaps = overlap(next.0, kept.0);
        if overlaps && next != kept {
            *kept = ((kept.0.0, kept.0.1.max(next.0.1)), Type::Aggregate);
        }
        overlaps
    });
    accesses
}
