//! The merge, through a sink that keeps only line numbers.

use std::{io, ops::ControlFlow, sync::Arc};

use super::*;
use crate::fingerprint::{Fingerprinter, Scheme};
use crate::matcher::{Matcher, PatternList, Syntax};
use crate::walk::{Location, Notice, Scope, Start};

struct Numbers(Vec<u64>);

impl Renderer for Numbers {
    type Item = u64;
    type FileState = ();

    fn record(out: &mut FileOutput<'_, Self>, record: &Record<'_>) -> Result<(), Stop> {
        out.page.items.extend(record.line);
        Ok(())
    }
}

impl Sink for Numbers {
    type Renderer = Self;

    fn renderer(&self) -> Arc<Self> {
        Arc::new(Self(Vec::new()))
    }

    fn take(&mut self, page: &mut Page<Self>) -> io::Result<ControlFlow<()>> {
        self.0.append(&mut page.items);
        Ok(ControlFlow::Continue(()))
    }

    fn notice(&mut self, notice: Notice) -> io::Result<()> {
        panic!("{notice}")
    }
}

#[test]
fn a_limit_cuts_between_records_with_their_context() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["a", "b"] {
        std::fs::write(folder.path().join(name), "-\nx\n-\n-\n-\nx\n-\n".repeat(10)).unwrap();
    }
    for (limit, last) in [(1, [1, 2, 3]), (2, [5, 6, 7]), (20, [68, 69, 70]), (21, [1, 2, 3])] {
        let (mut patterns, prime) = (PatternList::default(), Fingerprinter::random(Scheme::Prime));
        patterns.push(b"x").unwrap();
        let matcher = Matcher::new(patterns, Syntax::default(), &prime).ok();
        let mut query = Query { matcher, ..Query::default() };
        (query.selection.before, query.selection.after) = (1, 1);
        (query.needs.line_numbers, query.needs.limit) = (true, Some(limit));
        let (filters, caller) = (Default::default(), &Default::default());
        let starts = vec![Start { is_implied: true, ..Start::default() }];
        let cwd = Location::working_directory(folder.path()).unwrap();
        let (scope, mut sink) =
            (Scope { filters, starts, caller, cwd, observer: None }, Numbers(Vec::new()));
        Search::new(Arc::new(query), scope, &mut sink, Arc::default()).run().unwrap();
        assert!(sink.0.len() == 3 * limit && sink.0.ends_with(&last), "{:?}", sink.0);
    }
}
