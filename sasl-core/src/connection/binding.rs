//! Channel bindings (RFC 5056).

use std::fmt;
use std::sync::Arc;

use crate::error::{Error, ErrorKind, Result};

/// Bytes that identify one secure channel, under the name of their type.
///
/// A mechanism that signs them can't be relayed to another channel. The set of types is open:
/// any name that fits a GS2 header will do.
#[derive(Clone, PartialEq, Eq)]
pub struct ChannelBinding(Arc<(Box<str>, Box<[u8]>)>);

impl ChannelBinding {
    /// Keying material exported from TLS 1.3 (RFC 9266).
    pub const TLS_EXPORTER: &'static str = "tls-exporter";
    /// A hash of the server's certificate (RFC 5929 section 4).
    pub const TLS_SERVER_END_POINT: &'static str = "tls-server-end-point";
    /// The first Finished message of TLS 1.2 (RFC 5929 section 3).
    pub const TLS_UNIQUE: &'static str = "tls-unique";

    /// Pairs the name of a binding type with the data that your TLS stack gives for it.
    ///
    /// # Errors
    ///
    /// When the data is empty, which would bind to nothing, or the name is not made of letters,
    /// digits, `.` and `-`.
    pub fn new(name: &str, data: impl AsRef<[u8]>) -> Result<Self> {
        let data = data.as_ref();
        let problem = if !is_binding_name(name) {
            "a name must be 1 to 64 letters, digits, '.' or '-'"
        } else if data.is_empty() {
            "its data is empty, so it would bind to nothing"
        } else {
            return Ok(Self(Arc::new((name.into(), data.into()))));
        };
        let text = format!("the channel binding {name:?} is invalid: {problem}");
        Err(Error::new(ErrorKind::ChannelBinding, text))
    }

    /// The name of the type, such as `tls-exporter`.
    pub fn name(&self) -> &str {
        &self.0.0
    }

    /// The bytes that both ends of the channel agree on.
    pub fn data(&self) -> &[u8] {
        &self.0.1
    }
}

impl fmt::Debug for ChannelBinding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ChannelBinding({})", self.name())
    }
}

/// `cb-name` of RFC 5801 section 4.
pub(crate) fn is_binding_name(name: &str) -> bool {
    (1..=64).contains(&name.len())
        && name
            .bytes()
            .all(|b| b.is_ascii_alphanumeric() || b == b'.' || b == b'-')
}
