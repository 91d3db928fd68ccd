//! What code outside the program does to pointers.

use ifds::NodeId;

use super::{Solver, known_length, set_of};
use crate::model::inclusion::{LOST, Rule, Step};
use crate::model::library::{Behaviour, Hook, Hooks, Returns, Special, Text};
use crate::{Call, Expression, FunctionId, Object, ObjectId, Operand, Statement, Storage, Type};

/// The conversions in a format of `printf`: the letter that ends each.
pub fn conversions(format: &str) -> impl Iterator<Item = char> {
    let is_modifier = |c: char| c.is_ascii_digit() || "$#-+ '.*hlLqjztI".contains(c);
    format
        .split('%')
        .skip(1)
        .filter_map(move |rest| rest.trim_start_matches(is_modifier).chars().next())
}

/// Whether `object` is a variable of code that we do not know.
pub fn may_lead_to_code(object: &Object) -> bool {
    let is_standard = |name: &str| ["stdin", "stdout", "stderr", "environ"].contains(&name);
    object.storage == Storage::Foreign
        && object.declaration.as_ref().is_some_and(|own| !is_standard(&own.name))
}

impl Solver<'_> {
    /// Code that we cannot see may name every exported global.
    pub(super) fn meet_unknown_code(&mut self) {
        if !std::mem::replace(&mut self.has_unknown_code, true) {
            self.escape_objects(|object| object.is_exported);
        }
    }

    fn escape_objects(&mut self, is_chosen: impl Fn(&Object) -> bool) {
        let chosen = self.program.objects.iter().enumerate().filter(|entry| is_chosen(entry.1));
        chosen.for_each(|(id, _)| self.solved.escape(ObjectId::new(id)));
    }

    fn escape_exported_functions(&mut self, is_chosen: impl Fn(&str) -> bool) {
        for id in self.program.functions().filter(|&id| !self.runtime.contains(id)) {
            let function = &self.program[id];
            let mut names = function
                .dynamic_names
                .iter()
                .chain(function.is_exported.then_some(&function.symbol));
            if function.is_defined() && names.any(|name| is_chosen(name)) {
                self.solved.escape(function.object);
            }
        }
    }

    /// The library calls the program's own `malloc` or `operator new`, if it has one.
    pub(super) fn note_replaced_allocators(&mut self) {
        let compiled =
            self.program.functions.iter().filter(|own| own.unit.is_some() && own.is_exported);
        for function in compiled {
            let hook = match function.standard_name() {
                "malloc" | "calloc" | "realloc" | "free" => Hook::Allocator,
                name if ["_Znw", "_Zna", "_Zdl", "_Zda"]
                    .iter()
                    .any(|start| name.starts_with(start)) =>
                {
                    Hook::New
                }
                _ => continue,
            };
            self.hooks.add(Hooks::NONE.with(hook));
            self.has_own_allocator = true;
            self.solved.escape(function.object);
        }
    }

    /// A call through any lost pointer may now be to this function, which has no body.
    pub(super) fn library_function_escaped(&mut self, id: FunctionId) {
        let behaviour = Behaviour::of(&self.program[id]);
        self.note_behaviour(behaviour);
        if let Some(Text::Symbol(_)) = behaviour.text {
            self.escape_exported_functions(|_| true);
        }
        if !behaviour.is_unknown() {
            self.escaped_behaviours.push(behaviour);
        }
    }

    /// Whether one of those calls the program.
    pub(super) fn lost_calls_call_back(&self) -> bool {
        let calls = |own: &Behaviour| {
            own.with_hooks(self.hooks).calls_back || own.special == Special::Exits
        };
        self.escaped_behaviours.iter().any(calls)
    }

    /// Unknown code may make a handler of a function, and a stream of anything that it is handed.
    fn note_hooks_of_unknown_code(&mut self, call: &Call) {
        let gives_pointer =
            call.result.is_some_and(|result| self.program[result].ty == Type::Pointer);
        for &(argument, ty) in &call.arguments {
            let object =
                if let Operand::Address(id, _) = argument { Some(&self.program[id]) } else { None };
            if object.is_some_and(|object| matches!(object.storage, Storage::Code(_))) {
                self.hooks.add(Hooks::CALLING);
            } else if gives_pointer
                && ty.holds_pointers()
                && argument != Operand::Null
                && object.is_none_or(|own| own.text.is_none())
            {
                self.hooks.add(Hooks::NONE.with(Hook::File));
            }
        }
    }

    fn note_behaviour(&mut self, behaviour: Behaviour) {
        self.hooks.add(behaviour.sets_hooks);
        if behaviour.is_unknown() {
            self.meet_unknown_code();
        }
        match behaviour.special {
            // The coroutine that goes on may be in the middle of any function.
            Special::Switches => self.escape_objects(|object| object.storage == Storage::Static),
            Special::Loads => self.escape_exported_functions(|_| true),
            _ => {}
        }
    }

    pub(super) fn library_call(&mut self, node: NodeId, call: &Call, mut behaviour: Behaviour) {
        if let Some(transfer) = behaviour.transfer {
            self.hooks.add(behaviour.sets_hooks);
            return self.transfer(node, call, transfer);
        } else if self.is_trusting {
            // No pointer is read back from a text or a file.
            let text = behaviour.text.filter(|own| matches!(own, Text::Symbol(_)));
            let (sends, sends_counted, strings) = Default::default();
            behaviour = Behaviour { sends, sends_counted, strings, text, ..behaviour };
        }
        let arguments = behaviour.arguments(call);
        let argument = |position: usize| arguments.get(position).map_or(Operand::Null, |own| own.0);
        let is_given =
            |position| behaviour.keeps.contains(position) && argument(position) != Operand::Null;
        if !behaviour.is_unknown()
            && !behaviour.keeps.is_empty()
            && !(0..arguments.len()).any(is_given)
        {
            behaviour.sets_hooks = Hooks::NONE;
        }
        self.note_behaviour(behaviour);
        if behaviour == Behaviour::unknown() {
            self.note_hooks_of_unknown_code(call);
        }
        // What goes to the program's own allocator, or comes from it, has no site of its own.
        let reaches_allocator = self.has_own_allocator
            && (behaviour.returns == Returns::Fresh
                || behaviour.runs_hooks.contains(Hook::New)
                || self.hooks.contains(Hook::Allocator));
        for (position, &(value, _)) in arguments.iter().enumerate() {
            if behaviour.keeps.contains(position) || reaches_allocator {
                self.assign_to(LOST, value);
            }
            if behaviour.writes.contains(position) {
                self.store(value, Operand::Unknown, Type::Integer(8), None);
            }
            if behaviour.sends.contains(position) || behaviour.sends_counted.contains(position) {
                let size = known_length(argument(position + 1))
                    .filter(|_| !behaviour.sends.contains(position));
                self.rule(value, Rule::Load { to: LOST, skip: 0, size });
            }
            if behaviour.strings.contains(position)
                || behaviour.text == Some(Text::Format(position))
            {
                self.read_first_byte(value);
            }
        }
        if let Some(Text::Format(position) | Text::Symbol(position)) = behaviour.text {
            self.texts.push((node, behaviour));
            self.rule(argument(position), Rule::Text(self.texts.len() as u32 - 1));
        }
        if let Some((through, into)) = behaviour.stores_pointer {
            let from = self.solved.new_set();
            self.rule(argument(into), Rule::Flow(from, Step::Anywhere));
            self.rule(argument(through), Rule::Store { from, skip: 0, size: Some(1) });
        }
        let fresh = self.callees[&node]
            .fresh
            .map_or(Operand::Unknown, |object| Operand::Address(object, 0));
        match behaviour.special {
            Special::Copies => self.copy(argument(0), argument(1), argument(2)),
            Special::Sets => {
                self.store(argument(0), argument(1), Type::Integer(8), known_length(argument(2)))
            }
            Special::Moves => self.copy(fresh, argument(0), Operand::Unknown),
            _ if behaviour.returns == Returns::Fresh && !behaviour.strings.is_empty() => {
                self.store(fresh, Operand::Unknown, Type::Integer(8), None)
            }
            _ => {}
        }
        let Some(result) = call.result else { return };
        for half in self.program.halves(call.result).into_iter().flatten() {
            self.expression(half, &Expression::Fields([Operand::Variable(result)].into()));
        }
        match behaviour.returns {
            Returns::Fresh if reaches_allocator => self.assign(result, Operand::Unknown),
            Returns::Fresh => self.assign(result, fresh),
            Returns::Into(position) if self.program[result].ty.holds_pointers() => {
                self.rule(argument(position), Rule::Flow(set_of(result), Step::Anywhere))
            }
            Returns::Into(position) => self.assign(result, argument(position)),
            Returns::Own if self.program[result].ty == Type::Dynamic => {}
            Returns::Own if self.is_trusting && fresh != Operand::Unknown => {
                self.assign(result, fresh);
                self.rule(fresh, Rule::Store { from: set_of(result), skip: 0, size: None });
            }
            Returns::Own | Returns::Unknown => self.assign(result, Operand::Unknown),
        }
    }

    /// A pointer that a string starts in is read as characters.
    fn read_first_byte(&mut self, string: Operand) {
        if self.program.type_of(string).is_some_and(Type::holds_pointers) {
            self.rule(string, Rule::Load { to: LOST, skip: 0, size: Some(1) });
        }
    }

    /// The format or symbol name of a call may lie in `object`, or with `None` anywhere.
    pub(super) fn read_text(&mut self, index: u32, object: Option<ObjectId>) {
        let (program, (node, behaviour)) = (self.program, self.texts[index as usize]);
        let Statement::Call(call) = &program[node].statement else { return };
        let text = object.map(|id| &program[id]).and_then(|object| {
            let is_empty = object.storage == Storage::Constant && object.initial.is_empty();
            if is_empty { Some("") } else { object.text.as_deref() }
        });
        let Some(Text::Format(position)) = behaviour.text else {
            self.meet_unknown_code();
            return self
                .escape_exported_functions(|symbol| text.is_none_or(|text| text.contains(symbol)));
        };
        let may_have = |letter| text.is_none_or(|text| conversions(text).any(|own| own == letter));
        for (at, &(value, ty)) in behaviour.arguments(call).iter().enumerate().skip(position + 1) {
            self.callees.entry(node).or_default().has_writing_format |=
                ty.holds_pointers() && may_have('n');
            match (may_have('p') || may_have('n'), behaviour.lists.contains(at)) {
                (true, true) => self.rule(value, Rule::Load { to: LOST, skip: 0, size: None }),
                (true, false) => self.assign_to(LOST, value),
                (false, true) => {}
                (false, false) => self.read_first_byte(value),
            }
        }
    }
}
