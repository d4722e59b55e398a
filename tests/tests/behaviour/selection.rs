//! Which mechanisms are offered and picked, and what is said when none fits.

use saslkit::oauth::Token;
use saslkit::query::VerifyPassword;
use saslkit::{
    BindingPolicy, Builder, Client, Connection, Error, ErrorKind, PlaintextPolicy, Policy,
};

use crate::parties::{HOST, ann, bound, server};

const TLS: Connection = Connection::tls();
const CLEAR: Connection = Connection::cleartext();

/// The order in which a client gives mechanisms up as they leave the offer.
fn preference(client: Builder<Client>, connection: &Connection) -> String {
    let client = client.build().unwrap();
    let registry = saslkit::registry();
    let mut offer: Vec<&str> = registry.iter().map(|info| info.name()).collect();
    offer.reverse();
    let mut order = Vec::new();
    while let Ok(name) = client.pick(connection, &offer) {
        offer.retain(|offered| *offered != name);
        order.push(name);
    }
    order.join(" ")
}

#[test]
fn the_default_order_puts_the_strongest_first() {
    let client = ann().answer::<Token>("t0k");
    let expected = "EXTERNAL SCRAM-SHA-512-PLUS SCRAM-SHA-256-PLUS SCRAM-SHA-1-PLUS SCRAM-SHA-512 \
                    SCRAM-SHA-256 SCRAM-SHA-1 OAUTHBEARER XOAUTH2 PLAIN DIGEST-MD5 CRAM-MD5 LOGIN";
    let connection = bound().with_external_identity("CN=ann");
    assert_eq!(preference(client, &connection), expected);
    assert_eq!(
        server().build().unwrap().mechanisms(&connection).join(" "),
        expected
    );
}

#[test]
fn plaintext_needs_tls_or_leave_and_then_comes_last() {
    let safe = "SCRAM-SHA-512 SCRAM-SHA-256 SCRAM-SHA-1 DIGEST-MD5 CRAM-MD5";
    assert_eq!(preference(ann(), &CLEAR), safe);
    assert_eq!(server().build().unwrap().mechanisms(&CLEAR).join(" "), safe);

    let always = Policy::new().plaintext(PlaintextPolicy::Always);
    assert_eq!(
        preference(ann().policy(always), &CLEAR),
        format!("{safe} PLAIN LOGIN")
    );
    let never = Policy::new().plaintext(PlaintextPolicy::Never);
    assert_eq!(preference(ann().policy(never), &TLS), safe);
}

#[test]
fn a_list_replaces_the_order_in_any_case_and_with_commas() {
    let client = ann().mechanisms("cram-md5, Plain ANONYMOUS");
    assert_eq!(preference(client, &TLS), "CRAM-MD5 PLAIN ANONYMOUS");
}

#[test]
fn each_part_of_the_policy_filters() {
    let under = |policy, connection: &Connection| {
        let client = ann().mechanisms("ANONYMOUS PLAIN DIGEST-MD5 SCRAM-SHA-1 SCRAM-SHA-1-PLUS");
        preference(client.policy(policy), connection)
    };
    let policy = Policy::new;
    assert_eq!(
        under(policy().forbid_anonymous(), &TLS),
        "PLAIN DIGEST-MD5 SCRAM-SHA-1"
    );
    assert_eq!(
        under(policy().require_mutual(), &TLS),
        "DIGEST-MD5 SCRAM-SHA-1"
    );
    assert_eq!(
        under(policy().min_ssf(128), &TLS),
        "ANONYMOUS PLAIN DIGEST-MD5 SCRAM-SHA-1"
    );
    assert_eq!(under(policy().min_ssf(56), &CLEAR), "");
    assert_eq!(
        under(policy().min_ssf(56), &CLEAR.with_layer_support()),
        "DIGEST-MD5"
    );

    let binding = |binding| policy().channel_binding(binding);
    assert_eq!(
        under(binding(BindingPolicy::Require), &bound()),
        "SCRAM-SHA-1-PLUS"
    );
    assert_eq!(under(binding(BindingPolicy::Require), &TLS), "");
    assert!(!under(binding(BindingPolicy::Disable), &bound()).contains("PLUS"));
}

#[test]
fn a_server_refuses_what_it_did_not_offer() {
    let server = server().mechanisms("PLAIN CRAM-MD5 SCRAM-SHA-1-PLUS");
    let kind = |policy, name| {
        let server = server.clone().policy(policy).build().unwrap();
        server.session(&CLEAR, name).err().map(|error| error.kind())
    };
    assert_eq!(kind(Policy::new(), "cram-md5"), None);
    assert_eq!(
        kind(Policy::new(), "PLAIN"),
        Some(ErrorKind::EncryptionRequired)
    );
    assert_eq!(
        kind(Policy::new().min_ssf(1), "CRAM-MD5"),
        Some(ErrorKind::TooWeak)
    );
    for name in [
        "SCRAM-SHA-1",
        "SCRAM-SHA-1-PLUS",
        "ANONYMOUS",
        "EXTERNAL",
        "SIMPLE",
        "",
        "X\r\n",
    ] {
        assert_eq!(
            kind(Policy::new(), name),
            Some(ErrorKind::NoMechanism),
            "{name:?}"
        );
    }
}

#[test]
fn a_password_outside_sasl_obeys_the_policy() {
    let server = server().build().unwrap();
    let error = server
        .verify_password(&CLEAR, "ann", crate::parties::PASSWORD)
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::EncryptionRequired);
    let error = server.verify_password(&TLS, "ann", "").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::BadCredentials);
}

#[test]
fn a_server_offers_only_what_its_callbacks_serve() {
    let bare = saslkit::server("imap", HOST);
    let passwords = bare.clone().answer::<VerifyPassword>(false);
    assert_eq!(
        passwords.clone().build().unwrap().mechanisms(&bound()),
        ["PLAIN", "LOGIN"]
    );

    for (builder, complaint) in [
        (
            passwords.clone().mechanisms("PLAIN SCRAM-SHA-256"),
            "SCRAM-SHA-256: needs SCRAM-SHA-256 keys",
        ),
        (
            passwords.clone().mechanisms("PLANE"),
            "no mechanism \"PLANE\"; choose from",
        ),
        (passwords.clone().mechanisms(" , "), "is empty"),
        (
            passwords.policy(Policy::new().min_ssf(2).max_ssf(1)),
            "above the greatest",
        ),
        (bare, "no way to check users"),
    ] {
        let error = builder.build().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Config);
        assert!(error.to_string().contains(complaint), "{error}");
    }
}

#[test]
fn when_nothing_fits_each_candidate_has_a_reason_and_a_cure() {
    let offer = "PLAIN OAUTHBEARER ANONYMOUS EXTERNAL SCRAM-SHA-256-PLUS NTLM";
    let error = ann().build().unwrap().session(&CLEAR, [offer]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoMechanism);

    for (mechanism, why, cure) in [
        ("PLAIN", "in the clear", "use TLS"),
        ("OAUTHBEARER", "needs a bearer token", "oauth::Token"),
        ("ANONYMOUS", "only when named", "Builder::mechanisms"),
        (
            "EXTERNAL",
            "needs an external identity",
            "client certificate",
        ),
        ("SCRAM-SHA-256-PLUS", "needs a channel binding", "use TLS"),
        ("NTLM", "not in the registry", "Builder::mechanism"),
        ("SCRAM-SHA-256", "not offered by the server", "enable it"),
    ] {
        let rejection = error
            .rejections()
            .iter()
            .find(|r| r.mechanism() == mechanism);
        let reason = rejection.expect(mechanism).reason();
        assert!(
            reason.contains(why) && reason.contains(cure),
            "{mechanism}: {reason}"
        );
        assert!(error.to_string().contains(reason));
    }
}

#[test]
fn only_a_mechanism_without_credentials_yields_to_the_next() {
    let session = |kind, offer| {
        let client = ann().callback(move |_: Token| Err(Error::new(kind, "no token today").into()));
        client.build().unwrap().session(&TLS, [offer])
    };
    assert_eq!(
        session(ErrorKind::NoCredentials, "OAUTHBEARER PLAIN")
            .unwrap()
            .mechanism(),
        "PLAIN"
    );
    assert_eq!(
        session(ErrorKind::Aborted, "OAUTHBEARER PLAIN")
            .unwrap_err()
            .kind(),
        ErrorKind::Aborted
    );

    let error = session(ErrorKind::NoCredentials, "OAUTHBEARER").unwrap_err();
    assert!(
        error.to_string().contains("OAUTHBEARER: no token today"),
        "{error}"
    );
}
