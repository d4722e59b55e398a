//! The back ends `shadow`, `getpwent` and `sasldb`, which read the machine's own files.

use std::fs;

use super::private_etc::{NO_EXPIRY, NOBODY, PrivateEtc, SHADOW_GROUP, hash, today};
use super::rights::ids;
use super::support::{NO, create_sasldb, set_mode};

#[test]
fn shadow_takes_each_kind_of_hash_as_cyrus_does() {
    let etc = PrivateEtc::new();
    let methods = "yescrypt scrypt bcrypt sha512crypt sha256crypt md5crypt descrypt".split(' ');
    for method in methods.clone() {
        etc.add_user(method, &hash(method, "clé"), NO_EXPIRY);
    }
    let daemons = etc.compare("-a shadow");
    for method in methods {
        daemons.both_accept(method, "clé");
        daemons.both_refuse(method, "cle");
    }
    daemons.both_refuse("stranger", "clé");
}

#[test]
fn shadow_refuses_locked_and_expired_users_as_cyrus_does() {
    let (etc, hash, today) = (PrivateEtc::new(), hash("sha512crypt", "pencil"), today());
    let refused = [
        ("locked", format!("!{hash}"), NO_EXPIRY.into()),
        ("starred", "*".into(), NO_EXPIRY.into()),
        ("empty", String::new(), NO_EXPIRY.into()),
        ("clear", "{PLAIN}pencil".into(), NO_EXPIRY.into()),
        ("gone", hash.clone(), format!("19000:::::{}:", today - 2)),
        ("stale", hash.clone(), format!("{}:0:30::::", today - 40)),
    ];
    for (name, hash, dates) in &refused {
        etc.add_user(name, hash, dates);
    }
    etc.add_user("fresh", &hash, &format!("{today}:0:30:::{}:", today + 3));
    etc.append("shadow", &format!("deleted:{hash}:{NO_EXPIRY}"));

    let daemons = etc.compare("-a shadow");
    daemons.both_accept("fresh", "pencil");
    daemons.both_refuse("deleted", "pencil");
    for (name, ..) in refused {
        daemons.both_refuse(name, "pencil");
    }
    daemons.both_refuse("starred", "*");
    assert_eq!(daemons.ours.ask("empty", "", ""), NO);
}

#[test]
fn a_password_that_must_be_changed_is_refused() {
    let etc = PrivateEtc::new();
    etc.add_user("new", &hash("sha512crypt", "pencil"), "0:0:99999:7:::");
    etc.compare("-a shadow").only_cyrus_accepts("new", "pencil");
}

#[test]
fn the_realm_counts_only_with_r() {
    let etc = PrivateEtc::new();
    etc.add_user("ann@a.org", &hash("sha512crypt", "eraser"), NO_EXPIRY);
    let daemons = etc.compare("-a shadow");
    daemons.both_accept("ann@a.org", "pencil");
    daemons.both_refuse("ann@a.org", "eraser");

    let daemons = etc.compare("-a shadow -r");
    daemons.both_accept("ann", "pencil");
    daemons.both_accept("ann@a.org", "eraser");
    daemons.both_refuse("ann@a.org", "pencil");
    daemons.both_refuse("ann@b.org", "pencil");
}

#[test]
fn a_change_counts_at_once_in_spite_of_the_cache() {
    let etc = PrivateEtc::new();
    let authd = etc.authd("--shadow");
    assert_eq!(authd.dovecot().mechanisms, ["PLAIN", "LOGIN"]);
    authd.check_logins();
    let eraser = hash("yescrypt", "eraser");
    for (lock, dates, reply) in [
        ("", NO_EXPIRY, "OK"),
        ("!", NO_EXPIRY, NO),
        ("", NO_EXPIRY, "OK"),
        ("", "19000:::::19001:", NO),
    ] {
        etc.write("shadow", &format!("ann:{lock}{eraser}:{dates}\n"));
        assert_eq!(authd.ask("ann", "pencil", ""), NO);
        assert_eq!(authd.ask("ann", "eraser", ""), reply);
    }
}

#[test]
fn shadow_needs_only_the_files_group() {
    let etc = PrivateEtc::new();
    let (authd, daemons) = (etc.authd("--shadow"), etc.compare("-a shadow"));
    for daemon in [&authd, &daemons.ours] {
        assert_eq!(ids(daemon, "Uid"), [NOBODY; 4]);
        assert!(ids(daemon, "Groups").contains(&SHADOW_GROUP));
        assert_eq!(daemon.ask("ann", "pencil", ""), "OK");
    }
}

#[test]
fn a_shadow_file_that_cannot_be_read_is_a_temporary_failure() {
    let etc = PrivateEtc::new();
    let authd = etc.authd("--shadow");
    assert_eq!(authd.ask("ann", "pencil", ""), "OK");
    set_mode(&etc.path("shadow"), 0o600);
    assert_eq!(authd.ask("ann", "pencil", ""), "closed");
}

#[test]
fn getpwent_agrees_with_cyrus() {
    let (etc, hash) = (PrivateEtc::new(), hash("sha512crypt", "eraser"));
    for (name, hash) in [
        ("bob", &*hash),
        ("locked", &*format!("!{hash}")),
        ("empty", ""),
    ] {
        etc.append("passwd", &format!("{name}:{hash}:2001:2001::/:/bin/sh"));
    }
    let daemons = etc.compare("-a getpwent");
    daemons.both_accept("bob", "eraser");
    daemons.both_refuse("bob", "pencil");
    for name in ["locked", "empty", "stranger"] {
        daemons.both_refuse(name, "eraser");
    }
    // Her hash is in the shadow file.
    daemons.both_refuse("ann", "pencil");
    daemons.both_refuse("ann", "x");
}

#[test]
fn sasldb_agrees_with_cyrus() {
    let etc = PrivateEtc::new();
    fs::copy(create_sasldb(&etc.folder), etc.path("sasldb2")).unwrap();
    let daemons = etc.compare("-a sasldb");
    daemons.both_accept("ann", "pencil");
    daemons.both_accept("ann@example.org", "eraser");
    daemons.both_refuse("ann", "eraser");
    daemons.both_refuse("ann@example.org", "pencil");
    daemons.both_refuse("ann@other.org", "pencil");
    daemons.both_refuse("stranger", "pencil");
}
