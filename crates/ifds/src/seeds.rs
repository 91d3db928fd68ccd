//! Where an analysis starts.

/// One call of a method of [`Seeds`], with the value `V` in IDE.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Seed<N, F, V> {
    /// [`Seeds::entry_point`].
    EntryPoint(N),
    /// [`Seeds::zero`].
    Zero(N),
    /// [`Seeds::fact`].
    Fact(N, F, V),
    /// [`Seeds::fact_without_zero`].
    FactWithoutZero(N, F, V),
}

impl<N: Copy, F: Clone, V> Seed<N, F, V> {
    pub(crate) fn node(&self) -> N {
        let (Seed::EntryPoint(node)
        | Seed::Zero(node)
        | Seed::Fact(node, ..)
        | Seed::FactWithoutZero(node, ..)) = *self;
        node
    }

    pub(crate) fn map<U>(&self, convert: impl FnOnce(&V) -> U) -> Seed<N, F, U> {
        match self {
            Seed::EntryPoint(node) => Seed::EntryPoint(*node),
            Seed::Zero(node) => Seed::Zero(*node),
            Seed::Fact(node, fact, value) => Seed::Fact(*node, fact.clone(), convert(value)),
            Seed::FactWithoutZero(node, fact, value) => {
                Seed::FactWithoutZero(*node, fact.clone(), convert(value))
            }
        }
    }
}

/// Receives the places where an analysis starts.
///
/// What starts at a seed stays in the seed's procedure and its callees, even if that procedure is
/// also called, unless the problem asks for unbalanced returns.
#[derive(Debug)]
pub struct Seeds<N, F>(Vec<Seed<N, F, ()>>);

impl<N, F> Seeds<N, F> {
    /// Analyses every run of the program that starts at `entry`.
    ///
    /// Forward, this is [`zero`](Self::zero). Backward, it starts wherever such a run may end: at
    /// the procedure's exits, and at the dead ends and endless loops of every procedure analysed.
    pub fn entry_point(&mut self, entry: N) {
        self.0.push(Seed::EntryPoint(entry));
    }

    /// Makes the zero fact hold before `node`.
    pub fn zero(&mut self, node: N) {
        self.0.push(Seed::Zero(node));
    }

    /// Makes `fact`, and the zero fact, hold before `node`.
    pub fn fact(&mut self, node: N, fact: F) {
        self.0.push(Seed::Fact(node, fact, ()));
    }

    /// Makes `fact` alone hold before `node`, to follow that one fact and nothing else.
    ///
    /// From this seed nothing is generated, a node is reached only if a fact gets there, and the
    /// solver reads only the procedures that facts enter. Backward it also asks for the entries and
    /// return edges of their callees.
    pub fn fact_without_zero(&mut self, node: N, fact: F) {
        self.0.push(Seed::FactWithoutZero(node, fact, ()));
    }

    pub(crate) fn collect(list: impl FnOnce(&mut Self)) -> Vec<Seed<N, F, ()>> {
        let mut seeds = Self(Vec::new());
        list(&mut seeds);
        seeds.0
    }
}
