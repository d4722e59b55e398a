//! Users in an LDAP directory.

mod builder;
mod connect;
mod directory;

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use sasl_core::query::Canonicalize;
use sasl_core::task::unblock;
use sasl_core::{Error, ErrorKind, Responder, Result, User};

pub use self::builder::LdapBuilder;
use self::directory::{Directory, Method};
use crate::secret::{Scheme, Secrets};
use crate::store::Store;
use crate::store::attempt::{Attempt, Verdict};
use crate::store::profile::Profile;

/// Users in an LDAP directory.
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
/// use sasl_store::Ldap;
///
/// let users = Ldap::search_and_bind("ldaps://ldap1 ldaps://ldap2", "ou=people,dc=example,dc=org")
///     .simple_bind("cn=mail,dc=example,dc=org", "secret")
///     .build()?;
/// # Ok::<(), sasl_core::Error>(())
/// ```
#[derive(Clone)]
pub struct Ldap(Arc<Directory>);

impl Ldap {
    /// Reads users' secrets as Cyrus's ldapdb does, and so serves every mechanism. It binds as a
    /// proxy user, acts as `u:NAME` (RFC 4370), and reads that entry's own `userPassword`, or else
    /// `authPassword`.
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
        if self.0.method != Method::Proxy {
            return Ok(None);
        }
        let (directory, user) = (Arc::clone(&self.0), user.clone());
        let found = unblock(move || directory.secrets(&user)).await?;
        Ok(found.map(Cow::Owned))
    }

    async fn verify(&self, attempt: &Attempt<'_>) -> Result<Verdict> {
        if let Some(secrets) = self.lookup(attempt.user()).await? {
            return attempt.check(&secrets).await;
        }
        if self.0.method == Method::Proxy {
            return Ok(Verdict::UnknownUser);
        }
        let directory = Arc::clone(&self.0);
        let (user, password) = (attempt.user().clone(), attempt.password().clone());
        unblock(move || directory.bind(&user, password)).await
    }
}

impl Responder<Canonicalize> for Ldap {
    async fn respond(&self, query: Canonicalize) -> Result<String> {
        let (directory, user) = (Arc::clone(&self.0), query.user().clone());
        let name = unblock(move || directory.canonical_name(&user)).await;
        name.map_err(|cause| Error::new(ErrorKind::Temporary, "the store failed").with_cause(cause))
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
