//! The settings that clients and servers are both built from.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use crate::config::limits::Limits;
use crate::config::mechanism::{MechanismConfig, Mechanisms};
use crate::config::policy::Policy;
use crate::config::registry::{Entry, Registry, split_names};
use crate::config::{Config, ServiceName};
use crate::error::{Error, Result};
use crate::mechanism::{Info, Needs, Side, is_mechanism_name};
use crate::query::callback::{Async, Blocking, CallbackResult, Immediate, Query, Responder};
use crate::session::report::Report;

/// Sets up a [`Client`](crate::Client) or a [`Server`](crate::Server).
///
/// A later answer to a query replaces an earlier one.
#[must_use = "a builder does nothing until `build` is called"]
pub struct Builder<T> {
    pub(crate) config: Config,
    pub(crate) registry: Registry,
    builds: PhantomData<fn() -> T>,
}

impl<T> Builder<T> {
    pub(crate) fn new(service: String, host: String, registry: Registry) -> Self {
        Self {
            config: Config {
                server: ServiceName::new(service, host),
                ..Config::default()
            },
            registry,
            builds: PhantomData,
        }
    }

    /// Allows only these mechanisms, in this order of preference: `"SCRAM-SHA-256 PLAIN"`. Names
    /// may be in any case, with spaces or commas between them.
    pub fn mechanisms(self, list: &str) -> Self {
        self.mechanism_list([list])
    }

    /// Like [`mechanisms`](Self::mechanisms), for names from an array, a `Vec` or an iterator.
    pub fn mechanism_list(mut self, names: impl IntoIterator<Item: AsRef<str>>) -> Self {
        self.config.mechanisms = Some(split_names(names));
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
        self.responder(Immediate(callback))
    }

    /// Answers a query with a closure that may block or compute for long. Async sessions
    /// [move it](crate::task::unblock) to another thread.
    pub fn blocking_callback<Q: Query>(
        self,
        callback: impl Fn(Q) -> CallbackResult<Q::Answer> + Send + Sync + 'static,
    ) -> Self {
        self.responder(Blocking(Arc::new(callback)))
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

    /// For authors of stores: makes the present answer to `Q` lapse when `To` is answered anew or
    /// [taken back](Self::without). Use it for an answer that is true only of your own answers to
    /// `To`.
    pub fn tie_answer<Q: Query, To: Query>(mut self) -> Self {
        self.config.callbacks.tie::<Q, To>();
        self
    }

    /// Adds an observer, which gets one [`Report`] for each login, however it ends. It runs on the
    /// session's thread, so it must return at once.
    pub fn observer(mut self, observer: impl Fn(&Report<'_>) + Send + Sync + 'static) -> Self {
        self.config.observers.push(Arc::new(observer));
        self
    }

    /// The protocol's service name.
    pub fn service(&self) -> &str {
        &self.config.server.service
    }

    /// The server's host name.
    pub fn host(&self) -> &str {
        &self.config.server.host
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

    /// Checks the settings, and configures each mechanism of which `half` finds this side's half.
    pub(crate) fn finish<M: ?Sized>(
        self,
        side: Side,
        half: impl Fn(Entry) -> Option<((Info, Needs), Arc<M>)>,
    ) -> Result<(Arc<Config>, Mechanisms<M>)> {
        self.config.check()?;
        let config = Arc::new(self.config);
        let mut mechanisms = Vec::new();
        for entry in self.registry.entries {
            let name = entry.info.name();
            if !is_mechanism_name(name) {
                return Err(Error::config(format!(
                    "the mechanism name {name:?} is not 1 to 20 capital letters, digits, - or _"
                )));
            }
            if let Some(((info, needs), mechanism)) = half(entry) {
                let configured = MechanismConfig::new(&config, side, info, &needs);
                mechanisms.push((Arc::new(configured), mechanism));
            }
        }
        if let Some(list) = &config.mechanisms {
            let known: Vec<&str> = mechanisms.iter().map(|(it, _)| it.name()).collect();
            check_list(list, &known)?;
            mechanisms.sort_by_key(|(it, _)| it.position_in(list));
        }
        Ok((config, Mechanisms(mechanisms)))
    }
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
            builds: PhantomData,
        }
    }
}

impl<T> fmt::Debug for Builder<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("service", &self.config.server.service)
            .field("host", &self.config.server.host)
            .field("registry", &self.registry)
            .field("mechanisms", &self.config.mechanisms)
            .field("policy", &self.config.policy)
            .finish_non_exhaustive()
    }
}
