//! Clients of Dovecot's auth socket and of saslauthd's, for any server of those.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use saslkit::{Client, Connection};

const TIME_LIMIT: Option<Duration> = Some(Duration::from_secs(120));

/// A mail server's connection to a Dovecot socket. It speaks version 1.0, as Postfix and Exim do.
pub struct DovecotClient {
    /// The names of the mechanisms on offer.
    pub mechanisms: Vec<String>,
    stream: BufReader<UnixStream>,
    last_id: u32,
}

impl DovecotClient {
    /// Connects, and reads the greeting.
    pub fn connect(socket: impl AsRef<Path>) -> Self {
        let mut this = Self {
            mechanisms: Vec::new(),
            stream: BufReader::new(connect(socket)),
            last_id: 0,
        };
        this.send(&format!("VERSION\t1\t0\nCPID\t{}", std::process::id()));
        loop {
            let line = this.receive().expect("the greeting has no end");
            match line.split('\t').collect::<Vec<_>>()[..] {
                ["MECH", name, ..] => this.mechanisms.push(name.into()),
                ["DONE"] => return this,
                _ => {}
            }
        }
    }

    /// Sends a line.
    pub fn send(&mut self, line: &str) {
        let line = format!("{line}\n");
        self.stream.get_mut().write_all(line.as_bytes()).unwrap();
    }

    /// The next line, or `None` if the server has closed the connection.
    pub fn receive(&mut self) -> Option<String> {
        let mut line = String::new();
        unless_closed(self.stream.read_line(&mut line))?;
        line.strip_suffix('\n').map(String::from)
    }

    /// Sends AUTH with these fields after the service, and gives the request's ID.
    pub fn begin(&mut self, mechanism: &str, fields: &str, response: Option<&[u8]>) -> u32 {
        self.last_id += 1;
        let mut line = format!("AUTH\t{}\t{mechanism}\tservice=smtp", self.last_id);
        line.extend(fields.split_whitespace().flat_map(|field| ["\t", field]));
        if let Some(response) = response {
            line += &format!("\tresp={}", BASE64_STANDARD.encode(response));
        }
        self.send(&line);
        self.last_id
    }

    /// Sends CONT.
    pub fn respond(&mut self, id: u32, response: &[u8]) {
        self.send(&format!("CONT\t{id}\t{}", BASE64_STANDARD.encode(response)));
    }

    /// Sends a name and a password by PLAIN, and gives the last line without its ID, such as
    /// `OK user=ann`, or `closed`.
    pub fn plain(&mut self, name: &str, password: &str, fields: &str) -> String {
        let message = format!("\0{name}\0{password}");
        let id = self.begin("PLAIN", fields, Some(message.as_bytes()));
        without_id(self.receive(), id)
    }

    /// Relays a client's whole exchange. The result is as for [`plain`](Self::plain).
    pub fn relay(&mut self, client: &Client, mechanism: &str, fields: &str) -> String {
        let mut session = client.session(&Connection::tls(), [mechanism]).unwrap();
        let id = self.begin(mechanism, fields, session.start().unwrap().as_deref());
        loop {
            let reply = without_id(self.receive(), id);
            let Some(challenge) = reply.strip_prefix("CONT ") else {
                if reply.starts_with("OK") {
                    session.finish(None).unwrap();
                }
                return reply;
            };
            let response = session.step(&BASE64_STANDARD.decode(challenge).unwrap());
            self.respond(id, &response.unwrap());
        }
    }
}

fn without_id(line: Option<String>, id: u32) -> String {
    let Some(line) = line else {
        return "closed".into();
    };
    let mut fields: Vec<_> = line.split('\t').collect();
    assert_eq!(fields.remove(1).parse(), Ok(id), "{line}");
    fields.join(" ")
}

/// A request to saslauthd: the name, the password, the service, the realm and perhaps an address.
pub fn saslauthd_request(fields: &[&str]) -> Vec<u8> {
    let encode = |field: &&str| [&(field.len() as u16).to_be_bytes(), field.as_bytes()].concat();
    fields.iter().flat_map(encode).collect()
}

/// Sends a request on a new connection, and gives its [reply](saslauthd_reply).
pub fn ask_saslauthd(socket: impl AsRef<Path>, fields: &[&str]) -> String {
    let mut stream = connect(socket);
    stream.write_all(&saslauthd_request(fields)).unwrap();
    saslauthd_reply(&mut stream)
}

/// The reply's text, or `closed`.
pub fn saslauthd_reply(stream: &mut UnixStream) -> String {
    let mut len = [0; 2];
    if unless_closed(stream.read_exact(&mut len)).is_none() {
        return "closed".into();
    }
    let mut text = vec![0; u16::from_be_bytes(len).into()];
    stream.read_exact(&mut text).unwrap();
    String::from_utf8(text).unwrap()
}

/// A connection whose reads fail after two minutes.
pub fn connect(socket: impl AsRef<Path>) -> UnixStream {
    let stream = UnixStream::connect(socket).unwrap();
    stream.set_read_timeout(TIME_LIMIT).unwrap();
    stream
}

fn unless_closed<T>(result: io::Result<T>) -> Option<T> {
    use io::ErrorKind::{ConnectionReset, UnexpectedEof};
    match result {
        Err(error) if matches!(error.kind(), ConnectionReset | UnexpectedEof) => None,
        result => Some(result.unwrap()),
    }
}
