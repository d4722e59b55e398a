//! The traits whose methods most programs call: `use saslkit::prelude::*`.

pub use sasl_core::{ClientSession, ServerSession, Session};
#[cfg(feature = "store")]
pub use sasl_store::{ServerBuilderExt, Store, WritableStore};
