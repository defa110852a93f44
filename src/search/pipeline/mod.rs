//! One pass over a tree: walk tasks on the workers, and the merge that puts their results in order.

mod merge;
mod scheduler;
mod walk_task;

pub(crate) use merge::Pipeline;
pub(crate) use walk_task::FoundFile;
