//! Servers that `scripts/unpack-peers` has unpacked, because they can't all be installed at once.

use std::ffi::OsString;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use super::program::{is_root, program};

const CACHE: &str = "/var/cache/saslkit-peers";

/// The account, and the group, under which the unpacked servers run. Every Debian system has it.
pub const PEER_ACCOUNT: &str = "daemon";

/// Variables for a server's processes, such as `LD_LIBRARY_PATH` or `KRB5_CONFIG`.
pub type Env = Vec<(String, OsString)>;

/// The files of one server's packages, laid out as they would be under `/`.
#[derive(Clone, Debug)]
pub struct Unpacked(PathBuf);

impl Unpacked {
    /// The server of this name: `postfix`, `exim`, `cyrus-imap`, `dovecot` or `389-ds`.
    #[track_caller]
    pub fn get(name: &str) -> Self {
        match Self::find(name) {
            Some(unpacked) => unpacked,
            None => panic!("{name} is not unpacked in {CACHE}: run scripts/test"),
        }
    }

    pub(super) fn find(name: &str) -> Option<Self> {
        let root = fs::canonicalize(Path::new(CACHE).join(name)).ok()?;
        // These programs run as root.
        for folder in root.ancestors() {
            let metadata = fs::metadata(folder).unwrap();
            let is_safe = metadata.uid() == 0 && metadata.mode() & 0o022 == 0;
            assert!(is_safe, "others than root can change {}", folder.display());
        }
        Some(Self(root))
    }

    /// Where a file of the packages is, given its usual path without the first slash.
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.join(name)
    }

    /// A command for one of the programs. It finds the packages' own libraries after any folders
    /// that `env` has in `LD_LIBRARY_PATH`.
    pub fn command(&self, name: &str, env: &Env) -> Command {
        let given = env.iter().filter(|(name, _)| name == "LD_LIBRARY_PATH");
        let given = given.flat_map(|(_, folders)| env::split_paths(folders));
        let folders = env::join_paths(given.chain(self.library_folders())).unwrap();
        let mut command = Command::new(self.path(name));
        command.envs(env.iter().cloned());
        command.env("LD_LIBRARY_PATH", folders);
        command
    }

    fn library_folders(&self) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.path("usr/lib")).unwrap();
        let folders = entries.map(|entry| entry.unwrap().path());
        let folders = folders.flat_map(|folder| [folder.join("dirsrv"), folder]);
        folders.filter(|folder| folder.is_dir()).collect()
    }
}

/// The names of the variables that a server must pass on to its own processes.
pub(super) fn variable_names(env: &Env) -> Vec<&str> {
    let names = env.iter().map(|(name, _)| name.as_str());
    names.chain(["LD_LIBRARY_PATH"]).collect()
}

/// Joins two configurations, without those of our lines whose key is in theirs.
pub(super) fn overridden(ours: &str, theirs: &str, separator: char) -> String {
    let key = |line: &str| {
        line.split(separator)
            .next()
            .map(|key| key.trim().to_owned())
    };
    let is_kept = |our: &&str| theirs.lines().all(|their| key(their) != key(our));
    let lines = ours.lines().filter(is_kept).chain(theirs.lines());
    lines.map(|line| format!("{}\n", line.trim())).collect()
}

/// Wraps a command so that it runs in a mount namespace of its own, after `mount` was called there
/// with each list of arguments. The rest of the machine sees none of these mounts.
pub fn with_mounts(mounts: &[&[&str]], command: &Command) -> Command {
    assert!(is_root(), "mounting needs root: use scripts/test");
    let quote = |word: &&str| format!("'{}'", word.replace('\'', r"'\''"));
    let mut script = String::new();
    for arguments in mounts {
        let arguments: Vec<_> = arguments.iter().map(quote).collect();
        script += &format!("mount --no-mtab {} && ", arguments.join(" "));
    }
    script += r#"exec "$@""#;

    let mut wrapped = program("unshare", "util-linux");
    wrapped.args(["--mount", "--propagation", "private"]);
    wrapped.args(["sh", "-c", &script, "sh"]);
    wrapped.arg(command.get_program()).args(command.get_args());
    for (name, value) in command.get_envs() {
        match value {
            Some(value) => wrapped.env(name, value),
            None => wrapped.env_remove(name),
        };
    }
    wrapped
}
