//! A whole program and its tables.

use std::num::NonZeroU32;
use std::ops::{Index, IndexMut, Range, RangeInclusive};

use hashbrown::HashMap;
use ifds::NodeId;
use smallvec::SmallVec;

use crate::model::Transfer;
use crate::{
    FieldKey, FileId, FunctionId, Guard, ObjectId, Operand, Passing, Selection, Shape, ShapeId,
    Statement, Type, VariableId,
};

/// Functions, variables and objects. Index it with an id to get the item.
///
/// An id must come from this program, or from the [`Body`](crate::Body) that uses it; any other
/// may cause a panic.
#[derive(Clone, Debug, Default)]
pub struct Program {
    pub(crate) functions: Vec<Function>,
    pub(crate) nodes: Vec<Node>,
    pub(crate) variables: Vec<Variable>,
    pub(crate) objects: Vec<Object>,
    pub(crate) files: Vec<SourceFile>,
    pub(crate) shapes: Vec<Shape>,
    /// The names of the record types that may have virtual functions.
    pub(crate) classes: HashMap<ShapeId, Box<str>>,
    /// For each result of a call or a function that is a pair: the variables that hold its halves.
    pub(crate) halves: HashMap<VariableId, [VariableId; 2]>,
    /// The functions that run before the entry points, in order.
    pub constructors: Vec<FunctionId>,
    /// The functions that run at exit, in order.
    pub destructors: Vec<FunctionId>,
    /// The executables of a build that has several. A run is of one of them.
    pub executables: Vec<Executable>,
}

/// One of several programs that share a [`Program`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Executable {
    /// Its `main`.
    pub main: FunctionId,
    /// What runs before that, in place of [`Program::constructors`].
    pub constructors: Vec<FunctionId>,
}

impl Executable {
    /// The executable with these parts.
    pub fn new(main: FunctionId, constructors: Vec<FunctionId>) -> Self {
        Self { main, constructors }
    }
}

/// A place in a source file. Lines and columns count from 1; column 0 is unknown.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Position {
    /// The file.
    pub file: FileId,
    /// The line.
    pub line: u32,
    /// The column, in bytes.
    pub column: u32,
}

/// A file that positions refer to.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SourceFile {
    /// Its name, as the user or the compiler gave it.
    pub name: String,
    /// The directory that a relative name starts from, if it is known.
    pub directory: Option<String>,
    /// Its text, if the front end had it.
    pub text: Option<String>,
    /// Whether it belongs to the language's or the system's library, and so is not the user's to fix.
    pub is_library: bool,
}

/// What the source says of a variable or object.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Declaration {
    /// The name.
    pub name: String,
    /// Where it is declared.
    pub position: Option<Position>,
    /// The lines on which it is in scope, if not the whole function or program.
    pub lines: Option<RangeInclusive<u32>>,
    /// Its source type.
    pub shape: Option<ShapeId>,
    /// For a global: the functions in which its name means it.
    pub visibility: Visibility,
}

/// Where a global can be named.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Visibility {
    /// In every function.
    Everywhere,
    /// In the functions with this [`unit`](Function::unit).
    Unit(FileId),
    /// In one function.
    Function(FunctionId),
    /// Only in a function that the program does not have.
    Nowhere,
}

impl Declaration {
    /// A name and nothing more.
    pub fn new(name: impl Into<String>) -> Self {
        let visibility = Visibility::Everywhere;
        Self { name: name.into(), position: None, lines: None, shape: None, visibility }
    }
}

/// A holder of one value, with no address.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Variable {
    /// Its type.
    pub ty: Type,
    /// Its function, or `None` for a global, which starts unset.
    pub function: Option<FunctionId>,
    /// `None` if the source does not have it.
    pub declaration: Option<Box<Declaration>>,
    /// Whether it is forgotten after its last use.
    pub is_temporary: bool,
    /// Whether it only shows a source variable of optimised code, so that nothing ever reads it.
    pub is_mirror: bool,
    /// What it selects, if it is the address of a field or an element.
    pub selection: Selection,
    /// If it is set to a [`Mix`](crate::Expression::Mix): a hash of the operation with its constants.
    /// The same operation gives the same result for the same variables.
    pub operation: Option<NonZeroU32>,
}

/// A piece of memory.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Object {
    /// How it comes to be.
    pub storage: Storage,
    /// The function that reserves or allocates it.
    pub function: Option<FunctionId>,
    /// Its size in bytes, if known.
    pub size: Option<u32>,
    /// `None` if the source does not name it.
    pub declaration: Option<Box<Declaration>>,
    /// A static object's contents at the start, sorted by offset. Bytes not listed are zero.
    pub initial: Vec<Initial>,
    /// Whether code outside the program can name it.
    pub is_exported: bool,
    /// Whether its address is used in a way that the IR does not show.
    pub is_escaping: bool,
    /// Whether each thread has an instance of its own.
    pub is_thread_local: bool,
    /// A constant string's characters, without the null at their end.
    pub text: Option<Box<str>>,
    /// The fields that are known to be pointers, by their offsets, sorted.
    pub pointer_fields: Vec<(u32, FieldKey)>,
}

impl Object {
    /// An object with no name and no contents.
    pub fn new(storage: Storage, size: Option<u32>) -> Self {
        Self {
            storage,
            function: None,
            size,
            declaration: None,
            initial: Vec::new(),
            is_exported: false,
            is_escaping: false,
            is_thread_local: false,
            text: None,
            pointer_fields: Vec::new(),
        }
    }
}

/// The kinds of [`Object`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Storage {
    /// A global variable.
    Static,
    /// A global that is never written.
    Constant,
    /// A global that is defined outside the program.
    Foreign,
    /// One instance for each activation of its function.
    Stack,
    /// Any number of instances from one allocation site.
    Heap,
    /// The extra arguments of a variadic function.
    Arguments,
    /// The code of a function.
    Code(FunctionId),
}

/// Part of an object's initial contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Initial {
    /// Its first byte.
    pub offset: u32,
    /// Its size in bytes.
    pub size: u32,
    /// Its value.
    pub value: Operand,
}

/// A function, with or without a body.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Function {
    /// Its name as the source has it.
    pub name: String,
    /// Its name for the linker, by which library functions are known.
    pub symbol: String,
    /// Whether code outside the program can call it.
    pub is_exported: bool,
    /// The names that `dlsym` finds it by, beside the symbol of an exported one.
    pub dynamic_names: Vec<String>,
    /// Whether a call of it may return again later, as one of `setjmp` does.
    pub returns_twice: bool,
    /// Whether its result is a raw pointer of Rust, whose null is no `None`.
    pub returns_raw_pointer: bool,
    /// The file that was compiled to give it, which for one from a header is not its own.
    pub unit: Option<FileId>,
    /// How each parameter comes from the source. Those past its end are plain arguments.
    pub passing: Vec<Passing>,
    pub(crate) object: ObjectId,
    /// If it has no body and is not a library function that we know, it changes nothing.
    pub(crate) is_inert: bool,
    pub(crate) parameters: Vec<VariableId>,
    pub(crate) result: Option<VariableId>,
    pub(crate) extra_arguments: Option<ObjectId>,
    /// The entry, the exit and the exceptional exit, and then the statements.
    pub(crate) nodes: Range<u32>,
    pub(crate) variables: Range<u32>,
    pub(crate) objects: Range<u32>,
    /// What it is a copy of, if the model has made it.
    pub(crate) original: Option<FunctionId>,
    /// What it does in a model that trusts usual behaviour, and where it keeps data between calls.
    pub(crate) transfer: Option<Transfer>,
    pub(crate) state: Option<ObjectId>,
}

impl Function {
    /// Whether it has a body.
    pub fn is_defined(&self) -> bool {
        !self.nodes.is_empty()
    }

    /// Its address.
    pub fn address(&self) -> Operand {
        Operand::Address(self.object, 0)
    }

    /// Its parameters.
    pub fn parameters(&self) -> &[VariableId] {
        &self.parameters
    }

    /// Its nodes, entry first.
    pub fn nodes(&self) -> impl DoubleEndedIterator<Item = NodeId> + ExactSizeIterator + use<> {
        self.nodes.clone().map(NodeId::new)
    }

    /// Where it starts, if it has a body.
    pub fn entry(&self) -> Option<NodeId> {
        self.nodes().next()
    }

    /// Where it returns and where it unwinds from, if it has a body.
    pub fn exits(&self) -> Option<[NodeId; 2]> {
        self.is_defined().then(|| [1, 2].map(|after| NodeId::new(self.nodes.start + after)))
    }
}

/// A statement in its place.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Node {
    /// What it does.
    pub statement: Statement,
    /// Where it comes from.
    pub position: Option<Position>,
    /// Its function.
    pub function: FunctionId,
    pub(crate) successors: SmallVec<[(NodeId, Guard); 1]>,
}

impl Node {
    /// The next nodes, each with the guard on the way there.
    pub fn successors(&self) -> &[(NodeId, Guard)] {
        &self.successors
    }
}

impl Program {
    /// An empty program.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an exported function with no body yet.
    pub fn declare(&mut self, name: impl Into<String>) -> FunctionId {
        let (id, name) = (FunctionId::new(self.functions.len()), name.into());
        let object = self.add_object(Object::new(Storage::Code(id), None));
        let (parameters, result, extra_arguments, nodes) = Default::default();
        let symbol = name.clone();
        self.functions.push(Function {
            name,
            symbol,
            is_exported: true,
            dynamic_names: Vec::new(),
            returns_twice: false,
            returns_raw_pointer: false,
            unit: None,
            passing: Vec::new(),
            is_inert: false,
            object,
            parameters,
            result,
            extra_arguments,
            nodes,
            variables: 0..0,
            objects: 0..0,
            original: None,
            transfer: None,
            state: None,
        });
        id
    }

    /// Adds a global variable.
    pub fn add_global(&mut self, declaration: Declaration, ty: Type) -> VariableId {
        let declaration = Some(Box::new(declaration));
        self.variables.push(Variable {
            ty,
            function: None,
            declaration,
            is_temporary: false,
            is_mirror: false,
            selection: Selection::default(),
            operation: None,
        });
        VariableId::new(self.variables.len() - 1)
    }

    /// Adds an object that belongs to no function.
    pub fn add_object(&mut self, object: Object) -> ObjectId {
        self.objects.push(object);
        ObjectId::new(self.objects.len() - 1)
    }

    /// Adds a source file.
    pub fn add_file(&mut self, name: impl Into<String>) -> FileId {
        self.files.push(SourceFile { name: name.into(), ..SourceFile::default() });
        FileId::new(self.files.len() - 1)
    }

    /// Adds a source type.
    pub fn add_shape(&mut self, shape: Shape) -> ShapeId {
        self.shapes.push(shape);
        ShapeId::new(self.shapes.len() - 1)
    }

    /// Names a record type that may have virtual functions. Types of one name are one class.
    pub fn name_class(&mut self, shape: ShapeId, name: &str) {
        self.classes.insert(shape, name.into());
    }

    /// Whether the body of `function` is in a [library's file](SourceFile::is_library).
    pub fn is_library(&self, function: FunctionId) -> bool {
        let position = self[function].entry().and_then(|entry| self[entry].position);
        position.is_some_and(|position| self[position.file].is_library)
    }

    /// The variables that hold the halves of `result`, if it is a pair.
    pub(crate) fn halves(&self, result: Option<VariableId>) -> Option<[VariableId; 2]> {
        self.halves.get(&result.filter(|&result| self[result].ty == Type::Aggregate)?).copied()
    }

    /// The variables that the statement at `node` sets, with the halves of a call's result.
    pub(crate) fn targets(&self, node: NodeId) -> impl Iterator<Item = VariableId> {
        let statement = &self[node].statement;
        let result = if let Statement::Call(call) = statement { call.result } else { None };
        statement.targets().chain(self.halves(result).into_iter().flatten())
    }

    /// Every function.
    pub fn functions(&self) -> impl ExactSizeIterator<Item = FunctionId> + use<> {
        (0..self.functions.len()).map(FunctionId::new)
    }

    /// The functions with a body that have this name or symbol. The name needs no parameter list.
    pub fn find(&self, name: &str) -> impl Iterator<Item = FunctionId> {
        self.functions().filter(move |&id| self[id].is_defined() && self[id].is_called(name))
    }

    /// The type of an operand, as far as it has one.
    pub fn type_of(&self, operand: Operand) -> Option<Type> {
        match operand {
            Operand::Variable(variable) => Some(self[variable].ty),
            Operand::Null | Operand::Address(..) => Some(Type::Pointer),
            _ => None,
        }
    }
}

impl Function {
    /// Whether `name` is its symbol, or its name with or without the parameter list.
    pub fn is_called(&self, name: &str) -> bool {
        let rest = self.name.strip_prefix(name);
        self.symbol == name || rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('('))
    }
}

macro_rules! tables {
    ($($id:ty => $table:ident: $item:ty,)*) => {$(
        impl Index<$id> for Program {
            type Output = $item;

            #[inline]
            fn index(&self, id: $id) -> &$item {
                &self.$table[id.index()]
            }
        }

        impl IndexMut<$id> for Program {
            fn index_mut(&mut self, id: $id) -> &mut $item {
                &mut self.$table[id.index()]
            }
        }
    )*};
}

tables! {
    FunctionId => functions: Function,
    NodeId => nodes: Node,
    VariableId => variables: Variable,
    ObjectId => objects: Object,
    FileId => files: SourceFile,
    ShapeId => shapes: Shape,
}
