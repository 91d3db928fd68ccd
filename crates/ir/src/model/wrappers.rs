//! Gives each call of an allocation wrapper a copy of it, and so an object of its own.
//!
//! The same keeps smart pointers apart, which all go through the same few functions of a library.

use hashbrown::{HashMap, HashSet};
use ifds::NodeId;

use super::library::{Behaviour, Returns};
use crate::{
    Callee, Expression, FunctionId, ObjectId, Operand, Program, Role, Statement, Type, VariableId,
};

/// A function with more nodes, counting those of the wrappers in it, does more than allocate.
const LARGEST: usize = 160;
/// The copies add at most a quarter to the program, or this many nodes.
const LEAST_ROOM: usize = 40_000;
const DEEPEST: usize = 4;
/// The limits for the library's own functions behind a holder, which are many and tiny.
const LARGEST_HOLDER: usize = 3000;
const DEEPEST_HOLDER: usize = 16;
/// What holds a pointer for the user, in the C++ library.
const HOLDERS: [&str; 12] = [
    "std::unique_ptr",
    "std::make_unique",
    "std::shared_ptr",
    "std::__shared_ptr",
    "std::__shared_ptr_access",
    "std::make_shared",
    "std::pair",
    "std::make_pair",
    "std::optional",
    "std::move",
    "std::get_if",
    "std::holds_alternative",
];

/// Returns whether all calls got their copy.
pub fn copy_wrappers(program: &mut Program, is_trusting: bool) -> bool {
    let (holders, mut wrappers) = (holders(program), HashMap::new());
    for _ in 0..DEEPEST {
        let found = program
            .functions()
            .filter_map(|own| Some((own, wrapper(program, own, &wrappers, is_trusting)?)));
        wrappers = found.collect();
    }
    let factories =
        program.functions().filter_map(|own| Some((own, factory(program, own, &holders)?)));
    let factories = Vec::from_iter(factories);
    wrappers.extend(holders.into_iter().chain(factories));
    let is_wrapper_call = |program: &Program, node: NodeId| {
        let wrapper = callee(program, node).and_then(|own| wrappers.get(&own));
        wrapper.is_some_and(|own| {
            own.kind != Kind::InsideHolder
                && (own.kind != Kind::Holder || !program.is_library(program[node].function))
        })
    };
    let all = (0..program.nodes.len() as u32).map(NodeId::new);
    let called = HashSet::<_>::from_iter(all.clone().filter_map(|node| callee(program, node)));
    let inner = wrappers.iter().filter(|own| called.contains(own.0)).flat_map(|own| &own.1.calls);
    let inner = HashSet::<NodeId>::from_iter(inner.copied());
    let mut calls = Vec::from_iter(
        all.filter(|&node| is_wrapper_call(program, node) && !inner.contains(&node)),
    );
    calls.sort_by_key(|&call| callee(program, call).map(|own| wrappers[&own].kind));
    let (mut room, mut has_room) = ((program.nodes.len() / 4).max(LEAST_ROOM), true);
    for call in calls {
        let size = callee(program, call).map_or(0, |own| wrappers[&own].size);
        let Some(left) = room.checked_sub(size) else {
            has_room = false;
            continue;
        };
        room = left;
        let mut open = vec![(call, 0)];
        while let Some((call, depth)) = open.pop() {
            let Some((original, wrapper)) =
                callee(program, call).and_then(|own| wrappers.get_key_value(&own))
            else {
                continue;
            };
            let copy = program.duplicate(*original);
            let shift = program[copy].nodes.start - program[*original].nodes.start;
            open.extend(
                wrapper
                    .calls
                    .iter()
                    .filter(|_| {
                        depth < if wrapper.kind < Kind::Factory { DEEPEST } else { DEEPEST_HOLDER }
                    })
                    .map(|own| (NodeId::new(own.index() as u32 + shift), depth + 1)),
            );
            if let Statement::Call(statement) = &mut program[call].statement {
                statement.callee = Callee::Direct(copy);
            }
        }
    }
    has_room
}

fn callee(program: &Program, node: NodeId) -> Option<FunctionId> {
    let Statement::Call(call) = &program[node].statement else { return None };
    if let Callee::Direct(callee) = call.callee { Some(callee) } else { None }
}

/// In the order in which they get room.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Returning,
    /// It leaves the new memory behind a pointer, as what grows a buffer does.
    Storing,
    /// The user's function that returns a holder.
    Factory,
    Holder,
    InsideHolder,
}

struct Wrapper {
    kind: Kind,
    size: usize,
    /// The calls that give it what it returns.
    calls: Vec<NodeId>,
}

/// The functions of holders that the user calls, and the library's functions behind them.
fn holders(program: &Program) -> HashMap<FunctionId, Wrapper> {
    let calls = |function: FunctionId| {
        let calls =
            program[function].nodes().filter_map(|node| Some((node, callee(program, node)?)));
        calls.filter(|own| program[own.1].is_defined() && program.is_library(own.1))
    };
    let users = program.functions().filter(|&own| !program.is_library(own));
    let mut roots = Vec::from_iter(users.flat_map(calls).map(|own| own.1));
    roots.sort_unstable();
    roots.dedup();
    roots.retain(|&own| HOLDERS.iter().any(|scope| program[own].is_within(scope)));
    let mut found = HashMap::<_, Wrapper>::new();
    for function in crate::postorder(roots.iter().copied(), |own| calls(own).map(|own| own.1)) {
        let inner = Vec::from_iter(calls(function).filter(|own| found.contains_key(&own.1)));
        let size = program[function].nodes.len()
            + inner.iter().map(|own| found[&own.1].size).sum::<usize>();
        let kind =
            if roots.binary_search(&function).is_ok() { Kind::Holder } else { Kind::InsideHolder };
        if size <= LARGEST_HOLDER {
            found.insert(
                function,
                Wrapper { kind, size, calls: inner.into_iter().map(|own| own.0).collect() },
            );
        }
    }
    found
}

fn factory(
    program: &Program,
    function: FunctionId,
    holders: &HashMap<FunctionId, Wrapper>,
) -> Option<Wrapper> {
    let own = &program[function];
    let gives_object = own.passing.iter().any(|own| own.role == Role::Result);
    if !gives_object
        || own.nodes.len() > LARGEST
        || holders.is_empty()
        || program.is_library(function)
    {
        return None;
    }
    let inner = |node| holders.get(&callee(program, node)?).filter(|own| own.kind == Kind::Holder);
    let calls = Vec::from_iter(own.nodes().filter(|&node| inner(node).is_some()));
    let size = own.nodes.len() + own.nodes().filter_map(inner).map(|own| own.size).sum::<usize>();
    (!calls.is_empty() && size <= LARGEST_HOLDER).then_some(Wrapper {
        kind: Kind::Factory,
        size,
        calls,
    })
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Place {
    Variable(VariableId),
    Slot(ObjectId),
}

/// `function` as a wrapper, if it returns what an allocator or a `known` wrapper has just given it.
fn wrapper(
    program: &Program,
    function: FunctionId,
    known: &HashMap<FunctionId, Wrapper>,
    counts_stores: bool,
) -> Option<Wrapper> {
    let own = &program[function];
    let result = own.result.filter(|&result| program[result].ty == Type::Pointer);
    if own.nodes.len() > LARGEST || result.is_none() && !counts_stores {
        return None;
    }
    let mut sources = HashMap::<_, Vec<_>>::new();
    let mut flow = |to, from: Operand| {
        if let Operand::Variable(from) = from {
            sources.entry(to).or_default().push(Place::Variable(from));
        }
    };
    let (mut loads, mut stored) = (Vec::new(), Vec::new());
    for node in own.nodes() {
        match program[node].statement {
            Statement::Return(Some(value)) if let Some(result) = result => {
                flow(Place::Variable(result), value)
            }
            Statement::Store {
                address: Operand::Variable(_),
                value: Operand::Variable(value),
                ..
            } if counts_stores => stored.push(value),
            Statement::Assign(to, Expression::Copy(from) | Expression::Field(from, _)) => {
                flow(Place::Variable(to), from)
            }
            Statement::Phi(ref pairs) => {
                pairs.iter().for_each(|&(to, from)| flow(Place::Variable(to), from))
            }
            Statement::Store { address: Operand::Address(slot, 0), value, .. } => {
                flow(Place::Slot(slot), value)
            }
            Statement::Assign(to, Expression::Load { address: Operand::Address(slot, 0), .. }) => {
                loads.push((to, slot))
            }
            // These return their first argument.
            Statement::Call(ref call)
                if let (Some(to), Callee::Direct(callee)) = (call.result, call.callee)
                    && !program[callee].is_defined()
                    && Behaviour::of(&program[callee]).returns == Returns::Into(0) =>
            {
                call.arguments.iter().take(1).for_each(|own| flow(Place::Variable(to), own.0))
            }
            _ => {}
        }
    }
    loads.into_iter().for_each(|(to, slot)| {
        sources.entry(Place::Variable(to)).or_default().push(Place::Slot(slot))
    });
    let [returned, stored] = [Vec::from_iter(result), stored].map(|ends| {
        crate::postorder(ends.into_iter().map(Place::Variable), |own| {
            sources.get(&own).into_iter().flatten().copied()
        })
    });
    let mut found = Wrapper { kind: Kind::Storing, size: own.nodes.len(), calls: Vec::new() };
    for node in own.nodes() {
        let Statement::Call(call) = &program[node].statement else { continue };
        let gives =
            |ends: &[Place]| program.targets(node).any(|own| ends.contains(&Place::Variable(own)));
        let inner = callee(program, node).and_then(|own| known.get(&own));
        let is_returned = gives(&returned) && inner.is_none_or(|own| own.kind == Kind::Returning);
        if !is_returned && !gives(&stored) && inner.is_none_or(|own| own.kind == Kind::Returning) {
            continue;
        }
        match call.callee {
            Callee::Direct(callee)
                if callee != function
                    && let Some(inner) = known.get(&callee) =>
            {
                found.size += inner.size
            }
            Callee::Direct(callee)
                if !program[callee].is_defined()
                    && Behaviour::of(&program[callee]).returns == Returns::Fresh => {}
            // A hook that is handed a size.
            Callee::Indirect(_)
                if is_returned
                    && call
                        .arguments
                        .last()
                        .is_some_and(|own| matches!(own.1, Type::Integer(32 | 64))) => {}
            _ => continue,
        }
        found.calls.push(node);
        if is_returned {
            found.kind = Kind::Returning;
        }
    }
    (!found.calls.is_empty() && found.size <= 2 * LARGEST).then_some(found)
}

impl Program {
    /// Adds a function with the same name and body, which nothing outside can call.
    fn duplicate(&mut self, original: FunctionId) -> FunctionId {
        let id = self.declare("");
        let mut copy = crate::Function {
            object: self[id].object,
            is_exported: false,
            dynamic_names: Vec::new(),
            original: Some(original),
            ..self[original].clone()
        };
        let (variables, objects) = (copy.variables.clone(), copy.objects.clone());
        let [variable_shift, object_shift, node_shift] = [
            self.variables.len() as u32 - variables.start,
            self.objects.len() as u32 - objects.start,
            self.nodes.len() as u32 - copy.nodes.start,
        ];
        let variable = |own: &mut VariableId| {
            own.0 += if variables.contains(&own.0) { variable_shift } else { 0 }
        };
        let object =
            |own: &mut ObjectId| own.0 += if objects.contains(&own.0) { object_shift } else { 0 };
        for own in variables.clone().map(VariableId) {
            self.variables.push(crate::Variable { function: Some(id), ..self[own].clone() });
            if let Some(mut halves) = self.halves(Some(own)) {
                halves.iter_mut().for_each(variable);
                self.halves.insert(VariableId(own.0 + variable_shift), halves);
            }
        }
        for own in objects.clone().map(ObjectId) {
            self.objects.push(crate::Object { function: Some(id), ..self[own].clone() });
        }
        for own in copy.nodes() {
            let mut node = crate::Node { function: id, ..self[own].clone() };
            node.statement.renumber(variable, object);
            node.successors
                .iter_mut()
                .for_each(|edge| edge.0 = NodeId::new(edge.0.index() as u32 + node_shift));
            self.nodes.push(node);
        }
        copy.parameters.iter_mut().chain(&mut copy.result).for_each(variable);
        copy.extra_arguments.iter_mut().for_each(object);
        for (range, shift) in [
            (&mut copy.nodes, node_shift),
            (&mut copy.variables, variable_shift),
            (&mut copy.objects, object_shift),
        ] {
            *range = range.start + shift..range.end + shift;
        }
        self[id] = copy;
        id
    }
}
