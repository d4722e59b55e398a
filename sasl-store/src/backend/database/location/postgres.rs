//! PostgreSQL's settings, in the order of `psql`: the connection string, the service that it names,
//! the environment, and the files in the home folder.

use std::path::{Path, PathBuf};

use sasl_core::Result;

use super::settings::Settings;
use super::{Location, TlsMode, home_file, ini, password_file, variable};
use crate::backend::database::engine::Dialect;
use crate::backend::net::Host;
use crate::error::invalid;

/// What is done with a setting.
#[derive(Clone, Copy)]
enum Use {
    Ours,
    /// The driver reads it, under this name.
    Driver(&'static str),
    Ignored,
    /// It asks for a protection that we lack, unless it has one of these values.
    Only(&'static [&'static str]),
}

/// Each setting, its environment variable, and its use.
#[rustfmt::skip]
const SETTINGS: &[(&str, &str, Use)] = &[
    ("application_name", "PGAPPNAME", Use::Driver("application_name")),
    ("channel_binding", "PGCHANNELBINDING", Use::Driver("channel_binding")),
    ("client_encoding", "", Use::Ignored),
    ("connect_timeout", "PGCONNECT_TIMEOUT", Use::Ours),
    ("dbname", "PGDATABASE", Use::Ours),
    ("fallback_application_name", "", Use::Ignored),
    ("gssencmode", "PGGSSENCMODE", Use::Only(&["disable", "prefer"])),
    ("gsslib", "", Use::Ignored),
    ("host", "PGHOST", Use::Ours),
    ("hostaddr", "PGHOSTADDR", Use::Ours),
    ("keepalives", "", Use::Driver("keepalives")),
    ("keepalives_count", "", Use::Driver("keepalives_retries")),
    ("keepalives_idle", "", Use::Driver("keepalives_idle")),
    ("keepalives_interval", "", Use::Driver("keepalives_interval")),
    ("krbsrvname", "", Use::Ignored),
    ("load_balance_hosts", "", Use::Ignored),
    ("options", "PGOPTIONS", Use::Driver("options")),
    ("passfile", "PGPASSFILE", Use::Ours),
    ("password", "PGPASSWORD", Use::Ours),
    ("pool_size", "", Use::Ours),
    ("port", "PGPORT", Use::Ours),
    ("query_timeout", "", Use::Ours),
    ("require_auth", "PGREQUIREAUTH", Use::Only(&[])),
    ("requirepeer", "PGREQUIREPEER", Use::Only(&[])),
    ("requiressl", "PGREQUIRESSL", Use::Ours),
    ("service", "", Use::Ours),
    ("ssl", "", Use::Ours),
    ("ssl_max_protocol_version", "", Use::Ignored),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION", Use::Only(&["TLSv1", "TLSv1.1", "TLSv1.2"])),
    ("sslcert", "PGSSLCERT", Use::Ours),
    ("sslcompression", "", Use::Ignored),
    ("sslcrl", "PGSSLCRL", Use::Ours),
    ("sslcrldir", "PGSSLCRLDIR", Use::Only(&[])),
    ("sslkey", "PGSSLKEY", Use::Ours),
    ("sslmode", "PGSSLMODE", Use::Ours),
    ("sslnegotiation", "", Use::Ignored),
    ("sslpassword", "", Use::Ignored),
    ("sslrootcert", "PGSSLROOTCERT", Use::Ours),
    ("sslsni", "", Use::Ignored),
    ("target_session_attrs", "PGTARGETSESSIONATTRS", Use::Driver("target_session_attrs")),
    ("tcp_user_timeout", "", Use::Driver("tcp_user_timeout")),
    ("user", "PGUSER", Use::Ours),
];

pub(super) fn key_for(key: &str) -> Option<&'static str> {
    SETTINGS
        .iter()
        .map(|(known, ..)| *known)
        .find(|known| *known == key)
}

pub(super) fn resolve(mut settings: Settings) -> Result<Location> {
    take_old_tls_settings(&mut settings);
    if let Some(name) = settings.take("service").or_else(|| variable("PGSERVICE")) {
        settings.add_defaults(service(&name)?);
    }
    for (key, name, _) in SETTINGS.iter().filter(|(_, name, _)| !name.is_empty()) {
        if let Some(value) = variable(name) {
            settings.set_default(key, value);
        }
    }
    take_old_tls_settings(&mut settings);

    let mut at = Location::take_common(Dialect::Postgres, &mut settings)?;
    if at.database.is_empty() {
        at.database = at.user.clone();
    }
    at.hosts = take_hosts(&mut settings)?;
    add_default_files(&mut at);
    let file = settings.take("passfile").map(PathBuf::from);
    if let (None, Some(file)) = (&at.password, file.or_else(|| home_file(".pgpass"))) {
        for host in at.hosts.clone() {
            let password = password_file::find(&file, &at, &host)?;
            at.host_passwords
                .extend(password.map(|password| (host, password)));
        }
    }
    for (key, _, usage) in SETTINGS {
        match (usage, settings.take(key)) {
            (Use::Driver(name), Some(value)) => {
                at.driver_settings.push((name, for_driver(key, value)))
            }
            (Use::Only(values), Some(value))
                if !values.iter().any(|it| it.eq_ignore_ascii_case(&value)) =>
            {
                return Err(invalid(format!(
                    "saslkit can't do as PostgreSQL's setting {key} asks"
                )));
            }
            _ => {}
        }
    }
    Ok(at)
}

fn take_old_tls_settings(settings: &mut Settings) {
    for key in ["requiressl", "ssl"] {
        if settings
            .take(key)
            .is_some_and(|value| value != "0" && value != "false")
        {
            settings.set_default("sslmode", "require".into());
        }
    }
}

fn take_hosts(settings: &mut Settings) -> Result<Vec<Host>> {
    let addresses = settings.get("hostaddr").map(str::to_owned);
    if let (None, Some(addresses)) = (settings.get("host"), &addresses) {
        settings.set("host", addresses.clone());
    }
    let new = |(name, port): (String, u16)| match name.as_str() {
        "" => Location::default_host(Dialect::Postgres, port),
        name => Host::new(name, port),
    };
    let hosts = settings.take_hosts(Dialect::Postgres.default_port())?;
    let mut hosts: Vec<Host> = hosts.into_iter().map(new).collect::<Result<_>>()?;
    if addresses.is_some() {
        let addresses = settings.take_list("hostaddr");
        let wrong = || invalid("hostaddr must have an IP address for each host that is no socket");
        if addresses.len() != hosts.len() || hosts.iter().any(Host::is_socket) {
            return Err(wrong());
        }
        for (host, address) in hosts.iter_mut().zip(addresses) {
            host.address = Some(address.parse().map_err(|_| wrong())?);
        }
    }
    Ok(hosts)
}

fn add_default_files(at: &mut Location) {
    if at
        .ca_file
        .take_if(|file| file == Path::new("system"))
        .is_some()
    {
        at.tls = Some(TlsMode::VerifyFull);
    } else {
        at.default_ca_file = home_file(".postgresql/root.crt");
    }
    if at.default_ca_file.is_some() || at.ca_file.is_some() {
        at.crl_file = at
            .crl_file
            .take()
            .or_else(|| home_file(".postgresql/root.crl"));
    }
    let certificate = || home_file(".postgresql/postgresql.crt");
    at.certificate_file = at.certificate_file.take().or_else(certificate);
    at.key_file = at
        .key_file
        .take()
        .or_else(|| home_file(".postgresql/postgresql.key"));
}

/// The driver tells a primary from a standby by whether it takes writes.
fn for_driver(key: &str, value: String) -> String {
    match (key, value.as_str()) {
        ("target_session_attrs", "primary") => "read-write".into(),
        ("target_session_attrs", "standby") => "read-only".into(),
        ("target_session_attrs", "prefer-standby") => "any".into(),
        _ => value,
    }
}

fn service(name: &str) -> Result<Settings> {
    let own = variable("PGSERVICEFILE").map(PathBuf::from);
    let folder = variable("PGSYSCONFDIR").unwrap_or("/etc/postgresql-common".into());
    let shared = Some(Path::new(&folder).join("pg_service.conf")).filter(|path| path.exists());
    for file in own
        .or_else(|| home_file(".pg_service.conf"))
        .into_iter()
        .chain(shared)
    {
        let mut settings = Settings::default();
        let add = |line: &sasl_core::text::Line<'_>| {
            let (key, value) = line.text().split_once('=').unwrap_or_default();
            let key = key_for(key.trim_end());
            let key = key.ok_or_else(|| line.error("expected a known setting, as key=value"))?;
            settings.set_default(key, value.trim_start().into());
            Ok(())
        };
        if ini::read(&file, |group| group == name, add)? {
            take_old_tls_settings(&mut settings);
            return Ok(settings);
        }
    }
    Err(invalid(format!(
        "no pg_service.conf has the service {name:?}"
    )))
}
