//! What a server does when saslkit asks about names, and for the last word on a login.
//!
//! Applications depend on the order of their callbacks, which differs by mechanism:
//!
//! | Mechanism | Order |
//! | --- | --- |
//! | SCRAM, DIGEST-MD5, CRAM-MD5 | authcid, authzid, proof |
//! | PLAIN, LOGIN | authcid, authcid again if a store judges the password, password, authzid |
//! | EXTERNAL, Kerberos, OAuth | proof, authzid, authcid |
//!
//! Each name goes to the canonicalize callback and then to the plug-ins. The proxy callback comes
//! last, after every login.

use std::ffi::{CStr, CString};
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, Weak};

use saslkit::query::{Admit, Canonicalize};
use saslkit::store::Secrets;
use saslkit::{Admission, Connection, Error, ErrorKind, Limits, LoginContext, NameSource, Server};

use crate::abi::role::{AUTHCID, AUTHZID, VERIFIED_ELSEWHERE};
use crate::abi::{id, security};
use crate::backend::Backend;
use crate::code::{Code, Result};
use crate::connection::{Conn, names};
use crate::lock;
use crate::mechanisms::Kind;
use crate::props::{PASSWORD, SCRAM_KEYS};

/// How a client came in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Way {
    Mechanism(Kind),
    CheckPass,
    Apop,
}

impl Way {
    fn is_plaintext(self) -> bool {
        matches!(
            self,
            Self::CheckPass | Self::Mechanism(Kind::Plain | Kind::Login)
        )
    }

    /// The properties that hold its secret.
    fn secrets(self) -> &'static [&'static CStr] {
        match self {
            Self::Mechanism(Kind::Scram) => &[PASSWORD, SCRAM_KEYS],
            Self::Mechanism(Kind::DigestMd5 | Kind::CramMd5) | Self::Apop => &[PASSWORD],
            _ if self.is_plaintext() => &[PASSWORD],
            _ => &[],
        }
    }
}

/// One login, as a value on its session's `Connection`.
pub(crate) struct Login {
    conn: Weak<Conn>,
    way: Way,
    backend: Arc<Backend>,
    /// The canonical authzid, once one other than the authcid has been named.
    authzid: OnceLock<CString>,
    /// Told only after the proof, or a stranger could learn who has an account.
    is_authzid_unknown: AtomicBool,
    /// What the plug-ins gave for the authcid. No later look-up can add to it.
    secrets: Mutex<Option<Secrets>>,
}

impl Login {
    /// The server for a login, and the connection through which its queries find their way back.
    pub(super) fn prepare(
        conn: &Conn,
        way: Way,
        limits: Limits,
        mut connection: Connection,
    ) -> Result<(Server, Connection)> {
        let fail = |error| conn.fail("can't check logins", &error);
        let backend = Backend::of(conn).map_err(fail)?;
        let server = backend.server(conn, limits).map_err(fail)?;

        let state = conn.state();
        if let Some(remote) = &state.remote {
            let unknown = SocketAddr::from((Ipv4Addr::UNSPECIFIED, 0));
            let local = state.local.as_ref().map_or(unknown, |local| local.address);
            connection = connection.with_addresses(local, remote.address);
        }
        if *conn.service == *c"ldap" {
            connection = connection.with_authzid_prefixes("u:", "dn:");
        }
        let login = Self {
            conn: Weak::clone(&conn.this),
            way,
            backend,
            authzid: OnceLock::new(),
            is_authzid_unknown: AtomicBool::new(false),
            secrets: Mutex::default(),
        };
        Ok((server, connection.with_value(login)))
    }

    pub(crate) fn of(context: &LoginContext) -> saslkit::Result<(&Self, Arc<Conn>)> {
        let login = context.connection().value::<Self>();
        let found = login.and_then(|login| Some((login, login.conn.upgrade()?)));
        found.ok_or_else(|| Error::new(ErrorKind::Misuse, "the login has no connection"))
    }

    /// The name whose secret is checked is the one that the application will read.
    pub(crate) fn canonicalize(query: &Canonicalize) -> saslkit::Result<String> {
        let (login, conn) = Self::of(query.context())?;
        let (mut name, authzid) = (query.typed_name(), query.authzid());
        if matches!(
            login.way,
            Way::Mechanism(Kind::Gssapi | Kind::Spnego | Kind::Gs2)
        ) {
            name = names::shorten_principal(name)?;
        }
        let is_vouched = query.source() == NameSource::Vouched && !query.is_authzid();
        if is_vouched && names::is_padded(name.as_bytes()) {
            return Err(Error::bad_credentials(
                "the name starts or ends with a space",
            ));
        }
        let name = match authzid.filter(|_| query.is_authzid()) {
            Some(authzid) => login.name_authzid(&conn, authzid),
            None => login.name_authcid(&conn, name.as_bytes(), authzid),
        };
        let name =
            name.map_err(|code| code.into_error("a callback or a plug-in refused a name"))?;
        // saslauthd must be asked about this name too, whether or not the client typed a realm.
        query.set_realm_typed(name.as_bytes().contains(&b'@'));
        name.into_string()
            .map_err(|_| Error::bad_credentials("the canonical name is not UTF-8"))
    }

    pub(crate) fn admit(query: &Admit) -> saslkit::Result<Admission> {
        let (login, conn) = Self::of(query.context())?;
        let named = login.name_rest(&conn, query.authzid());
        named.map_err(|code| code.into_error("a callback or a plug-in refused a name"))?;
        conn.erase_secrets();

        let is_own = conn.state().names.both().map(|(user, own)| user == own);
        let is_own = is_own.ok_or_else(|| Code::FAIL.into_error("nobody was named"))?;
        match conn.call_proxy_policy() {
            Some(Ok(())) => Ok(Admission::Allow),
            Some(Err(code)) => Err(code.into_error("the program's proxy policy said no")),
            None if is_own => Ok(Admission::Allow),
            None => Err(Code::BADAUTH.into_error("the program lets nobody act as another")),
        }
    }

    /// Names whoever saslkit has had no reason to ask about.
    fn name_rest(&self, conn: &Conn, authzid: Option<&str>) -> Result<()> {
        match self.way {
            Way::Mechanism(Kind::Anonymous) => {
                drop(self.name(conn, b"anonymous", AUTHCID | AUTHZID)?)
            }
            Way::Mechanism(Kind::External) => {
                let id = conn.state().external_id.clone().ok_or(Code::BADPROT)?;
                if names::is_padded(id.as_bytes()) {
                    return Err(Code::BADAUTH);
                }
                let demands = conn.state().security.security_flags;
                if *id == *c"anonymous" && demands & security::NO_ANONYMOUS != 0 {
                    return Err(Code::NOAUTHZ);
                }
                self.name_authcid(conn, id.as_bytes(), authzid)?;
            }
            _ => {}
        }
        if let Some(authzid) = authzid {
            self.name_authzid(conn, authzid)?;
        }
        match self.is_authzid_unknown.load(Ordering::Relaxed) {
            true => Err(Code::NOUSER),
            false => Ok(()),
        }
    }

    fn name_authcid(&self, conn: &Conn, name: &[u8], authzid: Option<&str>) -> Result<CString> {
        let is_own = self.way.is_plaintext() && authzid.map(str::as_bytes) == Some(name);
        let other = authzid.filter(|_| !is_own);
        let roles = if other.is_some() {
            AUTHCID
        } else {
            AUTHCID | AUTHZID
        };
        let name_other = || other.map(|it| self.name_authzid(conn, it)).transpose();
        if self.way.is_plaintext() {
            let name = self.name_for_password(conn, name, roles)?;
            if is_own {
                self.authzid.get_or_init(|| name.clone());
            }
            Ok(name)
        } else if self.way == Way::Mechanism(Kind::Gs2) {
            name_other()?;
            self.name(conn, name, roles)
        } else if self.way.secrets().is_empty() {
            name_other()?;
            self.name(conn, name, roles | VERIFIED_ELSEWHERE)
        } else {
            self.request_secrets(conn);
            let name = self.name(conn, name, roles)?;
            name_other().map(|_| name)
        }
    }

    /// Cyrus canonicalizes the result again before a store judges the password. A callback may map
    /// `ann@realm` differently from `ann`, so we must too.
    fn name_for_password(&self, conn: &Conn, name: &[u8], roles: u32) -> Result<CString> {
        let is_twice =
            self.backend.asks_stores_first && conn.callbacks.find(id::CHECKPASS).is_none();
        if !is_twice {
            self.request_secrets(conn);
        }
        let name = match self.way {
            Way::CheckPass if is_twice => conn.canonicalize(name, roles)?,
            Way::CheckPass => self.name(conn, name, roles)?,
            _ => self.name(conn, name, roles | VERIFIED_ELSEWHERE)?,
        };
        if !is_twice {
            return Ok(name);
        }
        conn.props.clear_values();
        self.request_secrets(conn);
        self.name(conn, name.as_bytes(), AUTHCID | AUTHZID)
    }

    fn name_authzid(&self, conn: &Conn, authzid: &str) -> Result<CString> {
        if let Some(name) = self.authzid.get() {
            return Ok(name.clone());
        }
        if self.way.is_plaintext() {
            // They were looked up for the authcid, in its role as the user.
            let names = conn.props.names();
            let stale = names.iter().filter(|it| !it.as_bytes().starts_with(b"*"));
            stale.for_each(|name| conn.props.erase(name));
        }
        let name = match self.way {
            Way::Mechanism(Kind::Gssapi) => {
                self.name(conn, authzid.as_bytes(), AUTHZID | VERIFIED_ELSEWHERE)
            }
            _ => self.name(conn, authzid.as_bytes(), AUTHZID),
        }?;
        Ok(self.authzid.get_or_init(|| name).clone())
    }

    fn request_secrets(&self, conn: &Conn) {
        if !self.backend.plugins.is_empty() {
            conn.props.request(self.way.secrets());
        }
    }

    /// Canonicalizes a name, and has the plug-ins look it up.
    fn name(&self, conn: &Conn, name: &[u8], roles: u32) -> Result<CString> {
        let mut name = conn.canonicalize(name, roles)?;
        if self.backend.has_directory_names {
            name = conn.ask_directory(&self.backend.stores, name, roles)?;
        }
        let is_known = self.backend.look_up(conn, &name, roles)?;
        if roles & AUTHCID != 0 && !self.way.secrets().is_empty() {
            // An unknown user goes on, to fail as a wrong password does.
            *lock(&self.secrets) = conn.plugin_secrets().filter(|_| is_known == Some(true));
        } else if is_known == Some(false)
            && roles & VERIFIED_ELSEWHERE == 0
            && !self.backend.has_stores
        {
            if self.way.secrets().is_empty() {
                return Err(Code::NOUSER);
            }
            self.is_authzid_unknown.store(true, Ordering::Relaxed);
        }
        Ok(name)
    }

    pub(crate) fn plugin_secrets(&self) -> Option<Secrets> {
        lock(&self.secrets).clone()
    }
}
