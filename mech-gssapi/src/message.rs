//! GSSAPI's last round, in which the server offers layers and the client picks one (RFC 4752
//! sections 3.1 and 3.2).

use sasl_core::mechanism::utf8;
use sasl_core::{Error, ErrorKind, Message, Result};

use crate::gss::Context;
use crate::layer::{Protection, USUAL_BUFFER, cannot_protect};

/// The server's offer, or the client's choice.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct LayerMessage {
    /// Strongest first. Bits that we don't know are left out.
    pub(crate) layers: Vec<Protection>,
    /// The longest token that the sender receives.
    pub(crate) buffer: u32,
    pub(crate) authzid: String,
}

impl LayerMessage {
    pub(crate) fn wrap(&self, context: &mut Context) -> Result<Message> {
        let mut token = Vec::new();
        let wrapped = context.wrap(false, &self.encode(), &mut token);
        wrapped.map_err(cannot_protect)?;
        Ok(token.into())
    }

    /// `forged` is the kind of error for a token that the peer did not sign.
    pub(crate) fn unwrap(context: &mut Context, token: &[u8], forged: ErrorKind) -> Result<Self> {
        let mut token = token.to_vec();
        let unwrapped = context.unwrap(&mut token).map_err(|status| {
            Error::new(forged, "the message about layers is not the peer's").with_cause(status)
        })?;
        Self::parse(&token[unwrapped.plaintext])
    }

    fn encode(&self) -> Vec<u8> {
        let bits = self.layers.iter().map(|&layer| layer as u8).sum();
        let has_layer = bits != Protection::None as u8;
        let [_, size @ ..] = if has_layer { self.buffer } else { 0 }.to_be_bytes();
        [&[bits], &size[..], self.authzid.as_bytes()].concat()
    }

    /// The size is not held against the layers. Active Directory can offer layers with size 0, and
    /// Dovecot gives a size without offering any.
    fn parse(message: &[u8]) -> Result<Self> {
        let Some((&[bits, high, middle, low], authzid)) = message.split_first_chunk() else {
            return Err(Error::malformed("the message about layers is too short"));
        };
        let layers = Protection::STRONGEST_FIRST.into_iter();
        Ok(Self {
            layers: layers.filter(|&layer| bits & layer as u8 != 0).collect(),
            buffer: match u32::from_be_bytes([0, high, middle, low]) {
                0 => USUAL_BUFFER,
                size => size,
            },
            authzid: utf8(authzid)?.to_owned(),
        })
    }
}
