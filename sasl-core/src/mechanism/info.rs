//! How a mechanism describes itself.

use std::any::TypeId;
use std::borrow::Cow;
use std::fmt;

use crate::config::obstacle::MissingQuery;
use crate::query::callback::{Callbacks, Query};

/// What both sides of a mechanism have in common.
pub trait Mechanism: Send + Sync + 'static {
    /// The name and the features. It is read once, when a client or a server is built.
    fn info(&self) -> Info;

    /// A message as it may appear in a trace, with every secret and proof masked. For `None`, the
    /// default, nothing of it is shown; return that for a message that does not parse.
    fn show(&self, sender: Side, message: &[u8]) -> Option<String> {
        let _ = (sender, message);
        None
    }
}

/// One of the two parties to a login.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Side {
    /// The party that logs in.
    Client,
    /// The party that decides.
    Server,
}

/// A mechanism's name and what it can do, by which a policy judges it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Info {
    name: Cow<'static, str>,
    features: u32,
    max_ssf: u32,
}

impl Info {
    /// A mechanism with no features, in which the client speaks first. The name is 1 to 20
    /// capital letters, digits, `-` and `_` (RFC 4422 section 3.1).
    pub fn new(name: impl Into<Cow<'static, str>>) -> Self {
        Self {
            name: name.into(),
            features: 0,
            max_ssf: 0,
        }
    }

    /// Adds a feature.
    #[must_use]
    pub fn with(mut self, feature: Feature) -> Self {
        self.features |= 1 << feature as u32;
        self
    }

    /// Adds a feature if `condition` holds.
    #[must_use]
    pub fn with_if(self, condition: bool, feature: Feature) -> Self {
        if condition { self.with(feature) } else { self }
    }

    /// Declares the strongest security layer that the mechanism can negotiate.
    #[must_use]
    pub fn with_max_ssf(mut self, ssf: u32) -> Self {
        self.max_ssf = ssf;
        self
    }

    /// The mechanism's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn owned_name(&self) -> Cow<'static, str> {
        self.name.clone()
    }

    /// Whether the mechanism has a feature.
    pub fn has(&self, feature: Feature) -> bool {
        self.features & (1 << feature as u32) != 0
    }

    /// The strongest security layer that the mechanism can negotiate: 0 when it has none.
    pub fn max_ssf(&self) -> u32 {
        self.max_ssf
    }
}

/// Something that is true of a mechanism.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Feature {
    /// The server speaks first. An initial response is an error.
    ServerFirst,
    /// With `ServerFirst`: the server takes an initial response after all. Our client sends none.
    OptionalInitialResponse,
    /// It can carry an authzid.
    Authzid,
    /// It sends a password or a bearer token that an eavesdropper could use as it is.
    Plaintext,
    /// It proves no identity. It is used only when a list of mechanisms names it.
    Anonymous,
    /// It relies on the connection's external identity.
    External,
    /// The server proves itself before the client's side is done.
    Mutual,
    /// It always binds to the channel, as the `-PLUS` mechanisms do.
    BindsChannel,
    /// It binds to the channel when asked to, under the same name.
    MayBindChannel,
    /// It is kept for old peers, and something better exists.
    Legacy,
}

/// The queries without which one side of a mechanism can't work.
#[derive(Clone, Default)]
pub struct Needs(Vec<MissingQuery>);

impl Needs {
    /// No queries.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds the query `Q`.
    #[must_use]
    pub fn with<Q: Query>(mut self) -> Self {
        self.0.push(MissingQuery {
            query: TypeId::of::<Q>(),
            description: Q::description,
        });
        self
    }

    /// The queries that nothing answers.
    pub(crate) fn unmet(&self, callbacks: &Callbacks) -> Vec<MissingQuery> {
        let needs = self.0.iter().copied();
        needs
            .filter(|need| !callbacks.answers(need.query))
            .collect()
    }
}

impl fmt::Debug for Needs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(&self.0).finish()
    }
}

/// Whether `name` is 1 to 20 capital letters, digits, `-` and `_` (RFC 4422 section 3.1).
pub fn is_mechanism_name(name: &str) -> bool {
    (1..=20).contains(&name.len())
        && name
            .bytes()
            .all(|b| matches!(b, b'A'..=b'Z' | b'0'..=b'9' | b'-' | b'_'))
}
