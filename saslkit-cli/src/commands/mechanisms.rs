//! `saslkit mechanisms`: ours or a server's, and what each protects against.

use saslkit::mechanism::{Feature, Info, Side};
use saslkit::{Client, Connection};
use tracing::Level;

use crate::advice::{self, Tls};
use crate::connect::{ConnectFlags, LoginKind};
use crate::failure::Outcome;
use crate::url::Url;
use crate::{kerberos, log, output};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The server to ask, such as imap://mail.example.org
    url: Option<String>,
    #[command(flatten)]
    connect: ConnectFlags,
}

pub(crate) fn run(args: &Args) -> Outcome {
    let Some(url) = &args.url else {
        return ours();
    };
    let url = Url::parse(url)?;
    log::start(Level::WARN, false);
    let client = args.connect.probe(&url)?;
    args.connect.deadline().run(async {
        let greeted = args.connect.greet(&url, LoginKind::AsSelf).await?;
        let (connection, offer) = greeted.offer();
        let tls = Tls::of(
            &url,
            connection.is_confidential(),
            greeted.offers_starttls(),
        );
        theirs(&client, connection, offer, tls)
    })
}

fn ours() -> Outcome {
    let registry = saslkit::registry();
    let row = |info: &Info| [info.name().into(), protection(info), notes(info).join("; ")];
    let rows: Vec<_> = registry.iter().map(row).collect();
    output::table(["MECHANISM", "PROTECTS AGAINST", "NOTES"], &rows)?;
    output::line("")?;
    output::line("We pick the first that the server offers and that we have credentials for.")?;
    if !kerberos::BUILT_IN {
        output::line("Kerberos needs a build with `--features gssapi`.")?;
    }
    Ok(())
}

fn theirs(client: &Client, connection: &Connection, offer: &[String], tls: Tls) -> Outcome {
    let registry = saslkit::registry();
    let row = |name: &String| {
        let info = registry.get(name);
        let note = match client.pick(connection, [name]) {
            Ok(_) => info.map(|info| notes(info).join("; ")),
            Err(error) => {
                let own = error.rejections().iter().find(|it| it.mechanism() == name);
                own.map(|rejection| advice::for_rejection(rejection, Side::Client, tls))
            }
        };
        [
            name.clone(),
            info.map_or("?".into(), protection),
            note.unwrap_or_default(),
        ]
    };
    let rows: Vec<_> = offer.iter().map(row).collect();
    output::table(["MECHANISM", "PROTECTS AGAINST", "NOTES"], &rows)?;
    output::line("")?;
    Ok(match client.pick(connection, offer) {
        Ok(name) => output::line(format_args!("We would pick {name}.")),
        Err(_) if offer.is_empty() && tls == Tls::Offered => {
            output::line("The server offers none here; it may inside TLS (--starttls).")
        }
        Err(_) if offer.is_empty() => output::line("The server offers none here."),
        Err(_) => output::line("With only a password, we would pick none of these."),
    }?)
}

fn protection(info: &Info) -> String {
    if info.has(Feature::External) {
        return "what TLS or the local socket does".into();
    }
    let hides_secret = !info.has(Feature::Plaintext) && !info.has(Feature::Anonymous);
    let binds = info.has(Feature::BindsChannel) || info.has(Feature::MayBindChannel);
    let threats = those([
        (hides_secret, "sniffing"),
        (info.has(Feature::Mutual), "a false server"),
        (binds, "relaying"),
        (info.max_ssf() > 0, "tampering"),
    ]);
    match threats.is_empty() {
        true => "nothing".into(),
        false => threats.join(", "),
    }
}

fn notes(info: &Info) -> Vec<&'static str> {
    those([
        (info.has(Feature::Legacy), "legacy"),
        (info.has(Feature::Plaintext), "sends the secret itself"),
        (info.has(Feature::BindsChannel), "needs TLS"),
        (info.has(Feature::MayBindChannel), "binds on request"),
        (info.has(Feature::Anonymous), "only when named"),
    ])
}

fn those<const N: usize>(facts: [(bool, &'static str); N]) -> Vec<&'static str> {
    facts
        .into_iter()
        .filter_map(|(holds, fact)| holds.then_some(fact))
        .collect()
}
