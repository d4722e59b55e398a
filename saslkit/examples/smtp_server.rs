//! An SMTP server on the driver, as on port 25. Anyone may send mail to `localhost`, and a user who
//! has logged in may send it anywhere. The driver answers EHLO, STARTTLS and AUTH.
//!
//! ```text
//! cargo run -p saslkit --example smtp_server --features smtp,rustls -- 127.0.0.1:2525 [CERT.pem KEY.pem]
//! swaks --server 127.0.0.1:2525 --to bob@localhost
//! swaks --server 127.0.0.1:2525 --to bob@example.org --auth CRAM-MD5 --auth-user ann --auth-password pencil
//! ```

use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use saslkit::prelude::*;
use saslkit::store::MemoryStore;
use saslkit::tls::ServerTls;
use saslkit::{Connection, Result, Server, ServerDriver, ServerEvent, ServerOptions, smtp};

const MAX_MAIL_LEN: usize = 1_000_000;
const MAX_RECIPIENTS: usize = 100;

/// One mail transaction.
#[derive(Debug, Default)]
pub struct Mail {
    /// The name from EHLO, for the `Received` header.
    pub client: String,
    /// The account that has logged in, if any.
    pub account: Option<String>,
    /// The envelope's sender.
    pub sender: String,
    /// The envelope's recipients.
    pub recipients: Vec<String>,
    /// The header and the body.
    pub text: Vec<u8>,
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (address, options) = match &arguments[..] {
        [] => ("127.0.0.1:2525", options()),
        [address] => (&**address, options()),
        [address, certificate, key] => {
            let tls = ServerTls::builder(certificate, key).build()?;
            (&**address, options().starttls(tls))
        }
        _ => return Err("usage: smtp_server [ADDRESS [CERT.pem KEY.pem]]".into()),
    };
    let (server, listener) = (server()?, TcpListener::bind(address)?);
    println!("listening on smtp://{}", listener.local_addr()?);
    loop {
        let (stream, peer) = listener.accept()?;
        let (server, options) = (server.clone(), options.clone());
        std::thread::spawn(move || {
            let deliver = |mail: Mail| {
                let (to, len) = (&mail.recipients, mail.text.len());
                println!("{len} bytes for {to:?} from the account {:?}", mail.account);
            };
            if let Err(error) = serve(stream, &server, options, deliver) {
                eprintln!("{peer}: {error}");
            }
        });
    }
}

/// Knows the user `ann`, with the password `pencil`.
pub fn server() -> Result<Server> {
    let users = MemoryStore::new().with_password("ann", "pencil")?;
    saslkit::server("smtp", "localhost").store(users).build()
}

/// What the server says of itself.
pub fn options() -> ServerOptions {
    ServerOptions::new()
        .greeting("ESMTP example")
        .ehlo_keywords(["8BITMIME".into(), format!("SIZE {MAX_MAIL_LEN}")])
}

/// Serves one client until it leaves.
pub fn serve(
    stream: TcpStream,
    server: &Server,
    options: ServerOptions,
    mut deliver: impl FnMut(Mail),
) -> Result<()> {
    stream.set_read_timeout(Some(Duration::from_secs(60)))?;
    stream.set_write_timeout(Some(Duration::from_secs(60)))?;
    let addresses = (stream.local_addr()?, stream.peer_addr()?);
    let connection = Connection::cleartext().with_addresses(addresses.0, addresses.1);
    let mut driver = smtp::greet(stream, server, &options.connection(connection))?;

    let mut transaction = None;
    while let Some(event) = driver.next_event()? {
        if event != ServerEvent::Command {
            // What was said before a login, STARTTLS, EHLO or RSET must not count after it.
            transaction = None;
            continue;
        }
        let reply = answer(&mut driver, &mut transaction, &mut deliver)?;
        driver.set_in_transaction(transaction.is_some());
        driver.send(format!("{reply}\r\n"))?;
    }
    Ok(())
}

fn answer(
    driver: &mut ServerDriver<TcpStream>,
    transaction: &mut Option<Mail>,
    deliver: impl FnOnce(Mail),
) -> Result<&'static str> {
    let command = String::from_utf8_lossy(&driver.take_command()).into_owned();
    let verb = command.split([':', '\r', '\n']).next().unwrap_or_default();
    let address = command.split(['<', '>']).nth(1).map(str::to_owned);
    let account = driver.properties().and_then(|login| login.account());

    Ok(
        match (&*verb.to_ascii_uppercase(), address, &mut *transaction) {
            ("MAIL FROM" | "RCPT TO", None, _) => "501 5.5.4 The address goes in angle brackets",
            ("MAIL FROM", Some(sender), None) => {
                let Some(client) = driver.ehlo_name() else {
                    return Ok("503 5.5.1 Send EHLO first");
                };
                *transaction = Some(Mail {
                    client: client.to_owned(),
                    account: account.map(str::to_owned),
                    sender,
                    ..Mail::default()
                });
                "250 2.1.0 Go on"
            }
            ("RCPT TO", Some(recipient), Some(mail)) => {
                if account.is_none() && !recipient.to_ascii_lowercase().ends_with("@localhost") {
                    "550 5.7.1 Log in to send mail elsewhere"
                } else if mail.recipients.len() == MAX_RECIPIENTS {
                    "452 4.5.3 Too many recipients"
                } else {
                    mail.recipients.push(recipient);
                    "250 2.1.5 Go on"
                }
            }
            ("DATA", _, Some(mail)) if !mail.recipients.is_empty() => {
                driver.send("354 End with a line that has only a dot\r\n")?;
                match (read_text(driver)?, transaction.take()) {
                    (Some(text), Some(mail)) => {
                        deliver(Mail { text, ..mail });
                        "250 2.0.0 Queued"
                    }
                    _ => "552 5.3.4 The mail is too long",
                }
            }
            ("MAIL FROM" | "RCPT TO" | "DATA", ..) => "503 5.5.1 That command is out of order",
            _ => "502 5.5.1 Unknown command",
        },
    )
}

/// Reads up to the last dot. Gives `None` if the mail is too long to keep.
fn read_text(driver: &mut ServerDriver<TcpStream>) -> Result<Option<Vec<u8>>> {
    let (mut text, mut starts_line) = (Vec::new(), true);
    loop {
        let line = driver.receive()?;
        // Only CRLF ends a line. Otherwise a mail could end early, and smuggle in another.
        let line = match line.strip_prefix(b".").filter(|_| starts_line) {
            Some(b"\r\n") => return Ok((text.len() <= MAX_MAIL_LEN).then_some(text)),
            Some(unstuffed) => unstuffed,
            None => &line,
        };
        starts_line = line.ends_with(b"\r\n");
        if text.len() <= MAX_MAIL_LEN {
            text.extend(line);
        }
    }
}
