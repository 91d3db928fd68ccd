//! Follows the two halves of a pair in registers, beside the pair as a whole.

use ifds_ir::{Expression, Operand, Statement, VariableId};

use crate::function::Reader;
use crate::types::{Form, Ty, clamp};

/// The fields of a struct of two scalars, of which one is a pointer.
pub fn halves_of(ty: &Ty) -> Option<[(u32, &Ty); 2]> {
    let Form::Struct(fields) = &ty.form else { return None };
    let [first, second] = &**fields else { return None };
    let halves = [first, second].map(|(offset, ty)| (clamp(*offset), ty));
    let is_scalar = |ty: &Ty| matches!(ty.form, Form::Pointer | Form::Integer(_) | Form::Float(_));
    (halves.iter().all(|half| is_scalar(half.1))
        && halves.iter().any(|half| half.1.is_pointer_like()))
    .then_some(halves)
}

impl Reader<'_, '_> {
    /// What is known of each half of `pair`.
    pub fn halves(&self, pair: Operand) -> [Option<Operand>; 2] {
        let Operand::Variable(pair) = pair else { return [None; 2] };
        self.pairs.get(&pair).copied().unwrap_or_default()
    }

    /// Loads both halves, if `ty` is a pair.
    pub fn load_halves(&mut self, address: Operand, ty: &Ty) -> Option<[Operand; 2]> {
        Some(halves_of(ty)?.map(|(offset, ty)| {
            let (address, size) = (self.field(address, offset), ty.stored_size());
            self.temporary(ty.lowered(), Expression::Load { address, size, is_volatile: false })
        }))
    }

    /// Stores both halves, if they are known. Returns whether they are.
    pub fn store_halves(&mut self, address: Operand, pair: Operand, ty: &Ty) -> bool {
        let (Some(fields), [Some(first), Some(second)]) = (halves_of(ty), self.halves(pair)) else {
            return false;
        };
        for ((offset, ty), value) in fields.into_iter().zip([first, second]) {
            let (address, size, ty) = (self.field(address, offset), ty.stored_size(), ty.lowered());
            self.body.push(Statement::Store { address, value, ty, size, is_volatile: false });
        }
        true
    }

    /// Has the call that sets `result` give its halves too.
    pub fn receive_halves(&mut self, result: VariableId, ty: &Ty) {
        if let Some(fields) = halves_of(ty) {
            let halves = self.body.halves_of_call(result, fields.map(|half| half.1.lowered()));
            self.pairs.insert(result, halves.map(|half| Some(Operand::Variable(half))));
        }
    }

    pub fn return_halves(&mut self, pair: Operand, ty: &Ty) {
        let Some(fields) = halves_of(ty) else { return };
        let targets = self.body.halves_of_result(fields.map(|half| half.1.lowered()));
        for (target, half) in targets.into_iter().zip(self.halves(pair)) {
            let value = half.map_or_else(|| Expression::Fields([pair].into()), Expression::Copy);
            self.body.push(Statement::Assign(target, value));
        }
    }
}
