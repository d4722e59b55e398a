//! What an exchange used and established.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use crate::binding::ChannelBinding;
use crate::user::User;

/// The facts of one login.
///
/// The mechanism, service and host are known from the start. Whatever the exchange has to prove
/// reads as absent until it has succeeded.
#[derive(Clone)]
pub struct Properties {
    pub(crate) origin: Arc<Origin>,
    pub(crate) user: Option<User>,
    extras: Option<Box<Extras>>,
    pub(crate) ssf: u32,
    pub(crate) max_plaintext_len: u32,
    pub(crate) external: bool,
    pub(crate) server_verified: bool,
    pub(crate) success: bool,
}

/// What most logins lack.
#[derive(Clone, Default)]
pub(crate) struct Extras {
    pub(crate) host: Option<Box<str>>,
    pub(crate) realm: Option<Box<str>>,
    pub(crate) authzid: Option<Box<str>>,
    /// The identity that the authzid names, if it is not the user's own.
    pub(crate) acting_as: Option<Box<str>>,
    pub(crate) binding: Option<ChannelBinding>,
    pub(crate) extensions: Vec<Arc<dyn Any + Send + Sync>>,
}

/// What all logins with one mechanism of one client or server have in common.
#[derive(Clone)]
pub(crate) struct Origin {
    pub(crate) mechanism: Box<str>,
    pub(crate) service: Box<str>,
    pub(crate) host: Box<str>,
}

impl Properties {
    /// For other implementations of the session traits: a login that has proved nothing yet.
    pub fn new(mechanism: &str, service: &str, host: &str) -> Self {
        Self::of(Arc::new(Origin {
            mechanism: mechanism.into(),
            service: service.into(),
            host: host.into(),
        }))
    }

    /// For other implementations of the session traits: the login has succeeded, with a layer of
    /// the strength `ssf`.
    #[must_use]
    pub fn with_success(mut self, user: Option<User>, authzid: Option<&str>, ssf: u32) -> Self {
        self.user = user;
        self.set_authzid(authzid.unwrap_or_default());
        self.act_as_asked();
        self.ssf = ssf;
        self.success = true;
        self
    }

    #[inline]
    pub(crate) fn of(origin: Arc<Origin>) -> Self {
        Self {
            origin,
            user: None,
            extras: None,
            ssf: 0,
            max_plaintext_len: 0,
            external: false,
            server_verified: false,
            success: false,
        }
    }

    #[inline]
    pub(crate) fn extras(&self) -> Option<&Extras> {
        self.extras.as_deref()
    }

    pub(crate) fn extras_mut(&mut self) -> &mut Extras {
        self.extras.get_or_insert_default()
    }

    /// The authzid, whether or not the login has succeeded.
    #[inline]
    pub(crate) fn asked_authzid(&self) -> Option<&str> {
        self.extras()?.authzid.as_deref()
    }

    /// An empty authzid is none.
    #[inline]
    pub(crate) fn set_authzid(&mut self, authzid: &str) {
        if !authzid.is_empty() || self.extras.is_some() {
            self.extras_mut().authzid = (!authzid.is_empty()).then(|| authzid.into());
        }
    }

    /// Takes the authzid as the identity, for a side that does not judge it.
    pub(crate) fn act_as_asked(&mut self) {
        if let Some(extras) = &mut self.extras {
            extras.acting_as.clone_from(&extras.authzid);
        }
    }

    /// The binding, whether or not the login has succeeded.
    #[inline]
    pub(crate) fn binding(&self) -> Option<&ChannelBinding> {
        self.extras()?.binding.as_ref()
    }

    /// Drops what only a login that succeeds may hand over.
    pub(crate) fn forget_extensions(&mut self) {
        if let Some(extras) = &mut self.extras {
            extras.extensions.clear();
        }
    }

    fn proved(&self) -> Option<&Self> {
        self.success.then_some(self)
    }

    /// The mechanism's name, in upper case.
    pub fn mechanism(&self) -> &str {
        &self.origin.mechanism
    }

    /// The protocol's service name, such as `imap`.
    pub fn service(&self) -> &str {
        &self.origin.service
    }

    /// The server's host name.
    pub fn host(&self) -> &str {
        let own = self.extras().and_then(|extras| extras.host.as_deref());
        own.unwrap_or(&self.origin.host)
    }

    /// **Whose rights the connection now has**: the [identity](crate::query::Authorize::identity)
    /// that the user was allowed to act as, and otherwise the user's name. An anonymous login has
    /// none.
    ///
    /// If accounts and client certificates can have the same name on your server, tell them apart
    /// with [`is_external`](Self::is_external).
    pub fn identity(&self) -> Option<&str> {
        let other = self.proved()?.extras().and_then(|e| e.acting_as.as_deref());
        other.or(self.authcid())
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
        self.proved()?.asked_authzid()
    }

    /// The user's realm.
    pub fn realm(&self) -> Option<&str> {
        let chosen = self.proved()?.extras().and_then(|e| e.realm.as_deref());
        chosen.or_else(|| self.user()?.realm())
    }

    /// The name that the client gave, **proved or not**. It is for logs and for counting failures.
    pub fn claimed_name(&self) -> Option<&str> {
        self.user.as_ref().map(User::name)
    }

    /// Whether the user's name is the connection's external identity, not an account's name.
    pub fn is_external(&self) -> bool {
        self.success && self.external
    }

    /// Whether the server proved its own identity within the mechanism.
    pub fn is_server_verified(&self) -> bool {
        self.success && self.server_verified
    }

    /// The type of the channel binding that was verified.
    pub fn channel_binding(&self) -> Option<&str> {
        self.proved()?.binding().map(ChannelBinding::name)
    }

    /// The strength of the security layer alone: 0 when there is none.
    pub fn ssf(&self) -> u32 {
        self.proved().map_or(0, |proved| proved.ssf)
    }

    /// The most application bytes in one frame to the peer, if there is a layer.
    pub fn max_plaintext_len(&self) -> Option<usize> {
        Some(self.proved()?.max_plaintext_len as usize).filter(|&len| len > 0)
    }

    /// A value that only some mechanisms yield, such as a delegated Kerberos credential.
    pub fn extension<T: Any>(&self) -> Option<&T> {
        let mut newest_first = self.proved()?.extras()?.extensions.iter().rev();
        newest_first.find_map(|value| value.downcast_ref())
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
