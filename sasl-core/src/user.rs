//! Canonical user names.

use std::fmt;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::prep::{is_printable_ascii, saslprep_query};

/// A user's name in canonical form, which is the same in every mechanism and store.
///
/// The text after the last `@` is the realm. The server's own realm is left out of the
/// [name](Self::name) and any other stays in, so two users are the same exactly when their names
/// are. Letter case counts.
///
/// ```
/// use sasl_core::User;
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
    #[inline]
    pub fn new(name: &str, default_realm: Option<&str>) -> Result<Self> {
        check_length(name)?;
        if is_printable_ascii(name.as_bytes()) {
            return Self::place(name, default_realm);
        }
        let prepared = saslprep_query(name).map_err(|cause| {
            Error::bad_credentials(format!("the user name {name:?} is invalid")).with_cause(cause)
        })?;
        Self::exact(&prepared, default_realm)
    }

    /// The rule for realms alone. SASLprep could merge names that their issuer keeps apart.
    pub(crate) fn exact(name: &str, default_realm: Option<&str>) -> Result<Self> {
        check_length(name)?;
        if name.contains(char::is_control) {
            let text = format!("the user name {name:?} has a control character");
            return Err(Error::bad_credentials(text));
        }
        Self::place(name, default_realm)
    }

    #[inline]
    fn place(name: &str, default_realm: Option<&str>) -> Result<Self> {
        let (local, realm) = match name.bytes().rposition(|byte| byte == b'@') {
            Some(at) => (&name[..at], Some(&name[at + 1..])),
            None => (name, default_realm),
        };
        if local.is_empty() || realm == Some("") {
            let text = format!("the user name {name:?} has an empty part");
            return Err(Error::bad_credentials(text));
        }
        let Some(realm) = realm else {
            return Ok(Self::opaque(name));
        };
        let qualified: Arc<str> = [local, "@", realm].concat().into();
        // Shortening `ann@elsewhere@here` would give the name of `ann@elsewhere`.
        let shorten = Some(realm) == default_realm && !local.contains('@');
        Ok(Self {
            local_len: local.len(),
            name_len: if shorten {
                local.len()
            } else {
                qualified.len()
            },
            qualified,
        })
    }

    /// A name with no structure that we know, such as a certificate's subject.
    #[inline]
    pub(crate) fn opaque(name: &str) -> Self {
        Self {
            qualified: name.into(),
            local_len: name.len(),
            name_len: name.len(),
        }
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

#[inline]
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
