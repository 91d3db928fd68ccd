//! What each call can run: bodies, behaviours of libraries, and callbacks.

use hashbrown::HashMap;
use ifds::NodeId;

use super::callees::Callees;
use super::control::CallSite;
use super::library::{Behaviour, Escaped, Hook, Special, Transfer};
use super::points_to::PointsTo;
use super::runtime::Runtime;
use crate::{Callee, FunctionId, Operand, Program, Statement};

pub fn call_sites(
    program: &Program,
    runtime: &Runtime,
    points_to: &PointsTo,
) -> HashMap<NodeId, CallSite> {
    let has_callbacks =
        program.functions.iter().any(|f| f.is_defined() && points_to.is_escaped(f.object));
    let sites = Sites { program, runtime, points_to, has_callbacks };
    let live = points_to
        .callees
        .iter()
        .filter(|entry| points_to.is_live[program[*entry.0].function.index()]);
    live.map(|(&node, callees)| (node, sites.site(node, callees))).collect()
}

struct Sites<'p> {
    program: &'p Program,
    runtime: &'p Runtime,
    points_to: &'p PointsTo,
    has_callbacks: bool,
}

impl Sites<'_> {
    fn site(&self, node: NodeId, callees: &Callees) -> CallSite {
        let (program, mut site) = (self.program, CallSite::default());
        let direct =
            callees.dispatcher.as_ref().map_or(&callees.functions[..], std::slice::from_ref);
        for &id in direct {
            match program[id].is_defined() {
                true => site.bodies.push(id),
                false => site.behaviours.push(Behaviour::of(&program[id])),
            }
        }
        let defined = |all: &[FunctionId]| {
            all.iter().copied().filter(|&id| program[id].is_defined()).collect()
        };
        site.likely = callees.likely.as_deref().map(defined);
        if let Some(likely) = site.likely.take_if(|_| self.points_to.is_trusting) {
            site.bodies = likely;
        } else if callees.dispatcher.is_some() {
            site.bodies.extend(site.likely.iter().flatten().copied());
        }
        site.bodies.sort();
        let with_transfers = site.bodies.iter().filter(|&&id| program[id].transfer.is_some());
        site.behaviours.extend(with_transfers.map(|&id| Behaviour::of(&program[id])));
        if site.bodies.iter().any(|&id| program[id].returns_twice) {
            site.behaviours.push(Behaviour::unknown_returning_twice());
        }
        self.add_unknown_code(node, callees, &mut site);
        for behaviour in &mut site.behaviours {
            *behaviour = behaviour.with_hooks(self.points_to.hooks);
            if let Statement::Call(call) = &program[node].statement {
                let status = behaviour.stops_unless_zero.and_then(|at| call.arguments.get(at));
                behaviour.never_returns |=
                    matches!(status, Some((Operand::Integer(..=-1 | 1..), _)));
            }
            if callees.has_writing_format {
                behaviour.escaped = behaviour.escaped.max(Escaped::Changed);
            }
        }
        site.callback = self.callback(&site.behaviours);
        site
    }

    fn add_unknown_code(&self, node: NodeId, callees: &Callees, site: &mut CallSite) {
        let (program, points_to, behaviours) = (self.program, self.points_to, &mut site.behaviours);
        if matches!(&program[node].statement, Statement::Call(call) if call.callee == Callee::Unknown)
        {
            behaviours.push(Behaviour::unknown());
        } else if callees.is_lost || callees.functions.is_empty() {
            // Whether a library throws of itself is for its own behaviour to say.
            let is_library = program[node].function == self.runtime.callbacks;
            let usual = Behaviour { transfer: Some(Transfer::unknown()), ..Behaviour::default() };
            behaviours.push(Behaviour {
                calls_back: points_to.lost_calls_call_back && !is_library,
                may_throw: !is_library,
                ..if points_to.is_trusting { usual } else { Behaviour::behind_pointer() }
            });
            let likely = callees.likely.iter().flatten();
            let libraries =
                likely.filter(|&&id| points_to.is_trusting && !program[id].is_defined());
            behaviours.extend(libraries.map(|&id| Behaviour::of(&program[id])));
        }
    }

    /// The function of the runtime that stands for what these libraries may call.
    fn callback(&self, behaviours: &[Behaviour]) -> Option<FunctionId> {
        let (runtime, has) =
            (self.runtime, |test: fn(&Behaviour) -> bool| behaviours.iter().any(test));
        let (calls_back, exits) =
            (has(|own| own.calls_back), has(|own| own.special == Special::Exits));
        let has_more = runtime.is_library || !self.program.destructors.is_empty();
        let may_run_anything = has(|own| own.calls_back && own.is_unknown())
            || runtime.is_library && has(|own| own.runs_hooks.contains(Hook::Exit))
            || calls_back && exits;
        if has_more && may_run_anything {
            Some(runtime.outside)
        } else if calls_back && self.has_callbacks {
            Some(runtime.callbacks)
        } else {
            exits.then_some(runtime.exit)
        }
    }
}
