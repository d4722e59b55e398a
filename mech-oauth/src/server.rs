//! The server's side.

use sasl_core::mechanism::{Needs, ServerContext, ServerMechanism, UnknownHost};
use sasl_core::{Error, Result, ServerStep};

use crate::message::{Dialect, Request};
use crate::token::{Denial, VerifyToken};
use crate::{OAuthBearer, XOAuth2};

/// The session itself remembers a refusal.
#[derive(Debug, Default)]
pub struct State;

impl ServerMechanism for OAuthBearer {
    type State = State;

    fn needs(&self) -> Needs {
        Needs::new().with::<VerifyToken>()
    }

    async fn step(
        &self,
        _: &mut State,
        cx: &mut ServerContext<'_>,
        input: &[u8],
    ) -> Result<ServerStep> {
        step(Dialect::Standard, cx, input).await
    }
}

impl ServerMechanism for XOAuth2 {
    type State = State;

    fn needs(&self) -> Needs {
        Needs::new().with::<VerifyToken>()
    }

    async fn step(
        &self,
        _: &mut State,
        cx: &mut ServerContext<'_>,
        input: &[u8],
    ) -> Result<ServerStep> {
        step(Dialect::XOAuth2, cx, input).await
    }
}

async fn step(dialect: Dialect, cx: &mut ServerContext<'_>, input: &[u8]) -> Result<ServerStep> {
    let request = Request::parse(dialect, input)?;
    cx.claim_name(&request.authzid).await?;
    if let Some(host) = request.host.filter(|host| !cx.is_own_host(host)) {
        let text = format!("the token was sent for another host than {:?}", cx.host());
        let error = Error::bad_credentials(text).with_cause(UnknownHost::new(host));
        return Ok(refuse(cx, &Denial::new("invalid_request"), error));
    }
    let extensions = request.extensions.iter();
    let query = VerifyToken {
        token: request.token.into(),
        authzid: Some(request.authzid.clone()).filter(|name| !name.is_empty()),
        port: request.port,
        extensions: extensions
            .map(|&(key, value)| (key.into(), value.into()))
            .collect(),
        context: cx.login_context(),
    };
    Ok(match cx.ask(query).await?.0 {
        Ok(_) if request.token.is_empty() => {
            let error = Error::bad_credentials("the token is empty");
            refuse(cx, &Denial::invalid_token(), error)
        }
        Ok(owner) => {
            cx.identify_exact(&owner, &request.authzid).await?;
            ServerStep::Success(None)
        }
        Err(denial) => refuse(cx, &denial, denial.to_error()),
    })
}

/// The client gets the denial, and the log gets the error.
fn refuse(cx: &mut ServerContext<'_>, denial: &Denial, error: Error) -> ServerStep {
    cx.fail_after_challenge(error);
    ServerStep::Challenge(denial.to_json().into())
}
