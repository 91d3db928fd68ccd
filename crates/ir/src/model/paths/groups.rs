//! Splits the conditions of a path into those that can be judged apart.

use hashbrown::{HashMap, HashSet};

use super::contradiction::{Conditions, symbols};
use super::replay::Condition;
use super::terms::Terms;

/// The conditions in groups that share no symbol, in the order of their last members.
pub fn groups(terms: &Terms, conditions: &[Condition]) -> Vec<Vec<Condition>> {
    let (mut groups, mut merged_into) = (Vec::<Vec<Condition>>::new(), Vec::new());
    let (mut group_of, mut seen) = (HashMap::<u32, usize>::new(), HashSet::new());
    let is_new =
        |own: &&Condition| seen.insert((own.holds, terms.as_number(own.holds).and(own.node)));
    for &condition in conditions.iter().filter(is_new) {
        let mut group = Vec::new();
        merged_into.push(groups.len());
        for symbol in symbols(terms, condition.holds) {
            let Some(mut earlier) = group_of.insert(symbol, groups.len()) else { continue };
            while merged_into[earlier] != earlier {
                earlier = merged_into[earlier];
            }
            if earlier != groups.len() {
                merged_into[earlier] = groups.len();
                group.append(&mut groups[earlier]);
            }
        }
        group.push(condition);
        groups.push(group);
    }
    groups.retain(|group| !group.is_empty());
    groups
}

/// `None` if they contradict each other.
pub fn reconciled(terms: &mut Terms, group: &[Condition]) -> Option<Conditions> {
    terms.reconcile(&Conditions::from_iter(group.iter().map(|own| own.holds)))
}

/// Some of the conditions that contradict each other, of which none can be left out.
pub fn core(terms: &mut Terms, group: &[Condition]) -> Option<Vec<Condition>> {
    let mut core = reconciled(terms, group).is_none().then(|| group.to_vec())?;
    let mut span = core.len();
    while span > 1 {
        span = span.div_ceil(2);
        let mut start = 0;
        while start < core.len() {
            let rest = [&core[..start], &core[core.len().min(start + span)..]].concat();
            if reconciled(terms, &rest).is_none() { core = rest } else { start += span }
        }
    }
    Some(core)
}
