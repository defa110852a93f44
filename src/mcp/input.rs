//! Mending the client's messages, so that each gets a reply.
//!
//! JavaScript and Python cut a string between the halves of a surrogate pair, and write the half as an
//! escape. That is no Unicode, so the JSON parser would drop the whole message.

use std::borrow::Cow;

use bstr::ByteSlice;
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncWriteExt, BufReader, duplex};

const BUFFER: usize = 64 << 10;

/// `input`, with U+FFFD in the place of whatever is not Unicode. It needs a runtime.
pub(super) fn mended(
    input: impl AsyncRead + Send + Unpin + 'static,
) -> impl AsyncRead + Send + Unpin {
    let (mut writer, reader) = duplex(BUFFER);
    tokio::spawn(async move {
        let mut input = BufReader::new(input);
        let mut line = Vec::new();
        while input.read_until(b'\n', &mut line).await.is_ok_and(|len| len > 0) {
            replace_lone_surrogates(&mut line);
            let text: Cow<'_, str> = line.to_str_lossy();
            if writer.write_all(text.as_bytes()).await.is_err() {
                break;
            }
            line.clear();
        }
    });
    reader
}

fn replace_lone_surrogates(json: &mut [u8]) {
    let unit_at = |json: &[u8], at: usize| {
        u16::from_str_radix(json.get(at..at + 6)?.strip_prefix(br"\u")?.to_str().ok()?, 16).ok()
    };
    let mut at = 0;
    while let Some(skipped) = json.get(at..).and_then(|rest| memchr::memchr(b'\\', rest)) {
        at += skipped;
        at += match (unit_at(json, at), unit_at(json, at + 6)) {
            (Some(0xd800..0xdc00), Some(0xdc00..0xe000)) => 12,
            (Some(0xd800..0xe000), _) => {
                json[at..at + 6].copy_from_slice(br"\ufffd");
                6
            }
            _ => 2,
        };
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_half_a_pair_is_replaced() {
        let mut json = br#""\ud83d\ude00 \\ud83d \ud83d \ude00\u00e9\ud83d""#.to_vec();
        super::replace_lone_surrogates(&mut json);
        assert_eq!(json, br#""\ud83d\ude00 \\ud83d \ufffd \ufffd\u00e9\ufffd""#);
    }
}
