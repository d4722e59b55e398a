//! A client's requests, one at a time, each with its response.

use sasl_core::{ClientSession, Error, ErrorKind, Message, Result};

use super::client_bind::ClientBind;
use super::code::ResultCode;
use super::codec::{self, violation};
use super::control::Control;
use super::message::{
    BindRequest, Envelope, NOTICE_OF_DISCONNECTION, Operation, Outcome, UNSOLICITED,
};
use super::search::{Entry, Search};
use crate::transport::{Io, Wire};

const MAX_MESSAGE_LEN: usize = 1024 * 1024;
/// How many references and notices may come before a response.
const MAX_SKIPPED: usize = 1000;

#[derive(Debug)]
pub(super) struct Requester<T> {
    pub(super) wire: Wire<T>,
    /// The controls of the last response.
    pub(super) controls: Vec<Control>,
    id: u32,
    /// False from a request to its last response, and for good if that is never reached.
    ready: bool,
}

impl<T> Requester<T> {
    pub(super) fn new(wire: Wire<T>) -> Self {
        Self {
            wire,
            controls: Vec::new(),
            id: 0,
            ready: true,
        }
    }

    pub(super) fn is_ready(&self) -> bool {
        self.ready
    }

    pub(super) async fn sasl_bind(
        &mut self,
        io: impl Io<T>,
        mut bind: ClientBind,
        name: &str,
        controls: &[Control],
    ) -> Result<Box<dyn ClientSession>> {
        while let Some((mechanism, credentials)) = bind.request() {
            let request = BindRequest::sasl(name, mechanism, credentials.map(Message::from));
            let outcome = self.bind(io, request, controls).await;
            let outcome = outcome.map_err(|error| bind.fail(error))?;

            // No other request may follow while the server is in mid-bind (RFC 4511 section
            // 4.2.1), even if this future is dropped.
            self.ready = false;
            let code = outcome.code();
            let credentials = outcome.credentials.as_ref().map(|bytes| &*bytes.0);
            let result = bind.advance(code, &outcome.diagnostic(), credentials).await;
            // A server that claims a success which it can't prove is not spoken to again.
            self.ready = result.is_ok() || code != ResultCode::SUCCESS;
            if result.is_err() && code == ResultCode::SASL_BIND_IN_PROGRESS {
                // An empty mechanism aborts (RFC 4511 section 4.2.1). Its failure adds nothing.
                let _ = self.bind(io, BindRequest::sasl("", "", None), &[]).await;
            }
            result?;
        }
        bind.finish()
    }

    pub(super) async fn bind(
        &mut self,
        io: impl Io<T>,
        request: BindRequest,
        controls: &[Control],
    ) -> Result<Outcome> {
        self.send(io, Operation::Bind(request), controls).await?;
        match self.receive(io).await? {
            Operation::BindDone(outcome) => Ok(self.end(outcome)),
            _ => Err(wrong_response()),
        }
    }

    pub(super) async fn extended(
        &mut self,
        io: impl Io<T>,
        oid: &str,
        controls: &[Control],
    ) -> Result<Outcome> {
        self.send(io, Operation::extended(oid), controls).await?;
        match self.receive(io).await? {
            Operation::ExtendedDone(outcome) => Ok(self.end(outcome)),
            _ => Err(wrong_response()),
        }
    }

    pub(super) async fn search(&mut self, io: impl Io<T>, search: &Search) -> Result<Vec<Entry>> {
        let request = Operation::Search(search.to_request());
        self.send(io, request, &search.controls).await?;
        let mut entries = Vec::new();
        loop {
            match self.receive(io).await? {
                Operation::Entry(entry) if entries.len() < search.limit.into() => {
                    entries.push(Entry(entry));
                }
                Operation::Entry(_) => {
                    let error = violation("the server sent more entries than were asked for");
                    return Err(error.with_cause(ResultCode::SIZE_LIMIT_EXCEEDED));
                }
                Operation::SearchDone(outcome) => {
                    return self.end(outcome).success("the search").map(|_| entries);
                }
                _ => return Err(wrong_response()),
            }
        }
    }

    pub(super) async fn send(
        &mut self,
        io: impl Io<T>,
        request: Operation,
        controls: &[Control],
    ) -> Result<()> {
        if !std::mem::take(&mut self.ready) {
            let text = "an earlier request broke this LDAP connection; open a new one";
            return Err(Error::new(ErrorKind::Io, text));
        }
        self.controls.clear();
        self.id = self.id % i32::MAX.cast_unsigned() + 1;
        let controls = controls.iter().map(|control| control.0.clone()).collect();
        let bytes = codec::encode(&Envelope::new(self.id, request, controls))?;
        self.wire.write(io, &bytes).await
    }

    async fn receive(&mut self, io: impl Io<T>) -> Result<Operation> {
        for _ in 0..=MAX_SKIPPED {
            let Some(message) = codec::read(io, &mut self.wire, MAX_MESSAGE_LEN).await? else {
                let text = "the server closed the connection; check whether it expects TLS";
                return Err(Error::new(ErrorKind::Io, text));
            };
            match (message.id, message.operation) {
                (UNSOLICITED, Operation::ExtendedDone(notice)) => check_notice(&notice)?,
                (id, _) if id != self.id => return Err(wrong_response()),
                (_, Operation::Reference(_) | Operation::Intermediate(_)) => {}
                (_, response) => {
                    self.controls = message
                        .controls
                        .into_iter()
                        .flatten()
                        .map(Control)
                        .collect();
                    return Ok(response);
                }
            }
        }
        Err(violation(format!(
            "the server sent more than {MAX_SKIPPED} references or notices in a row"
        )))
    }

    fn end(&mut self, outcome: Outcome) -> Outcome {
        self.ready = true;
        outcome
    }
}

/// Notices are advisory, except that of disconnection. One with no name is taken for that.
fn check_notice(notice: &Outcome) -> Result<()> {
    match notice.name.as_deref() {
        Some(name) if name != NOTICE_OF_DISCONNECTION.as_bytes() => Ok(()),
        _ => {
            let reason = notice.code().refusal("to go on", &notice.diagnostic());
            Err(Error::new(ErrorKind::Io, "the connection was ended").with_cause(reason))
        }
    }
}

fn wrong_response() -> Error {
    violation("the server's response does not belong to the request")
}
