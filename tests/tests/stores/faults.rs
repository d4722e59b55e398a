//! Hosts that hang.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use saslkit::store::Network;

/// Short enough to wait for, and long enough for a sound host on a loaded machine.
pub fn impatient() -> Network {
    let limit = Duration::from_secs(3);
    Network::new().connect_timeout(limit).query_timeout(limit)
}

/// Passes connections on to a port, and swallows all bytes while it is frozen.
pub struct Relay {
    pub port: u16,
    frozen: Arc<AtomicBool>,
    connections: Arc<AtomicUsize>,
}

impl Relay {
    pub fn to(target: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let this = Self {
            port: listener.local_addr().unwrap().port(),
            frozen: Arc::default(),
            connections: Arc::default(),
        };
        let (frozen, connections) = (Arc::clone(&this.frozen), Arc::clone(&this.connections));
        thread::spawn(move || {
            for near in listener.incoming().flatten() {
                connections.fetch_add(1, SeqCst);
                let far = TcpStream::connect(("127.0.0.1", target)).unwrap();
                forward(&near, &far, Arc::clone(&frozen));
                forward(&far, &near, Arc::clone(&frozen));
            }
        });
        this
    }

    pub fn freeze(&self, frozen: bool) {
        self.frozen.store(frozen, SeqCst);
    }

    pub fn connections(&self) -> usize {
        self.connections.load(SeqCst)
    }
}

fn forward(from: &TcpStream, to: &TcpStream, frozen: Arc<AtomicBool>) {
    let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
    thread::spawn(move || {
        let mut buffer = [0; 4096];
        while let Ok(count @ 1..) = from.read(&mut buffer) {
            if !frozen.load(SeqCst) && to.write_all(&buffer[..count]).is_err() {
                break;
            }
        }
        let _ = to.shutdown(Shutdown::Both);
    });
}
