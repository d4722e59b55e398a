//! `saslkit mechanisms`: ours or a server's, and what each protects against.

use saslkit::mechanism::{Feature, Info, Side};
use saslkit::{Client, Connection};

use crate::dial::Dial;
use crate::failure::{Failure, Outcome};
use crate::url::Url;
use crate::{advice, kerberos, output};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The server to ask, such as imap://mail.example.org
    url: Option<String>,
    #[command(flatten)]
    dial: Dial,
}

pub(crate) fn run(args: &Args) -> Outcome {
    let Some(url) = &args.url else {
        return ours();
    };
    let url = Url::parse(url)?;
    // Picking asks no callback, so these are never sent.
    let client = args
        .dial
        .client(&url)?
        .user("user")
        .password("password")
        .build();
    let client = client.map_err(|error| Failure::settings(&error, Side::Client))?;
    args.dial.deadline().run(async {
        let greeted = args.dial.greet(&url, true).await?;
        let (connection, offer) = greeted.offer();
        theirs(&client, connection, offer)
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

fn theirs(client: &Client, connection: &Connection, offer: &[String]) -> Outcome {
    let registry = saslkit::registry();
    let row = |name: &String| {
        let info = registry.get(name);
        let note = match client.pick(connection, [name]) {
            Ok(_) => info.map(|info| notes(info).join("; ")),
            Err(error) => {
                let own = error.rejections().iter().find(|it| it.mechanism() == name);
                own.map(|rejection| advice::for_rejection(rejection, Side::Client))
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
        Err(_) if offer.is_empty() => {
            output::line("The server offers none here; it may inside TLS (--starttls).")
        }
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
