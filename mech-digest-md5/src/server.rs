//! The server's side.

use std::borrow::Cow;

use sasl_core::mechanism::{
    Needs, ServerContext, ServerMechanism, Side, UnknownHost, constant_time_eq, utf8,
};
use sasl_core::{Error, Result, Secret, ServerStep};

use crate::keys::{Credential, Key, LookupKey, OnlyPasswords};
use crate::message::{Challenge, FIRST_USE, Hex, Response, encode_rspauth};
use crate::proof::Proofs;
use crate::protection::{Protection, too_weak};
use crate::{DigestMd5, charset, layer};

/// Stands for no realm, to clients that must be offered one. It is nobody's domain.
const PLACEHOLDER_REALM: &str = "default";

#[derive(Debug, Default)]
pub struct State(Option<Challenged>);

#[derive(Debug)]
struct Challenged {
    nonce: String,
    offered_placeholder: bool,
}

impl ServerMechanism for DigestMd5 {
    type State = State;

    fn needs(&self) -> Needs {
        Needs::new().with::<LookupKey>()
    }

    async fn step(
        &self,
        State(state): &mut State,
        cx: &mut ServerContext<'_>,
        input: &[u8],
    ) -> Result<ServerStep> {
        if let Some(challenged) = state.take() {
            return self.verify(&challenged, cx, input).await;
        }
        // An initial response tries subsequent authentication, which we decline (2.2.2).
        let has_no_realm = self.realms.is_none() && cx.realm().is_none();
        let challenged = state.insert(Challenged {
            nonce: cx.nonce().await?,
            offered_placeholder: has_no_realm
                && cx.ask_optional(OnlyPasswords).await? == Some(true),
        });
        self.challenge(challenged, cx)
    }
}

impl DigestMd5 {
    fn challenge(&self, state: &Challenged, cx: &ServerContext<'_>) -> Result<ServerStep> {
        let offer = Protection::allowed(cx.layer_range(), self.weak_ciphers);
        if offer.clone().next().is_none() {
            let what = "DIGEST-MD5 has the strengths 1, 40, 55, 56, 112 and 128";
            return Err(too_weak(what, &cx.layer_range()));
        }
        let (realms, maxbuf) = (self.offered_realms(state, cx), cx.limits().frame_len());
        Challenge::encode(&realms, &state.nonce, offer, maxbuf).map(ServerStep::Challenge)
    }

    async fn verify(
        &self,
        state: &Challenged,
        cx: &mut ServerContext<'_>,
        input: &[u8],
    ) -> Result<ServerStep> {
        let (response, proof) = Response::parse(input)?;
        let name = charset::decode(&response.name, response.utf8)?;
        let realm = charset::decode(response.realm.as_deref().unwrap_or_default(), response.utf8)?;
        let authzid = utf8(response.authzid.as_deref().unwrap_or_default())?;
        let qualified = self.qualify(&name, &realm, state, cx);
        let user = cx.identify(&qualified, authzid).await?;

        if *response.nonce != *state.nonce.as_bytes() || *response.count != *FIRST_USE.as_bytes() {
            let text = "the nonce or its count is not this exchange's";
            return Err(Error::bad_credentials(text));
        }
        self.check_uri(utf8(&response.uri)?, state, cx)?;
        let protection = Protection::allowed(cx.layer_range(), self.weak_ciphers)
            .find(|&it| response.chooses(it))
            .ok_or_else(|| {
                let choice = format!("the client chose {}", response.describe_choice());
                too_weak(&choice, &cx.layer_range())
            })?;

        let query = LookupKey {
            user,
            hashed_name: name.to_string(),
            hashed_realm: realm.to_string(),
            context: cx.login_context(),
        };
        let credential = cx.ask(query).await?;
        let proofs = check_proof(credential, &name, &realm, &response, &proof)?;

        let buffers = layer::Buffers {
            own: cx.limits().frame_len(),
            peer: response.maxbuf,
        };
        if let Some(layer) = layer::new(Side::Server, protection, &proofs.session_key, buffers)? {
            cx.set_layer(layer);
        }
        Ok(ServerStep::Success(Some(encode_rspauth(&proofs.server()))))
    }

    fn offered_realms<'a>(&'a self, state: &Challenged, cx: &'a ServerContext<'_>) -> Vec<&'a str> {
        match &self.realms {
            Some(realms) => realms.iter().map(String::as_str).collect(),
            None if state.offered_placeholder => vec![PLACEHOLDER_REALM],
            None => vec![cx.realm().unwrap_or_default()],
        }
    }

    /// The name that other mechanisms would have sent. The secret is looked up by it, so a made-up
    /// realm names another account and needs that account's password.
    fn qualify<'a>(
        &self,
        name: &'a str,
        realm: &str,
        state: &Challenged,
        cx: &ServerContext<'_>,
    ) -> Cow<'a, str> {
        let offered_none = self.realms.as_ref().is_some_and(Vec::is_empty);
        let means_own_realm = realm.is_empty()
            || Some(realm) == cx.realm()
            || (state.offered_placeholder && realm == PLACEHOLDER_REALM)
            || (offered_none && cx.is_own_host(realm));
        if means_own_realm || name.contains('@') {
            name.into()
        } else {
            [name, "@", realm].concat().into()
        }
    }

    /// Keeps a login that was meant for another server from being relayed to this one.
    fn check_uri(&self, uri: &str, state: &Challenged, cx: &ServerContext<'_>) -> Result<()> {
        let own = self.service(cx);
        let parts = uri.split_once('/');
        let Some((_, hosts)) = parts.filter(|(service, _)| service.eq_ignore_ascii_case(own))
        else {
            let text = format!("the login is for {uri:?}, but this service is {own:?}");
            return Err(Error::bad_credentials(text));
        };
        // curl names the realm that it was offered, or nothing.
        let is_realm = || self.offered_realms(state, cx).contains(&hosts);
        // A replicated service adds its common name after the host's.
        match hosts.splitn(2, '/').find(|host| !cx.is_own_host(host)) {
            Some(host) if !hosts.is_empty() && !is_realm() => {
                let text = format!("the login is for another host than {:?}", cx.host());
                Err(Error::bad_credentials(text).with_cause(UnknownHost::new(host)))
            }
            _ => Ok(()),
        }
    }
}

/// Every case takes the same path, so that an unknown user costs as much as a wrong password.
fn check_proof<'a>(
    credential: Option<Credential>,
    name: &str,
    realm: &str,
    response: &'a Response<'a>,
    proof: &Hex,
) -> Result<Proofs<'a>> {
    let no_password = Secret::default();
    let (stored, password) = match &credential {
        Some(Credential::Key(key)) => (Some(key), &no_password),
        Some(Credential::Password(password)) => (None, password),
        None => (None, &no_password),
    };
    let is_known = stored.is_some() | password.is_valid_password();
    let right = Key::find_form(name, realm, password, |derived| {
        let proofs = Proofs::new(stored.unwrap_or(derived), response);
        constant_time_eq(&proofs.client(), proof).then_some(proofs)
    });
    let why = match (is_known, right) {
        (true, Some(proofs)) => return Ok(proofs),
        (true, None) if stored.is_some() => {
            "wrong password, or a key for another name, realm or encoding"
        }
        (true, None) => "wrong password",
        (false, _) => "unknown user, or one with no DIGEST-MD5 key",
    };
    Err(Error::bad_credentials(format!(
        "{why} (the client hashed the name {name:?} and the realm {realm:?})"
    )))
}
