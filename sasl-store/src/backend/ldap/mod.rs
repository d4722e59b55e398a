//! Users in an LDAP directory.

mod builder;
mod connect;
mod directory;
mod locks;
#[cfg(feature = "saslauthd-ldap")]
pub(crate) mod saslauthd;

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use sasl_core::query::Canonicalize;
use sasl_core::{Error, ErrorKind, LoginContext, Responder, Result, User};

pub use self::builder::LdapBuilder;
use self::directory::{Directory, Method};
use crate::secret::{Scheme, Secrets};
use crate::store::Store;
use crate::store::attempt::{Attempt, Verdict};
use crate::store::profile::Profile;

/// Users in an LDAP directory.
///
/// An entry that the directory marks as locked, disabled or expired is refused by every mechanism,
/// if the store may read that mark.
///
/// Directories match names loosely, so an entry counts only if its
/// [name attribute](LdapBuilder::name_attribute) has the user's name exactly. To take other
/// spellings, also give a clone to the server as its [`responder`](sasl_core::Builder::responder):
/// it answers [`Canonicalize`] with that attribute, as Cyrus's `ldapdb_canon_attr` does.
///
/// It runs its connections on threads of its own, and so serves blocking code and any runtime.
/// Clones share them.
///
/// ```no_run
/// # mod saslkit { pub use sasl_core::*; pub use sasl_store as store; }
/// use saslkit::store::Ldap;
///
/// let users = Ldap::search_and_bind("ldaps://ldap1 ldaps://ldap2", "ou=people,dc=example,dc=org")
///     .simple_bind("cn=mail,dc=example,dc=org", "secret")
///     .build()?;
/// # Ok::<(), saslkit::Error>(())
/// ```
///
/// Needs the feature `ldap-store`.
#[derive(Clone)]
pub struct Ldap(Arc<Directory>);

impl Ldap {
    /// Reads users' secrets as Cyrus's ldapdb does, and so serves every mechanism. It binds as a
    /// proxy user, acts as `u:NAME` (RFC 4370), and reads that entry's own `userPassword`, or else
    /// `authPassword`. A user as whom it may not act is refused, and no later store is asked.
    ///
    /// `urls` are `ldap://`, `ldaps://` or `ldapi://`, with spaces or commas between them.
    pub fn proxy(urls: &str) -> LdapBuilder {
        LdapBuilder::new(urls, Method::Proxy)
    }

    /// Finds the one entry under `base` that has the user's name, and binds as it with the user's
    /// password. It serves PLAIN and LOGIN only.
    pub fn search_and_bind(urls: &str, base: impl Into<String>) -> LdapBuilder {
        LdapBuilder::new(urls, Method::Search { base: base.into() })
    }

    pub(crate) async fn canonical_name(&self, user: &User) -> Result<String> {
        let name = self.0.canonical_name(user).await;
        name.map_err(|cause| Error::new(ErrorKind::Temporary, "the store failed").with_cause(cause))
    }
}

impl LdapBuilder {
    /// Makes the store, which does not connect until it is used.
    ///
    /// # Errors
    ///
    /// [`Config`](ErrorKind::Config) for a bad URL, CA file or mechanism, an empty password, or a
    /// proxy with no bind.
    pub fn build(self) -> Result<Ldap> {
        self.directory().map(Arc::new).map(Ldap)
    }
}

impl Store for Ldap {
    fn profile(&self) -> Profile {
        match self.0.method {
            Method::Proxy => Profile::new().expecting(&[Scheme::Plain]),
            Method::Search { .. } => Profile::new(),
        }
    }

    async fn lookup(&self, user: &User) -> Result<Option<Cow<'_, Secrets>>> {
        Ok(self.0.secrets(user).await?.map(Cow::Owned))
    }

    async fn verify(&self, attempt: &Attempt<'_>) -> Result<Verdict> {
        if self.0.method != Method::Proxy {
            return self
                .0
                .bind(attempt.user(), attempt.password().clone())
                .await;
        }
        match self.0.secrets(attempt.user()).await? {
            Some(secrets) => attempt.check(&secrets).await,
            None => Ok(Verdict::UnknownUser),
        }
    }

    async fn is_locked(&self, user: &User, _: &LoginContext) -> Result<Option<bool>> {
        self.0.is_locked(user).await
    }
}

impl Responder<Canonicalize> for Ldap {
    async fn respond(&self, query: Canonicalize) -> Result<String> {
        self.canonical_name(query.user()).await
    }

    fn needs_runtime(&self) -> bool {
        false
    }
}

impl fmt::Debug for Ldap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Ldap").field(&self.0.method).finish()
    }
}
