//! Turns the inputs into LLVM modules, and links those.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use ifds_ir::{FileId, Program};
use ifds_llvm::{Linked, Module, read_build};
use rayon::prelude::*;

use super::clang::{Clang, Fault};
use super::notices::Notices;
use super::tools;
use super::unit::{Compiled, Language, Unit};
use crate::digest::Digest;
use crate::failure::Failure;
use crate::input;
use crate::run::progress;

/// The IR of one input.
pub struct Text {
    name: String,
    ir: String,
    /// Whether a compilation database lists it.
    is_built: bool,
    target: Option<String>,
}

/// The IR of the units, in their order. A file of a build that gives none is noted and left out.
pub fn translate(
    units: Vec<Unit>,
    clang: &Clang,
    notices: &mut Notices,
) -> Result<Vec<Text>, Failure> {
    let bar = units.iter().any(|unit| unit.language != Language::Llvm);
    let bar = bar.then(|| progress::compiling(units.len()));
    let outcomes = units.into_par_iter().with_max_len(1).map(|mut unit| {
        bar.iter().for_each(|bar| bar.set_message(shown(&unit.path)));
        let outcome = match &unit.build {
            Some(build) => clang.compile_built(&unit, &build.recipe),
            None => translate_named(&mut unit, clang)
                .map(|ir| Compiled { ir, refused: Vec::new() })
                .map_err(Fault::Run),
        };
        bar.iter().for_each(|bar| bar.inc(1));
        (unit, outcome)
    });
    let outcomes = outcomes.collect::<Vec<_>>();
    progress::clear();

    let (mut texts, mut known) = (Vec::<Text>::new(), HashMap::new());
    for (unit, outcome) in outcomes {
        let Compiled { ir, refused } = match outcome {
            Ok(compiled) => compiled,
            Err(Fault::Run(failure)) => return Err(failure),
            Err(Fault::File(failure)) => {
                notices.skip(&unit.path, failure);
                continue;
            }
        };
        refused.iter().for_each(|flag| notices.refuse_flag(flag, &unit.path));
        let name = input::name(&unit.path);
        let (ir, build) = match (input::decode(ir), unit.build) {
            (Ok(ir), build) => (ir, build),
            (Err(cause), None) => return Err(Failure::at(name, cause)),
            (Err(cause), Some(_)) => {
                notices.skip(&unit.path, format!("its IR cannot be read: {cause}"));
                continue;
            }
        };
        let Some(build) = build else {
            texts.push(Text { name, ir, is_built: false, target: None });
            continue;
        };
        // Flags often differ in ways that the file does not notice.
        let index = *known.entry(Digest::of(&(&name, &ir))).or_insert(texts.len());
        match texts.get_mut(index) {
            Some(twin) => _ = twin.target.take_if(|own| Some(&*own) != build.target.as_ref()),
            None => texts.push(Text { name, ir, is_built: true, target: build.target }),
        }
    }
    Ok(texts)
}

fn shown(path: &Path) -> String {
    crate::terminal::printable(&input::name(path)).into_owned()
}

fn translate_named(unit: &mut Unit, clang: &Clang) -> Result<Vec<u8>, Failure> {
    let bytes = unit.bytes.take().map_or_else(|| input::read_bytes(&unit.path), Ok)?;
    match unit.language {
        Language::Llvm if is_bitcode(&bytes) => {
            tools::disassemble(&input::name(&unit.path), &bytes)
        }
        Language::Llvm => Ok(bytes),
        _ => clang.compile_named(unit, bytes),
    }
}

fn is_bitcode(bytes: &[u8]) -> bool {
    bytes.starts_with(b"BC\xc0\xde") || bytes.starts_with(b"\xde\xc0\x17\x0b")
}

/// `None` if no module is left, once those of a build that cannot be read are noted and left out.
pub fn link(texts: &[Text], notices: &mut Notices) -> Result<Option<Linked>, Failure> {
    let mut modules = Vec::from_iter(texts.iter().map(Text::module));
    if texts.is_empty() {
        return Ok(None);
    } else if !texts.iter().any(|text| text.is_built) {
        return ifds_llvm::read(&modules).map(Some).map_err(Failure::new);
    }
    let mut linked = read_build(&modules);
    if linked.is_err() {
        let alone = |text: &Text| text.is_built.then(|| read_build(&[text.module()]).err())?;
        let faults = texts.par_iter().map(alone).collect::<Vec<_>>();
        modules.clear();
        for (text, fault) in texts.iter().zip(faults) {
            match fault {
                Some(fault) => {
                    notices.skip(text.name.as_ref(), format!("its IR cannot be read: {fault}"));
                }
                None => modules.push(text.module()),
            }
        }
        if modules.is_empty() {
            return Ok(None);
        }
        linked = read_build(&modules);
    }
    let mut linked = linked.map_err(Failure::new)?;
    unify_file_names(&mut linked.program, texts);
    Ok(Some(linked))
}

impl Text {
    fn module(&self) -> Module<'_> {
        let module = Module::new(&self.name, &self.ir);
        self.target.as_deref().map_or(module, |target| module.target(target))
    }
}

/// Gives a file one name, however it was included, so that what is found in it is reported once.
fn unify_file_names(program: &mut Program, texts: &[Text]) {
    let mut names = HashMap::<PathBuf, String>::new();
    for text in texts {
        if let Ok(real) = Path::new(&text.name).canonicalize() {
            names.entry(real).or_insert_with(|| text.name.clone());
        }
    }
    for file in files_with_code(program) {
        let file = &mut program[file];
        // Other IR than that of our own clang starts its names from another directory.
        if file.directory.as_deref().is_none_or(|directory| ["", "."].contains(&directory))
            && let Ok(real) = Path::new(&file.name).canonicalize()
        {
            let short = || input::name(&input::shortened(file.name.as_ref()));
            file.name = names.entry(real).or_insert_with(short).clone();
        }
    }
}

/// The files that statements come from.
pub fn files_with_code(program: &Program) -> BTreeSet<FileId> {
    let nodes = program.functions().flat_map(|function| program[function].nodes());
    let mut files = BTreeSet::new();
    files.extend(nodes.filter_map(|node| Some(program[node].position?.file)));
    files
}
