//! Reads one function: its parameters, blocks and names.

use std::borrow::Cow;
use std::ops::Range;

use hashbrown::{HashMap, HashSet};
use ifds_ir::{
    Body, Declaration, Expression, FileId, FunctionId, Label, Object, ObjectId, Operand, Position,
    Statement, Storage, Type, VariableId,
};

use crate::constant::{Constants, skip_attributes};
use crate::debug::{DebugInfo, Scopes};
use crate::error::{Fault, fault};
use crate::generated::Generated;
use crate::lexer::{Cursor, Kind, Token, read_line};
use crate::outline::Item;
use crate::records::Records;
use crate::selection::pointer_fields;
use crate::types::{Form, Ty, clamp};

const MOST_STACK_FIELDS: usize = 128;

/// What reading a function gives.
pub struct Definition {
    pub body: Body,
    pub escaping: Vec<ObjectId>,
    pub unknown: Vec<UnknownInstruction>,
    pub last_lines: HashMap<usize, u32>,
    /// The parameters of callees that its calls show to be the second half of a struct.
    pub continuations: Vec<(FunctionId, usize)>,
}

pub struct UnknownInstruction {
    pub opcode: String,
    pub line: u32,
    pub offset: usize,
}

#[derive(Clone, Copy)]
struct Local {
    operand: Operand,
    is_defined: bool,
    first_use: usize,
}

struct Block {
    label: Label,
    is_defined: bool,
    first_use: usize,
}

/// An edge between blocks, with the phis' assignments along it.
pub struct Jump {
    label: Label,
    pub assignments: Vec<(VariableId, Operand)>,
    position: Option<Position>,
}

pub struct Reader<'m, 't> {
    pub constants: Constants<'m, 't>,
    pub debug: &'m DebugInfo<'m, 't>,
    pub generated: Generated<'m>,
    pub body: Body,
    /// The module's own file, if the function has no debug information.
    ir_file: Option<FileId>,
    pub line: u32,
    position: Option<Position>,
    locals: HashMap<Cow<'t, str>, Local>,
    block_ids: HashMap<Cow<'t, str>, usize>,
    blocks: Vec<Block>,
    /// `None` between a terminator and the next label.
    pub block: Option<usize>,
    pub is_in_entry: bool,
    /// Where the last instruction goes on, if it is an unknown one that may be a terminator.
    pub maybe_next: Option<Label>,
    /// The number that the next unnamed value or block has.
    next_number: u64,
    jump_ids: HashMap<(usize, usize), usize>,
    jumps: Vec<(usize, Jump)>,
    scopes: Scopes,
    pub records: Records<'t>,
    /// Whether it has a calling convention of its own.
    pub has_convention: bool,
    /// For each struct of two fields in registers: what is known to hold each field.
    pub pairs: HashMap<VariableId, [Option<Operand>; 2]>,
    /// Whether its accesses still have the source's types, which an optimiser does not keep.
    pub is_typed: bool,
    /// The addresses that lie in a union.
    pub in_unions: HashSet<VariableId>,
    /// The values that were loaded as the second half of a struct that is passed in registers.
    pub second_halves: HashSet<Operand>,
    pub continuations: Vec<(FunctionId, usize)>,
    /// The address of such a half, from the instruction before its load.
    pub second_address: Option<Cow<'t, str>>,
    pub unknown: Vec<UnknownInstruction>,
}

impl<'m, 't> Reader<'m, 't> {
    pub fn read(
        constants: Constants<'m, 't>,
        debug: &'m DebugInfo<'m, 't>,
        generated: Generated<'m>,
        ir_file: Option<FileId>,
        text: &'t str,
        item: &Item<'t>,
        span: Range<usize>,
    ) -> Result<Definition, Fault> {
        let (locals, block_ids, blocks, jump_ids, jumps, scopes, records, unknown) =
            Default::default();
        let mut this = Self {
            constants,
            debug,
            generated,
            body: Body::new(),
            ir_file: None,
            line: item.line,
            position: None,
            locals,
            block_ids,
            blocks,
            block: None,
            is_in_entry: true,
            maybe_next: None,
            next_number: 0,
            jump_ids,
            jumps,
            scopes,
            records,
            has_convention: item.cursor().tokens.iter().any(|token| {
                token.text.ends_with("cc") && token.kind == Kind::Word && token.text != "fastcc"
            }),
            pairs: HashMap::new(),
            is_typed: false,
            in_unions: HashSet::new(),
            second_halves: HashSet::new(),
            continuations: Vec::new(),
            second_address: None,
            unknown,
        };
        this.locals.reserve(span.len() / 128);
        let subprogram = this.attachment(&item.cursor())?;
        this.ir_file = ir_file.filter(|_| subprogram.is_none());
        let flags = subprogram.and_then(|node| node.field("spFlags"));
        this.is_typed = flags.is_some_and(|flags| !flags.contains("Optimized"));
        let in_ir = this.ir_file.map(|file| Position { file, line: item.line, column: 0 });
        if let Some(position) = subprogram.and_then(|node| debug.position(node)).or(in_ir) {
            this.move_to(position);
        }
        this.header(item.cursor())?;
        this.may_call_profiler();

        let (text, mut tokens, mut at, mut counted) =
            (&text[..span.end], Vec::new(), span.start, item.offset);
        while at < span.end {
            let offset = at;
            at = read_line(text, offset, &mut tokens, |_, _| false)?;
            this.line +=
                memchr::memchr_iter(b'\n', &text.as_bytes()[counted..offset]).count() as u32;
            counted = offset;
            this.statement(Cursor { tokens: &tokens, offset })?;
        }
        if this.block.is_some() && this.maybe_next.is_none() || this.blocks.is_empty() {
            return fault(span.end, "the function's last block has no terminator");
        }
        this.finish()
    }

    fn attachment(
        &self,
        cursor: &Cursor<'_, 't>,
    ) -> Result<Option<crate::metadata::Node<'t>>, Fault> {
        // A node may also be written in place, and is then passed over.
        let Some(id) = cursor.debug_attachments().next().filter(|id| !id.starts_with("!DI")) else {
            return Ok(None);
        };
        self.debug.metadata.get(id).map_or_else(
            || fault(cursor.offset, format!("{id} is not defined; the file may be cut off")),
            |node| Ok(Some(node)),
        )
    }

    fn move_to(&mut self, position: Position) {
        self.position = Some(position);
        self.body.at(position);
    }

    fn header(&mut self, mut cursor: Cursor<'_, 't>) -> Result<(), Fault> {
        let result = self.constants.types.parse(&mut cursor)?;
        self.body.returns(result.lowered());
        cursor.next();
        for mut parameter in cursor.bracket("(")?.items() {
            if parameter.eat("...") {
                self.body.extra_arguments();
                continue;
            }
            let ty = self.constants.types.parse(&mut parameter)?;
            let name = parameter.tokens.last().filter(|token| token.kind == Kind::Local);
            let name =
                name.map_or_else(|| self.next_number.to_string().into(), |token| token.name());
            let variable = self.body.parameter(None, ty.lowered());
            let mut value = Operand::Variable(variable);
            if let Some(at) = parameter.tokens.iter().position(|token| token.text == "byval") {
                // The callee works on its own copy.
                parameter.tokens = &parameter.tokens[at + 1..];
                let ty = self.constants.types.parse(&mut parameter.bracket("(")?)?;
                let (size, copy) = (clamp(ty.size), self.reserve(&name, &ty, 1));
                self.may_call_for_memory("memcpy", copy, Some(value));
                self.body.push(Statement::CopyMemory {
                    to: copy,
                    from: value,
                    length: Operand::Integer(size.into()),
                });
                value = copy;
            } else {
                self.name_variable(variable, &name);
            }
            self.count(&name);
            self.locals.insert(name, Local { operand: value, is_defined: true, first_use: 0 });
        }
        Ok(())
    }

    fn count(&mut self, name: &str) {
        self.next_number =
            name.parse::<u64>().map_or(self.next_number, |number| number.saturating_add(1));
    }

    fn statement(&mut self, mut cursor: Cursor<'_, 't>) -> Result<(), Fault> {
        if let [name, Token { text: ":", .. }, rest @ ..] = cursor.tokens {
            self.begin_block(name.name(), cursor.offset)?;
            cursor.tokens = rest;
        }
        if cursor.tokens.is_empty() || cursor.peek().text.starts_with("uselistorder") {
            return Ok(());
        } else if self.block.is_none() {
            self.begin_block(self.next_number.to_string().into(), cursor.offset)?;
        }
        self.maybe_next.take().into_iter().for_each(|next| self.body.place(next));
        let result = match cursor.tokens {
            [name @ Token { kind: Kind::Local, .. }, Token { text: "=", .. }, rest @ ..] => {
                cursor.tokens = rest;
                Some(name.name()).inspect(|name| self.count(name))
            }
            _ => None,
        };
        if self.debug_record(cursor)? {
            return Ok(());
        }
        let position = match (self.ir_file, self.attachment(&cursor)?) {
            (Some(file), _) => Some(Position { file, line: self.line, column: 0 }),
            (None, location) => {
                location.and_then(|location| self.scopes.locate(self.debug, location))
            }
        };
        position.into_iter().for_each(|position| self.move_to(position));
        self.instruction(result, cursor)
    }

    fn begin_block(&mut self, name: Cow<'t, str>, offset: usize) -> Result<(), Fault> {
        self.count(&name);
        self.is_in_entry = self.blocks.is_empty();
        let id = self.block_named(name, offset);
        let may_have_ended = self.maybe_next.take().is_some();
        if self.block.replace(id).is_some() && !may_have_ended {
            return fault(offset, "the block before this label has no terminator");
        } else if std::mem::replace(&mut self.blocks[id].is_defined, true) {
            return fault(offset, "this label is defined twice");
        }
        self.body.place(self.blocks[id].label);
        Ok(())
    }

    pub fn block_named(&mut self, name: Cow<'t, str>, first_use: usize) -> usize {
        *self.block_ids.entry(name).or_insert_with(|| {
            self.blocks.push(Block { label: self.body.label(), is_defined: false, first_use });
            self.blocks.len() - 1
        })
    }

    pub fn jump(&mut self, from: usize, to: usize) -> &mut Jump {
        let id = *self.jump_ids.entry((from, to)).or_insert_with(|| {
            self.jumps.push((
                to,
                Jump { label: self.body.label(), assignments: Vec::new(), position: None },
            ));
            self.jumps.len() - 1
        });
        &mut self.jumps[id].1
    }

    /// The labels of the edges to each `label %x` in `cursor`.
    pub fn targets(&mut self, cursor: Cursor<'_, 't>) -> Vec<Label> {
        let names = cursor
            .tokens
            .array_windows()
            .filter(|[word, name]| word.text == "label" && name.kind == Kind::Local);
        let labels = names.map(|[_, name]| {
            let (to, position) = (self.block_named(name.name(), cursor.offset), self.position);
            let jump = self.jump(self.block.unwrap_or_default(), to);
            jump.position = position;
            jump.label
        });
        labels.collect()
    }

    pub fn typed_value(&mut self, cursor: &mut Cursor<'_, 't>) -> Result<(Operand, Ty), Fault> {
        let ty = self.constants.types.parse(cursor)?;
        let value = self.value(cursor, &ty)?;
        cursor.eat(",");
        Ok((value, ty))
    }

    #[inline]
    pub fn value(&mut self, cursor: &mut Cursor<'_, 't>, ty: &Ty) -> Result<Operand, Fault> {
        skip_attributes(cursor);
        if cursor.peek().kind != Kind::Local {
            return self.constants.value(cursor, ty, 0);
        }
        Ok(self.local(cursor.next().name(), cursor.offset).operand)
    }

    pub fn operand_named(&mut self, token: Token<'t>) -> Option<Operand> {
        self.locals.get(&token.name()).map(|local| local.operand)
    }

    /// Whether `token` names a value whose instruction is still to be read.
    pub fn lies_ahead(&self, token: Token<'t>) -> bool {
        token.kind == Kind::Local
            && !self.locals.get(&token.name()).is_some_and(|own| own.is_defined)
    }

    #[inline]
    fn local(&mut self, name: Cow<'t, str>, first_use: usize) -> &mut Local {
        let fresh = || Local {
            operand: Operand::Variable(self.body.variable(None, Type::Aggregate)),
            is_defined: false,
            first_use,
        };
        self.locals.entry(name).or_insert_with(fresh)
    }

    /// The variable for an instruction's result.
    pub fn define(
        &mut self,
        name: Option<Cow<'t, str>>,
        ty: Type,
        offset: usize,
    ) -> Result<VariableId, Fault> {
        let Some(name) = name else { return Ok(self.body.variable(None, ty)) };
        let local = self.local(name.clone(), offset);
        let (Operand::Variable(variable), false) =
            (local.operand, std::mem::replace(&mut local.is_defined, true))
        else {
            return fault(offset, format!("%{name} is defined twice"));
        };
        self.body.variable_mut(variable).into_iter().for_each(|own| own.ty = ty);
        self.name_variable(variable, &name);
        Ok(variable)
    }

    /// Gives a name a constant address, with no statement if nothing has used the name yet.
    pub fn define_as(
        &mut self,
        name: Option<Cow<'t, str>>,
        address: Operand,
        offset: usize,
    ) -> Result<(), Fault> {
        let local = Local { operand: address, is_defined: true, first_use: offset };
        if name.clone().is_some_and(|name| self.locals.try_insert(name, local).is_err()) {
            let variable = self.define(name, Type::Pointer, offset)?;
            self.body.push(Statement::Assign(variable, Expression::Copy(address)));
        }
        Ok(())
    }

    fn ir_name(&self, name: &str) -> Option<Box<Declaration>> {
        let file = self.ir_file?;
        let mut declaration = Declaration::new(if name.starts_with(|c: char| c.is_ascii_digit()) {
            format!("%{name}")
        } else {
            name.into()
        });
        declaration.position = Some(Position { file, line: self.line, column: 0 });
        Some(Box::new(declaration))
    }

    fn name_variable(&mut self, variable: VariableId, name: &str) {
        if let Some((declaration, own)) = self.ir_name(name).zip(self.body.variable_mut(variable)) {
            own.declaration = Some(declaration);
        }
    }

    pub fn reserve(&mut self, name: &str, ty: &Ty, count: u64) -> Operand {
        let size = clamp(ty.size.saturating_mul(count));
        let mut object = Object::new(Storage::Stack, Some(size));
        if self.is_typed && matches!(ty.form, Form::Struct(_) | Form::Array(..)) {
            object.pointer_fields = pointer_fields(ty, MOST_STACK_FIELDS);
        }
        object.declaration = self.ir_name(name);
        let object = self.body.object(object);
        self.records.note_slot(object, name.to_owned(), size);
        self.body.push(Statement::Reserve(object));
        Operand::Address(object, 0)
    }

    pub fn result_variable(
        &mut self,
        name: Option<Cow<'t, str>>,
        ty: &Ty,
        offset: usize,
    ) -> Result<Option<VariableId>, Fault> {
        (name.is_some() && !matches!(ty.form, Form::Void))
            .then(|| self.define(name, ty.lowered(), offset))
            .transpose()
    }

    fn finish(mut self) -> Result<Definition, Fault> {
        let values = self
            .locals
            .iter()
            .filter(|entry| !entry.1.is_defined)
            .map(|(name, local)| (local.first_use, name));
        let blocks = self.block_ids.iter().filter(|entry| !self.blocks[*entry.1].is_defined);
        if let Some((offset, name)) =
            values.chain(blocks.map(|(name, &id)| (self.blocks[id].first_use, name))).min()
        {
            return fault(offset, format!("%{name} is not defined"));
        }
        for (to, Jump { label, assignments, position }) in self.jumps {
            if assignments.is_empty() {
                self.body.place_at(label, self.blocks[to].label);
                continue;
            }
            position.into_iter().for_each(|position| self.body.at(position));
            self.body.place(label);
            self.body.push_with(
                Statement::Phi(assignments.into()),
                [(self.blocks[to].label, ifds_ir::Guard::Always)],
            );
        }
        let last_lines = self.scopes.last_lines(self.debug);
        self.records.name_variables(&mut self.body, self.debug, &last_lines);
        Ok(Definition {
            body: self.body,
            escaping: self.constants.escaping,
            unknown: self.unknown,
            continuations: self.continuations,
            last_lines,
        })
    }
}
