//! Copy-constant propagation with the stock lattice and micro-functions.

use ifds::{Graph, GraphBuilder, NodeId, Source};
use ifds_ide::{CopyFunction, Flat, IdeProblem, MicroFunction, Seeds, Sink};

/// `Call(result, argument)`. The callee takes its parameter in `p` and returns it.
#[derive(Clone, Copy)]
enum Statement {
    Set(char, i64),
    Call(char, char),
    End,
}

struct Constants {
    graph: Graph,
    statements: Vec<Statement>,
}

type Function = CopyFunction<Flat<i64>>;
type Out<'a> = Sink<'a, char, Function>;

impl IdeProblem for Constants {
    type Graph = Graph;
    type Fact = char;
    type Function = Function;

    fn graph(&self) -> &Graph {
        &self.graph
    }

    fn seeds(&self, seeds: &mut Seeds<NodeId, char, Flat<i64>>) {
        seeds.fact(NodeId::new(0), 'a', Flat::Constant(1));
    }

    fn normal_flow(&self, from: NodeId, _: NodeId, fact: Source<char>, out: &mut Out) {
        match (self.statements[from.index()], fact) {
            (Statement::Set(x, n), Source::Zero) => {
                out.push(x, Function::constant(Flat::Constant(n)))
            }
            (Statement::Set(x, _) | Statement::Call(x, _), Source::Fact(&v)) if v == x => {}
            _ => out.keep(fact),
        }
    }

    fn call_flow(&self, call: NodeId, _: NodeId, fact: Source<char>, out: &mut Out) {
        if matches!(self.statements[call.index()], Statement::Call(_, x) if fact == Source::Fact(&x))
        {
            out.push('p', Function::identity());
        }
    }

    fn return_flow(&self, call: NodeId, _: NodeId, _: NodeId, fact: Source<char>, out: &mut Out) {
        if let (Statement::Call(x, _), Source::Fact('p')) = (self.statements[call.index()], fact) {
            out.push(x, Function::identity());
        }
    }

    fn call_to_return_flow(&self, call: NodeId, site: NodeId, fact: Source<char>, out: &mut Out) {
        self.normal_flow(call, site, fact, out);
    }
}

fn main() -> Result<(), ifds::Error<NodeId>> {
    // main(a) { b = 2; c = id(a); d = id(b); }   id(p) { return p; }
    use Statement::*;
    let statements = vec![Set('b', 2), Call('c', 'a'), Call('d', 'b'), End, End];
    let mut builder = GraphBuilder::new();
    let (main, id) = (builder.procedure(), builder.procedure());
    let [set, first, second, end, body] = [main, main, main, main, id].map(|p| builder.node(p));
    builder.entry(set).exit(end).entry(body).exit(body).normal(set, first);
    builder.call(first, body, body, second).call(second, body, body, end);

    let problem = Constants { graph: builder.build()?, statements };
    let solution = ifds_ide::solve(&problem)?;
    let value = |node, variable| solution.before(node)?.get(&variable);
    println!("at the end of main: {:?}", solution.before(end));
    assert_eq!(value(end, 'c'), Some(Flat::Constant(1)));
    assert_eq!(value(end, 'd'), Some(Flat::Constant(2)));
    assert_eq!(value(body, 'p'), Some(Flat::Any));
    Ok(())
}
