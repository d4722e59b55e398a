//! A client's requests, one at a time, each with its response.

use sasl_core::{ClientSession, Error, ErrorKind, Message, Result};

use super::client_bind::ClientBind;
use super::code::ResultCode;
use super::codec::{self, violation};
use super::control::Control;
use super::describe::describe;
use super::message::{
    BindRequest, Envelope, NOTICE_OF_DISCONNECTION, Operation, Outcome, UNSOLICITED,
};
use super::search::{Entry, Search};
use crate::server_reply::ServerReply;
use crate::trace;
use crate::transport::{Runtime, Transport};

const MAX_MESSAGE_LEN: usize = 1024 * 1024;
/// How many references and notices may come before a response.
const MAX_SKIPPED: usize = 1000;

#[derive(Debug)]
pub(super) struct Requester<S> {
    pub(super) transport: Transport<S>,
    /// The controls of the last response.
    pub(super) controls: Vec<Control>,
    /// The response that ended the last bind, or the server's notice of disconnection.
    pub(super) verdict: Option<ServerReply>,
    id: u32,
    /// False from a request to its last response, and for good if that is never reached.
    ready: bool,
}

impl<S> Requester<S> {
    pub(super) fn new(transport: Transport<S>) -> Self {
        Self {
            transport,
            controls: Vec::new(),
            verdict: None,
            id: 0,
            ready: true,
        }
    }

    pub(super) fn is_ready(&self) -> bool {
        self.ready
    }

    pub(super) async fn sasl_bind(
        &mut self,
        runtime: impl Runtime<S>,
        mut bind: ClientBind,
        name: &str,
        controls: &[Control],
    ) -> Result<Box<dyn ClientSession>> {
        while let Some((mechanism, credentials)) = bind.request() {
            let request = BindRequest::sasl(name, mechanism, credentials.map(Message::from));
            let outcome = self.bind(runtime, request, controls).await;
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
                let _ = self
                    .bind(runtime, BindRequest::sasl("", "", None), &[])
                    .await;
                self.verdict = None;
            }
            result?;
        }
        bind.finish()
    }

    pub(super) async fn bind(
        &mut self,
        runtime: impl Runtime<S>,
        request: BindRequest,
        controls: &[Control],
    ) -> Result<Outcome> {
        self.send(runtime, Operation::Bind(request), controls)
            .await?;
        match self.receive(runtime).await? {
            Operation::BindDone(outcome) => {
                let ended = outcome.code() != ResultCode::SASL_BIND_IN_PROGRESS;
                self.verdict = ended.then(|| outcome.to_reply());
                Ok(self.end(outcome))
            }
            _ => Err(wrong_response()),
        }
    }

    pub(super) async fn extended(
        &mut self,
        runtime: impl Runtime<S>,
        oid: &str,
        controls: &[Control],
    ) -> Result<Outcome> {
        self.send(runtime, Operation::extended(oid), controls)
            .await?;
        match self.receive(runtime).await? {
            Operation::ExtendedDone(outcome) => Ok(self.end(outcome)),
            _ => Err(wrong_response()),
        }
    }

    pub(super) async fn search(
        &mut self,
        runtime: impl Runtime<S>,
        search: &Search,
    ) -> Result<Vec<Entry>> {
        let request = Operation::Search(search.to_request());
        self.send(runtime, request, &search.controls).await?;
        let mut entries = Vec::new();
        loop {
            match self.receive(runtime).await? {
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

    pub(super) async fn compare(
        &mut self,
        runtime: impl Runtime<S>,
        request: rasn_ldap::CompareRequest,
    ) -> Result<bool> {
        self.send(runtime, Operation::Compare(request), &[]).await?;
        let Operation::CompareDone(outcome) = self.receive(runtime).await? else {
            return Err(wrong_response());
        };
        let outcome = self.end(outcome);
        match outcome.code() {
            ResultCode::COMPARE_TRUE => Ok(true),
            ResultCode::COMPARE_FALSE => Ok(false),
            code => Err(code.refusal("the comparison", &outcome.diagnostic())),
        }
    }

    pub(super) async fn send(
        &mut self,
        runtime: impl Runtime<S>,
        request: Operation,
        controls: &[Control],
    ) -> Result<()> {
        if !std::mem::take(&mut self.ready) {
            let text = "an earlier request broke this LDAP connection; open a new one";
            return Err(Error::new(ErrorKind::Io, text));
        }
        self.controls.clear();
        self.verdict = None;
        self.id = self.id % i32::MAX.cast_unsigned() + 1;
        let controls = controls.iter().map(|control| control.0.clone()).collect();
        let request = Envelope::new(self.id, request, controls);
        trace::client(|| describe(&request));
        let bytes = codec::encode(&request)?;
        self.transport.write(runtime, &bytes).await
    }

    async fn receive(&mut self, runtime: impl Runtime<S>) -> Result<Operation> {
        for _ in 0..=MAX_SKIPPED {
            let framing = codec::framing(MAX_MESSAGE_LEN);
            let Some(bytes) = self.transport.read(runtime, framing).await? else {
                let text = "the server closed the connection; check whether it expects TLS";
                return Err(Error::new(ErrorKind::Io, text));
            };
            let message = codec::decode(&bytes)?;
            trace::server(|| describe(&message));
            match (message.id, message.operation) {
                (UNSOLICITED, Operation::ExtendedDone(notice)) => {
                    check_notice(&notice)
                        .inspect_err(|_| self.verdict = Some(notice.to_reply()))?;
                }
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
