//! The library as a file, our C programs, and a way to see who has loaded it.

use std::ffi::OsString;
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::time::{Duration, Instant};
use std::{env, thread};

use saslkit_test_support::peers::{Env, Kdc, Output, Run, program};
use tempfile::TempDir;

pub(crate) const WITH_PASSWORD: [&str; 7] = [
    "PLAIN",
    "LOGIN",
    "CRAM-MD5",
    "DIGEST-MD5",
    "SCRAM-SHA-1",
    "SCRAM-SHA-256",
    "SCRAM-SHA-512",
];
/// Those with a password that carry an authzid.
pub(crate) const WITH_AUTHZID: [&str; 5] = [
    "PLAIN",
    "DIGEST-MD5",
    "SCRAM-SHA-1",
    "SCRAM-SHA-256",
    "SCRAM-SHA-512",
];
/// GSS-SPNEGO carries no authzid, and Cyrus's tools send none in GS2-KRB5.
pub(crate) const KERBEROS: [&str; 3] = ["GSSAPI", "GSS-SPNEGO", "GS2-KRB5"];
/// The forms that bind to the TLS channel. Cyrus also has them for GSSAPI and GSS-SPNEGO.
pub(crate) const BOUND: [&str; 6] = [
    "SCRAM-SHA-1-PLUS",
    "SCRAM-SHA-256-PLUS",
    "SCRAM-SHA-512-PLUS",
    "GS2-KRB5-PLUS",
    "GSSAPI-PLUS",
    "GSS-SPNEGO-PLUS",
];
/// Each mechanism with layers, a greatest strength, and the strength that must come of it. Cyrus
/// can't sign without sealing in GSS-SPNEGO.
pub(crate) const LAYERS: [(&str, u32, u32); 5] = [
    ("DIGEST-MD5", 1, 1),
    ("DIGEST-MD5", 256, 128),
    ("GSSAPI", 1, 1),
    ("GSSAPI", 256, 256),
    ("GSS-SPNEGO", 256, 256),
];

pub(crate) static KDC: LazyLock<Kdc> = LazyLock::new(Kdc::start);

/// The archive that Cargo built beside this test, linked by the script that users run.
pub(crate) static LIBRARY: LazyLock<PathBuf> = LazyLock::new(|| {
    let test = env::current_exe().unwrap();
    let files = fs::read_dir(test.parent().unwrap())
        .unwrap()
        .map(Result::unwrap);
    let archives = files.filter_map(|file| {
        let name = file.file_name().into_string().ok()?;
        let hash = name
            .strip_prefix("libsaslkit_libsasl2")?
            .strip_suffix(".a")?;
        let inputs = file
            .path()
            .with_file_name(format!("saslkit_libsasl2{hash}.d"));
        fs::read_to_string(inputs)
            .ok()?
            .contains(env!("OUT_DIR"))
            .then_some(file)
    });
    let newest = archives.max_by_key(|file| file.metadata().unwrap().modified().unwrap());
    let mut link = Command::new(source("../scripts/build-libsasl2"));
    link.arg(newest.unwrap().path()).arg(built(""));
    link.run_within("", Duration::from_secs(900))
        .expect_success();
    built("libsasl2.so.2")
});

pub(crate) fn source(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}

pub(crate) fn built(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("libsasl2");
    fs::create_dir_all(&folder).unwrap();
    folder.join(name)
}

/// Compiles against Debian's headers, and links against Debian's library.
pub(crate) fn compile(name: &str, sources: &[&str], flags: &[&str]) -> PathBuf {
    let mut cc = program("cc", "gcc");
    cc.args(["-g", "-Wall", "-Wno-format", "-pthread", "-o"])
        .arg(built(name));
    cc.args(sources.iter().map(|it| source("tests/c").join(it)));
    cc.args(flags).run().expect_success();
    built(name)
}

/// A copy of the library where any account can load it, and a record of who has.
pub(crate) struct Ours(TempDir);

impl Ours {
    pub(crate) fn new() -> Self {
        static RECORDER: LazyLock<PathBuf> =
            LazyLock::new(|| compile("record_map.so", &["record_map.c"], &["-shared", "-fPIC"]));
        let this = Self(TempDir::with_prefix("saslkit-libsasl2-").unwrap());
        fs::set_permissions(&this.0, Permissions::from_mode(0o755)).unwrap();
        for file in [&*LIBRARY, &*RECORDER] {
            let copy = this.0.path().join(file.file_name().unwrap());
            fs::hard_link(file, &copy)
                .or_else(|_| fs::copy(file, &copy).map(drop))
                .unwrap();
        }
        let log = this.write("maps", "");
        fs::set_permissions(log, Permissions::from_mode(0o666)).unwrap();
        this
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }

    /// The environment that puts a program on this library, and in the test's Kerberos realm.
    pub(crate) fn env(&self) -> Env {
        let variables = [
            ("LD_LIBRARY_PATH", self.0.path().into()),
            ("LD_PRELOAD", self.path("record_map.so")),
            ("MAP_LOG", self.path("maps")),
        ];
        let variables = variables.map(|(name, path)| (name.into(), OsString::from(path)));
        variables.into_iter().chain(self.kerberos_env()).collect()
    }

    /// A server that gives up root needs keys that it may read.
    pub(crate) fn kerberos_env(&self) -> Env {
        let keytab = self.path("keytab");
        if !keytab.exists() {
            self.write("keytab", fs::read(KDC.realm.keytab()).unwrap());
        }
        let mut env = KDC.realm.env();
        env.retain(|(name, _)| name != "KRB5_KTNAME");
        env.push(("KRB5_KTNAME".into(), keytab.into()));
        env.push(("KRB5RCACHETYPE".into(), "none".into()));
        env
    }

    /// A command on this library, which looks for its `APP.conf` in this folder.
    pub(crate) fn command(&self, mut command: Command) -> Command {
        command
            .envs(self.env())
            .env("SASL_CONF_PATH", self.0.path());
        command
    }

    /// Checks that the program has run, and never with another libsasl2 in its memory map.
    #[track_caller]
    pub(crate) fn assert_loaded_by(&self, name: &str) {
        let log = fs::read_to_string(self.path("maps")).unwrap();
        let lines = log.lines().filter_map(|line| line.split_once(' '));
        let mut paths: Vec<_> = lines
            .filter(|it| it.0 == name)
            .map(|it| Path::new(it.1))
            .collect();
        paths.dedup();
        assert_eq!(
            paths,
            [self.path("libsasl2.so.2").canonicalize().unwrap()],
            "{log}"
        );
    }

    /// Runs the actions of logins.c under this `application.conf`.
    pub(crate) fn logins(&self, conf: &str, actions: &[&str]) -> Output {
        self.logins_command(conf)
            .args(actions)
            .run()
            .expect_success()
    }

    pub(crate) fn logins_command(&self, conf: &str) -> Command {
        static PROGRAM: LazyLock<PathBuf> =
            LazyLock::new(|| compile("logins", &["logins.c", "application.c"], &["-lsasl2"]));
        self.write("application.conf", conf);
        self.command(Command::new(&*PROGRAM))
    }

    /// Has Cyrus's own library add a user to a sasldb in Berkeley DB's format.
    pub(crate) fn add_to_sasldb(&self, file: &Path, name: &str, password: &str) {
        let mut saslpasswd = program("saslpasswd2", "sasl2-bin");
        saslpasswd
            .args(["-p", "-c", "-u", "localhost", "-f"])
            .arg(file)
            .arg(name);
        saslpasswd.run_with(password).expect_success();
        fs::set_permissions(file, Permissions::from_mode(0o644)).unwrap();
    }
}

/// Checks the lines of a program's standard output.
#[track_caller]
pub(crate) fn assert_lines(output: &Output, expected: &[&str]) {
    assert_eq!(
        output.stdout.lines().collect::<Vec<_>>(),
        expected,
        "{output}"
    );
}

#[track_caller]
pub(crate) fn assert_contains(output: &Output, text: &str) {
    assert!(output.contains(text), "no {text:?} in {output}");
}

#[track_caller]
pub(crate) fn wait_for(log: impl Fn() -> String, text: &str) {
    let start = Instant::now();
    while !log().contains(text) {
        assert!(
            start.elapsed().as_secs() < 120,
            "no {text:?} in:\n{}",
            log()
        );
        thread::sleep(Duration::from_millis(20));
    }
}

/// Runs a program under valgrind, which fails it for any error or lost memory.
pub(crate) fn under_valgrind(ours: &Ours, file: &Path) -> Output {
    let mut valgrind = ours.command(program("valgrind", "valgrind"));
    valgrind.args(["--quiet", "--error-exitcode=99", "--leak-check=full"]);
    valgrind.args([
        "--errors-for-leak-kinds=definite,indirect",
        "--show-leak-kinds=definite,indirect",
    ]);
    let known = source("tests/c/valgrind.supp");
    valgrind.arg(format!("--suppressions={}", known.display()));
    valgrind.arg(file).run_within("", Duration::from_secs(1800))
}
