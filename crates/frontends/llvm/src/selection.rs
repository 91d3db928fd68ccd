//! Which field or element an address selects.

use std::hash::{BuildHasher, Hash};
use std::num::NonZeroU32;

use ifds_ir::{FieldKey, Operand, Selection};

use crate::types::{Form, Ty, clamp};

/// A hash that is the same on every run.
pub fn stable_hash(value: impl Hash) -> u32 {
    foldhash::quality::FixedState::default().hash_one(value) as u32
}

/// What a `getelementptr` selects, and whether that lies in a union.
pub fn select(source: &Ty, indices: &[Operand]) -> (Selection, bool) {
    let (mut selection, mut ty, mut is_in_union) = (Selection::default(), source, false);
    let (mut skip, mut strides) = (0_i64, smallvec::SmallVec::<[u64; 2]>::new());
    for (depth, &index) in indices.iter().enumerate() {
        match (&ty.form, index) {
            _ if depth == 0 => {}
            (Form::Struct(fields), Operand::Integer(index)) if (index as usize) < fields.len() => {
                is_in_union |= ty.is_union;
                let (offset, field) = &fields[index as usize];
                selection.field = key(ty, index as usize);
                (ty, skip) = (field, skip.wrapping_add(*offset as i64));
                selection.array_size = matches!(ty.form, Form::Array(2.., _))
                    .then(|| NonZeroU32::new(clamp(ty.size)))
                    .flatten();
                continue;
            }
            (Form::Array(_, element), _) => (ty, selection.array_size) = (element, None),
            _ => return (Selection::default(), true),
        }
        match index {
            Operand::Integer(index) => skip = skip.wrapping_add(index.wrapping_mul(ty.size as i64)),
            _ => strides.push(ty.size),
        }
    }
    if let (&[stride], Ok(skip)) = (&strides[..], skip.try_into()) {
        (selection.stride, selection.skip) =
            (stride.try_into().ok().and_then(NonZeroU32::new), skip);
    }
    (selection, is_in_union || ty.is_union)
}

/// The key of a field of a named record, if the field holds no record itself.
fn key(record: &Ty, index: usize) -> Option<FieldKey> {
    let Form::Struct(fields) = &record.form else { return None };
    let mut element = &fields[index].1;
    while let Form::Array(_, inner) = &element.form {
        element = inner;
    }
    let (name, offset) = (record.name?, fields[index].0);
    // The offset and a few neighbours tell nearly as much as all the fields before it.
    let neighbours = fields[index.saturating_sub(3)..=index].iter();
    let layout = neighbours.fold(0, |hash, (at, ty)| stable_hash((hash, at, ty.is_pointer_like())));
    (!matches!(element.form, Form::Struct(_)) && !record.is_union)
        .then(|| FieldKey::new(stable_hash((name, offset)), layout))
}

/// The first fields of `ty` that are pointers, with their offsets, found in at most `steps` steps.
pub fn pointer_fields(ty: &Ty, steps: usize) -> Vec<(u32, FieldKey)> {
    let (mut found, mut open) = (Vec::new(), vec![(0_u64, ty, None)]);
    let may_lead_on = |ty: &Ty| {
        let element = if let Form::Array(_, element) = &ty.form { element } else { ty };
        matches!(element.form, Form::Pointer | Form::Struct(_) | Form::Array(..))
    };
    for _ in 0..steps {
        let Some((offset, ty, field)) = open.pop() else { break };
        match &ty.form {
            Form::Pointer => found.extend(field.map(|field| (clamp(offset), field))),
            Form::Struct(fields) if !ty.is_union => {
                let inner = fields.iter().enumerate().rev().filter(|own| may_lead_on(&own.1.1));
                open.extend(inner.map(|(index, (skip, own))| {
                    (offset.saturating_add(*skip), own, key(ty, index))
                }));
            }
            Form::Array(count, element) if may_lead_on(ty) => {
                let skips = (0..(*count).min(steps as u64)).rev();
                let starts = skips.map(|at| offset.saturating_add(element.size.saturating_mul(at)));
                open.extend(starts.map(|start| (start, &**element, field)));
            }
            _ => {}
        }
    }
    found
}
