//! The questions that many mechanisms share.
//!
//! Answer one with a [value](crate::Builder::answer), a [closure](crate::Builder::callback), an
//! [async closure](crate::Builder::async_callback) or a
//! [closure that blocks](crate::Builder::blocking_callback). A query is asked only when the chosen
//! mechanism needs it.

use std::net::SocketAddr;

use crate::callback::Query;
use crate::secret::Secret;
use crate::user::User;

/// Asks a client for the name to log in with, the authcid.
#[derive(Debug)]
#[non_exhaustive]
pub struct UserName;

impl Query for UserName {
    type Answer = String;

    fn description() -> String {
        "a user name; give one with `Builder::user`".into()
    }
}

/// Asks a client for its password.
#[derive(Debug)]
#[non_exhaustive]
pub struct Password;

impl Query for Password {
    type Answer = Secret;

    fn description() -> String {
        "a password; give one with `Builder::password`".into()
    }
}

/// Asks a client whom it wants to act as. An empty answer means itself.
///
/// A client that answers this never picks a mechanism which can't carry an authzid.
#[derive(Debug)]
#[non_exhaustive]
pub struct Authzid;

impl Query for Authzid {
    type Answer = String;
}

/// Asks a client which realm its account is in. If nothing answers, it takes the first on offer.
#[derive(Debug)]
pub struct ChooseRealm {
    pub(crate) offered: Vec<String>,
}

impl ChooseRealm {
    /// The realms that the server named, which may be none.
    pub fn offered(&self) -> &[String] {
        &self.offered
    }
}

impl Query for ChooseRealm {
    type Answer = String;
}

/// Asks a server whether a password is right.
///
/// Answer `false` for an unknown user, after about as much work as for a wrong password.
#[derive(Debug)]
pub struct VerifyPassword {
    pub(crate) user: User,
    pub(crate) password: Secret,
    pub(crate) peer_addr: Option<SocketAddr>,
}

impl VerifyPassword {
    /// Who claims the password.
    pub fn user(&self) -> &User {
        &self.user
    }

    /// The password as the client sent it. It is [valid](Secret::is_valid_password).
    pub fn password(&self) -> &Secret {
        &self.password
    }

    /// The client's address, if the [`Connection`](crate::Connection) has it.
    pub fn peer_addr(&self) -> Option<SocketAddr> {
        self.peer_addr
    }

    /// Compares the password with a known one in constant time, both after SASLprep.
    #[inline]
    pub fn matches(&self, known: &Secret) -> bool {
        let may_change = || !(self.password.is_surely_prepared() && known.is_surely_prepared());
        self.password == *known || (may_change() && self.password.prepared() == known.prepared())
    }
}

impl Query for VerifyPassword {
    type Answer = bool;

    fn description() -> String {
        "a way to check passwords; give the server a store, or answer `VerifyPassword`".into()
    }
}

/// Asks a server for the true name behind the one that a client gave, for instance in lower case
/// or with an alias resolved. It comes before any look-up, so the name is not yet proved.
#[derive(Debug)]
pub struct Canonicalize {
    pub(crate) user: User,
}

impl Canonicalize {
    /// The name after SASLprep and the rule for realms.
    pub fn user(&self) -> &User {
        &self.user
    }
}

impl Query for Canonicalize {
    type Answer = String;
}

/// Asks a server whether an authenticated user may act as someone else.
///
/// It is asked only for an authzid other than the user's own. If nothing answers, the login fails.
#[derive(Debug)]
pub struct Authorize {
    pub(crate) user: User,
    pub(crate) authzid: String,
    pub(crate) identity: String,
    pub(crate) external: bool,
}

impl Authorize {
    /// Who has proved their identity.
    pub fn user(&self) -> &User {
        &self.user
    }

    /// Whom they want to act as. Decide on this: it becomes the login's
    /// [identity](crate::Properties::identity).
    ///
    /// A user's name is in [canonical form](User), so `boss`, `boss@our.realm` and LDAP's `u:boss`
    /// are all `boss`. An external identity keeps its prefix, as in `dn:cn=boss`.
    pub fn identity(&self) -> &str {
        &self.identity
    }

    /// The authzid exactly as the client sent it.
    pub fn authzid(&self) -> &str {
        &self.authzid
    }

    /// Whether the user's name is the connection's external identity, not an account's name.
    pub fn is_external(&self) -> bool {
        self.external
    }
}

impl Query for Authorize {
    type Answer = bool;
}

/// Replaces the random part of nonces and challenges, to replay the examples of an RFC.
///
/// **Answer this in tests only.** With a nonce that repeats, a recorded login can be replayed.
#[derive(Debug)]
#[non_exhaustive]
pub struct InsecureNonce;

impl Query for InsecureNonce {
    type Answer = String;
}
