//! The party that logs in.

use std::fmt;
use std::sync::Arc;

use crate::config::Config;
use crate::config::builder::Builder;
use crate::config::limits::Limits;
use crate::config::mechanism::{MechanismConfig, Mechanisms};
use crate::config::obstacle::Obstacle;
use crate::config::registry::{Registry, names_in};
use crate::config::rejection::Rejection;
use crate::connection::Connection;
use crate::error::{Error, ErrorKind, Result};
use crate::mechanism::{ClientContext, ClientMechanism, Context, Needs, Side, is_mechanism_name};
use crate::query::{Authzid, ChooseRealm, Password, UserName};
use crate::secret::Secret;
use crate::session::ClientSession;
use crate::session::client::DynClientMechanism;
use crate::session::exchange::Exchange;
use crate::task::run_blocking;

/// How many of a server's mechanisms are considered. IANA has registered about sixty.
const MAX_OFFERED: usize = 256;

/// Credentials, mechanisms and a policy, from which each connection gets a [`ClientSession`].
///
/// It never changes once built, and is cheap to clone and to share between threads.
#[derive(Clone)]
pub struct Client(Arc<Inner>);

struct Inner {
    config: Arc<Config>,
    mechanisms: Mechanisms<dyn DynClientMechanism>,
}

impl Client {
    /// Starts to set up a client of `service` (`imap`, `smtp`, `ldap`, …) on the server `host`.
    pub fn builder(
        service: impl Into<String>,
        host: impl Into<String>,
        registry: Registry,
    ) -> Builder<Self> {
        Builder::new(service.into(), host.into(), registry)
    }

    /// Begins a login with the best mechanism that the server offers. An item of `offered` may be
    /// one name, or several with spaces or commas between them.
    ///
    /// A mechanism that has [no credentials](ErrorKind::NoCredentials) to start with yields to the
    /// next. Once a session exists its mechanism is fixed: a refusal is never retried.
    ///
    /// # Errors
    ///
    /// [`NoMechanism`](ErrorKind::NoMechanism), with a [reason](Error::rejections) for each
    /// candidate, or the error of a callback.
    pub fn session(
        &self,
        connection: &Connection,
        offered: impl IntoIterator<Item: AsRef<str>>,
    ) -> Result<Box<dyn ClientSession>> {
        run_blocking(self.open(connection, read_offer(offered)))
    }

    /// Like [`session`](Self::session), for async callers and callbacks.
    pub fn session_async<'a, I: IntoIterator<Item: AsRef<str>>>(
        &'a self,
        connection: &'a Connection,
        offered: I,
    ) -> impl Future<Output = Result<Box<dyn ClientSession>>> + Send + use<'a, I> {
        self.open(connection, read_offer(offered))
    }

    /// The mechanism that [`session`](Self::session) would try first. No callback is asked.
    ///
    /// # Errors
    ///
    /// [`NoMechanism`](ErrorKind::NoMechanism), with a reason for each candidate.
    pub fn pick(
        &self,
        connection: &Connection,
        offered: impl IntoIterator<Item: AsRef<str>>,
    ) -> Result<&str> {
        let offer = read_offer(offered);
        let mut usable = self.0.mechanisms.usable(connection).into_iter();
        match usable.find(|(it, _)| is_offered(it, &offer)) {
            Some((it, _)) => Ok(it.name()),
            None => Err(self.nothing_fits(connection, &offer, Vec::new())),
        }
    }

    /// The name and the password for a login outside SASL, such as LDAP's simple bind or IMAP's
    /// LOGIN command. The policy applies as it does to PLAIN; the list of mechanisms does not.
    ///
    /// # Errors
    ///
    /// [`NoMechanism`](ErrorKind::NoMechanism), with the [reason](Error::rejections), when the
    /// password may not be sent on this connection or the client has an authzid; or the error of a
    /// callback.
    pub fn simple_credentials(&self, connection: &Connection) -> Result<(String, Secret)> {
        run_blocking(self.simple_credentials_async(connection))
    }

    /// Like [`simple_credentials`](Self::simple_credentials), for async callers and callbacks.
    pub async fn simple_credentials_async(
        &self,
        connection: &Connection,
    ) -> Result<(String, Secret)> {
        let needs = Needs::new().with::<UserName>().with::<Password>();
        let simple = &MechanismConfig::simple(&self.0.config, Side::Client, &needs);
        connection.check()?;
        if let Some(obstacle) = simple.obstacle(connection) {
            let error = Error::new(ErrorKind::NoMechanism, "a simple login can't be made");
            return Err(error.with_rejections(vec![obstacle.rejecting(simple.name())]));
        }
        let exchange = &mut Exchange::new(simple, connection, false);
        let mut cx = ClientContext(Context { exchange });
        Ok((cx.user().await?, cx.password().await?))
    }

    /// The protocol's service name.
    pub fn service(&self) -> &str {
        &self.0.config.server.service
    }

    /// The server's host name.
    pub fn host(&self) -> &str {
        &self.0.config.server.host
    }

    /// The limits in force.
    pub fn limits(&self) -> &Limits {
        &self.0.config.limits
    }

    async fn open(
        &self,
        connection: &Connection,
        offer: Vec<String>,
    ) -> Result<Box<dyn ClientSession>> {
        connection.check()?;
        let authzid = self.authzid().await?;
        let mut unstarted = Vec::new();
        for (config, mechanism) in self.0.mechanisms.usable(connection) {
            if !is_offered(config, &offer) {
                continue;
            }
            let misses_plus = self.misses_plus(config, connection, &offer);
            let mut exchange = Exchange::new(config, connection, misses_plus);
            exchange.properties.facts.set_authzid(&authzid);
            match Arc::clone(mechanism).open(exchange).await {
                Err(error) if error.kind() == ErrorKind::NoCredentials => {
                    let mechanism = config.name();
                    tracing::debug!(target: "saslkit::session", mechanism, %error, "can't start");
                    unstarted.push(Rejection::new(mechanism, error.kind(), error));
                }
                opened => return opened,
            }
        }
        Err(self.nothing_fits(connection, &offer, unstarted))
    }

    /// It is empty when there is none.
    async fn authzid(&self) -> Result<String> {
        let callbacks = &self.0.config.callbacks;
        if !callbacks.has::<Authzid>() {
            return Ok(String::new());
        }
        let authzid = callbacks.ask(Authzid).await?;
        if authzid.contains(char::is_control) {
            let text = format!("the authzid {authzid:?} has a control character");
            return Err(Error::config(text));
        }
        Ok(authzid)
    }

    /// Whether this client could have used the mechanism's `-PLUS` form, had it been offered.
    fn misses_plus(
        &self,
        config: &MechanismConfig,
        connection: &Connection,
        offer: &[String],
    ) -> bool {
        self.0.mechanisms.iter().any(|plus| {
            config.has_plus_form(plus.name())
                && plus.obstacle(connection).is_none()
                && !is_offered(plus, offer)
        })
    }

    fn nothing_fits(
        &self,
        connection: &Connection,
        offer: &[String],
        mut rejections: Vec<Rejection>,
    ) -> Error {
        for name in offer {
            let obstacle = match self
                .0
                .mechanisms
                .iter()
                .find(|config| config.name() == name)
            {
                Some(config) => config.obstacle(connection),
                None => Some(Obstacle::Unregistered),
            };
            rejections.extend(obstacle.map(|obstacle| obstacle.rejecting(name)));
        }
        let wanted = self
            .0
            .mechanisms
            .iter()
            .filter(|it| it.settings_obstacle(connection).is_none());
        let missed = wanted.filter(|config| !is_offered(config, offer));
        rejections.extend(missed.map(|config| Obstacle::NotOffered.rejecting(config.name())));

        let text = match offer {
            [] => "no mechanism fits, as the server offers none".to_owned(),
            names => format!("no mechanism fits; the server offers {}", names.join(" ")),
        };
        Error::new(ErrorKind::NoMechanism, text).with_rejections(rejections)
    }
}

fn is_offered(config: &MechanismConfig, offer: &[String]) -> bool {
    offer.iter().any(|name| name == config.name())
}

/// The valid names in a server's offer, in upper case, each once.
fn read_offer(offered: impl IntoIterator<Item: AsRef<str>>) -> Vec<String> {
    let mut offer = Vec::new();
    for list in offered {
        for name in names_in(list.as_ref()) {
            if offer.len() < MAX_OFFERED && is_mechanism_name(&name) && !offer.contains(&name) {
                offer.push(name);
            }
        }
    }
    offer
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client")
            .field("service", &self.service())
            .field("host", &self.host())
            .field("policy", &self.0.config.policy)
            .finish_non_exhaustive()
    }
}

impl Builder<Client> {
    /// Sets the name to log in with.
    pub fn user(self, name: impl Into<String>) -> Self {
        self.answer::<UserName>(name)
    }

    /// Sets the password.
    pub fn password(self, password: impl Into<Secret>) -> Self {
        self.answer::<Password>(password)
    }

    /// Asks to act as another identity. An empty one is the same as none.
    pub fn authzid(self, authzid: impl Into<String>) -> Self {
        let authzid = authzid.into();
        if authzid.is_empty() {
            return self.without::<Authzid>();
        }
        self.answer::<Authzid>(authzid)
    }

    /// Sets the realm for mechanisms that have a field for it, which DIGEST-MD5 does. With others,
    /// write the user as `name@realm`.
    pub fn realm(self, realm: impl Into<String>) -> Self {
        self.answer::<ChooseRealm>(realm)
    }

    /// Adds a mechanism as the most preferred, or replaces the one of its name.
    pub fn mechanism(self, mechanism: impl ClientMechanism) -> Self {
        self.prefer(|registry| registry.with_client(mechanism))
    }

    /// Builds the client.
    ///
    /// # Errors
    ///
    /// [`Config`](ErrorKind::Config) for an invalid setting, or a listed mechanism that is not in
    /// the registry.
    pub fn build(self) -> Result<Client> {
        let (config, mechanisms) = self.finish(Side::Client, |entry| {
            entry.client.map(|it| (it.describe(), it))
        })?;
        Ok(Client(Arc::new(Inner { config, mechanisms })))
    }
}
