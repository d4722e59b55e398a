//! From `-a BACKEND -O OPTION` to a store.

use std::path::Path;

use saslkit::store::{Chain, Sasldb};
use saslkit_authd::RealmRule;

use super::Args;
use crate::daemon::account::Account;
use crate::failure::{Failure, Outcome};

pub(super) const NAMES: &[&str] = &["ldap", "sasldb"];

pub(super) struct Backend {
    pub(super) store: Chain,
    /// What becomes of a request's realm without `-r`.
    pub(super) realm_rule: RealmRule,
    /// The realm of a request that has none.
    pub(super) default_realm: Option<String>,
}

/// Opens a back end with the rights that the daemon was started with, and tells the account which
/// of them the back end goes on needing.
pub(super) fn open(name: &str, args: &Args, account: &mut Account) -> Outcome<Backend> {
    match name.to_ascii_lowercase().as_str() {
        "ldap" => super::ldap::open(args),
        "sasldb" => sasldb(args, account),
        _ => Err(Failure::usage(format!("there is no back end {name:?}"))
            .hint(format_args!("choose from: {}", NAMES.join(" ")))),
    }
}

fn sasldb(args: &Args, account: &mut Account) -> Outcome<Backend> {
    let path = Path::new(args.option.as_deref().unwrap_or("/etc/sasldb2"));
    let store = Sasldb::open(path)?;
    account.must_read(path)?;
    Ok(Backend {
        store: Chain::new().with(store),
        // The realm is part of each entry's key.
        realm_rule: RealmRule::Append,
        default_realm: gethostname::gethostname().into_string().ok(),
    })
}
