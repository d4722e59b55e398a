//! One stored secret.

use mech_scram::StoredKeys;
use sasl_core::{Result, Secret, User};

use super::digest;
#[cfg(feature = "hashes")]
use super::hash::PasswordHash;
use super::scheme::{Cost, Scheme};
use crate::error::check_password;

/// A password, or something derived from one. PLAIN and LOGIN can verify against any of them.
///
/// It parses from the forms that Dovecot, Cyrus SASL, GNU SASL, OpenLDAP, 389 Directory Server,
/// PostgreSQL, `htpasswd` and crypt(3) write.
///
/// ```
/// # mod saslkit { pub use sasl_core::*; pub use sasl_store as store; }
/// use saslkit::User;
/// use saslkit::store::{Scheme, StoredSecret};
///
/// let ann = User::new("ann", None)?;
/// let secret = StoredSecret::derive(Scheme::ScramSha256, &ann, &"sesame".into())?;
///
/// let text = secret.expose_text();
/// assert!(text.starts_with("{SCRAM-SHA-256}16384,"));
/// assert!(text.parse::<StoredSecret>()?.verify(&ann, &"sesame".into()));
/// # Ok::<(), saslkit::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StoredSecret {
    /// The password itself.
    Plain(Secret),
    /// SCRAM keys for one hash.
    Scram(StoredKeys),
    /// The key for DIGEST-MD5, which also depends on the name and the realm.
    DigestMd5(mech_digest_md5::Key),
    /// The key for CRAM-MD5.
    CramMd5(mech_cram_md5::Key),
    /// Another program's password hash, which serves PLAIN and LOGIN only.
    ///
    /// Needs the feature `hashes`.
    #[cfg(feature = "hashes")]
    Hash(PasswordHash),
}

impl StoredSecret {
    /// Makes a secret from a password, with a fresh salt where the scheme has one. SCRAM keys take
    /// milliseconds, on purpose. Only the DIGEST-MD5 key depends on the user.
    ///
    /// # Errors
    ///
    /// [`Config`](sasl_core::ErrorKind::Config) for a password that is not
    /// [valid](Secret::is_valid_password).
    pub fn derive(scheme: Scheme, user: &User, password: &Secret) -> Result<Self> {
        check_password(password)?;
        Ok(match (scheme, scheme.hash()) {
            (_, Some(hash)) => Self::Scram(StoredKeys::generate(hash, password)?),
            (Scheme::CramMd5, _) => Self::CramMd5(mech_cram_md5::Key::derive(password)),
            (Scheme::DigestMd5, _) => {
                let (name, realm) = (user.local_part(), user.realm().unwrap_or_default());
                Self::DigestMd5(mech_digest_md5::Key::derive(name, realm, password))
            }
            _ => Self::Plain(password.clone()),
        })
    }

    /// Whether this is the secret of a user's password. It costs as much as deriving it.
    pub fn verify(&self, user: &User, password: &Secret) -> bool {
        let right = match self {
            Self::Plain(known) => known.prepared() == password.prepared(),
            Self::Scram(keys) => keys.verify(password),
            Self::DigestMd5(key) => digest::verify(key, user, password),
            Self::CramMd5(key) => *key == mech_cram_md5::Key::derive(password),
            #[cfg(feature = "hashes")]
            Self::Hash(hash) => hash.verify(password),
        };
        right && password.is_valid_password()
    }

    /// The scheme, or `None` for a password hash, which we read but don't make.
    pub fn scheme(&self) -> Option<Scheme> {
        match self {
            Self::Plain(_) => Some(Scheme::Plain),
            Self::Scram(keys) => Scheme::of_hash(keys.hash()),
            Self::DigestMd5(_) => Some(Scheme::DigestMd5),
            Self::CramMd5(_) => Some(Scheme::CramMd5),
            #[cfg(feature = "hashes")]
            Self::Hash(_) => None,
        }
    }

    /// Whether the password would also pass with another ending, as a long one does with bcrypt.
    #[cfg_attr(not(feature = "hashes"), allow(unused_variables))]
    pub(crate) fn ignores_part_of(&self, password: &Secret) -> bool {
        match self {
            #[cfg(feature = "hashes")]
            Self::Hash(hash) => hash.ignores_part_of(password),
            _ => false,
        }
    }

    /// What decides the time that verifying takes, or `None` if that is next to nothing.
    pub(crate) fn cost(&self) -> Option<Cost> {
        match self {
            Self::Scram(keys) => Some((keys.hash().mechanism(), keys.iterations().into())),
            #[cfg(feature = "hashes")]
            Self::Hash(hash) => hash.cost(),
            _ => None,
        }
    }
}

impl From<StoredKeys> for StoredSecret {
    fn from(keys: StoredKeys) -> Self {
        Self::Scram(keys)
    }
}
