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
use crate::client_keys::{ClientKeys, SaveKeys};
use crate::dialect::{Dialect, SendExtensions};
use crate::hash::{Hash, HashType, Output};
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
    SentFirst(SentFirst),
    SentFinal(SentFinal),
}

#[derive(Debug)]
struct SentFirst {
    dialect: Dialect,
    header: String,
    bare: String,
    nonce: String,
    credential: Credential,
}

#[derive(Debug)]
enum Credential {
    Password(Secret),
    SavedKeys(ClientKeys),
}

#[derive(Debug)]
struct SentFinal {
    dialect: Dialect,
    server_signature: Output,
    /// The keys, if they came from the password.
    unsaved: Option<ClientKeys>,
}

impl<H: HashType> ClientMechanism for Scram<H> {
    type State = State;

    fn needs(&self) -> Needs {
        let needs = Needs::new().with::<UserName>();
        match self.client_keys {
            Some(_) => needs,
            None => needs.with::<Password>(),
        }
    }

    async fn step(
        &self,
        State(phase): &mut State,
        cx: &mut ClientContext<'_>,
        input: &[u8],
    ) -> Result<ClientStep> {
        let (message, next) = match mem::take(phase) {
            Phase::Start => begin(self.client_keys.as_ref(), cx).await?,
            Phase::SentFirst(sent) => prove(H::HASH, sent, cx, input).await?,
            Phase::SentFinal(sent) => return verify(H::HASH, sent, cx, input).await,
        };
        *phase = next;
        Ok(ClientStep::Continue(message.into()))
    }
}

async fn begin(saved: Option<&ClientKeys>, cx: &mut ClientContext<'_>) -> Result<(String, Phase)> {
    let dialect = Dialect::of(cx).await?;
    let name = name_to_send(dialect, cx).await?;
    let credential = match saved {
        Some(keys) => Credential::SavedKeys(keys.clone()),
        None => Credential::Password(cx.password().await?),
    };
    let mut header = cx.gs2_header()?;
    if header.starts_with('y') && !dialect.knows_binding() {
        header.replace_range(..1, "n");
    }
    let nonce = cx.nonce().await?;
    let mut bare = format!("n={},r={nonce}", escape_name(&name));
    for (key, value) in cx.ask_optional(SendExtensions).await?.unwrap_or_default() {
        bare += &dialect.encode_extension(&key, &value)?;
    }
    let message = format!("{header}{bare}");
    let sent = SentFirst {
        dialect,
        header,
        bare,
        nonce,
        credential,
    };
    Ok((message, Phase::SentFirst(sent)))
}

/// It is empty when the protocol has named the user already.
async fn name_to_send(dialect: Dialect, cx: &mut ClientContext<'_>) -> Result<String> {
    let name = cx.user().await?;
    if cx.connection().user().is_some() {
        return Ok(String::new());
    }
    if !dialect.prepares_names() {
        return Ok(name);
    }
    let prepared = saslprep_query(&name).ok().filter(|name| !name.is_empty());
    prepared.map(Into::into).ok_or_else(|| {
        let text = format!("SASLprep rejects the user name {name:?}, or leaves nothing of it");
        Error::new(ErrorKind::Config, text)
    })
}

async fn prove(
    hash: Hash,
    first: SentFirst,
    cx: &ClientContext<'_>,
    input: &[u8],
) -> Result<(String, Phase)> {
    let dialect = first.dialect;
    let server = ServerFirst::parse(dialect, input)?;
    if matches!(server.nonce.strip_prefix(&first.nonce), None | Some("")) {
        return Err(Error::malformed("the server's nonce does not extend ours"));
    }
    let (salt, iterations) = (server.salt, check_iterations(cx, server.iterations).await?);
    let (keys, is_saved) = match first.credential {
        Credential::SavedKeys(keys) if keys.fits(&salt, iterations) => (keys, true),
        credential => {
            let inputs = Inputs {
                hash,
                iterations,
                salt,
                password: dialect.normalize(password(credential, cx).await?),
            };
            (derive_or_reuse(cx, inputs).await?, false)
        }
    };

    let binding = encode_binding(first.header.as_bytes(), cx.channel_binding());
    let mut message = format!("c={binding},r={}", server.nonce);
    let signed = [first.bare.as_str(), ",", utf8(input)?, ",", &message].map(str::as_bytes);
    let proof = hash
        .hmac(&keys.stored_key(), &signed)
        .xor(keys.client_key());
    let sent = SentFinal {
        dialect,
        server_signature: hash.hmac(keys.server_key(), &signed),
        unsaved: (!is_saved).then_some(keys),
    };
    message.push_str(",p=");
    BASE64_STANDARD.encode_string(&*proof, &mut message);
    Ok((message, Phase::SentFinal(sent)))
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

/// A client with saved keys asks for the password only now that they turn out not to fit.
async fn password(credential: Credential, cx: &ClientContext<'_>) -> Result<Secret> {
    if let Credential::Password(password) = credential {
        return Ok(password);
    }
    cx.password().await.map_err(|cause| {
        let kind = match cause.kind() {
            // Nothing answers, which is no mistake in a client that has keys.
            ErrorKind::Misuse => ErrorKind::NoCredentials,
            kind => kind,
        };
        let text = "the saved keys are for another salt or iteration count than the server's";
        Error::new(kind, text).with_cause(cause)
    })
}

async fn derive_or_reuse(cx: &ClientContext<'_>, inputs: Inputs) -> Result<ClientKeys> {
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

async fn verify(
    hash: Hash,
    sent: SentFinal,
    cx: &ClientContext<'_>,
    input: &[u8],
) -> Result<ClientStep> {
    let signature = match ServerFinal::parse(sent.dialect, hash, input)? {
        ServerFinal::Signature(signature) => signature,
        ServerFinal::Error(reason) => return Err(server_error(reason)),
    };
    if signature != sent.server_signature {
        let text = "the server's signature is wrong, so it does not know this user's keys";
        return Err(Error::new(ErrorKind::ServerNotVerified, text));
    }
    if let Some(keys) = sent.unsaved {
        cx.ask_optional(SaveKeys { keys }).await?;
    }
    Ok(ClientStep::Verified)
}

fn server_error(reason: &str) -> Error {
    let kind = match reason {
        "no-resources" => ErrorKind::Temporary,
        binding if binding.contains("channel-binding") => ErrorKind::ChannelBinding,
        _ => ErrorKind::BadCredentials,
    };
    Error::new(kind, format!("the server refused: {reason:?}"))
}
