//! Logs in to a PostgreSQL server with SCRAM-SHA-256, or inside TLS with SCRAM-SHA-256-PLUS.
//!
//! `PGPASSWORD=pencil cargo run --example postgres_client --features rustls HOST PORT USER [CA-FILE]`
//! uses TLS if it is given the file of the authority that signed the server's certificate.

use std::env;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::time::Duration;

use saslkit::tls::ClientTls;
use saslkit::{ChannelBinding, Client, Connection, Error, ErrorKind, Properties, Result};

const VERSION_3: [u8; 4] = [0, 3, 0, 0];
const SSL_REQUEST: [u8; 4] = 80_877_103_u32.to_be_bytes();
const MAX_MESSAGE_LEN: u32 = 64 * 1024;

// The kinds of the message `Authentication`.
const OK: u32 = 0;
const SASL: u32 = 10;
const SASL_CONTINUE: u32 = 11;
const SASL_FINAL: u32 = 12;

fn main() -> Result<()> {
    let usage = || {
        let text = "usage: PGPASSWORD=… postgres_client HOST PORT USER [CA-FILE]";
        Error::new(ErrorKind::Config, text)
    };
    let arguments: Vec<String> = env::args().skip(1).collect();
    let [host, port, user, rest @ ..] = &arguments[..] else {
        return Err(usage());
    };
    let port = port.parse().map_err(|_| usage())?;
    let password = env::var("PGPASSWORD").map_err(|_| usage())?;
    let login = connect(host, port, user, &password, rest.first().map(Path::new))?;
    println!("{user} logged in with {}", login.mechanism());
    Ok(())
}

/// Logs in to the database `postgres`, and leaves again.
pub(crate) fn connect(
    host: &str,
    port: u16,
    user: &str,
    password: &str,
    ca_file: Option<&Path>,
) -> Result<Properties> {
    let client = saslkit::client("postgres", host)
        .mechanisms("SCRAM-SHA-256-PLUS SCRAM-SHA-256")
        .password(password)
        .build()?;
    let mut stream = TcpStream::connect((host, port))?;
    stream.set_read_timeout(Some(Duration::from_secs(60)))?;
    let Some(ca_file) = ca_file else {
        return log_in(&mut stream, &client, Connection::cleartext(), user);
    };

    send(&mut stream, b"", &[&SSL_REQUEST])?;
    if take(&mut stream)? != *b"S" {
        return Err(Error::new(ErrorKind::Protocol, "the server has no TLS"));
    }
    let tls = ClientTls::builder(host).ca_file(ca_file).build()?;
    let (mut stream, connection) = tls.connect(stream)?;
    // PostgreSQL knows no other binding, and saslkit would prefer tls-exporter.
    let connection = connection.with_chosen_binding(ChannelBinding::TLS_SERVER_END_POINT);
    log_in(&mut stream, &client, connection, user)
}

fn log_in(
    stream: &mut (impl Read + Write),
    client: &Client,
    connection: Connection,
    user: &str,
) -> Result<Properties> {
    let connection = connection.with_user(user);
    let parameters = format!("user\0{user}\0database\0postgres\0\0");
    send(stream, b"", &[&VERSION_3, parameters.as_bytes()])?;

    let (SASL, offer) = read_authentication(stream)? else {
        let text = "the server does not ask for SCRAM, so it proves nothing";
        return Err(Error::new(ErrorKind::NoMechanism, text));
    };
    let mut session = client.session(&connection, String::from_utf8_lossy(&offer).split('\0'))?;
    let first = session.start()?.unwrap_or_default();
    let (mechanism, len) = (session.mechanism().as_bytes(), first.len() as u32);
    send(
        stream,
        b"p",
        &[mechanism, b"\0", &len.to_be_bytes(), &first],
    )?;

    let mut proof = None;
    loop {
        match read_authentication(stream)? {
            (SASL_CONTINUE, challenge) => send(stream, b"p", &[&session.step(&challenge)?])?,
            (SASL_FINAL, data) if proof.is_none() => proof = Some(data),
            (OK, _) => break,
            _ => return Err(Error::malformed("the server has left the SASL exchange")),
        }
    }
    // Never skip this: an OK without the server's proof may come from anyone.
    session.finish(proof.as_deref())?;
    send(stream, b"X", &[])?;
    Ok(session.properties().clone())
}

// The rest is just enough of PostgreSQL's protocol, which a real driver has already.

fn send(stream: &mut impl Write, tag: &[u8], parts: &[&[u8]]) -> Result<()> {
    let body = parts.concat();
    let len = (4 + body.len() as u32).to_be_bytes();
    stream.write_all(&[tag, &len, &body].concat())?;
    Ok(stream.flush()?)
}

/// The kind and the data of an `Authentication` message.
fn read_authentication(stream: &mut impl Read) -> Result<(u32, Vec<u8>)> {
    let [tag] = take(stream)?;
    let len @ 4..=MAX_MESSAGE_LEN = u32::from_be_bytes(take(stream)?) else {
        return Err(Error::malformed("a message is too short or too long"));
    };
    let mut body = vec![0; len as usize - 4];
    stream.read_exact(&mut body)?;
    match (tag, body.split_first_chunk()) {
        (b'R', Some((kind, data))) => Ok((u32::from_be_bytes(*kind), data.to_vec())),
        (b'E', _) => Err(server_error(&String::from_utf8_lossy(&body))),
        _ => Err(Error::malformed("the message is not about the login")),
    }
}

fn server_error(fields: &str) -> Error {
    let field = |tag| fields.split('\0').find_map(|field| field.strip_prefix(tag));
    let kind = match field('C') {
        Some("28P01") => ErrorKind::BadCredentials,
        _ => ErrorKind::Protocol,
    };
    Error::new(kind, field('M').unwrap_or("the server refused").to_owned())
}

fn take<const N: usize>(stream: &mut impl Read) -> Result<[u8; N]> {
    let mut array = [0; N];
    stream.read_exact(&mut array)?;
    Ok(array)
}
