//! Takes conditions backward over a call, into it and out of it.

use ifds::NodeId;
use smallvec::SmallVec;

use crate::model::library::{Behaviour, Nullable, Returns};
use crate::model::paths::aliases::Class;
use crate::model::paths::contradiction::Conditions;
use crate::model::paths::evaluate::{Evaluator, first_contents, width_of};
use crate::model::paths::summaries::Doubt;
use crate::model::paths::terms::{Kind, Marks, Term};
use crate::{Call, FunctionId, Operand, Storage, Type};

use super::{Queries, Query, Reading, Rewinder};

impl Rewinder<'_> {
    fn is_changed_by(&self, term: Term, callee: FunctionId) -> bool {
        let summaries = self.summaries;
        match self.terms.kind(term) {
            Kind::Variable(own) => {
                self.program()[own].function.is_none() && summaries.writes_global(callee, own)
            }
            Kind::Load(..) => {
                let doubt = if self.is_in_object(term) { Doubt::Possible } else { self.doubt };
                self.read_by(term).is_none_or(|read| summaries.writes(callee, read, doubt))
            }
            Kind::Apply(..) => !summaries.writes_nothing(callee),
            _ => false,
        }
    }

    fn is_in_object(&self, load: Term) -> bool {
        self.read_by(load).is_some_and(|read| matches!(read.pointer, Operand::Address(..)))
    }

    /// Those of what a callee may change.
    fn shared_marks(&self) -> Marks {
        if self.summaries.globals().is_empty() { Marks::MEMORY } else { Marks::ALL }
    }

    /// Whether `query` speaks of what the bodies that `node` calls return or may write.
    pub fn depends_on_callees(&self, node: NodeId, query: &Query) -> bool {
        let site = &self.summaries.aliases.model.control.sites[&node];
        self.program().targets(node).any(|result| self.mentions_variable(query, result))
            || self.mentions(query, self.shared_marks(), |term| {
                site.likely_bodies().iter().any(|&callee| self.is_changed_by(term, callee))
            })
    }

    pub fn value_depends_on_callees(&self, node: NodeId, query: &Query) -> bool {
        query.value.is_some()
            && self.depends_on_callees(node, &Query { value: query.value, ..Query::default() })
    }

    /// Passes a call without a look into the `bodies`, or with none as one of a library function.
    pub fn pass_call(
        &mut self,
        node: NodeId,
        call: &Call,
        bodies: &[FunctionId],
        query: Query,
    ) -> Queries {
        let (summaries, program) = (self.summaries, self.program());
        let site = &summaries.aliases.model.control.sites[&node];
        let written =
            site.behaviours.iter().flat_map(|&own| summaries.aliases.written_by_library(call, own));
        let written = SmallVec::<[_; 4]>::from_iter(
            written.filter(|own| self.doubt == Doubt::Possible || own.class != Class::Everything),
        );
        let is_changed = |this: &Self, term| {
            written.iter().any(|&access| {
                this.is_hit(term, access)
                    && (this.doubt == Doubt::Possible || this.is_in_object(term))
            }) || bodies
                .iter()
                .chain(site.callback.iter().filter(|_| this.doubt == Doubt::Possible))
                .any(|&callee| this.is_changed_by(term, callee))
        };
        let result = call.result.filter(|&own| self.mentions_variable(&query, own));
        let behaviour = match (bodies, &site.behaviours[..]) {
            ([], &[only]) => only,
            _ => Behaviour::default(),
        };
        let mut cases = Queries::new();
        let fresh = summaries.aliases.model.points_to.callees[&node].fresh;
        match (result, fresh.filter(|_| behaviour.returns == Returns::Fresh)) {
            (Some(result), Some(fresh)) => {
                let failure = (behaviour.nullable != Nullable::Never).then(|| query.clone());
                cases.extend(self.allocate(query, result, fresh, behaviour));
                cases.extend(
                    failure.and_then(|own| self.assign(own, [(result, Operand::Null)].into_iter())),
                );
            }
            (Some(result), None)
                if behaviour.nullable == Nullable::Never && program[result].ty.holds_pointers() =>
            {
                let holds = self.is_null(Operand::Variable(result)).map(|own| self.terms.not(own));
                cases.extend(self.assume(query, holds));
            }
            _ => cases.push(query),
        }
        let value = result.and_then(|_| self.pure_result(node, call));
        let results = SmallVec::<[_; 3]>::from_iter(
            program.targets(node).map(|own| (own, value.filter(|_| Some(own) == result))),
        );
        let before = cases.into_iter().filter_map(|query| {
            let query = self.change(query, self.shared_marks(), |this, term| {
                Some(term).filter(|_| !is_changed(this, term))
            })?;
            self.set(query, &results)
        });
        before.collect()
    }

    fn pure_result(&mut self, node: NodeId, call: &Call) -> Option<Term> {
        let result = self.application(call, self.summaries.pure_callee(node)?)?;
        self.readings.entry(result).or_insert(Reading::Call(node));
        Some(result)
    }

    /// Goes from after a call to the exit of `callee`.
    pub fn enter_from_end(
        &mut self,
        node: NodeId,
        call: &Call,
        callee: FunctionId,
        query: Query,
    ) -> Option<Query> {
        let program = self.program();
        let given = program[callee].result;
        let halves = program.halves(given).map_or([None; 2], |halves| halves.map(Some));
        let sources = program.targets(node).zip([given].into_iter().chain(halves));
        let results = SmallVec::<[_; 3]>::from_iter(sources.map(|(own, source)| {
            let source = source.filter(|&source| program[source].ty == program[own].ty);
            (
                own,
                source
                    .zip(width_of(program[own].ty))
                    .map(|(source, width)| self.terms.add(Kind::Variable(source), width)),
            )
        }));
        // The conditions on a pure result also hold of the same call made earlier.
        let result = call.result.filter(|&own| self.mentions_variable(&query, own));
        let remembered =
            match result.and_then(|result| Some((result, Some(self.pure_result(node, call)?)))) {
                Some(pair) => self.set(query.clone(), &[pair])?.conditions,
                None => Conditions::new(),
            };
        let query = self.set(query, &results)?;
        remembered
            .into_iter()
            .try_fold(query, |query, condition| self.assume(query, Some(condition)))
    }

    /// Goes from the entry of `callee` to before a call of it.
    pub fn leave_at_start(
        &mut self,
        arguments: &[(Operand, Type)],
        callee: FunctionId,
        query: Query,
    ) -> Option<Query> {
        let program = self.program();
        self.change(query, Marks::ALL, |this, term| match this.terms.kind(term) {
            Kind::Variable(own) if program[own].function == Some(callee) => {
                let position = program[callee].parameters.iter().position(|&other| other == own)?;
                this.operand(arguments.get(position)?.0, program[own].ty)
            }
            Kind::Object(own) | Kind::Slot(own) if program[own].function == Some(callee) => None,
            _ => Some(term),
        })
    }

    /// Keeps only what speaks of no activation of any function.
    pub fn forget_locals(&mut self, query: Query) -> Option<Query> {
        let program = self.program();
        self.change(query, Marks::ALL, |this, term| match this.terms.kind(term) {
            Kind::Variable(own) if program[own].function.is_some() => None,
            Kind::Object(own) | Kind::Slot(own) if program[own].function.is_some() => None,
            _ => Some(term),
        })
    }

    /// Gives the globals their first values.
    pub fn start_program(&mut self, query: Query) -> Option<Query> {
        let program = self.program();
        self.change(query, Marks::ALL, |this, term| match this.terms.kind(term) {
            Kind::Variable(own) => this.operand(Operand::Unset, program[own].ty),
            Kind::Load(address, size) => {
                let (width, base) = (this.terms.width(term), this.terms.address(address).base);
                matches!(this.terms.kind(base), Kind::Object(own) if program[own].storage == Storage::Static)
                    .then(|| first_contents(program, &mut this.terms, address, size, width))?
            }
            _ => Some(term),
        })
    }
}
