//! Printing a search that takes several passes, and the ranking of `--like`.

use std::collections::HashSet;
use std::io::{self, Write};
use std::sync::Arc;

use super::format::Mode;
use super::json;
use super::line_writer::LineWriter;
use super::output::Printer;
use crate::matcher::SimilarRegion;
use crate::search::{Page, Passes, Query, Ranking, Search, Sink};

fn write_region(out: &mut LineWriter<'_>, region: &SimilarRegion, share: f64) {
    let (format, path, SimilarRegion { first_line, last_line, .. }) =
        (out.renderer, out.path, region);
    // Rounded down, so that the whole is claimed only when it is there.
    let thousandths = (share * 1000.0) as u32;
    match format.mode {
        Mode::Json => {
            json::open_message(out.buffer(), "region", path);
            let share = f64::from(thousandths) / 1000.0;
            // Writing to a vector cannot fail.
            let _ = writeln!(
                out.buffer(),
                r#","first_line":{first_line},"last_line":{last_line},"share":{share:?}}}}}"#
            );
        }
        Mode::WithMatch => out.path_then(b"\n"),
        _ => {
            if format.with_path {
                out.path_then(&format.match_field);
            }
            out.paint(&format.palette.line, format!("{first_line}-{last_line}").as_bytes());
            out.push(&format.match_field);
            out.push(format!("{}%\n", thousandths / 10).as_bytes());
        }
    }
}

impl Printer<'_> {
    /// Runs and prints a search that [takes passes](Query::takes_passes). Returns the exit code.
    pub(crate) fn run_passes(
        &mut self,
        query: Arc<Query>,
        mut passes: Passes<'_, '_>,
        route: &dyn Fn() -> Vec<String>,
    ) -> io::Result<u8> {
        if let Some(ranking) = passes.rank(&query)? {
            return self.ranking(&query, ranking, &route());
        }
        let query = passes.settle_snippet(query)?;
        let scope = (passes.scope_for)(&query);
        let outcome = Search::new(query.clone(), scope, self, passes.cancel.clone()).run()?;
        self.finish(&query, outcome, &route())
    }

    /// Prints a whole ranking, and returns the exit code. `route` is for `--explain`.
    fn ranking(&mut self, query: &Query, mut ranking: Ranking, route: &[String]) -> io::Result<u8> {
        ranking.pass.notices.drain(..).try_for_each(|notice| self.notice(notice))?;
        let (format, mut page, mut files) = (self.renderer(), Page::default(), HashSet::new());
        let (mut printed, mut outcome) = (0, std::mem::take(&mut ranking.pass.outcome));
        for (path, region) in &ranking.pass.regions {
            if format.quiet || Some(printed) == format.limit {
                break;
            } else if files.insert(path) || format.mode != Mode::WithMatch {
                format.write_to(&mut page, path, |out| {
                    write_region(out, region, ranking.share(region))
                });
                outcome.stats.matched_lines += region.last_line - region.first_line + 1;
                printed += 1;
            }
        }
        outcome.matched = !ranking.pass.regions.is_empty();
        (outcome.stats.matches, outcome.stats.searches_with_match) = (printed, files.len() as u64);
        outcome.stats.bytes_printed = page.items.len() as u64;
        let _ = self.take(&mut page)?;
        self.flush()?;
        for remark in ranking.remarks.iter().filter(|_| !format.mutes_errors) {
            self.message(remark)?;
        }
        self.finish(query, outcome, route)
    }
}
