//! The literal text that every match of a regex holds.

use regex_syntax::hir::{Class, Hir, HirKind};

/// Text of less [weight](Required::weight) is too common to be worth looking for.
const LEAST_WEIGHT: usize = 6;
const MAX_ALTERNATIVES: usize = 24;

#[derive(Default)]
pub(super) struct Required {
    pub(super) text: Vec<u8>,
    /// Some of its letters may be in either case.
    pub(super) folds: bool,
    /// A dotless i, a Kelvin sign or a long s may stand for one of its letters.
    pub(super) has_odd_case: bool,
}

impl Required {
    /// A rough measure of how rare it is in source code and prose.
    fn weight(&self) -> usize {
        let weight = |byte: &u8| match byte {
            b' ' | b'\t' => 1,
            b'a'..=b'z' => 2,
            _ => 3,
        };
        self.text.iter().map(weight).sum()
    }
}

/// A match holds all of these. The rarest is first.
pub(super) fn literals(hir: &Hir) -> Vec<Required> {
    let mut found = vec![Required::default()];
    gather(hir, &mut found);
    found.retain(|literal| literal.weight() >= LEAST_WEIGHT);
    found.sort_by_key(|literal| std::cmp::Reverse(literal.weight()));
    found
}

/// A match holds one of these.
pub(super) fn alternatives(hir: &Hir) -> Option<Vec<Required>> {
    if let Some(rarest) = literals(hir).into_iter().next() {
        return Some(vec![rarest]);
    }
    match hir.kind() {
        HirKind::Alternation(parts) => {
            let each: Vec<Vec<Required>> = parts.iter().map(alternatives).collect::<Option<_>>()?;
            Some(Vec::from_iter(each.into_iter().flatten()))
                .filter(|all| all.len() <= MAX_ALTERNATIVES)
        }
        HirKind::Repetition(repetition) if repetition.min == 0 => None,
        kind => kind.subs().iter().find_map(alternatives),
    }
}

/// The last of `found` is the text that leads up to `hir`.
fn gather(hir: &Hir, found: &mut Vec<Required>) {
    let Some(last) = found.last_mut() else { return };
    match hir.kind() {
        HirKind::Empty | HirKind::Look(_) => {}
        HirKind::Literal(literal) => last.text.extend_from_slice(&literal.0),
        HirKind::Class(class) if let Some((letter, has_odd_case)) = letter(class) => {
            last.text.push(letter);
            last.folds = true;
            last.has_odd_case |= has_odd_case;
        }
        HirKind::Capture(capture) => gather(&capture.sub, found),
        HirKind::Concat(parts) => parts.iter().for_each(|part| gather(part, found)),
        HirKind::Repetition(repetition) if repetition.min > 0 => {
            gather(&repetition.sub, found);
            found.push(Required::default());
        }
        _ => found.push(Required::default()),
    }
}

/// The ASCII letter whose cases make up a class, and whether one of those is not ASCII.
fn letter(class: &Class) -> Option<(u8, bool)> {
    let members: Vec<char> = match class {
        Class::Unicode(class) => {
            class.iter().flat_map(|range| range.start()..=range.end()).take(4).collect()
        }
        Class::Bytes(class) => class
            .iter()
            .flat_map(|range| range.start()..=range.end())
            .take(4)
            .map(char::from)
            .collect(),
    };
    match members[..] {
        ['I', 'i', '\u{131}'] => Some((b'i', true)),
        ['K', 'k', '\u{212a}'] => Some((b'k', true)),
        ['S', 's', '\u{17f}'] => Some((b's', true)),
        [upper @ 'A'..='Z', lower] if upper.to_ascii_lowercase() == lower => {
            Some((lower as u8, false))
        }
        _ => None,
    }
}
