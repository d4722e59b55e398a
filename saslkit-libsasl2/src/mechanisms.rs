//! The mechanisms, with the flags and the order of preference that callers know them by.

use std::ffi::CStr;

use saslkit::Registry;
use saslkit::anonymous::Anonymous;
use saslkit::cram_md5::CramMd5;
use saslkit::digest_md5::DigestMd5;
use saslkit::external::External;
use saslkit::gssapi::{Gs2Krb5, GssSpnego, Gssapi};
use saslkit::login::Login;
use saslkit::oauth::{OAuthBearer, XOAuth2};
use saslkit::plain::Plain;
use saslkit::scram::{HashType, Scram, Sha1, Sha256, Sha512};

use crate::abi::feature::*;
use crate::abi::security::*;

pub(crate) struct Mechanism {
    pub(crate) c_name: &'static CStr,
    pub(crate) name: &'static str,
    pub(crate) kind: Kind,
    /// Adds saslkit's mechanism, and its `-PLUS` form.
    pub(crate) register: fn(Registry) -> Registry,
}

/// Mechanisms of one kind follow the same rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Spnego,
    Gssapi,
    Scram,
    Gs2,
    DigestMd5,
    External,
    CramMd5,
    Plain,
    Login,
    Anonymous,
    OAuth,
}

/// Most preferred first.
pub(crate) static ALL: [Mechanism; 14] = [
    new(c"GSS-SPNEGO", Kind::Spnego, |r| r.with(GssSpnego::new())),
    new(c"GSSAPI", Kind::Gssapi, |r| r.with(Gssapi::new())),
    new(c"SCRAM-SHA-512", Kind::Scram, scram::<Sha512>),
    new(c"SCRAM-SHA-256", Kind::Scram, scram::<Sha256>),
    new(c"SCRAM-SHA-1", Kind::Scram, scram::<Sha1>),
    new(c"GS2-KRB5", Kind::Gs2, gs2),
    new(c"DIGEST-MD5", Kind::DigestMd5, digest_md5),
    new(c"EXTERNAL", Kind::External, |r| r.with(External::new())),
    new(c"CRAM-MD5", Kind::CramMd5, |r| r.with(CramMd5::new())),
    new(c"PLAIN", Kind::Plain, plain),
    new(c"LOGIN", Kind::Login, |r| r.with(Login::new())),
    new(c"OAUTHBEARER", Kind::OAuth, |r| r.with(OAuthBearer::new())),
    new(c"XOAUTH2", Kind::OAuth, |r| r.with(XOAuth2::new())),
    new(c"ANONYMOUS", Kind::Anonymous, |r| r.with(Anonymous::new())),
];

const fn new(c_name: &'static CStr, kind: Kind, register: fn(Registry) -> Registry) -> Mechanism {
    let Ok(name) = c_name.to_str() else {
        panic!("a mechanism's name is ASCII");
    };
    Mechanism {
        c_name,
        name,
        kind,
        register,
    }
}

fn scram<H: HashType>(registry: Registry) -> Registry {
    registry.with(Scram::<H>::plus()).with(Scram::<H>::new())
}

fn gs2(registry: Registry) -> Registry {
    registry.with(Gs2Krb5::plus()).with(Gs2Krb5::new())
}

fn plain(registry: Registry) -> Registry {
    registry.with(Plain::new().with_any_password_bytes())
}

/// The application rules the weak ciphers out with `min_ssf`.
fn digest_md5(registry: Registry) -> Registry {
    registry.with(DigestMd5::new().with_weak_ciphers().with_whole_names())
}

/// Finds a mechanism by its name in any case, and says whether `-PLUS` was added to that.
pub(crate) fn find(name: &str) -> Option<(&'static Mechanism, bool)> {
    let (base, is_plus) = match name.rsplit_once('-') {
        Some((base, last)) if last.eq_ignore_ascii_case("PLUS") => (base, true),
        _ => (name, false),
    };
    let found = ALL.iter().find(|it| it.name.eq_ignore_ascii_case(base))?;
    (!is_plus || found.has(BINDING)).then_some((found, is_plus))
}

/// The names in a list, whatever stands between them.
pub(crate) fn names(list: &str) -> impl Iterator<Item = &str> + Clone {
    let words = list.split(|c: char| !c.is_ascii_alphanumeric() && c != '-' && c != '_');
    words.filter(|word| !word.is_empty())
}

impl Mechanism {
    pub(crate) fn has(&self, feature: u32) -> bool {
        self.features() & feature != 0
    }

    pub(crate) fn features(&self) -> u32 {
        match self.kind {
            Kind::Spnego | Kind::Gssapi => {
                CLIENT_FIRST | PROXY | BINDING | NEEDS_HOST | NO_PASSWORD
            }
            Kind::Scram => PROXY | BINDING | HTTP,
            Kind::Gs2 => CLIENT_FIRST | BINDING | NEEDS_HOST | NO_PASSWORD,
            Kind::DigestMd5 => PROXY | NEEDS_HOST,
            Kind::External | Kind::OAuth => CLIENT_FIRST | PROXY | NO_PASSWORD,
            Kind::CramMd5 | Kind::Login => SERVER_FIRST,
            Kind::Plain => CLIENT_FIRST | PROXY,
            Kind::Anonymous => CLIENT_FIRST | NO_PASSWORD,
        }
    }

    /// The demands that it meets.
    pub(crate) fn security(&self) -> u32 {
        const MUTUAL: u32 = NO_ANONYMOUS | NO_PLAINTEXT | MUTUAL_AUTH;
        match self.kind {
            Kind::Spnego | Kind::Gssapi | Kind::Gs2 => MUTUAL | NO_ACTIVE | PASS_CREDENTIALS,
            Kind::Scram => MUTUAL | NO_ACTIVE,
            Kind::DigestMd5 => MUTUAL,
            Kind::External => NO_ANONYMOUS | NO_PLAINTEXT | NO_DICTIONARY,
            Kind::CramMd5 => NO_ANONYMOUS | NO_PLAINTEXT,
            Kind::Plain | Kind::Login | Kind::OAuth => NO_ANONYMOUS | PASS_CREDENTIALS,
            Kind::Anonymous => NO_PLAINTEXT,
        }
    }

    pub(crate) fn max_ssf(&self) -> u32 {
        match self.kind {
            Kind::Spnego | Kind::Gssapi => 256,
            Kind::DigestMd5 => 128,
            _ => 0,
        }
    }

    /// The name of the plug-in that has it in Cyrus, for `SASL_AUTHSOURCE`.
    pub(crate) fn source(&self) -> &'static CStr {
        match self.kind {
            Kind::Spnego | Kind::Gssapi => c"gssapiv2",
            Kind::Scram => c"scram",
            Kind::Gs2 => c"gs2",
            Kind::DigestMd5 => c"digestmd5",
            Kind::External => c"EXTERNAL",
            Kind::CramMd5 => c"crammd5",
            Kind::Plain => c"plain",
            Kind::Login => c"login",
            Kind::Anonymous => c"anonymous",
            Kind::OAuth => c"oauth",
        }
    }

    /// What the plug-in viewer prints. The flags have the names that configuration files use.
    pub(crate) fn description(&self) -> String {
        let flags = [
            (NO_ANONYMOUS, "noanonymous"),
            (NO_PLAINTEXT, "noplaintext"),
            (NO_ACTIVE, "noactive"),
            (NO_DICTIONARY, "nodictionary"),
            (PASS_CREDENTIALS, "pass_credentials"),
            (MUTUAL_AUTH, "mutual_auth"),
        ];
        let met = flags.iter().filter(|(flag, _)| self.security() & flag != 0);
        let met: Vec<_> = met.map(|&(_, name)| name).collect();
        let (name, ssf, met) = (self.name, self.max_ssf(), met.join(" "));
        format!("{name}: built into saslkit; strongest layer {ssf}; meets {met}\n")
    }

    /// Whether a client has nothing to say before the first challenge.
    pub(crate) fn waits_for_server(&self) -> bool {
        self.has(SERVER_FIRST) || self.kind == Kind::DigestMd5
    }

    pub(crate) fn is_kerberos(&self) -> bool {
        matches!(self.kind, Kind::Spnego | Kind::Gssapi | Kind::Gs2)
    }

    /// The name of saslkit's mechanism that always binds to the channel, if there is one.
    pub(crate) fn plus_name(&self) -> Option<String> {
        matches!(self.kind, Kind::Scram | Kind::Gs2).then(|| [self.name, "-PLUS"].concat())
    }
}
