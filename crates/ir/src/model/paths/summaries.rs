//! What each function, with its callees, may write and read, by the classes of `aliases.rs`.

use bitvec::vec::BitVec;
use hashbrown::HashMap;
use ifds::NodeId;
use smallvec::SmallVec;

use super::aliases::{Access, Aliases, Class};
use super::bodies::Bodies;
use crate::{Expression, FunctionId, ObjectId, Operand, Statement, Storage, VariableId};

/// Memory as far as summaries tell it apart.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Region {
    Escaped,
    Object(ObjectId),
    Global(VariableId),
}

/// How much it takes for a write to count.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Doubt {
    /// Any that may be to the place.
    Possible,
    /// Only one to its object, or to a field of its type.
    Likely,
}

#[derive(Clone, Default)]
struct Summary {
    written: BitVec,
    read: BitVec,
    /// It may return another result for the same arguments and memory.
    is_erratic: bool,
    writes_anywhere: bool,
}

pub struct Summaries<'m> {
    pub aliases: Aliases<'m>,
    bits: HashMap<(Region, Class), usize>,
    /// By region: its classes that are no single field, with their bits.
    loose: HashMap<Region, Vec<(Class, usize)>>,
    globals: Vec<VariableId>,
    component_of: Vec<usize>,
    of_component: Vec<Summary>,
    bodies: Bodies,
}

fn unite(set: &mut BitVec, other: &BitVec) {
    set.resize(set.len().max(other.len()), false);
    *set |= other;
}

impl<'m> Summaries<'m> {
    pub fn new(aliases: Aliases<'m>) -> Self {
        let model = aliases.model;
        let component_of = vec![usize::MAX; model.program.functions.len()];
        let (bits, loose, globals, of_component) = Default::default();
        let bodies = Bodies::new(model);
        let mut this = Self { aliases, bits, loose, globals, component_of, of_component, bodies };
        for (index, functions) in model.control.components(&model.program).iter().enumerate() {
            functions.iter().for_each(|function| this.component_of[function.index()] = index);
            let (mut own, mut callees) = (Summary::default(), Vec::new());
            for node in functions.iter().flat_map(|&function| model.nodes(function)) {
                this.add_node(&mut own, node);
                let entered = model
                    .control
                    .sites
                    .get(&node)
                    .into_iter()
                    .flat_map(|site| site.likely_bodies().iter().copied().chain(site.callback));
                callees.extend(entered.map(|callee| this.component_of[callee.index()]));
            }
            callees.sort_unstable();
            callees.dedup();
            for callee in callees.into_iter().filter_map(|own| this.of_component.get(own)) {
                unite(&mut own.written, &callee.written);
                unite(&mut own.read, &callee.read);
                own.is_erratic |= callee.is_erratic;
                own.writes_anywhere |= callee.writes_anywhere;
            }
            this.of_component.push(own);
        }
        this.globals.sort_unstable();
        this.globals.dedup();
        this
    }

    fn add_node(&mut self, own: &mut Summary, node: NodeId) {
        let model = self.aliases.model;
        let program = &model.program;
        let (mut written, mut read) =
            (SmallVec::<[_; 2]>::from_iter(self.aliases.written(node)), SmallVec::<[_; 2]>::new());
        match program[node].statement {
            Statement::Assign(target, Expression::Load { address, size, is_volatile }) => {
                read.push(self.aliases.scalar(address, program[target].ty, size));
                own.is_erratic |= is_volatile;
            }
            Statement::Assign(_, Expression::Allocate(_)) => own.is_erratic = true,
            Statement::CopyMemory { from, length, .. } => {
                read.push(self.aliases.bytes(from, length))
            }
            Statement::Call(ref call) => {
                for &behaviour in &model.control.sites[&node].behaviours {
                    written.extend(self.aliases.written_by_library(call, behaviour));
                    read.extend(self.aliases.read_by_library(call, behaviour));
                    own.is_erratic |= !behaviour.is_pure && !behaviour.never_returns;
                }
            }
            _ => {}
        }
        own.writes_anywhere |= written.iter().any(|&access| self.aliases.is_unbounded(access));
        for (set, accesses) in [(&mut own.written, written), (&mut own.read, read)] {
            for access in accesses {
                let is_own = matches!(access.pointer, Operand::Address(object, _)
                    if program[object].storage == Storage::Stack);
                for region in self.regions(access).into_iter().filter(|_| !is_own) {
                    self.mark(set, region, access.class);
                    self.mark(set, region, self.aliases.loosened(access.class));
                }
            }
        }
        for global in program.targets(node).filter(|&own| program[own].function.is_none()) {
            self.mark(&mut own.written, Region::Global(global), Class::Bytes);
            self.globals.push(global);
        }
        // No access stands for the read of a global variable, so nothing would tell that it has changed.
        program[node].statement.for_each_operand(|operand| {
            own.is_erratic |=
                matches!(operand, Operand::Variable(read) if program[read].function.is_none());
        });
    }

    fn mark(&mut self, set: &mut BitVec, region: Region, class: Class) {
        let (count, loose) = (self.bits.len(), &mut self.loose);
        let bit = *self.bits.entry((region, class)).or_insert_with(|| {
            if !matches!(class, Class::Field { .. }) {
                loose.entry(region).or_default().push((class, count));
            }
            count
        });
        set.resize(set.len().max(bit + 1), false);
        set.set(bit, true);
    }

    fn regions(&self, access: Access) -> SmallVec<[Region; 2]> {
        let model = self.aliases.model;
        let Some(targets) = model.points_to.targets(access.pointer) else {
            return SmallVec::from_elem(Region::Escaped, 1);
        };
        let objects = targets.into_iter().map(|target| target.object);
        let changing = objects.filter(|&object| model.program[object].storage != Storage::Constant);
        let regions = changing.map(|object| match model.points_to.is_escaped(object) {
            true => Region::Escaped,
            false => Region::Object(object),
        });
        let mut regions = SmallVec::from_iter(regions);
        regions.dedup();
        regions
    }

    fn of(&self, function: FunctionId) -> &Summary {
        &self.of_component[self.component_of[function.index()]]
    }

    fn meets(&self, set: &BitVec, access: Access, doubt: Doubt) -> bool {
        let is_set = |bit: usize| set.get(bit).is_some_and(|own| *own);
        self.regions(access).into_iter().any(|region| {
            let is_field = matches!(access.class, Class::Field { .. });
            let mut loose = self.loose.get(&region).into_iter().flatten();
            is_field && self.bits.get(&(region, access.class)).is_some_and(|&bit| is_set(bit))
                || loose.any(|&(class, bit)| match (region, doubt) {
                    _ if !is_set(bit) => false,
                    (Region::Escaped, Doubt::Likely) => class == access.class,
                    (Region::Escaped, _) => self.aliases.classes_meet(class, access.class),
                    _ => !(is_field && matches!(class, Class::SomeField { .. })),
                })
        })
    }

    pub fn writes(&self, function: FunctionId, access: Access, doubt: Doubt) -> bool {
        let own = self.of(function);
        doubt == Doubt::Possible && (own.writes_anywhere || self.aliases.is_unbounded(access))
            || self.meets(&own.written, access, doubt)
    }

    pub fn writes_global(&self, function: FunctionId, global: VariableId) -> bool {
        let bit = self.bits.get(&(Region::Global(global), Class::Bytes));
        bit.and_then(|&bit| self.of(function).written.get(bit)).is_some_and(|own| *own)
    }

    pub fn writes_nothing(&self, function: FunctionId) -> bool {
        self.of(function).written.not_any() && !self.of(function).writes_anywhere
    }

    /// Whether it only computes a result from its arguments and from memory.
    fn is_pure(&self, function: FunctionId) -> bool {
        self.writes_nothing(function) && !self.of(function).is_erratic
    }

    /// The only callee of the call at `node`, if it is pure.
    pub fn pure_callee(&self, node: NodeId) -> Option<FunctionId> {
        let model = self.aliases.model;
        let (site, &[callee]) = (&model.control.sites[&node], model.callees(node)) else {
            return None;
        };
        let is_pure = match (&site.bodies[..], &site.behaviours[..]) {
            ([], [only]) => only.is_pure && !only.calls_back,
            (&[only], []) => self.is_pure(only),
            _ => false,
        };
        is_pure.then_some(callee)
    }

    /// Whether `written` may change what the pure `callee` of the call at `node` returns.
    pub fn result_depends_on(&self, node: NodeId, callee: FunctionId, written: Access) -> bool {
        let model = self.aliases.model;
        match (&model.program[node].statement, &model.control.sites[&node].behaviours[..]) {
            (Statement::Call(call), &[behaviour]) => {
                let read = self.aliases.read_by_library(call, behaviour);
                read.into_iter().any(|own| self.aliases.may_meet(own, written))
            }
            _ => self.meets(&self.of(callee).read, written, Doubt::Possible),
        }
    }

    /// The global variables that something writes.
    pub fn globals(&self) -> &[VariableId] {
        &self.globals
    }

    pub fn may_callees_stop(&self, call: NodeId) -> bool {
        self.aliases.model.control.sites[&call]
            .likely_bodies()
            .iter()
            .any(|&own| self.bodies.may_stop(own))
    }

    pub fn are_small_callees(&self, call: NodeId) -> bool {
        self.aliases.model.control.sites[&call]
            .likely_bodies()
            .iter()
            .all(|&own| self.bodies.is_small(own))
    }

    /// Whether `object` keeps its first contents.
    pub fn is_never_written(&self, object: ObjectId) -> bool {
        let model = self.aliases.model;
        let whole = self.aliases.bytes(Operand::Address(object, 0), Operand::Unknown);
        match model.program[object].storage {
            Storage::Static => {
                !model.points_to.is_escaped(object)
                    && !self.writes(model.runtime.start, whole, Doubt::Possible)
            }
            storage => storage == Storage::Constant,
        }
    }
}
