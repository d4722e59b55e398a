//! Options that we don't have. Cyrus ignores them, and so do we, unless that may let in someone
//! whom the writer meant to keep out. Their names are all that we can go by.

use sasl_core::{Connection, Result, Server};

use super::options::{Options, Setting};
use super::plugins;
use super::warning::{AppConfWarning, AppConfWarningKind as Kind};

/// Options of mechanisms that we lack, of clients, and of Postfix's own `main.cf`.
const OF_OTHERS: &[&str] = &[
    "client_",
    "ntlm_",
    "otp_",
    "smtp_",
    "smtpd_",
    "srp_",
    "allowapop",
];

/// With one of these in its name, an option is meant as the known one, and does no harm beside it.
const MEANT_AS: &[(&str, &str)] = &[
    ("auxprop", "auxprop_plugin"),
    ("crypt", "password_format"),
    ("format", "password_format"),
    ("hash", "password_format"),
    ("mech", "mech_list"),
    ("plugin_list", "mech_list"),
    ("pwcheck", "pwcheck_method"),
    ("scheme", "password_format"),
];

/// With one of these in its name, an option keeps someone out unless it is off.
const RESTRICTING: &[&str] = &[
    "binding",
    "deny",
    "disable",
    "filter",
    "forbid",
    "group",
    "layer",
    "noplain",
    "only",
    "require",
    "restrict",
    "sec_props",
    "secprops",
    "ssf",
    "verify",
    "where",
];

/// Likewise for a store's option, as whoever can pose as the store can let anyone in.
const PROTECTING: &[&str] = &["cert", "ssl", "tls"];

/// What an option asks for that a server may do anyway.
#[derive(Clone, Copy)]
enum Demand {
    NoPasswordsInTheClear,
    NoAnonymous,
}

pub(super) fn check(options: &Options, warnings: &mut Vec<AppConfWarning>) -> Result<()> {
    for setting in options.unknown().map(Setting::bare) {
        let key = setting.key();
        if demand(&setting).is_none() && restricts(options, &setting) {
            return Err(setting.error(format!(
                "saslkit has no option {key}, and ignoring it may weaken checking; correct it, or \
                 remove it and set the server's policy instead"
            )));
        }
        let text = format!("saslkit has no option {key}; it is ignored");
        warnings.push(setting.warning(Kind::UnknownOption, text));
    }
    Ok(())
}

/// Fails if the server would do what an option forbids.
pub(super) fn check_demands(options: &Options, server: &Server) -> Result<()> {
    let offers = |connection, names: &[&str]| {
        server
            .mechanisms(&connection)
            .iter()
            .any(|name| names.contains(name))
    };
    for setting in options.unknown().map(Setting::bare) {
        let what = match demand(&setting) {
            Some(Demand::NoPasswordsInTheClear)
                if offers(Connection::cleartext(), &["PLAIN", "LOGIN"]) =>
            {
                "takes passwords in the clear"
            }
            Some(Demand::NoAnonymous) if offers(Connection::tls(), &["ANONYMOUS"]) => {
                "offers ANONYMOUS"
            }
            _ => continue,
        };
        return Err(setting.error(format!(
            "saslkit has no option {}, and ignoring it would weaken checking, as this server \
             {what}; remove it, or change the server's policy",
            setting.key()
        )));
    }
    Ok(())
}

fn demand(setting: &Setting) -> Option<Demand> {
    let key = setting.key();
    // `allow_plaintext: no` and `disable_plaintext_auth: yes` say the same.
    let is_negative = key.starts_with("no") || key.contains("disable");
    if setting.as_bool() != Some(is_negative) {
        None
    } else if key.contains("plaintext") {
        Some(Demand::NoPasswordsInTheClear)
    } else {
        key.contains("anonymous").then_some(Demand::NoAnonymous)
    }
}

fn restricts(options: &Options, setting: &Setting) -> bool {
    let key = setting.key();
    let has = |parts: &[&str]| parts.iter().any(|part| key.contains(part));
    let is_of = |plugin: &str| {
        key.strip_prefix(plugin)
            .is_some_and(|rest| rest.starts_with('_'))
    };
    let plugin = ["sql", "ldapdb"].into_iter().find(|plugin| is_of(plugin));
    let is_used =
        |plugin| options.get("auxprop_plugin").is_none() || options.lists("auxprop_plugin", plugin);
    // saslauthd reads these from a file of its own, which may be a link to this one.
    let is_saslauthds = is_of("ldap") && options.lists("pwcheck_method", "saslauthd");
    if is_saslauthds
        || plugin.is_some_and(|plugin| !is_used(plugin))
        || OF_OTHERS.iter().any(|start| key.starts_with(start))
        || has(&["max", "log_"])
    {
        return false;
    }
    if has(&["allow", "permit"]) && !has(&["mech", "disallow"]) {
        return setting.as_bool() != Some(true);
    }
    let is_off = setting.as_bool() == Some(false)
        || ["none", "never", "plain", "plaintext", "clear"]
            .iter()
            .any(|word| setting.is(word) && !has(&["mech"]));
    let matters = |known: &str| known != "password_format" || plugins::have_work(options);
    let is_misspelt = |(part, known): &(&str, &str)| {
        key.contains(part) && options.get(known).is_none() && matters(known)
    };
    !is_off
        && (MEANT_AS.iter().any(is_misspelt)
            || has(RESTRICTING)
            || has(&["disallow"])
            || (plugin.is_some() && has(PROTECTING)))
}
