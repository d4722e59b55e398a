//! What the drivers of all protocols stand on.
//!
//! A driver is async code over a [`Runtime`]. Given [`Blocking`] it never waits, so
//! [`run_blocking`](sasl_core::task::run_blocking) can run it; given `Tokio` it is awaited.

mod client_options;
mod config;
mod read_buffer;
mod runtime;
mod server_options;
mod stream;
mod time_limits;
#[cfg(feature = "tokio")]
mod tokio_runtime;

pub use client_options::ClientOptions;
pub(crate) use runtime::{Blocking, Runtime};
pub use server_options::ServerOptions;
#[cfg(any(feature = "async-imap", feature = "ldap3"))]
pub(crate) use stream::Layered;
pub(crate) use stream::{Framing, Transport, closed};
pub(crate) use time_limits::{TimeLimits, is_timeout};
#[cfg(feature = "tokio")]
pub(crate) use tokio_runtime::Tokio;
