//! Finding a user's entry, and what is done with it.

use sasl_core::{Error, ErrorKind, Result, Secret, User};
use sasl_protocols::ldap::{Control, Entry, ResultCode, Search};

use super::connect::LdapConnection;
use super::locks;
use crate::backend::net::{Pool, broken};
use crate::secret::{Secrets, foreign};
use crate::store::attempt::Verdict;

const PASSWORDS: &str = "userPassword";
/// The SCRAM keys of one password (RFC 5803).
const KEYS: &str = "authPassword";

pub(super) struct Directory {
    pub(super) method: Method,
    pub(super) name_attribute: String,
    pub(super) conditions: Vec<(String, String)>,
    /// Bound as the store.
    pub(super) searchers: Pool<LdapConnection>,
    /// Bound as whoever came last, and so used for nothing but binds.
    pub(super) binders: Pool<LdapConnection>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Method {
    Proxy,
    Search { base: String },
}

/// What the directory has under a name.
enum Found {
    Nobody,
    One(Entry),
    Several,
    /// The proxy may not act as this user. Some directories also say so of a name that they don't
    /// know, but to ask the next store would let in a user whom this one keeps out.
    Denied,
    Locked,
}

impl Directory {
    /// With [`Method::Search`] there are no secrets to read, but a locked entry still has its say.
    pub(super) async fn secrets(&self, user: &User) -> Result<Option<Secrets>> {
        Ok(match (self.find_account(user).await?, &self.method) {
            (Found::Nobody, _) | (Found::One(_) | Found::Several, Method::Search { .. }) => None,
            (Found::One(entry), Method::Proxy) => Some(read_secrets(&entry, user)),
            (Found::Several | Found::Denied | Found::Locked, _) => Some(Secrets::default()),
        })
    }

    /// An entry that has no password for us is not locked: its user may have a ticket or a token.
    pub(super) async fn is_locked(&self, user: &User) -> Result<Option<bool>> {
        Ok(match self.find_account(user).await? {
            Found::Nobody | Found::Denied => None,
            Found::One(entry) => Some(has_only_locked_passwords(&entry)),
            Found::Several | Found::Locked => Some(true),
        })
    }

    pub(super) async fn bind(&self, user: &User, password: Secret) -> Result<Verdict> {
        let dn = match self.find_exactly(user).await? {
            Found::Nobody => return Ok(Verdict::UnknownUser),
            // A bind clears a lockout that has run out, so the gate looks at the locks after it.
            Found::One(entry) => entry.dn().to_owned(),
            Found::Several | Found::Denied | Found::Locked => return Ok(Verdict::Refused),
        };
        let bind = move |mut ldap: LdapConnection| {
            let (dn, password) = (dn.clone(), password.clone());
            async move {
                // An empty password is never sent, and fails as bad credentials.
                match ldap.rebind_simple_async(&dn, password).await {
                    Ok(()) => Ok((ldap, Verdict::Accepted)),
                    Err(error) if is_refusal(&error) => Ok((ldap, Verdict::Refused)),
                    Err(error) => Err(explain(&ldap, error)),
                }
            }
        };
        self.binders.run(bind).await
    }

    /// A name that no entry has stays as it is.
    pub(super) async fn canonical_name(&self, user: &User) -> Result<String> {
        if let Found::One(entry) = self.find(user).await?
            && !self.has_name(&entry, user)
            && let Some(Ok(name)) = entry
                .values(&self.name_attribute)
                .next()
                .map(str::from_utf8)
        {
            return Ok(name.to_owned());
        }
        Ok(user.name().to_owned())
    }

    async fn find_account(&self, user: &User) -> Result<Found> {
        Ok(match self.find_exactly(user).await? {
            Found::One(entry) if is_locked(&entry) => Found::Locked,
            found => found,
        })
    }

    /// Another spelling of a name is nobody, but it is no way round a lock.
    async fn find_exactly(&self, user: &User) -> Result<Found> {
        Ok(match self.find(user).await? {
            Found::One(entry) if !self.has_name(&entry, user) => {
                let (dn, attribute) = (entry.dn(), &self.name_attribute);
                tracing::info!(target: "saslkit::store", ?user, ?dn, attribute, "the entry has another name");
                match is_locked(&entry) || has_only_locked_passwords(&entry) {
                    true => Found::Locked,
                    false => Found::Nobody,
                }
            }
            Found::Several => {
                tracing::warn!(target: "saslkit::store", ?user, "several entries have this name");
                Found::Several
            }
            found => found,
        })
    }

    fn has_name(&self, entry: &Entry, user: &User) -> bool {
        let names = [user.name(), user.qualified_name()].map(str::as_bytes);
        let mut values = entry.values(&self.name_attribute);
        values.any(|value| names.contains(&value))
    }

    async fn find(&self, user: &User) -> Result<Found> {
        let Method::Search { base } = &self.method else {
            return self.own_entry(user).await;
        };
        let named = |name| {
            self.search(
                Search::subtree(base)
                    .equal(&self.name_attribute, name)
                    .limit(2),
            )
        };
        match named(user.qualified_name()).await? {
            Found::Nobody if user.name() != user.qualified_name() => named(user.name()).await,
            found => Ok(found),
        }
    }

    async fn own_entry(&self, user: &User) -> Result<Found> {
        let control = Control::proxied_authorization(&format!("u:{}", user.name()));
        let controls = [control.clone()];
        let who_am_i = move |mut ldap: LdapConnection| {
            let controls = controls.clone();
            async move {
                match ldap.who_am_i_with_async(&controls).await {
                    Ok(authzid) => Ok((ldap, Some(authzid))),
                    Err(error) if code(&error) == Some(ResultCode::AUTHORIZATION_DENIED) => {
                        Ok((ldap, None))
                    }
                    Err(error) => Err(explain(&ldap, error)),
                }
            }
        };
        let Some(authzid) = self.searchers.run(who_am_i).await? else {
            tracing::info!(target: "saslkit::store", ?user, "the directory does not let the proxy act as this user");
            return Ok(Found::Denied);
        };
        let Some(dn) = authzid.strip_prefix("dn:").filter(|dn| !dn.is_empty()) else {
            return Ok(Found::Nobody);
        };
        let search = Search::base(dn).control(control);
        match self
            .search(search.attribute(PASSWORDS).attribute(KEYS))
            .await
        {
            Err(error) if code(&error) == Some(ResultCode::NO_SUCH_OBJECT) => Ok(Found::Nobody),
            found => found,
        }
    }

    /// Adds the store's conditions, and asks for the name and the locks.
    async fn search(&self, mut search: Search) -> Result<Found> {
        search =
            locks::attributes().fold(search.attribute(&self.name_attribute), Search::attribute);
        for (attribute, value) in &self.conditions {
            search = search.equal(attribute, value);
        }
        self.searchers
            .run(move |ldap| run_search(ldap, search.clone()))
            .await
    }
}

async fn run_search(mut ldap: LdapConnection, search: Search) -> Result<(LdapConnection, Found)> {
    let found = match ldap.search_async(&search).await {
        Ok(entries) if entries.len() > 1 => Found::Several,
        Ok(mut entries) => entries.pop().map_or(Found::Nobody, Found::One),
        Err(error) if code(&error) == Some(ResultCode::SIZE_LIMIT_EXCEEDED) => Found::Several,
        Err(error) => return Err(explain(&ldap, error)),
    };
    Ok((ldap, found))
}

/// Each `userPassword` is a password of its own, and one that can't be read costs only itself.
fn read_secrets(entry: &Entry, user: &User) -> Secrets {
    let read = |value| Secrets::or_locked(foreign::parse(value), user);
    if entry.values(PASSWORDS).next().is_some() {
        return Secrets::any_of(entry.values(PASSWORDS).map(read));
    }
    let keys: Vec<Secrets> = entry.values(KEYS).map(read).collect();
    keys.iter().flat_map(Secrets::iter).cloned().collect()
}

pub(super) fn is_locked(entry: &Entry) -> bool {
    let attribute = locks::locked_by(entry);
    if let Some(attribute) = attribute {
        tracing::info!(target: "saslkit::store", dn = ?entry.dn(), attribute, "the entry is locked");
    }
    attribute.is_some()
}

/// Such as `{CRYPT}!…`, and unlike `{SASL}…`, which we merely can't read.
fn has_only_locked_passwords(entry: &Entry) -> bool {
    let is_lock = |value| foreign::parse(value).is_ok_and(|secrets| secrets.is_empty());
    entry.values(PASSWORDS).next().is_some() && entry.values(PASSWORDS).all(is_lock)
}

pub(super) fn code(error: &Error) -> Option<ResultCode> {
    error.find_cause().copied()
}

/// 389 Directory Server refuses a locked account with `constraintViolation`, and a disabled one
/// with `unwillingToPerform`.
pub(super) fn is_refusal(error: &Error) -> bool {
    let is_locked = |code| code == 19.into() || code == ResultCode::UNWILLING_TO_PERFORM;
    error.kind() == ErrorKind::BadCredentials || code(error).is_some_and(is_locked)
}

/// Blames the host if another might do better.
pub(super) fn explain(ldap: &LdapConnection, error: Error) -> Error {
    if !ldap.is_usable() || error.kind() == ErrorKind::Temporary {
        return broken(error);
    }
    Error::new(ErrorKind::Temporary, "the directory failed").with_cause(error)
}
