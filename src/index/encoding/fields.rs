//! The numbers and strings that the index's files are made of. All are little-endian.

use anyhow::{Context, Result, bail, ensure};

use super::bits::word_of;
use crate::config::check_version;

/// The length of the magic and the version.
pub(crate) const PREAMBLE: usize = 12;

/// One kind of file.
pub(crate) struct Format {
    /// The bytes that it starts with.
    pub(crate) magic: &'static [u8; 8],
    /// The versions that can be read. The newest is the one that is written.
    pub(crate) oldest: u32,
    pub(crate) newest: u32,
}

impl Format {
    /// A kind of file that has had only one version.
    pub(crate) const fn new(magic: &'static [u8; 8], version: u32) -> Self {
        Self { magic, oldest: version, newest: version }
    }

    /// The version of a file that starts with `contents`. It is an error if that cannot be read.
    pub(crate) fn version_in(&self, contents: &[u8]) -> Result<u32> {
        let mut fields = Fields(contents);
        ensure!(&fields.array()? == self.magic, "it is not what its name says");
        let version = fields.u32()?;
        check_version(version, version.clamp(self.oldest, self.newest))?;
        Ok(version)
    }
}

/// Fields being written.
#[derive(Default)]
pub(crate) struct Writer(pub(crate) Vec<u8>);

impl Writer {
    pub(crate) fn with_preamble(format: &Format) -> Self {
        Self([&format.magic[..], &format.newest.to_le_bytes()].concat())
    }

    pub(crate) fn u32s<const N: usize>(&mut self, numbers: [u32; N]) {
        self.0.extend_from_slice(numbers.map(u32::to_le_bytes).as_flattened());
    }

    pub(crate) fn u64s<const N: usize>(&mut self, numbers: [u64; N]) {
        self.0.extend_from_slice(numbers.map(u64::to_le_bytes).as_flattened());
    }

    /// Seven bits to a byte, with the top bit set in all but the last.
    pub(crate) fn varint(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.0.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.0.push(number as u8);
    }

    /// The least of `numbers`, and each one's excess over it in as few bytes as the largest needs.
    /// One that is `None` is never read.
    pub(crate) fn column(&mut self, numbers: impl Iterator<Item = Option<u64>> + Clone) {
        let base = numbers.clone().flatten().min_by_key(|number| number.cast_signed()).unwrap_or(0);
        let excesses = numbers.map(|number| number.map_or(0, |number| number.wrapping_sub(base)));
        let width = excesses.clone().max().map_or(0, |most| 8 - most.leading_zeros() as usize / 8);
        self.varint(base);
        self.0.push(width as u8);
        excesses.for_each(|excess| self.0.extend_from_slice(&excess.to_le_bytes()[..width]));
    }

    pub(crate) fn bytes(&mut self, bytes: &[u8]) {
        self.varint(bytes.len() as u64);
        self.0.extend_from_slice(bytes);
    }
}

/// Fields being read.
pub(crate) struct Fields<'a>(pub(crate) &'a [u8]);

impl<'a> Fields<'a> {
    pub(crate) fn after_preamble(contents: &'a [u8], format: &Format) -> Result<Self> {
        format.version_in(contents)?;
        Ok(Self(&contents[PREAMBLE..]))
    }

    #[inline]
    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (field, rest) = self.0.split_first_chunk().context("it is cut short")?;
        self.0 = rest;
        Ok(*field)
    }

    #[inline]
    pub(crate) fn u32(&mut self) -> Result<u32> {
        self.array().map(u32::from_le_bytes)
    }

    #[inline]
    pub(crate) fn u64(&mut self) -> Result<u64> {
        self.array().map(u64::from_le_bytes)
    }

    #[inline]
    pub(crate) fn varint(&mut self) -> Result<u64> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let [byte] = self.array()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        bail!("a number is too long")
    }

    pub(crate) fn column(&mut self, count: usize) -> Result<Column<'a>> {
        let base = self.varint()?;
        let [width] = self.array()?.map(usize::from);
        let bytes = self.0;
        self.0 = bytes.get(count * width..).filter(|_| width <= 8).context("it is cut short")?;
        Ok(Column { base, width, mask: u64::MAX.unbounded_shr(64 - 8 * width as u32), bytes })
    }

    #[inline]
    pub(crate) fn bytes(&mut self) -> Result<&'a [u8]> {
        let len = self.varint()? as usize;
        self.0.split_off(..len).context("it is cut short")
    }
}

/// Numbers of one width, which take no branches to read.
#[derive(Clone, Copy)]
pub(crate) struct Column<'a> {
    base: u64,
    width: usize,
    mask: u64,
    /// From its start to the end of all the fields.
    bytes: &'a [u8],
}

impl Column<'_> {
    /// `index` is below the count that it was read with.
    #[inline]
    pub(crate) fn get(&self, index: usize) -> u64 {
        self.base.wrapping_add(word_of(&self.bytes[index * self.width..]) & self.mask)
    }
}

/// The rows of a table of 32-bit numbers.
pub(crate) fn rows<const N: usize>(table: &[u8]) -> impl ExactSizeIterator<Item = [u32; N]> {
    table.as_chunks::<4>().0.as_chunks::<N>().0.iter().map(|row| row.map(u32::from_le_bytes))
}
