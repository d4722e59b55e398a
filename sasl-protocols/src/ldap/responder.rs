//! What an LDAP server answers to each request, without I/O.

use rasn_ldap::{ExtendedRequest, SearchRequest};
use sasl_core::task::BoxFuture;
use sasl_core::{Error, Message, Properties, Result, Server};

use super::bind_reply::BindReply;
use super::code::ResultCode;
use super::codec::{self, violation};
use super::describe::describe;
use super::fields::Wiped;
use super::message::{
    BindRequest, Envelope, NOTICE_OF_DISCONNECTION, OpaqueEnvelope, Operation, Outcome, START_TLS,
    UNSOLICITED, WHO_AM_I,
};
use super::root_dse;
use super::server_bind::ServerBind;
use crate::server::{Farewell, NextStep, Offer, Responder, Response, StartTls};
use crate::trace::{self, HIDDEN};
use crate::transport::{Framing, ServerOptions};

/// Room in a request beside the longest SASL message.
const ENVELOPE_LEN: usize = 4096;
const UNKNOWN_CONTROL: &str = "This server knows no controls";

#[derive(Debug)]
pub(super) struct LdapResponder {
    pub(super) bind: ServerBind,
}

impl LdapResponder {
    pub(super) fn boxed(server: &Server, options: &ServerOptions) -> Box<dyn Responder> {
        let bind = ServerBind::new(server, &options.transport.connection);
        Box::new(Self { bind })
    }

    async fn answer(&mut self, bytes: &[u8], offer: &Offer, hand_over: bool) -> Result<Response> {
        let hand_over = hand_over && !self.bind.is_in_progress();
        let request = match codec::decode(bytes) {
            // The application's decoder may know extensions that ours does not.
            Err(_) if hand_over && is_directory_request(bytes) => {
                return Ok(Response::silent(NextStep::HandOver));
            }
            request => request?,
        };
        let critical = request.controls.iter().flatten().any(|c| c.criticality);
        let (id, operation) = (request.id, request.operation);
        let done = match &operation {
            _ if id == UNSOLICITED => return Err(not_a_request()),
            Operation::Unbind(_) => return Ok(Response::silent(NextStep::Close)),
            Operation::Abandon(_) if hand_over => return Ok(Response::silent(NextStep::HandOver)),
            Operation::Abandon(_) => return Ok(Response::silent(NextStep::Continue)),
            Operation::Bind(request) => {
                let reply = answer_bind(&mut self.bind, request, critical).await;
                // An anonymous bind succeeds too, but is no login.
                return bind_response(id, reply, self.bind.properties().is_some());
            }
            Operation::Search(_) => Operation::SearchDone,
            Operation::Modify(_) => Operation::ModifyDone,
            Operation::Add(_) => Operation::AddDone,
            Operation::Delete(_) => Operation::DeleteDone,
            Operation::Rename(_) => Operation::RenameDone,
            Operation::Compare(_) => Operation::CompareDone,
            Operation::Extended(_) => Operation::ExtendedDone,
            _ => return Err(not_a_request()),
        };
        let refuse = |code, text| respond(id, [done(Outcome::new(code, text))], NextStep::Continue);
        match &operation {
            _ if hand_over && !is_the_drivers(&operation) => {
                Ok(Response::silent(NextStep::HandOver))
            }
            _ if self.bind.is_in_progress() => {
                refuse(ResultCode::OPERATIONS_ERROR, "A bind is in progress")
            }
            _ if critical => refuse(ResultCode::UNAVAILABLE_CRITICAL_EXTENSION, UNKNOWN_CONTROL),
            Operation::Search(search) if root_dse::is_wanted(search) => {
                self.answer_root_dse(id, search, offer)
            }
            Operation::Extended(request) => self.answer_extended(id, request, offer),
            _ => refuse(
                ResultCode::UNWILLING_TO_PERFORM,
                "This server only authenticates",
            ),
        }
    }

    fn answer_root_dse(&self, id: u32, search: &SearchRequest, offer: &Offer) -> Result<Response> {
        let entry = root_dse::answer(search, &self.bind.mechanisms(), offer);
        let done = Operation::SearchDone(Outcome::new(ResultCode::SUCCESS, ""));
        let responses = entry.map(Operation::Entry).into_iter().chain([done]);
        respond(id, responses, NextStep::Continue)
    }

    fn answer_extended(
        &self,
        id: u32,
        request: &ExtendedRequest,
        offer: &Offer,
    ) -> Result<Response> {
        let mut success = Outcome::new(ResultCode::SUCCESS, "");
        let name = str::from_utf8(&request.request_name).unwrap_or_default();
        let outcome = match (name, &request.request_value, offer.starttls) {
            (WHO_AM_I, None, _) => {
                success.value = Some(self.bind.who_am_i().into_bytes().into());
                success
            }
            (START_TLS, None, StartTls::Offered) if !offer.pipelined => {
                let done = Operation::ExtendedDone(success.named(START_TLS));
                return respond(id, [done], NextStep::StartTls);
            }
            (START_TLS, None, StartTls::Offered | StartTls::TooLate) => {
                Outcome::new(ResultCode::OPERATIONS_ERROR, "TLS can't start now")
            }
            // RFC 4511 section 4.12.
            _ => Outcome::new(ResultCode::PROTOCOL_ERROR, "Unsupported extended operation"),
        };
        respond(id, [Operation::ExtendedDone(outcome)], NextStep::Continue)
    }
}

impl Responder for LdapResponder {
    fn greeting(&self, _: &Offer) -> Message {
        Message::default()
    }

    fn framing(&self, offer: &Offer, limit: Option<usize>) -> Framing {
        let message_len = offer.server.limits().message_len();
        codec::framing(limit.unwrap_or(message_len.saturating_add(ENVELOPE_LEN)))
    }

    fn describe(&self, message: &[u8]) -> String {
        codec::decode(message).map_or(HIDDEN.into(), |request| describe(&request))
    }

    fn respond<'a>(
        &'a mut self,
        message: &'a [u8],
        offer: &'a Offer,
        hand_over: bool,
    ) -> BoxFuture<'a, Result<Response>> {
        Box::pin(self.answer(message, offer, hand_over))
    }

    /// The notice of disconnection (RFC 4511 section 4.4.1).
    fn farewell(&self, reason: Farewell) -> Message {
        let (code, text) = match reason {
            Farewell::Unreadable => (ResultCode::PROTOCOL_ERROR, "Malformed or too long"),
            Farewell::LayerFailed => (ResultCode::STRONGER_AUTH_REQUIRED, reason.text()),
            Farewell::Unavailable => (ResultCode::UNAVAILABLE, reason.text()),
            _ => (ResultCode::ADMIN_LIMIT_EXCEEDED, reason.text()),
        };
        let notice = Outcome::new(code, text).named(NOTICE_OF_DISCONNECTION);
        let notice = respond(
            UNSOLICITED,
            [Operation::ExtendedDone(notice)],
            NextStep::Close,
        );
        notice.map(|notice| notice.bytes).unwrap_or_default()
    }

    fn fail(&mut self, error: Error) -> Option<Error> {
        self.bind.fail_unfinished(error)
    }

    fn tls_started(&mut self, offer: &Offer) {
        self.bind.set_connection(&offer.connection);
    }

    fn properties(&self) -> Option<&Properties> {
        self.bind.properties()
    }

    fn failures(&self) -> u32 {
        self.bind.failures()
    }
}

async fn answer_bind(bind: &mut ServerBind, request: &BindRequest, critical: bool) -> BindReply {
    if request.version != BindRequest::VERSION {
        return bind.refuse(ResultCode::PROTOCOL_ERROR, "Only LDAPv3 is supported");
    }
    if critical {
        return bind.refuse(ResultCode::UNAVAILABLE_CRITICAL_EXTENSION, UNKNOWN_CONTROL);
    }
    match (&request.simple, &request.sasl) {
        (None, Some(sasl)) => {
            let credentials = sasl.credentials.as_ref().map(|bytes| &*bytes.0);
            bind.sasl_async(&sasl.mechanism, credentials).await
        }
        (Some(password), None) => match str::from_utf8(&request.name) {
            Ok(name) => bind.simple_async(name, &password.0).await,
            Err(_) => bind.refuse(ResultCode::INVALID_DN_SYNTAX, "The name is not UTF-8"),
        },
        _ => bind.refuse(
            ResultCode::AUTH_METHOD_NOT_SUPPORTED,
            "Only simple and SASL binds are supported",
        ),
    }
}

fn bind_response(id: u32, mut reply: BindReply, logged_in: bool) -> Result<Response> {
    let mut outcome = Outcome::new(reply.code, reply.diagnostic);
    outcome.credentials = reply.credentials.take().map(Wiped);
    let next = match reply.error {
        Some(error) => NextStep::Failed(error),
        None if logged_in => NextStep::LoggedIn(reply.layer),
        None => NextStep::Continue,
    };
    respond(id, [Operation::BindDone(outcome)], next)
}

/// The responses go out in one write, or the second would wait for the first to be acknowledged.
fn respond(
    id: u32,
    responses: impl IntoIterator<Item = Operation>,
    next: NextStep,
) -> Result<Response> {
    let mut bytes = Message::default();
    for response in responses {
        let message = Envelope::new(id, response, Vec::new());
        trace::server(|| describe(&message));
        bytes = Message::concat(&[&bytes, &codec::encode(&message)?]);
    }
    Ok(Response::new(bytes, next))
}

fn is_the_drivers(request: &Operation) -> bool {
    match request {
        Operation::Search(search) => root_dse::is_wanted(search),
        Operation::Extended(request) => [START_TLS, WHO_AM_I]
            .map(str::as_bytes)
            .contains(&&*request.request_name),
        _ => false,
    }
}

/// Whether a message is a search, a modify, an add, a delete, a modify DN or a compare, by its tag.
fn is_directory_request(bytes: &[u8]) -> bool {
    rasn::ber::decode(bytes).is_ok_and(|message: OpaqueEnvelope| {
        let tag = message.operation.as_bytes().first();
        message.id != UNSOLICITED && matches!(tag, Some(0x63 | 0x66 | 0x68 | 0x4a | 0x6c | 0x6e))
    })
}

fn not_a_request() -> Error {
    violation("the client's message is not a request")
}
