//! A resumed session, and a login that comes long after its handshake, skip no check.

use std::io::Read;
use std::net::TcpListener;
use std::thread;

use saslkit::tls::HandshakeFailure::{OutOfDate, Revoked};
use saslkit::{ErrorKind, Result, ServerOptions, imap};
use saslkit_test_support::peers::{Run, program};

use crate::openssl::{Party, date, soon, wait_until_after};
use crate::support::*;

#[test]
fn an_expired_certificate_neither_resumes_nor_logs_in_late() {
    let ca = Party::self_signed("ca", "");
    let (host, end) = (ca.server(), soon());
    let ann = ca.sign(
        Party::request("ann", ""),
        &format!("-enddate {}", date(end)),
    );
    let server = host.serving().client_ca_file(ca.file()).build().unwrap();
    let client = Resumer::new(&ann, &ca);
    let waiting = [false, true].map(|resumed| client.connect(&server, resumed).unwrap());
    for connection in &waiting {
        assert_eq!(external(connection).unwrap(), "CN=ann");
    }

    wait_until_after(end);
    for connection in &waiting {
        let error = external(connection).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::BadCredentials);
        assert!(error.to_string().contains("expired"), "{error}");
    }
    assert_refused(client.connect(&server, true), OutOfDate, &["expired"]);
    // The next handshake is a full one, in which a client could show a renewed certificate.
    assert_refused(client.connect(&server, false), OutOfDate, &["expired"]);
}

#[test]
fn openssl_does_not_resume_its_way_past_an_expiry_on_the_imap_driver() {
    let ca = Party::self_signed("ca", "");
    let (host, end) = (ca.server(), soon());
    let ann = ca.sign(
        Party::request("ann", ""),
        &format!("-enddate {}", date(end)),
    );
    let server = saslkit::server("imap", "localhost").mechanisms("EXTERNAL");
    let server = server.build().unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();

    let log_in = |options: &ServerOptions, version: &str, session: &str| {
        thread::scope(|scope| {
            let serving = scope.spawn(|| {
                let accepted = imap::accept(listener.accept().unwrap().0, &server, options)?;
                Ok::<_, saslkit::Error>(accepted.properties().identity().unwrap().to_owned())
            });
            let mut client = program("openssl", "openssl");
            client.current_dir(ann.path(""));
            client.args(["s_client", "-ign_eof", "-connect", &address, version]);
            client.args(["-cert", "cert.pem", "-key", "key.pem"]);
            let file = format!("session{version}");
            client.args(session.split(' ').flat_map(|flag| [flag, &file]));
            let output = client.run_with("a AUTHENTICATE EXTERNAL =\r\n");
            (output.contains("Reused, "), serving.join().unwrap())
        })
    };
    let servers = ["-tls1_2", "-tls1_3"].map(|version| {
        let tls = host.serving().client_ca_file(ca.file()).build().unwrap();
        (ServerOptions::new().implicit_tls(tls), version)
    });
    for (options, version) in &servers {
        assert_eq!(log_in(options, version, "-sess_out").1.unwrap(), "CN=ann");
        let (reused, identity) = log_in(options, version, "-sess_in -sess_out");
        assert_eq!((reused, &*identity.unwrap()), (true, "CN=ann"));
    }
    wait_until_after(end);
    for (options, version) in &servers {
        let (reused, identity) = log_in(options, version, "-sess_in");
        assert!(reused);
        assert_refused(identity, OutOfDate, &["expired"]);
    }
}

#[test]
fn no_session_resumes_past_a_reload() {
    let ca = Party::self_signed("ca", "");
    let (host, ann) = (ca.server(), ca.client("ann"));
    let server = host.serving().client_ca_file(ca.file());
    let server = server.crl_file(ca.crl("crl.pem", "")).build().unwrap();
    let client = Resumer::new(&ann, &ca);
    client.connect(&server, false).unwrap();
    client.connect(&server, true).unwrap();

    ca.revoke(&ann);
    ca.crl("crl.pem", "");
    server.reload().unwrap();
    assert_refused(client.connect(&server, false), Revoked, &[]);
}

#[test]
fn our_client_sees_that_a_server_has_expired_since_its_last_visit() {
    let end = soon();
    let host = Party::self_signed_with_dates("localhost", &format!("-enddate {}", date(end)));
    let (client, server) = (
        host.trusted().build().unwrap(),
        host.serving().build().unwrap(),
    );
    let visit = || {
        let read = |stream| Ok(client.connect(stream)?.0.read(&mut [0])?);
        converse::<Result<_>, _>(read, |stream| greet(&server, stream)).0
    };
    assert_eq!(visit().unwrap(), 1);
    wait_until_after(end);
    assert_refused(visit(), OutOfDate, &["expired"]);
}
