//! A client's connection, and what it knows of the server at the other end.

use sasl_core::{
    Client, Connection, Error, ErrorKind, PlaintextPolicy, Properties, Result, Secret, User,
};

use super::binding;
use super::client_bind::ClientBind;
use super::codec::{self, violation};
use super::control::Control;
use super::message::{BindRequest, Operation, START_TLS, WHO_AM_I};
use super::requester::Requester;
use super::root_dse::RootDse;
use crate::transport::{Layered, Link, Runtime, Setup, Wire};

#[derive(Debug)]
pub(super) struct Directory<S> {
    pub(super) requester: Requester<Layered<S>>,
    pub(super) connection: Connection,
    pub(super) mechanisms: Vec<String>,
    pub(super) properties: Properties,
    pub(super) bind_name: String,
    pub(super) bind_controls: Vec<Control>,
    pub(super) plaintext: PlaintextPolicy,
    #[cfg(feature = "tokio")]
    pub(super) setup: Setup,
}

impl<S> Directory<S> {
    pub(super) async fn open(io: impl Runtime<S>, stream: S, setup: &Setup) -> Result<Self> {
        let mut link = Link::open(io, stream, setup).await?;
        if link.can_start_tls(setup) {
            let mut requester = Requester::new(link.wire);
            let outcome = requester.extended(io, START_TLS, &[]).await?;
            outcome.success("StartTLS").map_err(|refusal| {
                let text = "TLS did not start; try the server's port for ldaps";
                Error::new(ErrorKind::EncryptionRequired, text).with_cause(refusal)
            })?;
            link.wire = requester.wire;
            link = link.start_tls(io, setup).await?;
        }
        let connection = link.connection.clone();
        let mut requester = Requester::new(Wire::new(link.into_layered(None)));
        let root = match requester.search(io, &RootDse::search()).await {
            Ok(entries) => entries.first().map(|entry| RootDse::read(&entry.0)),
            // A server may hide its root DSE, and take binds all the same.
            Err(_) if requester.is_ready() => None,
            Err(error) => return Err(error),
        };
        let root = root.unwrap_or_default();
        Ok(Self {
            requester,
            properties: unbound(&connection),
            connection: binding::for_client(connection, root.openldap),
            mechanisms: root.mechanisms,
            bind_name: String::new(),
            bind_controls: Vec::new(),
            plaintext: PlaintextPolicy::default(),
            #[cfg(feature = "tokio")]
            setup: setup.clone(),
        })
    }

    pub(super) async fn sasl_bind(&mut self, io: impl Runtime<S>, client: &Client) -> Result<()> {
        let bind = ClientBind::new_async(client, &self.connection, &self.mechanisms).await?;
        self.properties = unbound(&self.connection);
        let (name, controls) = (&self.bind_name, &self.bind_controls);
        let mut session = self.requester.sasl_bind(io, bind, name, controls).await?;
        codec::replace_layer(io, &mut self.requester.wire, session.take_layer()).await?;
        self.properties = session.properties().clone();
        Ok(())
    }

    pub(super) async fn simple_bind(
        &mut self,
        io: impl Runtime<S>,
        name: &str,
        password: Secret,
    ) -> Result<()> {
        // Many servers answer these with success, and stay anonymous (RFC 4513 section 6.3.1).
        if name.is_empty() || !password.is_valid_password() {
            let text = "a simple bind needs both a name and a password";
            return Err(Error::bad_credentials(text));
        }
        self.check_plaintext()?;
        self.properties = unbound(&self.connection);
        let request = BindRequest::simple(name, password.expose().into());
        let outcome = self
            .requester
            .bind(io, request, &self.bind_controls)
            .await?;
        outcome.success("the bind")?;
        let user = User::new(name, None).ok();
        self.properties = unbound(&self.connection).with_success(user, None, 0);
        Ok(())
    }

    pub(super) async fn who_am_i(
        &mut self,
        io: impl Runtime<S>,
        controls: &[Control],
    ) -> Result<String> {
        let outcome = self.requester.extended(io, WHO_AM_I, controls).await?;
        let authzid = outcome.success("Who am I")?.value.unwrap_or_default();
        String::from_utf8(authzid.to_vec())
            .map_err(|_| violation("the answer to Who am I is not UTF-8"))
    }

    pub(super) async fn unbind(mut self, io: impl Runtime<S>) -> Result<()> {
        let request = Operation::Unbind(rasn_ldap::UnbindRequest);
        self.requester.send(io, request, &[]).await?;
        io.close(self.requester.wire.stream_mut().get_mut()).await;
        Ok(())
    }

    fn check_plaintext(&self) -> Result<()> {
        let text = match self.plaintext {
            PlaintextPolicy::Always => return Ok(()),
            PlaintextPolicy::WhenConfidential if self.connection.is_confidential() => return Ok(()),
            PlaintextPolicy::WhenConfidential => {
                "a simple bind would show the password to the network; use TLS, or allow plaintext"
            }
            _ => "a simple bind sends the password itself, which the plaintext policy forbids",
        };
        Err(Error::new(ErrorKind::EncryptionRequired, text))
    }
}

/// The properties of a connection that no mechanism has logged in.
fn unbound(connection: &Connection) -> Properties {
    Properties::new("SIMPLE", "ldap", connection.host().unwrap_or_default())
}
