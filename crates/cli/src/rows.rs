//! Turns a solution into facts by source line.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::collections::{HashMap, HashSet};
use std::io;
use std::sync::Arc;

use ifds::{Direction, NodeId};
use ifds_available::AvailableExpressions;
use ifds_constants::Constants;
use ifds_functional::{enumerated, gen_kill};
use ifds_ide::{Lattice, MicroFunction};
use ifds_ir::{
    CellId, CellProblem, CellValueProblem, FileId, FunctionId, Line, Model, OnCells, Program,
    Statement,
};
use rayon::prelude::*;

use crate::clients::ValueFn;
use crate::value::Value;

/// What holds of one variable.
#[derive(PartialEq, Eq)]
pub struct Row<'a> {
    pub variable: Cow<'a, str>,
    pub value: Value,
    /// For side effects: the callees, where the row is about a call.
    pub call: Option<Arc<str>>,
    /// For side effects: what may be the same memory.
    pub aliases: Vec<Cow<'a, str>>,
}

/// A row speaks of a line of the source, so it must hold in every copy that gets to that line.
fn join_copies<'a>(program: &Program, mut lines: Vec<LineRows<'a>>) -> Lines<'a> {
    let place = |line: &LineRows| (&program[line.file].name, line.number);
    lines.sort_by_key(place);
    lines.dedup_by(|next, kept| {
        let is_same = place(next) == place(kept);
        if is_same {
            kept.rows = join(std::mem::take(&mut kept.rows), std::mem::take(&mut next.rows));
        }
        is_same
    });
    Box::new(lines.into_iter())
}

/// The rows of two copies of a line, each in order.
fn join<'a>(one: Vec<Row<'a>>, other: Vec<Row<'a>>) -> Vec<Row<'a>> {
    let mut all = Vec::from_iter(one.into_iter().chain(other));
    all.sort_by(Row::order);
    let (mut all, mut joined) = (all.into_iter().peekable(), Vec::new());
    while let Some(mut row) = all.next() {
        let twin = all.next_if(|next| next.order(&row).is_eq());
        row.absorb_aliases(twin.as_ref());
        joined.extend(
            row.value.join(twin.as_ref().map(|own| &own.value)).map(|value| Row { value, ..row }),
        );
    }
    joined
}

impl<'a> Row<'a> {
    fn order(&self, other: &Self) -> Ordering {
        let calls =
            if self.call == other.call { Ordering::Equal } else { self.call.cmp(&other.call) };
        calls.then_with(|| self.variable.cmp(&other.variable))
    }

    fn absorb_aliases(&mut self, other: Option<&Self>) {
        for alias in other.into_iter().flat_map(|other| &other.aliases) {
            if !self.aliases.contains(alias) {
                self.aliases.push(alias.clone());
            }
        }
    }

    pub fn new(variable: impl Into<Cow<'a, str>>, value: Value) -> Self {
        Self { variable: variable.into(), value, call: None, aliases: Vec::new() }
    }
}

pub struct LineRows<'a> {
    pub file: FileId,
    pub number: u32,
    pub rows: Vec<Row<'a>>,
}

pub type Lines<'a> = Box<dyn Iterator<Item = LineRows<'a>> + 'a>;

type LinesOfCopies<'a> = dyn Fn(&[FunctionId]) -> Lines<'a> + Sync + 'a;

/// The lines of each function, with their rows. They are worked out as they are printed, since all
/// of them together can take more memory than the analysis.
pub struct Table<'a> {
    /// The copies of each function of the source.
    functions: Vec<&'a [FunctionId]>,
    lines: Box<LinesOfCopies<'a>>,
}

impl Default for Table<'_> {
    fn default() -> Self {
        Self { functions: Vec::new(), lines: Box::new(|_| Box::new(std::iter::empty())) }
    }
}

impl<'a> Table<'a> {
    /// Has several threads `render` the functions, and then `print`s each in its turn.
    pub fn print<T: Send>(
        &self,
        render: impl Fn(FunctionId, Lines<'a>) -> T + Sync,
        mut print: impl FnMut(FunctionId, T) -> io::Result<()>,
    ) -> io::Result<()> {
        let _span = tracing::info_span!("facts").entered();
        for batch in self.functions.chunks(32 * rayon::current_num_threads()) {
            let rendered = batch
                .par_iter()
                .with_max_len(1)
                .map(|&copies| (copies[0], render(copies[0], (self.lines)(copies))));
            rendered.collect::<Vec<_>>().into_iter().try_for_each(|(id, text)| print(id, text))?;
        }
        Ok(())
    }
}

/// Which functions and variables get rows.
pub struct Selection<'a> {
    pub model: &'a Model,
    functions: &'a [FunctionId],
    /// For `--all`: the named cells of each function, and the globals.
    named: Option<HashMap<Option<FunctionId>, Vec<CellId>>>,
}

impl<'a> Selection<'a> {
    pub fn mentioned(model: &'a Model, functions: &'a [FunctionId]) -> Self {
        Self { model, functions, named: None }
    }

    pub fn in_scope(model: &'a Model, functions: &'a [FunctionId]) -> Self {
        Self { model, functions, named: Some(model.named_cells()) }
    }

    pub fn is_all(&self) -> bool {
        self.named.is_some()
    }

    /// The cells to report on `line`, sorted.
    fn cells(&self, function: FunctionId, line: &Line) -> Vec<CellId> {
        let (model, mut cells) = (self.model, line.mentioned.clone());
        if let Some(named) = &self.named {
            let names: HashSet<_> = cells.iter().map(|&cell| model.name(cell)).collect();
            let visible =
                [Some(function), None].into_iter().filter_map(|scope| named.get(&scope)).flatten();
            cells.extend(visible.filter(|&&cell| {
                model.is_in_scope(cell, line) && !names.contains(&model.name(cell))
            }));
        }
        cells.sort_unstable();
        cells
    }

    fn lines(
        self: Arc<Self>,
        function: FunctionId,
        mut rows_of: impl FnMut(&Line, &[CellId]) -> Vec<Row<'a>> + 'a,
    ) -> Lines<'a> {
        let lines = self.model.lines(function).into_iter().map(move |line| {
            let mut rows = rows_of(&line, &self.cells(function, &line));
            rows.sort_by(Row::order);
            // One line can use two variables of one name.
            rows.dedup_by(|next, kept| {
                let is_same = next.order(kept).is_eq();
                if is_same && let Some(value) = kept.value.join(Some(&next.value)) {
                    kept.value = value;
                    kept.absorb_aliases(Some(next));
                }
                is_same
            });
            LineRows { file: line.file, number: line.number, rows }
        });
        Box::new(lines)
    }

    /// `rows_in` gives, for each function, what makes the rows of its lines.
    pub fn table_by_function<R: FnMut(&Line, &[CellId]) -> Vec<Row<'a>> + 'a>(
        self,
        rows_in: impl Fn(FunctionId) -> R + Sync + 'a,
    ) -> Table<'a> {
        let program = self.model.program();
        let source = |id: FunctionId| {
            let start = program[program[id].entry()?].position?;
            Some((&program[start.file].name, start.line, &program[id].name))
        };
        let are_copies =
            |&a: &FunctionId, &b: &FunctionId| source(a).is_some() && source(a) == source(b);
        let (functions, selection) =
            (self.functions.chunk_by(are_copies).collect(), Arc::new(self));
        let lines = move |function| selection.clone().lines(function, rows_in(function));
        Table {
            functions,
            lines: Box::new(move |copies| match *copies {
                [only] => lines(only),
                _ => join_copies(program, copies.iter().flat_map(|&copy| lines(copy)).collect()),
            }),
        }
    }

    fn table(
        self,
        rows_of: impl Fn(FunctionId, &Line, &[CellId]) -> Vec<Row<'a>> + Copy + Sync + 'a,
    ) -> Table<'a> {
        self.table_by_function(move |function| {
            move |line: &Line, cells: &[CellId]| rows_of(function, line, cells)
        })
    }

    pub fn ifds<T>(
        self,
        problem: &'a T,
        solution: &'a ifds::Solution<OnCells<T>>,
        value: ValueFn<[T::Fact]>,
    ) -> Table<'a>
    where
        T: CellProblem<Fact: Send + Sync> + Sync,
    {
        let model = self.model;
        self.table(move |_, line, cells| {
            let points: Vec<_> = match T::DIRECTION {
                _ if cells.is_empty() => Vec::new(),
                Direction::Forward => {
                    line.leaving.iter().filter_map(|&node| solution.after(node)).collect()
                }
                Direction::Backward => {
                    line.entering.iter().filter_map(|&node| solution.before(node)).collect()
                }
            };
            let mut held = vec![Vec::new(); cells.len()];
            for facts in &points {
                facts.for_each_unordered(|fact| {
                    if let Ok(index) = cells.binary_search(&problem.cell(fact)) {
                        held[index].push(fact.clone());
                    }
                });
            }
            rows(model, cells, |index, cell| {
                points.first().and_then(|_| value(model, cell, &held[index]))
            })
        })
    }

    pub fn ide<T, F>(
        self,
        solution: &'a ifds_ide::Solution<OnCells<T>>,
        value: ValueFn<F::Value>,
    ) -> Table<'a>
    where
        T: CellValueProblem<Function = F> + Sync,
        F: MicroFunction<Value: Send + Sync> + Send + Sync + 'a,
    {
        let model = self.model;
        self.table(move |_, line, cells| {
            let leaving = line.leaving.iter().filter(|_| !cells.is_empty());
            let points = Vec::from_iter(leaving.filter_map(|&node| solution.after(node)));
            rows(model, cells, |_, cell| {
                let values =
                    points.iter().map(|values| values.get(&cell).unwrap_or_else(Lattice::any));
                value(model, cell, &values.reduce(|a, b| a.join(&b))?)
            })
        })
    }

    pub fn constants(self, solution: &'a enumerated::Solution<Constants>) -> Table<'a> {
        let model = self.model;
        self.table(move |_, line, cells| {
            let leaving = line.leaving.iter().filter(|_| !cells.is_empty());
            let points = Vec::from_iter(leaving.filter_map(|&node| solution.after(node)));
            rows(model, cells, |_, cell| {
                let common = points
                    .iter()
                    .map(|point| point.get(cell))
                    .reduce(|a, b| a.filter(|_| a == b))?;
                Value::constant(model, cell, common)
            })
        })
    }

    pub fn available(
        self,
        problem: &'a AvailableExpressions,
        solution: &'a gen_kill::Solution<AvailableExpressions>,
    ) -> Table<'a> {
        let model = self.model;
        self.table(move |function, line, cells| {
            let Some(facts) =
                line.leaving.iter().filter_map(|&node| solution.after(node)).reduce(|a, b| a & b)
            else {
                return Vec::new();
            };
            let available =
                problem.expressions(function).zip(facts).filter(|pair| pair.1).map(|pair| pair.0);
            // A bare call mentions nothing, and what survives it is the very question.
            let has_call = line.nodes.iter().any(|&node| is_call(model, node));
            let is_shown = |cell| {
                cells.binary_search(&cell).is_ok() || has_call && model.is_in_scope(cell, line)
            };
            let shown = available.filter(|expression| expression.cells().all(is_shown));
            shown
                .map(|expression| Row::new(expression.show(model), Value::Holds("available")))
                .collect()
        })
    }
}

fn rows<'a>(
    model: &Model,
    cells: &[CellId],
    value: impl Fn(usize, CellId) -> Option<Value>,
) -> Vec<Row<'a>> {
    let row = |(index, &cell)| value(index, cell).map(|value| Row::new(model.label(cell), value));
    cells.iter().enumerate().filter_map(row).collect()
}

pub fn is_call(model: &Model, node: NodeId) -> bool {
    matches!(model.program()[node].statement, Statement::Call(_))
}
