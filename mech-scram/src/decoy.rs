//! Salts for users who don't exist.

use std::marker::PhantomData;
use std::sync::Arc;

use hmac::{Hmac, KeyInit, Mac};
use sasl_core::{LoginContext, Query, Result, Secret, User};

use crate::hash::{Hash, HashType};
use crate::keys::{StoredKeys, check_parameters};
use crate::prf::ANY_KEY;

/// How a server makes up a salt and a count for an unknown user, so that the login fails only at
/// the proof, as it would with a wrong password.
#[derive(Clone, Debug)]
pub struct Decoy {
    key: Arc<Hmac<sha2::Sha256>>,
    iterations: u32,
    salt_len: usize,
}

impl Decoy {
    /// Derives salts from `key`, with the length and count of [`StoredKeys::generate`].
    ///
    /// Keep the key secret, and the same across restarts and on every server of a fleet. A salt
    /// that changes while real ones do not gives the user away as unknown.
    pub fn new(key: Secret) -> Self {
        Self {
            key: Arc::new(Hmac::new_from_slice(key.expose()).expect(ANY_KEY)),
            iterations: StoredKeys::DEFAULT_ITERATIONS,
            salt_len: StoredKeys::DEFAULT_SALT_LEN,
        }
    }

    /// Sets the count and the salt's length to what your real users have.
    ///
    /// # Errors
    ///
    /// For parameters that [`StoredKeys::new`] would refuse.
    pub fn with_shape(self, iterations: u32, salt_len: usize) -> Result<Self> {
        check_parameters(salt_len, iterations)?;
        Ok(Self {
            iterations,
            salt_len,
            ..self
        })
    }

    /// The iteration count that an unknown user is given.
    pub fn iterations(&self) -> u32 {
        self.iterations
    }

    /// The salt that a user is given, if unknown. A store that holds clear passwords can derive
    /// real keys with it, so that known users look the same.
    pub fn salt(&self, hash: Hash, user: &User) -> Vec<u8> {
        let (mechanism, name) = (
            hash.mechanism().as_bytes(),
            user.qualified_name().as_bytes(),
        );
        let mut salt = Vec::with_capacity(self.salt_len.next_multiple_of(32));
        while salt.len() < self.salt_len {
            let offset = (salt.len() as u32).to_be_bytes();
            let mut hmac = Hmac::clone(&self.key);
            for part in [&offset, mechanism, b"\0", name] {
                hmac.update(part);
            }
            salt.extend_from_slice(hmac.finalize().as_bytes());
        }
        salt.truncate(self.salt_len);
        salt
    }
}

/// Asks a server for its [`Decoy`] for the hash `H`. Stores answer it. If nothing does, the key is
/// random, and lasts only as long as the [`Server`](sasl_core::Server).
///
/// It is asked in every login, so that a known user takes as long as an unknown one.
#[derive(Debug)]
pub struct LookupDecoy<H> {
    pub(crate) context: LoginContext,
    pub(crate) hash: PhantomData<H>,
}

impl<H> LookupDecoy<H> {
    /// The login that asks.
    pub fn context(&self) -> &LoginContext {
        &self.context
    }
}

impl<H: HashType> Query for LookupDecoy<H> {
    type Answer = Decoy;
}
