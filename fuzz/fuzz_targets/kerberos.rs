//! Any messages to either side of a Kerberos mechanism, and so to MIT's library. The first byte
//! picks the mechanism and the connection. The second says whether the first message is put over
//! the start of a well-formed token, whose ticket the server can't decrypt. 0xff 0xff separates
//! the messages.
//!
//! There is no KDC: the keytab and the client's ticket are made up here.
#![no_main]

use std::sync::LazyLock;

use saslkit::gssapi::{Credentials, Keytab, UseCredentials, UseKeytab};
use saslkit::{ChannelBinding, Client, Connection, Server};
use saslkit_fuzz::assert_printable;
use tempfile::TempDir;

const MECHANISMS: [&str; 4] = ["GSSAPI", "GSS-SPNEGO", "GS2-KRB5", "GS2-KRB5-PLUS"];
const AES_256: u16 = 18;

const CONFIG: &str = "[libdefaults]
default_realm = R
dns_canonicalize_hostname = false
dns_lookup_kdc = false
dns_lookup_realm = false
dns_uri_lookup = false
qualify_shortname = \"\"
default_rcache_name = none:
[domain_realm]
h = R
";

static PARTIES: LazyLock<(Client, Server, TempDir)> = LazyLock::new(|| {
    let folder = TempDir::new().unwrap();
    let write = |name, bytes: &[u8]| {
        std::fs::write(folder.path().join(name), bytes).unwrap();
        folder.path().join(name)
    };
    // SAFETY: libFuzzer's own thread only watches memory, and never reads the environment.
    unsafe { std::env::set_var("KRB5_CONFIG", write("krb5.conf", CONFIG.as_bytes())) };
    let client = saslkit::client("imap", "h")
        .answer::<UseCredentials>(Credentials::cache(write("cache", &cache())));
    let server = saslkit::server("imap", "h")
        .answer::<UseKeytab>(Keytab::open(write("keytab", &keytab())).unwrap());
    (client.build().unwrap(), server.build().unwrap(), folder)
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [choice, overlay, data @ ..] = data else {
        return;
    };
    let mechanism = MECHANISMS[usize::from(choice % 4)];
    let connection = match choice & 4 != 0 || mechanism.ends_with("-PLUS") {
        true => {
            let binding = ChannelBinding::new(ChannelBinding::TLS_SERVER_END_POINT, "hash");
            Connection::tls().with_channel_binding(binding.unwrap())
        }
        false => Connection::cleartext().with_layer_support(),
    };
    let (client, server, _) = &*PARTIES;
    let mut messages = split(data);

    let mut session = client.session(&connection, [mechanism]).unwrap();
    let mut token = session.start().unwrap().unwrap().to_vec();
    let (last, challenges) = messages.split_last().unwrap();
    for challenge in challenges {
        let _ = session.step(challenge).inspect_err(assert_printable);
    }
    assert_printable(&session.finish(Some(last)).unwrap_err());

    if overlay % 2 == 1 {
        token
            .iter_mut()
            .zip(messages[0])
            .for_each(|(byte, mask)| *byte ^= mask);
        messages[0] = &token;
    }
    let mut session = server.session(&connection, mechanism).unwrap();
    let _challenge = session.start(None).unwrap();
    for message in messages {
        let _ = session.step(message).inspect_err(assert_printable);
    }
    assert_eq!(session.properties().identity(), None);
});

fn split(mut data: &[u8]) -> Vec<&[u8]> {
    let mut messages = Vec::new();
    while let Some(end) = data.windows(2).position(|pair| pair == [0xff, 0xff]) {
        messages.push(&data[..end]);
        data = &data[end + 2..];
    }
    messages.push(data);
    messages
}

/// A keytab of version 2 with one key of `imap/h@R`.
fn keytab() -> Vec<u8> {
    let counted = |bytes: &[u8]| [&(bytes.len() as u16).to_be_bytes(), bytes].concat();
    let (components, name_type, timestamp, key_version) = ([0, 2], [0, 0, 0, 3], [0; 4], [1]);
    let entry = [
        &components[..],
        &counted(b"R"),
        &counted(b"imap"),
        &counted(b"h"),
        &name_type,
        &timestamp,
        &key_version,
        &AES_256.to_be_bytes(),
        &counted(&[1; 32]),
    ];
    [&[5, 2][..], &counted_32(&entry.concat())].concat()
}

/// A credential cache of version 4, in which `ann@R` has a ticket for `imap/h@R` until 2096.
fn cache() -> Vec<u8> {
    let principal = |components: &[&[u8]]| {
        let head = [0, 0, 0, 1, 0, 0, 0, components.len() as u8];
        let parts = components.iter().flat_map(|part| counted_32(part));
        head.into_iter()
            .chain(counted_32(b"R"))
            .chain(parts)
            .collect::<Vec<_>>()
    };
    let times = [1, 1, 4_000_000_000_u32, 0].map(u32::to_be_bytes).concat();
    // Not user-to-user, and no flags, addresses or authorization data.
    let nothing = [0; 13];
    [
        &[5, 4, 0, 0][..],
        &principal(&[b"ann"]),
        &principal(&[b"ann"]),
        &principal(&[b"imap", b"h"]),
        &AES_256.to_be_bytes(),
        &counted_32(&[2; 32]),
        &times,
        &nothing,
        &counted_32(&ticket()),
        &counted_32(b""),
    ]
    .concat()
}

/// A ticket (RFC 4120 section 5.3) whose encrypted part is no ciphertext.
fn ticket() -> Vec<u8> {
    let der = |tag: u8, body: &[u8]| [&[tag, body.len() as u8], body].concat();
    let sequence = |fields: &[Vec<u8>]| {
        let tagged = (0xa0..)
            .zip(fields)
            .flat_map(|(tag, field)| der(tag, field));
        der(0x30, &tagged.collect::<Vec<_>>())
    };
    let (number, text) = (|n| der(0x02, &[n]), |text: &[u8]| der(0x1b, text));
    let service = sequence(&[number(3), der(0x30, &[text(b"imap"), text(b"h")].concat())]);
    let encrypted = sequence(&[number(AES_256 as u8), number(1), der(0x04, &[3; 48])]);
    der(
        0x61,
        &sequence(&[number(5), text(b"R"), service, encrypted]),
    )
}

fn counted_32(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_be_bytes(), bytes].concat()
}
