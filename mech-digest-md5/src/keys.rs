//! What a server stores in place of the password.

use std::fmt;

use md5::{Digest, Md5};
use sasl_core::mechanism::constant_time_eq;
use sasl_core::{LoginContext, Query, Secret, User};
use zeroize::Zeroizing;

use crate::charset::Forms;

/// The MD5 of `name:realm:password`, which RFC 2831 section 3.9 lets a server store in place of
/// the password. Guard it as you would the password: it is enough to log in with.
///
/// It serves only clients that send the name and the realm just as they were hashed.
#[derive(Clone)]
pub struct Key(Zeroizing<[u8; 16]>);

impl Key {
    /// Derives a key. Each part is hashed as Latin-1 where it fits, and without SASLprep.
    ///
    /// For the user `ann@example.net`, give `ann` and `example.net`. For `ann`, give the realm
    /// that the server offers, which is empty unless it has one.
    pub fn derive(name: &str, realm: &str, password: &Secret) -> Self {
        let parts = [name.as_bytes(), realm.as_bytes(), password.expose()].map(Forms::new);
        Self::hash(parts.each_ref().map(Forms::standard))
    }

    /// Takes a stored key. Dovecot's `{DIGEST-MD5}` is these bytes in hex.
    pub fn from_bytes(bytes: [u8; 16]) -> Self {
        Self(Zeroizing::new(bytes))
    }

    /// The bytes to store.
    pub fn expose(&self) -> &[u8; 16] {
        &self.0
    }

    /// Whether this is the key of a password, in any mix of Latin-1 and UTF-8. It lets a stored
    /// key check a password that came in the clear.
    pub fn matches(&self, name: &str, realm: &str, password: &Secret) -> bool {
        Self::find_form(name, realm, password, |key| (key == self).then_some(())).is_some()
    }

    /// Tries the keys that clients may derive, until `test` gives something.
    ///
    /// A password counts as two forms even when they are alike, so that the time of a refusal
    /// tells nothing about it.
    pub(crate) fn find_form<T>(
        name: &str,
        realm: &str,
        password: &Secret,
        mut test: impl FnMut(&Self) -> Option<T>,
    ) -> Option<T> {
        let [names, realms, passwords] =
            [name.as_bytes(), realm.as_bytes(), password.expose()].map(Forms::new);
        for name in names.all() {
            for realm in realms.all() {
                for password in [passwords.standard(), password.expose()] {
                    if let Some(found) = test(&Self::hash([name, realm, password])) {
                        return Some(found);
                    }
                }
            }
        }
        None
    }

    pub(crate) fn hash([name, realm, password]: [&[u8]; 3]) -> Self {
        Self::from_bytes(md5(&[name, b":", realm, b":", password]).finalize().into())
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        constant_time_eq(self.expose(), other.expose())
    }
}

impl Eq for Key {}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key(..)")
    }
}

/// What a server knows of a user, by which it checks a login.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Credential {
    /// A stored key.
    Key(Key),
    /// The password itself, which serves any spelling of the name, any realm and any encoding.
    Password(Secret),
}

impl From<Key> for Credential {
    fn from(key: Key) -> Self {
        Self::Key(key)
    }
}

/// Asks a server for a user's DIGEST-MD5 key or password. Answer `None` if the user is unknown or
/// has neither.
#[derive(Debug)]
pub struct LookupKey {
    pub(crate) user: User,
    pub(crate) hashed_name: String,
    pub(crate) hashed_realm: String,
    pub(crate) context: LoginContext,
}

impl LookupKey {
    /// Whose secret is wanted, and who will be logged in. Find the account by this alone.
    pub fn user(&self) -> &User {
        &self.user
    }

    /// The name just as the client sent and hashed it, for choosing among the user's keys.
    pub fn hashed_name(&self) -> &str {
        &self.hashed_name
    }

    /// The realm just as the client sent and hashed it, for choosing among the user's keys. It is
    /// empty if the client sent none, and need not be one that was offered.
    pub fn hashed_realm(&self) -> &str {
        &self.hashed_realm
    }

    /// The login that asks.
    pub fn context(&self) -> &LoginContext {
        &self.context
    }
}

impl Query for LookupKey {
    type Answer = Option<Credential>;

    fn description() -> String {
        "DIGEST-MD5 keys; give the server a store that has them, or answer `LookupKey`".into()
    }
}

/// Asks a server whether it answers [`LookupKey`] with passwords alone, and never with a stored
/// [`Key`]. Stores answer it, and if nothing does, the answer is no.
///
/// A password serves any realm. If the server has no realm, it then offers the placeholder
/// `default` in place of the empty realm, which the JDK's client can't take.
#[derive(Debug)]
#[non_exhaustive]
pub struct OnlyPasswords;

impl Query for OnlyPasswords {
    type Answer = bool;
}

/// An MD5 that has taken these parts.
pub(crate) fn md5(parts: &[&[u8]]) -> Md5 {
    let mut md5 = Md5::new();
    parts.iter().for_each(|part| md5.update(part));
    md5
}
