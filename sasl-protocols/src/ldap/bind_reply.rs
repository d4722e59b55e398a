//! A server's answer to a bind request.

use sasl_core::layer::SecurityLayer;
use sasl_core::{Error, Message};

use super::code::ResultCode;

/// The fields of a bind response. Who is logged in is told by
/// [`ServerBind::properties`](super::ServerBind::properties) alone.
#[derive(Debug)]
#[must_use = "the client waits for this reply"]
pub struct BindReply {
    pub(super) code: ResultCode,
    pub(super) diagnostic: &'static str,
    pub(super) credentials: Option<Message>,
    pub(super) layer: Option<SecurityLayer>,
    pub(super) error: Option<Error>,
}

impl BindReply {
    pub(super) fn new(code: ResultCode) -> Self {
        Self {
            code,
            diagnostic: "",
            credentials: None,
            layer: None,
            error: None,
        }
    }

    /// `resultCode`.
    pub fn code(&self) -> ResultCode {
        self.code
    }

    /// `diagnosticMessage`. It never tells an unknown user from a wrong password.
    pub fn diagnostic(&self) -> &'static str {
        self.diagnostic
    }

    /// `serverSaslCreds`. Leave the field out for `None`, and send it even when it is empty.
    pub fn credentials(&self) -> Option<&[u8]> {
        self.credentials.as_deref()
    }

    /// Why the bind failed, for your log.
    pub fn error(&self) -> Option<&Error> {
        self.error.as_ref()
    }

    /// The security layer that starts at the first byte after this response. It replaces an earlier
    /// one; without it, an earlier one stays (RFC 4513 section 5.2.1.4).
    pub fn take_layer(&mut self) -> Option<SecurityLayer> {
        self.layer.take()
    }
}
