//! What functions without a body do.

mod hooks;
mod spellings;
mod transfers;

use std::sync::LazyLock;

use hashbrown::HashMap;
use smallvec::SmallVec;

pub use self::hooks::{Hook, Hooks};
pub use self::transfers::{Gives, Input, Transfer, Writes};
use crate::{Call, Function, Operand, Type};

/// A set of argument positions. Positions past the last bit share it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Arguments(u32);

impl Arguments {
    const ALL: Self = Self(!0);

    fn with(self, position: usize) -> Self {
        Self(self.0 | 1 << position)
    }

    pub fn contains(self, position: usize) -> bool {
        self.0 >> position.min(31) & 1 == 1
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Returns {
    /// A plain value, or memory that the program did not allocate.
    #[default]
    Own,
    Fresh,
    Into(usize),
    Unknown,
}

/// Whether a result that is a pointer can be null.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Nullable {
    #[default]
    Unknown,
    Never,
    OnFailure,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Special {
    #[default]
    None,
    Copies,
    Sets,
    Moves,
    Exits,
    Jumps,
    Switches,
    Loads,
}

/// An argument whose text decides what the function does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Text {
    Format(usize),
    Symbol(usize),
}

/// What a function does to all escaped memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Escaped {
    #[default]
    Untouched,
    Read,
    /// With values that carry no data of the program, such as a count.
    Changed,
    Written,
}

/// `functions.txt` explains the parts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Behaviour {
    /// The arguments that a spelling adds. No other position counts them.
    pub extra: Arguments,
    pub writes: Arguments,
    pub keeps: Arguments,
    pub arrays: Arguments,
    pub lists: Arguments,
    pub sends: Arguments,
    pub sends_counted: Arguments,
    pub strings: Arguments,
    pub stores_pointer: Option<(usize, usize)>,
    pub text: Option<Text>,
    pub returns: Returns,
    pub nullable: Nullable,
    pub special: Special,
    pub escaped: Escaped,
    pub sets_hooks: Hooks,
    pub runs_hooks: Hooks,
    pub calls_back: bool,
    pub never_returns: bool,
    pub returns_twice: bool,
    pub may_throw: bool,
    pub is_pure: bool,
    pub lengths: Arguments,
    pub is_on_text: bool,
    pub replaces: bool,
    /// It takes the place of all that is said of memory here.
    pub transfer: Option<Transfer>,
    pub is_zeroed: bool,
    pub stops_unless_zero: Option<usize>,
}

/// Each word after a colon, with the text before that colon.
fn rows(table: &'static str) -> impl Iterator<Item = (&'static str, &'static str)> {
    let lines = table.lines().filter(|line| !line.starts_with('#'));
    let rows = lines.filter_map(|line| line.split_once(':'));
    rows.flat_map(|(head, words)| words.split_whitespace().map(move |word| (head, word)))
}

impl Behaviour {
    /// The worst that code can do with what it is handed.
    pub fn unknown() -> Self {
        Self { calls_back: true, sets_hooks: Hooks::AT_END, ..Self::behind_pointer() }
    }

    /// Foreign code behind a lost pointer. The program's own candidates are callees beside it.
    pub fn behind_pointer() -> Self {
        Self {
            writes: Arguments::ALL,
            keeps: Arguments::ALL,
            returns: Returns::Unknown,
            escaped: Escaped::Written,
            may_throw: true,
            ..Self::default()
        }
    }

    pub fn listed(function: &Function) -> Option<Self> {
        static TABLE: LazyLock<HashMap<&str, Behaviour>> = LazyLock::new(|| {
            let rows = rows(include_str!("functions.txt"));
            rows.map(|(words, symbol)| (symbol, Behaviour::parse(words))).collect()
        });
        let (name, extra) = spellings::standard(function);
        TABLE.get(name).map(|&behaviour| Self { extra, ..behaviour })
    }

    pub fn of(function: &Function) -> Self {
        match Self::listed(function) {
            listed if let Some(transfer) = function.transfer => {
                Self::transferring(transfer, listed.unwrap_or_default())
            }
            Some(behaviour) => behaviour,
            None if function.returns_twice => Self::unknown_returning_twice(),
            None if function.is_inert => Self::default(),
            None => Self::unknown(),
        }
    }

    /// Of the `listed` behaviour it keeps only what concerns control.
    pub fn transferring(transfer: Transfer, listed: Self) -> Self {
        let Self { stops_unless_zero, nullable, .. } = listed;
        let calls_back = transfer.writes == Writes::Mixes;
        let sets_hooks = if calls_back { Hooks::AT_END } else { Hooks::NONE };
        Self {
            transfer: Some(transfer),
            may_throw: true,
            calls_back,
            sets_hooks,
            stops_unless_zero,
            nullable,
            ..Self::default()
        }
    }

    /// It may be like `setjmp` or like `vfork`.
    pub fn unknown_returning_twice() -> Self {
        Self { returns_twice: true, sets_hooks: Hooks::AT_END.with(Hook::Child), ..Self::unknown() }
    }

    /// What it does in a program that sets these hooks.
    pub fn with_hooks(mut self, hooks: Hooks) -> Self {
        let run = self.runs_hooks.common(hooks);
        self.calls_back |= run.meets(Hooks::CALLING) || hooks.contains(Hook::Allocator);
        if run.contains(Hook::File) {
            self.escaped = self.escaped.max(Escaped::Changed);
        }
        if run.meets(Hooks::WRITING) {
            self.escaped = Escaped::Written;
        }
        self.may_throw |= run.contains(Hook::Child)
            || self.never_returns && hooks.contains(Hook::Child)
            || self.runs_hooks.meets(Hooks::WAITING) && hooks.contains(Hook::Cancel);
        self
    }

    /// Whether it may read and write all escaped memory.
    pub fn is_unknown(self) -> bool {
        self.returns == Returns::Unknown
    }

    /// The arguments of `call` that the positions count.
    pub fn arguments(self, call: &Call) -> SmallVec<[(Operand, Type); 6]> {
        let all = call.arguments.iter().enumerate();
        all.filter_map(|(position, &own)| (!self.extra.contains(position)).then_some(own)).collect()
    }

    /// How many pointers it follows from the memory that an argument points to.
    pub fn depth(self, position: usize) -> usize {
        if self.lists.contains(position) { 2 } else { self.arrays.contains(position).into() }
    }

    fn parse(words: &str) -> Self {
        let mut this = Self::default();
        let position = |digit: &u8| usize::from(digit - b'0');
        for word in words.split_whitespace() {
            match word.as_bytes() {
                b"unknown" => this = Self::unknown(),
                b"new" => this.returns = Returns::Fresh,
                b"pure" => this.is_pure = true,
                b"zeros" => this.is_zeroed = true,
                b"text" => this.is_on_text = true,
                b"replaces" => this.replaces = true,
                b"sure" => this.nullable = Nullable::Never,
                b"null" => this.nullable = Nullable::OnFailure,
                b"peeks" => this.escaped = Escaped::Read,
                b"again" => this.escaped = Escaped::Written,
                b"calls" => this.calls_back = true,
                b"stops" => this.never_returns = true,
                b"throws" => this.may_throw = true,
                b"lands" => this.returns_twice = true,
                b"copy" => this.special = Special::Copies,
                b"set" => this.special = Special::Sets,
                b"moves" => this.special = Special::Moves,
                b"exits" => this.special = Special::Exits,
                b"jumps" => this.special = Special::Jumps,
                b"switches" => this.special = Special::Switches,
                b"loads" => this.special = Special::Loads,
                [b'w', n] => this.writes = this.writes.with(position(n)),
                [b'W', n] => this.writes.0 |= !0 << position(n),
                [b'e', n] => this.keeps = this.keeps.with(position(n)),
                [b'a', n] => this.arrays = this.arrays.with(position(n)),
                [b'v', n] => this.lists = this.lists.with(position(n)),
                [b'o', n] => this.sends = this.sends.with(position(n)),
                [b'O', n] => this.sends_counted = this.sends_counted.with(position(n)),
                [b'c', n] => this.strings = this.strings.with(position(n)),
                [b'f', n] => this.text = Some(Text::Format(position(n))),
                [b's', n] => this.text = Some(Text::Symbol(position(n))),
                [b'x', n] => this.stops_unless_zero = Some(position(n)),
                [b'n', n] => this.lengths = this.lengths.with(position(n)),
                [b'=', n] => this.returns = Returns::Into(position(n)),
                [b'p', n, b'>', m] => this.stores_pointer = Some((position(n), position(m))),
                [b'+', name @ ..] if let Some(hook) = Hook::named(name) => {
                    this.sets_hooks = this.sets_hooks.with(hook)
                }
                [b'?', name @ ..] if let Some(hook) = Hook::named(name) => {
                    this.runs_hooks = this.runs_hooks.with(hook)
                }
                _ => unreachable!("functions.txt has the unknown word {word}"),
            }
        }
        this
    }
}

impl Function {
    /// Whether it is a library function without a body that returns null when it fails.
    pub fn may_return_null(&self) -> bool {
        !self.is_defined()
            && Behaviour::listed(self).is_some_and(|own| own.nullable == Nullable::OnFailure)
    }
}

#[cfg(test)]
mod tests {
    use super::rows;

    #[test]
    fn no_symbol_has_two_lines() {
        let tables = [include_str!("functions.txt"), include_str!("spellings.txt")];
        let mut seen = hashbrown::HashSet::new();
        for (_, word) in tables.into_iter().flat_map(rows) {
            assert!(seen.insert(word.split('-').next()), "{word}");
        }
    }
}
