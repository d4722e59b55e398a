//! The settings that clients and servers are both built from.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use crate::callback::{Async, CallbackResult, Query, Quick, Responder, Slow};
use crate::config::Config;
use crate::connection::check_name;
use crate::error::{Error, Result};
use crate::limits::Limits;
use crate::mechanism::is_mechanism_name;
use crate::policy::Policy;
use crate::query::{Canonicalize, InsecureNonce};
use crate::registry::{Entry, Registry, split_names};

/// Sets up a [`Client`](crate::Client) or a [`Server`](crate::Server).
///
/// A later answer to a query replaces an earlier one.
#[must_use = "a builder does nothing until `build` is called"]
pub struct Builder<T> {
    pub(crate) config: Config,
    pub(crate) registry: Registry,
    list: Option<Vec<String>>,
    builds: PhantomData<fn() -> T>,
}

impl<T> Builder<T> {
    pub(crate) fn new(service: String, host: String, registry: Registry) -> Self {
        Self {
            config: Config {
                service,
                host,
                ..Config::default()
            },
            registry,
            list: None,
            builds: PhantomData,
        }
    }

    /// Allows only these mechanisms, in this order of preference: `"SCRAM-SHA-256 PLAIN"`. Names
    /// may be in any case, with spaces or commas between them.
    pub fn mechanisms(mut self, list: &str) -> Self {
        self.list = Some(split_names(list).map(str::to_ascii_uppercase).collect());
        self
    }

    /// Replaces the default policy.
    pub fn policy(mut self, policy: Policy) -> Self {
        self.config.policy = policy;
        self
    }

    /// Replaces the default limits.
    pub fn limits(mut self, limits: Limits) -> Self {
        self.config.limits = limits;
        self
    }

    /// Answers the query `Q` with a fixed value.
    pub fn answer<Q>(self, value: impl Into<Q::Answer>) -> Self
    where
        Q: Query<Answer: Clone + Sync>,
    {
        let value = value.into();
        self.callback(move |_: Q| Ok(value.clone()))
    }

    /// Answers a query with a closure that returns at once.
    pub fn callback<Q: Query>(
        self,
        callback: impl Fn(Q) -> CallbackResult<Q::Answer> + Send + Sync + 'static,
    ) -> Self {
        self.responder(Quick(callback))
    }

    /// Answers a query with a closure that may block or compute for long. Async sessions
    /// [move it](crate::task::unblock) to another thread.
    pub fn blocking_callback<Q: Query>(
        self,
        callback: impl Fn(Q) -> CallbackResult<Q::Answer> + Send + Sync + 'static,
    ) -> Self {
        self.responder(Slow(Arc::new(callback)))
    }

    /// Answers a query with an async closure. Only the methods that end in `_async` can then
    /// ask it.
    ///
    /// The closure is cloned for each call, so let it capture handles such as a pool or an `Arc`.
    pub fn async_callback<Q: Query, F>(
        self,
        callback: impl FnOnce(Q) -> F + Clone + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = CallbackResult<Q::Answer>> + Send,
    {
        self.responder(Async(callback))
    }

    /// Answers the query `Q` with an object, as stores do.
    pub fn responder<Q: Query>(mut self, responder: impl Responder<Q>) -> Self {
        self.config.callbacks.insert(responder);
        self
    }

    /// Takes back the answer to the query `Q`, if there is one.
    pub fn without<Q: Query>(mut self) -> Self {
        self.config.callbacks.remove::<Q>();
        self
    }

    /// The protocol's service name.
    pub fn service(&self) -> &str {
        &self.config.service
    }

    /// The server's host name.
    pub fn host(&self) -> &str {
        &self.config.host
    }

    /// The mechanisms to choose from.
    pub fn registry(&self) -> &Registry {
        &self.registry
    }

    /// Changes the registry, and makes a mechanism that this adds the most preferred.
    pub(crate) fn prefer(mut self, add: impl FnOnce(Registry) -> Registry) -> Self {
        let before = self.registry.entries.len();
        self.registry = add(self.registry);
        let added = self.registry.entries.len() - before;
        self.registry.entries.rotate_right(added);
        self
    }

    /// Checks the settings, and orders the mechanisms for which `side` finds this side's half.
    pub(crate) fn plan<F>(mut self, side: impl Fn(Entry) -> Option<F>) -> Result<Plan<F>> {
        check_config(&self.config)?;
        self.config.has_canonicalize = self.config.callbacks.has::<Canonicalize>();
        self.config.has_insecure_nonce = self.config.callbacks.has::<InsecureNonce>();
        let mut mechanisms = Vec::new();
        for entry in self.registry.entries {
            let name = entry.info.name().to_owned();
            if !is_mechanism_name(&name) {
                return Err(Error::config(format!(
                    "the mechanism name {name:?} is not 1 to 20 capital letters, digits, - or _"
                )));
            }
            mechanisms.extend(side(entry).map(|factory| (name, factory)));
        }

        if let Some(list) = &self.list {
            let known: Vec<&str> = mechanisms.iter().map(|(name, _)| name.as_str()).collect();
            check_list(list, &known)?;
            mechanisms.sort_by_key(|(name, _)| {
                let position = list.iter().position(|listed| listed == name);
                position.unwrap_or(usize::MAX)
            });
        }
        let named = |name| self.list.as_ref().map(|list| list.contains(&name));
        Ok(Plan {
            config: Arc::new(self.config),
            listed: self.list.is_some(),
            mechanisms: mechanisms.into_iter().map(|(n, f)| (f, named(n))).collect(),
        })
    }
}

/// Checked settings, ready to become a client or a server.
pub(crate) struct Plan<F> {
    pub(crate) config: Arc<Config>,
    /// Whether a list of mechanisms fixes their order.
    pub(crate) listed: bool,
    /// Each mechanism, and whether the list names it.
    pub(crate) mechanisms: Vec<(F, Option<bool>)>,
}

fn check_config(config: &Config) -> Result<()> {
    check_name("service", &config.service)?;
    for host in config.aliases.iter().chain([&config.host]) {
        check_name("host", host)?;
    }
    if let Some(realm) = &config.realm
        && realm.contains(|c: char| c.is_control() || c == '@')
    {
        let text = format!("the realm {realm:?} has an @ or a control character");
        return Err(Error::config(text));
    }
    let Policy {
        min_ssf, max_ssf, ..
    } = config.policy;
    if min_ssf > max_ssf {
        let text = format!("the least strength, {min_ssf}, is above the greatest, {max_ssf}");
        return Err(Error::config(text));
    }
    Ok(())
}

fn check_list(list: &[String], known: &[&str]) -> Result<()> {
    let problem = match list.iter().find(|name| !known.contains(&name.as_str())) {
        Some(name) => format!("there is no mechanism {name:?}"),
        None if list.is_empty() => "the list of mechanisms is empty".to_owned(),
        None => return Ok(()),
    };
    let text = format!("{problem}; choose from: {}", known.join(" "));
    Err(Error::config(text))
}

impl<T> Clone for Builder<T> {
    fn clone(&self) -> Self {
        Self {
            config: self.config.clone(),
            registry: self.registry.clone(),
            list: self.list.clone(),
            builds: PhantomData,
        }
    }
}

impl<T> fmt::Debug for Builder<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("service", &self.config.service)
            .field("host", &self.config.host)
            .field("registry", &self.registry)
            .field("mechanisms", &self.list)
            .field("policy", &self.config.policy)
            .finish_non_exhaustive()
    }
}
