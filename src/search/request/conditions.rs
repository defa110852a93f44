//! Further patterns that a line or a file must match, or must not.

use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use crate::matcher::{Form, Matcher, PatternList, Syntax};
use crate::search::query::{FileCondition, Query};
use crate::text::printable;

/// Each is read as the search's own pattern is.
#[derive(Clone, Debug, Default)]
pub(crate) struct Conditions {
    pub(crate) line_has: Vec<String>,
    pub(crate) line_lacks: Vec<String>,
    pub(crate) file_has: Vec<String>,
    pub(crate) file_lacks: Vec<String>,
}

fn compile(patterns: &[String], model: &Matcher) -> Result<Vec<Matcher>> {
    let syntax = Syntax { form: Form::Pattern, captures: false, ..model.syntax.clone() };
    let compile_one = |pattern: &String| {
        let mut list = PatternList::default();
        list.push(pattern.as_bytes())?;
        Matcher::new(list, syntax.clone(), &model.fingerprinter)
            .with_context(|| format!("in the condition '{}'", printable(pattern.as_bytes())))
    };
    patterns.iter().map(compile_one).collect()
}

impl Conditions {
    pub(crate) fn is_empty(&self) -> bool {
        [&self.line_has, &self.line_lacks, &self.file_has, &self.file_lacks]
            .iter()
            .all(|patterns| patterns.is_empty())
    }

    /// `matcher`, for only the lines that meet the conditions on lines.
    pub(crate) fn on_lines(&self, matcher: Matcher) -> Result<Matcher> {
        if self.line_has.is_empty() && self.line_lacks.is_empty() {
            return Ok(matcher);
        }
        let required = compile(&self.line_has, &matcher)?;
        let excluded = compile(&self.line_lacks, &matcher)?;
        ensure!(
            !required.iter().chain(&excluded).chain([&matcher]).any(|matcher| matcher.spans_lines),
            "--and and --not are about one line, so they cannot be used with a pattern that spans \
             lines (-U/--multiline) or with a snippet"
        );
        Ok(matcher.with_line_conditions(required, excluded))
    }

    /// `query`, for only the files that meet the conditions on files.
    pub(crate) fn on_files(&self, query: Query) -> Result<Query> {
        let Some(model) = &query.matcher else { return Ok(query) };
        let mut conditions = Vec::new();
        for (patterns, must_match) in [(&self.file_has, true), (&self.file_lacks, false)] {
            let each = compile(patterns, model)?
                .into_iter()
                .map(|matcher| query.presence_of(Arc::new(matcher)));
            conditions.extend(each.map(|query| FileCondition { query, must_match }));
        }
        Ok(Query { file_conditions: conditions.into(), ..query })
    }
}
