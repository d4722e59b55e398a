//! Security layers: the signing or sealing of all traffic after a login (RFC 4422 section 3.7).
//!
//! A connection that [can carry a layer](crate::Connection::with_layer_support) may get one from
//! its login. Hand what [`take_layer`](crate::Session::take_layer) returns to a [`SaslStream`],
//! and go on reading and writing through that. If there is no layer, bytes pass unchanged.
//!
//! ```
//! # use sasl_core as saslkit;
//! use std::io::{self, BufReader, Write};
//! use std::net::TcpStream;
//!
//! use saslkit::Session;
//! use saslkit::layer::SaslStream;
//!
//! fn after_login(reader: BufReader<TcpStream>, session: &mut dyn Session) -> io::Result<()> {
//!     // The first frame may have come in the same packet as the end of the login.
//!     let buffered = reader.buffer().to_vec();
//!     let mut stream = SaslStream::new(reader.into_inner(), session.take_layer(), buffered);
//!     stream.write_all(b"a2 SELECT INBOX\r\n")
//! }
//! ```
//!
//! A program that does its own I/O [splits](SecurityLayer::into_split) the layer into an
//! [`Encoder`] and a [`Decoder`] instead.

mod blocking;
mod buffer;
mod decoder;
mod encoder;
#[cfg(feature = "futures-io")]
mod futures_io;
mod poll_io;
mod protect;
mod security_layer;
mod stream;
#[cfg(feature = "tokio")]
mod tokio_io;

pub use decoder::Decoder;
pub use encoder::Encoder;
pub use protect::{Protect, Unprotect};
pub use security_layer::SecurityLayer;
pub use stream::{SaslReader, SaslStream, SaslWriter};
