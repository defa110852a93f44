//! From a regex to a plan.
//!
//! Each part of the regex is summed up by the strings that its matches start with, those that they
//! end with, and a plan for what lies between. Neighbouring parts join their ends while that gives
//! few strings, which is what keeps the grams that cross a class, an option or a group.

use regex_syntax::hir::{Class, Hir, HirKind};

use super::Plan;
use crate::matcher::is_blank;

const MAX_STRINGS: usize = 16;
const MAX_LEN: usize = 64;
/// A class with more members than this has too many even when its cases are merged.
const MAX_CLASS: usize = 40;

/// With no white space but line ends.
type Strings = Vec<Vec<u8>>;

#[derive(Clone)]
struct Facts {
    heads: Strings,
    /// The plan for the middle, and the tails. `None` if `heads` are the whole matches.
    rest: Option<(Plan, Strings)>,
}

/// How to sum a regex up.
#[derive(Clone, Copy)]
struct Reading {
    /// The plan is made in lower case, which stands for either.
    lowers: bool,
    /// The class of the cases of `i` may match a dotless i.
    has_dotless_i: bool,
}

pub(super) fn plan(hir: &Hir) -> Plan {
    let lowers = mixes_cases(hir);
    let plan = |has_dotless_i: bool| Facts::of(hir, Reading { lowers, has_dotless_i }).into_plan();
    if !has_cases_of_i(hir) {
        return plan(false);
    }
    // To list both for each `i` would double the strings each time.
    Plan::any([plan(false), Plan::all([Plan::text("\u{131}".as_bytes()), plan(true)])])
}

/// Whether `class` is `i` as grep reads it when case is ignored.
fn is_cases_of_i(class: &Class) -> bool {
    let Class::Unicode(class) = class else { return false };
    class.iter().flat_map(|range| range.start()..=range.end()).eq(['I', 'i', '\u{131}'])
}

fn has_cases_of_i(hir: &Hir) -> bool {
    match hir.kind() {
        HirKind::Class(class) => is_cases_of_i(class),
        kind => kind.subs().iter().any(has_cases_of_i),
    }
}

/// Whether a class that is small enough to be listed has a letter in both cases.
fn mixes_cases(hir: &Hir) -> bool {
    let has_both = |members: Strings| {
        let mut capitals = members.iter().filter(|member| member[0].is_ascii_uppercase());
        capitals.any(|capital| members.contains(&capital.to_ascii_lowercase()))
    };
    match hir.kind() {
        HirKind::Class(class) => members(class).is_some_and(has_both),
        kind => kind.subs().iter().any(mixes_cases),
    }
}

fn members(class: &Class) -> Option<Strings> {
    let members: Strings = match class {
        // Files that have these two are searched whatever the plan says.
        Class::Unicode(class) => (class.iter().flat_map(|range| range.start()..=range.end()))
            .filter(|c| !matches!(c, '\u{212a}' | '\u{17f}'))
            .map(|c| c.to_string().into_bytes())
            .take(MAX_CLASS + 1)
            .collect(),
        Class::Bytes(class) => class
            .iter()
            .flat_map(|range| range.start()..=range.end())
            .map(|byte| vec![byte])
            .collect(),
    };
    (members.len() <= MAX_CLASS).then_some(members)
}

fn tidy(mut strings: Strings) -> Strings {
    for string in &mut strings {
        string.retain(|&byte| byte == b'\n' || !is_blank(byte));
    }
    strings.sort_unstable();
    strings.dedup();
    strings
}

fn one_of(strings: &Strings) -> Plan {
    Plan::any(strings.iter().map(|string| Plan::text(string)))
}

impl Facts {
    fn exactly(strings: Strings) -> Self {
        Self { heads: tidy(strings), rest: None }
    }

    fn empty() -> Self {
        Self::exactly(vec![Vec::new()])
    }

    fn within(plan: Plan) -> Self {
        Self { heads: vec![Vec::new()], rest: Some((plan, vec![Vec::new()])) }
    }

    fn of(hir: &Hir, reading: Reading) -> Self {
        let lowers = reading.lowers;
        let of = |hir: &Hir| Self::of(hir, reading);
        let listed = |mut strings: Strings| {
            strings.iter_mut().filter(|_| lowers).for_each(|string| string.make_ascii_lowercase());
            Self::exactly(strings)
        };
        match hir.kind() {
            HirKind::Empty | HirKind::Look(_) => Self::empty(),
            HirKind::Literal(literal) => listed(vec![literal.0.to_vec()]),
            HirKind::Class(class) if is_cases_of_i(class) => match reading.has_dotless_i {
                true => Self::within(Plan::ANYTHING),
                false => listed(vec![b"i".into()]),
            },
            HirKind::Class(class) => {
                let facts =
                    members(class).map(listed).filter(|facts| facts.heads.len() <= MAX_STRINGS);
                facts.unwrap_or_else(|| Self::within(Plan::ANYTHING))
            }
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
    fn loosened(self) -> (Strings, Plan, Strings) {
        let (middle, tails) = self.rest.unwrap_or_else(|| (Plan::ANYTHING, self.heads.clone()));
        (self.heads, middle, tails)
    }

    fn then(self, next: Self) -> Self {
        let tails = self.rest.as_ref().map_or(&self.heads, |(_, tails)| tails);
        if tails.len() * next.heads.len() > MAX_STRINGS
            || tails.iter().any(|tail| tail.len() > MAX_LEN)
        {
            let (heads, before, tails) = self.loosened();
            let (next_heads, after, next_tails) = next.loosened();
            let middle = Plan::all([before, one_of(&tails), one_of(&next_heads), after]);
            return Self { heads, rest: Some((middle, next_tails)) };
        }
        let pairs = tails.iter().flat_map(|tail| next.heads.iter().map(move |head| [tail, head]));
        let joined = tidy(pairs.map(|[tail, head]| [&tail[..], head].concat()).collect());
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
        if count <= MAX_STRINGS && parts.iter().all(|part| part.rest.is_none()) {
            return Self::exactly(parts.into_iter().flat_map(|part| part.heads).collect());
        }
        Self::within(Plan::any(parts.into_iter().map(Self::into_plan)))
    }

    fn repeated(self, min: u32, max: Option<u32>) -> Self {
        let is_exact = self.rest.is_none();
        match (min, max) {
            _ if is_exact && self.heads == [Vec::<u8>::new()] => self,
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
