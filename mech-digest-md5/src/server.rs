//! The server's side.

use std::borrow::Cow;

use sasl_core::mechanism::{Needs, ServerContext, ServerMechanism, Side, constant_time_eq, utf8};
use sasl_core::{Error, Result, Secret, ServerStep};

use crate::keys::{Credential, Key, LookupKey};
use crate::message::{Challenge, FIRST_USE, Response, encode_rspauth};
use crate::proof::Proofs;
use crate::protection::{Protection, too_weak};
use crate::{DigestMd5, charset, layer};

#[derive(Debug, Default)]
pub struct State {
    nonce: Option<String>,
}

impl ServerMechanism for DigestMd5 {
    type State = State;

    fn needs(&self) -> Needs {
        Needs::new().with::<LookupKey>()
    }

    async fn step(
        &self,
        state: &mut State,
        cx: &mut ServerContext<'_>,
        input: &[u8],
    ) -> Result<ServerStep> {
        match state.nonce.take() {
            // An initial response tries subsequent authentication, which we decline (2.2.2).
            None => self.challenge(state.nonce.insert(cx.nonce().await?), cx),
            Some(nonce) => self.verify(&nonce, cx, input).await,
        }
    }
}

impl DigestMd5 {
    fn challenge(&self, nonce: &str, cx: &ServerContext<'_>) -> Result<ServerStep> {
        let offer = Protection::allowed(cx.layer_range(), self.weak_ciphers);
        if offer.clone().next().is_none() {
            let what = "DIGEST-MD5 has the strengths 1, 40, 55, 56, 112 and 128";
            return Err(too_weak(what, &cx.layer_range()));
        }
        let maxbuf = cx.limits().frame_len();
        let challenge = match &self.realms {
            Some(realms) => Challenge::encode(realms, nonce, offer, maxbuf),
            None => Challenge::encode(&[cx.realm().unwrap_or_default()], nonce, offer, maxbuf),
        };
        challenge.map(ServerStep::Challenge)
    }

    async fn verify(
        &self,
        nonce: &str,
        cx: &mut ServerContext<'_>,
        input: &[u8],
    ) -> Result<ServerStep> {
        let (response, proof) = Response::parse(input)?;
        let name = charset::decode(&response.name, response.utf8)?;
        let realm = charset::decode(response.realm.as_deref().unwrap_or_default(), response.utf8)?;
        let authzid = utf8(response.authzid.as_deref().unwrap_or_default())?;
        let qualified = self.qualify(&name, &realm, cx);
        let user = cx.identify(&qualified, authzid).await?;

        if *response.nonce != *nonce.as_bytes() || *response.count != *FIRST_USE.as_bytes() {
            let text = "the nonce or its count is not this exchange's";
            return Err(Error::bad_credentials(text));
        }
        check_uri(utf8(&response.uri)?, cx)?;
        let protection = Protection::allowed(cx.layer_range(), self.weak_ciphers)
            .find(|&it| response.chooses(it))
            .ok_or_else(|| {
                let choice = format!("the client chose {}", response.describe_choice());
                too_weak(&choice, &cx.layer_range())
            })?;

        // Every case takes the same path, so that an unknown user costs as much as a known one.
        let query = LookupKey::new(user, &name, &realm, cx.login_context());
        let (known, stored, password) = match cx.ask(query).await? {
            Some(Credential::Key(key)) => (true, Some(key), Secret::default()),
            Some(Credential::Password(password)) => (password.is_valid_password(), None, password),
            None => (false, None, Secret::default()),
        };
        let mut right = None;
        Key::for_each_form(&name, &realm, &password, |derived| {
            let proofs = Proofs::new(stored.as_ref().unwrap_or(derived), &response);
            if constant_time_eq(&proofs.client(), &proof) {
                right = Some(proofs);
            }
        });
        let proofs = match (known, right) {
            (true, Some(proofs)) => proofs,
            (true, None) if stored.is_some() => {
                return Err(Error::bad_credentials(format!(
                    "wrong password, or the stored key is not for the name {name:?} and the realm \
                     {realm:?} as this client encodes them"
                )));
            }
            (true, None) => return Err(Error::bad_credentials("wrong password")),
            (false, _) => {
                let text = "unknown user, or one with no DIGEST-MD5 key";
                return Err(Error::bad_credentials(text));
            }
        };

        let buffers = layer::Buffers {
            own: cx.limits().frame_len(),
            peer: response.maxbuf,
        };
        if let Some(layer) = layer::new(Side::Server, protection, &proofs.session_key, buffers)? {
            cx.set_layer(layer);
        }
        Ok(ServerStep::Success(Some(encode_rspauth(&proofs.server()))))
    }

    /// The name that other mechanisms would have sent. The secret is looked up by it, so a made-up
    /// realm names another account and needs that account's password.
    fn qualify<'a>(&self, name: &'a str, realm: &str, cx: &ServerContext<'_>) -> Cow<'a, str> {
        let is_filler = || self.realms.as_ref().is_some_and(Vec::is_empty) && cx.is_own_host(realm);
        if realm.is_empty() || Some(realm) == cx.realm() || name.contains('@') || is_filler() {
            name.into()
        } else {
            [name, "@", realm].concat().into()
        }
    }
}

/// Keeps a login that was meant for another server from being relayed to this one.
fn check_uri(uri: &str, cx: &ServerContext<'_>) -> Result<()> {
    let (service, hosts) = uri.split_once('/').unwrap_or((uri, ""));
    if service == cx.service() && hosts == cx.host() {
        return Ok(());
    }
    if !service.eq_ignore_ascii_case(cx.service()) {
        let text = format!(
            "the login is for {uri:?}, but this service is {:?}",
            cx.service()
        );
        return Err(Error::bad_credentials(text));
    }
    // A replicated service adds its common name after the host's.
    match hosts.splitn(2, '/').find(|host| !cx.is_own_host(host)) {
        None => Ok(()),
        Some(host) => Err(Error::bad_credentials(format!(
            "the login is for the host {host:?}, but this is {:?}; if both are its names, add one \
             with `Builder::alias`",
            cx.host()
        ))),
    }
}
