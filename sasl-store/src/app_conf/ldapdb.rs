//! The options of Cyrus's `ldapdb` plug-in.

use sasl_core::Result;

use super::ldaprc::Ldaprc;
use super::options::Options;
use super::warning::{AppConfWarning, AppConfWarningKind};
use crate::backend::ldap::Ldap;
use crate::backend::net::{Host, Network};

pub(super) fn open(options: &Options, warnings: &mut Vec<AppConfWarning>) -> Result<Ldap> {
    let urls = options.require("ldapdb_uri", "ldapdb")?;
    let mut builder = Ldap::proxy(urls.value());
    let is_external = options.get("ldapdb_mech").is_some_and(|m| m.is("external"));
    if let Some(id) = options.value("ldapdb_id").filter(|_| !is_external) {
        builder = builder.sasl_bind(id, options.require("ldapdb_pw", "ldapdb_id")?.value());
    }
    if let Some(list) = options.value("ldapdb_mech") {
        builder = builder.mechanisms(list);
    }
    if let Some(attribute) = options.value("ldapdb_canon_attr") {
        builder = builder.name_attribute(attribute);
    }
    let ca_file = options.value("ldapdb_ca_file");
    let rc = options.value("ldapdb_rc").map(Ldaprc::read).transpose();
    let rc = rc.map_err(options.locate("ldapdb_rc"))?.unwrap_or_default();
    if let Some(file) = ca_file.map(Into::into).or(rc.ca_file) {
        builder = builder.network(Network::new().ca_file(file));
    }
    if let Some(file) = rc.certificate_file {
        builder = builder.client_certificate(file.clone(), rc.key_file.unwrap_or(file));
    }
    builder = match options.get("ldapdb_starttls") {
        Some(mode) if mode.is("demand") || mode.as_bool() == Some(true) => builder,
        Some(mode) if mode.as_bool() == Some(false) => builder.without_tls(),
        Some(mode) if mode.is("try") => builder.trying_tls(),
        Some(mode) => return Err(mode.error("ldapdb_starttls must be try or demand")),
        None if ca_file.is_some() => builder,
        None => {
            if urls.words().any(is_clear_and_remote) {
                let text = "secrets may cross the network without TLS; set ldapdb_starttls: demand";
                warnings.push(urls.warning(AppConfWarningKind::NoTls, text));
            }
            builder.without_tls()
        }
    };
    builder.build().map_err(options.locate("ldapdb_"))
}

fn is_clear_and_remote(url: &str) -> bool {
    let (scheme, host) = url.split_once("://").unwrap_or_default();
    let host = Host::parse(host.trim_end_matches('/'), 389);
    scheme.eq_ignore_ascii_case("ldap") && host.is_ok_and(|host| !host.is_local())
}
