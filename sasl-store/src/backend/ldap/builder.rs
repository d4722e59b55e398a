//! The settings of an LDAP store.

use std::path::PathBuf;
use std::sync::Arc;

use sasl_core::{Result, Secret};

use super::connect::{Endpoint, Login, Security, StartTls};
use super::directory::{Directory, Method};
use crate::backend::net::{Network, Pool};
use crate::error::invalid;

/// Sets up an [`Ldap`](crate::Ldap) store.
///
/// `ldap://` insists on StartTLS, and certificates are always verified.
/// Unless it is given a bind, the store uses EXTERNAL on `ldapi://` and is anonymous elsewhere.
///
/// Needs the feature `ldap-store`.
#[derive(Clone, Debug)]
#[must_use = "a builder does nothing until `build` is called"]
pub struct LdapBuilder {
    urls: String,
    method: Method,
    login: Login,
    security: Security,
    network: Network,
    name_attribute: String,
    conditions: Vec<(String, String)>,
}

impl LdapBuilder {
    pub(super) fn new(urls: &str, method: Method) -> Self {
        Self {
            urls: urls.to_owned(),
            method,
            login: Login::Implicit,
            security: Security::default(),
            network: Network::new(),
            name_attribute: "uid".into(),
            conditions: Vec::new(),
        }
    }

    /// Has the store bind by SASL, with the best password mechanism on offer.
    pub fn sasl_bind(mut self, user: impl Into<String>, password: impl Into<Secret>) -> Self {
        self.login = Login::Sasl(user.into(), password.into());
        self
    }

    /// Allows only these mechanisms for the store's own SASL bind.
    pub fn mechanisms(mut self, list: impl Into<String>) -> Self {
        self.security.mechanisms = Some(list.into());
        self
    }

    /// Has the store bind with an entry's name and password.
    pub fn simple_bind(mut self, dn: impl Into<String>, password: impl Into<Secret>) -> Self {
        self.login = Login::Simple(dn.into(), password.into());
        self
    }

    /// Lets `ldap://` go without StartTLS, so that passwords cross the network in the clear.
    pub fn without_tls(mut self) -> Self {
        self.security.starttls = StartTls::Never;
        self
    }

    /// Sets the time limits, the pool's size and the CA.
    pub fn network(mut self, network: Network) -> Self {
        self.network = network;
        self
    }

    /// Sets the attribute that has users' names, instead of `uid`. Active Directory's is
    /// `sAMAccountName`. Users must not be able to change it.
    pub fn name_attribute(mut self, attribute: impl Into<String>) -> Self {
        self.name_attribute = attribute.into();
        self
    }

    /// Counts only entries that have this value, such as a `memberOf`. Each call adds a condition.
    pub fn require(mut self, attribute: impl Into<String>, value: impl Into<String>) -> Self {
        self.conditions.push((attribute.into(), value.into()));
        self
    }

    /// Presents a certificate in TLS. With no other bind, the store uses EXTERNAL.
    pub(crate) fn client_certificate(mut self, file: PathBuf, key_file: PathBuf) -> Self {
        self.security.certificate = Some((file, key_file));
        self
    }

    /// Goes on in the clear with a server that refuses StartTLS, as `ldapdb_starttls: try` does.
    pub(crate) fn trying_tls(mut self) -> Self {
        self.security.starttls = StartTls::Try;
        self
    }

    pub(super) fn directory(self) -> Result<Directory> {
        let urls = self.urls.split([' ', '\t', ',']).filter(|u| !u.is_empty());
        let endpoint = |url| Endpoint::new(url, &self.login, &self.security, &self.network);
        let endpoints: Arc<[Endpoint]> = urls.map(endpoint).collect::<Result<_>>()?;
        if endpoints.is_empty() {
            return Err(invalid("the list of LDAP URLs is empty"));
        }
        if self.method == Method::Proxy && endpoints.iter().any(Endpoint::is_anonymous) {
            return Err(invalid("a proxy must bind; give it a user and a password"));
        }
        let pool = |as_store: bool| {
            let hosts = endpoints.iter().map(|e| e.host.clone()).collect();
            let endpoints = Arc::clone(&endpoints);
            Pool::new(hosts, self.network.clone(), move |index| {
                let endpoints = Arc::clone(&endpoints);
                Box::pin(async move { endpoints[index].connect(as_store).await })
            })
        };
        Ok(Directory {
            searchers: pool(true),
            binders: pool(false),
            method: self.method,
            name_attribute: self.name_attribute,
            conditions: self.conditions,
        })
    }
}
