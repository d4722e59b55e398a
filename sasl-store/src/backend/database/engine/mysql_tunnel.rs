//! saslkit's TLS for `mysql_async`, which takes neither a verifier nor a stream.
//!
//! The driver's own TLS is tried first. If that fails, as it does for a self-signed certificate
//! that calls itself a CA, the driver connects to a Unix socket of ours, and we carry its packets
//! to the server through [`ClientTls`]. That also explains a failure, which the driver can't.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use futures_util::future::try_join;
use mysql_async::{Conn, Opts, OptsBuilder};
use sasl_core::{Result, Secret};
use sasl_protocols::tls::{ClientTls, MaybeTls};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::{TcpStream, UnixListener, UnixStream};
use zeroize::Zeroizing;

use super::server::Connector;
use crate::backend::net::{Host, broken};

/// A client's first packet starts with its capabilities, and `CLIENT_SSL` is in their second byte.
const CLIENT_SSL: u8 = 0x08;
/// A request for TLS is that packet without the user's name and what follows it.
const SSL_REQUEST_LEN: usize = 32;
/// The longest packet of a login.
const MAX_PACKET: usize = 64 * 1024;

pub(super) fn connector(
    driver_tls: Option<Opts>,
    options: OptsBuilder,
    host: &Host,
    tls: &ClientTls,
) -> Connector<Conn> {
    let (host, tls) = (host.clone(), tls.clone());
    let is_needed = Arc::new(AtomicBool::new(false));
    Box::new(move || {
        let direct = driver_tls
            .clone()
            .filter(|_| !is_needed.load(Ordering::Relaxed));
        let (options, host, tls) = (options.clone(), host.clone(), tls.clone());
        let is_needed = Arc::clone(&is_needed);
        Box::pin(async move {
            if let Some(direct) = direct {
                match Conn::new(direct).await {
                    Err(error) if is_tls_failure(&error) => {}
                    outcome => return outcome.map_err(broken),
                }
            }
            let connection = connect(options, &host, &tls).await?;
            is_needed.store(true, Ordering::Relaxed);
            Ok(connection)
        })
    })
}

fn is_tls_failure(error: &mysql_async::Error) -> bool {
    use mysql_async::{Error, IoError};
    match error {
        Error::Io(IoError::Io(error)) => error.get_ref().is_some_and(|e| e.is::<rustls::Error>()),
        Error::Io(IoError::Tls(_)) => true,
        _ => false,
    }
}

async fn connect(options: OptsBuilder, host: &Host, tls: &ClientTls) -> Result<Conn> {
    let server = TcpStream::connect((host.name.as_str(), host.port)).await?;
    server.set_nodelay(true)?;
    socket2::SockRef::from(&server).set_keepalive(true)?;
    let path = SocketPath::new()?;
    let listener = UnixListener::bind(&path.0)?;
    let tunnel = async {
        let mut driver = accept_own(&listener).await?;
        let mut server = relay_login(&mut driver, server, tls).await?;
        tokio::spawn(async move { relay(&mut driver, &mut server).await });
        Ok(())
    };
    let driver = async {
        Conn::new(options.socket(Some(&path.0)))
            .await
            .map_err(broken)
    };
    Ok(try_join(tunnel, driver).await?.1)
}

/// Where the driver finds us. Linux has names that need no folder, which suits a chroot.
struct SocketPath(String);

impl SocketPath {
    fn new() -> Result<Self> {
        let name = format!("saslkit-{}", hex::encode(Secret::random(12)?.expose()));
        Ok(Self(match cfg!(target_os = "linux") {
            true => format!("\0{name}"),
            false => std::env::temp_dir().join(name).display().to_string(),
        }))
    }
}

impl Drop for SocketPath {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.0);
    }
}

/// Another process must not borrow our client certificate.
async fn accept_own(listener: &UnixListener) -> io::Result<UnixStream> {
    loop {
        let (stream, _) = listener.accept().await?;
        if stream.peer_cred()?.pid() == i32::try_from(std::process::id()).ok() {
            return Ok(stream);
        }
    }
}

/// The request for TLS takes a sequence number, so until the login ends the server counts one
/// ahead of the driver. Nothing but that request is sent before the server is verified.
async fn relay_login(
    driver: &mut UnixStream,
    mut server: TcpStream,
    tls: &ClientTls,
) -> Result<MaybeTls<TcpStream>> {
    let (_, greeting) = read_packet(&mut server).await?;
    write_packet(driver, 0, &greeting).await?;
    let (_, mut response) = read_packet(driver).await?;
    if response.len() < SSL_REQUEST_LEN {
        return Err(broken("the server's protocol is too old for TLS"));
    }
    response[1] |= CLIENT_SSL;
    write_packet(&mut server, 1, &response[..SSL_REQUEST_LEN]).await?;
    let (mut server, _) = tls.connect_async(server).await?;
    write_packet(&mut server, 2, &response).await?;
    loop {
        let (number, packet) = read_packet(&mut server).await?;
        write_packet(driver, number.wrapping_sub(1), &packet).await?;
        match packet[..] {
            // OK, or an error.
            [0x00 | 0xff, ..] => return Ok(server),
            // caching_sha2_password knows the password, and OK follows unasked.
            [0x01, 0x03] => {}
            _ => {
                let (number, packet) = read_packet(driver).await?;
                write_packet(&mut server, number.wrapping_add(1), &packet).await?;
            }
        }
    }
}

/// Ends when either side does, so that a server that hangs keeps nothing of ours open.
async fn relay(driver: &mut UnixStream, server: &mut MaybeTls<TcpStream>) {
    let (mut from_driver, mut to_driver) = driver.split();
    let (mut from_server, mut to_server) = tokio::io::split(server);
    let up = std::pin::pin!(tokio::io::copy(&mut from_driver, &mut to_server));
    let down = std::pin::pin!(tokio::io::copy(&mut from_server, &mut to_driver));
    futures_util::future::select(up, down).await;
}

/// Gives the sequence number and the payload.
async fn read_packet(from: &mut (impl AsyncRead + Unpin)) -> Result<(u8, Zeroizing<Vec<u8>>)> {
    let [low, middle, high, number] = from.read_u32().await?.to_be_bytes();
    let len = u32::from_le_bytes([low, middle, high, 0]) as usize;
    if len > MAX_PACKET {
        return Err(broken("it does not speak MySQL's protocol"));
    }
    let mut payload = Zeroizing::new(vec![0; len]);
    from.read_exact(&mut payload).await?;
    Ok((number, payload))
}

async fn write_packet(
    to: &mut (impl AsyncWrite + Unpin),
    number: u8,
    payload: &[u8],
) -> Result<()> {
    let [low, middle, high, _] = (payload.len() as u32).to_le_bytes();
    let packet = Zeroizing::new([&[low, middle, high, number], payload].concat());
    to.write_all(&packet).await?;
    Ok(to.flush().await?)
}
