//! Indices into a program's tables.

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub(crate) u32);

        impl $name {
            /// The id with this [`index`](Self::index).
            ///
            /// # Panics
            /// If it does not fit in 32 bits.
            pub fn new(index: usize) -> Self {
                Self(u32::try_from(index).expect("a program has fewer than 2^32 of each item"))
            }

            /// The number, to index your own tables with.
            pub const fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

ids! {
    /// A [`Function`](crate::Function).
    FunctionId,
    /// A [`Variable`](crate::Variable).
    VariableId,
    /// An [`Object`](crate::Object).
    ObjectId,
    /// A [`SourceFile`](crate::SourceFile).
    FileId,
    /// A [`Shape`](crate::Shape).
    ShapeId,
    /// A [`Cell`](crate::Cell) of a model.
    CellId,
}

impl From<VariableId> for CellId {
    fn from(variable: VariableId) -> Self {
        Self(variable.0)
    }
}

impl From<FunctionId> for ifds::ProcedureId {
    fn from(function: FunctionId) -> Self {
        Self::new(function.0)
    }
}

impl From<ifds::ProcedureId> for FunctionId {
    fn from(procedure: ifds::ProcedureId) -> Self {
        Self::new(procedure.index())
    }
}
