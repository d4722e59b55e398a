//! The fields of Dovecot's and shadow's lines that restrict logins.

use std::thread::sleep;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use saslkit::store::{Import, ShadowExpiry, UsersFile};
use saslkit::{Connection, Server};

use crate::support::*;

const DAY: u64 = 24 * 60 * 60;

fn now() -> u64 {
    UNIX_EPOCH.elapsed().unwrap().as_secs()
}

/// A server on which ann has the password `pw` and these fields, and the warnings of its start.
fn server_with(fields: &str) -> (Server, String) {
    let (folder, mut users) = (Folder::new(), None);
    let path = folder.write("users", format!("ann:{{PLAIN.B64}}cHc=:{fields}\n"));
    let log = warnings(|| users = Some(UsersFile::open(path).unwrap()));
    (server(users.unwrap()), log)
}

#[track_caller]
fn assert_locks(fields: &str, reason: &str) {
    let (server, log) = server_with(fields);
    for mechanism in MECHANISMS.iter().skip(2) {
        assert!(login(&server, mechanism, "ann", "pw").is_err(), "{fields}");
    }
    assert_eq!(login(&server, "PLAIN", "ann", "pw"), REFUSED, "{fields}");
    assert!(
        log.contains("users:1: \"ann\" is locked out"),
        "{fields}: {log}"
    );
    assert!(log.contains(reason), "{fields}: {log}");
}

#[track_caller]
fn assert_admits(fields: &str) {
    let (server, log) = server_with(fields);
    assert_eq!(
        login(&server, "PLAIN", "ann", "pw"),
        granted("ann"),
        "{fields}"
    );
    assert_eq!(log, "", "{fields}");
}

#[test]
fn fields_that_we_cannot_honour_lock_the_user() {
    for field in [
        "nologin",
        "nologin=",
        "NoLogin=n",
        "nologin:protected=y",
        "fail",
        "noauthenticate",
        "password={PLAIN}newer",
        "allow_real_nets=127.0.0.1",
        "check_client_fp=ab:cd",
        "allow_nets",
        "allow_nets=",
        "allow_nets=10.0.0.0/33",
        "allow_nets=10.0.0.1,office",
        "allow_nets:protected=10.0.0.1",
        "delay_until=tomorrow",
        "delay_until=1+x",
    ] {
        let name = field.split(['=', ':']).next().unwrap().to_lowercase();
        assert_locks(&format!(":::::userdb_quota=1G {field} nodelay"), &name);
    }
}

#[test]
fn a_restriction_counts_after_any_number_of_colons() {
    for colons in 0..8 {
        assert_locks(&format!("{}nologin", ":".repeat(colons)), "nologin");
        assert_locks(&format!("{}fail=y", ":".repeat(colons)), "fail");
    }
}

#[test]
fn harmless_fields_are_ignored() {
    for fields in [
        "",
        "1000:1000",
        "1000:1000:12345",
        "1000:1000:12345:::",
        "0:0::::",
        "vmail:vmail:Ann Fail:/home/ann:/usr/sbin/nologin:",
        "1000:1000:555-1234:/home/ann::userdb_mail=maildir:~/mail userdb_nologin=y nodelay",
    ] {
        assert_admits(fields);
    }
}

#[test]
fn delay_until_refuses_logins_before_its_time() {
    assert_locks(":::::delay_until=4102444800", "delay_until");
    assert_locks(
        ":::::delay_until=4102444800+60 delay_until=1",
        "delay_until",
    );
    assert_admits(":::::delay_until=1000000000+60");
}

#[test]
fn delay_until_is_judged_at_each_login() {
    let until = now() + 2;
    let (server, _) = server_with(&format!(":::::delay_until={until}"));
    let early = login(&server, "PLAIN", "ann", "pw");
    assert!(early == REFUSED || now() >= until);
    sleep(Duration::from_secs(3));
    assert_eq!(login(&server, "PLAIN", "ann", "pw"), granted("ann"));
}

#[test]
fn allow_nets_admits_just_its_networks() {
    let nets = "local,192.0.2.0/25,198.51.100.7,2001:db8::/32,::ffff:203.0.113.0/120";
    let (server, _) = server_with(&format!(":::::allow_nets={nets} nodelay"));
    let passes =
        |from: &Connection, password| server.verify_password(from, "ann", password).is_ok();
    for inside in [
        "192.0.2.127",
        "::ffff:192.0.2.1",
        "198.51.100.7",
        "2001:db8::1",
        "203.0.113.9",
    ] {
        assert!(passes(&from(inside), "pw"), "{inside}");
        assert!(!passes(&from(inside), "wrong"), "{inside}");
    }
    for outside in [
        "192.0.2.128",
        "198.51.100.6",
        "2001:db9::1",
        "127.0.0.1",
        "::c000:201",
    ] {
        assert!(!passes(&from(outside), "pw"), "{outside}");
    }
    assert!(!passes(&Connection::tls(), "pw"));
}

#[test]
fn allow_nets_holds_for_a_certificate_too() {
    let (server, _) = server_with(":::::allow_nets=0.0.0.0/0");
    let passes = |address| {
        let connection = from(address).with_external_identity("ann");
        let mut session = server.session(&connection, "EXTERNAL").unwrap();
        session.start(Some(b"")).is_ok()
    };
    assert!(passes("192.0.2.1"));
    assert!(!passes("2001:db8::1"));
}

#[test]
fn an_expired_shadow_line_locks_the_user() {
    let today = now() / DAY;
    for fields in [
        "19000:0:99999:7::1:",
        "19000:0:99999:7::0:",
        "19000:0:99999:7::1",
        ":::::1:",
        &format!("19000:0:99999:7::{today}:"),
        "0:0:99999:7:::",
        "19000:0:90:7:::",
        "19000:0:90::::",
        &format!("{}:0:90:7:30::", today - 100),
    ] {
        assert_locks(fields, "expired");
    }
}

#[test]
fn a_shadow_date_that_is_no_number_locks_the_user() {
    for fields in ["19000:0:99999:7::never:", "19000:::::2020-01-31:"] {
        assert_locks(fields, "not a number of days");
    }
}

#[test]
fn a_shadow_line_that_has_not_expired_admits() {
    let today = now() / DAY;
    for fields in [
        "19000:0:99999:7:::",
        "19000::::::",
        "19000:-1:-1:-1:-1:-1:",
        ":0:90:7:::",
        &format!("{today}:0:90:7::{}:", today + 2),
    ] {
        assert_admits(fields);
    }
}

#[test]
fn expiry_starts_with_the_earlier_of_the_two_days() {
    let start_of = |day: u64| SystemTime::UNIX_EPOCH + Duration::from_secs(day * DAY);
    for (expiry, day) in [
        (ShadowExpiry::new(100, 30, -1), 130),
        (ShadowExpiry::new(100, 30, 120), 120),
        (ShadowExpiry::new(100, 30, 140), 130),
    ] {
        assert!(!expiry.has_passed(start_of(day) - Duration::from_secs(1)));
        assert!(expiry.has_passed(start_of(day)));
    }
}

#[test]
fn an_import_locks_users_whose_restriction_it_cannot_carry() {
    let (folder, later) = (Folder::new(), now() / DAY + 30);
    let lines = format!(
        "expires:{{PLAIN}}pw:19000:0:99999:7::{later}:\n\
         delayed:{{PLAIN}}pw::::::delay_until=4102444800\n\
         was:{{PLAIN}}pw::::::delay_until=1\n\
         free:{{PLAIN}}pw:19000:0:99999:7:::\n"
    );
    let import = Import::new(folder.write("shadow", lines));
    let log = warnings(|| drop(import.run(&folder.sqlite()).unwrap()));
    assert_eq!(log.matches("is locked out").count(), 2, "{log}");
    let server = server(folder.sqlite());
    for name in ["expires", "delayed"] {
        assert_eq!(login(&server, "PLAIN", name, "pw"), REFUSED);
    }
    for name in ["was", "free"] {
        assert_eq!(login(&server, "PLAIN", name, "pw"), granted(name));
    }
}
