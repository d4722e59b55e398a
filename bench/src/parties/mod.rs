//! The four implementations behind common traits, so that one loop times them all.
//!
//! Each call leaves the message to send in `out`, which is empty before it.

pub(crate) mod cyrus;
pub(crate) mod gsasl;
pub(crate) mod malloc;
pub(crate) mod ours;
pub(crate) mod rsasl;

use anyhow::Result;

pub(crate) const OURS: &str = "saslkit";
pub(crate) const CYRUS: &str = "Cyrus SASL";
pub(crate) const GSASL: &str = "GNU SASL";
pub(crate) const RSASL: &str = "rsasl";

pub(crate) const SCRAM: &str = "SCRAM-SHA-256";

/// A server that is set up for one mechanism.
pub(crate) trait Server {
    type Session;

    fn start(
        &self,
        initial: Option<&[u8]>,
        out: &mut Vec<u8>,
    ) -> Result<(Self::Session, StepResult)>;
    fn step(session: &mut Self::Session, response: &[u8], out: &mut Vec<u8>) -> Result<StepResult>;
}

/// A client that is set up for one mechanism. Leaving `out` empty at the start lets the server
/// speak first.
pub(crate) trait Client {
    type Session;

    fn start(&self, out: &mut Vec<u8>) -> Result<Self::Session>;
    fn step(session: &mut Self::Session, challenge: &[u8], out: &mut Vec<u8>) -> Result<()>;
    /// Fails unless the client agrees that the login has succeeded.
    fn finish(session: &mut Self::Session, data: Option<&[u8]>) -> Result<()>;
}

/// Both ends of one direction of a security layer.
pub(crate) trait Layer {
    /// Protects a message at one end and opens it at the other. `meddle` may replace the frame.
    fn carry(&mut self, message: &[u8], meddle: Option<Meddle>) -> Result<&[u8]>;
}

pub(crate) type Meddle = fn(&[u8]) -> Vec<u8>;

/// Where a login stands after a server's step. Any other failure than a refusal is an error.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum StepResult {
    Challenge,
    Accepted,
    Refused,
}

/// Whether a SCRAM client derives its keys for each login.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Keys {
    Cold,
    Reused,
}
