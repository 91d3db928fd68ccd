//! Process 0 asks the owners for their results, a batch at a time, and prints them.

use std::io::{self, Write};

use ifds::{Counts, NodeId, ProcedureId};
use ifds_cluster::{Assignment, Error, ProcessId, Share, Solution};
use ifds_problem_file::{FactId, FactNames, Part, Problem, Survey};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Fault;
use crate::output::{Out, to_stdout};
use crate::run::{COSTLIEST, Run, memory};
use crate::solve::print::{Json, Report, State, Tally, Text};
use crate::solve::questions;
use crate::terminal::tell;

/// A node may have tens of thousands of facts.
const NODES_AT_ONCE: usize = 256;
const PAIRS_AT_ONCE: usize = 4096;

pub enum Wanted {
    Summary,
    Text(FactNames),
    Json(FactNames),
    Answers(Vec<(NodeId, FactId)>),
}

/// Nodes have the file's numbers.
#[derive(Serialize, Deserialize)]
pub enum Question {
    Tally,
    FactsAt(Vec<NodeId>),
    Hold(Vec<(NodeId, FactId)>),
    Costs,
}

/// Only the field that was asked for is filled.
#[derive(Default, Serialize, Deserialize)]
pub struct Answer {
    tally: Tally,
    /// Each of the process's reached nodes, by its place in the question, with its sorted facts.
    facts: Vec<(usize, Vec<FactId>)>,
    /// The places of the pairs that hold.
    holding: Vec<usize>,
    costs: Costs,
}

#[derive(Default, Serialize, Deserialize)]
struct Costs {
    bytes_sent: u64,
    peak_memory: Option<usize>,
    costliest: Vec<(ProcedureId, Counts)>,
}

pub fn answer(share: &Share<Problem>, part: &Part, bytes_sent: u64, question: Question) -> Answer {
    let (before, mut answer) = (|node| share.before(part.node(node)?), Answer::default());
    match question {
        Question::Tally => {
            let of_node = |node| {
                let (node, mut tally) = (NodeId::new(node), Tally::default());
                let in_file = part.node_in_file(node)?;
                share.before(node)?.for_each_unordered(|&fact| tally.count(in_file, fact));
                Some(tally)
            };
            let nodes = (0..part.graph().all_nodes().len() as u32).into_par_iter();
            answer.tally = nodes.filter_map(of_node).reduce(Tally::default, Tally::plus);
        }
        Question::FactsAt(nodes) => {
            answer.facts.extend(nodes.into_iter().enumerate().filter_map(|(place, node)| {
                let mut facts = Vec::new();
                before(node)?.for_each_unordered(|&fact| facts.push(fact));
                facts.sort_unstable();
                Some((place, facts))
            }));
        }
        Question::Hold(pairs) => {
            let holds =
                |&at: &usize| before(pairs[at].0).is_some_and(|all| all.contains(&pairs[at].1));
            answer.holding.extend((0..pairs.len()).filter(holds));
        }
        Question::Costs => {
            let mut costliest =
                Vec::from_iter(part.graph().procedures().map(|id| (id, share.counts_of(id))));
            costliest.retain(|cost| cost.1.block_visits > 0);
            costliest.sort_by_key(|cost| std::cmp::Reverse(cost.1.block_visits));
            costliest.truncate(COSTLIEST);
            answer.costs = Costs { bytes_sent, peak_memory: memory::peak(), costliest };
        }
    }
    answer
}

pub struct Asker<'a, 'c, 'p> {
    pub solution: &'a mut Solution<'c, Problem<'p>>,
    pub answer: &'a dyn Fn(&Share<Problem<'p>>, Question) -> Answer,
    pub survey: &'a Survey,
}

/// How a listing ended. Its beginning may be out by the time that a process is lost.
type Listed = io::Result<Result<(), Error>>;

enum Line {
    Procedure(ProcedureId),
    Node(NodeId),
}

impl Asker<'_, '_, '_> {
    pub fn print(&mut self, wanted: &Wanted, solve_ms: f64) -> Result<(), Fault> {
        let (is_complete, mut listed) = (self.solution.stopped().is_none(), Ok(()));
        match wanted {
            Wanted::Summary => {
                let tallies = self.ask(Question::Tally)?.into_iter().map(|answer| answer.tally);
                let (tally, reused) = (tallies.fold(Tally::default(), Tally::plus), None);
                to_stdout(|out| tally.print(out, Report { solve_ms, reused }, is_complete))?;
            }
            Wanted::Answers(pairs) => {
                let mut answers = vec![is_complete.then_some(false); pairs.len()];
                for (pairs, answers) in
                    pairs.chunks(PAIRS_AT_ONCE).zip(answers.chunks_mut(PAIRS_AT_ONCE))
                {
                    let holding = self
                        .ask(Question::Hold(pairs.into()))?
                        .into_iter()
                        .flat_map(|it| it.holding);
                    holding.for_each(|place| answers[place] = Some(true));
                }
                to_stdout(|out| questions::print(out, &answers, solve_ms))?;
            }
            Wanted::Json(names) => to_stdout(|out| {
                let (mut json, lines) =
                    (Json::begin(out)?, self.survey.all_nodes().map(Line::Node));
                listed = self.list(lines, names, |line, state| match (line, state) {
                    (Line::Node(node), State::Reached(facts)) => json.node(out, node, &facts),
                    _ => Ok(()),
                })?;
                json.end(out, is_complete && listed.is_ok())
            })?,
            Wanted::Text(names) => to_stdout(|out| self.text(out, names).map(|end| listed = end))?,
        }
        Ok(listed?)
    }

    fn text(&mut self, out: &mut Out, names: &FactNames) -> Listed {
        let (survey, text) = (self.survey, Text::for_so_many(self.survey.all_nodes().len()));
        let of_procedure =
            |id| [Line::Procedure(id)].into_iter().chain(survey.nodes(id).map(Line::Node));
        let listed = self.list(
            survey.procedures().flat_map(of_procedure),
            names,
            |line, state| match line {
                Line::Procedure(id) => text.procedure(out, survey.procedure_name(id)),
                Line::Node(node) => text.node(out, node, state),
            },
        )?;
        if listed.is_err() {
            writeln!(out, "The run failed here; the results are incomplete.")?;
        }
        Ok(listed)
    }

    fn list(
        &mut self,
        mut lines: impl Iterator<Item = Line>,
        names: &FactNames,
        mut print: impl FnMut(Line, State) -> io::Result<()>,
    ) -> Listed {
        loop {
            let batch = Vec::from_iter(lines.by_ref().take(NODES_AT_ONCE));
            let node = |line: &Line| if let Line::Node(node) = *line { Some(node) } else { None };
            let nodes = Vec::from_iter(batch.iter().filter_map(node));
            let mut at_nodes = vec![None; nodes.len()];
            let answers = match self.ask(Question::FactsAt(nodes)) {
                Ok(answers) if !batch.is_empty() => answers,
                end => return Ok(end.map(drop)),
            };
            let reached = answers.into_iter().flat_map(|answer| answer.facts);
            reached.for_each(|(place, facts)| at_nodes[place] = Some(facts));
            let mut at_nodes = at_nodes.into_iter();
            for line in batch {
                let facts = node(&line).and_then(|_| at_nodes.next().flatten());
                let named = |facts: Vec<FactId>| {
                    facts.into_iter().filter_map(|fact| names.get(fact)).collect()
                };
                print(line, facts.map(named).map_or(State::Unreached, State::Reached))?;
            }
        }
    }

    pub fn show_costs(
        &mut self,
        assignment: &Assignment<ProcedureId>,
        run: &Run,
    ) -> Result<(), Error> {
        let (survey, mut costliest) = (self.survey, Vec::new());
        for (Answer { costs, .. }, number) in self.ask(Question::Costs)?.into_iter().zip(0..) {
            let has = |procedure| assignment.owner(procedure) == ProcessId::new(number);
            let (mut calls, mut leaving) = (0, 0);
            for (_, callee, count) in survey.calls().filter(|call| has(call.0)) {
                calls += u64::from(count);
                leaving += if has(callee) { 0 } else { u64::from(count) };
            }
            let (procedures, sent) =
                (survey.procedures().filter(|&id| has(id)).count(), costs.bytes_sent);
            let peak = costs
                .peak_memory
                .map_or(String::new(), |bytes| format!(", peak {} MiB", bytes >> 20));
            tell(
                &format!("process {number}"),
                format!(
                    "{procedures} procedures, {leaving} of {calls} calls leave, {sent} bytes sent{peak}"
                ),
            );
            costliest.extend(costs.costliest);
        }
        let named = |(id, counts)| Some((survey.procedure_name(id)?, counts));
        run.show_costs(|| costliest.into_iter().filter_map(named).collect());
        Ok(())
    }

    fn ask(&mut self, question: Question) -> Result<Vec<Answer>, Error> {
        self.solution.ask_all(&question, self.answer)
    }
}
