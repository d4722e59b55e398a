//! What a password cache holds.

use std::fmt;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use hmac::{Hmac, KeyInit, Mac};
use sasl_core::mechanism::constant_time_eq;
use sasl_core::{Secret, User};
use sha2::Sha256;

use super::recent::Recent;
use crate::secret::{Secrets, StoredSecret};
use crate::store::attempt::Attempt;

/// From how many origins a yes is remembered for one user.
const MAX_ORIGINS: usize = 8;

pub(crate) struct Entries {
    /// If the system has no random bytes, there is no key and the tables keep nothing.
    key: Secret,
    tables: Mutex<Tables>,
}

struct Tables {
    /// By the digest of a user, a stored secret and the password that matched it.
    matches: Recent<Digest, ()>,
    /// By the digest of a user.
    yeses: Recent<Digest, Yes>,
}

/// The password that a back end which shows no secret has accepted last for a user.
struct Yes {
    password: Digest,
    /// What the look-up found for the user.
    secrets: Digest,
    /// Whether the back end took the name with its realm for an account of its own.
    keeps_realm: bool,
    /// Each service and client for which the back end was asked, and when, the oldest first.
    origins: Vec<(Digest, Instant)>,
}

impl Entries {
    pub(super) fn new(capacity: usize) -> Self {
        let key = Secret::random(32);
        let capacity = if key.is_ok() { capacity } else { 0 };
        Self {
            key: key.unwrap_or_default(),
            tables: Mutex::new(Tables {
                matches: Recent::new(capacity),
                yeses: Recent::new(capacity),
            }),
        }
    }

    pub(super) fn clear(&self) {
        let mut tables = self.tables();
        tables.matches.clear();
        tables.yeses.clear();
    }

    /// Whether this user's password has matched this secret before.
    pub(crate) fn matched(&self, attempt: &Attempt<'_>, secret: &StoredSecret) -> bool {
        let digest = self.match_digest(attempt, secret);
        self.tables().matches.get(&digest).is_some()
    }

    pub(crate) fn add_match(&self, attempt: &Attempt<'_>, secret: &StoredSecret) {
        let digest = self.match_digest(attempt, secret);
        self.tables().matches.insert(digest, ());
    }

    /// If a yes to this attempt still holds, the digest of the user's secrets at that time, and
    /// whether the user's name kept its realm.
    pub(super) fn find_yes(
        &self,
        attempt: &Attempt<'_>,
        lifetime: Duration,
    ) -> Option<(Digest, bool)> {
        let user = self.user_digest(attempt.user());
        let (password, origin) = (self.password_digest(attempt), self.origin_digest(attempt));
        let mut tables = self.tables();
        let yes = tables.yeses.get(&user)?;
        let (_, asked) = yes.origins.iter().find(|(known, _)| *known == origin)?;
        (yes.password == password && asked.elapsed() < lifetime)
            .then_some((yes.secrets, yes.keeps_realm))
    }

    pub(super) fn add_yes(&self, attempt: &Attempt<'_>, secrets: Digest, asked: Instant) {
        let user = self.user_digest(attempt.user());
        let (password, origin) = (self.password_digest(attempt), self.origin_digest(attempt));
        let mut tables = self.tables();
        let earlier = tables.yeses.remove(&user);
        let keeps_realm = attempt.query.keeps_realm();
        let earlier = earlier.filter(|yes| {
            yes.password == password && yes.secrets == secrets && yes.keeps_realm == keeps_realm
        });
        let mut origins = earlier.map(|yes| yes.origins).unwrap_or_default();
        origins.retain(|(known, _)| *known != origin);
        if origins.len() == MAX_ORIGINS {
            origins.remove(0);
        }
        origins.push((origin, asked));
        let yes = Yes {
            password,
            secrets,
            keeps_realm,
            origins,
        };
        tables.yeses.insert(user, yes);
    }

    pub(super) fn remove_yes_to_user(&self, user: &User) {
        let user = self.user_digest(user);
        self.tables().yeses.remove(&user);
    }

    /// A yes to another password stays, so that a stranger's guesses can't empty the cache.
    pub(super) fn remove_yes_to_password(&self, attempt: &Attempt<'_>) {
        let user = self.user_digest(attempt.user());
        let password = self.password_digest(attempt);
        let yeses = &mut self.tables().yeses;
        if yeses.get(&user).is_some_and(|yes| yes.password == password) {
            yeses.remove(&user);
        }
    }

    pub(super) fn digest_of(&self, secrets: Option<&Secrets>) -> Digest {
        let all = secrets.into_iter().flat_map(Secrets::iter);
        let texts: Vec<_> = all.map(StoredSecret::expose_text).collect();
        let mut parts: Vec<&[u8]> = texts.iter().map(|text| text.as_bytes()).collect();
        parts.push(if secrets.is_some() { b"known" } else { b"" });
        self.digest(&parts)
    }

    fn match_digest(&self, attempt: &Attempt<'_>, secret: &StoredSecret) -> Digest {
        let user = attempt.user().qualified_name().as_bytes();
        let password = attempt.password().expose();
        self.digest(&[user, password, secret.expose_text().as_bytes()])
    }

    /// A back end may treat `ann` in the server's realm and a foreign `ann@realm` differently.
    fn user_digest(&self, user: &User) -> Digest {
        self.digest(&[user.qualified_name().as_bytes(), user.name().as_bytes()])
    }

    fn password_digest(&self, attempt: &Attempt<'_>) -> Digest {
        let user = attempt.user().qualified_name().as_bytes();
        self.digest(&[user, attempt.password().expose()])
    }

    /// PAM can admit a user to one service, or from one address, and not another.
    fn origin_digest(&self, attempt: &Attempt<'_>) -> Digest {
        let address = attempt.peer_addr().map(|address| address.ip().to_string());
        let connection = attempt.context().connection();
        self.digest(&[
            attempt.service().as_bytes(),
            address.unwrap_or_default().as_bytes(),
            connection.realm().unwrap_or_default().as_bytes(),
            connection.server_name().unwrap_or_default().as_bytes(),
            // A back end may keep `ann` in a realm apart from the name `ann@realm`.
            &[attempt.query.is_realm_typed().into()],
        ])
    }

    fn digest(&self, parts: &[&[u8]]) -> Digest {
        let mut mac =
            Hmac::<Sha256>::new_from_slice(self.key.expose()).expect("HMAC takes any key");
        for part in parts {
            mac.update(&(part.len() as u64).to_be_bytes());
            mac.update(part);
        }
        Digest(mac.finalize().into_bytes().into())
    }

    fn tables(&self) -> MutexGuard<'_, Tables> {
        self.tables.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for Entries {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Entries(..)")
    }
}

/// An HMAC under the cache's key, without which it says nothing.
#[derive(Clone, Copy, Eq)]
pub(super) struct Digest([u8; 32]);

impl PartialEq for Digest {
    fn eq(&self, other: &Self) -> bool {
        constant_time_eq(&self.0, &other.0)
    }
}

impl std::hash::Hash for Digest {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}
