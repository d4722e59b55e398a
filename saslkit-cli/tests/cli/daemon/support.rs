//! Running the daemon.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use saslkit_test_support::auth_sockets::{DovecotClient, ask_saslauthd};
use tempfile::NamedTempFile;

use crate::support::Folder;

pub(crate) const ANN_IS_IN: &str = "OK user=ann";
pub(crate) const FAIL: &str = "FAIL reason=Authentication failed";
pub(crate) const NO: &str = "NO authentication failed";

/// A folder that the daemon can still read when it has given up root.
pub(crate) fn open_folder() -> Folder {
    let folder = Folder::new();
    set_mode(&folder.path(""), 0o755);
    set_mode(&folder.path("users"), 0o644);
    folder
}

pub(crate) fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
}

/// Asks until there is an answer, for two minutes at most.
#[track_caller]
pub(crate) fn wait_for<T>(mut ask: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(answer) = ask() {
            return answer;
        }
        assert!(start.elapsed() < Duration::from_secs(120), "waited in vain");
        thread::sleep(Duration::from_millis(10));
    }
}

pub(crate) fn send_signal(name: &str, pid: u32) {
    let kill = format!("kill -{name} {pid}");
    Command::new("sh").args(["-c", &kill]).status().unwrap();
}

/// A daemon in the foreground, which is killed on drop. A drop during a panic prints its log.
pub(crate) struct Authd {
    process: Child,
    log: NamedTempFile,
    folder: PathBuf,
}

impl Authd {
    /// Runs `saslkit authd` with these flags, and the sockets `auth` and `mux` in the folder.
    pub(crate) fn start(folder: &Folder, flags: &str) -> Self {
        let arguments = format!("authd --dovecot auth --saslauthd mux {flags}");
        Self::spawn(folder, folder.command(&arguments)).ready()
    }

    /// Runs `saslkit saslauthd -d` with these flags, and its `mux` in the folder.
    #[cfg(feature = "peers")]
    pub(crate) fn start_as_saslauthd(folder: &Folder, flags: &str) -> Self {
        let mut command = folder.command(&format!("saslauthd -d {flags} -m"));
        command.arg(folder.path(""));
        Self::spawn(folder, command).ready()
    }

    pub(crate) fn spawn(folder: &Folder, mut command: Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        command.stdin(Stdio::null()).stderr(log.reopen().unwrap());
        Self {
            process: command.spawn().unwrap(),
            log,
            folder: folder.path(""),
        }
    }

    #[track_caller]
    pub(crate) fn ready(mut self) -> Self {
        wait_for(|| {
            assert_eq!(self.process.try_wait().unwrap(), None, "it did not start");
            self.log().lines().any(|line| line == "ready").then_some(())
        });
        self
    }

    pub(crate) fn pid(&self) -> u32 {
        self.process.id()
    }

    pub(crate) fn dovecot(&self) -> DovecotClient {
        DovecotClient::connect(self.folder.join("auth"))
    }

    /// Asks on the saslauthd socket, for the service `smtp`.
    pub(crate) fn ask(&self, name: &str, password: &str, realm: &str) -> String {
        ask_saslauthd(self.folder.join("mux"), &[name, password, "smtp", realm])
    }

    /// Checks that ann gets in on both sockets with her password, and with no other.
    #[track_caller]
    pub(crate) fn check_logins(&self) {
        let mut dovecot = self.dovecot();
        assert_eq!(dovecot.plain("ann", "crayon", ""), FAIL);
        assert_eq!(dovecot.plain("ann", "pencil", ""), ANN_IS_IN);
        assert_eq!(self.ask("ann", "crayon", ""), NO);
        assert_eq!(self.ask("ann", "pencil", ""), "OK");
    }

    pub(crate) fn log(&self) -> String {
        fs::read_to_string(&self.log).unwrap()
    }

    /// Waits for a line with this text, and gives it.
    #[track_caller]
    pub(crate) fn logs(&self, text: &str) -> String {
        wait_for(|| Some(self.log().lines().find(|line| line.contains(text))?.into()))
    }

    /// Where it listens for `dovecot` or `metrics`.
    pub(crate) fn address_of(&self, role: &str) -> String {
        let line = self.logs(&format!(" for {role}"));
        line.split(' ').nth(2).unwrap().into()
    }

    pub(crate) fn signal(&self, name: &str) {
        send_signal(name, self.pid());
    }

    /// Waits for the end, and gives the exit status.
    pub(crate) fn wait(&mut self) -> Option<i32> {
        wait_for(|| self.process.try_wait().unwrap()).code()
    }
}

impl Drop for Authd {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
        if thread::panicking() {
            eprintln!("--- log of the daemon\n{}", self.log());
        }
    }
}

/// Makes the file `sasldb`, where ann's password is `pencil` under the machine's name and `eraser`
/// in the realm `example.org`.
#[cfg(feature = "peers")]
pub(crate) fn create_sasldb(folder: &Folder) -> PathBuf {
    use saslkit_test_support::peers::{Run, program};

    let path = folder.path("sasldb");
    for (password, realm) in [("pencil", &[][..]), ("eraser", &["-u", "example.org"])] {
        let mut saslpasswd2 = program("saslpasswd2", "sasl2-bin");
        saslpasswd2.args(["-p", "-c", "-f"]).arg(&path);
        saslpasswd2.args(realm).arg("ann");
        saslpasswd2.run_with(password).expect_success();
    }
    path
}

/// Whether Cyrus SASL's `testsaslauthd` says that the password is right.
#[cfg(feature = "peers")]
pub(crate) fn testsaslauthd(socket: &Path, name: &str, password: &str, realm: &str) -> bool {
    use saslkit_test_support::peers::{Run, program};

    let mut command = program("testsaslauthd", "sasl2-bin");
    command.args(["-u", name, "-p", password, "-r", realm, "-f"]);
    let output = command.arg(socket).run();
    assert!(output.contains("OK") || output.contains("NO"), "{output}");
    output.success()
}
