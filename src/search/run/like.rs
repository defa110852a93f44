//! Ranking the regions that are like a text.
//!
//! The answer is every region that covers half of the text, or if there is none, a quarter. An index
//! rules out far more for the half, so that is tried first.
//!
//! A part of the text that very many of those regions have is *boilerplate*, such as a licence. If
//! some regions cover half of what is left, they alone are the answer.

use std::cmp::Reverse;
use std::io;
use std::sync::Arc;

use super::passes::{Pass, Passes};
use crate::matcher::{Goal, MIN_RUN, Matcher, Shape, SimilarRegion};
use crate::search::options::Needs;
use crate::search::query::Query;

/// Text that more regions than this have is boilerplate.
const MAX_COPIES: isize = 40;
/// Less of a text than this, beside its boilerplate, does not tell where it is from.
const MIN_DISTINCTIVE: usize = 2 * MIN_RUN;

/// The regions that are like a text, best first.
#[derive(Default)]
pub(crate) struct Ranking {
    pub(crate) pass: Pass,
    /// The number of the text's bytes that are not white space.
    text_len: usize,
    /// What the user should know of how they were chosen.
    pub(crate) remarks: Vec<String>,
}

impl Ranking {
    /// The share of the text that a region covers, from 0 to 1.
    pub(crate) fn share(&self, region: &SimilarRegion) -> f64 {
        region.covered_len() as f64 / self.text_len as f64
    }

    /// The most bytes of the text that one region has.
    fn most_covered(&self) -> usize {
        self.pass.regions.iter().map(|(_, region)| region.covered_len()).max().unwrap_or(0)
    }

    /// Regions that tie stay in path order.
    fn sort(&mut self, goal: &Goal) {
        self.pass.regions.sort_by_cached_key(|(_, region)| {
            Reverse((goal.counted_in(&region.covered), region.covered_len()))
        });
    }

    /// The goal of covering half of the text that is not boilerplate, if some is and enough is not.
    fn goal_beside_boilerplate(&self) -> Option<Goal> {
        let mut changes = vec![0; self.text_len + 1];
        for part in self.pass.regions.iter().flat_map(|(_, region)| &region.covered) {
            changes[part.start] += 1;
            changes[part.end] -= 1;
        }
        let mut copies = 0;
        let counts = changes[..self.text_len].iter().map(|change| {
            copies += change;
            copies <= MAX_COPIES
        });
        let goal = Goal::new(counts, 2);
        (MIN_DISTINCTIVE..self.text_len)
            .contains(&goal.counted(&(0..self.text_len)))
            .then_some(goal)
    }
}

impl Passes<'_, '_> {
    /// `None` unless the query is for what is like a text.
    pub(super) fn rank(&mut self, query: &Query) -> io::Result<Option<Ranking>> {
        let Some(mut best) = self.rank_version(query, query.matcher.as_deref())? else {
            return Ok(None);
        };
        for version in &query.cleaned_versions {
            if best.most_covered() == best.text_len {
                break;
            }
            let ranking = self.rank_version(query, Some(&version.matcher))?;
            // By bytes first, since to drop the most lines could raise a share with less found.
            let merit = |ranking: &Ranking| (ranking.most_covered(), Reverse(ranking.text_len));
            let is_better =
                |ranking: &Ranking| ranking.most_covered() > 0 && merit(ranking) > merit(&best);
            if let Some(better) = ranking.filter(is_better) {
                best = better;
                best.remarks
                    .insert(0, format!("the text was compared without {}", version.removed));
            }
        }
        Ok(Some(best))
    }

    fn rank_version(
        &mut self,
        query: &Query,
        matcher: Option<&Matcher>,
    ) -> io::Result<Option<Ranking>> {
        let Some((matcher, Shape::Like(finder))) =
            matcher.map(|matcher| (matcher, matcher.shape()))
        else {
            return Ok(None);
        };
        let mut run = |goal: &Goal| {
            let matcher = matcher.with_finder(finder.with_goal(goal.clone()));
            let needs = Needs { stats: query.needs.stats, ..Needs::default() };
            self.run(Query { needs, ..query.with_matcher(Arc::new(matcher)) })
        };
        let text_len = finder.text().len();
        let mut goal = finder.goal.clone();
        let half = text_len.div_ceil(2);
        if query.may_read_again {
            goal.least_for_index = half;
        }
        let mut ranking = Ranking { pass: run(&goal)?, text_len, remarks: Vec::new() };
        if ranking.most_covered() >= half {
            ranking.pass.regions.retain(|(_, region)| region.covered_len() >= half);
        } else if ranking.pass.used_index && query.may_read_again {
            ranking.pass = run(&finder.goal)?;
        }
        if let Some(distinctive) =
            ranking.goal_beside_boilerplate().filter(|_| query.may_read_again)
        {
            let pass = run(&distinctive)?;
            if !pass.regions.is_empty() {
                ranking.remarks.push(format!(
                    "part of the text is boilerplate, found in over {MAX_COPIES} places; the regions \
                     that share little else with it are left out"
                ));
                ranking.pass = pass;
                goal = distinctive;
            }
        }
        ranking.sort(&goal);
        Ok(Some(ranking))
    }
}
