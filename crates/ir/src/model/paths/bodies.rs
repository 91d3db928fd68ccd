//! What it costs to walk through each function, and whether that may end the path.
//!
//! A search passes over what a library calls back, so that does not count here.

use ifds::{NodeId, Supergraph};

use crate::{FunctionId, Model, Statement, postorder};

const MOST_SMALL_NODES: usize = 300;

#[derive(Clone, Copy)]
struct Body {
    /// Its nodes with those of its callees, each counted for each call.
    weight: usize,
    may_stop: bool,
}

/// By function.
pub struct Bodies(Vec<Body>);

impl Bodies {
    pub fn new(model: &Model) -> Self {
        let program = &model.program;
        let callees = |function: FunctionId| {
            let calls = model.control.calls[function.index()].iter();
            calls.flat_map(|call| model.control.sites[call].likely_bodies().iter().copied())
        };
        // A callee that is still at this value is a recursive one.
        let mut all = vec![Body { weight: usize::MAX, may_stop: false }; program.functions.len()];
        for function in postorder(model.functions(), callees) {
            let exits = program[function].exits();
            let stops = |node: NodeId| {
                program[node].statement == Statement::Throw
                    || model.graph().successors(node).next().is_none()
                        && !exits.is_some_and(|own| own.contains(&node))
            };
            let mut own = Body {
                weight: model.nodes(function).count(),
                may_stop: model.nodes(function).any(stops),
            };
            for callee in callees(function).map(|callee| all[callee.index()]) {
                own.weight = own.weight.saturating_add(callee.weight);
                own.may_stop |= callee.may_stop;
            }
            all[function.index()] = own;
        }
        Self(all)
    }

    /// Whether it costs little to walk all the paths through `function`.
    pub fn is_small(&self, function: FunctionId) -> bool {
        self.0[function.index()].weight <= MOST_SMALL_NODES
    }

    pub fn may_stop(&self, function: FunctionId) -> bool {
        self.0[function.index()].may_stop
    }
}
