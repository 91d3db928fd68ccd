//! The memory of a replay: the list of its writes.
//!
//! Where the path leaves it open, two pointers differ and a call that is passed over changes little.
//! That is one way for a run to go, which is all that a replay needs.

use hashbrown::HashMap;
use ifds::NodeId;
use smallvec::SmallVec;

use super::aliases::{Access, Class};
use super::evaluate::{Overlap, first_contents, lasting_contents, overlap};
use super::summaries::{Doubt, Summaries};
use super::terms::{Bytes, Kind, Term, Terms};
use crate::{FunctionId, Storage, Width};

/// Why a replay was free to choose a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Freedom {
    /// It comes from outside the program, or from memory that the path knows nothing of.
    Open,
    /// It is a field that the program sets, though not on the path, or is computed from floats.
    State,
    /// It is a field that the program never sets by its name, so most likely its client does.
    Setting,
    /// It is a parameter or a global at the start of the path.
    Given,
    /// It comes from a callee that was passed over.
    Passed(NodeId),
    /// The path determines it, in a way that the replay does not follow.
    Unfollowed,
    /// It is a certain byte of a constant text, which the model does not keep.
    Text,
    /// It was never set.
    Unset,
}

#[derive(Clone, Copy)]
pub enum Contents {
    Value(Term),
    Filled(u8),
    CopyOf(Term),
    Unknown(Freedom),
}

pub enum Entry {
    Write {
        address: Term,
        access: Access,
        contents: Contents,
    },
    /// A call that was passed over, with the bases of the addresses that it was handed.
    Call {
        node: NodeId,
        handed: SmallVec<[Term; 4]>,
    },
}

pub struct Journal<'a, 'm> {
    pub summaries: &'m Summaries<'m>,
    pub terms: &'a mut Terms,
    pub entries: Vec<Entry>,
    /// By symbol.
    pub freedoms: Vec<Freedom>,
    /// Whether the globals have their first values at the start of the path.
    pub is_from_start: bool,
    /// The symbol for each load or call, after so many entries.
    chosen: HashMap<(Term, usize), Term>,
    /// For the symbol of a load: its address, and how many entries came before it.
    loaded: HashMap<Term, (Term, usize)>,
}

impl<'a, 'm> Journal<'a, 'm> {
    pub fn new(summaries: &'m Summaries<'m>, terms: &'a mut Terms, is_from_start: bool) -> Self {
        let (entries, freedoms, chosen, loaded) = Default::default();
        Self { summaries, terms, entries, freedoms, is_from_start, chosen, loaded }
    }

    pub fn symbol(&mut self, width: Width, freedom: Freedom) -> Term {
        self.freedoms.push(freedom);
        self.terms.add(Kind::Symbol(self.freedoms.len() as u32 - 1), width)
    }

    pub fn symbol_for(&mut self, reading: Term, time: usize, freedom: Freedom) -> Term {
        if let Some(&known) = self.chosen.get(&(reading, time)) {
            return known;
        }
        let symbol = self.symbol(self.terms.width(reading), freedom);
        self.chosen.insert((reading, time), symbol);
        symbol
    }

    pub fn read(&mut self, mut address: Term, access: Access, size: u32, width: Width) -> Term {
        let (summaries, model) = (self.summaries, self.summaries.aliases.model);
        let mut times = 0..self.entries.len();
        while let Some(time) = times.next_back() {
            let freedom = match self.entries[time] {
                Entry::Write { address: to, access: written, contents } => {
                    match (overlap(self.terms, (address, size), (to, written.size)), contents) {
                        (Overlap::Unknown, Contents::Filled(_) | Contents::Unknown(_))
                            if written.size.is_none() && self.terms.address(address).base == to =>
                        {
                            match contents {
                                Contents::Filled(byte) => return self.filled(width, byte),
                                _ => Freedom::Open,
                            }
                        }
                        (Overlap::None | Overlap::Unknown, _) => continue,
                        (Overlap::Inside(0), Contents::Value(value))
                            if self.terms.width(value) == width && written.size == Some(size) =>
                        {
                            return value;
                        }
                        (Overlap::Inside(skip), Contents::Value(whole)) => {
                            let Some(&(from, then)) = self.loaded.get(&whole) else {
                                return self.slice(whole, Bytes::new(skip, size), width);
                            };
                            (address, times) = (self.terms.offset_by(from, skip), 0..then);
                            continue;
                        }
                        (Overlap::Inside(skip), Contents::CopyOf(from)) => {
                            address = self.terms.offset_by(from, skip);
                            continue;
                        }
                        (Overlap::Inside(_), Contents::Filled(byte)) => {
                            return self.filled(width, byte);
                        }
                        (_, Contents::Filled(byte)) if written.size.is_none() => {
                            return self.filled(width, byte);
                        }
                        (_, Contents::Unknown(freedom)) => freedom,
                        _ => Freedom::Unfollowed,
                    }
                }
                Entry::Call { node, ref handed } => {
                    let is_handed = handed.contains(&self.terms.address(address).base);
                    let is_object = matches!(
                        self.terms.kind(self.terms.address(address).base),
                        Kind::Object(_)
                    );
                    let doubt =
                        if is_handed && is_object { Doubt::Possible } else { Doubt::Likely };
                    let mut bodies = model.control.sites[&node].likely_bodies().iter();
                    let is_hidden = !is_handed
                        && self.is_on_stack(address)
                        && matches!(access.class, Class::Plain { .. })
                        && !self.is_stored(address, time);
                    if is_hidden || !bodies.any(|&callee| summaries.writes(callee, access, doubt)) {
                        continue;
                    }
                    Freedom::Passed(node)
                }
            };
            return self.load(address, size, width, time + 1, freedom);
        }
        let is_static = self.storage(address) == Some(Storage::Static);
        let known = match is_static && self.is_from_start {
            true => first_contents(&model.program, self.terms, address, size, width),
            false => lasting_contents(summaries, self.terms, address, size, width),
        };
        let freedom = match access.class {
            _ if is_static => Freedom::Given,
            _ if self.storage(address) == Some(Storage::Constant) => {
                match self.terms.address(address).index {
                    Some(_) => Freedom::State,
                    None => Freedom::Text,
                }
            }
            Class::Field { .. } | Class::Member { .. }
                if summaries.writes(model.runtime.start, access, Doubt::Likely) =>
            {
                Freedom::State
            }
            Class::Field { .. } | Class::Member { .. } => Freedom::Setting,
            _ => Freedom::Open,
        };
        known.unwrap_or_else(|| self.load(address, size, width, 0, freedom))
    }

    fn load(
        &mut self,
        address: Term,
        size: u32,
        width: Width,
        time: usize,
        freedom: Freedom,
    ) -> Term {
        let load = self.terms.add(Kind::Load(address, size), width);
        let symbol = self.symbol_for(load, time, freedom);
        self.loaded.insert(symbol, (address, time));
        symbol
    }

    /// `pointer`, the one through which it was loaded, and so on.
    pub fn holders(&self, pointer: Term) -> impl Iterator<Item = Term> {
        std::iter::successors(Some(pointer), |own| {
            Some(self.terms.address(self.loaded.get(own)?.0).base)
        })
    }

    /// The bytes of a symbol are as free as it is.
    fn slice(&mut self, whole: Term, bytes: Option<Bytes>, width: Width) -> Term {
        let freedom = match self.terms.kind(whole) {
            Kind::Symbol(own) => self.freedoms[own as usize],
            _ => Freedom::Unfollowed,
        };
        match bytes.map(|bytes| self.terms.slice(whole, bytes, width)) {
            Some(part) if self.terms.as_number(part).is_some() => part,
            Some(part) => self.symbol_for(part, 0, freedom),
            None => self.symbol(width, freedom),
        }
    }

    fn filled(&mut self, width: Width, byte: u8) -> Term {
        self.terms.number(width, i64::from_le_bytes([byte; 8]))
    }

    fn storage(&self, address: Term) -> Option<Storage> {
        let Kind::Object(object) = self.terms.kind(self.terms.address(address).base) else {
            return None;
        };
        Some(self.summaries.aliases.model.program[object].storage)
    }

    /// Whether a pointer to its object was written to memory before `time`, as into a closure.
    fn is_stored(&self, address: Term, time: usize) -> bool {
        let base = self.terms.address(address).base;
        self.entries[..time].iter().any(|entry| {
            matches!(*entry, Entry::Write { contents: Contents::Value(own), .. } if self.terms.address(own).base == base)
        })
    }

    /// Whether it is in a local that is taken to be reached only by the calls that are handed it.
    fn is_on_stack(&self, address: Term) -> bool {
        let model = self.summaries.aliases.model;
        matches!(self.terms.kind(self.terms.address(address).base), Kind::Object(own)
            if model.program[own].storage == Storage::Stack && model.points_to.is_escaped(own))
    }

    /// The result of `application`, which is that of the same call before unless memory has changed.
    pub fn apply(
        &mut self,
        node: NodeId,
        function: FunctionId,
        application: Term,
        freedom: Freedom,
    ) -> Term {
        let (summaries, model) = (self.summaries, self.summaries.aliases.model);
        let last = self.entries.iter().rposition(|entry| match *entry {
            Entry::Write { access, contents, .. } => {
                !matches!(contents, Contents::Unknown(Freedom::Unset))
                    && summaries.result_depends_on(node, function, access)
            }
            Entry::Call { node, .. } => {
                model.program[function].is_defined()
                    && model.control.sites[&node]
                        .likely_bodies()
                        .iter()
                        .any(|&own| !summaries.writes_nothing(own))
            }
        });
        self.symbol_for(application, last.map_or(0, |time| time + 1), freedom)
    }
}
