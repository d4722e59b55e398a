//! Real PostgreSQL and MariaDB.

use std::sync::Barrier;
use std::thread;

use saslkit::prelude::*;
use saslkit::store::{Database, Network, Scheme, Sql};
use saslkit::{ErrorKind, User};
use saslkit_test_support::peers::free_port;
use saslkit_test_support::peers::sql_server::ACCOUNT;
use saslkit_test_support::pki::Ca;
use tokio::runtime::Builder;

use crate::app_conf::configured;
use crate::conformance::check_writable;
use crate::faults::{Relay, impatient};
use crate::selects;
use crate::sql_servers::{Kind, MARIADB, POSTGRESQL, on_both_servers, with_ann};
use crate::support::*;
use crate::templates::{SELECT, check_templates};

on_both_servers!(
    templates_work,
    a_ban_list_holds,
    only_the_password_column_is_the_password,
    a_config_file_reaches_the_table,
    our_tables_conform,
    servers_that_start_at_once_agree,
    names_are_exact_bytes,
    tls_is_verified,
    a_unix_socket_works,
    any_runtime_opens_uses_and_drops_it,
    hosts_that_are_down_or_hang_are_passed_over,
    logins_fail_as_temporary_and_then_recover,
    a_newer_format_is_refused,
    no_table_is_made_for_an_option_that_is_not_understood,
);

fn templates_work(kind: &Kind) {
    let db = kind.shared();
    check_templates(&kind.mailboxes(&db, "theirs"));
}

fn a_ban_list_holds(kind: &Kind) {
    let db = kind.shared();
    let url = db.create("bans");
    db.sql("bans", &selects::tables(kind.folding_type(&db, "bans")));
    selects::check_ban_lists(&url);
}

fn only_the_password_column_is_the_password(kind: &Kind) {
    let db = kind.shared();
    let url = db.create("wide");
    db.sql("wide", &selects::tables("VARCHAR(255)"));
    selects::check_columns(&url);
    selects::check_rows(&url);
}

fn our_tables_conform(kind: &Kind) {
    let db = kind.shared();
    check_writable(Database::open(db.create("conformance")).unwrap());
}

fn a_unix_socket_works(kind: &Kind) {
    let db = kind.shared();
    with_ann(&db, "socket");
    let by_socket = server(Sql::open(&db.socket_url("socket")).unwrap());
    assert_password(&by_socket, &["PLAIN"], "ann", "pencil");
}

fn no_table_is_made_for_an_option_that_is_not_understood(kind: &Kind) {
    let (db, (user, password)) = (kind.shared(), ACCOUNT);
    kind.mailboxes(&db, "untouched");
    let node = |line: &str| {
        let conf = format!(
            "{line}\nsql_engine: {}\nsql_hostnames: 127.0.0.1:{}\nsql_user: {user}\n\
             sql_passwd: {password}\nsql_database: untouched\n",
            kind.engine, db.port
        );
        configured(&conf, None).map(|(server, _)| server)
    };
    let ours = "SELECT count(*) FROM information_schema.tables WHERE table_name LIKE 'saslkit%' \
                AND 'untouched' IN (table_catalog, table_schema)";
    let by_old_name = node(&format!("sql_statement: {SELECT}")).unwrap();
    assert_password(&by_old_name, &["PLAIN"], "ann", "pencil");
    let error = node(&format!("sql_selct: {SELECT}"))
        .unwrap_err()
        .to_string();
    assert!(
        error.contains("smtpd.conf:1: ") && error.contains("sql_selct"),
        "{error}"
    );
    assert_eq!(db.sql("untouched", ours), "0");
    node("").unwrap();
    assert_eq!(db.sql("untouched", ours), "2");
}

#[test]
fn a_name_that_the_column_cannot_hold_is_unknown() {
    let db = MARIADB.shared();
    let url = db.create("narrow");
    db.sql(
        "narrow",
        &selects::tables("VARCHAR(255) CHARACTER SET utf8mb3"),
    );
    let store = Sql::builder(&url).select("SELECT pw FROM box WHERE address = '%u@%r'");
    let server = server(store.open().unwrap());
    assert_eq!(login(&server, "PLAIN", "😀", "pencil"), REFUSED);
    assert_password(&server, &["PLAIN"], "bob", "pencil");
}

#[test]
fn a_name_that_the_database_cannot_hold_is_unknown() {
    let db = POSTGRESQL.shared();
    let url = db.create("latin");
    db.sql("latin", &selects::tables("TEXT"));
    // Its text is all ASCII, which is the same in both encodings.
    let to_latin1 = "UPDATE pg_database SET encoding = pg_char_to_encoding('LATIN1'), \
                     datcollate = 'C', datctype = 'C' WHERE datname = 'latin';";
    db.sql("latin", to_latin1);
    let theirs = Sql::builder(&url).select("SELECT pw FROM box WHERE address = '%u@%r'");
    let theirs = server(theirs.open().unwrap());
    assert_password(&theirs, &["PLAIN"], "bob", "pencil");
    for server in [theirs, server(Sql::open(&url).unwrap())] {
        assert_eq!(login(&server, "PLAIN", "张", "pencil"), REFUSED);
    }
}

#[test]
fn a_number_has_one_spelling_in_mariadb() {
    let db = MARIADB.shared();
    let url = db.create("numbers");
    db.sql("numbers", selects::NUMBERED);
    let own = [
        "pw = 'PENCIL' && id = '%u'",
        "id='%u'&&pw='PENCIL'",
        "pw = '' XOR id = '%u'",
        "id = BINARY '%u'",
        "id = '%u' || pw = '%u'",
    ];
    selects::check_numbers(&url, &own);
}

#[test]
fn mysqls_own_clauses_stay_whole() {
    let db = MARIADB.shared();
    let url = db.create("clauses");
    db.sql(
        "clauses",
        "CREATE TABLE box (name VARCHAR(99) PRIMARY KEY, pw TEXT);
         CREATE TABLE staff AS SELECT 'bob' AS name;",
    );
    let store = Sql::builder(&url)
        .select("SELECT pw FROM box WHERE name = CONVERT('%u' USING latin1) LOCK IN SHARE MODE")
        .insert("INSERT INTO box VALUES ('%u', '%v') ON DUPLICATE KEY UPDATE name = '%u'");
    let store = store.open().unwrap();
    store
        .set(&user("ann"), &keys(Scheme::SCRAM, "ann", "pencil"))
        .unwrap();
    let server = server(store);
    assert_password(&server, &["PLAIN"], "ann", "pencil");
    assert_eq!(login(&server, "PLAIN", "ANN", "pencil"), REFUSED);

    let other = Sql::builder(&url)
        .select("SELECT pw FROM box WHERE name = 'nobody' || name = '%u'")
        .insert(
            "INSERT INTO box SELECT staff.name, '%v' FROM staff WHERE staff.name = '%u' \
             ON DUPLICATE KEY UPDATE box.pw = '%v'",
        );
    let new = keys(Scheme::SCRAM, "bob", "crayon");
    other.open().unwrap().set(&user("bob"), &new).unwrap();
    assert_password(&server, &["PLAIN"], "bob", "crayon");
}

#[test]
fn a_mariadb_account_may_use_ed25519() {
    let db = MARIADB.shared();
    with_ann(&db, "curve");
    let account = "INSTALL SONAME 'auth_ed25519';
        CREATE USER ed@'127.0.0.1' IDENTIFIED VIA ed25519 USING PASSWORD('right');
        GRANT ALL ON curve.* TO ed@'127.0.0.1';";
    db.sql("curve", account);
    let open = |password| {
        Sql::open(&format!(
            "mysql://ed:{password}@127.0.0.1:{}/curve",
            db.port
        ))
    };
    assert_password(&server(open("right").unwrap()), &["PLAIN"], "ann", "pencil");
    assert!(open("wrong").unwrap_err().to_string().contains("denied"));
}

#[test]
fn a_ban_list_holds_in_citext() {
    let db = POSTGRESQL.shared();
    let url = db.create("citext");
    db.sql(
        "citext",
        &format!("CREATE EXTENSION citext; {}", selects::tables("citext")),
    );
    selects::check_ban_lists(&url);
}

#[test]
fn a_look_up_uses_the_columns_own_index() {
    let db = POSTGRESQL.shared();
    let url = db.create("indexed");
    // The planner tests the cheapest condition first, on every row that it visits.
    let counter = "CREATE EXTENSION citext; CREATE SEQUENCE visits;
        CREATE FUNCTION visit(text) RETURNS bool COST 0.001 LANGUAGE plpgsql
        AS 'BEGIN RETURN nextval(''visits'') > 0; END'";
    db.sql("indexed", counter);
    let visits = |condition: &str| {
        db.sql("indexed", "ALTER SEQUENCE visits RESTART");
        let select = format!("SELECT pw FROM many WHERE visit(pw) AND {condition}");
        let server = server(Sql::builder(&url).select(select).open().unwrap());
        assert_eq!(login(&server, "PLAIN", "u77", "pencil"), granted("u77"));
        assert_eq!(login(&server, "PLAIN", "U77", "pencil"), REFUSED);
        db.sql("indexed", "SELECT last_value FROM visits")
            .parse::<u32>()
            .unwrap()
    };
    for column in ["citext", "text COLLATE \"C\"", "varchar(99)", "char(99)"] {
        let table = format!(
            "DROP TABLE IF EXISTS many; CREATE TABLE many (address {column} PRIMARY KEY, pw text);
             INSERT INTO many SELECT 'u' || n || '@example.org', 'pencil'
             FROM generate_series(1, 5000) n; ANALYZE many"
        );
        db.sql("indexed", &table);
        for condition in [
            "address = '%u@%r'",
            "('%u@%r' = many.address) LIMIT 1",
            "address IN ('%u@%r', '%u')",
        ] {
            assert!(visits(condition) < 20, "{column}: {condition}");
        }
    }
    assert!(
        visits("address || '' = '%u@%r'") >= 5000,
        "the control has no index"
    );
}

#[test]
fn roles_log_in_with_the_secrets_that_postgresql_wrote() {
    let db = POSTGRESQL.shared();
    let url = &db.create("roles");
    let roles = "CREATE ROLE \"o'brien\" PASSWORD 'clé'; CREATE ROLE nopass;
                 SET password_encryption = md5; CREATE ROLE old PASSWORD 'pencil'";
    db.sql("roles", roles);
    let select = "SELECT rolpassword FROM pg_authid WHERE rolname = '%u'";
    let server = server(Sql::builder(url).select(select).open().unwrap());
    assert_password(&server, &["SCRAM-SHA-256", "PLAIN"], "o'brien", "clé");
    for role in ["o''brien", "old", "nopass"] {
        let stored = db.sql("roles", &select.replace("%u", role));
        let stored = if stored.is_empty() { "NULL" } else { &stored };
        let outcome = login(&server, "PLAIN", &role.replace("''", "'"), stored);
        assert_eq!(outcome, REFUSED, "{role}");
    }
}

fn a_config_file_reaches_the_table(kind: &Kind) {
    let (db, engine) = (kind.shared(), kind.engine);
    kind.mailboxes(&db, "configured");
    let (dead, port, (user, password)) = (free_port(), db.port, ACCOUNT);
    let node = |ca: &Ca| {
        let conf = format!(
            "auxprop_plugin: sql\nsql_engine: {engine}\n\
             sql_hostnames: 127.0.0.1:{dead}, localhost:{port}\n\
             sql_user: {user}\nsql_passwd: {password}\nsql_database: configured\n\
             sql_usessl: yes\nsql_ca_file: {}\nsql_select: {SELECT}\n\
             decoy_key: 6f1d0c5be2a94f7788c3d1e0b5a6f902\n",
            ca.file().display()
        );
        configured(&conf, Some(REALM)).unwrap().0
    };
    let (one, two) = (node(&db.ca), node(&db.ca));
    assert_password(&one, &["PLAIN", "CRAM-MD5"], "o'brien", "it's \"quoted\"");
    assert_eq!(salt_and_count(&one, "ghost"), salt_and_count(&two, "ghost"));
    assert_eq!(
        login(&node(&Ca::new()), "PLAIN", "ann", "pencil"),
        UNAVAILABLE
    );
}

fn servers_that_start_at_once_agree(kind: &Kind) {
    let db = kind.shared();
    let url = &db.create("racing");
    let barrier = Barrier::new(4);
    let open = || {
        barrier.wait();
        Sql::open(url).unwrap()
    };
    let stores = thread::scope(|s| [(); 4].map(|()| s.spawn(open)).map(|t| t.join().unwrap()));
    let ann = keys(Scheme::SCRAM, "ann", "pencil");
    let add = |store: &Sql| {
        barrier.wait();
        store.replace(&user("ann"), None, &ann).unwrap_or(false)
    };
    let added = thread::scope(|s| {
        let threads = stores.each_ref().map(|store| s.spawn(move || add(store)));
        threads.map(|thread| usize::from(thread.join().unwrap()))
    });
    assert_eq!(added.iter().sum::<usize>(), 1);
    assert!(!format!("{:?}", stores[0]).contains("word"));

    let servers = stores.map(server);
    for server in &servers {
        assert_password(server, &["SCRAM-SHA-256"], "ann", "pencil");
        let first = salt_and_count(&servers[0], "ghost");
        assert_eq!(salt_and_count(server, "ghost"), first);
    }
}

fn names_are_exact_bytes(kind: &Kind) {
    let db = kind.shared();
    let store = Sql::open(&db.create("exact")).unwrap();
    let mut expected: Vec<String> = (0..2500).map(|n| format!("user{n}")).collect();
    let alike = [
        "ann",
        "Ann",
        "ánn",
        "ann ",
        "a\\nn",
        "😀",
        &"x".repeat(1024),
    ];
    expected.extend(alike.map(String::from));
    let secrets = keys(&[Scheme::CramMd5], "ann", "pencil");
    let entry = |name: &String| Ok((User::new(name, None).unwrap(), secrets.clone()));
    let twice = expected.iter().chain(expected.last());
    store.set_all(&mut twice.map(entry)).unwrap();
    expected.sort();
    assert_eq!(names(&store), expected);
    assert!(secrets_of(&store, "ann ").is_some());
    assert!(secrets_of(&store, "ANN").is_none() && secrets_of(&store, "ann  ").is_none());
}

fn tls_is_verified(kind: &Kind) {
    let db = kind.shared();
    let url = with_ann(&db, "verified");
    let trusting = |ca: &Ca| Sql::open(&format!("{url}?sslrootcert={}", ca.file().display()));
    assert_password(
        &server(trusting(&db.ca).unwrap()),
        &["PLAIN"],
        "ann",
        "pencil",
    );
    let error = trusting(&Ca::new()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Temporary);
    assert!(error.to_string().contains("certificate"), "{error}");
    assert!(Sql::open(&format!("{url}?sslmode=require")).is_err());

    let error = Sql::open(&url.replace("word", "hunter2")).unwrap_err();
    assert!(!format!("{error:?}").contains("hunter2"), "{error}");
}

fn any_runtime_opens_uses_and_drops_it(kind: &Kind) {
    let db = kind.shared();
    let url = &with_ann(&db, "runtimes");
    // Neither has timers or I/O for the store to lean on.
    for mut runtime in [Builder::new_current_thread(), Builder::new_multi_thread()] {
        runtime.build().unwrap().block_on(async {
            let small = Sql::builder(url).network(Network::new().pool_size(2));
            let server = server(small.open_async().await.unwrap());
            let mut logins = tokio::task::JoinSet::new();
            for server in vec![server; 8] {
                logins.spawn(async move { login_async(&server, "PLAIN", "ann", "pencil").await });
            }
            assert_eq!(logins.join_all().await, vec![granted("ann"); 8]);
            assert!(!Sql::open(url).unwrap().remove(&user("ghost")).unwrap());
        });
    }
}

fn hosts_that_are_down_or_hang_are_passed_over(kind: &Kind) {
    let db = kind.shared();
    with_ann(&db, "fleet");
    let open = |ports: &[u16]| {
        let builder = Sql::builder(&db.url(ports, "fleet")).network(impatient());
        server(builder.open().unwrap())
    };
    let relay = Relay::to(db.port);
    let alone = open(&[relay.port]);
    assert_password(&alone, &["PLAIN", "LOGIN"], "ann", "pencil");
    assert_eq!(relay.connections(), 1, "the connection is reused");
    let with_spare = open(&[free_port(), relay.port, db.port]);
    assert_eq!(relay.connections(), 2);

    relay.freeze(true);
    assert_password(&with_spare, &["PLAIN"], "ann", "pencil");
    assert_eq!(login(&alone, "PLAIN", "ann", "pencil"), UNAVAILABLE);
    relay.freeze(false);
    assert_password(&alone, &["PLAIN"], "ann", "pencil");
}

fn logins_fail_as_temporary_and_then_recover(kind: &Kind) {
    let mut db = (kind.start)();
    let url = &with_ann(&db, "stopped");
    let [busy, idle] = [(); 2].map(|()| server(Sql::open(url).unwrap()));
    db.stop();
    for mechanism in ["PLAIN", "SCRAM-SHA-256"] {
        assert_eq!(login(&busy, mechanism, "ann", "pencil"), UNAVAILABLE);
        assert_eq!(login(&busy, mechanism, "ghost", "pencil"), UNAVAILABLE);
    }
    db.resume();
    assert_password(&busy, &["PLAIN"], "ann", "pencil");
    assert_password(&idle, &["PLAIN"], "ann", "pencil");
}

fn a_newer_format_is_refused(kind: &Kind) {
    let db = kind.shared();
    let url = &with_ann(&db, "newer");
    let store = Sql::open(url).unwrap();
    db.sql(
        "newer",
        "UPDATE saslkit_settings SET value = '2' WHERE name = 'format'",
    );
    for error in [
        Sql::open(url).unwrap_err(),
        store.remove(&user("ann")).unwrap_err(),
    ] {
        assert!(error.to_string().contains("store format 2"), "{error}");
    }
    assert_eq!(login(&server(store), "PLAIN", "ann", "pencil"), UNAVAILABLE);
    assert_eq!(db.sql("newer", "SELECT name FROM saslkit_users"), "ann");
}
