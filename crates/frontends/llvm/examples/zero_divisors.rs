//! A checker on the model. `docs/tutorial-client.md` explains it.

use ifds::{Edge, NodeId, Sink, Solution, Source};
use ifds_ir::{
    BinaryOp, CellId, CellProblem, Checker, Expression, Finding, Model, ModelOptions, Note,
    OnCells, Operand, Statement, Term, Value,
};

struct ZeroDivisors<'m>(&'m Model);

impl CellProblem for ZeroDivisors<'_> {
    type Fact = CellId;

    fn model(&self) -> &Model {
        self.0
    }

    fn cell(&self, fact: &CellId) -> CellId {
        *fact
    }

    fn flow(&self, edge: Edge<NodeId>, fact: Source<CellId>, out: &mut Sink<CellId>) {
        let effect = self.0.effect(edge);
        let zero = match fact {
            Source::Zero => Term::Integer(0),
            Source::Fact(&cell) => {
                out.extend(effect.carries(cell).then_some(cell));
                Term::Cell(cell)
            }
        };
        let copies = effect.writes().iter().filter(|write| write.value == Value::Copy(zero));
        out.extend(copies.map(|write| write.target));
    }
}

impl Checker for ZeroDivisors<'_> {
    const RULE: &'static str = "division-by-zero";

    fn findings(&self, solution: &Solution<OnCells<Self>>) -> Vec<Finding<CellId>> {
        let model = self.0;
        let finding = |node: NodeId| {
            let Statement::Assign(_, Expression::Binary(BinaryOp::SignedDivide, _, divisor)) =
                model.program()[node].statement
            else {
                return None;
            };
            let Operand::Variable(divisor) = divisor else { return None };
            let cell = Some(divisor.into())
                .filter(|cell| solution.before(node).is_some_and(|facts| facts.contains(cell)))?;
            let name = model.describe(node, cell).unwrap_or_else(|| model.label(cell));
            Some(Finding::new(node, cell, name.clone(), format!("`{name}` may be zero")))
        };
        model.functions().flat_map(|function| model.nodes(function)).filter_map(finding).collect()
    }

    fn origin(&self, edge: Edge<NodeId>, _: &CellId) -> Option<Note> {
        let position = self.0.program()[edge.source()].position?;
        Some(Note { position, message: "a zero arises here".into() })
    }
}

const PROGRAM: &str = "\
define void @reset(ptr %cell) {
  store i32 0, ptr %cell
  ret void
}
define i32 @main() {
  %count = alloca i32
  %size = alloca i32
  store i32 4, ptr %size
  call void @reset(ptr %count)
  %bytes = load i32, ptr %size
  %items = load i32, ptr %count
  %words = sdiv i32 64, %bytes
  %mean = sdiv i32 %words, %items
  ret i32 %mean
}";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let linked = ifds_llvm::read(&[ifds_llvm::Module::new("mean.ll", PROGRAM)])?;
    let model = Model::new(linked.program, &ModelOptions::new())?;
    let problem = OnCells(ZeroDivisors(&model));
    let solution = ifds::solve(&problem)?;

    let [finding] = &problem.0.findings(&solution)[..] else { panic!("there is one finding") };
    let trace = problem.0.trace(&solution, finding);
    assert_eq!(finding.message, "`count` may be zero");
    assert_eq!(Vec::from_iter(trace.iter().map(|note| note.position.line)), [2, 9, 11, 13]);
    Ok(())
}
