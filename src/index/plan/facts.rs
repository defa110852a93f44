//! From a regex to a plan.
//!
//! Each part of the regex is summed up by the phrases that its matches start with, those that they
//! end with, and a plan for what lies between. Neighbouring parts join their ends while that gives
//! few phrases, which is what keeps the grams that cross a class, an option or a group.

use regex_syntax::hir::{Class, Hir, HirKind, Look};

use super::Plan;
use super::phrase::Phrase;
use crate::index::signature::{StandIn, is_in_word};

const MAX_PHRASES: usize = 16;
const MAX_LEN: usize = 64;
/// A class with more members than this has too many even when its cases are merged.
const MAX_CLASS: usize = 40;

type Phrases = Vec<Phrase>;

#[derive(Clone)]
struct Facts {
    heads: Phrases,
    /// The plan for the middle, and the tails. `None` if `heads` are the whole matches.
    rest: Option<(Plan, Phrases)>,
}

/// What a search's flags say about every match.
#[derive(Clone, Copy)]
pub(super) struct Context {
    /// No word goes on past either end of it, as under `-w` and `-x`.
    pub(super) has_edges: bool,
    /// It has no line end, even where a class would allow one.
    pub(super) is_within_line: bool,
}

impl Context {
    /// What lies at each end of a match.
    pub(super) fn edge(self) -> Phrase {
        if self.has_edges { Phrase::edge() } else { Phrase::default() }
    }
}

/// How to sum a regex up.
#[derive(Clone, Copy)]
struct Reading {
    context: Context,
    /// The plan is made in lower case, which stands for either.
    lowers: bool,
    /// Whether a class may match one of its stand-ins.
    has_stand_ins: bool,
}

pub(super) fn plan(hir: &Hir, context: Context) -> Plan {
    let mut classes = Vec::new();
    list_classes(hir, &mut classes);
    let lowers = classes.iter().any(Members::mixes_cases);
    let plan = |has_stand_ins: bool| {
        let reading = Reading { context, lowers, has_stand_ins };
        let edge = || Facts::exactly(vec![context.edge()]);
        let branches = branches(hir).into_iter().map(|branch| Facts::of(branch, reading));
        Plan::any(branches.map(|facts| edge().then(facts).then(edge()).into_plan()))
    };
    let mut kinds = vec![StandIn::Letter, StandIn::Space];
    kinds.retain(|kind| classes.iter().any(|members| members.stand_ins.contains(kind)));
    Plan::with_stand_ins(plan(false), &kinds, || plan(true))
}

/// The alternatives of a regex, which is its own only one unless it is an alternation.
fn branches(hir: &Hir) -> Vec<&Hir> {
    match hir.kind() {
        HirKind::Alternation(parts) => parts.iter().flat_map(branches).collect(),
        HirKind::Capture(capture) => branches(&capture.sub),
        _ => vec![hir],
    }
}

/// Those of a class that is small enough to be listed.
#[derive(Default)]
struct Members {
    plain: Vec<Vec<u8>>,
    stand_ins: Vec<StandIn>,
}

impl Members {
    fn of(class: &Class) -> Option<Self> {
        let mut members = Self::default();
        match class {
            Class::Unicode(class) => {
                let all = class.iter().flat_map(|range| range.start()..=range.end());
                for c in all.take(MAX_CLASS + 1) {
                    match StandIn::of(c) {
                        Some(kind) => members.stand_ins.push(kind),
                        None => members.plain.push(c.to_string().into_bytes()),
                    }
                }
            }
            Class::Bytes(class) => {
                let all = class.iter().flat_map(|range| range.start()..=range.end());
                members.plain = all.map(|byte| vec![byte]).collect();
            }
        }
        (members.plain.len() + members.stand_ins.len() <= MAX_CLASS).then_some(members)
    }

    /// Whether it has a letter in both cases.
    fn mixes_cases(&self) -> bool {
        let mut capitals = self.plain.iter().filter(|member| member[0].is_ascii_uppercase());
        capitals.any(|capital| self.plain.contains(&capital.to_ascii_lowercase()))
    }
}

fn list_classes(hir: &Hir, classes: &mut Vec<Members>) {
    match hir.kind() {
        HirKind::Class(class) => classes.extend(Members::of(class)),
        kind => kind.subs().iter().for_each(|part| list_classes(part, classes)),
    }
}

/// Whether a member of `class` can be part of a word, as the index knows words.
fn may_be_in_word(class: &Class) -> bool {
    match class {
        Class::Unicode(class) => (class.iter().flat_map(|range| range.start()..=range.end()))
            .take_while(char::is_ascii)
            .any(|c| is_in_word(c as u8)),
        Class::Bytes(class) => {
            class.iter().flat_map(|range| range.start()..=range.end()).any(is_in_word)
        }
    }
}

fn tidy(mut phrases: Phrases) -> Phrases {
    phrases.sort_unstable();
    phrases.dedup();
    phrases
}

fn one_of(phrases: &Phrases) -> Plan {
    Plan::any(phrases.iter().map(Plan::phrase))
}

impl Reading {
    fn phrase(self, text: &[u8]) -> Phrase {
        if self.lowers { Phrase::of(&text.to_ascii_lowercase()) } else { Phrase::of(text) }
    }
}

impl Facts {
    fn exactly(phrases: Phrases) -> Self {
        Self { heads: tidy(phrases), rest: None }
    }

    fn empty() -> Self {
        Self::exactly(vec![Phrase::default()])
    }

    fn within(plan: Plan) -> Self {
        Self { heads: vec![Phrase::default()], rest: Some((plan, vec![Phrase::default()])) }
    }

    fn of_class(class: &Class, reading: Reading) -> Self {
        let members = Members::of(class);
        let members =
            members.filter(|members| !reading.has_stand_ins || members.stand_ins.is_empty());
        let listed = members.map(|Members { mut plain, .. }| {
            plain.retain(|member| !reading.context.is_within_line || member != b"\n");
            Self::exactly(plain.iter().map(|member| reading.phrase(member)).collect())
        });
        match listed {
            Some(facts) if facts.heads.len() <= MAX_PHRASES => facts,
            _ if may_be_in_word(class) => Self::within(Plan::ANYTHING),
            _ => Self {
                heads: vec![Phrase::edge()],
                rest: Some((Plan::ANYTHING, vec![Phrase::edge()])),
            },
        }
    }

    fn of(hir: &Hir, reading: Reading) -> Self {
        let of = |hir: &Hir| Self::of(hir, reading);
        match hir.kind() {
            HirKind::Empty | HirKind::Look(Look::WordAsciiNegate | Look::WordUnicodeNegate) => {
                Self::empty()
            }
            // Every other assertion has something that is not part of a word on one side.
            HirKind::Look(_) => Self::exactly(vec![Phrase::edge()]),
            HirKind::Literal(literal) => Self::exactly(vec![reading.phrase(&literal.0)]),
            HirKind::Class(class) => Self::of_class(class, reading),
            HirKind::Capture(capture) => of(&capture.sub),
            HirKind::Concat(parts) => parts.iter().map(of).fold(Self::empty(), Self::then),
            HirKind::Alternation(parts) => Self::either(parts.iter().map(of).collect()),
            HirKind::Repetition(repetition) => {
                of(&repetition.sub).repeated(repetition.min, repetition.max)
            }
        }
    }

    fn into_plan(self) -> Plan {
        match self.rest {
            None => one_of(&self.heads),
            Some((middle, tails)) => Plan::all([one_of(&self.heads), middle, one_of(&tails)]),
        }
    }

    /// The heads, the middle and the tails, with nothing said of how they join.
    fn loosened(self) -> (Phrases, Plan, Phrases) {
        let (middle, tails) = self.rest.unwrap_or_else(|| (Plan::ANYTHING, self.heads.clone()));
        (self.heads, middle, tails)
    }

    fn then(self, next: Self) -> Self {
        let tails = self.rest.as_ref().map_or(&self.heads, |(_, tails)| tails);
        if tails.len() * next.heads.len() > MAX_PHRASES
            || tails.iter().any(|tail| tail.len() > MAX_LEN)
        {
            let (heads, before, tails) = self.loosened();
            let (next_heads, after, next_tails) = next.loosened();
            let middle = Plan::all([before, one_of(&tails), one_of(&next_heads), after]);
            return Self { heads, rest: Some((middle, next_tails)) };
        }
        let pairs = tails.iter().flat_map(|tail| next.heads.iter().map(|head| tail.then(head)));
        let joined = tidy(pairs.collect());
        match (self.rest, next.rest) {
            (None, rest) => Self { heads: joined, rest },
            (Some((before, _)), None) => Self { heads: self.heads, rest: Some((before, joined)) },
            (Some((before, _)), Some((after, tails))) => Self {
                heads: self.heads,
                rest: Some((Plan::all([before, one_of(&joined), after]), tails)),
            },
        }
    }

    fn either(parts: Vec<Self>) -> Self {
        let count: usize = parts.iter().map(|part| part.heads.len()).sum();
        if count <= MAX_PHRASES && parts.iter().all(|part| part.rest.is_none()) {
            return Self::exactly(parts.into_iter().flat_map(|part| part.heads).collect());
        }
        Self::within(Plan::any(parts.into_iter().map(Self::into_plan)))
    }

    fn repeated(self, min: u32, max: Option<u32>) -> Self {
        let is_exact = self.rest.is_none();
        match (min, max) {
            _ if is_exact && self.heads == [Phrase::default()] => self,
            (1.., _) if is_exact && self.heads == [Phrase::edge()] => self,
            _ if is_exact && self.heads.iter().all(Phrase::is_blank) => {
                Self::exactly(vec![Phrase::possible_edge()])
            }
            (0, Some(1)) => Self::either(vec![self, Self::empty()]),
            (0, _) => Self::within(Plan::ANYTHING),
            _ => {
                // Every match starts with this many copies, and ends with as many.
                let copies = if is_exact { min.min(4) } else { 1 };
                let run = (1..copies).fold(self.clone(), |run, _| run.then(self.clone()));
                if max == Some(copies) {
                    return run;
                }
                let (heads, middle, tails) = run.loosened();
                Self { heads, rest: Some((middle, tails)) }
            }
        }
    }
}
