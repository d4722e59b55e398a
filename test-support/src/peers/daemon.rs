//! A server process that never outlives the test.

use std::fs::{self, File, Permissions};
use std::net::{Ipv4Addr, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::Duration;

use tempfile::TempDir;

use super::port::free_port;
use super::program::{Run, is_root, poll};

const START_LIMIT: Duration = Duration::from_secs(120);
const ATTEMPTS: usize = 5;

/// Waits for the end of its input, then stops process group `$1` and removes folder `$2`.
///
/// The input ends when the test process does, however that happens, so this also covers guards
/// in statics, which are never dropped.
const WATCHDOG: &str = r#"
read -r _
kill -TERM "-$1"
tries=100
while [ $((tries -= 1)) -gt 0 ] && kill -0 "$1"; do sleep 0.05; done
kill -KILL "-$1"
rm -rf "$2"
"#;

/// A running server. It is stopped, and its folder removed, on drop or when the tests exit.
///
/// A drop during a panic prints the log. A guard in a static is not dropped: put [`Daemon::log`]
/// in the assertion's message.
pub struct Daemon {
    name: String,
    process: Child,
    watchdog: Child,
    site: Site,
}

impl Daemon {
    /// Starts a server and waits until it listens on every port and socket taken from the site.
    ///
    /// `prepare` fills a new folder. It returns the command, which must stay in the foreground,
    /// and any value that the caller wants back. It is called anew if a port was lost meanwhile.
    pub fn start<T>(name: &str, mut prepare: impl FnMut(&mut Site) -> (Command, T)) -> (Self, T) {
        for _ in 0..ATTEMPTS {
            let mut site = Site::new(name);
            let (command, value) = prepare(&mut site);
            let mut daemon = Self::spawn(name, command, site);
            if daemon.comes_up() {
                return (daemon, value);
            }
            let log = daemon.log().to_lowercase();
            let lost_port = log.contains("already in use") || log.contains("errno=98");
            assert!(lost_port, "{name} did not start");
        }
        panic!("{name} lost its port {ATTEMPTS} times");
    }

    /// The server's process ID.
    pub fn id(&self) -> u32 {
        self.process.id()
    }

    /// The server's folder.
    pub fn site(&self) -> &Site {
        &self.site
    }

    /// All that the server has written to its standard output and error.
    pub fn log(&self) -> String {
        let bytes = fs::read(self.site.log_file()).unwrap_or_default();
        String::from_utf8_lossy(&bytes).into_owned()
    }

    /// Waits for this text in the log, for a server that listens before it is ready.
    #[track_caller]
    pub fn wait_for_log(&self, text: &str) {
        let seen = poll(START_LIMIT, || self.log().contains(text).then_some(()));
        assert!(seen.is_some(), "no {text:?} in the log:\n{}", self.log());
    }

    fn spawn(name: &str, mut command: Command, site: Site) -> Self {
        let mut options = File::options();
        let log = options.create(true).append(true).open(site.log_file());
        let log = log.unwrap();
        let process = command
            .process_group(0)
            .stdin(Stdio::null())
            .stdout(log.try_clone().unwrap())
            .stderr(log)
            .spawn()
            .unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
        // In a group of its own too, to survive the Ctrl-C that ends the tests.
        let watchdog = Command::new("sh")
            .args(["-c", WATCHDOG, "watchdog", &process.id().to_string()])
            .arg(site.folder())
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        Self {
            name: name.to_owned(),
            process,
            watchdog,
            site,
        }
    }

    fn comes_up(&mut self) -> bool {
        let outcome = poll(START_LIMIT, || match self.process.try_wait().unwrap() {
            Some(_) => Some(false),
            None => self.site.is_listening().then_some(true),
        });
        outcome == Some(true)
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        if thread::panicking() {
            eprintln!("--- log of {}\n{}", self.name, self.log());
        }
        drop(self.watchdog.stdin.take());
        let _ = self.process.wait();
        let _ = self.watchdog.wait();
    }
}

/// A server's temporary folder, and the addresses that it is to listen on.
pub struct Site {
    folder: TempDir,
    ports: Vec<u16>,
    sockets: Vec<PathBuf>,
}

impl Site {
    fn new(name: &str) -> Self {
        let folder = TempDir::with_prefix(format!("saslkit-{name}-")).unwrap();
        // Servers that start as root read their files after they have become someone else.
        fs::set_permissions(&folder, Permissions::from_mode(0o755)).unwrap();
        Self {
            folder,
            ports: Vec::new(),
            sockets: Vec::new(),
        }
    }

    /// A free TCP port on 127.0.0.1, which the server must listen on.
    pub fn port(&mut self) -> u16 {
        let port = free_port();
        self.ports.push(port);
        port
    }

    /// The path of a Unix socket in the folder, which the server must listen on.
    pub fn socket(&mut self, name: &str) -> PathBuf {
        self.sockets.push(self.path(name));
        self.path(name)
    }

    /// The folder itself.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// A path in the folder.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder().join(name)
    }

    /// The file behind [`Daemon::log`], for a server that wants to append to a log by name.
    pub fn log_file(&self) -> PathBuf {
        self.path("output.log")
    }

    /// Writes a file that all can read, and any folders above it.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, contents).unwrap();
        fs::set_permissions(&path, Permissions::from_mode(0o644)).unwrap();
        path
    }

    /// Makes a folder, and any above it.
    pub fn create_dir(&self, name: &str) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(&path).unwrap();
        path
    }

    /// As root, hands a file or a tree to the account that the server runs under.
    pub fn give_to(&self, account: &str, name: &str) {
        if is_root() {
            let mut chown = Command::new("chown");
            chown.args(["-R", account]).arg(self.path(name));
            chown.run().expect_success();
        }
    }

    fn is_listening(&self) -> bool {
        let port_is_open = |&port: &u16| TcpStream::connect((Ipv4Addr::LOCALHOST, port)).is_ok();
        let socket_is_open = |path| UnixStream::connect(path).is_ok();
        self.ports.iter().all(port_is_open) && self.sockets.iter().all(socket_is_open)
    }
}
