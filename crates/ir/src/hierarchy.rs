//! Which classes of C++ derive from which.

use hashbrown::HashMap;

use crate::{Program, Shape, postorder};

/// The direct bases of each class that some file defines.
pub struct Hierarchy(HashMap<String, Vec<String>>);

impl Hierarchy {
    /// The classes go by what `spelling` makes of their names.
    pub fn new(program: &Program, spelling: fn(&str) -> String) -> Self {
        let mut bases = HashMap::<_, Vec<_>>::new();
        for (&shape, name) in &program.classes {
            if let Shape::Record(members) = &program[shape]
                && !members.is_empty()
            {
                let unnamed = members.iter().filter(|own| own.name.is_empty());
                let names = unnamed.filter_map(|own| program.classes.get(&own.shape));
                // Classes that are private to their files may share a name.
                let known = bases.entry(spelling(name)).or_default();
                known.extend(names.map(|own| spelling(own)));
                known.sort_unstable();
                known.dedup();
            }
        }
        Self(bases)
    }

    /// `class` and all above it.
    fn line<'a>(&'a self, class: &'a str) -> Vec<&'a str> {
        postorder([class], |own| self.0.get(own).into_iter().flatten().map(String::as_str))
    }

    /// A class that no file defines may derive from any.
    pub fn may_be(&self, class: &str, base: &str) -> bool {
        !self.0.contains_key(class) || self.line(class).contains(&base)
    }

    /// `base` may lack namespaces at its front.
    pub fn derives_from(&self, class: &str, base: &str) -> bool {
        let is_base = |own: &str| {
            own.strip_suffix(base).is_some_and(|front| front.is_empty() || front.ends_with("::"))
        };
        self.line(class).into_iter().any(|own| own != class && is_base(own))
    }
}
