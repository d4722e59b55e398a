//! PostgreSQL. Its account is a superuser, who may read `pg_authid`.

use std::fs;
use std::process::Command;

use super::program::program;
use super::sql_server::{Flavour, SqlServer};

/// Starts a new cluster.
pub fn start() -> SqlServer {
    SqlServer::launch(&Flavour {
        scheme: "postgres",
        system_account: "postgres",
        socket: "",
        install,
        serve,
        ready: "ready to accept connections",
        client,
        create_account: |user, password| {
            format!("CREATE ROLE {user} LOGIN SUPERUSER PASSWORD '{password}'")
        },
        insist_on_tls: |server, certificate| {
            let more = if certificate {
                "clientcert=verify-ca"
            } else {
                ""
            };
            let rules =
                format!("local all all trust\nhostssl all all 127.0.0.1/32 scram-sha-256 {more}\n");
            fs::write(server.path("data/pg_hba.conf"), rules).unwrap();
        },
    })
}

fn install(server: &SqlServer) -> Command {
    let mut command = tool("initdb");
    command.args(["--no-sync", "--no-locale", "-E", "UTF8", "-U", "admin"]);
    command.args(["--auth-local=trust", "--auth-host=scram-sha-256"]);
    command.arg(server.path("data"));
    command
}

fn serve(server: &SqlServer) -> Command {
    let mut command = tool("postgres");
    command.args(["-F", "-h", "127.0.0.1", "-p", &server.port.to_string()]);
    command.args(server.has_tls.then_some("-l"));
    command.args(["--ssl_cert_file=../cert.pem", "--ssl_key_file=../key.pem"]);
    command.arg("--ssl_ca_file=../ca.pem");
    command.arg("-k").arg(server.path(""));
    command.arg("-D").arg(server.path("data"));
    command
}

fn client(server: &SqlServer, database: Option<&str>) -> Command {
    let mut command = tool("psql");
    command.args(["-XAtq", "-v", "ON_ERROR_STOP=1", "-U", "admin"]);
    command.args(["-p", &server.port.to_string(), "-h"]);
    command
        .arg(server.path(""))
        .arg(database.unwrap_or("postgres"));
    command.env("PGCLIENTENCODING", "UTF8");
    command
}

/// Debian keeps them out of the path, in a folder for each version.
fn tool(name: &str) -> Command {
    let versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten();
    let paths = versions.map(|version| version.unwrap().path().join("bin").join(name));
    let path = paths
        .filter(|path| path.exists())
        .max()
        .unwrap_or(name.into());
    program(path.to_str().unwrap(), "postgresql")
}
