//! What a server's application is asked about names and passwords.

use std::net::SocketAddr;
use std::sync::atomic::Ordering::Relaxed;

use crate::name::kind::NameSource;
use crate::name::user::User;
use crate::query::callback::Query;
use crate::query::context::LoginContext;
use crate::secret::Secret;

/// Asks a server whether a password is right.
///
/// Answer `false` for an unknown user, after about as much work as for a wrong password.
#[derive(Debug)]
pub struct VerifyPassword {
    pub(crate) user: User,
    pub(crate) password: Secret,
    pub(crate) context: LoginContext,
}

impl VerifyPassword {
    /// Who claims the password.
    pub fn user(&self) -> &User {
        &self.user
    }

    /// Whether the client typed a realm. `ann` and `ann@` with the server's realm are the same
    /// [`user`](Self::user), but a back end that has its own rules for realms may keep them apart.
    pub fn is_realm_typed(&self) -> bool {
        self.context.realm().is_typed.load(Relaxed)
    }

    /// Says, before a yes, that the password is right for `ann@realm` as another account than
    /// `ann`. The user's name then keeps its realm, although that is the server's own.
    pub fn keep_realm(&self) {
        if self.user.name() != self.user.qualified_name() {
            self.context.realm().is_kept.store(true, Relaxed);
        }
    }

    /// Whether [`keep_realm`](Self::keep_realm) has set this login's user apart from
    /// [`user`](Self::user). Whatever caches a yes must repeat that.
    pub fn keeps_realm(&self) -> bool {
        self.context.realm().is_kept.load(Relaxed)
    }

    /// The password as the client sent it. It is [valid](Secret::is_valid_password).
    pub fn password(&self) -> &Secret {
        &self.password
    }

    /// The client's address, if the [`Connection`](crate::Connection) has it.
    pub fn peer_addr(&self) -> Option<SocketAddr> {
        self.context.connection().peer_addr()
    }

    /// The login that asks.
    pub fn context(&self) -> &LoginContext {
        &self.context
    }

    /// Compares the password with a known one in constant time, both after SASLprep.
    pub fn matches(&self, known: &Secret) -> bool {
        let may_change = || !(self.password.is_prepared() && known.is_prepared());
        self.password == *known || (may_change() && self.password.prepared() == known.prepared())
    }
}

impl Query for VerifyPassword {
    type Answer = bool;

    fn description() -> String {
        "a way to check passwords; give the server a store, or answer `VerifyPassword`".into()
    }
}

/// Asks a server for the true name behind an account's name, for instance with an alias resolved.
///
/// It is asked for typed names, before any secret is checked, and for names that a KDC or a token's
/// issuer vouches for. **No secret is checked after a vouched name is changed**, so look at the
/// [source](Self::source). It is not asked for an external identity. To ignore letter case, use
/// [`fold_case`](crate::Builder::fold_case); to keep someone out, answer [`Admit`](super::Admit).
///
/// ```
/// # use sasl_core as saslkit;
/// use saslkit::query::Canonicalize;
/// use saslkit::{CallbackResult, NameSource};
///
/// fn resolve_alias(query: Canonicalize) -> CallbackResult<String> {
///     Ok(match (query.source(), query.user().name()) {
///         (NameSource::Typed, "postmaster") => "ann".into(),
///         (_, name) => name.into(),
///     })
/// }
/// ```
#[derive(Debug)]
pub struct Canonicalize {
    pub(crate) user: User,
    pub(crate) typed_name: String,
    pub(crate) is_authzid: bool,
    pub(crate) authzid: Option<String>,
    pub(crate) context: LoginContext,
}

impl Canonicalize {
    /// The name after SASLprep and the rule for realms.
    pub fn user(&self) -> &User {
        &self.user
    }

    /// The name as it arrived, before SASLprep and the rule for realms.
    pub fn typed_name(&self) -> &str {
        &self.typed_name
    }

    /// Where the name came from.
    pub fn source(&self) -> NameSource {
        self.user.source()
    }

    /// Whether it is the name that the user wants to act as, not the user's own.
    pub fn is_authzid(&self) -> bool {
        self.is_authzid
    }

    /// The authzid exactly as the client sent it, if it sent one. Nothing has judged it yet.
    pub fn authzid(&self) -> Option<&str> {
        self.authzid.as_deref()
    }

    /// Overrides [`VerifyPassword::is_realm_typed`] for this login. Call it if your answer adds or
    /// strips the server's realm, and `ann` is another account than `ann@` with that realm.
    pub fn set_realm_typed(&self, is_typed: bool) {
        self.context.realm().is_typed.store(is_typed, Relaxed);
    }

    /// The login that asks. What is attached for an authzid is dropped.
    pub fn context(&self) -> &LoginContext {
        &self.context
    }
}

impl Query for Canonicalize {
    type Answer = String;
}
