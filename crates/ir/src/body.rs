//! Builds one function's body. Bodies need no access to the program, so threads can build them.

use ifds::NodeId;
use smallvec::SmallVec;

use crate::{
    Declaration, FunctionId, Guard, Node, Object, ObjectId, Position, Program, Selection,
    Statement, Storage, Type, Variable, VariableId,
};

/// Marks the ids that a body gives out, until it joins a program.
const OWN: u32 = 1 << 31;

/// A place in a [`Body`] that edges can lead to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Label(u32);

const EXIT: Label = Label(0);
const UNWIND: Label = Label(1);

#[derive(Clone, Debug)]
struct Draft {
    statement: Statement,
    position: Option<Position>,
    successors: SmallVec<[(Label, Guard); 1]>,
}

/// A function's body while it is built. Control falls from each statement to the next, unless it
/// returns, throws or is sent elsewhere. After the last statement it stops.
#[derive(Clone, Debug)]
pub struct Body {
    nodes: Vec<Draft>,
    /// Each label's node.
    labels: Vec<Option<u32>>,
    /// The node that falls to the next one.
    open: Option<usize>,
    position: Option<Position>,
    variables: Vec<Variable>,
    objects: Vec<Object>,
    parameters: Vec<VariableId>,
    extra_arguments: Option<ObjectId>,
    result_type: Type,
    /// With the result of their call, or `None` for those of the function's own.
    halves: Vec<(Option<VariableId>, [VariableId; 2])>,
}

impl Default for Body {
    fn default() -> Self {
        Self::new()
    }
}

impl Body {
    /// An empty body, whose result is [`Type::Dynamic`].
    pub fn new() -> Self {
        let nop = Draft { statement: Statement::Nop, position: None, successors: SmallVec::new() };
        let (position, variables, objects, parameters, extra_arguments) = Default::default();
        let (nodes, labels, open) = (vec![nop; 3], vec![Some(1), Some(2)], Some(0));
        Self {
            nodes,
            labels,
            open,
            position,
            variables,
            objects,
            parameters,
            extra_arguments,
            result_type: Type::Dynamic,
            halves: Vec::new(),
        }
    }

    /// Sets the type of what it returns.
    pub fn returns(&mut self, ty: Type) {
        self.result_type = ty;
    }

    /// Adds a local variable. One with no name is a temporary.
    pub fn variable(&mut self, name: Option<&str>, ty: Type) -> VariableId {
        let declaration = name.map(|name| Box::new(Declaration::new(name)));
        self.variables.push(Variable {
            ty,
            function: None,
            declaration,
            is_temporary: name.is_none(),
            is_mirror: false,
            selection: Selection::default(),
            operation: None,
        });
        VariableId(OWN | (self.variables.len() as u32 - 1))
    }

    /// Adds a variable as the next parameter.
    pub fn parameter(&mut self, name: Option<&str>, ty: Type) -> VariableId {
        let parameter = self.variable(name, ty);
        self.parameters.push(parameter);
        parameter
    }

    /// Adds two variables that the call which sets `result`, a pair, sets to its halves.
    pub fn halves_of_call(&mut self, result: VariableId, types: [Type; 2]) -> [VariableId; 2] {
        let halves = types.map(|ty| self.variable(None, ty));
        self.halves.push((Some(result), halves));
        halves
    }

    /// The two variables that must hold the halves of the pair that the function returns.
    pub fn halves_of_result(&mut self, types: [Type; 2]) -> [VariableId; 2] {
        if let Some(known) = self.halves.iter().find(|own| own.0.is_none()) {
            return known.1;
        }
        let halves = types.map(|ty| self.variable(None, ty));
        halves.iter().for_each(|half| self.variables[(half.0 - OWN) as usize].is_temporary = false);
        self.halves.push((None, halves));
        halves
    }

    /// Adds an object on the stack or the heap.
    pub fn object(&mut self, object: Object) -> ObjectId {
        self.objects.push(object);
        ObjectId(OWN | (self.objects.len() as u32 - 1))
    }

    /// Makes the function variadic, and gives the object that holds its extra arguments.
    pub fn extra_arguments(&mut self) -> ObjectId {
        let object = self
            .extra_arguments
            .unwrap_or_else(|| self.object(Object::new(Storage::Arguments, None)));
        *self.extra_arguments.insert(object)
    }

    /// One of this body's own variables.
    pub fn variable_mut(&mut self, id: VariableId) -> Option<&mut Variable> {
        self.variables.get_mut(id.0.checked_sub(OWN)? as usize)
    }

    /// One of this body's own objects.
    pub fn object_mut(&mut self, id: ObjectId) -> Option<&mut Object> {
        self.objects.get_mut(id.0.checked_sub(OWN)? as usize)
    }

    /// Sets the position of the statements that follow. The first one set is the entry's too.
    pub fn at(&mut self, position: Position) {
        self.nodes[0].position.get_or_insert(position);
        self.position = Some(position);
    }

    /// Appends a statement.
    pub fn push(&mut self, statement: Statement) {
        if let Some(open) = self.open {
            self.labels.push(Some(self.nodes.len() as u32));
            self.nodes[open].successors.push((Label(self.labels.len() as u32 - 1), Guard::Always));
        }
        let exit = match statement {
            Statement::Return(_) => Some((EXIT, Guard::Always)),
            Statement::Throw => Some((UNWIND, Guard::Always)),
            _ => None,
        };
        self.open = exit.is_none().then_some(self.nodes.len());
        self.nodes.push(Draft {
            statement,
            position: self.position,
            successors: exit.into_iter().collect(),
        });
    }

    /// A new label. An edge to one that is never placed leads nowhere.
    pub fn label(&mut self) -> Label {
        self.labels.push(None);
        Label(self.labels.len() as u32 - 1)
    }

    /// Puts `label` at the next statement.
    pub fn place(&mut self, label: Label) {
        self.labels[label.0 as usize] = Some(self.nodes.len() as u32);
    }

    /// Puts `label` where `other` has been put.
    pub fn place_at(&mut self, label: Label, other: Label) {
        self.labels[label.0 as usize] = self.labels[other.0 as usize];
    }

    /// Appends a statement with these edges instead of one to the next statement.
    pub fn push_with(
        &mut self,
        statement: Statement,
        edges: impl IntoIterator<Item = (Label, Guard)>,
    ) {
        self.push(statement);
        if let Some(node) = self.open.take() {
            self.nodes[node].successors.extend(edges);
        }
    }

    /// Appends a jump.
    pub fn jump(&mut self, to: Label) {
        self.push_with(Statement::Nop, [(to, Guard::Always)]);
    }

    /// Gives each branch or call a node of its own on the ways by which it leaves its line, so that
    /// what holds on leaving a line is what holds after some node.
    fn split_edges(&mut self) {
        let line = |node: &Draft| node.position.map(|position| (position.file, position.line));
        for node in 0..self.nodes.len() {
            let is_call = matches!(self.nodes[node].statement, Statement::Call(_));
            if !is_call && self.nodes[node].successors.len() < 2 {
                continue;
            }
            for edge in 0..self.nodes[node].successors.len() {
                let (label, guard) = self.nodes[node].successors[edge];
                let target = self.labels[label.0 as usize]
                    .and_then(|target| self.nodes.get(target as usize));
                if guard != Guard::Unwind
                    && target.is_some_and(|target| line(target) != line(&self.nodes[node]))
                {
                    let between = self.label();
                    self.nodes[node].successors[edge].0 = between;
                    (self.open, self.position) = (None, self.nodes[node].position);
                    self.place(between);
                    self.jump(label);
                }
            }
        }
    }
}

impl Program {
    /// Gives `function` its body.
    ///
    /// # Panics
    /// If it has one already.
    pub fn define(&mut self, function: FunctionId, mut body: Body) {
        assert!(!self[function].is_defined(), "{} is defined twice", self[function].name);
        body.push_with(Statement::Nop, []);
        body.split_edges();
        let mut result = body.variable(None, body.result_type);
        body.variables[(result.0 - OWN) as usize].is_temporary = false;

        let (first_node, first_variable, first_object) =
            (self.nodes.len(), self.variables.len(), self.objects.len());
        let shift = |id: &mut u32, first: usize| {
            *id = id.checked_sub(OWN).map_or(*id, |own| own + first as u32)
        };
        let variable = |id: &mut VariableId| shift(&mut id.0, first_variable);
        let object = |id: &mut ObjectId| shift(&mut id.0, first_object);
        body.parameters.iter_mut().chain([&mut result]).for_each(variable);
        body.extra_arguments.iter_mut().for_each(object);
        for (mut whole, mut halves) in body.halves {
            whole.iter_mut().chain(&mut halves).for_each(variable);
            self.halves.insert(whole.unwrap_or(result), halves);
        }

        self.variables.extend(
            body.variables.into_iter().map(|own| Variable { function: Some(function), ..own }),
        );
        self.objects
            .extend(body.objects.into_iter().map(|own| Object { function: Some(function), ..own }));
        self.nodes.extend(body.nodes.into_iter().map(
            |Draft { mut statement, position, successors }| {
                statement.renumber(variable, object);
                let node = |label: Label| {
                    Some(NodeId::new(body.labels[label.0 as usize]? + first_node as u32))
                };
                let successors =
                    successors.into_iter().filter_map(|(label, guard)| Some((node(label)?, guard)));
                Node { statement, position, function, successors: successors.collect() }
            },
        ));
        let nodes = first_node as u32..self.nodes.len() as u32;
        let (variables, objects) = (
            first_variable as u32..self.variables.len() as u32,
            first_object as u32..self.objects.len() as u32,
        );
        let defined = &mut self[function];
        (defined.variables, defined.objects) = (variables, objects);
        (defined.parameters, defined.result) = (body.parameters, Some(result));
        (defined.extra_arguments, defined.nodes) = (body.extra_arguments, nodes);
    }
}
