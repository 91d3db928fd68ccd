//! Tokens.

use std::ops::Range;

use logos::{Lexer, Logos};

use crate::error::{Fault, fault};

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\f\r\n]+")]
enum Raw {
    #[regex("[A-Za-z_][A-Za-z0-9_]*")]
    Word,
    #[regex("[0-9][A-Za-z0-9_]*")]
    Number,
    #[token("\"", string)]
    String,
    #[regex(r":=|::|==|!=|<=|>=|[-:=<>+*/%,;()\[\]{}.]")]
    Symbol,
    #[token("//", line_comment)]
    #[token("/*", block_comment)]
    Comment,
}

fn string(lexer: &mut Lexer<Raw>) -> bool {
    let mut is_escaped = false;
    let end = lexer.remainder().bytes().position(|byte| {
        let was_escaped = std::mem::replace(&mut is_escaped, false);
        is_escaped = byte == b'\\' && !was_escaped;
        byte == b'"' && !was_escaped
    });
    end.inspect(|end| lexer.bump(end + 1)).is_some()
}

fn line_comment(lexer: &mut Lexer<Raw>) {
    lexer.bump(lexer.remainder().find(['\n', '\r']).unwrap_or(lexer.remainder().len()));
}

fn block_comment(lexer: &mut Lexer<Raw>) -> bool {
    lexer.remainder().find("*/").inspect(|end| lexer.bump(end + 2)).is_some()
}

const KEYWORDS: [&str; 16] = [
    "and", "any", "array", "else", "fun", "if", "import", "int", "new", "not", "null", "or",
    "return", "string", "var", "while",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Name,
    /// A keyword or a symbol, told by its text.
    Fixed,
    Number,
    String,
    End,
}

#[derive(Clone, Debug)]
pub struct Token<'t> {
    pub kind: Kind,
    pub text: &'t str,
    pub span: Range<usize>,
}

pub struct Tokens<'t>(Lexer<'t, Raw>, usize);

impl<'t> Tokens<'t> {
    pub fn new(text: &'t str) -> Self {
        Self(Raw::lexer(text), 0)
    }

    pub fn next(&mut self) -> Result<Token<'t>, Fault> {
        let Some(raw) = self.0.by_ref().find(|raw| *raw != Ok(Raw::Comment)) else {
            return Ok(Token { kind: Kind::End, text: "", span: self.1..self.1 });
        };
        let span = self.0.span();
        let rest = &self.0.source()[span.start..];
        let kind = match raw {
            Ok(Raw::Word) if !KEYWORDS.contains(&self.0.slice()) => Kind::Name,
            Ok(Raw::Number) => Kind::Number,
            Ok(Raw::String) => Kind::String,
            Ok(_) => Kind::Fixed,
            Err(()) if rest.starts_with('"') => {
                return fault(&span, "this string has no closing quote");
            }
            Err(()) if rest.starts_with("/*") => {
                return fault(&span, "this comment has no closing `*/`");
            }
            Err(()) => {
                let found = rest.chars().next().unwrap_or_default();
                return fault(
                    &(span.start..span.start + found.len_utf8()),
                    format!("unexpected character {found:?}"),
                );
            }
        };
        self.1 = span.end;
        Ok(Token { kind, text: self.0.slice(), span })
    }
}
