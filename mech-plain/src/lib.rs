//! PLAIN ([RFC 4616]): the client sends its name and its password.
//!
//! Use it inside TLS, when the server must see the password: to check it against a bcrypt hash,
//! PAM or a directory. Otherwise prefer SCRAM, where the server never learns the password. The
//! default policy allows PLAIN only on a confidential connection.
//!
//! The client needs a user and a password. The server asks [`VerifyPassword`].
//!
//! ```
//! # mod saslkit { pub use {mech_plain as plain, sasl_core::*}; }
//! use saslkit::plain::Plain;
//! use saslkit::{Client, Connection, Registry};
//!
//! let client = Client::builder("imap", "mail.example.org", Registry::new().with(Plain::new()))
//!     .user("ann")
//!     .password("sesame")
//!     .build()?;
//! let mut session = client.session(&Connection::tls(), ["PLAIN"])?;
//! assert_eq!(session.start()?, Some("\0ann\0sesame".into()));
//! # Ok::<(), sasl_core::Error>(())
//! ```
//!
//! Needs the feature `plain`, which is on by default.
//!
//! [RFC 4616]: https://www.rfc-editor.org/rfc/rfc4616

use sasl_core::mechanism::{
    ClientContext, ClientMechanism, ClientStep, Feature, Info, Mechanism, Needs, ServerContext,
    ServerMechanism, Side, utf8,
};
use sasl_core::query::{Password, UserName, VerifyPassword};
use sasl_core::{Error, ErrorKind, Message, Result, ServerStep};

/// The PLAIN mechanism.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Plain {
    any_bytes: bool,
}

impl Plain {
    /// Both sides of PLAIN.
    pub fn new() -> Self {
        Self::default()
    }

    /// Lets either side take a password that is not UTF-8, such as one in Latin-1, as Cyrus SASL
    /// does. The RFC forbids it.
    #[must_use]
    pub fn with_any_password_bytes(mut self) -> Self {
        self.any_bytes = true;
        self
    }

    /// `[authzid] NUL authcid NUL passwd` (section 2).
    fn parse<'a>(&self, message: &'a [u8]) -> Result<(&'a str, &'a str, &'a [u8])> {
        if !self.any_bytes {
            utf8(message)?;
        }
        let mut fields = message.split(|&byte| byte == 0);
        match [fields.next(), fields.next(), fields.next(), fields.next()] {
            [Some(authzid), Some(name), Some(password), None] => {
                Ok((utf8(authzid)?, utf8(name)?, password))
            }
            _ => Err(Error::malformed(
                "a PLAIN message must have exactly two NULs",
            )),
        }
    }
}

impl Mechanism for Plain {
    fn info(&self) -> Info {
        Info::new("PLAIN")
            .with(Feature::Plaintext)
            .with(Feature::Authzid)
    }

    fn show(&self, _: Side, message: &[u8]) -> Option<String> {
        let (authzid, name, _) = self.parse(message).ok()?;
        Some(format!("{authzid}\0{name}\0***"))
    }
}

impl ClientMechanism for Plain {
    type State = ();

    fn needs(&self) -> Needs {
        Needs::new().with::<UserName>().with::<Password>()
    }

    async fn step(&self, _: &mut (), cx: &mut ClientContext<'_>, _: &[u8]) -> Result<ClientStep> {
        let name = cx.user().await?;
        let password = cx.password().await?;
        if !self.any_bytes && utf8(password.expose()).is_err() {
            let text = "PLAIN can't carry a password that is not UTF-8";
            return Err(Error::new(ErrorKind::NoCredentials, text));
        }
        Ok(ClientStep::Last(Message::concat(&[
            cx.authzid().unwrap_or_default().as_bytes(),
            b"\0",
            name.as_bytes(),
            b"\0",
            password.expose(),
        ])))
    }
}

impl ServerMechanism for Plain {
    type State = ();

    fn needs(&self) -> Needs {
        Needs::new().with::<VerifyPassword>()
    }

    async fn step(
        &self,
        _: &mut (),
        cx: &mut ServerContext<'_>,
        input: &[u8],
    ) -> Result<ServerStep> {
        let (authzid, name, password) = self.parse(input)?;
        let user = cx.identify(name, authzid).await?;
        cx.verify_password(user, password.into()).await?;
        Ok(ServerStep::Success(None))
    }
}
