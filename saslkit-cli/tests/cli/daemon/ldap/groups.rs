//! The group checks.

use super::support::{CUSTOM, Directory, FASTBIND, PEOPLE, check_login};
use crate::daemon::comparison::Login;
use crate::daemon::support::NO;

const MAIL: &str = "ldap_group_dn: cn=mail,ou=groups,$S\n";
const BY_FILTER: &str = "ldap_group_match_method: filter\nldap_group_search_base: ou=groups,$S\n";

#[test]
fn only_members_get_in_by_each_method() {
    let directory = Directory::start();
    let by_filter = format!("{BY_FILTER}ldap_group_filter: (uniqueMember=%D)");
    for method in [PEOPLE, FASTBIND, CUSTOM] {
        for group in [MAIL, &by_filter] {
            let both = directory.compare(&format!("{method}{group}"));
            check_login(&both, "ann");
            both.both_refuse("bob", "pencil");
        }
    }
}

#[test]
fn the_group_may_depend_on_the_service() {
    let directory = Directory::start();
    let group = "ldap_group_dn: cn=%s,ou=groups,$S\nldap_group_attr: member";
    let both = directory.compare(&format!("{PEOPLE}{group}"));
    both.both_accept("ann", "pencil");
    both.both_accept("a+b", "pencil");
    // The second group has no such attribute, and the third does not exist.
    for service in ["imap", "mail", "pop"] {
        both.both_refuse(
            Login {
                service,
                .."ann".into()
            },
            "pencil",
        );
    }
}

#[test]
fn the_group_search_has_a_scope_and_starts_at_the_users_base() {
    let directory = Directory::start();
    let lines = "ldap_search_base: $S\nldap_group_match_method: filter\n\
                 ldap_group_filter: (member=%D)\n";
    let both = directory.compare(lines);
    both.both_accept("a+b", "pencil");
    both.both_refuse("eve", "pencil");
    let one_level = directory.compare(&format!("{lines}ldap_group_scope: one"));
    one_level.both_refuse("a+b", "pencil");
}

#[test]
fn several_groups_may_match_only_within_the_size_limit() {
    let directory = Directory::start();
    let lines = format!("{PEOPLE}{BY_FILTER}ldap_group_filter: (member=%D)\n");
    let both = directory.compare(&lines);
    both.both_refuse("bob", "pencil");
    both.ours.logs("raise ldap_size_limit");
    let raised = directory.compare(&format!("{lines}ldap_size_limit: 0"));
    raised.both_accept("bob", "pencil");
}

#[test]
fn a_name_is_data_in_a_dn_within_a_filter() {
    let directory = Directory::start();
    let filter = "ldap_group_filter: (uniqueMember=uid=%u,ou=people,$S)";
    let both = directory.compare(&format!("{PEOPLE}{BY_FILTER}{filter}"));
    both.both_accept("ann", "pencil");
    both.both_refuse("bob", "pencil");
    assert_eq!(both.ours.ask("a+b", "pencil", ""), "OK");
}

#[test]
fn a_sasl_bind_is_followed_by_the_group_check() {
    let directory = Directory::start();
    let sasl = "ldap_use_sasl: yes\nldap_mech: DIGEST-MD5\n";
    let filter = "ldap_group_filter: (uniqueMember=uid=%u,ou=people,$S)";
    let both = directory.compare(&format!("{sasl}{BY_FILTER}{filter}"));
    check_login(&both, "ann");
    both.both_refuse("bob", "pencil");

    // Cyrus's saslauthd leaves `dn:` before the DN here, and so finds nobody in the group.
    let ours = directory.ours(&format!("{sasl}{MAIL}"));
    assert_eq!(ours.ask("ann", "pencil", ""), "OK");
    assert_eq!(ours.ask("bob", "pencil", ""), NO);
}
