//! What a select may and may not let in. The checks here serve every engine.

use std::time::Duration;

use saslkit::Server;
use saslkit::store::{Chain, Network, Scheme, Secrets, Sql, WritableStore};

use crate::support::*;

/// Ann is banned under another spelling, and Bob is not. Names have the type `name_type`.
pub fn tables(name_type: &str) -> String {
    format!(
        "CREATE TABLE box (address {name_type}, pw VARCHAR(99), quota INTEGER);
         INSERT INTO box VALUES ('ann@example.org', 'pencil', 5), ('bob@example.org', 'pencil', 5),
             ('cy@example.org', '*', 5);
         CREATE TABLE ban (address {name_type});
         INSERT INTO ban VALUES ('Ann@Example.org');
         CREATE TABLE props (name {name_type}, property VARCHAR(99), val VARCHAR(99));
         INSERT INTO props VALUES ('bob', 'userPassword', 'pencil'), ('bob', 'userPassword', 'pen');"
    )
}

fn open(url: &str, select: &str) -> Sql {
    let store = Sql::builder(url).select(select).open();
    store.unwrap_or_else(|error| panic!("{select}: {error}"))
}

/// The select's store, and then one that would let everyone in.
fn with_fallback(url: &str, select: &str) -> Server {
    let everyone = ["ann", "CY", "dee"].map(|name| (name, Secrets::password("pencil")));
    server(Chain::new().with(open(url, select)).with(memory(everyone)))
}

/// Checks [`tables`] whose names ignore letter case.
pub fn check_ban_lists(url: &str) {
    let own = "FROM box WHERE address = '%u@%r'";
    let banned = "SELECT 1 FROM ban WHERE address = '%u@%r'";
    let joined = match url.starts_with("sqlite") {
        true => "'%u' || '@' || '%r'",
        false => "CONCAT('%u', '@', '%r')",
    };
    let mut selects = vec![
        format!("SELECT pw {own} AND NOT EXISTS ({banned})"),
        format!("SELECT pw {own} AND '%u@%r' NOT IN (SELECT address FROM ban)"),
        format!(
            "SELECT pw {own} AND (SELECT count(*) FROM ban WHERE address IN ('%u', '%u@%r')) = 0"
        ),
        format!("SELECT pw {own} AND (SELECT count(*) FROM ban WHERE address <> '%u@%r') = 1"),
        format!("SELECT pw {own} AND NOT ('%u@%r' = (SELECT address FROM ban))"),
        format!("SELECT CASE WHEN EXISTS ({banned}) THEN 'banned' ELSE pw END {own}"),
        format!("SELECT 'banned' AS pw FROM ban WHERE address = '%u@%r' UNION ALL SELECT pw {own}"),
        format!("SELECT pw {own} EXCEPT SELECT pw FROM box, ban WHERE ban.address = '%u@%r'"),
        format!("SELECT pw FROM box WHERE address = {joined} AND NOT EXISTS ({banned})"),
        format!("SELECT pw FROM box WHERE address IN ('%u', '%u@%r') AND NOT EXISTS ({banned})"),
        "SELECT pw FROM box LEFT JOIN ban ON ban.address = '%u@%r' \
         WHERE box.address = '%u@%r' AND ban.address IS NULL"
            .into(),
    ];
    // SQLite compares by the left side's collation here, so its own reading finds no ban.
    if url.starts_with("sqlite") {
        selects.remove(4);
    }
    for select in selects {
        let server = with_fallback(url, &select);
        let plain = |name| login(&server, "PLAIN", name, "pencil");
        assert_eq!(plain("ann"), REFUSED, "{select}");
        assert_eq!(
            login(&server, "CRAM-MD5", "ann", "pencil"),
            REFUSED,
            "{select}"
        );
        assert_eq!(plain("BOB"), REFUSED, "{select}");
        // PostgreSQL itself compares citext exactly with what CONCAT gives.
        if !select.contains("CONCAT") {
            assert_eq!(
                plain("CY"),
                REFUSED,
                "no spelling gets round a lock: {select}"
            );
        }
        assert_eq!(plain("bob"), granted("bob"), "{select}");
        assert_eq!(plain("dee"), granted("dee"), "{select}");
    }
}

/// Checks selects of several columns from [`tables`].
pub fn check_columns(url: &str) {
    let of = |columns: &str| {
        server(open(
            url,
            &format!("SELECT {columns} FROM box WHERE address = '%u@%r'"),
        ))
    };
    for columns in [
        "address, pw",
        "quota, address AS name, pw AS password",
        "*",
        "pw, NULL AS nologin",
    ] {
        let server = of(columns);
        assert_password(&server, &["PLAIN"], "bob", "pencil");
        assert_eq!(
            login(&server, "PLAIN", "bob", "bob@example.org"),
            REFUSED,
            "{columns}"
        );
    }
    for (columns, cause) in [
        ("address, pw AS x", "AS password"),
        ("pw, 'y' AS nologin", "nologin"),
    ] {
        let server = of(columns);
        for password in ["pencil", "bob@example.org"] {
            let log = warnings(|| assert_eq!(login(&server, "PLAIN", "bob", password), REFUSED));
            assert!(log.contains(cause), "{log}");
        }
    }
    for columns in [
        "'%p'",
        "DISTINCT '%p'",
        "('%p')",
        "address, '%p'",
        "'%p' AS password",
        "'%p' AS \"password\"",
        "address, '%p' \"pw\"",
    ] {
        let select = format!("SELECT {columns} FROM box WHERE address = '%u@%r'");
        let error = Sql::builder(url).select(select).open().unwrap_err();
        assert!(
            error.to_string().contains("everyone's password"),
            "{columns}"
        );
    }
}

pub const NUMBERED: &str = "CREATE TABLE staff (id INTEGER, pw VARCHAR(99));
    INSERT INTO staff VALUES (1001, 'pencil'), (0, 'pencil');";

/// Checks a database that has the table [`NUMBERED`].
pub fn check_numbers(url: &str, own_conditions: &[&str]) {
    let conditions = [
        "id = '%u'",
        "'%u' = staff.id",
        "`id` IN ('%u', '%u@%r')",
        "CASE WHEN id = '%u' THEN 1 END",
        "CASE WHEN id THEN pw <> '' AND id = '%u' ELSE 0 END",
    ];
    for condition in conditions.iter().chain(own_conditions) {
        let server = server(open(
            url,
            &format!("SELECT pw FROM staff WHERE {condition}"),
        ));
        assert_password(&server, &["PLAIN"], "1001", "pencil");
        for name in ["01001", "1001.0", "+1001", "1001x", "abc"] {
            let outcome = login(&server, "PLAIN", name, "pencil");
            assert_eq!(outcome, REFUSED, "{name} under {condition}");
        }
    }
}

/// Checks selects of several rows from [`tables`].
pub fn check_rows(url: &str) {
    let select = "SELECT val FROM props WHERE name = '%u' AND property = '%p' AND val LIKE 'p%e%'";
    let several = server(open(url, select));
    for password in ["pencil", "pen"] {
        assert_password(&several, &["PLAIN"], "bob", password);
    }
    let flood = select.replace("FROM props", "FROM props, box a, box b, box c, box d");
    let flooded = server(open(url, &flood));
    assert_eq!(login(&flooded, "PLAIN", "bob", "pencil"), UNAVAILABLE);
    assert_eq!(login(&flooded, "PLAIN", "ghost", "pencil"), REFUSED);
}

fn sqlite_url(folder: &Folder) -> String {
    let db = rusqlite::Connection::open(folder.path("mail.db")).unwrap();
    db.execute_batch(&(tables("TEXT COLLATE NOCASE") + NUMBERED))
        .unwrap();
    format!("sqlite:{}", folder.path("mail.db").display())
}

#[test]
fn a_ban_list_holds_in_sqlite() {
    check_ban_lists(&sqlite_url(&Folder::new()));
}

#[test]
fn only_the_password_column_is_the_password_in_sqlite() {
    check_columns(&sqlite_url(&Folder::new()));
}

#[test]
fn each_value_of_a_property_counts_up_to_a_limit_in_sqlite() {
    check_rows(&sqlite_url(&Folder::new()));
}

#[test]
fn a_number_has_one_spelling_in_sqlite() {
    check_numbers(&sqlite_url(&Folder::new()), &["id == '%u'"]);
}

#[test]
fn a_mistyped_column_in_double_quotes_is_not_the_password() {
    let folder = Folder::new();
    let url = sqlite_url(&folder);
    let of = |columns: &str| {
        let select = format!("SELECT {columns} FROM box WHERE address = '%u@%r'");
        server(open(&url, &select))
    };
    for columns in [
        r#""pw""#,
        r#"DISTINCT "pw""#,
        r#"pw, "Y" AS active"#,
        r#""{PLAIN}" || pw"#,
    ] {
        assert_password(&of(columns), &["PLAIN"], "bob", "pencil");
    }
    for columns in [
        r#""password""#,
        r#"DISTINCT "password""#,
        r#"("password")"#,
        r#"address, "password" AS secret"#,
    ] {
        let outcome = login(&of(columns), "PLAIN", "bob", "password");
        assert_eq!(outcome, UNAVAILABLE, "{columns}");
    }
}

#[test]
fn a_write_may_select_the_propertys_name_as_a_string() {
    for property in ["'%p'", r#""%p""#] {
        let folder = Folder::new();
        let url = sqlite_url(&folder);
        let db = rusqlite::Connection::open(folder.path("mail.db")).unwrap();
        db.execute_batch("CREATE TABLE copies (id TEXT, property TEXT, value TEXT)")
            .unwrap();
        let store = Sql::builder(&url)
            .select("SELECT value FROM copies WHERE id = '%u' AND property = '%p'")
            .insert(format!(
                "INSERT INTO copies SELECT id, {property}, '%v' FROM staff WHERE id = '%u'"
            ));
        let store = store.open().unwrap();
        let secrets = keys(&[Scheme::ScramSha256], "1001", "crayon");
        store.set(&user("1001"), &secrets).unwrap();
        assert_password(&server(store), &["PLAIN"], "1001", "crayon");
    }
}

#[test]
fn an_endless_select_is_stopped() {
    let folder = Folder::new();
    let select = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) \
                  SELECT i FROM n WHERE i = '%u'";
    let network = Network::new().query_timeout(Duration::from_millis(100));
    let store = Sql::builder(&sqlite_url(&folder))
        .select(select)
        .network(network);
    assert_eq!(
        login(&server(store.open().unwrap()), "PLAIN", "bob", "pencil"),
        UNAVAILABLE
    );
}

#[test]
fn a_hash_or_a_failure_mark_in_a_column_is_not_the_password() {
    let folder = Folder::new();
    let url = sqlite_url(&folder);
    for (value, passes) in [
        ("*0", false),
        ("*1", false),
        ("md5$salt$0123456789abcdef0123456789abcdef", false),
        ("sha1$salt$0123456789abcdef0123456789abcdef01234567", false),
        ("pbkdf2:sha256:600000$salt$0123456789abcdef", false),
        ("scrypt:32768:8:1$salt$0123456789abcdef", false),
        ("md50123456789abcdef0123456789abcdef   ", false),
        ("*0pen sesame", true),
        ("scrypt:sesame", true),
    ] {
        let select = format!("SELECT '{value}' AS password WHERE '%u' = 'ann'");
        let server = server(open(&url, &select));
        let expected = if passes { granted("ann") } else { REFUSED };
        assert_eq!(login(&server, "PLAIN", "ann", value), expected, "{value}");
    }
}
