//! Debug records, which say where the source's variables are.
//!
//! A `declare` record names a stack object. A `value` record says what a variable of optimised code
//! holds from there on, and sets the *mirror* that stands for it. That is true only of a variable
//! that is never in memory: no record follows a store through a pointer.

use hashbrown::{HashMap, HashSet};
use ifds_ir::{
    Body, Expression, Object, ObjectId, Operand, Statement, Storage, Type, VariableId, Width,
};

use crate::debug::DebugInfo;
use crate::error::Fault;
use crate::function::Reader;
use crate::lexer::{Cursor, Kind};
use crate::metadata::Node;

#[derive(Default)]
pub struct Records<'t> {
    variables: Vec<SourceVariable<'t>>,
    /// By a variable's id in the debug information.
    indices: HashMap<usize, usize>,
    slots: Vec<Slot>,
    /// The slots that some record has spoken of.
    explained: HashSet<ObjectId>,
}

struct SourceVariable<'t> {
    node: Node<'t>,
    objects: Vec<ObjectId>,
    mirror: Option<VariableId>,
    is_in_memory: bool,
}

/// A stack object, with its name in the IR.
struct Slot {
    object: ObjectId,
    name: String,
    size: u32,
}

impl<'t> Reader<'_, 't> {
    /// Reads `#dbg_declare` and its kin, in either form. Returns whether the line is one.
    pub fn debug_record(&mut self, mut cursor: Cursor<'_, 't>) -> Result<bool, Fault> {
        let kind = cursor.tokens.iter().take(4).enumerate().find_map(|(at, token)| {
            let text = token.text;
            Some((at, text.strip_prefix("#dbg_").or_else(|| text.strip_prefix("@llvm.dbg."))?))
        });
        let Some((at, kind)) = kind else { return Ok(false) };
        let attached = cursor.debug_attachments().next();
        cursor.tokens = &cursor.tokens[at + 1..];
        let items = cursor.bracket("(")?.items().map(|mut item| {
            item.eat("metadata");
            item
        });
        let items = smallvec::SmallVec::<[_; 7]>::from_iter(items);
        let [mut value, variable, expression, ref more @ ..] = items[..] else { return Ok(true) };
        if let ("assign", [_, address, ..]) = (kind, more)
            && let Some(Operand::Address(slot, _)) =
                address.tokens.last().and_then(|&name| self.operand_named(name))
        {
            self.records.explained.insert(slot);
        }
        let metadata = self.debug.metadata;
        let location =
            attached.or_else(|| Some(more.last()?.peek().text)).and_then(|id| metadata.get(id));
        let is_inlined = location.is_some_and(|location| location.field("inlinedAt").is_some());
        let Some(node) = metadata.get(variable.peek().text).filter(|_| !is_inlined) else {
            return Ok(true);
        };
        // Only `!DIExpression()` means the operand itself.
        let is_plain = expression.tokens.len() == 3 && value.peek().kind != Kind::Metadata;
        // A record may stand before its operand's instruction, where that has the last round's value.
        let is_early =
            kind == "value" && value.tokens.last().is_some_and(|&name| self.lies_ahead(name));
        let operand = (is_plain && !is_early).then(|| self.typed_value(&mut value)).transpose()?;
        let variable = self.records.variable(node);
        variable.is_in_memory |= kind != "value" || expression.has("DW_OP_deref");

        match (kind, operand) {
            ("declare", Some((Operand::Address(slot, 0), _)))
                if let Some(object) = self.body.object_mut(slot) =>
            {
                // Each member of an anonymous union is declared to be the whole slot.
                let is_part = self
                    .debug
                    .scalar_type(node)
                    .and(self.debug.size(node))
                    .is_some_and(|size| Some(size) != object.size.map(u64::from));
                variable.objects.extend((!is_part).then_some(slot));
                self.records.explained.insert(slot);
            }
            ("value", operand) if let Some(ty) = self.debug.scalar_type(node) => {
                let mirror = *variable.mirror.get_or_insert_with(|| self.body.variable(None, ty));
                let operand = operand.map(|(value, ty)| (value, ty.lowered()));
                let value =
                    operand.and_then(|operand| shown(operand, ty, || self.debug.is_boolean(node)));
                self.body.push(Statement::Assign(
                    mirror,
                    value.unwrap_or(Expression::Copy(Operand::Unknown)),
                ));
            }
            _ => {}
        }
        Ok(true)
    }
}

/// What a variable of type `to` holds, where a record gives it `value`.
fn shown(
    (value, from): (Operand, Type),
    to: Type,
    is_boolean: impl Fn() -> bool,
) -> Option<Expression> {
    match (from, to) {
        _ if value == Operand::Unset => None,
        _ if from == to => Some(Expression::Copy(value)),
        (Type::Integer(wide), Type::Integer(narrow)) if wide > narrow => {
            Some(Expression::SignExtend(value, Width::new(wide)?))
        }
        (Type::Integer(1), Type::Integer(_)) if is_boolean() => {
            Some(Expression::ZeroExtend(value, Width::new(1)?))
        }
        _ => None,
    }
}

impl<'t> Records<'t> {
    fn variable(&mut self, node: Node<'t>) -> &mut SourceVariable<'t> {
        let index = *self.indices.entry(node.id).or_insert_with(|| {
            self.variables.push(SourceVariable {
                node,
                objects: Vec::new(),
                mirror: None,
                is_in_memory: false,
            });
            self.variables.len() - 1
        });
        &mut self.variables[index]
    }

    pub fn note_slot(&mut self, object: ObjectId, name: String, size: u32) {
        self.slots.push(Slot { object, name, size });
    }

    /// Gives the declarations to what holds the variables, once the whole function is read.
    pub fn name_variables(
        mut self,
        body: &mut Body,
        debug: &DebugInfo,
        last_lines: &HashMap<usize, u32>,
    ) {
        self.slots.retain(|slot| !self.explained.contains(&slot.object));
        for SourceVariable { node, mut objects, mirror, is_in_memory } in self.variables {
            if let Some(own) = mirror.and_then(|mirror| body.variable_mut(mirror)) {
                (own.is_temporary, own.is_mirror) = (false, true);
            }
            let Some(mut declaration) = debug.declaration(node) else { continue };
            let last =
                debug.metadata.child(node, "scope").and_then(|scope| last_lines.get(&scope.id));
            declaration.lines =
                declaration.position.zip(last).map(|(first, &last)| first.line..=last);
            // Older optimisers leave a variable in its slot and give only the values that they see stored.
            let may_be_in_slot =
                || self.slots.iter().any(|slot| slot.may_hold(&declaration.name, debug.size(node)));
            if let Some(own) = mirror
                .filter(|_| !is_in_memory && !may_be_in_slot())
                .and_then(|id| body.variable_mut(id))
            {
                own.declaration = Some(declaration);
                continue;
            } else if objects.is_empty() {
                // Nothing is known of it, but it still hides others of its name.
                objects.push(body.object(Object::new(Storage::Stack, Some(0))));
            }
            for object in objects {
                body.object_mut(object)
                    .into_iter()
                    .for_each(|own| own.declaration = Some(declaration.clone()));
            }
        }
    }
}

impl Slot {
    fn may_hold(&self, variable: &str, size: Option<u64>) -> bool {
        let is_number = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
        let stem = self.name.split('.').next().unwrap_or_default();
        match is_number(stem) {
            true => size.is_none_or(|size| size == u64::from(self.size)),
            false => stem.strip_prefix(variable).is_some_and(is_number),
        }
    }
}
