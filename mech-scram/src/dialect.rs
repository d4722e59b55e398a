//! Where other protocols' SCRAM departs from RFC 5802.

use sasl_core::mechanism::Context;
use sasl_core::{Error, ErrorKind, Query, Result, Secret};

/// The attributes that RFC 5802 section 5.1 defines, which an extension can't be called.
const RESERVED_KEYS: [&str; 10] = ["a", "n", "m", "r", "c", "s", "i", "p", "v", "e"];

/// The rules of SCRAM that a protocol follows. Choose them by answering [`UseDialect`].
///
/// Kafka and MongoDB know no channel binding, and may refuse a client which says that it could
/// bind. In their dialects a client never says so, and therefore can't tell when `-PLUS` was
/// stripped from an offer.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Dialect {
    /// RFC 5802.
    #[default]
    Standard,
    /// Neither names nor passwords go through SASLprep, and an extension's key may be a word, as in
    /// `tokenauth=true`. A server's keys come from
    /// [`StoredKeys::derive_unprepared`](crate::StoredKeys::derive_unprepared).
    Kafka,
    /// Names don't go through SASLprep. Passwords do.
    MongoDb,
}

impl Dialect {
    pub(crate) async fn of(cx: &Context<'_>) -> Result<Self> {
        Ok(cx.ask_optional(UseDialect).await?.unwrap_or_default())
    }

    pub(crate) fn prepares_names(self) -> bool {
        self == Self::Standard
    }

    pub(crate) fn knows_binding(self) -> bool {
        self == Self::Standard
    }

    /// `Normalize` of section 2.2.
    pub(crate) fn normalize(self, password: Secret) -> Secret {
        match self {
            Self::Standard | Self::MongoDb => password.prepared(),
            Self::Kafka => password,
        }
    }

    pub(crate) fn is_extension_key(self, key: &str) -> bool {
        let fits = key.len() == 1 || (self == Self::Kafka && !key.is_empty());
        fits && key.bytes().all(|byte| byte.is_ascii_alphabetic())
    }

    /// One more attribute of a client's first message, with the comma before it.
    pub(crate) fn encode_extension(self, key: &str, value: &str) -> Result<String> {
        let problem = if !self.is_extension_key(key) {
            "needs a key of one ASCII letter, or with `Dialect::Kafka` of several"
        } else if RESERVED_KEYS.contains(&key) {
            "has a key that SCRAM itself uses"
        } else if value.is_empty() || value.contains([',', '\0']) {
            "has a value that is empty, or has a comma or a NUL"
        } else {
            return Ok(format!(",{key}={value}"));
        };
        let text = format!("the SCRAM extension {key:?} {problem}");
        Err(Error::new(ErrorKind::Config, text))
    }
}

/// Asks a client or a server for its [`Dialect`], which holds for every hash. If nothing answers,
/// it is the standard one.
#[derive(Debug)]
#[non_exhaustive]
pub struct UseDialect;

impl Query for UseDialect {
    type Answer = Dialect;
}

/// Asks a client for keys and values to add to its first message, such as Kafka's `tokenauth=true`.
/// The proof covers them, but they travel in the clear.
///
/// A key is one ASCII letter that SCRAM does not use, or a word with [`Dialect::Kafka`]. A value is
/// not empty and has no comma. A server reads them with
/// [`LookupKeys::extension`](crate::LookupKeys::extension).
#[derive(Debug)]
#[non_exhaustive]
pub struct SendExtensions;

impl Query for SendExtensions {
    type Answer = Vec<(String, String)>;
}
