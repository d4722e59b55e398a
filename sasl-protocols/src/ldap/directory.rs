//! A client's connection, and what it knows of the server at the other end.

use sasl_core::{
    Client, Connection, Error, ErrorKind, PlaintextPolicy, Properties, Result, Secret, User,
};

use super::client_bind::ClientBind;
use super::code::ResultCode;
use super::codec::violation;
use super::control::Control;
use super::message::{BindRequest, Operation, START_TLS, WHO_AM_I};
use super::requester::Requester;
use super::search::{Entry, Search};
use super::{binding, root_dse};
use crate::failed_login::{FailedLogin, SIMPLE};
use crate::transport::{ClientOptions, Runtime, TimeLimits, Transport};

#[derive(Debug)]
pub(super) struct Directory<S> {
    pub(super) requester: Requester<S>,
    pub(super) connection: Connection,
    pub(super) root_dse: Option<Entry>,
    pub(super) mechanisms: Vec<String>,
    pub(super) properties: Properties,
    pub(super) bind_name: String,
    pub(super) bind_controls: Vec<Control>,
    pub(super) plaintext: PlaintextPolicy,
    options: ClientOptions,
    /// The mechanism of the current login, once a request has been sent.
    tried: Option<String>,
}

impl<S> Directory<S> {
    pub(super) async fn open(
        runtime: impl Runtime<S>,
        stream: S,
        options: &ClientOptions,
    ) -> Result<Self> {
        let config = &options.transport;
        let (mut transport, mut connection) = Transport::open(runtime, stream, config).await?;
        if transport.can_start_tls(config) {
            transport = ask_for_tls(runtime, transport, connection).await?;
            (transport, connection) = transport.start_tls(runtime, config).await?;
        }
        let mut requester = Requester::new(transport);
        let root_dse = match requester.search(runtime, &root_dse::search()).await {
            Ok(mut entries) => entries.pop(),
            // A server may hide its root DSE, and take binds all the same.
            Err(_) if requester.is_ready() => None,
            Err(error) => return Err(error),
        };
        let root = root_dse.as_ref().map(|entry| &entry.0);
        Ok(Self {
            requester,
            properties: unbound(&connection),
            connection: binding::for_client(connection, root.is_some_and(root_dse::is_openldap)),
            mechanisms: root.map(root_dse::mechanisms).unwrap_or_default(),
            root_dse,
            bind_name: String::new(),
            bind_controls: Vec::new(),
            plaintext: PlaintextPolicy::default(),
            options: options.clone(),
            tried: None,
        })
    }

    pub(super) async fn log_in(&mut self, runtime: impl Runtime<S>, client: &Client) -> Result<()> {
        let limits = self.start_clock();
        let result = runtime.within(limits, self.bind_as(runtime, client)).await;
        self.with_facts(result)
    }

    pub(super) async fn log_in_simple(
        &mut self,
        runtime: impl Runtime<S>,
        name: &str,
        password: Secret,
    ) -> Result<()> {
        self.start_clock();
        let result = async {
            check_credentials(name, &password)?;
            self.check_plaintext()?;
            self.simple_bind(runtime, name, password).await
        }
        .await;
        self.with_facts(result)
    }

    async fn bind_as(&mut self, runtime: impl Runtime<S>, client: &Client) -> Result<()> {
        if self.options.simple_login {
            let (name, password) = client.simple_credentials_async(&self.connection).await?;
            check_credentials(&name, &password)?;
            return self.simple_bind(runtime, &name, password).await;
        }
        let bind = ClientBind::new_async(client, &self.connection, &self.mechanisms).await?;
        self.properties = unbound(&self.connection);
        self.tried = bind.request().map(|(mechanism, _)| mechanism.to_owned());
        let (name, controls) = (&self.bind_name, &self.bind_controls);
        let session = self.requester.sasl_bind(runtime, bind, name, controls);
        let mut session = session.await?;
        self.requester.transport.start_layer(session.take_layer())?;
        self.properties = session.properties().clone();
        Ok(())
    }

    async fn simple_bind(
        &mut self,
        runtime: impl Runtime<S>,
        name: &str,
        password: Secret,
    ) -> Result<()> {
        self.properties = unbound(&self.connection);
        self.tried = Some(SIMPLE.into());
        let request = BindRequest::simple(name, password.expose().into());
        let outcome = self.requester.bind(runtime, request, &self.bind_controls);
        let outcome = outcome.await?;
        if outcome.code() != ResultCode::SUCCESS {
            return Err(outcome.code().bind_refusal(&outcome.diagnostic()));
        }
        let user = User::new(name, None).ok();
        self.properties = unbound(&self.connection).with_success(user, None, 0);
        Ok(())
    }

    pub(super) async fn search(
        &mut self,
        runtime: impl Runtime<S>,
        search: &Search,
    ) -> Result<Vec<Entry>> {
        self.start_clock();
        self.requester.search(runtime, search).await
    }

    pub(super) async fn compare(
        &mut self,
        runtime: impl Runtime<S>,
        dn: &str,
        attribute: &str,
        value: &[u8],
    ) -> Result<bool> {
        self.start_clock();
        let request = rasn_ldap::CompareRequest {
            entry: dn.into(),
            ava: rasn_ldap::AttributeValueAssertion::new(attribute.into(), value.into()),
        };
        self.requester.compare(runtime, request).await
    }

    pub(super) async fn who_am_i(
        &mut self,
        runtime: impl Runtime<S>,
        controls: &[Control],
    ) -> Result<String> {
        self.start_clock();
        let outcome = self.requester.extended(runtime, WHO_AM_I, controls).await?;
        let authzid = outcome.success("Who am I")?.value.unwrap_or_default();
        String::from_utf8(authzid.to_vec())
            .map_err(|_| violation("the answer to Who am I is not UTF-8"))
    }

    pub(super) async fn unbind(mut self, runtime: impl Runtime<S>) -> Result<()> {
        self.start_clock();
        let request = Operation::Unbind(rasn_ldap::UnbindRequest);
        self.requester.send(runtime, request, &[]).await?;
        self.requester.transport.close(runtime).await;
        Ok(())
    }

    fn start_clock(&mut self) -> TimeLimits {
        self.tried = None;
        self.requester.transport.limits = self.options.transport.limits_from_now();
        self.requester.transport.limits
    }

    fn with_facts(&mut self, result: Result<()>) -> Result<()> {
        let Err(error) = result else { return Ok(()) };
        let verdict = self.requester.verdict.take();
        let reply = verdict.filter(|_| self.tried.is_some()).unwrap_or_default();
        let root = self.root_dse.as_ref().map(|entry| &entry.0);
        Err(error.with_detail(FailedLogin {
            mechanism: self.tried.take(),
            offered: self.mechanisms.clone(),
            connection: self.connection.clone(),
            tls: self.requester.transport.is_tls(),
            starttls_offered: root.is_some_and(root_dse::offers_starttls),
            // A notice of disconnection leaves the connection unready, and is about more than a bind.
            refusal: self.requester.is_ready() && reply.code().is_some_and(|code| code != 0),
            reply,
        }))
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

/// Sends StartTLS, and gives the transport back if the server agrees.
async fn ask_for_tls<S>(
    runtime: impl Runtime<S>,
    transport: Transport<S>,
    connection: Connection,
) -> Result<Transport<S>> {
    let mut requester = Requester::new(transport);
    let outcome = requester.extended(runtime, START_TLS, &[]).await?;
    let reply = outcome.to_reply();
    let Err(refusal) = outcome.success("StartTLS") else {
        return Ok(requester.transport);
    };
    let text = "TLS did not start; try the server's port for ldaps";
    let error = Error::new(ErrorKind::EncryptionRequired, text).with_cause(refusal);
    Err(error.with_detail(FailedLogin {
        mechanism: None,
        offered: Vec::new(),
        connection,
        tls: false,
        starttls_offered: false,
        refusal: false,
        reply,
    }))
}

/// Many servers answer an empty name or password with success, and stay anonymous (RFC 4513
/// section 6.3.1).
fn check_credentials(name: &str, password: &Secret) -> Result<()> {
    if name.is_empty() || !password.is_valid_password() {
        let text = "a simple bind needs both a name and a password";
        return Err(Error::bad_credentials(text));
    }
    Ok(())
}

/// The properties of a connection that no mechanism has logged in.
fn unbound(connection: &Connection) -> Properties {
    Properties::new(SIMPLE, "ldap", connection.host().unwrap_or_default())
}
