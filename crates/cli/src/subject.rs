//! The arguments that choose an analysis and the program to run it on.

use std::path::PathBuf;

use ifds_ir::{Cap, FunctionId, Model, ModelOptions, Program};
use ifds_taint::Config;

use crate::analysis::Analysis;
use crate::failure::Failure;
use crate::input;
use crate::load::LoadArgs;
use crate::terminal::tell;

#[derive(clap::Args)]
pub struct SubjectArgs {
    /// The analysis
    #[arg(value_enum)]
    pub analysis: Analysis,
    #[command(flatten)]
    pub files: LoadArgs,
    /// Start at this function; repeatable [default: main, or else every externally visible function]
    #[arg(long, value_name = "NAME")]
    entry: Vec<String>,
    /// For taint: a TOML file of sources, sinks and sanitisers
    #[arg(long, value_name = "FILE", alias = "taint-config")]
    config: Option<PathBuf>,
}

/// A program that is ready for its analysis.
pub struct Subject {
    pub analysis: Analysis,
    /// It lives until the process ends, which is quicker than freeing it piece by piece.
    pub model: &'static Model,
    pub config: Config,
}

/// Which globals have facts inside a function.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Globals {
    Needed,
    All,
}

impl SubjectArgs {
    pub fn prepare(&self, program: Program, globals: Globals) -> Result<Subject, Failure> {
        let _span = tracing::info_span!("prepare").entered();
        let config = match &self.config {
            None => Config::default(),
            Some(_) if self.analysis != Analysis::Taint => {
                return Err(Failure::new("--config is only for the taint analysis"));
            }
            Some(path) => Config::parse(&input::read_text(path)?)
                .map_err(|error| Failure::at(input::name(path), error))?,
        };
        let mut options = self
            .entry
            .iter()
            .fold(ModelOptions::new(), ModelOptions::entry)
            .all_globals(globals == Globals::All)
            .groups(true)
            .for_checkers(self.analysis.rule().is_some());
        if self.analysis == Analysis::Taint {
            for name in config.unmatched(&program) {
                tell(
                    "warning",
                    format!("`{name}` in the configuration matches no function of the program"),
                );
            }
            options = config.apply_to(options);
        }
        let model =
            Model::new(program, &options).map_err(|error| Failure::at(self.files.name(), error))?;
        Ok(Subject { analysis: self.analysis, model: Box::leak(Box::new(model)), config })
    }
}

impl Subject {
    /// Tells of the caps that the model has met, and gives their names.
    pub fn note_caps(&self) -> Vec<&'static str> {
        let caps = Vec::from_iter(self.model.caps_met().map(Cap::name));
        if !caps.is_empty() {
            let names = caps.join(", ");
            tell(
                "note",
                format!("these caps cost precision, though no claim is false for it: {names}"),
            );
        }
        caps
    }

    /// The reached functions with these names, or with no names all of them, in source order.
    pub fn functions(&self, names: &[String]) -> Result<Vec<FunctionId>, Failure> {
        let (model, program) = (self.model, self.model.program());
        for name in names {
            if program.find(name).next().is_none() {
                return Err(Failure::new(format!("there is no function {name:?} with a body")));
            } else if !program.find(name).any(|function| model.is_reached(function)) {
                tell("warning", format!("no entry point leads to `{name}`; --entry starts there"));
            }
        }
        let is_chosen = |&function: &FunctionId| {
            names.is_empty() || names.iter().any(|name| program[function].is_called(name))
        };
        let mut functions = Vec::from_iter(model.functions().filter(is_chosen));
        functions.sort_by_cached_key(|&function| {
            let position = program[function].entry().and_then(|entry| program[entry].position);
            let place = position.map(|at| (&program[at.file].name, at.line, at.column));
            (place, &program[function].name)
        });
        Ok(functions)
    }
}
