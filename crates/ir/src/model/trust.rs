//! Prepares a program for a model that trusts usual behaviour.

use hashbrown::HashMap;

use super::library::{Behaviour, Special, Transfer};
use crate::{Callee, FunctionId, Initial, Object, ObjectId, Operand, Program, Statement, Storage};

/// Gives library functions and unknown ones their transfers, and the library's variables a place.
pub fn trust_libraries(program: &mut Program, inert: &[String]) {
    let inert = program.all_named(inert.iter().map(String::as_str));
    inert.into_iter().flatten().for_each(|function| program[function].is_inert = true);
    let leads_to_user = leads_to_user(program);
    let mut twins = HashMap::new();
    for id in program.functions() {
        let function = &program[id];
        let listed = (!function.is_defined() || program.is_library(id))
            .then(|| Transfer::listed(function))
            .flatten();
        match listed {
            _ if !function.is_defined() => {
                let own = Behaviour::of(function);
                let is_unknown = own.is_unknown()
                    && own.special == Special::None
                    && !own.returns_twice
                    && own.stops_unless_zero.is_none();
                let is_inert = function.is_inert
                    && Behaviour::listed(function).is_none_or(Behaviour::is_unknown);
                program[id].transfer = listed
                    .or(is_inert.then(Transfer::inert))
                    .or(is_unknown.then(Transfer::unknown));
            }
            Some(transfer) if !leads_to_user[id.index()] => {
                let (symbol, passing) = (function.symbol.clone(), function.passing.clone());
                let twin = program.declare(function.name.clone());
                let own = &mut program[twin];
                (own.symbol, own.passing, own.transfer, own.is_exported) =
                    (symbol, passing, Some(transfer), false);
                twins.insert(id, twin);
            }
            _ => program[id].transfer = listed.filter(|own| own.runs_body_too),
        }
    }
    for node in &mut program.nodes {
        if let Statement::Call(call) = &mut node.statement
            && let Callee::Direct(callee) = &mut call.callee
        {
            *callee = twins.get(callee).copied().unwrap_or(*callee);
        }
    }
    for id in (0..program.objects.len()).map(ObjectId::new) {
        if program[id].storage == Storage::Foreign {
            let initial = Initial { offset: 0, size: 8, value: outside_memory(program) };
            (program[id].storage, program[id].initial, program[id].is_exported) =
                (Storage::Static, vec![initial], false);
        }
    }
    for id in program
        .functions()
        .filter(|&own| program[own].transfer.is_some_and(|own| own.recalls))
        .collect::<Vec<_>>()
    {
        program[id].state = Some(program.add_object(Object::new(Storage::Static, None)));
    }
}

/// The address of some memory of the library's, with all that that leads to.
pub fn outside_memory(program: &mut Program) -> Operand {
    let object = program.add_object(Object::new(Storage::Static, None));
    program[object].initial =
        vec![Initial { offset: 0, size: u32::MAX, value: Operand::Address(object, 0) }];
    Operand::Address(object, 0)
}

/// By function: whether it is the user's own, or its direct calls lead to one that is.
fn leads_to_user(program: &Program) -> Vec<bool> {
    let mut callers = vec![Vec::new(); program.functions.len()];
    for node in &program.nodes {
        if let Statement::Call(call) = &node.statement
            && let Callee::Direct(callee) = call.callee
        {
            callers[callee.index()].push(node.function);
        }
    }
    let is_users = |&own: &FunctionId| {
        program[own].is_defined()
            && !program.is_library(own)
            && program[own].symbol != "__clang_call_terminate"
    };
    let mut leads = vec![false; callers.len()];
    for function in crate::postorder(program.functions().filter(is_users), |own| {
        callers[own.index()].iter().copied()
    }) {
        leads[function.index()] = true;
    }
    leads
}
