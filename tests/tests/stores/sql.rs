//! Real PostgreSQL and MariaDB.

use std::sync::Barrier;
use std::thread;

use saslkit::prelude::*;
use saslkit::store::{Database, Network, Scheme, Sql};
use saslkit::{ErrorKind, User};
use saslkit_test_support::peers::sql_server::ACCOUNT;
use saslkit_test_support::peers::{SqlServer, free_port, mariadb, postgres};
use saslkit_test_support::pki::Ca;
use tokio::runtime::Builder;

use crate::app_conf::configured;
use crate::conformance::check_writable;
use crate::faults::{Relay, impatient};
use crate::login::*;
use crate::templates::{SELECT, check_templates, mailbox_table, standard_quote};

#[test]
fn postgresql() {
    let mut db = postgres::start();
    let url = db.create("theirs");
    let folding = "CREATE COLLATION folding \
                   (provider = icu, locale = 'und-u-ks-level1', deterministic = false);";
    db.sql("theirs", folding);
    db.sql(
        "theirs",
        &mailbox_table("TEXT COLLATE folding", standard_quote),
    );
    check_templates(&url);
    a_config_file_reaches_the_table(&db, "pgsql");
    roles_log_in_with_the_secrets_that_postgresql_wrote(&db, &url);
    check_our_tables(&mut db);
}

#[test]
fn mariadb() {
    let mut db = mariadb::start();
    let url = db.create("theirs");
    let quote = |text: &str| standard_quote(&text.replace('\\', "\\\\"));
    db.sql("theirs", &mailbox_table("VARCHAR(255)", quote));
    check_templates(&url);
    a_config_file_reaches_the_table(&db, "mysql");
    check_our_tables(&mut db);
}

fn check_our_tables(db: &mut SqlServer) {
    check_writable(Database::open(db.create("conformance")).unwrap());
    let url = db.create("fleet");
    servers_that_start_at_once_agree(&url);
    names_are_exact_bytes(db);
    tls_is_verified(db, &url);
    let by_socket = server(Sql::open(&db.socket_url("fleet")).unwrap());
    assert_password(&by_socket, &["PLAIN"], "ann", "pencil");
    any_runtime_opens_uses_and_drops_it(&url);
    hosts_that_are_down_or_hang_are_passed_over(db);
    logins_fail_as_temporary_and_then_recover(db, &url);
    a_newer_format_is_refused(db, &url);
}

fn roles_log_in_with_the_secrets_that_postgresql_wrote(db: &SqlServer, url: &str) {
    let roles = "CREATE ROLE \"o'brien\" PASSWORD 'clé'; CREATE ROLE nopass;
                 SET password_encryption = md5; CREATE ROLE old PASSWORD 'pencil'";
    db.sql("theirs", roles);
    let select = "SELECT rolpassword FROM pg_authid WHERE rolname = '%u'";
    let server = server(Sql::builder(url).select(select).open().unwrap());
    assert_password(&server, &["SCRAM-SHA-256", "PLAIN"], "o'brien", "clé");
    for role in ["o''brien", "old", "nopass"] {
        let stored = db.sql("theirs", &select.replace("%u", role));
        let stored = if stored.is_empty() { "NULL" } else { &stored };
        let outcome = login(&server, "PLAIN", &role.replace("''", "'"), stored);
        assert_eq!(outcome, REFUSED, "{role}");
    }
}

fn a_config_file_reaches_the_table(db: &SqlServer, engine: &str) {
    let (dead, port, (user, password)) = (free_port(), db.port, ACCOUNT);
    let node = |ca: &Ca| {
        let conf = format!(
            "auxprop_plugin: sql\nsql_engine: {engine}\n\
             sql_hostnames: 127.0.0.1:{dead}, localhost:{port}\n\
             sql_user: {user}\nsql_passwd: {password}\nsql_database: theirs\n\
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

fn servers_that_start_at_once_agree(url: &str) {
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

fn names_are_exact_bytes(db: &SqlServer) {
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

fn tls_is_verified(db: &SqlServer, url: &str) {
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

fn any_runtime_opens_uses_and_drops_it(url: &str) {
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

fn hosts_that_are_down_or_hang_are_passed_over(db: &SqlServer) {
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

fn logins_fail_as_temporary_and_then_recover(db: &mut SqlServer, url: &str) {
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

fn a_newer_format_is_refused(db: &SqlServer, url: &str) {
    let store = Sql::open(url).unwrap();
    db.sql(
        "fleet",
        "UPDATE saslkit_settings SET value = '2' WHERE name = 'format'",
    );
    for error in [
        Sql::open(url).unwrap_err(),
        store.remove(&user("ann")).unwrap_err(),
    ] {
        assert!(error.to_string().contains("store format 2"), "{error}");
    }
    assert_eq!(db.sql("fleet", "SELECT name FROM saslkit_users"), "ann");
}
