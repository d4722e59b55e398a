//! Text from people and peers.

mod escape;

pub use escape::escape;
