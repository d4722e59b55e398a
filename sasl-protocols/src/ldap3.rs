//! Binds with any of our mechanisms, and gives a ready connection of the [`ldap3`] crate.
//!
//! ```no_run
//! # mod saslkit { pub use sasl_core::*; pub use sasl_protocols::{ClientOptions, ldap3}; }
//! use saslkit::{Client, ClientOptions};
//! use tokio::net::TcpStream;
//!
//! async fn people(client: &Client) -> Result<usize, Box<dyn std::error::Error>> {
//!     let stream = TcpStream::connect("ldap.example.org:389").await?;
//!     let options = ClientOptions::new();
//!     let mut ldap = saslkit::ldap3::login_async(stream, client, &options).await?;
//!     let found = ldap.search("dc=example,dc=org", ldap3::Scope::Subtree, "(uid=*)", ["cn"]);
//!     Ok(found.await?.success()?.0.len())
//! }
//! ```
//!
//! `ldap3` takes a bare TCP connection as it is. It has no hook for TLS that others have started,
//! or for a security layer, so those stay here and it gets one end of a socket pair, which only
//! Unix has. Do not bind again through `ldap3` with a mechanism that sets up a layer.
//!
//! A relay copies between that pair and the server. It ends TLS in good order when `ldap3` closes
//! its end, and gives up on a server that takes none of a request for the options'
//! [`idle_timeout`](ClientOptions::idle_timeout).
//!
//! Needs the feature `ldap3`.

#[cfg(unix)]
mod relay;

use std::any::Any;
use std::time::Duration;

use ldap3::{Ldap, LdapConn, LdapConnAsync, LdapConnSettings, LdapError, StdStream};
use sasl_core::task::BoxFuture;
use sasl_core::{Client, Error, ErrorKind, Result};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;

use crate::ldap::{self, LoggedIn};
use crate::transport::{ClientOptions, Layered};

/// Connects and binds as [`ldap::connect`] and [`login`](ldap::Greeted::login) do, within the
/// options' time limits. TLS or a layer takes a thread, which ends with the connection.
///
/// # Panics
///
/// Inside an async runtime, as all of [`LdapConn`] does.
pub fn login(
    stream: std::net::TcpStream,
    client: &Client,
    options: &ClientOptions,
) -> Result<LdapConn> {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    let runtime = builder.enable_all().build()?;
    stream.set_nonblocking(true)?;
    let handover = runtime.block_on(async {
        let greeted = ldap::connect_async(TcpStream::from_std(stream)?, options).await?;
        Handover::new(greeted.login_async(client).await?, write_timeout(options))
    })?;
    if let Some(relay) = handover.relay {
        std::thread::Builder::new().spawn(move || runtime.block_on(relay))?;
    }
    LdapConn::with_settings(handover.settings, handover.url).map_err(not_taken)
}

/// Like [`login`], for tokio. The connection runs in tasks that end with it.
pub async fn login_async<S: AsyncRead + AsyncWrite + Unpin + Send + 'static>(
    stream: S,
    client: &Client,
    options: &ClientOptions,
) -> Result<Ldap> {
    let greeted = ldap::connect_async(stream, options).await?;
    let login = greeted.login_async(client).await?;
    Handover::new(login, write_timeout(options))?.spawn().await
}

/// Gives `ldap3` a connection that you have bound yourself, as to read its properties first.
/// The relay has the default time limit.
pub async fn hand_over<S: AsyncRead + AsyncWrite + Unpin + Send + 'static>(
    login: LoggedIn<S>,
) -> Result<Ldap> {
    let handover = Handover::new(login, write_timeout(&ClientOptions::new()))?;
    handover.spawn().await
}

/// The socket that `ldap3` gets, and the work that connects it to the server.
struct Handover {
    settings: LdapConnSettings,
    /// Only its scheme counts, which must suit the socket.
    url: &'static str,
    relay: Option<BoxFuture<'static, ()>>,
}

impl Handover {
    fn new<S: AsyncRead + AsyncWrite + Unpin + Send + 'static>(
        login: LoggedIn<S>,
        write_timeout: Duration,
    ) -> Result<Self> {
        if !login.is_usable() {
            let text = "an earlier request broke this LDAP connection";
            return Err(Error::new(ErrorKind::Misuse, text));
        }
        let stream = login.into_stream();
        let is_tcp = (stream.get_ref().get_ref() as &dyn Any).is::<TcpStream>();
        if !is_tcp || stream.has_layer() || stream.get_ref().is_tls() {
            return Self::relayed(stream, write_timeout);
        }
        let (stream, buffered) = stream.into_parts()?;
        let bare: Option<Box<dyn Any>> = stream.into_bare().map(|bare| Box::new(bare) as _);
        match bare.and_then(|bare| bare.downcast::<TcpStream>().ok()) {
            Some(tcp) if buffered.is_empty() => Ok(Self {
                settings: LdapConnSettings::new().set_std_stream(StdStream::Tcp(tcp.into_std()?)),
                url: "ldap://localhost",
                relay: None,
            }),
            _ => Err(Error::new(
                ErrorKind::Protocol,
                "the server sent more after the bind, unasked",
            )),
        }
    }

    async fn spawn(self) -> Result<Ldap> {
        let opened = LdapConnAsync::with_settings(self.settings, self.url).await;
        let (connection, ldap) = opened.map_err(not_taken)?;
        if let Some(relay) = self.relay {
            tokio::spawn(relay);
        }
        ldap3::drive!(connection);
        Ok(ldap)
    }

    #[cfg(unix)]
    fn relayed<S: AsyncRead + AsyncWrite + Unpin + Send + 'static>(
        stream: Layered<S>,
        write_timeout: Duration,
    ) -> Result<Self> {
        let (ours, theirs) = tokio::net::UnixStream::pair()?;
        let relay = async move {
            if let Err(error) = relay::run(stream, ours, write_timeout).await {
                // `ldap3` sees no more than the end of its stream.
                let error = Error::from(error);
                tracing::warn!(target: "saslkit::ldap3", %error, "the connection failed");
            }
        };
        Ok(Self {
            settings: LdapConnSettings::new().set_std_stream(StdStream::Unix(theirs.into_std()?)),
            url: "ldapi://pair",
            relay: Some(Box::pin(relay)),
        })
    }

    #[cfg(not(unix))]
    fn relayed<S>(_: Layered<S>, _: Duration) -> Result<Self> {
        let text = "outside Unix, ldap3 can take only TCP with no TLS and no security layer";
        Err(Error::new(ErrorKind::Config, text))
    }
}

fn write_timeout(options: &ClientOptions) -> Duration {
    options.transport.idle_timeout
}

fn not_taken(error: LdapError) -> Error {
    Error::new(ErrorKind::Io, "ldap3 did not take the connection").with_cause(error)
}
