//! The IR as text, for people.

use std::fmt::{self, Display, Formatter};

use crate::{
    BinaryOp, Callee, Expression, FunctionId, Guard, ObjectId, Operand, Predicate, Program,
    Statement, Storage, Type, VariableId,
};

impl Display for Type {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Type::Integer(bits) => write!(f, "i{bits}"),
            Type::Pointer => f.write_str("ptr"),
            Type::Dynamic => f.write_str("any"),
            Type::Float => f.write_str("float"),
            Type::Aggregate => f.write_str("aggregate"),
        }
    }
}

/// Names with their control characters spelled out, so that each node stays on one line.
fn name(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() { c.escape_default().collect() } else { c.to_string() })
        .collect()
}

impl Display for Program {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for id in
            (0..self.variables.len()).map(VariableId::new).filter(|&id| self[id].function.is_none())
        {
            writeln!(f, "global {}: {}", self.variable(id), self[id].ty)?;
        }
        for id in (0..self.objects.len()).map(ObjectId::new) {
            let kind = match self[id].storage {
                Storage::Static => "global",
                Storage::Constant => "constant",
                Storage::Foreign => "extern",
                _ => continue,
            };
            let parts = self[id]
                .initial
                .iter()
                .map(|part| format!("{}: {}", part.offset, self.operand(part.value)));
            writeln!(f, "{kind} {} = {{{}}}", self.object(id), list(parts))?;
        }
        self.functions()
            .filter(|&id| self[id].is_defined())
            .try_for_each(|id| self.write_function(f, id))
    }
}

fn list(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}

impl Program {
    fn write_function(&self, f: &mut Formatter<'_>, id: FunctionId) -> fmt::Result {
        let function = &self[id];
        let parameters =
            function.parameters.iter().map(|&p| format!("{}: {}", self.variable(p), self[p].ty));
        let parameters = list(parameters.chain(function.extra_arguments.map(|_| "...".into())));
        writeln!(f, "\nfunction {}({parameters})", name(&function.name))?;
        let mut last_line = None;
        for (index, id) in function.nodes().enumerate() {
            let node = &self[id];
            let mut text = ["entry", "exit", "unwind"]
                .get(index)
                .map_or_else(|| self.show(&node.statement), |&end| end.into());
            if !matches!(node.successors[..], [(next, Guard::Always)] if next.index() == id.index() + 1)
                && !node.successors.is_empty()
            {
                let edges = node.successors.iter().map(|&(to, guard)| match guard {
                    Guard::Always => format!("{to:?}"),
                    Guard::Equals(value) => format!("{to:?} if {value}"),
                    Guard::Differs(value) => format!("{to:?} unless {value}"),
                    Guard::Unwind => format!("{to:?} on unwind"),
                });
                text = format!("{text} -> {}", list(edges));
            }
            let line = node.position.map(|position| (position.file, position.line));
            match line.filter(|_| std::mem::replace(&mut last_line, line) != line) {
                Some((file, line)) => writeln!(
                    f,
                    "{:>6}  {text:<48} ; {}:{line}",
                    id.index(),
                    name(&self[file].name)
                )?,
                None => writeln!(f, "{:>6}  {text}", id.index())?,
            }
        }
        Ok(())
    }

    fn variable(&self, id: VariableId) -> String {
        self[id]
            .declaration
            .as_ref()
            .map_or_else(|| format!("%{}", id.0), |declaration| name(&declaration.name))
    }

    pub(crate) fn object(&self, id: ObjectId) -> String {
        match (&self[id].declaration, self[id].storage) {
            (Some(declaration), _) => name(&declaration.name),
            (None, Storage::Code(function)) => name(&self[function].name),
            (None, _) => format!("#{}", id.0),
        }
    }

    fn operand(&self, operand: Operand) -> String {
        match operand {
            Operand::Variable(id) => self.variable(id),
            Operand::Integer(value) => value.to_string(),
            Operand::Null => "null".into(),
            Operand::Address(id, 0) => format!("&{}", self.object(id)),
            Operand::Address(id, offset) => format!("&{}+{offset}", self.object(id)),
            Operand::Opaque => "opaque".into(),
            Operand::Unset => "unset".into(),
            Operand::Unknown => "unknown".into(),
        }
    }

    /// A statement as one line of text.
    pub fn show(&self, statement: &Statement) -> String {
        let o = |operand: &Operand| self.operand(*operand);
        match statement {
            Statement::Nop => "nop".into(),
            Statement::Assign(target, value) => {
                format!("{} = {}", self.variable(*target), self.expression(*target, value))
            }
            Statement::Phi(pairs) => format!(
                "phi {}",
                list(pairs.iter().map(|(to, from)| format!(
                    "{} = {}",
                    self.variable(*to),
                    o(from)
                )))
            ),
            Statement::Reserve(object) => format!("reserve {}", self.object(*object)),
            Statement::Store { address, value, ty, is_volatile, .. } => {
                format!(
                    "store {}{ty} {} to {}",
                    if *is_volatile { "volatile " } else { "" },
                    o(value),
                    o(address)
                )
            }
            Statement::CopyMemory { to, from, length } => {
                format!("copy {} bytes from {} to {}", o(length), o(from), o(to))
            }
            Statement::SetMemory { to, byte, length } => {
                format!("set {} bytes at {} to {}", o(length), o(to), o(byte))
            }
            Statement::Call(call) => {
                let result =
                    call.result.map(|result| self.variable(result) + " = ").unwrap_or_default();
                let callee = match call.callee {
                    Callee::Direct(function) => name(&self[function].name),
                    Callee::Indirect(pointer) => format!("*{}", o(&pointer)),
                    Callee::Unknown => "unknown".into(),
                };
                format!(
                    "{result}call {callee}({})",
                    list(call.arguments.iter().map(|argument| o(&argument.0)))
                )
            }
            Statement::Branch(condition) => format!("branch {}", o(condition)),
            Statement::Return(None) => "return".into(),
            Statement::Return(Some(value)) => format!("return {}", o(value)),
            Statement::Throw => "throw".into(),
        }
    }

    fn expression(&self, target: VariableId, expression: &Expression) -> String {
        let (o, ty) = (|operand: &Operand| self.operand(*operand), self[target].ty);
        match expression {
            Expression::Copy(a) => o(a),
            Expression::Binary(op, a, b) => {
                let unsigned = matches!(
                    op,
                    BinaryOp::UnsignedDivide
                        | BinaryOp::UnsignedRemainder
                        | BinaryOp::UnsignedShiftRight
                );
                format!("{} {}{} {}", o(a), op.symbol(), if unsigned { "u" } else { "" }, o(b))
            }
            Expression::Compare(predicate, a, b) => {
                let symbol = match predicate {
                    Predicate::Equal => "==",
                    Predicate::NotEqual => "!=",
                    Predicate::SignedLess => "<",
                    Predicate::SignedLessOrEqual => "<=",
                    Predicate::UnsignedLess => "<u",
                    Predicate::UnsignedLessOrEqual => "<=u",
                };
                format!("{} {symbol} {}", o(a), o(b))
            }
            Expression::SignExtend(a, _) => format!("signed {} as {ty}", o(a)),
            Expression::ZeroExtend(a, _) => format!("unsigned {} as {ty}", o(a)),
            Expression::Select(condition, a, b) => {
                format!("{} ? {} : {}", o(condition), o(a), o(b))
            }
            Expression::Field(base, offset) => format!("field {offset} of {}", o(base)),
            Expression::Element { base, indices, .. } => {
                format!("&{}[{}]", o(base), list(indices.iter().map(o)))
            }
            Expression::Load { address, is_volatile, .. } => {
                format!(
                    "load {}{ty} from {}",
                    if *is_volatile { "volatile " } else { "" },
                    o(address)
                )
            }
            Expression::Allocate(object) => format!("allocate {}", self.object(*object)),
            Expression::Mix(operands) | Expression::Fields(operands) => {
                format!("mix({})", list(operands.iter().map(o)))
            }
        }
    }
}
