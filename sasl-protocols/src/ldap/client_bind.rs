//! The client's side of a SASL bind, without I/O.

use sasl_core::task::run_blocking;
use sasl_core::{Client, ClientSession, Connection, Error, ErrorKind, Message, Result};

use super::binding;
use super::code::ResultCode;

/// One SASL bind, for a library that owns its connection and its BER.
///
/// Send each [`request`](Self::request), pass each response to [`receive`](Self::receive), and
/// believe only [`finish`](Self::finish).
///
/// ```
/// # mod saslkit { pub use {sasl_core::*, sasl_protocols::*}; }
/// use saslkit::{Client, Connection, Result};
/// use saslkit::ldap::ClientBind;
///
/// fn bind(
///     client: &Client,
///     mut sasl_bind: impl FnMut(&str, Option<&[u8]>) -> (u32, Option<Vec<u8>>),
/// ) -> Result<()> {
///     let mut bind = ClientBind::new(client, &Connection::tls(), ["SCRAM-SHA-256"])?;
///     while let Some((mechanism, credentials)) = bind.request() {
///         let (code, credentials) = sasl_bind(mechanism, credentials);
///         bind.receive(code, credentials.as_deref())?;
///     }
///     println!("bound with {}", bind.finish()?.mechanism());
///     Ok(())
/// }
/// ```
#[derive(Debug)]
pub struct ClientBind {
    session: Box<dyn ClientSession>,
    credentials: Option<Message>,
}

impl ClientBind {
    /// Begins a bind with the best of the mechanisms in the server's `supportedSASLMechanisms`.
    ///
    /// A `-PLUS` mechanism binds with `tls-server-end-point` unless another type is
    /// [chosen](Connection::with_chosen_binding). For OpenLDAP choose
    /// [`OPENLDAP_BINDING`](super::OPENLDAP_BINDING).
    ///
    /// # Errors
    ///
    /// Those of [`Client::session`].
    pub fn new(
        client: &Client,
        connection: &Connection,
        offered: impl IntoIterator<Item: AsRef<str>>,
    ) -> Result<Self> {
        run_blocking(Self::new_async(client, connection, offered))
    }

    /// Like [`new`](Self::new), for async callers and callbacks.
    pub async fn new_async(
        client: &Client,
        connection: &Connection,
        offered: impl IntoIterator<Item: AsRef<str>>,
    ) -> Result<Self> {
        let connection = binding::for_client(connection.clone(), false);
        let mut session = client.session_async(&connection, offered).await?;
        let credentials = session.start()?;
        Ok(Self {
            session,
            credentials,
        })
    }

    /// The mechanism and the credentials of the bind request to send, until the bind has ended.
    /// Leave the credentials out for `None`, and send them even when they are empty.
    pub fn request(&self) -> Option<(&str, Option<&[u8]>)> {
        let request = (self.session.mechanism(), self.credentials.as_deref());
        self.session.need_step().then_some(request)
    }

    /// Takes the `resultCode` and the `serverSaslCreds` of the bind response.
    ///
    /// # Errors
    ///
    /// The server's refusal, with its [`ResultCode`] as a cause, or the mechanism's error. If the
    /// code was success, the server has not proved itself: close the connection.
    pub fn receive(
        &mut self,
        code: impl Into<ResultCode>,
        credentials: Option<&[u8]>,
    ) -> Result<()> {
        run_blocking(self.receive_async(code, credentials))
    }

    /// Like [`receive`](Self::receive), for async callers and callbacks.
    pub async fn receive_async(
        &mut self,
        code: impl Into<ResultCode>,
        credentials: Option<&[u8]>,
    ) -> Result<()> {
        self.advance(code.into(), "", credentials).await
    }

    /// The session of a bind that has succeeded, with its properties and its security layer. The
    /// layer starts at the first byte after the last response.
    ///
    /// # Errors
    ///
    /// The bind's own if it failed, or [`Misuse`](ErrorKind::Misuse) if it has not ended.
    pub fn finish(mut self) -> Result<Box<dyn ClientSession>> {
        match self.session.error() {
            Some(error) => Err(error.clone()),
            None if self.session.is_success() => Ok(self.session),
            None => Err(self.fail(Error::new(ErrorKind::Misuse, "the bind has not ended"))),
        }
    }

    pub(super) async fn advance(
        &mut self,
        code: ResultCode,
        diagnostic: &str,
        credentials: Option<&[u8]>,
    ) -> Result<()> {
        self.credentials = None;
        match code {
            ResultCode::SUCCESS => self.session.finish_async(credentials).await,
            ResultCode::SASL_BIND_IN_PROGRESS => {
                let challenge = credentials.unwrap_or_default();
                self.credentials = Some(self.session.step_async(challenge).await?);
                Ok(())
            }
            _ => Err(self.fail(code.bind_refusal(diagnostic))),
        }
    }

    pub(super) fn fail(&mut self, error: Error) -> Error {
        self.session.fail(error)
    }
}
