//! Each back end, from its options. One whose feature is off is an error.

use sasl_core::{Builder, Error, Result, Server};

use super::options::Options;
use crate::chain::Chain;
use crate::secret::Scheme;

/// The auxprop plug-ins that are in use.
pub(super) struct Plugins<'a> {
    options: &'a Options,
    builder: Builder<Server>,
    pub(super) chain: Chain,
    canonicalizes: bool,
    #[cfg(any(feature = "mysql", feature = "postgres", feature = "sqlite"))]
    writable: Option<crate::Database>,
}

impl<'a> Plugins<'a> {
    pub(super) fn new(options: &'a Options, builder: Builder<Server>) -> Self {
        Self {
            options,
            builder,
            chain: Chain::new(),
            canonicalizes: false,
            #[cfg(any(feature = "mysql", feature = "postgres", feature = "sqlite"))]
            writable: None,
        }
    }

    pub(super) fn add(&mut self, name: &str) -> Result<()> {
        let options = self.options;
        let store: Result<Chain> = match name {
            #[cfg(feature = "sasldb")]
            "sasldb" => {
                let path = options.value("sasldb_path").unwrap_or("/etc/sasldb2");
                let store = crate::Sasldb::open(path).map_err(at(options, "sasldb_"));
                store.map(|store| self.chain.clone().with(store))
            }
            #[cfg(any(feature = "mysql", feature = "postgres", feature = "sqlite"))]
            "sql" => sql(options).map(|store| {
                let has = |key| options.get(key).is_some();
                let can_write = !has("sql_select") || has("sql_insert") || has("sql_update");
                self.writable = can_write.then(|| store.clone());
                self.chain.clone().with(store)
            }),
            #[cfg(feature = "ldap")]
            "ldapdb" => ldapdb(options).map(|store| {
                if options.get("ldapdb_canon_attr").is_some() {
                    self.builder = self.builder.clone().responder(store.clone());
                    self.canonicalizes = true;
                }
                self.chain.clone().with(store)
            }),
            #[cfg(not(any(feature = "mysql", feature = "postgres", feature = "sqlite")))]
            "sql" => Err(lacks(
                options,
                "auxprop_plugin",
                "postgres`, `mysql` or `sqlite",
            )),
            #[cfg(not(feature = "ldap"))]
            "ldapdb" => Err(lacks(options, "auxprop_plugin", "ldap-store")),
            _ => Err(lacks(options, "auxprop_plugin", name)),
        };
        store.map(|chain| self.chain = chain)
    }

    /// Has `source` write keys, if there is a store to take them.
    pub(super) fn transition(&self, source: Chain, schemes: &[Scheme]) -> Option<Chain> {
        #[cfg(any(feature = "mysql", feature = "postgres", feature = "sqlite"))]
        if let Some(target) = self.writable.clone() {
            let store = crate::AutoTransition::between(source, target).schemes(schemes);
            return Some(Chain::new().with(store));
        }
        None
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

#[cfg(any(feature = "mysql", feature = "postgres", feature = "sqlite"))]
fn sql(options: &Options) -> Result<crate::Database> {
    use crate::net::Host;
    use crate::sql::{Dialect, Location, Purpose, SqlBuilder, check_template};

    let engine = options.get("sql_engine");
    let dialect = engine.map_or(Some(Dialect::Mysql), |name| Dialect::named(name.value()));
    let unknown = || options.error(engine, "sql_engine must be mysql, pgsql or sqlite3");
    let dialect = dialect.ok_or_else(unknown)?;
    let database = options.require("sql_database", "sql")?.value();
    let mut location = Location::new(dialect, database.into());
    if dialect != Dialect::Sqlite {
        location.user = options.require("sql_user", "sql")?.value().into();
        location.password = options.value("sql_passwd").map(Into::into);
        location.ca_file = options.value("sql_ca_file").map(Into::into);
        let implied = options.get("sql_usessl").is_none() && location.ca_file.is_some();
        location.tls = Some(options.is_on("sql_usessl")? || implied);
        let hosts = options.get("sql_hostnames");
        for host in hosts.map_or("localhost", |hosts| hosts.value()).split(',') {
            let host = Host::parse(host.trim(), dialect.default_port());
            location
                .hosts
                .push(host.map_err(|error| options.error(hosts, error))?);
        }
    } else if options.first_of("sql_select").is_none() {
        return crate::Database::open(database).map_err(at(options, "sql_database"));
    }

    let mut builder = SqlBuilder::new(Ok(location));
    let keys = ["sql_select", "sql_insert", "sql_update"];
    for (key, purpose) in keys
        .into_iter()
        .zip([Purpose::Select, Purpose::Insert, Purpose::Update])
    {
        if let Some(template) = options.value(key) {
            check_template(template, purpose, dialect).map_err(at(options, key))?;
            builder = builder.template(purpose, template.into());
        }
    }
    builder.open().map(Into::into).map_err(at(options, "sql_"))
}

#[cfg(feature = "ldap")]
fn ldapdb(options: &Options) -> Result<crate::Ldap> {
    let mut builder = crate::Ldap::proxy(options.require("ldapdb_uri", "ldapdb")?.value());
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
    if let Some(file) = ca_file {
        builder = builder.network(crate::Network::new().ca_file(file));
    }
    builder = match options.get("ldapdb_starttls") {
        Some(mode) if mode.is("demand") => builder,
        Some(mode) if mode.is("try") => builder.trying_tls(),
        Some(mode) => return Err(mode.error("ldapdb_starttls must be try or demand")),
        None if ca_file.is_some() => builder,
        None => builder.without_tls(),
    };
    builder.build().map_err(at(options, "ldapdb_"))
}

/// Puts the first line that has such a key before an error, and keeps its kind.
fn at(options: &Options, prefix: &str) -> impl FnOnce(Error) -> Error {
    move |error| {
        let placed = options.error(options.first_of(prefix), &error);
        Error::new(error.kind(), placed.to_string())
    }
}

fn lacks(options: &Options, key: &str, feature: &str) -> Error {
    let problem = format!("this {key} needs the `{feature}` feature of saslkit");
    options.error(options.get(key), problem)
}
