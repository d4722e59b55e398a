//! All the secrets of one user.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use mech_scram::StoredKeys;
use sasl_core::{Error, Result, Secret, User};

use super::digest;
use super::scheme::Scheme;
use super::stored::StoredSecret;

/// All that a store keeps for one user: the forms of one password. With none, the user is known
/// but locked, and can't log in by any mechanism.
///
/// Make it from a [clear password](Self::password), by parsing one secret's text, or by collecting
/// [`StoredSecret`]s. For a user who has several passwords, see [`any_of`](Self::any_of).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Secrets(Arc<[Forms]>);

/// The forms of one password, of which there is at least one.
type Forms = Box<[StoredSecret]>;

/// Each password that counts adds to the work of a refusal.
const MAX_PASSWORDS: usize = 32;

impl Secrets {
    /// A clear password, which serves every mechanism.
    pub fn password(password: impl Into<Secret>) -> Self {
        StoredSecret::Plain(password.into()).into()
    }

    /// Makes a secret of each scheme; [`Scheme::SCRAM`] is the usual choice. DIGEST-MD5 gets a
    /// key for each way in which clients spell the name and the realm.
    ///
    /// # Errors
    ///
    /// As [`StoredSecret::derive`].
    pub fn derive(schemes: &[Scheme], user: &User, password: &Secret) -> Result<Self> {
        let mut secrets = Vec::with_capacity(schemes.len());
        for &scheme in schemes {
            secrets.push(StoredSecret::derive(scheme, user, password)?);
            if scheme == Scheme::DigestMd5 {
                let others = digest::derive_all(user, password).skip(1);
                secrets.extend(others.map(StoredSecret::DigestMd5));
            }
        }
        Ok(secrets.into_iter().collect())
    }

    /// Gives a user several passwords, as LDAP's `userPassword` can. The first 32 count.
    ///
    /// PLAIN and LOGIN accept each of them. SCRAM, CRAM-MD5 and DIGEST-MD5 use only the first
    /// secret that serves them. A [`WritableStore`](crate::WritableStore) keeps one password for a
    /// user, so don't write the result to one.
    pub fn any_of(passwords: impl IntoIterator<Item = Self>) -> Self {
        let all = passwords.into_iter().flat_map(|secrets| secrets.0.to_vec());
        Self(all.take(MAX_PASSWORDS).collect())
    }

    /// Each secret.
    pub fn iter(&self) -> impl Iterator<Item = &StoredSecret> {
        self.0.iter().flatten()
    }

    /// Whether there is no secret.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The first secret of a scheme.
    pub fn get(&self, scheme: Scheme) -> Option<&StoredSecret> {
        self.iter().find(|secret| secret.scheme() == Some(scheme))
    }

    /// Makes a user whose entry can't be read one who is known and can't log in. An error would tell
    /// a stranger that the name exists.
    pub(crate) fn or_locked(parsed: Result<Self>, user: impl fmt::Debug) -> Self {
        parsed.unwrap_or_else(|error| {
            tracing::warn!(target: "saslkit::store", ?user, %error, "can't read a user's secret");
            Self::default()
        })
    }

    /// The clear password. One that is not valid counts as none: an empty one would let anyone in.
    pub(crate) fn clear_password(&self) -> Option<&Secret> {
        self.iter().find_map(|secret| match secret {
            StoredSecret::Plain(password) if password.is_valid_password() => Some(password),
            _ => None,
        })
    }

    /// The DIGEST-MD5 key for the client's spelling, or else the first.
    pub(crate) fn digest_key(
        &self,
        query: &mech_digest_md5::LookupKey,
    ) -> Option<&mech_digest_md5::Key> {
        let mut keys = self.0.iter().flatten().filter_map(|secret| match secret {
            StoredSecret::DigestMd5(key) => Some(key),
            _ => None,
        });
        let sent = (query.hashed_name(), query.hashed_realm());
        let mut spelled = digest::spellings(query.user()).zip(keys.clone());
        let exact = spelled.find_map(|(spelling, key)| (spelling == sent).then_some(key));
        exact.or_else(|| keys.next())
    }

    /// The secrets that PLAIN and LOGIN verify against: one for each password.
    pub(crate) fn verifiers(&self) -> impl Iterator<Item = &StoredSecret> {
        let rank = |secret: &&StoredSecret| match secret.scheme() {
            Some(Scheme::Plain) => 0,
            Some(Scheme::ScramSha256) => 1,
            Some(Scheme::ScramSha1 | Scheme::ScramSha512) => 2,
            None => 3,
            Some(Scheme::CramMd5) => 4,
            Some(Scheme::DigestMd5) => 5,
        };
        let passwords = self.0.iter();
        passwords.filter_map(move |forms| forms.iter().min_by_key(rank))
    }

    /// The first password's verifier.
    pub(crate) fn verifier(&self) -> Option<&StoredSecret> {
        self.verifiers().next()
    }

    /// Whether no mechanism could log the user in with these secrets.
    pub(crate) fn is_locked(&self) -> bool {
        self.iter().all(|secret| match secret {
            StoredSecret::Plain(password) => !password.is_valid_password(),
            _ => false,
        })
    }
}

impl FromStr for Secrets {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        text.parse::<StoredSecret>().map(Self::from)
    }
}

impl From<StoredSecret> for Secrets {
    fn from(secret: StoredSecret) -> Self {
        Self::from_iter([secret])
    }
}

impl From<StoredKeys> for Secrets {
    fn from(keys: StoredKeys) -> Self {
        StoredSecret::Scram(keys).into()
    }
}

impl FromIterator<StoredSecret> for Secrets {
    fn from_iter<I: IntoIterator<Item = StoredSecret>>(secrets: I) -> Self {
        let forms: Forms = secrets.into_iter().collect();
        Self([forms].into_iter().filter(|f| !f.is_empty()).collect())
    }
}
