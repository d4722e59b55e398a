//! Each kind of store, named in an `APP.conf`.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixListener;
use std::thread;

use saslkit_test_support::peers::sql_server::ACCOUNT;
use saslkit_test_support::peers::{
    ADMIN, Run, Saslauthd, Slapd, SqlServer, mariadb, postgres, program,
};

use crate::support::{Ours, assert_contains, assert_lines};

fn sql_conf(engine: &str, server: &SqlServer) -> String {
    server.create("mail");
    let (port, (user, password)) = (server.port, ACCOUNT);
    format!(
        "auxprop_plugin: sql\nsql_engine: {engine}\nsql_hostnames: 127.0.0.1:{port}\n\
         sql_user: {user}\nsql_passwd: {password}\nsql_database: mail\n\
         sql_select: SELECT password FROM users WHERE name = '%u' AND realm = '%r'\n"
    )
}

/// Ann has a hash, Bob a clear password, and Eve is locked.
fn fill(server: &SqlServer) -> String {
    let hash = program("openssl", "openssl")
        .args(["passwd", "-6", "pencil"])
        .run()
        .stdout;
    let hash = hash.trim();
    let rows = [("ann", hash), ("bob", "crayon"), ("eve", "!")];
    let rows = rows.map(|(name, password)| format!("('{name}', 'localhost', '{password}')"));
    server.sql(
        "mail",
        "CREATE TABLE users (name varchar(20), realm varchar(20), password text)",
    );
    server.sql(
        "mail",
        &format!("INSERT INTO users VALUES {}", rows.join(", ")),
    );
    hash.into()
}

#[test]
fn an_sql_table_of_hashes_serves_plain() {
    for (engine, server) in [("pgsql", postgres::start()), ("mysql", mariadb::start())] {
        let (ours, conf) = (Ours::new(), sql_conf(engine, &server));
        let the_hash = format!("PLAIN,ann,{}", fill(&server));
        let logins = [
            "PLAIN,ann,pencil",
            "LOGIN,ann,pencil",
            "PLAIN,ann,guess",
            &the_hash,
            "SCRAM-SHA-256,bob,crayon",
            "PLAIN,eve,!",
            "PLAIN,ann' OR '1'='1,pencil",
        ];
        let expected = ["0 ann", "0 ann", "-13", "-13", "0 bob", "-13", "-13"];
        assert_lines(&ours.logins(&conf, &logins), &expected);
    }
}

#[test]
fn no_thread_starts_before_a_login_and_a_child_opens_its_own_store() {
    let (ours, server) = (Ours::new(), postgres::start());
    let conf = sql_conf("pgsql", &server);
    fill(&server);
    let login = "PLAIN,bob,crayon";
    let output = ours.logins(&conf, &["threads", login, "fork", login, "PLAIN,bob,guess"]);
    assert_lines(&output, &["1", "0 bob", "0 bob", "-13", "0 bob", "-13"]);
}

#[test]
fn a_child_has_other_nonces_than_its_parent() {
    let output = Ours::new().logins("", &["challenge", "fork", "challenge"]);
    let mut challenges: Vec<_> = output.stdout.lines().collect();
    challenges.sort_unstable();
    challenges.dedup();
    assert_eq!(challenges.len(), 3, "{output}");
}

#[test]
fn a_store_that_is_down_fails_the_login_and_says_why() {
    let (ours, mut server) = (Ours::new(), postgres::start());
    let conf = sql_conf("pgsql", &server);
    fill(&server);
    assert_lines(&ours.logins(&conf, &["GSSAPI,,"]), &["0 ann"]);
    server.stop();
    // The store may hold a lock on a Kerberos user too.
    let output = ours.logins(&conf, &["PLAIN,bob,crayon", "GSSAPI,,"]);
    assert_lines(&output, &["-1", "-1"]);
    assert_contains(&output, &server.port.to_string());
    assert!(!output.contains(ACCOUNT.1), "{output}");
}

#[test]
fn setpass_writes_keys_to_an_sql_store() {
    let ours = Ours::new();
    let file = ours.path("users.db");
    saslkit::store::Sqlite::open_or_create(&file).unwrap();
    let conf = format!("sql_engine: sqlite3\nsql_database: {}\n", file.display());
    let output = ours.logins(
        &conf,
        &[
            "DIGEST-MD5,ann,pencil",
            "set,ann,pencil",
            "DIGEST-MD5,ann,pencil",
        ],
    );
    assert_lines(&output, &["-13", "0", "0 ann"]);
}

#[test]
fn ldapdb_finds_passwords_and_names_and_takes_no_changes() {
    let (ours, slapd) = (Ours::new(), Slapd::start());
    let conf = format!(
        "auxprop_plugin: ldapdb\nldapdb_uri: {}\nldapdb_id: {}\nldapdb_pw: {}\nldapdb_mech: DIGEST-MD5\n\
         ldapdb_canon_attr: uid\ncanon_user_plugin: ldapdb\n",
        slapd.url(),
        ADMIN.name,
        ADMIN.password
    );
    let output = ours.logins(
        &conf,
        &[
            "SCRAM-SHA-256,ann,pencil",
            "PLAIN,ANN,pencil",
            "PLAIN,ann,guess",
            "set,ann,new",
        ],
    );
    assert_lines(&output, &["0 ann", "0 ann", "-13", "-1"]);
    assert_contains(&output, "no store in use can be written to");
}

#[test]
fn saslauthd_gets_the_name_and_the_realm_as_from_cyrus() {
    let (ours, slapd) = (Ours::new(), Slapd::start());
    let saslauthd = Saslauthd::start(&slapd);
    let conf = format!(
        "pwcheck_method: saslauthd\nsaslauthd_path: {}\n",
        saslauthd.socket.display()
    );
    let logins = [
        "PLAIN,ann,pencil",
        "LOGIN,ann,guess",
        "PLAIN,ann@there,pencil",
    ];
    let requests = |start| {
        let log = saslauthd.log().split_off(start);
        let fields = log
            .lines()
            .filter_map(|line| line.split_once("[user=")?.1.split("[mech").next());
        fields.map(String::from).collect::<Vec<_>>()
    };
    for realm in [None, Some("here")] {
        let [new, old] = [true, false].map(|is_ours| {
            let (start, mut command) = (saslauthd.log().len(), ours.logins_command(&conf));
            if !is_ours {
                command.env_remove("LD_LIBRARY_PATH");
            }
            let output = command
                .envs(realm.map(|it| ("REALM", it)))
                .args(logins)
                .run();
            (output.stdout, requests(start))
        });
        assert_eq!(new, old);
        assert!(new.0.starts_with("0 ann") && new.1.len() == 3, "{new:?}");
    }
    // This saslauthd ignores realms, so Ann's password would do for an Ann of any realm.
    let strict = conf + "saslauthd_split_realms: no\n";
    assert_lines(&ours.logins(&strict, &logins), &["0 ann", "-13", "-13"]);
}

/// Plays Courier's authdaemond for so many requests, and then goes away.
pub(crate) fn authdaemond(ours: &Ours, requests: usize) -> String {
    let path = ours.path("authdaemond");
    let listener = UnixListener::bind(&path).unwrap();
    let conf = format!(
        "pwcheck_method: authdaemond\nauthdaemond_path: {}\n",
        path.display()
    );
    thread::spawn(move || {
        for request in 1..=requests {
            let mut stream = listener.accept().unwrap().0;
            let lines: Vec<_> = BufReader::new(&stream)
                .lines()
                .take(5)
                .map(Result::unwrap)
                .collect();
            if request == requests {
                fs::remove_file(&path).unwrap();
            }
            let is_right = lines[3..] == ["ann", "pencil"];
            stream
                .write_all(if is_right {
                    b"USERNAME=ann\n.\n"
                } else {
                    b"FAIL\n"
                })
                .unwrap();
        }
    });
    conf
}

#[test]
fn authdaemond_judges_passwords() {
    let ours = Ours::new();
    let output = ours.logins(
        &authdaemond(&ours, 2),
        &["PLAIN,ann,guess", "PLAIN,ann,pencil", "PLAIN,ann,pencil"],
    );
    assert_lines(&output, &["-13", "0 ann", "-1"]);
}

#[test]
fn a_daemon_is_asked_about_the_name_that_the_program_will_read() {
    // The daemon knows `ann`, and not `ann@localhost`.
    for (callback, login, expected) in [
        ("STRIP_HOST", "PLAIN,ann@localhost,pencil", "0 ann"),
        ("ADD_HOST", "PLAIN,ann,pencil", "-13"),
    ] {
        let ours = Ours::new();
        let mut command = ours.logins_command(&authdaemond(&ours, 1));
        assert_lines(&command.env(callback, "1").arg(login).run(), &[expected]);
    }
}
