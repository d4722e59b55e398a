//! Checking a typed password against the KDC.

use std::net::UdpSocket;

use saslkit::ErrorKind::{BadCredentials, Temporary};
use saslkit::gssapi::{Keytab, PasswordVerifier};
use saslkit_test_support::peers::{ANN, Run, program};

use crate::spnego::tagged;
use crate::support::*;

fn verifier() -> PasswordVerifier {
    PasswordVerifier::new(Keytab::default_keytab()).with_service("imap", "localhost")
}

#[test]
fn the_right_password_gives_the_full_principal() {
    in_realm(|_| {
        let before = std::fs::read(own_file("cache")).unwrap();
        for (typed, principal) in [
            ("ann", "ann@EXAMPLE.ORG"),
            ("ann@EXAMPLE.ORG", "ann@EXAMPLE.ORG"),
            ("ann@OTHER.ORG", "ann@OTHER.ORG"),
        ] {
            assert_eq!(
                verifier().verify(typed, &ANN.password.into()).unwrap(),
                principal
            );
        }
        assert_eq!(std::fs::read(own_file("cache")).unwrap(), before);

        let runtime = tokio::runtime::Builder::new_current_thread()
            .build()
            .unwrap();
        let principal = runtime.block_on(verifier().verify_async("ann", &ANN.password.into()));
        assert_eq!(principal.unwrap(), "ann@EXAMPLE.ORG");
    });
}

#[test]
fn the_default_is_the_key_of_this_host() {
    in_realm(|realm| {
        let host = program("uname", "coreutils")
            .arg("-n")
            .run()
            .expect_success()
            .stdout;
        let (name, keytab) = (
            format!("host/{}", host.trim().to_lowercase()),
            own_file("keytab"),
        );
        let verifier = PasswordVerifier::new(Keytab::named(&keytab).unwrap());
        realm.admin(&[&format!("addprinc -randkey {name}")]);
        assert_eq!(
            verifier
                .verify("ann", &ANN.password.into())
                .unwrap_err()
                .kind(),
            Temporary
        );
        realm.admin(&[&format!("ktadd -k {} {name}", keytab.display())]);
        assert_eq!(
            verifier.verify("ann", &ANN.password.into()).unwrap(),
            "ann@EXAMPLE.ORG"
        );
    });
}

#[test]
fn what_the_kdc_refuses_is_bad_credentials() {
    in_realm(|realm| {
        realm.admin(&[
            "addprinc -pw secret -allow_tix barred",
            "addprinc -pw secret -expire 2020-01-01 departed",
            "addprinc -pw secret -pwexpire 2020-01-01 overdue",
            "addprinc -pw secret careless",
        ]);
        let with_nul = format!("{}\0more", ANN.password);
        for (name, password) in [
            ("ann", "crayon"),
            ("ann", ""),
            ("ann", &with_nul),
            ("ann\0x", ANN.password),
            ("ann@a@b", ANN.password),
            ("", "secret"),
            ("@EXAMPLE.ORG", "secret"),
            ("ghost", "secret"),
            ("barred", "secret"),
            ("departed", "secret"),
            ("overdue", "secret"),
            ("careless", "crayon"),
        ] {
            let error = verifier().verify(name, &password.into()).unwrap_err();
            assert_eq!(error.kind(), BadCredentials, "{name:?}: {error}");
            assert!(!error.to_string().contains("crayon"));
        }
        verifier().verify("careless", &"secret".into()).unwrap();
    });
}

#[test]
fn a_kdc_that_does_not_know_our_key_is_not_believed() {
    in_realm(|realm| {
        let keytab = own_file("keytab");
        let export = format!("ktadd -k {} check/localhost", keytab.display());
        realm.admin(&["addprinc -randkey check/localhost", &export]);
        let verifier = PasswordVerifier::new(Keytab::open(&keytab).unwrap());
        let verifier = verifier.with_service("check", "localhost");
        verifier.verify("ann", &ANN.password.into()).unwrap();

        // A forged KDC has the name and the key's number, but another key.
        realm.admin(&[
            "delprinc -force check/localhost",
            "addprinc -randkey -kvno 2 check/localhost",
        ]);
        let error = verifier.verify("ann", &ANN.password.into()).unwrap_err();
        assert_eq!(error.kind(), Temporary);
        assert_says(&error, &["can't be verified", "forged"]);
    });
}

#[test]
fn a_realm_with_no_kdc_gives_no_verdict() {
    in_realm(|_| {
        let error = verifier().verify("ann@NOWHERE.TEST", &"secret".into());
        assert_eq!(error.unwrap_err().kind(), Temporary);
    });
}

/// Starts a KDC that sends every client on to OTHER.ORG (RFC 6806 section 7), and gives its port.
fn referring_kdc() -> u16 {
    const WRONG_REALM: u8 = 68;
    let number = |field, value| tagged(field, &tagged(0x02, &[value]));
    let text = |field, text: &str| tagged(field, &tagged(0x1b, text.as_bytes()));
    let name = |field, name| {
        let parts = tagged(0xa1, &text(0x30, name));
        tagged(field, &tagged(0x30, &[number(0xa0, 1), parts].concat()))
    };
    let fields = [
        number(0xa0, 5),
        number(0xa1, 30),
        tagged(0xa4, &tagged(0x18, b"20200101000000Z")),
        number(0xa5, 0),
        number(0xa6, WRONG_REALM),
        text(0xa7, "OTHER.ORG"),
        name(0xa8, "ann"),
        text(0xa9, "FRONT.TEST"),
        name(0xaa, "krbtgt"),
    ];
    let error = tagged(0x7e, &tagged(0x30, &fields.concat()));
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let port = socket.local_addr().unwrap().port();
    std::thread::spawn(move || {
        while let Ok((_, client)) = socket.recv_from(&mut [0; 4096]) {
            socket.send_to(&error, client).unwrap();
        }
    });
    port
}

#[test]
fn a_name_with_no_realm_is_not_proved_by_its_namesake_in_another() {
    in_realm(|_| {
        let port = referring_kdc();
        configure(&format!(
            "[libdefaults]\ndefault_realm = FRONT.TEST\ncanonicalize = true\n\
             udp_preference_limit = 4096\n\
             [realms]\nFRONT.TEST = {{\nkdc = 127.0.0.1:{port}\n}}\n"
        ));
        let verify = |name| verifier().verify(name, &ANN.password.into());
        assert_eq!(verify("ann@FRONT.TEST").unwrap(), "ann@OTHER.ORG");
        let error = verify("ann").unwrap_err();
        assert_eq!(error.kind(), BadCredentials);
        assert_says(&error, &["ann@OTHER.ORG", "default realm"]);
    });
}
