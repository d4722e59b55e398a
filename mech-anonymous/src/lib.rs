//! ANONYMOUS ([RFC 4505]): a login that proves nothing, for guests.
//!
//! Neither side uses it unless its list of mechanisms names it. After success the session has no
//! [identity](sasl_core::Properties::identity), so a guest can't be taken for a user. The client
//! may leave a [`Trace`] for the server's log.
//!
//! ```
//! # mod saslkit { pub use mech_anonymous as anonymous; pub use sasl_core::*; }
//! use saslkit::anonymous::{Anonymous, Trace};
//! use saslkit::{Connection, Registry, Server};
//!
//! let server = Server::builder("imap", "mail.example.org", Registry::new().with(Anonymous::new()))
//!     .mechanisms("ANONYMOUS")
//!     .build()?;
//! let mut session = server.session(&Connection::cleartext(), "ANONYMOUS")?;
//! let _success = session.start(Some(b"ann@example.org"))?;
//!
//! let properties = session.properties();
//! assert_eq!(properties.identity(), None);
//! assert_eq!(properties.extension().map(Trace::as_str), Some("ann@example.org"));
//! # Ok::<(), saslkit::Error>(())
//! ```
//!
//! Needs the feature `anonymous`, which is on by default.
//!
//! [RFC 4505]: https://www.rfc-editor.org/rfc/rfc4505

use sasl_core::mechanism::{
    ClientContext, ClientMechanism, ClientStep, Feature, Info, Mechanism, Needs, ServerContext,
    ServerMechanism, Side, utf8,
};
use sasl_core::{Error, ErrorKind, Query, Result, ServerStep};
use stringprep::tables;

/// The ANONYMOUS mechanism.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Anonymous;

impl Anonymous {
    /// Both sides of ANONYMOUS.
    pub fn new() -> Self {
        Self
    }
}

/// Asks a client for its trace: an email address, or a word that the server's operator can
/// follow up. If nothing answers, the trace is empty, or `anonymous` for a server that asks again.
#[derive(Debug)]
#[non_exhaustive]
pub struct TraceText;

impl Query for TraceText {
    type Answer = String;
}

/// What a guest said about itself, as an [extension](sasl_core::Properties::extension) on the
/// server. Nothing has verified it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trace(String);

impl Trace {
    /// The text: 1 to 255 characters, none of them a control character.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl Mechanism for Anonymous {
    fn info(&self) -> Info {
        Info::new("ANONYMOUS").with(Feature::Anonymous)
    }

    fn show(&self, _: Side, message: &[u8]) -> Option<String> {
        let trace = utf8(message).ok().filter(|text| check(text).is_ok())?;
        Some(trace.to_owned())
    }
}

impl ClientMechanism for Anonymous {
    type State = ();

    fn needs(&self) -> Needs {
        Needs::new()
    }

    async fn step(
        &self,
        _: &mut (),
        cx: &mut ClientContext<'_>,
        input: &[u8],
    ) -> Result<ClientStep> {
        if !input.is_empty() {
            return Err(Error::malformed("ANONYMOUS has no challenge"));
        }
        // 389 Directory Server takes an empty message for none, and asks until it gets a word.
        if cx.has_challenge() {
            return Ok(ClientStep::Last("anonymous".into()));
        }
        let trace = cx.ask_optional(TraceText).await?.unwrap_or_default();
        check(&trace).map_err(|problem| Error::new(ErrorKind::Config, problem))?;
        Ok(match trace.is_empty() {
            true => ClientStep::MaybeLast(trace.into()),
            false => ClientStep::Last(trace.into()),
        })
    }
}

impl ServerMechanism for Anonymous {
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
        let trace = utf8(input)?;
        check(trace).map_err(Error::malformed)?;
        if !trace.is_empty() {
            cx.set_extension(Trace(trace.to_owned()));
        }
        Ok(ServerStep::Success(None))
    }
}

/// The length of section 2, and the "trace" profile of section 3.
fn check(trace: &str) -> Result<(), &'static str> {
    const PROHIBITED: [fn(char) -> bool; 7] = [
        tables::ascii_control_character,
        tables::non_ascii_control_character,
        tables::private_use,
        tables::non_character_code_point,
        tables::inappropriate_for_plain_text,
        tables::change_display_properties_or_deprecated,
        tables::tagging_character,
    ];
    let right_to_left = tables::bidi_r_or_al;

    if trace.chars().count() > 255 {
        Err("the trace has more than 255 characters")
    } else if PROHIBITED.iter().any(|&table| trace.contains(table)) {
        Err("the trace has a control character or another prohibited one")
    } else if trace.contains(right_to_left)
        && (trace.contains(tables::bidi_l)
            || !trace.starts_with(right_to_left)
            || !trace.ends_with(right_to_left))
    {
        Err("the trace mixes writing directions")
    } else {
        Ok(())
    }
}
