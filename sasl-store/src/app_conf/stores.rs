//! Putting together the stores that an `APP.conf` names.

use std::borrow::Cow;

use sasl_core::{Builder, Result, Secret, Server, User};

use super::options::{AppConfWarning, Options, Setting};
use super::plugins::{self, Plugins};
use crate::secret::{Scheme, Secrets};
use crate::store::Store;
use crate::store::attempt::{Attempt, Verdict};
use crate::store::chain::Chain;
use crate::store::fallback_decoy_key::site_key;
use crate::store::profile::Profile;
use crate::store::responders::ServerBuilderExt;

/// Each auxprop plug-in, and how its options start.
const PLUGINS: [(&str, &str); 3] = [
    ("sasldb", "sasldb_"),
    ("sql", "sql_"),
    ("ldapdb", "ldapdb_"),
];
const MIN_DECOY_KEY_LEN: usize = 32;

pub(super) fn attach(
    options: &Options,
    builder: Builder<Server>,
    has_realm: bool,
    warnings: &mut Vec<AppConfWarning>,
) -> Result<Builder<Server>> {
    let methods = names(options, "pwcheck_method", &["auxprop", "saslauthd"])?;
    let methods = methods.unwrap_or(vec!["auxprop"]);
    let mut plugins = Plugins::new(options, builder);
    let names = plugin_names(options, methods.contains(&"auxprop"))?;
    for (name, prefix) in PLUGINS.into_iter().chain([("saslauthd", "saslauthd_")]) {
        let unused = options
            .first_of(prefix)
            .filter(|_| !names.contains(&name) && !methods.contains(&name));
        warnings.extend(
            unused.map(|at| at.warning(format!("{name} is not used, so its options are ignored"))),
        );
    }
    for name in names {
        plugins.add(name, warnings)?;
    }

    let mut passwords = Chain::new();
    for (index, &method) in methods.iter().enumerate() {
        passwords = match method {
            "auxprop" => passwords.with(plugins.chain.clone()),
            _ => plugins::saslauthd(options, passwords, has_realm, index + 1 < methods.len())?,
        };
    }
    if let Some((setting, schemes)) = transition(options)? {
        match &plugins.transition {
            Some(writing) => passwords = writing(passwords, schemes),
            None => warnings.push(setting.warning(
                "auto_transition is ignored: it needs the sql plug-in, with sql_insert or sql_update",
            )),
        }
    }
    let (builder, secrets) = plugins.finish()?;
    let mut profile = secrets.profile();
    if let Some(key) = decoy_key(options, &profile)? {
        profile = profile.with_decoy_key(key);
    }
    Ok(builder.store(Stores {
        profile,
        secrets,
        passwords,
    }))
}

/// As in Cyrus, `pwcheck_method` alone says who judges a plaintext password, and the plug-ins serve
/// the other mechanisms whatever it says.
struct Stores {
    profile: Profile,
    secrets: Chain,
    passwords: Chain,
}

impl Store for Stores {
    fn profile(&self) -> Profile {
        self.profile.clone()
    }

    async fn lookup(&self, user: &User) -> Result<Option<Cow<'_, Secrets>>> {
        self.secrets.lookup(user).await
    }

    async fn verify(&self, attempt: &Attempt<'_>) -> Result<Verdict> {
        self.passwords.verify(attempt).await
    }
}

/// Without a list, Cyrus asks every plug-in that is installed. We ask those that have options.
fn plugin_names(options: &Options, needed: bool) -> Result<Vec<&'static str>> {
    if let Some(names) = names(options, "auxprop_plugin", &PLUGINS.map(|(name, _)| name))? {
        return Ok(names);
    }
    let implied = PLUGINS
        .iter()
        .filter(|(_, prefix)| options.first_of(prefix).is_some());
    let implied: Vec<_> = implied.map(|(name, _)| *name).collect();
    Ok(if implied.is_empty() && needed {
        vec!["sasldb"]
    } else {
        implied
    })
}

fn names(
    options: &Options,
    key: &str,
    known: &[&'static str],
) -> Result<Option<Vec<&'static str>>> {
    let Some(setting) = options.get(key) else {
        return Ok(None);
    };
    let find = |word: &str| {
        let name = known.iter().find(|name| name.eq_ignore_ascii_case(word));
        let known = known.join(" ");
        let unknown = || {
            setting.error(format!(
                "saslkit has no {key} {word:?}; choose from: {known}"
            ))
        };
        name.copied().ok_or_else(unknown)
    };
    setting.words().map(find).collect::<Result<_>>().map(Some)
}

/// Where Cyrus would write the password itself, we write the keys of every mechanism.
fn transition(options: &Options) -> Result<Option<(&Setting, &'static [Scheme])>> {
    match options.get("auto_transition") {
        Some(setting) if setting.is("noplain") => Ok(Some((setting, Scheme::SCRAM))),
        Some(setting) => match setting.is_on() {
            Ok(on) => Ok(on.then_some((setting, Scheme::WITH_LEGACY))),
            Err(_) => Err(setting.error("auto_transition must be no, noplain or yes")),
        },
        None => Ok(None),
    }
}

/// No password in the file will do as a key: anyone could test guesses against the salts.
fn decoy_key(options: &Options, profile: &Profile) -> Result<Option<Secret>> {
    match options.get("decoy_key") {
        Some(key) if key.value().len() < MIN_DECOY_KEY_LEN => Err(key.error(format!(
            "decoy_key must have {MIN_DECOY_KEY_LEN} or more random characters"
        ))),
        Some(key) => Ok(Some(key.value().into())),
        None if profile.decoy_key().is_some() => Ok(None),
        None => site_key(options.path()).map(Some),
    }
}
