//! The reasons why a mechanism can't be used.

use std::fmt;

use crate::error::{ErrorKind, Rejection};

/// What keeps a mechanism from being used. `Display` says what to change.
#[derive(Clone, Copy)]
pub(crate) enum Obstacle {
    Unregistered,
    NotOffered,
    NotListed,
    Unanswered(fn() -> String),
    AnonymousUnnamed,
    AnonymousForbidden,
    NoExternalIdentity,
    NotMutual,
    NoAuthzid,
    PlaintextForbidden,
    PlaintextExposed,
    TooWeak { missing: u32, most: u32 },
    NoLayerSupport,
    BindingDisabled,
    CannotBind,
    NoBinding,
}

impl Obstacle {
    pub(crate) fn kind(self) -> ErrorKind {
        match self {
            Self::PlaintextExposed => ErrorKind::EncryptionRequired,
            Self::AnonymousForbidden
            | Self::NotMutual
            | Self::PlaintextForbidden
            | Self::TooWeak { .. }
            | Self::NoLayerSupport
            | Self::CannotBind => ErrorKind::TooWeak,
            Self::Unregistered
            | Self::NotOffered
            | Self::NotListed
            | Self::Unanswered(_)
            | Self::AnonymousUnnamed
            | Self::NoExternalIdentity
            | Self::NoAuthzid
            | Self::BindingDisabled
            | Self::NoBinding => ErrorKind::NoMechanism,
        }
    }

    pub(crate) fn rejecting(self, mechanism: &str) -> Rejection {
        Rejection::new(mechanism, self.kind(), self)
    }
}

impl fmt::Display for Obstacle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Unanswered(description) => return write!(f, "needs {}", description()),
            Self::TooWeak { missing, most } => {
                return write!(
                    f,
                    "too weak, as the policy needs a layer of strength {missing} and it gives at \
                     most {most}; use TLS, or lower `Policy::min_ssf`"
                );
            }
            Self::Unregistered => "not in the registry; add it with `Builder::mechanism`",
            Self::NotOffered => "not offered by the server; enable it there, or try over TLS",
            Self::NotListed => "not in the list of mechanisms; add it to `Builder::mechanisms`",
            Self::AnonymousUnnamed => "used only when named; add it to `Builder::mechanisms`",
            Self::AnonymousForbidden => "anonymous; remove `Policy::forbid_anonymous` to allow it",
            Self::NoExternalIdentity => {
                "needs an external identity; use a client certificate or a local socket"
            }
            Self::NotMutual => {
                "does not verify the server; remove `Policy::require_mutual` to allow it"
            }
            Self::NoAuthzid => "can't carry an authzid; log in without one to allow it",
            Self::PlaintextForbidden => {
                "sends the secret itself, which the policy forbids; change `Policy::plaintext`"
            }
            Self::PlaintextExposed => {
                "would send the secret in the clear; use TLS, or `PlaintextPolicy::Always`"
            }
            Self::NoLayerSupport => {
                "needs a security layer to reach the least strength; use TLS, or wrap the stream \
                 and say so with `Connection::with_layer_support`"
            }
            Self::BindingDisabled => {
                "binds to the channel, which the policy disables; use `BindingPolicy::Prefer`"
            }
            Self::CannotBind => {
                "can't bind to the channel, which the policy requires; use a -PLUS mechanism, or \
                 `BindingPolicy::Prefer`"
            }
            Self::NoBinding => {
                "needs a channel binding; use TLS, and add one with \
                 `Connection::with_channel_binding`"
            }
        })
    }
}
