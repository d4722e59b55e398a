//! Kerberos, which is in the program only with the `gssapi` feature.

use std::path::Path;

#[cfg(feature = "gssapi")]
use saslkit::gssapi::{Credentials, Keytab, UseCredentials, UseKeytab};
use saslkit::store::AppConf;
use saslkit::{Builder, Client, Secret, Server};

use crate::failure::{Failure, Outcome};
use crate::output;

pub(crate) const BUILT_IN: bool = cfg!(feature = "gssapi");
pub(crate) const HOW_TO_GET: &str = "this saslkit was built without Kerberos; install \
    libkrb5-dev and libclang-dev, and build it with `--features gssapi`";

pub(crate) fn is_mechanism(name: &str) -> bool {
    let names = ["GSSAPI", "GSS-SPNEGO", "GS2-KRB5", "GS2-KRB5-PLUS"];
    names.iter().any(|known| known.eq_ignore_ascii_case(name))
}

/// Gives a server the keytab of `--keytab`, or else that of its configuration file.
pub(crate) fn with_keytab(
    builder: Builder<Server>,
    flag: Option<&Path>,
    config: Option<&AppConf>,
) -> Outcome<Builder<Server>> {
    let configured = config.and_then(|config| Some((config.keytab()?, config.path())));
    match (flag, configured) {
        (Some(keytab), _) | (None, Some((keytab, _))) if BUILT_IN => Ok(server(builder, keytab)?),
        (Some(_), _) => Err(Failure::usage("can't use --keytab").hint(HOW_TO_GET)),
        (None, Some((_, file))) => {
            let file = file.display();
            output::warning(format_args!("{file}: keytab is ignored, as {HOW_TO_GET}"));
            Ok(builder)
        }
        (None, None) => Ok(builder),
    }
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
