//! The client's side.

use sasl_core::layer::SecurityLayer;
use sasl_core::mechanism::{
    ClientContext, ClientMechanism, ClientStep, Needs, Side, constant_time_eq,
};
use sasl_core::query::{Password, UserName};
use sasl_core::{Error, ErrorKind, Result};

use crate::charset::{self, Forms};
use crate::keys::Key;
use crate::message::{Challenge, FIRST_USE, Hex, Response, parse_rspauth};
use crate::proof::Proofs;
use crate::protection::{Protection, too_weak};
use crate::{DigestMd5, layer};

/// Dovecot, which never hashes Latin-1, quotes two values that the RFC leaves bare.
const DOVECOT_ENDING: &[u8] = br#",charset="utf-8",algorithm="md5-sess""#;

#[derive(Default)]
#[expect(missing_debug_implementations, reason = "it holds the server's proof")]
pub struct State(Option<Responded>);

struct Responded {
    expected: Hex,
    layer: Option<SecurityLayer>,
}

impl ClientMechanism for DigestMd5 {
    type State = State;

    fn needs(&self) -> Needs {
        Needs::new().with::<UserName>().with::<Password>()
    }

    async fn step(
        &self,
        State(state): &mut State,
        cx: &mut ClientContext<'_>,
        input: &[u8],
    ) -> Result<ClientStep> {
        let Some(Responded { expected, layer }) = state.take() else {
            return self.respond(state, cx, input).await;
        };
        if !constant_time_eq(&parse_rspauth(input)?, &expected) {
            let text = "the server's proof is wrong, so it does not know the password";
            return Err(Error::new(ErrorKind::ServerNotVerified, text));
        }
        if let Some(layer) = layer {
            cx.set_layer(layer);
        }
        Ok(ClientStep::Verified)
    }
}

impl DigestMd5 {
    async fn respond(
        &self,
        state: &mut Option<Responded>,
        cx: &mut ClientContext<'_>,
        input: &[u8],
    ) -> Result<ClientStep> {
        let challenge = Challenge::parse(input)?;
        let protection = Protection::allowed(cx.layer_range(), self.weak_ciphers)
            .rfind(|&it| challenge.offers(it))
            .ok_or_else(|| {
                let offer = format!("the server offers {}", challenge.describe_offer());
                too_weak(&offer, &cx.layer_range())
            })?;

        let user = cx.user().await?;
        let (name, realm) = name_and_realm(cx, &user, &challenge, self.whole_names).await?;
        let password = cx.password().await?;
        let parts = [name.as_bytes(), realm.as_bytes(), password.expose()];
        if !challenge.utf8 && !parts.into_iter().all(charset::fits_latin1) {
            let text = "the server takes only Latin-1, which can't hold this name, realm or \
                        password; use another mechanism";
            return Err(Error::new(ErrorKind::NoCredentials, text));
        }
        let key = if challenge.utf8 && (self.utf8_hashing || input.ends_with(DOVECOT_ENDING)) {
            Key::hash(parts)
        } else {
            Key::derive(name, &realm, &password)
        };

        let on_wire = |text: &str| match challenge.utf8 {
            true => text.as_bytes().to_vec(),
            false => Forms::new(text.as_bytes()).standard().to_vec(),
        };
        let names_realm = !(realm.is_empty() && challenge.realms.is_empty());
        let response = Response {
            cnonce: cx.nonce().await?.into_bytes().into(),
            name: on_wire(name).into(),
            realm: names_realm.then(|| on_wire(&realm).into()),
            nonce: challenge.nonce.as_ref().into(),
            count: FIRST_USE.as_bytes().into(),
            uri: [self.service(cx), "/", cx.host()]
                .concat()
                .into_bytes()
                .into(),
            qop: protection.qop.as_bytes().into(),
            cipher: protection.cipher.map(|it| it.name().as_bytes().into()),
            authzid: cx.authzid().map(|authzid| authzid.as_bytes().into()),
            maxbuf: cx.limits().frame_len(),
            utf8: challenge.utf8,
        };

        let proofs = Proofs::new(&key, &response);
        let buffers = layer::Buffers {
            own: response.maxbuf,
            peer: challenge.maxbuf,
        };
        *state = Some(Responded {
            expected: proofs.server(),
            layer: layer::new(Side::Client, protection, &proofs.session_key, buffers)?,
        });
        Ok(ClientStep::Continue(response.encode(&proofs.client())?))
    }
}

/// Decides on the name and the realm to send.
///
/// Stored keys hash `ann@example.net` as a name and a realm, so that form is best. But Cyrus
/// refuses a realm other than the one that it named, and takes the whole as the name instead.
async fn name_and_realm<'a>(
    cx: &mut ClientContext<'_>,
    user: &'a str,
    challenge: &Challenge<'_>,
    stays_whole: bool,
) -> Result<(&'a str, String)> {
    let mut realms = Vec::new();
    for realm in &challenge.realms {
        realms.push(charset::decode(realm, challenge.utf8)?.into_owned());
    }

    let parts = user
        .split_once('@')
        .filter(|_| !stays_whole)
        .filter(|(local, realm)| !local.is_empty() && !realm.is_empty() && !realm.contains('@'));
    if let Some((_, own)) = parts {
        match realms.iter().position(|realm| realm == own) {
            Some(at) => realms[..=at].rotate_right(1),
            None if realms == [""] => realms.insert(0, own.to_owned()),
            None => {}
        }
    }

    let realm = cx.choose_realm(realms).await?.unwrap_or_default();
    if realm.contains(char::is_control) {
        let text = format!("the realm {realm:?} has a control character");
        return Err(Error::malformed(text));
    }
    match parts {
        Some((local, own)) if own == realm => Ok((local, realm)),
        _ => Ok((user, realm)),
    }
}
