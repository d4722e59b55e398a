//! A client's connection to a server of any protocol.

use std::io;
use std::path::PathBuf;
use std::time::Duration;

use saslkit::ldap::ldapi;
use saslkit::mechanism::Side;
use saslkit::tls::{ClientTls, HandshakeFailure};
use saslkit::{
    Builder, Client, ClientOptions, Connection, Error, ErrorKind, FailedLogin, imap, ldap, smtp,
};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpStream, UnixStream};

use crate::advice::{self, TlsFlags};
use crate::deadline::Deadline;
use crate::failure::{Failure, Outcome};
use crate::output;
use crate::security::{SecurityFlags, seconds};
use crate::url::{Address, Protocol, Url};

/// The extended operation of RFC 4511 §4.14.
const LDAP_STARTTLS: &[u8] = b"1.3.6.1.4.1.1466.20037";

/// A TCP or a Unix socket.
pub(crate) type Stream = Box<dyn Socket>;

pub(crate) trait Socket: AsyncRead + AsyncWrite + Unpin + Send {}

impl<S: AsyncRead + AsyncWrite + Unpin + Send> Socket for S {}

#[derive(clap::Args)]
pub(crate) struct ConnectFlags {
    /// The server's name in the SASL exchange, if not the URL's host
    #[arg(long, value_name = "HOST")]
    sasl_host: Option<String>,
    /// The name to give in SMTP's EHLO [default: this end's address]
    #[arg(long, value_name = "NAME", aliases = ["ehlo-name", "helo"], value_parser = ehlo_name)]
    ehlo: Option<String>,
    /// Start TLS before the login, and fail if the server can't
    #[arg(long)]
    starttls: bool,
    /// Trust these certificates instead of the system's (PEM)
    #[arg(long, value_name = "F")]
    ca_file: Option<PathBuf>,
    #[command(flatten)]
    security: SecurityFlags,
    /// Give up after this long; time at the password prompt does not count
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = seconds)]
    timeout: Duration,
}

/// How the client means to log in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum LoginKind {
    /// By SASL, with a password or a token.
    WithSecret,
    /// By SASL, where a Kerberos ticket or this process's uid will also do.
    AsSelf,
    /// By IMAP's LOGIN command or LDAP's simple bind.
    Simple,
}

/// A server that is ready for a login.
pub(crate) enum Greeted {
    Mail(Box<imap::Greeted<Stream>>),
    Ldap(Box<ldap::Greeted<Stream>>),
}

impl ConnectFlags {
    /// A client with the policy of the flags, and no credentials yet.
    pub(crate) fn client(&self, url: &Url) -> Outcome<Builder<Client>> {
        let host = self.sasl_host.as_deref().unwrap_or(url.host());
        Ok(saslkit::client(url.protocol.service(), host)
            .policy(self.security.policy()?)
            .mechanism(self.security.digest_md5()))
    }

    /// A client with a made-up password, to tell which mechanisms the flags allow. Picking one sends
    /// nothing.
    pub(crate) fn probe(&self, url: &Url) -> Outcome<Client> {
        let client = self.client(url)?.user("user").password("password").build();
        client.map_err(|error| Failure::settings(&error, Side::Client))
    }

    pub(crate) fn deadline(&self) -> Deadline {
        Deadline::new(self.timeout)
    }

    /// Connects, and reads what the server offers.
    pub(crate) async fn greet(&self, url: &Url, kind: LoginKind) -> Outcome<Greeted> {
        let mut options = self.options(url)?;
        if kind == LoginKind::Simple {
            options = options.simple_login();
        }
        let as_self = kind == LoginKind::AsSelf;
        let (stream, connection) = open(&url.address, as_self).await.map_err(|error| {
            Failure::new(format!("can't connect to {url}: {error}"))
                .hint("check the address, and that the server is running")
        })?;
        let options = options.connection(connection.with_layer_support());
        let mail = |greeted| Greeted::Mail(Box::new(greeted));
        let greeted = match url.protocol {
            Protocol::Imap => imap::connect_async(stream, &options).await.map(mail),
            Protocol::Smtp => smtp::connect_async(stream, &options).await.map(mail),
            Protocol::Ldap => {
                let greeted = ldap::connect_async(stream, &options).await;
                greeted.map(|greeted| Greeted::Ldap(Box::new(greeted)))
            }
        };
        greeted.map_err(|error| self.explain(error, url))
    }

    /// The failure to reach the point of a login.
    fn explain(&self, error: Error, url: &Url) -> Failure {
        let reply = FailedLogin::of(&error).map(FailedLogin::reply);
        let speaks_protocol = error.kind() == ErrorKind::EncryptionRequired
            || reply.is_some_and(|reply| reply.status().is_some() || reply.code().is_some());
        let hint = match self.handshake_hint(&error, url) {
            Some(hint) => hint,
            None if speaks_protocol => return error.into(),
            None => "check that the URL's scheme suits the port",
        };
        Failure::from(error).hint(hint)
    }

    /// What to try if TLS has failed. In TLS 1.3, a server's refusal of our certificate arrives only
    /// with its next reply.
    pub(crate) fn handshake_hint(&self, error: &Error, url: &Url) -> Option<&'static str> {
        let flags = TlsFlags {
            has_ca_file: self.ca_file.is_some(),
            has_certificate: self.security.certificate().is_some(),
        };
        HandshakeFailure::of(error).map(|failure| advice::for_handshake(failure, url, flags))
    }

    fn options(&self, url: &Url) -> Outcome<ClientOptions> {
        // The deadline keeps the time, since it alone can stop for a prompt.
        let mut options = ClientOptions::new()
            .idle_timeout(Duration::MAX)
            .total_timeout(Duration::MAX);
        if let Some(name) = &self.ehlo {
            if url.protocol != Protocol::Smtp {
                return Err(Failure::usage("--ehlo is for SMTP only"));
            }
            options = options.ehlo_name(name);
        }
        match (url.implicit_tls, self.starttls) {
            (true, true) => Err(Failure::usage(format!("{url} has TLS from the start"))
                .hint("leave out --starttls, or the scheme's last s")),
            (true, false) => Ok(options.implicit_tls(self.tls(url)?)),
            (false, true) => Ok(options.starttls(self.tls(url)?)),
            (false, false) => {
                if self.ca_file.is_some() || self.security.certificate().is_some() {
                    output::warning("--ca-file and --cert do nothing without TLS; add --starttls");
                }
                if !self.security.crl_file.is_empty() {
                    output::warning("--crl-file does nothing without TLS; add --starttls");
                }
                Ok(options)
            }
        }
    }

    fn tls(&self, url: &Url) -> saslkit::Result<ClientTls> {
        let mut tls = ClientTls::builder(url.host());
        if let Some(file) = &self.ca_file {
            tls = tls.ca_file(file);
        }
        if let Some((certificate, key)) = self.security.certificate() {
            tls = tls.certificate(certificate, key);
        }
        for file in &self.security.crl_file {
            tls = tls.crl_file(file);
        }
        tls.build()
    }
}

impl Greeted {
    pub(crate) fn offer(&self) -> (&Connection, &[String]) {
        match self {
            Self::Mail(greeted) => (greeted.connection(), greeted.mechanisms()),
            Self::Ldap(greeted) => (greeted.connection(), greeted.mechanisms()),
        }
    }

    pub(crate) fn offers_starttls(&self) -> bool {
        match self {
            Self::Mail(greeted) => has_capability(greeted, "STARTTLS"),
            Self::Ldap(greeted) => greeted.root_dse().is_some_and(|root| {
                let mut extensions = root.values("supportedExtension");
                extensions.any(|oid| oid == LDAP_STARTTLS)
            }),
        }
    }

    /// How many IMAP alerts have come so far.
    pub(crate) fn alert_count(&self) -> usize {
        match self {
            Self::Mail(greeted) => greeted.alerts().len(),
            Self::Ldap(_) => 0,
        }
    }

    /// Whether this is an IMAP server that has not disabled its LOGIN command.
    pub(crate) fn takes_login_command(&self, protocol: Protocol) -> bool {
        let is_allowed = |greeted| !has_capability(greeted, "LOGINDISABLED");
        protocol == Protocol::Imap && matches!(self, Self::Mail(greeted) if is_allowed(greeted))
    }
}

fn has_capability(greeted: &imap::Greeted<Stream>, name: &str) -> bool {
    let mut capabilities = greeted.capabilities().iter();
    capabilities.any(|capability| capability.eq_ignore_ascii_case(name))
}

fn ehlo_name(text: &str) -> Result<String, &'static str> {
    match (1..=255).contains(&text.len()) && text.chars().all(|c| c.is_ascii_graphic()) {
        true => Ok(text.into()),
        false => Err("give a host's name in ASCII, or an address in brackets"),
    }
}

async fn open(address: &Address, as_self: bool) -> io::Result<(Stream, Connection)> {
    match address {
        Address::Tcp(host, port) => tcp(TcpStream::connect((host.as_str(), *port)).await?),
        Address::Unix(path) => {
            let connection = match as_self {
                true => ldapi::client_connection(),
                false => Connection::local(),
            };
            Ok((Box::new(UnixStream::connect(path).await?), connection))
        }
    }
}

/// Readies either end of a TCP connection, and describes it.
pub(crate) fn tcp(stream: TcpStream) -> io::Result<(Stream, Connection)> {
    stream.set_nodelay(true)?;
    let (local, peer) = (stream.local_addr()?, stream.peer_addr()?);
    Ok((
        Box::new(stream),
        Connection::cleartext().with_addresses(local, peer),
    ))
}
