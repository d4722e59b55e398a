//! From `-a BACKEND -O OPTION` to a store.

use std::num::NonZero;
use std::path::Path;

use saslkit::store::{Chain, Sasldb};
use saslkit_authd::RealmRule;

use super::{Args, rimap};
use crate::daemon::account::Account;
use crate::failure::{Failure, Outcome};
use crate::system_accounts::{self, SHADOW_FILE};

pub(super) const NAMES: &[&str] = &[
    "sasldb",
    "getpwent",
    #[cfg(feature = "gssapi")]
    "kerberos5",
    "ldap",
    "pam",
    "rimap",
    "shadow",
];

pub(super) struct Backend {
    pub(super) store: Chain,
    /// What becomes of a request's realm without `-r`.
    pub(super) realm_rule: RealmRule,
    /// The realm of a request that has none.
    pub(super) default_realm: Option<String>,
}

impl Backend {
    fn without_realms(store: Chain) -> Self {
        Self {
            store,
            realm_rule: RealmRule::Ignore,
            default_realm: None,
        }
    }
}

/// Opens a back end with the rights that the daemon was started with, and tells the account which
/// of them the back end goes on needing.
pub(super) fn open(name: &str, args: &Args, account: &mut Account) -> Outcome<Backend> {
    match name.to_ascii_lowercase().as_str() {
        "ldap" => super::ldap::open(args),
        "sasldb" => sasldb(args, account),
        "getpwent" => system_accounts::passwd().map(Backend::without_realms),
        "kerberos5" => kerberos5(args, account),
        "pam" => {
            account.stay_root();
            let processes = NonZero::new(args.processes).map_or(u16::MAX, u16::from);
            system_accounts::pam(Some(processes)).map(Backend::without_realms)
        }
        "rimap" => {
            let store = rimap::open(args.option.as_deref())?;
            Ok(Backend::without_realms(Chain::new().with(store)))
        }
        "shadow" => {
            let store = system_accounts::shadow()?;
            account.must_read(Path::new(SHADOW_FILE))?;
            Ok(Backend::without_realms(store))
        }
        _ => Err(Failure::usage(format!("there is no back end {name:?}"))
            .hint(format_args!("choose from: {}", NAMES.join(" ")))),
    }
}

#[cfg(feature = "gssapi")]
fn kerberos5(args: &Args, account: &mut Account) -> Outcome<Backend> {
    let store = super::kerberos5::open(args.option.as_deref(), account)?;
    Ok(Backend {
        store: Chain::new().with(store),
        // The request's realm is the principal's.
        realm_rule: RealmRule::Append,
        default_realm: None,
    })
}

#[cfg(not(feature = "gssapi"))]
fn kerberos5(_: &Args, _: &mut Account) -> Outcome<Backend> {
    Err(Failure::usage("can't use -a kerberos5").hint(crate::kerberos::HOW_TO_GET))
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
