//! An /etc with accounts and PAM files of a test's own, which only chosen programs see.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::fs::chown;
use std::path::PathBuf;
use std::process::Command;
use std::time::{SystemTime, UNIX_EPOCH};

use saslkit_test_support::peers::{Run, program, with_mounts};

use super::comparison::Comparison;
use super::support::{Authd, open_folder, set_mode};
use crate::support::Folder;

pub(crate) const NOBODY: u32 = 65534;
pub(crate) const SHADOW_GROUP: u32 = 42;
/// The fields after the hash, for an account and a password that never expire.
pub(crate) const NO_EXPIRY: &str = "19000:0:99999:7:::";
/// As on Debian, but with no delay.
pub(crate) const PAM_UNIX: &str =
    "auth required pam_unix.so nullok nodelay\naccount required pam_unix.so\n";

pub(crate) struct PrivateEtc {
    /// Has `etc`, and the sockets of [`authd`](Self::authd).
    pub(crate) folder: Folder,
}

impl PrivateEtc {
    /// Ann's password is `pencil`. PAM's service `smtp` is [`PAM_UNIX`], and any other refuses.
    pub(crate) fn new() -> Self {
        let folder = open_folder();
        fs::create_dir_all(folder.path("etc/pam.d")).unwrap();
        folder.copy("etc/ld.so.cache", "/etc/ld.so.cache".as_ref());
        let etc = Self { folder };
        let nsswitch = "passwd: files\ngroup: files\nshadow: files\nhosts: files\n";
        etc.write("nsswitch.conf", nsswitch);
        let machine = gethostname::gethostname().into_string().unwrap();
        etc.write(
            "hosts",
            &format!("127.0.0.1 localhost\n127.0.0.1 {machine}\n"),
        );
        let passwd = format!("root:x:0:0::/:/bin/sh\nnobody:x:{NOBODY}:{NOBODY}::/:/bin/sh\n");
        etc.write("passwd", &passwd);
        etc.write("group", &format!("root:x:0:\nshadow:x:{SHADOW_GROUP}:\n"));
        etc.write("shadow", "");
        chown(etc.path("shadow"), None, Some(SHADOW_GROUP)).unwrap();
        set_mode(&etc.path("shadow"), 0o640);
        etc.add_user("ann", &hash("yescrypt", "pencil"), NO_EXPIRY);
        etc.write("pam.d/smtp", PAM_UNIX);
        let deny = "auth required pam_deny.so\naccount required pam_deny.so\n";
        etc.write("pam.d/other", deny);
        etc
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path("etc").join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: &str) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub(crate) fn append(&self, name: &str, line: &str) {
        let mut file = File::options().append(true).open(self.path(name)).unwrap();
        writeln!(file, "{line}").unwrap();
    }

    pub(crate) fn add_user(&self, name: &str, hash: &str, dates: &str) {
        self.append("passwd", &format!("{name}:x:2000:2000::/:/bin/sh"));
        self.append("shadow", &format!("{name}:{hash}:{dates}"));
    }

    pub(crate) fn wrap(&self, command: Command) -> Command {
        let etc = self.path("");
        let mut wrapped = with_mounts(&[&["--bind", etc.to_str().unwrap(), "/etc"]], &command);
        wrapped.current_dir(self.folder.path(""));
        wrapped
    }

    pub(crate) fn compare(&self, flags: &str) -> Comparison {
        Comparison::start(flags, |command| self.wrap(command))
    }

    /// Runs `saslkit authd` with both sockets and no throttle.
    pub(crate) fn authd(&self, flags: &str) -> Authd {
        let arguments = format!("authd --dovecot auth --saslauthd mux --no-throttle {flags}");
        Authd::spawn(&self.folder, self.wrap(self.folder.command(&arguments))).ready()
    }
}

/// A hash from the system's own crypt(3).
pub(crate) fn hash(method: &str, password: &str) -> String {
    let mut mkpasswd = program("mkpasswd", "whois");
    let output = mkpasswd.args(["--stdin", "-m", method]).run_with(password);
    output.expect_success().stdout.trim().into()
}

/// In days since 1970.
pub(crate) fn today() -> u64 {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap();
    now.as_secs() / (24 * 60 * 60)
}
