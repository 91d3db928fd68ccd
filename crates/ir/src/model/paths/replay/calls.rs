//! Replays the steps into a callee, round it and out of it.

use ifds::NodeId;
use smallvec::SmallVec;

use super::super::aliases::Class;
use super::super::evaluate::Evaluator;
use super::super::journal::{Contents, Entry, Freedom};
use super::super::path::{Phase, Step};
use super::super::terms::Term;
use super::{EnteredCall, PassedCall, Replay};
use crate::model::library::Returns;
use crate::{Call, Callee, FunctionId, Operand, Predicate};

impl Replay<'_, '_> {
    fn pure_result(&mut self, node: NodeId, call: &Call, freedom: Freedom) -> Option<Term> {
        let function = self.summaries().pure_callee(node)?;
        let application = self.application(call, function)?;
        Some(self.journal.apply(node, function, application, freedom))
    }

    pub(super) fn enter(&mut self, step: &Step, call: &Call, callee: FunctionId) {
        let node = step.edge.source();
        let (model, program) = (self.summaries().aliases.model, self.program());
        let is_callback = model.control.sites[&node].callback == Some(callee);
        let mut is_guessed = false;
        if let (Callee::Indirect(pointer), false) = (call.callee, model.runtime.contains(callee)) {
            let condition = self.points_to(pointer, callee);
            self.assume(Some(node), condition);
            let is_known = condition.is_some_and(|own| self.terms().as_number(own).is_some());
            is_guessed = !is_known && model.likely_callees(node).len() > 1;
            if is_guessed && step.phase == Phase::Carrying {
                self.guessed_calls.push(node);
            }
        }
        let pure_result = self.pure_result(node, call, Freedom::Open);
        self.entered.push(EnteredCall { pure_result, is_guessed });
        let arguments = call.arguments.iter().map(|own| own.0).filter(|_| !is_callback);
        self.assign(
            program[callee]
                .parameters
                .iter()
                .copied()
                .zip(arguments.chain(std::iter::repeat(Operand::Unknown))),
        );
    }

    pub(super) fn leave(&mut self, step: &Step, call: &Call, callee: FunctionId) {
        let (program, node, entered) =
            (self.program(), crate::model::table::owner(step.edge), self.entered.pop());
        if entered.as_ref().is_some_and(|own| own.is_guessed) && step.phase == Phase::Carrying {
            self.guessed_calls.push(node);
        }
        let given = program[callee].result.filter(|_| {
            self.summaries().aliases.model.control.sites[&node].callback != Some(callee)
        });
        let halves = program.halves(given).map_or([None; 2], |halves| halves.map(Some));
        let sources = [given]
            .into_iter()
            .chain(halves)
            .map(|own| own.map_or(Operand::Unknown, Operand::Variable));
        self.assign(program.targets(node).zip(sources));
        if let Some((known, result)) = entered
            .and_then(|own| own.pure_result)
            .zip(call.result.and_then(|own| self.variable(own)))
        {
            let is_same = self.terms().compare(Predicate::Equal, known, result);
            self.assume(None, Some(is_same));
        }
    }

    pub(super) fn pass(&mut self, step: &Step, call: &Call) {
        let (node, summaries, program) = (step.edge.source(), self.summaries(), self.program());
        let site = &summaries.aliases.model.control.sites[&node];
        let is_getter = |&own: &FunctionId| {
            program[own].symbol.starts_with("_ZNK") && call.arguments.len() == 1
        };
        let freedom = match step.passes_bodies {
            true => Freedom::Passed(node),
            // A getter tells of the state of its object.
            false if summaries.aliases.model.callees(node).iter().any(is_getter) => Freedom::State,
            false => Freedom::Open,
        };
        let result = self.pure_result(node, call, freedom);
        if step.passes_bodies {
            self.pass_bodies(node, call, site.likely_bodies());
        }
        if !step.passes_bodies
            && !site.likely_bodies().is_empty()
            && self.is_exposed
            && matches!(call.callee, Callee::Indirect(_))
        {
            self.guessed_calls.push(node);
        }
        let behaviours = if step.passes_bodies { &[][..] } else { &site.behaviours };
        for &behaviour in behaviours.iter().take(1) {
            let arguments = behaviour.arguments(call);
            let argument = |at: usize| arguments.get(at).map_or(Operand::Unknown, |own| own.0);
            let contents = self.bytes(behaviour.special, argument(1), argument(2));
            for access in summaries
                .aliases
                .written_by_library(call, behaviour)
                .into_iter()
                .filter(|own| own.class != Class::Everything)
            {
                self.write(access, contents.unwrap_or(Contents::Unknown(Freedom::Open)));
            }
        }
        program
            .targets(node)
            .for_each(|own| self.set(own, result.filter(|_| Some(own) == call.result), freedom));
        match (call.result, behaviours) {
            (Some(result), &[only]) if only.returns == Returns::Fresh => {
                self.allocate(result, only)
            }
            (Some(result), &[only]) => self.assume_not_null(result, only),
            _ => {}
        }
        if step.is_origin {
            self.origin = call.result.and_then(|own| self.variable(own));
        }
    }

    fn pass_bodies(&mut self, node: NodeId, call: &Call, bodies: &[FunctionId]) {
        let summaries = self.summaries();
        let computed = call
            .arguments
            .iter()
            .filter(|own| matches!(own.0, Operand::Variable(_) | Operand::Address(..)));
        let arguments = SmallVec::from_iter(computed.filter_map(|own| self.operand(own.0, own.1)));
        let handed = arguments.iter().map(|&own| self.journal.terms.address(own).base).collect();
        self.journal.entries.push(Entry::Call { node, handed });
        self.passed.push(PassedCall { node, step: self.step, arguments });
        for &global in summaries.globals() {
            if bodies.iter().any(|&callee| summaries.writes_global(callee, global)) {
                self.set(global, None, Freedom::Passed(node));
            }
        }
    }
}
