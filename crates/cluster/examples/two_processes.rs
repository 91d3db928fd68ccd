//! Two procedures, each solved by a process of its own.

use std::net::TcpListener;

use ifds::{Graph, GraphBuilder, IfdsProblem, NodeId, Options, Seeds, Sink, Source};
use ifds_cluster::{Assignment, CallGraph, Cluster, Config, ProcessId, Secret};

type Failure = Box<dyn std::error::Error + Send + Sync>;

/// Which statements may have run? A fact is a statement.
struct Executed(Graph);

#[rustfmt::skip]
impl IfdsProblem for Executed {
    type Graph = Graph;
    type Fact = NodeId;
    fn graph(&self) -> &Graph { &self.0 }
    fn seeds(&self, seeds: &mut Seeds<NodeId, NodeId>) { seeds.entry_point(NodeId::new(0)) }
    fn normal_flow(&self, from: NodeId, _: NodeId, fact: Source<NodeId>, out: &mut Sink<NodeId>) { out.push(*fact.fact().unwrap_or(&from)) }
    fn call_flow(&self, _: NodeId, _: NodeId, fact: Source<NodeId>, out: &mut Sink<NodeId>) { out.keep(fact) }
    fn return_flow(&self, _: NodeId, _: NodeId, _: NodeId, fact: Source<NodeId>, out: &mut Sink<NodeId>) { out.keep(fact) }
    fn call_to_return_flow(&self, _: NodeId, _: NodeId, _: Source<NodeId>, _: &mut Sink<NodeId>) {}
}

/// What every process does.
fn process(config: Config) -> Result<(), Failure> {
    let mut cluster = Cluster::join(config)?;

    // A real analyzer would get the call graph from an index, and then load only its own procedures.
    let mut builder = GraphBuilder::new();
    let (main, f) = (builder.procedure(), builder.procedure());
    let [call, site, entry, exit] = [main, main, f, f].map(|procedure| builder.node(procedure));
    builder.entry(call).exit(site).entry(entry).exit(exit);
    builder.call(call, entry, exit, site).normal(entry, exit);
    let graph = builder.build()?;
    let calls = CallGraph::of(&graph, graph.procedures());
    let assignment = Assignment::balanced(&calls, cluster.processes());
    assert_ne!(assignment.owner(main), assignment.owner(f));

    let mut solution = cluster.solve(Executed(graph), &assignment, &Options::new())?;
    assert_eq!(solution.before(site)?, Some(vec![entry]), "the owner of main answers");
    solution.finish()?;
    Ok(())
}

fn main() -> Result<(), Failure> {
    let listeners = [TcpListener::bind("127.0.0.1:0")?, TcpListener::bind("127.0.0.1:0")?];
    let hosts = [listeners[0].local_addr()?.to_string(), listeners[1].local_addr()?.to_string()];
    let secret = Secret::random()?;
    let start = |(listener, number)| {
        let config = Config::new(&hosts, ProcessId::new(number), secret.clone()).listener(listener);
        std::thread::spawn(|| process(config))
    };
    let threads = Vec::from_iter(listeners.into_iter().zip(0..).map(start));
    threads.into_iter().try_for_each(|thread| thread.join().expect("it does not panic"))
}
