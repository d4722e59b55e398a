//! What a connection's description takes from the handshake and the certificates.

use std::io::Write;

use saslkit::ChannelBinding;
use saslkit::tls::HandshakeFailure::*;
use saslkit::tls::{ClientTls, read_certificates};
use sha2::{Digest, Sha256};

use crate::openssl::{FOR_LOCALHOST, NEW_KEY, Party};
use crate::support::*;

const UUID_OID: &str = "2.25.329800735698586629295641978511506172918";

#[test]
fn an_extension_with_a_huge_oid_costs_neither_identity_nor_binding() {
    let ca = Party::self_signed("ca", &format!("-addext {UUID_OID}=DER:0500"));
    let options = format!("{FOR_LOCALHOST} -addext {UUID_OID}=DER:0500");
    let [host, ann] = ["localhost", "ann"].map(|name| ca.sign(Party::request(name, &options), ""));
    assert!(ann.openssl("x509 -in cert.pem -text").contains(UUID_OID));

    let server = host.serving().client_ca_file(ca.file()).build().unwrap();
    let hash = Sha256::digest(&read_certificates(&host.file()).unwrap()[0]);
    for side in handshake(&ann.presented(&ca), &server).map(Result::unwrap) {
        assert_eq!(side.external_identity(), Some("CN=ann"));
        let binding = side.channel_binding(ChannelBinding::TLS_SERVER_END_POINT);
        assert_eq!(binding.unwrap().data(), &hash[..]);
    }
}

#[test]
fn a_huge_oid_in_the_subject_is_written_in_hexadecimal() {
    let (host, ann) = (Party::self_signed("localhost", ""), Party::empty());
    let config = format!(
        "oid_section = oids\n[oids]\nbadge = {UUID_OID}\n[req]\nprompt = no\n\
         distinguished_name = name\nx509_extensions = more\nstring_mask = utf8only\n\
         [name]\nbadge = 7\nCN = ann\n[more]\nbasicConstraints = CA:FALSE\n"
    );
    ann.write("req.cnf", config);
    ann.openssl(&format!(
        "req -x509 -config req.cnf {NEW_KEY} -keyout key.pem -out cert.pem"
    ));
    let identity = log_in(
        &ann.presented(&host),
        &host.serving().client_ca_file(ann.file()),
    );
    assert_eq!(identity.unwrap(), format!("CN=ann,{UUID_OID}=#0c0137"));
}

#[test]
fn the_server_learns_the_name_that_the_client_asked_for() {
    let host = Party::self_signed("host", "-addext subjectAltName=DNS:mail.test,IP:127.0.0.1");
    let server = host.serving().build().unwrap();
    for (dialled, expected) in [("mail.test", Some("mail.test")), ("127.0.0.1", None)] {
        let [_, server] = handshake(&ClientTls::builder(dialled).ca_file(host.file()), &server);
        assert_eq!(server.unwrap().server_name(), expected);
    }
}

#[test]
fn both_sides_say_in_plain_words_that_a_client_is_not_trusted() {
    let [ca, stranger] = ["ca", "other"].map(|name| Party::self_signed(name, ""));
    let server = ca.server();
    let tls = server.serving().client_ca_file(ca.file()).build().unwrap();
    let [client, server] = handshake(&stranger.client("ann").presented(&ca), &tls);
    assert_refused(client, RefusedByPeer, &["does not trust the issuer"]);
    assert_refused(server, Untrusted, &[ca.file().to_str().unwrap()]);
}

#[test]
fn a_signature_by_sha_1_is_named() {
    let ca = Party::self_signed("ca", "");
    let host = ca.sign(Party::request("localhost", FOR_LOCALHOST), "-md sha1");
    assert_refused(
        connect(&ca.trusted(), host.serving()),
        UnusableCertificate,
        &["SHA-1"],
    );
}

#[test]
fn a_peer_that_speaks_no_tls_is_named() {
    let client = Party::self_signed("ca", "").trusted().build().unwrap();
    let (result, _stream) = converse(
        |stream| client.connect(stream),
        |mut stream| {
            stream
                .write_all(b"* OK IMAP4rev1 ready\r\n")
                .map(|()| stream)
        },
    );
    assert_refused(result, NotTls, &["STARTTLS"]);
}
