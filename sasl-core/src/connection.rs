//! What a session needs to know about the connection under it.

use std::net::SocketAddr;
use std::sync::Arc;

use crate::binding::ChannelBinding;
use crate::error::{Error, Result};

/// A description of one connection. It holds no socket.
///
/// Start from [`cleartext`](Self::cleartext), [`tls`](Self::tls) or [`local`](Self::local), and
/// add what you know. Whatever you leave out makes fewer mechanisms available, never more.
///
/// ```
/// use sasl_core::{ChannelBinding, Connection};
///
/// # let exported = [7; 32];
/// let connection = Connection::tls()
///     .with_channel_binding(ChannelBinding::new(ChannelBinding::TLS_EXPORTER, exported)?)
///     .with_external_identity("CN=ann,O=Example");
/// assert!(connection.is_confidential());
/// # Ok::<(), sasl_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Connection {
    confidential: bool,
    layers: bool,
    success_data: bool,
    external_ssf: u32,
    details: Option<Arc<Details>>,
}

#[derive(Clone, Debug, Default)]
struct Details {
    host: Option<String>,
    external_identity: Option<String>,
    bindings: Vec<ChannelBinding>,
    chosen_binding: Option<String>,
    local_addr: Option<SocketAddr>,
    peer_addr: Option<SocketAddr>,
    authzid_prefixes: Option<(&'static str, &'static str)>,
}

impl Connection {
    /// A connection that others can read, such as bare TCP.
    pub const fn cleartext() -> Self {
        Self::new(false, 0)
    }

    /// A connection inside TLS whose server certificate the client verifies. Its strength counts
    /// as 128 unless you [set](Self::with_external_ssf) another.
    pub const fn tls() -> Self {
        Self::new(true, 128)
    }

    /// A connection that never leaves the machine, such as a Unix socket. Its strength counts as
    /// 71, as in OpenLDAP.
    pub const fn local() -> Self {
        Self::new(true, 71)
    }

    const fn new(confidential: bool, external_ssf: u32) -> Self {
        Self {
            confidential,
            layers: false,
            success_data: false,
            external_ssf,
            details: None,
        }
    }

    /// Sets the strength of the transport's own protection, roughly its key length in bits.
    #[must_use]
    pub fn with_external_ssf(mut self, ssf: u32) -> Self {
        self.external_ssf = ssf;
        self
    }

    /// Names the client as the transport has **verified** it, such as its certificate's subject.
    /// The EXTERNAL mechanism logs this identity in with no further check.
    #[must_use]
    pub fn with_external_identity(self, identity: impl Into<String>) -> Self {
        self.edit(|d| d.external_identity = Some(identity.into()).filter(|id| !id.is_empty()))
    }

    /// Adds a channel binding, or replaces the one of its type. A server accepts each; a client
    /// uses the first, unless one is [chosen](Self::with_chosen_binding).
    #[must_use]
    pub fn with_channel_binding(self, binding: ChannelBinding) -> Self {
        self.edit(
            |d| match d.bindings.iter_mut().find(|b| b.name() == binding.name()) {
                Some(known) => *known = binding,
                None => d.bindings.push(binding),
            },
        )
    }

    /// Makes a client bind with this type and no other. If the connection lacks it, the client has
    /// no binding, which [`BindingPolicy::Require`](crate::BindingPolicy::Require) makes an error.
    #[must_use]
    pub fn with_chosen_binding(self, name: impl Into<String>) -> Self {
        self.edit(|d| d.chosen_binding = Some(name.into()))
    }

    /// Replaces, for this connection, the server's host name that was given to the builder.
    ///
    /// A server must pass only names that it knows to be its own, never a client's SNI unchecked:
    /// mechanisms compare the name to refuse logins that were meant for another server.
    #[must_use]
    pub fn with_host(self, host: impl Into<String>) -> Self {
        self.edit(|d| d.host = Some(host.into()))
    }

    /// Records both ends' addresses, for logs and callbacks.
    #[must_use]
    pub fn with_addresses(self, local: SocketAddr, peer: SocketAddr) -> Self {
        self.edit(|d| (d.local_addr, d.peer_addr) = (Some(local), Some(peer)))
    }

    /// Promises that you will [take](crate::Session::take_layer) a security layer after the login
    /// and pass all later traffic through it. Without this promise none is negotiated.
    #[must_use]
    pub fn with_layer_support(mut self) -> Self {
        self.layers = true;
        self
    }

    /// For protocol authors: says that the protocol's success reply can carry data, as LDAP's
    /// does. Otherwise a server sends such data as one more challenge (RFC 4422 section 5).
    #[must_use]
    pub fn with_success_data(mut self) -> Self {
        self.success_data = true;
        self
    }

    /// For protocol authors: gives the prefixes that mark an authzid as a user name or as an
    /// external identity, such as LDAP's `u:` and `dn:`. A server needs them to see that an
    /// authzid is the user's own.
    #[must_use]
    pub fn with_authzid_prefixes(self, user: &'static str, external: &'static str) -> Self {
        self.edit(|d| d.authzid_prefixes = Some((user, external)))
    }

    fn edit(mut self, change: impl FnOnce(&mut Details)) -> Self {
        change(Arc::make_mut(self.details.get_or_insert_default()));
        self
    }

    /// Whether the transport hides what is sent.
    pub fn is_confidential(&self) -> bool {
        self.confidential
    }

    /// The strength of the transport's own protection.
    pub fn external_ssf(&self) -> u32 {
        self.external_ssf
    }

    /// The client's identity as the transport verified it.
    pub fn external_identity(&self) -> Option<&str> {
        self.details.as_ref()?.external_identity.as_deref()
    }

    /// All channel bindings, in the order of adding.
    pub fn channel_bindings(&self) -> &[ChannelBinding] {
        self.details.as_ref().map_or(&[], |d| &d.bindings)
    }

    /// The channel binding of one type.
    pub fn channel_binding(&self, name: &str) -> Option<&ChannelBinding> {
        self.channel_bindings().iter().find(|b| b.name() == name)
    }

    /// The binding type that a client was told to use.
    pub fn chosen_binding(&self) -> Option<&str> {
        self.details.as_ref()?.chosen_binding.as_deref()
    }

    /// The host name that replaces the builder's.
    pub fn host(&self) -> Option<&str> {
        self.details.as_ref()?.host.as_deref()
    }

    /// This end's address.
    pub fn local_addr(&self) -> Option<SocketAddr> {
        self.details.as_ref()?.local_addr
    }

    /// The other end's address.
    pub fn peer_addr(&self) -> Option<SocketAddr> {
        self.details.as_ref()?.peer_addr
    }

    /// Whether the caller has promised to carry a security layer.
    pub fn supports_layer(&self) -> bool {
        self.layers
    }

    #[inline]
    pub(crate) fn check_host(&self) -> Result<()> {
        self.host().map_or(Ok(()), |host| check_name("host", host))
    }

    pub(crate) fn carries_success_data(&self) -> bool {
        self.success_data
    }

    pub(crate) fn authzid_prefixes(&self) -> Option<(&'static str, &'static str)> {
        self.details.as_ref()?.authzid_prefixes
    }

    pub(crate) fn client_binding(&self) -> Option<&ChannelBinding> {
        match self.chosen_binding() {
            Some(name) => self.channel_binding(name),
            None => self.channel_bindings().first(),
        }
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
