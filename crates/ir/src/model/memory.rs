//! Turns loads, stores and copies into writes to cells.

use hashbrown::{HashMap, HashSet};
use ifds::NodeId;
use smallvec::SmallVec;

use super::cells::{Cells, Place};
use super::control::Control;
use super::inclusion::{ALL_BYTES, Bytes, Offset, Sight, Target};
use super::points_to::{PointsTo, known_length};
use super::trusted_calls::Extent;
use super::{Cap, Certainty, Term, Value, Write};
use crate::{CellId, FunctionId, ObjectId, Operand, Program, Storage, Type};

/// How many callers up to look for proof that only one of a pointer's targets is at hand.
const CALLER_DEPTH: usize = 3;

/// A cell that an access may touch.
#[derive(Clone, Copy)]
pub struct Hit {
    pub cell: CellId,
    /// The cell's bytes within the access, if that is at a known offset and covers the cell.
    within: Option<Bytes>,
    /// Whether the pointer is at a known offset.
    is_exact: bool,
}

/// What an access may touch.
#[derive(Default)]
pub struct Access {
    pub hits: SmallVec<[Hit; 2]>,
    constants: SmallVec<[Target; 1]>,
    pub is_lost: bool,
    targets: SmallVec<[Target; 2]>,
}

/// Collects the writes and uses of one statement.
pub struct Lowering<'m> {
    pub program: &'m Program,
    pub points_to: &'m PointsTo,
    pub control: &'m Control,
    pub cells: &'m Cells,
    pub function: FunctionId,
    pub writes: Vec<Write>,
    pub uses: Vec<CellId>,
    pub alone: HashMap<(FunctionId, Vec<ObjectId>), bool>,
}

pub fn term(operand: Operand) -> Term {
    match operand {
        Operand::Variable(variable) => Term::Cell(variable.into()),
        Operand::Integer(value) => Term::Integer(value),
        Operand::Null => Term::Null,
        Operand::Address(..) | Operand::Opaque => Term::NonNull,
        Operand::Unset => Term::Unset,
        Operand::Unknown => Term::Unknown,
    }
}

/// The term for a value of type `ty`. The bits of a float may be those of null.
pub fn term_as(operand: Operand, ty: Type) -> Term {
    if operand == Operand::Opaque && ty != Type::Dynamic { Term::Unknown } else { term(operand) }
}

impl Lowering<'_> {
    fn ty(&self, cell: CellId) -> Type {
        self.cells.all[cell.index()].ty
    }

    /// Adds a write, and keeps the promise that a copy is between cells of one type.
    pub fn write(&mut self, target: CellId, value: Value, certainty: Certainty) {
        let ty = self.ty(target);
        let value = match value {
            Value::Copy(Term::Cell(source)) if self.ty(source) != ty => Value::Part(source),
            Value::Copy(Term::Integer(0)) if ty == Type::Pointer => Value::Copy(Term::Null),
            Value::Copy(Term::Integer(number)) => Value::Copy(
                ty.width().map_or(Term::Unknown, |width| Term::Integer(width.wrap(number))),
            ),
            other => other,
        };
        self.writes.push(Write { target, value, certainty });
        if self.cells.all[target.index()].is_escaped && target != self.cells.lost {
            // Reads through lost pointers look only there.
            let lost = self.cells.lost;
            self.writes.extend(
                value
                    .sources()
                    .filter(|&source| source != lost)
                    .map(|source| blur(lost, Value::Part(source))),
            );
        }
    }

    pub fn use_operand(&mut self, operand: Operand) {
        self.uses.extend(term(operand).cell());
    }

    pub fn access(&self, pointer: Operand, size: Option<u32>) -> Access {
        self.access_within(pointer, size.map_or(Extent::ToEnd, Extent::Bytes))
    }

    fn size_at(&self, target: Target, extent: Extent) -> Option<u32> {
        let Offset::At(at) = target.offset else { return None };
        let array_end = || self.cells.stretches.array_end(target.object, at);
        match extent {
            Extent::Bytes(size) => Some(size),
            Extent::Array => {
                array_end().or(self.program[target.object].size).map(|end| end.saturating_sub(at))
            }
            Extent::Part => array_end().filter(|_| at > 0).map(|end| end - at),
            Extent::ToEnd => None,
        }
    }

    pub fn access_within(&self, pointer: Operand, extent: Extent) -> Access {
        let Some(targets) = self.points_to.targets(pointer) else {
            return Access { is_lost: true, ..Access::default() };
        };
        let mut access = Access::default();
        for &target in &targets {
            let size = self.size_at(target, extent);
            let (object, bytes) = (&self.program[target.object], target.bytes(size));
            let bytes = (bytes.0, bytes.1.min(object.size.unwrap_or(u32::MAX)).max(bytes.0));
            let is_escaped = self.points_to.is_escaped(target.object);
            if matches!(object.storage, Storage::Constant | Storage::Code(_)) {
                access.constants.push(target);
                continue;
            } else if is_escaped
                && object.function.is_some()
                && !matches!(pointer, Operand::Address(..))
            {
                // Only its own activation knows which instance this is.
                access.is_lost = true;
                continue;
            }
            let (cells, is_covered) = self.cells.overlapping(target.object, bytes);
            access.is_lost |= is_escaped && !is_covered;
            let is_exact = matches!(target.offset, Offset::At(_)) && size.is_some();
            access.hits.extend(cells.map(|cell| {
                let own = self.cells.all[cell.index()].bytes();
                let own = (own.0, own.1.min(object.size.unwrap_or(u32::MAX)));
                let is_inside = is_exact && bytes.0 <= own.0 && own.1 <= bytes.1;
                Hit {
                    cell,
                    within: is_inside.then(|| (own.0 - bytes.0, own.1 - bytes.0)),
                    is_exact,
                }
            }));
        }
        Access { targets, ..access }
    }

    /// The cells that `pointer` points into, and those up to `depth` pointers further on.
    pub fn cells_within(&self, pointer: Operand, extent: Extent, depth: usize) -> Vec<CellId> {
        let access = self.access_within(pointer, extent);
        let (mut cells, mut is_lost) =
            (Vec::from_iter(access.hits.iter().map(|hit| hit.cell)), access.is_lost);
        let (mut holders, mut seen) = (
            Vec::from_iter(
                access
                    .targets
                    .iter()
                    .map(|&own| (own.object, own.bytes(self.size_at(own, extent)))),
            ),
            HashSet::new(),
        );
        for _ in 0..depth {
            let mut objects = Vec::new();
            if holders.is_empty() {
                break;
            }
            for (holder, bytes) in holders.drain(..) {
                let (stored, sight) = self.points_to.stored_in(holder, bytes);
                is_lost |= sight != Sight::Followed;
                objects.extend(stored.filter(|&own| seen.insert(own)));
            }
            holders.extend(objects.iter().map(|&own| (own, ALL_BYTES)));
            for &object in &objects {
                match self.points_to.is_escaped(object) {
                    true => is_lost |= self.program[object].storage != Storage::Constant,
                    false => cells.extend(self.cells.of_object(object)),
                }
            }
        }
        cells.extend(is_lost.then_some(self.cells.lost));
        cells
    }

    /// The values that `size` bytes at `skip` into the access may have.
    fn contents(&mut self, access: &Access, skip: u32, size: Option<u32>) -> SmallVec<[Value; 2]> {
        let wanted = size.map(|size| (skip, skip.saturating_add(size)));
        // A long access also hits the rest of an object, which holds none of the bytes of a field.
        let is_in_field = |rest: &Hit| {
            let object = self.cells.all[rest.cell.index()].object();
            let holds_them = |hit: &Hit| {
                hit.cell != rest.cell
                    && hit.within == wanted
                    && self.cells.all[hit.cell.index()].object() == object
            };
            wanted.is_some()
                && access.targets.iter().filter(|target| Some(target.object) == object).count() == 1
                && access.hits.iter().any(holds_them)
        };
        let mut values = SmallVec::new();
        for hit in &access.hits {
            let is_field = matches!(self.cells.all[hit.cell.index()].place, Place::Field(..));
            match hit.within.zip(wanted) {
                Some((own, wanted)) if is_field && own == wanted => {
                    values.push(Value::Copy(Term::Cell(hit.cell)))
                }
                Some((own, wanted)) if is_field && !super::inclusion::overlap(own, wanted) => {}
                _ if !is_field && is_in_field(hit) => {}
                // A dynamic value is never read in part.
                _ if self.ty(hit.cell) == Type::Dynamic => {
                    values.extend([Value::Copy(Term::Cell(hit.cell)), Value::Copy(Term::NonNull)])
                }
                _ => values.push(Value::Part(hit.cell)),
            }
        }
        for target in &access.constants {
            values.push(Value::Copy(match (target.offset, wanted) {
                (Offset::At(at), Some(wanted)) => initial(
                    self.program,
                    target.object,
                    (at.saturating_add(wanted.0), at.saturating_add(wanted.1)),
                ),
                _ => Term::Unknown,
            }));
        }
        if access.is_lost {
            values.push(Value::Part(self.cells.lost));
            self.use_escaped();
        }
        if values.is_empty() {
            values.push(Value::Copy(Term::Unknown));
        }
        values
    }

    pub fn use_escaped(&mut self) {
        self.uses.extend(self.cells.escaped_in(self.function));
    }

    /// Writes `values` somewhere in the memory that lost pointers reach.
    pub fn clobber(&mut self, values: &[Value]) {
        for target in self.cells.escaped_in(self.function).chain([self.cells.lost]) {
            self.writes
                .extend(values.iter().map(|&value| blur(target, blurred(value, Type::Aggregate))));
        }
    }

    pub fn load(&mut self, target: CellId, address: Operand, size: u32, is_volatile: bool) {
        self.use_operand(address);
        let access = self.access(address, Some(size));
        for value in self.contents(&access, 0, Some(size)) {
            let value = if is_volatile { blurred(value, Type::Aggregate) } else { value };
            self.write(target, value, Certainty::Certain);
        }
    }

    /// Writes each cell of the access. `part` gives the values for some bytes of it, or for
    /// unknown bytes.
    fn fill(
        &mut self,
        access: &Access,
        mut part: impl FnMut(&mut Self, Option<Bytes>) -> SmallVec<[Value; 2]>,
    ) {
        let is_only_target = !access.is_lost && self.is_only_target(access);
        let mut anywhere = None;
        for hit in &access.hits {
            let cell = self.cells.all[hit.cell.index()];
            let certainty = match hit.within {
                Some(_) if is_only_target && cell.is_single => Certainty::Certain,
                _ if hit.is_exact && cell.ty != Type::Aggregate => Certainty::Possible,
                _ => Certainty::Blurred,
            };
            let values = match hit.within.filter(|_| matches!(cell.place, Place::Field(..))) {
                Some(bytes) => part(self, Some(bytes)),
                None => anywhere
                    .get_or_insert_with(|| part(self, None))
                    .iter()
                    .map(|&value| blurred(value, cell.ty))
                    .collect(),
            };
            values.into_iter().for_each(|value| self.write(hit.cell, value, certainty));
        }
        if access.is_lost {
            let values = anywhere.unwrap_or_else(|| part(self, None));
            self.clobber(&values);
        }
    }

    /// Writes any of `values` to each cell of the access.
    pub fn fill_with(&mut self, access: &Access, values: &[Value]) {
        self.fill(access, |_, _| values.into());
    }

    pub fn store(&mut self, address: Operand, value: Value, size: Option<u32>) {
        self.store_any(address, &[value], size);
    }

    pub fn store_any(&mut self, address: Operand, values: &[Value], size: Option<u32>) {
        self.use_operand(address);
        let access = self.access(address, size);
        self.fill(&access, |_, bytes| match bytes {
            Some(bytes) if Some(bytes) != size.map(|size| (0, size)) => {
                values.iter().map(|&value| blurred(value, Type::Aggregate)).collect()
            }
            _ => values.into(),
        });
    }

    pub fn copy_memory(&mut self, to: Operand, from: Operand, length: Operand) {
        [to, from, length].into_iter().for_each(|operand| self.use_operand(operand));
        let (source, destination) =
            (self.access(from, known_length(length)), self.access(to, known_length(length)));
        self.fill(&destination, |this, bytes| match bytes {
            Some((start, end)) => this.contents(&source, start, Some(end - start)),
            None => this.contents(&source, 0, None),
        });
    }

    pub fn set_memory(&mut self, to: Operand, byte: Operand, length: Operand) {
        [to, length].into_iter().for_each(|operand| self.use_operand(operand));
        let access = self.access(to, known_length(length));
        self.fill(&access, |_, bytes| {
            smallvec::smallvec![match (byte, bytes) {
                (Operand::Integer(byte), Some(_)) =>
                    Value::Copy(Term::Integer(i64::from_le_bytes([byte as u8; 8]))),
                _ => blurred(Value::Copy(term(byte)), Type::Aggregate),
            }]
        });
    }

    /// Begins the life of an instance of `object`.
    pub fn create(&mut self, object: ObjectId, contents: Term) {
        for cell in self.cells.of_object(object) {
            let certainty = if self.cells.all[cell.index()].is_single {
                Certainty::Certain
            } else {
                Certainty::Possible
            };
            self.write(cell, Value::Copy(contents), certainty);
        }
    }

    /// Whether in each context the pointer has only one target at hand. So a function that is
    /// handed `&x` by one caller and `&y` by another overwrites whichever it was handed.
    fn is_only_target(&mut self, access: &Access) -> bool {
        if access.targets.len() <= 1 {
            return true;
        }
        let mut objects = Vec::from_iter(access.targets.iter().map(|target| target.object));
        objects.sort_unstable();
        objects.dedup();
        let is_handed = |hit: &Hit| !self.cells.all[hit.cell.index()].is_global;
        objects.len() == access.targets.len()
            && access.constants.is_empty()
            && access.hits.iter().all(is_handed)
            && objects.iter().all(|&object| self.program[object].storage == Storage::Stack)
            && self.is_alone(self.function, objects, CALLER_DEPTH)
    }

    fn is_alone(&mut self, function: FunctionId, objects: Vec<ObjectId>, depth: usize) -> bool {
        if objects.len() <= 1
            || objects.iter().any(|&object| self.program[object].function == Some(function))
        {
            return objects.len() <= 1;
        } else if depth == 0 {
            self.points_to.caps.add(Cap::Callers);
            return false;
        }
        let key = (function, objects);
        if let Some(&known) = self.alone.get(&key) {
            return known;
        }
        let is_alone = self.control.callers[function.index()].iter().all(|call: &NodeId| {
            let handed = self.cells.handed.get(call).map_or(&[][..], Vec::as_slice);
            let at_hand =
                key.1.iter().copied().filter(|object| handed.binary_search(object).is_ok());
            self.is_alone(self.program[*call].function, at_hand.collect(), depth - 1)
        });
        self.alone.insert(key, is_alone);
        is_alone
    }
}

pub fn blur(target: CellId, value: Value) -> Write {
    Write { target, value, certainty: Certainty::Blurred }
}

/// `value` when it is not known which of its bytes go where in a cell of type `ty`.
pub fn blurred(value: Value, ty: Type) -> Value {
    match value {
        _ if ty == Type::Dynamic => value,
        Value::Copy(Term::Cell(cell)) => Value::Part(cell),
        Value::Copy(_) => Value::Copy(Term::Unknown),
        other => other,
    }
}

/// What some bytes of a static object hold at the start.
pub fn initial(program: &Program, object: ObjectId, (start, end): Bytes) -> Term {
    let parts = &program[object].initial;
    let first =
        parts.get(parts.partition_point(|part| part.offset.saturating_add(part.size) <= start));
    match first.filter(|part| part.offset < end) {
        _ if program[object].size.is_none_or(|size| end > size) => Term::Unknown,
        None => Term::Integer(0),
        Some(part)
            if (part.offset, part.size) == (start, end - start) && part.value != Operand::Unset =>
        {
            term_as(part.value, Type::Aggregate)
        }
        Some(_) => Term::Unknown,
    }
}
