//! Revocation lists, and reloading.

use std::fs;

use saslkit::ErrorKind;
use saslkit::tls::HandshakeFailure::*;
use saslkit::tls::ServerTlsBuilder;
use saslkit_test_support::logs::capture;

use crate::openssl::Party;
use crate::support::*;

const STALE: &str = "-crl_lastupdate 20200101000000Z -crl_nextupdate 20200201000000Z";

struct Site {
    ca: Party,
    host: Party,
}

impl Site {
    fn new() -> Self {
        let ca = Party::self_signed("root", "");
        Self {
            host: ca.server(),
            ca,
        }
    }

    fn server(&self) -> ServerTlsBuilder {
        self.host.serving().client_ca_file(self.ca.file())
    }

    fn log_in(&self, client: &Party, server: &ServerTlsBuilder) -> saslkit::Result<String> {
        log_in(&client.presented(&self.ca), server)
    }
}

#[test]
fn a_revoked_client_is_refused_by_a_list_in_pem_or_der() {
    let site = Site::new();
    let [ann, bob] = ["ann", "bob"].map(|name| site.ca.client(name));
    site.ca.revoke(&bob);
    site.ca.crl("crl.pem", "");
    site.ca.openssl("crl -in crl.pem -outform DER -out crl.der");
    for name in ["crl.pem", "crl.der"] {
        let server = site.server().crl_file(site.ca.path(name));
        assert_eq!(site.log_in(&ann, &server).unwrap(), "CN=ann");
        assert_refused(site.log_in(&bob, &server), Revoked, &[name]);
        connect(&site.ca.trusted(), server).expect("a client with no certificate");
    }
}

#[test]
fn a_revoked_server_is_refused() {
    let site = Site::new();
    let client = site.ca.trusted().crl_file(site.ca.crl("crl.pem", ""));
    connect(&client, site.host.serving()).unwrap();
    site.ca.revoke(&site.host);
    site.ca.crl("crl.pem", "");
    assert_refused(connect(&client, site.host.serving()), Revoked, &["crl.pem"]);
}

#[test]
fn a_stale_list_lets_nobody_in_and_hides_no_fresh_one() {
    let site = Site::new();
    let ann = site.ca.client("ann");
    let stale = site.server().crl_file(site.ca.crl("stale.pem", STALE));
    let (result, log) = capture(|| site.log_in(&ann, &stale));
    assert_refused(
        result,
        RevocationUnknown,
        &["ran out at 2020-02-01", "stale.pem"],
    );
    assert!(
        log.contains("WARN") && log.contains("stale.pem ran out"),
        "{log}"
    );

    let both = stale.crl_file(site.ca.crl("fresh.pem", ""));
    assert_eq!(site.log_in(&ann, &both).unwrap(), "CN=ann");
}

#[test]
fn an_older_list_that_lasts_longer_hides_no_revocation() {
    let site = Site::new();
    let ann = site.ca.client("ann");
    let older = site.ca.crl("older.pem", "-crldays 30");
    site.ca.revoke(&ann);
    let both = site
        .ca
        .join("both.pem", &[&older, &site.ca.crl("newer.pem", "")]);
    assert_refused(
        site.log_in(&ann, &site.server().crl_file(both)),
        Revoked,
        &[],
    );
}

#[test]
fn each_authority_of_a_chain_needs_its_list() {
    let site = Site::new();
    let issuer = site.ca.intermediate("issuer");
    let ann = issuer.client("ann").sending(&issuer);
    let lists = [site.ca.crl("crl.pem", ""), issuer.crl("crl.pem", "")];
    for list in &lists {
        let result = site.log_in(&ann, &site.server().crl_file(list));
        assert_refused(result, RevocationUnknown, &["has no revocation list"]);
    }
    let server = site.server().crl_file(&lists[0]).crl_file(&lists[1]);
    assert_eq!(site.log_in(&ann, &server).unwrap(), "CN=ann");

    site.ca.revoke(&issuer);
    site.ca.crl("crl.pem", "");
    assert_refused(site.log_in(&ann, &server), Revoked, &[]);
}

#[test]
fn a_revoked_intermediate_in_the_ca_file_vouches_for_nobody() {
    let site = Site::new();
    let upper = site.ca.intermediate("upper");
    let lower = upper.intermediate("lower");
    let clients = [upper.client("ann"), lower.client("ann")];
    let all = site
        .ca
        .join("all.pem", &[&site.ca.file(), &lower.file(), &upper.file()]);
    let mut server = site.server().client_ca_file(all);
    for authority in [&site.ca, &upper, &lower] {
        server = server.crl_file(authority.crl("crl.pem", ""));
    }
    for ann in &clients {
        assert_eq!(site.log_in(ann, &server).unwrap(), "CN=ann");
    }

    site.ca.revoke(&upper);
    site.ca.crl("crl.pem", "");
    for ann in &clients {
        assert_refused(site.log_in(ann, &server), Untrusted, &[]);
    }
}

#[test]
fn a_list_by_another_key_of_the_same_name_clears_nobody() {
    let (site, impostor) = (Site::new(), Party::self_signed("root", ""));
    let server = site.server().crl_file(impostor.crl("crl.pem", ""));
    let result = site.log_in(&site.ca.client("ann"), &server);
    assert_refused(result, RevocationUnknown, &["not signed by its issuer"]);
}

#[test]
fn a_list_that_can_not_be_used_stops_the_start() {
    let site = Site::new();
    let list = site.ca.crl("crl.pem", "");
    let error = site.host.serving().crl_file(list).build().unwrap_err();
    assert!(error.to_string().contains("need a CA file"), "{error}");

    let config = fs::read_to_string(site.ca.path("ca.cnf")).unwrap();
    site.ca
        .write("ca.cnf", config.replace("crlnumber = crlnumber\n", ""));
    for (file, phrase) in [
        (site.ca.crl("v1.pem", ""), "crlnumber"),
        (site.ca.file(), "CERTIFICATE"),
    ] {
        assert_unusable(site.server().crl_file(&file).build(), &file, phrase);
    }
}

#[test]
fn a_reload_reaches_every_clone_and_connections_that_have_yet_to_log_in() {
    let site = Site::new();
    let [ann, bob] = ["ann", "bob"].map(|name| site.ca.client(name));
    let server = site.server().crl_file(site.ca.crl("crl.pem", ""));
    let server = server.build().unwrap();
    let clone = server.clone();
    let open = |party: &Party| handshake(&party.presented(&site.ca), &clone)[1].clone();
    let (of_ann, of_bob) = (open(&ann).unwrap(), open(&bob).unwrap());

    site.ca.revoke(&bob);
    site.ca.crl("crl.pem", "");
    assert_eq!(external(&of_bob).unwrap(), "CN=bob");
    server.reload().unwrap();

    assert_eq!(external(&of_ann).unwrap(), "CN=ann");
    assert_eq!(
        external(&of_bob).unwrap_err().kind(),
        ErrorKind::BadCredentials
    );
    assert_refused(open(&bob), Revoked, &[]);
}

#[test]
fn a_reload_brings_a_new_certificate_or_keeps_the_old_one() {
    let [old, new] = [(); 2].map(|()| Party::self_signed("localhost", ""));
    let live = Party::empty();
    let install = |party: &Party, name| fs::copy(party.path(name), live.path(name)).unwrap();
    install(&old, "cert.pem");
    install(&old, "key.pem");
    let server = live.serving().build().unwrap();
    let assert_serves = |party: &Party| {
        let sides = handshake(&party.trusted(), &server).map(Result::unwrap);
        assert_eq!(sides[0].channel_bindings(), sides[1].channel_bindings());
    };

    install(&new, "cert.pem");
    assert_unusable(server.reload(), &live.key_file(), "does not belong");
    assert_serves(&old);

    install(&new, "key.pem");
    server.reload().unwrap();
    assert_serves(&new);
}
