//! What functions without a body do.

use std::sync::LazyLock;

use hashbrown::HashMap;

/// A set of argument positions. Positions past the last bit share it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Arguments(u32);

impl Arguments {
    const ALL: Self = Self(!0);

    pub fn contains(self, position: usize) -> bool {
        self.0 >> position.min(31) & 1 == 1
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

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Special {
    #[default]
    None,
    Copies,
    Sets,
    Moves,
    Exits,
    Jumps,
    Lands,
}

/// `library.txt` explains the parts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Behaviour {
    pub writes: Arguments,
    pub keeps: Arguments,
    pub stores_pointer: Option<(usize, usize)>,
    pub returns: Returns,
    pub special: Special,
    pub may_return_null: bool,
    pub writes_escaped: bool,
    pub calls_back: bool,
    pub never_returns: bool,
    pub may_throw: bool,
}

impl Behaviour {
    /// The worst that code can do with what it is handed.
    pub const UNKNOWN: Self = Self {
        writes: Arguments::ALL,
        keeps: Arguments::ALL,
        stores_pointer: None,
        returns: Returns::Unknown,
        special: Special::None,
        may_return_null: false,
        writes_escaped: true,
        calls_back: true,
        never_returns: false,
        may_throw: true,
    };

    /// Foreign code behind a lost pointer. The program's own candidates are callees beside it.
    pub const BEHIND_POINTER: Self = Self { calls_back: false, ..Self::UNKNOWN };

    pub fn of(function: &crate::Function) -> Self {
        static TABLE: LazyLock<HashMap<&str, Behaviour>> = LazyLock::new(|| {
            let lines = include_str!("library.txt").lines().filter(|line| !line.starts_with('#'));
            let rows = lines.filter_map(|line| line.split_once(':'));
            rows.flat_map(|(words, symbols)| {
                symbols.split_whitespace().map(|symbol| (symbol, Behaviour::parse(words)))
            })
            .collect()
        });
        TABLE.get(&*function.symbol).copied().unwrap_or(if function.is_inert {
            Self::default()
        } else {
            Self::UNKNOWN
        })
    }

    /// Whether it may read and write all escaped memory.
    pub fn is_unknown(self) -> bool {
        self.returns == Returns::Unknown
    }

    fn parse(words: &str) -> Self {
        let mut this = Self::default();
        let position = |digit: &u8| usize::from(digit - b'0');
        for word in words.split_whitespace() {
            match word.as_bytes() {
                b"own" => this.returns = Returns::Own,
                b"new" => this.returns = Returns::Fresh,
                b"null" => this.may_return_null = true,
                b"again" => this.writes_escaped = true,
                b"calls" => this.calls_back = true,
                b"stops" => this.never_returns = true,
                b"throws" => this.may_throw = true,
                b"copy" => this.special = Special::Copies,
                b"set" => this.special = Special::Sets,
                b"moves" => this.special = Special::Moves,
                b"exits" => this.special = Special::Exits,
                b"jumps" => this.special = Special::Jumps,
                b"lands" => this.special = Special::Lands,
                [b'w', n] => this.writes.0 |= 1 << position(n),
                [b'W', n] => this.writes.0 |= !0 << position(n),
                [b'e', n] => this.keeps.0 |= 1 << position(n),
                [b'=', n] => this.returns = Returns::Into(position(n)),
                [b'p', n, b'>', m] => this.stores_pointer = Some((position(n), position(m))),
                _ => unreachable!("library.txt has the unknown word {word}"),
            }
        }
        this
    }
}
