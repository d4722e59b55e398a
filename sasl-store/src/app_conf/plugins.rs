//! The option `auxprop_plugin`: where users' secrets are.

use std::path::Path;

use sasl_core::{Builder, ErrorKind, Result, Server, User};

use super::methods::Method;
use super::options::Options;
use super::warning::{AppConfWarning, AppConfWarningKind as Kind};
use crate::secret::Scheme;
use crate::store::WritableStore;
use crate::store::chain::Chain;

const KEY: &str = "auxprop_plugin";
const NAMES: [&str; 3] = ["sasldb", "sql", "ldapdb"];
/// In `mech_list`: the plaintext mechanisms, and the back ends that people take for mechanisms. Any
/// other name may be the application's own mechanism, under which locks must hold.
const NEEDING_NONE: [&str; 10] = [
    "plain",
    "login",
    "auxprop",
    "ldap",
    "mysql",
    "pam",
    "saslauthd",
    "sasldb",
    "shadow",
    "sql",
];
const SASLDB: &str = "/etc/sasldb2";
const HAS_SQL: bool = cfg!(any(
    feature = "mysql",
    feature = "postgres",
    feature = "sqlite"
));

/// The plug-ins that are in use.
#[derive(Clone, Default)]
pub(super) struct Plugins {
    pub(super) chain: Chain,
    #[cfg(any(feature = "mysql", feature = "postgres", feature = "sqlite"))]
    database: Option<crate::Database>,
    #[cfg(feature = "ldap")]
    canonicalizer: Option<crate::Ldap>,
}

impl Plugins {
    pub(super) fn open(
        options: &Options,
        methods: &[Method],
        own: &[(String, Chain)],
        warnings: &mut Vec<AppConfWarning>,
    ) -> Result<Self> {
        let checks_passwords = methods.contains(&Method::Auxprop);
        let mut names = names(options, own, checks_passwords);
        if !have_work(options) {
            let text = "no plug-in is used, as pwcheck_method checks all the listed mechanisms";
            let set = [KEY, "password_format"].map(|key| options.get(key));
            warnings.extend(
                set.into_iter()
                    .flatten()
                    .map(|at| at.warning(Kind::Unused, text)),
            );
            names.clear();
        }
        for name in NAMES
            .into_iter()
            .filter(|name| !names.iter().any(|used| used == name))
        {
            let text = format!("{name} is not used, so its options are ignored");
            warnings.extend(
                options
                    .first_of(&format!("{name}_"))
                    .map(|at| at.warning(Kind::Unused, text)),
            );
        }

        let is_needed = methods.iter().all(|method| *method == Method::Auxprop);
        let (mut this, mut absent) = (Self::default(), Vec::new());
        for name in &names {
            if let Some((_, store)) = own.iter().find(|(own, _)| own.eq_ignore_ascii_case(name)) {
                this.chain = this.chain.with(store.clone());
            } else if let Some(problem) = why_absent(options, name) {
                absent.push(problem);
            } else if let Err(error) = this.add(options, name, checks_passwords, warnings) {
                if checks_passwords || error.kind() == ErrorKind::Temporary {
                    return Err(error);
                }
                // A later plug-in must not speak for users whom this one may keep out.
                absent.push(format!(
                    "{name} and any later plug-in are left out: {error}"
                ));
                break;
            }
        }
        if is_needed && absent.len() == names.len() {
            return Err(options.error(options.get(KEY), absent.join("; ")));
        }
        warnings.extend(
            absent
                .iter()
                .map(|text| options.warning(KEY, Kind::Unavailable, text)),
        );
        this.check_canonicalizer(options)?;
        Ok(this)
    }

    /// Has `source` write keys after a good login, if there is a store to take them.
    #[allow(unused_variables, reason = "with some features")]
    pub(super) fn transition(
        &self,
        options: &Options,
        source: Chain,
        schemes: &[Scheme],
    ) -> Option<Chain> {
        #[cfg(any(feature = "mysql", feature = "postgres", feature = "sqlite"))]
        if let Some(target) = self
            .database
            .clone()
            .filter(|_| super::sql::can_write(options))
        {
            let store = crate::AutoTransition::between(source, target);
            return Some(Chain::new().with(store.with_schemes(schemes)));
        }
        None
    }

    #[allow(unused_variables, reason = "with some features")]
    pub(super) fn writable(&self, options: &Options) -> Option<&dyn WritableStore> {
        #[cfg(any(feature = "mysql", feature = "postgres", feature = "sqlite"))]
        if let Some(store) = self
            .database
            .as_ref()
            .filter(|_| super::sql::can_write(options))
        {
            return Some(store);
        }
        None
    }

    #[allow(unused_variables, reason = "with some features")]
    pub(super) async fn canonical_name(&self, user: &User) -> Result<Option<String>> {
        #[cfg(feature = "ldap")]
        if let Some(directory) = &self.canonicalizer {
            return directory.canonical_name(user).await.map(Some);
        }
        Ok(None)
    }

    pub(super) fn add_canonicalizer(&self, builder: Builder<Server>) -> Builder<Server> {
        #[cfg(feature = "ldap")]
        if let Some(directory) = self.canonicalizer.clone() {
            return builder.responder(directory);
        }
        builder
    }

    pub(super) fn close(&self) {
        #[cfg(any(feature = "mysql", feature = "postgres", feature = "sqlite"))]
        self.database.iter().for_each(crate::Database::close);
    }

    #[allow(
        unused_variables,
        unreachable_code,
        clippy::ptr_arg,
        reason = "with some features"
    )]
    fn add(
        &mut self,
        options: &Options,
        name: &str,
        checks_passwords: bool,
        warnings: &mut Vec<AppConfWarning>,
    ) -> Result<()> {
        let chain = self.chain.clone();
        self.chain = match name {
            #[cfg(feature = "sasldb")]
            "sasldb" => {
                let store = crate::Sasldb::open(options.value("sasldb_path").unwrap_or(SASLDB));
                chain.with(store.map_err(options.locate("sasldb_"))?)
            }
            #[cfg(any(feature = "mysql", feature = "postgres", feature = "sqlite"))]
            "sql" => {
                let store = super::sql::open(options, checks_passwords, warnings)?;
                self.database = Some(store.clone());
                chain.with(store)
            }
            #[cfg(feature = "ldap")]
            "ldapdb" => {
                let store = super::ldapdb::open(options, warnings)?;
                self.canonicalizer = options.get("ldapdb_canon_attr").map(|_| store.clone());
                chain.with(store)
            }
            _ => return Err(options.error(options.get(KEY), format!("{name} can't be opened"))),
        };
        Ok(())
    }

    fn check_canonicalizer(&self, options: &Options) -> Result<()> {
        match options.get("canon_user_plugin") {
            #[cfg(feature = "ldap")]
            Some(name) if name.is("ldapdb") && self.canonicalizer.is_some() => Ok(()),
            Some(name) if !name.is("internal") => {
                Err(name
                    .error("canon_user_plugin must be INTERNAL, or ldapdb with ldapdb_canon_attr"))
            }
            _ => Ok(()),
        }
    }
}

/// Without a list, Cyrus asks every plug-in that is installed. We ask those that have options.
fn names(options: &Options, own: &[(String, Chain)], checks_passwords: bool) -> Vec<String> {
    if let Some(list) = options.get(KEY) {
        return list.words().map(str::to_ascii_lowercase).collect();
    }
    let implied = NAMES
        .into_iter()
        .filter(|name| options.first_of(&format!("{name}_")).is_some());
    let mut names: Vec<_> = own
        .iter()
        .map(|(name, _)| &**name)
        .chain(implied)
        .map(String::from)
        .collect();
    if names.is_empty() && checks_passwords {
        names.push("sasldb".into());
    }
    names
}

/// Whether the plug-ins check passwords, serve another mechanism, take keys or give names.
pub(super) fn have_work(options: &Options) -> bool {
    let needs_none = |name: &str| NEEDING_NONE.iter().any(|it| it.eq_ignore_ascii_case(name));
    options.get("pwcheck_method").is_none()
        || options.lists("pwcheck_method", "auxprop")
        || options
            .get("mech_list")
            .is_none_or(|list| !list.words().all(needs_none))
        || options
            .get("auto_transition")
            .is_some_and(|on| on.as_bool() != Some(false))
        || options.get("ldapdb_canon_attr").is_some()
}

/// Why a plug-in can have no users, so that Cyrus too would go on without it. One that is set up
/// but broken is not absent: it may hold locks.
fn why_absent(options: &Options, name: &str) -> Option<String> {
    let lacks = |feature| {
        Some(format!(
            "this build has no plug-in {name} (feature {feature})"
        ))
    };
    let needs = |key| {
        options
            .get(key)
            .is_none()
            .then(|| format!("{name} needs the option {key}"))
    };
    match name {
        "sasldb"
            if options.get("sasldb_path").is_none()
                && matches!(Path::new(SASLDB).try_exists(), Ok(false)) =>
        {
            Some(format!(
                "sasldb has no file {SASLDB}; make it, or set sasldb_path"
            ))
        }
        "sasldb" if !cfg!(feature = "sasldb") => lacks("`sasldb`"),
        "sasldb" => None,
        "sql" if !HAS_SQL => lacks("`postgres`, `mysql` or `sqlite`"),
        "sql" => needs("sql_database"),
        "ldapdb" if !cfg!(feature = "ldap") => lacks("`ldap-store`"),
        "ldapdb" => needs("ldapdb_uri"),
        _ => Some(format!(
            "saslkit has no {KEY} {name:?}; choose from: {}",
            NAMES.join(" ")
        )),
    }
}
