//! What a function with a transfer does to pointers.

use ifds::NodeId;

use super::{Solver, set_of};
use crate::model::inclusion::{LOST, Rule, SetId, Step};
use crate::model::library::{Gives, Input, Transfer, Writes};
use crate::{Call, Callee, ObjectId, Operand, Statement, Storage};

impl Solver<'_> {
    pub(super) fn transfer(&mut self, node: NodeId, call: &Call, transfer: Transfer) {
        let (place, inputs) = transfer.arguments(self.program, call);
        let (subject, others) =
            inputs.split_first().map_or((None, &[][..]), |own| (Some(*own.0), own.1));
        let [of_subject, of_others, made] = [(); 3].map(|()| self.solved.new_set());
        subject.into_iter().for_each(|own| self.hand_on(own, transfer, of_subject));
        others.iter().for_each(|&own| self.hand_on(own, transfer, of_others));
        if let Some(fresh) = self.callees[&node].fresh.filter(|_| transfer.has_buffer) {
            self.rule(Operand::Address(fresh, 0), Rule::Flow(made, Step::Anywhere));
            self.rule(Operand::Address(fresh, 0), Rule::Store { from: made, skip: 0, size: None });
        }
        if let Callee::Direct(callee) = call.callee
            && let Some(state) = self.program[callee].state
        {
            let state =
                Input { value: Operand::Address(state, 0), ty: crate::Type::Pointer, size: None };
            self.put(state, of_subject);
            self.rule(state.value, Rule::Load { to: of_subject, skip: 0, size: None });
        }
        if matches!(transfer.writes, Writes::Gains | Writes::Becomes | Writes::Swaps) {
            subject
                .into_iter()
                .for_each(|own| [of_others, made].into_iter().for_each(|set| self.put(own, set)));
        }
        match transfer.writes {
            Writes::Fills | Writes::Swaps => {
                others.iter().for_each(|&own| self.put(own, of_subject))
            }
            Writes::Mixes => {
                inputs.iter().for_each(|&own| self.put(own, made));
                self.watch_for_callbacks(node, &inputs);
            }
            _ => {}
        }

        let result = self.solved.new_set();
        match (transfer.gives_to(call), subject) {
            (Gives::Subject, Some(own)) => self.assign_to(result, own.value),
            (Gives::Inside, Some(own)) => self
                .rule(own.value, Rule::Flow(result, Step::Into(0, own.size.unwrap_or(u32::MAX)))),
            (Gives::Held, Some(own)) => {
                self.rule(own.value, Rule::Load { to: result, skip: 0, size: own.size })
            }
            (Gives::Inputs, _) => [of_subject, of_others, made]
                .into_iter()
                .for_each(|own| self.solved.flow(own, result)),
            (Gives::Picked, _) => {
                [of_subject, made].into_iter().for_each(|own| self.solved.flow(own, result))
            }
            _ => self.solved.flow(made, result),
        }
        place.into_iter().for_each(|own| self.put(own, result));
        for target in
            self.program.targets(node).filter(|&own| self.program[own].ty.holds_pointers())
        {
            self.solved.flow(result, set_of(target));
        }
    }

    fn hand_on(&mut self, input: Input, transfer: Transfer, to: SetId) {
        if transfer.keeps && input.ty.holds_pointers() {
            self.rule(input.value, Rule::Load { to, skip: 0, size: input.size });
        }
        if transfer.borrows && input.ty.holds_pointers() && input.size.is_none() {
            self.rule(input.value, Rule::Flow(to, Step::Into(0, u32::MAX)));
        }
    }

    fn put(&mut self, input: Input, from: SetId) {
        if input.ty.holds_pointers() {
            self.rule(input.value, Rule::Store { from, skip: 0, size: input.size });
        }
    }

    /// Unknown code that is handed a function, or a table of them, may call it with anything else that it is handed.
    fn watch_for_callbacks(&mut self, node: NodeId, inputs: &[Input]) {
        let [handed, inside, deeper] = [(); 3].map(|()| self.solved.new_set());
        inputs
            .iter()
            .filter(|own| own.ty.holds_pointers())
            .for_each(|own| self.assign_to(handed, own.value));
        for (from, to) in [(handed, inside), (inside, deeper)] {
            self.solved.add_rule(from, Rule::Load { to, skip: 0, size: None });
        }
        [handed, inside, deeper]
            .into_iter()
            .for_each(|own| self.solved.add_rule(own, Rule::Handed(node)));
    }

    pub(super) fn handed_to_unknown_code(&mut self, node: NodeId, object: ObjectId) {
        if let (Storage::Code(callee), Statement::Call(call)) =
            (self.program[object].storage, &self.program[node].statement)
            && self.program[callee].is_defined()
        {
            call.arguments.iter().for_each(|own| self.assign_to(LOST, own.0));
        }
    }
}
