//! LDAP messages in BER (RFC 4511).
//!
//! The types are `rasn-ldap`'s, except where they can't serve: its result codes are a closed set,
//! it does not wipe passwords, and it fails on a kind of bind that it does not know.

use rasn::prelude::*;
use rasn_ldap as rfc;
use sasl_core::{Message, Result};

use super::code::ResultCode;
use super::fields::{Extensions, Wiped};
use crate::server_reply::{ServerReply, printable_line};

pub(super) const START_TLS: &str = "1.3.6.1.4.1.1466.20037";
pub(super) const WHO_AM_I: &str = "1.3.6.1.4.1.4203.1.11.3";
pub(super) const NOTICE_OF_DISCONNECTION: &str = "1.3.6.1.4.1.1466.20036";

/// The ID of a message that answers no request (section 4.4).
pub(super) const UNSOLICITED: u32 = 0;

/// `LDAPMessage`.
#[derive(AsnType, Encode, Decode)]
pub(super) struct Envelope {
    pub(super) id: u32,
    pub(super) operation: Operation,
    #[rasn(tag(0))]
    pub(super) controls: Option<rfc::Controls>,
    extensions: Extensions,
}

impl Envelope {
    pub(super) fn new(id: u32, operation: Operation, controls: rfc::Controls) -> Self {
        Self {
            id,
            operation,
            controls: Some(controls).filter(|controls| !controls.is_empty()),
            extensions: Extensions,
        }
    }
}

/// An `LDAPMessage` whose operation is left as it is.
#[derive(AsnType, Decode)]
pub(super) struct OpaqueEnvelope {
    pub(super) id: u32,
    pub(super) operation: Any,
    _extensions: Extensions,
}

/// `protocolOp`.
#[derive(AsnType, Encode, Decode)]
#[rasn(choice)]
pub(super) enum Operation {
    Bind(BindRequest),
    Unbind(rfc::UnbindRequest),
    Search(rfc::SearchRequest),
    Modify(rfc::ModifyRequest),
    Add(rfc::AddRequest),
    Delete(rfc::DelRequest),
    Rename(rfc::ModifyDnRequest),
    Compare(rfc::CompareRequest),
    Abandon(rfc::AbandonRequest),
    Extended(rfc::ExtendedRequest),
    Entry(Entry),
    Reference(rfc::SearchResultReference),
    Intermediate(rfc::IntermediateResponse),
    #[rasn(tag(application, 1))]
    BindDone(Outcome),
    #[rasn(tag(application, 5))]
    SearchDone(Outcome),
    #[rasn(tag(application, 7))]
    ModifyDone(Outcome),
    #[rasn(tag(application, 9))]
    AddDone(Outcome),
    #[rasn(tag(application, 11))]
    DeleteDone(Outcome),
    #[rasn(tag(application, 13))]
    RenameDone(Outcome),
    #[rasn(tag(application, 15))]
    CompareDone(Outcome),
    #[rasn(tag(application, 24))]
    ExtendedDone(Outcome),
}

impl Operation {
    pub(super) fn extended(oid: &str) -> Self {
        Self::Extended(rfc::ExtendedRequest {
            request_name: oid.as_bytes().into(),
            request_value: None,
        })
    }
}

/// `BindRequest`. With neither `simple` nor `sasl`, it is of a kind that we don't know.
#[derive(AsnType, Encode, Decode)]
#[rasn(tag(application, 0))]
pub(super) struct BindRequest {
    pub(super) version: u8,
    pub(super) name: OctetString,
    #[rasn(tag(0))]
    pub(super) simple: Option<Wiped>,
    #[rasn(tag(3))]
    pub(super) sasl: Option<Sasl>,
    extensions: Extensions,
}

impl BindRequest {
    pub(super) const VERSION: u8 = 3;

    pub(super) fn simple(name: &str, password: Message) -> Self {
        Self {
            version: Self::VERSION,
            name: name.as_bytes().into(),
            simple: Some(Wiped(password)),
            sasl: None,
            extensions: Extensions,
        }
    }

    pub(super) fn sasl(name: &str, mechanism: &str, credentials: Option<Message>) -> Self {
        let sasl = Sasl {
            mechanism: mechanism.into(),
            credentials: credentials.map(Wiped),
            extensions: Extensions,
        };
        Self {
            simple: None,
            sasl: Some(sasl),
            ..Self::simple(name, Message::default())
        }
    }

    pub(super) fn len(&self) -> usize {
        let sasl = self.sasl.iter().flat_map(|sasl| &sasl.credentials);
        let secrets = sasl.chain(&self.simple).map(|secret| secret.0.len());
        self.name.len() + secrets.sum::<usize>()
    }
}

/// `SaslCredentials`.
#[derive(AsnType, Encode, Decode)]
pub(super) struct Sasl {
    pub(super) mechanism: rfc::LdapString,
    pub(super) credentials: Option<Wiped>,
    extensions: Extensions,
}

/// `SearchResultEntry`.
#[derive(AsnType, Encode, Decode)]
#[rasn(tag(application, 4))]
pub(super) struct Entry {
    pub(super) dn: rfc::LdapString,
    pub(super) attributes: SequenceOf<Attribute>,
}

impl Entry {
    pub(super) fn values(&self, name: &str) -> impl Iterator<Item = &[u8]> {
        self.attributes
            .iter()
            .filter(move |attribute| attribute.name.eq_ignore_ascii_case(name))
            .flat_map(|attribute| attribute.values.iter().map(|value| &*value.0))
    }
}

/// `PartialAttribute`.
#[derive(AsnType, Encode, Decode)]
pub(super) struct Attribute {
    pub(super) name: rfc::LdapString,
    /// A `SET OF`, kept in the order of the wire.
    #[rasn(tag(universal, 17))]
    pub(super) values: SequenceOf<Wiped>,
}

/// `LDAPResult`, with the fields that a bind's and an extended operation's response add.
#[derive(AsnType, Encode, Decode)]
pub(super) struct Outcome {
    #[rasn(tag(universal, 10))]
    code: u32,
    matched_dn: OctetString,
    diagnostic: OctetString,
    #[rasn(tag(3))]
    referral: Option<SequenceOf<OctetString>>,
    #[rasn(tag(7))]
    pub(super) credentials: Option<Wiped>,
    #[rasn(tag(10))]
    pub(super) name: Option<OctetString>,
    #[rasn(tag(11))]
    pub(super) value: Option<OctetString>,
    extensions: Extensions,
}

impl Outcome {
    pub(super) fn new(code: ResultCode, diagnostic: &str) -> Self {
        Self {
            code: code.into(),
            matched_dn: OctetString::default(),
            diagnostic: diagnostic.as_bytes().into(),
            referral: None,
            credentials: None,
            name: None,
            value: None,
            extensions: Extensions,
        }
    }

    pub(super) fn named(mut self, oid: &str) -> Self {
        self.name = Some(oid.as_bytes().into());
        self
    }

    pub(super) fn code(&self) -> ResultCode {
        self.code.into()
    }

    pub(super) fn diagnostic(&self) -> String {
        String::from_utf8_lossy(&self.diagnostic).into_owned()
    }

    /// The outcome as a client's caller sees it.
    pub(super) fn to_reply(&self) -> ServerReply {
        let mut reply = ServerReply::default();
        reply.code = Some(self.code);
        // Active Directory ends its text with a NUL.
        let diagnostic = self
            .diagnostic
            .strip_suffix(b"\0")
            .unwrap_or(&self.diagnostic);
        let referrals = self.referral.iter().flatten().map(|url| &**url);
        for line in diagnostic.split(|&byte| byte == b'\n').chain(referrals) {
            if !line.is_empty() && !reply.is_full() {
                reply.add_line(printable_line(line));
            }
        }
        reply
    }

    /// Passes success on, and makes an error of any other answer to `operation`.
    pub(super) fn success(self, operation: &str) -> Result<Self> {
        match self.code() {
            ResultCode::SUCCESS => Ok(self),
            code => Err(code.refusal(operation, &self.diagnostic())),
        }
    }
}
