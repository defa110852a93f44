//! Sets of small numbers, and matrices of bits.

#[inline]
pub(crate) fn contains(set: &[u64], member: usize) -> bool {
    set.get(member / 64).is_some_and(|word| word >> (member % 64) & 1 == 1)
}

#[inline]
pub(crate) fn count(set: &[u64]) -> usize {
    set.iter().map(|word| word.count_ones() as usize).sum()
}

#[inline]
pub(crate) fn insert(set: &mut [u64], member: usize) {
    set[member / 64] |= 1 << (member % 64);
}

pub(crate) fn members(set: &[u64]) -> impl Iterator<Item = usize> + Clone {
    set.iter().enumerate().flat_map(|(index, &word)| {
        let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
        rests
            .take_while(|&rest| rest != 0)
            .map(move |rest| index * 64 + rest.trailing_zeros() as usize)
    })
}

/// Whether `set` has any of the `len` numbers from `first` on.
#[inline]
pub(crate) fn has_any(set: &[u64], first: usize, len: usize) -> bool {
    let mut at = first;
    let end = (first + len).min(set.len() * 64);
    while at < end {
        match set[at / 64] >> (at % 64) {
            0 => at = (at / 64 + 1) * 64,
            rest => return at + (rest.trailing_zeros() as usize) < end,
        }
    }
    false
}

/// Keeps in `set` what `row`, a set of little-endian bytes, has too. Returns whether it shrank.
#[inline]
pub(crate) fn intersect(set: &mut [u64], row: &[u8]) -> bool {
    let (whole, rest) = row.as_chunks();
    let mut lost = 0;
    let mut keep = |word: &mut u64, kept: u64| {
        lost |= *word & !kept;
        *word &= kept;
    };
    set.iter_mut().zip(whole).for_each(|(word, bytes)| keep(word, u64::from_le_bytes(*bytes)));
    set.get_mut(whole.len()).into_iter().for_each(|word| keep(word, word_of(rest)));
    lost != 0
}

/// Transposes a matrix by swapping ever smaller blocks across its diagonal.
pub(crate) fn transpose(square: &mut [u64; 64]) {
    for step in [32, 16, 8, 4, 2, 1] {
        let low = u64::MAX / ((1 << step) + 1);
        for block in square.chunks_exact_mut(2 * step) {
            let (uppers, lowers) = block.split_at_mut(step);
            for (upper, lower) in uppers.iter_mut().zip(lowers) {
                let differing = (*upper >> step ^ *lower) & low;
                *upper ^= differing << step;
                *lower ^= differing;
            }
        }
    }
}

/// Up to eight bytes as a word.
#[inline]
pub(crate) fn word_of(bytes: &[u8]) -> u64 {
    match bytes.first_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
    }
}
