//! A program with its pointers and calls resolved.

mod arguments;
mod arrays;
mod call_sites;
mod callees;
mod caps;
mod cells;
mod classes;
mod control;
mod definitions;
mod edges;
mod effect;
mod fields;
mod footprint;
mod groups;
mod hints;
mod inclusion;
mod library;
mod likely_callees;
mod lines;
mod lower;
mod memory;
mod names;
mod null_tests;
mod paths;
mod points_to;
mod runtime;
mod scopes;
mod straight;
mod table;
mod temporaries;
mod trust;
mod trusted_calls;
mod wrappers;

use std::ops::Index;
use std::sync::OnceLock;

use ifds::{Edge, Graph, Location, NodeId, Supergraph};
use rayon::prelude::*;

pub use self::caps::Cap;
pub use self::cells::Cell;
use self::cells::Cells;
use self::control::Control;
use self::definitions::Definitions;
use self::edges::Builder;
pub use self::effect::{Certainty, Effect, Term, Value, Write};
use self::footprint::Footprints;
pub(crate) use self::hints::WeakWrites;
pub(crate) use self::library::Transfer;
pub use self::lines::Line;
use self::memory::Lowering;
pub use self::null_tests::NullTest;
pub use self::paths::review;
use self::points_to::PointsTo;
use self::runtime::Runtime;
use self::scopes::Namesakes;
use self::table::Table;
use crate::{CellId, Expression, FunctionId, Operand, Program, Statement};

/// Where a program starts, and what its model must be able to tell.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ModelOptions {
    entries: Vec<String>,
    inert: Vec<String>,
    all_globals: bool,
    groups: bool,
    for_checkers: bool,
    is_trusting: bool,
}

impl ModelOptions {
    /// Starts at `main`, or with no `main` at every exported function.
    pub fn new() -> Self {
        Self::default()
    }

    /// Starts at this function instead. With several, each may run any number of times.
    pub fn entry(mut self, name: impl Into<String>) -> Self {
        self.entries.push(name.into());
        self
    }

    /// Promises that the function with this name, if it has no body and is not a known library
    /// function, only reads its arguments. A [trusting](Self::trusting) model [matches it loosely](Program::all_named).
    pub fn inert(mut self, name: impl Into<String>) -> Self {
        self.inert.push(name.into());
        self
    }

    /// Sends every global through every call. Otherwise, in a large program, a global may go round
    /// a call that cannot touch it, and then has no facts inside.
    pub fn all_globals(self, all_globals: bool) -> Self {
        Self { all_globals, ..self }
    }

    /// Has [`OnCells`](crate::OnCells) take each large local structure through calls as one
    /// [group](Location::in_group), which is faster and changes no answer. Its locations and hints are
    /// then its own, and must not be mixed with [`Model::location`] or [`Effect::untouched`].
    pub fn groups(self, groups: bool) -> Self {
        Self { groups, ..self }
    }

    /// Also finds the [`likely_callees`](Model::likely_callees) of indirect calls, and gives each call of
    /// an allocation wrapper a copy of it. No claim gets weaker for it.
    pub fn for_checkers(self, for_checkers: bool) -> Self {
        Self { for_checkers, ..self }
    }

    /// Trusts code to behave as it usually does, which suits an analysis that follows data and claims
    /// nothing. `docs/assumptions.md` lists what is trusted. It includes [`for_checkers`](Self::for_checkers).
    pub fn trusting(self, is_trusting: bool) -> Self {
        Self { is_trusting, ..self }
    }
}

/// Why a program has no model.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ModelError {
    /// An entry point that was asked for does not exist.
    #[error("there is no function {name:?} with a body to start at")]
    UnknownEntry {
        /// Its name.
        name: String,
    },
    /// None was asked for, and none can be found.
    #[error("there is no `main` and no externally visible function to start at")]
    NoEntry,
}

/// What [`Model::pointer_accesses`] counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PointerAccesses {
    /// The loads and stores through a computed pointer.
    pub all: usize,
    /// Those of them through a lost one.
    pub lost: usize,
}

/// A program with its supergraph, its cells and the effect of each edge. Index it with a
/// [`CellId`] to get the [`Cell`].
///
/// The graph's nodes are the program's, and its procedures are the program's functions. Some
/// functions are added for what runs around the program, with names such as `<start>` and
/// `<outside>`, and a `<function pointer>` between the calls and the callees of pointers that have
/// very many.
/// `docs/assumptions.md` lists what the model takes for granted.
#[derive(Debug)]
pub struct Model {
    program: Program,
    runtime: Runtime,
    points_to: PointsTo,
    control: Control,
    cells: Cells,
    has_groups: bool,
    footprints: Footprints,
    tables: Vec<Table>,
    /// Only reports need them.
    namesakes: OnceLock<Namesakes>,
    /// Only checkers need them.
    definitions: OnceLock<Definitions>,
}

impl Model {
    /// Runs the points-to analysis and resolves every statement, on rayon's current pool.
    ///
    /// # Errors
    /// There is nowhere to start.
    pub fn new(mut program: Program, options: &ModelOptions) -> Result<Self, ModelError> {
        let is_for_checkers = options.for_checkers || options.is_trusting;
        for function in &mut program.functions {
            function.is_inert = options.inert.iter().any(|name| function.is_called(name));
        }
        if options.is_trusting {
            trust::trust_libraries(&mut program, &options.inert);
        }
        let has_all_copies =
            !is_for_checkers || wrappers::copy_wrappers(&mut program, options.is_trusting);
        let runtime = Runtime::add(&mut program, options)?;
        let mut points_to = PointsTo::new(&mut program, &runtime, options.is_trusting);
        if !has_all_copies {
            points_to.caps.add(Cap::Wrappers);
        }
        let definitions = OnceLock::new();
        if is_for_checkers {
            let definitions = definitions.get_or_init(|| Definitions::new(&program));
            let likely = likely_callees::likely_callees(&program, &points_to, definitions);
            points_to.note_likely_callees(&program, likely);
        }
        let control = Control::new(&program, &runtime, &points_to);
        let components = control.components(&program);
        let mut cells = Cells::new(&program, &points_to, &control, &components);
        let has_groups = options.groups && groups::assign(&mut cells);

        let _span = tracing::info_span!("effects").entered();
        let lowerings = || {
            (0..program.functions.len()).into_par_iter().map(|function| {
                let (function, (writes, uses, alone)) =
                    (FunctionId::new(function), Default::default());
                Lowering {
                    program: &program,
                    points_to: &points_to,
                    control: &control,
                    cells: &cells,
                    function,
                    writes,
                    uses,
                    alone,
                }
            })
        };
        let direct: Vec<_> = lowerings().map(edges::direct_footprint).collect();
        let footprints = Footprints::new(&cells, &control, &components, &direct);
        let builder = |lowering| Builder {
            lowering,
            runtime: &runtime,
            footprints: &footprints,
            may_narrow: !options.all_globals,
        };
        let tables = lowerings().map(|lowering| builder(lowering).build()).collect();
        Ok(Self {
            program,
            runtime,
            points_to,
            control,
            cells,
            has_groups,
            footprints,
            tables,
            namesakes: OnceLock::new(),
            definitions,
        })
    }

    /// The program.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// The supergraph. Nodes that no path from the start gets to have no edges.
    pub fn graph(&self) -> &Graph {
        &self.control.graph
    }

    /// The entry point of every analysis.
    pub fn start(&self) -> NodeId {
        NodeId::new(self.program[self.runtime.start].nodes.start)
    }

    /// Whether some path from the start enters `function`.
    pub fn is_reached(&self, function: FunctionId) -> bool {
        self.program[function].entry().is_some_and(|entry| self.control.is_reached[entry.index()])
    }

    /// The program's own functions that are reached.
    pub fn functions(&self) -> impl Iterator<Item = FunctionId> {
        self.program.functions().filter(|&id| self.is_reached(id) && !self.runtime.contains(id))
    }

    /// The nodes of `function` that are reached.
    pub fn nodes(&self, function: FunctionId) -> impl DoubleEndedIterator<Item = NodeId> {
        self.program[function].nodes().filter(|node| self.control.is_reached[node.index()])
    }

    /// Every cell. Those of the variables come first, with the variables' numbers.
    pub fn cells(&self) -> impl ExactSizeIterator<Item = CellId> + use<> {
        (0..self.cells.all.len()).map(CellId::new)
    }

    /// The cell that stands for all memory that the points-to analysis has lost sight of.
    pub fn lost(&self) -> CellId {
        self.cells.lost
    }

    /// The cells in scope in `function` that are kept apart although lost pointers may reach them.
    pub fn escaped(&self, function: FunctionId) -> impl Iterator<Item = CellId> {
        self.cells.escaped_in(function)
    }

    /// What `edge` does. An edge that is not in the graph carries nothing.
    #[inline]
    pub fn effect(&self, edge: Edge<NodeId>) -> Effect<'_> {
        let function =
            self.graph().procedure_of(table::owner(edge)).map_or(0, |procedure| procedure.index());
        self.tables[function].effect(self, edge)
    }

    /// The edges that leave `node` and stay in its function.
    pub fn edges_from(&self, node: NodeId) -> impl Iterator<Item = Edge<NodeId>> {
        ifds::inspect::local_edges(self.graph(), node)
    }

    /// The location, for hints, of the facts about `cell`.
    #[inline]
    pub fn location(&self, cell: CellId) -> Location {
        if self[cell].is_global { Location::global(cell.0) } else { Location::local(cell.0) }
    }

    /// The functions, with or without a body, that the call at `node` may call.
    pub fn callees(&self, node: NodeId) -> &[FunctionId] {
        self.points_to.callees.get(&node).map_or(&[], |callees| &callees.functions)
    }

    /// The functions that the call at `node` is meant to reach, by the field that its pointer is read
    /// from or by the class hierarchy. Some may be library functions behind a lost pointer, which are
    /// no [`callees`](Self::callees). Without [`ModelOptions::for_checkers`] the two are the same.
    pub fn likely_callees(&self, node: NodeId) -> &[FunctionId] {
        let callees = self.points_to.callees.get(&node);
        callees.map_or(&[], |own| own.likely.as_deref().unwrap_or(&own.functions))
    }

    /// Whether `edge` is anything but a call of, or a return from, a callee that is not likely.
    pub fn is_likely(&self, edge: Edge<NodeId>) -> bool {
        match edge {
            Edge::Call { call, entry: inside } | Edge::Return { call, exit: inside, .. } => {
                let (site, callee) = (&self.control.sites[&call], self.program[inside].function);
                site.callback == Some(callee)
                    || site.likely.as_ref().is_none_or(|own| own.contains(&callee))
            }
            _ => true,
        }
    }

    /// How many of the reached loads and stores go through a computed pointer, and how many of those
    /// through a [lost](Self::is_lost) one.
    pub fn pointer_accesses(&self) -> PointerAccesses {
        let mut counts = PointerAccesses::default();
        let originals = self.functions().filter(|&own| self.program[own].original.is_none());
        for node in originals.flat_map(|function| self.nodes(function)) {
            if let Statement::Assign(_, Expression::Load { address, .. })
            | Statement::Store { address, .. } = self.program[node].statement
                && !matches!(address, Operand::Address(..))
            {
                counts.all += 1;
                counts.lost += usize::from(self.is_lost(address));
            }
        }
        counts
    }

    /// Whether the points-to analysis has lost sight of where `pointer` points.
    pub fn is_lost(&self, pointer: Operand) -> bool {
        self.points_to.targets(pointer).is_none()
    }

    /// Whether the call at `node` may call a function without a body.
    pub fn may_skip_callees(&self, node: NodeId) -> bool {
        self.control.sites.get(&node).is_some_and(|site| !site.behaviours.is_empty())
    }

    /// The caps that this program has met so far. A client may meet [`Cap::LookBack`] later.
    pub fn caps_met(&self) -> impl Iterator<Item = Cap> {
        self.points_to.caps.iter()
    }

    /// Whether the callees with a body of the call at `node` may write `cell` of the caller.
    pub fn callees_may_write(&self, node: NodeId, cell: CellId) -> bool {
        let Some(site) = self.control.sites.get(&node) else { return false };
        let is_handed = |object| {
            self.cells.handed.get(&node).is_some_and(|all| all.binary_search(&object).is_ok())
        };
        let shared =
            if self[cell].is_escaped && !self[cell].is_global { self.cells.lost } else { cell };
        self[cell].object().is_some_and(is_handed)
            || self[shared].is_global
                && site.entered().any(|callee| self.footprints.writes(callee, shared))
    }
}

impl Index<CellId> for Model {
    type Output = Cell;

    #[inline]
    fn index(&self, cell: CellId) -> &Cell {
        &self.cells.all[cell.index()]
    }
}
