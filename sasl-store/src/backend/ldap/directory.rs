//! Finding a user's entry, and what is done with it. Everything here blocks.

use sasl_core::{Error, ErrorKind, Result, Secret, User};
use sasl_protocols::ldap::{Control, Entry, ResultCode, Search};

use super::connect::Link;
use crate::backend::net::{Pool, broken};
use crate::secret::{Secrets, foreign};
use crate::store::attempt::Verdict;

const SECRET_ATTRIBUTES: [&str; 2] = ["userPassword", "authPassword"];

pub(super) struct Directory {
    pub(super) method: Method,
    pub(super) name_attribute: String,
    pub(super) conditions: Vec<(String, String)>,
    /// Bound as the store.
    pub(super) searchers: Pool<Link>,
    /// Bound as whoever came last, and so used for nothing but binds.
    pub(super) binders: Pool<Link>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Method {
    Proxy,
    Search { base: String },
}

enum Found {
    Nobody,
    One(Entry),
    Several,
}

impl Directory {
    pub(super) fn secrets(&self, user: &User) -> Result<Option<Secrets>> {
        let Found::One(entry) = self.find_exactly(user)? else {
            return Ok(None);
        };
        let mut attributes = SECRET_ATTRIBUTES
            .iter()
            .map(|name| entry.values(name).collect());
        let values: Vec<&[u8]> = attributes
            .find(|v: &Vec<_>| !v.is_empty())
            .unwrap_or_default();
        let parsed: Result<Vec<Secrets>> = values.into_iter().map(foreign::parse).collect();
        let joined = parsed.map(|all| all.iter().flat_map(Secrets::iter).cloned().collect());
        Ok(Some(Secrets::or_locked(joined, user)))
    }

    pub(super) fn bind(&self, user: &User, password: Secret) -> Result<Verdict> {
        let dn = match self.find_exactly(user)? {
            Found::Nobody => return Ok(Verdict::UnknownUser),
            Found::One(entry) => entry.dn().to_owned(),
            Found::Several => {
                tracing::warn!(target: "saslkit::store", ?user, "several entries have this name");
                return Ok(Verdict::Refused);
            }
        };
        self.binders.run(move |mut link: Link| {
            let (dn, password) = (dn.clone(), password.clone());
            async move {
                // An empty password is never sent, and fails as bad credentials.
                match link.rebind_simple_async(&dn, password).await {
                    Ok(()) => Ok((link, Verdict::Accepted)),
                    Err(error)
                        if error.kind() == ErrorKind::BadCredentials || is_locked(&error) =>
                    {
                        Ok((link, Verdict::Refused))
                    }
                    Err(error) => Err(explain(&link, error)),
                }
            }
        })
    }

    /// A name that no entry has stays as it is.
    pub(super) fn canonical_name(&self, user: &User) -> Result<String> {
        if let Found::One(entry) = self.find(user)?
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

    fn find_exactly(&self, user: &User) -> Result<Found> {
        match self.find(user)? {
            Found::One(entry) if !self.has_name(&entry, user) => {
                let (dn, attribute) = (entry.dn(), &self.name_attribute);
                tracing::info!(target: "saslkit::store", ?user, ?dn, attribute, "the entry has another name");
                Ok(Found::Nobody)
            }
            found => Ok(found),
        }
    }

    fn has_name(&self, entry: &Entry, user: &User) -> bool {
        let names = [user.name(), user.qualified_name()].map(str::as_bytes);
        let mut values = entry.values(&self.name_attribute);
        values.any(|value| names.contains(&value))
    }

    fn find(&self, user: &User) -> Result<Found> {
        let Method::Search { base } = &self.method else {
            return self.own_entry(user);
        };
        let named = |name| {
            let search = self.narrow(Search::subtree(base));
            let search = search.equal(&self.name_attribute, name).limit(2);
            self.searchers
                .run(move |link| run_search(link, search.clone()))
        };
        match named(user.qualified_name())? {
            Found::Nobody if user.name() != user.qualified_name() => named(user.name()),
            found => Ok(found),
        }
    }

    fn own_entry(&self, user: &User) -> Result<Found> {
        let control = Control::proxied_authorization(&format!("u:{}", user.name()));
        let controls = [control.clone()];
        let authzid = self.searchers.run(move |mut link: Link| {
            let controls = controls.clone();
            async move {
                match link.who_am_i_with_async(&controls).await {
                    Ok(authzid) => Ok((link, authzid)),
                    // This is also the answer for a name that maps to no entry.
                    Err(error) if code(&error) == Some(ResultCode::AUTHORIZATION_DENIED) => {
                        tracing::debug!(target: "saslkit::store", %error, "can't act as a user");
                        Ok((link, String::new()))
                    }
                    Err(error) => Err(explain(&link, error)),
                }
            }
        })?;
        let Some(dn) = authzid.strip_prefix("dn:").filter(|dn| !dn.is_empty()) else {
            return Ok(Found::Nobody);
        };
        let search = self.narrow(Search::base(dn)).control(control);
        let search = SECRET_ATTRIBUTES
            .into_iter()
            .fold(search, Search::attribute);
        match self
            .searchers
            .run(move |link| run_search(link, search.clone()))
        {
            Err(error) if code(&error) == Some(ResultCode::NO_SUCH_OBJECT) => Ok(Found::Nobody),
            found => found,
        }
    }

    fn narrow(&self, search: Search) -> Search {
        let search = search.attribute(&self.name_attribute);
        let conditions = self.conditions.iter();
        conditions.fold(search, |search, (name, value)| search.equal(name, value))
    }
}

async fn run_search(mut link: Link, search: Search) -> Result<(Link, Found)> {
    let found = match link.search_async(&search).await {
        Ok(entries) if entries.len() > 1 => Found::Several,
        Ok(mut entries) => entries.pop().map_or(Found::Nobody, Found::One),
        Err(error) if code(&error) == Some(ResultCode::SIZE_LIMIT_EXCEEDED) => Found::Several,
        Err(error) => return Err(explain(&link, error)),
    };
    Ok((link, found))
}

fn code(error: &Error) -> Option<ResultCode> {
    error.find_cause().copied()
}

/// 389 Directory Server refuses a locked account with `constraintViolation`, and a disabled one
/// with `unwillingToPerform`.
fn is_locked(error: &Error) -> bool {
    code(error).is_some_and(|code| code == 19.into() || code == ResultCode::UNWILLING_TO_PERFORM)
}

/// Blames the host if another might do better.
fn explain(link: &Link, error: Error) -> Error {
    if !link.is_usable() || error.kind() == ErrorKind::Temporary {
        return broken(error);
    }
    Error::new(ErrorKind::Temporary, "the directory failed").with_cause(error)
}
