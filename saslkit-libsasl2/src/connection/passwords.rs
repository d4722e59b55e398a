//! Checking and setting passwords outside a mechanism.

use std::ffi::CStr;

use saslkit::store::{Scheme, Secrets, Store, StoredSecret, WritableStore};
use saslkit::task::run_blocking;
use saslkit::{Connection, Limits, PlaintextPolicy, Policy, Secret, User};

use crate::abi::{role, setpass};
use crate::backend::{Backend, apop};
use crate::code::{Code, Result};
use crate::connection::Conn;
use crate::connection::login::{Login, Way};
use crate::library::Side;
use crate::log::Level;
use crate::props::{PASSWORD, Props, SCRAM_KEYS};

/// The property that holds a new password.
const NEW_PASSWORD: &CStr = c"userPassword";

impl Conn {
    /// The application has decided that the password may come this way, so no flag applies.
    pub(crate) fn check_password(&self, name: &[u8], password: Secret) -> Result {
        self.check_side(Side::Server)?;
        self.forget_login();
        let policy = Policy::new().plaintext(PlaintextPolicy::Always);
        let connection = Connection::cleartext().with_policy(policy);
        let (server, connection) = Login::prepare(self, Way::CheckPass, Limits::new(), connection)?;
        let name =
            saslkit::mechanism::utf8(name).map_err(|it| self.fail_login("password", None, &it))?;
        match server.verify_password(&connection, name, password) {
            Ok(_) => Ok(Code::OK),
            Err(error) => Err(self.fail_login("password", Some(name), &error)),
        }
    }

    pub(crate) fn check_apop(&self, challenge: &[u8], response: &[u8]) -> Result {
        self.check_side(Side::Server)?;
        self.forget_login();
        let connection = Connection::cleartext().with_value(apop::Challenge(challenge.into()));
        let (server, connection) = Login::prepare(self, Way::Apop, Limits::new(), connection)?;
        let fail = |name: Option<&str>, error| self.fail_login(apop::NAME, name, &error);
        let mut session = server
            .session(&connection, apop::NAME)
            .map_err(|it| fail(None, it))?;
        match session.start(Some(response)) {
            Ok(_) if session.is_success() => Ok(Code::OK),
            Ok(_) => Err(Code::FAIL),
            Err(error) => Err(fail(session.properties().claimed_name(), error)),
        }
    }

    /// Whether a store or a plug-in has a secret of this user's.
    pub(crate) fn find_user(&self, name: &CStr) -> Result {
        let backend = self.backend()?;
        self.forget_login();
        self.props.request(&[PASSWORD]);
        let roles = role::AUTHCID | role::AUTHZID;
        let name = self.canonicalize(name.to_bytes(), roles)?;
        let has_password = backend
            .look_up(self, &name, roles)
            .map(|is_known| is_known == Some(true) && self.plugin_secrets().is_some());
        self.erase_secrets();
        if has_password? {
            return Ok(Code::OK);
        }
        let user = self.account(&name).map_err(|_| Code::NOUSER)?;
        let found = run_blocking(backend.stores.lookup(&user));
        let found = found.map_err(|error| self.fail("can't look a user up", &error))?;
        found.map(|_| Code::OK).ok_or(Code::NOUSER)
    }

    /// Sets a password, or deletes a user, in every store that takes changes.
    pub(crate) fn set_password(&self, name: &CStr, password: Option<Secret>, flags: u32) -> Result {
        let (backend, has) = (self.backend()?, |flag| flags & flag != 0);
        let password = match password.filter(Secret::is_valid_password) {
            _ if has(setpass::CREATE) && has(setpass::DISABLE) => return Err(Code::BADPARAM),
            _ if has(setpass::DISABLE) => None,
            password => Some(password.ok_or(Code::BADPARAM)?),
        };
        if has(setpass::CURRENT_MECHANISM_ONLY) {
            self.log(
                Level::ERROR,
                "saslkit sets a password for all mechanisms or for none",
            );
            return Err(Code::BADPARAM);
        }

        // Keys for CRAM-MD5 and DIGEST-MD5 are as good to a thief as the password.
        let schemes = if has(setpass::NO_PLAIN) {
            Scheme::SCRAM
        } else {
            Scheme::WITH_LEGACY
        };
        let mut is_set = self.write_stores(&backend, name, password.as_ref(), schemes)?;
        if !backend.plugins.is_empty() && (password.is_none() || !has(setpass::NO_PLAIN)) {
            // The request also clears what the last login left, such as slapd's DN.
            self.props.request(&[NEW_PASSWORD]);
            self.props
                .set(Some(NEW_PASSWORD), password.as_ref().map(Secret::expose))?;
            let written = self.write_plugins(&backend, name, &self.props);
            self.props.erase(NEW_PASSWORD);
            is_set |= written?;
        }
        is_set |= self
            .call_setpass(name, password.as_ref(), flags)
            .transpose()?
            .is_some();
        self.check_written(is_set)
    }

    /// Of all properties, saslkit's stores keep only the password, and that as keys.
    pub(crate) fn store_properties(&self, name: &CStr, props: &Props) -> Result {
        let (backend, names) = (self.backend()?, props.names());
        let mut is_set = self.write_plugins(&backend, name, props)?;
        let others = names
            .iter()
            .filter(|it| ***it != *NEW_PASSWORD && !it.as_bytes().starts_with(b"*"));
        if let Some(other) = { others }.find(|it| !is_set && !props.values(it).is_empty()) {
            self.log(
                Level::ERROR,
                format_args!("saslkit's stores can't keep {other:?}"),
            );
            return Err(Code::CONSTRAINT_VIOLAT);
        }
        if props.row(NEW_PASSWORD).is_some() {
            let password = props.values(NEW_PASSWORD).into_iter().next();
            is_set |= self.write_stores(&backend, name, password.as_ref(), Scheme::WITH_LEGACY)?;
        } else {
            // The rest asks to delete what these stores never have.
            is_set |= backend.has_stores;
        }
        self.check_written(is_set)
    }

    fn backend(&self) -> Result<std::sync::Arc<Backend>> {
        self.check_side(Side::Server)?;
        Backend::of(self).map_err(|error| self.fail("can't open the stores", &error))
    }

    /// The user of a name in the stores. SASLprep must leave the name alone, or it would be another's.
    pub(super) fn account(&self, name: &CStr) -> Result<User> {
        let realm = self.state().realm.clone().or_else(|| self.host.clone());
        let realm = realm.as_deref().map(CStr::to_string_lossy);
        let name = name.to_str().map_err(|_| Code::BADPARAM)?;
        let user = User::new(name, realm.as_deref()).ok();
        let user = user.filter(|user| [user.name(), user.qualified_name()].contains(&name));
        user.ok_or(Code::BADPARAM)
    }

    /// Says whether there was a store to write to.
    fn write_stores(
        &self,
        backend: &Backend,
        name: &CStr,
        password: Option<&Secret>,
        schemes: &[Scheme],
    ) -> Result<bool> {
        if backend.sasldb.is_none() && backend.stores.writable().is_none() {
            return Ok(false);
        }
        let user = self.account(name).inspect_err(|_| {
            self.log(
                Level::ERROR,
                format_args!("SASLprep refuses or changes the name {name:?}"),
            );
        })?;
        let write = || {
            let secrets = password
                .map(|it| Secrets::derive(schemes, &user, it))
                .transpose()?;
            let file = backend
                .sasldb
                .as_ref()
                .map(|it| it.writable(secrets.is_some()));
            let file = file.transpose()?.flatten();
            let file = file.as_ref().map(|it| it as &dyn WritableStore);
            let mut is_changed = false;
            for store in file.into_iter().chain(backend.stores.writable()) {
                is_changed |= match &secrets {
                    Some(secrets) => store.set(&user, secrets).map(|()| true)?,
                    None => store.remove(&user)?,
                };
            }
            Ok(is_changed)
        };
        match write() {
            Ok(true) => Ok(true),
            Ok(false) if backend.plugins.is_empty() => Err(Code::NOUSER),
            Ok(false) => Ok(false),
            Err(error) => Err(self.fail(format_args!("can't change {user:?}"), &error)),
        }
    }

    fn write_plugins(&self, backend: &Backend, name: &CStr, props: &Props) -> Result<bool> {
        let mut is_set = false;
        for plugin in &backend.plugins {
            let plugin = plugin.upgrade().ok_or(Code::NOTINIT)?;
            is_set |= plugin.store(self, name, props).transpose()?.is_some();
        }
        Ok(is_set)
    }

    fn check_written(&self, is_written: bool) -> Result {
        if !is_written {
            self.log(
                Level::ERROR,
                "nothing was changed, as no store in use can be written to",
            );
            return Err(Code::FAIL);
        }
        Ok(Code::OK)
    }
}

/// What the application knows of passwords.
impl Conn {
    /// The secrets among the properties.
    pub(super) fn plugin_secrets(&self) -> Option<Secrets> {
        if let Some(password) = self.props.values(PASSWORD).into_iter().next() {
            return Some(Secrets::password(password));
        }
        let values = self.props.values(SCRAM_KEYS);
        let texts = values
            .iter()
            .filter_map(|it| str::from_utf8(it.expose()).ok());
        let keys = texts.filter_map(|text| text.parse().ok());
        let keys: Secrets = keys
            .filter(|it| matches!(it, StoredSecret::Scram(_)))
            .collect();
        (!keys.is_empty()).then_some(keys)
    }

    /// Asks the application's own check, if it has one. Its "no" leaves the password to the stores.
    pub(crate) fn accepts_password(&self, password: &Secret) -> bool {
        self.call_checkpass(password) == Some(Ok(()))
    }

    pub(super) fn erase_secrets(&self) {
        self.props.erase(PASSWORD);
        self.props.erase(SCRAM_KEYS);
    }
}
