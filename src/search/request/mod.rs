//! What a front end asks for.

mod conditions;
mod list_hints;

pub(crate) use conditions::Conditions;
