//! A taint analysis on a graph type of its own: which variables may hold input?

use ifds::{IfdsProblem, Seeds, Sink, Source, Supergraph};

/// `Call(result, callee, argument)`. A callee takes its parameter in `p` and returns `r`.
#[derive(Clone, Copy)]
#[rustfmt::skip]
enum Statement { Read(char), Copy(char, char), Call(char, usize, char), End }
use Statement::*;

/// Each procedure is a straight line, and a node is a procedure with a line in it.
struct Program(Vec<Vec<Statement>>);
type Node = (usize, usize);

#[rustfmt::skip]
impl Program {
    fn at(&self, (procedure, line): Node) -> Statement { self.0[procedure][line] }
}

#[rustfmt::skip]
impl Supergraph for Program {
    type Node = Node;
    type Procedure = usize;
    fn procedure_of(&self, (p, line): Node) -> Option<usize> { self.0.get(p)?.get(line).map(|_| p) }
    fn nodes(&self, p: usize) -> impl Iterator<Item = Node> { (0..self.0[p].len()).map(move |line| (p, line)) }
    fn entries(&self, p: usize) -> impl Iterator<Item = Node> { self.nodes(p).take(1) }
    fn exits(&self, p: usize) -> impl Iterator<Item = Node> { self.nodes(p).last().into_iter() }
    fn successors(&self, (p, line): Node) -> impl Iterator<Item = Node> { self.nodes(p).nth(line + 1).into_iter() }
    fn callees(&self, node: Node) -> impl Iterator<Item = Node> {
        match self.at(node) { Call(_, callee, _) => Some((callee, 0)), _ => None }.into_iter()
    }
}

#[rustfmt::skip]
impl IfdsProblem for Program {
    type Graph = Self;
    type Fact = char;
    fn graph(&self) -> &Self { self }
    fn seeds(&self, seeds: &mut Seeds<Node, char>) { seeds.entry_point((0, 0)) }
    fn normal_flow(&self, from: Node, _: Node, fact: Source<char>, out: &mut Sink<char>) {
        match (self.at(from), fact) {
            (Read(x), Source::Zero) => out.push(x),
            (Copy(x, y), Source::Fact(&v)) if v == y => out.extend([x, y]),
            (Copy(x, _) | Call(x, ..), Source::Fact(&v)) if v == x => {}
            _ => out.keep(fact),
        }
    }
    fn call_flow(&self, call: Node, _: Node, fact: Source<char>, out: &mut Sink<char>) {
        if matches!(self.at(call), Call(.., argument) if fact == Source::Fact(&argument)) { out.push('p') }
    }
    fn return_flow(&self, call: Node, _: Node, _: Node, fact: Source<char>, out: &mut Sink<char>) {
        if let (Call(result, ..), Source::Fact('r')) = (self.at(call), fact) { out.push(result) }
    }
    fn call_to_return_flow(&self, call: Node, site: Node, fact: Source<char>, out: &mut Sink<char>) {
        self.normal_flow(call, site, fact, out)
    }
}

fn main() -> Result<(), ifds::Error<Node>> {
    // main() { a = read(); b = id(a); c = id(d); }   id(p) { return p; }
    let main = vec![Read('a'), Call('b', 1, 'a'), Call('c', 1, 'd'), End];
    let program = Program(vec![main, vec![Copy('r', 'p'), End]]);
    let solution = ifds::solve(&program)?;
    let tainted = solution.before((0, 3)).expect("main gets to its end");
    println!("tainted at the end of main: {tainted:?}");
    assert!(tainted.contains(&'b') && !tainted.contains(&'c'), "the two calls are kept apart");
    Ok(())
}
