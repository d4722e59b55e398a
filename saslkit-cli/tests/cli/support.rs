//! Running the program.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use saslkit_test_support::pki::Ca;
use serde_json::Value;
use tempfile::TempDir;

pub(crate) const PROGRAM: &str = env!("CARGO_BIN_EXE_saslkit");
/// The flags of a server in a folder from [`Folder::with_certificates`].
pub(crate) const SERVER_TLS: &str = "--cert server.pem --key server.key";

/// A folder in which commands run. It starts with a file `users`, where ann's password is `pencil`.
pub(crate) struct Folder(TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder.write("users", "ann:{PLAIN}pencil\nzoé:{PLAIN}clé\n");
        folder
    }

    /// Also has `ca.pem`, and a `.pem` and a `.key` for `server` and for `ann`.
    pub(crate) fn with_certificates() -> Self {
        let (folder, ca) = (Self::new(), Ca::new());
        folder.copy("ca.pem", ca.file());
        for (name, certificate) in [
            ("server", ca.server()),
            ("ann", ca.client(&[("CN", "ann")])),
        ] {
            folder.copy(&format!("{name}.pem"), certificate.file());
            folder.copy(&format!("{name}.key"), certificate.key_file());
        }
        folder
    }

    pub(crate) fn names_starting(&self, start: &str) -> Vec<String> {
        let entries = fs::read_dir(&self.0).unwrap();
        let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
        names.filter(|name| name.starts_with(start)).collect()
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub(crate) fn copy(&self, name: &str, from: &Path) {
        fs::copy(from, self.path(name)).unwrap();
    }

    /// The program, with arguments that have spaces between them.
    pub(crate) fn command(&self, arguments: &str) -> Command {
        self.prepare(Command::new(PROGRAM), arguments)
    }

    pub(crate) fn prepare(&self, mut command: Command, arguments: &str) -> Command {
        command
            .args(arguments.split_whitespace())
            .current_dir(&self.0);
        command.env("SASLKIT_DB", "default.db");
        command.env("SASL_CONF_PATH", ".");
        command
    }

    #[cfg(feature = "peers")]
    #[track_caller]
    pub(crate) fn openssl(&self, arguments: &str) {
        let openssl = saslkit_test_support::peers::program("openssl", "openssl");
        run(self.prepare(openssl, arguments), "").exits(0);
    }

    pub(crate) fn run(&self, arguments: &str) -> Ran {
        self.feed(arguments, "")
    }

    pub(crate) fn feed(&self, arguments: &str, input: impl AsRef<[u8]>) -> Ran {
        run(self.command(arguments), input)
    }

    /// Logs in as ann, for JSON.
    pub(crate) fn login(&self, url: &str, password: impl AsRef<[u8]>, flags: &str) -> Ran {
        self.feed(
            &format!("login {url} --user ann --password-stdin --json {flags}"),
            password,
        )
    }

    /// Checks that ann gets in with her password and with no other, and returns the login's JSON.
    #[track_caller]
    pub(crate) fn check_login(&self, url: &str, flags: &str) -> Value {
        let wrong = self.login(url, "crayon", flags).exits(1).json();
        let right = self.login(url, "pencil", flags).exits(0).json();
        assert_eq!([&right["success"], &wrong["success"]], [true, false]);
        assert_eq!(wrong["mechanism"], right["mechanism"]);
        assert!(wrong["authcid"].is_null());
        right
    }

    pub(crate) fn serve(&self, arguments: &str) -> Serving {
        Serving::start(self.command(&format!("serve {arguments}")))
    }
}

pub(crate) fn input_file(input: impl AsRef<[u8]>) -> File {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(input.as_ref()).unwrap();
    file.rewind().unwrap();
    file
}

pub(crate) fn run(mut command: Command, input: impl AsRef<[u8]>) -> Ran {
    let output = command.stdin(input_file(input)).output().unwrap();
    Ran {
        command: format!("{command:?}"),
        status: output.status.code(),
        stdout: String::from_utf8_lossy(&output.stdout).into(),
        stderr: String::from_utf8_lossy(&output.stderr).into(),
    }
}

#[derive(Debug)]
pub(crate) struct Ran {
    command: String,
    pub(crate) status: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Ran {
    #[track_caller]
    pub(crate) fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{self:#?}");
        self
    }

    #[track_caller]
    pub(crate) fn prints(self, text: &str) -> Self {
        assert!(self.stdout.contains(text), "no {text:?} from {self:#?}");
        self
    }

    /// Checks a failure, whose message must not speak of the library's API.
    #[track_caller]
    pub(crate) fn fails(self, status: i32, text: &str) -> Self {
        assert!(self.stderr.contains(text), "no {text:?} from {self:#?}");
        assert!(!self.stderr.contains("::"), "{self:#?}");
        self.exits(status)
    }

    #[track_caller]
    pub(crate) fn lacks(self, text: &str) -> Self {
        assert!(!self.stderr.contains(text), "{text:?} from {self:#?}");
        self
    }

    #[track_caller]
    pub(crate) fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).expect(&self.command)
    }
}

/// A running `saslkit serve`, which is killed on drop.
pub(crate) struct Serving {
    process: Child,
    log: tempfile::NamedTempFile,
    pub(crate) url: String,
}

impl Serving {
    pub(crate) fn start(mut command: Command) -> Self {
        let log = tempfile::NamedTempFile::new().unwrap();
        command.stdout(Stdio::piped()).stderr(log.reopen().unwrap());
        let (process, url) = (command.spawn().unwrap(), String::new());
        let mut this = Self { process, log, url };
        let mut line = String::new();
        BufReader::new(this.process.stdout.take().unwrap())
            .read_line(&mut line)
            .unwrap();
        match line.trim_end().strip_prefix("listening on ") {
            Some(url) => this.url = url.into(),
            None => panic!("{command:?} printed {line:?}\n{}", this.log()),
        }
        this
    }

    /// `127.0.0.1:PORT`
    pub(crate) fn address(&self) -> &str {
        self.url.split_once("://").unwrap().1
    }

    pub(crate) fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    #[track_caller]
    pub(crate) fn wait_for_log(&self, text: &str) {
        self.wait_for_log_after(0, text);
    }

    /// Sends SIGHUP, and waits for a new line with this text.
    #[track_caller]
    pub(crate) fn reload(&self, text: &str) {
        let seen = self.log().len();
        self.signal("HUP");
        self.wait_for_log_after(seen, text);
    }

    /// Sends a signal, and returns the exit status.
    pub(crate) fn stop(&mut self, signal: &str) -> Option<i32> {
        self.signal(signal);
        self.process.wait().unwrap().code()
    }

    fn signal(&self, signal: &str) {
        let kill = format!("kill -{signal} {}", self.process.id());
        Command::new("sh").args(["-c", &kill]).status().unwrap();
    }

    #[track_caller]
    fn wait_for_log_after(&self, seen: usize, text: &str) {
        let start = Instant::now();
        while !self.log()[seen..].contains(text) {
            let is_late = start.elapsed() > Duration::from_secs(60);
            assert!(!is_late, "no {text:?} in the log:\n{}", self.log());
            thread::sleep(Duration::from_millis(10));
        }
    }
}

impl Drop for Serving {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
