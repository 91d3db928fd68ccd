//! The client behind each analysis, and how its facts are put into words.

use ifds_constants::{CopyConstants, LinearConstants};
use ifds_ide::{Flat, MicroFunction};
use ifds_ir::{CellId, CellProblem, CellValueProblem, Model, OnCells};
use ifds_liveness::Liveness;
use ifds_null::{MayBeNull, Nullness};
use ifds_ranges::{Bounds, Interval, Sign, Signs};
use ifds_reaching::{Definition, ReachingDefinitions};
use ifds_taint::Taint;
use ifds_uninitialized::{Uninitialized, Unset};

use crate::analysis::Analysis;
use crate::failure::{Failure, Status};
use crate::subject::Subject;
use crate::value::{LIVE, Range, SIGNS, Site, Value};

/// What a command does with an analysis, for each kind of solver.
pub trait Task {
    fn ifds<T: CellProblem<Fact: Send + Sync> + Sync>(
        self,
        client: IfdsClient<T>,
    ) -> Result<Status, Failure>;

    fn ide<T, F>(self, problem: OnCells<T>, value: ValueFn<F::Value>) -> Result<Status, Failure>
    where
        T: CellValueProblem<Function = F> + Sync,
        F: MicroFunction<Value: Send + Sync> + Send + Sync + std::fmt::Debug;

    fn functional(self, analysis: Functional) -> Result<Status, Failure>;
}

/// The analyses that are neither IFDS nor IDE problems.
#[derive(Clone, Copy)]
pub enum Functional {
    Constants,
    AvailableExpressions,
    SideEffects,
}

/// What is reported of a cell, given what the solver knows of it.
pub type ValueFn<Known> = fn(&Model, CellId, &Known) -> Option<Value>;

pub struct IfdsClient<T: CellProblem> {
    pub problem: OnCells<T>,
    pub fact_name: fn(&Model, &T::Fact) -> String,
    pub value: Option<ValueFn<[T::Fact]>>,
}

impl<T: CellProblem> IfdsClient<T> {
    fn new(problem: OnCells<T>, fact_name: fn(&Model, &T::Fact) -> String) -> Self {
        Self { problem, fact_name, value: None }
    }

    fn with_facts(self, value: ValueFn<[T::Fact]>) -> Self {
        Self { value: Some(value), ..self }
    }
}

pub fn dispatch(subject: &Subject, task: impl Task) -> Result<Status, Failure> {
    let (model, label) = (subject.model, |model: &Model, cell: &CellId| model.label(*cell));
    let constant: ValueFn<Flat<i64>> =
        |model, cell, value| Value::constant(model, cell, value.constant());
    match subject.analysis {
        Analysis::ReachingDefinitions => task.ifds(
            IfdsClient::new(ReachingDefinitions::new(model), definition_name)
                .with_facts(definitions),
        ),
        Analysis::MayBeNull => {
            task.ifds(IfdsClient::new(MayBeNull::new(model), nullness_name).with_facts(may_be_null))
        }
        Analysis::Uninitialized => {
            task.ifds(IfdsClient::new(Uninitialized::new(model), unset_name))
        }
        Analysis::Taint => task.ifds(IfdsClient::new(Taint::new(model, &subject.config), label)),
        Analysis::Signs => {
            task.ifds(IfdsClient::new(Signs::new(model), sign_name).with_facts(signs))
        }
        Analysis::LiveVariables => {
            task.ifds(IfdsClient::new(Liveness::live(model), label).with_facts(live))
        }
        Analysis::FaintVariables => {
            task.ifds(IfdsClient::new(Liveness::strongly_live(model), label).with_facts(faint))
        }
        Analysis::LinearConstants => task.ide(LinearConstants::new(model), constant),
        Analysis::CopyConstants => task.ide(CopyConstants::new(model), constant),
        Analysis::Bounds => task.ide(Bounds::new(model), bounds),
        Analysis::Constants => task.functional(Functional::Constants),
        Analysis::AvailableExpressions => task.functional(Functional::AvailableExpressions),
        Analysis::SideEffects => task.functional(Functional::SideEffects),
    }
}

fn site(model: &Model, definition: &Definition) -> Option<Site> {
    let position = model.program()[definition.at?].position?;
    Some(Site { file: model.program()[position.file].name.clone(), line: position.line })
}

fn definition_name(model: &Model, definition: &Definition) -> String {
    let line = site(model, definition).map_or("?".into(), |site| site.line.to_string());
    format!("{}@{line}", model.label(definition.cell))
}

fn definitions(model: &Model, _: CellId, facts: &[Definition]) -> Option<Value> {
    let sites = std::collections::BTreeSet::from_iter(facts.iter().map(|fact| site(model, fact)));
    (!sites.is_empty()).then(|| Value::Definitions(sites.into_iter().collect()))
}

fn nullness_name(model: &Model, fact: &Nullness) -> String {
    match *fact {
        Nullness::Null(cell) => model.label(cell),
        Nullness::Unknown(cell) => format!("{}?", model.label(cell)),
    }
}

fn may_be_null(model: &Model, cell: CellId, facts: &[Nullness]) -> Option<Value> {
    model[cell].ty().holds_pointers().then_some(Value::MayBeNull(!facts.is_empty()))
}

fn unset_name(model: &Model, fact: &Unset) -> String {
    match fact.cell == fact.origin {
        true => model.label(fact.cell),
        false => format!("{}←{}", model.label(fact.cell), model.label(fact.origin)),
    }
}

fn sign_name(model: &Model, &(cell, sign): &(CellId, Sign)) -> String {
    format!("{}{}0", model.label(cell), ["<", "=", ">"][sign as usize])
}

fn signs(model: &Model, cell: CellId, facts: &[(CellId, Sign)]) -> Option<Value> {
    // The analysis reads every integer as signed.
    let read = |sign| {
        if sign == Sign::Negative && model.is_unsigned(cell) { Sign::Positive } else { sign }
    };
    let held = Sign::ALL.into_iter().filter(|&sign| facts.iter().any(|fact| read(fact.1) == sign));
    (!facts.is_empty()).then(|| Value::Signs(held.map(|sign| SIGNS[sign as usize]).collect()))
}

/// Nothing reads what only mirrors a variable of optimised code, so its liveness says nothing.
fn is_mirror(model: &Model, cell: CellId) -> bool {
    model[cell].variable().is_some_and(|variable| model.program()[variable].is_mirror)
}

fn live(_: &Model, _: CellId, facts: &[CellId]) -> Option<Value> {
    (!facts.is_empty()).then_some(Value::Holds(LIVE))
}

fn faint(model: &Model, cell: CellId, strongly_live: &[CellId]) -> Option<Value> {
    (strongly_live.is_empty() && !is_mirror(model, cell)).then_some(Value::Holds("faint"))
}

fn bounds(model: &Model, cell: CellId, interval: &Interval) -> Option<Value> {
    let read = |(low, high)| Range {
        min: model.read_integer(cell, low),
        max: model.read_integer(cell, high),
    };
    model[cell]
        .ty()
        .width()
        .map(|_| Value::Bounds(interval.ends().map(read).filter(|range| range.min <= range.max)))
}
