//! Reads the bodies of one module and adds them to the program.

use std::ops::Range;

use ifds_ir::{FunctionId, Passing, Role};
use rayon::prelude::*;

use super::{Definitions, Linker};
use crate::Warning;
use crate::constant::{Constants, Symbol};
use crate::error::{Fault, fault};
use crate::function::{Definition, Reader};
use crate::generated::{Defined, Generated, PROFILING_ATTRIBUTES};
use crate::outline::{Item, ItemKind};

/// Bodies join the program a batch at a time, so that few exist twice. The next batch is read meanwhile.
const BATCH: usize = 128;

struct Unread<'i, 't> {
    item: &'i Item<'t>,
    id: FunctionId,
    span: Range<usize>,
}

impl Linker {
    pub(super) fn define_functions<'t>(
        &mut self,
        module: &mut Definitions<'_, 't>,
        defined: &Defined,
        items: &[(&Item<'t>, Symbol)],
    ) -> Result<(), Fault> {
        let Definitions {
            index,
            unit,
            file,
            debug,
            constants: Constants { types, symbols, .. },
            ..
        } = *module;
        let (mut functions, mut names) = (Vec::new(), hashbrown::HashSet::new());
        for &(item, symbol) in items {
            let (ItemKind::Function(Some(span)), Some(id)) = (&item.kind, symbol.function) else {
                continue;
            };
            if !names.insert(&item.name) {
                return fault(item.offset, format!("`{}` is defined twice", item.name));
            } else if unit.outline.has_attribute(item, "naked") {
                // It is all assembly, which finds its arguments and returns by itself.
                module.constants.escape_named_in(&unit.module.text[span.clone()]);
            } else {
                functions.push(Unread { item, id, span: span.clone() });
            }
        }
        if debug.is_empty() && !functions.is_empty() {
            self.warnings.push(Warning::NoDebugInfo { file: unit.module.name.into() });
        }
        // A line of IR that the user has never seen would be taken for one of the source.
        let ir_file = Some(file).filter(|_| debug.is_empty() || !unit.stands_for_source());
        let read = |Unread { item, span, .. }: &Unread<'_, 't>| {
            let constants = Constants { types, symbols, escaping: Vec::new() };
            let is_profiled =
                PROFILING_ATTRIBUTES.iter().any(|key| unit.outline.has_attribute(item, key));
            let generated = Generated { defined, module: index, is_profiled };
            Reader::read(constants, debug, generated, ir_file, unit.module.text, item, span.clone())
        };
        let mut waiting = Vec::new();
        for batch in functions.chunks(BATCH).chain([&[][..]]) {
            let add = || {
                waiting.into_iter().try_for_each(|(function, definition): (_, Result<_, _>)| {
                    self.define_function(module, function, definition?);
                    Ok(())
                })
            };
            let next = || batch.par_iter().map(|function| (function, read(function))).collect();
            let added;
            (added, waiting) = rayon::join(add, next);
            added?;
        }
        Ok(())
    }

    fn define_function(
        &mut self,
        module: &mut Definitions,
        &Unread { item, id, .. }: &Unread,
        definition: Definition,
    ) {
        let Definition { body, escaping, unknown, last_lines, continuations } = definition;
        for (callee, position) in continuations {
            let passing = &mut self.program[callee].passing;
            passing.resize(passing.len().max(position + 1), Passing::default());
            passing[position].role = Role::Continuation;
        }
        module.constants.escaping.extend(escaping);
        module.scopes.extend(last_lines.into_iter().map(|(scope, line)| (scope, (id, line))));
        self.program.define(id, body);
        self.program[id].unit = Some(module.file);
        // The linker renames statics that clash, and the newest manglings are not understood.
        let subprogram =
            item.cursor().debug_attachments().find_map(|id| module.debug.metadata.get(id));
        if let Some(name) =
            subprogram.filter(|_| self.program[id].name == item.name).and_then(|node| {
                if item.name.starts_with("_Z") {
                    module.debug.full_name(node)
                } else {
                    node.string("name")
                }
            })
        {
            self.program[id].name = name;
        }
        self.program[id].returns_raw_pointer =
            subprogram.is_some_and(|own| module.debug.returns_raw_pointer(own));
        for unknown in
            unknown.into_iter().filter(|own| self.unknown_opcodes.insert(own.opcode.clone()))
        {
            let unit = module.unit;
            let (file, line) = unit
                .source_place(unknown.offset)
                .filter(|_| unit.stands_for_source())
                .unwrap_or((unit.module.name.into(), unknown.line));
            self.warnings.push(Warning::UnknownInstruction {
                file,
                line: line as usize,
                opcode: unknown.opcode,
            });
        }
    }
}
