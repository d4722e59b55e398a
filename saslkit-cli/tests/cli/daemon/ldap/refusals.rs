//! Files with which the daemon does not start, and those of which it warns.

use crate::daemon::support::{Authd, open_folder};

/// Nothing listens there.
const SERVER: &str = "ldap_servers: ldapi://%2Fnonexistent\n";

#[track_caller]
fn check_refused(cases: &[(&str, &str)]) {
    let folder = open_folder();
    for (lines, text) in cases {
        folder.write("conf", format!("{SERVER}{lines}\n"));
        let mut command = folder.command("saslauthd -d -a ldap -O conf -m");
        command.arg(folder.path(""));
        let mut daemon = Authd::spawn(&folder, command);
        assert_ne!(daemon.wait(), Some(0), "{lines}");
        assert!(daemon.log().contains(text), "no {text:?} for {lines}");
    }
}

#[test]
fn a_restriction_without_effect_is_refused() {
    check_refused(&[
        (
            "ldap_group_filter: (member=%D)",
            "conf:2: ldap_group_filter has no effect unless",
        ),
        ("ldap_group_match_method: filter", "needs ldap_group_filter"),
        (
            "ldap_group_match_method: filter\nldap_group_filter: (member=%D)\nldap_group_dn: o=x",
            "conf:4: ldap_group_dn has no effect",
        ),
        ("ldap_group_search_base: o=x", "keeps nobody out"),
        (
            "ldap_use_sasl: yes\nldap_filter: (&(uid=%u)(o=x))",
            "make it the ldap_group_filter",
        ),
        (
            "ldap_use_sasl: yes\nldap_sasl_secprops: noactive",
            "ldap_sasl_secprops may have only",
        ),
        (
            "ldap_start_tls: yes\nldap_tls_ciphers: SECURE256",
            "remove ldap_tls_ciphers",
        ),
        (
            "ldap_use_sasl: yes\nldap_filter: (host=%s)",
            "make it the ldap_group_filter",
        ),
        ("ldap_starttls: yes", "no option ldap_starttls"),
        ("ldap_filer: (o=x)", "no option ldap_filer"),
    ]);
}

#[test]
fn settings_that_check_no_password_or_no_name_are_refused() {
    check_refused(&[
        (
            "ldap_use_sasl: yes\nldap_mech: EXTERNAL",
            "ldap_mech must be one of",
        ),
        (
            "ldap_use_sasl: yes\nldap_mech: GSSAPI",
            "ldap_mech must be one of",
        ),
        (
            "ldap_use_sasl: yes\nldap_mech: PLAIN ANONYMOUS",
            "ldap_mech must be one of",
        ),
        ("ldap_filter: (uid=ann)", "needs %u or %U"),
        (
            "ldap_auth_method: fastbind\nldap_filter: uid=ann",
            "needs %u or %U",
        ),
        ("ldap_bind_dn: cn=mail", "ldap_bind_dn needs ldap_password"),
        (
            "ldap_bind_dn: cn=mail\nldap_bind_pw:",
            "ldap_bind_pw has no value",
        ),
    ]);
}

#[test]
fn a_bad_value_is_refused() {
    check_refused(&[
        (
            "ldap_auth_method: fast",
            "must be one of: bind, custom, fastbind",
        ),
        (
            "ldap_auth_method: fastbind",
            "needs ldap_filter to be the user's DN",
        ),
        ("ldap_scope: onelevel", "ldap_scope must be one of"),
        ("ldap_start_tls: demand", "must be yes or no"),
        ("ldap_timeout: soon", "must be a whole number"),
        ("ldap_filter: (&(uid=%u)", "not an LDAP filter"),
        ("ldap_filter: (uid=%n)", "starts no token"),
        (
            "ldap_filter: (&(uid=%u)(seeAlso=%D))",
            "%D has a value only",
        ),
        ("ldap_search_base: \"o=x\"", "without quotes"),
        ("ldap_servers: directory", "ldap_servers"),
        (
            "ldap_servers: ldaps://127.0.0.1\nldap_tls_cacert_dir: missing",
            "from missing",
        ),
    ]);
}

#[test]
fn harmless_keys_get_a_warning() {
    let folder = open_folder();
    let lines = "ldap_cache_ttl: 30\nldap_ssl: no\nldap_referrals: yes # why\nlog_level: 7\n\
                 ldap_group_dn: o=x # staff";
    folder.write("conf", format!("{SERVER}{lines}\n"));
    let daemon = Authd::start_as_saslauthd(&folder, "-a ldap -O conf");
    for line in 2..=6 {
        daemon.logs(&format!("conf:{line}: "));
    }
}
