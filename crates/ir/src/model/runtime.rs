//! The functions that stand for what runs around the program.

use hashbrown::HashMap;

use super::{ModelError, ModelOptions};
use crate::{Body, Call, Callee, FunctionId, Guard, Operand, Program, Statement, Type};

/// The types of a call's arguments, and of its result if it takes one.
pub type Signature = (Vec<Type>, Option<Type>);

pub fn signature(program: &Program, call: &Call) -> Signature {
    (
        call.arguments.iter().map(|argument| argument.1).collect(),
        call.result.map(|result| program[result].ty),
    )
}

/// These are the program's last functions.
#[derive(Debug)]
pub struct Runtime {
    /// Sets the globals, and runs the constructors, the entry points and `exit`.
    pub start: FunctionId,
    /// Runs what was registered with `atexit`, and the destructors.
    pub exit: FunctionId,
    /// A library that calls the functions whose address has escaped, any number of times. It may
    /// catch what they throw.
    pub callbacks: FunctionId,
    /// Unknown code: it runs those, may end the program, and in a library uses the entry points.
    pub outside: FunctionId,
    /// For each signature of an indirect call: a function that only makes such a call. Where many
    /// lost pointers may each call many functions, going through it saves the product of the two.
    pub dispatchers: HashMap<Signature, FunctionId>,
    pub entries: Vec<FunctionId>,
    /// There is no `main`, so an unseen client may use every exported name.
    pub is_library: bool,
}

impl Runtime {
    pub fn add(program: &mut Program, options: &ModelOptions) -> Result<Self, ModelError> {
        let mut entries = Vec::new();
        for name in &options.entries {
            let known = entries.len();
            entries.extend(program.find(name).filter(|&own| program[own].original.is_none()));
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
        let [start, exit, callbacks, outside, handlers] =
            ["<start>", "<exit>", "<callbacks>", "<outside>", "<handlers>"]
                .map(|name| program.declare(name));
        let clients = Vec::from_iter(entries.iter().map(|&function| run(program, function)));

        let mut body = Body::new();
        if options.entries.is_empty() && !program.executables.is_empty() {
            let ways = program.executables.iter().map(|executable| {
                let functions = executable.constructors.iter().chain([&executable.main]);
                functions.map(|&function| run(program, function)).collect()
            });
            choose_one(&mut body, ways.collect());
        } else {
            program.constructors.iter().for_each(|&function| body.push(run(program, function)));
            match &clients[..] {
                _ if is_library => repeat(
                    &mut body,
                    [call(Callee::Unknown, Vec::new())].into_iter().chain(clients.clone()),
                ),
                [only] => body.push(only.clone()),
                _ => repeat(&mut body, clients.clone()),
            }
        }
        body.push(run(program, exit));
        body.push(Statement::Return(None));
        program.define(start, body);
        if options.is_trusting && !is_library {
            give_own_arguments(program, start);
        }

        // A destructor may register another handler.
        let mut body = Body::new();
        body.push(run(program, handlers));
        for &function in &program.destructors {
            [function, handlers].into_iter().for_each(|function| body.push(run(program, function)));
        }
        body.push(Statement::Return(None));
        program.define(exit, body);

        let mut body = Body::new();
        repeat(&mut body, [call(Callee::Indirect(Operand::Unknown), Vec::new())]);
        body.push(Statement::Return(None));
        program.define(callbacks, body);

        let mut body = Body::new();
        repeat(
            &mut body,
            clients.into_iter().filter(|_| is_library).chain([run(program, callbacks)]),
        );
        if !program.destructors.is_empty() {
            let [ending, going_on] = [body.label(), body.label()];
            body.push_with(Statement::Nop, [(ending, Guard::Always), (going_on, Guard::Always)]);
            body.place(ending);
            body.push_with(run(program, exit), []);
            body.place(going_on);
        }
        body.push(Statement::Return(None));
        program.define(outside, body);
        let dispatchers = add_dispatchers(program);
        Ok(Self { start, exit, callbacks, outside, dispatchers, entries, is_library })
    }

    pub fn contains(&self, function: FunctionId) -> bool {
        function >= self.start
    }

    /// Whether `function` stands for code that is not seen, such as a library's client.
    pub fn is_outside(&self, function: FunctionId) -> bool {
        [self.callbacks, self.outside].contains(&function)
            || self.is_library && function == self.start
    }
}

/// A lost `argv` would lose all the pointers that it meets.
fn give_own_arguments(program: &mut Program, start: FunctionId) {
    for node in program[start].nodes() {
        let Statement::Call(mut call) = program[node].statement.clone() else { continue };
        for argument in call.arguments.iter_mut().filter(|own| own.1 == Type::Pointer) {
            argument.0 = super::trust::outside_memory(program);
        }
        program[node].statement = Statement::Call(call);
    }
}

fn add_dispatchers(program: &mut Program) -> HashMap<Signature, FunctionId> {
    let signatures = program.nodes.iter().filter_map(|node| match &node.statement {
        Statement::Call(call) if matches!(call.callee, Callee::Indirect(_)) => {
            Some(signature(program, call))
        }
        _ => None,
    });
    let mut dispatchers = HashMap::new();
    for signature in Vec::from_iter(signatures) {
        dispatchers.entry(signature).or_insert_with_key(|(parameters, result)| {
            let (function, mut body) = (program.declare("<function pointer>"), Body::new());
            let arguments = parameters
                .iter()
                .map(|&ty| (Operand::Variable(body.parameter(None, ty)), ty))
                .collect();
            result.inspect(|&ty| body.returns(ty));
            let result = result.map(|ty| body.variable(None, ty));
            body.push(Statement::Call(Box::new(Call {
                result,
                callee: Callee::Indirect(Operand::Unknown),
                arguments,
            })));
            body.push(Statement::Return(result.map(Operand::Variable)));
            program.define(function, body);
            function
        });
    }
    dispatchers
}

fn call(callee: Callee, arguments: Vec<(Operand, Type)>) -> Statement {
    Statement::Call(Box::new(Call { result: None, callee, arguments }))
}

/// A call of `function` with any arguments.
fn run(program: &Program, function: FunctionId) -> Statement {
    let parameters = program[function].parameters.iter().map(|&parameter| program[parameter].ty);
    let types = parameters.chain(program[function].extra_arguments.map(|_| Type::Pointer));
    let any = |ty| (if ty == Type::Dynamic { Operand::Opaque } else { Operand::Unknown }, ty);
    call(Callee::Direct(function), types.map(any).collect())
}

/// Runs one of the sequences.
fn choose_one(body: &mut Body, ways: Vec<Vec<Statement>>) {
    let (labels, done) = (Vec::from_iter(ways.iter().map(|_| body.label())), body.label());
    body.push_with(Statement::Nop, labels.iter().map(|&label| (label, Guard::Always)));
    for (label, calls) in labels.into_iter().zip(ways) {
        body.place(label);
        calls.into_iter().for_each(|call| body.push(call));
        body.jump(done);
    }
    body.place(done);
}

/// Runs the calls in any order, any number of times. After one has thrown, it may go on or throw.
fn repeat(body: &mut Body, calls: impl IntoIterator<Item = Statement>) {
    let [head, caught, thrown, done] = [(); 4].map(|()| body.label());
    let calls = Vec::from_iter(calls.into_iter().map(|call| (body.label(), call)));
    body.place(head);
    body.push_with(
        Statement::Nop,
        calls.iter().map(|own| own.0).chain([done]).map(|label| (label, Guard::Always)),
    );
    for (label, call) in calls {
        body.place(label);
        body.push_with(call, [(head, Guard::Always), (caught, Guard::Unwind)]);
    }
    body.place(caught);
    body.push_with(Statement::Nop, [(head, Guard::Always), (thrown, Guard::Always)]);
    body.place(thrown);
    body.push(Statement::Throw);
    body.place(done);
}
