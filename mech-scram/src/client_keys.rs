//! The keys that a client derives from its password, and may keep in its place.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use sasl_core::{Error, ErrorKind, Query, Result, Secret};
use zeroize::Zeroizing;

use crate::hash::{Hash, Output};

/// Follows the mechanism's name in saved keys, so that no server takes them for its own.
const SUFFIX: &str = "-CLIENT";

/// What a client needs to log in to one account, in place of its password.
///
/// Get them from [`SaveKeys`], keep their [text](Self::expose_text), and give them to
/// [`Scram::with_client_keys`](crate::Scram::with_client_keys). Guard them as you would the password:
/// they log in wherever the salt is the same. They spare only the user's other accounts, as long as
/// the password can't be guessed.
///
/// Clones share their memory.
#[derive(Clone)]
pub struct ClientKeys(Arc<Inner>);

struct Inner {
    hash: Hash,
    iterations: u32,
    salt: Box<[u8]>,
    client_key: Output,
    server_key: Output,
}

impl ClientKeys {
    /// RFC 5802 section 3. The password has been through any SASLprep.
    pub(crate) fn derive(hash: Hash, password: &Secret, salt: &[u8], iterations: u32) -> Self {
        let salted = hash.hi(password.expose(), salt, iterations);
        Self(Arc::new(Inner {
            hash,
            iterations,
            salt: salt.into(),
            client_key: hash.hmac(&salted, &[b"Client Key"]),
            server_key: hash.hmac(&salted, &[b"Server Key"]),
        }))
    }

    /// The hash that the keys were derived with.
    pub fn hash(&self) -> Hash {
        self.0.hash
    }

    /// One line of ASCII to save, which `parse` reads back:
    /// `SCRAM-SHA-256-CLIENT$count:salt$ClientKey:ServerKey`, with the last three in base64.
    pub fn expose_text(&self) -> Secret {
        let Inner {
            hash,
            iterations,
            salt,
            client_key,
            server_key,
        } = &*self.0;
        let (name, salt) = (hash.mechanism(), BASE64_STANDARD.encode(salt));
        let start = format!("{name}{SUFFIX}${iterations}:{salt}$");
        let [client_key, server_key] =
            [client_key, server_key].map(|key| Zeroizing::new(BASE64_STANDARD.encode(&**key)));
        [start.as_str(), &client_key, ":", &server_key]
            .concat()
            .into()
    }

    pub(crate) fn fits(&self, salt: &[u8], iterations: u32) -> bool {
        *self.0.salt == *salt && self.0.iterations == iterations
    }

    pub(crate) fn client_key(&self) -> &Output {
        &self.0.client_key
    }

    pub(crate) fn stored_key(&self) -> Output {
        self.hash().digest(self.client_key())
    }

    pub(crate) fn server_key(&self) -> &Output {
        &self.0.server_key
    }

    fn read(text: &str) -> Option<Self> {
        let (name, rest) = text.split_once('$')?;
        let (parameters, keys) = rest.split_once('$')?;
        let (iterations, salt) = parameters.split_once(':')?;
        let (client_key, server_key) = keys.split_once(':')?;

        let name = name.strip_suffix(SUFFIX)?;
        let hash = Hash::ALL
            .into_iter()
            .find(|hash| hash.mechanism() == name)?;
        let key = |text| Output::of(hash, &Zeroizing::new(BASE64_STANDARD.decode(text).ok()?));
        Some(Self(Arc::new(Inner {
            hash,
            iterations: iterations.parse().ok()?,
            salt: BASE64_STANDARD.decode(salt).ok()?.into(),
            client_key: key(client_key)?,
            server_key: key(server_key)?,
        })))
    }
}

impl FromStr for ClientKeys {
    type Err = Error;

    /// Reads [`expose_text`](Self::expose_text)'s line. Spaces and line ends around it are ignored.
    fn from_str(text: &str) -> Result<Self> {
        Self::read(text.trim_start_matches('\u{feff}').trim()).ok_or_else(|| {
            let text = "a client's saved keys must be one line of the form \
                        SCRAM-SHA-256-CLIENT$count:salt$ClientKey:ServerKey";
            Error::new(ErrorKind::Config, text)
        })
    }
}

impl fmt::Debug for ClientKeys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ClientKeys")
            .field("hash", &self.0.hash)
            .field("iterations", &self.0.iterations)
            .finish_non_exhaustive()
    }
}

/// Offers a client the keys of its password, to keep for later logins. It is asked only after a
/// login with the password, once the server has proved that it has the matching keys.
#[derive(Debug)]
pub struct SaveKeys {
    pub(crate) keys: ClientKeys,
}

impl SaveKeys {
    /// The keys.
    pub fn keys(&self) -> &ClientKeys {
        &self.keys
    }
}

impl Query for SaveKeys {
    type Answer = ();
}
