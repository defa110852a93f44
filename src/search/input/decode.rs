//! Turning the start of an input into UTF-8 text.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::Input;
use crate::matcher::Matcher;
use crate::search::ripgrep_buffers::WINDOW;
use crate::text::unmarked_utf16;

/// How a file's bytes become text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Decoding {
    /// By its byte-order mark, if it has one.
    #[default]
    Marked,
    Raw,
    As(&'static Encoding),
    /// By whatever it appears to be.
    Detected,
}

const MARKS: [&[u8]; 3] = [b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"];

/// Reads the head of `input`, and arranges for the rest to be decoded if it must be. Returns
/// whether the text is just the input's bytes.
#[inline]
pub(crate) fn prepare_decoding<'a>(
    input: &mut Input<'a>,
    decoding: Decoding,
    matcher: &'a Matcher,
) -> io::Result<bool> {
    let mut len = input.fill(WINDOW)?;
    // A stream is waited for only while it may be in the middle of a mark.
    while len < 3
        && !input.ends_at(len)
        && MARKS.iter().any(|mark| mark.starts_with(input.window()))
    {
        len = input.fill(WINDOW)?;
    }
    let marked = Encoding::for_bom(input.window()).map(|(encoding, _)| encoding);
    match (decoding, marked) {
        (Decoding::Raw, _) | (Decoding::Marked, None) => return Ok(true),
        (Decoding::As(encoding), _) => transcode(input, encoding),
        (_, Some(encoding)) if encoding != UTF_8 => transcode(input, encoding),
        (_, Some(_)) => {
            input.consume(3);
            input.offset = 0;
        }
        (Decoding::Detected, None) => {
            let head = &input.window()[..len];
            if let Some(encoding) = unmarked_utf16(head) {
                transcode(input, encoding);
            } else if head.contains(&0) || input.ends_at(len) && is_utf8(head) {
                return Ok(true);
            } else {
                input.wrap(|bytes| {
                    let lines = BufReader::with_capacity(WINDOW, bytes);
                    Box::new(Converted {
                        lines,
                        matcher,
                        legacy: Legacy::new(),
                        ready: io::Cursor::default(),
                    })
                });
            }
        }
    }
    Ok(false)
}

/// A byte-order mark overrides `encoding`, as in ripgrep.
pub(crate) fn transcode(input: &mut Input<'_>, encoding: &'static Encoding) {
    let mut builder = DecodeReaderBytesBuilder::new();
    builder.encoding(Some(encoding)).utf8_passthru(true).strip_bom(true).bom_override(true);
    input.wrap(|bytes| Box::new(builder.build(bytes)));
}

pub(crate) fn is_utf8(text: &[u8]) -> bool {
    Encoding::utf8_valid_up_to(text) == text.len()
}

/// Converts the lines that are not UTF-8, so that a stray byte does not spoil a file's other lines.
pub(crate) struct Legacy {
    detector: Box<EncodingDetector>,
    sampled: usize,
}

impl Legacy {
    pub(crate) fn new() -> Self {
        Self { detector: Box::new(EncodingDetector::new(Iso2022JpDetection::Deny)), sampled: 0 }
    }

    pub(crate) fn convert(&mut self, text: &[u8], matcher: &Matcher) -> Vec<u8> {
        let lines = || text.split_inclusive(|&byte| byte == b'\n');
        for line in lines().filter(|line| !is_utf8(line)) {
            if self.sampled >= WINDOW {
                break;
            }
            self.sampled += line.len();
            self.detector.feed(&line[..line.len().min(WINDOW)], false);
        }
        let guess = self.detector.guess(None, Utf8Detection::Deny);
        let mut converted = Vec::with_capacity(text.len());
        for line in lines() {
            if is_utf8(line) {
                converted.extend_from_slice(line);
                continue;
            }
            // A few accents are too little to tell by. So if the guess hides a match, the line may
            // be in the commonest encoding after all, or be UTF-8 with a stray byte.
            let decode = |encoding: &'static Encoding| encoding.decode_without_bom_handling(line).0;
            let is_match =
                |decoded: &Cow<'_, str>| matcher.is_found(decoded.as_bytes()).unwrap_or(false);
            let mut decoded = decode(guess);
            if !is_match(&decoded) {
                let others = [WINDOWS_1252, UTF_8].into_iter().filter(|&other| other != guess);
                decoded = others.map(decode).find(is_match).unwrap_or(decoded);
            }
            converted.extend_from_slice(decoded.as_bytes());
        }
        converted
    }
}

struct Converted<'a> {
    lines: BufReader<Box<dyn Read + 'a>>,
    matcher: &'a Matcher,
    legacy: Legacy,
    ready: io::Cursor<Vec<u8>>,
}

impl Read for Converted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ready.fill_buf()?.is_empty() {
            let available = self.lines.fill_buf()?;
            let mut text =
                available[..memchr::memrchr(b'\n', available).map_or(0, |end| end + 1)].to_vec();
            self.lines.consume(text.len());
            if text.is_empty() {
                self.lines.read_until(b'\n', &mut text)?;
            }
            self.ready = io::Cursor::new(if is_utf8(&text) {
                text
            } else {
                self.legacy.convert(&text, self.matcher)
            });
        }
        self.ready.read(buffer)
    }
}
