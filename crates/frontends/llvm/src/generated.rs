//! Calls that the code generator adds, and that the IR does not show.
//!
//! It may turn a copy into a call of `memcpy`, `llvm.floor` into one of `floor`, and add calls of
//! a profiler's hooks. That matters only where the program has its own function of such a name.

use hashbrown::HashMap;
use ifds_ir::{Call, Callee, FunctionId, Guard, Operand, Statement, Type};
use smallvec::SmallVec;

use crate::function::Reader;

/// The functions that an operation may become, besides the one of its own name.
const OTHER_NAMES: [(&str, &str); 8] = [
    ("memset", "bzero"),
    ("frem", "fmod"),
    ("minnum", "fmin"),
    ("maxnum", "fmax"),
    ("sin", "sincos"),
    ("cos", "sincos"),
    ("pow", "sqrt"),
    ("pow", "cbrt"),
];
const PROFILING_HOOKS: [&str; 7] = [
    "mcount",
    "_mcount",
    "__mcount",
    "__fentry__",
    "__cyg_profile_func_enter",
    "__cyg_profile_func_enter_bare",
    "__cyg_profile_func_exit",
];
/// The attributes that ask for those.
pub const PROFILING_ATTRIBUTES: [&str; 3] = [
    "\"instrument-function-entry-inlined\"",
    "\"instrument-function-exit-inlined\"",
    "\"fentry-call\"",
];

/// The program's functions by their symbols, each with its module if only that can name it.
pub type Defined<'u> = HashMap<&'u str, SmallVec<[(FunctionId, Option<usize>); 1]>>;

/// What the generated code of one function can call.
#[derive(Clone, Copy)]
pub struct Generated<'m> {
    pub defined: &'m Defined<'m>,
    pub module: usize,
    pub is_profiled: bool,
}

impl Reader<'_, '_> {
    /// For `memcpy`, `memmove` or `memset`.
    pub fn may_call_for_memory(&mut self, operation: &str, to: Operand, from: Option<Operand>) {
        let second = from.map_or((Operand::Unknown, Type::Integer(32)), |own| (own, Type::Pointer));
        let arguments = [(to, Type::Pointer), second, (Operand::Unknown, Type::Integer(64))];
        names(operation).for_each(|name| self.may_call(name, &arguments));
    }

    /// For an instruction or intrinsic on floating-point numbers.
    pub fn may_call_for_arithmetic(&mut self, operation: &str) {
        let operation = operation.trim_start_matches("experimental.constrained.");
        for name in names(operation.split('.').next().unwrap_or_default()) {
            for precision in ["", "f", "l"] {
                self.may_call(&[name, precision].concat(), &[(Operand::Unknown, Type::Pointer); 3]);
            }
        }
    }

    /// At the start of the function, and before it returns.
    pub fn may_call_profiler(&mut self) {
        if self.generated.is_profiled {
            let arguments = [(Operand::Unknown, Type::Pointer); 2];
            PROFILING_HOOKS.iter().for_each(|name| self.may_call(name, &arguments));
        }
    }

    /// Any number of times, since an operation on a vector takes one call for each element.
    fn may_call(&mut self, symbol: &str, arguments: &[(Operand, Type)]) {
        let Generated { defined, module, .. } = self.generated;
        let namesakes = defined.get(symbol).into_iter().flatten();
        for &(function, _) in namesakes.filter(|own| own.1.is_none_or(|only| only == module)) {
            let [again, call, done] = [(); 3].map(|()| self.body.label());
            self.body.place(again);
            self.body.push_with(Statement::Nop, [call, done].map(|to| (to, Guard::Always)));
            self.body.place(call);
            let (callee, arguments) = (Callee::Direct(function), arguments.into());
            self.body.push(Statement::Call(Box::new(Call { result: None, callee, arguments })));
            self.body.jump(again);
            self.body.place(done);
        }
    }
}

fn names(operation: &str) -> impl Iterator<Item = &str> {
    let others = OTHER_NAMES.iter().filter(move |pair| pair.0 == operation).map(|pair| pair.1);
    std::iter::once(operation).chain(others.map(|name| -> &str { name }))
}
