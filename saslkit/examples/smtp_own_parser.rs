//! AUTH in an SMTP server that has its own parser and its own I/O. `smtp::greet` is the shorter
//! way for one that has not.
//!
//! ```text
//! cargo run -p saslkit --example smtp_own_parser --features smtp
//! gsasl --smtp --connect localhost:1587 -a ann -p pencil
//! ```

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use saslkit::prelude::*;
use saslkit::smtp::{self, ServerAction};
use saslkit::store::MemoryStore;
use saslkit::{Connection, Properties, Result, Server};

/// With TLS, this would come from `saslkit::tls`, and PLAIN would be on offer.
const CONNECTION: Connection = Connection::cleartext();

fn main() -> Result<()> {
    let users = MemoryStore::new().with_password("ann", "pencil")?;
    let server = saslkit::server("smtp", "localhost").store(users).build()?;

    let listener = TcpListener::bind("127.0.0.1:1587")?;
    println!("listening on smtp://{}", listener.local_addr()?);
    loop {
        let ((stream, peer), server) = (listener.accept()?, server.clone());
        std::thread::spawn(move || serve(&stream, &server).map_err(|e| eprintln!("{peer}: {e}")));
    }
}

fn serve(mut out: &TcpStream, server: &Server) -> io::Result<()> {
    out.set_read_timeout(Some(Duration::from_secs(300)))?;
    let mut input = BufReader::new(out);
    let mut login = None;
    write!(out, "220 localhost ESMTP\r\n")?;
    loop {
        let line = read_line(&mut input)?;
        let (verb, arguments) = line.split_once(' ').unwrap_or((line.trim_end(), ""));
        match &*verb.to_ascii_uppercase() {
            "EHLO" => {
                let mechanisms = server.mechanisms(&CONNECTION).join(" ");
                write!(out, "250-localhost\r\n250 AUTH {mechanisms}\r\n")?;
            }
            "AUTH" if login.is_some() => write!(out, "503 Already logged in\r\n")?,
            "AUTH" => login = auth(server, arguments, &mut input, out)?,
            "QUIT" => return write!(out, "221 Bye\r\n"),
            _ => write!(out, "502 This is where your server goes on\r\n")?,
        }
    }
}

fn auth(
    server: &Server,
    arguments: &str,
    input: &mut impl BufRead,
    mut out: impl Write,
) -> io::Result<Option<Properties>> {
    let mut exchange = smtp::server_exchange(server, &CONNECTION);
    let mut action = exchange.start(arguments.as_bytes());
    while let Ok(ServerAction::Challenge(challenge)) = &action {
        out.write_all(challenge)?;
        action = exchange.step(read_line(input)?.as_bytes());
    }
    match action {
        Ok(ServerAction::Success { reply, session, .. }) => {
            out.write_all(&reply)?;
            println!("{:?} logged in", session.properties().identity());
            Ok(Some(session.properties().clone()))
        }
        Ok(_) => Err(io::Error::other("an action that this server does not know")),
        Err(error) => {
            eprintln!("refused: {error}");
            out.write_all(&exchange.refusal(&error)).map(|()| None)
        }
    }
}

fn read_line(input: &mut impl BufRead) -> io::Result<String> {
    let mut line = String::new();
    input.take(12_288).read_line(&mut line)?;
    match line.ends_with('\n') {
        true => Ok(line),
        false => Err(io::Error::other("the line is cut short or too long")),
    }
}
