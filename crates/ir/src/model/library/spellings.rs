//! The other symbols of library functions.

use std::sync::LazyLock;

use hashbrown::HashMap;

use super::{Arguments, rows};
use crate::Function;

/// The standard function that a symbol stands for, and the arguments that the symbol has beyond it.
pub fn standard(function: &Function) -> (&str, Arguments) {
    static TABLE: LazyLock<HashMap<&str, (&str, Arguments)>> = LazyLock::new(|| {
        let entry = |(name, spelling): (_, &'static str)| {
            let mut parts = spelling.split('-');
            let symbol = parts.next().unwrap_or_default();
            let extra = parts.map(|position| position.parse().expect("a position is a number"));
            (symbol, (name, extra.fold(Arguments::default(), Arguments::with)))
        };
        rows(include_str!("spellings.txt")).map(entry).collect()
    });
    let Function { name, symbol, .. } = function;
    let symbol = if symbol.strip_prefix('_') == Some(name) { name } else { symbol };
    let plain = symbol
        .split_once('$')
        .filter(|_| !symbol.starts_with("_Z"))
        .map_or(&**symbol, |parts| parts.0);
    TABLE.get(plain).copied().unwrap_or((plain, Arguments::default()))
}

impl Function {
    /// The name that a program's text has for a library function which the headers rename:
    /// `sprintf` for `__sprintf_chk`. For other functions it is the symbol.
    pub fn standard_name(&self) -> &str {
        standard(self).0
    }

    /// The position that an argument has in a call by the [`standard_name`](Self::standard_name),
    /// unless the headers added it.
    pub fn standard_position(&self, position: usize) -> Option<usize> {
        let extra = standard(self).1;
        (!extra.contains(position))
            .then(|| (0..position).filter(|&own| !extra.contains(own)).count())
    }
}
