//! Reads global variables.

use ifds_ir::{Declaration, Operand, Storage, Type, Visibility};

use super::symbols::demangle;
use super::{Definitions, Linker};
use crate::constant::Symbol;
use crate::error::{Fault, fault};
use crate::lexer::{Kind, unescape};
use crate::outline::{Item, Linkage};
use crate::selection::pointer_fields;
use crate::types::{Ty, clamp};

/// Beside those that an initialiser sets.
const MOST_FIELDS: usize = 128;

impl Linker {
    pub(super) fn define_variable<'t>(
        &mut self,
        module: &mut Definitions<'_, 't>,
        item: &Item<'t>,
        symbol: Symbol,
    ) -> Result<(), Fault> {
        let mut cursor = item.cursor();
        while !matches!(cursor.peek().text, "global" | "constant") {
            if cursor.next().kind == Kind::End {
                return cursor.unexpected("`global` or `constant`");
            }
        }
        let storage =
            if cursor.next().text == "constant" { Storage::Constant } else { Storage::Static };
        let ty = module.constants.types.parse(&mut cursor)?;
        if let Some(list) = item.name.strip_prefix("llvm.") {
            return self.startup.note_list(module, list, cursor);
        }
        let Operand::Address(id, _) = symbol.address else { return Ok(()) };
        let meant = module.constants.symbols[&item.name];
        if item.linkage == Linkage::Internal && meant.address != symbol.address {
            return fault(item.offset, format!("`{}` is defined twice", item.name));
        }
        let object = &mut self.program[id];
        object.is_thread_local = item.cursor().has("thread_local");
        // What is only `available_externally` may have been changed by its owner.
        let is_foreign = item.linkage == Linkage::Declared
            || item.cursor().has("externally_initialized")
            || storage == Storage::Static && item.cursor().has("available_externally");
        if is_foreign {
            module.constants.escape_all(cursor)?;
        } else {
            (object.storage, object.size) = (storage, Some(clamp(ty.size)));
            let text =
                cursor.peek().text.strip_prefix("c\"").and_then(|text| text.strip_suffix("\\00\""));
            object.text =
                text.filter(|_| storage == Storage::Constant).map(|text| unescape(text).into());
            module.constants.initialiser(&mut cursor.item(), &ty, 0, &mut object.initial)?;
            object.pointer_fields = pointer_fields(&ty, MOST_FIELDS + 4 * object.initial.len());
        }
        object.declaration = declaration(module, item, &ty);
        Ok(())
    }
}

/// The source's variable, if the global holds just that.
fn declaration(module: &Definitions, item: &Item, ty: &Ty) -> Option<Box<Declaration>> {
    let (debug, metadata) = (module.debug, module.debug.metadata);
    let visibility = match item.linkage {
        Linkage::Internal => Visibility::Unit(module.file),
        _ => Visibility::Everywhere,
    };
    let Some(expression) = item.cursor().debug_attachments().find_map(|id| metadata.get(id)) else {
        let mut declaration = Declaration::new(demangle(&item.name));
        declaration.visibility = visibility;
        return (!item.cursor().has("private")).then(|| Box::new(declaration));
    };
    // An optimiser splits globals, merges them, and keeps one with two values as a bit.
    let variable = metadata.child(expression, "var")?;
    let is_plain =
        expression.field("expr").is_none_or(|expression| expression == "!DIExpression()");
    let is_narrower = matches!(debug.scalar_type(variable), Some(Type::Integer(bits)) if u64::from(bits) != ty.size.saturating_mul(8));
    if !is_plain || is_narrower || ty.lowered() == Type::Integer(1) {
        return None;
    }
    let mut declaration = debug.declaration(variable)?;
    let scope = metadata.child(variable, "scope");
    let local_scope = scope
        .filter(|scope| scope.kind == "DISubprogram" || scope.kind.starts_with("DILexicalBlock"));
    declaration.visibility = match local_scope.map(|scope| module.scopes.get(&scope.id)) {
        None => visibility,
        Some(None) => Visibility::Nowhere,
        Some(Some(&(function, last))) => {
            declaration.lines = declaration.position.map(|position| position.line..=last);
            Visibility::Function(function)
        }
    };
    Some(declaration)
}
