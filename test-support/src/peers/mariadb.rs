//! MariaDB, whose text columns by default ignore letter case, accents and trailing spaces.

use std::process::Command;

use super::program::program;
use super::sql_server::{ACCOUNT, Flavour, SqlServer};

/// Starts a new server.
pub fn start() -> SqlServer {
    SqlServer::launch(&Flavour {
        scheme: "mysql",
        system_account: "mysql",
        socket: "socket",
        install,
        serve,
        ready: "ready for connections",
        client,
        create_account: |user, password| {
            let grant =
                |host| format!("GRANT ALL ON *.* TO {user}@'{host}' IDENTIFIED BY '{password}';");
            grant("127.0.0.1") + &grant("localhost")
        },
        insist_on_tls: |server, certificate| {
            let what = if certificate { "X509" } else { "SSL" };
            server.run(
                None,
                &format!("ALTER USER {}@'127.0.0.1' REQUIRE {what}", ACCOUNT.0),
            );
        },
    })
}

fn install(server: &SqlServer) -> Command {
    let mut command = with_data("mariadb-install-db", server);
    command.args(["--auth-root-authentication-method=normal", "--skip-test-db"]);
    command
}

fn serve(server: &SqlServer) -> Command {
    let mut command = with_data("mariadbd", server);
    command.args(["--bind-address=127.0.0.1", "--character-set-server=utf8mb4"]);
    command.arg(format!("--port={}", server.port));
    for (option, name) in [
        ("socket", "socket"),
        ("ssl-ca", "ca.pem"),
        ("ssl-cert", "cert.pem"),
        ("ssl-key", "key.pem"),
    ] {
        command.arg(format!("--{option}={}", server.path(name).display()));
    }
    command.args((!server.has_tls).then_some("--skip-ssl"));
    command
}

fn client(server: &SqlServer, database: Option<&str>) -> Command {
    let mut command = program("mariadb", "mariadb-server");
    command.args([
        "--no-defaults",
        "-BN",
        "-uroot",
        "--default-character-set=utf8mb4",
    ]);
    command.arg("-S").arg(server.path("socket")).args(database);
    command
}

fn with_data(name: &str, server: &SqlServer) -> Command {
    let mut command = program(name, "mariadb-server");
    command.args([
        "--no-defaults",
        "--skip-name-resolve",
        "--innodb-log-file-size=8M",
    ]);
    command.arg(format!("--datadir={}", server.path("data").display()));
    command.arg(format!("--tmpdir={}", server.path("").display()));
    command
}
