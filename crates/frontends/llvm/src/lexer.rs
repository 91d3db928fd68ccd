//! Tokens, read one item or instruction at a time.

use std::borrow::Cow;

use logos::Logos;

use crate::error::{Fault, fault};

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\r\f]+|;[^\n]*")]
pub enum Kind {
    #[regex(r#"%([-A-Za-z0-9$._]+|"[^"]*")"#)]
    Local,
    #[regex(r#"@([-A-Za-z0-9$._]+|"[^"]*")"#)]
    Global,
    #[regex(r"![-A-Za-z0-9$._\\]*")]
    Metadata,
    /// A keyword, type, label or attribute.
    #[regex(r"[A-Za-z$._#^][-A-Za-z0-9$._]*")]
    Word,
    #[regex(r"[-+]?[0-9][-+A-Za-z0-9$._]*")]
    Number,
    #[regex(r#"c?"[^"]*""#)]
    String,
    #[regex(r"[(\[{<]")]
    Open,
    #[regex(r"[)\]}>]")]
    Close,
    #[regex(r"[,=*:|]")]
    Mark,
    #[token("\n")]
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'t> {
    pub kind: Kind,
    pub text: &'t str,
}

impl<'t> Token<'t> {
    /// A local, global or label without its sigil, quotes and escapes.
    pub fn name(self) -> Cow<'t, str> {
        let name = if matches!(self.kind, Kind::Local | Kind::Global) {
            &self.text[1..]
        } else {
            self.text
        };
        name.strip_prefix('"').and_then(|name| name.strip_suffix('"')).map_or(name.into(), unescape)
    }
}

/// Decodes `\\` and `\XX`.
pub fn unescape(text: &str) -> Cow<'_, str> {
    if !text.contains('\\') {
        return text.into();
    }
    let (mut bytes, mut at) = (Vec::new(), 0);
    while let Some(&byte) = text.as_bytes().get(at) {
        let escaped = text.get(at + 1..at + 3).and_then(|hex| u8::from_str_radix(hex, 16).ok());
        let (byte, length) = match escaped {
            Some(escaped) if byte == b'\\' => (escaped, 3),
            _ if text.as_bytes()[at..].starts_with(b"\\\\") => (byte, 2),
            _ => (byte, 1),
        };
        bytes.push(byte);
        at += length;
    }
    String::from_utf8_lossy(&bytes).into_owned().into()
}

/// Words that go on with the instruction of the line before.
const CONTINUATIONS: [&str; 4] = ["to ", "cleanup", "catch ", "filter "];

/// Reads `text` from `start` to the end of the line, or further inside brackets, or until `is_last`
/// says so of a token and the depth before it. Returns where it stopped.
pub fn read_line<'t>(
    text: &'t str,
    start: usize,
    tokens: &mut Vec<Token<'t>>,
    mut is_last: impl FnMut(Token, usize) -> bool,
) -> Result<usize, Fault> {
    tokens.clear();
    let (mut lexer, mut depth) = (Kind::lexer(&text[start..]), 0_usize);
    while let Some(kind) = lexer.next() {
        let at = start + lexer.span().start;
        let Ok(kind) = kind else {
            let found = text[at..].chars().next().unwrap_or_default();
            return fault(
                at,
                if "\"%@".contains(found) {
                    "a name or string is cut off".into()
                } else {
                    format!("unexpected character {found:?}")
                },
            );
        };
        let token = Token { kind, text: lexer.slice() };
        if is_last(token, depth) {
            return Ok(start + lexer.span().end);
        }
        match kind {
            Kind::End if depth > 0 || continues(lexer.remainder()) => continue,
            Kind::End => return Ok(start + lexer.span().end),
            Kind::Open => depth += 1,
            Kind::Close if depth == 0 => return fault(at, format!("unmatched `{}`", token.text)),
            Kind::Close => depth -= 1,
            _ => {}
        }
        tokens.push(token);
    }
    if depth > 0 {
        fault(start, "a bracket is never closed; the file may be cut off")
    } else {
        Ok(text.len())
    }
}

#[inline]
fn continues(rest: &str) -> bool {
    let next = rest.trim_start_matches([' ', '\t']);
    let is_whole =
        |after: &str, word: &str| word.ends_with(' ') || after.starts_with([',', '\r', '\n', ' ']);
    matches!(next.as_bytes().first(), Some(b't' | b'c' | b'f'))
        && CONTINUATIONS
            .iter()
            .any(|word| next.strip_prefix(word).is_some_and(|after| is_whole(after, word)))
}

/// The unread tokens of a line. Its brackets are balanced.
#[derive(Clone, Copy)]
pub struct Cursor<'a, 't> {
    pub tokens: &'a [Token<'t>],
    /// Where the line starts, for errors.
    pub offset: usize,
}

impl<'a, 't> Cursor<'a, 't> {
    #[inline]
    pub fn peek(&self) -> Token<'t> {
        self.tokens.first().copied().unwrap_or(Token { kind: Kind::End, text: "" })
    }

    #[inline]
    pub fn next(&mut self) -> Token<'t> {
        let token = self.peek();
        self.tokens = self.tokens.get(1..).unwrap_or_default();
        token
    }

    #[inline]
    pub fn eat(&mut self, text: &str) -> bool {
        self.peek().text == text && self.next().kind != Kind::End
    }

    pub fn expect(&mut self, text: &str) -> Result<(), Fault> {
        if self.eat(text) { Ok(()) } else { self.unexpected(&format!("`{text}`")) }
    }

    pub fn unexpected<T>(&self, expected: &str) -> Result<T, Fault> {
        match self.peek() {
            Token { kind: Kind::End, .. } => {
                fault(self.offset, format!("expected {expected}, but the line ends"))
            }
            Token { text, .. } => {
                fault(self.offset, format!("expected {expected}, found `{text:.40}`"))
            }
        }
    }

    pub fn number(&mut self) -> Result<u64, Fault> {
        self.peek()
            .text
            .parse()
            .inspect(|_| _ = self.next())
            .or_else(|_| self.unexpected("a number"))
    }

    /// Passes one token, or a whole bracket. Returns what is inside the bracket.
    #[inline]
    pub fn skip(&mut self) -> Self {
        let all = self.tokens;
        let mut depth = usize::from(self.next().kind == Kind::Open);
        while depth > 0 {
            match self.next().kind {
                Kind::Open => depth += 1,
                Kind::Close | Kind::End => depth -= 1,
                _ => {}
            }
        }
        let length = all.len() - self.tokens.len();
        Self { tokens: all.get(1..length.saturating_sub(1)).unwrap_or_default(), ..*self }
    }

    pub fn bracket(&mut self, open: &str) -> Result<Self, Fault> {
        if self.peek().text == open {
            Ok(self.skip())
        } else {
            self.unexpected(&format!("`{open}`"))
        }
    }

    /// Passes the tokens up to the next comma outside brackets, and the comma. Returns them.
    #[inline]
    pub fn item(&mut self) -> Self {
        let all = self.tokens;
        while !self.tokens.is_empty() && self.peek().text != "," {
            self.skip();
        }
        let item = Self { tokens: &all[..all.len() - self.tokens.len()], ..*self };
        self.next();
        item
    }

    pub fn items(mut self) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || (!self.tokens.is_empty()).then(|| self.item()))
    }

    pub fn has(&self, word: &str) -> bool {
        self.tokens.iter().any(|token| token.text == word)
    }

    /// The metadata ids that follow `!dbg`.
    #[inline]
    pub fn debug_attachments(&self) -> impl Iterator<Item = &'t str> + use<'a, 't> {
        self.tokens
            .array_windows()
            .rev()
            .filter(|[key, _]| key.kind == Kind::Metadata && key.text == "!dbg")
            .map(|[_, id]| id.text)
    }
}
