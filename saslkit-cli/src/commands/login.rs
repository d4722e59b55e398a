//! `saslkit login`: one login, and what it established.

use std::io;
use std::path::PathBuf;
use std::sync::OnceLock;

use saslkit::mechanism::Side;
use saslkit::oauth::Token;
use saslkit::query::Password;
use saslkit::{Builder, Client, Error, ErrorKind, Properties, Secret};
use serde_json::json;
use tracing::Level;

use crate::dial::{Deadline, Dial, Greeted};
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
    dial: Dial,
    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,
    /// Show the exchange decoded, with secrets and proofs masked
    #[arg(short, long)]
    verbose: bool,
}

struct Login {
    properties: Properties,
    whoami: Option<String>,
}

pub(crate) fn run(args: &Args) -> Outcome {
    log::start(Level::WARN, args.verbose);
    let url = Url::parse(&args.url);
    let is_ldap = url.as_ref().is_ok_and(|url| url.protocol == Protocol::Ldap);
    let outcome = url.and_then(|url| {
        let deadline = args.dial.deadline();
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
        let names = mechanism_names(self.mechanism.as_deref())?;
        let mut builder = self.dial.client(url)?;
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
            builder = builder.answer::<Token>(input::secret_from_file(file)?);
        }
        let password = self.password()?;
        if self.uses_own_identity() {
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

    /// Whether a Kerberos ticket or this process's uid may log in. They come first in the order,
    /// so they would make any password or token look right.
    fn uses_own_identity(&self) -> bool {
        let files = self.password_file.is_some() || self.token_file.is_some();
        self.mechanism.is_some() || !(self.user.is_some() || self.password_stdin || files)
    }

    async fn log_in(&self, url: &Url, client: &Client) -> Outcome<Login> {
        let greeted = self.dial.greet(url, self.uses_own_identity()).await?;
        tracing::debug!("the server offers: {}", greeted.offer().1.join(" "));
        let refused = |error| Failure::login(&error);
        let broken = |error| {
            Failure::new(format!(
                "the login succeeded, but the next request failed: {error}"
            ))
        };
        // A server that hangs up instead of saying goodbye has still let us in.
        let (properties, whoami) = match greeted {
            Greeted::Mail(greeted) => {
                let mut login = greeted.login_async(client).await.map_err(refused)?;
                login.noop_async().await.map_err(broken)?;
                let properties = login.properties().clone();
                let _ = login.logout_async().await;
                (properties, None)
            }
            Greeted::Ldap(mut greeted) => {
                // A server may hide its root DSE, and take binds all the same.
                if greeted.mechanisms().is_empty() {
                    *greeted = greeted.with_mechanisms(mechanism_names(self.mechanism.as_deref())?);
                }
                let mut login = greeted.login_async(client).await.map_err(refused)?;
                let whoami = match login.who_am_i_async().await {
                    Err(error) if login.is_usable() => {
                        output::warning(error);
                        None
                    }
                    answer => Some(answer.map_err(broken)?),
                };
                let properties = login.properties().clone();
                let _ = login.logout_async().await;
                (properties, whoami)
            }
        };
        Ok(Login { properties, whoami })
    }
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

fn print_text(Login { properties, whoami }: &Login) -> io::Result<()> {
    let who = properties.authcid().map(|name| format!(" as {name}"));
    let (who, mechanism) = (who.unwrap_or_default(), properties.mechanism());
    output::line(format_args!("logged in{who} with {mechanism}"))?;
    let layer = match properties.ssf() {
        0 => "none".into(),
        ssf => format!("strength {ssf}"),
    };
    let verified = if properties.is_server_verified() {
        "yes"
    } else {
        "no"
    };
    let facts = [
        ("authzid", properties.authzid()),
        ("security layer", Some(&layer)),
        (
            "channel binding",
            properties.channel_binding().or(Some("none")),
        ),
        ("server verified", Some(verified)),
        ("whoami", whoami.as_deref()),
    ];
    let mut known = facts
        .into_iter()
        .filter_map(|(name, value)| Some((name, value?)));
    known.try_for_each(|(name, value)| output::line(format_args!("  {name}: {value}")))
}

fn print_json(outcome: &Outcome<Login>, is_ldap: bool) -> io::Result<()> {
    let login = outcome.as_ref().ok();
    let properties = login.map(|login| &login.properties);
    let mut object = json!({
        "success": login.is_some(),
        "mechanism": properties.map(|it| it.mechanism().to_owned()).or_else(log::last_mechanism),
        "authcid": properties.and_then(Properties::authcid),
        "authzid": properties.and_then(Properties::authzid),
        "ssf": properties.map_or(0, Properties::ssf),
        "channel_binding": properties.and_then(Properties::channel_binding),
        "server_verified": properties.is_some_and(Properties::is_server_verified),
    });
    if is_ldap {
        object["whoami"] = json!(login.and_then(|login| login.whoami.as_deref()));
    }
    if let Err(failure) = outcome {
        object["error"] = failure.cause().into();
    }
    output::line(object)
}
