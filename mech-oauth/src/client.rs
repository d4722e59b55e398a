//! The client's side.

use std::mem;

use sasl_core::mechanism::{ClientContext, ClientMechanism, ClientStep, Needs, escape_name};
use sasl_core::query::UserName;
use sasl_core::{Error, ErrorKind, Message, Result};

use crate::message::{encode_extension, is_token};
use crate::token::{SendExtensions, ServerDenial, Token};
use crate::{OAuthBearer, XOAuth2};

#[derive(Debug, Default)]
pub struct State {
    token_sent: bool,
}

impl ClientMechanism for OAuthBearer {
    type State = State;

    fn needs(&self) -> Needs {
        Needs::new().with::<Token>()
    }

    async fn step(
        &self,
        state: &mut State,
        cx: &mut ClientContext<'_>,
        input: &[u8],
    ) -> Result<ClientStep> {
        if mem::replace(&mut state.token_sent, true) {
            return Ok(give_up("\x01", input));
        }
        let user = cx.optional_user().await?;
        let authzid = cx.authzid().or(user.as_deref());
        let authzid = authzid.map_or_else(String::new, |name| format!("a={}", escape_name(name)));
        let peer = cx.connection().peer_addr();
        let port = peer.map_or_else(String::new, |peer| format!("port={}\x01", peer.port()));
        let mut prefix = format!("n,{authzid},\x01host={}\x01{port}", cx.host());
        for (key, value) in cx.ask_optional(SendExtensions).await?.unwrap_or_default() {
            prefix += &encode_extension(&key, &value)?;
        }
        send_token(cx, prefix).await
    }
}

impl ClientMechanism for XOAuth2 {
    type State = State;

    fn needs(&self) -> Needs {
        Needs::new().with::<Token>().with::<UserName>()
    }

    async fn step(
        &self,
        state: &mut State,
        cx: &mut ClientContext<'_>,
        input: &[u8],
    ) -> Result<ClientStep> {
        if mem::replace(&mut state.token_sent, true) {
            return Ok(give_up("", input));
        }
        let user = cx.user().await?;
        send_token(cx, format!("user={user}\x01")).await
    }
}

async fn send_token(cx: &ClientContext<'_>, prefix: String) -> Result<ClientStep> {
    let token = cx.ask(Token).await?;
    let token = token.expose();
    if !is_token(token) {
        let text = "the token has a space, a line end or a character outside ASCII";
        return Err(Error::new(ErrorKind::Config, text));
    }
    let key: &[u8] = if token.is_empty() {
        b"auth="
    } else {
        b"auth=Bearer "
    };
    let message = Message::concat(&[prefix.as_bytes(), key, token, b"\x01\x01"]);
    Ok(ClientStep::MaybeLast(message))
}

/// Any challenge is a refusal, which the server can't complete until we answer (section 3.2.3).
fn give_up(answer: &str, challenge: &[u8]) -> ClientStep {
    let denial = ServerDenial(String::from_utf8_lossy(challenge).into_owned());
    let error = Error::bad_credentials("the server refused the token").with_cause(denial);
    ClientStep::GiveUp(answer.into(), error)
}
