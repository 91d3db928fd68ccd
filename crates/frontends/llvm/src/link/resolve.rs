//! Decides which definition each name of each module stands for.

use hashbrown::HashMap;
use smallvec::{SmallVec, smallvec};

use super::Unit;
use super::symbols::demangle;
use crate::Error;
use crate::error::Fault;
use crate::outline::{Item, ItemKind, Linkage};

/// How many programs the modules may make.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Programs {
    One,
    Several,
}

/// A symbol of a module.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ItemId {
    pub module: usize,
    pub index: usize,
}

/// What a name may stand for.
pub type Candidates = SmallVec<[ItemId; 1]>;

pub struct Resolutions {
    /// By module and symbol.
    pub candidates: Vec<Vec<Candidates>>,
    /// By module: its group, which is the first module that is surely linked with it.
    pub groups: Vec<usize>,
    /// By module: those that it cannot be linked without.
    pub needs: Vec<Vec<usize>>,
    /// The definitions of `main`.
    pub mains: Vec<ItemId>,
}

/// The symbols of one name, in the order of the modules.
#[derive(Default)]
struct Namesakes {
    strong: Vec<ItemId>,
    weak: Vec<ItemId>,
    declared: Option<ItemId>,
}

impl Resolutions {
    pub fn new(units: &[Unit], programs: Programs) -> Result<Self, Error> {
        let (names, clash) = names(units);
        let mains = names.get("main").map_or(Vec::new(), |all| all.strong.clone());
        let groups = match clash {
            None => vec![0; units.len()],
            Some(pair) if programs == Programs::One => return Err(defined_twice(units, pair)),
            Some(_) => {
                let mut first = HashMap::new();
                let group = |(index, unit): (usize, &Unit)| match unit.module.target {
                    Some(target) => *first.entry(target.to_owned()).or_insert(index),
                    None => index,
                };
                units.iter().enumerate().map(group).collect()
            }
        };
        let mut has_main = vec![false; units.len()];
        mains.iter().for_each(|main| has_main[groups[main.module]] = true);
        let build = Build { groups: &groups, has_main };
        let of_module = |(module, unit): (usize, &Unit)| {
            let of_item = |(index, item): (usize, &Item)| match item.linkage {
                Linkage::Internal | Linkage::Strong => smallvec![ItemId { module, index }],
                _ => build.choose(groups[module], item, &names[unit.outline.link_name(item)]),
            };
            unit.outline.symbols.iter().enumerate().map(of_item).collect()
        };
        let candidates: Vec<Vec<Candidates>> = units.iter().enumerate().map(of_module).collect();
        let needs = candidates.iter().map(|of_module| {
            let only =
                of_module.iter().filter_map(|all| if let [id] = all[..] { Some(id) } else { None });
            let strong = only
                .filter(|id| units[id.module].outline.symbols[id.index].linkage == Linkage::Strong);
            let mut modules = Vec::from_iter(strong.map(|id| id.module));
            modules.sort_unstable();
            modules.dedup();
            modules
        });
        Ok(Self { needs: needs.collect(), candidates, groups, mains })
    }
}

/// The external names, and the first two strong definitions of one name.
fn names<'u>(units: &'u [Unit]) -> (HashMap<&'u str, Namesakes>, Option<[ItemId; 2]>) {
    let (mut names, mut clash) = (HashMap::<_, Namesakes>::new(), None);
    for (module, Unit { outline, .. }) in units.iter().enumerate() {
        for (index, item) in outline.symbols.iter().enumerate() {
            if item.linkage == Linkage::Internal {
                continue;
            }
            let (id, all) =
                (ItemId { module, index }, names.entry(outline.link_name(item)).or_default());
            match item.linkage {
                Linkage::Strong => {
                    clash = clash.or(all.strong.first().map(|&first| [first, id]));
                    all.strong.push(id);
                }
                // A linker prefers a common symbol to a weak definition.
                Linkage::Weak if item.cursor().has("common") => all.weak.insert(0, id),
                Linkage::Weak => all.weak.push(id),
                _ => _ = all.declared.get_or_insert(id),
            }
        }
    }
    (names, clash)
}

fn defined_twice(units: &[Unit], pair: [ItemId; 2]) -> Error {
    let [(first, known), (second, item)] =
        pair.map(|id| (&units[id.module], &units[id.module].outline.symbols[id.index]));
    let earlier = match first.source_place(known.offset) {
        Some((file, line)) => format!("{file}:{line}"),
        None => first.module.name.into(),
    };
    let message = format!("`{}` is already defined in {earlier}", demangle(&item.name));
    match second.source_place(item.offset) {
        Some(place) => Error::in_source(place, message),
        None => Error::new(&second.module, Fault { offset: item.offset, message }),
    }
}

/// A group with a `main` is an executable, and any other may be linked into each of them.
struct Build<'a> {
    groups: &'a [usize],
    has_main: Vec<bool>,
}

impl Build<'_> {
    /// What a declaration or a weak definition in `group` stands for.
    fn choose(&self, group: usize, item: &Item, all: &Namesakes) -> Candidates {
        let is_own = |id: &ItemId| self.groups[id.module] == group;
        let is_library = |id: &ItemId| !self.has_main[self.groups[id.module]];
        let can_meet = |id: &ItemId| is_library(id) || !self.has_main[group];
        let [own_weak, library_weak] = [&is_own as &dyn Fn(&ItemId) -> bool, &is_library]
            .map(|is_wanted| all.weak.iter().copied().find(is_wanted));

        let own_strong = Candidates::from_iter(all.strong.iter().copied().filter(is_own));
        if !own_strong.is_empty() {
            return own_strong;
        }
        let mut found = Candidates::from_iter(all.strong.iter().copied().filter(can_meet));
        let weak = match item.kind {
            // All the copies of a variable are one, but two executables may each have their own
            // inline function of one name.
            ItemKind::Variable => library_weak.or(own_weak),
            _ => own_weak.or(library_weak),
        };
        if found.iter().any(is_library) {
            found.extend(own_weak.filter(|_| !item.is_one_definition()));
        } else if let Some(weak) = weak {
            found.push(weak);
        } else {
            // An executable that does not define it may get it from outside.
            found.extend(all.weak.iter().copied().filter(can_meet));
            found.extend(all.declared);
        }
        found
    }
}
