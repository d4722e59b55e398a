//! The stores and the servers that a set of options calls for.
//!
//! None is opened before a login needs it, because applications fork, change their root and drop
//! their rights after `init`.

pub(crate) mod apop;
mod extras;
pub(crate) mod sasldb;
mod server;
mod stores;

use std::ffi::CStr;
use std::mem;
use std::sync::{Arc, Mutex, Weak};

use saslkit::Server;
use saslkit::store::{AppConf, AppConfStores, Chain};

use self::extras::Extras;
use self::sasldb::SasldbFile;
use self::server::ServerKey;
use self::stores::PluginStore;
use crate::abi::role;
use crate::callbacks::auxprop::Plugin;
use crate::code::{Code, Result};
use crate::connection::Conn;
use crate::library::LibraryState;
use crate::log::{self, Level};
use crate::options::Given;
use crate::{lock, system};

/// How many backends are kept, and how many servers by each. Beyond it the oldest is dropped.
const MAX_KEPT: usize = 64;

#[derive(Default)]
pub(crate) struct Backends(Mutex<Vec<Arc<Backend>>>);

pub(crate) struct Backend {
    given: Given,
    /// saslauthd is told the realm only if the application has set one.
    has_realm: bool,
    /// How often the process had forked when this was opened.
    forks: usize,

    conf: AppConf,
    pub(crate) stores: AppConfStores,
    pub(crate) sasldb: Option<Arc<SasldbFile>>,
    /// The application's plug-ins that are in use. `done` frees them, whatever logins are under way.
    pub(crate) plugins: Vec<Weak<Plugin>>,
    /// Whether any store is in use besides those.
    pub(crate) has_stores: bool,
    /// Whether `pwcheck_method` starts with `auxprop`.
    pub(crate) asks_stores_first: bool,
    /// Whether `canon_user_plugin` is `ldapdb`.
    pub(crate) has_directory_names: bool,
    extras: Extras,
    servers: Mutex<Vec<(ServerKey, Server)>>,
}

impl Backends {
    /// A child must neither use nor close its parent's connections, whose threads it lacks.
    fn forget_inherited(list: &mut Vec<Arc<Backend>>) {
        if list.iter().any(|it| it.forks != system::fork_count()) {
            mem::forget(mem::take(list));
        }
    }

    fn find(&self, given: &Given, has_realm: bool) -> Option<Arc<Backend>> {
        let mut list = lock(&self.0);
        Self::forget_inherited(&mut list);
        let mut list = list.iter();
        list.find(|it| it.given == *given && it.has_realm == has_realm)
            .cloned()
    }
}

impl Drop for Backends {
    fn drop(&mut self) {
        Self::forget_inherited(&mut lock(&self.0));
    }
}

impl Backend {
    /// The backend for a connection's options. One that fails to open is tried again next time.
    pub(crate) fn of(conn: &Conn) -> saslkit::Result<Arc<Self>> {
        let (given, setup) = (Given::for_login(conn.callbacks), LibraryState::current());
        let has_realm = conn.state().realm.is_some();
        if let Some(known) = setup.backends.find(&given, has_realm) {
            return Ok(known);
        }
        let new = Arc::new(Self::open(&setup, conn, given, has_realm)?);
        keep(&mut lock(&setup.backends.0), Arc::clone(&new));
        // Threads that opened one each must all go on with the first, and its throttle.
        Ok(setup.backends.find(&new.given, has_realm).unwrap_or(new))
    }

    fn open(
        setup: &LibraryState,
        conn: &Conn,
        given: Given,
        has_realm: bool,
    ) -> saslkit::Result<Self> {
        let complete = Given::complete(conn.callbacks);
        let asked = setup.file.with(&complete).read()?;
        let names = plugin_names(setup, &asked);
        let mut builder = setup
            .file
            .with(&complete)
            .set("auxprop_plugin", names.join(" "));
        let methods = words(asked.value("pwcheck_method").unwrap_or("auxprop"));
        if methods.contains(&"saslauthd".into()) && asked.value("saslauthd_split_realms").is_none()
        {
            builder = builder.set("saslauthd_split_realms", "yes");
        }
        let conf = builder.read()?;

        let (mut plugins, mut own_stores, mut sasldb) = (Vec::new(), Vec::new(), None);
        for name in &names {
            let mut added = setup.plugins.iter();
            if let Some(plugin) = added.find(|it| it.name.eq_ignore_ascii_case(name)) {
                plugins.push(Arc::downgrade(plugin));
                own_stores.push((name.clone(), Chain::new().with(PluginStore)));
            } else if name == "sasldb" {
                let file = sasldb.insert(Arc::new(SasldbFile::new(conf.value("sasldb_path"))));
                own_stores.push((name.clone(), Chain::new().with(Arc::clone(file))));
            }
        }
        let stores = conf.open_stores_with(own_stores)?;
        for warning in stores.warnings() {
            log::queue(Level::WARNING, warning.to_string());
        }
        Ok(Self {
            given,
            has_realm,
            forks: system::fork_count(),
            has_stores: plugins.len() < names.len(),
            asks_stores_first: methods.first().is_some_and(|first| first == "auxprop"),
            has_directory_names: conf
                .value("canon_user_plugin")
                .is_some_and(|it| words(it) == ["ldapdb"]),
            extras: Extras::open(&conf, &stores)?,
            conf,
            stores,
            sasldb,
            plugins,
            servers: Mutex::default(),
        })
    }

    /// Has the application's plug-ins look a name up in its roles, and says whether one knows it.
    /// It is `None` if there are no plug-ins.
    pub(crate) fn look_up(&self, conn: &Conn, name: &CStr, roles: u32) -> Result<Option<bool>> {
        if self.plugins.is_empty() {
            return Ok(None);
        }
        let mut is_known = None;
        for role in [role::AUTHCID, role::AUTHZID]
            .into_iter()
            .filter(|it| roles & it != 0)
        {
            let mut is_found = false;
            for plugin in &self.plugins {
                let plugin = plugin.upgrade().ok_or(Code::NOTINIT)?;
                match plugin.look_up(conn, name, role == role::AUTHZID) {
                    Code::OK | Code::NOVERIFY => is_found = true,
                    Code::NOUSER | Code::NOMECH => {}
                    other => Code::check(other.0)?,
                }
            }
            is_known.get_or_insert(is_found);
        }
        Ok(is_known)
    }
}

fn keep<T>(list: &mut Vec<T>, item: T) {
    if list.len() == MAX_KEPT {
        list.remove(0);
    }
    list.push(item);
}

fn words(list: &str) -> Vec<String> {
    let words = list.split(|c: char| c == ',' || c.is_whitespace());
    let words = words.filter(|word| !word.is_empty());
    words.map(str::to_ascii_lowercase).collect()
}

/// Without a list: the application's plug-ins and those that have options, or else the sasldb.
fn plugin_names(setup: &LibraryState, conf: &AppConf) -> Vec<String> {
    if let Some(list) = conf.value("auxprop_plugin") {
        return words(list);
    }
    let has_options = |name: &&str| {
        let mut keys = AppConf::KEYS
            .iter()
            .filter(|key| key.split('_').next() == Some(name));
        keys.any(|key| conf.value(key).is_some())
    };
    let added = setup.plugins.iter().map(|plugin| plugin.name.as_str());
    let names = added.chain(["sasldb", "sql", "ldapdb"].into_iter().filter(has_options));
    match names.map(str::to_ascii_lowercase).collect::<Vec<_>>() {
        none if none.is_empty() => vec!["sasldb".into()],
        names => names,
    }
}
