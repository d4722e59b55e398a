//! Tables of other programs, through Cyrus's templates. The checks here serve every engine.

use saslkit::ErrorKind;
use saslkit::prelude::*;
use saslkit::store::{AutoTransition, Database, Scheme, Sql};

use crate::conformance::{ACCOUNTS, check};
use crate::hashes::BCRYPT;
use crate::support::*;

pub const SELECT: &str = "SELECT %p FROM mailbox WHERE address = '%u@%r'";
pub const INSERT: &str = "INSERT INTO mailbox (address, %p) VALUES ('%u@%r', '%v')";
pub const UPDATE: &str = "UPDATE mailbox SET %p = '%v' WHERE address = '%u@%r';";

/// Makes the table `mailbox`, whose names have a type that ignores letter case.
pub fn mailbox_table(name_type: &str, quote: fn(&str) -> String) -> String {
    let others = [
        ("twin", "one"),
        ("twin", "two"),
        ("hashed", BCRYPT),
        ("starred", "*"),
        ("banged", &format!("!{BCRYPT}")),
        ("empty", ""),
        ("solaris", "*LK*"),
        ("odd", "{UNKNOWN}abc"),
        ("back\\slash", "a\\'b"),
        ("bare@", "no realm"),
    ];
    let mut sql = format!(
        "CREATE TABLE mailbox (address {name_type}, userPassword VARCHAR(1000));
         INSERT INTO mailbox VALUES ('null@example.org', NULL)"
    );
    for (name, password) in ACCOUNTS.iter().chain(&others) {
        let realm = if name.contains('@') {
            ""
        } else {
            "@example.org"
        };
        let address = format!("{}{realm}", name.trim_end_matches('@'));
        sql += &format!(", ({}, {})", quote(&address), quote(password));
    }
    sql + ";"
}

pub fn standard_quote(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}

/// Checks a database that has [`mailbox_table`].
pub fn check_templates(url: &str) {
    let selecting = |select: &str| Sql::builder(url).select(select);
    let open = |select: &str| selecting(select).open().unwrap();
    let some = [Scheme::ScramSha256, Scheme::DigestMd5, Scheme::CramMd5];
    let offer = ["SCRAM-SHA-256", "PLAIN", "DIGEST-MD5", "CRAM-MD5", "LOGIN"];
    check(open(SELECT).offering(&some), &offer);

    let by_address = server(open(SELECT));
    let plain = |name, password| login(&by_address, "PLAIN", name, password);
    assert_eq!(plain("back\\slash", "a\\'b"), granted("back\\slash"));
    assert_eq!(plain("hashed", "pencil"), granted("hashed"));
    for name in ["ANN", "ánn", "ann@EXAMPLE.org", "\\' OR 1=1 -- ", "😀"] {
        assert_eq!(plain(name, "pencil"), REFUSED, "{name}");
    }
    let banged = format!("!{BCRYPT}");
    for (name, password) in [("hashed", BCRYPT), ("starred", "*"), ("banged", &banged)] {
        assert_eq!(plain(name, password), REFUSED, "{name}");
    }
    for name in ["null", "empty", "banged"] {
        assert_eq!(plain(name, "pencil"), REFUSED, "{name}");
        assert_eq!(plain(name, "NULL"), REFUSED, "{name}");
    }
    assert_eq!(plain("twin", "one"), UNAVAILABLE);
    assert_eq!(plain("odd", "{UNKNOWN}abc"), REFUSED);
    assert_eq!(plain("solaris", "*LK*"), REFUSED);

    let no_realm = server(open(
        "SELECT %p FROM mailbox WHERE address = '%u' AND '5%%' LIKE '5%%'",
    ));
    assert_password(&no_realm, &["PLAIN"], "bare", "no realm");
    assert_password(&no_realm, &["PLAIN"], "ann@example.net", "another pencil");
    assert_eq!(
        login(&no_realm, "PLAIN", "bare@example.com", "no realm"),
        REFUSED
    );
    assert_eq!(
        login(&no_realm, "PLAIN", "bare ", "no realm"),
        granted("bare")
    );
    assert_eq!(secrets_of(&open(SELECT), "ann@example.org "), None);
    for (property, outcome) in [("userPassword", granted("ann")), ("other", REFUSED)] {
        let select = format!("{SELECT} AND '%p' = '{property}'");
        let select = select.replacen("%p", "userPassword", 1);
        assert_eq!(
            login(&server(open(&select)), "PLAIN", "ann", "pencil"),
            outcome
        );
    }
    let mistyped = server(open("SELECT nothing FROM mailbox WHERE address = '%u'"));
    assert_eq!(login(&mistyped, "PLAIN", "ann", "pencil"), UNAVAILABLE);

    let nodes = [7, 7, 8].map(|key| server(open(SELECT).with_decoy_key(vec![key; 32])));
    let salts = nodes.map(|node| salt_and_count(&node, "ghost"));
    assert!(salts[0] == salts[1] && salts[0] != salts[2], "{salts:?}");

    let writable = selecting(SELECT)
        .insert(INSERT)
        .update(UPDATE)
        .open()
        .unwrap();
    let moving = server(AutoTransition::new(writable.clone()));
    assert_eq!(login(&moving, "SCRAM-SHA-256", "hashed", "pencil"), REFUSED);
    assert_password(&moving, &["PLAIN", "SCRAM-SHA-256"], "hashed", "pencil");
    let new = keys(Scheme::SCRAM, "Ann", "new");
    writable.set(&user("Ann"), &new).unwrap();
    assert!(!writable.replace(&user("ann"), Some(&new), &new).unwrap());
    assert_password(&moving, &["PLAIN"], "Ann", "new");

    let sweeping = selecting(SELECT).update("UPDATE mailbox SET %p = '%v' WHERE '%u' <> ''");
    assert!(sweeping.open().unwrap().set(&user("ann"), &new).is_err());
    assert_password(&moving, &["PLAIN"], "ann", "pencil");
}

/// A file with [`mailbox_table`].
pub fn sqlite_mailboxes(folder: &Folder) -> String {
    let path = folder.path("mail.db");
    let table = mailbox_table("TEXT COLLATE NOCASE", standard_quote);
    let db = rusqlite::Connection::open(&path).unwrap();
    db.execute_batch(&table).unwrap();
    path.to_str().unwrap().to_owned()
}

#[test]
fn templates_work_on_sqlite() {
    let folder = Folder::new();
    check_templates(&format!("sqlite:{}", sqlite_mailboxes(&folder)));
}

#[test]
fn a_template_that_cannot_be_made_safe_is_refused() {
    let folder = Folder::new();
    let url = format!("sqlite:{}", sqlite_mailboxes(&folder));
    for (condition, cause) in [
        ("address = %u", "outside a plain string"),
        ("`%u` = 1", "outside a plain string"),
        ("address = E'%u'", "outside a plain string"),
        ("address = '%u", "not closed"),
        ("address = '\\'%u'", "backslash"),
        ("address = '%v%u'", "%v"),
        ("realm = '%r'", "every user"),
        ("1 -- '%u'", "comment"),
        ("address = '%u'; DROP TABLE mailbox", "second statement"),
        ("address LIKE '%u'", "pattern"),
        ("address like concat('%u', '@x')", "pattern"),
        ("address ~* '%u'", "pattern"),
        ("address = lower('%u')", "alters it"),
        ("address = substr('%u', 1, 8)", "alters it"),
        ("address = '%u' COLLATE NOCASE", "alters it"),
        ("address COLLATE NOCASE = '%u'", "alters it"),
        ("address = '%u'::citext", "alters it"),
        ("'%u' LIKE address", "pattern"),
    ] {
        let select = format!("SELECT %p FROM mailbox WHERE {condition}");
        let error = Sql::builder(&url).select(select).open().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Config);
        assert!(error.to_string().contains(cause), "{condition}: {error}");
    }
    let sound = "SELECT %p FROM mailbox WHERE address LIKE 'a%%' AND lower(address) = \"%u@%r\"";
    let server = server(Sql::builder(&url).select(sound).open().unwrap());
    assert_password(&server, &["PLAIN"], "ann", "pencil");
}

#[test]
fn a_database_is_a_file_or_a_url_whose_password_is_never_shown() {
    let folder = Folder::new();
    assert!(Database::open(folder.path("users.db")).is_err());
    let db = Database::open_or_create(folder.path("users.db")).unwrap();
    db.set(&user("ann"), &keys(Scheme::SCRAM, "ann", "pencil"))
        .unwrap();
    assert_password(&server(folder.sqlite()), &["PLAIN"], "ann", "pencil");

    for url in [
        "postgres://sasl:hunter2/mail",
        "host=127.0.0.1 password=a hunter2=b",
        "postgres:/sasl:hunter2@127.0.0.1/mail",
        "postgers://sasl:hunter2@127.0.0.1/mail",
        "mysql://sasl:hunter2@127.0.0.1:port/mail",
        "mysql://sasl@127.0.0.1/mail?passwort=hunter2",
        "mysql://sasl:hunter2@127.0.0.1/mail?sslmode=maybe",
    ] {
        let error = Database::open_or_create(url).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Config, "{url}");
        assert!(!format!("{error:?}{:?}", Sql::builder(url)).contains("hunter2"));
    }
}
