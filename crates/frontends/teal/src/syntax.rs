//! The syntax tree. Chains of operators and of `else if` are lists, so depth is only nesting.

use std::ops::Range;

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Range<usize>,
}

#[derive(Debug, Default)]
pub struct File {
    pub imports: Vec<Vec<Name>>,
    pub globals: Vec<(Name, Option<Expression>)>,
    pub functions: Vec<Function>,
}

#[derive(Debug)]
pub struct Function {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub body: Statement,
}

#[derive(Debug)]
pub struct Statement {
    pub span: Range<usize>,
    pub kind: StatementKind,
}

#[derive(Debug)]
pub enum StatementKind {
    Variable(Name, Option<Expression>),
    Block(Vec<Statement>),
    If(Vec<(Expression, Statement)>, Option<Box<Statement>>),
    While(Expression, Box<Statement>),
    Return(Expression),
    Evaluate(Expression),
    Assign(Expression, Expression),
}

#[derive(Debug)]
pub struct Expression {
    /// Where it starts.
    pub span: Range<usize>,
    pub kind: ExpressionKind,
}

#[derive(Debug)]
pub enum ExpressionKind {
    Integer(i64),
    String,
    Null,
    Variable(Name),
    Call(Name, Vec<Expression>),
    Array(Vec<Expression>),
    New(Box<Expression>),
    Not(Box<Expression>),
    Negate(Box<Expression>),
    Index(Box<Expression>, Vec<Expression>),
    /// Operators of one precedence, grouped to the left.
    Chain(Box<Expression>, Vec<(&'static str, Expression)>),
}
