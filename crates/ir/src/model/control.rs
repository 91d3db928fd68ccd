//! The supergraph: which calls return, which unwind, and where to.
//!
//! `longjmp` is an exception that passes every handler and may land at any `setjmp` of a caller.

use hashbrown::HashMap;
use ifds::{Edge, Graph, GraphBuilder, NodeId};
use smallvec::SmallVec;

use super::call_sites::call_sites;
use super::library::{Behaviour, Special};
use super::points_to::PointsTo;
use super::runtime::Runtime;
use crate::{FunctionId, Guard, Program, Statement};

/// What one call does.
#[derive(Clone, Debug, Default)]
pub struct CallSite {
    /// The callees with a body, which get the arguments and give the result.
    pub bodies: SmallVec<[FunctionId; 1]>,
    /// Those of them that it is meant to reach, if not all.
    pub likely: Option<SmallVec<[FunctionId; 1]>>,
    /// The runtime function through which library code calls back.
    pub callback: Option<FunctionId>,
    /// The callees without a body.
    pub behaviours: SmallVec<[Behaviour; 1]>,
}

impl CallSite {
    pub fn calls_back(&self) -> bool {
        self.callback.is_some() && self.behaviours.iter().any(|behaviour| behaviour.calls_back)
    }

    pub fn likely_bodies(&self) -> &[FunctionId] {
        self.likely.as_ref().unwrap_or(&self.bodies)
    }

    pub fn entered(&self) -> impl Iterator<Item = FunctionId> {
        self.bodies.iter().copied().chain(self.callback)
    }
}

#[derive(Debug)]
pub struct Control {
    pub graph: Graph,
    pub sites: HashMap<NodeId, CallSite>,
    /// By node: whether some path from the start gets there.
    pub is_reached: Vec<bool>,
    /// By function: its reached calls, and the reached calls that may enter it.
    pub calls: Vec<Vec<NodeId>>,
    pub callers: Vec<Vec<NodeId>>,
}

impl Control {
    pub fn new(program: &Program, runtime: &Runtime, points_to: &PointsTo) -> Self {
        let _span = tracing::info_span!("supergraph").entered();
        let mut walk = Walk::new(program, runtime.start, call_sites(program, runtime, points_to));
        walk.run(runtime.start);
        let mut builder = GraphBuilder::new();
        program.functions().for_each(|_| _ = builder.procedure());
        program.nodes.iter().for_each(|node| _ = builder.node(node.function.into()));
        for function in &program.functions {
            function.entry().into_iter().for_each(|entry| _ = builder.entry(entry));
            function.exits().into_iter().flatten().for_each(|exit| _ = builder.exit(exit));
        }
        let (mut calls, mut callers) =
            (vec![Vec::new(); program.functions.len()], vec![Vec::new(); program.functions.len()]);
        for node in (0..program.nodes.len() as u32)
            .map(NodeId::new)
            .filter(|node| walk.is_reached[node.index()])
        {
            walk.edges(node, |edge| _ = builder.edge(edge));
            if let Some(site) = walk.site(node) {
                calls[program[node].function.index()].push(node);
                site.entered().for_each(|callee| callers[callee.index()].push(node));
            }
        }
        let graph = builder.build().expect("every edge is between the nodes of a body");
        Self { graph, sites: walk.sites, is_reached: walk.is_reached, calls, callers }
    }

    /// The strongly connected components of the call graph, callees first, by Kosaraju's algorithm.
    pub fn components(&self, program: &Program) -> Vec<Vec<FunctionId>> {
        let order = crate::postorder(program.functions(), |function| {
            self.callers[function.index()].iter().map(|&call| program[call].function)
        });
        let mut is_left = vec![true; program.functions.len()];
        let mut components = Vec::new();
        for root in order.into_iter().rev() {
            let (mut component, mut open) = (Vec::new(), vec![root]);
            while let Some(function) = open.pop() {
                if std::mem::take(&mut is_left[function.index()]) {
                    component.push(function);
                    open.extend(
                        self.calls[function.index()]
                            .iter()
                            .flat_map(|call| self.sites[call].entered()),
                    );
                }
            }
            components.extend((!component.is_empty()).then_some(component));
        }
        components
    }
}

/// Finds the reached nodes. A call gets its edges onward only once a callee can get that far.
struct Walk<'p> {
    program: &'p Program,
    sites: HashMap<NodeId, CallSite>,
    is_reached: Vec<bool>,
    /// The calls of `setjmp` in each function.
    landings: HashMap<FunctionId, Vec<NodeId>>,
    /// By function: whether a caller could go on after it has thrown.
    may_be_caught: Vec<bool>,
    has_jumps: bool,
}

impl<'p> Walk<'p> {
    fn new(program: &'p Program, start: FunctionId, sites: HashMap<NodeId, CallSite>) -> Self {
        let mut landings = HashMap::<_, Vec<_>>::new();
        for (&node, site) in &sites {
            if site.behaviours.iter().any(|behaviour| behaviour.returns_twice) {
                landings.entry(program[node].function).or_default().push(node);
            }
        }
        landings.values_mut().for_each(|calls| calls.sort_unstable());
        let mut behaviours = sites.values().flat_map(|site| &site.behaviours);
        let has_jumps = behaviours.any(|own| own.returns_twice || own.special == Special::Jumps);
        let mut caught = vec![None; program.functions.len()];
        let mut open = vec![(start, false)];
        while let Some((function, is_caught)) = open.pop() {
            if caught[function.index()] >= Some(is_caught) {
                continue;
            }
            caught[function.index()] = Some(is_caught);
            let catches_all = is_caught || landings.contains_key(&function);
            let calls = program[function]
                .nodes()
                .filter(|&node| matches!(program[node].statement, Statement::Call(_)));
            for (node, site) in calls.filter_map(|node| Some((node, sites.get(&node)?))) {
                let is_caught = catches_all
                    || program[node].successors.iter().any(|edge| edge.1 == Guard::Unwind);
                open.extend(site.entered().map(|callee| (callee, is_caught)));
            }
        }
        let may_be_caught = caught.into_iter().map(|is_caught| is_caught == Some(true)).collect();
        Self {
            program,
            sites,
            is_reached: vec![false; program.nodes.len()],
            landings,
            may_be_caught,
            has_jumps,
        }
    }

    fn site(&self, node: NodeId) -> Option<&CallSite> {
        matches!(self.program[node].statement, Statement::Call(_)).then(|| self.sites.get(&node))?
    }

    fn run(&mut self, start: FunctionId) {
        let mut open = Vec::from_iter(self.program[start].entry());
        let mut waiting = vec![Vec::new(); self.program.functions.len()];
        // Calls are looked at again in batches, since one may have hundreds of callees.
        let mut again = Vec::new();
        while !open.is_empty() {
            while let Some(node) = open.pop() {
                if std::mem::replace(&mut self.is_reached[node.index()], true) {
                    continue;
                }
                let function = self.program[node].function;
                if self.program[function].exits().is_some_and(|exits| exits.contains(&node)) {
                    again.extend_from_slice(&waiting[function.index()]);
                }
                self.site(node)
                    .into_iter()
                    .flat_map(CallSite::entered)
                    .for_each(|callee| waiting[callee.index()].push(node));
                self.edges(node, |edge| open.push(edge.target()));
            }
            again.sort_unstable();
            again.dedup();
            again.drain(..).for_each(|call| self.edges(call, |edge| open.push(edge.target())));
        }
    }

    /// The edges that leave `node`, and for a call its return edges, given what is reached so far.
    fn edges(&self, node: NodeId, mut add: impl FnMut(Edge<NodeId>)) {
        let (program, successors) = (self.program, self.program[node].successors.iter());
        let Some(call) = self.site(node) else {
            return successors.for_each(|&(to, _)| add(Edge::Normal { from: node, to }));
        };
        let (handlers, normal): (SmallVec<[_; 2]>, SmallVec<[_; 2]>) =
            successors.partition(|edge| edge.1 == Guard::Unwind);
        let mut abnormal: SmallVec<[_; 2]> =
            handlers.iter().map(|edge: &&(NodeId, Guard)| edge.0).collect();
        let function = program[node].function;
        if self.may_be_caught[function.index()] && (abnormal.is_empty() || self.has_jumps) {
            abnormal.extend(program[function].exits().map(|exits| exits[1]));
        }
        abnormal.extend(self.landings.get(&function).into_iter().flatten().copied());
        let sites = [normal.iter().map(|edge| edge.0).collect(), abnormal];

        let unwinds =
            |behaviour: &Behaviour| behaviour.may_throw || behaviour.special == Special::Jumps;
        let mut is_taken = [
            call.behaviours.iter().any(|behaviour| !behaviour.never_returns),
            call.behaviours.iter().any(unwinds),
        ];
        for callee in call.entered() {
            let Some((entry, exits)) = program[callee].entry().zip(program[callee].exits()) else {
                continue;
            };
            add(Edge::Call { call: node, entry });
            for way in 0..2 {
                // A callback returns to the library, which may itself never return.
                if self.is_reached[exits[way].index()]
                    && (way == 1 || Some(callee) != call.callback || is_taken[0])
                {
                    is_taken[way] = true;
                    sites[way]
                        .iter()
                        .for_each(|&site| add(Edge::Return { call: node, exit: exits[way], site }));
                }
            }
        }
        for way in (0..2).filter(|&way| is_taken[way]) {
            sites[way].iter().for_each(|&site| add(Edge::CallToReturn { call: node, site }));
        }
    }
}
