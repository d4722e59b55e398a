//! POP3's APOP (RFC 1939 section 7) as a mechanism, so that it passes the same gate as the others.
//! No client can ask for it by name.

use md5::{Digest, Md5};
use saslkit::mechanism::{
    Info, Mechanism, Needs, ServerContext, ServerMechanism, constant_time_eq, utf8,
};
use saslkit::store::{Scheme, Store, StoredSecret};
use saslkit::{Error, LoginContext, Query, Responder, Result, Secret, ServerStep, User};

use super::stores::ApplicationFirst;

pub(crate) const NAME: &str = "APOP";

/// The challenge that the application sent, as a value on the connection.
pub(crate) struct Challenge(pub(crate) Vec<u8>);

pub(super) struct Apop;

impl Mechanism for Apop {
    fn info(&self) -> Info {
        Info::new(NAME)
    }
}

impl ServerMechanism for Apop {
    type State = ();

    fn needs(&self) -> Needs {
        Needs::new().with::<LookupPassword>()
    }

    async fn step(
        &self,
        _: &mut (),
        cx: &mut ServerContext<'_>,
        input: &[u8],
    ) -> Result<ServerStep> {
        let malformed = || Error::malformed("expected a name, a space and 32 hex digits");
        let (name, digits) = utf8(input)?.rsplit_once(' ').ok_or_else(malformed)?;
        let mut digest = [0; 16];
        hex::decode_to_slice(digits, &mut digest).map_err(|_| malformed())?;

        let user = cx.identify(name, "").await?;
        let password = cx.ask(LookupPassword(user, cx.login_context())).await?;
        let Challenge(challenge) = cx.connection().value().ok_or_else(malformed)?;
        let expected = Md5::new_with_prefix(challenge)
            .chain_update(password.as_ref().map_or(&[][..], Secret::expose))
            .finalize();
        match constant_time_eq(&expected, &digest) && password.is_some() {
            true => Ok(ServerStep::Success(None)),
            false => Err(Error::bad_credentials(
                "wrong password, or a user who is unknown or has no clear password",
            )),
        }
    }
}

pub(super) struct LookupPassword(User, LoginContext);

impl Query for LookupPassword {
    type Answer = Option<Secret>;
}

impl Responder<LookupPassword> for ApplicationFirst {
    async fn respond(
        &self,
        LookupPassword(user, context): LookupPassword,
    ) -> Result<Option<Secret>> {
        let secrets = self.lookup_with_context(&user, &context).await?;
        Ok(
            match secrets.as_ref().and_then(|it| it.get(Scheme::Plain)) {
                Some(StoredSecret::Plain(password)) if password.is_valid_password() => {
                    Some(password.clone())
                }
                _ => None,
            },
        )
    }
}
