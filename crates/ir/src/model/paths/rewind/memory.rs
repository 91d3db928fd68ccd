//! Takes conditions backward over a write to memory.

use ifds::NodeId;
use smallvec::{SmallVec, smallvec};

use crate::model::paths::aliases::{Access, Class};
use crate::model::paths::evaluate::{Evaluator, Overlap, lasting_contents, overlap};
use crate::model::paths::summaries::Doubt;
use crate::model::paths::terms::{Bytes, Kind, Marks, Term};
use crate::{Operand, Predicate, Statement};

use super::{Queries, Query, Reading, Rewinder};

/// One store tells apart the cases in which it does and does not hit this many loads.
const MOST_SPLITS: usize = 2;
/// How many statements before a store are looked at for its address.
const LONGEST_ADDRESS: usize = 12;

impl Rewinder<'_> {
    pub(super) fn read_by(&self, load: Term) -> Option<Access> {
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

    /// Some bytes of a load, as a load of just those. So a small struct is seen through the number
    /// that it is passed as.
    pub(super) fn narrowed(&mut self, slice: Term) -> Option<Term> {
        let Kind::Slice(whole, bytes) = self.terms.kind(slice) else { return None };
        let (Kind::Load(start, _), &Reading::Load(access)) =
            (self.terms.kind(whole), self.readings.get(&whole)?)
        else {
            return None;
        };
        let address = self.terms.offset_by(start, bytes.skip.into());
        let part = self.terms.add(Kind::Load(address, bytes.size.into()), self.terms.width(slice));
        self.readings
            .entry(part)
            .or_insert(Reading::Load(Access { class: Class::Bytes, ..access }));
        Some(part)
    }

    /// Whether `written` may change the value of `term` itself, and not only that of a part.
    pub(super) fn is_hit(&self, term: Term, written: Access) -> bool {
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

    pub(super) fn write(&mut self, node: NodeId, query: Query) -> Queries {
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
            Statement::Store { value, ty, size, .. } if size == wanted => self.operand(value, ty),
            Statement::Store { value, ty, .. } => {
                let whole = self.operand(value, ty)?;
                Some(self.terms.slice(whole, Bytes::new(skip, wanted)?, width))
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
}
