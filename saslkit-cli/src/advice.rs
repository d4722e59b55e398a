//! The library's errors name its API. This is the one place that puts them in terms of flags.

use saslkit::mechanism::Side;
use saslkit::oauth::{Token, VerifyToken};
use saslkit::query::{Password, UserName};
use saslkit::{Error, ErrorKind, MissingQuery, Obstacle, Rejection};

use crate::kerberos;

/// What the library says in running text, and what we say instead.
const PHRASES: [(&str, &str); 5] = [
    ("`Builder::alias`", "--host"),
    ("answer `UseKeytab`", "give --keytab"),
    ("answer `oauth::VerifyToken`", "give --tokens"),
    (
        "`mysql` feature of saslkit",
        "program to be built with `--features mysql`",
    ),
    (
        "`postgres` feature of saslkit",
        "program to be built with `--features postgres`",
    ),
];

/// An error without its rejections, which [`for_rejections`] words.
pub(crate) fn cause(error: &Error) -> String {
    reword(format!("{error:#}").lines().next().unwrap_or_default())
}

/// For an error that comes as text, as those in the library's log events do.
pub(crate) fn reword(text: &str) -> String {
    // A server's refusal has its rejection after the offer. `serve` explains those as it starts.
    let text = text.find("] | ").map_or(text, |end| &text[..=end]);
    let reword = |text: String, (api, flag): &(&str, &str)| text.replace(api, flag);
    PHRASES.iter().fold(text.into(), reword)
}

/// One line for each reason, with the mechanisms that it rules out.
pub(crate) fn for_rejections(rejections: &[Rejection], side: Side) -> Vec<String> {
    let mut groups: Vec<(String, Vec<&str>)> = Vec::new();
    for rejection in rejections {
        let reason = for_rejection(rejection, side);
        match groups.iter_mut().find(|(known, _)| *known == reason) {
            Some((_, names)) => names.push(rejection.mechanism()),
            None => groups.push((reason, vec![rejection.mechanism()])),
        }
    }
    let line = |(reason, names): (String, Vec<&str>)| format!("{}: {reason}", names.join(", "));
    groups.into_iter().map(line).collect()
}

pub(crate) fn for_rejection(rejection: &Rejection, side: Side) -> String {
    let either = |client, server| if side == Side::Client { client } else { server };
    let tls = either("--starttls or a TLS URL", "TLS (--cert and --key)");
    let list = either("--mechanism", "--mechanisms");
    let is_kerberos = kerberos::is_mechanism(rejection.mechanism());
    let Some(obstacle) = rejection.obstacle() else {
        return rejection.reason().into();
    };
    match obstacle {
        Obstacle::Unregistered if is_kerberos => kerberos::HOW_TO_GET.into(),
        Obstacle::Unregistered => "saslkit does not have it".into(),
        Obstacle::NotOffered => "not offered; enable it on the server, which may offer more \
                                 inside TLS (--starttls)"
            .into(),
        Obstacle::NotListed => format!("left out by {list}"),
        Obstacle::AnonymousUnnamed => format!("used only when {list} names it"),
        Obstacle::Unanswered(_) if is_kerberos => either(
            "needs a ticket: run kinit, and name it in --mechanism",
            "needs --keytab",
        )
        .into(),
        Obstacle::Unanswered(query) => format!("needs {}", flag_for(query, side)),
        Obstacle::NoExternalIdentity => {
            let flags = either("--cert and --key", "--client-ca");
            format!("needs a client certificate ({flags}), or ldapi")
        }
        Obstacle::NoAuthzid => "can't carry --authzid".into(),
        Obstacle::PlaintextExposed => {
            format!("would send the secret in the clear; use {tls}, or --allow-plaintext")
        }
        Obstacle::TooWeak { most: 0, .. } => {
            format!("has no layer to reach --min-ssf; lower that, or use {tls}")
        }
        Obstacle::TooWeak { most, .. } => {
            format!("its best layer has strength {most}; lower --min-ssf, or use {tls}")
        }
        Obstacle::NoLayerSupport => "no layer is added inside TLS; lower --min-ssf".into(),
        Obstacle::BindingDisabled => "ruled out by --channel-binding disable".into(),
        Obstacle::CannotBind => "can't bind, and --channel-binding is `require`".into(),
        Obstacle::NoBinding => format!("needs a channel to bind to; use {tls}"),
        _ => rejection.reason().into(),
    }
}

fn flag_for(query: MissingQuery, side: Side) -> String {
    if query.is::<UserName>() {
        "--user".into()
    } else if query.is::<Password>() {
        "a password: use --password-file or --password-stdin, or a terminal".into()
    } else if query.is::<Token>() {
        "--token-file".into()
    } else if query.is::<VerifyToken>() {
        "--tokens".into()
    } else if side == Side::Server {
        "users with a secret for it, from --users, --db or --config".into()
    } else {
        query.to_string()
    }
}

/// What to try after a client's login has failed.
pub(crate) fn for_login(kind: ErrorKind) -> Option<&'static str> {
    Some(match kind {
        ErrorKind::BadCredentials => {
            "check the name, its realm, and the password, token or ticket; -v shows the exchange"
        }
        ErrorKind::NotAuthorized => "check that this user may act as --authzid, or leave it out",
        ErrorKind::NoMechanism => "`saslkit mechanisms URL` shows what the server offers",
        ErrorKind::EncryptionRequired => "use --starttls or a TLS URL",
        ErrorKind::TooWeak => "check --min-ssf and --max-ssf, or use --starttls or a TLS URL",
        ErrorKind::ChannelBinding => {
            "someone may be relaying the connection; if it is your own proxy, use \
             --channel-binding disable"
        }
        ErrorKind::ServerNotVerified => "do not trust this server; check the URL and --sasl-host",
        ErrorKind::Temporary => "try again later, and see the server's log",
        ErrorKind::Malformed | ErrorKind::Protocol | ErrorKind::Layer => "-v shows the exchange",
        _ => return None,
    })
}
