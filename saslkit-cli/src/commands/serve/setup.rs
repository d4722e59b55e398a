//! From flags to a server.

use std::net::IpAddr;
use std::path::{Path, PathBuf};

use saslkit::mechanism::Side;
use saslkit::oauth::VerifyToken;
use saslkit::prelude::*;
use saslkit::store::{AppConf, UsersFile};
use saslkit::tls::ServerTls;
use saslkit::{Builder, Server, ServerOptions};

use super::tokens::Tokens;
use crate::database::Place;
use crate::failure::{Failure, Outcome};
use crate::security::{Security, mechanism_names};
use crate::url::{Address, Url};
use crate::{advice, input, kerberos, output};

#[derive(clap::Args)]
pub(super) struct Setup {
    /// A file with lines of name:{SCHEME}secret, as `saslkit hash` makes them
    #[arg(long, value_name = "F", group = "source")]
    users: Option<PathBuf>,
    /// A store that `saslkit passwd` keeps, in a file or on an SQL server; or a sasldb
    #[arg(long, value_name = "F-OR-URL", group = "source")]
    db: Option<PathBuf>,
    /// A Cyrus SASL configuration file, such as smtpd.conf
    #[arg(long, value_name = "F", group = "source")]
    config: Option<PathBuf>,
    /// A file with lines of name:token, for OAUTHBEARER and XOAUTH2
    #[arg(long, value_name = "F")]
    tokens: Option<PathBuf>,
    /// The name that clients dial; repeat for more [default: the URL's, localhost and the machine's]
    #[arg(long, value_name = "H")]
    host: Vec<String>,
    /// The realm of names without @
    #[arg(long, value_name = "R")]
    realm: Option<String>,
    /// Offer only these mechanisms, in this order; spaces or commas between them
    #[arg(long, value_name = "LIST")]
    mechanisms: Option<String>,
    /// Let whoever has a certificate from these authorities log in with EXTERNAL (PEM)
    #[arg(long, value_name = "F", requires = "cert")]
    client_ca: Option<PathBuf>,
    /// The service's Kerberos keys
    #[arg(long, value_name = "F")]
    keytab: Option<PathBuf>,
    #[command(flatten)]
    security: Security,
}

impl Setup {
    pub(super) fn options(&self, url: &Url) -> Outcome<ServerOptions> {
        let options = ServerOptions::new();
        let Some((certificate, key)) = self.security.certificate() else {
            return match url.implicit_tls {
                true => Err(Failure::usage(format!("{url} needs --cert and --key"))),
                false => Ok(options),
            };
        };
        let mut tls = ServerTls::builder(certificate, key);
        if let Some(file) = &self.client_ca {
            tls = tls.client_ca_file(file);
        }
        Ok(match url.implicit_tls {
            true => options.implicit_tls(tls.build()?),
            false => options.starttls(tls.build()?),
        })
    }

    pub(super) fn server(&self, url: &Url) -> Outcome<Server> {
        mechanism_names(self.mechanisms.as_deref())?;
        if self.keytab.is_some() && !kerberos::BUILT_IN {
            return Err(Failure::usage("can't use --keytab").hint(kerberos::HOW_TO_GET));
        }
        let realm = input::realm(self.realm.as_deref())?;
        let mut digest_md5 = self.security.digest_md5();
        // The JDK's client throws on the empty realm, which only stored keys need on offer.
        if realm.is_none() && self.users.as_deref().is_some_and(surely_lacks_digest_keys) {
            digest_md5 = digest_md5.with_realms([""; 0]);
        }
        let builder = self
            .named(url)
            .realm(realm.unwrap_or_default())
            .policy(self.security.policy()?)
            .mechanism(digest_md5);
        let mut builder = self.with_users(builder)?;
        if let Some(file) = &self.config {
            builder = self.configure(builder, &AppConf::open(file)?)?;
        }
        if let Some(list) = self.list(url)? {
            builder = builder.mechanisms(list);
        }
        builder
            .build()
            .map_err(|error| Failure::settings(&error, Side::Server))
    }

    /// The library also takes the address that a client has dialled as one of the server's names.
    fn named(&self, url: &Url) -> Builder<Server> {
        let service = url.protocol.service();
        if let [host, aliases @ ..] = &self.host[..] {
            return aliases
                .iter()
                .fold(saslkit::server(service, host), Builder::alias);
        }
        let dialled = Some(url.host()).filter(|host| host.parse::<IpAddr>().is_err());
        // OpenLDAP's clients put the machine's name in place of `localhost`.
        let machine = gethostname::gethostname();
        let valid = |name: &&str| !name.is_empty() && name.chars().all(|c| c.is_ascii_graphic());
        let machine = machine.to_str().filter(valid);
        // Under an APP.conf the host is also the default realm, as it is for saslpasswd2.
        let host = machine.filter(|_| self.config.is_some()).or(dialled);
        let builder = saslkit::server(service, host.unwrap_or("localhost"));
        let aliases = [dialled, Some("localhost"), machine];
        aliases.into_iter().flatten().fold(builder, Builder::alias)
    }

    fn with_users(&self, mut builder: Builder<Server>) -> Outcome<Builder<Server>> {
        if let Some(file) = &self.users {
            builder = builder.store(UsersFile::open(file)?);
        }
        if let Some(name) = &self.db {
            builder = Place::of(Some(name)).serve(builder)?;
        }
        if let Some(file) = &self.tokens {
            let tokens = Tokens::read(file)?;
            builder = builder.callback(move |query: VerifyToken| Ok(tokens.verify(&query)));
        }
        if let Some(file) = &self.keytab {
            builder = kerberos::server(builder, file)?;
        }
        Ok(builder)
    }

    fn configure(
        &self,
        mut builder: Builder<Server>,
        config: &AppConf,
    ) -> Outcome<Builder<Server>> {
        match config.keytab().filter(|_| self.keytab.is_none()) {
            Some(keytab) if kerberos::BUILT_IN => builder = kerberos::server(builder, keytab)?,
            Some(_) => {
                let (path, why) = (config.path().display(), kerberos::HOW_TO_GET);
                output::warning(format_args!("{path}: keytab is ignored, as {why}"));
            }
            None => {}
        }
        let (builder, warnings) = config.configure(builder)?;
        for warning in warnings {
            output::warning(advice::reword(&warning.to_string()));
        }
        Ok(builder)
    }

    /// The list of mechanisms, which must name EXTERNAL when there is no other way in.
    fn list(&self, url: &Url) -> Outcome<Option<&str>> {
        let sources = [
            &self.users,
            &self.db,
            &self.config,
            &self.tokens,
            &self.keytab,
        ];
        if self.mechanisms.is_some() || sources.iter().any(|source| source.is_some()) {
            Ok(self.mechanisms.as_deref())
        } else if self.client_ca.is_some() || matches!(url.address, Address::Unix(_)) {
            Ok(Some("EXTERNAL"))
        } else {
            Err(Failure::usage("the server has no way to check users")
                .hint("give --users, --db, --config, --tokens, --keytab or --client-ca"))
        }
    }
}

/// A file that can't be read twice, or is too large to, counts as having some.
fn surely_lacks_digest_keys(users: &Path) -> bool {
    const MARK: &[u8] = b"DIGEST-MD5";
    users.is_file()
        && input::text_from_file(users).is_ok_and(|text| {
            let mut windows = text.as_bytes().windows(MARK.len());
            !windows.any(|window| window.eq_ignore_ascii_case(MARK))
        })
}
