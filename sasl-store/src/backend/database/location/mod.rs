//! Where a database is, and how to log in to it. No error quotes a value.

mod ini;
mod mysql;
mod password_file;
mod postgres;
mod settings;
mod syntax;

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use sasl_core::{Result, Secret};

use self::settings::Settings;
pub(super) use self::syntax::{ConnectionString, sqlite_path};
use super::engine::Dialect;
use crate::backend::net::{Host, Network};
use crate::error::invalid;

#[derive(Clone, Debug)]
pub(crate) struct Location {
    pub(crate) dialect: Dialect,
    pub(crate) hosts: Vec<Host>,
    pub(crate) user: String,
    /// UTF-8.
    pub(crate) password: Option<Secret>,
    /// From a password file, for when there is no `password`.
    host_passwords: Vec<(Host, Secret)>,
    /// For SQLite, the file.
    pub(crate) database: String,
    /// `None` leaves it to each host's address.
    pub(crate) tls: Option<TlsMode>,
    pub(crate) ca_file: Option<PathBuf>,
    /// Stands in for the system's CAs, and unlike `ca_file` turns nothing on.
    default_ca_file: Option<PathBuf>,
    pub(super) crl_file: Option<PathBuf>,
    pub(super) certificate_file: Option<PathBuf>,
    key_file: Option<PathBuf>,
    connect_timeout: Option<Duration>,
    query_timeout: Option<Duration>,
    pool_size: Option<u16>,
    /// For the driver's own parser.
    pub(super) driver_settings: Vec<(&'static str, String)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum TlsMode {
    Disable,
    /// In the clear, or with TLS if the server insists.
    Allow,
    /// With TLS, or in the clear if that fails.
    Prefer,
    /// With TLS, and with any certificate unless there is a CA file.
    Encrypt,
    VerifyCa,
    VerifyFull,
}

impl Location {
    pub(crate) fn new(dialect: Dialect, database: String) -> Self {
        Self {
            dialect,
            hosts: Vec::new(),
            user: String::new(),
            password: None,
            host_passwords: Vec::new(),
            database,
            tls: None,
            ca_file: None,
            default_ca_file: None,
            crl_file: None,
            certificate_file: None,
            key_file: None,
            connect_timeout: None,
            query_timeout: None,
            pool_size: None,
            driver_settings: Vec::new(),
        }
    }

    /// Fills in what a connection string leaves out, from where the database's own client would.
    pub(super) fn resolve(string: ConnectionString) -> Result<Self> {
        let ConnectionString {
            dialect,
            mut settings,
        } = string;
        match dialect {
            Dialect::Postgres => postgres::resolve(settings),
            Dialect::Mysql => mysql::resolve(settings),
            Dialect::Sqlite => Ok(Self::new(
                dialect,
                settings.take("dbname").unwrap_or_default(),
            )),
        }
    }

    /// Where the database's own client goes when it is given no host.
    pub(crate) fn default_host(dialect: Dialect, port: u16) -> Result<Host> {
        let (usual, last): (&[&str], _) = match dialect {
            _ if !cfg!(unix) => (&[], "localhost"),
            Dialect::Postgres => (&["/var/run/postgresql"], "/tmp"),
            _ => (&mysql::SOCKETS, "/tmp/mysql.sock"),
        };
        // On Linux, /tmp has no server's socket, and anyone could put one there.
        let last = usual
            .first()
            .filter(|_| cfg!(target_os = "linux"))
            .unwrap_or(&last);
        let found = usual.iter().find(|path| Path::new(path).exists());
        Host::new(found.unwrap_or(last), port)
    }

    /// The name of the account that runs this process.
    pub(crate) fn default_user() -> Result<String> {
        #[cfg(any(feature = "mysql", feature = "postgres"))]
        if let Ok(name) = whoami::username() {
            return Ok(name);
        }
        Err(invalid("the database's user must be named"))
    }

    /// The settings, with those of the connection string in their place.
    pub(super) fn adjust(&self, network: Network) -> Network {
        let verifies = match self.tls {
            Some(mode) => matches!(mode, TlsMode::VerifyCa | TlsMode::VerifyFull),
            None => !self.hosts.iter().any(Host::is_local),
        };
        let default_ca_file = self.default_ca_file.clone().filter(|_| verifies);
        Network {
            ca_file: self.ca_file.clone().or(network.ca_file).or(default_ca_file),
            connect_timeout: self.connect_timeout.unwrap_or(network.connect_timeout),
            query_timeout: self.query_timeout.unwrap_or(network.query_timeout),
            pool_size: self.pool_size.unwrap_or(network.pool_size),
        }
    }

    pub(super) fn tls_mode(&self, host: &Host, network: &Network) -> TlsMode {
        match self.tls {
            _ if host.is_socket() => TlsMode::Disable,
            Some(mode) => mode,
            None if network.ca_file.is_some() || !host.is_local() => TlsMode::VerifyFull,
            None => TlsMode::Allow,
        }
    }

    /// The certificate's file and its key's.
    pub(super) fn client_certificate(&self) -> Option<(&Path, &Path)> {
        let file = self.certificate_file.as_deref()?;
        Some((file, self.key_file.as_deref().unwrap_or(file)))
    }

    pub(super) fn expose_password(&self, host: &Host) -> Option<&str> {
        let of_host = self.host_passwords.iter().find(|(known, _)| known == host);
        let password = self
            .password
            .as_ref()
            .or(of_host.map(|(_, password)| password));
        str::from_utf8(password?.expose()).ok()
    }

    /// Takes the settings that both databases have, under PostgreSQL's names.
    fn take_common(dialect: Dialect, settings: &mut Settings) -> Result<Self> {
        let mut this = Self::new(dialect, settings.take("dbname").unwrap_or_default());
        this.user = settings.take("user").map_or_else(Self::default_user, Ok)?;
        this.password = settings.take("password").map(Secret::from);
        this.tls = settings
            .take("sslmode")
            .map(|mode| TlsMode::named(&mode))
            .transpose()?;
        this.ca_file = settings.take("sslrootcert").map(Into::into);
        this.crl_file = settings.take("sslcrl").map(Into::into);
        this.certificate_file = settings.take("sslcert").map(Into::into);
        this.key_file = settings.take("sslkey").map(Into::into);
        let seconds = |number: u16| Duration::from_secs(number.into());
        // To the databases' own clients 0 means for ever, and to us the default.
        if settings.get("connect_timeout") == Some("0") {
            settings.take("connect_timeout");
        }
        this.connect_timeout = settings.take_number("connect_timeout")?.map(seconds);
        this.query_timeout = settings.take_number("query_timeout")?.map(seconds);
        this.pool_size = settings.take_number("pool_size")?;
        Ok(this)
    }
}

impl TlsMode {
    /// Reads PostgreSQL's word or MySQL's.
    fn named(name: &str) -> Result<Self> {
        Ok(match name.to_ascii_lowercase().replace('_', "-").as_str() {
            "disable" | "disabled" => Self::Disable,
            "allow" => Self::Allow,
            "prefer" | "preferred" => Self::Prefer,
            "required" => Self::Encrypt,
            "verify-ca" => Self::VerifyCa,
            "require" | "verify-full" | "verify-identity" => Self::VerifyFull,
            _ => {
                return Err(invalid(
                    "sslmode must be verify-full, verify-ca, require, prefer, allow or disable",
                ));
            }
        })
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hosts: Vec<String> = self.hosts.iter().map(Host::to_string).collect();
        let (scheme, database) = (self.dialect.name(), &self.database);
        match self.dialect {
            Dialect::Sqlite => write!(f, "{scheme}:{database}"),
            _ => write!(f, "{scheme}://{}/{database}", hosts.join(",")),
        }
    }
}

/// An environment variable that is set and not empty.
fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// A file in the home folder, if it is there.
fn home_file(name: &str) -> Option<PathBuf> {
    Some(std::env::home_dir()?.join(name)).filter(|path| path.is_file())
}

/// Whether a file's mode has any of these bits.
#[allow(unused_variables, reason = "only Unix has modes")]
fn has_mode_bits(path: &Path, bits: u32) -> bool {
    #[cfg(unix)]
    if let Ok(metadata) = path.metadata() {
        return std::os::unix::fs::MetadataExt::mode(&metadata) & bits != 0;
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tls_is_the_default_beyond_this_machine() {
        let url = "postgres://u:p/a?s@s@db.example.org,[::1]:7,localhost,%2Frun%2Fpg/mail";
        let location = Location::resolve(ConnectionString::parse(url).unwrap()).unwrap();
        let tls = |host| location.tls_mode(host, &Network::new());
        let tls: Vec<TlsMode> = location.hosts.iter().map(tls).collect();
        use TlsMode::{Allow, Disable, VerifyFull};
        assert_eq!(tls, [VerifyFull, Allow, Allow, Disable]);
        assert_eq!(
            location.expose_password(&location.hosts[0]),
            Some("p/a?s@s")
        );
        assert_eq!(
            location.to_string(),
            "postgres://db.example.org:5432,[::1]:7,localhost:5432,/run/pg/mail"
        );
    }

    #[test]
    fn the_address_decides_whether_a_host_is_local() {
        let string = ConnectionString::parse("host=localhost hostaddr=192.0.2.1 user=u");
        let location = Location::resolve(string.unwrap()).unwrap();
        let mode = location.tls_mode(&location.hosts[0], &Network::new());
        assert_eq!(mode, TlsMode::VerifyFull);
    }
}
