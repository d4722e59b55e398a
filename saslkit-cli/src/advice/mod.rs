//! What to try after a failure, in terms of flags. The library's errors speak to programmers, so
//! this works from their typed facts and never from their text.

mod login;
mod rejections;

use saslkit::mechanism::{Side, UnknownHost};
use saslkit::tls::HandshakeFailure;
use saslkit::{Error, Rejection};

pub(crate) use self::login::FailedAttempt;
pub(crate) use self::rejections::{for_rejection, for_rejections};
use crate::url::{Protocol, Url};

/// Whether a connection has TLS, and how this side could get it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tls {
    /// It has TLS, or is a local socket and needs none.
    On,
    /// The server offers STARTTLS.
    Offered,
    /// The server does not offer STARTTLS. A client might still find TLS on another port.
    NotOffered(Protocol),
    /// There is no connection yet.
    Unknown,
}

impl Tls {
    /// For a client that has the server's capabilities.
    pub(crate) fn of(url: &Url, is_confidential: bool, is_offered: bool) -> Self {
        match (is_confidential, is_offered) {
            (true, _) => Self::On,
            (false, true) => Self::Offered,
            (false, false) => Self::NotOffered(url.protocol),
        }
    }

    /// Completes "use …", unless TLS is on already.
    fn cure(self, side: Side) -> Option<String> {
        Some(match (self, side) {
            (Self::On, _) => return None,
            (Self::Offered, Side::Client) => "--starttls".into(),
            (Self::NotOffered(protocol), Side::Client) => {
                format!("{}s:// if the server has it", protocol.service())
            }
            (Self::Unknown, Side::Client) => "--starttls or a TLS URL".into(),
            (Self::Offered, _) => "STARTTLS".into(),
            _ => "TLS (--cert and --key)".into(),
        })
    }
}

/// An error without its rejections, which [`for_rejections`] words.
pub(crate) fn cause(error: &Error) -> String {
    // The alternate form puts each rejection on a line of its own.
    let text = format!("{error:#}");
    text.lines().next().unwrap_or_default().into()
}

/// The rejections of an error, or else those of the error that caused it.
pub(crate) fn rejections(error: &Error) -> &[Rejection] {
    match (error.rejections(), error.find_cause::<Error>()) {
        ([], Some(cause)) => rejections(cause),
        (own, _) => own,
    }
}

/// An error for a server's log. The server has explained its rejections at its start.
pub(crate) fn for_log(error: &Error) -> String {
    match error.find_cause::<UnknownHost>() {
        Some(unknown) => format!(
            "the login is for the host {:?}; if that is a name of this server, add one with --host",
            unknown.host()
        ),
        None => cause(error),
    }
}

/// What to try when a client's TLS handshake has failed.
pub(crate) fn for_handshake(failure: HandshakeFailure, url: &Url, flags: TlsFlags) -> &'static str {
    match failure {
        HandshakeFailure::NotTls if url.implicit_tls => {
            "for this port, leave out the scheme's last s and use --starttls"
        }
        HandshakeFailure::Untrusted if flags.has_ca_file => {
            "--ca-file must hold the authority that signed the server's certificate, or a \
             self-signed certificate itself"
        }
        HandshakeFailure::Untrusted => {
            "for a private authority or a self-signed certificate, use --ca-file"
        }
        HandshakeFailure::WrongName => {
            "put a name from the server's certificate in the URL; if it has none that leads to the \
             server, issue it again with a subjectAltName for this host"
        }
        HandshakeFailure::OutOfDate => {
            "check this machine's clock; if it is right, the server needs a new certificate"
        }
        HandshakeFailure::Revoked | HandshakeFailure::UnusableCertificate => {
            "the server needs a new certificate"
        }
        HandshakeFailure::RevocationUnknown => {
            "give --crl-file a current list from each authority in the server's chain"
        }
        HandshakeFailure::RefusedByPeer if flags.has_certificate => {
            "the server may not accept the certificate in --cert; its log says why"
        }
        HandshakeFailure::RefusedByPeer => {
            "the server may want a client certificate (--cert and --key); its log says why"
        }
        _ => "the server's log may say more",
    }
}

/// Which of the flags for TLS a client was given.
#[derive(Clone, Copy)]
pub(crate) struct TlsFlags {
    pub(crate) has_ca_file: bool,
    pub(crate) has_certificate: bool,
}
