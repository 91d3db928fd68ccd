//! Turns one function's syntax into IR.

use std::collections::HashMap;
use std::ops::Range;

use ifds_ir::{
    BinaryOp, Body, Call, Callee, Expression as Value, Guard, Label, Object, Operand, Predicate,
    Statement as Ir, Storage, Type, VariableId,
};

use crate::error::{Fault, fault};
use crate::link::{Meaning, Module};
use crate::syntax::{Expression, ExpressionKind, Function, Name, Statement, StatementKind};

const CELL_SIZE: u32 = 8;

pub struct Lowering<'a> {
    module: &'a Module,
    builtins: &'a HashMap<String, Meaning>,
    body: Body,
    /// The locals of each open block, innermost last, and where each block ends.
    scopes: Vec<(HashMap<&'a str, VariableId>, usize)>,
}

impl<'a> Lowering<'a> {
    pub fn new(module: &'a Module, builtins: &'a HashMap<String, Meaning>) -> Self {
        Self { module, builtins, body: Body::new(), scopes: Vec::new() }
    }

    pub fn function(mut self, function: &'a Function) -> Result<Body, Fault> {
        self.at(&function.name.span);
        self.scopes.push((HashMap::new(), function.body.span.end));
        for name in &function.parameters {
            let parameter = self.body.parameter(Some(&name.text), Type::Dynamic);
            self.bind(name, parameter)?;
        }
        self.scopes.push((HashMap::new(), function.body.span.end));
        self.statement(&function.body)?;
        self.body.at(self.module.position(function.body.span.end - 1));
        self.body.push(Ir::Return(Some(Operand::Null)));
        Ok(self.body)
    }

    pub fn initialisers(
        mut self,
        globals: &'a [(Name, Option<Expression>)],
    ) -> Result<Body, Fault> {
        for (name, value) in
            globals.iter().filter_map(|(name, value)| Some((name, value.as_ref()?)))
        {
            self.at(&name.span);
            let target = self.variable(name)?;
            self.assign(target, value, &name.span)?;
        }
        self.body.push(Ir::Return(None));
        Ok(self.body)
    }

    fn at(&mut self, span: &Range<usize>) {
        self.body.at(self.module.position(span.start));
    }

    fn bind(&mut self, name: &'a Name, variable: VariableId) -> Result<(), Fault> {
        let Some((scope, end)) = self.scopes.last_mut() else { return Ok(()) };
        if scope.insert(&name.text, variable).is_some() {
            return fault(&name.span, format!("`{}` is declared twice here", name.text));
        }
        if let Some(declaration) =
            self.body.variable_mut(variable).and_then(|own| own.declaration.as_mut())
        {
            let position = self.module.position(name.span.start);
            declaration.position = Some(position);
            declaration.lines = Some(position.line..=self.module.position(*end - 1).line);
        }
        Ok(())
    }

    fn meaning(&self, name: &Name) -> Result<Meaning, Fault> {
        let local = self
            .scopes
            .iter()
            .rev()
            .find_map(|scope| scope.0.get(&*name.text))
            .copied()
            .map(Meaning::Variable);
        match local.or_else(|| {
            self.module.names.get(&name.text).or(self.builtins.get(&name.text)).copied()
        }) {
            Some(meaning) => Ok(meaning),
            None => fault(&name.span, format!("`{}` is not declared", name.text)),
        }
    }

    fn variable(&self, name: &Name) -> Result<VariableId, Fault> {
        match self.meaning(name)? {
            Meaning::Variable(variable) => Ok(variable),
            _ => fault(&name.span, format!("`{}` is a function, not a variable", name.text)),
        }
    }

    fn statement(&mut self, statement: &'a Statement) -> Result<(), Fault> {
        let span = &statement.span;
        match &statement.kind {
            StatementKind::Variable(name, value) => {
                let variable = self.body.variable(Some(&name.text), Type::Dynamic);
                match value {
                    Some(value) => self.assign(variable, value, span)?,
                    None => self.push(span, Ir::Assign(variable, Value::Copy(Operand::Unset))),
                }
                self.bind(name, variable)?;
            }
            StatementKind::Block(statements) => {
                self.scopes.push((HashMap::new(), span.end));
                statements.iter().try_for_each(|statement| self.statement(statement))?;
                self.scopes.pop();
            }
            StatementKind::If(arms, otherwise) => {
                let done = self.body.label();
                for (condition, block) in arms {
                    let next = self.branch(condition)?;
                    self.statement(block)?;
                    self.body.jump(done);
                    self.body.place(next);
                }
                otherwise.iter().try_for_each(|block| self.statement(block))?;
                self.body.place(done);
            }
            StatementKind::While(condition, block) => {
                let head = self.body.label();
                self.body.place(head);
                let done = self.branch(condition)?;
                self.statement(block)?;
                self.body.jump(head);
                self.body.place(done);
            }
            StatementKind::Return(value) => {
                let value = self.operand(value)?;
                self.push(span, Ir::Return(Some(value)));
            }
            StatementKind::Evaluate(value) => _ = self.operand(value)?,
            StatementKind::Assign(target, value) => self.store(target, value)?,
        }
        Ok(())
    }

    fn store(&mut self, target: &Expression, value: &Expression) -> Result<(), Fault> {
        match &target.kind {
            ExpressionKind::Variable(name) => {
                self.assign(self.variable(name)?, value, &target.span)
            }
            ExpressionKind::Index(base, indices) => {
                let value = self.operand(value)?;
                let address = self.element(base, indices)?;
                self.push(&target.span, store(address, value));
                Ok(())
            }
            _ => fault(&target.span, "only a variable or an element can be assigned to"),
        }
    }

    fn push(&mut self, span: &Range<usize>, statement: Ir) {
        self.at(span);
        self.body.push(statement);
    }

    /// Goes on if `condition` is true, and returns the label to which it goes if not.
    fn branch(&mut self, condition: &Expression) -> Result<Label, Fault> {
        let (value, yes, no) = (self.operand(condition)?, self.body.label(), self.body.label());
        self.at(&condition.span);
        self.body.push_with(Ir::Branch(value), [(yes, Guard::Differs(0)), (no, Guard::Equals(0))]);
        self.body.place(yes);
        Ok(no)
    }

    fn assign(
        &mut self,
        target: VariableId,
        value: &Expression,
        span: &Range<usize>,
    ) -> Result<(), Fault> {
        let value = self.value(value)?;
        self.push(span, Ir::Assign(target, value));
        Ok(())
    }

    fn temporary(&mut self, span: &Range<usize>, value: Value) -> Operand {
        let temporary = self.body.variable(None, Type::Dynamic);
        self.push(span, Ir::Assign(temporary, value));
        Operand::Variable(temporary)
    }

    fn operand(&mut self, expression: &Expression) -> Result<Operand, Fault> {
        let value = self.value(expression)?;
        Ok(self.settle(&expression.span, value))
    }

    /// A call may change a global before its value is used, so that is read now.
    fn settle(&mut self, span: &Range<usize>, value: Value) -> Operand {
        match value {
            Value::Copy(Operand::Variable(variable))
                if self.body.variable_mut(variable).is_none() =>
            {
                self.temporary(span, value)
            }
            Value::Copy(operand) => operand,
            _ => self.temporary(span, value),
        }
    }

    fn value(&mut self, Expression { span, kind }: &Expression) -> Result<Value, Fault> {
        Ok(match kind {
            ExpressionKind::Integer(number) => Value::Copy(Operand::Integer(*number)),
            ExpressionKind::String => Value::Copy(Operand::Opaque),
            ExpressionKind::Null => Value::Copy(Operand::Null),
            ExpressionKind::Variable(name) => Value::Copy(Operand::Variable(self.variable(name)?)),
            ExpressionKind::Not(inner) => {
                Value::Compare(Predicate::Equal, self.operand(inner)?, Operand::Integer(0))
            }
            ExpressionKind::Negate(inner) => {
                Value::Binary(BinaryOp::Subtract, Operand::Integer(0), self.operand(inner)?)
            }
            ExpressionKind::Call(name, arguments) => self.call(name, arguments)?,
            ExpressionKind::Index(base, indices) => load(self.element(base, indices)?),
            ExpressionKind::New(length) => {
                let length = self.operand(length)?;
                self.array(span, length, vec![Operand::Null])
            }
            ExpressionKind::Array(items) => {
                let items =
                    items.iter().map(|item| self.operand(item)).collect::<Result<_, _>>()?;
                self.array(span, Operand::Integer(0), items)
            }
            ExpressionKind::Chain(first, rest) => {
                let mut value = self.value(first)?;
                for (operator, right) in rest {
                    let (left, right) = (self.settle(span, value), self.operand(right)?);
                    value = self.operation(span, operator, left, right);
                }
                value
            }
        })
    }

    fn operation(&mut self, span: &Range<usize>, operator: &str, a: Operand, b: Operand) -> Value {
        match operator {
            "+" => Value::Binary(BinaryOp::Add, a, b),
            "-" => Value::Binary(BinaryOp::Subtract, a, b),
            "*" => Value::Binary(BinaryOp::Multiply, a, b),
            "/" => Value::Binary(BinaryOp::SignedDivide, a, b),
            "%" => Value::Binary(BinaryOp::SignedRemainder, a, b),
            "==" => Value::Compare(Predicate::Equal, a, b),
            "!=" => Value::Compare(Predicate::NotEqual, a, b),
            "<" => Value::Compare(Predicate::SignedLess, a, b),
            "<=" => Value::Compare(Predicate::SignedLessOrEqual, a, b),
            ">" => Value::Compare(Predicate::SignedLess, b, a),
            ">=" => Value::Compare(Predicate::SignedLessOrEqual, b, a),
            _ => {
                let [a, b] = [a, b].map(|side| {
                    self.temporary(
                        span,
                        Value::Compare(Predicate::NotEqual, side, Operand::Integer(0)),
                    )
                });
                Value::Binary(if operator == "and" { BinaryOp::And } else { BinaryOp::Or }, a, b)
            }
        }
    }

    fn call(&mut self, name: &Name, arguments: &[Expression]) -> Result<Value, Fault> {
        let meaning = self.meaning(name)?;
        let arguments = arguments
            .iter()
            .map(|argument| self.operand(argument))
            .collect::<Result<Vec<_>, _>>()?;
        let wanted = match (meaning, &arguments[..]) {
            (Meaning::Variable(_), _) => {
                return fault(&name.span, format!("`{}` is a variable, not a function", name.text));
            }
            (Meaning::Operator(operator), &[a, b]) => {
                return Ok(self.operation(&name.span, operator, a, b));
            }
            (Meaning::Operator(_), _) => 2,
            (Meaning::Function(_, wanted), _) if wanted != arguments.len() => wanted,
            (Meaning::Function(function, _), _) => {
                let result = self.body.variable(None, Type::Dynamic);
                let arguments =
                    arguments.into_iter().map(|argument| (argument, Type::Dynamic)).collect();
                self.push(
                    &name.span,
                    Ir::Call(Box::new(Call {
                        result: Some(result),
                        callee: Callee::Direct(function),
                        arguments,
                    })),
                );
                return Ok(Value::Copy(Operand::Variable(result)));
            }
        };
        let plural = if wanted == 1 { "" } else { "s" };
        fault(
            &name.span,
            format!("`{}` takes {wanted} argument{plural}, not {}", name.text, arguments.len()),
        )
    }

    fn array(&mut self, span: &Range<usize>, length: Operand, items: Vec<Operand>) -> Value {
        let object = self.body.object(Object::new(Storage::Heap, None));
        let array = self.temporary(span, Value::Allocate(object));
        let address = self.temporary(
            span,
            Value::Element { base: array, extent: None, indices: [length].into() },
        );
        items.into_iter().for_each(|item| self.push(span, store(address, item)));
        Value::Copy(array)
    }

    /// The address of `base[i][j]...`.
    fn element(&mut self, base: &Expression, indices: &[Expression]) -> Result<Operand, Fault> {
        let (mut value, mut address) = (self.value(base)?, Operand::Null);
        for index in indices {
            let (array, index) = (self.settle(&base.span, value), self.operand(index)?);
            address = self.temporary(
                &base.span,
                Value::Element { base: array, extent: None, indices: [index].into() },
            );
            value = load(address);
        }
        Ok(address)
    }
}

fn load(address: Operand) -> Value {
    Value::Load { address, size: CELL_SIZE, is_volatile: false }
}

fn store(address: Operand, value: Operand) -> Ir {
    Ir::Store { address, value, ty: Type::Dynamic, size: CELL_SIZE, is_volatile: false }
}
