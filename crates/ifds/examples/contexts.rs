//! What a context-insensitive analysis loses, and that inlining gives what summaries give.
//!
//! The program is `main() { a = input(); b = id(a); c = id(0); }` with `id(p) { return p; }`.

use std::collections::{BTreeSet, HashMap};

use ifds::{Edge, Graph, GraphBuilder, IfdsProblem, NodeId, Relation, Seeds, Sink, Source};

/// Each edge has a relation on the variables that may hold input.
struct Taint {
    graph: Graph,
    relations: HashMap<(NodeId, NodeId), Relation<char>>,
}

impl IfdsProblem for Taint {
    type Graph = Graph;
    type Fact = char;

    fn graph(&self) -> &Graph {
        &self.graph
    }

    fn seeds(&self, seeds: &mut Seeds<NodeId, char>) {
        seeds.fact(NodeId::new(0), 'a');
    }

    fn normal_flow(&self, from: NodeId, to: NodeId, fact: Source<char>, out: &mut Sink<char>) {
        out.extend(self.relations[&(from, to)].image(fact).copied());
    }

    fn call_flow(&self, call: NodeId, entry: NodeId, fact: Source<char>, out: &mut Sink<char>) {
        self.normal_flow(call, entry, fact, out);
    }

    fn return_flow(
        &self,
        _: NodeId,
        exit: NodeId,
        site: NodeId,
        fact: Source<char>,
        out: &mut Sink<char>,
    ) {
        self.normal_flow(exit, site, fact, out);
    }

    fn call_to_return_flow(
        &self,
        call: NodeId,
        site: NodeId,
        fact: Source<char>,
        out: &mut Sink<char>,
    ) {
        self.normal_flow(call, site, fact, out);
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Calls {
    /// Calls and returns are plain jumps, so `id` may return to either call.
    Insensitive,
    /// The same, but each call has its own copy of `id`.
    Inlined,
    Summarised,
}

fn tainted_at_the_end(calls: Calls) -> Result<BTreeSet<char>, ifds::Error<NodeId>> {
    let mut builder = GraphBuilder::new();
    let main = builder.procedure();
    let id = if calls == Calls::Summarised { builder.procedure() } else { main };
    let [first, second, end, body, copy] = [main, main, main, id, id].map(|p| builder.node(p));
    builder.entry(first).exit(end).entry(body).exit(body);

    let none = || "abc".chars().fold(Relation::identity(), Relation::kill).kill('p');
    let other_body = if calls == Calls::Inlined { copy } else { body };
    let mut relations = HashMap::new();
    for (call, body, site, pass, result) in
        [(first, body, second, none().flow('a', 'p'), 'b'), (second, other_body, end, none(), 'c')]
    {
        relations.insert((call, body), pass);
        relations.insert((body, site), none().flow('p', result));
        relations.insert((call, site), Relation::identity().kill(result));
        if calls == Calls::Summarised {
            builder.call(call, body, body, site);
        } else {
            for (from, to) in [(call, body), (body, site), (call, site)] {
                builder.edge(Edge::Normal { from, to });
            }
        }
    }
    let problem = Taint { graph: builder.build()?, relations };
    let solution = ifds::solve(&problem)?;
    let tainted = solution.before(end).iter().flat_map(|facts| facts.iter().copied()).collect();
    println!("{calls:?}: {tainted:?}");
    Ok(tainted)
}

fn main() -> Result<(), ifds::Error<NodeId>> {
    assert_eq!(tainted_at_the_end(Calls::Insensitive)?, ['a', 'b', 'c'].into());
    assert_eq!(tainted_at_the_end(Calls::Inlined)?, ['a', 'b'].into());
    assert_eq!(tainted_at_the_end(Calls::Summarised)?, ['a', 'b'].into());
    Ok(())
}
