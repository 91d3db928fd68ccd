//! Finds the global facts, and groups those that the same calls keep.

use ifds::Location;

use crate::{FactId, ProblemFile};

/// Each group takes words of its own, so smaller ones are better off together in group 0.
const SMALLEST_GROUP: usize = 8;

pub struct Groups {
    /// `None` for a local fact.
    of_fact: Vec<Option<u32>>,
    sizes: Vec<usize>,
}

impl Groups {
    pub fn new(file: &ProblemFile) -> Self {
        let classes = classes(file);
        let mut class_sizes = vec![0; classes.iter().max().map_or(0, |&highest| highest + 1)];
        classes.iter().for_each(|&class| class_sizes[class] += 1);
        let is_small = |class: usize| class_sizes[class] < SMALLEST_GROUP;
        let has_small = classes.iter().any(|&class| class != LOCAL && is_small(class));

        let (mut sizes, mut of_class) =
            (vec![0; usize::from(has_small)], vec![None; class_sizes.len()]);
        for class in
            (0..class_sizes.len()).filter(|&class| class != LOCAL && class_sizes[class] > 0)
        {
            if !is_small(class) {
                sizes.push(0);
            }
            let group = if is_small(class) { 0 } else { sizes.len() - 1 };
            sizes[group] += class_sizes[class];
            of_class[class] = Some(group as u32);
        }
        Self { of_fact: classes.into_iter().map(|class| of_class[class]).collect(), sizes }
    }

    /// The groups that `locations` are in, of which there are `count`, with only the facts that count.
    pub fn of_locations(
        locations: &[Location],
        count: usize,
        counts: impl Fn(FactId) -> bool,
    ) -> Self {
        let group = |(location, fact): (&Location, u32)| {
            (location.is_global() && counts(FactId(fact))).then(|| location.group())
        };
        let (of_fact, mut sizes) =
            (Vec::from_iter(locations.iter().zip(0..).map(group)), vec![0; count]);
        of_fact.iter().flatten().for_each(|&group| sizes[group as usize] += 1);
        Self { of_fact, sizes }
    }

    pub fn len(&self) -> usize {
        self.sizes.len()
    }

    pub fn of(&self, fact: FactId) -> Option<u32> {
        self.of_fact[fact.index()]
    }

    /// The groups that have no fact but these distinct ones, sorted.
    pub fn within(&self, facts: &[FactId]) -> Vec<u32> {
        let mut groups = Vec::from_iter(facts.iter().filter_map(|&fact| self.of(fact)));
        groups.sort_unstable();
        let whole = groups
            .chunk_by(|a, b| a == b)
            .filter(|same| same.len() == self.sizes[same[0] as usize]);
        whole.map(|same| same[0]).collect()
    }
}

const LOCAL: usize = 0;

/// A number for each fact, which is the same for those that are in the same sets that calls keep.
fn classes(file: &ProblemFile) -> Vec<usize> {
    let mut uses = vec![0_usize; file.filters.len()];
    file.call_filters.iter().for_each(|&filter| uses[filter as usize] += 1);
    let at_calls = || file.filters.iter().zip(&uses).filter(|pair| *pair.1 > 0);
    let keeps_all: usize = at_calls().filter(|pair| pair.0.keep.is_none()).map(|pair| pair.1).sum();
    let most_keep_all = keeps_all * 2 > file.call_filters.len();

    let mut classes = vec![LOCAL + usize::from(most_keep_all); file.facts];
    let keeps = || at_calls().filter_map(|pair| pair.0.keep.as_ref());
    keeps().flat_map(|keep| &keep.0).for_each(|fact| classes[fact.index()] = LOCAL + 1);
    let mut kept_sets = Vec::from_iter(keeps().flat_map(|keep| &keep.1));
    kept_sets.sort_unstable();
    kept_sets.dedup();

    // For each class: the last set that split it, and the class of its facts in that set.
    let mut splits = vec![None; 2];
    for set in kept_sets {
        for fact in &file.sets[set.0].members {
            let class = &mut classes[fact.index()];
            *class = match splits[*class] {
                Some((by, part)) if by == set => part,
                _ => {
                    splits[*class] = Some((set, splits.len()));
                    splits.push(None);
                    splits.len() - 1
                }
            };
        }
    }
    classes
}
