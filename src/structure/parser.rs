//! Running tree-sitter and a language's query over an excerpt.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::OnceLock;
use std::time::Instant;

use tree_sitter::{
    Node, ParseOptions, Parser, Query, QueryCursor, QueryCursorOptions, QueryMatch,
    StreamingIterator,
};

use super::definition::{Definition, KINDS};
use super::languages::{LANGUAGES, Language};
use super::source::Source;

/// Nodes that lie deeper than this define nothing that is worth the time.
const MAX_DEPTH: u32 = 200;

thread_local! {
    static TOOLS: RefCell<(Parser, QueryCursor)> = RefCell::new((Parser::new(), QueryCursor::new()));
}

/// A query takes up to a tenth of a second to compile, so each is compiled when it is first needed.
fn query_of(language: &'static Language) -> &'static Query {
    static QUERIES: [OnceLock<Query>; LANGUAGES.len()] = [const { OnceLock::new() }; _];
    let place =
        LANGUAGES.iter().position(|known| std::ptr::eq(known, language)).unwrap_or_default();
    QUERIES[place].get_or_init(|| {
        Query::new(&(language.grammar)(), &language.queries.concat()).expect("each query is tested")
    })
}

/// The definitions in an excerpt, and whether it has a syntax error. `None` if `deadline` passes.
pub(super) fn parse(
    language: &'static Language,
    source: &Source<'_>,
    deadline: &mut Instant,
) -> Option<(Vec<Definition>, bool)> {
    let began = Instant::now();
    let query = query_of(language);
    *deadline += began.elapsed();
    let go_on = || {
        if Instant::now() < *deadline { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    let code = &source.excerpt.code[..];
    TOOLS.with_borrow_mut(|(parser, cursor)| {
        // This also drops what a parse that ran out of time has left.
        parser.set_language(&(language.grammar)()).ok()?;
        let read = &mut |at: usize, _| code.get(at..).unwrap_or_default();
        let tree = parser.parse_with_options(
            read,
            None,
            Some(ParseOptions::new().progress_callback(&mut |_| go_on())),
        )?;
        cursor.set_max_start_depth(Some(MAX_DEPTH));
        let mut progress = |_: &_| go_on();
        let options = QueryCursorOptions::new().progress_callback(&mut progress);
        let mut matches = cursor.matches_with_options(query, tree.root_node(), code, options);
        let mut by_name = BTreeMap::<usize, (usize, Definition)>::new();
        while let Some(found) = matches.next() {
            let Some(definition) = definition_of(found, query, source) else { continue };
            let at = definition.name_span.start;
            if by_name.get(&at).is_none_or(|(pattern, _)| found.pattern_index < *pattern) {
                by_name.insert(at, (found.pattern_index, definition));
            }
        }
        let definitions = by_name.into_values().map(|(_, definition)| definition).collect();
        go_on().is_continue().then(|| (definitions, tree.root_node().has_error()))
    })
}

fn definition_of(
    found: &QueryMatch<'_, '_>,
    query: &Query,
    source: &Source<'_>,
) -> Option<Definition> {
    let captures =
        || found.captures().iter().map(|one| (query.capture_names()[one.index as usize], one.node));
    let captured =
        |wanted: &str| captures().find(|(name, _)| *name == wanted).map(|(_, node)| node);
    let (kind, node) = captures()
        .find_map(|(name, node)| Some((*KINDS.iter().find(|&&kind| kind == name)?, node)))?;
    let code = &source.excerpt.code[..];
    let mut containers = Vec::new();
    let name = identifier(captured("name")?, code, &mut containers);
    if name.is_missing() || name.byte_range().is_empty() {
        return None;
    }
    if let Some(container) = captured("container") {
        let text = String::from_utf8_lossy(
            &code[identifier(container, code, &mut Vec::new()).byte_range()],
        );
        containers.extend(
            text.split('.').filter(|&part| part != "prototype" && part != "this").map(String::from),
        );
    }
    let body = [Some(node), node.child_by_field_name("value"), node.child_by_field_name("right")];
    let body = body.into_iter().flatten().find_map(|holder| holder.child_by_field_name("body"));
    let header_end = match body {
        Some(body) if body.start_byte() > name.start_byte() => Some(body.start_byte()),
        _ if matches!(kind, "function" | "method")
            && !code[node.byte_range()].ends_with(b"end") =>
        {
            Some(node.end_byte())
        }
        _ => None,
    };
    let kind = if kind == "function" && !containers.is_empty() { "method" } else { kind };
    // JavaScript's private members have a `#` in front.
    let name_start = name.start_byte() + usize::from(code[name.start_byte()] == b'#');
    Some(Definition {
        containers,
        ..source.definition(kind, name_start..name.end_byte(), node.byte_range(), header_end)
    })
}

/// The identifier inside a declarator, or a generic or qualified name. Its qualifiers go to `containers`.
fn identifier<'a>(mut node: Node<'a>, code: &[u8], containers: &mut Vec<String>) -> Node<'a> {
    const WRAPPERS: [&str; 6] = [
        "parenthesized_declarator",
        "reference_declarator",
        "attributed_declarator",
        "pointer_type",
        "nested_namespace_specifier",
        "type",
    ];
    loop {
        if let Some(scope) = node.child_by_field_name("scope").filter(|_| containers.len() < 16) {
            let scope = scope.child_by_field_name("name").unwrap_or(scope);
            containers.push(String::from_utf8_lossy(&code[scope.byte_range()]).into());
        }
        let by_field =
            ["declarator", "name", "type"].iter().find_map(|field| node.child_by_field_name(field));
        let place = if node.kind() == "nested_namespace_specifier" {
            node.named_child_count().saturating_sub(1)
        } else {
            0
        };
        let wrapped = || WRAPPERS.contains(&node.kind()).then(|| node.named_child(place as _))?;
        let Some(inner) = by_field.or_else(wrapped) else { return node };
        node = inner;
    }
}
