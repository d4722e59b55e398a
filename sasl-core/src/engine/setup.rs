//! A mechanism's settings, and whether it fits a connection and the policy.

use std::sync::Arc;

use crate::config::Config;
use crate::connection::Connection;
use crate::error::{Error, ErrorKind, Result};
use crate::mechanism::{Context, Exchange, Feature, Info, Needs, Side};
use crate::obstacle::Obstacle;
use crate::policy::{BindingPolicy, PlaintextPolicy};
use crate::properties::{Origin, Properties};
use crate::query::Authzid;

/// A mechanism with its settings: all that a session needs, behind one pointer.
pub(super) struct Installed<M> {
    pub(super) mechanism: Arc<M>,
    pub(super) setup: Setup,
}

/// One mechanism as one client or server has it.
pub(crate) struct Setup {
    pub(crate) config: Arc<Config>,
    pub(crate) info: Info,
    side: Side,
    named: bool,
    origin: Arc<Origin>,
    /// What rules the mechanism out on every connection.
    pub(crate) standing_obstacle: Option<Obstacle>,
}

impl Setup {
    /// `named` is whether the list of mechanisms has this one, if there is a list.
    pub(crate) fn new(
        config: &Arc<Config>,
        side: Side,
        info: Info,
        needs: &Needs,
        named: Option<bool>,
    ) -> Self {
        let standing_obstacle = if named == Some(false) {
            Some(Obstacle::NotListed)
        } else if info.has(Feature::Anonymous) && named.is_none() {
            Some(Obstacle::AnonymousUnnamed)
        } else {
            needs.unmet(&config.callbacks).map(Obstacle::Unanswered)
        };
        let origin = Arc::new(Origin {
            mechanism: info.name().into(),
            service: config.service.as_str().into(),
            host: config.host.as_str().into(),
        });
        Self {
            config: Arc::clone(config),
            info,
            side,
            named: named == Some(true),
            origin,
            standing_obstacle,
        }
    }

    pub(super) fn copy(&self) -> Self {
        Self {
            config: Arc::clone(&self.config),
            info: self.info.clone(),
            origin: Arc::new(Origin::clone(&self.origin)),
            ..*self
        }
    }

    #[inline]
    pub(crate) fn obstacle(&self, connection: &Connection) -> Option<Obstacle> {
        self.standing_obstacle
            .or_else(|| self.identity_obstacle(connection))
            .or_else(|| self.secrecy_obstacle(connection))
            .or_else(|| self.strength_obstacle(connection))
            .or_else(|| self.binding_obstacle(connection))
    }

    fn identity_obstacle(&self, connection: &Connection) -> Option<Obstacle> {
        let (info, policy) = (&self.info, &self.config.policy);
        let client = self.side == Side::Client;
        // A client that names EXTERNAL may rely on an identity that only the server can see.
        let lacks_identity = connection.external_identity().is_none() && !(client && self.named);
        if info.has(Feature::External) && lacks_identity {
            Some(Obstacle::NoExternalIdentity)
        } else if info.has(Feature::Anonymous) && policy.forbid_anonymous {
            Some(Obstacle::AnonymousForbidden)
        } else if policy.require_mutual && !info.has(Feature::Mutual) {
            Some(Obstacle::NotMutual)
        } else if client && !info.has(Feature::Authzid) && self.config.callbacks.has::<Authzid>() {
            Some(Obstacle::NoAuthzid)
        } else {
            None
        }
    }

    fn secrecy_obstacle(&self, connection: &Connection) -> Option<Obstacle> {
        match self.config.policy.plaintext {
            _ if !self.info.has(Feature::Plaintext) => None,
            PlaintextPolicy::Never => Some(Obstacle::PlaintextForbidden),
            PlaintextPolicy::WhenConfidential if !connection.is_confidential() => {
                Some(Obstacle::PlaintextExposed)
            }
            _ => None,
        }
    }

    fn strength_obstacle(&self, connection: &Connection) -> Option<Obstacle> {
        let range = self.config.policy.layer_range(connection);
        let (missing, most) = (*range.start(), self.info.max_ssf());
        if missing > most {
            Some(Obstacle::TooWeak { missing, most })
        } else {
            range.is_empty().then_some(Obstacle::NoLayerSupport)
        }
    }

    fn binding_obstacle(&self, connection: &Connection) -> Option<Obstacle> {
        let policy = self.config.policy.binding;
        let always = self.info.has(Feature::BindsChannel);
        if !always && policy != BindingPolicy::Require {
            return None;
        }
        let available = match self.side {
            Side::Client => connection.client_binding().is_some(),
            Side::Server => !connection.channel_bindings().is_empty(),
        };
        if policy == BindingPolicy::Disable {
            Some(Obstacle::BindingDisabled)
        } else if !always && !self.info.has(Feature::MayBindChannel) {
            Some(Obstacle::CannotBind)
        } else {
            (!available).then_some(Obstacle::NoBinding)
        }
    }

    /// Whether `other` is this mechanism's name with `-PLUS`.
    pub(crate) fn has_plus_form(&self, other: &str) -> bool {
        other.strip_suffix("-PLUS") == Some(self.info.name())
    }

    #[inline]
    pub(crate) fn exchange(&self, connection: &Connection, expects_plus: bool) -> Exchange {
        let mut properties = Properties::of(Arc::clone(&self.origin));
        if let Some(host) = connection.host() {
            properties.extras_mut().host = Some(host.into());
        }
        Exchange {
            connection: connection.clone(),
            properties,
            layer: None,
            expects_plus,
        }
    }

    pub(crate) fn context<'a>(&'a self, exchange: &'a mut Exchange) -> Context<'a> {
        Context {
            config: &self.config,
            info: &self.info,
            exchange,
        }
    }

    /// Holds what the mechanism really negotiated against the policy.
    #[inline]
    pub(crate) fn check_outcome(&self, exchange: &Exchange) -> Result<()> {
        let policy = &self.config.policy;
        let range = policy.layer_range(&exchange.connection);
        let ssf = exchange.layer.as_ref().map(|layer| layer.ssf());
        if ssf == Some(0) {
            return Err(Error::misuse("the mechanism set a layer of strength 0"));
        }
        let ssf = ssf.unwrap_or(0);
        if !range.contains(&ssf) {
            let text = format!(
                "the negotiated layer has strength {ssf}, but this side allows {} to {}",
                range.start(),
                range.end()
            );
            return Err(Error::new(ErrorKind::TooWeak, text));
        }
        let must_bind =
            policy.binding == BindingPolicy::Require || self.info.has(Feature::BindsChannel);
        if must_bind && exchange.properties.binding().is_none() {
            let text = "channel binding is required, but the login was not bound";
            return Err(Error::new(ErrorKind::ChannelBinding, text));
        }
        Ok(())
    }
}
