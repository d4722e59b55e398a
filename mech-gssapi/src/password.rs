//! Checking a typed password against the KDC.

use sasl_core::task::unblock;
use sasl_core::{Error, ErrorKind, Result, Secret};

use crate::acceptor::client_principal;
use crate::account::{self, Key};
use crate::gss::{Context, Cred, Flags, Mech, MemoryCache, Name, Status, default_realm};
use crate::keytab::Keytab;

/// Checks users' passwords against the KDC, for PLAIN and LOGIN. It is what saslauthd's
/// `kerberos5` does.
///
/// The KDC's yes is not enough, since whoever knows the typed password can forge it. So the
/// verifier goes on to get a ticket for one of this machine's services, and checks that ticket
/// with the service's key. Without the key, every check fails.
///
/// ```no_run
/// # mod saslkit { pub use sasl_core::*; pub use mech_gssapi as gssapi; }
/// use saslkit::gssapi::{Keytab, PasswordVerifier};
///
/// let verifier = PasswordVerifier::new(Keytab::open_default()?);
/// let principal = verifier.verify("ann", &"sesame".into())?;
/// assert_eq!(principal, "ann@EXAMPLE.ORG");
/// # Ok::<(), saslkit::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "kerberos5")]
pub struct PasswordVerifier {
    keytab: Keytab,
    /// `service@host`, or `service` for this machine.
    service: String,
}

impl PasswordVerifier {
    /// Verifies with the key of `host/NAME` in `keytab`, where `NAME` is this machine's own.
    pub fn new(keytab: Keytab) -> Self {
        let service = "host".into();
        Self { keytab, service }
    }

    /// Verifies with the key of `service/host` instead. With an empty `host`, it is this machine's.
    #[must_use]
    pub fn with_service(mut self, service: &str, host: &str) -> Self {
        self.service = match host {
            "" => service.into(),
            _ => format!("{service}@{host}"),
        };
        self
    }

    /// Returns the user's full principal, as the verified ticket names it. A `principal` without
    /// `@REALM` is in the default realm; with one, it may be in any realm that ours trusts.
    ///
    /// It waits for the KDC, for as long as MIT's library does. No ticket is kept.
    ///
    /// # Errors
    ///
    /// [`BadCredentials`](ErrorKind::BadCredentials) for a wrong or expired password, for an
    /// unknown or disabled user, and for a name with no realm whose ticket is of another realm than
    /// the default. [`Temporary`](ErrorKind::Temporary) when there is no verdict: the KDC is down,
    /// or its ticket can't be verified.
    pub fn verify(&self, principal: &str, password: &Secret) -> Result<String> {
        // MIT would read a password only up to a NUL.
        if !password.is_valid_password() {
            return Err(Error::bad_credentials(
                "the password is empty, too long or has a NUL",
            ));
        }
        // MIT would take an empty name as a request for an anonymous ticket.
        if principal.is_empty() || principal.starts_with('@') || principal.contains('\0') {
            return Err(Error::bad_credentials(
                "the principal is empty or has a NUL",
            ));
        }

        let cache = MemoryCache::new()?;
        let key = Key::Password(password.clone());
        account::log_in(principal, &key, &cache).map_err(|error| {
            let (kind, text) = match account::is_refusal(&error) {
                true => (ErrorKind::BadCredentials, "the KDC refused the login"),
                false => (ErrorKind::Temporary, "the KDC gave no verdict"),
            };
            Error::new(kind, text).with_cause(error)
        })?;
        let context = self.show_ticket_to_ourselves(&cache).map_err(|status| {
            let (service, keytab) = (&self.service, self.keytab.describe());
            let text = format!(
                "the KDC's answer can't be verified with the key of {service:?} in {keytab}, so \
                 that key is missing or stale, or the KDC is forged"
            );
            Error::new(ErrorKind::Temporary, text).with_cause(status)
        })?;
        let proved = client_principal(&context)?;
        if !principal.contains('@') {
            check_default_realm(&proved)?;
        }
        Ok(proved)
    }

    /// Like [`verify`](Self::verify), but waits for the KDC on another thread.
    pub async fn verify_async(&self, principal: &str, password: &Secret) -> Result<String> {
        let (this, principal, password) = (self.clone(), principal.to_owned(), password.clone());
        unblock(move || this.verify(&principal, &password)).await
    }

    /// Gives the acceptor's context.
    fn show_ticket_to_ourselves(&self, cache: &MemoryCache) -> Result<Context, Status> {
        let service = Name::service(&self.service)?;
        let user = Cred::initiator(Mech::Kerberos, Some(cache.name()))?;
        let user = (Mech::Kerberos, &user);
        let token = Context::new().initiate(user, &service, Flags::NONE, None, &[])?;

        let keys = self.keytab.keys_for_own_tokens(&service)?;
        let mut context = Context::new();
        context.accept(&keys, None, &token)?;
        Ok(context)
    }
}

/// Anyone on the path can forge a referral, and so send `ann` to a realm where he has that name.
fn check_default_realm(principal: &str) -> Result<()> {
    let own = default_realm()?;
    match principal.split_once('@') {
        Some((_, realm)) if realm == own => Ok(()),
        _ => Err(Error::bad_credentials(format!(
            "the ticket is of {principal:?}, who is not in the default realm {own}"
        ))),
    }
}
