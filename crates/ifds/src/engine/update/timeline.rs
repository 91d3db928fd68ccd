//! Puts the journals of the instances that an edit may affect in one order: recursive components
//! from callees to callers, and within each the order of time.

use std::collections::VecDeque;

use crate::engine::base::analysis::Analysis;
use crate::engine::base::ids::{Id, InstanceId, Tick};
use crate::engine::base::table::Table;
use crate::engine::tables::instance::Instances;
use crate::engine::tables::journal::Time;

pub struct Timeline {
    /// The outdated instances and all that call them, by the last tick of their component.
    pub suspects: VecDeque<InstanceId>,
    pub ends: Table<InstanceId, Tick>,
    /// All other instances have published before this.
    pub start: Tick,
    pub end: Tick,
}

impl Timeline {
    /// Gives every publication a tick of its own. Each still comes after all that it follows from,
    /// since that is in its own component or in a callee's.
    pub fn new<A: Analysis>(instances: &mut Instances<A>, outdated: &[InstanceId]) -> Self {
        let callers: Table<InstanceId, _> = instances
            .all
            .iter()
            .map(|instance| {
                let mut callers =
                    Vec::from_iter(instance.mailbox.callers.links().map(|link| link.0));
                callers.dedup();
                callers
            })
            .collect();
        let mut search = Components::new(&callers);
        let suspects = search.from(outdated.iter().copied());
        let others = search.from(instances.all.ids().iter());

        let (mut ends, mut next) = (Table::default(), Tick(0));
        ends.grow_to(instances.all.len());
        let mut renumber = |components: &[Vec<InstanceId>]| {
            for members in components.iter().rev() {
                next = renumber(instances, members, next);
                members.iter().for_each(|&member| ends[member] = next);
                next.0 += 1;
            }
            next
        };
        let (start, end) = (renumber(&others), renumber(&suspects));
        Self { suspects: suspects.into_iter().rev().flatten().collect(), ends, start, end }
    }
}

/// Returns the first tick after those of `members`.
fn renumber<A: Analysis>(
    instances: &mut Instances<A>,
    members: &[InstanceId],
    first: Tick,
) -> Tick {
    let journal = |&id: &InstanceId| {
        let journal = instances.all[id].summary.journal.iter().enumerate();
        journal.map(move |(position, publication)| (publication.time, id, position))
    };
    let mut all = Vec::from_iter(members.iter().flat_map(journal));
    all.sort_unstable_by_key(|publication| publication.0);
    for (&(_, id, position), tick) in all.iter().zip(first.index()..) {
        instances.all[id].summary.journal[position].time = Time::end_of(Tick::new(tick));
    }
    Tick::new(first.index() + all.len())
}

/// Tarjan's algorithm, from callees to callers.
struct Components<'g> {
    callers: &'g Table<InstanceId, Vec<InstanceId>>,
    marks: Table<InstanceId, Mark>,
    open: Vec<InstanceId>,
}

#[derive(Clone, Copy, Default)]
enum Mark {
    #[default]
    Unseen,
    /// With its position among the open instances.
    Open(usize),
    Closed,
}

impl<'g> Components<'g> {
    fn new(callers: &'g Table<InstanceId, Vec<InstanceId>>) -> Self {
        Self { callers, marks: callers.iter().map(|_| Mark::Unseen).collect(), open: Vec::new() }
    }

    /// The components that `starts` lead to and that are new, each after those of its callers.
    fn from(&mut self, starts: impl Iterator<Item = InstanceId>) -> Vec<Vec<InstanceId>> {
        let (mut components, mut stack) = (Vec::new(), Vec::new());
        for start in starts {
            if let Mark::Unseen = self.marks[start] {
                stack.push(self.visit(start));
            }
            while let Some(visit) = stack.last_mut() {
                match visit.callers.next().map(|&caller| (caller, self.marks[caller])) {
                    Some((caller, Mark::Unseen)) => stack.push(self.visit(caller)),
                    Some((_, Mark::Open(position))) => visit.lowest = visit.lowest.min(position),
                    Some((_, Mark::Closed)) => {}
                    None => {
                        let Visit { position, lowest, .. } = *visit;
                        stack.pop();
                        match stack.last_mut() {
                            Some(callee) if lowest < position => {
                                callee.lowest = callee.lowest.min(lowest)
                            }
                            _ => components.push(self.close(position)),
                        }
                    }
                }
            }
        }
        components
    }

    fn visit(&mut self, instance: InstanceId) -> Visit<'g> {
        let position = self.open.len();
        self.open.push(instance);
        self.marks[instance] = Mark::Open(position);
        Visit { position, lowest: position, callers: self.callers[instance].iter() }
    }

    fn close(&mut self, position: usize) -> Vec<InstanceId> {
        let members = self.open.split_off(position);
        members.iter().for_each(|&member| self.marks[member] = Mark::Closed);
        members
    }
}

struct Visit<'g> {
    position: usize,
    lowest: usize,
    callers: std::slice::Iter<'g, InstanceId>,
}
