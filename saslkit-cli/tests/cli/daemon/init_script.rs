//! Debian's own /etc/init.d/saslauthd, in a mount namespace where our program has Cyrus's place.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::process::Command;

use saslkit_test_support::peers::{Output, Run, Syslog, find_program, with_mounts};

use super::support::{create_sasldb, open_folder, send_signal, testsaslauthd, wait_for};
use crate::support::{Folder, PROGRAM};

/// A machine's /etc/default, /etc/sasldb2, /run and syslog, none of them the real ones.
struct Machine {
    folder: Folder,
    syslog: Syslog,
}

impl Machine {
    /// Debian's settings, but for these lines.
    fn new(settings: &str) -> Self {
        let folder = open_folder();
        for name in ["default", "run"] {
            fs::create_dir(folder.path(name)).unwrap();
        }
        create_sasldb(&folder);
        let debians = fs::read_to_string("/etc/default/saslauthd").unwrap();
        folder.write(
            "default/saslauthd",
            format!("{debians}\nSTART=yes\n{settings}\n"),
        );

        let syslog = Syslog::start();
        Self { folder, syslog }
    }

    fn init(&self, action: &str) -> Output {
        let path = |name| self.folder.path(name).display().to_string();
        let mut script = Command::new(find_program("/etc/init.d/saslauthd", "sasl2-bin"));
        script.arg(action);
        // With a /run of its own, the script can't hand the job to the machine's systemd.
        let mounts: [&[&str]; 4] = [
            &["--bind", &path("run"), "/run"],
            &["--bind", &path("default"), "/etc/default"],
            &["--bind", &path("sasldb"), "/etc/sasldb2"],
            &["--bind", PROGRAM, "/usr/sbin/saslauthd"],
        ];
        with_mounts(&mounts, &self.syslog.wrap(&script)).run()
    }

    fn pid(&self) -> Option<u32> {
        let text = fs::read_to_string(self.folder.path("run/saslauthd/saslauthd.pid"));
        Some(text.ok()?.trim().parse().unwrap())
    }

    fn accepts(&self, password: &str) -> bool {
        testsaslauthd(&self.folder.path("run/saslauthd/mux"), "ann", password, "")
    }

    fn logs(&self, text: &str) -> String {
        wait_for(|| {
            let syslog = self.syslog.text();
            Some(syslog.lines().find(|line| line.contains(text))?.into())
        })
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        if let Some(pid) = self.pid() {
            send_signal("KILL", pid);
        }
    }
}

#[test]
fn the_script_starts_reloads_restarts_and_stops_it() {
    let machine = Machine::new("MECHANISMS=sasldb");
    machine.init("start").expect_success();
    let first = machine.pid().unwrap();
    assert!(machine.accepts("pencil") && !machine.accepts("crayon"));
    assert!(machine.init("start").contains("already running"));
    machine.init("status").expect_success();

    machine.init("reload").expect_success();
    machine.logs("cleared the cache");
    assert_eq!(machine.pid(), Some(first));

    machine.init("restart").expect_success();
    assert_ne!(machine.pid().unwrap(), first);
    assert!(machine.accepts("pencil"));

    machine.init("stop").expect_success();
    assert_eq!(machine.init("status").status.code(), Some(3));
}

#[test]
fn it_logs_to_syslog_and_leaves_the_socket_to_the_folders_guard() {
    let machine = Machine::new("MECHANISMS=sasldb");
    machine.init("start").expect_success();
    assert!(!machine.accepts("crayon"));
    let line = machine.logs("login failed");
    let auth_info = "<38>";
    let tag = format!(" saslauthd[{}]: login failed: ", machine.pid().unwrap());
    assert!(line.starts_with(auth_info) && line.contains(&tag), "{line}");
    let socket = fs::metadata(machine.folder.path("run/saslauthd/mux")).unwrap();
    assert_eq!(socket.mode() & 0o777, 0o777);
}

#[test]
fn a_bad_setting_reaches_the_terminal_and_syslog() {
    let machine = Machine::new("MECHANISMS=dce");
    let output = machine.init("start");
    assert!(output.contains("there is no back end \"dce\""), "{output}");
    machine.logs("error: there is no back end");
    assert_eq!(machine.pid(), None);
}
