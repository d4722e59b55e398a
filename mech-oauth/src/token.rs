//! What the application is asked, and what it answers.

use std::fmt::{self, Write};

use sasl_core::{Error, LoginContext, Query, Secret};

/// Asks a client for its bearer token. A callback can refresh it just when it is needed.
///
/// An empty token asks an OAUTHBEARER server which scope it wants (RFC 7628 section 4.3).
#[derive(Debug)]
#[non_exhaustive]
pub struct Token;

impl Query for Token {
    type Answer = Secret;

    fn description() -> String {
        "a bearer token; answer `oauth::Token`".into()
    }
}

/// Asks an OAUTHBEARER client for keys and values to send beside its token, such as Kafka's
/// `logicalCluster`.
///
/// A key is ASCII letters, other than `auth`, `host`, `port` and `user`. A value is ASCII text. A
/// server reads them with [`VerifyToken::extension`].
#[derive(Debug)]
#[non_exhaustive]
pub struct SendExtensions;

impl Query for SendExtensions {
    type Answer = Vec<(String, String)>;
}

/// Asks a server whose token this is.
#[derive(Debug)]
pub struct VerifyToken {
    pub(crate) token: Secret,
    pub(crate) authzid: Option<String>,
    pub(crate) port: Option<u16>,
    pub(crate) extensions: Vec<(String, String)>,
    pub(crate) context: LoginContext,
}

impl VerifyToken {
    /// The token, without `Bearer`. It is empty when the client only wants to learn the scope, and
    /// that login fails whatever you answer.
    pub fn token(&self) -> &Secret {
        &self.token
    }

    /// The name that the client sent. **Nothing has proved it**: accept the token's own subject.
    pub fn authzid(&self) -> Option<&str> {
        self.authzid.as_deref()
    }

    /// The login that asks.
    pub fn context(&self) -> &LoginContext {
        &self.context
    }

    /// The port that the client says it dialled. Only the application can check it, as a proxy may
    /// stand in between. The host has been checked already.
    pub fn port(&self) -> Option<u16> {
        self.port
    }

    /// The value of the first of the [extensions](Self::extensions) that has this key.
    pub fn extension(&self, key: &str) -> Option<&str> {
        let found = self.extensions().find(|&(sent, _)| sent == key);
        found.map(|(_, value)| value)
    }

    /// The keys and values that the client [sent](SendExtensions) beside its token. **The token's
    /// signature does not cover them**, so grant nothing on their word.
    pub fn extensions(&self) -> impl Iterator<Item = (&str, &str)> {
        self.extensions
            .iter()
            .map(|(key, value)| (&**key, &**value))
    }
}

impl Query for VerifyToken {
    type Answer = Verdict;

    fn description() -> String {
        "a way to check tokens; answer `oauth::VerifyToken`".into()
    }
}

/// A server's decision on a token.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Verdict(pub(crate) Result<String, Denial>);

impl Verdict {
    /// The token is valid, and was issued for this user.
    pub fn accept(user: impl Into<String>) -> Self {
        Self(Ok(user.into()))
    }

    /// The token is no good.
    pub fn deny(denial: Denial) -> Self {
        Self(Err(denial))
    }
}

/// What a server tells a client whose token it refuses (RFC 7628 section 3.2.2).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Denial {
    status: String,
    scope: Option<String>,
    openid_configuration: Option<String>,
    log_reason: Option<String>,
}

impl Denial {
    /// A denial with an OAuth error code, such as `insufficient_scope`.
    pub fn new(status: impl Into<String>) -> Self {
        Self {
            status: status.into(),
            scope: None,
            openid_configuration: None,
            log_reason: None,
        }
    }

    /// The token is unknown, expired or revoked.
    pub fn invalid_token() -> Self {
        Self::new("invalid_token")
    }

    /// Names a scope that would do.
    #[must_use]
    pub fn with_scope(mut self, scope: impl Into<String>) -> Self {
        self.scope = Some(scope.into());
        self
    }

    /// Gives the URL of the OpenID provider's configuration.
    #[must_use]
    pub fn with_openid_configuration(mut self, url: impl Into<String>) -> Self {
        self.openid_configuration = Some(url.into());
        self
    }

    /// Says why, in the login's error and so in the server's log. The client is not told. The text
    /// must not quote the token.
    #[must_use]
    pub fn with_log_reason(mut self, reason: impl Into<String>) -> Self {
        self.log_reason = Some(reason.into());
        self
    }

    pub(crate) fn to_error(&self) -> Error {
        let reason = self.log_reason.as_ref().unwrap_or(&self.status);
        Error::bad_credentials(format!("the token was refused: {reason}"))
    }

    pub(crate) fn to_json(&self) -> String {
        let members = [
            ("status", Some(&self.status)),
            ("scope", self.scope.as_ref()),
            ("openid-configuration", self.openid_configuration.as_ref()),
        ];
        let members = members
            .into_iter()
            .filter_map(|(key, value)| Some(format!(r#""{key}":"{}""#, JsonText(value?))));
        format!("{{{}}}", members.collect::<Vec<_>>().join(","))
    }
}

/// The inside of a JSON string (RFC 8259 section 7). Three strings are not worth a JSON library
/// in every user's build.
struct JsonText<'a>(&'a str);

impl fmt::Display for JsonText<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| match c {
            '"' | '\\' | ..='\x1f' => write!(f, "\\u{:04x}", u32::from(c)),
            _ => f.write_char(c),
        })
    }
}

/// The server's reason for refusing a token. A client finds it among the
/// [causes](sasl_core::Error::find_cause) of the login's error.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ServerDenial(pub(crate) String);

impl ServerDenial {
    /// The JSON as the server sent it, with `status` and often `scope`.
    pub fn json(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for ServerDenial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for ServerDenial {}
