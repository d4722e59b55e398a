//! Why a mechanism can't be used, and which flag would change that.

use saslkit::mechanism::Side;
use saslkit::oauth::{Token, VerifyToken};
use saslkit::query::{Password, UserName};
use saslkit::{MissingQuery, Obstacle, Rejection};

use super::Tls;
use crate::kerberos;

/// One line for each reason, with the mechanisms that it rules out.
pub(crate) fn for_rejections(rejections: &[Rejection], side: Side, tls: Tls) -> Vec<String> {
    let mut groups: Vec<(String, Vec<&str>)> = Vec::new();
    for rejection in rejections {
        let reason = for_rejection(rejection, side, tls);
        match groups.iter_mut().find(|(known, _)| *known == reason) {
            Some((_, names)) => names.push(rejection.mechanism()),
            None => groups.push((reason, vec![rejection.mechanism()])),
        }
    }
    let line = |(reason, names): (String, Vec<&str>)| format!("{}: {reason}", names.join(", "));
    groups.into_iter().map(line).collect()
}

pub(crate) fn for_rejection(rejection: &Rejection, side: Side, tls: Tls) -> String {
    let either = |client, server| if side == Side::Client { client } else { server };
    let use_tls = |lead: &str| {
        let cure = tls.cure(side);
        cure.map_or_else(String::new, |cure| format!("{lead} use {cure}"))
    };
    let list = either("--mechanism", "--mechanisms");
    let is_kerberos = kerberos::is_mechanism(rejection.mechanism());
    let Some(obstacle) = rejection.obstacle() else {
        return rejection.reason().into();
    };
    match obstacle {
        Obstacle::Unregistered if is_kerberos => kerberos::HOW_TO_GET.into(),
        Obstacle::Unregistered => "saslkit does not have it".into(),
        Obstacle::NotOffered => match tls.cure(side) {
            Some(cure) => {
                format!("not offered; the server may offer more inside TLS, so use {cure}")
            }
            None => "not offered; enable it on the server".into(),
        },
        Obstacle::NotListed => format!("left out by {list}"),
        Obstacle::AnonymousUnnamed => format!("used only when {list} names it"),
        Obstacle::Unanswered(_) if is_kerberos => either(
            "needs a ticket: run kinit, and name it in --mechanism",
            "needs --keytab",
        )
        .into(),
        Obstacle::Unanswered(query) => format!("needs {}", flag_for(query, side)),
        Obstacle::NoExternalIdentity => either(
            "needs a client certificate (--cert and --key), or ldapi with no --user",
            "needs a client certificate (--client-ca), or ldapi",
        )
        .into(),
        Obstacle::NoAuthzid => "can't carry --authzid".into(),
        Obstacle::PlaintextExposed => {
            let cure = use_tls(";");
            format!("would send the secret in the clear{cure}, or --allow-plaintext")
        }
        Obstacle::TooWeak { most: 0, .. } => {
            let cure = use_tls(", or");
            format!("has no layer to reach --min-ssf; lower that{cure}")
        }
        Obstacle::TooWeak { most, .. } => {
            let cure = use_tls(", or");
            format!("its best layer has strength {most}; lower --min-ssf{cure}")
        }
        Obstacle::NoLayerSupport => "no layer is added inside TLS; lower --min-ssf".into(),
        Obstacle::BindingDisabled => "ruled out by --channel-binding disable".into(),
        Obstacle::CannotBind => "can't bind, and --channel-binding is `require`".into(),
        Obstacle::NoBinding if tls == Tls::On => "this connection has nothing to bind to".into(),
        Obstacle::NoBinding => format!("needs a channel to bind to{}", use_tls(";")),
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
