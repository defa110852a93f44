//! Cheap tests of whether a line may define a name. They spare most lines the parser, and must pass
//! every line that a query would find.

use std::ops::Range;

use bstr::ByteSlice;

/// On a longer line, only this much on either side of the name is looked at.
const REACH: usize = 200;

pub(super) type LineTest = fn(&Mention<'_>) -> bool;

/// A name in a line.
pub(super) struct Mention<'a> {
    /// Both are trimmed.
    before: &'a [u8],
    after: &'a [u8],
    name: &'a [u8],
}

pub(super) fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'$' | 0x80..)
}

impl<'a> Mention<'a> {
    pub(super) fn new(line: &'a [u8], name: Range<usize>) -> Self {
        Self {
            before: line[name.start.saturating_sub(REACH)..name.start].trim_ascii(),
            after: line[name.end..line.len().min(name.end + REACH)].trim_ascii(),
            name: &line[name],
        }
    }

    fn previous_word(&self) -> &[u8] {
        let start = self.before.iter().rposition(|&byte| !is_word(byte)).map_or(0, |at| at + 1);
        &self.before[start..]
    }

    fn follows_word(&self, words: &str) -> bool {
        words.split(' ').any(|word| word.as_bytes() == self.previous_word())
    }

    /// The start of the line counts as any of them.
    fn follows(&self, marks: &[u8]) -> bool {
        self.before.last().is_none_or(|last| marks.contains(last))
    }

    /// The end of the line and a comment count as any of them.
    fn precedes(&self, marks: &[u8]) -> bool {
        self.after.first().is_none_or(|first| marks.contains(first) || *first == b'/')
            && !self.after.starts_with(b"==")
    }

    fn is_capitalized(&self) -> bool {
        self.name
            .iter()
            .find(|&&byte| byte != b'_')
            .is_some_and(|first| !first.is_ascii_lowercase())
    }

    fn is_in_comment(&self) -> bool {
        self.before.starts_with(b"//") || self.before.starts_with(b"* ") && !self.precedes(b"(")
    }
}

/// For C and its kin, where a definition starts with a type.
pub(super) fn typed(mention: &Mention<'_>) -> bool {
    let Mention { before, after, .. } = mention;
    if before.starts_with(b"#") {
        return mention.follows_word("define");
    } else if mention.is_in_comment() || before.ends_with(b"->") {
        return false;
    } else if mention.follows_word("class interface enum record namespace module concept using") {
        return true;
    } else if mention.follows_word("struct union") {
        return mention.precedes(b"{:<") || after.starts_with(b"final");
    } else if before.contains_str("typedef")
        || before.contains_str("namespace ")
        || before.contains_str("module ")
    {
        return true;
    } else if mention.follows_word("return new else throw case goto if while await") {
        return false;
    }
    let is_statement = after.ends_with(b";") && !after.contains(&b'{');
    match before.last() {
        // An enumerator, a constructor, a function whose type is on the line above, or a typedef's end.
        None | Some(b'{' | b',') if mention.precedes(b"(") && !after.is_empty() => {
            !is_statement || mention.is_capitalized()
        }
        None => mention.precedes(b",={};[<"),
        Some(b'{' | b',') => {
            mention.precedes(b",={};") && !before.contains(&b'(') || before.starts_with(b"}")
        }
        Some(b'(') => false,
        Some(&last) if is_word(last) || b"*&>]:~})?".contains(&last) => {
            let is_in_expression =
                before.contains(&b'=') && !before.contains(&b'<') && !before.starts_with(b"@");
            !is_in_expression
                && (mention.precedes(b"({=;[<:")
                    || before.starts_with(b"}")
                    || mention.is_capitalized())
        }
        Some(_) => false,
    }
}

pub(super) fn rust(mention: &Mention<'_>) -> bool {
    let is_variant =
        mention.follows(b"{,]") && mention.precedes(b",({=}") && mention.is_capitalized();
    let is_item = mention.follows_word("fn struct union enum trait type const static mod")
        || mention.before.ends_with(b"static mut")
        || mention.before.ends_with(b"macro_rules!");
    (is_item || is_variant) && !mention.is_in_comment()
}

pub(super) fn go(mention: &Mention<'_>) -> bool {
    let Mention { before, after, .. } = mention;
    let is_method = before.starts_with(b"func") && before.ends_with(b")") && mention.precedes(b"(");
    // In a group of constants or types, or in an interface.
    let is_in_group = (before.is_empty()
        || before.ends_with(b"{") && before.contains_str("interface"))
        && !after.starts_with(b".")
        && !after.starts_with(b":");
    let is_in_list = before.ends_with(b",") && !before.contains(&b'(') && after.contains_str(" = ");
    mention.follows_word("func type const var") || is_method || is_in_group || is_in_list
}

pub(super) fn python(mention: &Mention<'_>) -> bool {
    let is_assigned =
        mention.follows(b"=") && mention.precedes(b"=:") && mention.after.contains(&b'=');
    mention.follows_word("def class type")
        || is_assigned && (mention.is_capitalized() || mention.after.contains_str("lambda"))
}

pub(super) fn javascript(mention: &Mention<'_>) -> bool {
    let after = mention.after;
    let keywords = "function class const let var interface type enum namespace module async static get set \
        public private protected readonly abstract override";
    let is_given_function = mention.precedes(b"=:")
        && (after.contains_str("function")
            || after.contains_str("=>")
            || after.ends_with(b"(")
            || after.len() == 1);
    let is_member = mention.follows(b"{},;*#") && mention.precedes(b"(<?");
    let is_enumerator =
        mention.follows(b"{,") && mention.precedes(b",=}") && mention.is_capitalized();
    !mention.is_in_comment()
        && (mention.follows_word(keywords) || is_given_function || is_member || is_enumerator)
}

pub(super) fn ruby(mention: &Mention<'_>) -> bool {
    let keywords = ["def ", "class ", "module ", "alias "];
    mention.follows_word("def class module alias")
        || mention.follows(b".:") && keywords.iter().any(|word| mention.before.contains_str(word))
        || mention.follows(b";") && mention.precedes(b"=") && mention.is_capitalized()
}
