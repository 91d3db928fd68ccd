//! Gives each call of an allocation wrapper a copy of it, and so an object of its own.

use hashbrown::{HashMap, HashSet};
use ifds::NodeId;

use super::library::{Behaviour, Returns};
use crate::{
    Callee, Expression, FunctionId, ObjectId, Operand, Program, Statement, Type, VariableId,
};

/// A function with more nodes, counting those of the wrappers in it, does more than allocate.
const LARGEST: usize = 160;
/// The copies add at most a quarter to the program, or this many nodes.
const LEAST_ROOM: usize = 20_000;
const DEEPEST: usize = 4;

/// Returns whether all calls got their copy.
pub fn copy_wrappers(program: &mut Program) -> bool {
    let mut wrappers = HashMap::new();
    for _ in 0..DEEPEST {
        let found =
            program.functions().filter_map(|own| Some((own, wrapper(program, own, &wrappers)?)));
        wrappers = found.collect();
    }
    let is_wrapper_call = |program: &Program, node: NodeId| {
        callee(program, node).is_some_and(|own| wrappers.contains_key(&own))
    };
    let inner =
        HashSet::<NodeId>::from_iter(wrappers.values().flat_map(|own| own.calls.iter().copied()));
    let all = (0..program.nodes.len() as u32).map(NodeId::new);
    let calls = Vec::from_iter(
        all.filter(|&node| is_wrapper_call(program, node) && !inner.contains(&node)),
    );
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
                    .filter(|_| depth < DEEPEST)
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

struct Wrapper {
    size: usize,
    /// The calls that give it what it returns.
    calls: Vec<NodeId>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    Variable(VariableId),
    Slot(ObjectId),
}

/// `function` as a wrapper, if it returns what an allocator or a `known` wrapper has just given it.
fn wrapper(
    program: &Program,
    function: FunctionId,
    known: &HashMap<FunctionId, Wrapper>,
) -> Option<Wrapper> {
    let own = &program[function];
    let result = own
        .result
        .filter(|&result| program[result].ty == Type::Pointer && own.nodes.len() <= LARGEST)?;
    let mut sources = HashMap::<_, Vec<_>>::new();
    let mut flow = |to, from: Operand| {
        if let Operand::Variable(from) = from {
            sources.entry(to).or_default().push(Holder::Variable(from));
        }
    };
    let mut loads = Vec::new();
    for node in own.nodes() {
        match program[node].statement {
            Statement::Return(Some(value)) => flow(Holder::Variable(result), value),
            Statement::Assign(to, Expression::Copy(from) | Expression::Field(from, _)) => {
                flow(Holder::Variable(to), from)
            }
            Statement::Phi(ref pairs) => {
                pairs.iter().for_each(|&(to, from)| flow(Holder::Variable(to), from))
            }
            Statement::Store { address: Operand::Address(slot, 0), value, .. } => {
                flow(Holder::Slot(slot), value)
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
                call.arguments.iter().take(1).for_each(|own| flow(Holder::Variable(to), own.0))
            }
            _ => {}
        }
    }
    loads.into_iter().for_each(|(to, slot)| {
        sources.entry(Holder::Variable(to)).or_default().push(Holder::Slot(slot))
    });
    let returned = crate::postorder([Holder::Variable(result)], |own| {
        sources.get(&own).into_iter().flatten().copied()
    });
    let mut found = Wrapper { size: own.nodes.len(), calls: Vec::new() };
    for node in own
        .nodes()
        .filter(|&node| program.targets(node).any(|own| returned.contains(&Holder::Variable(own))))
    {
        let Statement::Call(call) = &program[node].statement else { continue };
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
                if call
                    .arguments
                    .last()
                    .is_some_and(|own| matches!(own.1, Type::Integer(32 | 64))) => {}
            _ => continue,
        }
        found.calls.push(node);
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
