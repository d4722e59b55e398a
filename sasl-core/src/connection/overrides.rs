//! What the application sets for one connection, so that one server can serve every tenant.

use std::any::Any;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use crate::config::policy::Policy;
use crate::config::registry::split_names;
use crate::config::{check_name, check_realm};
use crate::connection::Connection;
use crate::error::Result;

#[derive(Clone, Debug, Default)]
pub(super) struct Overrides {
    service: Option<String>,
    host: Option<String>,
    any_host: bool,
    realm: Option<String>,
    user: Option<String>,
    mechanisms: Option<Vec<String>>,
    policy: Option<Policy>,
    /// Only the application looks inside them, and a connection may cross `catch_unwind`.
    values: Vec<Arc<AssertUnwindSafe<Box<dyn Any + Send + Sync>>>>,
}

/// Settings for this connection alone.
///
/// ```
/// # use sasl_core as saslkit;
/// use saslkit::{Connection, Policy};
///
/// struct Tenant(u32);
///
/// let connection = Connection::tls()
///     .with_value(Tenant(7))
///     .with_realm("example.org")
///     .with_mechanisms(["SCRAM-SHA-256", "PLAIN"])
///     .with_policy(Policy::new().min_ssf(128));
/// assert_eq!(connection.value::<Tenant>().map(|tenant| tenant.0), Some(7));
/// ```
impl Connection {
    /// Adds a value of your own, which every query and store can [read](Self::value). It replaces
    /// an earlier one of its type.
    #[must_use]
    pub fn with_value<T: Any + Send + Sync>(self, value: T) -> Self {
        self.set(|it| {
            it.values.retain(|known| !known.0.is::<T>());
            it.values.push(Arc::new(AssertUnwindSafe(Box::new(value))));
        })
    }

    /// Replaces, for this connection, the service name that was given to the builder. It is for a
    /// daemon that checks the logins of several services; a client must never choose it.
    #[must_use]
    pub fn with_service(self, service: impl Into<String>) -> Self {
        self.set(|it| it.service = Some(service.into()))
    }

    /// Replaces, for this connection, the server's host name that was given to the builder.
    ///
    /// A server must pass only names that it knows to be its own, never a client's SNI unchecked:
    /// mechanisms compare the name to refuse logins that were meant for another server.
    #[must_use]
    pub fn with_host(self, host: impl Into<String>) -> Self {
        self.set(|it| it.host = Some(host.into()))
    }

    /// Makes a server take any host name in a login for its own, as Cyrus SASL does in DIGEST-MD5.
    ///
    /// This gives up a defence: another server with the same users can then relay here a login that
    /// was meant for it. Prefer [`Builder::alias`](crate::Builder::alias).
    #[must_use]
    pub fn with_any_host(self) -> Self {
        self.set(|it| it.any_host = true)
    }

    /// On a server, sets the realm of names that have no `@`. An empty one leaves the server's.
    ///
    /// The realm stays in the name: `ann` becomes `ann@example.org`, and is nobody else's `ann`. That
    /// holds for the name in a token too, so check that a token's issuer is this tenant's. A client
    /// can still type another realm, with that user's secret; [`Admit`](crate::query::Admit) can
    /// refuse it.
    #[must_use]
    pub fn with_realm(self, realm: impl Into<String>) -> Self {
        self.set(|it| it.realm = Some(realm.into()).filter(|realm| !realm.is_empty()))
    }

    /// Names the user, for a protocol that does so outside SASL, as PostgreSQL does.
    ///
    /// A server then checks this user's secret, whatever name the mechanism carries. A login with
    /// a ticket, a token or a certificate counts as asking to act as this user. No login ends with
    /// another identity. A client needs no other name, and SCRAM then sends an empty one.
    #[must_use]
    pub fn with_user(self, name: impl Into<String>) -> Self {
        self.set(|it| it.user = Some(name.into()))
    }

    /// Replaces the builder's [list of mechanisms](crate::Builder::mechanisms). A mechanism that is
    /// left out can't be started, and a name that the registry lacks is passed over.
    ///
    /// If the list has a mechanism but not its `-PLUS` form, a server accepts clients that say they
    /// would have bound to the channel.
    #[must_use]
    pub fn with_mechanisms(self, names: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.set(|it| it.mechanisms = Some(split_names(names)))
    }

    /// Replaces the builder's policy, all of it.
    #[must_use]
    pub fn with_policy(self, policy: Policy) -> Self {
        self.set(|it| it.policy = Some(policy))
    }

    /// Your own value of the type `T`.
    pub fn value<T: Any>(&self) -> Option<&T> {
        let mut values = self.overrides()?.values.iter();
        values.find_map(|value| value.0.downcast_ref())
    }

    /// The service name that replaces the builder's.
    pub fn service(&self) -> Option<&str> {
        self.overrides()?.service.as_deref()
    }

    /// The host name that replaces the builder's.
    pub fn host(&self) -> Option<&str> {
        self.overrides()?.host.as_deref()
    }

    /// The realm that replaces the builder's.
    pub fn realm(&self) -> Option<&str> {
        self.overrides()?.realm.as_deref()
    }

    /// The user whom the protocol has named.
    pub fn user(&self) -> Option<&str> {
        self.overrides()?.user.as_deref()
    }

    /// The list of mechanisms that replaces the builder's, in upper case.
    pub fn mechanisms(&self) -> Option<&[String]> {
        self.overrides()?.mechanisms.as_deref()
    }

    /// The policy that replaces the builder's.
    pub fn policy(&self) -> Option<&Policy> {
        self.overrides()?.policy.as_ref()
    }

    pub(crate) fn takes_any_host(&self) -> bool {
        self.overrides().is_some_and(|it| it.any_host)
    }

    pub(crate) fn check(&self) -> Result<()> {
        self.service()
            .map_or(Ok(()), |service| check_name("service", service))?;
        self.host()
            .map_or(Ok(()), |host| check_name("host", host))?;
        self.realm().map_or(Ok(()), check_realm)?;
        self.policy().map_or(Ok(()), Policy::check)
    }

    fn overrides(&self) -> Option<&Overrides> {
        Some(&self.details.as_ref()?.overrides)
    }

    fn set(self, change: impl FnOnce(&mut Overrides)) -> Self {
        self.edit(|details| change(&mut details.overrides))
    }
}
