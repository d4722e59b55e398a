//! One request and its reply on a Unix socket, within a time limit.

use std::io::{self, Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::time::{Duration, Instant};

use sasl_core::task::unblock;
use sasl_core::{Error, ErrorKind, Message, Result};
use socket2::{Domain, SockAddr, Socket, Type};

/// Sends a request to the `daemon` at `path`, and has `is_yes` read the reply.
pub(super) async fn ask(
    daemon: &'static str,
    path: &Path,
    limit: Duration,
    request: Message,
    is_yes: fn(&mut dyn Read) -> io::Result<bool>,
) -> Result<bool> {
    let (path, deadline) = (path.to_owned(), Deadline(Instant::now(), limit));
    unblock(move || {
        let answer = send(&path, &request, deadline).and_then(|mut reply| is_yes(&mut reply));
        answer.map_err(|cause| {
            let text = format!("can't ask {daemon} at {}", path.display());
            let error = Error::new(ErrorKind::Temporary, text);
            match cause.kind() {
                io::ErrorKind::WouldBlock => error.with_cause(format!("no answer in {limit:?}")),
                io::ErrorKind::UnexpectedEof => {
                    error.with_cause("it hung up before the end of its reply")
                }
                _ => error.with_cause(cause),
            }
        })
    })
    .await
}

/// A start, and how long may pass.
#[derive(Clone, Copy)]
struct Deadline(Instant, Duration);

impl Deadline {
    fn time_left(self) -> io::Result<Option<Duration>> {
        match self.1.saturating_sub(self.0.elapsed()) {
            left if left < Duration::from_millis(1) => Err(io::ErrorKind::WouldBlock.into()),
            left => Ok(Some(left)),
        }
    }
}

struct Reply(UnixStream, Deadline);

impl Read for Reply {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.set_read_timeout(self.1.time_left()?)?;
        self.0.read(buffer)
    }
}

fn send(path: &Path, request: &[u8], deadline: Deadline) -> io::Result<Reply> {
    // Connecting waits while the daemon's queue is full, and the standard library can't limit that.
    let socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
    socket.set_write_timeout(deadline.time_left()?)?;
    socket.connect(&SockAddr::unix(path)?)?;
    let mut stream = UnixStream::from(OwnedFd::from(socket));
    stream.write_all(request)?;
    Ok(Reply(stream, deadline))
}
