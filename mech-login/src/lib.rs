//! LOGIN ([draft-murchison-sasl-login]): the server prompts for a name, then for a password.
//!
//! **Legacy.** It was never standardized, shows the password to the server as PLAIN does, takes
//! two more round trips, and can't carry an authzid. Use SCRAM-SHA-256, or PLAIN inside TLS. LOGIN
//! is for old mail programs that know nothing else.
//!
//! The client needs a user and a password. The server asks [`VerifyPassword`].
//!
//! ```
//! # mod saslkit { pub use {mech_login as login, sasl_core::*}; }
//! use saslkit::login::Login;
//! use saslkit::{Client, Connection, Registry};
//!
//! let client = Client::builder("smtp", "mail.example.org", Registry::new().with(Login::new()))
//!     .user("ann")
//!     .password("sesame")
//!     .build()?;
//! let mut session = client.session(&Connection::tls(), ["LOGIN"])?;
//! assert_eq!(session.step(b"Username:")?, "ann".into());
//! assert_eq!(session.step(b"Password:")?, "sesame".into());
//! # Ok::<(), sasl_core::Error>(())
//! ```
//!
//! Needs the feature `login`, which is on by default.
//!
//! [draft-murchison-sasl-login]: https://datatracker.ietf.org/doc/html/draft-murchison-sasl-login-00

use sasl_core::mechanism::{
    ClientContext, ClientMechanism, ClientStep, Feature, Info, Mechanism, Needs, ServerContext,
    ServerMechanism, Side, utf8,
};
use sasl_core::query::{Password, UserName, VerifyPassword};
use sasl_core::{Result, ServerStep};

use state::{ClientState, ServerState};

/// The LOGIN mechanism.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Login;

impl Login {
    /// Both sides of LOGIN.
    pub fn new() -> Self {
        Self
    }
}

impl Mechanism for Login {
    fn info(&self) -> Info {
        Info::new("LOGIN")
            .with(Feature::ServerFirst)
            .with(Feature::OptionalInitialResponse)
            .with(Feature::Plaintext)
            .with(Feature::Legacy)
    }

    // A name can't be told from a password by its looks, so only prompts are shown.
    fn show(&self, sender: Side, message: &[u8]) -> Option<String> {
        (sender == Side::Server).then(|| String::from_utf8_lossy(message).into_owned())
    }
}

impl ClientMechanism for Login {
    type State = ClientState;

    fn needs(&self) -> Needs {
        Needs::new().with::<UserName>().with::<Password>()
    }

    // Servers word their prompts as they like, so only the order counts (section 2.1).
    async fn step(
        &self,
        state: &mut ClientState,
        cx: &mut ClientContext<'_>,
        _prompt: &[u8],
    ) -> Result<ClientStep> {
        if state.name_sent {
            return Ok(ClientStep::Last(cx.password().await?.expose().into()));
        }
        state.name_sent = true;
        Ok(ClientStep::Continue(cx.user().await?.into()))
    }
}

impl ServerMechanism for Login {
    type State = ServerState;

    fn needs(&self) -> Needs {
        Needs::new().with::<VerifyPassword>()
    }

    async fn step(
        &self,
        state: &mut ServerState,
        cx: &mut ServerContext<'_>,
        input: &[u8],
    ) -> Result<ServerStep> {
        if let Some(user) = state.user.take() {
            cx.verify_password(user, input.into()).await?;
            Ok(ServerStep::Success(None))
        } else if state.name_asked || cx.is_initial_response() {
            state.user = Some(cx.identify(utf8(input)?, "").await?);
            Ok(ServerStep::Challenge("Password:".into()))
        } else {
            state.name_asked = true;
            Ok(ServerStep::Challenge("Username:".into()))
        }
    }
}

/// In a module of their own, so that users can't name them.
mod state {
    #[derive(Debug, Default)]
    pub struct ClientState {
        pub(crate) name_sent: bool,
    }

    #[derive(Debug, Default)]
    pub struct ServerState {
        pub(crate) name_asked: bool,
        pub(crate) user: Option<sasl_core::User>,
    }
}
