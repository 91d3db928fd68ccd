//! Statements and their parts.

use crate::{BinaryOp, FunctionId, ObjectId, Predicate, VariableId, Width};

/// What a variable or a stored value can be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Type {
    /// An integer of so many bits.
    Integer(u32),
    /// An address, or null.
    Pointer,
    /// A 64-bit integer, a string, a reference or null, as in Teal.
    Dynamic,
    /// A floating-point number.
    Float,
    /// A struct, array or vector as one value. It may hold pointers.
    Aggregate,
}

impl Type {
    /// The width, if values can be integers of at most 64 bits.
    pub fn width(self) -> Option<Width> {
        match self {
            Type::Integer(bits) => Width::new(bits),
            Type::Dynamic => Some(Width::FULL),
            _ => None,
        }
    }

    /// Whether values can be or hold addresses.
    pub fn holds_pointers(self) -> bool {
        matches!(self, Type::Pointer | Type::Dynamic | Type::Aggregate)
    }
}

/// A value that needs no computing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Operand {
    /// A variable's value.
    Variable(VariableId),
    /// An integer, sign-extended from its width.
    Integer(i64),
    /// The null pointer.
    Null,
    /// The address of a byte of an object.
    Address(ObjectId, u32),
    /// Some other constant that is no address, such as a float. As a dynamic value it is not null.
    Opaque,
    /// What a variable holds before its first assignment. In a dynamic variable that is null.
    Unset,
    /// Anything at all.
    Unknown,
}

/// The right side of an assignment. The target's type is the result's.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Expression {
    /// The same bits, perhaps as another type.
    Copy(Operand),
    /// Integer arithmetic.
    Binary(BinaryOp, Operand, Operand),
    /// 1 if the comparison holds, else 0.
    Compare(Predicate, Operand, Operand),
    /// An integer of the given width, cut or extended with its sign.
    SignExtend(Operand, Width),
    /// An integer of the given width, cut or extended with zeros.
    ZeroExtend(Operand, Width),
    /// The second operand if the first is not 0, else the third.
    Select(Operand, Operand, Operand),
    /// The address so many bytes on from another.
    Field(Operand, i64),
    /// The address of some element of an array.
    Element {
        /// The address that it is reached from.
        base: Operand,
        /// The array's first byte, counted from `base`, and its size. `None` if the element may be
        /// anywhere in the object.
        extent: Option<(u32, u32)>,
        /// What chooses the element.
        indices: Box<[Operand]>,
    },
    /// What memory holds.
    Load {
        /// Where.
        address: Operand,
        /// How many bytes.
        size: u32,
        /// Whether something outside the program may have changed them.
        is_volatile: bool,
    },
    /// The address of a new instance of a heap object, with nothing stored in it.
    Allocate(ObjectId),
    /// Some function of the operands' bits, such as floating-point or vector arithmetic.
    Mix(Box<[Operand]>),
    /// A struct that is made of the operands, or a field of one. Unlike [`Mix`](Self::Mix) it makes
    /// no number of a pointer, and no pointer of a number.
    Fields(Box<[Operand]>),
}

/// What a node does.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Statement {
    /// Nothing.
    Nop,
    /// Sets a variable.
    Assign(VariableId, Expression),
    /// Sets variables all at once. A phi is one of these on each edge into its block.
    Phi(Box<[(VariableId, Operand)]>),
    /// Begins the life of a stack object, with its contents unset.
    Reserve(ObjectId),
    /// Writes memory.
    Store {
        /// Where.
        address: Operand,
        /// What.
        value: Operand,
        /// The value's type.
        ty: Type,
        /// How many bytes.
        size: u32,
        /// Whether something outside the program may change them too.
        is_volatile: bool,
    },
    /// Copies bytes, as `memmove` does.
    CopyMemory {
        /// The destination.
        to: Operand,
        /// The source.
        from: Operand,
        /// How many bytes.
        length: Operand,
    },
    /// Fills bytes, as `memset` does.
    SetMemory {
        /// The destination.
        to: Operand,
        /// The value of each byte.
        byte: Operand,
        /// How many bytes.
        length: Operand,
    },
    /// Calls a function. An exception goes along the [`Guard::Unwind`] edge, or else to the caller.
    Call(Box<Call>),
    /// Takes an edge whose guard the operand meets.
    Branch(Operand),
    /// Leaves the function.
    Return(Option<Operand>),
    /// Leaves the function with an exception.
    Throw,
}

/// A call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Call {
    /// What receives the result.
    pub result: Option<VariableId>,
    /// What is called.
    pub callee: Callee,
    /// The arguments with their types.
    pub arguments: Vec<(Operand, Type)>,
}

/// What a call calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Callee {
    /// A function, with or without a body.
    Direct(FunctionId),
    /// The function that the operand points to.
    Indirect(Operand),
    /// Code that may do anything: inline assembly, or an instruction that the reader does not know.
    Unknown,
}

/// When an edge is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Guard {
    /// Under no known condition.
    Always,
    /// When the branch's operand is this integer.
    Equals(i64),
    /// When it is anything else.
    Differs(i64),
    /// When a call ends in an exception.
    Unwind,
}

impl Statement {
    /// The variables that it sets.
    pub fn targets(&self) -> impl Iterator<Item = VariableId> {
        let (one, many) = match self {
            Statement::Assign(target, _) => (Some(*target), &[][..]),
            Statement::Call(call) => (call.result, &[][..]),
            Statement::Phi(pairs) => (None, &**pairs),
            _ => (None, &[][..]),
        };
        one.into_iter().chain(many.iter().map(|pair| pair.0))
    }
}

/// One traversal serves both reading and renumbering.
macro_rules! visit_operands {
    ($statement:expr, $visit:ident, $iter:ident, $($borrow:tt)+) => {
        match $statement {
            Statement::Nop | Statement::Reserve(_) | Statement::Throw | Statement::Return(None) => {}
            Statement::Branch(a) | Statement::Return(Some(a)) => $visit(a),
            Statement::Phi(pairs) => pairs.$iter().for_each(|(_, a)| $visit(a)),
            Statement::Store { address, value, .. } => [address, value].into_iter().for_each($visit),
            Statement::CopyMemory { to, from: a, length } | Statement::SetMemory { to, byte: a, length } => {
                [to, a, length].into_iter().for_each($visit)
            }
            Statement::Call(call) => {
                if let Callee::Indirect(a) = $($borrow)+ call.callee {
                    $visit(a);
                }
                call.arguments.$iter().for_each(|(a, _)| $visit(a));
            }
            Statement::Assign(_, expression) => match expression {
                Expression::Allocate(_) => {}
                Expression::Copy(a)
                | Expression::SignExtend(a, _)
                | Expression::ZeroExtend(a, _)
                | Expression::Field(a, _)
                | Expression::Load { address: a, .. } => $visit(a),
                Expression::Binary(_, a, b) | Expression::Compare(_, a, b) => [a, b].into_iter().for_each($visit),
                Expression::Select(a, b, c) => [a, b, c].into_iter().for_each($visit),
                Expression::Element { base, indices, .. } => {
                    [base].into_iter().chain(indices.$iter()).for_each($visit)
                }
                Expression::Mix(operands) | Expression::Fields(operands) => operands.$iter().for_each($visit),
            },
        }
    };
}

impl Statement {
    /// Visits each operand.
    pub fn for_each_operand(&self, mut visit: impl FnMut(Operand)) {
        let mut visit = |operand: &Operand| visit(*operand);
        visit_operands!(self, visit, iter, &);
    }

    pub(crate) fn renumber(
        &mut self,
        variable: impl Fn(&mut VariableId),
        object: impl Fn(&mut ObjectId),
    ) {
        match self {
            Statement::Assign(target, expression) => {
                variable(target);
                if let Expression::Allocate(id) = expression {
                    object(id);
                }
            }
            Statement::Phi(pairs) => pairs.iter_mut().for_each(|pair| variable(&mut pair.0)),
            Statement::Reserve(id) => object(id),
            Statement::Call(call) => call.result.iter_mut().for_each(&variable),
            _ => {}
        }
        let visit = |operand: &mut Operand| match operand {
            Operand::Variable(id) => variable(id),
            Operand::Address(id, _) => object(id),
            _ => {}
        };
        visit_operands!(self, visit, iter_mut, &mut);
    }
}
