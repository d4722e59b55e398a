//! What a client's application is asked.

use crate::query::callback::Query;
use crate::secret::Secret;

/// Asks a client for the name to log in with, the authcid.
#[derive(Debug)]
#[non_exhaustive]
pub struct UserName;

impl Query for UserName {
    type Answer = String;

    fn description() -> String {
        "a user name; give one with `Builder::user`".into()
    }
}

/// Asks a client for its password.
#[derive(Debug)]
#[non_exhaustive]
pub struct Password;

impl Query for Password {
    type Answer = Secret;

    fn description() -> String {
        "a password; give one with `Builder::password`".into()
    }
}

/// Asks a client whom it wants to act as. An empty answer means itself.
///
/// A client that answers this never picks a mechanism which can't carry an authzid.
#[derive(Debug)]
#[non_exhaustive]
pub struct Authzid;

impl Query for Authzid {
    type Answer = String;
}

/// Asks a client which realm its account is in. If nothing answers, it takes the first on offer.
#[derive(Debug)]
pub struct ChooseRealm {
    pub(crate) offered: Vec<String>,
}

impl ChooseRealm {
    /// The realms that the server named, which may be none.
    pub fn offered(&self) -> &[String] {
        &self.offered
    }
}

impl Query for ChooseRealm {
    type Answer = String;
}
