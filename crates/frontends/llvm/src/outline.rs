//! Finds a module's top-level items without reading function bodies or metadata.

use std::borrow::Cow;
use std::ops::Range;

use hashbrown::HashMap;

use crate::error::{Fault, fault};
use crate::lexer::{Cursor, Kind, Token, read_line};
use crate::metadata::Metadata;

/// How a definition competes with others of its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Linkage {
    Declared,
    Weak,
    Strong,
    Internal,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ItemKind {
    Variable,
    Alias,
    /// An `ifunc`: the function that a resolver picks when the program is loaded.
    Picked,
    /// With the text between its braces, if it is defined.
    Function(Option<Range<usize>>),
}

pub struct Item<'t> {
    pub kind: ItemKind,
    pub name: Cow<'t, str>,
    pub linkage: Linkage,
    tokens: Vec<Token<'t>>,
    pub offset: usize,
    pub line: u32,
}

impl<'t> Item<'t> {
    pub fn cursor(&self) -> Cursor<'_, 't> {
        Cursor { tokens: &self.tokens, offset: self.offset }
    }

    /// Whether every definition of its name in one program must mean the same.
    pub fn is_one_definition(&self) -> bool {
        let words = ["linkonce_odr", "weak_odr", "available_externally"];
        self.tokens.iter().take(4).any(|token| words.contains(&token.text))
    }
}

pub struct Outline<'t> {
    pub source_name: &'t str,
    pub triple: &'t str,
    pub data_layout: &'t str,
    /// The lines of assembly outside functions.
    pub assembly: Vec<&'t str>,
    /// The words of each group of attributes, by a name such as `#3`.
    attributes: HashMap<&'t str, Vec<&'t str>>,
    pub types: Vec<Item<'t>>,
    pub symbols: Vec<Item<'t>>,
    pub metadata: Metadata<'t>,
}

const IGNORED: [&str; 8] =
    ["source_filename", "target", "attributes", "module", "uselistorder", "deplibs", "$", "^"];

impl<'t> Outline<'t> {
    pub fn new(text: &'t str) -> Result<Self, Fault> {
        let mut outline = Self {
            source_name: "",
            triple: "",
            data_layout: "",
            assembly: Vec::new(),
            attributes: HashMap::new(),
            types: Vec::new(),
            symbols: Vec::new(),
            metadata: Metadata::new(text),
        };
        let (mut at, mut line, mut is_empty) = (0, 1, true);
        while at < text.len() {
            let end = line_end(text, at);
            let content = text[at..end].trim_ascii_start();
            is_empty &= content.is_empty() || content.starts_with(';');
            let next = match content.as_bytes().first() {
                None | Some(b';') => end,
                Some(b'!') => outline.metadata.add(end - content.len(), content).map(|()| end)?,
                _ => {
                    let next = outline.item(text, end - content.len(), line)?;
                    line += memchr::memchr_iter(b'\n', &text.as_bytes()[at..next]).count() as u32;
                    at = next;
                    continue;
                }
            };
            (at, line) = (next, line + 1);
        }
        if is_empty { fault(0, "there is no LLVM IR in this file") } else { Ok(outline) }
    }

    pub fn has_attribute(&self, function: &Item, word: &str) -> bool {
        function.tokens.iter().any(|token| match self.attributes.get(token.text) {
            Some(group) => group.contains(&word),
            None => token.text == word,
        })
    }

    /// The sections that `item` may be put in. A pragma gives them as attributes.
    pub fn sections(&self, item: &Item<'t>) -> impl Iterator<Item = &'t str> {
        let own = item
            .tokens
            .array_windows()
            .filter(|[key, name]| key.text == "section" && name.kind == Kind::String);
        let groups = item.tokens.iter().filter_map(|token| self.attributes.get(token.text));
        let is_section =
            |key: &str| key.ends_with("-section\"") || key == "\"implicit-section-name\"";
        let given = groups
            .flat_map(|group| group.array_windows())
            .filter(move |[key, _, _]| is_section(key));
        own.map(|[_, name]| name.text)
            .chain(given.map(|[_, _, name]| *name))
            .map(|name| name.trim_matches('"'))
    }

    /// The name by which other modules know `item`. A leading 1 says that the rest is the
    /// assembler's name, which on some targets has an underscore more.
    pub fn link_name<'i>(&self, item: &'i Item) -> &'i str {
        let Some(name) = item.name.strip_prefix('\u{1}') else { return &item.name };
        let has_prefix = self.data_layout.split('-').any(|spec| matches!(spec, "m:o" | "m:x"));
        name.strip_prefix('_').filter(|_| has_prefix).unwrap_or(name)
    }

    /// Returns where the item ends.
    fn item(&mut self, text: &'t str, offset: usize, line: u32) -> Result<usize, Fault> {
        let (rest, mut tokens) = (&text[offset..], Vec::new());
        let is_definition = rest.starts_with("define");
        if !(is_definition
            || rest.starts_with(['%', '@'])
            || rest.starts_with("declare")
            || IGNORED.iter().any(|word| rest.starts_with(word)))
        {
            let found = rest.lines().next().unwrap_or_default();
            return fault(offset, format!("this is not LLVM IR: `{found:.40}`"));
        }
        let (mut has_name, mut has_body) = (false, false);
        let mut end = read_line(text, offset, &mut tokens, |token, depth| {
            has_name |= token.kind == Kind::Global;
            has_body = is_definition && has_name && depth == 0 && token.text == "{";
            has_body
        })?;
        if is_definition && !has_body && text[end..].trim_start().starts_with('{') {
            (end, has_body) = (text.len() - text[end..].trim_start().len() + 1, true);
        }
        let cursor = Cursor { tokens: &tokens, offset };
        let kind = match tokens[..] {
            [Token { text: "target", .. }, Token { text: "datalayout", .. }, _, layout] => {
                self.data_layout = layout.text.trim_matches('"');
                return Ok(end);
            }
            [Token { text: "target", .. }, Token { text: "triple", .. }, _, triple] => {
                self.triple = triple.text.trim_matches('"');
                return Ok(end);
            }
            [Token { text: "source_filename", .. }, _, name] => {
                self.source_name = name.text.trim_matches('"');
                return Ok(end);
            }
            [Token { text: "module", .. }, _, line] => {
                self.assembly.push(line.text);
                return Ok(end);
            }
            [Token { text: "attributes", .. }, group, ref words @ ..] => {
                self.attributes.insert(group.text, words.iter().map(|word| word.text).collect());
                return Ok(end);
            }
            _ if is_definition && !has_body => {
                return fault(offset, "this function has no body; the file may be cut off");
            }
            _ if is_definition => {
                let Some(close) = body_end(text, end) else {
                    return fault(offset, "this function never ends; the file may be cut off");
                };
                ItemKind::Function(Some(std::mem::replace(&mut end, close + 1)..close))
            }
            [Token { text: "declare", .. }, ..] => ItemKind::Function(None),
            [Token { kind: Kind::Global, .. }, ..] if cursor.has("ifunc") => ItemKind::Picked,
            [Token { kind: Kind::Global, .. }, ..] if cursor.has("alias") => ItemKind::Alias,
            [Token { kind: Kind::Global | Kind::Local, .. }, ..] => ItemKind::Variable,
            _ => return Ok(end),
        };
        let is_type = tokens[0].kind == Kind::Local;
        let Some(name) = tokens.iter().find(|token| is_type || token.kind == Kind::Global) else {
            return cursor.unexpected("a name");
        };
        let has_any =
            |words: &[&str]| tokens.iter().take(4).any(|token| words.contains(&token.text));
        let linkage = match kind {
            ItemKind::Function(None) => Linkage::Declared,
            _ if has_any(&["internal", "private", "appending"]) => Linkage::Internal,
            ItemKind::Variable if has_any(&["external", "extern_weak"]) => Linkage::Declared,
            _ if has_any(&[
                "linkonce",
                "linkonce_odr",
                "weak",
                "weak_odr",
                "common",
                "available_externally",
            ]) =>
            {
                Linkage::Weak
            }
            _ => Linkage::Strong,
        };
        let item = Item { kind, name: name.name(), linkage, tokens, offset, line };
        if is_type { &mut self.types } else { &mut self.symbols }.push(item);
        Ok(end)
    }
}

/// Just past the end of the line that holds `at`.
pub fn line_end(text: &str, at: usize) -> usize {
    memchr::memchr(b'\n', &text.as_bytes()[at..]).map_or(text.len(), |length| at + length + 1)
}

/// The brace that closes the body that starts at `at`: the first to begin a line, or one that ends
/// the first line.
fn body_end(text: &str, mut at: usize) -> Option<usize> {
    let first = text[at..line_end(text, at)].split(';').next()?.trim_end();
    if first.ends_with('}') && first.matches('}').count() > first.matches('{').count() {
        return Some(at + first.len() - 1);
    }
    while at < text.len() {
        let end = line_end(text, at);
        let content = text[at..end].trim_ascii_start();
        if content.starts_with('}') {
            return Some(end - content.len());
        }
        at = end;
    }
    None
}
