//! Result codes, and how they map to and from the kinds of error.

use std::fmt;

use sasl_core::{Error, ErrorKind};

/// The `resultCode` of a response (RFC 4511 section 4.1.9). The set is open: any number will do.
///
/// When a server refuses something, its code is a [cause](Error::find_cause) of the error.
///
/// ```
/// # mod saslkit { pub use {sasl_core::*, sasl_protocols::*}; }
/// use saslkit::ldap::ResultCode;
///
/// assert_eq!(ResultCode::from(49), ResultCode::INVALID_CREDENTIALS);
/// assert_eq!(ResultCode::from(49).to_string(), "invalidCredentials (49)");
/// assert_eq!(ResultCode::from(4711).to_string(), "result code 4711");
/// ```
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ResultCode(u32);

macro_rules! named_codes {
    ($($constant:ident = $number:literal $name:literal,)*) => {
        impl ResultCode {
            $(
                #[doc = concat!("`", $name, "` (", $number, ")")]
                pub const $constant: Self = Self($number);
            )*

            fn name(self) -> Option<&'static str> {
                match self {
                    $(Self::$constant => Some($name),)*
                    _ => None,
                }
            }
        }
    };
}

named_codes! {
    SUCCESS = 0 "success",
    OPERATIONS_ERROR = 1 "operationsError",
    PROTOCOL_ERROR = 2 "protocolError",
    TIME_LIMIT_EXCEEDED = 3 "timeLimitExceeded",
    SIZE_LIMIT_EXCEEDED = 4 "sizeLimitExceeded",
    COMPARE_FALSE = 5 "compareFalse",
    COMPARE_TRUE = 6 "compareTrue",
    AUTH_METHOD_NOT_SUPPORTED = 7 "authMethodNotSupported",
    STRONGER_AUTH_REQUIRED = 8 "strongerAuthRequired",
    REFERRAL = 10 "referral",
    ADMIN_LIMIT_EXCEEDED = 11 "adminLimitExceeded",
    UNAVAILABLE_CRITICAL_EXTENSION = 12 "unavailableCriticalExtension",
    CONFIDENTIALITY_REQUIRED = 13 "confidentialityRequired",
    SASL_BIND_IN_PROGRESS = 14 "saslBindInProgress",
    NO_SUCH_ATTRIBUTE = 16 "noSuchAttribute",
    CONSTRAINT_VIOLATION = 19 "constraintViolation",
    INVALID_ATTRIBUTE_SYNTAX = 21 "invalidAttributeSyntax",
    NO_SUCH_OBJECT = 32 "noSuchObject",
    INVALID_DN_SYNTAX = 34 "invalidDNSyntax",
    INAPPROPRIATE_AUTHENTICATION = 48 "inappropriateAuthentication",
    INVALID_CREDENTIALS = 49 "invalidCredentials",
    INSUFFICIENT_ACCESS_RIGHTS = 50 "insufficientAccessRights",
    BUSY = 51 "busy",
    UNAVAILABLE = 52 "unavailable",
    UNWILLING_TO_PERFORM = 53 "unwillingToPerform",
    OTHER = 80 "other",
    AUTHORIZATION_DENIED = 123 "authorizationDenied",
}

impl ResultCode {
    /// The code with which a server reports a failed bind.
    pub(super) fn for_failure(kind: ErrorKind) -> Self {
        match kind {
            ErrorKind::NoMechanism | ErrorKind::Aborted => Self::AUTH_METHOD_NOT_SUPPORTED,
            ErrorKind::TooWeak => Self::STRONGER_AUTH_REQUIRED,
            ErrorKind::EncryptionRequired => Self::CONFIDENTIALITY_REQUIRED,
            ErrorKind::Malformed | ErrorKind::Protocol | ErrorKind::Layer => Self::PROTOCOL_ERROR,
            // RFC 4513 section 5 gives a refused authzid this code too.
            ErrorKind::BadCredentials
            | ErrorKind::NotAuthorized
            | ErrorKind::ChannelBinding
            | ErrorKind::ServerNotVerified => Self::INVALID_CREDENTIALS,
            _ => Self::UNAVAILABLE,
        }
    }

    /// The error that a client reports when the server answers `operation` with this code.
    pub(super) fn refusal(self, operation: &str, diagnostic: &str) -> Error {
        self.error(self.kind(), operation, diagnostic)
    }

    /// Like [`Self::refusal`], for a bind. Servers turn away a locked, disabled or unknown user with
    /// codes that mean something else for other operations.
    pub(super) fn bind_refusal(self, diagnostic: &str) -> Error {
        let kind = match self {
            Self::CONSTRAINT_VIOLATION
            | Self::NO_SUCH_OBJECT
            | Self::INVALID_DN_SYNTAX
            | Self::UNWILLING_TO_PERFORM => ErrorKind::BadCredentials,
            _ => self.kind(),
        };
        self.error(kind, "the bind", diagnostic)
    }

    fn error(self, kind: ErrorKind, operation: &str, diagnostic: &str) -> Error {
        // Active Directory ends its text with a NUL.
        let diagnostic = diagnostic.trim_end_matches(['\0', '\n', ' ']);
        let text = match diagnostic.chars().take(4096).collect::<String>() {
            words if words.is_empty() => format!("the server refused {operation}"),
            words => format!("the server refused {operation} with {words:?}"),
        };
        Error::new(kind, text).with_cause(self)
    }

    fn kind(self) -> ErrorKind {
        match self {
            Self::INVALID_CREDENTIALS | Self::INAPPROPRIATE_AUTHENTICATION => {
                ErrorKind::BadCredentials
            }
            Self::INSUFFICIENT_ACCESS_RIGHTS | Self::AUTHORIZATION_DENIED => {
                ErrorKind::NotAuthorized
            }
            Self::AUTH_METHOD_NOT_SUPPORTED => ErrorKind::NoMechanism,
            Self::STRONGER_AUTH_REQUIRED => ErrorKind::TooWeak,
            Self::CONFIDENTIALITY_REQUIRED => ErrorKind::EncryptionRequired,
            Self::BUSY
            | Self::UNAVAILABLE
            | Self::TIME_LIMIT_EXCEEDED
            | Self::ADMIN_LIMIT_EXCEEDED => ErrorKind::Temporary,
            _ => ErrorKind::Protocol,
        }
    }
}

impl From<u32> for ResultCode {
    fn from(number: u32) -> Self {
        Self(number)
    }
}

impl From<ResultCode> for u32 {
    fn from(code: ResultCode) -> Self {
        code.0
    }
}

impl fmt::Display for ResultCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            Some(name) => write!(f, "{name} ({})", self.0),
            None => write!(f, "result code {}", self.0),
        }
    }
}

impl fmt::Debug for ResultCode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for ResultCode {}
