//! The steps of each method: finding the user, checking the password, and checking the group.

use std::sync::Arc;

use sasl_core::{Result, User};
use sasl_protocols::ldap::{Entry, Search};
use zeroize::Zeroizing;

use super::config::{Method, Rules};
use super::requests::{Connected, Found};
use super::servers::Servers;
use super::template::Tokens;
use crate::backend::ldap::connect::Security;
use crate::backend::ldap::directory::is_locked;
use crate::backend::ldap::locks;
use crate::backend::net::Pool;
use crate::secret::{Secrets, foreign};
use crate::store::attempt::{Attempt, Verdict};

pub(super) struct Checker {
    pub(super) rules: Arc<Rules>,
    security: Arc<Security>,
    /// Bound as the store.
    searchers: Pool<Connected>,
    /// Bound as whoever came last, so all work on one starts with a bind.
    binders: Pool<Connected>,
}

impl Checker {
    pub(super) fn new(rules: Rules, servers: Servers) -> Self {
        let pool = |as_store: bool| {
            let hosts = servers.endpoints.iter().map(|e| e.host.clone()).collect();
            let endpoints = Arc::clone(&servers.endpoints);
            Pool::new(hosts, servers.network.clone(), move |index| {
                let endpoints = Arc::clone(&endpoints);
                Box::pin(async move { Connected::to(&endpoints[index], as_store).await })
            })
        };
        Self {
            rules: rules.into(),
            searchers: pool(true),
            binders: pool(false),
            security: servers.security.into(),
        }
    }

    pub(super) async fn verify(&self, attempt: &Attempt<'_>, tokens: Tokens) -> Result<Verdict> {
        let (search, attribute) = match &self.rules.method {
            Method::FastBind(dn) => {
                return self
                    .fast_bind(attempt, Some(dn.expand(&tokens)), tokens)
                    .await;
            }
            Method::SaslBind => return self.fast_bind(attempt, None, tokens).await,
            Method::Bind(query) => (query.search(&tokens), None),
            Method::Custom {
                query, attribute, ..
            } => {
                let with_locks = |search| locks::attributes().fold(search, Search::attribute);
                let search = query.search(&tokens).map(with_locks);
                (
                    search.map(|search| search.attribute(attribute)),
                    Some(attribute),
                )
            }
        };
        let entry = match self.find(search).await? {
            Found::One(entry) => entry,
            Found::Nobody => return Ok(Verdict::UnknownUser),
            Found::Several => {
                let user = attempt.user();
                tracing::warn!(target: "saslkit::store", ?user, "several entries match ldap_filter");
                return Ok(Verdict::Refused);
            }
        };
        let is_right = match attribute {
            Some(attribute) => {
                let secrets = read_secrets(&entry, attribute, attempt.user());
                attempt.check(&secrets).await? == Verdict::Accepted
            }
            None => self.bind(attempt, entry.dn()).await?,
        };
        let dn = entry.dn().into();
        Ok(verdict(
            is_right && self.is_in_group(Tokens { dn, ..tokens }).await?,
        ))
    }

    async fn find(&self, search: Option<Search>) -> Result<Found> {
        let Some(search) = search else {
            return Ok(Found::Nobody);
        };
        let find = move |mut server: Connected| {
            let search = search.clone();
            async move { server.find(&search).await.map(|found| (server, found)) }
        };
        self.searchers.run(find).await
    }

    async fn bind(&self, attempt: &Attempt<'_>, dn: &str) -> Result<bool> {
        let (dn, password) = (dn.to_owned(), attempt.password().clone());
        let bind = move |mut server: Connected| {
            let (dn, password) = (dn.clone(), password.clone());
            async move {
                server
                    .bind(&dn, password)
                    .await
                    .map(|is_right| (server, is_right))
            }
        };
        self.binders.run(bind).await
    }

    /// Asks with the store's rights.
    async fn is_in_group(&self, tokens: Tokens) -> Result<bool> {
        if self.rules.group.is_none() {
            return Ok(true);
        }
        let rules = Arc::clone(&self.rules);
        let ask = move |mut server: Connected| {
            let (rules, tokens) = (Arc::clone(&rules), tokens.clone());
            async move {
                let is_member = server.is_member(rules.group.as_ref(), &tokens).await?;
                Ok((server, is_member))
            }
        };
        self.searchers.run(ask).await
    }

    /// Binds as `dn`, or else by SASL, and asks about the group with the user's own rights.
    async fn fast_bind(
        &self,
        attempt: &Attempt<'_>,
        dn: Option<String>,
        tokens: Tokens,
    ) -> Result<Verdict> {
        let (rules, security) = (Arc::clone(&self.rules), Arc::clone(&self.security));
        let password = attempt.password().clone();
        let check = move |mut server: Connected| {
            let (rules, security) = (Arc::clone(&rules), Arc::clone(&security));
            let (dn, mut tokens, password) = (dn.clone(), tokens.clone(), password.clone());
            async move {
                let is_right = match &dn {
                    Some(dn) => server.bind(dn, password).await?,
                    None => server.sasl_bind(&security, &tokens, password).await?,
                };
                let group = rules.group.as_ref();
                if !is_right || group.is_none() {
                    return Ok((server, is_right));
                }
                tokens.dn = match dn {
                    Some(dn) => dn,
                    None => server.own_dn().await?,
                };
                let is_member = server.is_member(group, &tokens).await?;
                Ok((server, is_member))
            }
        };
        self.binders.run(check).await.map(verdict)
    }
}

fn verdict(is_accepted: bool) -> Verdict {
    match is_accepted {
        true => Verdict::Accepted,
        false => Verdict::Refused,
    }
}

/// As in saslauthd, only the last value counts. No bind applies the entry's locks, so we do.
fn read_secrets(entry: &Entry, attribute: &str, user: &User) -> Secrets {
    let Some(value) = entry.values(attribute).last() else {
        let dn = entry.dn();
        tracing::info!(target: "saslkit::store", ?dn, attribute, "the entry shows no password");
        return Secrets::default();
    };
    if is_locked(entry) {
        return Secrets::default();
    }
    let value = Zeroizing::new(match value.split_at_checked("{UNIX}".len()) {
        Some((scheme, hash)) if scheme.eq_ignore_ascii_case(b"{UNIX}") => {
            [b"{CRYPT}", hash].concat()
        }
        _ => value.to_vec(),
    });
    Secrets::or_locked(foreign::parse(&value), user)
}
