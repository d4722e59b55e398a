//! Names, and what they stand for.

pub(crate) mod kind;
pub(crate) mod prep;
pub(crate) mod user;
