//! Binds with any of our mechanisms, and gives a ready connection of the [`ldap3`] crate.
//!
//! ```no_run
//! use sasl_core::Client;
//! use sasl_protocols::ClientOptions;
//! use tokio::net::TcpStream;
//!
//! async fn people(client: &Client) -> Result<usize, Box<dyn std::error::Error>> {
//!     let stream = TcpStream::connect("ldap.example.org:389").await?;
//!     let options = ClientOptions::new();
//!     let mut ldap = sasl_protocols::ldap3::login_async(stream, client, &options).await?;
//!     let found = ldap.search("dc=example,dc=org", ldap3::Scope::Subtree, "(uid=*)", ["cn"]);
//!     Ok(found.await?.success()?.0.len())
//! }
//! ```
//!
//! `ldap3` takes a bare TCP connection as it is. It has no hook for TLS that others have started,
//! or for a security layer, so those stay here and it gets one end of a socket pair, which only
//! Unix has. Do not bind again through `ldap3` with a mechanism that sets up a layer.

use std::any::Any;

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
    let end = runtime.block_on(async {
        let greeted = ldap::connect_async(TcpStream::from_std(stream)?, options).await?;
        End::new(greeted.login_async(client).await?)
    })?;
    if let Some(pump) = end.pump {
        std::thread::Builder::new().spawn(move || runtime.block_on(pump))?;
    }
    LdapConn::with_settings(end.settings, end.url).map_err(not_taken)
}

/// Like [`login`], for tokio. The connection runs in tasks that end with it.
pub async fn login_async<S: AsyncRead + AsyncWrite + Unpin + Send + 'static>(
    stream: S,
    client: &Client,
    options: &ClientOptions,
) -> Result<Ldap> {
    let greeted = ldap::connect_async(stream, options).await?;
    hand_over(greeted.login_async(client).await?).await
}

/// Gives `ldap3` a connection that you have bound yourself, as to read its properties first.
pub async fn hand_over<S: AsyncRead + AsyncWrite + Unpin + Send + 'static>(
    login: LoggedIn<S>,
) -> Result<Ldap> {
    let end = End::new(login)?;
    let opened = LdapConnAsync::with_settings(end.settings, end.url).await;
    let (connection, ldap) = opened.map_err(not_taken)?;
    if let Some(pump) = end.pump {
        tokio::spawn(pump);
    }
    ldap3::drive!(connection);
    Ok(ldap)
}

/// The socket that `ldap3` gets, and the work that connects it to the server.
struct End {
    settings: LdapConnSettings,
    /// Only its scheme counts, which must suit the socket.
    url: &'static str,
    pump: Option<BoxFuture<'static, ()>>,
}

impl End {
    fn new<S: AsyncRead + AsyncWrite + Unpin + Send + 'static>(login: LoggedIn<S>) -> Result<Self> {
        if !login.is_usable() {
            let text = "an earlier request broke this LDAP connection";
            return Err(Error::new(ErrorKind::Misuse, text));
        }
        let stream = login.into_stream();
        let is_tcp = (stream.get_ref().get_ref() as &dyn Any).is::<TcpStream>();
        if !is_tcp || stream.has_layer() || stream.get_ref().is_tls() {
            return Self::pumped(stream);
        }
        let (stream, buffered) = stream.into_parts()?;
        let bare: Option<Box<dyn Any>> = stream.into_bare().map(|bare| Box::new(bare) as _);
        match bare.and_then(|bare| bare.downcast::<TcpStream>().ok()) {
            Some(tcp) if buffered.is_empty() => Ok(Self {
                settings: LdapConnSettings::new().set_std_stream(StdStream::Tcp(tcp.into_std()?)),
                url: "ldap://localhost",
                pump: None,
            }),
            _ => Err(Error::new(
                ErrorKind::Protocol,
                "the server sent more after the bind, unasked",
            )),
        }
    }

    #[cfg(unix)]
    fn pumped<S: AsyncRead + AsyncWrite + Unpin + Send + 'static>(
        stream: Layered<S>,
    ) -> Result<Self> {
        let (ours, theirs) = tokio::net::UnixStream::pair()?;
        let pump = async move {
            if let Err(error) = pump(stream, ours).await {
                // `ldap3` sees no more than the end of its stream.
                let error = Error::from(error);
                tracing::warn!(target: "saslkit::ldap3", %error, "the connection failed");
            }
        };
        Ok(Self {
            settings: LdapConnSettings::new().set_std_stream(StdStream::Unix(theirs.into_std()?)),
            url: "ldapi://pair",
            pump: Some(Box::pin(pump)),
        })
    }

    #[cfg(not(unix))]
    fn pumped<S>(_: Layered<S>) -> Result<Self> {
        let text = "outside Unix, ldap3 can take only TCP with no TLS and no security layer";
        Err(Error::new(ErrorKind::Config, text))
    }
}

/// Copies both ways until either side ends, so that a silent server can't keep the task alive.
#[cfg(unix)]
async fn pump(
    server: impl AsyncRead + AsyncWrite,
    library: tokio::net::UnixStream,
) -> std::io::Result<()> {
    use tokio::io::{copy, split};

    let (mut responses, mut to_server) = split(server);
    let (mut requests, mut to_library) = library.into_split();
    tokio::select! {
        result = copy(&mut requests, &mut to_server) => result.map(drop),
        result = copy(&mut responses, &mut to_library) => result.map(drop),
    }
}

fn not_taken(error: LdapError) -> Error {
    Error::new(ErrorKind::Io, "ldap3 did not take the connection").with_cause(error)
}
