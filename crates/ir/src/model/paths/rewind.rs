//! Takes conditions backward over one statement: from what must hold after it to what must before.
//!
//! A condition on a value that is not followed is dropped, so more paths stay open, never fewer.

use hashbrown::HashMap;
use ifds::NodeId;
use smallvec::{SmallVec, smallvec};

use super::aliases::{Access, Class};
use super::contradiction::Conditions;
use super::evaluate::{Evaluator, Overlap, first_contents, lasting_contents, overlap, width_of};
use super::summaries::{Doubt, Summaries};
use super::terms::{Kind, Marks, Term, Terms};
use crate::model::library::{Behaviour, Nullable, Returns, Special};
use crate::{
    Call, Expression, FunctionId, ObjectId, Operand, Predicate, Statement, Storage, Type,
    VariableId, Width,
};

const MOST_CONDITIONS: usize = 32;
/// One store tells apart the cases in which it does and does not hit this many loads.
const MOST_SPLITS: usize = 2;
/// How many statements before a store are looked at for its address.
const LONGEST_ADDRESS: usize = 12;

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
        let Some(&reading) = self.readings.get(&old) else { return new };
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

    fn read_by(&self, load: Term) -> Option<Access> {
        let (Kind::Load(address, _), &Reading::Load(access)) =
            (self.terms.kind(load), self.readings.get(&load)?)
        else {
            return None;
        };
        Some(self.sharpened(access, address))
    }

    /// `access`, if its address is known better here than in all contexts together.
    fn sharpened(&self, access: Access, address: Term) -> Access {
        let address = self.terms.address(address);
        match (self.terms.kind(address.base), address.index, address.offset.try_into()) {
            (Kind::Object(object), None, Ok(offset)) => {
                Access { pointer: Operand::Address(object, offset), ..access }
            }
            _ => access,
        }
    }

    /// Whether `written` may change the value of `term` itself, and not only that of a part.
    fn is_hit(&self, term: Term, written: Access) -> bool {
        let aliases = &self.summaries.aliases;
        match (self.terms.kind(term), self.readings.get(&term)) {
            (Kind::Apply(function, _), Some(&Reading::Call(call))) => {
                self.summaries.result_depends_on(call, function, written)
            }
            (Kind::Load(..) | Kind::Apply(..), _) => {
                self.read_by(term).is_none_or(|read| aliases.may_meet(read, written))
            }
            _ => false,
        }
    }

    /// `pointer` in terms of what the assignments just before `node` compute it from. Those write no
    /// memory, so the loads in it mean the same at `node`.
    fn address_at(&mut self, mut node: NodeId, pointer: Operand) -> Option<Term> {
        let (model, mut address) = (self.summaries.aliases.model, self.value(pointer)?);
        for _ in 0..LONGEST_ADDRESS {
            let Some(before) = model.tables[model.program[node].function.index()].previous(node)
            else {
                break;
            };
            let Statement::Assign(target, ref value) = model.program[before].statement else {
                break;
            };
            let query = Query { value: Some(address), ..Query::default() };
            if !model.program[target].is_temporary {
                break;
            } else if self.mentions_variable(&query, target) {
                let value = self.expression(target, value);
                let Some(expanded) = self.set(query, &[(target, value)]).and_then(|own| own.value)
                else {
                    break;
                };
                address = expanded;
            }
            node = before;
        }
        Some(address)
    }

    fn write(&mut self, node: NodeId, query: Query) -> Queries {
        let Some(access) = self.summaries.aliases.written(node) else { return smallvec![query] };
        let address = self.address_at(node, access.pointer);
        let access = address.map_or(access, |own| self.sharpened(access, own));
        let is_scalar = matches!(self.program()[node].statement, Statement::Store { .. });
        let (mut open, mut all) = (
            SmallVec::<[SmallVec<[(Term, bool); 2]>; 2]>::from_elem(SmallVec::new(), 1),
            Queries::new(),
        );
        while let Some(cases) = open.pop() {
            let mut undecided = None;
            let before = self.change(query.clone(), Marks::MEMORY, |this, term| {
                let (Kind::Load(from, size), Some(to)) = (this.terms.kind(term), address) else {
                    return Some(term).filter(|_| !this.is_hit(term, access));
                };
                match (
                    overlap(&this.terms, (from, size), (to, access.size)),
                    cases.iter().find(|own| own.0 == from),
                ) {
                    (Overlap::Inside(skip), _) => this.written_value(node, skip, term),
                    (Overlap::Partial, _) => None,
                    (Overlap::None, _) => Some(term),
                    _ if this.doubt == Doubt::Likely
                        && (!is_scalar
                            || Some(term) != query.value
                            || this.read_by(term).is_none_or(|own| own.class != access.class)) =>
                    {
                        Some(term)
                    }
                    _ if !this.is_hit(term, access) => Some(term),
                    _ if !is_scalar || access.size != Some(size) => None,
                    (_, Some((_, true))) => this.written_value(node, 0, term),
                    (_, Some((_, false))) => Some(term),
                    (_, None) => {
                        undecided.get_or_insert(from);
                        None
                    }
                }
            });
            match (before, undecided.filter(|_| cases.len() < MOST_SPLITS), address) {
                (None, ..) => {}
                (_, Some(from), _) => open.extend(
                    [true, false]
                        .map(|is_hit| cases.iter().copied().chain([(from, is_hit)]).collect()),
                ),
                (Some(before), _, to) => {
                    all.extend(cases.iter().try_fold(before, |before, &(from, is_hit)| {
                        let predicate = if is_hit { Predicate::Equal } else { Predicate::NotEqual };
                        let case = to.map(|to| self.terms.compare(predicate, from, to));
                        self.assume(before, case)
                    }))
                }
            }
        }
        all
    }

    /// What `load` reads, so many bytes into what the statement at `node` writes.
    fn written_value(&mut self, node: NodeId, skip: i64, load: Term) -> Option<Term> {
        let (Kind::Load(_, wanted), width) = (self.terms.kind(load), self.terms.width(load)) else {
            return None;
        };
        match self.program()[node].statement {
            Statement::Store { value, ty, size, is_volatile: false, .. } if size == wanted => {
                self.operand(value, ty)
            }
            Statement::SetMemory { byte: Operand::Integer(byte), .. } => {
                Some(self.terms.number(width, i64::from_le_bytes([byte as u8; 8])))
            }
            Statement::CopyMemory { from, .. } => {
                let (start, read) =
                    (self.value(from)?, self.summaries.aliases.bytes(from, Operand::Unknown));
                let source = self.terms.offset_by(start, skip);
                lasting_contents(self.summaries, &mut self.terms, source, wanted, width).or_else(
                    || {
                        let copied = self.terms.add(Kind::Load(source, wanted), width);
                        self.readings.entry(copied).or_insert(Reading::Load(read));
                        Some(copied)
                    },
                )
            }
            _ => None,
        }
    }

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
