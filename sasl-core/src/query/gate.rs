//! What a server's application is asked once a mechanism has said yes.

use std::fmt;

use crate::name::kind::{IdentityKind, NameSource};
use crate::name::user::User;
use crate::query::callback::Query;
use crate::query::context::LoginContext;

/// Asks a server whether an account is locked. Stores answer it; unanswered, none is.
///
/// It is asked under every mechanism: for the user, for the account that has the name of an
/// external identity, and for an account that the user is allowed to act as. Answer `false` for an
/// account that you don't know, as a KDC or a token's issuer may know it.
///
/// Your own answer replaces the store's. To add a rule to the store's locks, answer [`Admit`].
///
/// If a name from a ticket, a token or a certificate would mean another account when typed, as `Ann`
/// does on a server that folds case, that account is asked about too.
#[derive(Debug)]
pub struct IsLocked {
    pub(crate) user: User,
    pub(crate) context: LoginContext,
}

impl IsLocked {
    /// The account.
    pub fn user(&self) -> &User {
        &self.user
    }

    /// The login that asks. What is attached is kept only if the account is the user's own.
    pub fn context(&self) -> &LoginContext {
        &self.context
    }
}

impl Query for IsLocked {
    type Answer = bool;
}

/// Asks a server whether an authenticated user may act as someone else.
///
/// It is asked only for an authzid other than the user's own. If nothing answers, the login fails.
///
/// ```
/// # use sasl_core as saslkit;
/// use saslkit::CallbackResult;
/// use saslkit::query::Authorize;
///
/// /// The account `backup` may act as any account. A certificate of that name may not.
/// fn authorize(query: Authorize) -> CallbackResult<bool> {
///     Ok(!query.is_external() && query.user().name() == "backup" && query.account().is_some())
/// }
/// ```
#[derive(Debug)]
pub struct Authorize {
    pub(crate) user: User,
    pub(crate) authzid: String,
    pub(crate) identity: User,
    pub(crate) context: LoginContext,
}

impl Authorize {
    /// Who has proved their identity. Mind its [kind](User::kind).
    pub fn user(&self) -> &User {
        &self.user
    }

    /// Whom they want to act as. It becomes the login's [identity](crate::Properties::identity).
    ///
    /// A user's name is in [canonical form](User), so `boss`, `boss@our.realm` and LDAP's `u:boss`
    /// are all `boss`. A DN keeps its prefix, as in `dn:cn=boss`. An account can have that name too,
    /// so decide on this together with its [kind](Self::identity_kind).
    pub fn identity(&self) -> &str {
        self.identity.name()
    }

    /// What the [identity](Self::identity) names.
    pub fn identity_kind(&self) -> IdentityKind {
        self.identity.kind()
    }

    /// The [identity](Self::identity), if it is an account.
    pub fn account(&self) -> Option<&str> {
        self.identity.account()
    }

    /// The authzid exactly as the client sent it.
    pub fn authzid(&self) -> &str {
        &self.authzid
    }

    /// Whether the user's name is the connection's external identity, not an account's name.
    pub fn is_external(&self) -> bool {
        self.user.source() == NameSource::Transport
    }

    /// The login that asks.
    pub fn context(&self) -> &LoginContext {
        &self.context
    }
}

impl Query for Authorize {
    type Answer = bool;
}

/// Asks a server for its last word on a login, before the client is told of success. It is asked
/// for every login that has passed all other checks, anonymous ones too. Unanswered, it admits.
///
/// ```
/// # use sasl_core as saslkit;
/// use saslkit::query::Admit;
/// use saslkit::{Admission, CallbackResult, Refusal};
///
/// fn admit(query: Admit) -> CallbackResult<Admission> {
///     let peer = query.context().connection().peer_addr();
///     let local = peer.is_some_and(|peer| peer.ip().is_loopback());
///     Ok(match query.account() {
///         Some("root") if !local => Admission::Refuse(Refusal::NotFromHere),
///         _ => Admission::Allow,
///     })
/// }
/// ```
#[derive(Debug)]
pub struct Admit {
    pub(crate) user: Option<User>,
    pub(crate) identity: Option<User>,
    pub(crate) authzid: Option<String>,
    pub(crate) context: LoginContext,
}

impl Admit {
    /// Who has proved their identity. An anonymous login has no user.
    pub fn user(&self) -> Option<&User> {
        self.user.as_ref()
    }

    /// Whose rights the connection would have: the user's, or those of an allowed authzid.
    pub fn identity(&self) -> Option<&str> {
        self.identity.as_ref().map(User::name)
    }

    /// What the [identity](Self::identity) names.
    pub fn identity_kind(&self) -> Option<IdentityKind> {
        self.identity.as_ref().map(User::kind)
    }

    /// The [identity](Self::identity), if it is an account.
    pub fn account(&self) -> Option<&str> {
        self.identity.as_ref()?.account()
    }

    /// The authzid exactly as the client sent it, even if it is the user's own name.
    pub fn authzid(&self) -> Option<&str> {
        self.authzid.as_deref()
    }

    /// The login that asks, with what its look-ups have attached.
    pub fn context(&self) -> &LoginContext {
        &self.context
    }
}

impl Query for Admit {
    type Answer = Admission;
}

/// The answer to [`Admit`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Admission {
    /// The login succeeds.
    Allow,
    /// The login fails. The client is told no more than after a wrong password.
    Refuse(Refusal),
}

/// Why someone who proved their identity is kept out. It is the [cause](crate::Error::find_cause)
/// of the login's error.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Refusal {
    /// The account is locked or disabled.
    Disabled,
    /// The account or its password has expired.
    Expired,
    /// The account may not log in from this address, or to this tenant.
    NotFromHere,
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Disabled => "the account is locked",
            Self::Expired => "the account has expired",
            Self::NotFromHere => "the account may not log in from here",
        })
    }
}

impl std::error::Error for Refusal {}
