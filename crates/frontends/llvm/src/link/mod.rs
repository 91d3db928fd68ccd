//! Links modules by name into one program.

mod functions;
mod passing;
mod places;
mod resolve;
mod startup;
mod symbols;
mod variables;

use hashbrown::{HashMap, HashSet};
use ifds_ir::{FileId, FunctionId, Program};
use rayon::prelude::*;

use self::resolve::{Programs, Resolutions};
use self::startup::Startup;
use crate::constant::{Constants, Symbol, Symbols};
use crate::debug::{DebugInfo, Files};
use crate::error::{Fault, fault};
use crate::generated::Defined;
use crate::outline::{Item, ItemKind, Outline};
use crate::types::Types;
use crate::{Error, Warning};

/// The text of one LLVM module.
#[derive(Clone, Copy, Debug)]
pub struct Module<'t> {
    pub(crate) name: &'t str,
    pub(crate) text: &'t str,
    target: Option<&'t str>,
}

impl<'t> Module<'t> {
    /// The module with this text. Messages, and positions with no debug information, use the name.
    pub fn new(name: &'t str, text: &'t str) -> Self {
        Self { name, text, target: None }
    }

    /// Names the library or executable that it is part of, for [`read_build`].
    #[must_use]
    pub fn target(self, target: &'t str) -> Self {
        Self { target: Some(target), ..self }
    }
}

/// A program made of modules.
#[derive(Debug)]
#[non_exhaustive]
pub struct Linked {
    /// The program.
    pub program: Program,
    /// What the user should know about it.
    pub warnings: Vec<Warning>,
}

/// Reads modules and links them by name, on rayon's current pool. Internal names stay apart.
///
/// # Errors
/// The first fault in any module, or a name with two strong definitions.
pub fn read(modules: &[Module]) -> Result<Linked, Error> {
    link(modules, Programs::One)
}

/// Like [`read`], for all the modules of a build, which may make several executables and libraries.
///
/// Each `main` becomes an [`Executable`](ifds_ir::Executable). A name with several definitions
/// means the module's own, or else that of its [target](Module::target), or else any that could be
/// linked with it.
///
/// ```
/// use ifds_llvm::Module;
///
/// let main = "define i32 @main() {\n  ret i32 0\n}\n";
/// let linked = ifds_llvm::read_build(&[Module::new("tool.ll", main), Module::new("test.ll", main)])?;
/// assert_eq!(linked.program.executables.len(), 2);
/// # Ok::<(), ifds_llvm::Error>(())
/// ```
///
/// # Errors
/// The first fault in any module.
pub fn read_build(modules: &[Module]) -> Result<Linked, Error> {
    link(modules, Programs::Several)
}

/// A module whose top level has been read.
struct Unit<'t> {
    module: Module<'t>,
    outline: Outline<'t>,
    types: Types<'t>,
}

impl<'t> Unit<'t> {
    fn new(module: Module<'t>) -> Result<Self, Fault> {
        if u32::try_from(module.text.len()).is_err() {
            return fault(0, "the module is larger than 4 GiB");
        }
        let outline = Outline::new(module.text)?;
        Ok(Self { module, types: Types::new(&outline)?, outline })
    }
}

fn link(modules: &[Module], programs: Programs) -> Result<Linked, Error> {
    let units = modules
        .par_iter()
        .map(|module| Unit::new(*module).map_err(|fault| Error::new(module, fault)));
    let units = units.collect::<Vec<_>>().into_iter().collect::<Result<Vec<_>, _>>()?;
    let resolutions = Resolutions::new(&units, programs)?;
    let mut linker = Linker::default();
    let tables = symbols::declare(&units, &resolutions, &mut linker.program)?;
    let defined = &symbols::defined_functions(&units, &tables);
    for (index, unit) in units.iter().enumerate() {
        let own = unit.outline.symbols.iter().zip(&tables.own[index]);
        let items = Vec::from_iter(own.filter_map(|(item, symbol)| Some((item, (*symbol)?))));
        linker
            .define(index, unit, &tables.by_name[index], defined, &items)
            .map_err(|fault| unit.error(fault))?;
    }
    let Linker { mut program, warnings, startup, .. } = linker;
    startup.finish(&mut program, &resolutions, &tables);
    program.hide_added_null_tests();
    program.thread_jumps();
    Ok(Linked { program, warnings })
}

#[derive(Default)]
struct Linker {
    program: Program,
    warnings: Vec<Warning>,
    unknown_opcodes: HashSet<String>,
    files: Files,
    startup: Startup,
}

/// What the items of one module share while they are defined.
struct Definitions<'m, 't> {
    index: usize,
    unit: &'m Unit<'t>,
    file: FileId,
    debug: &'m DebugInfo<'m, 't>,
    constants: Constants<'m, 't>,
    /// By the id of a scope in the debug information: its function and its last line.
    scopes: HashMap<usize, (FunctionId, u32)>,
}

impl Linker {
    fn define<'t>(
        &mut self,
        index: usize,
        unit: &Unit<'t>,
        symbols: &Symbols<'t>,
        defined: &Defined,
        items: &[(&Item<'t>, Symbol)],
    ) -> Result<(), Fault> {
        let file = self.program.add_file(unit.module.name);
        let debug = &DebugInfo::new(&unit.outline.metadata, &mut self.program, &mut self.files);
        let constants = Constants { types: &unit.types, symbols, escaping: Vec::new() };
        let mut module =
            Definitions { index, unit, file, debug, constants, scopes: HashMap::new() };
        self.define_functions(&mut module, defined, items)?;
        for &(item, symbol) in items {
            if item.kind == ItemKind::Variable {
                self.define_variable(&mut module, item, symbol)?;
            }
            self.startup.note_hidden_uses(&mut module, item, symbol)?;
        }
        self.startup.note_assembly(&mut module);
        for object in module.constants.escaping {
            self.program[object].is_escaping = true;
        }
        Ok(())
    }
}
