//! The reasons why a mechanism can't be used.

use std::any::TypeId;
use std::fmt;

/// The reason why a mechanism can't be used, such as a missing password or a lack of TLS.
///
/// `Display` tells a programmer what to change. Match on it to tell your own users, in terms of
/// your own settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(alias("Reason", "Unavailable"))]
#[non_exhaustive]
pub enum Obstacle {
    /// The registry does not have it.
    Unregistered,
    /// The server does not offer it.
    NotOffered,
    /// The list of mechanisms leaves it out.
    NotListed,
    /// Nothing answers a query that it needs.
    Unanswered(MissingQuery),
    /// It is anonymous, and no list of mechanisms names it.
    AnonymousUnnamed,
    /// It is anonymous, which the policy forbids.
    AnonymousForbidden,
    /// The connection has no external identity.
    NoExternalIdentity,
    /// It does not verify the server, which the policy requires.
    NotMutual,
    /// It can't carry the client's authzid.
    NoAuthzid,
    /// It sends the secret itself, which the policy forbids.
    PlaintextForbidden,
    /// It sends the secret itself, and the connection is not confidential.
    PlaintextExposed,
    /// It has no layer as strong as the policy needs.
    #[non_exhaustive]
    TooWeak {
        /// The strength that a layer would have to add.
        missing: u32,
        /// The strength of its best layer.
        most: u32,
    },
    /// The policy needs a layer, and the connection can't carry one.
    NoLayerSupport,
    /// It always binds to the channel, which the policy disables.
    BindingDisabled,
    /// It can't bind to the channel, which the policy requires.
    CannotBind,
    /// The connection has no channel binding for it.
    NoBinding,
}

impl fmt::Display for Obstacle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Unanswered(query) => return write!(f, "needs {query}"),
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

/// A [`Query`](crate::Query) that nothing answers. It displays as the query's description.
#[derive(Clone, Copy)]
pub struct MissingQuery {
    pub(crate) query: TypeId,
    pub(crate) description: fn() -> String,
}

impl MissingQuery {
    /// Whether it is the query `Q`.
    pub fn is<Q: 'static>(&self) -> bool {
        self.query == TypeId::of::<Q>()
    }
}

impl PartialEq for MissingQuery {
    fn eq(&self, other: &Self) -> bool {
        self.query == other.query
    }
}

impl Eq for MissingQuery {}

impl fmt::Display for MissingQuery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&(self.description)())
    }
}

impl fmt::Debug for MissingQuery {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&(self.description)(), f)
    }
}
