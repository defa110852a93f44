//! A definition in a text, and a name to look for.

use std::ops::Range;

/// What is defined. A query's captures have these names.
#[cfg_attr(not(feature = "definitions"), expect(dead_code, reason = "only the parser reads it"))]
pub(super) const KINDS: [&str; 15] = [
    "function",
    "method",
    "property",
    "macro",
    "class",
    "struct",
    "union",
    "enum",
    "interface",
    "trait",
    "type",
    "module",
    "constant",
    "variable",
    IMPL,
];
/// A Rust `impl` block. It holds definitions and has a type's name, but does not define that type.
pub(super) const IMPL: &str = "impl";
const MAX_SIGNATURE: usize = 240;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Definition {
    pub(crate) name: String,
    /// One of [`KINDS`].
    pub(crate) kind: &'static str,
    /// The names of what it lies in or belongs to, outermost first.
    pub(crate) containers: Vec<String>,
    /// How many definitions it lies in.
    pub(crate) depth: usize,
    pub(crate) name_span: Range<usize>,
    /// Without its doc comment.
    pub(crate) span: Range<usize>,
    /// What comes before its body, on one line.
    pub(crate) signature: String,
}

impl Definition {
    /// One that lies in no other. `header` is the text for its signature.
    pub(super) fn new(
        kind: &'static str,
        name: &[u8],
        name_span: Range<usize>,
        span: Range<usize>,
        header: &[u8],
    ) -> Self {
        let header = String::from_utf8_lossy(header);
        let joined = Vec::from_iter(header.split_whitespace()).join(" ");
        let mut signature = joined.replace("( ", "(").replace(", )", ")").replace(" )", ")");
        signature.truncate(signature.trim_end_matches([' ', '{', ':', ';', ',', '\\']).len());
        if signature.len() > MAX_SIGNATURE {
            signature.truncate(signature.floor_char_boundary(MAX_SIGNATURE));
            signature.push('…');
        }
        let name = String::from_utf8_lossy(name).into();
        Self { name, kind, containers: Vec::new(), depth: 0, name_span, span, signature }
    }

    pub(super) fn is_code(&self) -> bool {
        matches!(self.kind, "function" | "method" | "property")
    }

    pub(super) fn is_value(&self) -> bool {
        matches!(self.kind, "constant" | "variable")
    }
}

/// Puts definitions in order, and tells each what it lies in. Local values are dropped.
pub(super) fn nest(mut found: Vec<Definition>) -> Vec<Definition> {
    found.sort_by_key(|one| (one.span.start, std::cmp::Reverse(one.span.end), one.name_span.start));
    let mut nested: Vec<Definition> = Vec::with_capacity(found.len());
    let mut open: Vec<usize> = Vec::new();
    for mut definition in found {
        let span = &definition.span;
        let holds = |outer: &Definition| outer.span.end >= span.end && outer.span != *span;
        while open.pop_if(|&mut place| !holds(&nested[place])).is_some() {}
        if let Some(outer) = open.last().map(|&place| &nested[place]) {
            if definition.is_value() && outer.is_code() {
                continue;
            }
            let is_in_type = !outer.is_code() && !outer.is_value() && outer.kind != "module";
            if definition.kind == "function" && is_in_type {
                definition.kind = "method";
            }
            definition.depth = outer.depth + 1;
            // `typedef struct a {} a` and `const a = function a() {}` are not inside themselves.
            let is_same = outer.name == definition.name && definition.kind != "method";
            let names = outer.containers.iter().chain((!is_same).then_some(&outer.name));
            definition.containers.splice(..0, names.cloned());
        }
        open.push(nested.len());
        nested.push(definition);
    }
    nested
}

/// A name such as `push`, `Vec::push` or `http.Server.Close`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct QualifiedName {
    pub(crate) name: String,
    qualifiers: Vec<String>,
}

impl std::fmt::Display for QualifiedName {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.qualifiers.iter().try_for_each(|qualifier| write!(f, "{qualifier}."))?;
        f.write_str(&self.name)
    }
}

impl QualifiedName {
    /// `None` unless each part is an identifier.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let text = text.trim().trim_end_matches("()").replace("::", ".").replace("->", ".");
        let mut parts =
            Vec::from_iter(text.trim_start_matches('.').split(['.', '#']).map(String::from));
        let is_identifier = |part: &String| {
            // These are for Ruby's methods and C++'s destructors.
            let core =
                part.strip_suffix(['?', '!', '=']).or(part.strip_prefix('~')).unwrap_or(part);
            !core.is_empty() && core.chars().all(|c| c.is_alphanumeric() || matches!(c, '_' | '$'))
        };
        parts.iter().all(is_identifier).then_some(())?;
        Some(Self { name: parts.pop()?, qualifiers: parts })
    }

    /// The last qualifier has to name the definition's own container. Where it has none, and for the
    /// other qualifiers, the file's name and its folders count too, as modules and packages.
    pub(crate) fn fits(&self, definition: &Definition, path: &[u8], ignores_case: bool) -> bool {
        let is_same =
            |a: &str, b: &str| a == b || ignores_case && a.to_lowercase() == b.to_lowercase();
        if definition.kind == IMPL || !is_same(&self.name, &definition.name) {
            return false;
        }
        let mut qualifiers = self.qualifiers.iter().rev();
        let path = String::from_utf8_lossy(path);
        let modules = path.rsplit('/').map(|name| name.split('.').next().unwrap_or(name));
        let mut outer = definition.containers.iter().rev().map(String::as_str).chain(modules);
        if !definition.containers.is_empty()
            && let Some((last, container)) = qualifiers.next().zip(outer.next())
            && !is_same(last, container)
        {
            return false;
        }
        qualifiers.all(|qualifier| outer.any(|name| is_same(qualifier, name)))
    }
}
