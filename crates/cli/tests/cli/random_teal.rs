//! Seeded random Teal programs with one statement on each line.

use std::fmt::{self, Write};

use fastrand::Rng;

/// Names that begin with `r` mostly hold arrays or null, and the others integers.
pub const GLOBALS: [&str; 3] = ["g", "h", "rg"];
pub const PARAMETERS: [&str; 2] = ["p", "rp"];
const INTEGERS: [&str; 5] = ["g", "h", "p", "x", "y"];
const REFERENCES: [&str; 3] = ["rg", "rp", "r"];
const FUNCTIONS: usize = 4;

pub enum Expression {
    Integer(i64),
    Null,
    Input,
    Variable(&'static str),
    Binary(&'static str, Box<[Expression; 2]>),
    Array(Box<Expression>),
    First(&'static str),
    Call(usize, Box<[Expression; 2]>),
}

pub enum Statement {
    Assign(&'static str, Expression),
    SetFirst(&'static str, Expression),
    If(Expression, Block, Block),
    While(Expression, Block),
    Return(Expression),
}

/// Each statement with its line.
pub type Block = Vec<(usize, Statement)>;

pub struct Program {
    pub text: String,
    /// The last is `main`.
    pub functions: Vec<Block>,
    rng: Rng,
}

impl Program {
    pub fn new(seed: u64) -> Self {
        let mut this = Self {
            text: "var g; var h; var rg;\n".into(),
            functions: Vec::new(),
            rng: Rng::with_seed(seed),
        };
        for index in 0..=FUNCTIONS {
            let (header, first): (_, &[_]) = match index {
                FUNCTIONS => ("main()".into(), &["g", "h", "var p", "var rp"]),
                _ => (format!("f{index}(p, rp)"), &[]),
            };
            this.line(format!("fun {header} = {{"));
            let mut body = Vec::new();
            for declared in first.iter().chain(&["var x", "var y", "var r"]) {
                let name = declared.trim_start_matches("var ");
                let value = Expression::Integer(this.rng.i64(-2..4));
                let value =
                    if name.starts_with('r') { Expression::Array(value.into()) } else { value };
                body.push((
                    this.line(format!("{declared} := {value};")),
                    Statement::Assign(name, value),
                ));
            }
            body.extend(this.block(2, 7));
            body.push(this.give_back());
            this.line("}");
            this.functions.push(body);
        }
        this
    }

    fn line(&mut self, text: impl fmt::Display) -> usize {
        writeln!(self.text, "{text}").unwrap();
        self.text.lines().count()
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())]
    }

    fn integer(&mut self, depth: usize) -> Expression {
        match self.rng.u8(..if depth == 0 { 5 } else { 11 }) {
            0 | 1 => Expression::Integer(self.pick(&[
                0,
                1,
                1,
                2,
                3,
                -1,
                -4,
                200,
                i64::MAX,
                i64::MIN + 1,
            ])),
            2..5 => Expression::Variable(self.pick(&INTEGERS)),
            5 => Expression::Input,
            _ => Expression::Binary(
                self.pick(&["+", "+", "-", "-", "*", "*", "/", "%", "<", "=="]),
                [self.integer(depth - 1), self.integer(0)].into(),
            ),
        }
    }

    fn reference(&mut self) -> Expression {
        match self.rng.u8(..7) {
            0 => Expression::Null,
            1..3 => Expression::Array(self.integer(0).into()),
            _ => Expression::Variable(self.pick(&REFERENCES)),
        }
    }

    fn condition(&mut self) -> Expression {
        match self.rng.u8(..4) {
            0 => Expression::Binary(
                self.pick(&["==", "!="]),
                [Expression::Variable(self.pick(&REFERENCES)), Expression::Null].into(),
            ),
            1 => self.integer(1),
            _ => Expression::Binary("<", [Expression::Input, Expression::Integer(0)].into()),
        }
    }

    fn give_back(&mut self) -> (usize, Statement) {
        let value = self.integer(1);
        (self.line(format!("return {value};")), Statement::Return(value))
    }

    fn block(&mut self, depth: usize, longest: usize) -> Block {
        (0..self.rng.usize(1..=longest)).map(|_| self.statement(depth)).collect()
    }

    fn statement(&mut self, depth: usize) -> (usize, Statement) {
        let (target, value) = match self.rng.u8(..if depth == 0 { 11 } else { 15 }) {
            0..5 => (self.pick(&INTEGERS), self.integer(2)),
            5..7 => (self.pick(&REFERENCES), self.reference()),
            7 => (self.pick(&INTEGERS), Expression::First(self.pick(&REFERENCES))),
            8..10 => (
                self.pick(&INTEGERS),
                Expression::Call(
                    self.rng.usize(..FUNCTIONS),
                    [self.integer(1), self.reference()].into(),
                ),
            ),
            10 => {
                let (array, value) = (self.pick(&REFERENCES), self.integer(1));
                return (
                    self.line(format!("{array}[0] := {value};")),
                    Statement::SetFirst(array, value),
                );
            }
            11 => {
                let condition = self.condition();
                let (line, body) =
                    (self.line(format!("while {condition} {{")), self.block(depth - 1, 3));
                self.line("}");
                return (line, Statement::While(condition, body));
            }
            kind => {
                let condition = self.condition();
                let (line, mut then) =
                    (self.line(format!("if {condition} {{")), self.block(depth - 1, 3));
                then.extend((kind == 12).then(|| self.give_back()));
                self.line("} else {");
                let otherwise = self.block(depth - 1, 2);
                self.line("}");
                return (line, Statement::If(condition, then, otherwise));
            }
        };
        (self.line(format!("{target} := {value};")), Statement::Assign(target, value))
    }
}

impl fmt::Display for Expression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(value) => write!(f, "{value}"),
            Self::Null => write!(f, "null"),
            Self::Input => write!(f, "read_int()"),
            Self::Variable(name) => write!(f, "{name}"),
            Self::Binary(operator, sides) => write!(f, "({} {operator} {})", sides[0], sides[1]),
            Self::Array(element) => write!(f, "[{element}]"),
            Self::First(array) => write!(f, "{array}[0]"),
            Self::Call(callee, arguments) => {
                write!(f, "f{callee}({}, {})", arguments[0], arguments[1])
            }
        }
    }
}
