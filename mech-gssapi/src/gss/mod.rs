//! Safe wrappers for the part of MIT's GSS-API that SASL needs. All `unsafe` code is in here.
//!
//! It sits on `libgssapi-sys` alone. The safe `libgssapi` crate hides its context handle and can't
//! tell whether a token was sealed, nor give a context's strength or size limit, so nothing that
//! carries a layer could use it.
//!
//! Each call below follows the same rules, which its `SAFETY` comment takes as read: every handle
//! is null or owned by its wrapper, every output is a live local, and the library keeps no pointer
//! to an argument. C declares many inputs as mutable that it only reads.

#![allow(unsafe_code)]

mod authenticator;
mod buffer;
mod cache;
mod context;
mod cred;
mod foreign;
mod krb5;
mod library;
mod name;
mod oid;
mod status;
mod token;
mod wrap;

pub(crate) use authenticator::is_unbound;
pub(crate) use cache::MemoryCache;
pub(crate) use context::{Accepted, Context, Flags};
pub(crate) use cred::Cred;
pub use foreign::GssCred;
pub use library::default_realm;
pub(crate) use name::Name;
pub(crate) use oid::Mech;
pub(crate) use status::{Fault, Status};
pub(crate) use token::{add_token_header, strip_token_header};
