//! A /dev/log that only chosen programs see. It needs root.

use std::fs;
use std::net::Shutdown;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixDatagram;
use std::process::Command;
use std::sync::{Arc, Mutex};
use std::thread;

use tempfile::TempDir;

use super::unpacked::with_mounts;

const DEVICES: [&str; 2] = ["null", "urandom"];

/// Collects what programs send to syslog.
pub struct Syslog {
    dev: TempDir,
    socket: UnixDatagram,
    text: Arc<Mutex<String>>,
}

impl Syslog {
    /// Starts to listen.
    pub fn start() -> Self {
        let dev = TempDir::with_prefix("saslkit-dev-").unwrap();
        let socket = UnixDatagram::bind(dev.path().join("log")).unwrap();
        for (name, mode) in [("", 0o755), ("log", 0o666)] {
            fs::set_permissions(dev.path().join(name), PermissionsExt::from_mode(mode)).unwrap();
        }
        for name in DEVICES {
            fs::write(dev.path().join(name), "").unwrap();
        }
        let text = Arc::new(Mutex::new(String::new()));
        let (receiver, lines) = (socket.try_clone().unwrap(), Arc::clone(&text));
        thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(len @ 1..) = receiver.recv(&mut bytes) {
                let line = String::from_utf8_lossy(&bytes[..len]);
                lines.lock().unwrap().extend([&*line, "\n"]);
            }
        });
        Self { dev, socket, text }
    }

    /// Wraps a command so that its /dev has only this log, `null` and `urandom`.
    pub fn wrap(&self, command: &Command) -> Command {
        let dev = self.dev.path().to_str().unwrap();
        let [null, urandom] = DEVICES.map(|name| format!("{dev}/{name}"));
        let mounts: [&[&str]; 3] = [
            &["--bind", "/dev/null", &null],
            &["--bind", "/dev/urandom", &urandom],
            &["--rbind", dev, "/dev"],
        ];
        with_mounts(&mounts, command)
    }

    /// Each message so far, as it was sent, on a line of its own.
    pub fn text(&self) -> String {
        self.text.lock().unwrap().clone()
    }
}

impl Drop for Syslog {
    fn drop(&mut self) {
        // This ends the thread.
        let _ = self.socket.shutdown(Shutdown::Read);
    }
}
