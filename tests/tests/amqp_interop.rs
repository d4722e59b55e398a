//! Qpid Proton logs in to the example of an AMQP 1.0 broker.
#![cfg(feature = "peers")]

#[expect(dead_code, reason = "the example's `main` listens on a fixed port")]
#[path = "../../saslkit/examples/amqp_broker.rs"]
mod broker;

use std::net::TcpListener;
use std::thread;

use saslkit::ErrorKind;
use saslkit::prelude::*;
use saslkit::store::MemoryStore;
use saslkit_test_support::peers::{Run, program};

/// Pumps Proton's transport over a socket until its SASL layer has an outcome.
const PLAIN: &str = r#"
import socket, sys
from proton import Connection, Transport

connection, transport = Connection(), Transport()
connection.hostname, connection.user, connection.password = "localhost", "ann", sys.argv[2]
sasl = transport.sasl()
sasl.allowed_mechs("PLAIN")
sasl.allow_insecure_mechs = True
transport.bind(connection)
with socket.create_connection(("127.0.0.1", int(sys.argv[1])), 30) as peer:
    while sasl.outcome is None:
        while transport.pending() > 0:
            transport.pop(peer.send(transport.peek(transport.pending())))
        transport.push(peer.recv(transport.capacity()) or sys.exit("closed"))
print("outcome", sasl.outcome)
"#;

/// Debian builds Proton without Cyrus SASL, so it has no mechanism with a challenge. This one is
/// written on Proton's encoder.
const CRAM_MD5: &str = r#"
import hmac, socket, struct, sys
from proton import Data, Described, symbol, ulong

peer = socket.create_connection(("127.0.0.1", int(sys.argv[1])), 30).makefile("rwb", 0)

def read(count):
    return b"".join(peer.read(1) for _ in range(count))

def send(code, *fields):
    data = Data()
    data.put_object(Described(ulong(code), list(fields)))
    body = data.encode()
    peer.write(struct.pack(">IBBH", 8 + len(body), 2, 1, 0) + body)

def receive(code):
    data = Data()
    data.decode(read(struct.unpack(">I4x", read(8))[0] - 8))
    frame = data.get_object()
    assert frame.descriptor == code, frame
    return frame.value[0]

peer.write(read(8))
assert "CRAM-MD5" in receive(0x40).elements
send(0x41, symbol("CRAM-MD5"))
send(0x43, b"ann " + hmac.new(sys.argv[2].encode(), receive(0x42), "md5").hexdigest().encode())
print("outcome", int(receive(0x44)))
"#;

#[test]
fn proton_logs_in_with_the_right_password_only() {
    let users = MemoryStore::new().with_password("ann", "sesame").unwrap();
    let server = saslkit::server("amqp", "localhost")
        .store(users)
        .build()
        .unwrap();

    for client in [PLAIN, CRAM_MD5] {
        for (password, outcome, expected) in [
            ("sesame", "outcome 0\n", Ok(Some("ann"))),
            ("guess", "outcome 1\n", Err(ErrorKind::BadCredentials)),
        ] {
            let listener = TcpListener::bind("127.0.0.1:0").unwrap();
            let port = listener.local_addr().unwrap().port().to_string();
            let server = server.clone();
            let broker = thread::spawn(move || {
                let mut stream = listener.accept().unwrap().0;
                (broker::negotiate(&mut stream, &server), stream)
            });
            // Debian's own interpreter is the one that sees Debian's packages.
            let output = program("/usr/bin/python3", "python3-qpid-proton")
                .args(["-c", client, &port, password])
                .run();
            assert_eq!(output.stdout, outcome, "{output}");

            let (login, _stream) = broker.join().unwrap();
            let login = login.as_ref().map(|login| login.identity());
            assert_eq!(login.map_err(|error| error.kind()), expected);
        }
    }
}
