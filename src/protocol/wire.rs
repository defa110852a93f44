//! Frames, and the numbers and strings inside them.

use std::ffi::OsString;
use std::io::{self, Read};
use std::os::unix::ffi::OsStringExt;

pub(crate) fn malformed(cause: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, cause.into())
}

/// The five bytes before a payload of `len` bytes.
pub(crate) fn header(kind: u8, len: usize) -> [u8; 5] {
    let [a, b, c, d] = (len as u32).to_le_bytes();
    [kind, a, b, c, d]
}

/// Reads a frame into `payload` and returns its kind. Memory grows only as bytes arrive, so a
/// false length costs nothing.
pub(crate) fn read_frame(
    source: &mut impl Read,
    limit: usize,
    payload: &mut Vec<u8>,
) -> io::Result<u8> {
    let mut head = [0; 5];
    source.read_exact(&mut head)?;
    let [kind, len @ ..] = head;
    let len = u32::from_le_bytes(len) as usize;
    if len > limit {
        return Err(malformed(format!(
            "a message of {len} bytes exceeds the limit of {} MiB",
            limit >> 20
        )));
    }
    let mut filled = 0;
    payload.truncate(len);
    while filled < len {
        payload.resize(payload.len().max(len.min(filled + (1 << 20))), 0);
        source.read_exact(&mut payload[filled..])?;
        filled = payload.len();
    }
    Ok(kind)
}

/// A frame being written.
pub(crate) struct Encoder(Vec<u8>);

impl Encoder {
    pub(crate) fn new(kind: u8) -> Self {
        Self(header(kind, 0).to_vec())
    }

    pub(crate) fn raw(mut self, bytes: &[u8]) -> Self {
        self.0.extend_from_slice(bytes);
        self
    }

    pub(crate) fn number(self, number: impl Into<u64>) -> Self {
        self.raw(&number.into().to_le_bytes())
    }

    pub(crate) fn bytes(self, bytes: &[u8]) -> Self {
        self.number(bytes.len() as u64).raw(bytes)
    }

    pub(crate) fn list<T>(self, items: &[T], each: impl Fn(Self, &T) -> Self) -> Self {
        items.iter().fold(self.number(items.len() as u64), each)
    }

    /// The fields alone, to go inside a frame.
    pub(crate) fn into_payload(mut self) -> Vec<u8> {
        self.0.split_off(header(0, 0).len())
    }

    pub(crate) fn finish(mut self) -> Vec<u8> {
        let head = header(self.0[0], self.0.len() - 5);
        self.0[..5].copy_from_slice(&head);
        self.0
    }
}

/// A payload being read. Bytes left over at its end are fields of a later release.
pub(crate) struct Decoder<'a>(pub(crate) &'a [u8]);

impl<'a> Decoder<'a> {
    fn take(&mut self, len: u64) -> io::Result<&'a [u8]> {
        let len = usize::try_from(len).unwrap_or(usize::MAX);
        self.0.split_off(..len).ok_or_else(|| malformed("a message ends in the middle of a field"))
    }

    pub(crate) fn number(&mut self) -> io::Result<u64> {
        Ok(self.take(8)?.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    pub(crate) fn flag(&mut self) -> io::Result<bool> {
        Ok(self.number()? != 0)
    }

    pub(crate) fn bytes(&mut self) -> io::Result<&'a [u8]> {
        let len = self.number()?;
        self.take(len)
    }

    pub(crate) fn os_string(&mut self) -> io::Result<OsString> {
        Ok(OsString::from_vec(self.bytes()?.to_vec()))
    }

    pub(crate) fn text(&mut self) -> io::Result<String> {
        Ok(String::from_utf8_lossy(self.bytes()?).into_owned())
    }

    pub(crate) fn list<T>(
        &mut self,
        each: impl Fn(&mut Self) -> io::Result<T>,
    ) -> io::Result<Vec<T>> {
        (0..self.number()?).map(|_| each(self)).collect()
    }
}
