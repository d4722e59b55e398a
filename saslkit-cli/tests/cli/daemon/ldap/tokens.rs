//! Filters, and the `%` tokens in them and in DNs.

use super::support::{Directory, FASTBIND, PEOPLE, check_login, compare};
use crate::daemon::comparison::Login;
use crate::daemon::support::NO;

#[test]
fn every_kind_of_filter_selects() {
    let directory = Directory::start();
    for condition in [
        "(mail=*)",
        "(mail=b*@*.net)",
        "(!(employeeType=imap))",
        "(|(sn=ann) (sn=b\\6fb))",
        "(sn:caseExactMatch:=bob)",
        "(ou:dn:=people)(sn~=bob)",
    ] {
        let both = directory.compare(&format!("{PEOPLE}ldap_filter: (&(uid=%u){condition})"));
        both.both_accept("bob", "pencil");
        both.both_refuse("eve", "pencil");
    }
}

#[test]
fn the_realm_has_tokens_and_a_default() {
    let directory = Directory::start();
    for filter in ["mail=%u@%r", "(mail=%u%R)", "(mail=%u@%2.%1)"] {
        let lines = format!("{PEOPLE}ldap_filter: {filter}\nldap_default_realm: example.net");
        let both = directory.compare(&lines);
        check_login(&both, "bob@example.net");
        both.both_accept("bob", "pencil");
        both.both_refuse("bob@example.com", "pencil");
    }
}

#[test]
fn an_appended_realm_is_the_names_domain() {
    let directory = Directory::start();
    for lines in [
        "ldap_filter: (mail=%u)",
        "ldap_filter: (&(uid=%U)(mail=*@%d))",
        "ldap_filter: (mail=%U@%2.%1)",
    ] {
        let both = compare(&(directory.flags(&format!("{PEOPLE}{lines}")) + " -r"));
        check_login(&both, "bob@example.net");
        both.both_refuse("bob@example.com", "pencil");
        both.both_refuse("bob", "pencil");
    }
}

#[test]
fn the_domain_does_not_fall_back_to_the_realm() {
    let directory = Directory::start();
    let both = directory.compare(&format!("{PEOPLE}ldap_filter: (mail=%U@%d)"));
    both.both_refuse("bob@example.net", "pencil");
    both.both_accept("bob@example.net@other", "pencil");
}

#[test]
fn the_service_is_a_token() {
    let directory = Directory::start();
    let both = directory.compare(&format!(
        "{PEOPLE}ldap_filter: (&(uid=%u)(employeeType=%s))"
    ));
    let imap = |name: &'static str| Login {
        service: "imap",
        ..name.into()
    };
    both.both_accept("bob", "pencil");
    both.both_refuse(imap("bob"), "pencil");
    both.both_accept(imap("eve"), "pencil");
}

#[test]
fn the_base_takes_tokens() {
    let directory = Directory::start();
    let both = directory.compare("ldap_search_base: ou=%r,$S");
    check_login(&both, "kim@example.net");
    both.both_refuse("kim@example.com", "pencil");
    both.both_refuse("kim", "pencil");
    both.only_cyrus_accepts("tim@temps,ou=people", "pencil");
}

#[test]
fn a_name_is_data_in_a_filter() {
    let directory = Directory::start();
    let both = directory.compare(PEOPLE);
    for name in ["bo*", "bob)(sn=bob", "b\\6fb"] {
        both.both_refuse(name, "pencil");
    }
    check_login(&both, "(c)*");
    check_login(&both, "a+b");
}

#[test]
fn a_name_is_data_in_a_dn() {
    let directory = Directory::start();
    let both = directory.compare(FASTBIND);
    both.only_cyrus_accepts("tim,ou=temps", "pencil");
    both.both_refuse("b\\6fb", "pencil");
    check_login(&both, "(c)*");
    assert_eq!(both.ours.ask("a+b", "pencil", ""), "OK");
}

#[test]
fn the_cache_keeps_a_name_with_a_domain_apart() {
    let directory = Directory::start();
    let flags = directory.flags(&format!("{PEOPLE}ldap_filter: (mail=%u%R)"));
    let both = compare(&(flags + " -c"));
    both.both_accept("bob@example.net", "pencil");
    assert_eq!(
        both.ours.ask("bob@example.net", "pencil", "example.net"),
        NO
    );
}
