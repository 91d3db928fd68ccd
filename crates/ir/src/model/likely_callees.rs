//! Which of the functions that an indirect call *may* reach it is *meant* to reach.
//!
//! A pointer that is read from a field is one that was stored in that field, of some object of that
//! type. A virtual call reaches what its slot holds in the related classes.

use hashbrown::{HashMap, HashSet};
use ifds::NodeId;
use smallvec::SmallVec;

use super::classes::Classes;
use super::definitions::Definitions;
use super::points_to::PointsTo;
use crate::{
    Callee, Expression, FunctionId, ObjectId, Operand, Program, Shape, Statement, Storage, Type,
    VariableId,
};

/// Something that holds addresses of functions.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    Variable(VariableId),
    /// The parts of an object that are no known field.
    Object(ObjectId),
    Field(u32),
    /// Where a lost pointer to a bare pointer leads: any field whose address is taken.
    PointedTo,
    /// A record whose fields are not known, and so any field.
    SomeRecord,
}

/// The address of a function, or `None` for any that has escaped.
type Held = Option<FunctionId>;

struct Flows<'p> {
    program: &'p Program,
    points_to: &'p PointsTo,
    edges: HashMap<Holder, SmallVec<[Holder; 1]>>,
    open: Vec<(Holder, Held)>,
}

/// By indirect call. One that may be meant to reach any function has no entry.
pub fn likely_callees(
    program: &Program,
    points_to: &PointsTo,
    definitions: &Definitions,
) -> HashMap<NodeId, Vec<FunctionId>> {
    let mut flows = Flows { program, points_to, edges: HashMap::new(), open: Vec::new() };
    for (id, object) in program.objects.iter().enumerate() {
        for part in &object.initial {
            flows.store(Operand::Address(ObjectId::new(id), part.offset), part.value);
        }
    }
    let live = program.functions().filter(|own| points_to.is_live[own.index()]);
    live.flat_map(|own| program[own].nodes()).for_each(|node| flows.read(node));
    let (held, classes) = (flows.solve(), Classes::new(program, definitions));
    let calls = points_to.callees.keys().filter_map(|&node| {
        let Statement::Call(call) = &program[node].statement else { return None };
        let Callee::Indirect(Operand::Variable(pointer)) = call.callee else { return None };
        let by_field =
            || held.get(&Holder::Variable(pointer)).into_iter().flatten().copied().collect();
        let mut functions: Vec<_> = classes.callees(call, pointer).or_else(by_field)?;
        functions.sort_unstable();
        functions.dedup();
        Some((node, functions))
    });
    calls.collect()
}

impl Flows<'_> {
    fn flow(&mut self, value: Operand, to: Holder) {
        match value {
            Operand::Variable(own) if self.program[own].ty.holds_pointers() => {
                self.edge(Holder::Variable(own), to)
            }
            Operand::Variable(_) => self.open.push((to, None)),
            Operand::Address(object, _)
                if let Storage::Code(function) = self.program[object].storage =>
            {
                self.open.push((to, Some(function)))
            }
            _ => {}
        }
    }

    fn edge(&mut self, from: Holder, to: Holder) {
        self.edges.entry(from).or_default().push(to);
    }

    /// What an access through `address` touches, unless that is lost.
    fn holders(&self, address: Operand) -> Option<SmallVec<[Holder; 2]>> {
        if let Some(field) = self.program.field_at(address) {
            return Some(SmallVec::from_elem(Holder::Field(field.name), 1));
        }
        let holders = self.points_to.targets(address)?.into_iter().flat_map(|target| {
            let (start, end) = target.bytes(Some(1));
            let fields = self.program[target.object]
                .pointer_fields
                .iter()
                .filter(move |own| (start..end).contains(&own.0));
            fields.map(|own| Holder::Field(own.1.name)).chain([Holder::Object(target.object)])
        });
        let mut holders = SmallVec::from_iter(holders);
        holders.dedup();
        Some(holders)
    }

    fn store(&mut self, address: Operand, value: Operand) {
        if !matches!(value, Operand::Variable(_) | Operand::Address(..)) {
            return;
        }
        for holder in
            self.holders(address).unwrap_or_else(|| SmallVec::from_elem(Holder::PointedTo, 1))
        {
            self.flow(value, holder);
            match (holder, address) {
                (Holder::Object(own), Operand::Address(..)) if self.is_record(own) => {
                    self.flow(value, Holder::SomeRecord)
                }
                (Holder::Object(_), Operand::Variable(_)) => self.flow(value, Holder::PointedTo),
                _ => {}
            }
        }
    }

    fn is_record(&self, object: ObjectId) -> bool {
        let program = self.program;
        let shape = program[object].declaration.as_ref().and_then(|own| Some(&program[own.shape?]));
        let element = shape.map(|own| {
            if let Shape::Array { element, .. } = *own { &program[element] } else { own }
        });
        matches!(element, Some(Shape::Record(_)))
    }

    fn load(&mut self, target: VariableId, address: Operand) {
        let to = Holder::Variable(target);
        let Some(holders) = self.holders(address) else { return self.open.push((to, None)) };
        for holder in holders {
            self.edge(holder, to);
            match holder {
                Holder::Field(_) => self.edge(Holder::SomeRecord, to),
                // Copies and lost pointers write these unseen.
                Holder::Object(own)
                    if self.is_record(own)
                        || !matches!(address, Operand::Address(..))
                            && self.program[own].storage != Storage::Constant =>
                {
                    self.open.push((to, None))
                }
                Holder::Object(own) if self.points_to.is_escaped(own) => {
                    self.edge(Holder::PointedTo, to)
                }
                _ => {}
            }
        }
    }

    fn read(&mut self, node: NodeId) {
        let (program, statement) = (self.program, &self.program[node].statement);
        match *statement {
            Statement::Assign(target, _) if !program[target].ty.holds_pointers() => {}
            Statement::Assign(target, Expression::Load { address, .. }) => {
                return self.load(target, address);
            }
            Statement::Assign(_, Expression::Field(..) | Expression::Element { .. }) => return,
            Statement::Assign(target, Expression::Select(_, a, b)) => {
                [a, b].into_iter().for_each(|own| self.flow(own, Holder::Variable(target)))
            }
            Statement::Assign(target, _) => {
                statement.for_each_operand(|own| self.flow(own, Holder::Variable(target)))
            }
            Statement::Phi(ref pairs) => {
                let pointers = pairs.iter().filter(|pair| program[pair.0].ty.holds_pointers());
                pointers.for_each(|&(target, value)| self.flow(value, Holder::Variable(target)))
            }
            Statement::Store { address, value, ty, .. } if ty.holds_pointers() => {
                self.store(address, value)
            }
            Statement::Return(Some(value)) => {
                let result = program[program[node].function]
                    .result
                    .filter(|&own| program[own].ty.holds_pointers());
                result.into_iter().for_each(|own| self.flow(value, Holder::Variable(own)))
            }
            Statement::Call(ref call) => {
                for &callee in
                    self.points_to.callees.get(&node).into_iter().flat_map(|own| &own.functions)
                {
                    let pairs = call.arguments.iter().zip(&program[callee].parameters);
                    pairs
                        .filter(|own| own.0.1 == Type::Pointer)
                        .for_each(|(own, &to)| self.flow(own.0, Holder::Variable(to)));
                    for (target, result) in
                        program.targets(node).filter_map(|own| Some((own, program[callee].result?)))
                    {
                        self.edge(Holder::Variable(result), Holder::Variable(target));
                    }
                }
            }
            _ => {}
        }
        let handed = match *statement {
            Statement::Call(ref call) => Vec::from_iter(call.arguments.iter().map(|own| own.0)),
            Statement::Store { value, .. } | Statement::Return(Some(value)) => vec![value],
            _ => Vec::new(),
        };
        for field in handed.into_iter().filter_map(|own| program.field_at(own)) {
            self.edge(Holder::PointedTo, Holder::Field(field.name));
        }
    }

    fn solve(mut self) -> HashMap<Holder, HashSet<Held>> {
        // Only what leads to a call matters, and most pointers lead to none.
        let mut sources = HashMap::<Holder, SmallVec<[Holder; 2]>>::new();
        for (&from, targets) in &self.edges {
            targets.iter().for_each(|&to| sources.entry(to).or_default().push(from));
        }
        let pointers =
            self.points_to.callees.keys().filter_map(|&node| match &self.program[node].statement {
                Statement::Call(call)
                    if let Callee::Indirect(Operand::Variable(own)) = call.callee =>
                {
                    Some(Holder::Variable(own))
                }
                _ => None,
            });
        let wanted =
            crate::postorder(pointers, |own| sources.get(&own).into_iter().flatten().copied());
        let mut held = HashMap::<_, HashSet<_>>::from_iter(
            wanted.into_iter().map(|own| (own, HashSet::new())),
        );
        while let Some((holder, function)) = self.open.pop() {
            // Much that is no function comes from lost memory, and it would make every field hold anything.
            let is_kept =
                function.is_some() || !matches!(holder, Holder::PointedTo | Holder::SomeRecord);
            if is_kept && held.get_mut(&holder).is_some_and(|own| own.insert(function)) {
                self.open.extend(
                    self.edges.get(&holder).into_iter().flatten().map(|&next| (next, function)),
                );
            }
        }
        held
    }
}
