//! The global cells that each function, with its callees, may read or write.

use bitvec::vec::BitVec;
use hashbrown::HashMap;

use super::cells::Cells;
use super::control::Control;
use crate::{CellId, FunctionId};

/// A function's own part.
#[derive(Default)]
pub struct Direct {
    pub read: Vec<CellId>,
    pub written: Vec<CellId>,
    pub nodes: usize,
}

#[derive(Clone, Debug)]
struct Footprint {
    touched: BitVec,
    written: BitVec,
    /// A lower bound on its nodes with those of its callees: the heaviest chain of components.
    weight: usize,
}

#[derive(Debug)]
pub struct Footprints {
    globals: Vec<CellId>,
    bit_of: HashMap<CellId, usize>,
    component_of: Vec<usize>,
    of_component: Vec<Footprint>,
}

impl Footprints {
    pub fn new(
        cells: &Cells,
        control: &Control,
        components: &[Vec<FunctionId>],
        direct: &[Direct],
    ) -> Self {
        let globals = Vec::from_iter(
            (0..cells.all.len()).map(CellId::new).filter(|cell| cells.all[cell.index()].is_global),
        );
        let bit_of: HashMap<_, _> = globals.iter().copied().zip(0..).collect();
        let (mut component_of, mut of_component) = (vec![0; direct.len()], Vec::<Footprint>::new());
        for (index, functions) in components.iter().enumerate() {
            functions.iter().for_each(|function| component_of[function.index()] = index);
            let none = BitVec::repeat(false, globals.len());
            let mut own = Footprint { touched: none.clone(), written: none, weight: 0 };
            let calls = functions.iter().flat_map(|function| &control.calls[function.index()]);
            let mut callees = Vec::from_iter(
                calls
                    .flat_map(|call| control.sites[call].entered())
                    .map(|id| component_of[id.index()]),
            );
            callees.sort_unstable();
            callees.dedup();
            for callee in callees.into_iter().filter_map(|component| of_component.get(component)) {
                own.touched |= &callee.touched;
                own.written |= &callee.written;
                own.weight = own.weight.max(callee.weight);
            }
            for direct in functions.iter().map(|function| &direct[function.index()]) {
                direct
                    .read
                    .iter()
                    .chain(&direct.written)
                    .for_each(|cell| own.touched.set(bit_of[cell], true));
                direct.written.iter().for_each(|cell| own.written.set(bit_of[cell], true));
                own.weight += direct.nodes;
            }
            of_component.push(own);
        }
        Self { globals, bit_of, component_of, of_component }
    }

    fn of(&self, function: FunctionId) -> &Footprint {
        &self.of_component[self.component_of[function.index()]]
    }

    pub fn writes(&self, function: FunctionId, cell: CellId) -> bool {
        self.bit_of.get(&cell).is_some_and(|&bit| self.of(function).written[bit])
    }

    pub fn touches(&self, function: FunctionId, cell: CellId) -> bool {
        self.bit_of.get(&cell).is_some_and(|&bit| self.of(function).touched[bit])
    }

    /// The globals that `callee` needs, where it pays to send only those through it and the others
    /// round it: the callee is large, and needs at most half of what its caller does.
    pub fn narrowed(&self, caller: FunctionId, callee: FunctionId) -> Option<Vec<CellId>> {
        const LEAST_NODES: usize = 5000;
        const LEAST_GLOBALS: usize = 64;
        let inner = self.of(callee);
        let pays = inner.weight >= LEAST_NODES && {
            let (outer, inner) = (self.of(caller).touched.count_ones(), inner.touched.count_ones());
            outer >= inner + inner.max(LEAST_GLOBALS)
        };
        pays.then(|| inner.touched.iter_ones().map(|bit| self.globals[bit]).collect())
    }
}
