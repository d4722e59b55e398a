//! `-a ldap -O FILE`.

use saslkit::store::{Chain, SaslauthdLdap};
use saslkit_authd::RealmRule;

use super::Args;
use super::backend::Backend;
use crate::failure::Outcome;

const DEFAULT_FILE: &str = "/etc/saslauthd.conf";

/// Every file is read now, so the daemon needs no rights later.
pub(super) fn open(args: &Args) -> Outcome<Backend> {
    let store = SaslauthdLdap::open(args.option.as_deref().unwrap_or(DEFAULT_FILE))?;
    for warning in store.warnings() {
        tracing::warn!("{warning}");
    }
    // A realm that the directory never sees must not give a guesser a fresh count of failures.
    let realm_rule = match store.uses_realm() {
        true => RealmRule::Separate,
        false => RealmRule::Ignore,
    };
    Ok(Backend {
        store: Chain::new().with(store.with_typed_names()),
        realm_rule,
        default_realm: None,
    })
}
