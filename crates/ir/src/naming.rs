//! Functions by the names that people write for them.

use hashbrown::HashMap;

use crate::hierarchy::Hierarchy;
use crate::{Function, FunctionId, Program};

/// `name` without template arguments, ABI tags, inline namespaces and its parameter list.
fn plain(name: &str) -> String {
    let (mut plain, mut depth, mut rest) =
        (String::new(), 0_usize, name.replace("(anonymous namespace)::", ""));
    for inline in ["__cxx11::", "__1::", "__ndk1::"] {
        rest = rest.replace(inline, "");
    }
    let mut chars = rest.char_indices();
    while let Some((at, own)) = chars.next() {
        match own {
            'o' if depth == 0
                && (plain.is_empty() || plain.ends_with(':'))
                && let Some(length) = operator(&rest[at..]) =>
            {
                plain += &rest[at..at + length];
                chars.nth(length - 2);
            }
            '<' | '[' => depth += 1,
            '>' if rest[..at].ends_with('-') => {}
            '>' | ']' => depth = depth.saturating_sub(1),
            _ if depth > 0 => {}
            _ => plain.push(own),
        }
    }
    plain.replace("::::", "::").trim_end_matches([':', ' ']).into()
}

/// The length of the name of an operator such as `operator<<` at the start of `text`.
fn operator(text: &str) -> Option<usize> {
    const SIGNS: [&str; 12] =
        ["<=>", "<<=", ">>=", "->*", "<<", ">>", "<=", ">=", "->", "[]", "<", ">"];
    let rest = text.strip_prefix("operator")?;
    Some("operator".len() + SIGNS.iter().find(|sign| rest.starts_with(**sign))?.len())
}

/// The type, the trait and the rest of a Rust name such as `<Disk as Store>::fetch`, or such as
/// `core::str::<impl str>::trim`, where the module stands in for the trait.
fn implementation(name: &str) -> Option<(&str, &str, &str)> {
    let start = if name.starts_with('<') { 0 } else { name.find("::<impl ")? + 2 };
    let (mut depth, mut split) = (0, None);
    for (at, own) in name.char_indices().skip_while(|own| own.0 < start) {
        match own {
            '<' => depth += 1,
            '>' if name[..at].ends_with('-') => {}
            '>' if depth > 1 => depth -= 1,
            '>' => {
                let (inside, rest) = (start + 1, &name[at + 1..]);
                let part = |from: usize, to: usize| name[from..to].trim_start_matches("impl ");
                return Some(match split {
                    Some(by) if start == 0 => (part(inside, by), part(by + " as ".len(), at), rest),
                    Some(by) => (part(by + " for ".len(), at), part(inside, by), rest),
                    None => (part(inside, at), &name[..start.saturating_sub(2)], rest),
                });
            }
            ' ' if depth == 1
                && name[at..].starts_with(if start == 0 { " as " } else { " for " }) =>
            {
                split = Some(at)
            }
            _ => {}
        }
    }
    None
}

/// The qualified names that stand for `name`. A method of a trait has one by its type and one by that.
fn plain_names(name: &str) -> Vec<String> {
    let Some((ty, owner, rest)) = implementation(name) else { return vec![plain(name)] };
    let owners = [
        ty.trim_start_matches(['&', '*']).trim_start_matches("mut ").trim_start_matches("dyn "),
        owner,
    ];
    let owners = owners.into_iter().map(plain).filter(|own| !own.is_empty());
    let mut names = Vec::from_iter(owners.map(|own| own + &plain(rest)));
    names.extend(names.is_empty().then(|| plain(rest)));
    names
}

impl Function {
    /// Its qualified name with no template arguments, ABI tags or inline namespaces.
    pub fn plain_name(&self) -> String {
        plain_names(&self.name).swap_remove(0)
    }

    /// The qualified names that a program's text may have for it. A method of a Rust trait has two:
    /// `Disk::fetch` and `Store::fetch`.
    pub fn plain_names(&self) -> Vec<String> {
        plain_names(&self.name)
    }

    /// Whether it is `scope`, or lies in that class, namespace or module.
    pub fn is_within(&self, scope: &str) -> bool {
        let names = self.plain_names();
        names.iter().any(|name| {
            name.strip_prefix(scope).is_some_and(|rest| rest.is_empty() || rest.starts_with("::"))
        })
    }
}

/// Whether the segments of a `written` name can stand for those of a library's `full` one, which may
/// have modules in between that only re-export it.
fn is_short_for(written: &[&str], full: &[&str]) -> bool {
    let is_root = |own: &str| ["std", "core", "alloc"].contains(&own);
    let mut rest = full.iter();
    written.len() > 1
        && written.iter().all(|&own| {
            rest.any(|&other| {
                own == other
                    || other.strip_prefix("basic_") == Some(own)
                    || is_root(own) && is_root(other)
            })
        })
}

/// Whether a namespace is named like an inline one, such as `v2` or `lts_20240116`.
fn is_version(segment: &str) -> bool {
    let number = segment.trim_start_matches(|own: char| own.is_ascii_lowercase() || own == '_');
    segment.len() - number.len() <= "lts_".len()
        && number.starts_with(|own: char| own.is_ascii_digit())
}

fn unversioned(name: &str) -> String {
    Vec::from_iter(name.split("::").filter(|own| !is_version(own))).join("::")
}

impl Program {
    /// For each of `names`: the functions that it means.
    ///
    /// Those are the ones with that symbol, standard name or [plain name](Function::plain_names).
    /// If there are none, and it does not start with `::`, namespaces may be missing from its front,
    /// and versioned ones from anywhere. A method of C++ also means those that override it.
    pub fn all_named<'n>(&self, names: impl IntoIterator<Item = &'n str>) -> Vec<Vec<FunctionId>> {
        let names = Vec::from_iter(names);
        if names.is_empty() {
            return Vec::new();
        }
        let plain_names = Vec::from_iter(self.functions().map(|own| self[own].plain_names()));
        let last = |name: &str| name.rsplit("::").next().unwrap_or_default().to_owned();
        let mut by_last = HashMap::<_, Vec<_>>::new();
        for (id, name) in
            self.functions().flat_map(|id| plain_names[id.index()].iter().map(move |own| (id, own)))
        {
            by_last.entry(last(name)).or_default().push((id, name));
        }
        let hierarchy = Hierarchy::new(self, |name| unversioned(&plain(name)));
        let meant = |written: &str| {
            let written = written.strip_prefix("crate::").unwrap_or(written);
            let name = written.strip_prefix("::").unwrap_or(written);
            let mut found = Vec::from_iter(
                self.functions()
                    .filter(|&id| self[id].is_called(name) || self[id].standard_name() == name),
            );
            let alike = by_last.get(&last(name)).map_or(&[][..], Vec::as_slice);
            found.extend(alike.iter().filter(|own| own.1 == name).map(|own| own.0));
            if found.is_empty() && name == written {
                let segments = Vec::from_iter(name.split("::"));
                let fits = |&&(_, full): &&(FunctionId, &String)| {
                    let full = Vec::from_iter(full.split("::"));
                    if ["std", "core", "alloc"].contains(&full[0]) {
                        is_short_for(&segments, &full)
                    } else {
                        let named =
                            full.iter().filter(|own| !is_version(own) || segments.contains(own));
                        Vec::from_iter(named.copied()).ends_with(&segments)
                    }
                };
                found.extend(alike.iter().filter(fits).map(|own| own.0));
            }
            if let Some((class, _)) = name.rsplit_once("::") {
                let overrides = |own: &&(FunctionId, &String)| {
                    own.1.rsplit_once("::").is_some_and(|own| {
                        hierarchy.derives_from(&unversioned(own.0), &unversioned(class))
                    })
                };
                found.extend(alike.iter().filter(overrides).map(|own| own.0));
            }
            found.sort_unstable();
            found.dedup();
            found
        };
        names.into_iter().map(meant).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::plain_names;

    #[test]
    fn names_lose_what_people_leave_out() {
        for (name, expected) in [
            ("shell::run<char const*>", "shell::run"),
            ("ns::Db::query[abi:cxx11]", "ns::Db::query"),
            ("(anonymous namespace)::Db<std::pair<int, int> >::~Db", "Db::~Db"),
            (
                "std::__cxx11::basic_string<char, std::char_traits<char> >::operator[]",
                "std::basic_string::operator[]",
            ),
            ("std::operator<< <std::char_traits<char> >", "std::operator<<"),
            ("std::operator< <char>", "std::operator<"),
            ("std::unique_ptr<A>::operator->", "std::unique_ptr::operator->"),
            ("Less::operator()", "Less::operator()"),
            ("<app::Disk as app::Store>::fetch", "app::Disk::fetch app::Store::fetch"),
            ("<std::process::Command>::status", "std::process::Command::status"),
            ("alloc::vec::Vec<T,A>::push", "alloc::vec::Vec::push"),
            ("std::fs::read::<&str>", "std::fs::read"),
            ("core::str::<impl str>::trim", "str::trim core::str::trim"),
            ("a::<impl a::From<fn() -> u8> for b::Name>::from", "b::Name::from a::From::from"),
            ("<&T as core::fmt::Display>::fmt", "T::fmt core::fmt::Display::fmt"),
            ("<", ""),
        ] {
            assert_eq!(plain_names(name).join(" "), expected);
        }
    }
}
