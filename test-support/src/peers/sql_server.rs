//! What the SQL servers share: data that outlasts a stop, and TLS.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use super::daemon::Daemon;
use super::port::free_port;
use super::program::{Run, is_root};
use crate::pki::{Ca, Signature};

/// The account that owns every database, and its password.
pub const ACCOUNT: (&str, &str) = ("sasl", "db/pass@word");

/// A running PostgreSQL or MariaDB, which takes connections with TLS or without. Keep it out of
/// statics, as its data is removed on drop.
pub struct SqlServer {
    /// The port on 127.0.0.1, which stays the same through a restart.
    pub port: u16,
    /// Signed the server's certificate.
    pub ca: Ca,
    pub(super) has_tls: bool,
    daemon: Option<Daemon>,
    flavour: &'static Flavour,
    /// The user and group to run as, since neither server runs as root.
    owner: Option<(u32, u32)>,
    folder: TempDir,
}

pub(super) struct Flavour {
    pub(super) scheme: &'static str,
    pub(super) system_account: &'static str,
    /// What a URL names for the Unix socket, within the folder.
    pub(super) socket: &'static str,
    pub(super) install: fn(&SqlServer) -> Command,
    pub(super) serve: fn(&SqlServer) -> Command,
    pub(super) ready: &'static str,
    /// The administrator's client, for a database or for none.
    pub(super) client: fn(&SqlServer, Option<&str>) -> Command,
    pub(super) create_account: fn(&str, &str) -> String,
    /// Refuses the account without TLS or, if told to, without a certificate, from the next start.
    pub(super) insist_on_tls: fn(&SqlServer, bool),
}

impl SqlServer {
    pub(super) fn launch(flavour: &'static Flavour) -> Self {
        let folder = TempDir::with_prefix(format!("saslkit-{}-", flavour.scheme)).unwrap();
        let id = |flag| {
            let output = Command::new("id")
                .args([flag, flavour.system_account])
                .run();
            output.expect_success().stdout.trim().parse().unwrap()
        };
        let mut this = Self {
            port: free_port(),
            ca: Ca::under(folder.path(), Signature::default()),
            has_tls: true,
            daemon: None,
            flavour,
            owner: is_root().then(|| (id("-u"), id("-g"))),
            folder,
        };
        let certificate = this.ca.server();
        this.install_certificate(certificate.file(), certificate.key_file());
        this.as_owner((flavour.install)(&this))
            .run()
            .expect_success();
        this.resume();
        this.run(None, &(flavour.create_account)(ACCOUNT.0, ACCOUNT.1));
        this
    }

    /// Shuts the server down.
    pub fn stop(&mut self) {
        self.daemon = None;
    }

    /// Starts it again, with the same data and port.
    pub fn resume(&mut self) {
        let serve = |_: &mut _| (self.as_owner((self.flavour.serve)(self)), ());
        let (daemon, ()) = Daemon::start(self.flavour.scheme, serve);
        daemon.wait_for_log(self.flavour.ready);
        self.daemon = Some(daemon);
    }

    /// Restarts with another certificate, and from then on refuses [`ACCOUNT`] in the clear.
    pub fn insist_on_tls(&mut self, certificate: &Path, key: &Path) {
        (self.flavour.insist_on_tls)(self, false);
        self.stop();
        self.install_certificate(certificate, key);
        self.resume();
    }

    /// Restarts, and from then on refuses [`ACCOUNT`] without a certificate from [`ca`](Self::ca).
    pub fn insist_on_certificate(&mut self) {
        (self.flavour.insist_on_tls)(self, true);
        self.stop();
        self.resume();
    }

    /// Restarts with no TLS.
    pub fn drop_tls(&mut self) {
        self.stop();
        self.has_tls = false;
        self.resume();
    }

    /// The Unix socket as a connection string names it: for PostgreSQL, its folder.
    pub fn socket(&self) -> PathBuf {
        self.path(self.flavour.socket)
    }

    /// Makes an empty database, and gives its URL.
    pub fn create(&self, database: &str) -> String {
        self.run(None, &format!("CREATE DATABASE {database}"));
        self.url(&[self.port], database)
    }

    /// The URL of a database, with these ports on 127.0.0.1 for its hosts.
    pub fn url(&self, ports: &[u16], database: &str) -> String {
        let hosts: Vec<_> = ports.iter().map(|p| format!("127.0.0.1:{p}")).collect();
        self.url_of(&hosts.join(","), database)
    }

    /// The URL of a database, through the Unix socket.
    pub fn socket_url(&self, database: &str) -> String {
        let path = self.socket();
        let path = path.to_str().unwrap().replace('/', "%2F");
        self.url_of(&format!("{path}:{}", self.port), database)
    }

    fn url_of(&self, hosts: &str, database: &str) -> String {
        let password = ACCOUNT.1.replace('/', "%2F").replace('@', "%40");
        let (scheme, user) = (self.flavour.scheme, ACCOUNT.0);
        format!("{scheme}://{user}:{password}@{hosts}/{database}")
    }

    /// Runs SQL through the server's own client, and gives its bare output.
    #[track_caller]
    pub fn sql(&self, database: &str, sql: &str) -> String {
        self.run(Some(database), sql)
    }

    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn install_certificate(&self, certificate: &Path, key: &Path) {
        fs::copy(certificate, self.path("cert.pem")).unwrap();
        fs::copy(key, self.path("key.pem")).unwrap();
        fs::set_permissions(self.path("key.pem"), Permissions::from_mode(0o600)).unwrap();
        fs::copy(self.ca.file(), self.path("ca.pem")).unwrap();
        let (user, group) = self.owner.unzip();
        for name in ["", "ca.pem", "cert.pem", "key.pem"] {
            chown(self.path(name), user, group).unwrap();
        }
    }

    #[track_caller]
    pub(super) fn run(&self, database: Option<&str>, sql: &str) -> String {
        let output = (self.flavour.client)(self, database).run_with(sql);
        output.expect_success().stdout.trim().to_owned()
    }

    fn as_owner(&self, mut command: Command) -> Command {
        if let Some((user, group)) = self.owner {
            command.uid(user).gid(group);
        }
        command.current_dir(self.folder.path());
        command
    }
}
