//! What each procedure and each call may and must write and read, after Khedker, Sanyal and Karkare.
//!
//! A procedure's effects are on global cells and on what its pointer parameters point to. At a call
//! the parameters are bound to the arguments, so two calls of one procedure stay apart. That
//! renaming is what a gen/kill summary cannot do, and why this crate iterates on its own.

mod places;
mod references;

use std::collections::{BTreeSet, VecDeque};

use hashbrown::HashMap;
use ifds::{NodeId, Supergraph};
use ifds_ir::{FunctionId, Model, Statement};

pub use crate::places::{Effects, Place};
use crate::references::References;

/// The side effects of every reached function and call.
#[derive(Debug)]
pub struct SideEffects<'m> {
    model: &'m Model,
    references: References<'m>,
    of_function: Vec<Effects>,
    /// What each statement does itself, apart from callees with a body.
    own: HashMap<NodeId, Effects>,
    aliases: Vec<BTreeSet<(Place, Place)>>,
}

impl<'m> SideEffects<'m> {
    /// Analyses `model`.
    pub fn new(model: &'m Model) -> Self {
        let (references, count) = (References::new(model), model.program().functions().len());
        let functions = Vec::from_iter(
            model.program().functions().filter(|&function| model.is_reached(function)),
        );
        let nodes = || functions.iter().flat_map(|&function| model.nodes(function));
        let own = nodes().filter_map(|node| Some((node, references.own_effects(node)?))).collect();
        let mut this = Self {
            model,
            references,
            of_function: vec![Effects::default(); count],
            own,
            aliases: vec![BTreeSet::new(); count],
        };
        this.iterate(&functions, Self::pass_aliases);
        this.iterate(&functions, Self::summarise);
        this
    }

    /// The effects of `function` on what outlives it.
    pub fn of_function(&self, function: FunctionId) -> &Effects {
        &self.of_function[function.index()]
    }

    /// The effects of the callees of `call` on its own function's places, locals included. The *may*
    /// sets include aliases.
    pub fn of_call(&self, call: NodeId) -> Effects {
        self.at(call).with_aliases(&self.aliases[self.model.program()[call].function.index()])
    }

    /// The pairs of places in `function` that may be the same memory. The first is a parameter's.
    pub fn aliases(&self, function: FunctionId) -> impl Iterator<Item = (Place, Place)> {
        self.aliases[function.index()].iter().copied()
    }

    /// Runs `update` on each function, and again on those that it names, until it names none.
    fn iterate(
        &mut self,
        functions: &[FunctionId],
        update: fn(&mut Self, FunctionId) -> Vec<FunctionId>,
    ) {
        let (mut worklist, mut waiting) =
            (VecDeque::from(functions.to_vec()), BTreeSet::from_iter(functions.iter().copied()));
        while let Some(function) = worklist.pop_front() {
            waiting.remove(&function);
            worklist
                .extend(update(self, function).into_iter().filter(|&other| waiting.insert(other)));
        }
    }

    fn bodies(&self, call: NodeId) -> impl Iterator<Item = FunctionId> + use<'m> {
        let model = self.model;
        model.graph().callees(call).map(move |entry| model.program()[entry].function)
    }

    fn pass_aliases(&mut self, function: FunctionId) -> Vec<FunctionId> {
        let (model, mut changed) = (self.model, Vec::new());
        for call in model.nodes(function).filter(|&node| model.graph().is_call(node)) {
            let bindings = self.references.bindings(call);
            let own = &self.aliases[function.index()];
            let bound =
                Vec::from_iter(bindings.iter().map(|binding| binding.places.with_aliases(own)));
            let mut pairs = Vec::new();
            for (position, places) in bound.iter().enumerate() {
                let others = (position + 1..bound.len()).filter(|&other| {
                    bindings[other].places.iter().any(|place| places.contains(place))
                });
                let globals = places
                    .iter()
                    .filter(|place| matches!(place, Place::Cell(cell) if model[*cell].is_global()));
                pairs.extend(
                    others
                        .map(Place::Parameter)
                        .chain(globals)
                        .map(|other| (Place::Parameter(position), other)),
                );
            }
            for callee in self.bodies(call) {
                let exists = |place| !matches!(place, Place::Parameter(at) if at >= model.program()[callee].parameters().len());
                let known = &mut self.aliases[callee.index()];
                let added = pairs
                    .iter()
                    .filter(|pair| exists(pair.0) && exists(pair.1))
                    .filter(|&&pair| known.insert(pair))
                    .count();
                changed.extend((added > 0).then_some(callee));
            }
        }
        changed
    }

    /// The effects of one statement with its callees.
    fn at(&self, node: NodeId) -> Effects {
        let own = self.own.get(&node).cloned().unwrap_or_else(Effects::none);
        if !matches!(self.model.program()[node].statement, Statement::Call(_)) {
            return own;
        }
        let skipped = self.model.may_skip_callees(node).then(Effects::none);
        let callees =
            self.bodies(node).map(|callee| self.of_function[callee.index()].clone()).chain(skipped);
        own.then(
            &self.references.bind(node, &callees.fold(Effects::default(), |all, one| all.or(&one))),
        )
    }

    /// A backward analysis of one function. Each node gets the effects of the paths from it on.
    fn summarise(&mut self, function: FunctionId) -> Vec<FunctionId> {
        let (model, graph, body) =
            (self.model, self.model.graph(), &self.model.program()[function]);
        let Some((entry, exits)) = body.entry().zip(body.exits()) else { return Vec::new() };
        let outlives = |place: Place| !matches!(place, Place::Cell(cell) if model[cell].function() == Some(function) && !model[cell].is_global());
        let steps = model.nodes(function).rev().map(|node| {
            (node, self.at(node).with_aliases(&self.aliases[function.index()]).filter(outlives))
        });
        let (steps, mut onward) =
            (Vec::from_iter(steps), vec![Effects::default(); body.nodes().len()]);
        let slot = |node: NodeId| node.index() - entry.index();
        exits.iter().for_each(|&exit| onward[slot(exit)] = Effects::none());
        let mut is_changing = true;
        while std::mem::take(&mut is_changing) {
            for (node, step) in steps.iter().filter(|step| !exits.contains(&step.0)) {
                let effects = step.then(
                    &graph
                        .successors(*node)
                        .fold(Effects::default(), |all, next| all.or(&onward[slot(next)])),
                );
                is_changing |= effects != onward[slot(*node)];
                onward[slot(*node)] = effects;
            }
        }
        let summary = onward.swap_remove(0);
        if std::mem::replace(&mut self.of_function[function.index()], summary.clone()) == summary {
            return Vec::new();
        }
        graph
            .callers(function.into())
            .into_iter()
            .flatten()
            .map(|call| model.program()[call].function)
            .collect()
    }
}
