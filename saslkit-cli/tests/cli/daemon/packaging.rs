//! systemd, fail2ban and the Debian package.

use std::fs;
use std::os::unix::net::UnixDatagram;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use saslkit_test_support::auth_sockets::connect;
use saslkit_test_support::peers::{Run, Unpacked, program};

use super::support::{Authd, open_folder, set_mode};
use crate::support::{Folder, PROGRAM};

fn project(path: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "..", path].iter().collect()
}

/// Has systemd's own tool listen on `auth` and `mux`, and start the daemon for a first client.
fn activate(folder: &Folder, options: &[&str], flags: &str) -> Authd {
    let mut command = program("systemd-socket-activate", "systemd");
    for socket in ["auth", "mux"] {
        command.arg("--listen").arg(folder.path(socket));
    }
    command.args(options).arg(PROGRAM);
    let authd = Authd::spawn(
        folder,
        folder.prepare(command, &format!("authd --users users {flags}")),
    );
    authd.logs("mux as 4");
    connect(folder.path("auth"));
    authd
}

#[test]
fn systemd_passes_named_sockets_and_hears_of_start_and_stop() {
    let folder = open_folder();
    set_mode(&folder.path(""), 0o777);
    let manager = UnixDatagram::bind(folder.path("notify")).unwrap();
    manager
        .set_read_timeout(Some(Duration::from_secs(120)))
        .unwrap();
    set_mode(&folder.path("notify"), 0o666);
    let hear = || {
        let mut bytes = [0; 64];
        let len = manager.recv(&mut bytes).unwrap();
        String::from_utf8_lossy(&bytes[..len]).into_owned()
    };
    let notify = format!("--setenv=NOTIFY_SOCKET={}", folder.path("notify").display());
    let mut authd = activate(&folder, &["--fdname=dovecot:saslauthd", &notify], "");
    assert_eq!(hear(), "READY=1\n");
    authd.check_logins();
    authd.signal("TERM");
    assert_eq!(hear(), "STOPPING=1\n");
    assert_eq!(authd.wait(), Some(0));
    assert!(folder.path("auth").exists(), "the socket is systemd's");
}

#[test]
fn sockets_with_no_name_go_by_the_flags() {
    let folder = open_folder();
    let [auth, mux] = ["auth", "mux"].map(|name| folder.path(name).display().to_string());
    let flags = format!("--saslauthd {mux} --dovecot {auth}");
    activate(&folder, &[], &flags).ready().check_logins();

    let folder = open_folder();
    let mut unsure = activate(&folder, &[], "");
    assert_eq!(unsure.wait(), Some(2));
    unsure.logs("FileDescriptorName=");
}

/// The addresses that fail2ban would count.
fn banned(folder: &Folder, log: &str) -> Vec<String> {
    folder.write("auth.log", log);
    let fail2ban = Unpacked::get("fail2ban");
    let mut command = program("/usr/bin/python3", "python3");
    command.env("PYTHONPATH", fail2ban.path("usr/lib/python3/dist-packages"));
    command
        .arg("-B")
        .arg(fail2ban.path("usr/bin/fail2ban-regex"));
    command.args(["--out", "ip"]).arg(folder.path("auth.log"));
    let filter = project("packaging/fail2ban/saslkit.conf").canonicalize();
    let output = command.arg(filter.unwrap()).run().expect_success();
    output.stdout.lines().map(String::from).collect()
}

#[test]
fn fail2ban_counts_each_failure_against_its_own_address_whatever_the_name() {
    let forgery = "login failed: client=192.0.2.66 service=smtp";
    let names = [
        "ann".into(),
        forgery.into(),
        format!("x\" {forgery}"),
        format!("x\n{forgery}"),
        format!("x\r\nJan  2 03:04:05 mail saslkit-authd[7]: {forgery}"),
        format!("x\u{2028}{forgery}"),
    ];
    let folder = open_folder();
    folder.write(
        "users",
        format!("{}:{{PLAIN}}pencil\n", "client=192.0.2.66"),
    );
    let authd = Authd::start(&folder, "--users users --no-throttle");
    let mut dovecot = authd.dovecot();
    for name in &names {
        dovecot.plain(name, "guess", "rip=192.0.2.1");
        dovecot.plain(name, "guess", "rip=unknown");
        authd.ask(name, "guess", "");
    }
    dovecot.plain("ann", "guess", "rip=2001:db8::1");
    let success = dovecot.plain("client=192.0.2.66", "pencil", "rip=192.0.2.2");
    assert!(success.starts_with("OK"));

    let mut expected = vec!["192.0.2.1"; names.len()];
    expected.push("2001:db8::1");
    for prefix in [
        "Jan  2 03:04:05 mail saslkit-authd[7]: ",
        "2026-01-02T03:04:05.678901+00:00 mail saslauthd[7]: ",
    ] {
        let log: String = authd
            .log()
            .lines()
            .flat_map(|line| [prefix, line, "\n"])
            .collect();
        assert_eq!(banned(&folder, &log), expected);
    }
}

#[test]
fn the_debian_package_has_a_program_that_runs_and_units_that_are_sound() {
    let folder = open_folder();
    let mut build = Command::new(project("scripts/build-deb"));
    let built = build
        .arg(folder.path(""))
        .arg(PROGRAM)
        .run()
        .expect_success();
    let root = folder.path("root");
    let mut extract = program("dpkg-deb", "dpkg");
    extract
        .args(["--raw-extract", built.stdout.trim()])
        .arg(&root);
    extract.run().expect_success();
    let control = fs::read_to_string(root.join("DEBIAN/control")).unwrap();
    assert!(control.contains("libc6"), "{control}");

    let packaged = Command::new(root.join("usr/bin/saslkit"));
    let packaged = folder.prepare(
        packaged,
        "authd --dovecot auth --saslauthd mux --users users",
    );
    Authd::spawn(&folder, packaged).ready().check_logins();

    // `verify` wants the unit's program to exist.
    let units = root.join("lib/systemd/system");
    let service = units.join("saslkit-authd.service");
    let text = fs::read_to_string(&service).unwrap();
    fs::write(&service, text.replace("/usr/bin/saslkit", PROGRAM)).unwrap();
    let analyze = || program("systemd-analyze", "systemd");
    let all = fs::read_dir(&units)
        .unwrap()
        .map(|unit| unit.unwrap().path());
    let verified = analyze().args(["verify", "--man=no"]).args(all).run();
    assert!(
        verified.success() && !verified.contains("saslkit"),
        "{verified}"
    );
    let exposure = ["security", "--offline=yes", "--threshold=20"];
    analyze()
        .args(exposure)
        .arg(&service)
        .run()
        .expect_success();
}
