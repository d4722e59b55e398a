//! Certificates from plain `openssl req -x509`, which are trusted byte for byte.

use saslkit::ErrorKind;
use saslkit::tls::ClientTls;
use saslkit::tls::HandshakeFailure::*;

use crate::openssl::{FOR_LOCALHOST, Party};
use crate::support::*;

fn is_valid_for(party: &Party, host: &str) -> bool {
    let result = connect(
        &ClientTls::builder(host).ca_file(party.file()),
        party.serving(),
    );
    let is_valid = result.is_ok();
    if !is_valid {
        assert_refused(result, WrongName, &[host]);
    }
    is_valid
}

#[test]
fn the_common_name_counts_when_there_is_no_other() {
    let plain = Party::self_signed("localhost", "");
    assert!(plain.openssl("x509 -in cert.pem -text").contains("CA:TRUE"));
    assert!(is_valid_for(&plain, "localhost") && is_valid_for(&plain, "LocalHost"));
    assert!(!is_valid_for(&plain, "mail.test") && !is_valid_for(&plain, "127.0.0.1"));

    let address = Party::self_signed("127.0.0.1", "");
    assert!(is_valid_for(&address, "127.0.0.1") && !is_valid_for(&address, "127.0.0.2"));

    let wildcard = Party::self_signed("*.mail.test", "");
    assert!(is_valid_for(&wildcard, "a.mail.test"));
    assert!(!is_valid_for(&wildcard, "mail.test") && !is_valid_for(&wildcard, "a.b.mail.test"));
}

#[test]
fn alternative_names_replace_the_common_name() {
    let party = Party::self_signed("mail.test", FOR_LOCALHOST);
    assert!(is_valid_for(&party, "localhost") && !is_valid_for(&party, "mail.test"));
}

#[test]
fn the_common_name_never_counts_under_an_authority() {
    let ca = Party::self_signed("ca", "");
    let result = connect(&ca.trusted(), ca.client("localhost").serving());
    assert_refused(result, WrongName, &["no subjectAltName"]);
    connect(&ca.trusted(), ca.server().serving()).unwrap();
}

#[test]
fn another_certificate_with_the_same_name_and_key_is_not_trusted() {
    let party = Party::self_signed("localhost", "");
    party.openssl("req -x509 -key key.pem -subj /CN=localhost -out twin.pem");
    let client = party.trusted().ca_file(party.path("twin.pem"));
    assert_refused(
        connect(&client, party.serving()),
        Untrusted,
        &["CA:TRUE", "twin.pem"],
    );
}

#[test]
fn the_dates_are_checked() {
    for (dates, phrase) in [
        (
            "-startdate 20200101000000Z -enddate 20210101000000Z",
            "expired at 2021-01-01",
        ),
        (
            "-startdate 22000101000000Z -enddate 22010101000000Z",
            "until 2200-01-01",
        ),
    ] {
        let party = Party::self_signed_with_dates("localhost", dates);
        assert_refused(
            connect(&party.trusted(), party.serving()),
            OutOfDate,
            &[phrase],
        );
    }
    let party = Party::self_signed_with_dates("localhost", "-days 1");
    connect(&party.trusted(), party.serving()).unwrap();
}

#[test]
fn the_purpose_is_checked() {
    let with =
        |usage| Party::self_signed("localhost", &format!("-addext extendedKeyUsage={usage}"));
    let (right, wrong) = (with("clientAuth,serverAuth"), with("clientAuth"));
    connect(&right.trusted(), right.serving()).unwrap();
    let result = connect(&wrong.trusted(), wrong.serving());
    assert_refused(result, UnusableCertificate, &["key usage"]);
}

#[test]
fn a_client_logs_in_with_one_that_the_server_holds() {
    let [host, ann, other] = ["localhost", "ann", "ann"].map(|name| Party::self_signed(name, ""));
    let server = host.serving().client_ca_file(ann.file());
    assert_eq!(log_in(&ann.presented(&host), &server).unwrap(), "CN=ann");
    assert_refused(log_in(&other.presented(&host), &server), Untrusted, &[]);
}

#[test]
fn one_that_says_it_is_no_authority_vouches_for_nobody_else() {
    let host = Party::self_signed("localhost", "");
    let ann = Party::self_signed("ann", "-addext basicConstraints=CA:FALSE");
    let server = host.serving().client_ca_file(ann.file());
    assert_eq!(log_in(&ann.presented(&host), &server).unwrap(), "CN=ann");
    let boss = ann.client("boss");
    assert_refused(
        log_in(&boss.presented(&host), &server),
        Untrusted,
        &["issuer"],
    );
}

#[test]
fn ignoring_the_host_name_ignores_nothing_else() {
    let [ca, stranger] = ["ca", "other"].map(|name| Party::self_signed(name, ""));
    let client = ClientTls::builder("mail.test").ignore_host_name();
    assert_eq!(
        client.clone().build().unwrap_err().kind(),
        ErrorKind::Config
    );
    let client = client.ca_file(ca.file());
    connect(&client, ca.server().serving()).unwrap();
    assert_refused(
        connect(&client, stranger.server().serving()),
        Untrusted,
        &[],
    );
}
