//! What a client or a server insists on.

use std::ops::RangeInclusive;

use crate::connection::Connection;
use crate::error::{Error, Result};

/// The security that a login must have. It filters the mechanisms beforehand, and each finished
/// exchange is checked against it again.
///
/// By default secrets travel in the clear only on a confidential connection, and channel binding
/// is used when both sides have it.
///
/// ```
/// # use sasl_core as saslkit;
/// use saslkit::{BindingPolicy, Policy};
///
/// let strict = Policy::new().min_ssf(128).channel_binding(BindingPolicy::Require);
/// assert_ne!(strict, Policy::default());
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Policy {
    pub(crate) min_ssf: u32,
    pub(crate) max_ssf: u32,
    pub(crate) plaintext: PlaintextPolicy,
    pub(crate) binding: BindingPolicy,
    pub(crate) forbid_anonymous: bool,
    pub(crate) require_mutual: bool,
}

impl Policy {
    /// The default policy.
    pub const fn new() -> Self {
        Self {
            min_ssf: 0,
            max_ssf: u32::MAX,
            plaintext: PlaintextPolicy::WhenConfidential,
            binding: BindingPolicy::Prefer,
            forbid_anonymous: false,
            require_mutual: false,
        }
    }

    /// The least strength of the transport and the security layer together. The security strength
    /// factor is 0 for no protection, 1 for integrity alone, and otherwise about a key's bits.
    pub const fn min_ssf(mut self, ssf: u32) -> Self {
        self.min_ssf = ssf;
        self
    }

    /// The strength beyond which no security layer is added to the transport's own.
    pub const fn max_ssf(mut self, ssf: u32) -> Self {
        self.max_ssf = ssf;
        self
    }

    /// When a mechanism may send a password or a bearer token as it is.
    pub const fn plaintext(mut self, plaintext: PlaintextPolicy) -> Self {
        self.plaintext = plaintext;
        self
    }

    /// Whether the login is tied to the TLS channel.
    pub const fn channel_binding(mut self, binding: BindingPolicy) -> Self {
        self.binding = binding;
        self
    }

    /// Refuses anonymous mechanisms even where a list of mechanisms names them.
    pub const fn forbid_anonymous(mut self) -> Self {
        self.forbid_anonymous = true;
        self
    }

    /// Allows only mechanisms in which the server proves itself too.
    pub const fn require_mutual(mut self) -> Self {
        self.require_mutual = true;
        self
    }

    pub(crate) fn check(&self) -> Result<()> {
        let (min, max) = (self.min_ssf, self.max_ssf);
        if min > max {
            let text = format!("the least strength, {min}, is above the greatest, {max}");
            return Err(Error::config(text));
        }
        Ok(())
    }

    /// The strengths that a layer may have on this connection, 0 standing for none. The range is
    /// empty when the policy can't be met.
    pub(crate) fn layer_range(&self, connection: &Connection) -> RangeInclusive<u32> {
        let external = connection.external_ssf();
        let most = if connection.supports_layer() {
            self.max_ssf.saturating_sub(external)
        } else {
            0
        };
        self.min_ssf.saturating_sub(external)..=most
    }
}

impl Default for Policy {
    fn default() -> Self {
        Self::new()
    }
}

/// When a password or a bearer token may be sent as it is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PlaintextPolicy {
    /// Not even inside TLS.
    Never,
    /// Only on a [confidential](Connection::is_confidential) connection.
    #[default]
    WhenConfidential,
    /// Even where anyone on the path can read it.
    Always,
}

/// Whether a login is tied to the channel under it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum BindingPolicy {
    /// Never bind.
    Disable,
    /// Bind when both sides can.
    #[default]
    Prefer,
    /// Fail unless the login is bound.
    Require,
}
