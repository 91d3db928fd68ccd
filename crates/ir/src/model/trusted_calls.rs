//! The writes of library calls in a model that trusts usual behaviour.

use super::Certainty::Certain;
use super::library::{Behaviour, Gives, Input, Special, Text, Transfer, Writes};
use super::memory::{Lowering, term};
use super::points_to::{conversions, known_length};
use super::{Term, Value};
use crate::{Call, Callee, CellId, Operand, Type};

/// How many pointers a function follows to the data that it copies.
const DEEPEST_COPY: usize = 3;

/// How much of the memory at a pointer is meant.
#[derive(Clone, Copy)]
pub enum Extent {
    Bytes(u32),
    /// The array that it points into, or else all up to the object's end.
    Array,
    /// The same, but a pointer to the start of an object means all of that.
    Part,
    ToEnd,
}

impl Extent {
    fn of(input: Input) -> Self {
        input.size.map_or(Self::Part, Self::Bytes)
    }

    /// What a function of the C library reads or writes at each of its pointers.
    pub fn in_library(behaviour: Behaviour, call: &Call) -> Self {
        let arguments = behaviour.arguments(call);
        let mut lengths =
            arguments.iter().enumerate().filter(|own| behaviour.lengths.contains(own.0));
        match lengths.try_fold(1_u32, |all, own| all.checked_mul(known_length(own.1.0)?)) {
            _ if behaviour.lengths.is_empty() && behaviour.is_on_text => Self::Array,
            Some(length) if !behaviour.lengths.is_empty() => Self::Bytes(length),
            _ => Self::Part,
        }
    }
}

fn derived(inputs: &[CellId]) -> Vec<Value> {
    let mut inputs = inputs.to_vec();
    inputs.sort_unstable();
    inputs.dedup();
    inputs.into_iter().map(Value::Derived).chain([Value::Copy(Term::Unknown)]).collect()
}

impl Lowering<'_> {
    fn data_of(&self, input: Input, transfer: Transfer) -> Vec<CellId> {
        let is_data =
            transfer.takes_numbers || !matches!(input.ty, Type::Integer(9..) | Type::Float);
        let mut cells = Vec::from_iter(term(input.value).cell().filter(|_| is_data));
        if input.ty.holds_pointers() {
            cells.extend(self.cells_within(
                input.value,
                Extent::of(input),
                if transfer.keeps { 0 } else { DEEPEST_COPY },
            ));
        }
        cells
    }

    /// The old contents stay unless `replaces`.
    fn give(&mut self, to: Input, inputs: &[CellId], replaces: bool, transfer: Transfer) {
        if !to.ty.holds_pointers() {
            return;
        }
        let (first, mut access) = (self.writes.len(), self.access_within(to.value, Extent::of(to)));
        // What unknown code does to memory that we have lost sight of is lost with it.
        access.is_lost &= transfer.writes != Writes::Mixes;
        self.fill_with(&access, &derived(inputs));
        if !replaces || to.size.is_none() {
            self.writes[first..]
                .iter_mut()
                .for_each(|write| write.certainty = super::Certainty::Blurred);
        }
    }

    pub fn transfer(&mut self, call: &Call, transfer: Transfer, results: &[CellId]) {
        let (place, inputs) = transfer.arguments(self.program, call);
        call.arguments.iter().for_each(|own| self.use_operand(own.0));
        let mut data = Vec::from_iter(inputs.iter().map(|&own| self.data_of(own, transfer)));
        let memory =
            |value| Input { value: Operand::Address(value, 0), ty: Type::Pointer, size: None };
        if let (Callee::Direct(callee), Some(subject)) = (call.callee, data.first_mut())
            && let Some(state) = self.program[callee].state.map(memory)
        {
            self.give(state, &subject.clone(), false, transfer);
            subject.extend(self.data_of(state, transfer));
        }
        let (of_subject, of_others) =
            (data.first().cloned().unwrap_or_default(), data.get(1..).unwrap_or_default().concat());
        self.uses.extend(data.iter().flatten());
        for (position, &input) in inputs.iter().enumerate() {
            match (transfer.writes, position) {
                (Writes::Gains, 0) => self.give(input, &of_others, false, transfer),
                (Writes::Becomes | Writes::Swaps, 0) => {
                    self.give(input, &of_others, true, transfer)
                }
                (Writes::Fills | Writes::Swaps, 1..) => {
                    self.give(input, &of_subject, transfer.writes == Writes::Swaps, transfer)
                }
                (Writes::Mixes, _) => self.give(
                    input,
                    &[&data[..position], &data[position + 1..]].concat().concat(),
                    false,
                    transfer,
                ),
                _ => {}
            }
        }
        let named = |own: &crate::Object| {
            own.function.is_none()
                && own.declaration.as_ref().is_some_and(|own| Some(&*own.name) == transfer.global)
        };
        if let Some(global) =
            transfer.global.and_then(|_| self.program.objects.iter().position(named))
        {
            self.give(memory(crate::ObjectId::new(global)), &data.concat(), false, transfer);
        }
        let given = match transfer.gives_to(call) {
            Gives::Inputs => data.concat(),
            Gives::Picked | Gives::Held => of_subject,
            // The pointer may be written through, and what it leads to is seen when it is read.
            Gives::Inside | Gives::Subject => {
                Vec::from_iter(inputs.first().and_then(|own| term(own.value).cell()))
            }
            Gives::Clean => Vec::new(),
        };
        place.into_iter().for_each(|own| self.give(own, &given, true, Transfer::default()));
        for &result in results {
            derived(&given).into_iter().for_each(|value| self.write(result, value, Certain));
        }
    }

    /// Whether the argument at `position` only says where a function of the C library writes, or is
    /// a number that it prints.
    pub fn carries_no_data(&self, call: &Call, behaviour: Behaviour, position: usize) -> bool {
        let arguments = behaviour.arguments(call);
        let Some(Text::Format(format)) = behaviour.text.filter(|_| position > 0) else {
            return position == 0
                && (behaviour.replaces
                    || matches!(behaviour.special, Special::Copies | Special::Sets));
        };
        let text = match arguments.get(format) {
            Some(&(Operand::Address(object, 0), _)) => self.program[object].text.as_deref(),
            _ => None,
        };
        let is_number = matches!(arguments[position].1, Type::Integer(_) | Type::Float);
        let letter = |text: &str| {
            let is_in_order =
                !text.contains(['*', '$']) && !text.contains("%%") && !text.contains("%m");
            conversions(text).nth(position.checked_sub(format + 1).filter(|_| is_in_order)?)
        };
        let is_character = |text| {
            letter(text).map_or_else(
                || conversions(text).any(|own| "cC".contains(own)),
                |own| "cC".contains(own),
            )
        };
        is_number && (position < format || text.is_some_and(|text| !is_character(text)))
    }
}
