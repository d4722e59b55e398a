//! Giving up root. These tests must run as root.

use std::fs;
use std::os::unix::fs::{MetadataExt, chown};

use nix::unistd::{Group, User};
use saslkit_test_support::peers::{PEER_ACCOUNT, is_root};

use super::support::{Authd, create_sasldb, open_folder, set_mode};

/// The numbers after `Uid`, `Gid` or `Groups` in the status of each thread, if all agree.
pub(super) fn ids(authd: &Authd, key: &str) -> Vec<u32> {
    assert!(is_root(), "this test needs root: use scripts/test");
    let threads = fs::read_dir(format!("/proc/{}/task", authd.pid())).unwrap();
    let statuses =
        threads.filter_map(|it| fs::read_to_string(it.unwrap().path().join("status")).ok());
    let line = |status: String| {
        Some(
            status
                .lines()
                .find_map(|it| it.strip_prefix(key))?
                .to_owned(),
        )
    };
    let mut lines: Vec<_> = statuses.filter_map(line).collect();
    lines.dedup();
    assert_eq!(lines.len(), 1, "{lines:?}");
    let numbers = lines[0][1..].split_whitespace();
    numbers.map(|id| id.parse().unwrap()).collect()
}

fn peer_group() -> u32 {
    let group = Group::from_name(PEER_ACCOUNT).unwrap();
    group.unwrap().gid.as_raw()
}

#[test]
fn root_is_given_up_by_default() {
    let folder = open_folder();
    let authd = Authd::start(&folder, "--users users");
    for key in ["Uid", "Gid", "Groups"] {
        assert!(!ids(&authd, key).contains(&0), "{key}");
    }
    authd.check_logins();
}

#[test]
fn the_account_and_the_sockets_group_can_be_named() {
    let folder = open_folder();
    let flags = format!("--users users --user {PEER_ACCOUNT} --socket-group {PEER_ACCOUNT}");
    let authd = Authd::start(&folder, &flags);
    let account = User::from_name(PEER_ACCOUNT).unwrap().unwrap();
    assert_eq!(ids(&authd, "Uid"), [account.uid.as_raw(); 4]);
    assert_eq!(
        fs::metadata(folder.path("auth")).unwrap().gid(),
        peer_group()
    );
}

#[test]
fn a_store_that_only_root_can_read_keeps_root_with_a_warning() {
    let folder = open_folder();
    set_mode(&folder.path("users"), 0o600);
    let authd = Authd::start(&folder, "--users users");
    assert_eq!(ids(&authd, "Uid"), [0; 4]);
    authd.logs("warning: staying root");
    authd.check_logins();
}

#[test]
fn a_named_account_that_cannot_read_the_store_is_an_error() {
    let folder = open_folder();
    set_mode(&folder.path("users"), 0o600);
    let run = folder.run("authd --dovecot auth --users users --user nobody");
    run.fails(3, "with the rights of nobody");
}

#[test]
fn saslauthd_keeps_only_the_group_of_its_sasldb() {
    let folder = open_folder();
    let sasldb = create_sasldb(&folder);
    chown(&sasldb, None, Some(peer_group())).unwrap();
    set_mode(&sasldb, 0o660);
    let flags = format!("-a sasldb -O {}", sasldb.display());
    let authd = Authd::start_as_saslauthd(&folder, &flags);
    assert!(!ids(&authd, "Uid").contains(&0));
    assert!(ids(&authd, "Groups").contains(&peer_group()));
    assert_eq!(authd.ask("ann", "pencil", ""), "OK");
}
