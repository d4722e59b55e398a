//! The one error type.

use std::any::Any;
use std::borrow::Cow;
use std::error::Error as StdError;
use std::fmt;
use std::io;
use std::sync::Arc;

use crate::config::rejection::Rejection;
use crate::text::escape;

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a login, or the set-up for one, failed.
///
/// The [kind](Self::kind) is for programs, and all that a peer may learn. `Display` is for your
/// log: one line with the whole chain of causes, control characters escaped. The alternate form
/// (`{:#}`) gives each [`Rejection`] a line of its own, for a terminal.
#[derive(Clone)]
pub struct Error(Arc<Inner>);

#[derive(Clone)]
struct Inner {
    kind: ErrorKind,
    text: Cow<'static, str>,
    cause: Option<Arc<dyn StdError + Send + Sync>>,
    rejections: Vec<Rejection>,
    detail: Option<Arc<dyn Any + Send + Sync>>,
}

impl Error {
    /// Makes an error. The text must hold no secret.
    pub fn new(kind: ErrorKind, text: impl Into<Cow<'static, str>>) -> Self {
        Self(Arc::new(Inner {
            kind,
            text: text.into(),
            cause: None,
            rejections: Vec::new(),
            detail: None,
        }))
    }

    /// An error of the kind [`ErrorKind::BadCredentials`].
    pub fn bad_credentials(text: impl Into<Cow<'static, str>>) -> Self {
        Self::new(ErrorKind::BadCredentials, text)
    }

    /// An error of the kind [`ErrorKind::Malformed`].
    pub fn malformed(text: impl Into<Cow<'static, str>>) -> Self {
        Self::new(ErrorKind::Malformed, text)
    }

    pub(crate) fn misuse(text: impl Into<Cow<'static, str>>) -> Self {
        Self::new(ErrorKind::Misuse, text)
    }

    pub(crate) fn config(text: impl Into<Cow<'static, str>>) -> Self {
        Self::new(ErrorKind::Config, text)
    }

    /// Records what led to this error.
    #[must_use]
    pub fn with_cause(mut self, cause: impl Into<Box<dyn StdError + Send + Sync>>) -> Self {
        Arc::make_mut(&mut self.0).cause = Some(cause.into().into());
        self
    }

    /// Attaches facts for programs to [read](Self::detail), in place of any earlier ones. They are
    /// not displayed.
    #[must_use]
    pub fn with_detail(mut self, detail: impl Any + Send + Sync) -> Self {
        Arc::make_mut(&mut self.0).detail = Some(Arc::new(detail));
        self
    }

    pub(crate) fn with_rejections(mut self, rejections: Vec<Rejection>) -> Self {
        Arc::make_mut(&mut self.0).rejections = rejections;
        self
    }

    /// The class of the failure.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// Finds a cause of the type `T`, such as an [`io::Error`] or a callback's own error.
    pub fn find_cause<T: StdError + 'static>(&self) -> Option<&T> {
        let cause = self.0.cause.as_deref()?;
        cause
            .downcast_ref()
            .or_else(|| cause.downcast_ref::<Self>()?.find_cause())
    }

    /// Finds facts of the type `T` that were [attached](Self::with_detail) to this error or to an
    /// [`Error`] among its causes.
    pub fn detail<T: Any>(&self) -> Option<&T> {
        let own = self.0.detail.as_deref().and_then(|own| own.downcast_ref());
        own.or_else(|| self.find_cause::<Self>()?.detail())
    }

    /// When no mechanism fits: why not, for each candidate.
    pub fn rejections(&self) -> &[Rejection] {
        &self.0.rejections
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", escape(&self.0.text))?;

        let mut cause = self.0.cause.as_deref().map(|c| c as &dyn StdError);
        while let Some(current) = cause {
            match current.downcast_ref::<Self>() {
                Some(inner) if f.alternate() => write!(f, ": {inner:#}")?,
                _ => write!(f, ": {}", escape(current))?,
            }
            cause = current.source();
        }

        let separator = if f.alternate() { "\n  " } else { " | " };
        for alike in self.rejections().chunk_by(|a, b| a.reason() == b.reason()) {
            let names: Vec<&str> = alike.iter().map(Rejection::mechanism).collect();
            f.write_str(separator)?;
            write!(
                f,
                "{}: {}",
                escape(names.join(", ")),
                escape(alike[0].reason())
            )?;
        }
        Ok(())
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {self}", self.kind())
    }
}

// `Display` prints the causes, so `source` must not repeat them.
impl StdError for Error {}

impl From<io::Error> for Error {
    /// Recovers an [`Error`] that a stream wrapped; anything else becomes [`ErrorKind::Io`].
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| {
            Self::new(ErrorKind::Io, "input or output failed").with_cause(error)
        })
    }
}

impl From<Error> for io::Error {
    /// Wraps the error whole, so that converting it back recovers it.
    fn from(error: Error) -> Self {
        let kind = match (error.kind(), error.find_cause::<Self>()) {
            (ErrorKind::Io, Some(cause)) => cause.kind(),
            (ErrorKind::BadCredentials | ErrorKind::NotAuthorized, _) => {
                io::ErrorKind::PermissionDenied
            }
            (ErrorKind::Malformed | ErrorKind::Protocol | ErrorKind::Layer, _) => {
                io::ErrorKind::InvalidData
            }
            _ => io::ErrorKind::Other,
        };
        Self::new(kind, error)
    }
}

/// The class of an [`Error`], which a protocol maps to its reply code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The user is unknown, or the password or token is wrong. A login that was refused in spite
    /// of a right one has a [`Refusal`](crate::Refusal) among its causes.
    BadCredentials,
    /// The credentials are good, but the user may not act as the identity asked for.
    NotAuthorized,
    /// A message breaks its mechanism's grammar, or a limit.
    Malformed,
    /// The two sides have no usable mechanism in common.
    NoMechanism,
    /// The mechanism, its parameters or its layer are weaker than the policy allows.
    TooWeak,
    /// The mechanism would send a secret over a connection that does not hide it.
    EncryptionRequired,
    /// Channel binding is missing or does not match. Someone may be relaying the connection.
    ChannelBinding,
    /// The server claimed success without proving that it is who it should be.
    ServerNotVerified,
    /// This side has nothing to log in with, such as no Kerberos ticket. When a client's
    /// mechanism reports this before it has sent anything, the next mechanism is tried.
    NoCredentials,
    /// A store or a callback failed. The same login may work later.
    Temporary,
    /// One side cancelled the exchange.
    Aborted,
    /// A frame of the security layer was altered, replayed, reordered or cut short.
    Layer,
    /// The peer broke the rules of the protocol that carries the exchange.
    Protocol,
    /// Reading or writing failed.
    Io,
    /// A setting, a file or a stored secret is invalid.
    Config,
    /// The calling program broke a rule of this API.
    Misuse,
}

impl ErrorKind {
    /// A fixed phrase that is safe to send to the peer. It never tells an unknown user from a
    /// wrong password.
    pub fn peer_text(self) -> &'static str {
        match self {
            Self::BadCredentials | Self::ServerNotVerified => "Authentication failed",
            Self::NotAuthorized => "Not authorized",
            Self::Malformed | Self::Layer | Self::Protocol => "Malformed message",
            Self::NoMechanism => "Mechanism not available",
            Self::TooWeak => "Mechanism too weak",
            Self::EncryptionRequired => "Encryption required",
            Self::ChannelBinding => "Channel binding failed",
            Self::Aborted => "Authentication cancelled",
            Self::NoCredentials | Self::Temporary | Self::Io | Self::Config | Self::Misuse => {
                "Temporary authentication failure"
            }
        }
    }
}
