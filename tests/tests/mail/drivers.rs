//! Security layers and time limits, between our own drivers.

use std::io::{Read, Write};
use std::time::Duration;

use saslkit::query::{InsecureNonce, VerifyPassword};
use saslkit::{ClientOptions, Connection, ErrorKind, ServerOptions, imap};
use saslkit_test_support::pki::Ca;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::support::Protocol::{Imap, Smtp};
use crate::support::server::inside_tls;
use crate::support::{DRIVERS, PASSWORD, Serving, assert_fails, dial};
use crate::support::{server_tls, starttls};

fn layered() -> Connection {
    Connection::cleartext().with_layer_support()
}

#[test]
fn a_layer_is_used_only_where_both_callers_allow_it() {
    let ca = Ca::new();
    let server = ServerOptions::new().connection(layered());
    let server = server.starttls(server_tls(&ca));
    let willing = server.clone().layer_inside_tls();
    let tls = starttls(&ca).connection(layered());
    let cases = [
        (&server, ClientOptions::new().connection(layered()), 128),
        (&server, ClientOptions::new(), 0),
        (&willing, tls.clone(), 0),
        (&server, tls.clone().layer_inside_tls(), 0),
        (&willing, tls.layer_inside_tls(), 128),
    ];
    for (server, client, ssf) in cases {
        for (protocol, driver) in [Imap, Smtp].map(|p| DRIVERS.map(|d| (p, d))).concat() {
            let serving = protocol.serve(driver, protocol.server(), server);
            let ann = protocol.ann("DIGEST-MD5", PASSWORD);
            let login = protocol.login(driver, serving.port, ann, &client).unwrap();
            assert_eq!((login.ssf(), serving.outcome().unwrap().ssf()), (ssf, ssf));
        }
    }
}

/// Passes a stream through, and keeps what is read from it.
struct Tap<'a>(std::net::TcpStream, &'a mut Vec<u8>);

impl Read for Tap<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let len = self.0.read(buffer)?;
        self.1.extend(&buffer[..len]);
        Ok(len)
    }
}

impl Write for Tap<'_> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Gives all its bytes in as few reads as it can, and discards what is written.
struct Replay<'a>(&'a [u8]);

impl Read for Replay<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        Read::read(&mut self.0, buffer)
    }
}

impl Write for Replay<'_> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// With fixed nonces, each side's recording can be played to the other all at once.
#[test]
fn the_first_frame_may_share_a_packet_with_the_last_line() {
    fn client(stream: impl Read + Write) {
        let client = Imap
            .ann("DIGEST-MD5", PASSWORD)
            .answer::<InsecureNonce>("c");
        let options = ClientOptions::new().connection(layered());
        let greeted = imap::connect(stream, &options).unwrap();
        let mut login = greeted.login(&client.build().unwrap()).unwrap();
        assert_eq!(login.properties().ssf(), 128);
        login.noop().unwrap();
    }
    fn server(stream: impl Read + Write) {
        let server = Imap.server().answer::<InsecureNonce>("s").build().unwrap();
        let options = ServerOptions::new().connection(layered());
        let mut stream = imap::accept(stream, &server, &options)
            .unwrap()
            .into_stream();
        let mut command = [0; 12];
        stream.read_exact(&mut command).unwrap();
        assert_eq!(&command, b"sasl2 NOOP\r\n");
        stream.write_all(b"sasl2 OK Sealed\r\n").unwrap();
        stream.flush().unwrap();
    }

    let serving = Serving::start(|stream| {
        let mut from_client = Vec::new();
        server(Tap(stream, &mut from_client));
        from_client
    });
    let mut from_server = Vec::new();
    client(Tap(dial(serving.port), &mut from_server));
    assert!(!String::from_utf8_lossy(&from_server).contains("Sealed"));

    client(Replay(&from_server));
    server(Replay(&serving.outcome()));
}

const MOMENT: Duration = Duration::from_millis(50);

#[tokio::test]
async fn a_client_gives_up_on_a_silent_server() {
    let (_silent, ours) = tokio::io::duplex(4096);
    let options = ClientOptions::new().idle_timeout(MOMENT);
    let result = imap::connect_async(ours, &options).await;
    assert_fails(result, ErrorKind::Io, "timed out");
}

#[tokio::test]
async fn a_server_says_bye_to_a_silent_client() {
    let server = Imap.server().build().unwrap();
    let (mut silent, ours) = tokio::io::duplex(4096);
    let options = ServerOptions::new().idle_timeout(MOMENT);
    let result = imap::accept_async(ours, &server, &options).await;
    assert_fails(result, ErrorKind::Io, "timed out");
    let mut heard = String::new();
    silent.read_to_string(&mut heard).await.unwrap();
    assert!(heard.ends_with("* BYE Idle for too long\r\n"), "{heard}");
}

#[tokio::test]
async fn silence_after_the_login_has_its_own_limit() {
    let server = Imap.server().build().unwrap();
    let (mut peer, ours) = tokio::io::duplex(4096);
    peer.write_all(b"a LOGIN ann pencil\r\n").await.unwrap();
    let options = inside_tls().session_timeout(MOMENT);
    let accepted = imap::accept_async(ours, &server, &options).await.unwrap();
    assert_fails(accepted.serve_async().await, ErrorKind::Io, "timed out");
}

#[tokio::test]
async fn a_callback_counts_against_the_total_limit() {
    let stuck = |_: VerifyPassword| std::future::pending();
    let server = Imap.server().async_callback(stuck).build().unwrap();
    let (mut peer, ours) = tokio::io::duplex(4096);
    peer.write_all(b"a LOGIN ann pencil\r\n").await.unwrap();
    let result = imap::accept_async(ours, &server, &inside_tls().total_timeout(MOMENT)).await;
    assert_fails(result, ErrorKind::Io, "timed out");
}
