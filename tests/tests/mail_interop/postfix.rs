//! Our client, and `lettre` through it, to Postfix.

use lettre::address::Envelope;
use lettre::transport::smtp::client::SmtpConnection;
use lettre::transport::smtp::extension::ClientId;
use saslkit::{ClientOptions, ErrorKind, PlaintextPolicy, Policy};
use saslkit_test_support::peers::{ANN, Postfix};

use crate::support::Protocol::Smtp;
use crate::support::{DRIVERS, assert_fails, starttls, trusting};

const MECHANISMS: &str = "SCRAM-SHA-512 SCRAM-SHA-256 SCRAM-SHA-1 DIGEST-MD5 CRAM-MD5 PLAIN LOGIN";

#[test]
fn postfix() {
    let postfix = Postfix::start();
    for mechanism in MECHANISMS.split(' ') {
        directly(&postfix, mechanism);
        through_lettre(&postfix, mechanism);
    }
}

fn directly(postfix: &Postfix, mechanism: &str) {
    let implicit = ClientOptions::new().implicit_tls(trusting(&postfix.ca).build().unwrap());
    let ways = [
        (postfix.port, starttls(&postfix.ca)),
        (postfix.tls_port, implicit),
    ];
    for (port, options) in ways {
        for driver in DRIVERS {
            let login =
                |password| Smtp.login(driver, port, Smtp.ann(mechanism, password), &options);
            assert_eq!(login(ANN.password).unwrap().mechanism(), mechanism);
            assert_fails(login("wrong"), ErrorKind::BadCredentials, "535 5.7.8");
        }
    }
}

fn through_lettre(postfix: &Postfix, mechanism: &str) {
    let name = ClientId::Domain("localhost".into());
    let login = |password, plaintext| {
        let address = ("127.0.0.1", postfix.port);
        let mut smtp = SmtpConnection::connect(address, None, &name, None, None).unwrap();
        let client = Smtp.ann(mechanism, password);
        let client = client.policy(Policy::new().plaintext(plaintext));
        let result = saslkit::lettre::login(&mut smtp, &name, &client.build().unwrap());
        (smtp, result)
    };

    let (mut smtp, result) = login(ANN.password, PlaintextPolicy::Always);
    assert_eq!(result.unwrap().mechanism(), mechanism);
    let envelope = Envelope::new(None, vec!["zoe@example.org".parse().unwrap()]).unwrap();
    smtp.send(&envelope, b"Subject: Hello\r\n\r\nHello")
        .unwrap();

    let (smtp, result) = login("wrong", PlaintextPolicy::Always);
    assert_fails(result, ErrorKind::BadCredentials, "535 5.7.8");
    assert!(smtp.has_broken());

    if mechanism == "PLAIN" {
        let (_, result) = login(ANN.password, PlaintextPolicy::WhenConfidential);
        assert_fails(result, ErrorKind::NoMechanism, "in the clear");
    }
}
