//! What tests and dereferences show about pointers.

use hashbrown::HashMap;

use ifds::{Edge, NodeId};
use ifds_ir::{CellId, Expression, FieldKey, Model, NullTest, Operand, Statement};

use crate::uses::uses;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Known {
    NotNull,
    /// One of the locations that the cell stands for is not null. That proves nothing of the cell,
    /// but the next read of it is most likely of the same location.
    Checked,
}

/// Which uses of a pointer count as a sign that it is not null.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Proof {
    /// Those that no run survives, as a claim needs.
    ByFatalUse,
    /// All, so that one null is reported once.
    ByAnyUse,
}

/// The field of lost memory that a pointer was read from, with no key if it is a bare pointer there.
type Read = Option<FieldKey>;

/// A cell, or with lost memory as the cell a field there.
type Holder = (CellId, Option<Read>);

/// What is known on the way to one successor, or to all.
type OnWay<T> = (Option<NodeId>, T);

#[derive(Debug, Default)]
pub struct Evidence {
    /// By node.
    known: Vec<Vec<OnWay<(CellId, Known)>>>,
    checked_fields: HashMap<NodeId, Vec<OnWay<Read>>>,
    /// By branch and successor: what holds a pointer that may have been found null.
    found_null: HashMap<(NodeId, NodeId), Vec<Holder>>,
}

impl Evidence {
    pub fn new(model: &Model, proof: Proof) -> Self {
        let known = vec![Vec::new(); model.graph().all_nodes().len()];
        let mut this = Self { known, ..Self::default() };
        for node in model.functions().flat_map(|function| model.nodes(function)) {
            for used in
                uses(model, node).into_iter().filter(|own| own.is_fatal || proof == Proof::ByAnyUse)
            {
                let Operand::Variable(address) = used.pointer else { continue };
                this.add(model, proof, node, None, (node, address.into()));
                this.add(model, proof, node, None, model.base_pointer(node, address.into()));
            }
            for test in model.null_tests(node) {
                this.add(model, proof, node, Some(test.not_null_at), (test.read_at, test.pointer));
                if proof == Proof::ByAnyUse {
                    this.add_null_branch(model, node, test);
                }
            }
        }
        this
    }

    fn add(
        &mut self,
        model: &Model,
        proof: Proof,
        node: NodeId,
        to: Option<NodeId>,
        (then, cell): (NodeId, CellId),
    ) {
        let known = &mut self.known[node.index()];
        known.extend(
            model.holders(node, then, cell).into_iter().map(|cell| (to, (cell, Known::NotNull))),
        );
        let load = model.definition(then, cell).and_then(|at| model.edges_from(at).next());
        let read = load
            .into_iter()
            .flat_map(|edge| model.effect(edge).writes())
            .filter(|write| write.target == cell);
        let shared = read
            .flat_map(|write| write.value.sources())
            .filter(|&source| model[source].object().is_some());
        known.extend(shared.map(|source| (to, (source, Known::Checked))));
        if let Some(field) =
            (proof == Proof::ByAnyUse).then(|| field_read(model, then, cell)).flatten()
        {
            self.checked_fields.entry(node).or_default().push((to, field));
        }
    }

    fn add_null_branch(&mut self, model: &Model, node: NodeId, test: NullTest) {
        let program = model.program();
        for edge in model.edges_from(node).filter(|edge| edge.target() != test.not_null_at) {
            // A cast hands on the null that it tests for.
            let mut nodes = std::iter::successors(Some(edge.target()), |&own| {
                Some(program[own].successors().first()?.0)
            })
            .take(4);
            let first = nodes
                .find(|&own| program[own].statement != Statement::Nop)
                .map(|own| &program[own].statement);
            let pointer = model[test.pointer].variable().map(Operand::Variable);
            if matches!(first, Some(Statement::Phi(pairs)) if pairs.iter().any(|pair| Some(pair.1) == pointer))
            {
                continue;
            }
            let holders = model.holders(node, test.read_at, test.pointer).into_iter();
            let lasting =
                holders.filter(|&own| model.effect(edge).carries(own)).map(|own| (own, None));
            let field = field_read(model, test.read_at, test.pointer)
                .map(|read| (model.lost(), Some(read)));
            self.found_null.entry((node, edge.target())).or_default().extend(lasting.chain(field));
        }
    }

    /// What holds at the start of `edge` if it is taken. The surer comes first.
    pub fn on(&self, edge: Edge<NodeId>) -> impl Iterator<Item = (CellId, Known)> {
        along(edge, &self.known[edge.source().index()])
    }

    pub fn clears_fields(&self, edge: Edge<NodeId>) -> bool {
        self.checked_fields.contains_key(&edge.source())
    }

    pub fn clears_field(&self, edge: Edge<NodeId>, field: Read) -> bool {
        self.checked_fields
            .get(&edge.source())
            .is_some_and(|own| along(edge, own).any(|read| read == field))
    }

    pub fn null_on(&self, edge: Edge<NodeId>) -> impl Iterator<Item = Holder> {
        self.found_null.get(&(edge.source(), edge.target())).into_iter().flatten().copied()
    }
}

fn along<T: Copy>(edge: Edge<NodeId>, known: &[OnWay<T>]) -> impl Iterator<Item = T> {
    let applies = move |own: &&OnWay<T>| {
        !matches!(edge, Edge::Return { .. }) && own.0.is_none_or(|to| to == edge.target())
    };
    known.iter().filter(applies).map(|own| own.1)
}

fn field_read(model: &Model, node: NodeId, pointer: CellId) -> Option<Read> {
    let Statement::Assign(_, Expression::Load { address, .. }) =
        model.program()[model.definition(node, pointer)?].statement
    else {
        return None;
    };
    let key = model.program().field_at(address);
    (key.is_some() || model.is_lost(address)).then_some(key)
}
