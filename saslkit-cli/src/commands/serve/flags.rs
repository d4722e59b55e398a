//! From flags to a server.

use std::net::IpAddr;
use std::path::PathBuf;
use std::sync::Once;
use std::time::Duration;

use saslkit::mechanism::Side;
use saslkit::tls::ServerTls;
use saslkit::{ErrorKind, Report, Server, Throttle};

use crate::failure::{Failure, Outcome};
use crate::security::{SecurityFlags, seconds};
use crate::server::{Caching, OpenStores, ServerFlags};
use crate::url::{Address, Url};

#[derive(clap::Args)]
pub(super) struct ServeFlags {
    #[command(flatten)]
    server: ServerFlags,
    /// Let whoever has a certificate from these authorities log in with EXTERNAL (PEM)
    #[arg(long, value_name = "F", requires = "cert")]
    client_ca: Option<PathBuf>,
    /// Slow down repeated failures, by account and by address
    #[arg(long)]
    throttle: bool,
    /// Remember verified passwords; a "yes" from saslauthd or a directory lasts this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    cache: Option<Duration>,
    #[command(flatten)]
    security: SecurityFlags,
}

/// A server, and the files behind it that can change while it runs.
pub(super) struct ServerParts {
    pub(super) server: Server,
    pub(super) tls: Option<ServerTls>,
    pub(super) stores: OpenStores,
}

impl ServeFlags {
    pub(super) fn open(&self, url: &Url) -> Outcome<ServerParts> {
        let tls = self.tls(url)?;
        let dialled = Some(url.host()).filter(|host| host.parse::<IpAddr>().is_err());
        let mut builder = self
            .server
            .builder(url.protocol.service(), dialled)?
            .policy(self.security.policy()?)
            .mechanism(self.security.digest_md5());
        builder = builder.observer(explain_abandoned_binding);
        if self.throttle {
            builder = builder.throttle(Throttle::new());
        }
        if !self.server.checks_users() && self.server.mechanisms.is_none() {
            if self.client_ca.is_none() && !matches!(url.address, Address::Unix(_)) {
                return Err(Failure::usage("the server has no way to check users").hint(
                    "give --users, --db, --config, --tokens, --jwks, --keytab or --client-ca",
                ));
            }
            builder = builder.mechanisms("EXTERNAL");
        }
        let caching = match self.cache {
            Some(lifetime) => Caching::On(Some(lifetime)),
            None => Caching::Off,
        };
        let (builder, stores) = self.server.open(builder, caching)?;
        let server = builder.build();
        Ok(ServerParts {
            server: server.map_err(|error| Failure::settings(&error, Side::Server))?,
            tls,
            stores,
        })
    }

    fn tls(&self, url: &Url) -> Outcome<Option<ServerTls>> {
        if !self.security.crl_file.is_empty() && self.client_ca.is_none() {
            return Err(Failure::usage("--crl-file needs --client-ca"));
        }
        let Some((certificate, key)) = self.security.certificate() else {
            return match url.implicit_tls {
                true => Err(Failure::usage(format!("{url} needs --cert and --key"))),
                false => Ok(None),
            };
        };
        let mut tls = ServerTls::builder(certificate, key);
        if let Some(file) = &self.client_ca {
            tls = tls.client_ca_file(file);
        }
        for file in &self.security.crl_file {
            tls = tls.crl_file(file);
        }
        Ok(Some(tls.build()?))
    }
}

impl ServerParts {
    /// Reads each file again, and logs the result. One that is bad does not stop the others.
    pub(super) fn reload(&self) {
        self.stores.reload();
        self.stores.warn_of_users_left_out(&self.server);
        match self.tls.as_ref().map(ServerTls::reload) {
            Some(Ok(())) => tracing::info!("reloaded the certificates"),
            Some(Err(error)) => {
                tracing::warn!("can't reload the certificates, so the old ones stay: {error}");
            }
            None => {}
        }
    }
}

/// Some clients pick a -PLUS mechanism, find that they have no binding, and cancel.
fn explain_abandoned_binding(report: &Report<'_>) {
    static EXPLAINED: Once = Once::new();
    let is_cancelled = report
        .error()
        .is_some_and(|it| it.kind() == ErrorKind::Aborted);
    let sent_nothing = report.properties().claimed_name().is_none();
    if report.mechanism().ends_with("-PLUS") && is_cancelled && sent_nothing {
        EXPLAINED.call_once(|| {
            tracing::warn!(
                "this client may be unable to bind to TLS; if it tries nothing else, name a \
                 mechanism in its settings, or use --channel-binding disable"
            );
        });
    }
}
