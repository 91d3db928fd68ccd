//! Inclusion constraints on points-to sets, in the manner of Andersen, with byte offsets.
//!
//! A set is either small or *lost*. A lost pointer may point to any *escaped* object, and whatever
//! flows into a lost set escapes. That bounds the work, and is what makes unknown code sound.

use hashbrown::HashSet;
use ifds::NodeId;
use smallvec::SmallVec;

use super::caps::{Cap, CapsMet};
use crate::ObjectId;

const MOST_TARGETS: usize = 32;
/// Past this many offsets into one object, as `p++` in a loop gives, a set holds "anywhere in it".
const MOST_OFFSETS: usize = 6;
/// An object that is accessed in more ways than this is not worth telling apart from lost memory.
const MOST_SLOTS: usize = 160;

/// The bytes `start..end` of an object.
pub type Bytes = (u32, u32);
pub const ALL_BYTES: Bytes = (0, u32::MAX);

pub fn overlap(a: Bytes, b: Bytes) -> bool {
    a.0 < b.1 && b.0 < a.1
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Offset {
    At(u32),
    /// Somewhere in an array, which accesses do not leave.
    Within(Bytes),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Target {
    pub object: ObjectId,
    pub offset: Offset,
}

impl Target {
    /// The bytes that an access may touch. One of unknown size goes on to the end.
    pub fn bytes(self, size: Option<u32>) -> Bytes {
        match self.offset {
            Offset::At(start) => (start, start.saturating_add(size.unwrap_or(u32::MAX))),
            Offset::Within(bytes) => bytes,
        }
    }

    fn moved(self, step: Step) -> Self {
        let offset = match (self.offset, step) {
            (Offset::At(at), Step::By(bytes)) => u32::try_from(i64::from(at).saturating_add(bytes))
                .map_or(Offset::Within(ALL_BYTES), Offset::At),
            (Offset::At(at), Step::Into(start, size)) => Offset::Within((
                at.saturating_add(start),
                at.saturating_add(start).saturating_add(size),
            )),
            // Optimisers may add a field's offset after the index, so the array's end moves too.
            (Offset::Within((start, end)), Step::By(bytes @ 0..)) => {
                Offset::Within((start, end.saturating_add(bytes.try_into().unwrap_or(u32::MAX))))
            }
            (Offset::Within((start, end)), Step::Into(skip, size)) => {
                Offset::Within((start, end.saturating_add(skip).saturating_add(size)))
            }
            _ => Offset::Within(ALL_BYTES),
        };
        Self { offset, ..self }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Step {
    By(i64),
    Into(u32, u32),
    Anywhere,
}

/// A points-to set. Those of the variables come first, after the lost one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SetId(pub u32);

pub const LOST: SetId = SetId(0);

/// What follows from each target of a set.
#[derive(Clone, Copy, Debug)]
pub enum Rule {
    Flow(SetId, Step),
    Load {
        to: SetId,
        skip: u32,
        size: Option<u32>,
    },
    Store {
        from: SetId,
        skip: u32,
        size: Option<u32>,
    },
    Call(NodeId),
    /// The target is within the reach of the unknown code that this node calls.
    Handed(NodeId),
    /// The target is a text that something with this number waits for.
    Text(u32),
}

/// Whether all the pointers in an object are followed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sight {
    Followed,
    SomeLost,
    Escaped,
}

#[derive(Clone, Debug, Default)]
struct Set {
    targets: SmallVec<[Target; 1]>,
    rules: SmallVec<[Rule; 1]>,
    is_lost: bool,
}

#[derive(Clone, Debug, Default)]
struct Memory {
    is_escaped: bool,
    reads: Vec<(Bytes, SetId)>,
    writes: Vec<(Bytes, SetId)>,
}

/// What the solver cannot settle alone.
pub enum Event {
    /// A call's pointer has this target, or is lost.
    Call(NodeId, Option<ObjectId>),
    Text(u32, Option<ObjectId>),
    Handed(NodeId, ObjectId),
    Escaped(ObjectId),
}

#[derive(Debug)]
enum Work {
    /// Applies a rule to a target, or to a lost pointer.
    Apply(Rule, Option<Target>),
    Escape(ObjectId),
}

#[derive(Debug)]
pub struct Inclusion {
    sets: Vec<Set>,
    memory: Vec<Memory>,
    flows: HashSet<(SetId, SetId)>,
    work: Vec<Work>,
    pub caps: CapsMet,
}

impl Inclusion {
    pub fn new(variables: usize, objects: usize) -> Self {
        let mut sets = Vec::with_capacity(variables + variables / 2);
        sets.resize(variables + 1, Set::default());
        sets[0].is_lost = true;
        Self {
            sets,
            memory: vec![Memory::default(); objects],
            flows: HashSet::new(),
            work: Vec::new(),
            caps: CapsMet::default(),
        }
    }

    pub fn new_set(&mut self) -> SetId {
        self.sets.push(Set::default());
        SetId(self.sets.len() as u32 - 1)
    }

    pub fn is_escaped(&self, object: ObjectId) -> bool {
        self.memory[object.index()].is_escaped
    }

    /// Drops all that only the solving needs.
    pub fn into_solved(self) -> Solved {
        let (mut targets, mut pointees) = (Vec::new(), Vec::new());
        let of_set = self.sets.iter().map(|set| {
            targets.extend_from_slice(&set.targets);
            (targets.len() as u32, set.is_lost)
        });
        let of_set = of_set.collect();
        let of_object = self.memory.iter().map(|memory| {
            for &(bytes, set) in &memory.writes {
                pointees.extend(
                    self.sets[set.0 as usize].targets.iter().map(|target| (bytes, target.object)),
                );
            }
            let sight = match memory.writes.iter().any(|slot| self.sets[slot.1.0 as usize].is_lost)
            {
                _ if memory.is_escaped => Sight::Escaped,
                true => Sight::SomeLost,
                false => Sight::Followed,
            };
            (pointees.len() as u32, sight)
        });
        let of_object = of_object.collect();
        Solved { of_set, targets, of_object, pointees }
    }

    /// Applies `rule` to every target that `set` has or will have.
    pub fn add_rule(&mut self, set: SetId, rule: Rule) {
        let set = &mut self.sets[set.0 as usize];
        if set.is_lost {
            return self.work.push(Work::Apply(rule, None));
        }
        self.work.extend(set.targets.iter().map(|&target| Work::Apply(rule, Some(target))));
        set.rules.push(rule);
    }

    pub fn apply_to(&mut self, target: Target, rule: Rule) {
        self.work.push(Work::Apply(rule, Some(target)));
    }

    pub fn escape(&mut self, object: ObjectId) {
        self.work.push(Work::Escape(object));
    }

    /// Works until there is an event or nothing is left.
    pub fn next_event(&mut self) -> Option<Event> {
        loop {
            match self.work.pop()? {
                Work::Escape(object) if self.is_escaped(object) => {}
                Work::Escape(object) => {
                    let escaped = Memory { is_escaped: true, ..Memory::default() };
                    let Memory { reads, writes, .. } =
                        std::mem::replace(&mut self.memory[object.index()], escaped);
                    reads.into_iter().chain(writes).for_each(|slot| self.lose(slot.1));
                    return Some(Event::Escaped(object));
                }
                Work::Apply(Rule::Call(node), target) => {
                    return Some(Event::Call(node, target.map(|t| t.object)));
                }
                Work::Apply(Rule::Handed(node), Some(target)) => {
                    return Some(Event::Handed(node, target.object));
                }
                Work::Apply(Rule::Handed(_), None) => {}
                Work::Apply(Rule::Text(index), target) => {
                    return Some(Event::Text(index, target.map(|t| t.object)));
                }
                Work::Apply(Rule::Flow(to, step), Some(target)) => {
                    self.insert(to, target.moved(step))
                }
                Work::Apply(Rule::Flow(to, _), None) => self.lose(to),
                Work::Apply(Rule::Load { to, skip, size }, target) => {
                    let slot = self.slot(target, skip, size, false);
                    self.flow(slot, to);
                }
                Work::Apply(Rule::Store { from, skip, size }, target) => {
                    let slot = self.slot(target, skip, size, true);
                    self.flow(from, slot);
                }
            }
        }
    }

    pub fn flow(&mut self, from: SetId, to: SetId) {
        if from == LOST {
            self.lose(to);
        } else if self.flows.insert((from, to)) {
            self.add_rule(from, Rule::Flow(to, Step::By(0)));
        }
    }

    /// The set that stands for what is read from, or written to, some bytes.
    fn slot(
        &mut self,
        target: Option<Target>,
        skip: u32,
        size: Option<u32>,
        is_write: bool,
    ) -> SetId {
        let Some(target) = target.filter(|target| !self.is_escaped(target.object)) else {
            return LOST;
        };
        let bytes = target.moved(Step::By(skip.into())).bytes(size);
        let Memory { reads, writes, .. } = &mut self.memory[target.object.index()];
        let (same, others) = if is_write { (writes, reads) } else { (reads, writes) };
        if let Some(known) = same.iter().find(|slot| slot.0 == bytes) {
            return known.1;
        } else if same.len() >= MOST_SLOTS {
            self.caps.add(Cap::Accesses);
            self.escape(target.object);
            return LOST;
        }
        let slot = SetId(self.sets.len() as u32);
        self.sets.push(Set::default());
        same.push((bytes, slot));
        let overlapping: Vec<_> =
            others.iter().filter(|other| overlap(other.0, bytes)).map(|other| other.1).collect();
        for other in overlapping {
            if is_write { self.flow(slot, other) } else { self.flow(other, slot) }
        }
        slot
    }

    fn insert(&mut self, id: SetId, mut target: Target) {
        let set = &mut self.sets[id.0 as usize];
        if set.is_lost {
            return self.escape(target.object);
        }
        let anywhere = Target { offset: Offset::Within(ALL_BYTES), ..target };
        if set.targets.contains(&target) || set.targets.contains(&anywhere) {
            return;
        } else if set.targets.iter().filter(|known| known.object == target.object).count()
            >= MOST_OFFSETS
        {
            self.caps.add(Cap::Offsets);
            target = anywhere;
        }
        if target == anywhere {
            set.targets.retain(|known| known.object != target.object);
        }
        set.targets.push(target);
        if set.targets.len() > MOST_TARGETS {
            self.caps.add(Cap::Targets);
            return self.lose(id);
        }
        self.work.extend(set.rules.iter().map(|&rule| Work::Apply(rule, Some(target))));
    }

    fn lose(&mut self, id: SetId) {
        let set = std::mem::replace(
            &mut self.sets[id.0 as usize],
            Set { is_lost: true, ..Set::default() },
        );
        self.work.extend(set.targets.into_iter().map(|target| Work::Escape(target.object)));
        self.work.extend(set.rules.into_iter().map(|rule| Work::Apply(rule, None)));
    }
}

#[derive(Debug)]
pub struct Solved {
    /// Where the targets of each set end, and whether it is lost.
    of_set: Vec<(u32, bool)>,
    targets: Vec<Target>,
    /// Where the pointees of each object end.
    of_object: Vec<(u32, Sight)>,
    /// With the bytes that point to each.
    pointees: Vec<(Bytes, ObjectId)>,
}

impl Solved {
    /// The targets, or `None` if the pointer is lost.
    pub fn targets(&self, set: SetId) -> Option<&[Target]> {
        (!self.of_set[set.0 as usize].1).then(|| part(&self.targets, &self.of_set, set.0 as usize))
    }

    pub fn is_escaped(&self, object: ObjectId) -> bool {
        self.sight(object) == Sight::Escaped
    }

    pub fn sight(&self, object: ObjectId) -> Sight {
        self.of_object[object.index()].1
    }

    /// The objects that pointers stored in these bytes of `object` point to.
    pub fn pointees(&self, object: ObjectId, bytes: Bytes) -> impl Iterator<Item = ObjectId> {
        part(&self.pointees, &self.of_object, object.index())
            .iter()
            .filter(move |own| overlap(own.0, bytes))
            .map(|own| own.1)
    }
}

fn part<'a, T, More>(items: &'a [T], ends: &[(u32, More)], index: usize) -> &'a [T] {
    let start = index.checked_sub(1).map_or(0, |before| ends[before].0);
    &items[start as usize..ends[index].0 as usize]
}
