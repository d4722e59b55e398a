//! Where a server's keys come from.

use std::ffi::CString;
use std::fs::File;
use std::io;
use std::path::{self, Path};

use sasl_core::{Error, ErrorKind, LoginContext, Query, Result};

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
/// use mech_gssapi::{Gssapi, Keytab, UseKeytab};
/// use sasl_core::{Registry, Server};
///
/// let server = Server::builder("imap", "mail.example.org", Registry::new().with(Gssapi::new()))
///     .realm("EXAMPLE.ORG")
///     .answer::<UseKeytab>(Keytab::open("/etc/imap.keytab")?)
///     .build()?;
/// # Ok::<(), sasl_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Keytab {
    name: Option<CString>,
}

impl Keytab {
    /// Uses the keytab file at `path`. This reads the file, so call it at start-up.
    ///
    /// # Errors
    ///
    /// [`Config`](ErrorKind::Config) when the file can't be read or holds no key.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::checked(Some(keytab_name(path.as_ref(), ErrorKind::Config)?))
    }

    /// Uses the system's keytab: `KRB5_KTNAME`, the one in `krb5.conf`, or `/etc/krb5.keytab`.
    ///
    /// # Errors
    ///
    /// As for [`open`](Self::open).
    pub fn open_default() -> Result<Self> {
        Self::checked(None)
    }

    /// A server without keys must not offer Kerberos (RFC 4752 section 3.2).
    fn checked(name: Option<CString>) -> Result<Self> {
        let keytab = Self { name };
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
        Cred::acceptor(mech, self.name.as_deref(), service)
    }

    pub(crate) fn describe(&self) -> String {
        match &self.name {
            Some(name) => format!("the keytab {}", name.to_string_lossy()),
            None => "the default keytab".into(),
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
