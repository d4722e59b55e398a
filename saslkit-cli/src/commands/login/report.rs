//! What a login established, as text or as JSON.

use std::io;

use saslkit::Properties;
use serde_json::json;

use crate::failure::Outcome;
use crate::output;

pub(super) struct Login {
    pub(super) properties: Properties,
    pub(super) whoami: Option<String>,
}

pub(super) fn print_text(Login { properties, whoami }: &Login) -> io::Result<()> {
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

pub(super) fn print_json(outcome: &Outcome<Login>, is_ldap: bool) -> io::Result<()> {
    let login = outcome.as_ref().ok();
    let properties = login.map(|login| &login.properties);
    let mechanism = match outcome {
        Ok(login) => Some(login.properties.mechanism()),
        Err(failure) => failure.mechanism(),
    };
    let mut object = json!({
        "success": login.is_some(),
        "mechanism": mechanism,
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
    output::json(&object)
}
