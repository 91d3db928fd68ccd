//! The cells that a call reaches through its arguments and its result.

use ifds::NodeId;

use super::Model;
use super::library::Behaviour;
use super::memory::Lowering;
use super::trusted_calls::Extent;
use crate::{CellId, FunctionId, Operand, Role, Statement};

impl Model {
    /// The cells that `pointer`, at `node`, may point into, from where it points to the end.
    pub fn pointees(&self, node: NodeId, pointer: Operand) -> Vec<CellId> {
        self.cells_within(node, pointer, Extent::ToEnd, 0)
    }

    /// The [`pointees`](Self::pointees) of an argument of the call at `node`, and the cells that a
    /// library function reads through those, as `execv` reads the strings in its array.
    pub fn read_through_argument(
        &self,
        node: NodeId,
        callee: FunctionId,
        position: usize,
    ) -> Vec<CellId> {
        self.behind_argument(node, callee, position, |listed| listed.unwrap_or(0))
    }

    /// The cells that the argument itself points to. In a [trusting](super::ModelOptions::trusting)
    /// model those end with the array or the object that it refers to.
    pub fn pointed_to_by_argument(
        &self,
        node: NodeId,
        callee: FunctionId,
        position: usize,
    ) -> Vec<CellId> {
        self.behind_argument(node, callee, position, |_| 0)
    }

    /// All the cells that `callee` can get to from an argument. The C library is known to stop earlier.
    pub fn reached_from_argument(
        &self,
        node: NodeId,
        callee: FunctionId,
        position: usize,
    ) -> Vec<CellId> {
        self.behind_argument(node, callee, position, |listed| listed.unwrap_or(usize::MAX))
    }

    /// `depth` is told how many pointers the library's table says are followed.
    fn behind_argument(
        &self,
        node: NodeId,
        callee: FunctionId,
        position: usize,
        depth: fn(Option<usize>) -> usize,
    ) -> Vec<CellId> {
        let (Statement::Call(call), function) =
            (&self.program[node].statement, &self.program[callee])
        else {
            return Vec::new();
        };
        let Some(&(pointer, _)) = call.arguments.get(position) else { return Vec::new() };
        let behaviour =
            Behaviour::listed(function).filter(|own| !function.is_defined() && !own.is_unknown());
        let depth = depth(
            behaviour.zip(function.standard_position(position)).map(|(own, at)| own.depth(at)),
        );
        let extent = match (function.passing.get(position).and_then(|own| own.referent), behaviour)
        {
            _ if !self.points_to.is_trusting => Extent::ToEnd,
            (Some(size), _) => Extent::Bytes(size),
            (_, Some(behaviour)) if depth == 0 => Extent::in_library(behaviour, call),
            _ => Extent::Part,
        };
        self.cells_within(node, pointer, extent, depth)
    }

    /// The cells that hold the result of the call at `node`: its variables, or the memory that the
    /// caller hands to `callee` for it.
    pub fn results(&self, node: NodeId, callee: FunctionId) -> Vec<CellId> {
        let place = self.program[callee].passing.iter().position(|own| own.role == Role::Result);
        let memory = place.map(|position| self.pointed_to_by_argument(node, callee, position));
        self.program.targets(node).map(CellId::from).chain(memory.into_iter().flatten()).collect()
    }

    /// All the cells that can be got to from `pointer`, at `node`.
    pub fn reached_from(&self, node: NodeId, pointer: Operand) -> Vec<CellId> {
        self.cells_within(node, pointer, Extent::ToEnd, usize::MAX)
    }

    fn cells_within(
        &self,
        node: NodeId,
        pointer: Operand,
        extent: Extent,
        depth: usize,
    ) -> Vec<CellId> {
        let Self { program, points_to, control, cells, .. } = self;
        let (function, (writes, uses, alone)) = (program[node].function, Default::default());
        Lowering { program, points_to, control, cells, function, writes, uses, alone }
            .cells_within(pointer, extent, depth)
    }
}
