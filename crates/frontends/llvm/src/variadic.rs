//! The arguments that go through `...`.

use ifds_ir::{Expression, Operand, Statement, Type};

use crate::error::Fault;
use crate::function::Reader;
use crate::lexer::{Cursor, Kind};
use crate::types::Ty;

/// The size of the largest `va_list`.
const LARGEST_LIST: u32 = 32;

/// How many parameters precede the `...` in the type that ends `signature`, if it has one.
fn fixed_parameters(mut signature: Cursor) -> Option<usize> {
    let mut last = None;
    while !signature.tokens.is_empty() {
        let (is_bracket, inside) = (signature.peek().kind == Kind::Open, signature.skip());
        last = is_bracket.then_some(inside);
    }
    last?.items().position(|item| item.peek().text == "...")
}

impl<'t> Reader<'_, 't> {
    pub fn arguments(
        &mut self,
        signature: Cursor<'_, 't>,
        list: Cursor<'_, 't>,
    ) -> Result<Vec<(Operand, Ty)>, Fault> {
        let mut arguments = Vec::new();
        for mut item in list.items().filter(|item| item.peek().text != "metadata") {
            if item.peek().text == "..." {
                // A thunk hands on its own.
                let (address, ty) = (
                    Operand::Address(self.body.extra_arguments(), 0),
                    self.constants.types.pointer(),
                );
                let all = Expression::Load { address, size: u32::MAX, is_volatile: false };
                arguments.push((self.temporary(Type::Pointer, all), ty));
                continue;
            }
            let by_value = item.tokens.iter().position(|token| token.text == "byval");
            let mut copied = by_value.map(|at| Cursor { tokens: &item.tokens[at + 1..], ..item });
            let argument = self.typed_value(&mut item)?;
            arguments.push(match &mut copied {
                // The callee finds the struct itself among its extra arguments.
                Some(copied)
                    if fixed_parameters(signature)
                        .is_some_and(|fixed| arguments.len() >= fixed) =>
                {
                    let ty = self.constants.types.parse(&mut copied.bracket("(")?)?;
                    let whole = Expression::Load {
                        address: argument.0,
                        size: ty.stored_size(),
                        is_volatile: false,
                    };
                    (self.temporary(ty.lowered(), whole), ty)
                }
                _ => argument,
            });
        }
        Ok(arguments)
    }

    /// The size of a `va_list`, on the targets that we know.
    pub fn list_size(&self) -> Option<u32> {
        let (triple, pointer) =
            (self.constants.types.triple, self.constants.types.pointer().stored_size());
        let is_any = |words: &[&str]| words.iter().any(|word| triple.contains(word));
        Some(match triple.split('-').next()? {
            _ if self.has_convention => return None,
            _ if is_any(&["windows", "mingw", "cygwin", "uefi"]) => pointer,
            "x86_64" | "amd64" => 8 + 2 * pointer,
            "aarch64" | "arm64" if is_any(&["apple"]) => pointer,
            "aarch64" | "arm64" => 8 + 3 * pointer,
            "i386" | "i486" | "i586" | "i686" | "riscv32" | "riscv64" | "wasm32" | "wasm64" => {
                pointer
            }
            arm if arm.starts_with("armv") || arm.starts_with("thumbv") => pointer,
            _ => return None,
        })
    }

    /// Points a `va_list` to the extra arguments.
    pub fn start_arguments(&mut self, list: Operand) {
        let extra = Operand::Address(self.body.extra_arguments(), 0);
        let pointer = self.constants.types.pointer().stored_size();
        // To store pointers where the counters are would make them escape.
        let counters = Operand::Opaque;
        let parts = match self.list_size() {
            None => vec![(self.somewhere_from(list, LARGEST_LIST), extra, LARGEST_LIST)],
            Some(size) if size == pointer => vec![(list, extra, size)],
            Some(size) if size == 8 + 2 * pointer => {
                vec![(list, counters, 8), (self.field(list, 8), extra, size - 8)]
            }
            Some(size) => vec![(list, extra, size - 8), (self.field(list, size - 8), counters, 8)],
        };
        for (address, value, size) in parts {
            self.body.push(Statement::Store {
                address,
                value,
                ty: Type::Aggregate,
                size,
                is_volatile: false,
            });
        }
    }

    /// What the `va_arg` instruction gives.
    pub fn next_argument(&mut self, list: Operand, ty: &Ty) -> Expression {
        let size = self.list_size().unwrap_or(LARGEST_LIST);
        let area = self.temporary(
            Type::Aggregate,
            Expression::Load { address: list, size, is_volatile: false },
        );
        self.load(area, ty, false)
    }
}
