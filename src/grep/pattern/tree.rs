//! A basic or extended regex, parsed.

/// Alternatives, each of which is a sequence.
pub(super) type Branches = Vec<Vec<Node>>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Node {
    /// In the C locale, a byte.
    Char(char),
    Any,
    Set(Set),
    LineStart,
    LineEnd,
    /// As the regex crate spells it.
    WordBoundary(&'static str),
    Group(Branches),
    Repeat {
        node: Box<Self>,
        min: u32,
        max: Option<u32>,
    },
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Set {
    pub(super) is_negated: bool,
    pub(super) ranges: Vec<(char, char)>,
    pub(super) classes: Vec<Class>,
}

/// A class such as `[:alpha:]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Class {
    pub(super) name: &'static str,
    /// Its members in glibc's UTF-8 locales, in the regex crate's syntax for the inside of brackets.
    pub(super) members: &'static str,
}

const fn class(name: &'static str, members: &'static str) -> Class {
    Class { name, members }
}

pub(super) const ALPHA: Class = class("alpha", r"[\p{Alphabetic}\p{Nd}--0-9]");
pub(super) const ALNUM: Class = class("alnum", r"\p{Alphabetic}\p{Nd}");
pub(super) const DIGIT: Class = class("digit", "0-9");
pub(super) const SPACE: Class = class("space", r"[\s--\x85\xa0\u{2007}\u{202f}]");
/// ugrep's has the spaces that do not break, too.
pub(super) const UGREP_SPACE: Class = class("space", r"\s");
pub(super) const CLASSES: [Class; 12] = [
    ALPHA,
    ALNUM,
    DIGIT,
    SPACE,
    class("upper", r"\p{Uppercase}\p{Lt}"),
    class("lower", r"\p{Lowercase}\u{1c5}\u{1c8}\u{1cb}\u{1f2}"),
    class("xdigit", "0-9A-Fa-f"),
    class("blank", r"[\t\p{Zs}--\xa0\u{2007}\u{202f}]"),
    class("cntrl", r"\p{Cc}\u{2028}\u{2029}"),
    class("print", r"[^\p{Cc}\p{Cn}\u{2028}\u{2029}]"),
    class("graph", r"[^\p{Cc}\p{Cn}\s]\xa0\u{2007}\u{202f}"),
    class("punct", r"[^\p{Cc}\p{Cn}\s\p{Alphabetic}\p{Nd}]\xa0\u{2007}\u{202f}"),
];

impl Set {
    pub(super) fn has_letter_range(&self) -> bool {
        self.ranges.iter().any(|&(low, high)| low < high && low.is_ascii_alphabetic())
    }
}

impl Node {
    pub(super) fn can_match_nothing(&self) -> bool {
        match self {
            Self::Char(_) | Self::Any | Self::Set(_) => false,
            Self::LineStart | Self::LineEnd | Self::WordBoundary(_) => true,
            Self::Group(branches) => {
                branches.iter().any(|branch| branch.iter().all(Self::can_match_nothing))
            }
            Self::Repeat { node, min, .. } => *min == 0 || node.can_match_nothing(),
        }
    }

    /// Whether `test` holds of this node or of one inside it.
    pub(super) fn has(&self, test: &dyn Fn(&Self) -> bool) -> bool {
        test(self)
            || match self {
                Self::Group(branches) => branches.iter().flatten().any(|node| node.has(test)),
                Self::Repeat { node, .. } => node.has(test),
                _ => false,
            }
    }

    /// Whether each match starts with a word character, or ends with one, as far as is plain to see.
    pub(super) fn has_word_at(&self, edge: fn(&[Self]) -> Option<&Self>) -> bool {
        match self {
            Self::Char(c) => c.is_alphanumeric() || *c == '_',
            Self::Group(branches) => branches
                .iter()
                .all(|branch| edge(branch).is_some_and(|node| node.has_word_at(edge))),
            _ => false,
        }
    }

    /// The texts that it matches, if it is only an alternation of texts that are not empty.
    pub(super) fn literals(&self) -> Option<Vec<String>> {
        let Self::Group(branches) = self else { return None };
        let character = |node: &Self| if let Self::Char(c) = node { Some(*c) } else { None };
        let of_branch = |branch: &Vec<Self>| match &branch[..] {
            [] => None,
            [group @ Self::Group(_)] => group.literals(),
            nodes => Some(vec![nodes.iter().map(character).collect::<Option<String>>()?]),
        };
        Some(branches.iter().map(of_branch).collect::<Option<Vec<_>>>()?.concat())
    }
}
