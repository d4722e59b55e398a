//! Security layers: the signing or sealing of all traffic after a login (RFC 4422 section 3.7).

mod codec;

pub use codec::{Protect, SecurityLayer, Unprotect};
