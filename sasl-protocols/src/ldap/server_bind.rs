//! The server's side of the bind operation, without I/O.

use std::mem;

use sasl_core::layer::SecurityLayer;
use sasl_core::task::run_blocking;
use sasl_core::{
    Connection, Error, ErrorKind, Message, Properties, Result, Server, ServerSession, ServerStep,
};

use super::binding::with_openldap_form;
use super::code::ResultCode;

/// Who one connection is bound as, for a server that reads and writes its own BER.
///
/// Keep one for each connection, pass it every bind request, and send the [`BindReply`]. It takes
/// care of binds in several steps, rebinds and aborts: from the start of any bind until its
/// success, the connection is anonymous (RFC 4513 section 4).
///
/// ```
/// use sasl_core::Server;
/// use sasl_protocols::ldap::{ResultCode, ServerBind};
/// # use sasl_core::{Connection, Registry, query::VerifyPassword};
///
/// # let registry = Registry::new().with(mech_plain::Plain::new());
/// # let server = Server::builder("ldap", "localhost", registry)
/// #     .callback(|query: VerifyPassword| Ok(query.matches(&"pencil".into())))
/// #     .build()?;
/// let mut bind = ServerBind::new(&server, &Connection::tls());
///
/// let reply = bind.sasl("PLAIN", Some(b"\0ann\0pencil"));
/// assert_eq!(reply.code(), ResultCode::SUCCESS);
/// assert_eq!(bind.who_am_i(), "u:ann");
///
/// let reply = bind.simple("ann", b"crayon");
/// assert_eq!(reply.code(), ResultCode::INVALID_CREDENTIALS);
/// assert!(bind.properties().is_none());
/// # Ok::<(), sasl_core::Error>(())
/// ```
#[derive(Debug)]
pub struct ServerBind {
    server: Server,
    connection: Connection,
    state: State,
    failures: u32,
}

#[derive(Debug, Default)]
enum State {
    #[default]
    Anonymous,
    InProgress(Box<dyn ServerSession>),
    Bound(Box<Properties>),
}

impl ServerBind {
    /// An anonymous connection.
    pub fn new(server: &Server, connection: &Connection) -> Self {
        Self {
            server: server.clone(),
            connection: for_server(connection),
            state: State::Anonymous,
            failures: 0,
        }
    }

    /// The values of `supportedSASLMechanisms` in the root DSE.
    pub fn mechanisms(&self) -> Vec<&str> {
        self.server.mechanisms(&self.connection)
    }

    /// Answers a SASL bind request. Absent and empty credentials differ. The request's name has no
    /// meaning (RFC 4513 section 5.2.1.2).
    pub fn sasl(&mut self, mechanism: &str, credentials: Option<&[u8]>) -> BindReply {
        let result = run_blocking(self.step(mechanism, credentials));
        self.reply(result)
    }

    /// Like [`sasl`](Self::sasl), for async callers and callbacks.
    pub async fn sasl_async(&mut self, mechanism: &str, credentials: Option<&[u8]>) -> BindReply {
        let result = self.step(mechanism, credentials).await;
        self.reply(result)
    }

    /// Answers a simple bind request, through [`Server::verify_password`].
    ///
    /// With an empty name and password the bind is anonymous. A name with no password is refused.
    /// The name is checked as it came: to take DNs, answer the query
    /// [`Canonicalize`](sasl_core::query::Canonicalize).
    pub fn simple(&mut self, name: &str, password: &[u8]) -> BindReply {
        let result = run_blocking(self.verify(name, password));
        self.reply(result)
    }

    /// Like [`simple`](Self::simple), for async callers and callbacks.
    pub async fn simple_async(&mut self, name: &str, password: &[u8]) -> BindReply {
        let result = self.verify(name, password).await;
        self.reply(result)
    }

    /// Answers a bind request that you refuse yourself, as for its version or a critical control.
    pub fn refuse(&mut self, code: ResultCode, diagnostic: &'static str) -> BindReply {
        self.make_anonymous();
        let error = Error::new(ErrorKind::Protocol, diagnostic);
        let refuses = !matches!(
            code,
            ResultCode::SUCCESS | ResultCode::SASL_BIND_IN_PROGRESS
        );
        BindReply {
            code: if refuses { code } else { ResultCode::OTHER },
            diagnostic,
            ..self.reply(Err(error))
        }
    }

    /// Describes the connection anew, as after StartTLS. It becomes anonymous.
    pub fn set_connection(&mut self, connection: &Connection) {
        self.make_anonymous();
        self.connection = for_server(connection);
    }

    /// Whether a bind awaits its next step. Until then a client may send nothing else.
    pub fn is_in_progress(&self) -> bool {
        matches!(self.state, State::InProgress(_))
    }

    /// The login that the connection is bound with. After the ANONYMOUS mechanism there is one, but
    /// it has no [identity](Properties::identity).
    pub fn properties(&self) -> Option<&Properties> {
        match &self.state {
            State::Bound(properties) => Some(properties),
            _ => None,
        }
    }

    /// The answer to "Who am I?" (RFC 4532): `u:` and a user's name, `dn:` and an external
    /// identity, or nothing for an anonymous connection.
    pub fn who_am_i(&self) -> String {
        let Some((login, identity)) = self.properties().and_then(|p| Some((p, p.identity()?)))
        else {
            return String::new();
        };
        // The identity can't tell its own form: a user's name may seem to have a prefix.
        let authzid = login.authzid().unwrap_or_default();
        if authzid.starts_with(DN_PREFIX) {
            return authzid.to_owned();
        }
        let own = Some(identity) == login.authcid() && !authzid.starts_with(USER_PREFIX);
        match own && login.is_external() {
            true => [DN_PREFIX, identity].concat(),
            false => [USER_PREFIX, identity].concat(),
        }
    }

    /// How many binds have failed, or were given up half way. Close the connection after a few.
    pub fn failures(&self) -> u32 {
        self.failures
    }

    async fn step(&mut self, mechanism: &str, credentials: Option<&[u8]>) -> Result<BindReply> {
        let (mut session, step) = match mem::take(&mut self.state) {
            State::InProgress(mut session)
                if session.mechanism().eq_ignore_ascii_case(mechanism) =>
            {
                let step = session.step_async(credentials.unwrap_or_default()).await?;
                (session, step)
            }
            State::InProgress(mut session) if mechanism.is_empty() => {
                return Err(session.fail(given_up()));
            }
            earlier => {
                self.end(earlier);
                let mut session = match self.server.session(&self.connection, mechanism) {
                    Err(error) if self.lacks_identity_for(mechanism) => {
                        return Ok(BindReply {
                            code: ResultCode::INAPPROPRIATE_AUTHENTICATION,
                            ..self.reply(Err(error))
                        });
                    }
                    session => session?,
                };
                // Net::LDAP sends empty credentials where it means none.
                let initial = credentials.filter(|c| !c.is_empty() || session.is_client_first());
                let step = session.start_async(initial).await?;
                (session, step)
            }
        };
        match step {
            ServerStep::Challenge(challenge) => {
                self.state = State::InProgress(session);
                Ok(BindReply {
                    credentials: Some(challenge),
                    ..BindReply::new(ResultCode::SASL_BIND_IN_PROGRESS)
                })
            }
            ServerStep::Success(credentials) => {
                self.state = State::Bound(Box::new(session.properties().clone()));
                Ok(BindReply {
                    credentials,
                    layer: session.take_layer(),
                    ..BindReply::new(ResultCode::SUCCESS)
                })
            }
            _ => Err(Error::new(ErrorKind::Misuse, "LDAP has no such step")),
        }
    }

    async fn verify(&mut self, name: &str, password: &[u8]) -> Result<BindReply> {
        self.make_anonymous();
        match (name, password) {
            ("", []) => {}
            // RFC 4513 section 5.1.2. Many applications would take a success here for a login.
            (_, []) => {
                let code = ResultCode::UNWILLING_TO_PERFORM;
                return Ok(self.refuse(code, "A name needs a password"));
            }
            _ => {
                let (server, connection) = (&self.server, &self.connection);
                let login = server.verify_password_async(connection, name, password);
                self.state = State::Bound(Box::new(login.await?));
            }
        }
        Ok(BindReply::new(ResultCode::SUCCESS))
    }

    /// RFC 4513 section 5.2.3 gives this case a code of its own.
    fn lacks_identity_for(&self, mechanism: &str) -> bool {
        mechanism.eq_ignore_ascii_case("EXTERNAL") && self.connection.external_identity().is_none()
    }

    fn make_anonymous(&mut self) {
        let earlier = mem::take(&mut self.state);
        self.end(earlier);
    }

    /// A bind that is given up counts, because a challenge can already tell that a guess was wrong.
    fn end(&mut self, state: State) {
        if let State::InProgress(mut session) = state {
            session.fail(given_up());
            self.failures = self.failures.saturating_add(1);
        }
    }

    fn reply(&mut self, result: Result<BindReply>) -> BindReply {
        result.unwrap_or_else(|error| {
            self.failures = self.failures.saturating_add(1);
            let kind = error.kind();
            BindReply {
                diagnostic: kind.peer_text(),
                error: Some(error),
                ..BindReply::new(ResultCode::for_failure(kind))
            }
        })
    }
}

/// The fields of a bind response. Who is logged in is told by [`ServerBind::properties`] alone.
#[derive(Debug)]
#[must_use = "the client waits for this reply"]
pub struct BindReply {
    code: ResultCode,
    diagnostic: &'static str,
    pub(super) credentials: Option<Message>,
    layer: Option<SecurityLayer>,
    error: Option<Error>,
}

impl BindReply {
    fn new(code: ResultCode) -> Self {
        Self {
            code,
            diagnostic: "",
            credentials: None,
            layer: None,
            error: None,
        }
    }

    /// `resultCode`.
    pub fn code(&self) -> ResultCode {
        self.code
    }

    /// `diagnosticMessage`. It never tells an unknown user from a wrong password.
    pub fn diagnostic(&self) -> &'static str {
        self.diagnostic
    }

    /// `serverSaslCreds`. Leave the field out for `None`, and send it even when it is empty.
    pub fn credentials(&self) -> Option<&[u8]> {
        self.credentials.as_deref()
    }

    /// Why the bind failed, for your log.
    pub fn error(&self) -> Option<&Error> {
        self.error.as_ref()
    }

    /// The security layer that starts at the first byte after this response. It replaces an earlier
    /// one; without it, an earlier one stays (RFC 4513 section 5.2.1.4).
    pub fn take_layer(&mut self) -> Option<SecurityLayer> {
        self.layer.take()
    }
}

/// The two forms of an authzid (RFC 4513 section 5.2.1.8).
const USER_PREFIX: &str = "u:";
const DN_PREFIX: &str = "dn:";

fn for_server(connection: &Connection) -> Connection {
    with_openldap_form(connection.clone())
        .with_success_data()
        .with_authzid_prefixes(USER_PREFIX, DN_PREFIX)
}

fn given_up() -> Error {
    Error::new(ErrorKind::Aborted, "the client gave the bind up")
}
