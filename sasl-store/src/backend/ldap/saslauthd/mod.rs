//! saslauthd's `ldap` back end.

mod checker;
mod config;
mod keys;
mod requests;
mod servers;
mod template;

use std::borrow::Cow;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use sasl_core::{Result, User};

use self::checker::Checker;
use self::config::Rules;
use self::keys::Keys;
use self::servers::Servers;
use self::template::Tokens;
use crate::app_conf::AppConfWarning;
use crate::secret::Secrets;
use crate::store::Store;
use crate::store::attempt::{Attempt, Verdict};
use crate::store::profile::Profile;

/// Checks passwords in an LDAP directory as a `saslauthd.conf` says, with no saslauthd running. It
/// serves PLAIN and LOGIN only.
///
/// ```no_run
/// # mod saslkit { pub use sasl_core::*; pub use sasl_store as store; }
/// use saslkit::store::SaslauthdLdap;
///
/// let users = SaslauthdLdap::open("/etc/saslauthd.conf")?;
/// for warning in users.warnings() {
///     eprintln!("{warning}");
/// }
/// # Ok::<(), saslkit::Error>(())
/// ```
///
/// The token `%u` is the user's [name](User::name), and `%r` the user's [realm](User::realm). The
/// directory matches names by its own rules, so `ANN` may log in as well as `ann`; see
/// [`fold_case`](sasl_core::Builder::fold_case).
///
/// The file's filter and group apply to passwords only. They don't keep out a user whom a ticket, a
/// token or a certificate has proved.
///
/// It runs its connections on threads of its own, and so serves blocking code and any runtime.
/// Clones share them.
///
/// Needs the feature `saslauthd-ldap`.
#[derive(Clone)]
#[doc(alias("lak", "saslauthd.conf"))]
pub struct SaslauthdLdap {
    checker: Arc<Checker>,
    warnings: Arc<[AppConfWarning]>,
    takes_typed_names: bool,
}

impl SaslauthdLdap {
    /// Reads the file, and the certificates that it names. It does not connect until it is used.
    ///
    /// # Errors
    ///
    /// [`Io`](sasl_core::ErrorKind::Io) if the file can't be read.
    /// [`Config`](sasl_core::ErrorKind::Config), with the line, for a bad value, and for an option
    /// that restricts logins and would have no effect.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let mut keys = Keys::read(path.as_ref())?;
        let rules = Rules::new(&mut keys)?;
        let servers = Servers::new(&mut keys, &rules.method)?;
        Ok(Self {
            checker: Arc::new(Checker::new(rules, servers)),
            warnings: keys.finish()?.into(),
            takes_typed_names: false,
        })
    }

    /// Takes `%u` as the client typed it, and `%r` from the
    /// [connection](sasl_core::Connection::with_realm) alone, as saslauthd does with a request.
    ///
    /// `ann` and `ann@` with the server's realm may then be two entries, though they are one
    /// [`User`]. So it suits only a program that passes on the yes or no, and not the user.
    #[must_use]
    pub fn with_typed_names(mut self) -> Self {
        self.takes_typed_names = true;
        self
    }

    /// What in the file has no effect, or is unsafe.
    pub fn warnings(&self) -> &[AppConfWarning] {
        &self.warnings
    }

    /// Whether the realm plays a part: through `%r`, `%R` or `%1` to `%9`, or in a user's SASL bind.
    pub fn uses_realm(&self) -> bool {
        self.checker.rules.uses_realm()
    }

    fn tokens(&self, attempt: &Attempt<'_>) -> Tokens {
        let user = attempt.user();
        let request_realm = attempt.context().connection().realm();
        let (name, realm) = match (self.takes_typed_names, attempt.query.is_realm_typed()) {
            (true, true) => (user.qualified_name(), request_realm),
            (true, false) => (user.local_part(), request_realm),
            (false, _) => (user.name(), user.realm()),
        };
        let realm = realm.filter(|realm| !realm.is_empty());
        Tokens {
            name: name.into(),
            realm: realm.unwrap_or(&self.checker.rules.default_realm).into(),
            service: attempt.service().into(),
            dn: String::new(),
        }
    }
}

impl Store for SaslauthdLdap {
    fn profile(&self) -> Profile {
        Profile::new()
    }

    async fn lookup(&self, _: &User) -> Result<Option<Cow<'_, Secrets>>> {
        Ok(None)
    }

    async fn verify(&self, attempt: &Attempt<'_>) -> Result<Verdict> {
        self.checker.verify(attempt, self.tokens(attempt)).await
    }
}

impl fmt::Debug for SaslauthdLdap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SaslauthdLdap").finish_non_exhaustive()
    }
}
