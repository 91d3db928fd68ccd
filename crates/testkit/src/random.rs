//! Random problems in every shape that a supergraph may have.

use ifds::{Direction, Edge, GraphBuilder, Location, NodeId, Untouched};
use ifds_ide::MicroFunction;

use crate::{Effect, Seed, Shuffle, TableProblem};

/// Upper bounds for a random problem.
#[derive(Clone, Copy, Debug)]
pub struct Size {
    procedures: usize,
    nodes: usize,
    facts: usize,
    locations: usize,
    /// One node in this many is more than a step in a straight line.
    straight: usize,
}

impl Size {
    /// Small enough to enumerate its paths.
    pub const TINY: Self = Self { procedures: 3, nodes: 4, facts: 3, locations: 12, straight: 1 };
    /// Dense with odd shapes.
    pub const SMALL: Self = Self { procedures: 6, nodes: 9, facts: 7, locations: 12, straight: 2 };
    /// Has several words of facts and of points, and lines that must be cut.
    pub const LARGE: Self =
        Self { procedures: 4, nodes: 150, facts: 200, locations: 12, straight: 40 };
    /// Has locations with so many facts that they get words of their own.
    pub const CROWDED: Self =
        Self { procedures: 3, nodes: 12, facts: 400, locations: 2, straight: 4 };
    /// Has long blocks to cut, and plans that grow a lot, with few facts.
    pub const LINES: Self =
        Self { procedures: 3, nodes: 170, facts: 6, locations: 12, straight: 12 };
    /// Has enough procedures to keep threads busy.
    pub const WIDE: Self = Self { procedures: 40, nodes: 10, facts: 8, locations: 12, straight: 2 };
}

/// The problem with this seed.
pub fn random_problem(seed: u64, size: Size) -> TableProblem {
    let mut rng = fastrand::Rng::with_seed(seed);
    random_problem_from(&mut |bound| rng.usize(..bound), size)
}

/// A problem made from the numbers, each below its argument, that `below` gives.
pub fn random_problem_from(below: &mut dyn FnMut(usize) -> usize, size: Size) -> TableProblem {
    let mut random = Random { below, locations: Vec::new(), groups: 1 };
    let facts = 1 + random.below(size.facts);
    random.groups = random.pick(&[1, 1, 3]);
    for _ in 0..facts {
        let number = random.below(facts.min(size.locations)) as u32;
        let global = Location::in_group(random.below(random.groups) as u32, number);
        let location = random.pick(&[Location::local(number), global]);
        random.locations.push(location);
    }

    let mut builder = GraphBuilder::new();
    let (mut bodies, mut ends) = (Vec::new(), Vec::new());
    for _ in 0..=random.below(size.procedures) {
        let procedure = builder.procedure();
        let nodes: Vec<_> =
            (0..=random.below(size.nodes)).map(|_| builder.node(procedure)).collect();
        let (mut entries, mut exits) = (vec![nodes[0]], vec![nodes[nodes.len() - 1]]);
        entries.extend(random.one_in(4).then(|| random.pick(&nodes)));
        exits.extend(random.one_in(3).then(|| random.pick(&nodes)));
        exits.truncate(if random.one_in(12) { 0 } else { 2 });
        entries.iter().for_each(|&node| _ = builder.entry(node));
        exits.iter().for_each(|&node| _ = builder.exit(node));
        bodies.push(nodes);
        ends.push((entries, exits));
    }

    let mut edges = Vec::new();
    for nodes in &bodies {
        let straight = 1 + random.below(size.straight);
        for (index, &node) in nodes.iter().enumerate() {
            let mut next: Vec<_> = nodes.get(index + 1).copied().into_iter().collect();
            let is_odd = random.one_in(straight);
            next.extend((is_odd && random.one_in(3)).then(|| random.pick(nodes)));
            next.truncate(if is_odd && random.one_in(size.nodes * 3) { 0 } else { 2 });
            if !is_odd || random.one_in(2) {
                edges.extend(next.iter().map(|&to| Edge::Normal { from: node, to }));
                continue;
            }
            if !random.one_in(5) {
                edges.extend(next.iter().map(|&site| Edge::CallToReturn { call: node, site }));
            }
            next.extend(random.one_in(6).then(|| random.pick(nodes)));
            for _ in 0..random.pick(&[0, 1, 1, 1, 2, 3]) {
                let (entries, exits) = &ends[random.below(ends.len())];
                edges.push(Edge::Call { call: node, entry: random.pick(entries) });
                for (&exit, &site) in
                    exits.iter().flat_map(|exit| next.iter().map(move |site| (exit, site)))
                {
                    edges.extend((!random.one_in(6)).then_some(Edge::Return {
                        call: node,
                        exit,
                        site,
                    }));
                }
            }
        }
    }
    let edges = edges.into_iter().map(|edge| (edge, random.effect(edge))).collect();

    let mut problem = TableProblem::new(builder, edges, random.locations.clone());
    problem.direction = random.pick(&[Direction::Forward, Direction::Backward]);
    problem.unbalanced_returns = random.one_in(3);
    problem.seeds.extend((!random.one_in(3)).then_some(Seed::EntryPoint(bodies[0][0])));
    for _ in 0..random.below(4) + usize::from(problem.seeds.is_empty()) {
        let procedure = random.below(bodies.len());
        let node = random.pick(&bodies[procedure]);
        let fact = Seed::Fact(node, random.below(facts), Shuffle::value(random.below(16)));
        problem.seeds.push(random.pick(&[fact, fact, Seed::Zero(node)]));
    }
    problem
}

/// What an edge of a problem with facts at these locations might do.
pub fn random_effect(
    edge: Edge<NodeId>,
    locations: &[Location],
    rng: &mut fastrand::Rng,
) -> Effect {
    let groups = locations.iter().map(|location| location.group() as usize + 1).max().unwrap_or(1);
    Random { below: &mut |bound| rng.usize(..bound), locations: locations.to_vec(), groups }
        .effect(edge)
}

struct Random<'a> {
    below: &'a mut dyn FnMut(usize) -> usize,
    locations: Vec<Location>,
    groups: usize,
}

impl Random<'_> {
    fn below(&mut self, bound: usize) -> usize {
        (self.below)(bound)
    }

    fn one_in(&mut self, chances: usize) -> bool {
        self.below(chances) == 0
    }

    fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    fn effect(&mut self, edge: Edge<NodeId>) -> Effect {
        use Untouched::{AllPass, GlobalsPass, LocalsPass, NonePass};
        let facts = self.locations.len();
        let mut effect = Effect::new(match edge {
            _ if self.one_in(6 + facts / 2) => {
                self.pick(&[AllPass, GlobalsPass, LocalsPass, NonePass])
            }
            Edge::Normal { .. } => AllPass,
            Edge::Call { .. } | Edge::Return { .. } => GlobalsPass,
            _ => LocalsPass,
        });
        effect.is_hinted = !self.one_in(8 + facts / 4);
        if self.groups > 1 && self.one_in(3 + facts / 20) {
            effect.excepted = (0..=self.below(2)).map(|_| self.below(self.groups) as u32).collect();
        }
        let mut sources = vec![None; self.below(2 + facts / 40) * self.below(2)];
        for _ in 0..self.below(3) {
            let fact = self.below(facts);
            effect.touched.push(self.locations[fact]);
            sources.extend(
                (0..facts).filter(|&other| self.locations[other] == self.locations[fact]).map(Some),
            );
        }
        for source in sources {
            for _ in 0..self.pick(&[0, 1, 1, 2]) {
                let other = self.below(facts);
                let target = source.filter(|_| self.one_in(2)).unwrap_or(other);
                let sparse = Shuffle::numbered(self.below(1 << 20) & self.below(1 << 20));
                effect.flows.push((source, target, self.pick(&[Shuffle::identity(), sparse])));
            }
        }
        effect
    }
}
