use ifds::{Edge, IfdsProblem, Inverse, Seeds, Sink, Solver, Source, Supergraph};

/// `Call(result, callee, argument)`. A callee takes its parameter in `p` and returns `r`.
#[derive(Clone, Copy, Debug)]
enum Statement { Read(char), Copy(char, char), Call(char, Name, char), End }
use Statement::*;

/// Each procedure is a straight line. A node is a procedure with a line in it, and a fact is a
/// variable that may hold input.
struct Program(std::collections::BTreeMap<Name, Vec<Statement>>);
type Name = &'static str;
type Node = (Name, usize);

impl Program {
    fn at(&self, (name, line): Node) -> Statement { self.0[name][line] }
}

impl Supergraph for Program {
    type Node = Node;
    type Procedure = Name;
    fn procedure_of(&self, (name, line): Node) -> Option<Name> { self.0.get(name)?.get(line).map(|_| name) }
    fn nodes(&self, name: Name) -> impl Iterator<Item = Node> {
        (0..self.0.get(name).map_or(0, Vec::len)).map(move |line| (name, line))
    }
    fn entries(&self, name: Name) -> impl Iterator<Item = Node> { self.nodes(name).take(1) }
    fn exits(&self, name: Name) -> impl Iterator<Item = Node> { self.nodes(name).last().into_iter() }
    fn successors(&self, (name, line): Node) -> impl Iterator<Item = Node> { self.nodes(name).nth(line + 1).into_iter() }
    fn callees(&self, node: Node) -> impl Iterator<Item = Node> {
        match self.at(node) { Call(_, callee, _) => Some((callee, 0)), _ => None }.into_iter()
    }
    fn callers(&self, callee: Name) -> Option<Vec<Node>> {
        let nodes = self.0.keys().flat_map(|name| self.nodes(name));
        Some(nodes.filter(|&node| self.callees(node).any(|entry| entry.0 == callee)).collect())
    }
}

impl IfdsProblem for Program {
    type Graph = Self;
    type Fact = char;
    fn graph(&self) -> &Self { self }
    fn seeds(&self, seeds: &mut Seeds<Node, char>) { self.entries("main").for_each(|entry| seeds.entry_point(entry)) }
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
    fn as_inverse(&self) -> Option<&dyn Inverse<Node, char>> { Some(self) }
}

/// The one variable that each edge reads. To list it for any fact is more than is needed, and right.
impl Inverse<Node, char> for Program {
    fn sources(&self, edge: Edge<Node>, _: &char, out: &mut Vec<char>) {
        match (edge, self.at(edge.source())) {
            (Edge::Return { .. }, _) => out.push('r'),
            (_, Copy(_, read) | Call(.., read)) => out.push(read),
            _ => {}
        }
    }
}

/// `main() { a = read(); b = id(a); c = log(a); }  id(p) { return p; }  log(p) {}`
fn program() -> Program {
    let main = vec![Read('a'), Call('b', "id", 'a'), Call('c', "log", 'a'), End];
    Program([("main", main), ("id", vec![Copy('r', 'p'), End]), ("log", vec![End])].into())
}
