//! A taint analysis whose facts are access paths, on a petgraph graph.

use ifds::{
    DebugNames, Edge, IfdsProblem, Location, Options, Seeds, Sink, Source, Supergraph, Touched,
    Untouched,
};
use petgraph::graph::{DiGraph, NodeIndex};

type Variable = char;
type Field = &'static str;

#[derive(Clone, Copy)]
enum Statement {
    /// `x = input()`
    Input(Variable),
    /// `x = y.f`
    Load(Variable, Variable, Field),
    /// `x.f = y`
    Store(Variable, Field, Variable),
    /// `x = callee(y)`, where the callee takes `p` and returns `r`
    Call(Variable, usize, Variable),
    End,
}

struct Program {
    /// Each node has its procedure and its statement.
    control_flow: DiGraph<(usize, Statement), ()>,
    procedures: Vec<Vec<NodeIndex>>,
}

impl Program {
    fn add_procedure(&mut self, body: &[Statement]) -> Vec<NodeIndex> {
        let procedure = self.procedures.len();
        let nodes =
            Vec::from_iter(body.iter().map(|&s| self.control_flow.add_node((procedure, s))));
        for pair in nodes.windows(2) {
            self.control_flow.add_edge(pair[0], pair[1], ());
        }
        self.procedures.push(nodes.clone());
        nodes
    }
}

impl Supergraph for Program {
    type Node = NodeIndex;
    type Procedure = usize;

    fn procedure_of(&self, node: NodeIndex) -> Option<usize> {
        self.control_flow.node_weight(node).map(|weight| weight.0)
    }

    fn nodes(&self, procedure: usize) -> impl Iterator<Item = NodeIndex> {
        self.procedures[procedure].iter().copied()
    }

    fn entries(&self, procedure: usize) -> impl Iterator<Item = NodeIndex> {
        self.nodes(procedure).take(1)
    }

    fn exits(&self, procedure: usize) -> impl Iterator<Item = NodeIndex> {
        self.nodes(procedure).filter(|&node| matches!(self.control_flow[node].1, Statement::End))
    }

    fn successors(&self, node: NodeIndex) -> impl Iterator<Item = NodeIndex> {
        self.control_flow.neighbors(node)
    }

    fn callees(&self, node: NodeIndex) -> impl Iterator<Item = NodeIndex> {
        match self.control_flow[node].1 {
            Statement::Call(_, callee, _) => self.entries(callee).next(),
            _ => None,
        }
        .into_iter()
    }
}

/// `x.f.g`, and all that lies below it, may be tainted.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Path(Variable, Vec<Field>);

/// A loop could make paths grow for ever. A shorter path covers more, so cutting one is sound.
const LONGEST_PATH: usize = 3;

struct Taint<'a>(&'a Program);

impl Taint<'_> {
    fn at(&self, node: NodeIndex) -> Statement {
        self.0.control_flow[node].1
    }
}

impl IfdsProblem for Taint<'_> {
    type Graph = Program;
    type Fact = Path;

    fn graph(&self) -> &Program {
        self.0
    }

    fn seeds(&self, seeds: &mut Seeds<NodeIndex, Path>) {
        seeds.entry_point(self.0.procedures[0][0]);
    }

    fn normal_flow(&self, from: NodeIndex, _: NodeIndex, fact: Source<Path>, out: &mut Sink<Path>) {
        use Statement::{Call, End, Input, Load, Store};
        let Source::Fact(Path(base, fields)) = fact else {
            if let Input(x) = self.at(from) {
                out.push(Path(x, vec![]));
            }
            return;
        };
        match self.at(from) {
            Load(x, y, f) if y == *base && fields.first().is_none_or(|first| *first == f) => {
                out.push(Path(x, fields.iter().skip(1).copied().collect()));
            }
            Store(x, f, y) if y == *base => {
                out.push(Path(x, [f].iter().chain(fields).take(LONGEST_PATH).copied().collect()));
            }
            _ => {}
        }
        let is_overwritten = match self.at(from) {
            Input(x) | Load(x, ..) | Call(x, ..) => x == *base,
            Store(x, f, _) => x == *base && fields.first() == Some(&f),
            End => false,
        };
        if !is_overwritten {
            out.keep(fact);
        }
    }

    fn call_flow(&self, call: NodeIndex, _: NodeIndex, fact: Source<Path>, out: &mut Sink<Path>) {
        if let (Statement::Call(.., y), Source::Fact(Path(base, fields))) = (self.at(call), fact)
            && y == *base
        {
            out.push(Path('p', fields.clone()));
        }
    }

    fn return_flow(
        &self,
        call: NodeIndex,
        _: NodeIndex,
        _: NodeIndex,
        fact: Source<Path>,
        out: &mut Sink<Path>,
    ) {
        if let (Statement::Call(x, ..), Source::Fact(Path('r', fields))) = (self.at(call), fact) {
            out.push(Path(x, fields.clone()));
        }
    }

    fn call_to_return_flow(
        &self,
        call: NodeIndex,
        site: NodeIndex,
        fact: Source<Path>,
        out: &mut Sink<Path>,
    ) {
        self.normal_flow(call, site, fact, out);
    }

    fn location(&self, Path(base, _): &Path) -> Location {
        Location::local(u32::from(*base))
    }

    fn hint(&self, edge: Edge<NodeIndex>, touched: &mut Touched) -> Untouched {
        let variables = match (edge, self.at(edge.source())) {
            (Edge::Normal { .. }, Statement::Load(x, y, _) | Statement::Store(x, _, y)) => [x, y],
            _ => return Untouched::Unknown,
        };
        touched.extend(variables.map(|variable| Location::local(variable.into())));
        Untouched::AllPass
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    use Statement::{Call, End, Input, Load, Store};
    let mut program = Program { control_flow: DiGraph::new(), procedures: Vec::new() };
    // main() { t = input(); b = wrap(t); x = b.name; y = b.size; }   wrap(p) { r.name = p; }
    let main = program.add_procedure(&[
        Input('t'),
        Call('b', 1, 't'),
        Load('x', 'b', "name"),
        Load('y', 'b', "size"),
        End,
    ]);
    program.add_procedure(&[Store('r', "name", 'p'), End]);

    let (problem, end, x) = (Taint(&program), main[4], Path('x', vec![]));
    ifds::check(&problem, &Options::new())?;
    let solution = ifds::solve(&problem)?;
    let tainted = solution.before(end).ok_or("main never ends")?;
    assert!(tainted.contains(&x) && !tainted.contains(&Path('y', vec![])));

    for step in solution.trace(end, &x).ok_or("x is not tainted")? {
        eprintln!("node {}: {:?}", step.node.index(), step.fact);
    }
    println!("{}", solution.draw(solution.procedures(), &DebugNames)?.dot());
    Ok(())
}
