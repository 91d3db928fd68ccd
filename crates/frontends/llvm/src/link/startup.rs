//! What runs or is used with no call or reference to show it.

use hashbrown::{HashMap, HashSet};
use ifds_ir::{
    Body, Call, Callee, Executable, FunctionId, Guard, ObjectId, Operand, Program, Statement,
    Storage,
};

use super::Definitions;
use super::resolve::Resolutions;
use super::symbols::Tables;
use crate::constant::Symbol;
use crate::error::Fault;
use crate::lexer::{Cursor, Kind};
use crate::outline::{Item, ItemKind, Linkage};

/// Parts of the names of the sections that loaders run, in ELF, Mach-O and COFF.
const RUN_BY_LOADER: [&str; 9] = [
    ".init",
    ".preinit",
    ".fini",
    ".ctors",
    ".dtors",
    "__mod_init",
    "__mod_term",
    "__init_offsets",
    ".CRT$",
];

#[derive(Clone, Copy)]
struct Hook {
    priority: u64,
    module: usize,
    function: FunctionId,
}

#[derive(Default)]
pub struct Startup {
    constructors: Vec<Hook>,
    destructors: Vec<Hook>,
    /// The loader runs more than those, in an order that the IR does not tell.
    has_other_hooks: bool,
    /// Resolvers, personality routines and the like.
    called_by_runtime: HashSet<ObjectId>,
}

impl Startup {
    /// Reads one of LLVM's own globals, such as `llvm.global_ctors`.
    pub fn note_list<'t>(
        &mut self,
        module: &mut Definitions<'_, 't>,
        name: &str,
        mut list: Cursor<'_, 't>,
    ) -> Result<(), Fault> {
        let hooks = match name {
            "global_ctors" => &mut self.constructors,
            "global_dtors" => &mut self.destructors,
            "global.annotations" => return Ok(()),
            _ => return module.constants.escape_all(list),
        };
        let mut keyed = Vec::new();
        for mut entry in list.skip().items() {
            module.constants.types.parse(&mut entry)?;
            let fields = entry.skip();
            let priority = fields.tokens.get(1).and_then(|token| token.text.parse().ok());
            let Some(&name) = fields.tokens.iter().find(|token| token.kind == Kind::Global) else {
                continue;
            };
            match module.constants.symbol(name, list.offset)?.function {
                Some(function) => {
                    let hook = Hook {
                        priority: priority.unwrap_or(u64::MAX),
                        module: module.index,
                        function,
                    };
                    hooks.push(hook);
                    keyed
                        .extend(fields.items().nth(2).filter(|key| !key.has("null")).map(|_| hook));
                }
                None => {
                    module.constants.escape_all(fields)?;
                    self.has_other_hooks = true;
                }
            }
        }
        // That of an inline variable has a section of its own, which may come after the others. It
        // has a guard, so the model takes it to run at either place.
        hooks.extend(keyed);
        Ok(())
    }

    /// Lets escape what the linker, the loader or the unwinder gets hold of through `item`.
    pub fn note_hidden_uses<'t>(
        &mut self,
        module: &mut Definitions<'_, 't>,
        item: &Item<'t>,
        symbol: Symbol,
    ) -> Result<(), Fault> {
        if item.linkage == Linkage::Declared || item.name.starts_with("llvm.") {
            return Ok(());
        }
        // The linker gathers a section, and the program may walk over it.
        let is_code =
            |section: &&str| section.starts_with(".text") || section.starts_with("__TEXT,");
        for section in module
            .unit
            .outline
            .sections(item)
            .filter(|own| symbol.function.is_none() || !is_code(own))
        {
            module.constants.escaping.extend(symbol.object());
            self.has_other_hooks |= RUN_BY_LOADER.iter().any(|start| section.contains(start));
        }
        let tokens = item.cursor().tokens;
        let rest = match item.kind {
            ItemKind::Picked => {
                self.has_other_hooks = true;
                tokens.get(1..)
            }
            ItemKind::Function(_) => {
                let starts_extras = |text| matches!(text, "prefix" | "prologue" | "personality");
                tokens.iter().position(|token| starts_extras(token.text)).map(|at| &tokens[at..])
            }
            _ => None,
        };
        for &token in rest.into_iter().flatten().filter(|token| token.kind == Kind::Global) {
            self.called_by_runtime.extend(module.constants.symbol(token, item.offset)?.object());
        }
        Ok(())
    }

    pub fn note_assembly(&mut self, module: &mut Definitions) {
        for line in &module.unit.outline.assembly {
            module.constants.escape_named_in(line);
            self.has_other_hooks |= RUN_BY_LOADER.iter().any(|section| line.contains(section));
        }
    }

    pub fn finish(mut self, program: &mut Program, resolutions: &Resolutions, tables: &Tables) {
        // The usual personality routine has no body, and does nothing that we would have to know.
        for &object in &self.called_by_runtime {
            let is_foreign =
                matches!(program[object].storage, Storage::Code(id) if !program[id].is_defined());
            program[object].is_escaping |= !is_foreign;
        }
        self.constructors.sort_by_key(|hook| hook.priority);
        self.destructors.sort_by_key(|hook| hook.priority);
        self.destructors.reverse();
        // It has no body, so it may call every function that has escaped.
        let loader = self.has_other_hooks.then(|| program.declare("<loader>"));
        let is_one_program =
            resolutions.groups.iter().all(|&group| group == 0) && resolutions.mains.len() <= 1;
        let mut optional = HashMap::new();
        let mut sequence =
            |program: &mut Program, hooks: &[Hook], presence: &dyn Fn(usize) -> Presence| {
                let mut sequence = Vec::from_iter(loader);
                for &Hook { module, function, .. } in hooks {
                    sequence.push(match presence(module) {
                        Presence::Sure => function,
                        Presence::Possible => {
                            *optional.entry(function).or_insert_with(|| perhaps(program, function))
                        }
                        Presence::Never => continue,
                    });
                    sequence.extend(loader);
                }
                sequence
            };
        let in_any = |_| if is_one_program { Presence::Sure } else { Presence::Possible };
        program.constructors = sequence(program, &self.constructors, &in_any);
        program.destructors = sequence(program, &self.destructors, &in_any);
        for main in resolutions.mains.iter().filter(|_| !is_one_program) {
            let Some(function) = tables.own[main.module][main.index].and_then(|own| own.function)
            else {
                continue;
            };
            let presences = match self.constructors.is_empty() {
                true => Vec::new(),
                false => presences(resolutions, main.module),
            };
            let constructors = sequence(program, &self.constructors, &|module| presences[module]);
            program.executables.push(Executable::new(function, constructors));
        }
    }
}

/// Whether a module is linked into an executable.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Presence {
    Sure,
    Possible,
    Never,
}

/// By module, for the executable whose `main` is in `first`.
fn presences(resolutions: &Resolutions, first: usize) -> Vec<Presence> {
    let Resolutions { groups, mains, needs, .. } = resolutions;
    let mut has_main = vec![false; groups.len()];
    mains.iter().for_each(|main| has_main[groups[main.module]] = true);
    let unless_named =
        |&group: &usize| if has_main[group] { Presence::Never } else { Presence::Possible };
    let mut presences = Vec::from_iter(groups.iter().map(unless_named));
    let mut open =
        Vec::from_iter((0..groups.len()).filter(|&module| groups[module] == groups[first]));
    while let Some(module) = open.pop() {
        if std::mem::replace(&mut presences[module], Presence::Sure) != Presence::Sure {
            open.extend(&needs[module]);
        }
    }
    presences
}

/// A function that may call `function`.
fn perhaps(program: &mut Program, function: FunctionId) -> FunctionId {
    let (id, mut body) = (program.declare("<perhaps>"), Body::new());
    let ways = [body.label(), body.label()];
    body.push_with(Statement::Nop, ways.map(|way| (way, Guard::Always)));
    body.place(ways[0]);
    let arguments =
        program[function].parameters().iter().map(|&own| (Operand::Unknown, program[own].ty));
    let call =
        Call { result: None, callee: Callee::Direct(function), arguments: arguments.collect() };
    body.push(Statement::Call(Box::new(call)));
    body.place(ways[1]);
    body.push(Statement::Return(None));
    program[id].is_exported = false;
    program.define(id, body);
    id
}
