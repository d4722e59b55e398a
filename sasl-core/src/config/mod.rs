//! The settings that every session of a client or a server shares.

pub(crate) mod builder;
pub(crate) mod limits;
pub(crate) mod mechanism;
pub(crate) mod obstacle;
pub(crate) mod policy;
pub(crate) mod registry;
pub(crate) mod rejection;

use std::sync::Arc;

use self::limits::Limits;
use self::policy::Policy;
use crate::connection::Connection;
use crate::error::{Error, Result};
use crate::query::callback::Callbacks;
use crate::secret::Secret;
use crate::session::report::Report;
use crate::throttle::Throttle;

type Observer = Arc<dyn Fn(&Report<'_>) + Send + Sync>;

#[derive(Clone, Default)]
pub(crate) struct Config {
    pub(crate) server: Arc<ServiceName>,
    pub(crate) aliases: Vec<String>,
    pub(crate) realm: Option<String>,
    pub(crate) fold_case: bool,
    pub(crate) instance_key: Secret,
    pub(crate) mechanisms: Option<Vec<String>>,
    pub(crate) policy: Policy,
    pub(crate) limits: Limits,
    pub(crate) callbacks: Callbacks,
    pub(crate) observers: Vec<Observer>,
    pub(crate) throttle: Option<Throttle>,
}

/// Which server a login is for. The properties of each login share it with the settings.
#[derive(Default)]
pub(crate) struct ServiceName {
    pub(crate) service: String,
    pub(crate) host: String,
}

impl ServiceName {
    pub(crate) fn new(service: impl Into<String>, host: impl Into<String>) -> Arc<Self> {
        let (service, host) = (service.into(), host.into());
        Arc::new(Self { service, host })
    }
}

impl Config {
    /// The policy in force on a connection.
    pub(crate) fn policy<'a>(&'a self, connection: &'a Connection) -> &'a Policy {
        connection.policy().unwrap_or(&self.policy)
    }

    fn check(&self) -> Result<()> {
        check_name("service", &self.server.service)?;
        for host in self.aliases.iter().chain([&self.server.host]) {
            check_name("host", host)?;
        }
        self.realm.as_deref().map_or(Ok(()), check_realm)?;
        self.policy.check()
    }
}

/// Checks the name of a service or a host, which mechanisms put into their messages.
pub(crate) fn check_name(what: &str, name: &str) -> Result<()> {
    if name.is_empty() || name.contains(|c: char| c.is_control() || c.is_whitespace()) {
        return Err(Error::config(format!(
            "the {what} {name:?} is empty, or has a space or a control character"
        )));
    }
    Ok(())
}

pub(crate) fn check_realm(realm: &str) -> Result<()> {
    if realm.contains(|c: char| c.is_control() || c == '@') {
        let text = format!("the realm {realm:?} has an @ or a control character");
        return Err(Error::config(text));
    }
    Ok(())
}
