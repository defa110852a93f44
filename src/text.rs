//! Text as people save it and as logs must show it.

use std::borrow::Cow;
use std::fmt::Write;

use bstr::ByteSlice;
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

/// `bytes` on one line, with control characters and invalid UTF-8 escaped, so that a file's name
/// cannot forge a message or steer a terminal.
pub(crate) fn printable(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            let is_unsafe =
                c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
            if is_unsafe { text.extend(c.escape_default()) } else { text.push(c) }
        }
        for byte in chunk.invalid() {
            let _ = write!(text, "\\x{byte:02x}");
        }
    }
    text
}

/// [`printable`] for a path.
pub(crate) fn show(path: &std::path::Path) -> String {
    printable(path.as_os_str().as_encoded_bytes())
}

/// A number of bytes, as people read it.
pub(crate) fn amount(bytes: u64) -> String {
    let units = [(1e9, "GB"), (1e6, "MB"), (1e3, "kB")];
    match units.into_iter().find(|&(size, _)| bytes as f64 >= size) {
        Some((size, unit)) => format!("{:.1} {unit}", bytes as f64 / size),
        None => format!("{bytes} B"),
    }
}

/// Recognises UTF-16 with no byte-order mark from the start of a file. Text in it has zero bytes,
/// mostly on one side of their pairs, and unlike binary data it has no control characters.
pub(crate) fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let (pairs, _) = head[..head.len().min(4096)].as_chunks::<2>();
    memchr::memchr(0, pairs.as_flattened())?;
    let zeros = |side: usize| pairs.iter().filter(|pair| pair[side] == 0).count();
    let big = zeros(0);
    let little = zeros(1);
    if big.max(little) < 2.max(pairs.len() / 128) || big.min(little) * 4 > big.max(little) {
        return None;
    }
    let unit = if little > big { u16::from_le_bytes } else { u16::from_be_bytes };
    // The sample may end between the halves of a surrogate pair.
    let mut chars = char::decode_utf16(pairs.iter().copied().map(unit)).peekable();
    while let Some(c) = chars.next() {
        let is_text = |c: char| !c.is_control() || c.is_ascii_whitespace() || c == '\x1b';
        if !c.map_or_else(|_| chars.peek().is_none(), is_text) {
            return None;
        }
    }
    Some(if little > big { UTF_16LE } else { UTF_16BE })
}

/// The contents of a pattern, snippet or settings file, without a byte-order mark and converted
/// from UTF-16. Bytes in any other encoding are left as they are.
pub(crate) fn decode_file(bytes: &[u8]) -> Cow<'_, [u8]> {
    let (encoding, body) = match Encoding::for_bom(bytes) {
        Some((encoding, mark)) => (Some(encoding), &bytes[mark..]),
        None => (unmarked_utf16(bytes).filter(|_| bytes.len().is_multiple_of(2)), bytes),
    };
    match encoding.filter(|&encoding| encoding != encoding_rs::UTF_8) {
        Some(encoding) => {
            Cow::Owned(encoding.decode_without_bom_handling(body).0.into_owned().into_bytes())
        }
        None => Cow::Borrowed(body),
    }
}

/// `bytes`, which are not UTF-8, in the legacy encoding that they most likely have.
pub(crate) fn decode_legacy(bytes: &[u8]) -> (&'static Encoding, String) {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&bytes[..bytes.len().min(1 << 20)], false);
    let encoding = detector.guess(None, Utf8Detection::Deny);
    (encoding, encoding.decode_without_bom_handling(bytes).0.into_owned())
}

/// As [`decode_legacy`], but lines that are UTF-8 stay as they are.
pub(crate) fn decode_legacy_lines(bytes: &[u8]) -> (&'static Encoding, String) {
    let lines = || bytes.lines_with_terminator();
    let legacy: Vec<u8> = lines().filter(|line| !line.is_utf8()).flatten().copied().collect();
    let (encoding, _) = decode_legacy(&legacy);
    let decode = |line| {
        str::from_utf8(line)
            .map_or_else(|_| encoding.decode_without_bom_handling(line).0, Cow::from)
    };
    (encoding, lines().map(decode).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_cannot_break_a_line() {
        assert_eq!(printable(b"a\nb\x1b[0m\xff \xc3\xa9"), "a\\nb\\u{1b}[0m\\xff é");
    }

    #[test]
    fn utf16_is_told_from_binary_data() {
        let units = || "café 𝄞\r\n".encode_utf16();
        assert_eq!(
            unmarked_utf16(&units().flat_map(u16::to_le_bytes).collect::<Vec<_>>()),
            Some(UTF_16LE)
        );
        assert_eq!(
            unmarked_utf16(&units().flat_map(u16::to_be_bytes).collect::<Vec<_>>()),
            Some(UTF_16BE)
        );
        for binary in [&b"\x7fELF\x02\x01\x01\0\0\0\0\0"[..], b"a\0\x01\0b\0", b"plain", b"one\0"] {
            assert_eq!(unmarked_utf16(binary), None);
        }
    }
}
