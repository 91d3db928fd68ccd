//! Source files, types, names and positions from debug information.

use hashbrown::HashMap;
use ifds_ir::{Declaration, FileId, Member, Position, Program, Shape, ShapeId, Type};
use rayon::prelude::*;

use crate::metadata::{Metadata, Node};

/// Chains of typedefs, scopes and inlined calls may be cyclic in a malformed module.
const LONGEST_CHAIN: usize = 1000;

/// By their paths, in one spelling.
pub type Files = HashMap<String, FileId>;

pub struct DebugInfo<'m, 't> {
    pub metadata: &'m Metadata<'t>,
    files: HashMap<usize, FileId>,
    shapes: HashMap<usize, ShapeId>,
}

impl<'m, 't> DebugInfo<'m, 't> {
    /// Adds the module's files and types to `program`.
    pub fn new(metadata: &'m Metadata<'t>, program: &mut Program, files: &mut Files) -> Self {
        let mut this = Self { metadata, files: HashMap::new(), shapes: HashMap::new() };
        let wanted = (0..metadata.len()).filter(|&id| {
            metadata.is_one_of(id, &["DIFile", "DIBasicType", "DIDerivedType", "DICompositeType"])
        });
        let mut types = Vec::new();
        for node in wanted.filter_map(|id| metadata.by_id(id)) {
            if node.kind == "DIFile" {
                let [directory, name] =
                    ["directory", "filename"].map(|key| node.string(key).unwrap_or_default());
                let path = plain_path(&directory, &name);
                let is_library = is_library_path(&path);
                let file = *files.entry(path).or_insert_with(|| program.add_file(&name));
                program[file].is_library = is_library;
                if program[file].directory.is_none()
                    || program[file].name.contains("../") && !name.contains("../")
                {
                    (program[file].name, program[file].directory) = (name, Some(directory));
                }
                this.files.insert(node.id, file);
            } else if !is_alias(node) {
                let shape = program.add_shape(Shape::Opaque);
                if let Some(name) = this.class_name(node) {
                    program.name_class(shape, &name);
                }
                this.shapes.insert(node.id, shape);
                types.push(node);
            }
        }
        let shapes = types.par_iter().map(|&node| (this.shapes[&node.id], this.convert(node)));
        for (id, shape) in shapes.collect::<Vec<_>>() {
            program[id] = shape.unwrap_or(Shape::Opaque);
        }
        this
    }

    pub fn is_empty(&self) -> bool {
        self.files.is_empty()
    }

    /// The full name of a class that may have virtual functions. Most of those have no `identifier`.
    fn class_name(&self, node: Node<'t>) -> Option<String> {
        node.field("flags")
            .filter(|own| node.kind == "DICompositeType" && own.contains("NonTrivial"))?;
        self.full_name(node)
    }

    /// The name of `node` after those of its namespaces and classes.
    pub fn full_name(&self, node: Node<'t>) -> Option<String> {
        let scopes = std::iter::successors(Some(node), |&own| self.metadata.child(own, "scope"));
        let mut names =
            Vec::from_iter(scopes.take(LONGEST_CHAIN).filter_map(|own| own.string("name")));
        names.reverse();
        Some(names.join("::")).filter(|_| node.field("name").is_some())
    }

    /// Whether `subprogram` is declared to return a raw pointer of Rust.
    pub fn returns_raw_pointer(&self, subprogram: Node<'t>) -> bool {
        let types = self
            .metadata
            .child(subprogram, "type")
            .and_then(|own| self.metadata.child(own, "types"));
        let result = types.and_then(|own| self.metadata.get(own.parts().next()?));
        result.and_then(|own| own.string("name")).is_some_and(|own| own.starts_with('*'))
    }

    /// The type that a field of `node` names, past typedefs and qualifiers.
    fn base(&self, node: Node, key: &str) -> Option<Node<'t>> {
        let chain = std::iter::successors(self.metadata.child(node, key), |&node| {
            self.metadata.child(node, "baseType")
        });
        chain.take(LONGEST_CHAIN).find(|&node| !is_alias(node))
    }

    fn shape(&self, node: Node, key: &str) -> Option<ShapeId> {
        self.shapes.get(&self.base(node, key)?.id).copied()
    }

    fn convert(&self, node: Node) -> Option<Shape> {
        let bytes = |node: Node, key| u32::try_from(node.number(key).unwrap_or(0) / 8).ok();
        let elements = || {
            self.metadata
                .child(node, "elements")
                .into_iter()
                .flat_map(Node::parts)
                .filter_map(|part| self.metadata.get(part))
        };
        let is_unsigned = |node: Node| {
            node.field("encoding")
                .is_some_and(|e| ["unsigned", "boolean", "UTF"].iter().any(|word| e.contains(word)))
        };
        Some(match (node.kind, node.field("tag").unwrap_or_default()) {
            ("DIBasicType", _) if node.field("encoding")?.contains("float") => Shape::Float,
            ("DIBasicType", _) => Shape::Scalar { is_unsigned: is_unsigned(node) },
            (_, "DW_TAG_ptr_to_member_type") => Shape::Opaque,
            ("DIDerivedType", _) => Shape::Pointer(self.shape(node, "baseType")),
            (_, "DW_TAG_enumeration_type") => {
                Shape::Scalar { is_unsigned: self.base(node, "baseType").is_some_and(is_unsigned) }
            }
            (_, "DW_TAG_array_type") => {
                let counts =
                    Vec::from_iter(elements().map(|range| range.number("count").unwrap_or(0)));
                let mut strides = vec![bytes(self.base(node, "baseType")?, "size")?];
                for &count in counts.iter().skip(1).rev() {
                    strides.push(strides.last()?.checked_mul(count.try_into().ok()?)?);
                }
                strides.reverse();
                Shape::Array { element: self.shape(node, "baseType")?, strides }
            }
            _ => Shape::Record(Vec::from_iter(elements().filter_map(|member| {
                let flags = member.field("flags").unwrap_or_default();
                if member.kind != "DIDerivedType" || member.field("tag") == Some("DW_TAG_friend") {
                    return None;
                }
                // These have no bytes at their offset, but their names hide those of a base class.
                let is_elsewhere =
                    ["BitField", "StaticMember", "Virtual"].iter().any(|flag| flags.contains(flag));
                let (name, size) = (
                    member.string("name").unwrap_or_default(),
                    bytes(self.base(member, "baseType")?, "size")?,
                );
                let size = bytes(member, "size").filter(|&own| own > 0).unwrap_or(size);
                Some(Member {
                    name,
                    offset: bytes(member, "offset")?,
                    size: if is_elsewhere { 0 } else { size },
                    shape: self.shape(member, "baseType")?,
                })
            }))),
        })
    }

    /// The type that holds all of `variable`, if that is a number or a pointer.
    pub fn scalar_type(&self, variable: Node) -> Option<Type> {
        let ty = self.base(variable, "type")?;
        let is_scalar =
            ty.kind != "DICompositeType" || ty.field("tag") == Some("DW_TAG_enumeration_type");
        match is_scalar.then(|| self.convert(ty))?? {
            Shape::Scalar { .. } => Some(Type::Integer(ty.number("size")?.try_into().ok()?)),
            Shape::Pointer(_) => Some(Type::Pointer),
            Shape::Float => Some(Type::Float),
            _ => None,
        }
    }

    pub fn is_boolean(&self, variable: Node) -> bool {
        self.base(variable, "type").is_some_and(|ty| ty.field("encoding") == Some("DW_ATE_boolean"))
    }

    /// The size of `variable` in bytes.
    pub fn size(&self, variable: Node) -> Option<u64> {
        Some(self.base(variable, "type")?.number("size")? / 8)
    }

    /// Where a variable, function or block is declared.
    pub fn position(&self, node: Node) -> Option<Position> {
        Some(Position { file: self.file(node)?, line: line(node)?, column: 0 })
    }

    pub fn file(&self, node: Node) -> Option<FileId> {
        self.files.get(&node.field("file")?.strip_prefix('!')?.parse::<usize>().ok()?).copied()
    }

    pub fn declaration(&self, variable: Node) -> Option<Box<Declaration>> {
        let mut declaration = Declaration::new(variable.string("name")?);
        (declaration.position, declaration.shape) =
            (self.position(variable), self.shape(variable, "type"));
        Some(Box::new(declaration))
    }
}

/// A test that includes `../lib/a.c` means the same file as the command that compiles `lib/a.c`.
fn plain_path(directory: &str, name: &str) -> String {
    let start = if name.starts_with('/') { "" } else { directory };
    let mut parts = Vec::new();
    for part in start.split('/').chain(name.split('/')) {
        match part {
            "" | "." => {}
            ".." if parts.last().is_some_and(|&last| last != "..") => _ = parts.pop(),
            _ => parts.push(part),
        }
    }
    let root = if start.starts_with('/') || name.starts_with('/') { "/" } else { "" };
    root.to_owned() + &parts.join("/")
}

/// Whether `path` is that of a header of the system or the compiler, or a source of Rust's library.
fn is_library_path(path: &str) -> bool {
    const STARTS: [&str; 4] = ["/usr/include/", "/usr/local/include/", "/rustc/", "/rust/deps/"];
    const PARTS: [&str; 5] =
        ["/include/c++/", "/lib/clang/", "/lib/gcc/", "/rustlib/src/", ".sdk/usr/include/"];
    STARTS.iter().any(|start| path.starts_with(start))
        || PARTS.iter().any(|part| path.contains(part))
}

fn is_alias(node: Node) -> bool {
    node.kind == "DIDerivedType"
        && !node.field("tag").is_some_and(|tag| {
            ["pointer", "reference", "ptr_to_member"].iter().any(|word| tag.contains(word))
        })
}

fn line(node: Node) -> Option<u32> {
    node.number("line")?.try_into().ok().filter(|&line| line > 0)
}

/// The scopes that one function's instructions are in, each with its file and its last line.
#[derive(Default)]
pub struct Scopes(HashMap<usize, (Option<FileId>, u32)>);

impl Scopes {
    /// The position of a `DILocation`. Inlined code counts as the call that it replaced.
    pub fn locate<'t>(
        &mut self,
        debug: &DebugInfo<'_, 't>,
        mut location: Node<'t>,
    ) -> Option<Position> {
        for _ in 0..LONGEST_CHAIN {
            let (mut line, mut column, mut scope, mut inlined_at) = (0, 0, "", None);
            for (key, value) in location.parts().filter_map(|part| part.split_once(' ')) {
                match key {
                    "line:" => line = value.parse().ok()?,
                    "column:" => column = value.parse().ok()?,
                    "scope:" => scope = value,
                    "inlinedAt:" => inlined_at = debug.metadata.get(value),
                    _ => {}
                }
            }
            if let Some(call) = inlined_at {
                location = call;
                continue;
            }
            let id = scope.strip_prefix('!')?.parse().ok()?;
            let known = self.0.entry(id).or_insert_with(|| {
                (debug.metadata.by_id(id).and_then(|scope| debug.file(scope)), 0)
            });
            known.1 = known.1.max(line);
            return Some(Position { file: known.0.filter(|_| line > 0)?, line, column });
        }
        None
    }

    /// The last line of each scope, with the scopes inside it.
    pub fn last_lines(&self, debug: &DebugInfo) -> HashMap<usize, u32> {
        let mut scopes = Vec::from_iter(self.0.iter().map(|(&id, known)| (known.1, id)));
        scopes.sort_unstable();
        let mut last_lines = HashMap::new();
        for (line, id) in scopes.into_iter().rev() {
            let mut scope = debug.metadata.by_id(id);
            while let Some(node) = scope.filter(|node| last_lines.try_insert(node.id, line).is_ok())
            {
                scope = debug
                    .metadata
                    .child(node, "scope")
                    .filter(|_| node.kind.starts_with("DILexicalBlock"));
            }
        }
        last_lines
    }
}
