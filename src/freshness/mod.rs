//! Deciding how far an index can be trusted. Nothing here does I/O.

mod marks;
mod reason;
mod trust;

pub(crate) use marks::Marks;
pub(crate) use reason::{Reason, ReasonCounts};
pub(crate) use trust::{Cached, Standing, Trust, trust};
