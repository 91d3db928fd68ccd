//! What operands, expressions and guards mean as terms, in either direction.

use ifds::NodeId;

use super::aliases::Access;
use super::summaries::Summaries;
use super::terms::{Kind, Term, Terms};
use crate::{
    BinaryOp, Call, Expression, FunctionId, Guard, ObjectId, Operand, Predicate, Program,
    Requirement, Statement, Type, VariableId, Width,
};

/// The distance between the elements of a dynamically typed array. Any would do.
const DYNAMIC_STRIDE: i64 = 8;

pub fn width_of(ty: Type) -> Option<Width> {
    // Nothing is computed with a float, but it is followed from copy to copy.
    if matches!(ty, Type::Pointer | Type::Float) { Some(Width::FULL) } else { ty.width() }
}

/// `None` is a value of which nothing is known.
pub trait Evaluator<'m> {
    fn summaries(&self) -> &'m Summaries<'m>;
    fn terms(&mut self) -> &mut Terms;
    fn variable(&mut self, variable: VariableId) -> Option<Term>;
    fn slot(&mut self, slot: ObjectId, width: Width) -> Option<Term>;
    fn load(&mut self, address: Term, access: Access, width: Width) -> Option<Term>;

    /// What stands for the result of an operation that is not followed.
    fn opaque(&mut self, result: Term) -> Term {
        result
    }

    fn program(&self) -> &'m Program {
        &self.summaries().aliases.model.program
    }

    fn operand(&mut self, operand: Operand, ty: Type) -> Option<Term> {
        let width = width_of(ty)?;
        match operand {
            Operand::Variable(variable) => {
                self.variable(variable).filter(|&own| self.terms().width(own) == width)
            }
            _ => constant(self.terms(), operand, ty == Type::Dynamic, width),
        }
    }

    /// `operand` in the type that it has itself.
    fn value(&mut self, operand: Operand) -> Option<Term> {
        self.operand(operand, self.program().type_of(operand).unwrap_or(Type::Dynamic))
    }

    fn expression(&mut self, target: VariableId, expression: &Expression) -> Option<Term> {
        let (program, ty) = (self.program(), self.program()[target].ty);
        let width = width_of(ty)?;
        let term = match *expression {
            Expression::Copy(a) => self.operand(a, ty)?,
            Expression::Binary(op, a, b) => {
                let (a, b) = (self.operand(a, ty)?, self.operand(b, ty)?);
                self.terms().binary(op, a, b)?
            }
            Expression::Compare(predicate, a, b) => {
                let variable = [a, b].into_iter().find(|own| matches!(own, Operand::Variable(_)));
                let plain = if ty == Type::Dynamic { ty } else { Type::Pointer };
                let compared = variable.and_then(|own| program.type_of(own)).unwrap_or(plain);
                let (a, b) = (self.operand(a, compared)?, self.operand(b, compared)?);
                let holds = self.terms().compare(predicate, a, b);
                self.terms().zero_extend(holds, width)
            }
            Expression::SignExtend(a, from) => {
                let a = self.operand(a, Type::Integer(from.bits()))?;
                self.terms().sign_extend(a, width)
            }
            Expression::ZeroExtend(a, from) => {
                let a = self.operand(a, Type::Integer(from.bits()))?;
                self.terms().zero_extend(a, width)
            }
            Expression::Select(test, yes, no) => {
                let (test, yes, no) =
                    (self.value(test)?, self.operand(yes, ty)?, self.operand(no, ty)?);
                let fails = self.terms().is_zero(test);
                self.terms().choice(fails, no, yes)
            }
            Expression::Field(base, bytes) => {
                let base = self.operand(base, ty)?;
                self.terms().offset_by(base, bytes)
            }
            Expression::Element { base, ref indices, .. } => self.element(target, base, indices)?,
            Expression::Load { address, .. }
                if let Some(slot) = self.summaries().aliases.model.private_slot(address) =>
            {
                self.slot(slot, width)?
            }
            Expression::Load { address, size, is_volatile }
                if !is_volatile || self.summaries().aliases.is_hidden_local(address) =>
            {
                let (at, aliases) = (self.value(address)?, &self.summaries().aliases);
                self.load(at, aliases.scalar(address, ty, size), width)?
            }
            Expression::Mix(ref parts) => {
                let operation = program[target].operation?.get();
                let variables = parts.iter().filter(|own| matches!(own, Operand::Variable(_)));
                let list =
                    self.list(variables.filter_map(|&own| Some((own, program.type_of(own)?))))?;
                let result = self.terms().add(Kind::Opaque(operation, list), width);
                self.opaque(result)
            }
            _ => return None,
        };
        self.terms().kept(term)
    }

    fn element(&mut self, target: VariableId, base: Operand, indices: &[Operand]) -> Option<Term> {
        let own = &self.program()[target];
        let stride = own.selection.stride.map(|stride| stride.get().into());
        let stride = stride.or((own.ty == Type::Dynamic).then_some(DYNAMIC_STRIDE))?;
        let &[index] = indices else { return None };
        let (start, index) = (self.operand(base, own.ty)?, self.value(index)?);
        let terms = self.terms();
        let (index, stride) =
            (terms.sign_extend(index, Width::FULL), terms.number(Width::FULL, stride));
        let distance = terms.binary(BinaryOp::Multiply, index, stride)?;
        let distance = terms.plus(distance, own.selection.skip.into());
        // An index added to null is a number turned into a pointer.
        Some(if base == Operand::Null { distance } else { terms.offset(start, distance) })
    }

    /// What holds if the branch at `node` takes its edge with this index.
    fn guard(&mut self, node: NodeId, way: usize) -> Option<Term> {
        let node = &self.program()[node];
        let Statement::Branch(operand) = node.statement else { return None };
        let value = self.value(operand)?;
        let terms = self.terms();
        let mut test = |predicate, case| {
            let case = terms.number(terms.width(value), case);
            terms.compare(predicate, value, case)
        };
        match node.successors[way].1 {
            Guard::Equals(case) => Some(test(Predicate::Equal, case)),
            Guard::Differs(case) => Some(test(Predicate::NotEqual, case)),
            _ => {
                let others =
                    Vec::from_iter(node.successors.iter().filter_map(|edge| match edge.1 {
                        Guard::Equals(case) => Some(test(Predicate::NotEqual, case)),
                        _ => None,
                    }));
                // In pairs, so that a large switch gives no deep term.
                let mut all = others;
                while all.len() > 1 {
                    let both = |pair: &[Term]| {
                        terms.junction(BinaryOp::And, pair[0], pair[pair.len() - 1])
                    };
                    all = all.chunks(2).map(both).collect();
                }
                all.pop()
            }
        }
    }

    fn is_null(&mut self, pointer: Operand) -> Option<Term> {
        let ty = self.program().type_of(pointer)?;
        let (pointer, null) = (self.operand(pointer, ty)?, self.operand(Operand::Null, ty)?);
        Some(self.terms().compare(Predicate::Equal, pointer, null))
    }

    /// That the load or store at `node` is not through null.
    fn succeeds(&mut self, node: NodeId) -> Option<Term> {
        match self.program()[node].statement {
            Statement::Assign(_, Expression::Load { address, .. })
            | Statement::Store { address, .. } => {
                let fails = self.is_null(address)?;
                Some(self.terms().not(fails))
            }
            _ => None,
        }
    }

    /// That `pointer` points to `callee`.
    fn points_to(&mut self, pointer: Operand, callee: FunctionId) -> Option<Term> {
        let (pointer, callee) =
            (self.value(pointer)?, self.value(self.program()[callee].address())?);
        Some(self.terms().compare(Predicate::Equal, pointer, callee))
    }

    fn requirement(&mut self, requirement: Requirement) -> Option<Term> {
        match requirement {
            Requirement::Null(pointer) => self.is_null(pointer),
            Requirement::NotZero(number) => {
                let number = self.value(number)?;
                let is_zero = self.terms().is_zero(number);
                Some(self.terms().not(is_zero))
            }
            Requirement::Unset(_) | Requirement::Carries(_) => None,
        }
    }

    /// What `function`, which has no effects, returns to `call`.
    fn application(&mut self, call: &Call, function: FunctionId) -> Option<Term> {
        let width = width_of(self.program()[call.result?].ty)?;
        let list = self.list(call.arguments.iter().copied())?;
        Some(self.terms().add(Kind::Apply(function, list), width))
    }

    fn list(&mut self, mut operands: impl Iterator<Item = (Operand, Type)>) -> Option<Term> {
        let empty = self.terms().truth(false);
        operands.try_fold(empty, |list, (operand, ty)| {
            let last = self.operand(operand, ty)?;
            let longer = self.terms().add(Kind::List(list, last), Width::BIT);
            self.terms().kept(longer)
        })
    }
}

fn constant(terms: &mut Terms, operand: Operand, is_dynamic: bool, width: Width) -> Option<Term> {
    Some(match operand {
        Operand::Null | Operand::Unset if is_dynamic => terms.add(Kind::Nil, width),
        Operand::Null => terms.number(width, 0),
        Operand::Integer(value) => terms.number(width, value),
        Operand::Address(object, offset) if width == Width::FULL => {
            let start = terms.add(Kind::Object(object), width);
            terms.offset_by(start, offset.into())
        }
        _ => return None,
    })
}

/// What `size` bytes at `address` hold when the program starts.
pub fn first_contents(
    program: &Program,
    terms: &mut Terms,
    address: Term,
    size: u32,
    width: Width,
) -> Option<Term> {
    let address = terms.address(address);
    let (Kind::Object(object), None) = (terms.kind(address.base), address.index) else {
        return None;
    };
    let (start, parts) = (u32::try_from(address.offset).ok()?, &program[object].initial);
    let end = start.checked_add(size).filter(|&end| Some(end) <= program[object].size)?;
    let first =
        parts.get(parts.partition_point(|part| part.offset.saturating_add(part.size) <= start));
    match first.filter(|part| part.offset < end) {
        None => Some(terms.number(width, 0)),
        Some(part) if (part.offset, part.size) == (start, size) => {
            constant(terms, part.value, false, width)
        }
        Some(_) => None,
    }
}

/// The same, for memory that keeps its first contents.
pub fn lasting_contents(
    summaries: &Summaries,
    terms: &mut Terms,
    address: Term,
    size: u32,
    width: Width,
) -> Option<Term> {
    let Kind::Object(object) = terms.kind(terms.address(address).base) else { return None };
    let program = &summaries.aliases.model.program;
    summaries
        .is_never_written(object)
        .then(|| first_contents(program, terms, address, size, width))?
}

/// How some bytes that are read lie to some that are written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Overlap {
    None,
    /// They start so many bytes into the write, and end within it.
    Inside(i64),
    Partial,
    /// The addresses do not tell.
    Unknown,
}

pub fn overlap(terms: &Terms, read: (Term, u32), written: (Term, Option<u32>)) -> Overlap {
    let (from, to) = (terms.address(read.0), terms.address(written.0));
    let (size, length) = (i64::from(read.1), written.1.map(i64::from));
    match (from.after(to), terms.kind(from.base), terms.kind(to.base)) {
        (Some(skip), ..) if skip <= -size || length.is_some_and(|own| skip >= own) => Overlap::None,
        (Some(skip @ 0..), ..) if length.is_some_and(|own| skip + size <= own) => {
            Overlap::Inside(skip)
        }
        (Some(_), ..) => Overlap::Partial,
        (None, Kind::Object(a), Kind::Object(b)) if a != b => Overlap::None,
        _ => Overlap::Unknown,
    }
}
