//! One GET over HTTPS, with limits on its time and size.
//!
//! `ureq-proto` speaks HTTP, and saslkit's own TLS carries it, so that certificates and providers
//! follow the same rules here as everywhere else.

use std::fmt;
use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpStream, ToSocketAddrs};
use std::path::Path;
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use sasl_core::{Error, ErrorKind, Result};
use sasl_protocols::tls::ClientTls;
use ureq_proto::BodyMode;
use ureq_proto::client::state::{RecvBody, RecvResponse};
use ureq_proto::client::{Call, RecvResponseResult, SendRequestResult};
use ureq_proto::http::{Request, Response, StatusCode, Uri, header};

/// The most that an answer may have besides its body, in bytes: headers, and the chunks' framing.
const MAX_OVERHEAD: usize = 256 * 1024;
const BUFFER_LEN: usize = 16 * 1024;

#[derive(Debug)]
pub(crate) struct HttpsResource {
    url: Uri,
    host: String,
    tls: ClientTls,
    timeout: Duration,
}

impl HttpsResource {
    pub(crate) fn new(url: &str, ca_file: Option<&Path>, timeout: Duration) -> Result<Self> {
        // The address is not quoted, as it may hold a password.
        let invalid = |why| Error::new(ErrorKind::Config, format!("the keys' address {why}"));
        let url: Uri = url.trim().parse().map_err(|_| invalid("is no URL"))?;
        let authority = url.authority().ok_or_else(|| invalid("has no host"))?;
        if url.scheme_str() != Some("https") {
            return Err(invalid(
                "must start with https://, as whoever can alter the keys can log in as anyone",
            ));
        }
        if authority.as_str().contains('@') {
            return Err(invalid("has a user or a password, which is not supported"));
        }
        if authority.port().is_none() && authority.as_str() != authority.host() {
            return Err(invalid("has an invalid port"));
        }
        let host = authority.host().trim_matches(['[', ']']).to_owned();
        let tls = ClientTls::builder(&host);
        let tls = match ca_file {
            Some(file) => tls.ca_file(file),
            None => tls,
        };
        Ok(Self {
            url,
            host,
            tls: tls.build()?,
            timeout,
        })
    }

    /// The body of a `200 OK`, which may have up to `limit` bytes.
    pub(crate) fn get(&self, limit: usize) -> io::Result<Vec<u8>> {
        let deadline = Deadline(Instant::now() + self.timeout);
        let socket = self.connect(deadline)?;
        let (mut stream, _) = self.tls.connect(TimedSocket { socket, deadline })?;
        let call = self.send_request(&mut stream)?;
        let mut answer = Answer {
            stream,
            unread: Vec::new(),
            allowance: limit + MAX_OVERHEAD,
        };
        let call = answer.read_head(call)?;
        answer.read_body(call, limit)
    }

    fn connect(&self, deadline: Deadline) -> io::Result<TcpStream> {
        let addresses = self.resolve(deadline)?;
        let mut outcome = Err(io::Error::other("the host has no address"));
        for (tried, address) in addresses.iter().enumerate() {
            // An address that never answers must leave time for the others.
            let share = deadline.left()? / (addresses.len() - tried).min(2) as u32;
            outcome = TcpStream::connect_timeout(address, share);
            if outcome.is_ok() {
                break;
            }
        }
        outcome
    }

    /// The system's resolver takes no time limit, so it runs on a thread of its own.
    fn resolve(&self, deadline: Deadline) -> io::Result<Vec<SocketAddr>> {
        let target = (self.host.clone(), self.url.port_u16().unwrap_or(443));
        let (sender, receiver) = mpsc::channel();
        thread::Builder::new().spawn(move || sender.send(target.to_socket_addrs()))?;
        let addresses = receiver.recv_timeout(deadline.left()?);
        Ok(addresses.map_err(|_| timed_out())??.collect())
    }

    fn send_request(&self, stream: &mut impl Write) -> io::Result<Call<RecvResponse>> {
        let request = Request::get(&self.url)
            .header(header::ACCEPT, "application/jwk-set+json, application/json")
            .header(header::CONNECTION, "close")
            .header(header::USER_AGENT, "saslkit")
            .body(())
            .map_err(io::Error::other)?;
        let mut call = Call::new(request).map_err(io::Error::other)?.proceed();
        let mut buffer = vec![0; BUFFER_LEN];
        while !call.can_proceed() {
            let len = call.write(&mut buffer).map_err(io::Error::other)?;
            stream.write_all(&buffer[..len])?;
        }
        stream.flush()?;
        match call.proceed().map_err(io::Error::other)? {
            Some(SendRequestResult::RecvResponse(call)) => Ok(call),
            _ => Err(io::Error::other("the request could not be sent")),
        }
    }
}

impl fmt::Display for HttpsResource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.url.fmt(f)
    }
}

/// The server's answer, as it arrives.
struct Answer<S> {
    stream: S,
    unread: Vec<u8>,
    /// How many more bytes may arrive.
    allowance: usize,
}

impl<S: Read> Answer<S> {
    fn read_head(&mut self, mut call: Call<RecvResponse>) -> io::Result<Call<RecvBody>> {
        loop {
            let (used, head) = call.try_response(&self.unread, false).map_err(not_http)?;
            self.unread.drain(..used);
            match head {
                Some(head) => break check_status(&head)?,
                None if used == 0 && self.receive()? == 0 => return Err(cut_short()),
                None => {}
            }
        }
        match call.proceed() {
            Some(RecvResponseResult::RecvBody(call)) => Ok(call),
            _ => Err(io::Error::other("the answer is empty")),
        }
    }

    fn read_body(&mut self, mut call: Call<RecvBody>, limit: usize) -> io::Result<Vec<u8>> {
        let ends_at_close = call.body_mode() == BodyMode::CloseDelimited;
        let (mut body, mut buffer) = (Vec::new(), vec![0; BUFFER_LEN]);
        loop {
            let (used, len) = call.read(&self.unread, &mut buffer).map_err(not_http)?;
            self.unread.drain(..used);
            body.extend_from_slice(&buffer[..len]);
            if body.len() > limit {
                return Err(too_long());
            }
            if !ends_at_close && call.can_proceed() {
                return Ok(body);
            }
            if used == 0 && self.receive()? == 0 {
                return ends_at_close.then_some(body).ok_or_else(cut_short);
            }
        }
    }

    /// Reads some more, and says how much: 0 at the end.
    fn receive(&mut self) -> io::Result<usize> {
        let mut buffer = [0; BUFFER_LEN];
        let len = loop {
            match self.stream.read(&mut buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                // Many servers close without ending TLS. A key set that is cut short is no JSON.
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => break 0,
                result => break result?,
            }
        };
        self.allowance = self.allowance.checked_sub(len).ok_or_else(too_long)?;
        self.unread.extend_from_slice(&buffer[..len]);
        Ok(len)
    }
}

fn check_status(head: &Response<()>) -> io::Result<()> {
    let text = match (head.status(), head.headers().get(header::LOCATION)) {
        (StatusCode::OK, _) => return Ok(()),
        (status, Some(target)) if status.is_redirection() => {
            format!("the server redirects to {target:?}; name that address, if you trust it")
        }
        (status, _) => format!("the server answered {status}"),
    };
    Err(io::Error::other(text))
}

#[derive(Clone, Copy)]
struct Deadline(Instant);

impl Deadline {
    fn left(self) -> io::Result<Duration> {
        let left = self.0.saturating_duration_since(Instant::now());
        (!left.is_zero()).then_some(left).ok_or_else(timed_out)
    }
}

/// A socket on which all reads and writes together end by a deadline.
struct TimedSocket {
    socket: TcpStream,
    deadline: Deadline,
}

impl Read for TimedSocket {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.socket.set_read_timeout(Some(self.deadline.left()?))?;
        self.socket.read(buffer).map_err(name_timeout)
    }
}

impl Write for TimedSocket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.socket.set_write_timeout(Some(self.deadline.left()?))?;
        self.socket.write(bytes).map_err(name_timeout)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.socket.flush()
    }
}

/// Unix reports a socket's time-out as "would block".
fn name_timeout(error: io::Error) -> io::Error {
    match error.kind() {
        io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut => timed_out(),
        _ => error,
    }
}

fn timed_out() -> io::Error {
    io::Error::new(io::ErrorKind::TimedOut, "no answer came in time")
}

fn too_long() -> io::Error {
    io::Error::other("the answer is too long for a key set")
}

fn cut_short() -> io::Error {
    io::Error::other("the server closed the connection before its answer was complete")
}

fn not_http(cause: ureq_proto::Error) -> io::Error {
    io::Error::other(format!("the answer is not valid HTTP: {cause}"))
}
