//! The client's side of a mechanism.

use std::ops::{Deref, DerefMut};

use crate::config::policy::BindingPolicy;
use crate::connection::binding::ChannelBinding;
use crate::error::{Error, ErrorKind, Result};
use crate::mechanism::context::Context;
use crate::mechanism::gs2::{BindingFlag, Gs2Header};
use crate::mechanism::info::{Feature, Mechanism, Needs};
use crate::name::kind::IdentityKind;
use crate::name::user::User;
use crate::query::{ChooseRealm, Password, UserName};
use crate::secret::{Message, Secret};

/// The client's side of a mechanism.
pub trait ClientMechanism: Mechanism {
    /// What one exchange remembers between steps.
    type State: Default + Send + 'static;

    /// The queries that the application must answer for this mechanism to be picked.
    fn needs(&self) -> Needs;

    /// Takes the server's message and decides what to send. When the client speaks first, the
    /// first call has empty input.
    fn step(
        &self,
        state: &mut Self::State,
        cx: &mut ClientContext<'_>,
        input: &[u8],
    ) -> impl Future<Output = Result<ClientStep>> + Send;
}

/// What a client's mechanism sends next, and what it then expects.
#[derive(Debug)]
#[non_exhaustive]
pub enum ClientStep {
    /// Send this. The server has more to say, so a bare "OK" is a failure.
    Continue(Message),
    /// Send this. The server's "OK" is all that may follow.
    Last(Message),
    /// Send this. The server may say "OK", or send another challenge.
    MaybeLast(Message),
    /// The input was the server's proof, and it is right. There is nothing more to send.
    Verified,
    /// Send this to end the exchange in good order. The login has failed, for this reason.
    GiveUp(Message, Error),
}

/// The surroundings of a client's step.
#[derive(Debug)]
pub struct ClientContext<'a>(pub(crate) Context<'a>);

impl ClientContext<'_> {
    /// Asks for the user's name, unless the connection has it, and records it. It
    /// is not empty and has no control character.
    pub async fn user(&mut self) -> Result<String> {
        let name = match self.connection().user() {
            Some(name) => name.to_owned(),
            None => self.ask(UserName).await?,
        };
        if name.is_empty() || name.contains(char::is_control) {
            let text = format!("the user name {name:?} is empty or has a control character");
            return Err(Error::config(text));
        }
        self.set_user(&name);
        Ok(name)
    }

    /// Asks for the user's name if the application has one.
    pub async fn optional_user(&mut self) -> Result<Option<String>> {
        if self.connection().user().is_some() || self.exchange.config().callbacks.has::<UserName>()
        {
            self.user().await.map(Some)
        } else {
            Ok(None)
        }
    }

    /// Records a name that came from elsewhere, such as a Kerberos ticket.
    pub fn set_user(&mut self, name: &str) {
        let user = if self.exchange.info().has(Feature::External) {
            let kind = self
                .connection()
                .typed_external_identity()
                .map(|(kind, _)| kind);
            User::opaque(name, kind.unwrap_or(IdentityKind::Certificate))
        } else {
            User::exact(name, None, None)
                .unwrap_or_else(|_| User::opaque(name, IdentityKind::Account))
        };
        self.exchange.properties.facts.user = Some(user);
    }

    /// Asks for the password, and checks that it is [valid](Secret::is_valid_password).
    pub async fn password(&self) -> Result<Secret> {
        let password = self.ask(Password).await?;
        if !password.is_valid_password() {
            return Err(Error::new(
                ErrorKind::NoCredentials,
                Secret::INVALID_PASSWORD,
            ));
        }
        Ok(password)
    }

    /// Whether the step's input, even if empty, came from the server. It is false only for the
    /// step that makes an initial response.
    pub fn has_challenge(&self) -> bool {
        self.exchange.challenged
    }

    /// Whom the client wants to act as. It is not empty and has no control character.
    pub fn authzid(&self) -> Option<&str> {
        self.exchange.properties.facts.authzid.as_deref()
    }

    /// Asks which realm to use, or takes the first on offer, and records it.
    pub async fn choose_realm(&mut self, offered: Vec<String>) -> Result<Option<String>> {
        let first = offered.first().cloned();
        let chosen = self.ask_optional(ChooseRealm { offered }).await?;
        let realm = chosen.or(first).filter(|realm| !realm.is_empty());
        self.exchange.properties.facts.realm.clone_from(&realm);
        Ok(realm)
    }

    /// The binding that this client would use, unless the policy disables binding.
    pub fn available_binding(&self) -> Option<&ChannelBinding> {
        let enabled = self.binding_policy() != BindingPolicy::Disable;
        self.connection().client_binding().filter(|_| enabled)
    }

    /// Makes the GS2 header, with the flag that RFC 5801 section 5 calls for. For a mechanism
    /// that [binds](Feature::BindsChannel), it also records the
    /// [binding](Context::channel_binding) whose data the mechanism must sign.
    pub fn gs2_header(&mut self) -> Result<String> {
        if self.exchange.info().has(Feature::BindsChannel) {
            let binding = self.available_binding().cloned().ok_or_else(|| {
                Error::new(ErrorKind::ChannelBinding, "the connection has no binding")
            })?;
            self.set_channel_binding(binding);
        }
        let flag = match self.channel_binding() {
            Some(binding) => BindingFlag::Used(binding.name()),
            None if self.exchange.expects_plus => BindingFlag::NotOffered,
            None => BindingFlag::Unused,
        };
        Ok(Gs2Header::format(flag, self.authzid()))
    }
}

impl<'a> Deref for ClientContext<'a> {
    type Target = Context<'a>;

    fn deref(&self) -> &Context<'a> {
        &self.0
    }
}

impl DerefMut for ClientContext<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}
