//! Draws solver hints from the file's `keep` and `kill`.
//!
//! The globals are the facts that most calls keep. Facts that are killed as a set share a
//! location, so that an edge names one location instead of every member.

use ifds::{Location, Untouched};

use crate::file::{Filter, SetId};
use crate::{FactId, ProblemFile};

/// An edge whose sets span more locations than this gets no hint: to list them at every such edge
/// would cost more than it saves.
const MOST_LOCATIONS: usize = 256;

#[derive(Debug)]
pub struct Hints {
    pub locations: Vec<Location>,
    /// For each filter: what it does to untouched facts, and which it touches.
    pub filters: Vec<(Untouched, Vec<Location>)>,
}

struct SetHint {
    has_all_globals: bool,
    /// Of its members; without the globals if it has them all.
    locations: Vec<Location>,
}

impl Hints {
    pub fn new(file: &ProblemFile) -> Self {
        let (globals, global_set) = globals(file);
        let facts = file.fact_names.len() as u32;
        let mut locations: Vec<_> = (0..facts).map(Location::local).collect();
        globals.iter().for_each(|fact| locations[fact.index()] = Location::global(fact.0));

        let mut killed: Vec<SetId> =
            file.filters.iter().flat_map(|f| f.kill.iter().copied()).collect();
        killed.retain(|&set| Some(set) != global_set);
        // Small sets come last and win: they are the more precise.
        killed
            .sort_unstable_by_key(|set| std::cmp::Reverse((file.sets[set.0].members.len(), *set)));
        killed.dedup();
        for set in killed {
            for fact in &file.sets[set.0].members {
                let location = &mut locations[fact.index()];
                let kind = if location.is_global() { Location::global } else { Location::local };
                *location = kind(facts.wrapping_add(set.0 as u32));
            }
        }

        let set_hint = |members: &[FactId]| {
            let mut locations: Vec<_> =
                members.iter().map(|fact| locations[fact.index()]).collect();
            let has_all_globals =
                locations.iter().filter(|at| at.is_global()).count() == globals.len();
            locations.retain(|at| !(has_all_globals && at.is_global()));
            locations.sort_unstable();
            locations.dedup();
            SetHint { has_all_globals, locations }
        };
        let sets: Vec<_> = file.sets.iter().map(|set| set_hint(&set.members)).collect();
        let filters =
            file.filters.iter().map(|filter| filter_hint(filter, &sets, &locations)).collect();
        Self { locations, filters }
    }
}

/// The facts that most calls keep, and the set that they are if they are one.
fn globals(file: &ProblemFile) -> (Vec<FactId>, Option<SetId>) {
    let mut uses = vec![0_usize; file.filters.len()];
    file.call_filters.iter().for_each(|&filter| uses[filter as usize] += 1);
    let (mut keep_all, mut keep_listed, mut keep_set) = (0, 0, vec![0; file.sets.len()]);
    for (filter, uses) in file.filters.iter().zip(&uses) {
        match &filter.keep {
            None => keep_all += uses,
            Some((_, sets)) if sets.is_empty() => keep_listed += uses,
            Some((_, sets)) => sets.iter().for_each(|set| keep_set[set.0] += uses),
        }
    }
    let best_set = (0..keep_set.len()).max_by_key(|&set| keep_set[set]);
    if let Some(set) = best_set.filter(|&set| keep_set[set] > keep_all) {
        return (file.sets[set].members.clone(), Some(SetId(set)));
    } else if keep_all > keep_listed {
        return ((0..file.fact_names.len() as u32).map(FactId).collect(), None);
    }
    let at_calls = file.filters.iter().zip(uses).filter(|pair| pair.1 > 0);
    let mut listed: Vec<_> =
        at_calls.flat_map(|(f, _)| &f.keep).flat_map(|keep| keep.0.clone()).collect();
    listed.sort_unstable();
    listed.dedup();
    (listed, None)
}

fn filter_hint(
    filter: &Filter,
    sets: &[SetHint],
    locations: &[Location],
) -> (Untouched, Vec<Location>) {
    let (kept_facts, kept_sets) = filter.keep.as_ref().map_or((&[][..], &[][..]), |k| (&k.0, &k.1));
    let all_sets = || kept_sets.iter().chain(&filter.kill).map(|set| &sets[set.0]);
    if all_sets().map(|set| set.locations.len()).sum::<usize>() > MOST_LOCATIONS {
        return (Untouched::Unknown, Vec::new());
    }
    let has_globals = |ids: &[SetId]| ids.iter().any(|set| sets[set.0].has_all_globals);
    let locals_pass = filter.keep.is_none();
    let globals_pass = (locals_pass || has_globals(kept_sets)) && !has_globals(&filter.kill);
    let untouched = match (globals_pass, locals_pass) {
        (true, true) => Untouched::AllPass,
        (true, false) => Untouched::GlobalsPass,
        (false, true) => Untouched::LocalsPass,
        (false, false) => Untouched::NonePass,
    };
    let listed = kept_facts.iter().map(|fact| locations[fact.index()]);
    (untouched, all_sets().flat_map(|set| set.locations.iter().copied()).chain(listed).collect())
}
