//! What each call may call.

use hashbrown::HashMap;
use ifds::NodeId;
use smallvec::SmallVec;

use super::library::{Behaviour, Returns};
use super::points_to::PointsTo;
use super::runtime::{Runtime, signature};
use crate::{Callee, FunctionId, Object, ObjectId, Program, Statement, Storage, Type};

/// A lost pointer with more candidates than this calls them through a dispatcher.
const MOST_DIRECT_CALLEES: usize = 8;
/// Up to this many likely ones are called directly as well.
const MOST_LIKELY_CALLEES: usize = 64;

#[derive(Clone, Debug, Default)]
pub struct Callees {
    /// Functions with or without a body.
    pub functions: SmallVec<[FunctionId; 1]>,
    /// Its pointer is lost, so it may call any escaped function that fits, or foreign code.
    pub is_lost: bool,
    pub dispatcher: Option<FunctionId>,
    /// Those that it is meant to reach, where that is known.
    pub likely: Option<Box<[FunctionId]>>,
    /// What it allocates, if it may call an allocator.
    pub fresh: Option<ObjectId>,
    /// Its format may have a `%n`.
    pub has_writing_format: bool,
}

impl PointsTo {
    pub(super) fn note_likely_callees(
        &mut self,
        program: &Program,
        likely: HashMap<NodeId, Vec<FunctionId>>,
    ) {
        for (node, mut functions) in likely {
            let callees = self.callees.entry(node).or_default();
            functions.retain(|&own| {
                callees.functions.contains(&own) || callees.is_lost && !program[own].is_defined()
            });
            // What the points-to analysis has followed all the way is no guess.
            if callees.is_lost && functions.len() <= MOST_LIKELY_CALLEES
                || !callees.is_lost && !functions.is_empty()
            {
                callees.likely = Some(functions.into());
            }
        }
    }

    pub(super) fn resolve_lost_calls(&mut self, program: &Program, runtime: &Runtime) {
        let escaped = Vec::from_iter(
            program
                .functions()
                .filter(|&id| program[id].is_defined() && self.is_escaped(program[id].object)),
        );
        let mut by_signature = HashMap::<_, SmallVec<_>>::new();
        for (&node, callees) in self.callees.iter_mut().filter(|entry| entry.1.is_lost) {
            let Statement::Call(call) = &program[node].statement else { continue };
            if program[node].function == runtime.callbacks {
                callees.functions = SmallVec::from_slice(&escaped);
                continue;
            }
            let dispatcher = runtime.dispatchers[&signature(program, call)];
            let fitting = || {
                escaped
                    .iter()
                    .copied()
                    .filter(|&id| accepts(program, id, &signature(program, call).0))
                    .collect()
            };
            callees.functions = by_signature.entry(dispatcher).or_insert_with(fitting).clone();
            callees.dispatcher =
                (callees.functions.len() > MOST_DIRECT_CALLEES).then_some(dispatcher);
        }
        for (dispatcher, functions) in
            by_signature.into_iter().filter(|entry| entry.1.len() > MOST_DIRECT_CALLEES)
        {
            self.is_live[dispatcher.index()] = true;
            if let Some(call) =
                program[dispatcher].nodes().find(|node| self.callees.contains_key(node))
            {
                self.callees.insert(call, Callees { functions, ..Callees::default() });
            }
        }
    }
}

fn accepts(program: &Program, function: FunctionId, types: &[Type]) -> bool {
    let parameters = program[function].parameters.iter().map(|&parameter| program[parameter].ty);
    let passed =
        if program[function].extra_arguments.is_some() { parameters.len() } else { types.len() };
    parameters.eq(types.iter().copied().take(passed))
}

/// Gives an object to each call that may be to an allocator.
pub fn add_allocation_sites(program: &mut Program, is_trusting: bool) -> HashMap<NodeId, Callees> {
    let mut callees = HashMap::new();
    for node in (0..program.nodes.len() as u32).map(NodeId::new) {
        let Statement::Call(call) = &program[node].statement else { continue };
        let may_allocate = match call.callee {
            Callee::Direct(id) if let Some(transfer) = program[id].transfer => transfer.has_buffer,
            Callee::Direct(id) if program[id].is_defined() => false,
            Callee::Direct(id) => match Behaviour::of(&program[id]).returns {
                Returns::Own => {
                    is_trusting
                        && call.result.is_some_and(|result| program[result].ty == Type::Pointer)
                }
                returns => returns == Returns::Fresh,
            },
            _ => call.result.is_some_and(|result| program[result].ty == Type::Pointer),
        };
        let object =
            Object { function: Some(program[node].function), ..Object::new(Storage::Heap, None) };
        callees.insert(
            node,
            Callees {
                fresh: may_allocate.then(|| program.add_object(object)),
                ..Callees::default()
            },
        );
    }
    callees
}
