//! Gives each symbol that stays its function or object, and each name its symbol.

use hashbrown::HashMap;
use ifds_ir::{Initial, Object, Operand, Program, Storage};

use super::Unit;
use super::resolve::{Candidates, ItemId, Resolutions};
use crate::Error;
use crate::constant::{Constants, Symbol, Symbols};
use crate::error::Fault;
use crate::generated::Defined;
use crate::outline::{Item, ItemKind, Linkage};

/// An alias may name a later alias. Compilers make no long chains of them.
const ALIAS_ROUNDS: usize = 16;

/// By module.
pub struct Tables<'t> {
    /// What each item is itself, unless another of its name has replaced it.
    pub own: Vec<Vec<Option<Symbol>>>,
    /// What each name means.
    pub by_name: Vec<Symbols<'t>>,
}

pub fn declare<'t>(
    units: &[Unit<'t>],
    resolutions: &Resolutions,
    program: &mut Program,
) -> Result<Tables<'t>, Error> {
    let mut stays =
        Vec::from_iter(units.iter().map(|unit| vec![false; unit.outline.symbols.len()]));
    let mut several = HashMap::<&Candidates, _>::new();
    for candidates in resolutions.candidates.iter().flatten() {
        candidates.iter().for_each(|id| stays[id.module][id.index] = true);
        if candidates.len() > 1 {
            let table = || program.add_object(Object::new(Storage::Constant, None));
            several.entry(candidates).or_insert_with(table);
        }
    }
    let mut tables = Tables { own: Vec::new(), by_name: vec![Symbols::new(); units.len()] };
    let mut aliases = Vec::new();
    for (module, unit) in units.iter().enumerate() {
        let own = unit.outline.symbols.iter().enumerate().map(|(index, item)| match item.kind {
            _ if !stays[module][index] => None,
            ItemKind::Alias => {
                aliases.push(ItemId { module, index });
                None
            }
            _ => Some(add(program, unit, item)),
        });
        tables.own.push(own.collect());
    }

    let name_all = |tables: &mut Tables<'t>| {
        for (module, unit) in units.iter().enumerate() {
            for (item, candidates) in
                unit.outline.symbols.iter().zip(&resolutions.candidates[module])
            {
                let symbol = match candidates[..] {
                    [id] => tables.own[id.module][id.index].map(|symbol| {
                        let chosen = &units[id.module].outline.symbols[id.index];
                        let may_be_null =
                            chosen.linkage == Linkage::Declared && item.cursor().has("extern_weak");
                        if may_be_null {
                            Symbol { address: Operand::Unknown, ..symbol }
                        } else {
                            symbol
                        }
                    }),
                    _ => Some(Symbol {
                        address: Operand::Unknown,
                        function: None,
                        candidates: Some(several[candidates]),
                    }),
                };
                tables.by_name[module].extend(symbol.map(|symbol| (item.name.clone(), symbol)));
            }
        }
    };
    name_all(&mut tables);
    for rounds_left in (0..ALIAS_ROUNDS).rev() {
        if aliases.is_empty() {
            break;
        }
        for id in std::mem::take(&mut aliases) {
            let (unit, item) = (&units[id.module], &units[id.module].outline.symbols[id.index]);
            match aliased(unit, item, &tables.by_name[id.module]) {
                Ok(symbol) => {
                    tables.own[id.module][id.index] = Some(symbol);
                    export_alias(program, item, symbol);
                }
                Err(fault) if rounds_left == 0 => return Err(unit.error(fault)),
                Err(_) => aliases.push(id),
            }
        }
        name_all(&mut tables);
    }

    for (candidates, table) in several {
        let addresses = candidates.iter().filter_map(|id| tables.own[id.module][id.index]);
        let parts = addresses.zip(0..).map(|(symbol, offset)| Initial {
            offset,
            size: 1,
            value: symbol.address,
        });
        program[table].initial = parts.collect();
    }
    Ok(tables)
}

/// The functions that the modules give to the linker, also under an alias.
pub fn defined_functions<'u>(units: &'u [Unit], tables: &Tables) -> Defined<'u> {
    let mut defined = Defined::new();
    for (module, unit) in units.iter().enumerate() {
        for (item, symbol) in unit.outline.symbols.iter().zip(&tables.own[module]) {
            if let Some(function) = symbol.and_then(|own| own.function)
                && item.linkage != Linkage::Declared
                && !item.cursor().has("available_externally")
            {
                let only = (item.linkage == Linkage::Internal).then_some(module);
                defined.entry(unit.outline.link_name(item)).or_default().push((function, only));
            }
        }
    }
    defined
}

fn add(program: &mut Program, unit: &Unit, item: &Item) -> Symbol {
    if item.kind == ItemKind::Variable {
        let mut object = Object::new(Storage::Foreign, None);
        // All modules share one copy of an inline variable, also those that we do not see.
        object.is_exported =
            is_exported(item) || item.linkage == Linkage::Weak && item.cursor().has("global");
        let address = Operand::Address(program.add_object(object), 0);
        return Symbol { address, function: None, candidates: None };
    }
    let id = program.declare(demangle(unit.outline.link_name(item)));
    let function = &mut program[id];
    function.symbol = item.name.trim_start_matches('\u{1}').into();
    function.is_exported = is_exported(item);
    if item.linkage == Linkage::Weak && !function.is_exported {
        function.dynamic_names.push(function.symbol.clone());
    }
    function.passing = super::passing::passing(unit, item);
    function.returns_twice = unit.outline.has_attribute(item, "returns_twice");
    Symbol { address: function.address(), function: Some(id), candidates: None }
}

/// Every module that needs an inline function has its own copy, so nothing outside needs ours.
fn is_exported(item: &Item) -> bool {
    item.linkage == Linkage::Strong
        || item.linkage == Linkage::Weak && !item.cursor().has("linkonce_odr")
}

fn aliased<'t>(unit: &Unit<'t>, alias: &Item<'t>, symbols: &Symbols<'t>) -> Result<Symbol, Fault> {
    let (mut cursor, types) = (alias.cursor(), &unit.types);
    let mut constants = Constants { types, symbols, escaping: Vec::new() };
    cursor.item();
    if !matches!(cursor.peek().text, "bitcast" | "getelementptr" | "addrspacecast") {
        types.parse(&mut cursor)?;
    }
    if let Ok(symbol) = constants.symbol(cursor.peek(), 0) {
        return Ok(symbol);
    }
    let address = constants.value(&mut cursor, &types.pointer(), 0)?;
    // An address that is not followed may still be that of what it was computed from.
    Ok(Symbol { address, function: None, candidates: constants.escaping.pop() })
}

fn export_alias(program: &mut Program, alias: &Item, symbol: Symbol) {
    let Some(object) = symbol.object().filter(|_| is_exported(alias)) else { return };
    match program[object].storage {
        Storage::Code(function) => {
            program[function].is_exported = true;
            program[function].dynamic_names.push(alias.name.to_string());
        }
        _ => program[object].is_exported = true,
    }
}

pub fn demangle(symbol: &str) -> String {
    if let Ok(rust) = rustc_demangle::try_demangle(symbol)
        && (symbol.starts_with("_R") || rust.to_string() != format!("{rust:#}"))
    {
        return format!("{rust:#}");
    }
    let options = cpp_demangle::DemangleOptions::new().no_params().no_return_type();
    let cpp = symbol
        .starts_with("_Z")
        .then(|| cpp_demangle::Symbol::new(symbol).ok()?.demangle(&options).ok());
    // A clone has the name of its original. A helper that the compiler adds to a coroutine is no clone.
    let helper = symbol.find(".__await").map_or("", |start| &symbol[start..]);
    cpp.flatten().map_or_else(|| symbol.trim_start_matches('\u{1}').into(), |name| name + helper)
}
