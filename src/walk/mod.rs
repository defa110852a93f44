//! Which files a search covers.
//!
//! The [`Walker`] turns one folder at a time into a [`Listing`] of what passes ripgrep's ignore,
//! hidden, glob and type rules, in path order. It holds no position of its own, so any number of
//! threads list folders at once. Given an [`IndexView`] it reads listings from memory, and leaves
//! out the files and folders in which the index rules out a match.

mod automatic;
mod filters;
mod folder;
mod ignore_file;
mod index_view;
mod listing;
mod location;
mod notice;
mod observer;
mod repository;
mod rules;
mod select;
mod totals;
mod walker;

pub(crate) use automatic::{MIN_BYTES, MIN_FILES, is_ignored_in, is_large_enough};
pub(crate) use ignore_file::Verdict;
pub(crate) use totals::{RuledOut, TotalsCache};
pub(crate) use {filters::*, folder::*, index_view::*, listing::*, location::*};
pub(crate) use {notice::*, observer::*, repository::*, rules::*, walker::*};
