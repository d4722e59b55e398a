//! A mechanism's settings, and whether it fits a connection and the policy.

use std::sync::Arc;

use crate::config::Config;
use crate::config::obstacle::{MissingQuery, Obstacle};
use crate::config::policy::{BindingPolicy, PlaintextPolicy};
use crate::connection::Connection;
use crate::mechanism::{Feature, Info, Needs, Side};
use crate::query::{Authzid, UserName};

/// The mechanisms of a client or a server, most preferred first.
pub(crate) struct Mechanisms<M: ?Sized>(pub(crate) Vec<(Arc<MechanismConfig>, Arc<M>)>);

impl<M: ?Sized> Mechanisms<M> {
    pub(crate) fn iter(&self) -> impl Iterator<Item = &MechanismConfig> {
        self.0.iter().map(|(config, _)| &**config)
    }

    /// Finds a mechanism by its name, in any case.
    pub(crate) fn get(&self, name: &str) -> Option<&(Arc<MechanismConfig>, Arc<M>)> {
        self.0
            .iter()
            .find(|(it, _)| it.name().eq_ignore_ascii_case(name))
    }

    /// Those that fit a connection, in the order of preference there.
    pub(crate) fn usable(&self, connection: &Connection) -> Vec<&(Arc<MechanismConfig>, Arc<M>)> {
        let fitting = self
            .0
            .iter()
            .filter(|(it, _)| it.obstacle(connection).is_none());
        let mut usable: Vec<_> = fitting.collect();
        usable.sort_by_key(|(it, _)| match it.list(connection) {
            Some(list) => it.position_in(list),
            None => usize::from(it.info.has(Feature::Plaintext) && !connection.is_confidential()),
        });
        usable
    }
}

/// One mechanism as one client or server has it.
pub(crate) struct MechanismConfig {
    pub(crate) config: Arc<Config>,
    pub(crate) info: Info,
    side: Side,
    unanswered: Vec<MissingQuery>,
    /// A password outside SASL is in no list of mechanisms.
    obeys_list: bool,
}

impl MechanismConfig {
    pub(crate) fn new(config: &Arc<Config>, side: Side, info: Info, needs: &Needs) -> Self {
        Self {
            config: Arc::clone(config),
            info,
            side,
            unanswered: needs.unmet(&config.callbacks),
            obeys_list: true,
        }
    }

    /// The rules for a password that travels outside any mechanism.
    pub(crate) fn simple(config: &Arc<Config>, side: Side, needs: &Needs) -> Arc<Self> {
        let info = Info::new("SIMPLE").with(Feature::Plaintext);
        Arc::new(Self {
            obeys_list: false,
            ..Self::new(config, side, info, needs)
        })
    }

    pub(crate) fn name(&self) -> &str {
        self.info.name()
    }

    pub(crate) fn position_in(&self, list: &[String]) -> usize {
        let position = list.iter().position(|name| name == self.name());
        position.unwrap_or(usize::MAX)
    }

    fn list<'a>(&'a self, connection: &'a Connection) -> Option<&'a [String]> {
        let list = connection
            .mechanisms()
            .or(self.config.mechanisms.as_deref());
        list.filter(|_| self.obeys_list)
    }

    /// Whether the list of mechanisms has this one, if there is a list.
    fn is_listed(&self, connection: &Connection) -> Option<bool> {
        Some(
            self.list(connection)?
                .iter()
                .any(|name| name == self.name()),
        )
    }

    pub(crate) fn obstacle(&self, connection: &Connection) -> Option<Obstacle> {
        self.settings_obstacle(connection)
            .or_else(|| self.identity_obstacle(connection))
            .or_else(|| self.secrecy_obstacle(connection))
            .or_else(|| self.strength_obstacle(connection))
            .or_else(|| self.binding_obstacle(connection))
    }

    /// What rules the mechanism out whatever the transport is like.
    pub(crate) fn settings_obstacle(&self, connection: &Connection) -> Option<Obstacle> {
        match self.is_listed(connection) {
            Some(false) => Some(Obstacle::NotListed),
            None if self.info.has(Feature::Anonymous) => Some(Obstacle::AnonymousUnnamed),
            _ => {
                let named =
                    |query: &MissingQuery| query.is::<UserName>() && connection.user().is_some();
                self.unanswered
                    .iter()
                    .copied()
                    .find(|query| !named(query))
                    .map(Obstacle::Unanswered)
            }
        }
    }

    fn identity_obstacle(&self, connection: &Connection) -> Option<Obstacle> {
        let (info, policy) = (&self.info, self.config.policy(connection));
        let client = self.side == Side::Client;
        // A client that names EXTERNAL may rely on an identity that only the server can see.
        let named = || client && self.is_listed(connection) == Some(true);
        if info.has(Feature::External) && connection.external_identity().is_none() && !named() {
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
        match self.config.policy(connection).plaintext {
            _ if !self.info.has(Feature::Plaintext) => None,
            PlaintextPolicy::Never => Some(Obstacle::PlaintextForbidden),
            PlaintextPolicy::WhenConfidential if !connection.is_confidential() => {
                Some(Obstacle::PlaintextExposed)
            }
            _ => None,
        }
    }

    fn strength_obstacle(&self, connection: &Connection) -> Option<Obstacle> {
        let range = self.config.policy(connection).layer_range(connection);
        let (missing, most) = (*range.start(), self.info.max_ssf());
        if missing > most {
            Some(Obstacle::TooWeak { missing, most })
        } else {
            range.is_empty().then_some(Obstacle::NoLayerSupport)
        }
    }

    fn binding_obstacle(&self, connection: &Connection) -> Option<Obstacle> {
        let policy = self.config.policy(connection).binding;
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
}
