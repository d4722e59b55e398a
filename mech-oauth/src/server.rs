//! The server's side.

use sasl_core::mechanism::{Needs, ServerContext, ServerMechanism};
use sasl_core::{Error, Result, ServerStep};

use crate::message::{Dialect, Request};
use crate::token::{Denial, VerifyToken};
use crate::{OAuthBearer, XOAuth2};

#[derive(Debug, Default)]
pub struct State {
    /// The failure to report once the client has answered the denial.
    refusal: Option<Error>,
}

impl ServerMechanism for OAuthBearer {
    type State = State;

    fn needs(&self) -> Needs {
        Needs::new().with::<VerifyToken>()
    }

    async fn step(
        &self,
        state: &mut State,
        cx: &mut ServerContext<'_>,
        input: &[u8],
    ) -> Result<ServerStep> {
        step(Dialect::Standard, state, cx, input).await
    }
}

impl ServerMechanism for XOAuth2 {
    type State = State;

    fn needs(&self) -> Needs {
        Needs::new().with::<VerifyToken>()
    }

    async fn step(
        &self,
        state: &mut State,
        cx: &mut ServerContext<'_>,
        input: &[u8],
    ) -> Result<ServerStep> {
        step(Dialect::XOAuth2, state, cx, input).await
    }
}

async fn step(
    dialect: Dialect,
    state: &mut State,
    cx: &mut ServerContext<'_>,
    input: &[u8],
) -> Result<ServerStep> {
    if let Some(refusal) = &state.refusal {
        return Err(refusal.clone());
    }
    let mut refuse = |denial: Denial, why: String| {
        state.refusal = Some(Error::bad_credentials(why));
        Ok(ServerStep::Challenge(denial.to_json().into()))
    };

    let request = Request::parse(dialect, input)?;
    if let Some(host) = request.host.filter(|host| !cx.is_own_host(host)) {
        let why = format!("the token was sent for {host:?}; if that is us, add a `Builder::alias`");
        return refuse(Denial::new("invalid_request"), why);
    }
    let query = VerifyToken {
        token: request.token.into(),
        authzid: Some(request.authzid.clone()).filter(|name| !name.is_empty()),
        port: request.port,
    };
    match cx.ask(query).await?.0 {
        Ok(_) if request.token.is_empty() => {
            refuse(Denial::invalid_token(), "the token is empty".into())
        }
        Ok(owner) => {
            cx.identify_exact(&owner, &request.authzid).await?;
            Ok(ServerStep::Success(None))
        }
        Err(denial) => {
            let why = format!("the token was refused: {}", denial.status);
            refuse(denial, why)
        }
    }
}
