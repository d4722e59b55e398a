//! What a session keeps between steps, apart from the mechanism's own state.

use std::sync::Arc;

use crate::config::mechanism::MechanismConfig;
use crate::config::policy::{BindingPolicy, Policy};
use crate::config::{Config, ServiceName};
use crate::connection::Connection;
use crate::error::{Error, ErrorKind, Result};
use crate::layer::SecurityLayer;
use crate::mechanism::{Feature, Info};
use crate::name::user::User;
use crate::query::Canonicalize;
use crate::query::context::LoginContext;
use crate::session::properties::Properties;
use crate::text::escape;
use crate::throttle::Waited;

pub(crate) struct Exchange {
    pub(crate) context: LoginContext,
    pub(crate) properties: Properties,
    pub(crate) layer: Option<Box<SecurityLayer>>,
    /// On a server: a `-PLUS` mechanism was on offer. On a client: this mechanism's `-PLUS` form
    /// would have done, but was not on offer. Together they reveal a stripped offer.
    pub(crate) expects_plus: bool,
    /// The account that a failure counts against.
    pub(crate) account: Option<User>,
    /// A failure that the mechanism has decided on, and is still telling the client about.
    pub(crate) pending_failure: Option<Error>,
    /// On a client: a message from the server has reached the mechanism.
    pub(crate) challenged: bool,
    waited: Waited,
}

impl Exchange {
    pub(crate) fn new(
        mechanism: &Arc<MechanismConfig>,
        connection: &Connection,
        expects_plus: bool,
    ) -> Self {
        let usual = &mechanism.config.server;
        let server = match (connection.service(), connection.host()) {
            (None, None) => Arc::clone(usual),
            (service, host) => ServiceName::new(
                service.unwrap_or(&usual.service),
                host.unwrap_or(&usual.host),
            ),
        };
        Self {
            context: LoginContext::new(mechanism, connection),
            properties: Properties::of(mechanism.info.owned_name(), server),
            layer: None,
            expects_plus,
            account: None,
            pending_failure: None,
            challenged: false,
            waited: Waited::default(),
        }
    }

    pub(crate) fn config(&self) -> &Config {
        &self.context.config().config
    }

    pub(crate) fn info(&self) -> &Info {
        &self.context.config().info
    }

    pub(crate) fn connection(&self) -> &Connection {
        self.context.connection()
    }

    pub(crate) fn policy(&self) -> &Policy {
        self.config().policy(self.connection())
    }

    /// Holds what the mechanism really negotiated against the policy.
    pub(super) fn check_policy(&self) -> Result<()> {
        let range = self.policy().layer_range(self.connection());
        let ssf = self.layer.as_ref().map(|layer| layer.ssf());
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
        let must_bind = self.policy().binding == BindingPolicy::Require
            || self.info().has(Feature::BindsChannel);
        if must_bind && self.properties.facts.binding.is_none() {
            let text = "channel binding is required, but the login was not bound";
            return Err(Error::new(ErrorKind::ChannelBinding, text));
        }
        Ok(())
    }

    /// Waits for what the throttle asks of this login and it has not waited for yet.
    pub(crate) async fn wait_for_throttle(&mut self) -> Result<()> {
        let Some(throttle) = &self.context.config().config.throttle else {
            return Ok(());
        };
        let peer = self.context.connection().peer_addr();
        throttle
            .wait(peer, self.account.as_ref(), &mut self.waited)
            .await
    }
}

/// How a server turns names into users.
impl Exchange {
    pub(crate) fn default_realm(&self) -> Option<&str> {
        self.connection().realm().or(self.config().realm.as_deref())
    }

    pub(crate) fn exact_user(&self, name: &str) -> Result<User> {
        User::exact(name, self.default_realm(), self.config().realm.as_deref())
    }

    /// The user whom a typed name means. Spaces round its parts make no second user, and neither
    /// does letter case if the server folds it.
    pub(crate) fn typed_user(&self, name: &str) -> Result<User> {
        let fold = self.config().fold_case;
        let folded = fold.then(|| name.to_lowercase());
        let name = folded.as_deref().unwrap_or(name);
        let Some((local, realm)) = name.rsplit_once('@') else {
            return self.exact_user(name.trim());
        };
        let realm = realm.trim();
        let mut known = self
            .default_realm()
            .into_iter()
            .chain(self.config().realm.as_deref());
        let realm = known
            .find(|known| fold && known.to_lowercase() == realm)
            .unwrap_or(realm);
        self.exact_user(&[local.trim(), "@", realm].concat())
    }

    pub(crate) async fn canonicalize(
        &self,
        user: User,
        typed: &str,
        authzid: &str,
        is_authzid: bool,
    ) -> Result<User> {
        let query = || Canonicalize {
            user: user.clone(),
            typed_name: typed.to_owned(),
            is_authzid,
            authzid: (!authzid.is_empty()).then(|| authzid.to_owned()),
            context: match is_authzid {
                true => self.context.for_other_identity(),
                false => self.context.clone(),
            },
        };
        let Some(name) = self.config().callbacks.ask_optional(query).await? else {
            return Ok(user);
        };
        // A user of the server's own realm has a short name. Handing that back must not move the
        // user into the connection's realm.
        let own_realm = self.config().realm.as_deref();
        let realm = if user.name().contains('@') {
            self.default_realm()
        } else {
            own_realm
        };
        Ok(User::exact(&name, realm, own_realm)?.with_source(user.source()))
    }

    pub(crate) fn set_claimed_name(&mut self, name: &str) {
        let fits = (0..=name.len().min(User::MAX_LEN)).rfind(|&at| name.is_char_boundary(at));
        let name = &name[..fits.unwrap_or(0)];
        self.properties.facts.claimed_name = (!name.is_empty()).then(|| escape(name).to_string());
    }

    pub(crate) fn set_user(&mut self, user: User, authzid: &str) -> Result<()> {
        self.account = user.account().map(|_| user.clone());
        self.properties.facts.user = Some(user);
        if authzid.len() > User::MAX_LEN || authzid.chars().any(char::is_control) {
            return Err(Error::malformed(format!(
                "the authzid has a control character or more than {} bytes",
                User::MAX_LEN
            )));
        }
        self.properties.facts.set_authzid(authzid);
        Ok(())
    }
}
