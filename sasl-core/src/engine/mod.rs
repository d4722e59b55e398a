//! The sessions that wrap a mechanism's steps and keep every invariant for it.

mod client;
mod lanes;
mod progress;
mod server;
mod setup;

pub(crate) use client::{ClientFactory, ClientSlot};
pub(crate) use lanes::Lanes;
pub(crate) use server::{ServerFactory, verify_password};
pub(crate) use setup::Setup;
