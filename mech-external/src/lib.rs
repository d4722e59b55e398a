//! EXTERNAL ([RFC 4422 appendix A]): the transport has already identified the client.
//!
//! Use it with TLS client certificates, or with the peer credentials of a Unix socket. The server
//! logs in the connection's [external identity](sasl_core::Connection::with_external_identity)
//! and needs no callback. The mechanism is offered, and picked, only on a connection that has such
//! an identity; a client may also name it in its list of mechanisms.
//!
//! ```
//! # mod saslkit { pub use {mech_external as external, sasl_core::*}; }
//! use saslkit::external::External;
//! use saslkit::{Connection, Registry, Server};
//!
//! let server = Server::builder("ldap", "ldap.example.org", Registry::new().with(External::new()))
//!     .mechanisms("EXTERNAL")
//!     .build()?;
//! let connection = Connection::tls().with_external_identity("CN=ann,O=Example");
//! let mut session = server.session(&connection, "EXTERNAL")?;
//! let _success = session.start(Some(b""))?;
//! assert_eq!(session.properties().identity(), Some("CN=ann,O=Example"));
//! # Ok::<(), sasl_core::Error>(())
//! ```
//!
//! Needs the feature `external`, which is on by default.
//!
//! [RFC 4422 appendix A]: https://www.rfc-editor.org/rfc/rfc4422#appendix-A

use sasl_core::mechanism::{
    ClientContext, ClientMechanism, ClientStep, Feature, Info, Mechanism, Needs, ServerContext,
    ServerMechanism, Side, utf8,
};
use sasl_core::{Result, ServerStep};

/// The EXTERNAL mechanism.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct External;

impl External {
    /// Both sides of EXTERNAL.
    pub fn new() -> Self {
        Self
    }
}

impl Mechanism for External {
    fn info(&self) -> Info {
        Info::new("EXTERNAL")
            .with(Feature::External)
            .with(Feature::Authzid)
    }

    fn show(&self, _: Side, message: &[u8]) -> Option<String> {
        let authzid = utf8(message).ok().filter(|text| !text.contains('\0'))?;
        Some(authzid.to_owned())
    }
}

impl ClientMechanism for External {
    type State = ();

    fn needs(&self) -> Needs {
        Needs::new()
    }

    async fn step(&self, _: &mut (), cx: &mut ClientContext<'_>, _: &[u8]) -> Result<ClientStep> {
        if let Some(identity) = cx.connection().external_identity().map(str::to_owned) {
            cx.set_user(&identity);
        }
        Ok(ClientStep::Last(cx.authzid().unwrap_or_default().into()))
    }
}

impl ServerMechanism for External {
    type State = ();

    fn needs(&self) -> Needs {
        Needs::new()
    }

    async fn step(
        &self,
        _: &mut (),
        cx: &mut ServerContext<'_>,
        input: &[u8],
    ) -> Result<ServerStep> {
        cx.identify_external(utf8(input)?)?;
        Ok(ServerStep::Success(None))
    }
}
