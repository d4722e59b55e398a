//! Cyrus SASL's configuration files. Those for SQL servers, LDAP and saslauthd are with their peers.

use std::path::Path;

use saslkit::prelude::*;
use saslkit::store::{AppConf, Scheme};
use saslkit::{Connection, ErrorKind, Result, Server};

use crate::support::*;
use crate::templates::{SELECT, UPDATE, sqlite_mailboxes};

/// A server on the host `example.org`, and the warnings.
pub fn configured(conf: impl AsRef<[u8]>, realm: Option<&str>) -> Result<(Server, Vec<String>)> {
    let folder = Folder::new();
    let conf = AppConf::open(folder.write("smtpd.conf", conf))?;
    let builder = saslkit::server("imap", REALM).alias("mail.example.org");
    let (builder, warnings) = conf.configure(builder.realm(realm.unwrap_or_default()))?;
    Ok((
        builder.build()?,
        warnings.iter().map(ToString::to_string).collect(),
    ))
}

/// Four lines that name a new table.
pub fn sqlite_options(folder: &Folder) -> String {
    let path = sqlite_mailboxes(folder);
    format!(
        "auxprop_plugin: sql\nsql_engine: sqlite3\nsql_database: {path}\nsql_select: {SELECT}\n"
    )
}

#[test]
fn the_host_is_the_realm_unless_there_is_one() {
    let folder = Folder::new();
    let conf = sqlite_options(&folder);
    let (server, warnings) = configured(&conf, None).unwrap();
    assert_eq!(warnings, [""; 0]);
    assert_eq!(server.mechanisms(&Connection::tls()), MECHANISMS);
    assert_password(&server, MECHANISMS, "ann", "pencil");
    let elsewhere = configured(&conf, Some("example.net")).unwrap().0;
    assert_password(&elsewhere, &["PLAIN"], "ann", "another pencil");
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let folder = Folder::new();
    let clean = format!("{}mech_list: login plain\n", sqlite_options(&folder));
    let shouted = |line: &str| {
        let (key, value) = line.split_once(':').unwrap();
        format!("\r\n# note\r\n {}:\t{value}  \r\n", key.to_uppercase())
    };
    let messy = format!("\u{feff}{}", clean.lines().map(shouted).collect::<String>());
    let utf16 = |order: fn(u16) -> [u8; 2]| messy.encode_utf16().flat_map(order).collect();
    for bytes in [
        messy.clone().into_bytes(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ] {
        let (server, warnings) = configured(bytes, None).unwrap();
        assert_eq!(warnings, [""; 0]);
        assert_eq!(server.mechanisms(&Connection::tls()), ["LOGIN", "PLAIN"]);
        assert_password(&server, &["PLAIN"], "ann", "pencil");
    }
}

#[test]
fn what_we_lack_is_a_warning_with_its_line() {
    let folder = Folder::new();
    let more = "mech_list: NTLM plain\nreauth_timeout: 5\nmech_list: login\n\
                auto_transition: yes\nldapdb_pw: hunter2\nlog_level: loud\n";
    let (server, warnings) = configured(sqlite_options(&folder) + more, None).unwrap();
    assert_eq!(server.mechanisms(&Connection::tls()), ["PLAIN"]);
    let expected = [
        ":5: there is no mechanism \"NTLM\"",
        ":6: saslkit has no option reauth_timeout",
        ":7: mech_list is ignored, as line 5",
        ":8: auto_transition is ignored",
        ":9: ldapdb is not used",
        ":10: log_level",
    ];
    assert_eq!(warnings.len(), expected.len(), "{warnings:?}");
    for (warning, expected) in warnings.iter().zip(expected) {
        assert!(
            warning.contains(&format!("smtpd.conf{expected}")),
            "{warning}"
        );
    }
}

#[test]
fn what_would_weaken_checking_is_an_error_with_its_line() {
    let folder = Folder::new();
    let rest = sqlite_options(&folder);
    for (line, cause) in [
        ("pwcheck_method: authdaemond", "authdaemond"),
        ("pwcheck_method: alwaystrue", "alwaystrue"),
        ("pwcheck_method: ,", "no value"),
        ("auxprop_plugin: slapd", "slapd"),
        ("mech_list:", "no value"),
        ("mech_list: NTLM OTP", "leaves no mechanism"),
        ("mech_list: CRAM-MD5 # not PLAIN", "comment"),
        ("mechlist: CRAM-MD5", "weaken"),
        ("minimum_layer: 56", "weaken"),
        ("sasl_mech_list: plain", "weaken"),
        ("allow_nets: 10.0.0.0/8", "weaken"),
        ("allow_root: no", "weaken"),
        ("sql_where: active = 1", "weaken"),
        ("sql_ssl: yes", "weaken"),
        ("password_scheme: crypt", "weaken"),
        ("password_format: rot13", "password_format"),
        ("canon_user_plugin: other", "canon_user_plugin"),
        ("auto_transition: maybe", "noplain"),
        ("decoy_key: hunter2", "32"),
        ("sql_engine: oracle", "sql_engine"),
        (
            "sql_select: SELECT pw FROM users_%r WHERE name = '%u'",
            "can't be bound",
        ),
        ("sql_passwd hunter2", "key: value"),
    ] {
        let error = configured(format!("# mail\n{line}\n{rest}"), None).unwrap_err();
        let text = error.to_string();
        assert_eq!(error.kind(), ErrorKind::Config, "{text}");
        assert!(
            text.contains("smtpd.conf:2: ") && text.contains(cause),
            "{line}: {text}"
        );
        assert!(!text.contains("hunter2"), "{text}");
    }
}

#[test]
fn auto_transition_writes_keys() {
    let folder = Folder::new();
    let more = format!("sql_update: {UPDATE}\nauto_transition: yes");
    let server = configured(sqlite_options(&folder) + &more, None).unwrap().0;
    assert_eq!(login(&server, "CRAM-MD5", "hashed", "pencil"), REFUSED);
    assert_password(
        &server,
        &["PLAIN", "SCRAM-SHA-1", "CRAM-MD5"],
        "hashed",
        "pencil",
    );
}

#[test]
fn without_templates_the_database_is_one_of_ours() {
    let folder = Folder::new();
    let db = folder.sqlite();
    db.set(&user("ann"), &keys(Scheme::SCRAM, "ann", "pencil"))
        .unwrap();
    let path = folder.path("users.db");
    let conf = format!("sql_engine: sqlite3\nsql_database: {}", path.display());
    let node = configured(conf, None).unwrap().0;
    assert_password(&node, &["SCRAM-SHA-256"], "ann", "pencil");
    assert_eq!(
        salt_and_count(&node, "ghost"),
        salt_and_count(&server(db), "ghost")
    );
}

#[test]
fn the_first_file_along_the_path_is_read() {
    let folders = [(); 3].map(|()| Folder::new());
    folders[1].write(
        "smtpd.conf",
        "keytab: FILE:/etc/mail.keytab\nlog_level: 3\nsql_passwd: hunter2",
    );
    folders[2].write("smtpd.conf", "log_level: 7");
    let path = || folders.iter().map(|folder| folder.path(""));
    let conf = AppConf::find_in("smtpd", path()).unwrap();
    assert_eq!(conf.keytab(), Some(Path::new("/etc/mail.keytab")));
    assert_eq!(conf.log_level(), Some(3));
    assert!(!format!("{conf:?}").contains("hunter2"));
    let error = AppConf::find_in("imapd", path()).unwrap_err();
    assert!(error.to_string().contains("no imapd.conf in"), "{error}");
}

#[cfg(feature = "peers")]
#[test]
fn plugins_are_asked_in_order_and_one_that_is_down_ends_the_login() {
    use saslkit_test_support::peers::{Run, program};

    let folder = Folder::new();
    let (sasldb, sql) = (folder.path("sasldb2"), sqlite_options(&folder));
    let mut saslpasswd2 = program("saslpasswd2", "sasl2-bin");
    saslpasswd2
        .args(["-p", "-c", "-u", REALM, "-f"])
        .arg(&sasldb);
    saslpasswd2.arg("ann").run_with("sesame").expect_success();
    let node = |order: &str| {
        let conf = format!(
            "auxprop_plugin: {order}\nsasldb_path: {}\n{sql}",
            sasldb.display()
        );
        configured(conf, None).unwrap().0
    };
    let (sasldb_first, sql_first) = (node("sasldb sql"), node("sql sasldb"));
    assert_password(&sasldb_first, &["PLAIN", "DIGEST-MD5"], "ann", "sesame");
    assert_password(&sasldb_first, &["PLAIN"], "zoé", "clé");
    assert_eq!(login(&sasldb_first, "PLAIN", "ann", "pencil"), REFUSED);
    assert_eq!(login(&sql_first, "PLAIN", "ann", "sesame"), REFUSED);
    std::fs::remove_file(folder.path("mail.db")).unwrap();
    assert_eq!(login(&sql_first, "PLAIN", "ann", "sesame"), UNAVAILABLE);
}

#[cfg(feature = "sql")]
#[test]
fn leaving_the_machine_without_tls_is_a_warning() {
    // Neither store connects before a login.
    let sql = "sql_hostnames: db.invalid\nsql_user: u\nsql_database: d\nsql_select: SELECT '%u'\n";
    let ldap = "ldapdb_uri: ldap://db.invalid\nldapdb_id: u\nldapdb_pw: pw\n";
    for (conf, option) in [(sql, "sql_usessl"), (ldap, "ldapdb_starttls")] {
        let (_, found) = configured(conf, None).unwrap();
        assert!(found.len() == 1 && found[0].contains(option), "{found:?}");
        let (_, found) = configured(conf.replace("db.invalid", "localhost"), None).unwrap();
        assert!(found.is_empty(), "{found:?}");
    }
}
