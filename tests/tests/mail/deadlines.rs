//! The total time limit, and the one report of a login that it cuts off.

use std::io::{self, Read, Write};
use std::time::Duration;

use saslkit::query::VerifyPassword;
use saslkit::{ClientOptions, ErrorKind, ServerOptions, imap, smtp};
use saslkit_test_support::logs::{assert_one_failure, capture};
use saslkit_test_support::pki::Ca;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use crate::script::Script;
use crate::support::Protocol::{self, Imap, Smtp};
use crate::support::server::{inside_tls, play};
use crate::support::{assert_fails, on_tokio, server_tls, trusting};

const LIMIT: Duration = Duration::from_millis(500);

/// Sends its opening at once, and then a byte at a time, never silent for long.
#[derive(Debug)]
struct Drip {
    opening: &'static [u8],
    drops: u32,
    heard: Vec<u8>,
}

impl Drip {
    fn after(opening: &'static [u8]) -> Self {
        let (drops, heard) = (0, Vec::new());
        Self {
            opening,
            drops,
            heard,
        }
    }
}

impl Read for Drip {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !self.opening.is_empty() {
            return Read::read(&mut self.opening, buffer);
        }
        self.drops += 1;
        assert!(self.drops < 1000, "the deadline is not kept");
        std::thread::sleep(Duration::from_millis(10));
        buffer[0] = b'A';
        Ok(1)
    }
}

impl Write for Drip {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Write::write(&mut self.heard, bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_blocking_server_drops_a_slow_client_with_a_word_and_one_report() {
    let options = inside_tls().total_timeout(LIMIT);
    for (protocol, opening, last_words) in [
        (Imap, &b"a AUTHENTICATE PLAIN\r\n"[..], "* BYE"),
        (Smtp, b"EHLO me\r\nAUTH PLAIN\r\n", "421 4.7.0"),
    ] {
        let (server, mut peer) = (protocol.server().build().unwrap(), Drip::after(opening));
        let accept = match protocol {
            Imap => imap::accept,
            Smtp => smtp::accept,
        };
        let (result, log) = capture(|| accept(&mut peer, &server, &options).map(drop));
        assert_fails(result, ErrorKind::Io, "500ms in all");
        assert_one_failure(&log, "timed out");
        let last_words = format!("{last_words} Timed out without a login\r\n");
        assert!(peer.heard.ends_with(last_words.as_bytes()), "{peer:?}");
    }
}

#[test]
fn a_blocking_client_gives_up_on_a_slow_server() {
    let options = ClientOptions::new().total_timeout(LIMIT);
    assert_fails(
        smtp::connect(Drip::after(b""), &options),
        ErrorKind::Io,
        "timed out",
    );

    let peer = Drip::after(b"* OK [CAPABILITY IMAP4rev1 AUTH=CRAM-MD5] Hi\r\n");
    let greeted = imap::connect(peer, &options).unwrap();
    let result = greeted.login(&Imap.ann("CRAM-MD5", "pencil").build().unwrap());
    assert_fails(result, ErrorKind::Io, "timed out");
}

#[test]
fn a_blocking_handshake_keeps_the_deadline() {
    // The header of a handshake record of 16,000 bytes.
    let (ca, peer) = (Ca::new(), || Drip::after(b"\x16\x03\x03\x3e\x80"));
    let options = ServerOptions::new().implicit_tls(server_tls(&ca));
    let result = imap::accept(
        peer(),
        &Imap.server().build().unwrap(),
        &options.total_timeout(LIMIT),
    );
    assert_fails(result, ErrorKind::Io, "timed out");

    let options = ClientOptions::new().implicit_tls(trusting(&ca).build().unwrap());
    let result = imap::connect(peer(), &options.total_timeout(LIMIT));
    assert_fails(result, ErrorKind::Io, "timed out");
}

#[test]
fn the_deadline_ends_with_the_login() {
    let [script, _] = Script::playing("C", "C: a LOGIN ann pencil\nC: b NOOP");
    let server = Imap.server().callback(|_: VerifyPassword| Ok(true));
    let options = inside_tls().total_timeout(LIMIT * 4);
    let accepted = imap::accept(script, &server.build().unwrap(), &options).unwrap();
    std::thread::sleep(LIMIT * 4);
    accepted.serve().unwrap();
}

/// Gives what the client heard, and the log.
fn cut_off(protocol: Protocol, input: &str) -> (String, String) {
    let stuck = |_: VerifyPassword| std::future::pending();
    let server = protocol.server().async_callback(stuck).build().unwrap();
    let options = inside_tls().total_timeout(LIMIT);
    capture(|| {
        on_tokio(async {
            let (mut peer, ours) = tokio::io::duplex(4096);
            peer.write_all(input.as_bytes()).await.unwrap();
            let result = match protocol {
                Imap => imap::accept_async(ours, &server, &options).await,
                Smtp => smtp::accept_async(ours, &server, &options).await,
            };
            assert_fails(result, ErrorKind::Io, "timed out");
            let mut heard = String::new();
            peer.read_to_string(&mut heard).await.unwrap();
            heard
        })
    })
}

#[test]
fn an_async_server_reports_once_wherever_the_time_runs_out() {
    for (protocol, input, cause) in [
        (Imap, "a AUTHENTICATE PLAIN\r\n", "timed out"),
        (
            Imap,
            "a AUTHENTICATE PLAIN AGFubgBwZW5jaWw=\r\n",
            "timed out",
        ),
        (Imap, "a LOGIN ann pencil\r\n", "abandoned"),
        (Smtp, "EHLO me\r\nAUTH LOGIN YW5u\r\n", "timed out"),
        (
            Smtp,
            "EHLO me\r\nAUTH LOGIN YW5u\r\ncGVuY2ls\r\n",
            "timed out",
        ),
    ] {
        let (heard, log) = cut_off(protocol, input);
        assert_one_failure(&log, cause);
        assert!(heard.ends_with(" Timed out without a login\r\n"), "{heard}");
    }
}

#[test]
fn a_wrong_token_and_then_a_close_is_one_failure_for_the_token() {
    let exchange = "OAUTHBEARER biwsAWF1dGg9QmVhcmVyIHgBAQ==\nS: ";
    let denial = " eyJzdGF0dXMiOiJpbnZhbGlkX3Rva2VuIn0=";
    for (protocol, command, prompt) in
        [(Imap, "C: a AUTHENTICATE ", "+"), (Smtp, "C: AUTH ", "334")]
    {
        let transcript = [command, exchange, prompt, denial].concat();
        let (result, log) = capture(|| play(protocol, protocol.server(), &transcript));
        assert_fails(result, ErrorKind::BadCredentials, "");
        // A transcript is played twice.
        assert_eq!(log.matches("login failed").count(), 2, "{log}");
        assert_eq!(log.matches("kind=BadCredentials").count(), 2, "{log}");
    }
}
