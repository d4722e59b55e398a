//! The `saslkit` program. It uses only the public API of the `saslkit` crate.

mod advice;
mod commands;
mod connect;
mod daemon;
mod deadline;
mod failure;
mod input;
mod kerberos;
mod location;
mod log;
mod namesakes;
mod open_files;
mod output;
mod security;
mod server;
mod system_accounts;
mod url;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::commands::{
    authd, demo, hash, import, login, manual, mechanisms, passwd, saslauthd, serve, users,
};

const AFTER_HELP: &str = "Exit status: 0 success; 1 authentication failed or no acceptable \
                          mechanism; 2 wrong usage; 3 anything else.";

/// Test SASL logins, serve them, and keep the users' secrets
#[derive(Parser)]
#[command(name = "saslkit", version, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Start a server on loopback, and log in to it with each password mechanism
    Demo,
    /// List our mechanisms or a server's, and what each protects against
    Mechanisms(mechanisms::Args),
    /// Log in to an IMAP, SMTP or LDAP server
    Login(login::Args),
    /// Run a server that only checks logins, for testing clients
    Serve(serve::Args),
    /// Check the logins of Postfix, Exim and programs on Cyrus SASL
    Authd(authd::Args),
    /// Run that daemon with the flags of Cyrus SASL's saslauthd
    Saslauthd(saslauthd::Args),
    /// Set a user's password in a store, or delete the user
    Passwd(passwd::Args),
    /// List the users of a store
    Users(users::Args),
    /// Copy the users of a sasldb or a users file into a store
    Import(import::Args),
    /// Turn a password into a secret for a users file
    Hash(hash::Args),
    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page, in roff
    Manpage,
}

fn main() -> ExitCode {
    system_accounts::run_if_pam_helper();
    let outcome = match Cli::parse_from(saslauthd::program_arguments()).command {
        Command::Demo => demo::run(),
        Command::Mechanisms(args) => mechanisms::run(&args),
        Command::Login(args) => login::run(&args),
        Command::Serve(args) => serve::run(&args),
        Command::Authd(args) => authd::run(args),
        Command::Saslauthd(args) => saslauthd::run(&args),
        Command::Passwd(args) => passwd::run(&args),
        Command::Users(args) => users::run(&args),
        Command::Import(args) => import::run(&args),
        Command::Hash(args) => hash::run(&args),
        Command::Completions { shell } => manual::completions(Cli::command(), shell),
        Command::Manpage => manual::manpage(Cli::command()),
    };
    outcome.map_or_else(|failure| failure.report(), |()| ExitCode::SUCCESS)
}
