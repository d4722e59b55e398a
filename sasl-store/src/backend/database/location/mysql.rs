//! MySQL's settings, in the order of `mysql`: the URL, the option files, and the environment.

use std::fs;
use std::path::{Path, PathBuf};

use sasl_core::Result;
use sasl_core::text::Line;

use super::settings::Settings;
use super::{Location, has_mode_bits, home_file, ini, variable};
use crate::backend::database::engine::Dialect;
use crate::backend::net::Host;
use crate::error::{file_error, invalid};

/// Where Debian and Red Hat put the server's socket.
pub(super) const SOCKETS: [&str; 2] = ["/run/mysqld/mysqld.sock", "/var/lib/mysql/mysql.sock"];
const GROUPS: [&str; 4] = ["client", "client-server", "client-mariadb", "mysql"];
/// How deep option files may include each other.
const MAX_DEPTH: usize = 10;

/// Our name for each setting, and its other names. Letter case, `-` and `_` don't count.
const SETTINGS: &[(&str, &[&str])] = &[
    ("connect_timeout", &[]),
    ("dbname", &["database", "db", "schema"]),
    ("defaults-extra-file", &[]),
    ("defaults-file", &["read_default_file"]),
    ("host", &[]),
    ("no-defaults", &[]),
    ("password", &[]),
    ("pool_size", &[]),
    ("port", &[]),
    ("protocol", &[]),
    ("query_timeout", &[]),
    ("skip-ssl", &["disable-ssl"]),
    ("socket", &["unix_socket"]),
    ("ssl", &["useSSL"]),
    ("ssl-verify-server-cert", &["require_ssl"]),
    ("sslcert", &[]),
    ("sslcrl", &[]),
    ("sslkey", &[]),
    ("sslmode", &[]),
    ("sslrootcert", &["ssl-ca"]),
    ("tls-version", &[]),
    ("user", &[]),
    ("ignored", &IGNORED),
];
/// We always speak UTF-8, without compression, and the driver fetches the server's key unasked.
const IGNORED: [&str; 8] = [
    "allowPublicKeyRetrieval",
    "charset",
    "characterEncoding",
    "collation",
    "compress",
    "default-character-set",
    "get-server-public-key",
    "parseTime",
];
/// The driver reads these, in a URL only.
const DRIVER: [&str; 6] = [
    "enable_cleartext_plugin",
    "max_allowed_packet",
    "stmt_cache_size",
    "tcp_keepalive",
    "tcp_nodelay",
    "wait_timeout",
];

pub(super) fn key_for(key: &str) -> Option<&'static str> {
    let plain = |name: &str| name.replace(['-', '_'], "").to_ascii_lowercase();
    let is_key = |name: &&str| plain(name) == plain(key);
    let ours = SETTINGS
        .iter()
        .find(|(name, others)| is_key(name) || others.iter().any(is_key));
    ours.map(|(name, _)| *name)
        .or(DRIVER.into_iter().find(is_key))
}

/// Turns each way to ask for TLS into `sslmode`, so that the URL's choice outranks a file's.
pub(super) fn set(settings: &mut Settings, key: &str, value: String) {
    let is_on = || !["0", "false", "off", "no"].contains(&value.to_ascii_lowercase().as_str());
    match key {
        "ssl" | "skip-ssl" if is_on() == (key == "ssl") => {
            if matches!(settings.get("sslmode"), None | Some("disabled")) {
                settings.set("sslmode", "required".into());
            }
        }
        "ssl" | "skip-ssl" => settings.set("sslmode", "disabled".into()),
        "ssl-verify-server-cert" if is_on() => settings.set("sslmode", "verify-full".into()),
        "no-defaults" if is_on() => settings.set(key, "true".into()),
        "ssl-verify-server-cert" | "no-defaults" | "ignored" => {}
        // MySQL's URLs have a path in parentheses.
        "socket" if value.starts_with('(') && value.ends_with(')') => {
            settings.set(key, value[1..value.len() - 1].into());
        }
        "max_allowed_packet" => settings.set(key, in_bytes(&value).unwrap_or(value)),
        _ => settings.set(key, value),
    }
}

/// Reads a size such as `16M`.
fn in_bytes(size: &str) -> Option<String> {
    let (number, unit) = size.split_at_checked(size.len().checked_sub(1)?)?;
    let power = ["K", "M", "G"]
        .iter()
        .position(|it| it.eq_ignore_ascii_case(unit))?;
    let bytes = u64::from(number.parse::<u32>().ok()?) << (10 * (power + 1));
    Some(bytes.to_string())
}

pub(super) fn resolve(mut settings: Settings) -> Result<Location> {
    if settings.get("port").is_some() && settings.get("socket").is_none() {
        settings.set_default("protocol", "tcp".into());
    }
    let mut defaults = Settings::default();
    for file in option_files(&mut settings) {
        read_options(&file, &mut defaults, 0)?;
    }
    settings.add_defaults(defaults);
    for (key, name) in [
        ("host", "MYSQL_HOST"),
        ("password", "MYSQL_PWD"),
        ("port", "MYSQL_TCP_PORT"),
        ("socket", "MYSQL_UNIX_PORT"),
    ] {
        if let Some(value) = variable(name) {
            settings.set_default(key, value);
        }
    }

    // We take TLS 1.2 and 1.3, so only a list without the first asks for more.
    let versions = settings.take("tls-version");
    if versions.is_some_and(|list| !list.to_ascii_lowercase().contains("tlsv1.2")) {
        return Err(invalid(
            "saslkit can't do as tls-version asks; add TLSv1.2 to it",
        ));
    }
    let mut at = Location::take_common(Dialect::Mysql, &mut settings)?;
    if at.database.is_empty() {
        return Err(invalid(
            "the URL names no database; write mysql://user@host/database",
        ));
    }
    let is_tcp = settings
        .take("protocol")
        .is_some_and(|name| name.eq_ignore_ascii_case("tcp"));
    let socket = settings.take("socket").filter(|_| !is_tcp);
    for (name, port) in settings.take_hosts(Dialect::Mysql.default_port())? {
        at.hosts.push(match (name.as_str(), &socket) {
            ("" | "localhost", Some(socket)) => {
                let path = std::path::absolute(socket)
                    .map_err(|e| file_error("find", socket.as_ref(), e))?;
                Host::new(&path.to_string_lossy(), port)?
            }
            ("", None) if is_tcp => Host::new("localhost", port)?,
            ("", None) => Location::default_host(Dialect::Mysql, port)?,
            (name, _) => Host::new(name, port)?,
        });
    }
    let of_driver = DRIVER
        .into_iter()
        .filter_map(|key| Some((key, settings.take(key)?)));
    at.driver_settings = of_driver.collect();
    Ok(at)
}

/// A later file overrides an earlier one.
fn option_files(settings: &mut Settings) -> Vec<PathBuf> {
    if let Some(only) = settings.take("defaults-file") {
        return vec![only.into()];
    }
    let extra = settings.take("defaults-extra-file").map(PathBuf::from);
    let own = home_file(".my.cnf").filter(|_| settings.get("no-defaults").is_none());
    extra.into_iter().chain(own).collect()
}

fn read_options(path: &Path, settings: &mut Settings, depth: usize) -> Result<()> {
    if has_mode_bits(path, 0o002) {
        let path = path.display();
        tracing::warn!(target: "saslkit::store", %path, "the option file is ignored, as anyone may write to it");
        return Ok(());
    }
    let is_wanted = |group: &str| GROUPS.iter().any(|known| known.eq_ignore_ascii_case(group));
    let visit = |line: &Line<'_>| match line.text().split_once(char::is_whitespace) {
        Some(("!include" | "!includedir", _)) if depth == MAX_DEPTH => Err(line.error(format!(
            "files include each other more than {MAX_DEPTH} deep"
        ))),
        Some(("!include", file)) => read_options(file.trim().as_ref(), settings, depth + 1),
        Some(("!includedir", folder)) => {
            let files = files_in(folder.trim().as_ref())?;
            files
                .iter()
                .try_for_each(|file| read_options(file, settings, depth + 1))
        }
        _ => read_option(line, settings),
    };
    ini::read(path, is_wanted, visit).map(drop)
}

fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = fs::read_dir(folder).and_then(|all| all.map(|entry| Ok(entry?.path())).collect());
    let mut files: Vec<PathBuf> = entries.map_err(|cause| file_error("list", folder, cause))?;
    files.retain(|file| file.extension().is_some_and(|extension| extension == "cnf"));
    files.sort();
    Ok(files)
}

/// The file also has options for the `mysql` program, which mean nothing to us.
fn read_option(line: &Line<'_>, settings: &mut Settings) -> Result<()> {
    let text = line.text();
    let (key, value) = text.split_at(text.find(['=', '#']).unwrap_or(text.len()));
    let key = key.trim_end().trim_start_matches("loose-");
    let value = unquote(value.strip_prefix('=').unwrap_or_default().trim_start());
    match key_for(key) {
        Some(key) if !DRIVER.contains(&key) => set(settings, key, value),
        None if ["ssl", "tls"].iter().any(|start| key.starts_with(start)) => {
            return Err(line.error(format!("saslkit can't do as the option {key} asks")));
        }
        _ => {}
    }
    Ok(())
}

/// Outside quotes, `#` starts a comment.
fn unquote(text: &str) -> String {
    let quote = text.chars().next().filter(|c| matches!(c, '"' | '\''));
    let mut rest = match quote {
        Some(_) => text[1..].chars(),
        None => text
            .split('#')
            .next()
            .unwrap_or_default()
            .trim_end()
            .chars(),
    };
    let mut value = String::with_capacity(text.len());
    while let Some(c) = rest.next().filter(|&c| Some(c) != quote) {
        if c != '\\' {
            value.push(c);
            continue;
        }
        match rest.next() {
            Some('n') => value.push('\n'),
            Some('r') => value.push('\r'),
            Some('t') => value.push('\t'),
            Some('s') => value.push(' '),
            Some(c @ ('\\' | '"' | '\'')) => value.push(c),
            other => value.extend([c].into_iter().chain(other)),
        }
    }
    value
}
