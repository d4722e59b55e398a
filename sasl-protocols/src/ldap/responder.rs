//! What an authentication-only server answers to each request, without I/O.

use rasn_ldap::{ExtendedRequest, SearchRequest};
use sasl_core::Error;
use sasl_core::layer::SecurityLayer;

use super::code::ResultCode;
use super::fields::Wiped;
use super::message::{BindRequest, Envelope, Operation, Outcome, START_TLS, UNSOLICITED, WHO_AM_I};
use super::root_dse;
use super::server_bind::{BindReply, ServerBind};

/// Whether the connection can go over to TLS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum StartTls {
    Unsupported,
    Offered,
    /// TLS is on or the client has logged in, or it did not wait for the answer.
    OutOfOrder,
}

/// The responses to one request, and what follows their last byte.
pub(super) struct Answer {
    pub(super) responses: Vec<Operation>,
    pub(super) then: Then,
}

pub(super) enum Then {
    Continue,
    Bound(Option<SecurityLayer>),
    Failed(Error),
    StartTls,
    Close,
}

impl From<Operation> for Answer {
    fn from(response: Operation) -> Self {
        Self {
            responses: vec![response],
            then: Then::Continue,
        }
    }
}

const UNKNOWN_CONTROL: &str = "This server knows no controls";

/// Answers a request. `None` means that the message is not one.
pub(super) async fn answer(
    bind: &mut ServerBind,
    request: Envelope,
    starttls: StartTls,
) -> Option<Answer> {
    let critical = request.controls.iter().flatten().any(|c| c.criticality);
    let silence = |then| Answer {
        responses: Vec::new(),
        then,
    };
    let done = match &request.operation {
        _ if request.id == UNSOLICITED => return None,
        Operation::Unbind(_) => return Some(silence(Then::Close)),
        Operation::Abandon(_) => return Some(silence(Then::Continue)),
        Operation::Bind(request) => {
            let reply = answer_bind(bind, request, critical).await;
            return Some(bind_response(reply));
        }
        Operation::Search(_) => Operation::SearchDone,
        Operation::Modify(_) => Operation::ModifyDone,
        Operation::Add(_) => Operation::AddDone,
        Operation::Delete(_) => Operation::DeleteDone,
        Operation::Rename(_) => Operation::RenameDone,
        Operation::Compare(_) => Operation::CompareDone,
        Operation::Extended(_) => Operation::ExtendedDone,
        _ => return None,
    };
    let refuse = |code, text| done(Outcome::new(code, text)).into();
    Some(match &request.operation {
        _ if bind.is_in_progress() => refuse(ResultCode::OPERATIONS_ERROR, "A bind is in progress"),
        _ if critical => refuse(ResultCode::UNAVAILABLE_CRITICAL_EXTENSION, UNKNOWN_CONTROL),
        Operation::Search(search) if root_dse::is_wanted(search) => {
            answer_root_dse(bind, search, starttls)
        }
        Operation::Extended(request) => answer_extended(bind, request, starttls),
        _ => refuse(
            ResultCode::UNWILLING_TO_PERFORM,
            "This server only authenticates",
        ),
    })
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

fn bind_response(mut reply: BindReply) -> Answer {
    let mut outcome = Outcome::new(reply.code(), reply.diagnostic());
    outcome.credentials = reply.credentials.take().map(Wiped);
    Answer {
        responses: vec![Operation::BindDone(outcome)],
        then: match reply.error() {
            Some(error) => Then::Failed(error.clone()),
            None if reply.code() == ResultCode::SUCCESS => Then::Bound(reply.take_layer()),
            None => Then::Continue,
        },
    }
}

fn answer_root_dse(bind: &ServerBind, search: &SearchRequest, starttls: StartTls) -> Answer {
    let entry = root_dse::answer(search, &bind.mechanisms(), starttls == StartTls::Offered);
    let done = Operation::SearchDone(Outcome::new(ResultCode::SUCCESS, ""));
    Answer {
        responses: entry
            .map(Operation::Entry)
            .into_iter()
            .chain([done])
            .collect(),
        then: Then::Continue,
    }
}

fn answer_extended(bind: &ServerBind, request: &ExtendedRequest, starttls: StartTls) -> Answer {
    let success = Outcome::new(ResultCode::SUCCESS, "");
    let name = str::from_utf8(&request.request_name).unwrap_or_default();
    let outcome = match (name, &request.request_value, starttls) {
        (WHO_AM_I, None, _) => {
            let mut outcome = success;
            outcome.value = Some(bind.who_am_i().into_bytes().into());
            outcome
        }
        (START_TLS, None, StartTls::Offered) => {
            return Answer {
                responses: vec![Operation::ExtendedDone(success.named(START_TLS))],
                then: Then::StartTls,
            };
        }
        (START_TLS, None, StartTls::OutOfOrder) => {
            Outcome::new(ResultCode::OPERATIONS_ERROR, "TLS can't start now")
        }
        // RFC 4511 section 4.12.
        _ => Outcome::new(ResultCode::PROTOCOL_ERROR, "Unsupported extended operation"),
    };
    Operation::ExtendedDone(outcome).into()
}
