//! Cyrus SASL's saslauthd and ours on one configuration, asked by Cyrus's own clients.

use std::path::{Path, PathBuf};
use std::process::Command;

use saslkit_test_support::peers::{Daemon, Run, program};

use super::support::{Authd, open_folder};
use crate::support::Folder;

/// What a request has beside the password.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Login<'a> {
    pub(crate) name: &'a str,
    pub(crate) realm: &'a str,
    pub(crate) service: &'a str,
}

impl<'a> From<&'a str> for Login<'a> {
    /// Splits off any realm at the last `@`, as Cyrus's library does. The service is `smtp`.
    fn from(name: &'a str) -> Self {
        let (name, realm) = name.rsplit_once('@').unwrap_or((name, ""));
        let service = "smtp";
        Self {
            name,
            realm,
            service,
        }
    }
}

/// The two daemons.
pub(crate) struct Comparison {
    pub(crate) ours: Authd,
    cyrus: Daemon,
    folder: Folder,
}

impl Comparison {
    /// Starts both with these flags, in which paths are absolute. `wrap` may give each command an
    /// environment or mounts.
    pub(crate) fn start(flags: &str, wrap: impl Fn(Command) -> Command) -> Self {
        let folder = open_folder();
        let mut command = folder.command(&format!("saslauthd -d {flags} -m"));
        command.arg(folder.path(""));
        let ours = Authd::spawn(&folder, wrap(command));
        let (cyrus, _) = Daemon::start("saslauthd", |site| {
            let mut command = program("saslauthd", "sasl2-bin");
            command.arg("-d").args(flags.split_whitespace());
            command.arg("-m").arg(site.folder());
            (wrap(command), site.socket("mux"))
        });
        folder.write("checkpass.c", include_str!("checkpass.c"));
        let compiler = program("gcc", "gcc");
        let mut compiler = folder.prepare(compiler, "-o checkpass checkpass.c -lsasl2");
        compiler.run().expect_success();
        Self {
            ours: ours.ready(),
            cyrus,
            folder,
        }
    }

    #[track_caller]
    pub(crate) fn both_accept<'a>(&self, login: impl Into<Login<'a>>, password: &str) {
        self.expect(login.into(), password, true, true);
    }

    #[track_caller]
    pub(crate) fn both_refuse<'a>(&self, login: impl Into<Login<'a>>, password: &str) {
        self.expect(login.into(), password, false, false);
    }

    /// For where we are stricter on purpose.
    #[track_caller]
    pub(crate) fn only_cyrus_accepts<'a>(&self, login: impl Into<Login<'a>>, password: &str) {
        self.expect(login.into(), password, true, false);
    }

    /// Our daemon's socket.
    pub(crate) fn socket(&self) -> PathBuf {
        self.folder.path("mux")
    }

    #[track_caller]
    fn expect(&self, login: Login<'_>, password: &str, cyrus: bool, ours: bool) {
        for (daemon, socket, accepts) in [
            ("Cyrus's", self.cyrus.site().path("mux"), cyrus),
            ("our", self.socket(), ours),
        ] {
            let verdict = if accepts { "OK" } else { "NO" };
            for mut client in self.clients(&socket, login, password) {
                // A temporary failure is neither OK nor NO.
                let output = client.run();
                let is_expected = output.stdout.starts_with(&format!("0: {verdict}"));
                assert!(is_expected, "no {verdict} from {daemon} daemon: {output}");
            }
        }
    }

    fn clients(&self, socket: &Path, login: Login<'_>, password: &str) -> [Command; 2] {
        let mut tool = program("testsaslauthd", "sasl2-bin");
        tool.args(["-u", login.name, "-p", password, "-r", login.realm]);
        tool.args(["-s", login.service, "-f"]).arg(socket);

        let name = match login.realm {
            "" => login.name.to_owned(),
            realm => format!("{}@{realm}", login.name),
        };
        let mut library = Command::new(self.folder.path("checkpass"));
        library.arg(socket).args([login.service, &name, password]);
        [tool, library]
    }
}
