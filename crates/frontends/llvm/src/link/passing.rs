//! How a function's parameters in the IR come from those of its source.

use ifds_ir::{Passing, Role};

use super::Unit;
use crate::lexer::{Cursor, Kind};
use crate::outline::Item;
use crate::types::clamp;

/// One for each parameter, or none if all are plain.
pub fn passing<'t>(unit: &Unit<'t>, item: &Item<'t>) -> Vec<Passing> {
    let mut cursor = item.cursor();
    while !matches!(cursor.next().kind, Kind::Global | Kind::End) {}
    let parameters = Vec::from_iter(cursor.skip().items().filter(|own| own.peek().text != "..."));
    let mut all = Vec::from_iter(parameters.iter().map(|&parameter| of_parameter(unit, parameter)));
    let first = all.iter().position(|own| own.role != Role::Result).unwrap_or(all.len());
    let is_named = |own: &Cursor| own.tokens.last().is_some_and(|last| last.kind == Kind::Local);
    if parameters.get(first).is_some_and(|own| own.has("dereferenceable") && !is_named(own))
        && source_parameters(&item.name).is_some_and(|count| count < fewest(&parameters[first..]))
    {
        all[first].role = Role::Receiver;
    }
    if all.iter().all(|&own| own == Passing::default()) { Vec::new() } else { all }
}

fn of_parameter<'t>(unit: &Unit<'t>, parameter: Cursor<'_, 't>) -> Passing {
    let inside = |word: &str| {
        let at = parameter.tokens.iter().position(|token| token.text == word)?;
        Cursor { tokens: &parameter.tokens[at + 1..], ..parameter }.bracket("(").ok()
    };
    let size = |word| Some(clamp(unit.types.parse(&mut inside(word)?).ok()?.size));
    let name =
        parameter.tokens.last().filter(|last| last.kind == Kind::Local).map(|own| own.name());
    let mut passing = Passing::default();
    passing.role = match name.as_deref().unwrap_or_default() {
        _ if parameter.has("sret") => Role::Result,
        "this" if parameter.has("dereferenceable") => Role::Receiver,

        name if name.ends_with(".coerce1") || name.ends_with(".1") => Role::Continuation,
        _ => Role::Argument,
    };
    let referent = inside("dereferenceable").and_then(|mut bytes| bytes.number().ok());
    passing.referent = size("sret").or_else(|| size("byval")).or(referent.map(clamp));
    passing
}

/// How many of the source's parameters these are at least. Only a struct's parts lack `noundef`.
fn fewest(parameters: &[Cursor]) -> usize {
    let runs = parameters.chunk_by(|a, b| !a.has("noundef") && !b.has("noundef"));
    runs.map(|run| run.len().div_ceil(2)).sum()
}

/// How many parameters the symbol of a C++ function in a class or namespace lists.
fn source_parameters(symbol: &str) -> Option<usize> {
    let symbol = cpp_demangle::Symbol::new(symbol.starts_with("_ZN").then_some(symbol)?).ok()?;
    let signature = symbol.demangle(&cpp_demangle::DemangleOptions::new().no_return_type()).ok()?;
    let (list, mut depth, mut commas) = (&signature[..signature.rfind(')')?], 0, 0);
    for (at, byte) in list.bytes().enumerate().rev() {
        match byte {
            b')' | b'>' => depth += 1,
            b'(' if depth == 0 => {
                let count = if at + 1 == list.len() { 0 } else { commas + 1 };
                return Some(count - usize::from(list.ends_with("...")));
            }
            b'(' | b'<' => depth -= 1,
            b',' if depth == 0 => commas += 1,
            _ => {}
        }
    }
    None
}
