//! A client's connection to a server of any protocol, within a time limit.

use std::io;
use std::path::PathBuf;
use std::pin::pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use saslkit::ldap::ldapi;
use saslkit::tls::ClientTls;
use saslkit::{Builder, Client, ClientOptions, Connection, ErrorKind, imap, ldap, smtp};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpStream, UnixStream};

use crate::failure::{Failure, Outcome};
use crate::output;
use crate::security::{Security, seconds};
use crate::url::{Address, Protocol, Url};

/// A TCP or a Unix socket.
pub(crate) type Stream = Box<dyn Socket>;

pub(crate) trait Socket: AsyncRead + AsyncWrite + Unpin + Send {}

impl<S: AsyncRead + AsyncWrite + Unpin + Send> Socket for S {}

#[derive(clap::Args)]
pub(crate) struct Dial {
    /// The server's name in the SASL exchange, if not the URL's host
    #[arg(long, value_name = "HOST")]
    sasl_host: Option<String>,
    /// Start TLS before the login, and fail if the server can't
    #[arg(long)]
    starttls: bool,
    /// Trust these certificates instead of the system's (PEM)
    #[arg(long, value_name = "F")]
    ca_file: Option<PathBuf>,
    #[command(flatten)]
    security: Security,
    /// Give up after this long; time at the password prompt does not count
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = seconds)]
    timeout: Duration,
}

/// A server that is ready for a login.
pub(crate) enum Greeted {
    Mail(Box<imap::Greeted<Stream>>),
    Ldap(Box<ldap::Greeted<Stream>>),
}

impl Dial {
    /// A client with the policy of the flags, and no credentials yet.
    pub(crate) fn client(&self, url: &Url) -> Outcome<Builder<Client>> {
        let host = self.sasl_host.as_deref().unwrap_or(url.host());
        Ok(saslkit::client(url.protocol.service(), host)
            .policy(self.security.policy()?)
            .mechanism(self.security.digest_md5()))
    }

    pub(crate) fn deadline(&self) -> Deadline {
        Deadline {
            limit: self.timeout,
            start: Arc::new(Mutex::new(Instant::now())),
        }
    }

    /// Connects. With `as_self`, a Unix socket offers this process's identity to EXTERNAL.
    pub(crate) async fn greet(&self, url: &Url, as_self: bool) -> Outcome<Greeted> {
        let options = self.options(url)?;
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
        greeted.map_err(|error| match error.kind() {
            ErrorKind::Io if self.starttls || url.implicit_tls => Failure::from(error).hint(
                "the URL's host must be in the server's certificate; for a private CA use --ca-file",
            ),
            _ => Failure::from(error).hint("check that the URL's scheme suits the port"),
        })
    }

    fn options(&self, url: &Url) -> Outcome<ClientOptions> {
        // The deadline keeps the time, since it alone can stop for a prompt.
        let options = ClientOptions::new()
            .idle_timeout(Duration::MAX)
            .total_timeout(Duration::MAX);
        match (url.implicit_tls, self.starttls) {
            (true, true) => Err(Failure::usage(format!("{url} has TLS from the start"))
                .hint("leave out --starttls, or the scheme's last s")),
            (true, false) => Ok(options.implicit_tls(self.tls(url)?)),
            (false, true) => Ok(options.starttls(self.tls(url)?)),
            (false, false) => {
                if self.ca_file.is_some() || self.security.certificate().is_some() {
                    output::warning("--ca-file and --cert do nothing without TLS; add --starttls");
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

/// A time limit whose clock can stop. Clones share the clock.
#[derive(Clone)]
pub(crate) struct Deadline {
    limit: Duration,
    start: Arc<Mutex<Instant>>,
}

impl Deadline {
    /// Starts the clock, and runs `work` on this thread until it ends or the time is up.
    pub(crate) fn run<T>(&self, work: impl Future<Output = Outcome<T>>) -> Outcome<T> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        *self.start() = Instant::now();
        let outcome = runtime.block_on(async {
            let mut work = pin!(work);
            while let Some(left) = self.left() {
                if let Ok(outcome) = tokio::time::timeout(left, &mut work).await {
                    return outcome;
                }
            }
            Err(Failure::new(format!("timed out after {:?}", self.limit))
                .hint("check that the URL's scheme suits the port, or raise --timeout"))
        });
        // A name server or a KDC that is still being waited for must not hold up the exit.
        runtime.shutdown_background();
        outcome
    }

    /// Stops the clock while `wait` blocks the thread of [`run`](Self::run).
    pub(crate) fn pause<T>(&self, wait: impl FnOnce() -> T) -> T {
        let paused = Instant::now();
        let result = wait();
        *self.start() += paused.elapsed();
        result
    }

    fn left(&self) -> Option<Duration> {
        self.limit.checked_sub(self.start().elapsed())
    }

    fn start(&self) -> MutexGuard<'_, Instant> {
        self.start.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
