//! Copying between `ldap3`'s socket and a stream that has TLS or a security layer.

use std::future::pending;
use std::io;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, Interest, split};
use tokio::net::UnixStream;
use tokio::net::unix::{ReadHalf, WriteHalf};
use tokio::time::{sleep, timeout};
use zeroize::Zeroizing;

/// As much as one TLS record holds.
const BUFFER_LEN: usize = 16 * 1024;
/// How long the server has to take the last bytes, once nobody waits for its answer.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);
/// How often a write that is stuck looks whether `ldap3` is still there.
const CHECK_INTERVAL: Duration = Duration::from_millis(250);

/// Copies both ways until either side ends, and then closes both.
pub(super) async fn run(
    server: impl AsyncRead + AsyncWrite,
    mut library: UnixStream,
    write_timeout: Duration,
) -> io::Result<()> {
    let (mut from_server, mut to_server) = split(server);
    let (from_library, to_library) = library.split();
    let outcome = tokio::select! {
        outcome = copy_requests(from_library, &mut to_server, write_timeout) => outcome,
        outcome = copy_responses(&mut from_server, to_library) => outcome,
    };
    drop(library);
    // This sends TLS's close_notify. The server may be gone already, which is no failure.
    let _ = timeout(CLOSE_TIMEOUT, to_server.shutdown()).await;
    outcome
}

async fn copy_requests(
    mut library: ReadHalf<'_>,
    server: &mut (impl AsyncWrite + Unpin),
    write_timeout: Duration,
) -> io::Result<()> {
    let mut buffer = Zeroizing::new(vec![0; BUFFER_LEN]);
    // A socket that is closed with responses unread gives an error in place of its end.
    while let Ok(len @ 1..) = library.read(&mut buffer).await {
        let write = async {
            server.write_all(&buffer[..len]).await?;
            server.flush().await
        };
        tokio::select! {
            biased;
            outcome = timeout(write_timeout, write) => outcome.map_err(|_| not_reading())??,
            () = given_up(&library) => return Err(not_reading()),
        }
    }
    Ok(())
}

async fn copy_responses(
    server: &mut (impl AsyncRead + Unpin),
    mut library: WriteHalf<'_>,
) -> io::Result<()> {
    let mut buffer = Zeroizing::new(vec![0; BUFFER_LEN]);
    while let len @ 1.. = server.read(&mut buffer).await? {
        if library.write_all(&buffer[..len]).await.is_err() {
            // `ldap3` has gone. The other direction still has its last requests to send.
            pending::<()>().await;
        }
    }
    Ok(())
}

/// Ends a little after `ldap3` has closed its socket. Unread requests keep the socket readable, so
/// there is no event to wait for.
async fn given_up(library: &ReadHalf<'_>) {
    while (library.ready(Interest::READABLE).await).is_ok_and(|ready| !ready.is_read_closed()) {
        sleep(CHECK_INTERVAL).await;
    }
    sleep(CLOSE_TIMEOUT).await;
}

fn not_reading() -> io::Error {
    io::Error::new(io::ErrorKind::TimedOut, "the server has stopped reading")
}
