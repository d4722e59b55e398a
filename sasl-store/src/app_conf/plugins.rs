//! Each back end, from its options. One whose feature is off is an error.

use sasl_core::{Builder, Error, Result, Server};

use super::options::{AppConfWarning, Options};
use crate::secret::Scheme;
use crate::store::chain::Chain;

/// The auxprop plug-ins that are in use.
pub(super) struct Plugins<'a> {
    options: &'a Options,
    builder: Builder<Server>,
    pub(super) chain: Chain,
    canonicalizes: bool,
    /// There is one if a store can take keys.
    pub(super) transition: Option<Transition>,
}

/// Has a chain write keys of these schemes.
type Transition = Box<dyn Fn(Chain, &[Scheme]) -> Chain>;

impl<'a> Plugins<'a> {
    pub(super) fn new(options: &'a Options, builder: Builder<Server>) -> Self {
        Self {
            options,
            builder,
            chain: Chain::new(),
            canonicalizes: false,
            transition: None,
        }
    }

    #[allow(unused_variables, clippy::ptr_arg, reason = "with some features")]
    pub(super) fn add(&mut self, name: &str, warnings: &mut Vec<AppConfWarning>) -> Result<()> {
        let options = self.options;
        let chain: Result<Chain> = match name {
            #[cfg(feature = "sasldb")]
            "sasldb" => {
                let path = options.value("sasldb_path").unwrap_or("/etc/sasldb2");
                let store = crate::Sasldb::open(path).map_err(options.locate("sasldb_"));
                store.map(|store| self.chain.clone().with(store))
            }
            #[cfg(any(feature = "mysql", feature = "postgres", feature = "sqlite"))]
            "sql" => super::sql::open(options, warnings).map(|store| {
                let has = |key| options.get(key).is_some();
                if !has("sql_select") || has("sql_insert") || has("sql_update") {
                    let target = store.clone();
                    self.transition = Some(Box::new(move |source, schemes| {
                        let store = crate::AutoTransition::between(source, target.clone());
                        Chain::new().with(store.with_schemes(schemes))
                    }));
                }
                self.chain.clone().with(store)
            }),
            #[cfg(feature = "ldap")]
            "ldapdb" => super::ldapdb::open(options, warnings).map(|store| {
                if options.get("ldapdb_canon_attr").is_some() {
                    self.builder = self.builder.clone().responder(store.clone());
                    self.canonicalizes = true;
                }
                self.chain.clone().with(store)
            }),
            _ => {
                let feature = match name {
                    "sql" => "postgres`, `mysql` or `sqlite",
                    "ldapdb" => "ldap-store",
                    same => same,
                };
                Err(lacks(options, "auxprop_plugin", feature))
            }
        };
        chain.map(|chain| self.chain = chain)
    }

    pub(super) fn finish(self) -> Result<(Builder<Server>, Chain)> {
        match self.options.get("canon_user_plugin") {
            Some(name) if !(name.is("internal") || (name.is("ldapdb") && self.canonicalizes)) => {
                Err(name
                    .error("canon_user_plugin must be INTERNAL, or ldapdb with ldapdb_canon_attr"))
            }
            _ => Ok((self.builder, self.chain)),
        }
    }
}

/// Adds saslauthd to a chain. If it `yields`, the next method is asked about whoever it refuses.
#[cfg(all(feature = "saslauthd", unix))]
pub(super) fn saslauthd(
    options: &Options,
    chain: Chain,
    has_realm: bool,
    yields: bool,
) -> Result<Chain> {
    let path = options.value("saslauthd_path");
    let mut socket = std::path::PathBuf::from(path.unwrap_or("/var/run/saslauthd/mux"));
    if socket.is_dir() {
        socket.push("mux");
    }
    let mut store = crate::Saslauthd::new(socket);
    if options.is_on("saslauthd_split_realms")? {
        store = store.splitting_realms();
    }
    store.sends_own_realm = has_realm;
    if yields {
        store.refusal = crate::Verdict::UnknownUser;
    }
    Ok(chain.with(store))
}

#[cfg(not(all(feature = "saslauthd", unix)))]
pub(super) fn saslauthd(options: &Options, _: Chain, _: bool, _: bool) -> Result<Chain> {
    Err(lacks(options, "pwcheck_method", "saslauthd"))
}

fn lacks(options: &Options, key: &str, feature: &str) -> Error {
    let problem = format!("this {key} needs the `{feature}` feature of saslkit");
    options.error(options.get(key), problem)
}
