//! Keeping memory, watches and disk within their budgets.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::roots::Roots;
use crate::config::Origin;
use crate::index::PathKey;
use crate::indexer::Root;
use crate::log::log;
use crate::text::{amount, show};

// Times are in milliseconds.

/// A root that was used within this time is in use, and does not go dormant for another's sake.
const IN_USE: u64 = 10_000;
/// So many working trees of a repository get the usual time before they go dormant.
const AWAKE_WORKTREES: usize = 8;
/// So many of its dormant ones keep their catalogs, whatever their size.
const KEPT_CATALOGS: usize = 2;
/// A store's catalogs may take this much, or else three quarters of the size of its documents.
const CATALOG_ALLOWANCE: u64 = 1 << 20;
/// A root for which there was no room at all is not tried again for this long.
const NO_ROOM: u64 = 24 * 60 * 60 * 1000;

/// The roots, the most recently used first.
fn by_use(roots: &Roots) -> Vec<(Arc<Root>, Origin)> {
    let mut all = roots.with_origins();
    all.sort_by_cached_key(|(root, _)| Reverse(root.last_use().latest()));
    all
}

#[derive(Default)]
pub(super) struct Budgets {
    /// How often roots had gone dormant when watches were last shared out.
    sleeps: u64,
}

impl Budgets {
    /// Has those roots go dormant that are idle, or that leave too little for the ones in use.
    /// Returns whether any root has gone dormant since the last call.
    pub(super) fn check_awake(&mut self, roots: &Roots) -> bool {
        let settings = roots.settings();
        let now = roots.now();
        let sleeps = roots.shared.sleeps.load(Relaxed);
        let has_freed = std::mem::replace(&mut self.sleeps, sleeps) != sleeps;
        let mut heap = 0;
        let mut is_short_of_watches = false;
        let mut watch_donor = None;
        let mut worktrees: HashMap<PathKey, usize> = HashMap::new();
        for (root, origin) in by_use(roots).into_iter().filter(|(root, _)| !root.is_dormant()) {
            let last_use = root.last_use();
            let is_first = heap == 0;
            let idle = now.saturating_sub(last_use.latest());
            heap += root.heap_estimate().max(1);
            let is_spare_worktree = origin == Origin::Worktree && {
                let count = worktrees.entry(root.keys().0).or_default();
                *count += usize::from(last_use.searched_at.is_some());
                *count > AWAKE_WORKTREES || last_use.searched_at.is_none()
            };
            let is_idle =
                settings.dormant_after > 0 && idle >= u64::from(settings.dormant_after) * 1000;
            let must_yield = is_spare_worktree || heap > settings.max_memory && !is_first;
            // Otherwise a loop over all working trees would have them all awake at once.
            let is_passed_through = is_spare_worktree
                && last_use.searched_at >= Some(last_use.wanted_at)
                && last_use.searched_before.is_none_or(|at| now.saturating_sub(at) >= IN_USE);
            if is_idle || is_passed_through || must_yield && idle >= IN_USE {
                root.sleep();
                continue;
            }
            if is_short_of_watches && idle >= IN_USE && root.watches() > 0 {
                watch_donor = Some(root.clone());
            }
            if root.lacks_watches() {
                is_short_of_watches = true;
                if has_freed {
                    root.rewatch();
                    root.catch_up();
                }
            }
        }
        // One at a time, since what it frees may be enough.
        watch_donor.filter(|_| !has_freed).inspect(|root| root.sleep());
        has_freed
    }
}

/// Deletes the catalogs of the dormant working trees that were used longest ago, so that however
/// many a repository has, they take less than its documents do.
pub(super) fn trim_catalogs(roots: &Roots) {
    let mut stores: HashMap<PathKey, Vec<Arc<Root>>> = HashMap::new();
    for (root, _) in by_use(roots)
        .into_iter()
        .filter(|(root, origin)| *origin == Origin::Worktree && root.is_dormant())
    {
        stores.entry(root.keys().0).or_default().push(root);
    }
    for (store, mut dormant) in stores {
        let sizes = roots.shared.stores.sizes(store);
        let mut total: u64 = sizes.catalogs.values().sum();
        dormant.retain(|root| sizes.catalogs.contains_key(&root.keys().1));
        for root in dormant.iter().skip(KEPT_CATALOGS).rev() {
            if total > CATALOG_ALLOWANCE.max(sizes.documents / 4 * 3) {
                root.drop_catalog();
                total -= sizes.catalogs[&root.keys().1];
            }
        }
    }
}

/// Drops automatic roots, the one that was used longest ago first, until the cache fits.
pub(super) fn check_disk(roots: &Roots) {
    let limit = roots.settings().max_disk;
    let stores = &roots.shared.stores;
    while stores.total_size() > limit && roots.leaving().is_empty() {
        let mut all = by_use(roots);
        all.retain(|(root, origin)| origin.is_automatic() && root.index_bytes() > 0);
        // A repository's other working trees go with it, so it counts as used when they are.
        let is_base_in_use = |place: usize| {
            let shares = |(other, origin): &(Arc<Root>, Origin)| {
                *origin == Origin::Worktree && other.keys().0 == all[place].0.keys().0
            };
            all[place].1 == Origin::Automatic && all[..place].iter().any(shares)
        };
        let Some(place) = (0..all.len()).rev().find(|&place| !is_base_in_use(place)) else {
            return;
        };
        let root = &all[place].0;
        let now = roots.now();
        log(&format!(
            "{}: dropped, because indexes take more than max_disk, {}",
            show(&root.path),
            amount(limit)
        ));
        // Otherwise each search there would have it indexed and dropped again.
        let until = if place == 0 { now + NO_ROOM } else { now };
        roots.change(|sources| sources.dismiss(&root.path, Some(until)));
    }
}
