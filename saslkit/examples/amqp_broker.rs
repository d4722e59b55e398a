//! The SASL negotiation of an AMQP 1.0 broker (OASIS AMQP 1.0, part 5.3).
//!
//! saslkit knows nothing of AMQP. A protocol only has to carry four things: the offer, the
//! client's choice, challenges and responses, and the outcome.
//!
//! `cargo run --example amqp_broker` accepts `ann` with the password `sesame` on port 5672.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use saslkit::prelude::*;
use saslkit::store::MemoryStore;
use saslkit::{Connection, Error, ErrorKind, Properties, Result, Server, ServerStep};

const HEADER: [u8; 8] = *b"AMQP\x03\x01\x00\x00";
const MECHANISMS: u8 = 0x40;
const INIT: u8 = 0x41;
const CHALLENGE: u8 = 0x42;
const RESPONSE: u8 = 0x43;
const OUTCOME: u8 = 0x44;

fn main() -> Result<()> {
    let users = MemoryStore::new().with_password("ann", "sesame")?;
    let server = saslkit::server("amqp", "localhost").store(users).build()?;
    for stream in TcpListener::bind("127.0.0.1:5672")?.incoming() {
        match negotiate(&mut stream?, &server) {
            Ok(login) => println!("welcome: {login:?}"),
            Err(error) => println!("refused: {error}"),
        }
    }
    Ok(())
}

/// Runs the SASL phase. A broker would go on to the AMQP header.
pub(crate) fn negotiate(stream: &mut TcpStream, server: &Server) -> Result<Properties> {
    stream.set_read_timeout(Some(Duration::from_secs(30)))?;
    stream.write_all(&HEADER)?;
    if take(stream)? != HEADER {
        return Err(Error::malformed("the client did not ask for SASL"));
    }
    authenticate(stream, server).inspect_err(|error| {
        let (auth, sys_temp) = (1, 4);
        let code = if error.kind() == ErrorKind::Temporary {
            sys_temp
        } else {
            auth
        };
        let _ = send(stream, OUTCOME, &[ubyte(code)]);
    })
}

fn authenticate(stream: &mut TcpStream, server: &Server) -> Result<Properties> {
    // This broker listens on loopback. On a network, say `Connection::cleartext()` or `tls()`.
    let connection = Connection::local().with_success_data();
    send(
        stream,
        MECHANISMS,
        &[symbols(&server.mechanisms(&connection))],
    )?;

    let [mechanism, initial_response] = receive(stream, INIT)?;
    let mechanism = String::from_utf8_lossy(mechanism.as_deref().unwrap_or_default());
    let mut session = server.session(&connection, &mechanism)?;
    // Some clients send an empty field where a server-first mechanism has no initial response.
    let initial_response =
        initial_response.filter(|data| session.is_client_first() || !data.is_empty());

    let mut step = session.start(initial_response.as_deref())?;
    while let ServerStep::Challenge(challenge) = &step {
        send(stream, CHALLENGE, &[binary(Some(challenge))])?;
        let [response] = receive(stream, RESPONSE)?;
        step = session.step(&response.unwrap_or_default())?;
    }
    send(stream, OUTCOME, &[ubyte(0), binary(step.data())])?;
    Ok(session.properties().clone())
}

// The rest is just enough of AMQP's encoding (part 1.6), which a real broker has already.

fn send(stream: &mut TcpStream, performative: u8, fields: &[Vec<u8>]) -> Result<()> {
    let list = sized(&[&be32(fields.len()), &fields.concat()[..]].concat());
    let rest = [&[2, 1, 0, 0, 0x00, 0x53, performative, 0xd0], &list[..]].concat();
    Ok(stream.write_all(&[&be32(4 + rest.len()), &rest[..]].concat())?)
}

fn ubyte(value: u8) -> Vec<u8> {
    vec![0x50, value]
}

fn binary(data: Option<&[u8]>) -> Vec<u8> {
    data.map_or(vec![0x40], |data| [vec![0xb0], sized(data)].concat())
}

fn symbols(names: &[&str]) -> Vec<u8> {
    let mut array = [&be32(names.len())[..], &[0xb3]].concat();
    array.extend(names.iter().flat_map(|name| sized(name.as_bytes())));
    [vec![0xf0], sized(&array)].concat()
}

fn sized(data: &[u8]) -> Vec<u8> {
    [&be32(data.len()), data].concat()
}

fn be32(number: usize) -> [u8; 4] {
    (number as u32).to_be_bytes()
}

/// Reads a frame, and gives the first `N` fields of its list.
fn receive<const N: usize>(
    stream: &mut TcpStream,
    performative: u8,
) -> Result<[Option<Vec<u8>>; N]> {
    let size = u32::from_be_bytes(take(stream)?);
    if !(12..=1 << 17).contains(&size) {
        return Err(Error::malformed("the frame is too short or too long"));
    }
    let frame = &mut &bytes(stream, size - 4)?[..];
    let count = match take(frame)? {
        [2, 1, _, _, 0x00, 0x53, code, 0xc0] if code == performative => take::<2>(frame)?[1].into(),
        [2, 1, _, _, 0x00, 0x53, code, 0xd0] if code == performative => {
            u64::from_be_bytes(take(frame)?) as u32
        }
        _ => return Err(Error::malformed("the frame is not the one expected")),
    };
    let mut fields = [const { None }; N];
    for field in fields.iter_mut().take(count as usize) {
        let len = match take(frame)? {
            [0x40] => continue,
            [0xa0 | 0xa3] => u8::from_be_bytes(take(frame)?).into(),
            [0xb0 | 0xb3] => u32::from_be_bytes(take(frame)?),
            _ => return Err(Error::malformed("a field is not null, binary or a symbol")),
        };
        *field = Some(bytes(frame, len.min(size))?);
    }
    Ok(fields)
}

fn take<const N: usize>(source: &mut impl Read) -> Result<[u8; N]> {
    let mut array = [0; N];
    source.read_exact(&mut array)?;
    Ok(array)
}

fn bytes(source: &mut impl Read, len: u32) -> Result<Vec<u8>> {
    let mut data = vec![0; len as usize];
    source.read_exact(&mut data)?;
    Ok(data)
}
