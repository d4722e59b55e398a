//! What the adapters add to their libraries, which Dovecot and Postfix can't show.

use std::io::{BufRead, BufReader, Write};

use lettre::transport::smtp::client::SmtpConnection;
use lettre::transport::smtp::extension::ClientId;
use saslkit::{ClientOptions, Connection, ErrorKind, ServerOptions};

use crate::support::Protocol::{Imap, Smtp};
use crate::support::{Driver, PASSWORD, Serving, assert_fails, dial, for_tokio, on_tokio};

/// A server that greets, and then gives one reply for each line.
fn scripted(replies: Vec<&'static str>) -> Serving<()> {
    Serving::start(move |stream| {
        let mut lines = BufReader::new(&stream).lines();
        for reply in replies {
            write!(&stream, "{reply}\r\n").unwrap();
            lines.next();
        }
    })
}

#[test]
fn async_imap_runs_through_a_layer() {
    let layered = Connection::cleartext().with_layer_support();
    let options = ServerOptions::new().connection(layered.clone());
    let serving = Imap.serve(Driver::Tokio, Imap.server(), &options);
    let client = Imap.ann("DIGEST-MD5", PASSWORD).build().unwrap();
    let (options, stream) = (ClientOptions::new().connection(layered), dial(serving.port));
    on_tokio(async {
        let imap = async_imap::Client::new(for_tokio(stream));
        let login = saslkit::async_imap::login_async(imap, &client, &options);
        let (mut session, _) = login.await.unwrap();
        assert!(session.capabilities().await.unwrap().has_str("SASL-IR"));
        session.logout().await.unwrap();
    });
    assert_eq!(serving.outcome().unwrap().ssf(), 128);
}

#[test]
fn async_imap_gets_no_session_from_an_unproved_ok() {
    let capabilities = "* CAPABILITY IMAP4rev1 SASL-IR AUTH=SCRAM-SHA-256\r\nsasl1 OK";
    let serving = scripted(vec!["* OK", capabilities, "sasl2 OK Trust me"]);
    let client = Imap.ann("SCRAM-SHA-256", PASSWORD).build().unwrap();
    let stream = dial(serving.port);
    let result = on_tokio(async {
        let imap = async_imap::Client::new(for_tokio(stream));
        saslkit::async_imap::login_async(imap, &client, &ClientOptions::new()).await
    });
    assert_fails(result, ErrorKind::ServerNotVerified, "");
    serving.outcome();
}

#[test]
fn lettre_is_closed_after_an_unproved_235() {
    let ehlo = "250-h\r\n250 AUTH SCRAM-SHA-256";
    let serving = scripted(vec!["220 h", ehlo, ehlo, "235 Trust me"]);
    let (address, name) = (("127.0.0.1", serving.port), ClientId::default());
    let mut smtp = SmtpConnection::connect(address, None, &name, None, None).unwrap();
    let client = Smtp.ann("SCRAM-SHA-256", PASSWORD).build().unwrap();
    let result = saslkit::lettre::login(&mut smtp, &name, &client);
    assert_fails(result, ErrorKind::ServerNotVerified, "");
    assert!(smtp.has_broken());
    serving.outcome();
}
