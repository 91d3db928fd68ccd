//! Finds the source's place for a message about a module.

use super::Unit;
use crate::Error;
use crate::error::Fault;
use crate::metadata::Node;
use crate::outline::line_end;

impl<'t> Unit<'t> {
    /// The source's file and line for the line of IR that holds `offset`.
    pub fn source_place(&self, offset: usize) -> Option<(String, u32)> {
        let (text, metadata) = (self.module.text, &self.outline.metadata);
        let line = text.get(offset..line_end(text, offset))?;
        let attached = line.rsplit_once("!dbg ")?.1.split([' ', ',', '\r', '\n']).next()?;
        let node = metadata.get(attached)?;
        let node = metadata.child(node, "var").unwrap_or(node);
        let file = |node: Node| metadata.child(node, "file");
        let file = file(node).or_else(|| file(metadata.child(node, "scope")?))?;
        Some((file.string("filename")?, node.number("line")?.try_into().ok()?))
    }

    /// Whether it bears the name of its source, so that the user has never seen its IR.
    pub fn stands_for_source(&self) -> bool {
        let last = |path: &'t str| path.rsplit(['/', '\\']).next();
        let name = self.module.name;
        !name.ends_with(".ll") && last(name) == last(self.outline.source_name)
    }

    pub fn error(&self, fault: Fault) -> Error {
        if !self.stands_for_source() {
            return Error::new(&self.module, fault);
        }
        let place = self.source_place(fault.offset).unwrap_or((self.module.name.into(), 1));
        Error::in_source(
            place,
            format!("cannot read the IR that this compiles to: {}", fault.message),
        )
    }
}
