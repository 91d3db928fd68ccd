//! Which declaration a name means on a line.

use hashbrown::HashMap;

use super::cells::Place;
use super::{Line, Model};
use crate::{CellId, Declaration, FunctionId, ObjectId, Program, Shape, VariableId, Visibility};

/// What has a declaration. It need not have a cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Declared {
    Variable(VariableId),
    Object(ObjectId),
}

/// What is declared under each name, in each function and under `None` outside them all.
#[derive(Debug)]
pub struct Namesakes(HashMap<Option<FunctionId>, HashMap<String, Vec<Declared>>>);

impl Declared {
    fn parts(self, program: &Program) -> Option<(Option<FunctionId>, &Declaration)> {
        let (function, declaration) = match self {
            Self::Variable(id) => (program[id].function, &program[id].declaration),
            Self::Object(id) => (program[id].function, &program[id].declaration),
        };
        Some((function, declaration.as_deref()?))
    }
}

impl Namesakes {
    fn new(program: &Program) -> Self {
        let variables = (0..program.variables.len()).map(VariableId::new).map(Declared::Variable);
        let objects = (0..program.objects.len()).map(ObjectId::new).map(Declared::Object);
        let mut all = HashMap::<_, HashMap<String, Vec<_>>>::new();
        for declared in variables.chain(objects) {
            if let Some((function, declaration)) = declared.parts(program) {
                all.entry(function)
                    .or_default()
                    .entry_ref(&declaration.name)
                    .or_default()
                    .push(declared);
            }
        }
        Self(all)
    }
}

fn start(declaration: &Declaration) -> Option<u32> {
    declaration.position.map(|position| position.line)
}

impl Model {
    /// Whether `cell`, a global or a cell of the line's function, is in scope on `line`, and
    /// nothing else of its name may be meant there.
    pub fn is_in_scope(&self, cell: CellId, line: &Line) -> bool {
        let Some(own) = self.declaration(cell).filter(|own| self.is_visible(own, line)) else {
            return false;
        };

        let is_local = self[cell].function.is_some();
        let is_unclear =
            |&other: &CellId| self.declaration(other).is_some_and(|other| other.name == own.name);
        if line.unclear.iter().any(is_unclear) || !is_local && self.is_member(&own.name, line) {
            return false;
        }
        let has_namespaces = self.program[line.function].symbol.starts_with("_Z");
        !self.rivals(cell, line).any(|(function, other)| {
            match (is_local, function, other.visibility) {
                (true, Some(_), _) | (true, None, Visibility::Function(_)) => {
                    start(other) >= start(own)
                }
                (true, None, _) => false,
                // Debug information tells neither a static's block nor the namespaces that are in use.
                (false, None, Visibility::Everywhere) => {
                    has_namespaces || !matches!(own.visibility, Visibility::Unit(_))
                }
                (false, ..) => true,
            }
        })
    }

    /// Whether the name of `cell`, which `line` uses, would be taken for something else there.
    /// Optimised code uses the globals of what was inlined, and values that other variables held.
    pub(super) fn is_mistakable(&self, cell: CellId, line: &Line) -> bool {
        let Some(own) = self.declaration(cell) else { return false };
        self.rivals(cell, line).any(|(function, other)| {
            let is_inner = self[cell].function.is_none()
                || start(other) > start(own) && start(other) < Some(line.number);
            function.is_some() && is_inner || !self.is_visible(own, line)
        })
    }

    /// Whether the line is in a method whose class has a member of this name.
    fn is_member(&self, name: &str, line: &Line) -> bool {
        let has_it = |this: &Declared| match this
            .parts(&self.program)
            .and_then(|own| Some(&self.program[own.1.shape?]))
        {
            Some(&Shape::Pointer(Some(class))) => self.program.members_named(class, name) > 0,
            _ => false,
        };
        let namesakes = self.namesakes.get_or_init(|| Namesakes::new(&self.program));
        namesakes
            .0
            .get(&Some(line.function))
            .and_then(|own| own.get("this"))
            .is_some_and(|all| all.iter().any(has_it))
    }

    /// The other declarations of the cell's name that are visible on `line`.
    fn rivals(
        &self,
        cell: CellId,
        line: &Line,
    ) -> impl Iterator<Item = (Option<FunctionId>, &Declaration)> {
        let namesakes = self.namesakes.get_or_init(|| Namesakes::new(&self.program));
        let own = match self[cell].place {
            Place::Variable(variable) => Some(Declared::Variable(variable)),
            _ => self[cell].object().map(Declared::Object),
        };
        let name = self.declaration(cell).map_or("", |declaration| &declaration.name);
        let scopes = [Some(line.function), None].into_iter();
        let all = scopes.filter_map(move |scope| namesakes.0.get(&scope)?.get(name)).flatten();
        all.filter(move |&&other| Some(other) != own)
            .filter_map(|other| other.parts(&self.program))
            .filter(|(_, other)| self.is_visible(other, line))
    }

    fn is_visible(&self, declaration: &Declaration, line: &Line) -> bool {
        let is_same_file = declaration.position.is_none_or(|position| position.file == line.file);
        let is_within =
            |lines: &std::ops::RangeInclusive<u32>| is_same_file && lines.contains(&line.number);
        declaration.lines.as_ref().is_none_or(is_within)
            && match declaration.visibility {
                Visibility::Everywhere => true,
                Visibility::Unit(unit) => self.program[line.function].unit == Some(unit),
                Visibility::Function(function) => {
                    function == self.program[line.function].original.unwrap_or(line.function)
                }
                Visibility::Nowhere => false,
            }
    }
}
