//! Gathering the distinct grams of a chunk, of every kind.

use super::gram::{GramKind, GramList};
use super::stand_ins::StandIn;
use super::text_grams::TextGramCollector;
use super::word_grams::WordGramCollector;
use crate::matcher::Isa;

/// The most text that [`GramCollector::add`] should take at once, so that its buffers stay in the cache.
pub(super) const PIECE: usize = 2 << 10;

pub(super) struct GramCollector {
    pub(super) isa: Isa,
    text: TextGramCollector,
    words: WordGramCollector,
    markers: GramList,
}

impl GramCollector {
    pub(super) fn new() -> Self {
        Self {
            isa: Isa::detect(),
            text: TextGramCollector::default(),
            words: WordGramCollector::default(),
            markers: GramList::default(),
        }
    }

    /// Notes the stand-ins in `text`, which ends with a whole character.
    pub(super) fn mark(&mut self, text: &[u8]) {
        for marker in StandIn::markers_for(text) {
            if !self.markers.padded().contains(&marker.number) {
                self.markers.push(marker.number);
            }
        }
    }

    /// `piece` has no NUL. Returns how many of its bytes are not white space.
    pub(super) fn add(&mut self, piece: &[u8]) -> usize {
        self.words.add(self.isa, piece);
        self.text.add(self.isa, piece)
    }

    /// About how many distinct four-byte windows there have been since the last [`Self::take`].
    pub(super) fn distinct_windows(&self) -> usize {
        self.text.distinct_windows()
    }

    /// The length of its longest list.
    pub(super) fn held(&self) -> usize {
        self.text.distinct_windows().max(self.words.distinct_windows())
    }

    /// Gives `take` the grams so far, kind by kind. Unless this `is_end` of the
    /// chunk, the next call has the rest.
    #[inline(always)]
    pub(super) fn take(&mut self, is_end: bool, mut take: impl FnMut(GramKind, &GramList)) {
        let [two, three, three_written, four, four_written] = self.text.take(self.isa, is_end);
        let [word_three, word_four, word_five, whole_words] = self.words.take(self.isa, is_end);
        // Each call is compiled for its own kind.
        take(GramKind::Two, two);
        take(GramKind::Three, three);
        take(GramKind::ThreeAsWritten, three_written);
        take(GramKind::Four, four);
        take(GramKind::FourAsWritten, four_written);
        take(GramKind::Word(3), word_three);
        take(GramKind::Word(4), word_four);
        take(GramKind::Word(5), word_five);
        take(GramKind::WholeWord, whole_words);
        take(GramKind::Marker, &self.markers);
        self.markers.len = 0;
    }

    /// The numbers of all the text grams and word grams of `text`. A few may come twice.
    pub(super) fn numbers_of(&mut self, text: &[u8]) -> Vec<u32> {
        text.chunks(PIECE).for_each(|piece| _ = self.add(piece));
        let mut all = Vec::new();
        self.take(true, |_, list| all.extend(&list.padded()[..list.len]));
        all
    }
}
