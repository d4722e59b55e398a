//! The server's side of the bind operation, without I/O.

use sasl_core::task::run_blocking;
use sasl_core::{
    Connection, Error, ErrorKind, IdentityKind, Properties, Result, Server, ServerSession,
    ServerStep,
};

use super::bind_reply::BindReply;
use super::binding::with_openldap_form;
use super::code::ResultCode;
use super::dn;

/// Who one connection is bound as, for a server that reads and writes its own BER.
///
/// Keep one for each connection, pass it every bind request, and send the [`BindReply`]. It takes
/// care of binds in several steps, rebinds and aborts: from the start of any bind until its
/// success, the connection is anonymous (RFC 4513 section 4).
///
/// ```
/// # mod saslkit { pub use {sasl_core::*, sasl_protocols::*}; pub use mech_plain as plain; }
/// use saslkit::Server;
/// use saslkit::ldap::{ResultCode, ServerBind};
/// # use saslkit::{Connection, Registry, query::VerifyPassword};
///
/// # let registry = Registry::new().with(saslkit::plain::Plain::new());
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
/// # Ok::<(), saslkit::Error>(())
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
    Bound(Properties),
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

    /// Fails and logs an unfinished bind because the connection broke or timed out. Returns the
    /// error to report, which is the mechanism's own if it had already refused the client.
    pub fn fail(&mut self, error: Error) -> Error {
        self.fail_unfinished(error.clone()).unwrap_or(error)
    }

    /// Whether a bind awaits its next step. Until then a client may send nothing else.
    pub fn is_in_progress(&self) -> bool {
        matches!(&self.state, State::InProgress(session) if session.need_step())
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
        let identity = self.properties().map(|p| (p.identity_kind(), p.identity()));
        match identity {
            Some((Some(IdentityKind::Account), Some(name))) => [USER_PREFIX, name].concat(),
            // An authzid that names a DN has kept its prefix.
            Some((Some(IdentityKind::DistinguishedName), Some(name))) => name.to_owned(),
            Some((Some(_), Some(name))) => [DN_PREFIX, name].concat(),
            _ => String::new(),
        }
    }

    /// How many binds have failed, or were given up half way. Close the connection after a few.
    pub fn failures(&self) -> u32 {
        self.failures
    }

    async fn step(&mut self, mechanism: &str, credentials: Option<&[u8]>) -> Result<BindReply> {
        let continues = match &mut self.state {
            State::InProgress(session) if mechanism.is_empty() => {
                return Err(session.fail(given_up()));
            }
            State::InProgress(session) => {
                session.need_step() && session.mechanism().eq_ignore_ascii_case(mechanism)
            }
            State::Anonymous | State::Bound(_) => false,
        };
        if !continues {
            self.make_anonymous();
            match self.server.session(&self.connection, mechanism) {
                Err(error) if self.lacks_identity_for(mechanism) => {
                    return Ok(BindReply {
                        code: ResultCode::INAPPROPRIATE_AUTHENTICATION,
                        ..self.reply(Err(error))
                    });
                }
                session => self.state = State::InProgress(session?),
            }
        }
        let State::InProgress(session) = &mut self.state else {
            unreachable!("a bind goes on, or has just begun");
        };
        let step = if continues {
            session.step_async(credentials.unwrap_or_default()).await?
        } else {
            // Net::LDAP sends empty credentials where it means none.
            let initial = credentials.filter(|c| !c.is_empty() || session.is_client_first());
            session.start_async(initial).await?
        };
        match step {
            ServerStep::Challenge(challenge) => Ok(BindReply {
                credentials: Some(challenge),
                ..BindReply::new(ResultCode::SASL_BIND_IN_PROGRESS)
            }),
            ServerStep::Success(credentials) => {
                let layer = session.take_layer();
                self.state = State::Bound(session.properties().clone());
                Ok(BindReply {
                    credentials,
                    layer,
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
                self.state = State::Bound(login.await?);
            }
        }
        Ok(BindReply::new(ResultCode::SUCCESS))
    }

    /// RFC 4513 section 5.2.3 gives this case a code of its own.
    fn lacks_identity_for(&self, mechanism: &str) -> bool {
        mechanism.eq_ignore_ascii_case("EXTERNAL") && self.connection.external_identity().is_none()
    }

    fn make_anonymous(&mut self) {
        self.fail_unfinished(given_up());
        self.state = State::Anonymous;
    }

    /// A bind that is given up counts, because a challenge can already tell that a guess was wrong.
    pub(super) fn fail_unfinished(&mut self, error: Error) -> Option<Error> {
        let State::InProgress(session) = &mut self.state else {
            return None;
        };
        let error = session.fail(error);
        self.state = State::Anonymous;
        self.failures = self.failures.saturating_add(1);
        Some(error)
    }

    fn reply(&mut self, result: Result<BindReply>) -> BindReply {
        result.unwrap_or_else(|error| {
            self.state = State::Anonymous;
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

/// The two forms of an authzid (RFC 4513 section 5.2.1.8).
const USER_PREFIX: &str = "u:";
const DN_PREFIX: &str = "dn:";

fn for_server(connection: &Connection) -> Connection {
    let connection = with_openldap_form(connection.clone())
        .with_success_data()
        .with_authzid_prefixes(USER_PREFIX, DN_PREFIX);
    match connection.has_external_identity_matcher() {
        true => connection,
        false => connection.with_external_identity_matcher(dn::are_equal),
    }
}

fn given_up() -> Error {
    Error::new(ErrorKind::Aborted, "the client gave the bind up")
}
