//! The client's driver, after its first bind.

use std::io::{Read, Write};

use sasl_core::layer::SaslStream;
use sasl_core::task::run_blocking;
use sasl_core::{Client, Properties, Result, Secret};
#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, AsyncWrite};

use super::control::Control;
use super::directory::Directory;
use super::search::{Entry, Search};
use crate::tls::MaybeTls;
use crate::transport::Blocking;
#[cfg(feature = "tokio")]
use crate::transport::Tokio;

/// A connection on which the client has bound, or has chosen to stay anonymous.
///
/// When the server refuses a request, the error has its [`ResultCode`](super::ResultCode) as a
/// cause and the connection goes on. Other errors, and a dropped future, may
/// [break](Self::is_usable) it.
#[derive(Debug)]
pub struct LoggedIn<S>(pub(super) Directory<S>);

impl<S> LoggedIn<S> {
    /// What the last bind used and established. A simple bind gives the mechanism as `SIMPLE`, and
    /// an anonymous connection has no identity.
    pub fn properties(&self) -> &Properties {
        &self.0.properties
    }

    /// The controls that came with the last response.
    pub fn response_controls(&self) -> &[Control] {
        &self.0.requester.controls
    }

    /// Whether another request can be sent. It can't once a response was cut short or wrong, or the
    /// server has claimed a success that it could not prove.
    pub fn is_usable(&self) -> bool {
        self.0.requester.is_ready()
    }

    /// The stream, for the rest of the protocol. It passes through any TLS and security layer, and
    /// starts right after the last response that was read here.
    pub fn into_stream(self) -> SaslStream<MaybeTls<S>> {
        self.0.requester.transport.into_stream()
    }
}

impl<S: Read + Write> LoggedIn<S> {
    /// Asks whom the server takes the client for (RFC 4532): `dn:…`, `u:…`, or nothing.
    pub fn who_am_i(&mut self) -> Result<String> {
        self.who_am_i_with(&[])
    }

    /// Like [`who_am_i`](Self::who_am_i), with controls such as
    /// [proxied authorization](Control::proxied_authorization).
    pub fn who_am_i_with(&mut self, controls: &[Control]) -> Result<String> {
        run_blocking(self.0.who_am_i(Blocking, controls))
    }

    /// Finds entries.
    pub fn search(&mut self, search: &Search) -> Result<Vec<Entry>> {
        run_blocking(self.0.search(Blocking, search))
    }

    /// Asks whether the entry `dn` has this value in `attribute`. An entry that lacks the attribute
    /// is an error, with the cause [`NO_SUCH_ATTRIBUTE`](super::ResultCode::NO_SUCH_ATTRIBUTE).
    pub fn compare(&mut self, dn: &str, attribute: &str, value: &[u8]) -> Result<bool> {
        run_blocking(self.0.compare(Blocking, dn, attribute, value))
    }

    /// Binds again, as [`Greeted::login`](super::Greeted::login) does. A new security layer
    /// replaces the one in effect, which otherwise stays.
    ///
    /// OpenLDAP 2.5 forgets its channel binding after a SASL login, and then refuses the `-PLUS`
    /// mechanisms. Use a new connection for those.
    ///
    /// # Errors
    ///
    /// Once a request has been sent, a failure leaves the connection anonymous.
    pub fn rebind(&mut self, client: &Client) -> Result<()> {
        run_blocking(self.0.log_in(Blocking, client))
    }

    /// Binds again, as [`Greeted::login_simple`](super::Greeted::login_simple) does.
    ///
    /// # Errors
    ///
    /// Once the request has been sent, a failure leaves the connection anonymous.
    pub fn rebind_simple(&mut self, dn: &str, password: impl Into<Secret>) -> Result<()> {
        run_blocking(self.0.log_in_simple(Blocking, dn, password.into()))
    }

    /// Takes leave of the server with an unbind request.
    pub fn logout(self) -> Result<()> {
        run_blocking(self.0.unbind(Blocking))
    }
}

#[cfg(feature = "tokio")]
impl<S: AsyncRead + AsyncWrite + Unpin> LoggedIn<S> {
    /// Like [`who_am_i`](Self::who_am_i), for tokio.
    ///
    /// Needs the feature `tokio`.
    pub async fn who_am_i_async(&mut self) -> Result<String> {
        self.who_am_i_with_async(&[]).await
    }

    /// Like [`who_am_i_with`](Self::who_am_i_with), for tokio.
    ///
    /// Needs the feature `tokio`.
    pub async fn who_am_i_with_async(&mut self, controls: &[Control]) -> Result<String> {
        self.0.who_am_i(Tokio, controls).await
    }

    /// Like [`search`](Self::search), for tokio.
    ///
    /// Needs the feature `tokio`.
    pub async fn search_async(&mut self, search: &Search) -> Result<Vec<Entry>> {
        self.0.search(Tokio, search).await
    }

    /// Like [`compare`](Self::compare), for tokio.
    ///
    /// Needs the feature `tokio`.
    pub async fn compare_async(&mut self, dn: &str, attribute: &str, value: &[u8]) -> Result<bool> {
        self.0.compare(Tokio, dn, attribute, value).await
    }

    /// Like [`rebind`](Self::rebind), for tokio.
    ///
    /// Needs the feature `tokio`.
    pub async fn rebind_async(&mut self, client: &Client) -> Result<()> {
        self.0.log_in(Tokio, client).await
    }

    /// Like [`rebind_simple`](Self::rebind_simple), for tokio.
    ///
    /// Needs the feature `tokio`.
    pub async fn rebind_simple_async(
        &mut self,
        dn: &str,
        password: impl Into<Secret>,
    ) -> Result<()> {
        self.0.log_in_simple(Tokio, dn, password.into()).await
    }

    /// Like [`logout`](Self::logout), for tokio.
    ///
    /// Needs the feature `tokio`.
    pub async fn logout_async(self) -> Result<()> {
        self.0.unbind(Tokio).await
    }
}
