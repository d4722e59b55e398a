//! The sessions that wrap a mechanism's steps and keep every invariant for it.

mod client;
mod progress;
mod server;
mod setup;

pub(crate) use client::{ClientFactory, ClientSlot};
pub(crate) use server::{ServerFactory, ServerSlot, verify_password};
pub(crate) use setup::Setup;
