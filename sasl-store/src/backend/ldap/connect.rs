//! Connecting to one LDAP server, and the store's own bind.

use std::path::PathBuf;

use mech_scram::{Scram, Sha1, Sha256, Sha512};
use sasl_core::{
    BindingPolicy, Builder, Client, Connection, ErrorKind, PlaintextPolicy, Policy, Registry,
    Result, Secret,
};
use sasl_protocols::ClientOptions;
use sasl_protocols::ldap::{self, Greeted, LoggedIn};
use sasl_protocols::tls::ClientTls;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;

use crate::backend::net::{Host, Network, unverified_tls};
use crate::error::invalid;

pub(super) type LdapConnection = LoggedIn<Box<dyn Stream>>;

pub(super) trait Stream: AsyncRead + AsyncWrite + Send + Sync + Unpin {}
impl<S: AsyncRead + AsyncWrite + Send + Sync + Unpin> Stream for S {}

#[derive(Clone, Debug)]
pub(super) enum Login {
    /// EXTERNAL if the connection shows who we are, or else no bind.
    Implicit,
    Anonymous,
    Sasl(String, Secret),
    Simple(String, Secret),
}

#[derive(Clone, Debug, Default)]
pub(super) struct Security {
    pub(super) starttls: StartTls,
    pub(super) mechanisms: Option<String>,
    /// The client's certificate and its key.
    pub(super) certificate: Option<(PathBuf, PathBuf)>,
    pub(super) ca_folder: Option<PathBuf>,
    pub(super) accepts_any_server: bool,
    /// For SASL binds. By default they follow `starttls`, as simple binds do.
    pub(super) policy: Option<Policy>,
    pub(super) realm: Option<String>,
    /// Whom the store's own SASL bind acts as.
    pub(super) authzid: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum StartTls {
    #[default]
    Demand,
    Try,
    Never,
}

pub(super) struct Endpoint {
    pub(super) host: Host,
    options: ClientOptions,
    /// For when StartTLS is refused and need not be used.
    fallback: Option<ClientOptions>,
    plaintext: PlaintextPolicy,
    bind: Bind,
}

enum Bind {
    None,
    Sasl(Client),
    Simple(String, Secret),
}

impl Endpoint {
    pub(super) fn new(
        url: &str,
        login: &Login,
        security: &Security,
        network: &Network,
    ) -> Result<Self> {
        let (scheme, rest) = url.split_once("://").unwrap_or_default();
        let scheme = scheme.to_ascii_lowercase();
        let form = || invalid("an LDAP URL is ldap://host, ldaps://host or ldapi://%2Fa%2Fsocket");
        let host = match (scheme.as_str(), rest.trim_end_matches('/')) {
            ("ldap", "") => Host::parse("localhost", 389),
            ("ldaps", "") => Host::parse("localhost", 636),
            ("ldapi", "") => Host::parse("/var/run/slapd/ldapi", 389),
            ("ldap" | "ldapi", host) => Host::parse(host, 389),
            ("ldaps", host) => Host::parse(host, 636),
            _ => Err(form()),
        };
        let host = host.ok().filter(|h| h.is_socket() == (scheme == "ldapi"));
        let host = host.ok_or_else(form)?;

        let mut builder = ClientTls::builder(&host.name);
        if let Some(file) = &network.ca_file {
            builder = builder.ca_file(file);
        }
        if let Some((file, key_file)) = &security.certificate {
            builder = builder.certificate(file, key_file);
        }
        if let Some(folder) = &security.ca_folder {
            builder = builder.ca_folder(folder);
        }
        let tls = || match security.accepts_any_server {
            true => unverified_tls(&host, security.certificate.clone()),
            false => builder.build(),
        };
        // The pool keeps the time limits.
        let longest = network.connect_timeout.max(network.query_timeout);
        let base = ClientOptions::new()
            .idle_timeout(longest)
            .total_timeout(longest);
        let clear = base
            .clone()
            .connection(Connection::cleartext().with_layer_support());
        let (options, fallback) = match (scheme.as_str(), security.starttls) {
            #[cfg(unix)]
            ("ldapi", _) => (base.connection(ldap::ldapi::client_connection()), None),
            ("ldaps", _) => (base.implicit_tls(tls()?), None),
            (_, StartTls::Demand) => (base.starttls(tls()?), None),
            (_, StartTls::Try) => (base.starttls(tls()?), Some(clear)),
            (_, StartTls::Never) => (clear, None),
        };
        Ok(Self {
            bind: Bind::new(&host, login, security)?,
            host,
            options,
            fallback,
            plaintext: security.plaintext(),
        })
    }

    pub(super) fn is_anonymous(&self) -> bool {
        matches!(self.bind, Bind::None)
    }

    /// Binds `as_store`, or else stays anonymous.
    pub(super) async fn connect(&self, as_store: bool) -> Result<LdapConnection> {
        let greeted = match (self.greet(&self.options).await, &self.fallback) {
            (Err(error), Some(clear)) if error.kind() == ErrorKind::EncryptionRequired => {
                self.greet(clear).await?
            }
            (greeted, _) => greeted?,
        };
        let greeted = greeted.with_plaintext(self.plaintext);
        match &self.bind {
            Bind::Sasl(client) if as_store => greeted.login_async(client).await,
            Bind::Simple(dn, password) if as_store => {
                greeted.login_simple_async(dn, password.clone()).await
            }
            _ => Ok(greeted.anonymous()),
        }
    }

    async fn greet(&self, options: &ClientOptions) -> Result<Greeted<Box<dyn Stream>>> {
        let Host { name, port, .. } = &self.host;
        let stream: Box<dyn Stream> = match self.host.is_socket() {
            #[cfg(unix)]
            true => Box::new(tokio::net::UnixStream::connect(name).await?),
            _ => {
                let stream = TcpStream::connect((name.as_str(), *port)).await?;
                stream.set_nodelay(true)?;
                Box::new(stream)
            }
        };
        ldap::connect_async(stream, options).await
    }
}

impl Security {
    /// A client for a SASL bind, still without credentials.
    pub(super) fn client(&self, host: &Host, registry: Registry) -> Builder<Client> {
        let name = if host.is_socket() {
            "localhost"
        } else {
            &host.name
        };
        let policy = self
            .policy
            .clone()
            .unwrap_or(Policy::new().plaintext(self.plaintext()));
        let policy = policy.channel_binding(BindingPolicy::Disable);
        let mut client = Client::builder("ldap", name, registry).policy(policy);
        if let Some(list) = &self.mechanisms {
            client = client.mechanisms(list);
        }
        if let Some(realm) = &self.realm {
            client = client.realm(realm);
        }
        client
    }

    fn plaintext(&self) -> PlaintextPolicy {
        match self.starttls {
            StartTls::Never => PlaintextPolicy::Always,
            _ => PlaintextPolicy::WhenConfidential,
        }
    }
}

/// The mechanisms in which a wrong password fails.
pub(super) fn password_mechanisms() -> Registry {
    Registry::new()
        .with_client(Scram::<Sha512>::new())
        .with_client(Scram::<Sha256>::new())
        .with_client(Scram::<Sha1>::new())
        .with_client(mech_plain::Plain::new())
        .with_client(mech_digest_md5::DigestMd5::new())
        .with_client(mech_cram_md5::CramMd5::new())
}

impl Bind {
    fn new(host: &Host, login: &Login, security: &Security) -> Result<Self> {
        let mut registry = password_mechanisms();
        let has_identity = host.is_socket() || security.certificate.is_some();
        if has_identity {
            registry = registry.with_client(mech_external::External::new());
        }
        let client = security.client(host, registry);
        let client = match login {
            Login::Sasl(_, password) | Login::Simple(_, password)
                if !password.is_valid_password() =>
            {
                return Err(invalid(
                    "the password for the store's own bind is empty, has a NUL or is too long",
                ));
            }
            Login::Simple(dn, password) => return Ok(Self::Simple(dn.clone(), password.clone())),
            Login::Sasl(user, password) => client.user(user).password(password.clone()),
            Login::Implicit if has_identity => client,
            Login::Implicit | Login::Anonymous => return Ok(Self::None),
        };
        let client = match &security.authzid {
            Some(authzid) => client.authzid(authzid),
            None => client,
        };
        client.build().map(Self::Sasl)
    }
}
