//! Where a database is, and how to log in to it. No error quotes the URL.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use sasl_core::{Result, Secret};

use super::engine::Dialect;
use crate::backend::net::{Host, Network, unescape};
use crate::error::invalid;

#[derive(Clone, Debug)]
pub(crate) struct Location {
    pub(crate) dialect: Dialect,
    pub(crate) hosts: Vec<Host>,
    pub(crate) user: String,
    /// UTF-8.
    pub(crate) password: Option<Secret>,
    /// For SQLite, the file.
    pub(crate) database: String,
    /// `None` leaves it to each host's address.
    pub(crate) tls: Option<bool>,
    pub(crate) ca_file: Option<PathBuf>,
    connect_timeout: Option<Duration>,
    query_timeout: Option<Duration>,
    pool_size: Option<u16>,
}

impl Location {
    pub(crate) fn new(dialect: Dialect, database: String) -> Self {
        Self {
            dialect,
            hosts: Vec::new(),
            user: String::new(),
            password: None,
            database,
            tls: None,
            ca_file: None,
            connect_timeout: None,
            query_timeout: None,
            pool_size: None,
        }
    }

    pub(super) fn parse(url: &str) -> Result<Self> {
        let (scheme, rest) = url.split_once(':').unwrap_or_default();
        let dialect = Dialect::named(scheme)
            .ok_or_else(|| invalid("a database's URL starts with postgres:// or mysql://"))?;
        if dialect == Dialect::Sqlite {
            let path = rest.strip_prefix("//").unwrap_or(rest);
            return Ok(Self::new(dialect, path.into()));
        }
        let form = || {
            let form = "://user[:password]@host[:port][,host…]/database";
            invalid(format!("the URL must be {}{form}", dialect.name()))
        };
        // Going by the last @ keeps all of a password that was not escaped out of the other parts.
        let parts = rest.strip_prefix("//").and_then(|r| r.rsplit_once('@'));
        let (login, rest) = parts.ok_or_else(form)?;
        let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (hosts, database) = rest.split_once('/').ok_or_else(form)?;
        let (user, password) = login.split_once(':').unzip();

        let mut this = Self::new(dialect, unescape(database)?);
        this.user = unescape(user.unwrap_or(login))?;
        this.password = password.map(unescape).transpose()?.map(Secret::from);
        if this.user.is_empty() || this.database.is_empty() || this.user.contains('/') {
            return Err(form());
        }
        for host in hosts.split(',') {
            this.hosts.push(Host::parse(host, dialect.default_port())?);
        }
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (key, value) = pair.split_once('=').unwrap_or((pair, ""));
            this.set(key, &unescape(value)?)?;
        }
        Ok(this)
    }

    /// The settings, with those of the URL in their place.
    pub(super) fn adjust(&self, network: Network) -> Network {
        Network {
            ca_file: self.ca_file.clone().or(network.ca_file),
            connect_timeout: self.connect_timeout.unwrap_or(network.connect_timeout),
            query_timeout: self.query_timeout.unwrap_or(network.query_timeout),
            pool_size: self.pool_size.unwrap_or(network.pool_size),
        }
    }

    pub(super) fn uses_tls(&self, host: &Host, network: &Network) -> bool {
        let by_default = network.ca_file.is_some() || !host.is_local();
        !host.is_socket() && self.tls.unwrap_or(by_default)
    }

    pub(super) fn expose_password(&self) -> Option<&str> {
        str::from_utf8(self.password.as_ref()?.expose()).ok()
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let number = || match value.parse::<u16>() {
            Ok(number @ 1..) => Ok(number),
            _ => Err(invalid(format!("{key} must be a number from 1 to 65535"))),
        };
        let seconds = || number().map(|seconds| Some(Duration::from_secs(seconds.into())));
        match (key, value) {
            ("sslmode", "disable") => self.tls = Some(false),
            ("sslmode", "require" | "verify-ca" | "verify-full") => self.tls = Some(true),
            ("sslmode", _) => return Err(invalid("sslmode must be verify-full or disable")),
            ("sslrootcert", _) => self.ca_file = Some(value.into()),
            ("connect_timeout", _) => self.connect_timeout = seconds()?,
            ("query_timeout", _) => self.query_timeout = seconds()?,
            ("pool_size", _) => self.pool_size = Some(number()?),
            _ => {
                return Err(invalid(
                    "the URL has an unknown setting; choose from: sslmode sslrootcert \
                     connect_timeout query_timeout pool_size",
                ));
            }
        }
        Ok(())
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tls_is_the_default_beyond_this_machine() {
        let url = "postgres://u:p/a?s@s@db.example.org,[::1]:7,localhost,%2Frun%2Fpg/mail";
        let location = Location::parse(url).unwrap();
        let tls = |host| location.uses_tls(host, &Network::new());
        let tls: Vec<bool> = location.hosts.iter().map(tls).collect();
        assert_eq!(tls, [true, false, false, false]);
        assert_eq!(location.expose_password(), Some("p/a?s@s"));
        assert_eq!(
            location.to_string(),
            "postgres://db.example.org:5432,[::1]:7,localhost:5432,/run/pg/mail"
        );
    }
}
