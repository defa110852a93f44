//! The unit of text that the sieves work on.

/// Shifts sieved at once.
pub(super) const STRETCH: usize = 2048;

/// One bit for each shift of a stretch.
pub(super) type ShiftMask = [u64; STRETCH / 64];
