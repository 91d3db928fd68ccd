//! Takes conditions backward over one statement: from what must hold after it to what must before.
//!
//! A condition on a value that is not followed is dropped, so more paths stay open, never fewer.

mod calls;
mod memory;

use hashbrown::HashMap;
use ifds::NodeId;
use smallvec::SmallVec;

use super::aliases::Access;
use super::contradiction::Conditions;
use super::evaluate::{Evaluator, lasting_contents, width_of};
use super::summaries::{Doubt, Summaries};
use super::terms::{Kind, Marks, Term, Terms};
use crate::model::library::{Behaviour, Special};
use crate::{Expression, ObjectId, Operand, Predicate, Statement, Type, VariableId, Width};

const MOST_CONDITIONS: usize = 32;

/// What must hold at a point for the path to go on from there.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Query {
    pub conditions: Conditions,
    /// Where the value that the finding is about is, as long as that is known.
    pub value: Option<Term>,
}

/// None if the path is impossible, and several where it depends on a case.
pub type Queries = SmallVec<[Query; 2]>;

/// Where in the program a `Load` or an `Apply` was first met.
#[derive(Clone, Copy)]
enum Reading {
    Load(Access),
    Call(NodeId),
}

pub struct Rewinder<'m> {
    pub summaries: &'m Summaries<'m>,
    pub terms: Terms,
    /// The calls that the search is inside, the innermost last.
    pub calls: Vec<NodeId>,
    /// Whether it is enough to find the paths that a replay may bear out.
    doubt: Doubt,
    readings: HashMap<Term, Reading>,
}

impl<'m> Evaluator<'m> for Rewinder<'m> {
    fn summaries(&self) -> &'m Summaries<'m> {
        self.summaries
    }

    fn terms(&mut self) -> &mut Terms {
        &mut self.terms
    }

    /// A pointer is put in terms of the outermost caller at once, so that its aliases show.
    fn variable(&mut self, variable: VariableId) -> Option<Term> {
        let (model, program) = (self.summaries.aliases.model, self.program());
        let (mut pointer, mut distance) = (Operand::Variable(variable), 0_i64);
        let (mut next, mut calls) = (Some(pointer), self.calls.iter().rev());
        while let Some((anchor, bytes)) = next
            .filter(|&own| program.type_of(own) == Some(Type::Pointer))
            .and_then(|own| model.anchor(own))
        {
            (pointer, distance) = (anchor, distance.wrapping_add(bytes));
            next = calls.next().and_then(|&call| {
                let (Operand::Variable(own), Statement::Call(statement)) =
                    (anchor, &program[call].statement)
                else {
                    return None;
                };
                let function = program[own]
                    .function
                    .filter(|own| model.control.sites[&call].bodies.contains(own))?;
                let position =
                    program[function].parameters.iter().position(|&other| other == own)?;
                Some(statement.arguments.get(position)?.0)
            });
        }
        let base = match pointer {
            Operand::Variable(own) => {
                self.terms.add(Kind::Variable(own), width_of(program[own].ty)?)
            }
            _ => self.value(pointer)?,
        };
        Some(if distance == 0 { base } else { self.terms.offset_by(base, distance) })
    }

    fn slot(&mut self, slot: ObjectId, width: Width) -> Option<Term> {
        Some(self.terms.add(Kind::Slot(slot), width))
    }

    fn load(&mut self, address: Term, access: Access, width: Width) -> Option<Term> {
        let size = access.size?;
        lasting_contents(self.summaries, &mut self.terms, address, size, width).or_else(|| {
            let load = self.terms.add(Kind::Load(address, size), width);
            self.readings.entry(load).or_insert(Reading::Load(access));
            Some(load)
        })
    }
}

impl<'m> Rewinder<'m> {
    pub fn new(summaries: &'m Summaries<'m>, doubt: Doubt) -> Self {
        Self {
            summaries,
            terms: Terms::default(),
            calls: Vec::new(),
            doubt,
            readings: HashMap::new(),
        }
    }

    pub fn assume(&mut self, mut query: Query, condition: Option<Term>) -> Option<Query> {
        if let Some(condition) = condition.filter(|_| query.conditions.len() < MOST_CONDITIONS) {
            query.conditions.push(condition);
            query.conditions = self.terms.reconcile(&query.conditions)?;
            query.conditions.retain(|own| self.terms.kept(*own).is_some());
            query.conditions.truncate(MOST_CONDITIONS);
        }
        Some(query)
    }

    pub fn mentions(
        &self,
        query: &Query,
        marks: Marks,
        mut test: impl FnMut(Term) -> bool,
    ) -> bool {
        let mut all = query.conditions.iter().chain(&query.value);
        all.any(|&own| self.terms.any(own, marks, &mut test))
    }

    fn mentions_variable(&self, query: &Query, variable: VariableId) -> bool {
        let marks = Marks::of_variable(variable);
        self.mentions(query, marks, |own| self.terms.kind(own) == Kind::Variable(variable))
    }

    /// Rewrites each part of `query` that has one of `marks`, from the leaves up.
    fn change(
        &mut self,
        query: Query,
        marks: Marks,
        mut change: impl FnMut(&mut Self, Term) -> Option<Term>,
    ) -> Option<Query> {
        if !self.mentions(&query, marks, |_| true) {
            return Some(query);
        }
        let mut terms = std::mem::take(&mut self.terms);
        let mut rewrite = |own: Term| {
            terms.rewrite(own, marks, &mut |terms, old, new| {
                std::mem::swap(terms, &mut self.terms);
                let settled = if old == new { new } else { self.moved(old, new) };
                let changed = if settled == new { change(self, new) } else { Some(settled) };
                std::mem::swap(terms, &mut self.terms);
                changed
            })
        };
        let conditions =
            Conditions::from_iter(query.conditions.iter().filter_map(|&own| rewrite(own)));
        let value = query.value.and_then(rewrite);
        self.terms = terms;
        let is_same = conditions == query.conditions;
        Some(Query {
            conditions: if is_same { conditions } else { self.terms.reconcile(&conditions)? },
            value,
        })
    }

    /// `new`, which is `old` with other parts. A load from a constant is its contents.
    fn moved(&mut self, old: Term, new: Term) -> Term {
        let Some(&reading) = self.readings.get(&old) else {
            return self.narrowed(new).unwrap_or(new);
        };
        self.readings.entry(new).or_insert(reading);
        let (Kind::Load(address, size), width) = (self.terms.kind(new), self.terms.width(new))
        else {
            return new;
        };
        lasting_contents(self.summaries, &mut self.terms, address, size, width).unwrap_or(new)
    }

    /// Sets variables all at once.
    fn set(&mut self, query: Query, values: &[(VariableId, Option<Term>)]) -> Option<Query> {
        let marks =
            values.iter().fold(Marks::default(), |all, own| all.with(Marks::of_variable(own.0)));
        self.change(query, marks, |this, term| match this.terms.kind(term) {
            Kind::Variable(own) => {
                values.iter().find(|pair| pair.0 == own).map_or(Some(term), |pair| pair.1)
            }
            _ => Some(term),
        })
    }

    fn assign(
        &mut self,
        query: Query,
        pairs: impl Iterator<Item = (VariableId, Operand)>,
    ) -> Option<Query> {
        let pairs = SmallVec::<[_; 4]>::from_iter(
            pairs.filter(|pair| self.mentions_variable(&query, pair.0)),
        );
        let values = pairs
            .into_iter()
            .map(|(target, value)| (target, self.operand(value, self.program()[target].ty)));
        let values = SmallVec::<[_; 4]>::from_iter(values);
        self.set(query, &values)
    }

    fn set_slot(
        &mut self,
        query: Query,
        slot: ObjectId,
        value: Operand,
        ty: Type,
    ) -> Option<Query> {
        self.change(query, Marks::of_slot(slot), |this, term| {
            if this.terms.kind(term) == Kind::Slot(slot) {
                this.operand(value, ty)
            } else {
                Some(term)
            }
        })
    }

    /// Any statement but a call.
    pub fn statement(&mut self, node: NodeId, query: Query) -> Queries {
        let (model, program) = (self.summaries.aliases.model, self.program());
        let query = match program[node].statement {
            Statement::Assign(target, Expression::Allocate(object)) => {
                self.allocate(query, target, object, Behaviour::default())
            }
            Statement::Assign(target, ref value) if self.mentions_variable(&query, target) => {
                let value = self.expression(target, value);
                self.set(query, &[(target, value)])
            }
            Statement::Phi(ref pairs) => self.assign(query, pairs.iter().copied()),
            Statement::Return(value) => {
                self.assign(query, program[program[node].function].result.zip(value).into_iter())
            }
            Statement::Reserve(slot) if model.private_slot(Operand::Address(slot, 0)).is_some() => {
                self.set_slot(query, slot, Operand::Unknown, Type::Aggregate)
            }
            Statement::Reserve(object) => self.create(query, object, Behaviour::default()),
            Statement::Store { address, value, ty, .. }
                if let Some(slot) = model.private_slot(address) =>
            {
                self.set_slot(query, slot, value, ty)
            }
            Statement::Store { .. }
            | Statement::CopyMemory { .. }
            | Statement::SetMemory { .. }
                if self.mentions(&query, Marks::MEMORY, |_| true) =>
            {
                return self.write(node, query);
            }
            _ => Some(query),
        };
        query.into_iter().collect()
    }

    fn allocate(
        &mut self,
        query: Query,
        target: VariableId,
        object: ObjectId,
        by: Behaviour,
    ) -> Option<Query> {
        let start = self.terms.add(Kind::Object(object), Width::FULL);
        let query = self.set(query, &[(target, Some(start))])?;
        self.create(query, object, by)
    }

    /// Before an object's life nothing points to it.
    fn create(&mut self, query: Query, object: ObjectId, by: Behaviour) -> Option<Query> {
        let (start, marks) =
            (self.terms.add(Kind::Object(object), Width::FULL), Marks::of_object(object));
        let query = self.change(query, marks, |this, term| {
            let is_in = |own| this.terms.address(own).base == start;
            let is_older = |own| !this.terms.any(own, marks, &mut |part| part == start);
            match this.terms.kind(term) {
                Kind::Load(address, _) if is_in(address) => {
                    by.is_zeroed.then(|| this.terms.number(this.terms.width(term), 0))
                }
                Kind::Compare(predicate @ (Predicate::Equal | Predicate::NotEqual), a, b)
                    if by.special != Special::Moves
                        && (is_in(a) && is_older(b) || is_in(b) && is_older(a)) =>
                {
                    Some(this.terms.truth(predicate == Predicate::NotEqual))
                }
                _ => Some(term),
            }
        })?;
        self.change(query, marks, |_, term| Some(term).filter(|&own| own != start))
    }
}
