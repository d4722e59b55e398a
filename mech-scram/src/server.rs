//! The server's side.

use std::hint::black_box;
use std::marker::PhantomData;
use std::ops::Range;

use sasl_core::mechanism::{Needs, ServerContext, ServerMechanism, constant_time_eq};
use sasl_core::{Error, ErrorKind, Result, ServerStep, User};

use crate::Scram;
use crate::decoy::{Decoy, LookupDecoy};
use crate::dialect::Dialect;
use crate::hash::{Hash, HashType};
use crate::keys::{LookupKeys, StoredKeys};
use crate::message::{ClientFinal, ClientFirst, encode_binding, push_base64};

#[derive(Debug, Default)]
pub struct State(Option<Challenged>);

#[derive(Debug)]
struct Challenged {
    dialect: Dialect,
    /// The client's first message, a comma and the server's first message.
    transcript: Box<[u8]>,
    /// The GS2 header starts the transcript.
    header_len: usize,
    /// Where the transcript has the whole nonce.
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
    let dialect = Dialect::of(cx).await?;
    let first = ClientFirst::parse(dialect, input)?;
    cx.accept_gs2_header(&first.header)?;
    let (name, authzid) = (&first.name, first.header.authzid());
    let user = match dialect.prepares_names() {
        true => cx.identify(name, authzid).await?,
        false => cx.identify_unprepared(name, authzid).await?,
    };

    // A known user gets a decoy too, or the time of this reply would tell who exists.
    let (decoy_salt, decoy_iterations) = black_box(decoy::<H>(cx, &user).await?);
    let keys = look_up::<H>(cx, user, first.extensions).await?;
    let (salt, iterations) = match &keys {
        Some(keys) => (keys.salt(), keys.iterations()),
        None => (&decoy_salt[..], decoy_iterations),
    };

    let mut challenge = Vec::with_capacity(128);
    challenge.extend(b"r=");
    challenge.extend(first.nonce.as_bytes());
    challenge.extend(cx.nonce().await?.as_bytes());
    let challenge_at = input.len() + ",".len();
    let nonce = challenge_at + "r=".len()..challenge_at + challenge.len();
    challenge.extend(b",s=");
    push_base64(&mut challenge, salt);
    challenge.extend(b",i=");
    challenge.extend(iterations.to_string().as_bytes());

    *state = Some(Challenged {
        dialect,
        transcript: [input, b",", &challenge].concat().into(),
        header_len: first.header.as_str().len(),
        nonce,
        keys,
    });
    Ok(ServerStep::Challenge(challenge.into()))
}

/// The salt and the iteration count that this user gets if unknown.
async fn decoy<H: HashType>(cx: &ServerContext<'_>, user: &User) -> Result<(Vec<u8>, u32)> {
    let query = LookupDecoy::<H> {
        context: cx.login_context(),
        hash: PhantomData,
    };
    let decoy = cx.ask_optional(query).await?;
    let decoy = decoy.unwrap_or_else(|| Decoy::new(cx.instance_key().clone()));
    Ok((decoy.salt(H::HASH, user), decoy.iterations()))
}

async fn look_up<H: HashType>(
    cx: &ServerContext<'_>,
    user: User,
    extensions: Vec<(String, String)>,
) -> Result<Option<StoredKeys>> {
    let query = LookupKeys::<H> {
        user,
        extensions,
        context: cx.login_context(),
        hash: PhantomData,
    };
    match cx.ask(query).await? {
        Some(keys) if keys.hash() != H::HASH => {
            let text = format!("`LookupKeys<{:?}>` got {:?} keys", H::HASH, keys.hash());
            Err(Error::new(ErrorKind::Misuse, text))
        }
        keys => Ok(keys),
    }
}

fn verify(
    hash: Hash,
    state: &Challenged,
    cx: &ServerContext<'_>,
    input: &[u8],
) -> Result<ServerStep> {
    let last = ClientFinal::parse(state.dialect, hash, input)?;
    let (header, first_messages) = state.transcript.split_at(state.header_len);
    if last.nonce.as_bytes() != &state.transcript[state.nonce.clone()] {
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
    let zeros = hash.zeros();
    let stored_key = state.keys.as_ref().map_or(&*zeros, StoredKeys::stored_key);
    let signed = [first_messages, b",", last.without_proof.as_bytes()];
    let client_key = hash.hmac(stored_key, &signed).xor(&last.proof);
    let is_right = constant_time_eq(&hash.digest(&client_key), stored_key);
    match (&state.keys, black_box(is_right)) {
        (Some(keys), true) => {
            let mut message = Vec::with_capacity(128);
            message.extend(b"v=");
            push_base64(&mut message, &hash.hmac(keys.server_key(), &signed));
            Ok(ServerStep::Success(Some(message.into())))
        }
        (Some(_), false) => Err(Error::bad_credentials("wrong password")),
        (None, _) => Err(Error::bad_credentials(
            "unknown user, or one with no SCRAM keys for this hash",
        )),
    }
}
