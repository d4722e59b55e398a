//! The one way from a mechanism's "yes" to a server's: the policy, locks, the authzid, `Admit`.

use std::sync::atomic::Ordering::Relaxed;

use crate::error::{Error, ErrorKind, Result};
use crate::mechanism::Feature;
use crate::name::kind::{IdentityKind, NameSource};
use crate::name::user::{self, User};
use crate::query::context::LoginContext;
use crate::query::gate::{Admission, Admit, Authorize, IsLocked, Refusal};
use crate::session::exchange::Exchange;

/// Decides whether the login may succeed, and records whose rights it gets.
pub(super) async fn pass(exchange: &mut Exchange) -> Result<()> {
    exchange.check_policy()?;
    keep_realm_if_asked(exchange).await?;
    let user = exchange.properties.facts.user.as_ref();
    let identity = match (user, exchange.info().has(Feature::Anonymous)) {
        (None, false) => return Err(Error::misuse("the mechanism identified no user")),
        (Some(_), true) => return Err(Error::misuse("an anonymous mechanism named a user")),
        (None, true) if exchange.connection().user().is_some() => {
            let text = "the protocol named a user, but the login is anonymous";
            return Err(Error::new(ErrorKind::NotAuthorized, text));
        }
        (None, true) => None,
        (Some(user), false) => {
            check_unlocked(exchange, user).await?;
            Some(authorize(exchange, user).await?)
        }
    };

    let query = || Admit {
        user: user.cloned(),
        identity: identity.clone(),
        authzid: exchange.properties.facts.authzid.clone(),
        context: exchange.context.clone(),
    };
    if let Some(Admission::Refuse(why)) = exchange.config().callbacks.ask_optional(query).await? {
        return Err(Error::bad_credentials("the `Admit` callback said no").with_cause(why));
    }
    exchange.properties.facts.granted = identity;
    Ok(())
}

async fn keep_realm_if_asked(exchange: &mut Exchange) -> Result<()> {
    if exchange.context.realm().is_kept.load(Relaxed)
        && let Some(user) = exchange.properties.facts.user.clone()
    {
        // The back end may ignore realms, so a lock on the short name holds too.
        check_unlocked(exchange, &user).await?;
        exchange.properties.facts.user = Some(user.with_realm_in_name());
    }
    Ok(())
}

async fn check_unlocked(exchange: &Exchange, user: &User) -> Result<()> {
    let locked = user.kind() == IdentityKind::Account
        && is_locked(exchange, user, exchange.context.clone()).await?;
    if locked || has_locked_namesake(exchange, user).await? {
        let text = format!("{user:?} may not log in");
        return Err(Error::bad_credentials(text).with_cause(Refusal::Disabled));
    }
    Ok(())
}

async fn has_locked_namesake(exchange: &Exchange, user: &User) -> Result<bool> {
    for namesake in namesakes(exchange, user) {
        if is_locked(exchange, &namesake, exchange.context.for_other_identity()).await? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The other accounts whose lock holds for this user.
fn namesakes(exchange: &Exchange, user: &User) -> Vec<User> {
    let (name, mut accounts) = (user.qualified_name(), Vec::new());
    // An operator who locks `ann` means her certificate too. And stores keep names as they are
    // typed, so a name that was vouched for in another spelling would otherwise miss its own lock.
    if user.source() != NameSource::Typed {
        accounts.extend(exchange.exact_user(name));
        accounts.extend(user::prepare(name).and_then(|name| exchange.typed_user(&name)));
    }
    // Folding leaves the capitals of the server's realm, which a store in lower case lacks.
    if exchange.config().fold_case {
        let typed = accounts.last().unwrap_or(user).qualified_name();
        accounts.extend(exchange.exact_user(&typed.to_lowercase()));
    }
    accounts.retain(|account| account != user);
    accounts.dedup();
    accounts
}

async fn is_locked(exchange: &Exchange, user: &User, context: LoginContext) -> Result<bool> {
    let query = || IsLocked {
        user: user.clone(),
        context,
    };
    Ok(exchange.config().callbacks.ask_optional(query).await? == Some(true))
}

/// The identity that the user gets.
async fn authorize(exchange: &Exchange, user: &User) -> Result<User> {
    let authzid = exchange.properties.facts.authzid.as_deref();
    let (asked, identity) = match (authzid, exchange.connection().user()) {
        (None, None) => return Ok(user.clone()),
        // The protocol's name has taken the place of the typed one already.
        (None, Some(_)) if user.source() == NameSource::Typed => return Ok(user.clone()),
        (None, Some(named)) => (named, resolve_account(exchange, user, named).await?),
        (Some(authzid), None) => (authzid, resolve(exchange, user, authzid).await?),
        (Some(authzid), Some(named)) => {
            let identity = resolve(exchange, user, authzid).await?;
            if identity != resolve_account(exchange, user, named).await? {
                let text = format!("the protocol named {named:?}, but the authzid is {authzid:?}");
                return Err(Error::new(ErrorKind::NotAuthorized, text));
            }
            (authzid, identity)
        }
    };
    if identity == *user {
        return Ok(user.clone());
    }

    let refuse = |why: &str| {
        let text = format!("{user:?} may not act as {asked:?}: {why}");
        Error::new(ErrorKind::NotAuthorized, text)
    };
    let query = || Authorize {
        user: user.clone(),
        authzid: asked.to_owned(),
        identity: identity.clone(),
        context: exchange.context.clone(),
    };
    match exchange.config().callbacks.ask_optional(query).await? {
        Some(true) => {}
        Some(false) => return Err(refuse("the `Authorize` callback said no")),
        None if user.source() == NameSource::Vouched && user.local_part() == asked => {
            let why = "no `Authorize` callback allows it; if the user's realm is this server's, \
                       say so with `Builder::realm`";
            return Err(refuse(why));
        }
        None => return Err(refuse("no `Authorize` callback allows it")),
    }
    if identity.kind() == IdentityKind::Account
        && (is_locked(exchange, &identity, exchange.context.for_other_identity()).await?
            || has_locked_namesake(exchange, &identity).await?)
    {
        return Err(refuse("that user may not log in").with_cause(Refusal::Disabled));
    }
    Ok(identity)
}

/// The identity that an authzid names, which may be the user's own.
async fn resolve(exchange: &Exchange, user: &User, authzid: &str) -> Result<User> {
    let connection = exchange.connection();
    let (user_prefix, external_prefix) = connection.authzid_prefixes().unzip();
    let without = |prefix: Option<&str>| authzid.strip_prefix(prefix?);
    let external_name = without(external_prefix);
    if user.source() == NameSource::Transport
        && connection.is_external_identity(external_name.unwrap_or(authzid))
    {
        Ok(user.clone())
    } else if external_name.is_some() {
        Ok(User::opaque(authzid, IdentityKind::DistinguishedName))
    } else {
        resolve_account(exchange, user, without(user_prefix).unwrap_or(authzid)).await
    }
}

async fn resolve_account(exchange: &Exchange, user: &User, name: &str) -> Result<User> {
    // Preparing or folding could change the very name that an issuer vouched for.
    if user.kind() == IdentityKind::Account && [user.name(), user.qualified_name()].contains(&name)
    {
        return Ok(user.clone());
    }
    let named = user::prepare(name).and_then(|name| exchange.typed_user(&name));
    let named = named.map_err(|cause| {
        Error::new(ErrorKind::NotAuthorized, "the authzid names no user").with_cause(cause)
    })?;
    let authzid = exchange.properties.facts.authzid.as_deref();
    exchange
        .canonicalize(named, name, authzid.unwrap_or_default(), true)
        .await
}
