//! Available expressions: those that every path has computed, with no operand changed since.
//!
//! An expression is one operation on source variables and integers, such as `a * b` or `n + 1`.

use hashbrown::HashMap;
use ifds::{Edge, Graph, NodeId, ProcedureId};
use ifds_functional::gen_kill::{Function, GenKillProblem, Meet};
use ifds_ir::{BinaryOp, CellId, FunctionId, Model, Statement, Term, Value};
use indexmap::IndexSet;

/// An operation on two operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Expression {
    /// The operation.
    pub op: BinaryOp,
    /// Each is a named cell or an integer.
    pub operands: [Term; 2],
}

impl Expression {
    /// The cells that it reads.
    pub fn cells(&self) -> impl Iterator<Item = CellId> + use<> {
        self.operands.into_iter().filter_map(Term::cell)
    }

    /// The expression as the source has it.
    pub fn show(&self, model: &Model) -> String {
        let [left, right] = self.operands.map(|operand| match operand {
            Term::Integer(value) => value.to_string(),
            other => other.cell().map(|cell| model.label(cell)).unwrap_or_default(),
        });
        format!("{left} {} {right}", self.op.symbol())
    }
}

/// The expressions on globals alone, or those of one function.
#[derive(Debug, Default)]
struct Scope {
    expressions: IndexSet<Expression>,
    using: HashMap<CellId, Vec<usize>>,
}

/// The analysis, a gen/kill problem that meets by intersection.
#[derive(Debug)]
pub struct AvailableExpressions<'m> {
    model: &'m Model,
    globals: Scope,
    locals: Vec<Scope>,
    computed: HashMap<NodeId, Expression>,
}

impl<'m> AvailableExpressions<'m> {
    /// The problem for `model`.
    pub fn new(model: &'m Model) -> Self {
        let locals = model.program().functions().map(|_| Scope::default()).collect();
        let mut this = Self { model, globals: Scope::default(), locals, computed: HashMap::new() };
        for function in model.functions() {
            for (node, expression) in
                model.nodes(function).filter_map(|node| Some((node, computed_at(model, node)?)))
            {
                let scope = if expression.cells().all(|cell| model[cell].is_global()) {
                    &mut this.globals
                } else {
                    &mut this.locals[function.index()]
                };
                if let (index, true) = scope.expressions.insert_full(expression) {
                    expression
                        .cells()
                        .for_each(|cell| scope.using.entry(cell).or_default().push(index));
                }
                this.computed.insert(node, expression);
            }
        }
        this
    }

    /// The expressions of `function`, in the order of their facts' numbers.
    pub fn expressions(&self, function: FunctionId) -> impl Iterator<Item = Expression> {
        self.globals.expressions.iter().chain(&self.locals[function.index()].expressions).copied()
    }
}

fn computed_at(model: &Model, node: NodeId) -> Option<Expression> {
    let &[write] = model.effect(model.edges_from(node).next()?).writes() else { return None };
    let Value::Binary(op, left, right) = write.value else { return None };
    let function = model.program()[node].function;
    let is_visible = |&cell: &CellId| {
        model.declaration(cell).is_some()
            && model[cell].function().is_none_or(|own| own == function)
    };
    let named = |term| match term {
        Term::Cell(cell) => {
            model.holders(node, node, cell).into_iter().find(is_visible).map(Term::Cell)
        }
        _ => matches!(term, Term::Integer(_)).then_some(term),
    };
    Some(Expression { op, operands: [named(left)?, named(right)?] })
        .filter(|expression| expression.cells().next().is_some())
}

impl GenKillProblem for AvailableExpressions<'_> {
    type Graph = Graph;

    fn graph(&self) -> &Graph {
        self.model.graph()
    }

    fn entry_points(&self) -> Vec<NodeId> {
        vec![self.model.start()]
    }

    fn meet(&self) -> Meet {
        Meet::Intersection
    }

    fn global_facts(&self) -> usize {
        self.globals.expressions.len()
    }

    fn local_facts(&self, procedure: ProcedureId) -> usize {
        self.locals[procedure.index()].expressions.len()
    }

    fn effect(&self, edge: Edge<NodeId>, function: &mut Function) {
        let (node, first_local) = (edge.source(), self.global_facts());
        let mut written =
            Vec::from_iter(self.model.effect(edge).writes().iter().map(|write| write.target));
        if !matches!(edge, Edge::Call { .. } | Edge::Return { .. }) {
            let (statement, locals) = (
                &self.model.program()[node],
                &self.locals[self.model.program()[node].function.index()],
            );
            if let Statement::Call(call) = &statement.statement {
                written.extend(call.result.map(CellId::from));
            }
            let local = |expression| {
                locals.expressions.get_index_of(expression).map(|index| first_local + index)
            };
            let computed = self.computed.get(&node).and_then(|expression| {
                self.globals.expressions.get_index_of(expression).or(local(expression))
            });
            computed.into_iter().for_each(|fact| function.generate(fact));
            let by_callees = locals.using.keys().filter(|&&cell| {
                matches!(edge, Edge::CallToReturn { .. })
                    && self.model.callees_may_write(node, cell)
            });
            let facts = written
                .iter()
                .chain(by_callees)
                .filter_map(|cell| locals.using.get(cell))
                .flatten();
            facts.for_each(|index| function.kill(first_local + index));
        }
        written
            .iter()
            .filter_map(|cell| self.globals.using.get(cell))
            .flatten()
            .for_each(|&fact| function.kill(fact));
    }

    fn may_skip_callees(&self, call: NodeId) -> bool {
        self.model.may_skip_callees(call)
    }
}
