//! The store `Authdaemond`, on a real Courier authdaemond that asks PAM.

use std::fs;
use std::path::PathBuf;

use saslkit::prelude::*;
use saslkit::store::Authdaemond;
use saslkit::{Connection, ErrorKind};
use saslkit_test_support::peers::{Daemon, Unpacked, with_mounts};

use super::private_etc::{NO_EXPIRY, PrivateEtc, hash};
use super::support::Authd;

fn start_courier(etc: &PrivateEtc) -> (Daemon, PathBuf) {
    fs::create_dir(etc.path("courier")).unwrap();
    let settings = "authmodulelist=\"authpam\"\ndaemons=2\n";
    etc.write("courier/authdaemonrc", settings);
    let courier = Unpacked::get("courier");
    let env = vec![("LD_LIBRARY_PATH".into(), courier.path("usr/lib").into())];
    Daemon::start("authdaemond", |site| {
        site.create_dir("run/courier/authdaemon");
        let run = site.path("run").display().to_string();
        let command = courier.command("usr/lib/courier/courier-authlib/authdaemond", &env);
        let command = etc.wrap(with_mounts(&[&["--bind", &run, "/run"]], &command));
        (command, site.socket("run/courier/authdaemon/socket"))
    })
}

#[test]
fn courier_serves_the_store() {
    let etc = PrivateEtc::new();
    let eraser = hash("sha512crypt", "la gomme effacée");
    etc.add_user("ann@a.org", &eraser, NO_EXPIRY);
    etc.add_user("gone", &eraser, "19000:::::19001:");
    let (courier, socket) = start_courier(&etc);
    let server = saslkit::server("smtp", "localhost").store(Authdaemond::new(socket));
    let server = server.build().unwrap();
    let failure = |name, password| {
        let verdict = server.verify_password(&Connection::tls(), name, password);
        verdict.err().map(|error| error.kind())
    };

    assert_eq!(failure("ann", "pencil"), None);
    assert_eq!(failure("ann@a.org", "la gomme effacée"), None);
    for (name, password) in [
        ("ann", "crayon"),
        ("ann", "pencil\nmore"),
        ("ann@a.org", "pencil"),
        ("gone", "la gomme effacée"),
        ("stranger", "pencil"),
    ] {
        let refusal = Some(ErrorKind::BadCredentials);
        assert_eq!(failure(name, password), refusal, "{name} {password}");
    }
    drop(courier);
    assert_eq!(failure("ann", "pencil"), Some(ErrorKind::Temporary));
}

#[test]
fn courier_serves_a_cyrus_configuration() {
    let etc = PrivateEtc::new();
    let (_courier, socket) = start_courier(&etc);
    let path = socket.display();
    let config = format!("pwcheck_method: authdaemond\nauthdaemond_path: {path}\n");
    etc.folder.write("smtpd.conf", config);
    Authd::start(&etc.folder, "--config smtpd.conf --no-throttle").check_logins();
}
