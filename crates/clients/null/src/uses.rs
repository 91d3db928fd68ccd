//! The pointers that a statement needs to be not null.

use hashbrown::HashMap;
use std::sync::LazyLock;

use ifds::NodeId;
use ifds_ir::{Call, Callee, Expression, Function, Model, Operand, Program, Role, Statement, Type};

/// A pointer that is dereferenced, or that is handed to something which must be able to.
#[derive(Clone, Copy, Debug)]
pub struct Use {
    pub pointer: Operand,
    /// If this is 0, the pointer may be null.
    pub length: Option<Operand>,
    /// Whether no run gets past it with a null.
    pub is_fatal: bool,
}

/// Those of the library's functions that no run survives with a null in a listed position.
const FATAL: [&str; 12] = [
    "teal.array_length",
    "strlen",
    "strchr",
    "strrchr",
    "atoi",
    "puts",
    "fclose",
    "strdup",
    "strcpy",
    "strcat",
    "strcmp",
    "strstr",
];

pub fn uses(model: &Model, node: NodeId) -> Vec<Use> {
    let fatal = |pointer| Use { pointer, length: None, is_fatal: true };
    let counted = |pointer, length| match length {
        Operand::Integer(1..) => fatal(pointer),
        _ => Use { pointer, length: Some(length), is_fatal: false },
    };
    let mut uses = match model.program()[node].statement {
        Statement::Assign(_, Expression::Load { address, .. })
        | Statement::Store { address, .. } => vec![fatal(address)],
        Statement::CopyMemory { to, from, length } => {
            vec![counted(to, length), counted(from, length)]
        }
        Statement::SetMemory { to, length, .. } => vec![counted(to, length)],
        Statement::Call(ref call) => match call.callee {
            Callee::Indirect(pointer) => vec![fatal(pointer)],
            Callee::Direct(function) => {
                let (program, callee) = (model.program(), &model.program()[function]);
                let text = text_argument(call, callee)
                    .filter(|_| !program.is_library(program[node].function));
                of_call(program, call, callee).into_iter().chain(text).collect()
            }
            _ => Vec::new(),
        },
        _ => Vec::new(),
    };
    uses.retain(|own| {
        matches!(own.pointer, Operand::Variable(_) | Operand::Null)
            && own.length != Some(Operand::Integer(0))
    });
    uses
}

fn of_call(program: &Program, call: &Call, callee: &Function) -> Vec<Use> {
    static TABLE: LazyLock<HashMap<&str, &str>> = LazyLock::new(|| {
        let lines = include_str!("dereferences.txt").lines().filter(|line| !line.starts_with('#'));
        let rows = lines.filter_map(|line| line.split_once(':'));
        rows.flat_map(|(positions, names)| {
            names.split_whitespace().map(move |name| (name, positions))
        })
        .collect()
    });
    let needed = |pointer| Use { pointer, length: None, is_fatal: false };
    let passed = callee.passing.iter().zip(&call.arguments);
    let references = passed.filter(|own| own.0.referent.is_some() && own.0.role != Role::Result);
    let mut uses = Vec::from_iter(references.map(|own| needed(own.1.0)));
    let Some(positions) = TABLE.get(callee.standard_name()).filter(|_| !callee.is_defined()) else {
        return uses;
    };
    let standard = (0..call.arguments.len()).filter(|&at| callee.standard_position(at).is_some());
    let arguments = Vec::from_iter(standard.map(|at| call.arguments[at].0));
    let position = |digit: &u8| usize::from(digit - b'0');
    let argument = |digit: &u8| arguments.get(position(digit)).copied();
    for word in positions.split_whitespace() {
        match word.as_bytes() {
            [b'%', format] => {
                let values = arguments.iter().skip(position(format) + 1);
                let strings =
                    values.zip(conversions(program, argument(format))).filter(|own| own.1);
                uses.extend(
                    argument(format).into_iter().chain(strings.map(|own| *own.0)).map(needed),
                );
            }
            [at, b'?', length] => uses.extend(
                argument(at).map(|pointer| Use { length: argument(length), ..needed(pointer) }),
            ),
            at => uses.extend(argument(&at[0]).map(|pointer| Use {
                is_fatal: FATAL.contains(&callee.standard_name()),
                ..needed(pointer)
            })),
        }
    }
    uses
}

/// The C string of which a function of the C++ library makes one of its own. A number after it is its length.
fn text_argument(call: &Call, callee: &Function) -> Option<Use> {
    const SCOPES: [&str; 7] = [
        "std::basic_string",
        "std::basic_string_view",
        "std::filesystem::path",
        "std::operator+",
        "std::operator==",
        "std::operator!=",
        "std::operator<<",
    ];
    let symbol = &callee.symbol;
    let is_standard = ["_ZSt", "_ZNSt", "_ZNKSt"].iter().any(|start| symbol.starts_with(start));
    // In a symbol `PK` is a pointer to const, and `Dn` is the `nullptr` that a handle is compared with.
    let takes_text = symbol.contains("PK") && !symbol.ends_with("Dn") && !symbol.contains("DnRK");
    let passed = callee
        .passing
        .iter()
        .zip(&call.arguments)
        .enumerate()
        .filter(|_| is_standard && takes_text);
    let mut pointers = passed.filter(|(_, (how, own))| {
        own.1 == Type::Pointer && how.role == Role::Argument && how.referent.is_none()
    });
    let (at, (_, &(pointer, _))) = pointers.next().filter(|_| pointers.next().is_none())?;
    let length = call.arguments.get(at + 1).filter(|own| own.1 != Type::Pointer).map(|own| own.0);
    SCOPES.iter().any(|scope| callee.is_within(scope)).then_some(Use {
        pointer,
        length,
        is_fatal: false,
    })
}

/// For each value that a constant format takes: whether it prints all of it as a string.
fn conversions(program: &Program, format: Option<Operand>) -> Vec<bool> {
    let text = match format {
        Some(Operand::Address(object, 0)) => program[object].text.as_deref().unwrap_or_default(),
        _ => "",
    };
    let (mut values, mut rest) = (Vec::new(), text);
    while let Some((_, after)) = rest.split_once('%') {
        let tail =
            after.trim_start_matches(|c: char| c.is_ascii_digit() || "#-+ '.*hlLqjztI".contains(c));
        let (modifiers, mut letters) = (&after[..after.len() - tail.len()], tail.chars());
        values.extend(modifiers.matches('*').map(|_| false));
        match letters.next() {
            None | Some('$') => break,
            Some('%' | 'm') => {}
            Some(letter) => values.push(letter == 's' && !modifiers.contains('.')),
        }
        rest = letters.as_str();
    }
    values
}
