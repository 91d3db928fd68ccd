//! The arrays and other stretches of an object that a trusting model keeps apart.

use hashbrown::HashMap;

use super::control::Control;
use super::inclusion::{ALL_BYTES, Bytes, Offset};
use super::points_to::PointsTo;
use crate::{Expression, ObjectId, Operand, Program, Shape, ShapeId, Statement, VariableId};

/// How many members of one object's type are looked at.
const MOST_MEMBERS: usize = 256;

#[derive(Debug, Default)]
pub struct Stretches {
    /// The fields that are arrays.
    arrays: HashMap<ObjectId, Vec<Bytes>>,
    /// Those, and what library functions are handed as one value.
    pub all: HashMap<ObjectId, Vec<Bytes>>,
}

impl Stretches {
    pub fn new(program: &Program, points_to: &PointsTo, control: &Control) -> Self {
        let mut this = Self::default();
        for (id, object) in program.objects.iter().enumerate() {
            let arrays = object
                .declaration
                .as_ref()
                .and_then(|own| own.shape)
                .map(|shape| arrays_in(program, shape));
            this.arrays
                .extend(arrays.filter(|own| !own.is_empty()).map(|own| (ObjectId::new(id), own)));
        }
        let add = |to: &mut HashMap<_, Vec<_>>, pointer, size: Option<u32>| {
            for target in points_to.targets(pointer).into_iter().flatten() {
                let bytes = target.bytes(size);
                if bytes != ALL_BYTES && size.is_some() == matches!(target.offset, Offset::At(_)) {
                    let known = to.entry(target.object).or_default();
                    known.extend((!known.contains(&bytes)).then_some(bytes));
                }
            }
        };
        for (id, variable) in program.variables.iter().enumerate() {
            if let Some(size) = variable.selection.array_size {
                add(&mut this.arrays, Operand::Variable(VariableId::new(id)), Some(size.get()));
            }
        }
        this.all = this.arrays.clone();
        for (node, _) in program.nodes.iter().zip(&control.is_reached).filter(|own| *own.1) {
            match node.statement {
                Statement::Store { address, .. }
                | Statement::Assign(_, Expression::Load { address, .. }) => {
                    add(&mut this.all, address, None)
                }
                Statement::Call(ref call)
                    if let crate::Callee::Direct(callee) = call.callee
                        && !program[callee].is_defined() =>
                {
                    for (passing, argument) in program[callee].passing.iter().zip(&call.arguments) {
                        passing
                            .referent
                            .into_iter()
                            .for_each(|size| add(&mut this.all, argument.0, Some(size)));
                    }
                }
                _ => {}
            }
        }
        this
    }

    /// Where the field ends that is an array and holds the byte at `offset`.
    pub fn array_end(&self, object: ObjectId, offset: u32) -> Option<u32> {
        let holding =
            self.arrays.get(&object)?.iter().filter(|own| (own.0..own.1).contains(&offset));
        holding.map(|own| own.1).max()
    }
}

fn arrays_in(program: &Program, shape: ShapeId) -> Vec<Bytes> {
    let (mut open, mut arrays) = (vec![(shape, 0_u32)], Vec::new());
    for _ in 0..MOST_MEMBERS {
        let Some((shape, start)) = open.pop() else { break };
        let Shape::Record(members) = &program[shape] else { continue };
        for member in members.iter().filter(|own| own.size > 1) {
            let start = start.saturating_add(member.offset);
            match program[member.shape] {
                Shape::Array { .. } => arrays.push((start, start.saturating_add(member.size))),
                _ => open.push((member.shape, start)),
            }
        }
    }
    arrays
}

/// The pieces into which the ends of `stretches` and of `fields` cut what the fields leave of the stretches.
pub fn pieces(stretches: &[Bytes], fields: impl Iterator<Item = Bytes> + Clone) -> Vec<Bytes> {
    let mut ends = Vec::from_iter(
        stretches.iter().copied().chain(fields.clone()).flat_map(|own| [own.0, own.1]),
    );
    ends.sort_unstable();
    ends.dedup();
    let all = ends.array_windows().map(|&[start, end]| (start, end));
    let meets = super::inclusion::overlap;
    all.filter(|&piece| {
        stretches.iter().any(|&own| meets(own, piece))
            && !fields.clone().any(|own| meets(own, piece))
    })
    .collect()
}
