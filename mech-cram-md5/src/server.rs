//! The server's side.

use std::hint::black_box;

use sasl_core::mechanism::{Needs, ServerContext, ServerMechanism, constant_time_eq};
use sasl_core::{Error, Result, ServerStep};

use crate::CramMd5;
use crate::keys::{Key, LookupKey};
use crate::message::Response;

#[derive(Debug, Default)]
pub struct State {
    challenge: Option<String>,
}

impl ServerMechanism for CramMd5 {
    type State = State;

    fn needs(&self) -> Needs {
        Needs::new().with::<LookupKey>()
    }

    async fn step(
        &self,
        state: &mut State,
        cx: &mut ServerContext<'_>,
        input: &[u8],
    ) -> Result<ServerStep> {
        let Some(challenge) = &state.challenge else {
            let challenge = ["<", &cx.nonce().await?, "@", cx.host(), ">"].concat();
            let message = state.challenge.insert(challenge).as_str().into();
            return Ok(ServerStep::Challenge(message));
        };

        let response = Response::parse(input)?;
        let user = cx.identify(response.name, "").await?;
        let context = cx.login_context();
        let key = cx.ask(LookupKey { user, context }).await?;

        // An unknown user costs the same work as a wrong password.
        let known = key.is_some();
        let key = key.unwrap_or_else(|| Key::from_bytes([0; 32]));
        let right = constant_time_eq(&key.sign(challenge.as_bytes()), &response.digest);
        match (known, black_box(right)) {
            (true, true) => Ok(ServerStep::Success(None)),
            (true, false) => Err(Error::bad_credentials("wrong password")),
            (false, _) => Err(Error::bad_credentials(
                "unknown user, or one with no CRAM-MD5 key",
            )),
        }
    }
}
