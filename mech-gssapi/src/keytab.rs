//! Where a server's keys come from.

use std::ffi::{CStr, CString, OsStr};
use std::fs::File;
use std::io;
use std::path::{self, Path};

use sasl_core::{Error, ErrorKind, LoginContext, Query, Result, Secret};

use crate::gss::{Cred, Mech, Name, Status};

/// Asks a server for its [`Keytab`]. Until it is answered, no Kerberos mechanism is offered.
#[derive(Debug)]
#[non_exhaustive]
pub struct UseKeytab {
    pub(crate) context: LoginContext,
}

impl UseKeytab {
    /// The login that asks.
    pub fn context(&self) -> &LoginContext {
        &self.context
    }
}

impl Query for UseKeytab {
    type Answer = Keytab;

    fn description() -> String {
        "a Kerberos keytab; answer `UseKeytab`".into()
    }
}

/// The file with a server's Kerberos keys.
///
/// Of the keys in it, a server uses only those of `service/host`, for its own service and its own
/// host or [aliases](sasl_core::Builder::alias). The file is read again at each login, so keys can
/// be rotated while the server runs.
///
/// ```no_run
/// # mod saslkit { pub use sasl_core::*; pub use mech_gssapi as gssapi; }
/// use saslkit::gssapi::{Gssapi, Keytab, UseKeytab};
/// use saslkit::{Registry, Server};
///
/// let server = Server::builder("imap", "mail.example.org", Registry::new().with(Gssapi::new()))
///     .realm("EXAMPLE.ORG")
///     .answer::<UseKeytab>(Keytab::open("/etc/imap.keytab")?)
///     .build()?;
/// # Ok::<(), sasl_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Keytab {
    source: Source,
}

#[derive(Clone, Debug)]
enum Source {
    Default,
    Named(CString),
    /// A copy of the application's GSS-API credential.
    Exported(Secret),
}

impl Keytab {
    /// Uses the keytab file at `path`. This reads the file, so call it at start-up.
    ///
    /// # Errors
    ///
    /// [`Config`](ErrorKind::Config) when the file can't be read or holds no key.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::checked(Source::Named(keytab_name(
            path.as_ref(),
            ErrorKind::Config,
        )?))
    }

    /// Uses the system's keytab: `KRB5_KTNAME`, the one in `krb5.conf`, or `/etc/krb5.keytab`.
    ///
    /// # Errors
    ///
    /// As for [`open`](Self::open).
    pub fn open_default() -> Result<Self> {
        Self::checked(Source::Default)
    }

    /// The system's keytab, as in [`open_default`](Self::open_default), but unread until a login
    /// needs it. It suits a server that changes its user or root folder after it is set up. If the
    /// keytab is missing then, Kerberos is still offered, and its logins fail as temporary.
    pub fn default_keytab() -> Self {
        Self {
            source: Source::Default,
        }
    }

    /// A keytab by path, or by a name with a type such as `FILE:/etc/imap.keytab`. Like
    /// [`default_keytab`](Self::default_keytab), it is unread until a login needs it.
    ///
    /// # Errors
    ///
    /// [`Config`](ErrorKind::Config) when the name has a NUL.
    pub fn named(name: impl AsRef<OsStr>) -> Result<Self> {
        let name = name.as_ref();
        match CString::new(name.as_encoded_bytes()) {
            Ok(name) => Ok(Self {
                source: Source::Named(name),
            }),
            Err(_) => Err(Error::new(
                ErrorKind::Config,
                format!("the keytab {name:?} has a NUL"),
            )),
        }
    }

    pub(crate) fn exported(cred: Secret) -> Self {
        Self {
            source: Source::Exported(cred),
        }
    }

    /// A server without keys must not offer Kerberos (RFC 4752 section 3.2).
    fn checked(source: Source) -> Result<Self> {
        let keytab = Self { source };
        match keytab.keys(Mech::Kerberos, None) {
            Ok(_) => Ok(keytab),
            Err(status) => {
                let keytab = keytab.describe();
                let text = format!("{keytab} has no readable key; check it with `klist -k`");
                Err(Error::new(ErrorKind::Config, text).with_cause(status))
            }
        }
    }

    pub(crate) fn keys(&self, mech: Mech, service: Option<&Name>) -> Result<Cred, Status> {
        match &self.source {
            Source::Exported(cred) => Cred::import(mech, cred),
            _ => Cred::acceptor(mech, self.name(), service),
        }
    }

    /// The keys for tokens that never left this process, which need no replay cache.
    pub(crate) fn keys_for_own_tokens(&self, service: &Name) -> Result<Cred, Status> {
        match &self.source {
            Source::Exported(cred) => Cred::import(Mech::Kerberos, cred),
            _ => Cred::acceptor_without_replay_cache(self.name(), service),
        }
    }

    /// MIT's name for it, if we know one.
    pub(crate) fn name(&self) -> Option<&CStr> {
        match &self.source {
            Source::Named(name) => Some(name),
            Source::Default | Source::Exported(_) => None,
        }
    }

    pub(crate) fn describe(&self) -> String {
        match &self.source {
            Source::Default => "the default keytab".into(),
            Source::Named(name) => format!("the keytab {}", name.to_string_lossy()),
            Source::Exported(_) => "the application's GSS-API credential".into(),
        }
    }
}

/// MIT's name for a keytab file. MIT calls an unreadable file empty, so this tries it first.
pub(crate) fn keytab_name(path: &Path, unreadable: ErrorKind) -> Result<CString> {
    let name = || -> io::Result<CString> {
        File::open(path)?;
        let path = path::absolute(path)?.into_os_string();
        Ok(CString::new([b"FILE:", path.as_encoded_bytes()].concat())?)
    };
    name().map_err(|cause| {
        Error::new(unreadable, format!("can't read the keytab {path:?}")).with_cause(cause)
    })
}
