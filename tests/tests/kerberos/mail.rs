//! Our client to Dovecot, and Cyrus's and GNU's clients to our IMAP server.

use std::net::TcpListener;
use std::process::Command;
use std::thread;

use saslkit::gssapi::Credentials;
use saslkit::{ClientOptions, ErrorKind, Properties, Result, ServerOptions, imap};
use saslkit_test_support::peers::dovecot::Options;
use saslkit_test_support::peers::{ADMIN, Dovecot, Output, Run, program};

use crate::support::*;

#[test]
fn our_client_logs_in_to_dovecot() {
    in_realm(|realm| {
        let dovecot = Dovecot::start_with(&Options {
            keytab: Some(realm.keytab()),
            env: realm.env(),
            ..Options::default()
        });
        let log_in = |client: saslkit::Builder<saslkit::Client>| {
            let options = ClientOptions::new().connection(layered());
            imap::connect(dial(("127.0.0.1", dovecot.port)), &options)?.login(&client.build()?)
        };

        let mut login = log_in(client("imap")).unwrap();
        assert_eq!(login.properties().mechanism(), "GSSAPI");
        assert!(login.properties().is_server_verified());
        login.noop().unwrap();
        let admin = Credentials::password(ADMIN.name, ADMIN.password);
        log_in(client_with("imap", admin)).unwrap().noop().unwrap();

        let misdirected = log_in(client("ldap")).unwrap_err();
        assert_eq!(misdirected.kind(), ErrorKind::BadCredentials);
        assert!(log_in(client("imap").authzid(ADMIN.name)).is_err());
    });
}

/// Serves one connection as `service`, to the client that `command` makes for the port.
fn serve(
    service: &str,
    input: &str,
    command: impl FnOnce(u16) -> Command,
) -> (Output, Result<Properties>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut command = command(listener.local_addr().unwrap().port());
    let server = server(service).build().unwrap();
    let address = listener.local_addr().unwrap();
    let ours = thread::spawn(move || {
        let options = ServerOptions::new().connection(layered());
        let accepted = imap::accept(listener.accept()?.0, &server, &options)?;
        let properties = accepted.properties().clone();
        accepted.serve().map(|()| properties)
    });
    let output = command.run_with(input);
    // Frees the server if the client never came.
    drop(std::net::TcpStream::connect(address));
    (output, ours.join().unwrap())
}

#[test]
fn imtest_talks_through_each_layer() {
    in_realm(|_| {
        let imtest = |ssf: u32| {
            move |port: u16| {
                let mut imtest = program("imtest", "cyrus-clients");
                imtest.args(["-m", "GSSAPI", "-u", "ann", "-p", &port.to_string()]);
                imtest.args(["-l", &ssf.to_string(), "localhost"]);
                imtest
            }
        };
        for ssf in [0, 1, 256] {
            let (output, login) = serve("imap", "x1 NOOP\r\nx2 LOGOUT\r\n", imtest(ssf));
            assert!(
                output.contains(&format!("strength factor: {ssf}\n")),
                "{output}"
            );
            assert!(output.contains("x1 OK"), "{output}");
            let login = login.unwrap();
            assert_eq!((login.identity(), login.ssf()), (Some("ann"), ssf));
        }
        let (output, login) = serve("smtp", "", imtest(256));
        assert!(output.contains("AUTHENTICATIONFAILED"), "{output}");
        assert!(login.is_err());
    });
}

#[test]
fn gsasl_logs_in_to_our_server() {
    in_realm(|_| {
        for mechanism in ["GS2-KRB5", "GSSAPI"] {
            let gsasl = |port: u16| {
                let mut gsasl = program("gsasl", "gsasl");
                gsasl.args(["--imap", "--connect", &format!("127.0.0.1:{port}")]);
                gsasl.args(["--no-starttls", "--hostname=localhost", "--service=imap"]);
                gsasl.args(["-m", mechanism, "-a", "ann", "-z", "ann"]);
                gsasl
            };
            let (output, login) = serve("imap", "", gsasl);
            assert!(output.success(), "{output}");
            let login = login.unwrap();
            assert_eq!(
                (login.mechanism(), login.identity()),
                (mechanism, Some("ann"))
            );
            assert_eq!(login.authzid(), Some("ann"));

            let (output, login) = serve("smtp", "", gsasl);
            assert!(output.contains("AUTHENTICATIONFAILED"), "{output}");
            assert!(login.is_err());
        }
    });
}
