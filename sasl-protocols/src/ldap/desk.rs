//! The server's conversation with one client, within its limits.

use std::io;

use sasl_core::layer::SecurityLayer;
use sasl_core::{Connection, Error, ErrorKind, Properties, Result, Server};

use super::code::ResultCode;
use super::codec::{self, violation};
use super::message::{Envelope, NOTICE_OF_DISCONNECTION, Operation, Outcome, UNSOLICITED};
use super::responder::{self, StartTls, Then};
use super::server_bind::ServerBind;
use crate::transport::{Io, ServerOptions, Wire};

/// Room in a request beside the longest SASL message.
const ENVELOPE_LEN: usize = 4096;

/// The server's state apart from its stream.
#[derive(Debug)]
pub(super) struct Desk {
    pub(super) bind: ServerBind,
    pub(super) starttls: StartTls,
    max_request_len: usize,
    max_failures: u32,
    max_requests: u32,
    /// Requests since the last login.
    requests: u32,
    last_failure: Option<Error>,
}

/// A point at which the stream changes.
pub(super) enum Turn {
    StartTls,
    LoggedIn(Box<(Properties, Option<SecurityLayer>)>),
    Left,
}

impl Desk {
    pub(super) fn new(server: &Server, connection: &Connection, options: &ServerOptions) -> Self {
        Self {
            bind: ServerBind::new(server, connection),
            starttls: StartTls::Unsupported,
            max_request_len: server.limits().message_len().saturating_add(ENVELOPE_LEN),
            max_failures: options.max_failures.max(1),
            max_requests: options.max_commands,
            requests: 0,
            last_failure: None,
        }
    }

    /// Answers requests until the stream has to change.
    pub(super) async fn attend<T>(&mut self, io: impl Io<T>, wire: &mut Wire<T>) -> Result<Turn> {
        let excess = loop {
            if self.bind.failures() >= self.max_failures {
                break "too many failed binds";
            }
            if self.bind.properties().is_none() {
                if self.requests >= self.max_requests {
                    break "too many requests without a login";
                }
                self.requests += 1;
            }
            let then = match codec::read(io, wire, self.max_request_len).await {
                // Boxed, so that a connection holds little while it waits.
                Ok(Some(request)) => Box::pin(self.answer(io, wire, request)).await,
                Ok(None) => Ok(Then::Close),
                Err(error) => Err(error),
            };
            match then {
                Ok(Then::Continue) => {}
                Ok(Then::Failed(error)) => self.last_failure = Some(error),
                Ok(Then::Bound(layer)) => {
                    if let Some(properties) = self.bind.properties() {
                        (self.requests, self.last_failure) = (0, None);
                        return Ok(Turn::LoggedIn(Box::new((properties.clone(), layer))));
                    }
                }
                Ok(Then::StartTls) => return Ok(Turn::StartTls),
                Ok(Then::Close) => return Ok(Turn::Left),
                Err(error) => {
                    if let Some((code, text)) = farewell_after(&error) {
                        dismiss(io, wire, code, text).await;
                    }
                    return Err(error);
                }
            }
        };
        dismiss(io, wire, ResultCode::ADMIN_LIMIT_EXCEEDED, excess).await;
        Err(self.no_login(format!("the client was dropped after {excess}")))
    }

    pub(super) fn no_login(&mut self, text: String) -> Error {
        let failure = self.last_failure.take();
        let error = Error::new(
            failure.as_ref().map_or(ErrorKind::Aborted, Error::kind),
            text,
        );
        failure.into_iter().fold(error, Error::with_cause)
    }

    async fn answer<T>(
        &mut self,
        io: impl Io<T>,
        wire: &mut Wire<T>,
        request: Envelope,
    ) -> Result<Then> {
        let starttls = match self.starttls {
            StartTls::Offered if !wire.buffered().is_empty() => StartTls::OutOfOrder,
            state => state,
        };
        let id = request.id;
        let answer = responder::answer(&mut self.bind, request, starttls).await;
        let answer = answer.ok_or_else(|| violation("the client's message is not a request"))?;
        // In one write, or the second would wait for the first to be acknowledged.
        let mut bytes = Vec::new();
        for response in answer.responses {
            bytes.extend_from_slice(&codec::encode(&Envelope::new(id, response, Vec::new()))?);
        }
        wire.write(io, &bytes).await?;
        Ok(answer.then)
    }
}

fn farewell_after(error: &Error) -> Option<(ResultCode, &'static str)> {
    let cause = error.find_cause().map(io::Error::kind);
    match (error.kind(), cause) {
        (ErrorKind::Protocol, _) => Some((ResultCode::PROTOCOL_ERROR, "malformed or too long")),
        (ErrorKind::Layer, _) => Some((ResultCode::STRONGER_AUTH_REQUIRED, "the layer failed")),
        (_, Some(io::ErrorKind::TimedOut | io::ErrorKind::WouldBlock)) => {
            Some((ResultCode::ADMIN_LIMIT_EXCEEDED, "idle for too long"))
        }
        _ => None,
    }
}

/// Sends the notice of disconnection (RFC 4511 section 4.4.1).
async fn dismiss<T>(io: impl Io<T>, wire: &mut Wire<T>, code: ResultCode, text: &str) {
    let notice = Operation::ExtendedDone(Outcome::new(code, text).named(NOTICE_OF_DISCONNECTION));
    let bytes = codec::encode(&Envelope::new(UNSOLICITED, notice, Vec::new()));
    // The reason for dropping the client matters more than whether it listened.
    let _ = wire.write(io, &bytes.unwrap_or_default()).await;
}
