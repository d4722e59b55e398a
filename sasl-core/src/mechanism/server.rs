//! The server's side of a mechanism.

use std::ops::{Deref, DerefMut};

use crate::error::{Error, ErrorKind, Result};
use crate::mechanism::context::Context;
use crate::mechanism::gs2::{BindingFlag, Gs2Header};
use crate::mechanism::info::{Feature, Mechanism, Needs};
use crate::policy::BindingPolicy;
use crate::query::{Authorize, Canonicalize, VerifyPassword};
use crate::secret::Secret;
use crate::session::ServerStep;
use crate::user::User;

/// The server's side of a mechanism.
pub trait ServerMechanism: Mechanism {
    /// What one exchange remembers between steps.
    type State: Default + Send + 'static;

    /// The queries that the application must answer for this mechanism to be offered.
    fn needs(&self) -> Needs;

    /// Takes the client's message and decides what to send. When the server speaks first, the
    /// first call has empty input.
    ///
    /// Returning [`ServerStep::Success`] vouches for the user who was last
    /// [identified](ServerContext::identify). The session then decides on the authzid.
    fn step(
        &self,
        state: &mut Self::State,
        cx: &mut ServerContext<'_>,
        input: &[u8],
    ) -> impl Future<Output = Result<ServerStep>> + Send;
}

/// The surroundings of a server's step.
#[derive(Debug)]
pub struct ServerContext<'a> {
    pub(crate) common: Context<'a>,
    pub(crate) initial_response: bool,
}

impl ServerContext<'_> {
    /// The realm of names that have no `@`.
    pub fn realm(&self) -> Option<&str> {
        self.config.realm.as_deref()
    }

    /// Whether a host name that the client gave is this server's, one of its aliases, or the
    /// address that the client dialled.
    pub fn is_own_host(&self, host: &str) -> bool {
        let aliases = self.config.aliases.iter().map(String::as_str);
        let mut names = aliases.chain([self.host()]);
        let address = || host.trim_matches(['[', ']']).parse().ok();
        let local = self.connection().local_addr();
        names.any(|name| name.eq_ignore_ascii_case(host))
            || local.is_some_and(|local| Some(local.ip().to_canonical()) == address())
    }

    /// A random key that was made when the server was built, the same for all its mechanisms.
    pub fn instance_key(&self) -> &Secret {
        &self.config.instance_key
    }

    /// Whether this step's input came as an initial response, for a mechanism in which that is
    /// [optional](Feature::OptionalInitialResponse).
    pub fn is_initial_response(&self) -> bool {
        self.initial_response
    }

    /// Records who the client claims to be, and whom it wants to act as (empty for itself).
    /// Returns the canonical user, whose secret the mechanism must now check.
    pub async fn identify(&mut self, name: &str, authzid: &str) -> Result<User> {
        let mut user = User::new(name, self.realm())?;
        if self.config.has_canonicalize {
            user = self.canonicalize(user).await?;
        }
        self.claim(user.clone(), authzid)?;
        Ok(user)
    }

    /// Like [`identify`](Self::identify), for a name that a KDC or a token's issuer vouches for.
    /// It skips SASLprep, which could merge names that the issuer keeps apart.
    pub async fn identify_exact(&mut self, name: &str, authzid: &str) -> Result<User> {
        let user = self.canonicalize(User::exact(name, self.realm())?).await?;
        self.claim(user.clone(), authzid)?;
        Ok(user)
    }

    /// Records the connection's external identity, unchanged, as the user.
    pub fn identify_external(&mut self, authzid: &str) -> Result<()> {
        let identity = self.connection().external_identity();
        let user = identity
            .map(User::opaque)
            .ok_or_else(|| Error::bad_credentials("the connection has no external identity"))?;
        self.claim(user, authzid)?;
        self.exchange.properties.external = true;
        Ok(())
    }

    /// Asks the application about a password. An [invalid](Secret::is_valid_password) one is
    /// refused without asking.
    pub async fn verify_password(&self, user: User, password: Secret) -> Result<()> {
        if !password.is_valid_password() {
            return Err(Error::bad_credentials(Secret::INVALID_PASSWORD));
        }
        let query = VerifyPassword {
            user,
            password,
            peer_addr: self.connection().peer_addr(),
        };
        if self.ask(query).await? {
            Ok(())
        } else {
            Err(Error::bad_credentials("unknown user or wrong password"))
        }
    }

    /// Judges the client's binding flag by RFC 5801 section 5. If the client binds, this records
    /// the [binding](Context::channel_binding) whose data the mechanism must then verify.
    pub fn accept_gs2_header(&mut self, header: &Gs2Header<'_>) -> Result<()> {
        let refuse = |text: String| Err(Error::new(ErrorKind::ChannelBinding, text));
        let policy = self.binding_policy();
        match header.flag() {
            // Also under a name without -PLUS, as OpenLDAP's clients send it.
            BindingFlag::Used(name) => match self.connection().channel_binding(name) {
                Some(binding) if policy != BindingPolicy::Disable => {
                    let binding = binding.clone();
                    self.set_channel_binding(binding);
                    Ok(())
                }
                _ => refuse(format!(
                    "the client binds with {name}, which this connection does not offer"
                )),
            },
            BindingFlag::NotOffered if self.exchange.expects_plus => refuse(
                "the client saw no -PLUS mechanism, but one was offered: \
                 someone may have altered the offer"
                    .into(),
            ),
            _ if self.info.has(Feature::BindsChannel) || policy == BindingPolicy::Require => {
                refuse("channel binding is required, but the client does not bind".into())
            }
            _ => Ok(()),
        }
    }

    async fn canonicalize(&self, user: User) -> Result<User> {
        if !self.config.has_canonicalize {
            return Ok(user);
        }
        User::exact(&self.ask(Canonicalize { user }).await?, self.realm())
    }

    #[inline]
    fn claim(&mut self, user: User, authzid: &str) -> Result<()> {
        let properties = &mut self.exchange.properties;
        properties.user = Some(user);
        properties.external = false;
        if authzid.len() > User::MAX_LEN || authzid.chars().any(char::is_control) {
            return Err(Error::malformed(format!(
                "the authzid has a control character or more than {} bytes",
                User::MAX_LEN
            )));
        }
        properties.set_authzid(authzid);
        Ok(())
    }

    /// Decides on the authzid, once the mechanism has vouched for the user.
    pub(crate) async fn authorize(&mut self) -> Result<()> {
        let properties = &self.exchange.properties;
        let (Some(user), Some(authzid)) = (&properties.user, properties.asked_authzid()) else {
            return Ok(());
        };
        let Some(identity) = self.other_identity(user, authzid).await? else {
            return Ok(());
        };
        let query = Authorize {
            user: user.clone(),
            authzid: authzid.to_owned(),
            identity: identity.clone(),
            external: properties.external,
        };
        let why = match self.ask_optional(query).await? {
            Some(true) => {
                self.exchange.properties.extras_mut().acting_as = Some(identity.into());
                return Ok(());
            }
            Some(false) => "the `Authorize` callback said no",
            None => "no `Authorize` callback allows it",
        };
        let text = format!("{user:?} may not act as {authzid:?}: {why}");
        Err(Error::new(ErrorKind::NotAuthorized, text))
    }

    /// The canonical identity that an authzid names, unless it is the user's own.
    async fn other_identity(&self, user: &User, authzid: &str) -> Result<Option<String>> {
        let external = self.exchange.properties.external;
        let (user_prefix, external_prefix) = self.connection().authzid_prefixes().unzip();
        let without = |prefix: Option<&str>| authzid.strip_prefix(prefix?);
        if external && without(external_prefix).unwrap_or(authzid) == user.name() {
            return Ok(None);
        }
        if without(external_prefix).is_some() {
            return Ok(Some(authzid.to_owned()));
        }
        let name = without(user_prefix).unwrap_or(authzid);
        if !external && name == user.name() {
            return Ok(None);
        }
        let named = User::new(name, self.realm()).map_err(|cause| {
            Error::new(ErrorKind::NotAuthorized, "the authzid names no user").with_cause(cause)
        })?;
        let named = self.canonicalize(named).await?;
        Ok((external || named != *user).then(|| named.name().to_owned()))
    }
}

impl<'a> Deref for ServerContext<'a> {
    type Target = Context<'a>;

    fn deref(&self) -> &Context<'a> {
        &self.common
    }
}

impl DerefMut for ServerContext<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.common
    }
}
