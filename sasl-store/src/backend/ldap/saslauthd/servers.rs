//! How a `saslauthd.conf` reaches its servers: their URLs, TLS, SASL and the store's own bind.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use sasl_core::{PlaintextPolicy, Policy, Result};

use super::config::Method;
use super::keys::Keys;
use crate::app_conf::AppConfWarningKind as Kind;
use crate::app_conf::ldaprc::Ldaprc;
use crate::app_conf::options::Setting;
use crate::backend::ldap::connect::{Endpoint, Login, Security, StartTls};
use crate::backend::net::Network;

const DEFAULT_SECONDS: u32 = 5;
/// Where OpenLDAP's library finds its defaults, on Debian and on Red Hat.
const LDAP_CONF: [&str; 2] = ["/etc/ldap/ldap.conf", "/etc/openldap/ldap.conf"];

const PASSWORD_MECHANISMS: [&str; 6] = [
    "SCRAM-SHA-512",
    "SCRAM-SHA-256",
    "SCRAM-SHA-1",
    "DIGEST-MD5",
    "CRAM-MD5",
    "PLAIN",
];

/// Words of OpenSSL's and GnuTLS's cipher lists that allow every suite that rustls has.
const WIDE_CIPHER_CLASSES: [&str; 7] = [
    "ALL",
    "DEFAULT",
    "HIGH",
    "NORMAL",
    "PFS",
    "SECURE",
    "SECURE128",
];
/// Words for what rustls lacks, which a list may add or take away as it likes.
const ABSENT_CIPHER_CLASSES: [&str; 20] = [
    "3DES",
    "ADH",
    "aNULL",
    "DES",
    "DSS",
    "eNULL",
    "EXP",
    "EXPORT",
    "LOW",
    "MD5",
    "MEDIUM",
    "NULL",
    "PSK",
    "RC4",
    "SSLv2",
    "SSLv3",
    "VERS-SSL3.0",
    "VERS-TLS1.0",
    "VERS-TLS1.1",
    "@STRENGTH",
];

pub(super) struct Servers {
    pub(super) endpoints: Arc<[Endpoint]>,
    pub(super) security: Security,
    pub(super) network: Network,
}

impl Servers {
    pub(super) fn new(keys: &mut Keys, method: &Method) -> Result<Self> {
        let listed = keys.take("ldap_servers");
        let urls: Vec<_> = match &listed {
            Some(setting) => setting.words().collect(),
            None => vec!["ldap://localhost/"],
        };
        let timeout = match keys.number("ldap_timeout", DEFAULT_SECONDS)? {
            0 => Duration::from_secs(DEFAULT_SECONDS.into()),
            seconds => Duration::from_secs(seconds.into()),
        };
        let mut network = Network::new()
            .connect_timeout(timeout)
            .query_timeout(timeout);
        let mut security = Security::default();
        let starts_tls = keys.switch("ldap_start_tls", true)?.is_some();
        if !starts_tls {
            security.starttls = StartTls::Never;
        }
        if starts_tls || urls.iter().any(|url| has_scheme(url, "ldaps")) {
            read_tls(keys, &mut security, &mut network)?;
        } else {
            keys.unused(&TLS_KEYS, "without ldaps:// or ldap_start_tls: yes");
        }
        let login = read_login(keys, method, &mut security)?;

        let mut endpoints = Vec::new();
        for url in urls {
            let endpoint = Endpoint::new(url, &login, &security, &network);
            let endpoint = endpoint.map_err(|error| {
                keys.error(format!("can't set up one of the ldap_servers: {error}"))
            })?;
            if matches!(login, Login::Implicit) && endpoint.is_anonymous() {
                return Err(keys.error(
                    "ldap_use_sasl needs ldap_id and ldap_password, or for EXTERNAL either \
                     ldapi:// or ldap_tls_cert",
                ));
            }
            if let Some(listed) = &listed
                && !starts_tls
                && has_scheme(url, "ldap")
                && !endpoint.host.is_local()
            {
                let host = &endpoint.host;
                let text = format!("{host} is reached without TLS; set ldap_start_tls: yes");
                keys.warn(listed, Kind::NoTls, text);
            }
            endpoints.push(endpoint);
        }
        if endpoints.is_empty() {
            return Err(keys.error("ldap_servers has no URL"));
        }
        Ok(Self {
            endpoints: endpoints.into(),
            security,
            network,
        })
    }
}

fn has_scheme(url: &str, scheme: &str) -> bool {
    url.split_once("://")
        .is_some_and(|(start, _)| start.eq_ignore_ascii_case(scheme))
}

const TLS_KEYS: [&str; 6] = [
    "ldap_tls_cacert_dir",
    "ldap_tls_cacert_file",
    "ldap_tls_cert",
    "ldap_tls_check_peer",
    "ldap_tls_ciphers",
    "ldap_tls_key",
];

fn read_tls(keys: &mut Keys, security: &mut Security, network: &mut Network) -> Result<()> {
    if let Some(ciphers) = keys.take("ldap_tls_ciphers")
        && !allows_our_ciphers(ciphers.value())
    {
        return Err(ciphers.error(
            "saslkit can't choose ciphers; it uses TLS 1.2 or 1.3, with forward secrecy and \
             AES-GCM or ChaCha20, so remove ldap_tls_ciphers or set it to DEFAULT",
        ));
    }
    let mut path = |key| keys.text(key).map(PathBuf::from);
    (network.ca_file, security.ca_folder) =
        (path("ldap_tls_cacert_file"), path("ldap_tls_cacert_dir"));
    security.certificate = match (path("ldap_tls_cert"), path("ldap_tls_key")) {
        (Some(file), key_file) => Some((file.clone(), key_file.unwrap_or(file))),
        (None, Some(_)) => return Err(keys.error("ldap_tls_key needs ldap_tls_cert")),
        (None, None) => None,
    };
    if let Some(setting) = keys.switch("ldap_tls_check_peer", false)? {
        let text = "whoever can pose as the directory can read passwords and let anyone in; set \
                    ldap_tls_check_peer: yes and ldap_tls_cacert_file";
        keys.warn(&setting, Kind::NoTls, text);
        security.accepts_any_server = true;
    } else if network.ca_file.is_none()
        && security.ca_folder.is_none()
        && let Some(file) = LDAP_CONF.iter().find(|file| Path::new(file).exists())
    {
        let defaults = Ldaprc::read(file).map_err(|error| {
            keys.error(format!(
                "set ldap_tls_cacert_file, as OpenLDAP's defaults can't be used: {error}"
            ))
        })?;
        network.ca_file = defaults.ca_file;
    }
    Ok(())
}

fn allows_our_ciphers(list: &str) -> bool {
    let is_in = |classes: &[&str], word: &str| classes.iter().any(|c| c.eq_ignore_ascii_case(word));
    let is_wide = |word: &str| is_in(&WIDE_CIPHER_CLASSES, word);
    let is_absent = |word: &str| {
        is_in(
            &ABSENT_CIPHER_CLASSES,
            word.trim_start_matches(['+', '-', '!']),
        )
    };
    let mut words = list.split([':', ',', ' ']).filter(|word| !word.is_empty());
    words.clone().any(is_wide) && words.all(|word| is_wide(word) || is_absent(word))
}

/// The store's own bind, and the settings of all SASL binds.
fn read_login(keys: &mut Keys, method: &Method, security: &mut Security) -> Result<Login> {
    let sasl_keys = ["ldap_mech", "ldap_realm", "ldap_sasl_secprops"];
    let own_sasl_keys = ["ldap_id", "ldap_authz_id"];
    let own_simple_keys = ["ldap_bind_dn", "ldap_password"];
    match method {
        Method::SaslBind => {
            keys.unused(&[own_sasl_keys, own_simple_keys].concat(), "with fastbind");
            read_sasl(keys, security, &[])?;
            Ok(Login::Anonymous)
        }
        Method::Custom {
            uses_sasl: true, ..
        } => {
            keys.unused(&["ldap_bind_dn"], "with ldap_use_sasl");
            read_sasl(keys, security, &["EXTERNAL"])?;
            security.authzid = keys.text("ldap_authz_id");
            if security.mechanisms.as_deref() == Some("EXTERNAL") {
                keys.unused(&["ldap_id", "ldap_password"], "with EXTERNAL");
            }
            Ok(match credentials(keys, "ldap_id")? {
                Some((id, password)) => Login::Sasl(id, password.value().into()),
                None => Login::Implicit,
            })
        }
        _ => {
            let unused = [&sasl_keys[..], &own_sasl_keys].concat();
            keys.unused(&unused, "without ldap_use_sasl: yes");
            if matches!(method, Method::FastBind(_)) {
                keys.unused(&own_simple_keys, "with fastbind");
            }
            Ok(match credentials(keys, "ldap_bind_dn")? {
                Some((dn, password)) => Login::Simple(dn, password.value().into()),
                None => Login::Anonymous,
            })
        }
    }
}

/// A name and the setting of its password.
fn credentials(keys: &mut Keys, name_key: &str) -> Result<Option<(String, Setting)>> {
    match (keys.take(name_key), keys.take("ldap_password")) {
        (Some(name), Some(password)) => Ok(Some((name.value().into(), password))),
        (None, None) => Ok(None),
        (Some(name), None) => Err(name.error(format!(
            "{name_key} needs ldap_password, as a bind without one proves nothing; set it, or \
             remove {name_key}"
        ))),
        (None, Some(password)) => {
            Err(password.error(format!("{} needs {name_key}", password.key())))
        }
    }
}

/// `others` are the mechanisms that may be used though they check no password.
fn read_sasl(keys: &mut Keys, security: &mut Security, others: &[&str]) -> Result<()> {
    if let Some(list) = keys.word("ldap_mech") {
        let known = [&PASSWORD_MECHANISMS, others].concat();
        let names: Vec<_> = list.words().map(str::to_ascii_uppercase).collect();
        if names.is_empty() || names.iter().any(|name| !known.contains(&name.as_str())) {
            let known = known.join(", ");
            return Err(list.error(format!("{} must be one of: {known}", list.key())));
        }
        security.mechanisms = Some(names.join(" "));
    }
    security.realm = keys.text("ldap_realm");
    security.policy = Some(match keys.word("ldap_sasl_secprops") {
        Some(properties) => read_policy(&properties)?,
        None => Policy::new(),
    });
    Ok(())
}

/// In OpenLDAP's library any flag replaces the default ones, `noplain` and `noanonymous`.
fn read_policy(properties: &Setting) -> Result<Policy> {
    let (mut policy, mut has_flag, mut forbids_plain) = (Policy::new(), false, false);
    for word in properties.words().map(str::to_ascii_lowercase) {
        let (name, number) = word.split_once('=').unwrap_or((&word, ""));
        match (name, number.parse::<u32>()) {
            ("minssf", Ok(ssf)) => policy = policy.min_ssf(ssf),
            ("maxssf", Ok(ssf)) => policy = policy.max_ssf(ssf),
            ("maxbufsize", Ok(_)) => {}
            ("none" | "noanonymous", _) => has_flag = true,
            ("noplain", _) => forbids_plain = true,
            _ => {
                return Err(properties.error(
                    "ldap_sasl_secprops may have only none, noplain, noanonymous, minssf=N, \
                     maxssf=N and maxbufsize=N; choose a mechanism with ldap_mech instead",
                ));
            }
        }
    }
    Ok(match has_flag && !forbids_plain {
        true => policy.plaintext(PlaintextPolicy::Always),
        false => policy,
    })
}
