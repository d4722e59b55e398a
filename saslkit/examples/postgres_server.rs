//! The login of a PostgreSQL server, as a proxy or a pooler needs it.
//!
//! PostgreSQL names the user in its start-up message, and leaves SCRAM's own name empty.
//!
//! `cargo run --example postgres_server 127.0.0.1:5433` accepts `ann` with the password `pencil`:
//! try `psql -h 127.0.0.1 -p 5433 -U ann -c 'SELECT current_user'`. With the feature `rustls`, a
//! certificate's file and its key's after the address turn on TLS and SCRAM-SHA-256-PLUS.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;
use std::{env, thread};

use saslkit::prelude::*;
use saslkit::store::{MemoryStore, Scheme, Secrets};
#[cfg(feature = "rustls")]
use saslkit::tls::ServerTls;
use saslkit::{Connection, Error, ErrorKind, Result, Server, ServerStep, User};

const VERSION_3: [u8; 4] = [0, 3, 0, 0];
const SSL_REQUEST: [u8; 4] = 80_877_103_u32.to_be_bytes();
const GSS_REQUEST: [u8; 4] = 80_877_104_u32.to_be_bytes();
const MAX_MESSAGE_LEN: u32 = 64 * 1024;

// The kinds of the message `Authentication`.
const OK: u32 = 0;
const SASL: u32 = 10;
const SASL_CONTINUE: u32 = 11;
const SASL_FINAL: u32 = 12;

fn main() -> Result<()> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let (address, tls_files) = arguments.split_first().ok_or_else(usage)?;
    let database = Database::new(tls_files)?;
    let listener = TcpListener::bind(address)?;
    println!("listening on {}", listener.local_addr()?);
    for stream in listener.incoming() {
        let (database, stream) = (database.clone(), stream?);
        thread::spawn(move || match database.serve(stream) {
            Ok(user) => println!("{user} has left"),
            Err(error) => println!("failed: {error}"),
        });
    }
    Ok(())
}

fn usage() -> Error {
    let text = "usage: postgres_server ADDRESS, and with the feature rustls [CERTIFICATE KEY]";
    Error::new(ErrorKind::Config, text)
}

#[derive(Clone)]
pub(crate) struct Database {
    server: Server,
    #[cfg(feature = "rustls")]
    tls: Option<ServerTls>,
}

impl Database {
    pub(crate) fn new(tls_files: &[String]) -> Result<Self> {
        // A real server stores these keys, as `pg_authid` does, and never the password.
        let ann = User::new("ann", None)?;
        let keys = Secrets::derive(&[Scheme::ScramSha256], &ann, &"pencil".into())?;
        let server = saslkit::server("postgres", "localhost")
            .store(MemoryStore::new().with_secrets("ann", keys)?)
            .mechanisms("SCRAM-SHA-256-PLUS SCRAM-SHA-256")
            .build()?;
        match tls_files {
            [] => Ok(Self {
                server,
                #[cfg(feature = "rustls")]
                tls: None,
            }),
            #[cfg(feature = "rustls")]
            [certificate, key] => {
                let tls = Some(ServerTls::builder(certificate, key).build()?);
                Ok(Self { server, tls })
            }
            _ => Err(usage()),
        }
    }

    /// Serves one client until it leaves, and says who it was.
    pub(crate) fn serve(&self, mut stream: TcpStream) -> Result<String> {
        stream.set_read_timeout(Some(Duration::from_secs(600)))?;
        // A client may ask for each kind of encryption before it starts up.
        for _ in 0..3 {
            let message = read_body(&mut stream)?;
            #[cfg(feature = "rustls")]
            if let Some(tls) = self.tls.as_ref().filter(|_| message == SSL_REQUEST) {
                stream.write_all(b"S")?;
                let (mut stream, connection) = tls.accept(stream)?;
                let startup = read_body(&mut stream)?;
                return self.start_up(&mut stream, connection, &startup);
            }
            if message != SSL_REQUEST && message != GSS_REQUEST {
                return self.start_up(&mut stream, Connection::cleartext(), &message);
            }
            stream.write_all(b"N")?;
        }
        Err(Error::malformed("the client does not start up"))
    }

    fn start_up(
        &self,
        stream: &mut (impl Read + Write),
        connection: Connection,
        startup: &[u8],
    ) -> Result<String> {
        let login = named_user(startup).and_then(|user| {
            let connection = connection.with_user(user).with_success_data();
            authenticate(stream, &self.server, &connection)
        });
        match login {
            Ok(user) => answer_queries(stream, &user).map(|()| user),
            Err(error) => {
                // The client learns only the kind of the error, never whether the user exists.
                let text = error.kind().peer_text();
                let fields = format!("SFATAL\0VFATAL\0C28P01\0M{text}\0\0");
                let _ = send(stream, b'E', &[fields.as_bytes()]);
                Err(error)
            }
        }
    }
}

/// Runs the SASL exchange, and gives the user who logged in.
fn authenticate(
    stream: &mut (impl Read + Write),
    server: &Server,
    connection: &Connection,
) -> Result<String> {
    let offer = server.mechanisms(connection).join("\0") + "\0\0";
    send(stream, b'R', &[&SASL.to_be_bytes(), offer.as_bytes()])?;

    let first = read_response(stream)?;
    let mut fields = first.splitn(2, |&byte| byte == 0);
    let mechanism = String::from_utf8_lossy(fields.next().unwrap_or_default());
    let initial_response = match fields.next().and_then(<[u8]>::split_first_chunk) {
        Some((len, data)) => (i32::from_be_bytes(*len) != -1).then_some(data),
        None => return Err(Error::malformed("the client's first response is cut short")),
    };

    let mut session = server.session(connection, &mechanism)?;
    let mut step = session.start(initial_response)?;
    while let ServerStep::Challenge(challenge) = &step {
        send(stream, b'R', &[&SASL_CONTINUE.to_be_bytes(), challenge])?;
        step = session.step(&read_response(stream)?)?;
    }
    if let Some(proof) = step.data() {
        send(stream, b'R', &[&SASL_FINAL.to_be_bytes(), proof])?;
    }
    send(stream, b'R', &[&OK.to_be_bytes()])?;
    Ok(session.properties().identity().unwrap_or_default().into())
}

// The rest is just enough of PostgreSQL's protocol, which a real server has already.

fn named_user(startup: &[u8]) -> Result<&str> {
    let parameters = startup.strip_prefix(&VERSION_3);
    let parameters = parameters.and_then(|bytes| str::from_utf8(bytes).ok());
    let parameters: Vec<_> = parameters.unwrap_or_default().split('\0').collect();
    let pair = parameters.chunks_exact(2).find(|pair| pair[0] == "user");
    pair.map(|pair| pair[1])
        .ok_or_else(|| Error::malformed("no start-up message of version 3.0 names a user"))
}

/// Answers every simple query with one row, which holds the user's name.
fn answer_queries(stream: &mut (impl Read + Write), user: &str) -> Result<()> {
    const TEXT_COLUMN: &[u8] = b"\0\0\0\0\0\0\0\0\0\x19\xff\xff\xff\xff\xff\xff\0\0";
    send(stream, b'S', &[b"server_version\0", b"15.0\0"])?;
    send(stream, b'S', &[b"client_encoding\0UTF8\0"])?;
    send(stream, b'Z', &[b"I"])?;
    while let (b'Q', _) = read_message(stream)? {
        let len = (user.len() as u32).to_be_bytes();
        send(stream, b'T', &[&[0, 1], b"current_user\0", TEXT_COLUMN])?;
        send(stream, b'D', &[&[0, 1], &len, user.as_bytes()])?;
        send(stream, b'C', &[b"SELECT 1\0"])?;
        send(stream, b'Z', &[b"I"])?;
    }
    Ok(())
}

fn send(stream: &mut impl Write, tag: u8, parts: &[&[u8]]) -> Result<()> {
    let body = parts.concat();
    let len = (4 + body.len() as u32).to_be_bytes();
    stream.write_all(&[&[tag], &len[..], &body].concat())?;
    Ok(stream.flush()?)
}

fn read_response(stream: &mut impl Read) -> Result<Vec<u8>> {
    match read_message(stream)? {
        (b'p', body) => Ok(body),
        _ => Err(Error::malformed("the message is no SASL response")),
    }
}

fn read_message(stream: &mut impl Read) -> Result<(u8, Vec<u8>)> {
    let mut tag = [0];
    stream.read_exact(&mut tag)?;
    Ok((tag[0], read_body(stream)?))
}

fn read_body(stream: &mut impl Read) -> Result<Vec<u8>> {
    let mut len = [0; 4];
    stream.read_exact(&mut len)?;
    let len @ 4..=MAX_MESSAGE_LEN = u32::from_be_bytes(len) else {
        return Err(Error::malformed("a message is too short or too long"));
    };
    let mut body = vec![0; len as usize - 4];
    stream.read_exact(&mut body)?;
    Ok(body)
}
