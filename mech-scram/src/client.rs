//! The client's side.

use std::mem;
use std::ops::RangeInclusive;

use base64::prelude::{BASE64_STANDARD, Engine};
use sasl_core::mechanism::{
    ClientContext, ClientMechanism, ClientStep, Needs, escape_name, saslprep_query, utf8,
};
use sasl_core::query::{Password, UserName};
use sasl_core::task::unblock;
use sasl_core::{Error, ErrorKind, Query, Result, Secret};

use crate::Scram;
use crate::cache::{Inputs, ReuseKeys};
use crate::hash::{Hash, HashType, Output};
use crate::keys::ClientKeys;
use crate::message::{ServerFinal, ServerFirst, encode_binding};

/// Asks a client which iteration counts it accepts from a server: 4096 to 2,000,000 if nothing
/// answers. A low count would make the proof cheap to crack, and a high one would stall the client.
#[derive(Debug)]
#[non_exhaustive]
pub struct IterationBounds;

impl Query for IterationBounds {
    type Answer = RangeInclusive<u32>;
}

#[derive(Debug, Default)]
pub struct State(Phase);

#[derive(Debug, Default)]
enum Phase {
    #[default]
    Start,
    SentFirst(First),
    SentFinal {
        server_signature: Output,
    },
}

#[derive(Debug)]
struct First {
    header: String,
    bare: String,
    nonce: String,
    password: Secret,
}

impl<H: HashType> ClientMechanism for Scram<H> {
    type State = State;

    fn needs(&self) -> Needs {
        Needs::new().with::<UserName>().with::<Password>()
    }

    async fn step(
        &self,
        State(phase): &mut State,
        cx: &mut ClientContext<'_>,
        input: &[u8],
    ) -> Result<ClientStep> {
        let (message, next) = match mem::take(phase) {
            Phase::Start => begin(cx).await?,
            Phase::SentFirst(first) => prove(H::HASH, first, cx, input).await?,
            Phase::SentFinal { server_signature } => {
                return verify(H::HASH, &server_signature, input);
            }
        };
        *phase = next;
        Ok(ClientStep::Continue(message.into()))
    }
}

async fn begin(cx: &mut ClientContext<'_>) -> Result<(String, Phase)> {
    let name = cx.user().await?;
    let prepared = saslprep_query(&name).ok().filter(|name| !name.is_empty());
    let prepared = prepared.ok_or_else(|| {
        let text = format!("SASLprep rejects the user name {name:?}, or leaves nothing of it");
        Error::new(ErrorKind::Config, text)
    })?;
    let password = cx.password().await?;
    let header = cx.gs2_header()?;
    let nonce = cx.nonce().await?;
    let bare = ["n=", &escape_name(&prepared), ",r=", &nonce].concat();
    let message = [header.as_str(), &bare].concat();
    let first = First {
        header,
        bare,
        nonce,
        password,
    };
    Ok((message, Phase::SentFirst(first)))
}

async fn prove(
    hash: Hash,
    first: First,
    cx: &ClientContext<'_>,
    input: &[u8],
) -> Result<(String, Phase)> {
    let server = ServerFirst::parse(input)?;
    if matches!(server.nonce.strip_prefix(&first.nonce), None | Some("")) {
        return Err(Error::malformed("the server's nonce does not extend ours"));
    }
    let inputs = Inputs {
        hash,
        iterations: check_iterations(cx, server.iterations).await?,
        salt: server.salt,
        password: first.password,
    };
    let keys = obtain_keys(cx, inputs).await?;

    let binding = encode_binding(&first.header, cx.channel_binding());
    let mut message = ["c=", &binding, ",r=", server.nonce].concat();
    let signed = [first.bare.as_str(), ",", utf8(input)?, ",", &message].map(str::as_bytes);
    let proof = hash.hmac(&keys.stored_key, &signed).xor(&keys.client_key);
    let server_signature = hash.hmac(&keys.server_key, &signed);

    message.push_str(",p=");
    BASE64_STANDARD.encode_string(&*proof, &mut message);
    Ok((message, Phase::SentFinal { server_signature }))
}

async fn check_iterations(cx: &ClientContext<'_>, count: u64) -> Result<u32> {
    let bounds = cx.ask_optional(IterationBounds).await?;
    let bounds = bounds.unwrap_or(4096..=2_000_000);
    let kind = match u32::try_from(count) {
        Ok(count) if bounds.contains(&count) => return Ok(count),
        Ok(count) if count < *bounds.start() => ErrorKind::TooWeak,
        _ => ErrorKind::Malformed,
    };
    let text = format!(
        "the server asks for {count} iterations, outside {bounds:?}; \
         answer `IterationBounds` to accept that"
    );
    Err(Error::new(kind, text))
}

async fn obtain_keys(cx: &ClientContext<'_>, inputs: Inputs) -> Result<ClientKeys> {
    let cache = cx.ask_optional(ReuseKeys).await?;
    if let Some(keys) = cache.as_ref().and_then(|cache| cache.get(&inputs)) {
        return Ok(keys);
    }
    unblock(move || {
        let keys = ClientKeys::derive(
            inputs.hash,
            &inputs.password,
            &inputs.salt,
            inputs.iterations,
        );
        if let Some(cache) = cache {
            cache.insert(inputs, keys.clone());
        }
        Ok(keys)
    })
    .await
}

fn verify(hash: Hash, expected: &Output, input: &[u8]) -> Result<ClientStep> {
    match ServerFinal::parse(hash, input)? {
        ServerFinal::Signature(signature) if signature == *expected => Ok(ClientStep::Verified),
        ServerFinal::Signature(_) => Err(Error::new(
            ErrorKind::ServerNotVerified,
            "the server's signature is wrong, so it does not know this user's keys",
        )),
        ServerFinal::Error(reason) => {
            let kind = match reason {
                "no-resources" => ErrorKind::Temporary,
                binding if binding.contains("channel-binding") => ErrorKind::ChannelBinding,
                _ => ErrorKind::BadCredentials,
            };
            Err(Error::new(kind, format!("the server refused: {reason:?}")))
        }
    }
}
