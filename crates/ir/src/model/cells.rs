//! Cuts memory into cells, and decides how far each one travels.

use std::ops::Range;

use hashbrown::HashMap;
use ifds::NodeId;

use super::arrays::Stretches;
use super::caps::{Cap, CapsMet};
use super::control::Control;
use super::fields::{MOST_FIELDS, Need, Uses, merge_overlaps, uses};
use super::inclusion::{ALL_BYTES, Bytes, overlap};
use super::library::Hook;
use super::points_to::PointsTo;
use crate::{CellId, FunctionId, ObjectId, Operand, Program, Statement, Storage, Type, VariableId};

/// Every write through a lost pointer touches each escaped cell that is kept apart. These bound
/// the product of such cells and the reached nodes in their scope, for a function and for the program.
const LOCAL_BUDGET: usize = 100_000;
const GLOBAL_BUDGET: usize = 500_000;
/// A mapping replaces whole pages, so none fits inside a smaller object.
const SMALLEST_PAGE: u32 = 4096;

/// A variable or part of an object: the unit that client analyses have facts about.
#[derive(Clone, Copy, Debug)]
pub struct Cell {
    pub(crate) place: Place,
    pub(crate) ty: Type,
    pub(crate) function: Option<FunctionId>,
    pub(crate) is_global: bool,
    pub(crate) is_single: bool,
    pub(crate) is_escaped: bool,
    /// Something outside the program may change it at any moment.
    pub(super) is_volatile: bool,
    /// For a local cell: its group in the hints, or 0.
    pub(super) group: u16,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Variable(VariableId),
    Field(ObjectId, Bytes),
    /// The bytes of an object that are in no field.
    Rest(ObjectId),
    /// All memory that lost pointers may reach.
    Lost,
}

impl Cell {
    /// The type of its value. Memory that is used as several types is an aggregate.
    pub fn ty(&self) -> Type {
        self.ty
    }

    /// The function whose variable or object it is.
    pub fn function(&self) -> Option<FunctionId> {
        self.function
    }

    /// Whether any function may reach it without being handed a pointer.
    pub fn is_global(&self) -> bool {
        self.is_global
    }

    /// Whether it stands for one location at a time, so that a write can replace its value.
    pub fn is_single(&self) -> bool {
        self.is_single
    }

    /// Whether lost pointers and foreign code may reach it.
    pub fn is_escaped(&self) -> bool {
        self.is_escaped
    }

    /// The variable that it is.
    pub fn variable(&self) -> Option<VariableId> {
        if let Place::Variable(variable) = self.place { Some(variable) } else { None }
    }

    /// The object that it is part of.
    pub fn object(&self) -> Option<ObjectId> {
        if let Place::Field(object, _) | Place::Rest(object) = self.place {
            Some(object)
        } else {
            None
        }
    }

    /// Where it starts in that object.
    pub fn offset(&self) -> u32 {
        self.bytes().0
    }

    pub(crate) fn bytes(&self) -> Bytes {
        if let Place::Field(_, bytes) = self.place { bytes } else { ALL_BYTES }
    }
}

/// How many escaped cells may still be kept apart from lost memory.
struct Room<'a> {
    reached_nodes: usize,
    /// Cells that only reports need have a budget of their own, so they take nothing from the others.
    taken: HashMap<(Option<FunctionId>, Need), usize>,
    caps: &'a CapsMet,
}

impl<'a> Room<'a> {
    fn new(control: &Control, caps: &'a CapsMet) -> Self {
        let reached_nodes = control.is_reached.iter().filter(|&&is_reached| is_reached).count();
        Self { reached_nodes, taken: HashMap::new(), caps }
    }

    fn take(
        &mut self,
        program: &Program,
        scope: Option<FunctionId>,
        need: Need,
        cells: usize,
    ) -> bool {
        let (budget, cap) = match scope {
            Some(function) => (LOCAL_BUDGET / program[function].nodes.len(), Cap::EscapedLocals),
            None => (GLOBAL_BUDGET / self.reached_nodes, Cap::EscapedGlobals),
        };
        let taken = self.taken.entry((scope, need)).or_default();
        let fits = *taken + cells <= budget;
        if fits {
            *taken += cells;
        } else if need == Need::Used {
            self.caps.add(cap);
        }
        fits
    }
}

#[derive(Debug)]
pub struct Cells {
    pub all: Vec<Cell>,
    pub lost: CellId,
    /// By object: its fields in order, and then its rest if it has one.
    of_object: Vec<Range<u32>>,
    /// For each call: the objects that are not global and that its callees can reach.
    pub handed: HashMap<NodeId, Vec<ObjectId>>,
    /// The escaped cells that are kept apart from lost memory, by function.
    pub escaped: HashMap<Option<FunctionId>, Vec<CellId>>,
    pub stretches: Stretches,
}

impl Cells {
    pub fn new(
        program: &Program,
        points_to: &PointsTo,
        control: &Control,
        components: &[Vec<FunctionId>],
    ) -> Self {
        let _span = tracing::info_span!("cells").entered();
        let pointees =
            |operand| points_to.targets(operand).into_iter().flatten().map(|target| target.object);
        let objects = || (0..program.objects.len()).map(ObjectId::new);
        let globals = (0..program.variables.len())
            .map(VariableId::new)
            .filter(|&id| program[id].function.is_none());
        let roots = objects().filter(|&id| program[id].function.is_none());
        let mut is_global = Vec::from_iter(objects().map(|id| program[id].function.is_none()));
        for object in points_to
            .reach(roots.chain(globals.map(Operand::Variable).flat_map(pointees)), |_| false)
        {
            is_global[object.index()] = true;
        }

        let mut component_of = vec![0; program.functions.len()];
        components
            .iter()
            .enumerate()
            .for_each(|(index, all)| all.iter().for_each(|id| component_of[id.index()] = index));
        let (mut handed, mut is_reentered, mut is_recursive) =
            (HashMap::new(), vec![false; is_global.len()], vec![false; components.len()]);
        for &node in control.calls.iter().flatten() {
            let (Statement::Call(call), site) = (&program[node].statement, &control.sites[&node])
            else {
                continue;
            };
            let own = component_of[program[node].function.index()];
            let recurs = site.entered().any(|callee| component_of[callee.index()] == own);
            is_recursive[own] |= recurs;
            let operands = call
                .arguments
                .iter()
                .map(|argument| argument.0)
                .chain(call.result.map(Operand::Variable));
            let objects =
                points_to.reach(operands.flat_map(pointees), |object| is_global[object.index()]);
            // Two instances of a local meet only if one is handed back into its own function.
            for object in objects.iter().filter(|_| recurs) {
                is_reentered[object.index()] |= program[*object]
                    .function
                    .is_some_and(|owner| site.bodies.binary_search(&owner).is_ok());
            }
            if !objects.is_empty() && !site.bodies.is_empty() {
                handed.insert(node, objects);
            }
        }

        let variable = |(id, variable): (usize, &crate::Variable)| {
            let (place, function) = (Place::Variable(VariableId::new(id)), variable.function);
            Cell {
                place,
                ty: variable.ty,
                function,
                is_global: function.is_none(),
                is_single: true,
                is_escaped: false,
                is_volatile: false,
                group: 0,
            }
        };
        let mut all = Vec::with_capacity(program.variables.len() + 2 * program.objects.len());
        all.extend(program.variables.iter().enumerate().map(variable));
        let lost = CellId::new(all.len());
        all.push(Cell {
            place: Place::Lost,
            ty: Type::Aggregate,
            function: None,
            is_global: true,
            is_single: false,
            is_escaped: true,
            is_volatile: false,
            group: 0,
        });
        let stretches = if points_to.is_trusting {
            Stretches::new(program, points_to, control)
        } else {
            Stretches::default()
        };
        let mut uses = uses(program, points_to, control, &stretches);
        let mut cells =
            Self { all, lost, of_object: Vec::new(), handed, escaped: HashMap::new(), stretches };
        let mut room = Room::new(control, &points_to.caps);
        // A library may run a callback on another thread.
        let has_callbacks =
            control.calls.iter().flatten().any(|call| control.sites[call].calls_back());
        for id in objects() {
            let (object, is_global) = (&program[id], is_global[id.index()]);
            let in_recursion = object
                .function
                .is_some_and(|function| is_recursive[component_of[function.index()]]);
            let is_single = match object.storage {
                Storage::Stack => !(is_reentered[id.index()] || is_global && in_recursion),
                storage => storage == Storage::Static && !(object.is_thread_local && has_callbacks),
            };
            let whole = Cell {
                place: Place::Rest(id),
                ty: Type::Aggregate,
                function: object.function,
                is_global,
                is_single,
                is_escaped: points_to.is_escaped(id),
                is_volatile: uses[id.index()].is_volatile,
                group: 0,
            };
            let first = cells.all.len() as u32;
            let may_be_mapped_over = whole.is_escaped
                && points_to.hooks.contains(Hook::Mapping)
                && object.size.is_none_or(|size| size >= SMALLEST_PAGE);
            if !may_be_mapped_over {
                cells.add_object(
                    program,
                    id,
                    whole,
                    std::mem::take(&mut uses[id.index()]),
                    &mut room,
                );
            }
            cells.of_object.push(first..cells.all.len() as u32);
        }
        cells
    }

    fn add_object(
        &mut self,
        program: &Program,
        id: ObjectId,
        whole: Cell,
        uses: Uses,
        room: &mut Room,
    ) {
        let (object, mut fields) = (&program[id], merge_overlaps(uses.accesses));
        match object.storage {
            _ if uses.need == Need::None => return,
            Storage::Constant | Storage::Foreign | Storage::Code(_) => return,
            Storage::Heap | Storage::Arguments if whole.is_escaped => return,
            Storage::Arguments => fields.clear(),
            _ if fields.len() > MOST_FIELDS => {
                room.caps.add(Cap::Fields);
                fields.clear();
            }
            _ => {}
        }
        if whole.is_escaped {
            if !room.take(program, object.function, uses.need, fields.len()) {
                return;
            }
            let escaped = self.escaped.entry(object.function).or_default();
            escaped.extend((self.all.len()..).take(fields.len()).map(CellId::new));
        }
        let covered: u64 = fields.iter().map(|((start, end), _)| u64::from(end - start)).sum();
        self.all.extend(fields.into_iter().map(|(bytes, ty)| Cell {
            place: Place::Field(id, bytes),
            ty,
            ..whole
        }));
        // The rest of an escaped object is lost memory.
        if !whole.is_escaped && object.size.is_none_or(|size| covered < size.into()) {
            let is_dynamic = program.is_dynamic(id);
            self.all.push(Cell { ty: if is_dynamic { Type::Dynamic } else { whole.ty }, ..whole });
        }
    }

    pub fn escaped_in(&self, function: FunctionId) -> impl Iterator<Item = CellId> {
        [None, Some(function)]
            .into_iter()
            .filter_map(|scope| self.escaped.get(&scope))
            .flatten()
            .copied()
    }

    pub fn of_object(&self, object: ObjectId) -> impl Iterator<Item = CellId> + use<> {
        self.of_object[object.index()].clone().map(CellId)
    }

    /// The cells that hold some of these bytes, and whether fields hold them all.
    pub fn overlapping(
        &self,
        object: ObjectId,
        bytes: Bytes,
    ) -> (impl Iterator<Item = CellId>, bool) {
        let field_bytes = |id: CellId| {
            if let Place::Field(_, bytes) = self.all[id.index()].place { Some(bytes) } else { None }
        };
        let fields = self.of_object(object).filter_map(field_bytes);
        let covered: u32 =
            fields.map(|field| field.1.min(bytes.1).saturating_sub(field.0.max(bytes.0))).sum();
        let is_covered = covered == bytes.1 - bytes.0;
        (
            self.of_object(object).filter(move |&id| {
                field_bytes(id).map_or(!is_covered, |field| overlap(field, bytes))
            }),
            is_covered,
        )
    }
}

impl Program {
    /// Whether `object` is an array of a dynamically typed function.
    fn is_dynamic(&self, object: ObjectId) -> bool {
        let result = self[object].function.and_then(|function| self[function].result);
        self[object].storage == Storage::Heap
            && result.is_some_and(|result| self[result].ty == Type::Dynamic)
    }
}
