//! The server's side.

use std::fmt::Write;
use std::marker::PhantomData;
use std::ops::Range;

use base64::prelude::{BASE64_STANDARD, Engine};
use sasl_core::mechanism::{Needs, ServerContext, ServerMechanism};
use sasl_core::{Error, ErrorKind, Result, ServerStep};

use crate::Scram;
use crate::decoy::{Decoy, LookupDecoy};
use crate::hash::{Hash, HashType, Output};
use crate::keys::LookupKeys;
use crate::message::{ClientFinal, ClientFirst, encode_binding};

#[derive(Debug, Default)]
pub struct State(Option<Challenged>);

#[derive(Debug)]
struct Challenged {
    /// The client's first message, a comma and the server's first message.
    transcript: String,
    header_len: usize,
    nonce: Range<usize>,
    /// `StoredKey` and `ServerKey`. An unknown user has none.
    keys: Option<(Output, Output)>,
}

impl<H: HashType> ServerMechanism for Scram<H> {
    type State = State;

    fn needs(&self) -> Needs {
        Needs::new().with::<LookupKeys<H>>()
    }

    async fn step(
        &self,
        State(state): &mut State,
        cx: &mut ServerContext<'_>,
        input: &[u8],
    ) -> Result<ServerStep> {
        match state.take() {
            None => challenge::<H>(state, cx, input).await,
            Some(challenged) => verify(H::HASH, challenged, cx, input),
        }
    }
}

async fn challenge<H: HashType>(
    state: &mut Option<Challenged>,
    cx: &mut ServerContext<'_>,
    input: &[u8],
) -> Result<ServerStep> {
    let first = ClientFirst::parse(input)?;
    cx.accept_gs2_header(&first.header)?;
    let user = cx.identify(&first.name, first.header.authzid()).await?;

    let query = LookupKeys::<H> {
        user: user.clone(),
        hash: PhantomData,
    };
    let keys = cx.ask(query).await?;
    let decoy_salt;
    let (salt, iterations) = match &keys {
        Some(keys) if keys.hash() == H::HASH => (keys.salt(), keys.iterations()),
        Some(keys) => {
            let text = format!("`LookupKeys<{:?}>` got {:?} keys", H::HASH, keys.hash());
            return Err(Error::new(ErrorKind::Misuse, text));
        }
        None => {
            let decoy = cx.ask_optional(LookupDecoy::<H>(PhantomData)).await?;
            let decoy = decoy.unwrap_or_else(|| Decoy::new(cx.instance_key().clone()));
            decoy_salt = decoy.salt(H::HASH, &user);
            (decoy_salt.as_slice(), decoy.iterations())
        }
    };

    let own_nonce = cx.nonce().await?;
    let room = input.len() + first.nonce.len() + own_nonce.len() + salt.len() * 4 / 3 + 24;
    let mut transcript = String::with_capacity(room);
    transcript.extend([first.header.as_str(), first.bare, ","]);
    let challenge_at = transcript.len();
    transcript.extend(["r=", first.nonce, &own_nonce]);
    let nonce = challenge_at + "r=".len()..transcript.len();
    transcript.push_str(",s=");
    BASE64_STANDARD.encode_string(salt, &mut transcript);
    write!(transcript, ",i={iterations}").expect("writing to a string can't fail");

    let challenge = transcript[challenge_at..].into();
    *state = Some(Challenged {
        transcript,
        header_len: first.header.as_str().len(),
        nonce,
        keys: keys.map(|keys| (keys.stored_key, keys.server_key)),
    });
    Ok(ServerStep::Challenge(challenge))
}

fn verify(
    hash: Hash,
    state: Challenged,
    cx: &ServerContext<'_>,
    input: &[u8],
) -> Result<ServerStep> {
    let last = ClientFinal::parse(hash, input)?;
    let (header, first_messages) = state.transcript.split_at(state.header_len);
    if last.nonce != &state.transcript[state.nonce] {
        return Err(Error::bad_credentials("the nonce is not this exchange's"));
    }
    if last.binding != encode_binding(header, cx.channel_binding()) {
        return Err(Error::new(
            ErrorKind::ChannelBinding,
            "c= does not match the first message's header and this connection's binding: \
             someone may be relaying the login",
        ));
    }

    // An unknown user costs the same work as a wrong password.
    let known = state.keys.is_some();
    let (stored_key, server_key) = state.keys.unwrap_or_else(|| (hash.zeros(), hash.zeros()));
    let signed = [first_messages, ",", last.without_proof].map(str::as_bytes);
    let client_key = hash.hmac(&stored_key, &signed).xor(&last.proof);
    match (known, hash.digest(&client_key) == stored_key) {
        (true, true) => {}
        (true, false) => return Err(Error::bad_credentials("wrong password")),
        (false, _) => {
            let text = "unknown user, or one with no SCRAM keys for this hash";
            return Err(Error::bad_credentials(text));
        }
    }

    let mut signature = String::with_capacity(2 + hash.len().div_ceil(3) * 4);
    signature.push_str("v=");
    BASE64_STANDARD.encode_string(&*hash.hmac(&server_key, &signed), &mut signature);
    Ok(ServerStep::Success(Some(signature.into())))
}
