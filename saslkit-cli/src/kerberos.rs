//! Kerberos, which is in the program only with the `gssapi` feature.

use std::path::Path;

#[cfg(feature = "gssapi")]
use saslkit::gssapi::{Credentials, Keytab, UseCredentials, UseKeytab};
use saslkit::{Builder, Client, Secret, Server};

pub(crate) const BUILT_IN: bool = cfg!(feature = "gssapi");
pub(crate) const HOW_TO_GET: &str = "this saslkit was built without Kerberos; install \
    libkrb5-dev and libclang-dev, and build it with `--features gssapi`";

pub(crate) fn is_mechanism(name: &str) -> bool {
    let names = ["GSSAPI", "GSS-SPNEGO", "GS2-KRB5", "GS2-KRB5-PLUS"];
    names.iter().any(|known| known.eq_ignore_ascii_case(name))
}

/// Lets a client use the tickets from `kinit`, or else get its own with a name and a password.
#[cfg(feature = "gssapi")]
pub(crate) fn client(builder: Builder<Client>, account: Option<(&str, Secret)>) -> Builder<Client> {
    builder.answer::<UseCredentials>(match account {
        Some((principal, password)) => Credentials::password(principal, password),
        None => Credentials::default_cache(),
    })
}

#[cfg(feature = "gssapi")]
pub(crate) fn server(builder: Builder<Server>, keytab: &Path) -> saslkit::Result<Builder<Server>> {
    Ok(builder.answer::<UseKeytab>(Keytab::open(keytab)?))
}

#[cfg(not(feature = "gssapi"))]
pub(crate) fn client(builder: Builder<Client>, _: Option<(&str, Secret)>) -> Builder<Client> {
    builder
}

#[cfg(not(feature = "gssapi"))]
pub(crate) fn server(_: Builder<Server>, _: &Path) -> saslkit::Result<Builder<Server>> {
    Err(saslkit::Error::new(saslkit::ErrorKind::Config, HOW_TO_GET))
}
