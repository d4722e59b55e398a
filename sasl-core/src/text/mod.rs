//! Text from people and peers.
//!
//! Editors save text in UTF-8 or UTF-16, with or without a byte-order mark. The functions here
//! read all of those alike, wipe what they read, and never quote it in an error.
//!
//! | To read | Use |
//! | --- | --- |
//! | a file of settings or users, one a line | [`LineReader`] |
//! | a password or a token | [`read`] |
//! | bytes that are already in memory | [`decode`], or [`decode_lossy`] for PEM |

mod decode;
mod escape;
mod lines;

pub use decode::{Text, decode, decode_lossy, read};
pub use escape::{escape, escape_as_json};
pub use lines::{Line, LineReader};
