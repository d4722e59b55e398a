//! The server's side.

use std::marker::PhantomData;
use std::ops::Range;

use sasl_core::mechanism::{Needs, ServerContext, ServerMechanism, constant_time_eq};
use sasl_core::{Error, ErrorKind, Result, ServerStep};

use crate::Scram;
use crate::decoy::{Decoy, LookupDecoy, stand_in};
use crate::hash::{Hash, HashType};
use crate::keys::{LookupKeys, StoredKeys};
use crate::message::{ClientFinal, ClientFirst, encode_binding, encode_salt_and_count};

#[derive(Debug, Default)]
pub struct State(Option<Challenged>);

#[derive(Debug)]
struct Challenged {
    /// The client's first message, a comma and the server's first message.
    transcript: String,
    header_len: usize,
    nonce: Range<usize>,
    /// An unknown user has none.
    keys: Option<StoredKeys>,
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
        match state {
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
        context: cx.login_context(),
        hash: PhantomData,
    };
    let keys = cx.ask(query).await?;
    let made_up;
    let salt_and_count = match &keys {
        Some(keys) if keys.hash() == H::HASH => &keys.prepared().salt_and_count,
        Some(keys) => {
            let text = format!("`LookupKeys<{:?}>` got {:?} keys", H::HASH, keys.hash());
            return Err(Error::new(ErrorKind::Misuse, text));
        }
        None => {
            let query = LookupDecoy::<H> {
                context: cx.login_context(),
                hash: PhantomData,
            };
            let decoy = cx.ask_optional(query).await?;
            let decoy = decoy.unwrap_or_else(|| Decoy::new(cx.instance_key().clone()));
            made_up = encode_salt_and_count(&decoy.salt(H::HASH, &user), decoy.iterations());
            &made_up
        }
    };

    let own_nonce = cx.nonce().await?;
    let (header, bare) = (first.header.as_str(), first.bare);
    let transcript = [header, bare, ",r=", first.nonce, &own_nonce, salt_and_count].concat();
    let challenge_at = input.len() + ",".len();
    let nonce = challenge_at + "r=".len()..transcript.len() - salt_and_count.len();

    let challenge = transcript[challenge_at..].into();
    *state = Some(Challenged {
        transcript,
        header_len: header.len(),
        nonce,
        keys,
    });
    Ok(ServerStep::Challenge(challenge))
}

fn verify(
    hash: Hash,
    state: &Challenged,
    cx: &ServerContext<'_>,
    input: &[u8],
) -> Result<ServerStep> {
    let last = ClientFinal::parse(hash, input)?;
    let (header, first_messages) = state.transcript.split_at(state.header_len);
    if last.nonce != &state.transcript[state.nonce.clone()] {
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
    let keys = state.keys.as_ref().unwrap_or_else(|| stand_in(hash));
    let prepared = keys.prepared();
    let signed = [first_messages, ",", last.without_proof].map(str::as_bytes);
    let client_key = prepared.stored_key.sign(&signed).xor(&last.proof);
    match (
        known,
        constant_time_eq(&hash.digest(&client_key), keys.stored_key()),
    ) {
        (true, true) => {}
        (true, false) => return Err(Error::bad_credentials("wrong password")),
        (false, _) => {
            let text = "unknown user, or one with no SCRAM keys for this hash";
            return Err(Error::bad_credentials(text));
        }
    }

    let mut signature = Vec::with_capacity(2 + hash.len().div_ceil(3) * 4);
    signature.extend_from_slice(b"v=");
    prepared
        .server_key
        .sign(&signed)
        .append_base64(&mut signature);
    Ok(ServerStep::Success(Some(signature.into())))
}
