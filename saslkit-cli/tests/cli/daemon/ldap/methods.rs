//! `bind`, `fastbind`, `custom` and SASL binds.

use super::support::{CUSTOM, Directory, FASTBIND, PEOPLE, check_login, compare};
use crate::daemon::support::NO;

#[test]
fn bind_finds_the_entry_and_binds_as_it() {
    let directory = Directory::start();
    let both = directory.compare(PEOPLE);
    for name in ["ann", "ANN", "tim", "ssha", "bob@any.example"] {
        check_login(&both, name);
    }
    both.both_accept("zoé", "clé");
    both.both_refuse("nobody", "pencil");
}

#[test]
fn the_search_may_be_anonymous() {
    let directory = Directory::start_with("access to attrs=entry,uid by * read");
    check_login(&compare(&directory.anonymous_flags(PEOPLE)), "ann");
}

#[test]
fn several_entries_are_no_yes() {
    let directory = Directory::start();
    for lines in [PEOPLE, CUSTOM, &format!("{PEOPLE}ldap_size_limit: 10")] {
        let both = directory.compare(lines);
        both.both_refuse("twin", "pencil");
        both.both_accept("ann", "pencil");
    }
}

#[test]
fn the_scope_limits_the_search() {
    let directory = Directory::start();
    let one = directory.compare(&format!("{PEOPLE}ldap_scope: one"));
    one.both_accept("twin", "pencil");
    one.both_refuse("tim", "pencil");

    let base = directory.compare("ldap_search_base: uid=ann,ou=people,$S\nldap_scope: base");
    base.both_accept("ann", "pencil");
    base.both_refuse("bob", "pencil");
}

#[test]
fn aliases_are_followed_on_request() {
    let directory = Directory::start();
    directory.compare(PEOPLE).both_refuse("kim", "pencil");
    check_login(
        &directory.compare(&format!("{PEOPLE}ldap_deref: search")),
        "kim",
    );
}

#[test]
fn fastbind_makes_the_dn_from_the_name() {
    let directory = Directory::start();
    let both = directory.compare(FASTBIND);
    check_login(&both, "ann");
    both.both_refuse("tim", "pencil");
}

#[test]
fn an_empty_password_never_binds() {
    let directory = Directory::start_with("allow bind_anon_dn");
    for lines in [PEOPLE, FASTBIND] {
        let binds = || directory.count_in_log("BIND dn=\"uid=ann");
        let (ours, before) = (directory.ours(lines), binds());
        for password in ["", "\0", "\u{ad}"] {
            assert_eq!(ours.ask("ann", password, ""), NO);
        }
        assert_eq!(binds(), before);
        assert_eq!(ours.ask("ann", "pencil", ""), "OK");
        assert!(binds() > before);
    }
}

#[test]
fn custom_checks_the_stored_password() {
    let directory = Directory::start();
    let both = directory.compare(CUSTOM);
    for name in ["ann", "ssha", "crypt", "unix"] {
        check_login(&both, name);
    }
    both.both_refuse("nobody", "pencil");
    both.only_cyrus_accepts("gone", "pencil");
}

#[test]
fn custom_may_read_another_attribute() {
    let directory = Directory::start();
    let both = directory.compare(&format!("{CUSTOM}ldap_password_attr: description"));
    both.both_accept("bob", "crayon");
    both.both_refuse("bob", "pencil");
}

#[test]
fn users_bind_by_sasl() {
    let directory = Directory::start();
    for lines in [
        "ldap_mech: DIGEST-MD5",
        "ldap_mech: DIGEST-MD5\nldap_sasl_secprops: maxssf=0",
        "ldap_mech: CRAM-MD5",
        "ldap_sasl_mech: SCRAM-SHA-256",
        "ldap_mech: PLAIN\nldap_sasl_secprops: none",
    ] {
        let both = directory.compare(&format!("ldap_use_sasl: yes\n{lines}"));
        check_login(&both, "ann");
        both.both_refuse("nobody", "pencil");
        both.both_accept("bob", "pencil");
    }
}

#[test]
fn a_sasl_bind_keeps_to_its_security_properties() {
    let directory = Directory::start();
    for (lines, expected) in [
        ("ldap_mech: PLAIN", "closed"),
        (
            "ldap_mech: CRAM-MD5\nldap_sasl_secprops: minssf=1",
            "closed",
        ),
        ("ldap_mech: DIGEST-MD5\nldap_sasl_secprops: minssf=1", "OK"),
    ] {
        let ours = directory.ours(&format!("ldap_use_sasl: yes\n{lines}"));
        assert_eq!(ours.ask("ann", "pencil", ""), expected, "{lines}");
        assert_eq!(
            directory.cyrus_accepts(&format!("ldap_use_sasl: yes\n{lines}")),
            expected == "OK",
            "{lines}"
        );
    }
}

#[test]
fn custom_may_bind_by_sasl_as_someone_else() {
    let directory = Directory::start();
    let lines = format!("{CUSTOM}ldap_use_sasl: yes\nldap_mech: DIGEST-MD5\nldap_id: admin\n");
    check_login(&directory.compare(&lines), "ann");

    // Bob may read only his own password.
    let as_bob = directory.compare(&format!("{lines}ldap_authz_id: u:bob"));
    as_bob.both_accept("bob", "pencil");
    assert_eq!(as_bob.ours.ask("ann", "pencil", ""), NO);
}
