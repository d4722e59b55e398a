//! The text of a connection string: a URL, or PostgreSQL's `key=value` pairs.
//!
//! The drivers' parsers refuse `sslrootcert`, `verify-full` and MySQL's lists of hosts, and don't
//! tell a default from a choice. So we split the text, and hand them the settings that are theirs.

use std::ffi::OsStr;
use std::net::IpAddr;
use std::path::Path;

use sasl_core::{Error, Result};

use super::settings::Settings;
use super::{mysql, postgres};
use crate::backend::database::engine::Dialect;
use crate::backend::net::{Host, unescape};
use crate::error::invalid;

/// What other programs' connection strings start with, before a colon.
const OTHER_SCHEMES: [&str; 7] = ["dbi", "file", "jdbc", "ldap", "odbc", "pg", "psql"];

#[derive(Clone, Debug)]
pub(in crate::backend::database) struct ConnectionString {
    pub(super) dialect: Dialect,
    pub(super) settings: Settings,
}

impl ConnectionString {
    pub(in crate::backend::database) fn parse(text: &str) -> Result<Self> {
        if let Some(path) = strip_sqlite_scheme(text) {
            let mut this = Self::new(Dialect::Sqlite);
            this.settings.set("dbname", path.into());
            return Ok(this);
        }
        let text = text.trim();
        let (scheme, rest) = text.split_once(':').unwrap_or_default();
        match (Dialect::named(scheme), rest.strip_prefix("//")) {
            (Some(dialect), Some(rest)) => Self::from_url(dialect, rest),
            (None, _) if starts_with_key(text) => Self::from_pairs(text),
            _ => Err(invalid(
                "a connection string is postgres://user@host/database, mysql://user@host/database, \
                 or PostgreSQL's host=… dbname=…; if a file is meant, write ./ before its name",
            )),
        }
    }

    fn new(dialect: Dialect) -> Self {
        Self {
            dialect,
            settings: Settings::default(),
        }
    }

    /// Reads `[user[:password]@][host[:port],…][/database][?key=value&…]`.
    fn from_url(dialect: Dialect, text: &str) -> Result<Self> {
        let mut this = Self::new(dialect);
        let (text, query) = this.split_query(text);
        // Going by the last @ keeps all of a password that was not escaped out of the other parts.
        let (login, rest) = text.rsplit_once('@').unwrap_or(("", text));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        if user.contains('/') {
            return Err(invalid(
                "write a / in the user's name as %2F, and an @ in the database's as %40",
            ));
        }
        // MySQL writes a socket's path in parentheses.
        let (hosts, database) = match rest.strip_prefix('(').and_then(|r| r.split_once(')')) {
            Some((socket, rest)) => (socket, rest.trim_start_matches('/')),
            None => rest.split_once('/').unwrap_or((rest, "")),
        };
        let (mut names, mut ports) = (Vec::new(), Vec::new());
        for host in hosts.split(',') {
            let (name, port) = Host::split(host)?;
            names.push(name);
            ports.push(port.map(|port| port.to_string()).unwrap_or_default());
        }
        for (key, value) in [
            ("user", unescape(user)?),
            ("password", unescape(password)?),
            ("dbname", unescape(database)?),
            ("host", names.join(",")),
            ("port", ports.join(",")),
        ] {
            if key != "password" && value.bytes().all(|b| b == b',') || value.is_empty() {
                continue;
            }
            this.settings.set(key, value);
        }
        let mut previous = "";
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (key, value) = pair.split_once('=').unwrap_or((pair, ""));
            this.set(key, unescape(value)?, previous)?;
            previous = key;
        }
        Ok(this)
    }

    /// A `?` before the last `@` is part of a password, unless a setting follows it.
    fn split_query<'a>(&self, text: &'a str) -> (&'a str, &'a str) {
        let last_at = text.rfind('@').unwrap_or(0);
        let starts_query = |at: usize| {
            let key = text[at + 1..].split_once('=').map(|(key, _)| key);
            at >= last_at || key.is_some_and(|key| self.key_for(key).is_some())
        };
        match text.match_indices('?').find(|(at, _)| starts_query(*at)) {
            Some((at, _)) => (&text[..at], &text[at + 1..]),
            None => (text, ""),
        }
    }

    /// Reads pairs with spaces between them. A value may be in single quotes, and a backslash
    /// escapes the next character.
    fn from_pairs(mut text: &str) -> Result<Self> {
        let mut this = Self::new(Dialect::Postgres);
        let mut previous = "";
        while !text.is_empty() {
            let pair = text.split_once('=').filter(|_| starts_with_key(text));
            let (key, rest) = pair.ok_or_else(|| {
                invalid("a connection string is key=value pairs; put a value with spaces in '…'")
            })?;
            let (value, rest) = read_value(rest.trim_start())?;
            this.set(key.trim_end(), value, previous)?;
            (previous, text) = (key.trim_end(), rest.trim_start());
        }
        Ok(this)
    }

    fn set(&mut self, key: &str, value: String, previous_key: &str) -> Result<()> {
        let known = self
            .key_for(key)
            .ok_or_else(|| self.unknown(key, previous_key))?;
        match self.dialect {
            Dialect::Mysql => mysql::set(&mut self.settings, known, value),
            _ => self.settings.set(known, value),
        }
        Ok(())
    }

    fn key_for(&self, key: &str) -> Option<&'static str> {
        match self.dialect {
            Dialect::Mysql => mysql::key_for(key),
            _ => postgres::key_for(key),
        }
    }

    /// What follows a password may be the rest of it.
    fn unknown(&self, key: &str, previous_key: &str) -> Error {
        let client = if self.dialect == Dialect::Mysql {
            "MySQL"
        } else {
            "PostgreSQL"
        };
        invalid(match previous_key {
            "password" => {
                format!("saslkit has no setting for {client} like the one after the password")
            }
            _ => format!("saslkit has no setting {key:?} for {client}"),
        })
    }
}

fn read_value(text: &str) -> Result<(String, &str)> {
    let quoted = text.strip_prefix('\'');
    let mut rest = quoted.unwrap_or(text).chars();
    // It may be a password, and growing would leave a copy behind.
    let mut value = String::with_capacity(text.len());
    loop {
        match (rest.next(), quoted.is_some()) {
            (None, true) => return Err(invalid("a quote in the connection string is not closed")),
            (None, false) | (Some('\''), true) => return Ok((value, rest.as_str())),
            (Some(c), false) if c.is_whitespace() => return Ok((value, rest.as_str())),
            (Some('\\'), _) => value.extend(rest.next()),
            (Some(c), _) => value.push(c),
        }
    }
}

fn starts_with_key(text: &str) -> bool {
    let key = text.split_once('=').map_or("", |(key, _)| key.trim_end());
    !key.is_empty() && key.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

fn strip_sqlite_scheme(text: &str) -> Option<&str> {
    let (scheme, rest) = text.split_once(':')?;
    let path = rest.strip_prefix("//").unwrap_or(rest);
    (Dialect::named(scheme) == Some(Dialect::Sqlite)).then_some(path)
}

/// The SQLite file that a setting names, unless it looks like a connection string. A mistyped one
/// must not become a file that is named after its password.
pub(in crate::backend::database) fn sqlite_path(setting: &OsStr) -> Option<&Path> {
    let path = setting
        .to_str()
        .and_then(strip_sqlite_scheme)
        .map(OsStr::new);
    let path = Path::new(path.unwrap_or(setting));
    (!looks_like_connection_string(&path.to_string_lossy())).then_some(path)
}

fn looks_like_connection_string(text: &str) -> bool {
    let text = text
        .trim()
        .trim_start_matches(['"', '\''])
        .to_ascii_lowercase();
    let is_path = text.starts_with(['/', '.']);
    if text.contains("://") && !is_path || text.contains("password=") {
        return true;
    }
    let first = text.split(['/', '\\']).next().unwrap_or_default();
    let (scheme, rest) = first.split_once(':').unwrap_or_default();
    let scheme = scheme.split('+').next().unwrap_or_default();
    let is_port = |text: &str| text.parse::<u16>().is_ok();
    let has_port = first
        .rsplit_once(':')
        .is_some_and(|(_, port)| is_port(port));
    let is_command = ["-", "psql ", "mysql ", "mariadb "]
        .iter()
        .any(|start| text.starts_with(start));
    let is_address = |host: &str| host == "localhost" || host.parse::<IpAddr>().is_ok();
    // One letter is a drive.
    (scheme.len() > 1 && (rest.contains('@') || text[first.len()..].contains('@')))
        || Dialect::named(scheme).is_some()
        || OTHER_SCHEMES.contains(&scheme)
        || first.contains('=')
        || first.contains("@tcp(")
        || first.rsplit_once('@').is_some_and(|(_, host)| is_address(host))
        || has_port
        // A line of `.pgpass`, pairs with colons, and SQLite's database in memory.
        || (text.matches(':').count() >= 4 && !is_path)
        || ["dbname", "host", "user"].contains(&scheme)
        || text == ":memory:"
        || (is_command && text.contains(' '))
}
