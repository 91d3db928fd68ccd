//! Summary files of version 1 with the stock micro-functions. Never write these files again: they
//! stand for those that users have.

use ifds::{Catalogue, Graph, GraphBuilder, NodeId, ProcedureId, Source, Summaries};
use ifds_ide::{Bits, CopyFunction, Flat, GenKill, IdeProblem, MicroFunction, Seeds, Sink, Solver};

/// `main` calls `library` with fact 0, which that turns into fact `i` by the `i`th function.
struct Call<F: MicroFunction> {
    graph: Graph,
    argument: F::Value,
    functions: Vec<F>,
}

const SITE: NodeId = NodeId::new(1);

fn solver<F: MicroFunction>(argument: F::Value, functions: Vec<F>) -> Solver<Call<F>> {
    let mut builder = GraphBuilder::new();
    let (main, library) = (builder.procedure(), builder.procedure());
    let [call, site, entry, exit] = [main, main, library, library].map(|own| builder.node(own));
    builder.entry(call).exit(site).entry(entry).exit(exit).normal(entry, exit);
    builder.edge(ifds::Edge::Call { call, entry }).edge(ifds::Edge::Return { call, exit, site });
    Solver::new(Call { graph: builder.build().unwrap(), argument, functions }).unwrap()
}

#[rustfmt::skip]
impl<F: MicroFunction> IdeProblem for Call<F> {
    type Graph = Graph;
    type Fact = usize;
    type Function = F;
    fn graph(&self) -> &Graph { &self.graph }
    fn seeds(&self, seeds: &mut Seeds<NodeId, usize, F::Value>) { seeds.fact(NodeId::new(0), 0, self.argument.clone()) }
    fn normal_flow(&self, _: NodeId, _: NodeId, fact: Source<usize>, out: &mut Sink<usize, F>) {
        let functions = self.functions.iter().enumerate().filter(|_| fact != Source::Zero);
        functions.for_each(|(target, function)| out.push(target, function.clone()));
    }
    fn call_flow(&self, _: NodeId, _: NodeId, fact: Source<usize>, out: &mut Sink<usize, F>) { out.keep(fact) }
    fn return_flow(&self, _: NodeId, _: NodeId, _: NodeId, fact: Source<usize>, out: &mut Sink<usize, F>) { out.keep(fact) }
    fn call_to_return_flow(&self, _: NodeId, _: NodeId, _: Source<usize>, _: &mut Sink<usize, F>) {}
}

struct Library;

#[rustfmt::skip]
impl Catalogue<NodeId, ProcedureId> for Library {
    fn analysis(&self) -> String { "call".into() }
    fn name(&self, _: ProcedureId) -> Option<String> { Some("library".into()) }
    fn procedure(&self, _: &str) -> Option<ProcedureId> { Some(ProcedureId::new(1)) }
    fn fingerprint(&self, _: ProcedureId) -> Option<u128> { Some(1) }
}

/// What comes back from a library whose body, here, does nothing.
fn results<F: MicroFunction>(summaries: &Summaries<usize, F>, argument: F::Value) -> Vec<F::Value> {
    let mut solver = solver(argument, Vec::new());
    assert_eq!(solver.use_summaries(summaries, &Library), Ok(1));
    solver.run().unwrap();
    (0..).map_while(|fact| solver.before(SITE)?.get(&fact)).collect()
}

#[test]
fn copy_functions_keep_their_meaning() {
    // They were x, 7, x ⊔ 5 and "any".
    let summaries = Summaries::from_bytes(include_bytes!("fixtures/copies-1.summaries")).unwrap();
    let with = |value| results::<CopyFunction<_>>(&summaries, Flat::Constant(value));
    let [four, five, seven] = [4_i64, 5, 7].map(Flat::Constant);
    assert_eq!(with(5), [five, seven, five, Flat::Any]);
    assert_eq!(with(4), [four, seven, Flat::Any, Flat::Any]);
}

#[test]
fn gen_kill_functions_keep_their_meaning() {
    // It set the lowest bit and cleared the next.
    let summaries = Summaries::from_bytes(include_bytes!("fixtures/gen-kill-1.summaries")).unwrap();
    assert_eq!(results::<GenKill>(&summaries, Bits(0b110)), [Bits(0b101)]);
}
