//! The saslkit server behind a connection.

use std::ffi::CString;

use saslkit::gssapi::{Keytab, UseKeytab};
use saslkit::query::{Admit, Authorize, Canonicalize};
use saslkit::store::{Scheme, Store};
use saslkit::{Limits, Registry, Result, Server};

use super::apop::{Apop, LookupPassword};
use super::stores::ApplicationFirst;
use super::{Backend, keep};
use crate::connection::Conn;
use crate::connection::login::Login;
use crate::lock;
use crate::log::{self, Level};
use crate::mechanisms::{ALL, Kind};

/// What a connection sets that a `Server` has built in.
#[derive(PartialEq)]
pub(super) struct ServerKey {
    service: CString,
    host: Option<CString>,
    realm: Option<CString>,
    limits: Limits,
}

impl Backend {
    pub(crate) fn server(&self, conn: &Conn, limits: Limits) -> Result<Server> {
        let key = ServerKey {
            service: conn.service.clone(),
            host: conn.host.clone(),
            realm: conn.state().realm.clone(),
            limits,
        };
        let mut servers = lock(&self.servers);
        if let Some((_, server)) = servers.iter().find(|(known, _)| *known == key) {
            return Ok(server.clone());
        }
        let server = self.build(&key)?;
        keep(&mut servers, (key, server.clone()));
        Ok(server)
    }

    /// It serves every mechanism, whatever the users have, since the offer was made without it.
    fn build(&self, key: &ServerKey) -> Result<Server> {
        let served = ALL
            .iter()
            .filter(|it| it.kind != Kind::OAuth || self.extras.tokens.is_some());
        let registry = Registry::new().with_server(Apop);
        let registry = served.fold(registry, |registry, it| (it.register)(registry));
        let names: Vec<String> = registry.iter().map(|it| it.name().into()).collect();

        let [host, realm] = [&key.host, &key.realm].map(|it| it.as_deref().unwrap_or_default());
        let keytab = self.conf.value("keytab").map(Keytab::named).transpose()?;
        let keytab = keytab.unwrap_or_else(Keytab::default_keytab);
        let mut builder = Server::builder(
            key.service.to_string_lossy(),
            host.to_string_lossy(),
            registry,
        )
        .realm(realm.to_string_lossy())
        .limits(key.limits.clone())
        .responder::<LookupPassword>(ApplicationFirst(self.extras.stores.clone()))
        .callback(move |query: UseKeytab| {
            let handle = Login::of(query.context())?.1.gss_handle();
            Ok(handle.keytab().unwrap_or_else(|| Ok(keytab.clone()))?)
        });
        if let Some(tokens) = &self.extras.tokens {
            builder = builder.responder(tokens.clone());
        }
        if let Some(throttle) = &self.extras.throttle {
            builder = builder.throttle(throttle.clone());
        }

        let store = ApplicationFirst(self.extras.stores.clone()).offering(Scheme::WITH_LEGACY);
        let (builder, warnings) = self.stores.configure_with(builder, store)?;
        for warning in warnings
            .iter()
            .filter(|it| !self.stores.warnings().contains(it))
        {
            log::queue(Level::WARNING, warning.to_string());
        }
        builder
            .mechanism_list(names)
            .callback(|query: Canonicalize| Ok(Login::canonicalize(&query)?))
            // The application's proxy callback judges the authzid, with the last word.
            .answer::<Authorize>(true)
            .callback(|query: Admit| Ok(Login::admit(&query)?))
            .build()
    }
}
