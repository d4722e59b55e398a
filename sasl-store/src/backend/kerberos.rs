//! Passwords that a Kerberos KDC checks.

use std::borrow::Cow;
use std::collections::BTreeMap;

use mech_gssapi::PasswordVerifier;
use sasl_core::{ErrorKind, Result, User};

use crate::secret::Secrets;
use crate::store::Store;
use crate::store::attempt::{Attempt, Verdict};
use crate::store::profile::Profile;

/// Has the KDC check passwords, and verifies its ticket with one of this machine's keys. It serves
/// PLAIN and LOGIN only.
///
/// ```no_run
/// # mod saslkit { pub use sasl_core::*; pub use sasl_store as store; pub use mech_gssapi as gssapi; }
/// use saslkit::gssapi::{Keytab, PasswordVerifier};
/// use saslkit::store::KerberosPasswords;
///
/// let users = KerberosPasswords::new(PasswordVerifier::new(Keytab::open_default()?));
/// # Ok::<(), saslkit::Error>(())
/// ```
///
/// A user of the server's own realm is looked for in the default realm of `krb5.conf`, and any
/// other in the realm that the name has. An unknown user is refused like a wrong password, so put
/// this last in a [`Chain`](crate::Chain).
///
/// Needs the feature `kerberos-store`.
#[derive(Clone, Debug)]
#[doc(alias("kerberos5", "krb5"))]
pub struct KerberosPasswords {
    verifier: PasswordVerifier,
    /// By service, in lower case.
    instances: BTreeMap<String, String>,
    has_dotted_instances: bool,
}

impl KerberosPasswords {
    /// Takes the verifier, which says whose key checks the tickets.
    pub fn new(verifier: PasswordVerifier) -> Self {
        Self {
            verifier,
            instances: BTreeMap::new(),
            has_dotted_instances: false,
        }
    }

    /// Makes `ann` log in to this service with the password of `ann/instance`, so that her main
    /// password need not be stored in a mail program. A name with another instance is refused.
    #[must_use]
    pub fn with_instance(mut self, service: &str, instance: impl Into<String>) -> Self {
        self.instances
            .insert(service.to_ascii_lowercase(), instance.into());
        self
    }

    /// Reads `ann.admin` as `ann/admin`, the way Kerberos 4 wrote instances.
    #[must_use]
    pub fn with_dotted_instances(mut self) -> Self {
        self.has_dotted_instances = true;
        self
    }

    /// The principal without its realm, or `None` for a name that may not log in.
    fn principal_name(&self, local_part: &str, service: &str) -> Option<String> {
        // Kerberos would drop the backslash of `\ann`, and give her a second identity.
        if local_part.contains(['\\', '@']) {
            return None;
        }
        let name = match self.has_dotted_instances {
            true => local_part.replacen('.', "/", 1),
            false => local_part.into(),
        };
        let Some(required) = self.instances.get(&service.to_ascii_lowercase()) else {
            return Some(name);
        };
        match name.split_once('/') {
            Some((_, instance)) => (instance == required).then_some(name),
            None => Some(format!("{name}/{required}")),
        }
    }
}

impl Store for KerberosPasswords {
    fn profile(&self) -> Profile {
        Profile::new()
    }

    async fn lookup(&self, _: &User) -> Result<Option<Cow<'_, Secrets>>> {
        Ok(None)
    }

    async fn verify(&self, attempt: &Attempt<'_>) -> Result<Verdict> {
        let user = attempt.user();
        let realm = user.realm().filter(|_| user.name() != user.local_part());
        let name = self.principal_name(user.local_part(), attempt.service());
        let is_plain_realm = realm.is_none_or(|realm| !realm.contains(['\\', '/']));
        let Some(name) = name.filter(|_| is_plain_realm) else {
            return Ok(Verdict::Refused);
        };
        let asked = realm.map_or_else(|| name.clone(), |realm| format!("{name}@{realm}"));
        let proved = match self.verifier.verify_async(&asked, attempt.password()).await {
            Ok(principal) => principal,
            Err(error) if error.kind() == ErrorKind::BadCredentials => {
                tracing::debug!(target: "saslkit::store", ?user, %error, "the KDC said no");
                return Ok(Verdict::Refused);
            }
            Err(error) => return Err(error),
        };
        // The KDC may have taken the name for an alias, or ignored its case.
        let is_same = match realm {
            Some(_) => proved == asked,
            None => proved.rsplit_once('@').is_some_and(|(it, _)| it == name),
        };
        if !is_same {
            tracing::info!(target: "saslkit::store", ?user, ?proved, "the ticket has another name");
            return Ok(Verdict::Refused);
        }
        Ok(Verdict::Accepted)
    }
}
