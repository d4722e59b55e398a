//! Messages in words, for the log.

use super::message::{BindRequest, Envelope, Operation, Outcome, START_TLS, WHO_AM_I};
use crate::trace::HIDDEN;

/// Names a message's operation. It shows no credentials, no filter and no attribute's value.
pub(super) fn describe(message: &Envelope) -> String {
    let words = match &message.operation {
        Operation::Bind(bind) => describe_bind(bind),
        Operation::Search(search) => format!("search {}", quote(search.base_object.as_bytes())),
        Operation::Extended(request) => match str::from_utf8(&request.request_name) {
            Ok(START_TLS) => "StartTLS".into(),
            Ok(WHO_AM_I) => "Who am I".into(),
            _ => format!("extended {}", quote(&request.request_name)),
        },
        Operation::Unbind(_) => "unbind".into(),
        Operation::Modify(_) => "modify".into(),
        Operation::Add(_) => "add".into(),
        Operation::Delete(_) => "delete".into(),
        Operation::Rename(_) => "modify DN".into(),
        Operation::Compare(_) => "compare".into(),
        Operation::Abandon(_) => "abandon".into(),
        Operation::Entry(entry) => format!("entry {}", quote(entry.dn.as_bytes())),
        Operation::Reference(_) => "reference".into(),
        Operation::Intermediate(_) => "intermediate response".into(),
        Operation::BindDone(outcome)
        | Operation::SearchDone(outcome)
        | Operation::ModifyDone(outcome)
        | Operation::AddDone(outcome)
        | Operation::DeleteDone(outcome)
        | Operation::RenameDone(outcome)
        | Operation::CompareDone(outcome)
        | Operation::ExtendedDone(outcome) => describe_outcome(outcome),
    };
    format!("#{} {words}", message.id)
}

fn describe_bind(bind: &BindRequest) -> String {
    match &bind.sasl {
        Some(sasl) => {
            let mechanism = quote(sasl.mechanism.as_bytes());
            match sasl.credentials {
                Some(_) => format!("SASL bind {mechanism} {HIDDEN}"),
                None => format!("SASL bind {mechanism}"),
            }
        }
        None => format!("simple bind {} {HIDDEN}", quote(&bind.name)),
    }
}

fn describe_outcome(outcome: &Outcome) -> String {
    match outcome.diagnostic() {
        text if text.is_empty() => outcome.code().to_string(),
        text => format!("{} {}", outcome.code(), quote(text.as_bytes())),
    }
}

/// The length is limited, so that a stranger can't fill the log.
fn quote(text: &[u8]) -> String {
    format!(
        "{:?}",
        String::from_utf8_lossy(&text[..text.len().min(512)])
    )
}
