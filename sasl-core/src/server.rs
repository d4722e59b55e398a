//! The party that decides who gets in.

use std::fmt;
use std::sync::Arc;

use crate::config::Config;
use crate::config::builder::Builder;
use crate::config::limits::Limits;
use crate::config::mechanism::{MechanismConfig, Mechanisms};
use crate::config::obstacle::Obstacle;
use crate::config::registry::Registry;
use crate::config::rejection::Rejection;
use crate::connection::Connection;
use crate::error::{Error, Result};
use crate::mechanism::{Feature, Needs, ServerMechanism, Side, is_mechanism_name};
use crate::query::VerifyPassword;
use crate::secret::Secret;
use crate::session::ServerSession;
use crate::session::exchange::Exchange;
use crate::session::properties::Properties;
use crate::session::report::Report;
use crate::session::server::{DynServerMechanism, verify_password};
use crate::task::run_blocking;
use crate::throttle::Throttle;

/// Mechanisms, a policy and a way to look users up, from which each connection gets a
/// [`ServerSession`].
///
/// It never changes once built, and is cheap to clone and to share between threads.
#[derive(Clone)]
pub struct Server(Arc<Inner>);

struct Inner {
    config: Arc<Config>,
    mechanisms: Mechanisms<dyn DynServerMechanism>,
    simple: Arc<MechanismConfig>,
}

impl Server {
    /// Starts to set up a server of `service` (`imap`, `smtp`, `ldap`, …). `host` is the name by
    /// which clients reach it; some mechanisms check it.
    pub fn builder(
        service: impl Into<String>,
        host: impl Into<String>,
        registry: Registry,
    ) -> Builder<Self> {
        Builder::new(service.into(), host.into(), registry)
    }

    /// The mechanisms to offer on a connection, most preferred first.
    pub fn mechanisms(&self, connection: &Connection) -> Vec<&str> {
        let usable = self.0.mechanisms.usable(connection);
        usable.into_iter().map(|(it, _)| it.name()).collect()
    }

    /// Why each of the other mechanisms is not offered on a connection.
    pub fn rejections(&self, connection: &Connection) -> Vec<Rejection> {
        self.0
            .mechanisms
            .iter()
            .filter_map(|it| Some(it.obstacle(connection)?.rejecting(it.name())))
            .collect()
    }

    /// Begins a login with the mechanism that the client named, in any case.
    ///
    /// # Errors
    ///
    /// When the mechanism is not on offer: [`EncryptionRequired`](crate::ErrorKind::EncryptionRequired),
    /// [`TooWeak`](crate::ErrorKind::TooWeak) or [`NoMechanism`](crate::ErrorKind::NoMechanism).
    pub fn session(
        &self,
        connection: &Connection,
        mechanism: &str,
    ) -> Result<Box<dyn ServerSession>> {
        self.open(connection, mechanism)
            .inspect_err(|error| self.report_refusal(connection, mechanism, error))
    }

    /// Checks a name and a password that came outside SASL, as in LDAP's simple bind or IMAP's
    /// LOGIN command. The policy and callbacks apply as they do to PLAIN; the list of mechanisms
    /// does not. The properties give the mechanism as `SIMPLE`.
    pub fn verify_password(
        &self,
        connection: &Connection,
        name: &str,
        password: impl Into<Secret>,
    ) -> Result<Properties> {
        run_blocking(self.verify_password_async(connection, name, password))
    }

    /// Like [`verify_password`](Self::verify_password), for async callers and callbacks.
    pub async fn verify_password_async(
        &self,
        connection: &Connection,
        name: &str,
        password: impl Into<Secret>,
    ) -> Result<Properties> {
        let (simple, password) = (&self.0.simple, password.into());
        let allowed = match simple.obstacle(connection) {
            Some(obstacle) => Err(self.not_offered(connection, simple.name(), obstacle)),
            None => connection.check(),
        };
        allowed.inspect_err(|error| self.report_refusal(connection, simple.name(), error))?;
        verify_password(Exchange::new(simple, connection, false), name, password).await
    }

    /// Whether [`verify_password`](Self::verify_password) is allowed on a connection.
    pub fn accepts_password(&self, connection: &Connection) -> bool {
        self.0.simple.obstacle(connection).is_none()
    }

    /// The protocol's service name.
    pub fn service(&self) -> &str {
        &self.0.config.server.service
    }

    /// This server's host name.
    pub fn host(&self) -> &str {
        &self.0.config.server.host
    }

    /// The limits in force.
    pub fn limits(&self) -> &Limits {
        &self.0.config.limits
    }

    fn open(&self, connection: &Connection, name: &str) -> Result<Box<dyn ServerSession>> {
        connection.check()?;
        let Some((config, mechanism)) = self.0.mechanisms.get(name) else {
            return Err(self.not_offered(connection, name, Obstacle::Unregistered));
        };
        let offers_plus = match config.obstacle(connection) {
            None => self.offers_plus(config, connection),
            // OpenLDAP's clients bind under the name without -PLUS. Let them try: the login still
            // fails unless it is bound.
            Some(Obstacle::CannotBind)
                if self
                    .plus_offer(connection)
                    .any(|plus| config.has_plus_form(plus.name())) =>
            {
                true
            }
            Some(obstacle) => return Err(self.not_offered(connection, name, obstacle)),
        };
        Ok(Arc::clone(mechanism).open(Exchange::new(config, connection, offers_plus)))
    }

    fn plus_offer(&self, connection: &Connection) -> impl Iterator<Item = &MechanismConfig> {
        let all = self.0.mechanisms.iter();
        all.filter(|it| it.info.has(Feature::BindsChannel) && it.obstacle(connection).is_none())
    }

    /// Whether a client of `chosen` that saw no `-PLUS` form must have got an altered offer. It
    /// need not, if this connection's own list hides that form.
    fn offers_plus(&self, chosen: &MechanismConfig, connection: &Connection) -> bool {
        let hidden = |list: &[String]| !list.iter().any(|name| chosen.has_plus_form(name));
        !connection.channel_bindings().is_empty()
            && !connection.mechanisms().is_some_and(hidden)
            && self.plus_offer(connection).next().is_some()
    }

    fn not_offered(&self, connection: &Connection, mechanism: &str, obstacle: Obstacle) -> Error {
        let name: String = mechanism.chars().take(32).collect();
        let offer = self.mechanisms(connection).join(" ");
        let text = format!("the client asked for {name:?}, but the offer is [{offer}]");
        Error::new(obstacle.kind(), text).with_rejections(vec![obstacle.rejecting(&name)])
    }

    /// Reports a login that was refused before it had a session.
    fn report_refusal(&self, connection: &Connection, mechanism: &str, error: &Error) {
        let name = Some(mechanism.to_ascii_uppercase()).filter(|name| is_mechanism_name(name));
        let name = name.as_deref().unwrap_or("INVALID");
        let report = Report {
            properties: &Properties::new(name, self.service(), self.host()),
            connection,
            account: None,
            error: Some(error),
            started: None,
        };
        report.send(&self.0.config);
    }

    /// Finds a server that was meant to offer more than it can.
    fn check_served(&self) -> Result<()> {
        let any = Connection::cleartext();
        let unanswered: Vec<Rejection> = self
            .0
            .mechanisms
            .iter()
            .filter_map(|it| match it.settings_obstacle(&any) {
                Some(obstacle @ Obstacle::Unanswered(_)) => Some(obstacle.rejecting(it.name())),
                _ => None,
            })
            .collect();
        // EXTERNAL needs no callback, so it would hide a forgotten store.
        let serves_users = self
            .0
            .mechanisms
            .iter()
            .any(|it| it.settings_obstacle(&any).is_none() && !it.info.has(Feature::External));
        let text = match self.0.config.mechanisms.is_some() {
            true if !unanswered.is_empty() => "a listed mechanism can't be served",
            false if !serves_users => {
                "the server has no way to check users; give it a store or a callback, or name \
                 EXTERNAL or ANONYMOUS in `Builder::mechanisms`"
            }
            _ => return Ok(()),
        };
        Err(Error::config(text).with_rejections(unanswered))
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server")
            .field("service", &self.service())
            .field("host", &self.host())
            .field("policy", &self.0.config.policy)
            .finish_non_exhaustive()
    }
}

impl Builder<Server> {
    /// Sets the realm of names that have no `@`; see [`User`](crate::User). An empty one is the
    /// same as none.
    pub fn realm(mut self, realm: impl Into<String>) -> Self {
        self.config.realm = Some(realm.into()).filter(|realm| !realm.is_empty());
        self
    }

    /// The realm that has been [set](Self::realm).
    pub fn default_realm(&self) -> Option<&str> {
        self.config.realm.as_deref()
    }

    /// Folds the names that clients type to lower case, so that `Ann` logs in as `ann`. Store your
    /// users' names in lower case, and the server's [realm](Self::realm) as you spell it there.
    ///
    /// Names from a ticket, a token or a certificate stay as they are, since their issuer may keep
    /// `Ann` and `ann` apart.
    #[doc(alias("lowercase", "case_insensitive"))]
    pub fn fold_case(mut self) -> Self {
        self.config.fold_case = true;
        self
    }

    /// Slows repeated failures down. Servers that are given clones of one throttle count together.
    pub fn throttle(mut self, throttle: Throttle) -> Self {
        self.config.throttle = Some(throttle);
        self
    }

    /// Adds another name by which clients reach this server.
    pub fn alias(mut self, host: impl Into<String>) -> Self {
        self.config.aliases.push(host.into());
        self
    }

    /// Adds a mechanism as the most preferred, or replaces the one of its name.
    pub fn mechanism(self, mechanism: impl ServerMechanism) -> Self {
        self.prefer(|registry| registry.with_server(mechanism))
    }

    /// Builds the server. It offers each mechanism whose queries are answered.
    ///
    /// # Errors
    ///
    /// [`Config`](crate::ErrorKind::Config) for an invalid setting, for a listed mechanism that is
    /// unknown or can't be served, and for a server that can check no user at all.
    pub fn build(mut self) -> Result<Server> {
        self.config.instance_key = Secret::random(32)?;
        let (config, mechanisms) = self.finish(Side::Server, |entry| {
            entry.server.map(|it| (it.describe(), it))
        })?;
        let needs = Needs::new().with::<VerifyPassword>();
        let server = Server(Arc::new(Inner {
            simple: MechanismConfig::simple(&config, Side::Server, &needs),
            config,
            mechanisms,
        }));
        server.check_served()?;
        Ok(server)
    }
}
