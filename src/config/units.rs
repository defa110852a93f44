//! Sizes and durations in the settings, as people write them.

use std::num::NonZeroUsize;

use serde::{Deserialize, Deserializer, de::Error};

/// A budget below this, with no unit, was not meant in bytes.
const LEAST_BARE_BUDGET: u64 = 1 << 20;

#[derive(Deserialize)]
#[serde(untagged)]
enum Quantity {
    Number(u64),
    Text(String),
}

/// Every prefix is a power of 1,024, so `G`, `GB` and `GiB` are the same.
fn bytes<'de, D: Deserializer<'de>>(input: D, least_bare: u64) -> Result<u64, D::Error> {
    let parsed = match Quantity::deserialize(input) {
        Ok(Quantity::Number(number)) => (number >= least_bare).then_some(number),
        Ok(Quantity::Text(text)) => {
            parse_size::Config::new().with_binary().parse_size(text.trim()).ok()
        }
        Err(_) => None,
    };
    parsed.ok_or_else(|| D::Error::custom(r#"a size is a string such as "500M" or "1.5 GiB""#))
}

pub(super) fn budget<'de, D: Deserializer<'de>>(input: D) -> Result<u64, D::Error> {
    bytes(input, LEAST_BARE_BUDGET)
}

pub(super) fn chunk_size<'de, D: Deserializer<'de>>(input: D) -> Result<NonZeroUsize, D::Error> {
    let size = usize::try_from(bytes(input, 0)?).ok().and_then(NonZeroUsize::new);
    size.ok_or_else(|| D::Error::custom("a chunk has at least one byte"))
}

/// A bare number is seconds. Zero turns a timer off, so a part of a second is rounded up.
pub(super) fn seconds<'de, D: Deserializer<'de>>(input: D) -> Result<u32, D::Error> {
    let from_text = |text: &str| match text {
        "never" | "off" => Some(0),
        _ => text.parse().ok().or_else(|| {
            let duration = humantime::parse_duration(text).ok()?;
            duration.as_secs().checked_add((duration.subsec_nanos() > 0).into())
        }),
    };
    let parsed = match Quantity::deserialize(input) {
        Ok(Quantity::Number(number)) => Some(number),
        Ok(Quantity::Text(text)) => from_text(&text.trim().to_lowercase()),
        Err(_) => None,
    };
    let advice = r#"a duration is a number of seconds, or a string such as "15m" or "2 hours""#;
    parsed.and_then(|seconds| seconds.try_into().ok()).ok_or_else(|| D::Error::custom(advice))
}
