//! A front end for a small language. `docs/tutorial-front-end.md` explains it.

use std::collections::HashMap;

use ifds_ir::{
    BinaryOp, Body, Call, Callee, Expression, FunctionId, Guard, Model, ModelOptions, Operand,
    Position, Program, Statement, Type, VariableId,
};

const SOURCE: &str = "\
function twice n
  sum = n + n
  return sum
function main input
  total = 1
  unless input total = twice 21
  log total
  return total";
const INTEGER: Type = Type::Integer(64);

struct Reader<'s> {
    functions: &'s HashMap<&'s str, FunctionId>,
    variables: HashMap<&'s str, VariableId>,
    body: Body,
}

impl<'s> Reader<'s> {
    fn variable(&mut self, name: &'s str) -> VariableId {
        *self.variables.entry(name).or_insert_with(|| self.body.variable(Some(name), INTEGER))
    }

    fn operand(&mut self, word: &'s str) -> Operand {
        word.parse().map_or_else(|_| Operand::Variable(self.variable(word)), Operand::Integer)
    }

    fn call(&mut self, result: Option<VariableId>, name: &str, argument: &'s str) -> Statement {
        let callee = self.functions.get(name).map_or(Callee::Unknown, |&id| Callee::Direct(id));
        let arguments = vec![(self.operand(argument), INTEGER)];
        Statement::Call(Box::new(Call { result, callee, arguments }))
    }

    fn statement(&mut self, words: &[&'s str]) -> Option<Statement> {
        Some(match *words {
            ["return", value] => Statement::Return(Some(self.operand(value))),
            [name, argument] => self.call(None, name, argument),
            [x, "=", a] => Statement::Assign(self.variable(x), Expression::Copy(self.operand(a))),
            [x, "=", name, argument] => {
                let result = self.variable(x);
                self.call(Some(result), name, argument)
            }
            [x, "=", a, "+", b] => {
                let sum = Expression::Binary(BinaryOp::Add, self.operand(a), self.operand(b));
                Statement::Assign(self.variable(x), sum)
            }
            _ => return None,
        })
    }

    fn line(&mut self, mut words: &[&'s str]) -> Option<()> {
        let next = self.body.label();
        if let ["unless", condition, rest @ ..] = words {
            let (test, then) = (Statement::Branch(self.operand(condition)), self.body.label());
            self.body.push_with(test, [(then, Guard::Equals(0)), (next, Guard::Differs(0))]);
            self.body.place(then);
            words = rest;
        }
        let statement = self.statement(words)?;
        self.body.push(statement);
        self.body.place(next);
        Some(())
    }
}

fn compile(source: &str) -> Result<Program, String> {
    let mut program = Program::new();
    let file = program.add_file("example");
    let lines = source.lines().map(|line| Vec::from_iter(line.split_whitespace()));
    let lines = Vec::from_iter((1..).zip(lines));
    let mut functions = HashMap::new();
    for (line, words) in &lines {
        if let ["function", name, _] = words[..]
            && functions.insert(name, program.declare(name)).is_some()
        {
            return Err(format!("line {line}: `{name}` is defined twice"));
        }
    }
    for lines in lines.chunk_by(|_, (_, next)| next.first() != Some(&"function")) {
        let (line, ["function", name, parameter]) = (lines[0].0, &lines[0].1[..]) else {
            return Err(format!("line {}: expected `function NAME PARAMETER`", lines[0].0));
        };
        let mut body = Body::new();
        body.returns(INTEGER);
        body.at(Position { file, line, column: 0 });
        let variables = HashMap::from([(*parameter, body.parameter(Some(parameter), INTEGER))]);
        let mut reader = Reader { functions: &functions, variables, body };
        for &(line, ref words) in &lines[1..] {
            reader.body.at(Position { file, line, column: 0 });
            reader.line(words).ok_or(format!("line {line}: expected a statement"))?;
        }
        program.define(functions[name], reader.body);
    }
    Ok(program)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let program = compile(SOURCE)?;
    assert!(program.to_string().contains("total = call twice(21)"));
    let model = Model::new(program, &ModelOptions::new())?;
    let reached = model.functions().map(|function| &*model.program()[function].name);
    assert_eq!(Vec::from_iter(reached), ["twice", "main"]);
    assert_eq!(compile("function f x\n?").err().as_deref(), Some("line 2: expected a statement"));
    Ok(())
}
