//! Starts clusters, and shows each process no more of a problem than it is promised.

use std::collections::HashSet;
use std::net::TcpListener;

use ifds::{
    CallerAware, Direction, Dispatch, Edge, IfdsProblem, Location, NodeId, ProcedureId, Seeds,
    Sink, Source, Subsumption, Supergraph, Touched, Untouched,
};
use ifds_cluster::{Assignment, Cluster, Config, ProcessId, Secret};
use ifds_testkit::{Fact, OpenProblem, Seed};

pub fn secret() -> Secret {
    Secret::new("known to the tests alone").unwrap()
}

pub fn listeners(processes: usize) -> (Vec<TcpListener>, Vec<String>) {
    let listeners =
        Vec::from_iter((0..processes).map(|_| TcpListener::bind("127.0.0.1:0").unwrap()));
    let hosts = listeners.iter().map(|it| it.local_addr().unwrap().to_string()).collect();
    (listeners, hosts)
}

pub fn configs(processes: usize) -> Vec<Config> {
    let (listeners, hosts) = listeners(processes);
    let config =
        |(listener, own)| Config::new(&hosts, ProcessId::new(own), secret()).listener(listener);
    listeners.into_iter().zip(0..).map(config).collect()
}

/// `None` for a process that panics.
pub fn side_by_side<T: Send>(
    configs: Vec<Config>,
    process: impl Fn(Config) -> T + Sync,
) -> Vec<Option<T>> {
    std::thread::scope(|scope| {
        let threads =
            Vec::from_iter(configs.into_iter().map(|config| scope.spawn(|| process(config))));
        threads.into_iter().map(|thread| thread.join().ok()).collect()
    })
}

pub fn in_cluster<T: Send>(processes: usize, process: impl Fn(Cluster) -> T + Sync) -> Vec<T> {
    let outcomes =
        side_by_side(configs(processes), |config| process(Cluster::join(config).unwrap()));
    outcomes.into_iter().map(|outcome| outcome.expect("a process panicked")).collect()
}

pub fn round_robin(problem: &OpenProblem, processes: u32) -> Assignment<ProcedureId> {
    problem.table.graph.procedures().zip((0..processes).cycle().map(ProcessId::new)).collect()
}

/// One process's share. It panics if it is asked about the inside of another's procedure.
pub struct Blinkered {
    whole: OpenProblem,
    own: HashSet<ProcedureId>,
}

impl Blinkered {
    pub fn new(whole: &OpenProblem, assignment: &Assignment<ProcedureId>, own: ProcessId) -> Self {
        let own = whole.table.graph.procedures().filter(|&id| assignment.owner(id) == own);
        Self { own: own.collect(), whole: whole.clone() }
    }

    pub fn has(&self, node: NodeId) -> bool {
        self.whole.graph.procedure_of(node).is_some_and(|procedure| self.own.contains(&procedure))
    }

    #[track_caller]
    fn at(&self, node: NodeId) -> &OpenProblem {
        assert!(self.has(node), "{node:?} is another's");
        &self.whole
    }
}

#[rustfmt::skip]
impl Supergraph for Blinkered {
    type Node = NodeId;
    type Procedure = ProcedureId;
    fn entries(&self, procedure: ProcedureId) -> impl Iterator<Item = NodeId> { self.whole.graph.entries(procedure) }
    fn exits(&self, procedure: ProcedureId) -> impl Iterator<Item = NodeId> { self.whole.graph.exits(procedure) }
    fn successors(&self, node: NodeId) -> impl Iterator<Item = NodeId> { self.at(node).graph.successors(node) }
    fn callees(&self, node: NodeId) -> impl Iterator<Item = NodeId> { self.at(node).graph.callees(node) }
    fn is_call(&self, node: NodeId) -> bool { self.at(node).graph.is_call(node) }
    fn returns(&self, call: NodeId, callee: ProcedureId) -> impl Iterator<Item = (NodeId, NodeId)> { self.at(call).graph.returns(call, callee) }

    fn procedure_of(&self, node: NodeId) -> Option<ProcedureId> {
        let is_end = |id| self.entries(id).chain(self.exits(id)).any(|end| end == node);
        self.whole.graph.procedure_of(node).filter(|&id| self.own.contains(&id) || is_end(id))
    }

    fn nodes(&self, procedure: ProcedureId) -> impl Iterator<Item = NodeId> {
        assert!(self.own.contains(&procedure), "{procedure:?} is another's");
        self.whole.graph.nodes(procedure)
    }

    fn callers(&self, procedure: ProcedureId) -> Option<Vec<NodeId>> {
        Some(self.whole.graph.callers(procedure)?.into_iter().filter(|&call| self.has(call)).collect())
    }
}

#[rustfmt::skip]
impl IfdsProblem for Blinkered {
    type Graph = Self;
    type Fact = Fact;
    fn graph(&self) -> &Self { self }
    fn direction(&self) -> Direction { self.whole.direction() }
    fn unbalanced_returns(&self) -> bool { self.whole.unbalanced_returns() }
    fn location(&self, fact: &Fact) -> Location { self.whole.location(fact) }
    fn hint(&self, edge: Edge<NodeId>, touched: &mut Touched) -> Untouched { self.whole.hint(edge, touched) }
    fn as_dispatch(&self) -> Option<&dyn Dispatch<NodeId, Fact>> { self.whole.as_dispatch() }
    fn as_caller_aware(&self) -> Option<&dyn CallerAware<NodeId, Fact>> { self.whole.as_caller_aware() }
    fn as_subsumption(&self) -> Option<&dyn Subsumption<Fact>> { self.whole.as_subsumption() }
    fn normal_flow(&self, from: NodeId, to: NodeId, fact: Source<Fact>, out: &mut Sink<Fact>) { self.at(from).normal_flow(from, to, fact, out) }
    fn call_flow(&self, call: NodeId, entry: NodeId, fact: Source<Fact>, out: &mut Sink<Fact>) { self.at(call).call_flow(call, entry, fact, out) }
    fn return_flow(&self, call: NodeId, exit: NodeId, site: NodeId, fact: Source<Fact>, out: &mut Sink<Fact>) { self.at(call).return_flow(call, exit, site, fact, out) }
    fn call_to_return_flow(&self, call: NodeId, site: NodeId, fact: Source<Fact>, out: &mut Sink<Fact>) { self.at(call).call_to_return_flow(call, site, fact, out) }
    fn bodiless_call_flow(&self, call: NodeId, site: NodeId, fact: Source<Fact>, out: &mut Sink<Fact>) { self.at(call).bodiless_call_flow(call, site, fact, out) }

    fn seeds(&self, seeds: &mut Seeds<NodeId, Fact>) {
        for &seed in &self.whole.table.seeds {
            let (Seed::EntryPoint(node) | Seed::Zero(node) | Seed::Fact(node, ..) | Seed::FactWithoutZero(node, ..)) = seed;
            // It may list another's, if it knows the node.
            if self.has(node) || (node.index() % 2 == 0 && self.procedure_of(node).is_some()) {
                seed.add_to(seeds);
            }
        }
    }
}
