//! What the drivers of all protocols stand on.
//!
//! A driver is async code over an [`Io`]. Given [`Blocking`] it never waits, so
//! [`run_blocking`](sasl_core::task::run_blocking) can run it; given `Tokio` it is awaited.

mod io;
mod link;
mod options;
#[cfg(feature = "tokio")]
mod tokio_io;
mod wire;

pub(crate) use io::{Blocking, Io, Runtime};
pub(crate) use link::{Layered, Link};
pub(crate) use options::Setup;
pub use options::{ClientOptions, ServerOptions};
#[cfg(feature = "tokio")]
pub(crate) use tokio_io::Tokio;
pub(crate) use wire::Wire;
