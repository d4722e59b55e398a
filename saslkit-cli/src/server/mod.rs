//! The flags that say who may log in, which the program's servers share.

mod authorize;
mod machine;
mod source;
mod tokens;

use std::path::PathBuf;
use std::time::Duration;

use saslkit::jwt::JwtVerifier;
use saslkit::prelude::*;
use saslkit::store::{Chain, PasswordCache};
use saslkit::{Builder, Server};

use self::source::{Source, SourceFlags};
use self::tokens::TokenFile;
use crate::failure::Outcome;
use crate::security::mechanism_names;
use crate::{input, kerberos};

#[derive(clap::Args)]
pub(crate) struct ServerFlags {
    #[command(flatten)]
    pub(crate) source: SourceFlags,
    /// A file with lines of name:token, for OAUTHBEARER and XOAUTH2
    #[arg(long, value_name = "F")]
    pub(crate) tokens: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) jwt: JwtFlags,
    /// The service's Kerberos keys
    #[arg(long, value_name = "F")]
    pub(crate) keytab: Option<PathBuf>,
    /// The name that clients dial; repeat for more [default: the URL's, localhost and the machine's]
    #[arg(long, value_name = "H")]
    pub(crate) host: Vec<String>,
    /// The realm of names without @
    #[arg(long, value_name = "R")]
    pub(crate) realm: Option<String>,
    /// Offer only these mechanisms, in this order; spaces or commas between them
    #[arg(long, value_name = "LIST")]
    pub(crate) mechanisms: Option<String>,
    /// Offer only the mechanisms that every user can log in with
    #[arg(long)]
    pub(crate) offer_common: bool,
    /// Turn the names that clients type into lower case
    #[arg(long)]
    pub(crate) fold_case: bool,
}

#[derive(clap::Args)]
pub(crate) struct JwtFlags {
    /// Accept JSON web tokens that are signed with these keys: a file, or an https URL
    #[arg(long, value_name = "F-OR-URL", requires_all = ["issuer", "audience"])]
    #[arg(conflicts_with = "tokens")]
    pub(crate) jwks: Option<String>,
    /// The issuer that a token must name
    #[arg(long, value_name = "I", requires = "jwks")]
    issuer: Option<String>,
    /// The audience that a token must name
    #[arg(long, value_name = "A", requires = "jwks")]
    audience: Option<String>,
    /// The claim that has the user's name [default: sub]
    #[arg(long, value_name = "CLAIM", requires = "jwks")]
    name_claim: Option<String>,
    /// Accept an `email` claim that comes with no `email_verified`
    #[arg(long, requires = "name_claim")]
    assume_email_verified: bool,
    /// Trust these certificates for the keys' URL, instead of the system's (PEM)
    #[arg(long, value_name = "F", requires = "jwks")]
    jwks_ca: Option<PathBuf>,
}

/// Which verified passwords a server remembers.
#[derive(Clone, Copy)]
pub(crate) enum Caching {
    Off,
    /// Those that match a stored hash, for as long as the hash stays. With a lifetime, also those
    /// that saslauthd or a directory has accepted.
    On(Option<Duration>),
}

/// The stores and files behind a running server.
pub(crate) struct OpenStores {
    source: Option<Source>,
    cache: Option<PasswordCache<Chain>>,
    tokens: Option<TokenFile>,
    has_mechanisms_flag: bool,
}

impl ServerFlags {
    /// A server with its names and its realm, and no users yet. `dialled` is the host's name in the
    /// address that it listens on.
    pub(crate) fn builder(&self, service: &str, dialled: Option<&str>) -> Outcome<Builder<Server>> {
        mechanism_names(self.mechanisms.as_deref())?;
        let realm = input::realm(self.realm.as_deref())?;
        let builder = authorize::only_as_self(self.named(service, dialled));
        let realm = realm.unwrap_or_default();
        if self.fold_case && realm.contains(char::is_uppercase) {
            tracing::warn!(
                "--fold-case leaves the realm {realm:?} as it is, so a user who is stored with a \
                 realm must have it in the same letter case"
            );
        }
        let builder = builder.realm(realm);
        Ok(match self.fold_case {
            true => builder.fold_case(),
            false => builder,
        })
    }

    /// Whether any flag gives a way to check users.
    pub(crate) fn checks_users(&self) -> bool {
        let takes_tokens = self.tokens.is_some() || self.jwt.jwks.is_some();
        self.source.is_given() || takes_tokens || self.keytab.is_some()
    }

    /// Gives a server its users, tokens, keys and mechanisms. Set its policy first, since a
    /// configuration file is checked against that.
    pub(crate) fn open(
        &self,
        mut builder: Builder<Server>,
        caching: Caching,
    ) -> Outcome<(Builder<Server>, OpenStores)> {
        let mut stores = OpenStores {
            source: self.source.open(self.mechanisms.as_deref())?,
            cache: None,
            tokens: self.tokens.as_deref().map(TokenFile::open).transpose()?,
            has_mechanisms_flag: self.mechanisms.is_some(),
        };
        if let Some(tokens) = &stores.tokens {
            builder = builder.responder(tokens.clone());
        }
        if let Some(verifier) = self.jwt.verifier()? {
            builder = builder.responder(verifier);
        }
        let config = stores.source.as_ref().and_then(Source::config);
        builder = kerberos::with_keytab(builder, self.keytab.as_deref(), config)?;
        if let Some(source) = &stores.source {
            let mut store = source.store();
            if self.offer_common {
                store = Chain::new().with(store.offering_common());
            }
            if let Caching::On(lifetime) = caching {
                let cache = PasswordCache::new(store).with_lifetime(lifetime.unwrap_or_default());
                store = Chain::new().with(cache.clone());
                stores.cache = Some(cache);
            }
            builder = source.attach(builder, store)?;
        }
        if let Some(list) = &self.mechanisms {
            builder = builder.mechanisms(list);
        }
        Ok((builder, stores))
    }

    /// The library also takes the address that a client has dialled as one of the server's names.
    fn named(&self, service: &str, dialled: Option<&str>) -> Builder<Server> {
        if let [host, aliases @ ..] = &self.host[..] {
            let builder = saslkit::server(service, host);
            return aliases.iter().fold(builder, Builder::alias);
        }
        // OpenLDAP's clients put the machine's full name in place of `localhost`.
        let machine = machine::name();
        let machine = machine.as_deref();
        let full_name = machine.and_then(machine::full_name);
        // Under an APP.conf the host is also the default realm, as it is for saslpasswd2.
        let host = machine.filter(|_| self.source.config.is_some()).or(dialled);
        let builder = saslkit::server(service, host.unwrap_or("localhost"));
        let aliases = [dialled, Some("localhost"), machine, full_name.as_deref()];
        aliases.into_iter().flatten().fold(builder, Builder::alias)
    }
}

impl JwtFlags {
    fn verifier(&self) -> Outcome<Option<JwtVerifier>> {
        let (Some(keys), Some(issuer), Some(audience)) = (&self.jwks, &self.issuer, &self.audience)
        else {
            return Ok(None);
        };
        let mut verifier = JwtVerifier::builder(keys, issuer, audience);
        if let Some(claim) = &self.name_claim {
            verifier = verifier.name_claim(claim);
        }
        if self.assume_email_verified {
            verifier = verifier.assume_email_verified();
        }
        if let Some(file) = &self.jwks_ca {
            verifier = verifier.ca_file(file);
        }
        let verifier = verifier.build()?;
        // An issuer that is down must not keep passwords from being served.
        if let Err(error) = verifier.load_keys() {
            tracing::warn!("tokens fail as temporary until the keys can be fetched: {error}");
        }
        Ok(Some(verifier))
    }
}

impl OpenStores {
    /// Logs how many users can't use each mechanism that the server offers.
    pub(crate) fn warn_of_users_left_out(&self, server: &Server) {
        if let Some(source) = &self.source {
            source.warn_of_users_left_out(server, self.has_mechanisms_flag);
        }
    }

    /// Reads each file again, forgets remembered passwords, and logs the results. It blocks.
    pub(crate) fn reload(&self) {
        if let Some(source) = &self.source {
            source.reload();
        }
        if let Some(tokens) = &self.tokens {
            tokens.reload();
        }
        if let Some(cache) = &self.cache {
            cache.clear();
            tracing::info!("cleared the cache of passwords");
        }
    }

    /// Waits for any write to end, so that an SQLite store is one whole file.
    pub(crate) fn close(&self) {
        if let Some(source) = &self.source {
            source.close();
        }
    }
}
