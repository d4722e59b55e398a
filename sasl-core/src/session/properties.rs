//! What an exchange used and established.

use std::any::Any;
use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use crate::config::ServiceName;
use crate::connection::binding::ChannelBinding;
use crate::name::kind::{IdentityKind, NameSource};
use crate::name::user::User;

/// The facts of one login.
///
/// The mechanism, service and host are known from the start. Whatever the exchange has to prove
/// reads as absent until it has succeeded.
#[derive(Clone)]
pub struct Properties {
    mechanism: Cow<'static, str>,
    server: Arc<ServiceName>,
    pub(crate) facts: Box<Facts>,
}

/// What the session has recorded, proved or not.
#[derive(Clone, Default)]
pub(crate) struct Facts {
    pub(crate) claimed_name: Option<String>,
    pub(crate) user: Option<User>,
    /// The realm that a client chose.
    pub(crate) realm: Option<String>,
    pub(crate) authzid: Option<String>,
    /// Whose rights a server has granted. A client can only take the authzid on trust.
    pub(crate) granted: Option<User>,
    pub(crate) binding: Option<ChannelBinding>,
    pub(crate) extensions: Vec<Arc<dyn Any + Send + Sync>>,
    pub(crate) ssf: u32,
    pub(crate) max_plaintext_len: Option<usize>,
    pub(crate) server_verified: bool,
    pub(crate) success: bool,
}

impl Facts {
    /// An empty authzid is none.
    pub(crate) fn set_authzid(&mut self, authzid: &str) {
        self.authzid = (!authzid.is_empty()).then(|| authzid.to_owned());
    }
}

impl Properties {
    /// For other implementations of the session traits: a login that has proved nothing yet.
    pub fn new(mechanism: &str, service: &str, host: &str) -> Self {
        Self::of(mechanism.to_owned().into(), ServiceName::new(service, host))
    }

    pub(crate) fn of(mechanism: Cow<'static, str>, server: Arc<ServiceName>) -> Self {
        Self {
            mechanism,
            server,
            facts: Box::default(),
        }
    }

    /// For other implementations of the session traits: the login has succeeded, with a layer of
    /// the strength `ssf`.
    #[must_use]
    pub fn with_success(mut self, user: Option<User>, authzid: Option<&str>, ssf: u32) -> Self {
        self.facts.user = user;
        self.facts.set_authzid(authzid.unwrap_or_default());
        self.facts.granted = None;
        self.facts.ssf = ssf;
        self.facts.success = true;
        self
    }

    fn proved(&self) -> Option<&Facts> {
        self.facts.success.then_some(&self.facts)
    }

    /// Whose rights the connection has, unless that is an authzid which this side did not judge.
    fn judged_identity(&self) -> Option<&User> {
        let facts = self.proved()?;
        let own = facts.user.as_ref().filter(|_| facts.authzid.is_none());
        facts.granted.as_ref().or(own)
    }

    /// The mechanism's name, in upper case.
    pub fn mechanism(&self) -> &str {
        &self.mechanism
    }

    /// The protocol's service name, such as `imap`.
    pub fn service(&self) -> &str {
        &self.server.service
    }

    /// The server's host name.
    pub fn host(&self) -> &str {
        &self.server.host
    }

    /// **Whose rights the connection now has**: the [identity](crate::query::Authorize::identity)
    /// that the user was allowed to act as, and otherwise the user's name. An anonymous login has
    /// none.
    ///
    /// The text alone does not tell an account from a certificate of the same name. Read
    /// [`account`](Self::account) instead, or check the [kind](Self::identity_kind).
    pub fn identity(&self) -> Option<&str> {
        self.judged_identity().map(User::name).or(self.authzid())
    }

    /// What the [identity](Self::identity) names. It is `None` for an anonymous login, and on a
    /// client that sent an authzid.
    pub fn identity_kind(&self) -> Option<IdentityKind> {
        self.judged_identity().map(User::kind)
    }

    /// The [identity](Self::identity), if it is an account. Open a mailbox by this.
    pub fn account(&self) -> Option<&str> {
        self.judged_identity()?.account()
    }

    /// Who proved their identity. An anonymous login has no user.
    pub fn user(&self) -> Option<&User> {
        self.proved()?.user.as_ref()
    }

    /// The name of the [user](Self::user).
    pub fn authcid(&self) -> Option<&str> {
        self.user().map(User::name)
    }

    /// The authzid as the client sent it, if it sent one.
    pub fn authzid(&self) -> Option<&str> {
        self.proved()?.authzid.as_deref()
    }

    /// The user's realm.
    pub fn realm(&self) -> Option<&str> {
        let chosen = self.proved()?.realm.as_deref();
        chosen.or_else(|| self.user()?.realm())
    }

    /// The name as the client typed it, **proved or not**, for logs. Control characters in it are
    /// escaped, and it is cut off after [`User::MAX_LEN`] bytes.
    pub fn claimed_name(&self) -> Option<&str> {
        let user = self.facts.user.as_ref().map(User::name);
        self.facts.claimed_name.as_deref().or(user)
    }

    /// Whether the user's name is the connection's external identity, not an account's name.
    pub fn is_external(&self) -> bool {
        self.user().map(User::source) == Some(NameSource::Transport)
    }

    /// Whether the server proved its own identity within the mechanism.
    pub fn is_server_verified(&self) -> bool {
        self.proved().is_some_and(|facts| facts.server_verified)
    }

    /// The type of the channel binding that was verified.
    pub fn channel_binding(&self) -> Option<&str> {
        self.proved()?.binding.as_ref().map(ChannelBinding::name)
    }

    /// The strength of the security layer alone: 0 when there is none.
    pub fn ssf(&self) -> u32 {
        self.proved().map_or(0, |proved| proved.ssf)
    }

    /// The most application bytes in one frame to the peer, if there is a layer.
    pub fn max_plaintext_len(&self) -> Option<usize> {
        self.proved()?.max_plaintext_len
    }

    /// A value that a look-up [attached](crate::LoginContext::attach), such as an account's record,
    /// or one that a mechanism yields, such as a delegated Kerberos credential.
    #[doc(alias = "attached")]
    pub fn extension<T: Any>(&self) -> Option<&T> {
        let mut values = self.proved()?.extensions.iter();
        values.find_map(|value| value.downcast_ref())
    }
}

impl fmt::Debug for Properties {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Properties")
            .field("mechanism", &self.mechanism())
            .field("service", &self.service())
            .field("host", &self.host())
            .field("realm", &self.realm())
            .field("authcid", &self.authcid())
            .field("authzid", &self.authzid())
            .field("channel_binding", &self.channel_binding())
            .field("ssf", &self.ssf())
            .finish_non_exhaustive()
    }
}
