//! Handshakes over a socket pair, and EXTERNAL on the connections that result.

use std::fmt::Debug;
use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::Arc;
use std::thread;

use rustls::client::Resumption;
use rustls::{ClientConfig, ClientConnection, HandshakeKind};
use saslkit::tls::{ClientTlsBuilder, HandshakeFailure, ServerTls, ServerTlsBuilder};
use saslkit::{Connection, ErrorKind, Result};

use crate::openssl::Party;

/// Runs both sides at once.
pub fn converse<C, S: Send>(
    client: impl FnOnce(UnixStream) -> C,
    server: impl FnOnce(UnixStream) -> S + Send,
) -> (C, S) {
    let (near, far) = UnixStream::pair().unwrap();
    thread::scope(|scope| {
        let server = scope.spawn(|| server(far));
        (client(near), server.join().unwrap())
    })
}

/// Accepts TLS and sends one byte, which tells a client of TLS 1.3 that it was not refused.
pub fn greet(server: &ServerTls, stream: impl Read + Write) -> Result<Connection> {
    let (mut stream, connection) = server.accept(stream)?;
    stream.write_all(b"!")?;
    stream.flush()?;
    Ok(connection)
}

/// The client's and the server's descriptions of one connection.
pub fn handshake(client: &ClientTlsBuilder, server: &ServerTls) -> [Result<Connection>; 2] {
    let client = client.clone().build().unwrap();
    let connect = |stream| {
        let (mut stream, connection) = client.connect(stream)?;
        stream.read_exact(&mut [0])?;
        Ok(connection)
    };
    converse(connect, |stream| greet(server, stream)).into()
}

/// What the client makes of the server.
pub fn connect(client: &ClientTlsBuilder, server: ServerTlsBuilder) -> Result<Connection> {
    let [client, _] = handshake(client, &server.build().unwrap());
    client
}

/// Whom the server logs in with EXTERNAL.
pub fn log_in(client: &ClientTlsBuilder, server: &ServerTlsBuilder) -> Result<String> {
    let [_, server] = handshake(client, &server.clone().build().unwrap());
    external(&server?)
}

pub fn external(connection: &Connection) -> Result<String> {
    let server = saslkit::server("imap", "localhost").mechanisms("EXTERNAL");
    let mut session = server.build()?.session(connection, "EXTERNAL")?;
    let _success = session.start(Some(b""))?;
    Ok(session.properties().identity().unwrap().to_owned())
}

/// A client that resumes whenever it can, which ours never does.
pub struct Resumer(Arc<ClientConfig>);

impl Resumer {
    pub fn new(own: &Party, ca: &Party) -> Self {
        let mut config = (*own.presented(ca).build().unwrap().rustls_config()).clone();
        config.resumption = Resumption::default();
        Self(config.into())
    }

    /// Whether the session was resumed, and what the server made of it.
    pub fn dial<T: Send>(&self, serve: impl FnOnce(UnixStream) -> T + Send) -> (bool, T) {
        let connect = |mut stream| {
            let host = "localhost".try_into().unwrap();
            let mut tls = ClientConnection::new(Arc::clone(&self.0), host).unwrap();
            // Tickets arrive after the handshake, even if the server then hangs up.
            let _ = rustls::Stream::new(&mut tls, &mut stream).read_to_end(&mut Vec::new());
            tls.handshake_kind() == Some(HandshakeKind::Resumed)
        };
        converse(connect, serve)
    }

    pub fn connect(&self, server: &ServerTls, should_resume: bool) -> Result<Connection> {
        let (resumed, connection) = self.dial(|stream| greet(server, stream));
        assert_eq!(resumed, should_resume);
        connection
    }
}

#[track_caller]
pub fn assert_refused<T: Debug>(result: Result<T>, failure: HandshakeFailure, phrases: &[&str]) {
    let error = result.unwrap_err();
    assert_eq!(HandshakeFailure::of(&error), Some(failure), "{error}");
    assert_plain(&error.to_string(), phrases);
}

/// Checks that building fails, and blames `file`.
#[track_caller]
pub fn assert_unusable<T: Debug>(result: Result<T>, file: &Path, phrase: &str) {
    let error = result.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Config);
    assert_plain(&error.to_string(), &[file.to_str().unwrap(), phrase]);
}

#[track_caller]
fn assert_plain(text: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(text.contains(phrase), "no {phrase:?} in: {text}");
    }
    let words = text
        .split(' ')
        .filter(|word| !word.contains('/') && !word.contains("AltName"));
    for word in words {
        let is_camel_case =
            |pair: &[u8]| pair[0].is_ascii_lowercase() && pair[1].is_ascii_uppercase();
        assert!(
            !word.as_bytes().windows(2).any(is_camel_case),
            "Debug output in: {text}"
        );
    }
}
