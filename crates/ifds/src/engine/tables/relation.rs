//! Reads what is known of one segment's relation.

use super::batch::{Batch, Part};
use super::numbering::Kinship;
use super::seen::Seen;
use super::transfer::{Exception, Fate, Fates, Transfer, ZeroFate};
use crate::engine::base::ids::{ImageId, SegmentId, Slot, Word};
use crate::engine::base::packs::{Pack, Packs};
use crate::engine::base::words::Cursor;
use crate::engine::plan::touches::Touches;

/// It must be asked of rising words, and is right for the facts that the instance has seen.
pub struct SegmentRelation<'a> {
    transfer: &'a Transfer,
    images: &'a Packs<ImageId>,
    /// For global and for local facts.
    defaults: [Fate; 2],
    in_exceptions: Cursor,
    kin: Option<Kin<'a>>,
}

/// What it takes to tell the fate of a word by its kinship.
struct Kin<'a> {
    touches: &'a Touches,
    segment: SegmentId,
    seen: &'a Seen,
    in_seen: Cursor,
    /// Words of one kinship tend to come together.
    last: Option<(Kinship, bool, Fate)>,
}

/// The images of the mapped facts of one word.
#[derive(Clone, Copy)]
pub struct WordImages<'a> {
    generated: ImageId,
    mapped: u64,
    images: &'a [ImageId],
}

impl WordImages<'_> {
    #[inline(always)]
    pub fn of(self, slot: Slot) -> ImageId {
        match self.mapped {
            _ if slot == Slot::ZERO => self.generated,
            u64::MAX => self.images[slot.0 as usize % 64],
            _ => self.images[slot.rank(self.mapped)],
        }
    }
}

/// The facts of a batch by their fates.
#[derive(Default)]
pub struct Sorted {
    /// For each part: those that pass. There may be more items than parts.
    pub passing: Vec<u64>,
    /// The position of each part that has mapped or open facts.
    pub leftovers: Vec<usize>,
    pub open: Vec<(Word, u64)>,
}

impl Sorted {
    #[inline(always)]
    fn note(&mut self, position: usize, part: &Part, fates: Fates) {
        self.passing[position] = fates.pass;
        if part.kinds.all() & (fates.mapped | fates.open) != 0 {
            self.note_leftover(position, part, fates);
        }
    }

    #[inline(always)]
    fn note_leftover(&mut self, position: usize, part: &Part, fates: Fates) {
        let open = part.kinds.all() & fates.open;
        self.leftovers.push(position);
        if open != 0 {
            self.open.push((part.word, open));
        }
    }

    /// Sorts a batch by a relation whose defaults are known and do not depend on kinships.
    #[inline(always)]
    pub(super) fn by_exceptions(
        &mut self,
        transfer: &Transfer,
        defaults: [Fate; 2],
        batch: &Batch,
    ) {
        let (parts, mut exceptions) = (batch.parts(), &*transfer.exceptions);
        let [global, local] = defaults.map(|fate| fate.of_all().pass);
        for (passing, part) in self.passing.iter_mut().zip(parts) {
            *passing = if part.word.is_global() { global } else { local };
        }
        if let Some(first) = parts.first().filter(|part| part.word == Slot::ZERO.word()) {
            let mut fates = Fates { pass: global, ..Fates::default() };
            if let [listed, others @ ..] = exceptions
                && listed.word == first.word
            {
                (fates, exceptions) = (listed.fates, others);
            }
            self.note(0, first, transfer.with_zero(first.word, fates));
        }
        let mut in_parts = Cursor::default();
        for exception in exceptions {
            if let Ok(position) = in_parts.seek(parts, exception.word) {
                self.note(position, &parts[position], exception.fates);
            }
        }
    }
}

impl<'a> SegmentRelation<'a> {
    #[inline(always)]
    pub(super) fn new(
        transfer: &'a Transfer,
        images: &'a Packs<ImageId>,
        seen: &'a Seen,
        (touches, segment): (&'a Touches, SegmentId),
    ) -> Self {
        let (mut defaults, mut needs_kinships) = (transfer.defaults, transfer.touches_crowd);
        if transfer.excepts_groups {
            // Most instances see the globals of one library only.
            match seen.only_group() {
                Some(group) if !needs_kinships => {
                    defaults[0] =
                        defaults[0].opposite_if(touches.excepted(segment).contains(&group));
                }
                _ => needs_kinships = true,
            }
        }
        let kin = needs_kinships.then(|| Kin {
            touches,
            segment,
            seen,
            in_seen: Cursor::default(),
            last: None,
        });
        Self { transfer, images, defaults, in_exceptions: Cursor::default(), kin }
    }

    #[inline(never)]
    pub(super) fn sort(mut self, batch: &Batch, sorted: &mut Sorted) {
        if self.kin.is_none() && self.transfer.is_sparse(self.defaults, batch) {
            return sorted.by_exceptions(self.transfer, self.defaults, batch);
        }
        for (position, part) in batch.parts().iter().enumerate() {
            sorted.note(position, part, self.fates(part.word));
        }
    }

    #[inline(always)]
    pub fn fates(&mut self, word: Word) -> Fates {
        let listed = self.exception(word).map(|exception| exception.fates);
        let fates = listed.unwrap_or_else(|| self.default_fates(word));
        self.transfer.with_zero(word, fates)
    }

    #[inline(always)]
    pub fn with_images(&mut self, word: Word) -> (Fates, WordImages<'a>) {
        let (fates, pack) = match self.exception(word) {
            Some(exception) => (exception.fates, exception.images),
            None => (self.default_fates(word), Pack::default()),
        };
        let (generated, images) = (self.transfer.generated, self.images.items(pack));
        (
            self.transfer.with_zero(word, fates),
            WordImages { generated, mapped: fates.mapped, images },
        )
    }

    /// Each mapped fact with its image.
    pub fn images(self) -> impl Iterator<Item = (Slot, ImageId)> {
        let Self { transfer, images, .. } = self;
        let of_zero =
            (transfer.zero == ZeroFate::Generates).then_some((Slot::ZERO, transfer.generated));
        of_zero.into_iter().chain(transfer.exceptions.iter().flat_map(|exception| {
            exception
                .word
                .slots(exception.fates.mapped)
                .zip(images.items(exception.images).iter().copied())
        }))
    }

    /// The facts that have been put to the flow functions.
    pub fn learnt(&self) -> impl Iterator<Item = Slot> + use<'a> {
        let zero = matches!(self.transfer.zero, ZeroFate::Passes | ZeroFate::Generates);
        let others = self.transfer.exceptions.iter().flat_map(
            |Exception { word, fates, touched, .. }| {
                word.slots(touched & !fates.open & !word.zero_bit())
            },
        );
        zero.then_some(Slot::ZERO).into_iter().chain(others)
    }

    /// The facts whose fate in the middle of the segment must be asked of the flow functions.
    #[inline]
    pub fn touched(&mut self, word: Word) -> u64 {
        let listed = self.exception(word).map(|exception| exception.touched);
        listed.unwrap_or_else(|| self.default_fates(word).open) & !word.zero_bit()
    }

    #[inline(always)]
    fn exception(&mut self, word: Word) -> Option<&'a Exception> {
        self.in_exceptions.find(&self.transfer.exceptions, word)
    }

    #[inline(always)]
    pub(super) fn default_fates(&mut self, word: Word) -> Fates {
        let fate = self.defaults[usize::from(!word.is_global())];
        match &mut self.kin {
            // The local facts at an ascent are the callee's, and the instance has not seen those.
            Some(kin) if fate != Fate::Open && (word.is_global() || !self.transfer.is_ascent) => {
                kin.fate(word, fate)
            }
            _ => fate,
        }
        .of_all()
    }
}

impl Kin<'_> {
    #[inline]
    fn fate(&mut self, word: Word, default: Fate) -> Fate {
        let seen = self.in_seen.find(self.seen.words(), word);
        let (kinship, is_global) =
            (seen.map_or(Kinship::NONE, |seen| seen.kinship), word.is_global());
        let fate = match (kinship, self.last) {
            (_, Some(last)) if (last.0, last.1) == (kinship, is_global) => return last.2,
            (Kinship::Location(at), _) if self.touches.has(self.segment, at) => Fate::Open,
            _ => default.opposite_if(
                is_global && self.touches.excepted(self.segment).contains(&kinship.group()),
            ),
        };
        self.last = Some((kinship, is_global, fate));
        fate
    }
}
