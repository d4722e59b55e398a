//! The option of `-a rimap`.

use std::net::IpAddr;

use saslkit::store::RemoteImap;
use saslkit::tls::ClientTls;

use crate::failure::{Failure, Outcome};

const FORMS: &str = "give -O HOST or -O HOST/PORT for no TLS, -O imaps://HOST[:PORT] for TLS, or \
                     -O imap://HOST[:PORT] for STARTTLS";

pub(super) fn open(option: Option<&str>) -> Outcome<RemoteImap> {
    let Some(option) = option else {
        return Err(Failure::usage("rimap needs an IMAP server").hint(FORMS));
    };
    let store = match option.split_once("://") {
        None => cyrus_address(option).map(|(host, port)| Ok(cleartext(host, port))),
        Some(("imap", rest)) => url_address(rest, 143)
            .map(|(host, port)| Ok(RemoteImap::starttls(host, port, tls(host)?))),
        Some(("imaps", rest)) => url_address(rest, 993)
            .map(|(host, port)| Ok(RemoteImap::implicit_tls(host, port, tls(host)?))),
        Some(_) => None,
    };
    store.ok_or_else(|| Failure::usage("can't read the IMAP server's address").hint(FORMS))?
}

fn tls(host: &str) -> Outcome<ClientTls> {
    Ok(ClientTls::builder(host).build()?)
}

fn cleartext(host: &str, port: u16) -> RemoteImap {
    if host != "localhost" && !host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback()) {
        tracing::warn!("passwords go to {host} in the clear; for TLS, give -O imaps://{host}");
    }
    RemoteImap::cleartext(host, port)
}

fn cyrus_address(text: &str) -> Option<(&str, u16)> {
    match text.split_once('/').unwrap_or((text, "imap")) {
        (host, "imap" | "imap2") => checked(host, 143),
        (host, port) => checked(host, port.parse().ok()?),
    }
}

fn url_address(text: &str, default_port: u16) -> Option<(&str, u16)> {
    let text = text.trim_end_matches('/');
    let (host, port) = match text.rsplit_once(':').filter(|_| !text.ends_with(']')) {
        Some((host, port)) => (host, port.parse().ok()?),
        None => (text, default_port),
    };
    checked(host.trim_matches(['[', ']']), port)
}

fn checked(host: &str, port: u16) -> Option<(&str, u16)> {
    let in_name = |c: char| c.is_ascii_alphanumeric() || "-._".contains(c);
    let is_name = !host.is_empty() && host.chars().all(in_name);
    (port != 0 && (is_name || host.parse::<IpAddr>().is_ok())).then_some((host, port))
}
