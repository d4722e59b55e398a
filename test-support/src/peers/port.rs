//! Loopback ports for programs that cannot be handed an open socket.

use std::net::{Ipv4Addr, TcpListener};
use std::ops::Range;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};

/// Below the kernel's ephemeral range, so that no `connect` or bind to port 0 takes one meanwhile.
const PORTS: Range<u16> = 20_000..32_000;

/// A free TCP port on 127.0.0.1, which no other test is given while this process lives.
pub fn free_port() -> u16 {
    let offset = std::process::id() as usize % PORTS.len();
    let mut candidates = PORTS.cycle().skip(offset).take(PORTS.len());
    candidates
        .find(|&port| claim(port) && TcpListener::bind((Ipv4Addr::LOCALHOST, port)).is_ok())
        .expect("no loopback port is free")
}

/// An abstract socket name is a lock between processes that the kernel frees at exit.
fn claim(port: u16) -> bool {
    let name = SocketAddr::from_abstract_name(format!("saslkit-tests-port-{port}")).unwrap();
    UnixDatagram::bind_addr(&name).map(std::mem::forget).is_ok()
}
