//! One small IR for every front end, and the model of it that client analyses work on.
//!
//! A [`Program`] is what a front end or a [`Body`] builds: functions of three-address
//! [`Statement`]s over variables and memory objects, with source names and positions.
//!
//! A [`Model`] adds a points-to analysis and a call graph. It turns every variable and field into a
//! [`Cell`], and every supergraph edge into an [`Effect`]: a few parallel writes to cells. A client
//! that reads effects handles pointers, library calls and exceptions without knowing of them.
//!
//! ```
//! use ifds_ir::{Expression, Model, ModelOptions, Operand, Program, Statement, Type};
//!
//! let mut program = Program::new();
//! let main = program.declare("main");
//! let mut body = ifds_ir::Body::new();
//! let x = body.variable(Some("x"), Type::Integer(32));
//! body.push(Statement::Assign(x, Expression::Copy(Operand::Integer(7))));
//! body.push(Statement::Return(Some(Operand::Variable(x))));
//! program.define(main, body);
//! assert!(program.to_string().contains("x = 7"));
//!
//! let model = Model::new(program, &ModelOptions::new())?;
//! assert!(model.is_reached(main));
//! # Ok::<(), ifds_ir::ModelError>(())
//! ```

mod adapt;
mod arithmetic;
mod body;
mod conversions;
mod finding;
mod hierarchy;
mod ids;
mod model;
mod naming;
mod postorder;
mod print;
mod program;
mod shape;
mod statement;
mod threading;
mod typing;

pub use adapt::{CellProblem, CellValueProblem, OnCells};
pub use arithmetic::{BinaryOp, Predicate, Width};
pub use body::{Body, Label};
pub use finding::{Checker, Confidence, Finding, Note, Requirement, Review};
pub use ids::{CellId, FileId, FunctionId, ObjectId, ShapeId, VariableId};
pub use model::{
    Cap, Cell, Certainty, Effect, Line, Model, ModelError, ModelOptions, NullTest, PointerAccesses,
    Term, Value, Write, review,
};
pub use postorder::postorder;
pub use program::{
    Declaration, Executable, Function, Initial, Node, Object, Position, Program, SourceFile,
    Storage, Variable, Visibility,
};
pub use shape::{Member, Shape};
pub use statement::{Call, Callee, Expression, Guard, Operand, Statement, Type};
pub use typing::{FieldKey, Passing, Role, Selection};
