//! The party that decides who gets in.

use std::fmt;
use std::sync::Arc;

use crate::builder::Builder;
use crate::connection::Connection;
use crate::engine::{self, Lanes, Setup};
use crate::error::{Error, Rejection, Result};
use crate::limits::Limits;
use crate::mechanism::{Feature, Info, Needs, ServerMechanism, Side};
use crate::obstacle::Obstacle;
use crate::properties::Properties;
use crate::query::VerifyPassword;
use crate::registry::Registry;
use crate::secret::Secret;
use crate::session::ServerSession;
use crate::task::run_blocking;

/// Mechanisms, a policy and a way to look users up, from which each connection gets a
/// [`ServerSession`].
///
/// It never changes once built, and is cheap to clone and to share between threads.
#[derive(Clone)]
pub struct Server(Arc<Inner>);

struct Inner {
    slots: Vec<Lanes>,
    /// The rules for a password that comes outside any mechanism.
    simple: Setup,
    listed: bool,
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
        let mut offer: Vec<&Info> = self.usable(connection).map(|setup| &setup.info).collect();
        if !self.0.listed && !connection.is_confidential() {
            offer.sort_by_key(|info| info.has(Feature::Plaintext));
        }
        offer.into_iter().map(Info::name).collect()
    }

    /// Why each of the other mechanisms is not offered on a connection.
    pub fn rejections(&self, connection: &Connection) -> Vec<Rejection> {
        self.setups()
            .filter_map(|setup| Some(setup.obstacle(connection)?.rejecting(setup.info.name())))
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
        connection.check_host()?;
        let Some(slot) = self.slot(mechanism).map(Lanes::own) else {
            return Err(self.refuse(connection, mechanism, Obstacle::Unregistered));
        };
        let setup = slot.setup();
        let plus_offer = || {
            self.usable(connection)
                .filter(|offered| offered.info.has(Feature::BindsChannel))
        };
        let offers_plus = match setup.obstacle(connection) {
            None => !connection.channel_bindings().is_empty() && plus_offer().next().is_some(),
            // OpenLDAP's clients bind under the name without -PLUS. Let them try: the login still
            // fails unless it is bound.
            Some(Obstacle::CannotBind)
                if plus_offer().any(|plus| setup.has_plus_form(plus.info.name())) =>
            {
                true
            }
            Some(obstacle) => return Err(self.refuse(connection, mechanism, obstacle)),
        };
        Ok(Arc::clone(slot).open(connection, offers_plus))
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
        let (setup, password) = (&self.0.simple, password.into());
        match setup.obstacle(connection) {
            Some(obstacle) => Err(self.refuse(connection, setup.info.name(), obstacle)),
            None => engine::verify_password(setup, connection, name, password).await,
        }
    }

    /// Whether [`verify_password`](Self::verify_password) is allowed on a connection.
    pub fn accepts_password(&self, connection: &Connection) -> bool {
        self.0.simple.obstacle(connection).is_none()
    }

    /// The protocol's service name.
    pub fn service(&self) -> &str {
        &self.0.simple.config.service
    }

    /// This server's host name.
    pub fn host(&self) -> &str {
        &self.0.simple.config.host
    }

    /// The limits in force.
    pub fn limits(&self) -> &Limits {
        &self.0.simple.config.limits
    }

    fn slot(&self, mechanism: &str) -> Option<&Lanes> {
        let slots = || self.0.slots.iter();
        let exact = slots().find(|slot| slot.name() == mechanism);
        exact.or_else(|| slots().find(|slot| slot.name().eq_ignore_ascii_case(mechanism)))
    }

    fn setups(&self) -> impl Iterator<Item = &Setup> {
        self.0.slots.iter().map(|slot| slot.any().setup())
    }

    fn usable(&self, connection: &Connection) -> impl Iterator<Item = &Setup> {
        self.setups().filter(|s| s.obstacle(connection).is_none())
    }

    fn refuse(&self, connection: &Connection, mechanism: &str, obstacle: Obstacle) -> Error {
        let name: String = mechanism.chars().take(32).collect();
        let offer = self.mechanisms(connection).join(" ");
        let text = format!("the client asked for {name:?}, but the offer is [{offer}]");
        let error =
            Error::new(obstacle.kind(), text).with_rejections(vec![obstacle.rejecting(&name)]);
        tracing::info!(
            target: "saslkit::session",
            peer = connection.peer_addr().map(tracing::field::display),
            kind = ?error.kind(),
            %error,
            "login failed",
        );
        error
    }

    /// Finds a server that was meant to offer more than it can.
    fn check_served(&self) -> Result<()> {
        let unanswered: Vec<Rejection> = self
            .setups()
            .filter_map(|setup| match setup.standing_obstacle {
                Some(obstacle @ Obstacle::Unanswered(_)) => {
                    Some(obstacle.rejecting(setup.info.name()))
                }
                _ => None,
            })
            .collect();
        // EXTERNAL needs no callback, so it would hide a forgotten store.
        let serves_users = self
            .setups()
            .any(|setup| setup.standing_obstacle.is_none() && !setup.info.has(Feature::External));
        let text = match self.0.listed {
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
            .field("policy", &self.0.simple.config.policy)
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
        let plan = self.plan(|entry| entry.server)?;
        let setup =
            |info, needs, named| Setup::new(&plan.config, Side::Server, info, &needs, named);
        let slots = plan.mechanisms.into_iter().map(|(factory, named)| {
            let (info, needs) = factory.describe();
            factory.install(setup(info, needs, named))
        });
        let server = Server(Arc::new(Inner {
            slots: slots.map(Lanes::new).collect(),
            simple: setup(
                Info::new("SIMPLE").with(Feature::Plaintext),
                Needs::new().with::<VerifyPassword>(),
                None,
            ),
            listed: plan.listed,
        }));
        server.check_served()?;
        Ok(server)
    }
}
