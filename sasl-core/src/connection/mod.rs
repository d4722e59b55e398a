//! What a session needs to know about the connection under it.

pub(crate) mod binding;
mod overrides;

use std::fmt;
use std::net::SocketAddr;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use self::binding::ChannelBinding;
use self::overrides::Overrides;
use crate::error::Result;
use crate::name::kind::IdentityKind;

/// A description of one connection. It holds no socket.
///
/// Start from [`cleartext`](Self::cleartext), [`tls`](Self::tls) or [`local`](Self::local), and
/// add what you know. Whatever you leave out makes fewer mechanisms available, never more.
///
/// ```
/// # use sasl_core as saslkit;
/// use saslkit::{ChannelBinding, Connection};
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
    transport: Transport,
    layers: bool,
    success_data: bool,
    external_ssf: u32,
    details: Option<Arc<Details>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Transport {
    Cleartext,
    Tls,
    Local,
}

#[derive(Clone, Debug, Default)]
struct Details {
    external_identity: Option<(IdentityKind, String)>,
    external_identity_check: Option<IdentityCheck>,
    external_identity_matcher: Option<fn(&str, &str) -> bool>,
    bindings: Vec<ChannelBinding>,
    chosen_binding: Option<String>,
    server_name: Option<String>,
    local_addr: Option<SocketAddr>,
    peer_addr: Option<SocketAddr>,
    authzid_prefixes: Option<(&'static str, &'static str)>,
    overrides: Overrides,
}

type Check = Box<dyn Fn() -> Result<()> + Send + Sync>;

#[derive(Clone)]
struct IdentityCheck(Arc<AssertUnwindSafe<Check>>);

impl fmt::Debug for IdentityCheck {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("IdentityCheck")
    }
}

impl Connection {
    /// A connection that others can read, such as bare TCP.
    pub const fn cleartext() -> Self {
        Self::new(Transport::Cleartext, 0)
    }

    /// A connection inside TLS whose server certificate the client verifies. Its strength counts
    /// as 128 unless you [set](Self::with_external_ssf) another.
    pub const fn tls() -> Self {
        Self::new(Transport::Tls, 128)
    }

    /// A connection that never leaves the machine, such as a Unix socket. Its strength counts as
    /// 71, as in OpenLDAP.
    pub const fn local() -> Self {
        Self::new(Transport::Local, 71)
    }

    const fn new(transport: Transport, external_ssf: u32) -> Self {
        Self {
            transport,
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
    /// The EXTERNAL mechanism logs this identity in with no further proof. Its
    /// [kind](IdentityKind) is a Unix peer on a [local](Self::local) connection, and otherwise a
    /// certificate.
    #[must_use]
    pub fn with_external_identity(self, identity: impl Into<String>) -> Self {
        match self.transport {
            Transport::Local => self.with_unix_peer(identity),
            _ => self.identified(IdentityKind::Certificate, identity.into()),
        }
    }

    /// Like [`with_external_identity`](Self::with_external_identity), for an identity that the
    /// kernel gave for the other end of a socket, even if TLS runs over that socket.
    #[must_use]
    pub fn with_unix_peer(self, identity: impl Into<String>) -> Self {
        self.identified(IdentityKind::UnixPeer, identity.into())
    }

    fn identified(self, kind: IdentityKind, name: String) -> Self {
        self.edit(|d| {
            d.external_identity = (!name.is_empty()).then_some((kind, name));
            d.external_identity_check = None;
        })
    }

    /// Gives a check that runs each time the external identity logs in, since a certificate can
    /// expire or be revoked after the handshake. Its error fails the login. Set the identity first.
    #[must_use]
    pub fn with_external_identity_check(
        self,
        check: impl Fn() -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        let check = IdentityCheck(Arc::new(AssertUnwindSafe(Box::new(check))));
        self.edit(|d| d.external_identity_check = Some(check))
    }

    /// Records the name that the client asked for in its TLS handshake (SNI). The client chose it
    /// freely, so match it against your own names before you use it.
    #[must_use]
    pub fn with_server_name(self, name: impl Into<String>) -> Self {
        self.edit(|d| d.server_name = Some(name.into()))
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

    /// For protocol authors: gives the test of whether an authzid, without its prefix, spells the
    /// client's own external identity, such as equality of DNs. The default is equal text.
    #[must_use]
    pub fn with_external_identity_matcher(self, same: fn(&str, &str) -> bool) -> Self {
        self.edit(|d| d.external_identity_matcher = Some(same))
    }

    /// This connection once its transport has changed, as by STARTTLS. All that a transport vouches
    /// for comes from `transport` alone: confidentiality, strength, the external identity, channel
    /// bindings, the server's name, and support for layers. Your own settings stay.
    #[must_use]
    pub fn with_transport(self, transport: &Self) -> Self {
        let own = Arc::unwrap_or_clone(self.details.unwrap_or_default());
        let connection = Self {
            success_data: self.success_data,
            ..transport.clone()
        };
        connection.edit(|d| {
            d.external_identity_matcher = own.external_identity_matcher;
            d.chosen_binding = own.chosen_binding;
            (d.local_addr, d.peer_addr) = (own.local_addr, own.peer_addr);
            d.authzid_prefixes = own.authzid_prefixes;
            d.overrides = own.overrides;
        })
    }

    fn edit(mut self, change: impl FnOnce(&mut Details)) -> Self {
        change(Arc::make_mut(self.details.get_or_insert_default()));
        self
    }

    /// Whether the transport hides what is sent.
    pub fn is_confidential(&self) -> bool {
        self.transport != Transport::Cleartext
    }

    /// The strength of the transport's own protection.
    pub fn external_ssf(&self) -> u32 {
        self.external_ssf
    }

    /// The client's identity as the transport verified it.
    pub fn external_identity(&self) -> Option<&str> {
        self.typed_external_identity().map(|(_, name)| name)
    }

    /// The name that the client asked for in its TLS handshake. Nothing has verified it.
    pub fn server_name(&self) -> Option<&str> {
        self.details.as_ref()?.server_name.as_deref()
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

    /// Whether a [matcher](Self::with_external_identity_matcher) has been set.
    pub fn has_external_identity_matcher(&self) -> bool {
        let details = self.details.as_ref();
        details.is_some_and(|d| d.external_identity_matcher.is_some())
    }

    pub(crate) fn typed_external_identity(&self) -> Option<(IdentityKind, &str)> {
        let (kind, name) = self.details.as_ref()?.external_identity.as_ref()?;
        Some((*kind, name))
    }

    pub(crate) fn check_external_identity(&self) -> Result<()> {
        let check = self
            .details
            .as_ref()
            .and_then(|d| d.external_identity_check.as_ref());
        check.map_or(Ok(()), |check| (check.0.0)())
    }

    pub(crate) fn is_external_identity(&self, name: &str) -> bool {
        let matcher = self
            .details
            .as_ref()
            .and_then(|d| d.external_identity_matcher);
        self.external_identity()
            .is_some_and(|own| name == own || matcher.is_some_and(|same| same(name, own)))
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
