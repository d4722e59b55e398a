//! Finding the peers' programs, and running them to the end.

use std::fs::File;
use std::io::{Read, Seek, Write};
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::process::{Command, ExitStatus};
use std::time::{Duration, Instant};
use std::{env, fmt, thread};

/// Where Debian keeps programs that are not on every user's `PATH`.
const EXTRA_FOLDERS: [&str; 3] = ["/usr/sbin", "/sbin", "/usr/lib/cyrus/bin"];
const TIME_LIMIT: Duration = Duration::from_secs(120);

/// A command for the program that [`find_program`] finds.
#[track_caller]
pub fn program(name: &str, package: &str) -> Command {
    Command::new(find_program(name, package))
}

/// Finds a program by name or absolute path, or panics naming the Debian package that has it.
#[track_caller]
pub fn find_program(name: &str, package: &str) -> PathBuf {
    let path = env::var_os("PATH").unwrap_or_default();
    let found = env::split_paths(&path)
        .chain(EXTRA_FOLDERS.map(PathBuf::from))
        .map(|folder| folder.join(name))
        .find(|file| file.is_file());
    match found {
        Some(file) => file,
        None => panic!("{name} is missing: install the package {package}, or run scripts/test"),
    }
}

/// Whether the tests run as root.
pub fn is_root() -> bool {
    tempfile::tempfile().unwrap().metadata().unwrap().uid() == 0
}

/// Runs a [`Command`] to its end. Panics if it overruns its time limit, two minutes by default.
pub trait Run {
    /// Runs with this standard input and time limit.
    fn run_within(&mut self, input: impl AsRef<[u8]>, limit: Duration) -> Output;

    /// Runs with this standard input.
    #[track_caller]
    fn run_with(&mut self, input: impl AsRef<[u8]>) -> Output {
        self.run_within(input, TIME_LIMIT)
    }

    /// Runs with empty standard input.
    #[track_caller]
    fn run(&mut self) -> Output {
        self.run_with("")
    }
}

impl Run for Command {
    #[track_caller]
    fn run_within(&mut self, input: impl AsRef<[u8]>, limit: Duration) -> Output {
        // Files, unlike pipes, never fill up, and a grandchild that keeps them open blocks nothing.
        let [mut stdin, stdout, stderr] = [(); 3].map(|()| tempfile::tempfile().unwrap());
        stdin.write_all(input.as_ref()).unwrap();
        stdin.rewind().unwrap();
        let mut child = self
            .stdin(stdin)
            .stdout(stdout.try_clone().unwrap())
            .stderr(stderr.try_clone().unwrap())
            .spawn()
            .unwrap_or_else(|error| panic!("cannot run {self:?}: {error}"));

        let ended = poll(limit, || child.try_wait().unwrap()).is_some();
        if !ended {
            child.kill().unwrap();
        }
        let output = Output {
            status: child.wait().unwrap(),
            stdout: text_of(stdout),
            stderr: text_of(stderr),
            command: format!("{self:?}"),
        };
        assert!(ended, "no end within {limit:?}: {output}");
        output
    }
}

/// What a program did. `Display` shows all of it, for an assertion's message.
#[derive(Debug)]
pub struct Output {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
    command: String,
}

impl Output {
    /// Whether the exit status is zero.
    pub fn success(&self) -> bool {
        self.status.success()
    }

    /// Whether either stream holds this text.
    pub fn contains(&self, text: &str) -> bool {
        self.stdout.contains(text) || self.stderr.contains(text)
    }

    /// Panics unless the exit status is zero.
    #[track_caller]
    pub fn expect_success(self) -> Self {
        assert!(self.success(), "{self}");
        self
    }
}

impl fmt::Display for Output {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\n{}", self.command, self.status)?;
        write!(f, "--- stdout\n{}--- stderr\n{}", self.stdout, self.stderr)
    }
}

/// Asks until there is an answer or the time is up.
pub(super) fn poll<T>(limit: Duration, mut ask: impl FnMut() -> Option<T>) -> Option<T> {
    let start = Instant::now();
    loop {
        let answer = ask();
        if answer.is_some() || start.elapsed() > limit {
            return answer;
        }
        thread::sleep(Duration::from_millis(10));
    }
}

fn text_of(mut file: File) -> String {
    let mut bytes = Vec::new();
    file.rewind().unwrap();
    file.read_to_end(&mut bytes).unwrap();
    String::from_utf8_lossy(&bytes).into_owned()
}
