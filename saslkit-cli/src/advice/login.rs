//! What to try after a client's login has failed.

use saslkit::mechanism::{Feature, Side};
use saslkit::{Client, Error, ErrorKind, FailedLogin, Obstacle};

use super::{Tls, for_rejections, rejections};
use crate::kerberos;
use crate::url::{Protocol, Url};

/// A failed login, and what the command line had asked for.
pub(crate) struct FailedAttempt<'a> {
    pub(crate) error: &'a Error,
    pub(crate) facts: &'a FailedLogin,
    pub(crate) url: &'a Url,
    /// A client with the same policy and a password, which tells what else the flags allow.
    pub(crate) probe: &'a Client,
    pub(crate) has_authzid: bool,
    pub(crate) is_simple: bool,
    pub(crate) is_verbose: bool,
    /// Whether this is an IMAP server that has not disabled its LOGIN command.
    pub(crate) takes_login_command: bool,
    /// How many alerts came before the login, and so say nothing about it.
    pub(crate) earlier_alerts: usize,
}

impl FailedAttempt<'_> {
    pub(crate) fn hints(&self) -> Vec<String> {
        let mut hints = for_rejections(rejections(self.error), Side::Client, self.tls());
        if hints.is_empty() {
            hints.extend(self.for_kind());
        }
        hints.extend(self.another_way());
        if self.facts.mechanism().is_some() && !self.is_verbose {
            hints.push("-v shows the exchange".into());
        }
        hints
    }

    fn tls(&self) -> Tls {
        let is_confidential = self.facts.connection().is_confidential();
        Tls::of(self.url, is_confidential, self.facts.is_starttls_offered())
    }

    fn for_kind(&self) -> Option<String> {
        let cure = self.tls().cure(Side::Client);
        let hint = match (self.error.kind(), cure) {
            (ErrorKind::BadCredentials, _) => self.for_refusal(),
            (ErrorKind::NotAuthorized, _) if self.has_authzid => {
                "check that this user may act as --authzid, or leave it out"
            }
            (ErrorKind::NotAuthorized, _) => "ask the server's operator to let this user in",
            (ErrorKind::TooWeak, cure)
                if self.facts.is_refusal() && self.tried(Feature::Plaintext) =>
            {
                let tls = cure.map(|cure| format!("use {cure}; otherwise "));
                return Some(tls.unwrap_or_default() + &self.stronger_credentials());
            }
            (ErrorKind::EncryptionRequired | ErrorKind::TooWeak, Some(cure)) => {
                return Some(format!("use {cure}"));
            }
            (ErrorKind::EncryptionRequired | ErrorKind::TooWeak | ErrorKind::NoMechanism, _) => {
                return Some(self.other_mechanisms());
            }
            (ErrorKind::ChannelBinding, _) => {
                "someone may be relaying the connection; if it is your own proxy, use \
                 --channel-binding disable"
            }
            (ErrorKind::ServerNotVerified, _) => {
                "do not trust this server; check the URL and --sasl-host"
            }
            (ErrorKind::Temporary, _) => "try again later, and see the server's log",
            _ => return None,
        };
        Some(hint.into())
    }

    /// Blames the credentials only if the server gave no other reason.
    fn for_refusal(&self) -> &'static str {
        let reply = self.facts.reply();
        let is_kerberos = self.facts.mechanism().is_some_and(kerberos::is_mechanism);
        let is_token = matches!(self.facts.mechanism(), Some("OAUTHBEARER" | "XOAUTH2"));
        if reply.response_code() == Some("EXPIRED") {
            "the password has expired; change it"
        } else if self.is_for_another_reason() {
            "the server gave a reason of its own, so the credentials may be right"
        } else if self.tried(Feature::External) {
            "the server has no user for this certificate or uid"
        } else if self.tried(Feature::Anonymous) {
            "the server lets nobody in without a name; use --user"
        } else if is_kerberos {
            "check the ticket with klist, and that the server has a key for the URL's host or \
             --sasl-host"
        } else if is_token {
            "check that the token is current, and was issued to --user for this server"
        } else if self.is_simple && self.url.protocol == Protocol::Ldap {
            "check the password, and that --user is the whole DN of the entry"
        } else {
            "check the name, its realm, and the password"
        }
    }

    /// Whether the server said more than "wrong credentials".
    fn is_for_another_reason(&self) -> bool {
        let reply = self.facts.reply();
        match self.url.protocol {
            Protocol::Imap => match reply.response_code() {
                Some(code) => code != "AUTHENTICATIONFAILED",
                None => reply.alerts().len() > self.earlier_alerts,
            },
            Protocol::Smtp => reply.code().is_some_and(|code| code != 535),
            // noSuchObject, invalidDNSyntax and invalidCredentials
            Protocol::Ldap => reply
                .code()
                .is_some_and(|code| ![32, 34, 49].contains(&code)),
        }
    }

    /// Another way to send the same password would be refused too.
    fn stronger_credentials(&self) -> String {
        let mut others = self.untried();
        others.retain(|name| !has_feature(name, Feature::Plaintext));
        match others.is_empty() {
            true => "the server may want a password made for this program, or a token \
                     (--token-file)"
                .into(),
            false => format!("try --mechanism with {}", others.join(", ")),
        }
    }

    /// The other mechanisms on offer that the flags allow.
    fn untried(&self) -> Vec<&str> {
        let is_usable = |name: &&str| {
            let is_new = self.facts.mechanism() != Some(name);
            is_new && self.probe.pick(self.facts.connection(), [name]).is_ok()
        };
        let offered = self.facts.offered().iter().map(String::as_str);
        offered.filter(is_usable).collect()
    }

    fn other_mechanisms(&self) -> String {
        let others = self.untried();
        match self.tls() {
            _ if !others.is_empty() => format!("try --mechanism with {}", others.join(", ")),
            Tls::Offered => "the server may offer more inside TLS (--starttls)".into(),
            _ => "the server offers nothing else that these flags allow".into(),
        }
    }

    /// A server that keeps only hashes may offer mechanisms with which no password is right. Those
    /// that send the password itself work there. In some directories, only a simple bind does.
    fn another_way(&self) -> Option<String> {
        let offered = self.facts.offered();
        let is_ldap = self.url.protocol == Protocol::Ldap;
        let is_bare_refusal = self.error.kind() == ErrorKind::BadCredentials
            && self.facts.is_refusal()
            && !self.is_for_another_reason();
        let simple_bind = "--simple and a DN as --user";
        let why = match self.facts.mechanism() {
            _ if self.is_simple => return None,
            Some("PLAIN" | "LOGIN") if is_bare_refusal && is_ldap => {
                let why = "some directories check a hashed password only in a simple bind";
                return Some(format!("{why}; try {simple_bind}"));
            }
            Some(tried) if is_bare_refusal && self.tried_challenge() => {
                format!("a server that keeps only hashes can't check {tried}")
            }
            None if offered.is_empty() => "the server offers no mechanism".into(),
            None if offered.iter().all(|name| is_unknown(name)) => {
                "the server offers no mechanism that saslkit has".into()
            }
            _ => return None,
        };
        let is_offered = |name: &&str| offered.iter().any(|offered| offered == name);
        let with_tls = self.plaintext_needs()?;
        Some(match ["PLAIN", "LOGIN"].into_iter().find(is_offered) {
            Some(name) => format!("{why}; try --mechanism {name}{with_tls}"),
            None if is_ldap => format!("{why}; try {simple_bind}{with_tls}"),
            None if self.tls() == Tls::Offered => {
                format!("{why}; it may offer PLAIN after --starttls")
            }
            None if self.takes_login_command => format!("{why}; try --simple{with_tls}"),
            None => return None,
        })
    }

    /// What else a login needs in order to send the password, or `None` if the flags rule that out.
    fn plaintext_needs(&self) -> Option<String> {
        let Err(error) = self.probe.pick(self.facts.connection(), ["PLAIN"]) else {
            return Some(String::new());
        };
        let mut rejections = error.rejections().iter();
        let plain = rejections.find(|rejection| rejection.mechanism() == "PLAIN")?;
        if plain.obstacle() != Some(Obstacle::PlaintextExposed) {
            return None;
        }
        let cure = self.tls().cure(Side::Client)?;
        Some(match self.tls() {
            Tls::Offered => format!(", with {cure}"),
            _ => format!(", with {cure}, or else --allow-plaintext"),
        })
    }

    /// Whether the mechanism proves that it knows a password, without sending it.
    fn tried_challenge(&self) -> bool {
        let others = [Feature::Plaintext, Feature::External, Feature::Anonymous];
        let name = self.facts.mechanism();
        name.is_some_and(|name| !kerberos::is_mechanism(name))
            && !others.into_iter().any(|feature| self.tried(feature))
    }

    fn tried(&self, feature: Feature) -> bool {
        let name = self.facts.mechanism();
        name.is_some_and(|name| has_feature(name, feature))
    }
}

fn has_feature(mechanism: &str, feature: Feature) -> bool {
    let registry = saslkit::registry();
    registry
        .get(mechanism)
        .is_some_and(|info| info.has(feature))
}

fn is_unknown(mechanism: &str) -> bool {
    saslkit::registry().get(mechanism).is_none() && !kerberos::is_mechanism(mechanism)
}
