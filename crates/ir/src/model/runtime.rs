//! The functions that stand for what runs around the program.

use super::{ModelError, ModelOptions};
use crate::{Body, Call, Callee, FunctionId, Guard, Operand, Program, Statement, Type};

#[derive(Debug)]
pub struct Runtime {
    /// Sets the globals, and runs the constructors, the entry points and `exit`.
    pub start: FunctionId,
    /// Runs what was registered with `atexit`, and the destructors.
    pub exit: FunctionId,
    /// Foreign code: calls the functions whose address has escaped, any number of times.
    pub outside: FunctionId,
    pub entries: Vec<FunctionId>,
    /// There is no `main`, so an unseen client may use every exported name.
    pub is_library: bool,
}

impl Runtime {
    pub fn add(program: &mut Program, options: &ModelOptions) -> Result<Self, ModelError> {
        for function in &mut program.functions {
            function.is_inert = options.inert.iter().any(|name| function.is_called(name));
        }
        let mut entries = Vec::new();
        for name in &options.entries {
            let known = entries.len();
            entries.extend(program.find(name));
            if entries.len() == known {
                return Err(ModelError::UnknownEntry { name: name.clone() });
            }
        }
        if entries.is_empty() {
            entries.extend(program.find("main").filter(|&main| program[main].is_exported));
        }
        let is_library = entries.is_empty();
        if is_library {
            entries.extend(
                program
                    .functions()
                    .filter(|&id| program[id].is_defined() && program[id].is_exported),
            );
        }
        if entries.is_empty() {
            return Err(ModelError::NoEntry);
        }
        let has_handlers = program
            .functions
            .iter()
            .any(|function| ["atexit", "__cxa_atexit"].contains(&&*function.symbol));
        let [start, exit, outside] =
            ["<start>", "<exit>", "<outside>"].map(|name| program.declare(name));
        let call =
            |callee, arguments| Statement::Call(Box::new(Call { result: None, callee, arguments }));
        let run = |program: &Program, function: FunctionId| {
            let parameters = program[function].parameters.iter();
            let extra = program[function].extra_arguments.map(|_| Type::Pointer);
            let types = parameters.map(|&parameter| program[parameter].ty).chain(extra);
            call(
                Callee::Direct(function),
                types
                    .map(|ty| {
                        (if ty == Type::Dynamic { Operand::Opaque } else { Operand::Unknown }, ty)
                    })
                    .collect(),
            )
        };

        let mut body = Body::new();
        program.constructors.iter().for_each(|&function| body.push(run(program, function)));
        let mut choices: Vec<_> = entries.iter().map(|&function| run(program, function)).collect();
        choices.extend(is_library.then(|| call(Callee::Unknown, Vec::new())));
        match choices.len() {
            1 => body.push(choices.remove(0)),
            _ => repeat(&mut body, choices),
        }
        body.push(run(program, exit));
        body.push(Statement::Return(None));
        program.define(start, body);

        let mut body = Body::new();
        has_handlers.then(|| body.push(run(program, outside)));
        program.destructors.iter().for_each(|&function| body.push(run(program, function)));
        body.push(Statement::Return(None));
        program.define(exit, body);

        let mut body = Body::new();
        repeat(&mut body, vec![call(Callee::Indirect(Operand::Unknown), Vec::new())]);
        body.push(Statement::Return(None));
        program.define(outside, body);
        Ok(Self { start, exit, outside, entries, is_library })
    }

    pub fn contains(&self, function: FunctionId) -> bool {
        [self.start, self.exit, self.outside].contains(&function)
    }
}

/// Runs the calls in any order, any number of times.
fn repeat(body: &mut Body, calls: Vec<Statement>) {
    let (head, done) = (body.label(), body.label());
    let labels: Vec<_> = calls.iter().map(|_| body.label()).collect();
    body.place(head);
    body.push_with(
        Statement::Nop,
        labels.iter().chain([&done]).map(|&label| (label, Guard::Always)),
    );
    for (label, call) in labels.into_iter().zip(calls) {
        body.place(label);
        body.push_with(call, [(head, Guard::Always)]);
    }
    body.place(done);
}
