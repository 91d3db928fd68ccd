//! A typestate analysis: is a file open, closed, or has it been misused?

use ifds::{Graph, GraphBuilder, NodeId, Options, Source};
use ifds_ide::{IdeProblem, Lattice, MicroFunction, Seeds, Sink};

/// The states that a file may be in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct States(u8);

const OPEN: States = States(0b001);
const CLOSED: States = States(0b010);
const ERROR: States = States(0b100);

impl Lattice for States {
    fn any() -> Self {
        States(0b111)
    }

    fn join(&self, other: &Self) -> Self {
        States(self.0 | other.0)
    }
}

/// Where each of open, closed and error may lead.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Transition([States; 3]);

const READ: Transition = Transition([OPEN, ERROR, ERROR]);
const CLOSE: Transition = Transition([CLOSED, ERROR, ERROR]);

impl MicroFunction for Transition {
    type Value = States;

    fn identity() -> Self {
        Transition([OPEN, CLOSED, ERROR])
    }

    fn constant(value: States) -> Self {
        Transition([value; 3])
    }

    fn apply(&self, states: &States) -> States {
        let possible = (0..3).filter(|state| states.0 >> state & 1 == 1);
        possible.fold(States(0), |all, state| all.join(&self.0[state]))
    }

    fn then(&self, next: &Self) -> Self {
        Transition(self.0.map(|states| next.apply(&states)))
    }

    fn join(&self, other: &Self) -> Self {
        Transition([0, 1, 2].map(|state| self.0[state].join(&other.0[state])))
    }
}

#[derive(Clone, Copy)]
enum Statement {
    Open(char),
    Use(char, Transition),
    /// Lends a file to the callee, which knows it as `p`.
    Call(char),
    End,
}

struct Typestate {
    graph: Graph,
    statements: Vec<Statement>,
}

type Out<'a> = Sink<'a, char, Transition>;

impl IdeProblem for Typestate {
    type Graph = Graph;
    type Fact = char;
    type Function = Transition;

    fn graph(&self) -> &Graph {
        &self.graph
    }

    fn seeds(&self, seeds: &mut Seeds<NodeId, char, States>) {
        seeds.entry_point(NodeId::new(0));
    }

    fn normal_flow(&self, from: NodeId, _: NodeId, fact: Source<char>, out: &mut Out) {
        match (self.statements[from.index()], fact) {
            (Statement::Open(file), Source::Zero) => out.push(file, Transition::constant(OPEN)),
            (Statement::Use(file, step), Source::Fact(&f)) if f == file => out.push(file, step),
            (Statement::Open(file) | Statement::Call(file), Source::Fact(&f)) if f == file => {}
            _ => out.keep(fact),
        }
    }

    fn call_flow(&self, call: NodeId, _: NodeId, fact: Source<char>, out: &mut Out) {
        if matches!(self.statements[call.index()], Statement::Call(f) if fact.fact() == Some(&f)) {
            out.push('p', Transition::identity());
        }
    }

    fn return_flow(&self, call: NodeId, _: NodeId, _: NodeId, fact: Source<char>, out: &mut Out) {
        if let (Statement::Call(file), Source::Fact('p')) = (self.statements[call.index()], fact) {
            out.push(file, Transition::identity());
        }
    }

    fn call_to_return_flow(&self, call: NodeId, site: NodeId, fact: Source<char>, out: &mut Out) {
        self.normal_flow(call, site, fact, out);
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    use Statement::{Call, End, Open, Use};
    // main() { open(a); open(b); finish(a); finish(b); finish(b); }
    // finish(p) { read(p); close(p); }
    let main = [Open('a'), Open('b'), Call('a'), Call('b'), Call('b'), End];
    let finish = [Use('p', READ), Use('p', CLOSE), End];
    let mut builder = GraphBuilder::new();
    let (caller, callee) = (builder.procedure(), builder.procedure());
    let [open_a, open_b, first, second, third, end] = main.map(|_| builder.node(caller));
    let [read, close, exit] = finish.map(|_| builder.node(callee));
    builder.entry(open_a).normal(open_a, open_b).normal(open_b, first).exit(end);
    builder.entry(read).normal(read, close).normal(close, exit).exit(exit);
    for (call, site) in [(first, second), (second, third), (third, end)] {
        builder.call(call, read, exit, site);
    }

    let problem = Typestate { graph: builder.build()?, statements: [&main[..], &finish].concat() };
    ifds_ide::check(&problem, &Options::new())?;
    let solution = ifds_ide::solve(&problem)?;
    let states = |node, file| solution.before(node)?.get(&file);
    assert_eq!([states(end, 'a'), states(end, 'b')], [Some(CLOSED), Some(ERROR)]);
    assert_eq!(states(read, 'p'), Some(OPEN.join(&CLOSED)));
    println!("finish does this to its file: {:?}", solution.summary(callee)[0].function);
    Ok(())
}
