//! The servers' side.

use std::mem;

use sasl_core::mechanism::{Gs2Header, Needs, ServerContext, ServerMechanism};
use sasl_core::{BindingPolicy, ChannelBinding, Error, ErrorKind, Message, Result, ServerStep};

use crate::acceptor::{Acceptor, ExpectedBinding, VerifiedClient};
use crate::gss::{self, Context, Flags, Mech};
use crate::keytab::UseKeytab;
use crate::layer::{self, Protection};
use crate::message::LayerMessage;
use crate::{Gs2Krb5, GssSpnego, Gssapi, binding};

/// What a server waits for.
#[derive(Debug, Default)]
pub struct State(Awaiting);

#[derive(Debug, Default)]
enum Awaiting {
    #[default]
    Start,
    /// In GSS-SPNEGO only, when Kerberos was not the client's first choice.
    Token(Acceptor),
    /// In GSSAPI only: the empty reply to our proof.
    Acknowledgement(VerifiedClient),
    /// In GSSAPI only: the client's pick among these layers.
    Choice(VerifiedClient, Vec<Protection>),
}

impl ServerMechanism for Gssapi {
    type State = State;

    fn needs(&self) -> Needs {
        Needs::new().with::<UseKeytab>()
    }

    async fn step(
        &self,
        State(state): &mut State,
        cx: &mut ServerContext<'_>,
        input: &[u8],
    ) -> Result<ServerStep> {
        match mem::take(state) {
            Awaiting::Start | Awaiting::Token(_) => {
                let (binding, expected) = end_point(cx);
                let (acceptor, proof) =
                    Acceptor::start(cx, Mech::Kerberos, expected, input).await?;
                let client = acceptor.finish(cx, binding)?;
                if proof.is_empty() {
                    return offer_layers(state, cx, client);
                }
                *state = Awaiting::Acknowledgement(client);
                Ok(ServerStep::Challenge(proof))
            }
            Awaiting::Acknowledgement(client) if input.is_empty() => {
                offer_layers(state, cx, client)
            }
            Awaiting::Acknowledgement(_) => Err(Error::malformed(
                "the reply to the server's proof must be empty",
            )),
            Awaiting::Choice(client, offered) => accept_choice(cx, client, &offered, input).await,
        }
    }
}

impl ServerMechanism for GssSpnego {
    type State = State;

    fn needs(&self) -> Needs {
        Needs::new().with::<UseKeytab>()
    }

    async fn step(
        &self,
        State(state): &mut State,
        cx: &mut ServerContext<'_>,
        input: &[u8],
    ) -> Result<ServerStep> {
        let (binding, expected) = end_point(cx);
        let (acceptor, token) = match mem::take(state) {
            Awaiting::Token(acceptor) => acceptor.step(input).await?,
            _ => Acceptor::start(cx, Mech::Spnego, expected, input).await?,
        };
        if !acceptor.is_established() {
            *state = Awaiting::Token(acceptor);
            return Ok(ServerStep::Challenge(token));
        }
        let VerifiedClient { principal, context } = acceptor.finish(cx, binding)?;
        cx.identify_exact(&principal, "").await?;
        let success = succeed(&context, token)?;
        if let Some(layer) = layer::implied(context)? {
            cx.set_layer(layer);
        }
        Ok(success)
    }
}

impl ServerMechanism for Gs2Krb5 {
    type State = ();

    fn needs(&self) -> Needs {
        Needs::new().with::<UseKeytab>()
    }

    async fn step(
        &self,
        _: &mut (),
        cx: &mut ServerContext<'_>,
        input: &[u8],
    ) -> Result<ServerStep> {
        let (header, bare) = Gs2Header::parse(input)?;
        cx.accept_gs2_header(&header)?;
        let token = gss::add_token_header(bare)
            .map_err(|status| Error::malformed("the token is not Kerberos").with_cause(status))?;
        let expected = ExpectedBinding::Data(binding::gs2(header.as_str(), cx.channel_binding()));
        let (acceptor, proof) = Acceptor::start(cx, Mech::Kerberos, expected, &token).await?;
        let VerifiedClient { principal, context } = acceptor.finish(cx, None)?;
        // Otherwise a GSSAPI token could be passed off here, under any header and authzid.
        if !context.has(Flags::CHANNEL_BOUND) {
            let text = "the client's token is not bound to its GS2 header";
            return Err(Error::new(ErrorKind::ChannelBinding, text));
        }
        cx.identify_exact(&principal, header.authzid()).await?;
        succeed(&context, proof)
    }
}

/// The binding that a client of GSSAPI or GSS-SPNEGO must match, if it sends one.
fn end_point(cx: &ServerContext<'_>) -> (Option<ChannelBinding>, ExpectedBinding) {
    match binding::end_point(cx.connection()) {
        _ if cx.binding_policy() == BindingPolicy::Disable => (None, ExpectedBinding::Unchecked),
        Some((binding, data)) => (Some(binding), ExpectedBinding::Data(data)),
        None => (None, ExpectedBinding::NoneMatches),
    }
}

/// Ends a mechanism in which the context's last token is the server's only proof.
fn succeed(context: &Context, proof: Message) -> Result<ServerStep> {
    if !context.has(Flags::MUTUAL) {
        let text = "the client did not ask for mutual authentication";
        return Err(Error::new(ErrorKind::TooWeak, text));
    }
    Ok(ServerStep::Success((!proof.is_empty()).then_some(proof)))
}

fn offer_layers(
    state: &mut Awaiting,
    cx: &ServerContext<'_>,
    mut client: VerifiedClient,
) -> Result<ServerStep> {
    let range = cx.layer_range();
    let offer = LayerMessage {
        layers: Protection::allowed(&client.context, &range)?,
        buffer: cx.limits().frame_len(),
        authzid: String::new(),
    };
    if offer.layers.is_empty() {
        let (least, most) = range.into_inner();
        let text = format!("the client's context has no layer of strength {least} to {most}");
        return Err(Error::new(ErrorKind::TooWeak, text));
    }
    let token = offer.wrap(&mut client.context)?;
    *state = Awaiting::Choice(client, offer.layers);
    Ok(ServerStep::Challenge(token))
}

async fn accept_choice(
    cx: &mut ServerContext<'_>,
    mut client: VerifiedClient,
    offered: &[Protection],
    input: &[u8],
) -> Result<ServerStep> {
    let choice = LayerMessage::unwrap(&mut client.context, input, ErrorKind::BadCredentials)?;
    // Clients made for Active Directory set the bit for signing beside the one for sealing.
    let chosen = choice.layers.first().filter(|it| offered.contains(it));
    let &chosen = chosen.ok_or_else(|| {
        let text = format!("the client chose {:?} from {offered:?}", choice.layers);
        Error::new(ErrorKind::TooWeak, text)
    })?;
    cx.identify_exact(&client.principal, &choice.authzid)
        .await?;
    if let Some(layer) = chosen.start(client.context, choice.buffer, cx.limits().frame_len())? {
        cx.set_layer(layer);
    }
    Ok(ServerStep::Success(None))
}
