//! A server's keys (RFC 5802 section 3).

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use sasl_core::{Error, ErrorKind, LoginContext, Query, Result, Secret, User};

use crate::client_keys::ClientKeys;
use crate::hash::{Hash, HashType, Output};

/// What a server stores for one user and one hash. It can't be used to log in, but it allows
/// guessing the password offline and posing as the server, so keep it secret.
///
/// Clones share their memory.
#[derive(Clone)]
pub struct StoredKeys(Arc<Inner>);

struct Inner {
    hash: Hash,
    iterations: u32,
    salt: Box<[u8]>,
    stored_key: Output,
    server_key: Output,
}

impl StoredKeys {
    /// The iteration count of [`generate`](Self::generate). Clients built on Cyrus SASL refuse
    /// more than 65,536.
    pub const DEFAULT_ITERATIONS: u32 = 16_384;

    /// The length of the salt of [`generate`](Self::generate), in bytes.
    pub const DEFAULT_SALT_LEN: usize = 16;

    /// The longest salt, in bytes.
    pub const MAX_SALT_LEN: usize = 1024;

    /// Derives keys for a new password, with a fresh salt. This takes milliseconds on purpose.
    ///
    /// # Errors
    ///
    /// [`Config`](ErrorKind::Config) when the password is not [valid](Secret::is_valid_password).
    pub fn generate(hash: Hash, password: &Secret) -> Result<Self> {
        let salt = Secret::random(Self::DEFAULT_SALT_LEN)?;
        Self::derive(hash, password, salt.expose(), Self::DEFAULT_ITERATIONS)
    }

    /// Derives keys with a given salt and iteration count.
    ///
    /// # Errors
    ///
    /// [`Config`](ErrorKind::Config) for an invalid password, an empty or overlong salt, or a count
    /// of 0.
    pub fn derive(hash: Hash, password: &Secret, salt: &[u8], iterations: u32) -> Result<Self> {
        check_password(password)?;
        Self::of(hash, &password.prepared(), salt, iterations)
    }

    /// Like [`derive`](Self::derive), but without SASLprep, as [Kafka](crate::Dialect::Kafka) does.
    /// The two differ only for a password outside ASCII, which [`verify`](Self::verify) may then
    /// refuse.
    pub fn derive_unprepared(
        hash: Hash,
        password: &Secret,
        salt: &[u8],
        iterations: u32,
    ) -> Result<Self> {
        check_password(password)?;
        Self::of(hash, password, salt, iterations)
    }

    /// Hashes the password just as it is.
    fn of(hash: Hash, password: &Secret, salt: &[u8], iterations: u32) -> Result<Self> {
        check_parameters(salt.len(), iterations)?;
        let keys = ClientKeys::derive(hash, password, salt, iterations);
        Self::new(
            hash,
            iterations,
            salt,
            &keys.stored_key(),
            keys.server_key(),
        )
    }

    /// Takes keys that were derived earlier, here or by another program.
    ///
    /// # Errors
    ///
    /// [`Config`](ErrorKind::Config) for a key of the wrong length, an empty or overlong salt, or
    /// a count of 0.
    pub fn new(
        hash: Hash,
        iterations: u32,
        salt: &[u8],
        stored_key: &[u8],
        server_key: &[u8],
    ) -> Result<Self> {
        check_parameters(salt.len(), iterations)?;
        let key = |bytes: &[u8]| {
            Output::of(hash, bytes).ok_or_else(|| {
                let (name, wanted, len) = (hash.mechanism(), hash.len(), bytes.len());
                invalid(format!("a {name} key has {wanted} bytes, not {len}"))
            })
        };
        Ok(Self(Arc::new(Inner {
            hash,
            iterations,
            salt: salt.into(),
            stored_key: key(stored_key)?,
            server_key: key(server_key)?,
        })))
    }

    /// Whether these are the keys of a password. It costs as much as deriving them.
    pub fn verify(&self, password: &Secret) -> bool {
        let prepared = password.prepared();
        let keys = ClientKeys::derive(self.hash(), &prepared, self.salt(), self.iterations());
        keys.stored_key() == self.0.stored_key && password.is_valid_password()
    }

    /// The hash that the keys were derived with.
    pub fn hash(&self) -> Hash {
        self.0.hash
    }

    /// The iteration count.
    pub fn iterations(&self) -> u32 {
        self.0.iterations
    }

    /// The salt.
    pub fn salt(&self) -> &[u8] {
        &self.0.salt
    }

    /// `StoredKey`, which verifies the client's proof.
    pub fn stored_key(&self) -> &[u8] {
        &self.0.stored_key
    }

    /// `ServerKey`, which makes the server's proof.
    pub fn server_key(&self) -> &[u8] {
        &self.0.server_key
    }
}

impl PartialEq for StoredKeys {
    fn eq(&self, other: &Self) -> bool {
        let (a, b) = (&self.0, &other.0);
        (a.hash, a.iterations, &a.salt) == (b.hash, b.iterations, &b.salt)
            && (a.stored_key == b.stored_key) & (a.server_key == b.server_key)
    }
}

impl Eq for StoredKeys {}

impl fmt::Debug for StoredKeys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StoredKeys")
            .field("hash", &self.hash())
            .field("iterations", &self.iterations())
            .finish_non_exhaustive()
    }
}

fn check_password(password: &Secret) -> Result<()> {
    if password.is_valid_password() {
        return Ok(());
    }
    Err(invalid(
        "the password is empty before or after SASLprep, has a NUL, or is too long",
    ))
}

pub(crate) fn check_parameters(salt_len: usize, iterations: u32) -> Result<()> {
    let most = StoredKeys::MAX_SALT_LEN;
    if !(1..=most).contains(&salt_len) {
        Err(invalid(format!(
            "a salt has 1 to {most} bytes, not {salt_len}"
        )))
    } else if iterations == 0 {
        Err(invalid("the iteration count is 0"))
    } else {
        Ok(())
    }
}

fn invalid(text: impl Into<String>) -> Error {
    Error::new(ErrorKind::Config, text.into())
}

/// Asks a server for a user's keys for the hash `H`. Answer `None` if the user is unknown or has
/// none. The server offers SCRAM with just the hashes for which this is answered.
#[derive(Debug)]
pub struct LookupKeys<H> {
    pub(crate) user: User,
    pub(crate) extensions: Vec<(String, String)>,
    pub(crate) context: LoginContext,
    pub(crate) hash: PhantomData<H>,
}

impl<H> LookupKeys<H> {
    /// The login that asks.
    pub fn context(&self) -> &LoginContext {
        &self.context
    }

    /// Whose keys are wanted.
    pub fn user(&self) -> &User {
        &self.user
    }

    /// The value of the first of the [extensions](Self::extensions) that has this key.
    pub fn extension(&self, key: &str) -> Option<&str> {
        let found = self.extensions().find(|&(sent, _)| sent == key);
        found.map(|(_, value)| value)
    }

    /// The keys and values that the client [added](crate::SendExtensions) to its first message.
    /// Like its name, they are not proved until the login succeeds.
    pub fn extensions(&self) -> impl Iterator<Item = (&str, &str)> {
        self.extensions
            .iter()
            .map(|(key, value)| (&**key, &**value))
    }
}

impl<H: HashType> Query for LookupKeys<H> {
    type Answer = Option<StoredKeys>;

    fn description() -> String {
        format!(
            "{} keys; give the server a store that has them, or answer `LookupKeys<{:?}>`",
            H::HASH.mechanism(),
            H::HASH
        )
    }
}
