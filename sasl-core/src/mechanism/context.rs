//! What a step can see and record, on either side.

use std::any::Any;
use std::fmt;
use std::ops::RangeInclusive;

use crate::config::limits::Limits;
use crate::config::policy::BindingPolicy;
use crate::connection::Connection;
use crate::connection::binding::ChannelBinding;
use crate::error::Result;
use crate::layer::SecurityLayer;
use crate::mechanism::nonce;
use crate::query::InsecureNonce;
use crate::query::callback::Query;
use crate::session::exchange::Exchange;

/// The part of a step's surroundings that both sides have. [`ClientContext`](super::ClientContext)
/// and [`ServerContext`](super::ServerContext) dereference to it.
pub struct Context<'a> {
    pub(crate) exchange: &'a mut Exchange,
}

impl Context<'_> {
    /// The protocol's service name, such as `imap`.
    pub fn service(&self) -> &str {
        self.exchange.context.service()
    }

    /// The server's host name.
    pub fn host(&self) -> &str {
        self.exchange.properties.host()
    }

    /// The connection under the exchange.
    pub fn connection(&self) -> &Connection {
        self.exchange.connection()
    }

    /// The limits in force. The session enforces all but the length of frames.
    pub fn limits(&self) -> &Limits {
        &self.exchange.config().limits
    }

    /// The policy on channel binding.
    pub fn binding_policy(&self) -> BindingPolicy {
        self.exchange.policy().binding
    }

    /// The strengths that a security layer may have. Having none is allowed if it contains 0.
    pub fn layer_range(&self) -> RangeInclusive<u32> {
        self.exchange.policy().layer_range(self.connection())
    }

    /// Asks the application a query that the mechanism [needs](super::Needs).
    pub fn ask<Q: Query>(&self, query: Q) -> impl Future<Output = Result<Q::Answer>> + Send {
        self.exchange.config().callbacks.ask(query)
    }

    /// Asks the application a query that it is free to leave unanswered.
    pub async fn ask_optional<Q: Query>(&self, query: Q) -> Result<Option<Q::Answer>> {
        self.exchange
            .config()
            .callbacks
            .ask_optional(|| query)
            .await
    }

    /// A fresh nonce: 144 random bits as 24 characters of base64.
    pub async fn nonce(&self) -> Result<String> {
        self.ask_optional(InsecureNonce)
            .await?
            .map_or_else(nonce::fresh, Ok)
    }

    /// Records that the exchange succeeds only if both sides have this binding.
    pub fn set_channel_binding(&mut self, binding: ChannelBinding) {
        self.exchange.properties.facts.binding = Some(binding);
    }

    /// The binding that has been recorded.
    pub fn channel_binding(&self) -> Option<&ChannelBinding> {
        self.exchange.properties.facts.binding.as_ref()
    }

    /// Records the negotiated security layer, which the application gets after success.
    pub fn set_layer(&mut self, layer: SecurityLayer) {
        self.exchange.layer = Some(Box::new(layer));
    }

    /// Records a value that the application can [read](crate::Properties::extension) after success.
    pub fn set_extension(&mut self, value: impl Any + Send + Sync) {
        self.exchange.context.attach(value);
    }
}

impl fmt::Debug for Context<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Context")
            .field("mechanism", &self.exchange.info().name())
            .field("connection", self.connection())
            .finish_non_exhaustive()
    }
}
