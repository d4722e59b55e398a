//! Passwords that another IMAP server checks.

use std::borrow::Cow;
use std::io;
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

use sasl_core::task::unblock;
use sasl_core::{
    Client, Error, ErrorKind, PlaintextPolicy, Policy, Registry, Result, Secret, User,
};
use sasl_protocols::tls::ClientTls;
use sasl_protocols::{ClientOptions, imap};

use crate::secret::Secrets;
use crate::store::Store;
use crate::store::attempt::{Attempt, Verdict};
use crate::store::profile::Profile;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
/// The verdict is known by then, so a server that dawdles is left.
const LOGOUT_TIMEOUT: Duration = Duration::from_secs(1);

/// Checks a password by logging in to an IMAP server with it. It serves PLAIN and LOGIN only.
///
/// ```no_run
/// # mod saslkit { pub use {sasl_core::*, sasl_protocols::tls, sasl_store as store}; }
/// use saslkit::store::RemoteImap;
/// use saslkit::tls::ClientTls;
///
/// let tls = ClientTls::builder("imap.example.org").build()?;
/// let users = RemoteImap::implicit_tls("imap.example.org", 993, tls);
/// # Ok::<(), saslkit::Error>(())
/// ```
///
/// Each login connects anew, and sends IMAP's LOGIN command. A name in another realm than the
/// server's is sent whole. IMAP does not tell an unknown user from a wrong password, so put this
/// last in a [`Chain`](crate::Chain).
///
/// Needs the feature `imap-store`.
#[derive(Clone, Debug)]
#[doc(alias = "rimap")]
pub struct RemoteImap {
    host: String,
    port: u16,
    options: ClientOptions,
    plaintext: PlaintextPolicy,
    timeout: Duration,
}

impl RemoteImap {
    /// Starts TLS at once, as on port 993.
    pub fn implicit_tls(host: impl Into<String>, port: u16, tls: ClientTls) -> Self {
        Self::new(host.into(), port, ClientOptions::new().implicit_tls(tls))
    }

    /// Demands STARTTLS, as on port 143.
    pub fn starttls(host: impl Into<String>, port: u16, tls: ClientTls) -> Self {
        Self::new(host.into(), port, ClientOptions::new().starttls(tls))
    }

    /// Uses no TLS. Anyone on the network between can read the passwords, and forge a yes.
    pub fn cleartext(host: impl Into<String>, port: u16) -> Self {
        Self {
            plaintext: PlaintextPolicy::Always,
            ..Self::new(host.into(), port, ClientOptions::new())
        }
    }

    /// Sets how long the server may take for a login. The default is 30 seconds, as servers delay
    /// their refusals. Connecting may take 5 seconds more for each of the host's addresses.
    #[must_use]
    pub fn with_timeout(mut self, limit: Duration) -> Self {
        self.timeout = limit;
        self
    }

    fn new(host: String, port: u16, options: ClientOptions) -> Self {
        Self {
            host,
            port,
            options: options.simple_login(),
            plaintext: PlaintextPolicy::WhenConfidential,
            timeout: DEFAULT_TIMEOUT,
        }
    }

    fn log_in(&self, user: &User, password: Secret) -> Result<Verdict> {
        let registry = Registry::new().with_client(mech_plain::Plain::new());
        let client = Client::builder("imap", &self.host, registry)
            .policy(Policy::new().plaintext(self.plaintext))
            .user(user.name())
            .password(password)
            .build()?;
        let options = self.options.clone().idle_timeout(self.timeout);
        let socket = self.connect()?;
        let greeted = imap::connect(&socket, &options.total_timeout(self.timeout))?;
        match greeted.login(&client) {
            Ok(session) => {
                let _ = socket.set_read_timeout(Some(LOGOUT_TIMEOUT));
                let _ = session.logout();
                Ok(Verdict::Accepted)
            }
            Err(error) => match error.kind() {
                ErrorKind::BadCredentials | ErrorKind::NotAuthorized => Ok(Verdict::Refused),
                _ => Err(error),
            },
        }
    }

    fn connect(&self) -> io::Result<TcpStream> {
        let mut failure = io::Error::other("the host has no address");
        for address in (self.host.as_str(), self.port).to_socket_addrs()? {
            match TcpStream::connect_timeout(&address, CONNECT_TIMEOUT) {
                Ok(socket) => {
                    socket.set_nodelay(true)?;
                    socket.set_read_timeout(Some(self.timeout))?;
                    socket.set_write_timeout(Some(self.timeout))?;
                    return Ok(socket);
                }
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }
}

impl Store for RemoteImap {
    fn profile(&self) -> Profile {
        Profile::new()
    }

    async fn lookup(&self, _: &User) -> Result<Option<Cow<'_, Secrets>>> {
        Ok(None)
    }

    async fn verify(&self, attempt: &Attempt<'_>) -> Result<Verdict> {
        let (this, user) = (self.clone(), attempt.user().clone());
        let password = attempt.password().clone();
        let verdict = unblock(move || this.log_in(&user, password)).await;
        verdict.map_err(|cause| {
            let (host, port) = (&self.host, self.port);
            let text = format!("can't ask the IMAP server {host} on port {port}");
            Error::new(ErrorKind::Temporary, text).with_cause(cause)
        })
    }
}
