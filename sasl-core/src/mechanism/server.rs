//! The server's side of a mechanism.

use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering::Relaxed;

use crate::config::policy::BindingPolicy;
use crate::error::{Error, ErrorKind, Result};
use crate::mechanism::context::Context;
use crate::mechanism::gs2::{BindingFlag, Gs2Header};
use crate::mechanism::info::{Feature, Mechanism, Needs};
use crate::name::kind::NameSource;
use crate::name::user::{self, User};
use crate::query::VerifyPassword;
use crate::query::context::LoginContext;
use crate::secret::Secret;
use crate::session::ServerStep;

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
    /// [identified](ServerContext::identify). The session then decides whether that user may
    /// come in, and as whom.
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
    /// The realm of names that have no `@`: the connection's, or else the server's.
    pub fn realm(&self) -> Option<&str> {
        self.exchange.default_realm()
    }

    /// What each of the mechanism's queries should carry to the application.
    pub fn login_context(&self) -> LoginContext {
        self.exchange.context.clone()
    }

    /// Whether a host name that the client gave is this server's, one of its aliases, or the
    /// address that the client dialled.
    pub fn is_own_host(&self, host: &str) -> bool {
        self.connection().takes_any_host() || self.is_own_host_strictly(host)
    }

    /// Like [`is_own_host`](Self::is_own_host), but ignores
    /// [`with_any_host`](crate::Connection::with_any_host). Use it where the name picks a key.
    pub fn is_own_host_strictly(&self, host: &str) -> bool {
        let aliases = self.exchange.config().aliases.iter().map(String::as_str);
        let mut names = aliases.chain([self.host()]);
        let address = || host.trim_matches(['[', ']']).parse().ok();
        let local = self.connection().local_addr();
        names.any(|name| name.eq_ignore_ascii_case(host))
            || local.is_some_and(|local| Some(local.ip().to_canonical()) == address())
    }

    /// A random key that was made when the server was built, the same for all its mechanisms.
    pub fn instance_key(&self) -> &Secret {
        &self.exchange.config().instance_key
    }

    /// Whether this step's input came as an initial response, for a mechanism in which that is
    /// [optional](Feature::OptionalInitialResponse).
    pub fn is_initial_response(&self) -> bool {
        self.initial_response
    }

    /// Records who the client claims to be, and whom it wants to act as (empty for itself).
    /// Returns the canonical user, whose secret the mechanism must now check.
    ///
    /// If the [protocol names the user](crate::Connection::with_user), `name` is ignored. A
    /// [`Throttle`](crate::Throttle) may make this call wait.
    pub async fn identify(&mut self, name: &str, authzid: &str) -> Result<User> {
        self.identify_typed(name, authzid, true).await
    }

    /// Like [`identify`](Self::identify), for a protocol whose names skip SASLprep.
    pub async fn identify_unprepared(&mut self, name: &str, authzid: &str) -> Result<User> {
        self.identify_typed(name, authzid, false).await
    }

    /// Like [`identify`](Self::identify), for a name that a KDC or a token's issuer vouches for.
    /// It skips SASLprep and all folding, which could merge names that the issuer keeps apart.
    pub async fn identify_exact(&mut self, name: &str, authzid: &str) -> Result<User> {
        self.exchange.set_claimed_name(name);
        let user = self
            .exchange
            .exact_user(name)?
            .with_source(NameSource::Vouched);
        let user = self
            .exchange
            .canonicalize(user, name, authzid, false)
            .await?;
        self.exchange.set_user(user.clone(), authzid)?;
        Ok(user)
    }

    /// Records the connection's external identity, unchanged, as the user.
    pub fn identify_external(&mut self, authzid: &str) -> Result<()> {
        let identity = self.connection().typed_external_identity();
        let (kind, name) = identity
            .ok_or_else(|| Error::bad_credentials("the connection has no external identity"))?;
        let user = User::opaque(name, kind);
        self.exchange.set_user(user, authzid)?;
        self.connection().check_external_identity()
    }

    /// Records a name that came beside a token, before the token is checked. It identifies nobody:
    /// it goes into the report, and a [`Throttle`](crate::Throttle) counts failures against it.
    pub async fn claim_name(&mut self, name: &str) -> Result<()> {
        if !name.is_empty() {
            self.exchange.set_claimed_name(name);
            let user = user::prepare(name).and_then(|name| self.exchange.typed_user(&name));
            self.exchange.account = user.ok();
        }
        self.exchange.wait_for_throttle().await
    }

    /// Fails the login, although this step still returns a challenge, as OAUTHBEARER does to say
    /// why. The failure is reported now, and the next step returns it without asking the mechanism.
    pub fn fail_after_challenge(&mut self, error: Error) {
        self.exchange.pending_failure = Some(error);
    }

    async fn identify_typed(&mut self, name: &str, authzid: &str, saslprep: bool) -> Result<User> {
        let context = self.login_context();
        let typed = context.connection().user().unwrap_or(name);
        self.exchange.set_claimed_name(typed);
        let name = if saslprep {
            user::prepare(typed)?
        } else {
            typed.into()
        };
        context.realm().is_typed.store(name.contains('@'), Relaxed);
        let user = self.exchange.typed_user(&name)?;
        let user = self
            .exchange
            .canonicalize(user, typed, authzid, false)
            .await?;
        self.exchange.set_user(user.clone(), authzid)?;
        self.exchange.wait_for_throttle().await?;
        Ok(user)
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
            context: self.login_context(),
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
            _ if self.exchange.info().has(Feature::BindsChannel)
                || policy == BindingPolicy::Require =>
            {
                refuse("channel binding is required, but the client does not bind".into())
            }
            _ => Ok(()),
        }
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
