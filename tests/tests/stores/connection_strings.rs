//! The ways in which `psql` and `mysql` are told where to go.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use saslkit::ErrorKind;
use saslkit::store::Sql;
use saslkit_test_support::peers::sql_server::ACCOUNT;

use crate::other_process::ann_logs_in;
use crate::sql_servers::{MARIADB, POSTGRESQL, with_ann};
use crate::support::*;

fn with_mode(file: PathBuf, mode: u32) -> PathBuf {
    fs::set_permissions(&file, PermissionsExt::from_mode(mode)).unwrap();
    file
}

#[test]
fn postgresql_takes_the_strings_of_psql() {
    let (db, (user, password)) = (POSTGRESQL.shared(), ACCOUNT);
    let url = with_ann(&db, "strings");
    let (port, socket) = (db.port, db.socket());
    let socket = socket.display();
    for string in [
        format!("host=127.0.0.1 port={port} user={user} password={password} dbname=strings"),
        format!(" host = '{socket}' port={port}\tuser='sa\\sl' dbname=strings sslmode=require "),
        format!(
            "host=db.invalid hostaddr=127.0.0.1 port={port} user={user} password='{password}' dbname=strings"
        ),
        format!("postgresql:///strings?host={socket}&port={port}&user={user}"),
        format!("postgresql://{user}:{password}@127.0.0.1:/strings?port={port}"),
        format!("{url}?sslpassword=unused&ssl_min_protocol_version=tlsv1.2"),
        format!("postgresql://{user}@:{port}/strings?host={socket}"),
        format!("postgresql://127.0.0.1:{port}/strings?user={user}&password={password}"),
        format!(
            "{url}?application_name=mail&connect_timeout=0&client_encoding=UTF8&gssencmode=disable"
        ),
        format!(
            "{url}?target_session_attrs=primary&keepalives_count=3&options=-c%20search_path%3Dpublic"
        ),
    ] {
        assert_eq!(ann_logs_in(&string, |_| ()), Ok(()), "{string}");
    }
    assert!(Sql::open(&format!("{url}?target_session_attrs=standby")).is_err());
}

#[test]
fn postgresql_takes_the_rest_from_the_environment() {
    let (db, (user, password)) = (POSTGRESQL.shared(), ACCOUNT);
    with_ann(&db, "variables");
    let port = db.port.to_string();
    let with = |string, more: &[(&str, &str)]| {
        ann_logs_in(string, |command| {
            command.envs([("PGHOST", "127.0.0.1"), ("PGPORT", &port), ("PGUSER", user)]);
            command.envs([("PGDATABASE", "variables"), ("PGPASSWORD", password)]);
            command.envs(more.iter().copied());
        })
    };
    assert_eq!(with("postgresql://", &[]), Ok(()));
    assert_eq!(with("dbname=variables", &[("PGDATABASE", "other")]), Ok(()));
    for (variable, cause) in [
        (("PGPASSWORD", "guess"), "password"),
        (("PGSSLMODE", "verify-full"), "certificate"),
        (("PGREQUIREPEER", "postgres"), "requirepeer"),
    ] {
        let output = with("postgresql://", &[variable]).unwrap_err();
        assert!(output.contains(cause), "{output}");
    }
}

#[test]
fn postgresql_reads_the_service_and_password_files() {
    let (db, home, (user, password)) = (POSTGRESQL.shared(), Folder::new(), ACCOUNT);
    with_ann(&db, "files");
    let port = db.port;
    let services = format!(
        "[other]\nuser=x\n\n[mail]\nhost=127.0.0.1\nport={port}\nuser={user}\ndbname=files\n"
    );
    home.write(".pg_service.conf", services);
    let lines = format!(
        "\u{feff}# mail\r\n*:*:other:*:x\r\n127.0.0.1:{port}:*:{user}:\\{password}\r\n*:*:*:*:x\r\n"
    );
    let logs_in = |mode| {
        with_mode(home.write(".pgpass", &lines), mode);
        ann_logs_in("service=mail", |command| {
            command.env("HOME", home.path(""));
        })
    };
    assert_eq!(logs_in(0o600), Ok(()));
    assert!(logs_in(0o644).unwrap_err().contains("password"));
}

#[test]
fn mariadb_takes_the_urls_of_mysql() {
    let (db, (user, password)) = (MARIADB.shared(), ACCOUNT);
    let url = with_ann(&db, "strings");
    let (socket, ca) = (db.socket(), db.ca.file().display());
    let socket = socket.display();
    for string in [
        format!("mysql://{user}:{password}@localhost/strings?socket={socket}"),
        format!("mariadb://{user}:{password}@/strings?unix_socket={socket}"),
        format!("mysql://{user}:{password}@({socket})/strings"),
        format!("{url}?charset=utf8mb4&ssl-mode=PREFERRED&connect-timeout=9&tcp_nodelay=true"),
        format!("mysql://{user}:{password}@localhost/strings?socket=({socket})"),
        format!("{url}?collation=utf8mb4_bin&max_allowed_packet=16M&tls_version=TLSv1.2,TLSv1.3"),
        format!("{url}?ssl-mode=VERIFY_IDENTITY&ssl-ca={ca}"),
    ] {
        assert_eq!(ann_logs_in(&string, |_| ()), Ok(()), "{string}");
    }
}

#[test]
fn mariadb_reads_option_files_and_the_environment() {
    let (db, home, (user, password)) = (MARIADB.shared(), Folder::new(), ACCOUNT);
    with_ann(&db, "files");
    let url = format!("mysql://127.0.0.1:{}/files", db.port);
    let secret = home.write(
        "secret.cnf",
        format!("[client]\npassword = \"{password}\" # ours\n"),
    );
    let options = format!(
        "[mysqld]\nuser=mysql\n[client]\n; mail\nuser={user}\npager=less\nskip-ssl\n!include {}\n",
        with_mode(secret, 0o600).display()
    );
    with_mode(home.write(".my.cnf", options), 0o600);
    let at_home = |url: &str| {
        ann_logs_in(url, |command| {
            command.env("HOME", home.path(""));
        })
    };
    assert_eq!(at_home(&url), Ok(()));
    assert!(
        at_home(&format!("{url}?no-defaults&user={user}"))
            .unwrap_err()
            .contains("denied")
    );
    let verifying = at_home(&format!("{url}?ssl-verify-server-cert"));
    assert!(
        verifying.unwrap_err().contains("certificate"),
        "the URL comes first"
    );
    let by_variable = ann_logs_in(&format!("{url}?user={user}"), |command| {
        command.env("MYSQL_PWD", password);
    });
    assert_eq!(by_variable, Ok(()));
}

#[test]
fn a_setting_that_is_wrong_is_named() {
    for (string, cause) in [
        ("host=db.invalid dbnam=mail", "\"dbnam\""),
        ("host=db.invalid password='hunter2", "not closed"),
        ("host=db.invalid password=my hunter2", "spaces"),
        ("host=a.invalid,b.invalid port=1,2,3", "one for each host"),
        ("host=db.invalid gssencmode=require", "gssencmode"),
        ("host=db.invalid channel_binding=maybe", "channel_binding"),
        ("mysql://sasl@db.invalid?no-defaults", "no database"),
        (
            "mysql://sasl@db.invalid/mail?no-defaults&tls-version=TLSv1.3",
            "tls-version",
        ),
    ] {
        // With a template, opening does not connect.
        let error = Sql::builder(string)
            .select("SELECT '%u'")
            .open()
            .unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Config);
        let text = error.to_string();
        assert!(
            text.contains(cause) && !text.contains("hunter2"),
            "{string}: {text}"
        );
    }
}
