//! The clients' side.

use std::mem;

use sasl_core::mechanism::{ClientContext, ClientMechanism, ClientStep, Needs};
use sasl_core::{BindingPolicy, Error, ErrorKind, Message, Result};

use crate::credentials::UseCredentials;
use crate::gss::{self, Context, Flags, Mech};
use crate::initiator::{Initiator, Request};
use crate::layer::{self, MAX_SSF, Protection};
use crate::message::LayerMessage;
use crate::{Gs2Krb5, GssSpnego, Gssapi, binding};

/// What a client waits for.
#[derive(Debug, Default)]
pub struct State(Awaiting);

#[derive(Debug, Default)]
enum Awaiting {
    #[default]
    Start,
    Token(Initiator),
    /// In GSSAPI only.
    Offer(Context),
}

impl State {
    fn await_token(&mut self, (initiator, token): (Initiator, Message)) -> ClientStep {
        self.0 = Awaiting::Token(initiator);
        ClientStep::Continue(token)
    }
}

impl ClientMechanism for Gssapi {
    type State = State;

    fn needs(&self) -> Needs {
        Needs::new().with::<UseCredentials>()
    }

    async fn step(
        &self,
        state: &mut State,
        cx: &mut ClientContext<'_>,
        input: &[u8],
    ) -> Result<ClientStep> {
        match mem::take(&mut state.0) {
            Awaiting::Start => {
                let may_seal = wants_layer(cx) && *cx.layer_range().end() > 1;
                let protection = if may_seal {
                    Protection::Seal
                } else {
                    // RFC 4752 section 3.1 wants integrity even with no layer.
                    Protection::Sign
                };
                let request = request(cx, Mech::Kerberos, protection)?;
                Ok(state.await_token(Initiator::start(cx, request).await?))
            }
            Awaiting::Token(initiator) => {
                let (initiator, token) = initiator.step(input).await?;
                state.0 = Awaiting::Offer(initiator.finish(cx)?);
                Ok(ClientStep::Continue(token))
            }
            Awaiting::Offer(context) => choose_layer(cx, context, input).map(ClientStep::Last),
        }
    }
}

impl ClientMechanism for GssSpnego {
    type State = State;

    fn needs(&self) -> Needs {
        Needs::new().with::<UseCredentials>()
    }

    async fn step(
        &self,
        state: &mut State,
        cx: &mut ClientContext<'_>,
        input: &[u8],
    ) -> Result<ClientStep> {
        let Awaiting::Token(initiator) = mem::take(&mut state.0) else {
            // The key's strength is not known yet, so seal only if any key would be allowed, or
            // nothing else is.
            let protection = match cx.layer_range().into_inner() {
                _ if !wants_layer(cx) => Protection::None,
                (0 | 1, most) if most < MAX_SSF => Protection::Sign,
                _ => Protection::Seal,
            };
            let request = request(cx, Mech::Spnego, protection)?;
            return Ok(state.await_token(Initiator::start(cx, request).await?));
        };
        let (initiator, token) = initiator.step(input).await?;
        if !initiator.is_established() {
            return Ok(state.await_token((initiator, token)));
        }
        if let Some(layer) = layer::implied(initiator.finish(cx)?)? {
            cx.set_layer(layer);
        }
        Ok(if token.is_empty() {
            ClientStep::Verified
        } else {
            ClientStep::Last(token)
        })
    }
}

impl ClientMechanism for Gs2Krb5 {
    type State = State;

    fn needs(&self) -> Needs {
        Needs::new().with::<UseCredentials>()
    }

    async fn step(
        &self,
        state: &mut State,
        cx: &mut ClientContext<'_>,
        input: &[u8],
    ) -> Result<ClientStep> {
        if let Awaiting::Token(initiator) = mem::take(&mut state.0) {
            let (initiator, _) = initiator.step(input).await?;
            initiator.finish(cx)?;
            return Ok(ClientStep::Verified);
        }
        let header = cx.gs2_header()?;
        let request = Request {
            mech: Mech::Kerberos,
            flags: Flags::NONE,
            binding: Some(binding::gs2(&header, cx.channel_binding())),
        };
        let (initiator, token) = Initiator::start(cx, request).await?;
        let bare = gss::strip_token_header(&token).map_err(|status| {
            Error::new(ErrorKind::NoCredentials, "the token has no header").with_cause(status)
        })?;
        Ok(state.await_token((initiator, Message::concat(&[header.as_bytes(), &bare]))))
    }
}

/// Inside TLS a layer adds nothing, and Active Directory refuses one.
fn wants_layer(cx: &ClientContext<'_>) -> bool {
    let (least, most) = cx.layer_range().into_inner();
    least > 0 || (most > 0 && !cx.connection().is_confidential())
}

/// The request of GSSAPI and GSS-SPNEGO. They bind only when the policy requires it, as a server
/// that expects another type, or sits behind a TLS proxy, would refuse the login.
fn request(cx: &mut ClientContext<'_>, mech: Mech, protection: Protection) -> Result<Request> {
    let mut request = Request {
        mech,
        flags: protection.flags(),
        binding: None,
    };
    if cx.binding_policy() == BindingPolicy::Require {
        let (binding, data) = binding::end_point(cx.connection()).ok_or_else(|| {
            let text = "it binds only with tls-server-end-point, which this connection lacks";
            Error::new(ErrorKind::NoCredentials, text)
        })?;
        cx.set_channel_binding(binding);
        request.binding = Some(data);
    }
    Ok(request)
}

fn choose_layer(cx: &mut ClientContext<'_>, mut context: Context, input: &[u8]) -> Result<Message> {
    let offer = LayerMessage::unwrap(&mut context, input, ErrorKind::ServerNotVerified)?;
    if !offer.authzid.is_empty() {
        return Err(Error::malformed("the offer of layers is not 4 bytes long"));
    }
    let allowed = Protection::allowed(&context, &cx.layer_range())?;
    let mut common = allowed.iter().filter(|layer| offer.layers.contains(layer));
    let chosen = if wants_layer(cx) {
        common.next()
    } else {
        common.next_back()
    };
    let &chosen = chosen.ok_or_else(|| {
        let text = format!(
            "the server offers the layers {:?}, but the policy and the connection allow {allowed:?}",
            offer.layers
        );
        Error::new(ErrorKind::TooWeak, text)
    })?;

    let choice = LayerMessage {
        layers: vec![chosen],
        buffer: cx.limits().frame_len(),
        authzid: cx.authzid().unwrap_or_default().to_owned(),
    };
    let token = choice.wrap(&mut context)?;
    if let Some(layer) = chosen.start(context, offer.buffer, choice.buffer)? {
        cx.set_layer(layer);
    }
    Ok(token)
}
