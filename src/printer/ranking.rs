//! Printing the ranking of `--like`.

use std::collections::HashSet;
use std::io::{self, Write};

use super::format::Mode;
use super::json;
use super::line_writer::LineWriter;
use super::output::Printer;
use crate::matcher::SimilarRegion;
use crate::search::{Outcome, Page, Ranking, Sink};

fn write_region(out: &mut LineWriter<'_>, region: &SimilarRegion, share: f64) {
    let format = out.renderer;
    let path = out.path;
    let SimilarRegion { first_line, last_line, .. } = region;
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
    /// Prints a whole ranking, and puts its figures in `outcome`.
    pub(super) fn ranking(&mut self, ranking: &Ranking, outcome: &mut Outcome) -> io::Result<()> {
        let format = self.renderer();
        let mut page = Page::default();
        let mut files = HashSet::new();
        let mut printed = 0;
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
        outcome.stats.matches = printed;
        outcome.stats.searches_with_match = files.len() as u64;
        outcome.stats.bytes_printed = page.items.len() as u64;
        let _ = self.take(&mut page)?;
        self.flush()?;
        let mut remarks = ranking.remarks.iter().filter(|_| !format.mutes_errors);
        remarks.try_for_each(|remark| self.message(remark))
    }
}
