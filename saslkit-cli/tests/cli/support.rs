//! Running the program.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Seek, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

pub(crate) const PROGRAM: &str = env!("CARGO_BIN_EXE_saslkit");

/// A folder in which commands run. It starts with a file `users`, where ann's password is `pencil`.
pub(crate) struct Folder(TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder.write("users", "ann:{PLAIN}pencil\nzoé:{PLAIN}clé\n");
        folder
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

    /// Sends a signal, and returns the exit status.
    pub(crate) fn stop(&mut self, signal: &str) -> Option<i32> {
        let kill = format!("kill -{signal} {}", self.process.id());
        Command::new("sh").args(["-c", &kill]).status().unwrap();
        self.process.wait().unwrap().code()
    }
}

impl Drop for Serving {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
