//! What a step can see and record, on either side.

use std::any::Any;
use std::fmt;
use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::binding::ChannelBinding;
use crate::callback::Query;
use crate::config::Config;
use crate::connection::Connection;
use crate::error::Result;
use crate::layer::SecurityLayer;
use crate::limits::Limits;
use crate::mechanism::info::Info;
use crate::nonce;
use crate::policy::BindingPolicy;
use crate::properties::Properties;
use crate::query::InsecureNonce;

/// The part of a step's surroundings that both sides have. [`ClientContext`](super::ClientContext)
/// and [`ServerContext`](super::ServerContext) dereference to it.
pub struct Context<'a> {
    pub(crate) config: &'a Config,
    pub(crate) info: &'a Info,
    pub(crate) exchange: &'a mut Exchange,
}

/// What a session keeps between steps, apart from the mechanism's own state.
pub(crate) struct Exchange {
    pub(crate) connection: Connection,
    pub(crate) properties: Properties,
    pub(crate) layer: Option<Box<SecurityLayer>>,
    /// On a server: a `-PLUS` mechanism was on offer. On a client: this mechanism's `-PLUS` form
    /// would have done, but was not on offer. Together they reveal a stripped offer.
    pub(crate) expects_plus: bool,
}

impl Context<'_> {
    /// The protocol's service name, such as `imap`.
    pub fn service(&self) -> &str {
        &self.config.service
    }

    /// The server's host name.
    pub fn host(&self) -> &str {
        self.exchange.properties.host()
    }

    /// The connection under the exchange.
    pub fn connection(&self) -> &Connection {
        &self.exchange.connection
    }

    /// The limits in force. The session enforces all but the length of frames.
    pub fn limits(&self) -> &Limits {
        &self.config.limits
    }

    /// The policy on channel binding.
    pub fn binding_policy(&self) -> BindingPolicy {
        self.config.policy.binding
    }

    /// The strengths that a security layer may have. Having none is allowed if it contains 0.
    pub fn layer_range(&self) -> RangeInclusive<u32> {
        self.config.policy.layer_range(self.connection())
    }

    /// Asks the application a query that the mechanism [needs](super::Needs).
    pub fn ask<Q: Query>(&self, query: Q) -> impl Future<Output = Result<Q::Answer>> + Send {
        self.config.callbacks.ask(query)
    }

    /// Asks the application a query that it is free to leave unanswered.
    pub async fn ask_optional<Q: Query>(&self, query: Q) -> Result<Option<Q::Answer>> {
        if self.config.callbacks.has::<Q>() {
            self.ask(query).await.map(Some)
        } else {
            Ok(None)
        }
    }

    /// A fresh nonce: 144 random bits as 24 characters of base64.
    pub async fn nonce(&self) -> Result<String> {
        if self.config.has_insecure_nonce {
            self.ask(InsecureNonce).await
        } else {
            nonce::fresh()
        }
    }

    /// Records that the exchange succeeds only if both sides have this binding.
    pub fn set_channel_binding(&mut self, binding: ChannelBinding) {
        self.exchange.properties.extras_mut().binding = Some(binding);
    }

    /// The binding that has been recorded.
    pub fn channel_binding(&self) -> Option<&ChannelBinding> {
        self.exchange.properties.binding()
    }

    /// Records the negotiated security layer, which the application gets after success.
    pub fn set_layer(&mut self, layer: SecurityLayer) {
        self.exchange.layer = Some(Box::new(layer));
    }

    /// Records a value that the application can [read](Properties::extension) after success.
    pub fn set_extension(&mut self, value: impl Any + Send + Sync) {
        let extras = self.exchange.properties.extras_mut();
        extras.extensions.push(Arc::new(value));
    }
}

impl fmt::Debug for Context<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context")
            .field("mechanism", &self.info.name())
            .field("connection", self.connection())
            .finish_non_exhaustive()
    }
}
