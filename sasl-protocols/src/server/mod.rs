//! The server's driver, which is the same for every protocol. A protocol adds only a [`Responder`].

mod accepted;
mod driver;
mod responder;
mod server_loop;

pub use accepted::Accepted;
pub(crate) use accepted::accept;
pub(crate) use driver::greet;
pub use driver::{ServerDriver, ServerEvent};
pub(crate) use responder::{Farewell, NextStep, Offer, Responder, Response, StartTls};
