//! `saslkit login`: one login, and what it established.

mod report;

use std::path::PathBuf;
use std::sync::OnceLock;

use saslkit::mechanism::Side;
use saslkit::oauth::Token;
use saslkit::query::Password;
use saslkit::{Builder, Client, Error, ErrorKind, FailedLogin, Properties, Secret, imap, ldap};
use tracing::Level;

use self::report::{Login, print_json, print_text};
use crate::advice::FailedAttempt;
use crate::connect::{ConnectFlags, Greeted, LoginKind, Stream};
use crate::deadline::Deadline;
use crate::failure::{Failure, Outcome};
use crate::security::mechanism_names;
use crate::url::{Protocol, Url};
use crate::{input, kerberos, log, output};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The server: imap, imaps, smtp, smtps, ldap or ldaps, as in imap://HOST:PORT; or ldapi://PATH
    url: String,
    /// Use only these mechanisms, in this order; spaces or commas between them
    #[arg(long, value_name = "LIST")]
    mechanism: Option<String>,
    /// Log in without SASL, by IMAP's LOGIN command or by LDAP's simple bind with a DN as the user
    #[arg(long, aliases = ["simple-bind", "login-command"], requires = "user")]
    #[arg(conflicts_with_all = ["mechanism", "token_file", "authzid", "realm"])]
    simple: bool,
    /// The name to log in with
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
    /// Read the password from standard input
    #[arg(long, conflicts_with = "password_file")]
    password_stdin: bool,
    /// Read the password from a file
    #[arg(long, value_name = "F")]
    password_file: Option<PathBuf>,
    /// Read an OAuth bearer token from a file
    #[arg(long, value_name = "F")]
    token_file: Option<PathBuf>,
    /// Ask to act as this identity
    #[arg(long, value_name = "ID")]
    authzid: Option<String>,
    /// The realm for DIGEST-MD5; with other mechanisms, write the user as NAME@REALM
    #[arg(long, value_name = "R")]
    realm: Option<String>,
    #[command(flatten)]
    connect: ConnectFlags,
    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,
    /// Show the exchange and the protocol's lines, with secrets and proofs masked
    #[arg(short, long)]
    verbose: bool,
}

pub(crate) fn run(args: &Args) -> Outcome {
    log::start(Level::WARN, args.verbose);
    let url = Url::parse(&args.url);
    let is_ldap = url.as_ref().is_ok_and(|url| url.protocol == Protocol::Ldap);
    let outcome = url.and_then(|url| {
        let deadline = args.connect.deadline();
        let client = args.client(&url, &deadline)?;
        deadline.run(args.log_in(&url, &client))
    });
    match &outcome {
        _ if args.json => print_json(&outcome, is_ldap)?,
        Ok(login) => print_text(login)?,
        Err(_) => {}
    }
    outcome.map(drop)
}

impl Args {
    fn client(&self, url: &Url, deadline: &Deadline) -> Outcome<Client> {
        if self.simple && url.protocol == Protocol::Smtp {
            return Err(Failure::usage("SMTP has no login but SASL")
                .hint("use --mechanism PLAIN or --mechanism LOGIN in place of --simple"));
        }
        let names = mechanism_names(self.mechanism.as_deref())?;
        let mut builder = self.connect.client(url)?;
        if let Some(list) = &self.mechanism {
            builder = builder.mechanisms(list);
        }
        if let Some(user) = &self.user {
            builder = builder.user(user);
        }
        if let Some(authzid) = &self.authzid {
            builder = builder.authzid(authzid);
        }
        if let Some(realm) = &self.realm {
            builder = builder.realm(realm);
        }
        if let Some(file) = &self.token_file {
            builder = builder.answer::<Token>(input::token_from_file(file)?);
        }
        let password = self.password()?;
        if self.kind() == LoginKind::AsSelf {
            let only_kerberos = names.iter().all(|name| kerberos::is_mechanism(name));
            let account = self.user.as_deref().zip(password.clone());
            builder = kerberos::client(builder, account.filter(|_| only_kerberos));
        }
        let may_prompt = self.password_stdin || self.token_file.is_none();
        builder = match password {
            Some(password) => builder.password(password),
            None if may_prompt && input::is_terminal() => prompting(builder, deadline.clone()),
            None => builder,
        };
        builder
            .build()
            .map_err(|error| Failure::settings(&error, Side::Client))
    }

    fn password(&self) -> Outcome<Option<Secret>> {
        match &self.password_file {
            Some(file) => input::secret_from_file(file).map(Some),
            None if self.password_stdin && !input::is_terminal() => {
                input::secret_from_stdin().map(Some)
            }
            None => Ok(None),
        }
    }

    /// A Kerberos ticket and this process's uid come first in the order of mechanisms, so they would
    /// make any password or token look right.
    fn kind(&self) -> LoginKind {
        let files = self.password_file.is_some() || self.token_file.is_some();
        if self.simple {
            LoginKind::Simple
        } else if self.mechanism.is_none() && (self.user.is_some() || self.password_stdin || files)
        {
            LoginKind::WithSecret
        } else {
            LoginKind::AsSelf
        }
    }

    async fn log_in(&self, url: &Url, client: &Client) -> Outcome<Login> {
        let probe = self.connect.probe(url)?;
        let greeted = self.connect.greet(url, self.kind()).await?;
        tracing::debug!("the server offers: {}", greeted.offer().1.join(" "));
        let takes_login_command = greeted.takes_login_command(url.protocol);
        let earlier_alerts = greeted.alert_count();
        let explain = |error: Error| {
            let attempt = FailedLogin::of(&error).map(|facts| FailedAttempt {
                error: &error,
                facts,
                url,
                probe: &probe,
                has_authzid: self.authzid.is_some(),
                is_simple: self.simple,
                is_verbose: self.verbose,
                takes_login_command,
                earlier_alerts,
            });
            let hints = match self.connect.handshake_hint(&error, url) {
                Some(hint) => vec![hint.into()],
                None => attempt.map(|it| it.hints()).unwrap_or_default(),
            };
            Failure::login(&error, hints)
        };
        match greeted {
            Greeted::Mail(greeted) => log_in_to_mail(*greeted, client, explain).await,
            Greeted::Ldap(mut greeted) => {
                // A server may hide its root DSE, and take binds all the same.
                if greeted.mechanisms().is_empty() {
                    *greeted = greeted.with_mechanisms(mechanism_names(self.mechanism.as_deref())?);
                }
                bind(*greeted, client, explain).await
            }
        }
    }
}

async fn log_in_to_mail(
    greeted: imap::Greeted<Stream>,
    client: &Client,
    explain: impl FnOnce(Error) -> Failure,
) -> Outcome<Login> {
    let shown = greeted.alerts().len();
    show_alerts(greeted.alerts());
    // An error quotes the alerts that came with it.
    let mut login = greeted.login_async(client).await.map_err(explain)?;
    let properties = login.properties().clone();
    let noop = login.noop_async().await;
    show_alerts(login.alerts().get(shown..).unwrap_or_default());
    noop.map_err(|error| next_request_failed(&properties, &error))?;
    // A server that hangs up instead of saying goodbye has still let us in.
    let _ = login.logout_async().await;
    Ok(Login {
        properties,
        whoami: None,
    })
}

async fn bind(
    greeted: ldap::Greeted<Stream>,
    client: &Client,
    explain: impl FnOnce(Error) -> Failure,
) -> Outcome<Login> {
    let mut login = greeted.login_async(client).await.map_err(explain)?;
    let properties = login.properties().clone();
    let whoami = match login.who_am_i_async().await {
        Ok(whoami) => Some(whoami),
        Err(error) if login.is_usable() => {
            output::warning(error);
            None
        }
        Err(error) => return Err(next_request_failed(&properties, &error)),
    };
    let _ = login.logout_async().await;
    Ok(Login { properties, whoami })
}

fn show_alerts(alerts: &[String]) {
    for alert in alerts {
        output::note(format_args!("saslkit: the server says: {alert}"));
    }
}

fn next_request_failed(login: &Properties, error: &Error) -> Failure {
    let cause = format!("the login succeeded, but the next request failed: {error}");
    Failure::new(cause).after_login(login.mechanism())
}

/// Asks for the password when a mechanism first needs it.
fn prompting(builder: Builder<Client>, deadline: Deadline) -> Builder<Client> {
    let typed = OnceLock::new();
    builder.callback(move |_: Password| {
        let answer = typed.get_or_init(|| deadline.pause(|| input::prompt("Password: ")));
        match answer {
            Ok(password) => Ok(password.clone()),
            Err(error) => Err(Error::new(ErrorKind::Aborted, error.to_string()).into()),
        }
    })
}
