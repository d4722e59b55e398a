//! The back end `pam`, with Linux-PAM's own modules and a faulty one.

use std::collections::HashSet;
use std::path::Path;
use std::time::{Duration, Instant};
use std::{fs, thread};

use saslkit::prelude::*;
use saslkit::store::Pam;
use saslkit::{Connection, ErrorKind};
use saslkit_test_support::auth_sockets::ask_saslauthd;
use saslkit_test_support::peers::{Run, program};

use super::comparison::Login;
use super::private_etc::{NO_EXPIRY, PAM_UNIX, PrivateEtc, hash, today};
use super::support::{ANN_IS_IN, Authd, FAIL, NO, set_mode, wait_for};
use crate::support::PROGRAM;

/// The service `smtp` runs pam_faulty.c.
fn with_faulty_module() -> PrivateEtc {
    let etc = PrivateEtc::new();
    let folder = &etc.folder;
    folder.write("faulty.c", include_str!("pam_faulty.c"));
    let flags = "-shared -fPIC -o faulty.so faulty.c -lpam";
    let mut compiler = folder.prepare(program("gcc", "gcc"), flags);
    compiler.run().expect_success();
    folder.write("pids", "");
    let [module, pids] = ["faulty.so", "pids"].map(|name| folder.path(name));
    let line = format!("required {} {}\n", module.display(), pids.display());
    etc.write("pam.d/smtp", &format!("auth {line}account {line}"));
    etc
}

/// The processes that the faulty module has run in.
fn pids(etc: &PrivateEtc) -> Vec<String> {
    let text = fs::read_to_string(etc.folder.path("pids")).unwrap();
    text.lines().map(String::from).collect()
}

fn wait_for_end(pids: &[String]) {
    for pid in pids {
        wait_for(|| (!Path::new("/proc").join(pid).exists()).then_some(()));
    }
}

fn saslauthd(etc: &PrivateEtc, flags: &str) -> Authd {
    let folder = &etc.folder;
    let mut command = folder.command(&format!("saslauthd -d -a pam {flags} -m"));
    command.arg(folder.path(""));
    Authd::spawn(folder, etc.wrap(command)).ready()
}

#[test]
fn the_password_and_the_account_are_judged_as_by_cyrus() {
    let (etc, hash) = (PrivateEtc::new(), hash("sha512crypt", "pencil"));
    etc.add_user("locked", &format!("!{hash}"), NO_EXPIRY);
    etc.add_user("gone", &hash, &format!("19000:::::{}:", today() - 2));
    etc.add_user("new", &hash, "0:0:99999:7:::");
    let daemons = etc.compare("-a pam");
    daemons.both_accept("ann", "pencil");
    daemons.both_accept("ann@a.org", "pencil");
    daemons.both_refuse("ann", "crayon");
    for name in ["locked", "gone", "new", "stranger"] {
        daemons.both_refuse(name, "pencil");
    }
}

#[test]
fn the_requests_service_picks_the_file() {
    let etc = PrivateEtc::new();
    let no_account = format!("{PAM_UNIX}account required pam_deny.so\n");
    etc.write("pam.d/imap", &no_account);
    etc.write("pam.d/sieve", PAM_UNIX);
    let daemons = etc.compare("-a pam -c -n 0 -r");
    let ann = |service| Login {
        service,
        .."ann".into()
    };
    daemons.both_accept(ann("sieve"), "pencil");
    daemons.both_refuse(ann("imap"), "pencil");
    daemons.both_refuse(ann("unlisted"), "pencil");
    daemons.both_refuse("ann@a.org", "pencil");
}

#[test]
fn an_empty_hash_takes_no_password_even_with_nullok() {
    let etc = PrivateEtc::new();
    etc.add_user("empty", "", NO_EXPIRY);
    etc.compare("-a pam")
        .only_cyrus_accepts("empty", "anything");
}

#[test]
fn modules_see_the_clients_address() {
    let etc = PrivateEtc::new();
    let rule = "account required pam_succeed_if.so rhost = 192.0.2.7\n";
    etc.write("pam.d/smtp", &format!("{PAM_UNIX}{rule}"));
    let authd = etc.authd("--pam");
    let mut dovecot = authd.dovecot();
    assert_eq!(dovecot.mechanisms, ["PLAIN", "LOGIN"]);
    assert_eq!(dovecot.plain("ann", "pencil", "rip=192.0.2.7"), ANN_IS_IN);
    assert_eq!(dovecot.plain("ann", "crayon", "rip=192.0.2.7"), FAIL);
    assert_eq!(dovecot.plain("ann", "pencil", "rip=192.0.2.8"), FAIL);
    assert_eq!(dovecot.plain("ann", "pencil", ""), FAIL);
    let request = ["ann", "pencil", "smtp", "", "192.0.2.7;2525"];
    assert_eq!(ask_saslauthd(etc.folder.path("mux"), &request), "OK");
}

#[test]
fn without_root_the_log_says_why_a_right_password_fails() {
    let warning = "can't read /etc/shadow, so pam_unix will refuse";
    let etc = PrivateEtc::new();
    let as_root = etc.authd("--pam");
    assert_eq!(as_root.dovecot().plain("ann", "pencil", ""), ANN_IS_IN);
    assert!(!as_root.log().contains(warning));

    let etc = PrivateEtc::new();
    let as_nobody = etc.authd("--pam --user nobody");
    assert_ne!(as_nobody.dovecot().plain("ann", "pencil", ""), ANN_IS_IN);
    as_nobody.logs(warning);
}

#[test]
fn a_module_that_crashes_or_exits_costs_one_login() {
    let etc = with_faulty_module();
    let daemon = saslauthd(&etc, "-n 1");
    for name in ["crash", "exit", "down"] {
        assert_eq!(daemon.ask(name, "pencil", ""), "closed", "{name}");
        assert_eq!(daemon.ask("ann", "pencil", ""), "OK");
    }
    daemon.logs("ended with no verdict");
    wait_for_end(&pids(&etc));
}

#[test]
fn what_a_module_leaks_goes_with_its_process() {
    let etc = with_faulty_module();
    let daemon = saslauthd(&etc, "-n 1");
    for _ in 0..2 {
        // With no descriptor left, this login fails if PAM was built to write an audit record.
        daemon.ask("leak", "pencil", "");
        assert_eq!(daemon.ask("ann", "pencil", ""), "OK");
    }
    let pids = pids(&etc);
    assert_eq!(HashSet::<_>::from_iter(&pids).len(), 4);
    wait_for_end(&pids);
}

#[test]
fn a_module_that_hangs_is_killed_and_the_next_login_gets_its_turn() {
    let etc = with_faulty_module();
    let daemon = saslauthd(&etc, "-n 1");
    thread::scope(|scope| {
        let hung = scope.spawn(|| daemon.ask("hang", "pencil", ""));
        wait_for(|| pids(&etc).pop());
        assert_eq!(daemon.ask("ann", "pencil", ""), "OK");
        assert_eq!(hung.join().unwrap(), "closed");
    });
    daemon.logs("its process was killed");
    wait_for_end(&pids(&etc));
}

#[test]
fn a_changed_name_or_a_further_question_is_never_a_yes() {
    let etc = with_faulty_module();
    let daemons = etc.compare("-a pam");
    for (name, logged) in [
        ("alias", "changed the name"),
        ("late-alias", "changed the name"),
        ("code", "Verification code"),
        ("late-question", "Password:"),
    ] {
        daemons.only_cyrus_accepts(name, "pencil");
        let log = daemons.ours.log();
        let explains = |line: &str| line.contains(name) && line.contains(logged);
        assert!(log.lines().any(explains), "{name}");
    }
    assert_eq!(daemons.ours.ask("question", "pencil", ""), NO);
    daemons.ours.logs("First pet");
}

#[test]
fn a_module_may_print_or_ask_for_the_password_again() {
    let etc = with_faulty_module();
    let daemon = saslauthd(&etc, "");
    for name in ["noisy", "twice"] {
        assert_eq!(daemon.ask(name, "pencil", ""), "OK");
        assert_eq!(daemon.ask(name, "crayon", ""), NO);
    }
}

#[test]
fn a_refusal_is_delayed_as_a_module_asks() {
    let etc = with_faulty_module();
    let authd = etc.authd("--pam");
    let start = Instant::now();
    assert_eq!(authd.ask("slow", "crayon", ""), NO);
    // PAM varies the two seconds by up to half.
    assert!(start.elapsed() >= Duration::from_millis(900));
    assert_eq!(authd.ask("slow", "pencil", ""), "OK");
}

#[test]
fn a_blocking_server_can_run_pam_in_another_program() {
    let etc = PrivateEtc::new();
    let private = etc.path("");
    let script = format!(
        "#!/bin/sh\nexec unshare --mount --propagation private \
         sh -c 'mount --no-mtab --bind {} /etc && exec \"$@\"' sh {PROGRAM} \"$@\"\n",
        private.display()
    );
    // A file that this process wrote could still be open in a child, and so too busy to run.
    let mut tee = etc.folder.prepare(program("tee", "coreutils"), "helper");
    tee.run_with(script).expect_success();
    set_mode(&etc.folder.path("helper"), 0o755);

    let pam = Pam::in_program(etc.folder.path("helper")).unwrap();
    let server = saslkit::server("imap", "localhost").store(pam.with_service("smtp"));
    let server = server.build().unwrap();
    let verify = |password| server.verify_password(&Connection::tls(), "ann", password);
    verify("pencil").unwrap();
    assert_eq!(
        verify("crayon").unwrap_err().kind(),
        ErrorKind::BadCredentials
    );
}

#[test]
fn a_program_that_would_not_act_as_the_helper_is_told_so() {
    let error = Pam::new().unwrap_err();
    assert!(error.to_string().contains("run_if_helper"), "{error}");
}
