//! `saslkit demo`: real logins over loopback, with nothing to set up.

use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::thread;
use std::time::{Duration, Instant};

use saslkit::prelude::*;
use saslkit::store::{MemoryStore, Scheme, Secrets};
use saslkit::{ClientOptions, Connection, ErrorKind, PlaintextPolicy, Policy, Properties};
use saslkit::{ServerOptions, User, imap};

use crate::failure::{Failure, Outcome};
use crate::output;

const USER: &str = "ann";
const PASSWORD: &str = "correct horse";
/// Nothing leaves the machine, so PLAIN and LOGIN may do without TLS.
const POLICY: Policy = Policy::new().plaintext(PlaintextPolicy::Always);
const CONNECTION: Connection = Connection::cleartext();
const TIMEOUT: Duration = Duration::from_secs(30);

pub(crate) fn run() -> Outcome {
    let keys = Secrets::derive(
        Scheme::WITH_LEGACY,
        &User::new(USER, None)?,
        &PASSWORD.into(),
    )?;
    let server = saslkit::server("imap", "localhost")
        .store(MemoryStore::new().with_secrets(USER, keys)?)
        .policy(POLICY)
        .build()?;
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))
        .map_err(|error| Failure::new(format!("can't listen on loopback: {error}")))?;
    let address = listener.local_addr()?;
    let serving = server.clone();
    thread::Builder::new().spawn(move || {
        let options = ServerOptions::new().connection(CONNECTION.with_layer_support());
        for stream in listener.incoming().map_while(Result::ok) {
            // The client reports each failure.
            let _ = imap::accept(stream, &serving, &options).and_then(imap::Accepted::serve);
        }
    })?;

    output::line(format_args!(
        "An IMAP server on {address} has keys for the user {USER}, but not the password."
    ))?;
    output::line("")?;
    let offer = server.mechanisms(&CONNECTION).into_iter();
    let rows = offer.map(|mechanism| try_both(address, mechanism));
    let head = [
        "MECHANISM",
        "RIGHT PASSWORD",
        "WRONG ONE",
        "SERVER VERIFIED",
        "LAYER",
        "TIME",
    ];
    output::table(head, &rows.collect::<Outcome<Vec<_>>>()?)?;
    output::line("")?;
    Ok(output::line(
        "Next: saslkit login imaps://HOST --user NAME -v",
    )?)
}

fn try_both(address: SocketAddr, mechanism: &str) -> Outcome<[String; 6]> {
    let start = Instant::now();
    let properties = log_in(address, mechanism, PASSWORD)?;
    let time = start.elapsed();
    match log_in(address, mechanism, "a guess") {
        Err(error) if error.kind() == ErrorKind::BadCredentials => {}
        Err(error) => return Err(error.into()),
        Ok(_) => return Err(Failure::new(format!("{mechanism} took a wrong password"))),
    }
    Ok([
        mechanism.into(),
        "logged in".into(),
        "refused".into(),
        if properties.is_server_verified() {
            "yes"
        } else {
            "no"
        }
        .into(),
        match properties.ssf() {
            0 => "none".into(),
            ssf => format!("{ssf} bits"),
        },
        format!("{:.1} ms", time.as_secs_f64() * 1000.0),
    ])
}

fn log_in(address: SocketAddr, mechanism: &str, password: &str) -> saslkit::Result<Properties> {
    let client = saslkit::client("imap", "localhost")
        .mechanisms(mechanism)
        .user(USER)
        .password(password)
        .policy(POLICY)
        .build()?;
    let stream = TcpStream::connect(address)?;
    stream.set_read_timeout(Some(TIMEOUT))?;
    let options = ClientOptions::new().connection(CONNECTION.with_layer_support());
    let mut login = imap::connect(stream, &options)?.login(&client)?;
    login.noop()?;
    let properties = login.properties().clone();
    login.logout().map(|()| properties)
}
