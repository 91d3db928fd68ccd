//! What one library function sets up, and another runs later.

/// `functions.txt` explains them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hook {
    Exit,
    Abort,
    Signal,
    New,
    Stream,
    Random,
    Child,
    Cancel,
    File,
    Mapping,
    /// The program has its own `malloc`, which any library function may call.
    Allocator,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Hooks(u16);

impl Hooks {
    pub const NONE: Self = Self(0);
    /// Any unknown code may have asked to be told of the program's end.
    pub const AT_END: Self = Self::NONE.with(Hook::Exit).with(Hook::Abort);
    /// Those that call a function of the program.
    pub const CALLING: Self =
        Self::AT_END.with(Hook::Signal).with(Hook::New).with(Hook::Stream).with(Hook::File);
    /// The functions that run these may wait, and a thread can be cancelled there.
    pub const WAITING: Self = Self::NONE.with(Hook::Signal).with(Hook::Stream);
    /// Those that write to memory that they were given.
    pub const WRITING: Self = Self::NONE.with(Hook::Stream).with(Hook::Random);

    pub const fn with(self, hook: Hook) -> Self {
        Self(self.0 | 1 << hook as u8)
    }

    pub fn add(&mut self, other: Self) {
        self.0 |= other.0;
    }

    pub fn common(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub fn meets(self, other: Self) -> bool {
        self.common(other) != Self::NONE
    }

    pub fn contains(self, hook: Hook) -> bool {
        self.meets(Self::NONE.with(hook))
    }
}

impl Hook {
    pub fn named(name: &[u8]) -> Option<Self> {
        Some(match name {
            b"exit" => Self::Exit,
            b"abort" => Self::Abort,
            b"signal" => Self::Signal,
            b"new" => Self::New,
            b"stream" => Self::Stream,
            b"random" => Self::Random,
            b"child" => Self::Child,
            b"cancel" => Self::Cancel,
            b"file" => Self::File,
            b"mapping" => Self::Mapping,
            _ => return None,
        })
    }
}
