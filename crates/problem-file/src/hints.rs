//! Draws solver hints from the file's `keep` and `kill`.
//!
//! Facts that are killed as a set share a location, so that an edge names one location instead of
//! every member. A set that has a whole group of globals names that group instead.

use hashbrown::{HashMap, HashSet};
use ifds::{Location, Untouched};

use crate::file::{FactSet, Filter, SetId};
use crate::groups::Groups;
use crate::{FactId, ProblemFile};

/// An edge whose sets span more locations and groups than this gets no hint: to list them at every
/// such edge would cost more than it saves.
const MOST_LOCATIONS: usize = 256;
/// Above the numbers of the first file's facts and sets.
const FIRST_LATE_LOCATION: u32 = 1 << 30;

#[derive(Debug)]
pub struct Hints {
    pub locations: Vec<Location>,
    pub filters: Vec<FilterHint>,
    groups: usize,
}

#[derive(Debug, PartialEq, Eq)]
pub struct FilterHint {
    pub untouched: Untouched,
    pub touched: Vec<Location>,
    pub excepted: Vec<u32>,
}

struct SetHint {
    /// Those that it has all facts of, sorted.
    groups: Vec<u32>,
    /// Of its other members.
    locations: Vec<Location>,
}

impl Hints {
    pub fn new(file: &ProblemFile) -> Self {
        let (groups, facts) = (Groups::new(file), file.facts as u32);
        let location = |fact: FactId, number| match groups.of(fact) {
            Some(group) => Location::in_group(group, number),
            None => Location::local(number),
        };
        let mut locations: Vec<_> = (0..facts).map(|fact| location(FactId(fact), fact)).collect();
        let mut killed: Vec<SetId> =
            file.filters.iter().flat_map(|f| f.kill.iter().copied()).collect();
        // Small sets come last and win: they are the more precise.
        killed
            .sort_unstable_by_key(|set| std::cmp::Reverse((file.sets[set.0].members.len(), *set)));
        killed.dedup();
        for set in killed {
            for fact in split(&file.sets[set.0], &groups).1 {
                locations[fact.index()] = location(fact, facts.wrapping_add(set.0 as u32));
            }
        }
        Self::with(file, &groups, locations)
    }

    /// The hints for a later file in the same numbers. Old facts keep their locations, and a new one
    /// goes with an old one of the same sets, so that the hints of most edges stay as they are.
    pub fn follow(&self, file: &ProblemFile, is_in_file: impl Fn(FactId) -> bool) -> Self {
        let mut sets_of = vec![Vec::new(); file.facts];
        for (set, id) in file.sets.iter().zip(0..) {
            set.members.iter().for_each(|fact| sets_of[fact.index()].push(SetId(id)));
        }
        let kept = HashSet::<_>::from_iter(
            file.filters.iter().flat_map(|filter| &filter.keep).flat_map(|keep| &keep.1),
        );
        let kept_of =
            |sets: &[SetId]| Vec::from_iter(sets.iter().copied().filter(|set| kept.contains(set)));
        let (mut twins, mut relatives, mut crowds) =
            (HashMap::new(), HashMap::new(), HashMap::<_, usize>::new());
        for ((&location, sets), fact) in self.locations.iter().zip(&sets_of).zip(0..) {
            *crowds.entry(location).or_default() += 1;
            if is_in_file(FactId(fact)) && twins.insert(sets, location).is_none() {
                relatives.insert(kept_of(sets), location);
            }
        }
        let mut locations = self.locations.clone();
        for sets in &sets_of[locations.len()..] {
            let number = FIRST_LATE_LOCATION.wrapping_add(locations.len() as u32);
            let twin = twins.get(sets).filter(|&location| crowds[location] > 1);
            locations.push(
                match (twin, twins.get(sets).or_else(|| relatives.get(&kept_of(sets)))) {
                    (Some(&shared), _) => shared,
                    (_, Some(other)) if other.is_global() => {
                        Location::in_group(other.group(), number)
                    }
                    _ => Location::local(number),
                },
            );
        }
        Self::with(file, &Groups::of_locations(&locations, self.groups, is_in_file), locations)
    }

    fn with(file: &ProblemFile, groups: &Groups, locations: Vec<Location>) -> Self {
        let set_hint = |set| {
            let (whole, loose) = split(set, groups);
            let mut at = Vec::from_iter(loose.iter().map(|fact| locations[fact.index()]));
            at.sort_unstable();
            at.dedup();
            SetHint { groups: whole, locations: at }
        };
        let sets: Vec<_> = file.sets.iter().map(set_hint).collect();
        let filter_hint = |filter| FilterHint::new(filter, &sets, &locations, groups.len());
        Self {
            filters: file.filters.iter().map(filter_hint).collect(),
            groups: groups.len(),
            locations,
        }
    }
}

/// The groups that a set has all facts of, and its other members.
fn split(set: &FactSet, groups: &Groups) -> (Vec<u32>, Vec<FactId>) {
    let whole = groups.within(&set.members);
    let is_loose =
        |&fact: &FactId| groups.of(fact).is_none_or(|group| whole.binary_search(&group).is_err());
    let loose = set.members.iter().copied().filter(is_loose).collect();
    (whole, loose)
}

impl FilterHint {
    fn new(filter: &Filter, sets: &[SetHint], locations: &[Location], groups: usize) -> Self {
        let (kept_facts, kept_sets) =
            filter.keep.as_ref().map_or((&[][..], &[][..]), |k| (&k.0, &k.1));
        let all_sets = || kept_sets.iter().chain(&filter.kill).map(|set| &sets[set.0]);
        if all_sets().map(|set| set.locations.len() + set.groups.len()).sum::<usize>()
            > MOST_LOCATIONS
        {
            return Self {
                untouched: Untouched::Unknown,
                touched: Vec::new(),
                excepted: Vec::new(),
            };
        }
        let has = |ids: &[SetId], group| ids.iter().any(|set| sets[set.0].groups.contains(&group));
        let locals_pass = filter.keep.is_none();
        let passes = |group| (locals_pass || has(kept_sets, group)) && !has(&filter.kill, group);
        let mut excepted = Vec::from_iter(all_sets().flat_map(|set| &set.groups).copied());
        excepted.sort_unstable();
        excepted.dedup();
        excepted.retain(|&group| passes(group) != locals_pass);
        let untouched = match (locals_pass, excepted.len() == groups) {
            (true, false) => Untouched::AllPass,
            (true, true) => Untouched::LocalsPass,
            (false, true) => Untouched::GlobalsPass,
            (false, false) => Untouched::NonePass,
        };
        if excepted.len() == groups {
            excepted.clear();
        }
        let listed = kept_facts.iter().map(|fact| locations[fact.index()]);
        let touched =
            all_sets().flat_map(|set| set.locations.iter().copied()).chain(listed).collect();
        Self { untouched, touched, excepted }
    }
}
