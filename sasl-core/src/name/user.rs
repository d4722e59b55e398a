//! Canonical user names.

use std::borrow::Cow;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::name::kind::{IdentityKind, NameSource};
use crate::name::prep::saslprep_query;

/// A user's name in canonical form, which is the same in every mechanism and store.
///
/// The text after the last `@` is the realm. The server's own realm is left out of the
/// [name](Self::name) and any other stays in, so two users are the same exactly when their names
/// and [kinds](Self::kind) are. Letter case counts.
///
/// ```
/// # use sasl_core as saslkit;
/// use saslkit::User;
///
/// let realm = Some("example.org");
/// assert_eq!(User::new("ann", realm)?.name(), "ann");
/// assert_eq!(User::new("ann@example.org", realm)?.name(), "ann");
/// assert_eq!(User::new("ann@example.net", realm)?.name(), "ann@example.net");
/// # Ok::<(), sasl_core::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct User {
    /// `local@realm`, or `local` alone when there is no realm.
    qualified: Arc<str>,
    local_len: usize,
    name_len: usize,
    kind: IdentityKind,
    source: Uncompared<NameSource>,
}

impl User {
    /// The longest name or authzid that is accepted, in bytes.
    pub const MAX_LEN: usize = 1024;

    /// Prepares a name as someone typed it: SASLprep, then the rule for realms.
    ///
    /// # Errors
    ///
    /// [`BadCredentials`](crate::ErrorKind::BadCredentials) when the name is empty or too long,
    /// has a control character or another that SASLprep prohibits, or starts or ends with `@`.
    pub fn new(name: &str, default_realm: Option<&str>) -> Result<Self> {
        Self::exact(&prepare(name)?, default_realm, default_realm)
    }

    /// The rule for realms alone: a name with no `@` gets `default_realm`, and `own_realm` is left
    /// out of the name.
    pub(crate) fn exact(
        name: &str,
        default_realm: Option<&str>,
        own_realm: Option<&str>,
    ) -> Result<Self> {
        check_length(name)?;
        let invalid = |why| {
            Err(Error::bad_credentials(format!(
                "the user name {name:?} {why}"
            )))
        };
        if name.contains(char::is_control) {
            return invalid("has a control character");
        }
        let (local, realm) = match name.rsplit_once('@') {
            Some((local, realm)) => (local, Some(realm)),
            None => (name, default_realm),
        };
        if local.is_empty() || realm == Some("") {
            return invalid("has an empty part");
        }
        let Some(realm) = realm else {
            return Ok(Self::opaque(name, IdentityKind::Account));
        };
        let qualified = Self::opaque(&[local, "@", realm].concat(), IdentityKind::Account);
        // Shortening `ann@elsewhere@here` would give the name of `ann@elsewhere`.
        let shorten = Some(realm) == own_realm && !local.contains('@');
        Ok(Self {
            local_len: local.len(),
            name_len: if shorten {
                local.len()
            } else {
                qualified.name_len
            },
            ..qualified
        })
    }

    /// A name with no structure that we know, such as a certificate's subject.
    pub(crate) fn opaque(name: &str, kind: IdentityKind) -> Self {
        let source = match kind {
            IdentityKind::Account | IdentityKind::DistinguishedName => NameSource::Typed,
            IdentityKind::Certificate | IdentityKind::UnixPeer => NameSource::Transport,
        };
        Self {
            qualified: name.into(),
            local_len: name.len(),
            name_len: name.len(),
            kind,
            source: Uncompared(source),
        }
    }

    pub(crate) fn with_realm_in_name(mut self) -> Self {
        self.name_len = self.qualified.len();
        self
    }

    pub(crate) fn with_source(mut self, source: NameSource) -> Self {
        self.source = Uncompared(source);
        self
    }

    /// What the name stands for.
    pub fn kind(&self) -> IdentityKind {
        self.kind
    }

    /// Where the name came from. It plays no part in comparing users.
    pub fn source(&self) -> NameSource {
        self.source.0
    }

    /// The name, if it is an account's.
    pub(crate) fn account(&self) -> Option<&str> {
        (self.kind == IdentityKind::Account).then(|| self.name())
    }

    /// The name to look up, log and grant rights to: `ann`, or `ann@realm` in a foreign realm.
    pub fn name(&self) -> &str {
        &self.qualified[..self.name_len]
    }

    /// The name without any realm. It identifies a user only together with
    /// [`realm`](Self::realm).
    pub fn local_part(&self) -> &str {
        &self.qualified[..self.local_len]
    }

    /// The realm in the name, or else the server's.
    pub fn realm(&self) -> Option<&str> {
        self.qualified.get(self.local_len + 1..)
    }

    /// The name with its realm, even when that is the server's own.
    pub fn qualified_name(&self) -> &str {
        &self.qualified
    }
}

impl fmt::Display for User {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Debug for User {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self.name(), f)
    }
}

/// A field that equality and hashing pass over.
#[derive(Clone, Eq)]
struct Uncompared<T>(T);

impl<T> PartialEq for Uncompared<T> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl<T> Hash for Uncompared<T> {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

/// SASLprep for a user name.
pub(crate) fn prepare(name: &str) -> Result<Cow<'_, str>> {
    check_length(name)?;
    saslprep_query(name).map_err(|cause| {
        Error::bad_credentials(format!("the user name {name:?} is invalid")).with_cause(cause)
    })
}

fn check_length(name: &str) -> Result<()> {
    match name.len() {
        0 => Err(Error::bad_credentials("the user name is empty")),
        1..=User::MAX_LEN => Ok(()),
        len => Err(Error::bad_credentials(format!(
            "the user name has {len} bytes; the limit is {}",
            User::MAX_LEN
        ))),
    }
}
