//! Files that Cyrus runs with, and options that come from the program.

use saslkit::store::AppConfWarningKind::{
    BadValue, MechanismLeftOut, Unavailable, UnknownOption, Unused,
};
use saslkit::store::{AppConf, Chain, Secrets};
use saslkit::{Connection, PlaintextPolicy, Policy};

use crate::app_conf::{configured, sqlite_options};
use crate::hashes::BCRYPT;
use crate::support::*;

/// What crypt(3) makes of `pencil` with the salt `ab`.
const DES: &str = "abJ32bJMdTsnY";

#[test]
fn what_lets_nobody_in_is_a_warning() {
    let folder = Folder::new();
    let rest = sqlite_options(&folder);
    for (line, kind) in [
        ("allow_plaintext: true", UnknownOption),
        ("allow_plaintext: true # for Outlook", UnknownOption),
        ("allow_plaintext: \"true\"", UnknownOption),
        ("allow_plaintext: yes;", UnknownOption),
        ("minimum_layer: 0 # none", UnknownOption),
        ("allowplaintext: no", UnknownOption),
        ("allowanonymouslogin: 0", UnknownOption),
        ("minimum_layer: 0", UnknownOption),
        ("sql_verbose: yes", UnknownOption),
        ("sql_ssl: no", UnknownOption),
        ("srp_mda: md5", UnknownOption),
        ("saslauthd_version: 2", UnknownOption),
        ("tls_cert_file: /etc/ssl/mail.pem", UnknownOption),
        ("smtpd_tls_auth_only: yes", UnknownOption),
        ("ldapdb_rc: /nowhere/ldaprc", Unused),
        ("auto_transition: no # later", BadValue),
        ("sasl_mech_list: plain\nmech_list: plain", UnknownOption),
        ("pwcheck_method: pam auxprop", Unavailable),
        ("auxprop_plugin: mysql sql", Unavailable),
        ("auxprop_plugin: ldapdb sql", Unavailable),
        ("mech_list: plain # for old phones", BadValue),
        ("sql_update: UPDATE mailbox SET pw = %v", BadValue),
        ("saslauthd_path: /nowhere/mux", Unused),
        ("mech_list: plain oauthbearer", MechanismLeftOut),
    ] {
        let conf = AppConf::open(folder.write("smtpd.conf", format!("{line}\n{rest}")));
        let outcome = conf.and_then(|conf| conf.configure(saslkit::server("smtp", REALM)));
        let (builder, warnings) = outcome.unwrap_or_else(|error| panic!("{line}: {error}"));
        let first = &warnings[0];
        assert_eq!((first.line(), first.kind()), (1, kind), "{line}");
        assert!(line.starts_with(first.key()));
        assert_eq!(first.rejection().is_some(), kind == MechanismLeftOut);
        assert_password(&builder.build().unwrap(), &["PLAIN"], "ann", "pencil");
    }
}

#[test]
fn options_of_plugins_matter_only_if_the_plugins_have_work() {
    let folder = Folder::new();
    let open = |mechanisms: &str, line: &str| {
        let text = format!("pwcheck_method: saslauthd\nmech_list: {mechanisms}\n{line}");
        AppConf::open(folder.write("smtpd.conf", text))?.open_stores()
    };
    for line in ["password_format: md5", "crypt: 1"] {
        for mechanisms in ["plain login", "plain login pam"] {
            let stores = open(mechanisms, line).unwrap();
            assert_eq!(stores.warnings()[0].line(), 3, "{line}");
        }
        assert!(open("plain cram-md5", line).is_err(), "{line}");
    }
}

#[test]
fn a_ban_on_plaintext_is_an_error_where_the_policy_allows_it() {
    let folder = Folder::new();
    let rest = sqlite_options(&folder);
    let configure = |line: &str| {
        let lax = Policy::new().plaintext(PlaintextPolicy::Always);
        let conf = AppConf::open(folder.write("smtpd.conf", format!("{line}\n{rest}"))).unwrap();
        conf.configure(saslkit::server("smtp", REALM).policy(lax))
            .map(drop)
    };
    configure("allow_plaintext: yes").unwrap();
    for line in [
        "allow_plaintext: no",
        "allow_plaintext: \"no\" # never",
        "disable_plaintext_auth: yes",
    ] {
        let error = configure(line).unwrap_err().to_string();
        assert!(
            error.contains("smtpd.conf:1: ") && error.contains("in the clear"),
            "{error}"
        );
    }
}

#[test]
fn with_password_format_crypt_no_field_is_a_clear_password() {
    let folder = Folder::new();
    let conf = sqlite_options(&folder) + "password_format: crypt";
    let db = rusqlite::Connection::open(folder.path("mail.db")).unwrap();
    db.execute("INSERT INTO mailbox VALUES ('des@example.org', ?)", [DES])
        .unwrap();
    let (server, warnings) = configured(conf, None).unwrap();
    assert_eq!(warnings, [""; 0]);
    assert_eq!(server.mechanisms(&Connection::tls()), PLAINTEXT);
    for (name, field) in [("des", DES), ("hashed", BCRYPT)] {
        assert_password(&server, PLAINTEXT, name, "pencil");
        assert_eq!(login(&server, "PLAIN", name, field), REFUSED);
    }
    assert_eq!(login(&server, "PLAIN", "ann", "pencil"), REFUSED);
}

#[test]
fn a_mistyped_select_makes_no_tables_in_an_empty_file() {
    let folder = Folder::new();
    let path = folder.write("mail.db", "");
    let conf = format!(
        "sql_engine: sqlite3\nsql_database: {}\nsql_query: SELECT 1",
        path.display()
    );
    let error = configured(conf, None).unwrap_err().to_string();
    assert!(error.contains("smtpd.conf:3: "), "{error}");
    assert_eq!(path.metadata().unwrap().len(), 0);
}

#[test]
fn the_program_overrides_the_file_and_has_options_of_its_own() {
    let folder = Folder::new();
    let text = sqlite_options(&folder) + "mech_list: cram-md5\nlog_level: 1\nrequire_group: staff";
    let file = folder.write("smtpd.conf", text);
    assert!(AppConf::open(&file).is_err());
    let builder = AppConf::builder()
        .file(file)
        .own_key("require_group")
        .set("MECH_LIST", "plain");
    let conf = builder.read_with(|key| match key {
        "mech_list" => Some("login".into()),
        "log_level" => Some("5".into()),
        _ => None,
    });
    let conf = conf.unwrap();
    assert_eq!(
        (conf.value("require_group"), conf.log_level()),
        (Some("staff"), Some(5))
    );
    let (builder, warnings) = conf.configure(saslkit::server("smtp", REALM)).unwrap();
    assert_eq!(warnings, []);
    assert_eq!(
        builder.build().unwrap().mechanisms(&Connection::tls()),
        ["PLAIN"]
    );
}

#[test]
fn stores_are_opened_late_when_the_file_is_out_of_reach() {
    let (etc, data) = (Folder::new(), Folder::new());
    let file = etc.write("smtpd.conf", sqlite_options(&data));
    std::fs::remove_file(data.path("mail.db")).unwrap();
    let conf = AppConf::open(file).unwrap();
    assert!(conf.open_stores().is_err());
    drop(etc);
    sqlite_options(&data);
    let stores = conf.open_stores().unwrap();
    let server = server(stores.clone());
    assert_password(&server, &["SCRAM-SHA-256"], "ann", "pencil");
    stores.close();
    assert_eq!(login(&server, "PLAIN", "ann", "pencil"), UNAVAILABLE);
}

#[test]
fn options_can_change_after_the_file_is_gone() {
    let (etc, data) = (Folder::new(), Folder::new());
    let file = etc.write("smtpd.conf", sqlite_options(&data) + "sql_verbose: yes");
    let first = AppConf::open(file).unwrap();
    drop(etc);
    let second = AppConf::builder()
        .based_on(&first)
        .set("log_level", "3")
        .read()
        .unwrap();
    assert_eq!(
        (second.log_level(), second.warnings()),
        (Some(3), first.warnings())
    );
    let [one, two] = [first, second].map(|conf| server(conf.open_stores().unwrap()));
    assert_password(&two, &["PLAIN"], "ann", "pencil");
    assert_eq!(salt_and_count(&one, "ghost"), salt_and_count(&two, "ghost"));
}

#[test]
fn a_program_can_bring_a_plugin_and_no_file() {
    for builder in [
        AppConf::builder(),
        AppConf::builder().set("auxprop_plugin", "slapd"),
    ] {
        let own = Chain::new().with(memory([("ann", Secrets::password("pencil"))]));
        let stores = builder
            .read()
            .unwrap()
            .open_stores_with([("slapd".into(), own)])
            .unwrap();
        assert!(stores.warnings().is_empty() && stores.writable().is_none());
        assert_password(&server(stores), &["PLAIN", "CRAM-MD5"], "ann", "pencil");
    }
}
