//! The client's side.

use sasl_core::mechanism::{ClientContext, ClientMechanism, ClientStep, Needs};
use sasl_core::query::{Password, UserName};
use sasl_core::{Error, Result};

use crate::CramMd5;
use crate::keys::Key;
use crate::message::Response;

impl ClientMechanism for CramMd5 {
    type State = ();

    fn needs(&self) -> Needs {
        Needs::new().with::<UserName>().with::<Password>()
    }

    async fn step(
        &self,
        _: &mut (),
        cx: &mut ClientContext<'_>,
        challenge: &[u8],
    ) -> Result<ClientStep> {
        if challenge.is_empty() {
            return Err(Error::malformed("the CRAM-MD5 challenge is empty"));
        }
        let name = &cx.user().await?;
        let digest = Key::derive(&cx.password().await?).sign(challenge);
        Ok(ClientStep::Last(Response { name, digest }.encode()))
    }
}
