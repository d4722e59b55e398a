//! The relay between `ldap3` and a connection inside TLS ends when it should.
#![cfg(unix)]

use std::collections::HashSet;
use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::mpsc::{Sender, channel};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use saslkit::prelude::*;
use saslkit::store::MemoryStore;
use saslkit::tls::{ClientTls, ServerTls};
use saslkit::{Client, ClientOptions, ServerOptions, ldap};
use saslkit_test_support::pki::Ca;

const PATIENCE: Duration = Duration::from_secs(120);

/// A server that accepts a bind, and then reads nothing until it is told to.
struct Stalled {
    resume: Sender<()>,
    thread: JoinHandle<io::Result<usize>>,
    /// The server's socket.
    socket: TcpStream,
}

impl Stalled {
    fn start() -> (Self, TcpStream, Client, ClientOptions) {
        let ca = Ca::new();
        let own = ca.server();
        let tls = ServerTls::builder(own.file(), own.key_file())
            .build()
            .unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let near = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        let (far, _) = listener.accept().unwrap();
        far.set_read_timeout(Some(PATIENCE)).unwrap();

        let ((resume, resumed), socket) = (channel(), far.try_clone().unwrap());
        let thread = thread::spawn(move || {
            let users = MemoryStore::new().with_password("ann", "pencil").unwrap();
            let server = saslkit::server("ldap", "localhost")
                .store(users)
                .build()
                .unwrap();
            let options = ServerOptions::new().implicit_tls(tls);
            let mut stream = ldap::accept(far, &server, &options).unwrap().into_stream();
            let _ = resumed.recv();
            stream.read_to_end(&mut Vec::new())
        });

        let tls = ClientTls::builder("localhost")
            .ca_file(ca.file())
            .build()
            .unwrap();
        let client = saslkit::client("ldap", "localhost")
            .user("ann")
            .password("pencil");
        let server = Self {
            resume,
            thread,
            socket,
        };
        (
            server,
            near,
            client.build().unwrap(),
            ClientOptions::new().implicit_tls(tls),
        )
    }

    /// Reads to the end, which rustls calls an error unless it came with close_notify.
    fn read_the_rest(self) -> io::Result<usize> {
        self.resume.send(()).unwrap();
        self.thread.join().unwrap()
    }

    /// Waits until the client's socket is closed, which resets ours when we write to it.
    fn await_hang_up(&self) {
        let start = Instant::now();
        // One byte at a time of a TLS record that never ends.
        let mut bytes = [23, 3, 3, 0x40, 0].into_iter().chain(std::iter::repeat(0));
        while (&self.socket).write(&[bytes.next().unwrap()]).is_ok() {
            assert!(
                start.elapsed() < PATIENCE,
                "the relay still holds its socket"
            );
            thread::sleep(Duration::from_millis(100));
        }
    }
}

/// More than the sockets on the way can hold.
fn huge_entry() -> Vec<(Vec<u8>, HashSet<Vec<u8>>)> {
    vec![(b"jpegPhoto".into(), [vec![7; 24 << 20]].into())]
}

#[test]
fn tls_ends_with_close_notify_after_an_unbind_or_a_drop() {
    for unbind in [true, false] {
        let (server, stream, client, options) = Stalled::start();
        let mut ldap = saslkit::ldap3::login(stream, &client, &options).unwrap();
        if unbind {
            ldap.unbind().unwrap();
        }
        drop(ldap);
        assert_eq!(server.read_the_rest().unwrap() > 0, unbind);
    }
}

#[test]
fn dropping_the_connection_ends_a_relay_that_is_stuck() {
    let (server, stream, client, options) = Stalled::start();
    let mut ldap =
        saslkit::ldap3::login(stream, &client, &options.idle_timeout(PATIENCE * 10)).unwrap();
    let added = ldap
        .with_timeout(Duration::from_secs(3))
        .add("cn=big", huge_entry());
    assert!(
        matches!(added, Err(ldap3::LdapError::Timeout { .. })),
        "{added:?}"
    );
    drop(ldap);
    server.await_hang_up();
}

#[test]
fn a_server_that_stops_reading_fails_the_request_and_ends_the_tasks() {
    let (server, stream, client, options) = Stalled::start();
    let runtime = tokio::runtime::Runtime::new().unwrap();
    runtime.block_on(async {
        stream.set_nonblocking(true).unwrap();
        let stream = tokio::net::TcpStream::from_std(stream).unwrap();
        let options = options.idle_timeout(Duration::from_secs(10));
        let mut ldap = saslkit::ldap3::login_async(stream, &client, &options)
            .await
            .unwrap();
        let added = tokio::time::timeout(PATIENCE, ldap.add("cn=big", huge_entry())).await;
        added.expect("the request hangs").unwrap_err();
    });
    server.await_hang_up();
}
