//! Any messages to either side of any mechanism. The first byte picks the mechanism, and 0xff
//! separates the messages.
#![no_main]

use std::sync::LazyLock;

use saslkit::mechanism::{Feature, Info};
use saslkit::query::InsecureNonce;
use saslkit::scram::{Dialect, LookupKeys, Sha256, UseDialect};
use saslkit::{Client, Registry, Server};
use saslkit_fuzz::{MECHANISMS, SERVER, WRONG, assert_printable, client, connection};

static CLIENT: LazyLock<Client> = LazyLock::new(|| client(WRONG).build().unwrap());
static KAFKA: LazyLock<(Client, Server)> = LazyLock::new(|| {
    let client = client(WRONG).answer::<UseDialect>(Dialect::Kafka);
    let server = saslkit::server("imap", "h")
        .answer::<UseDialect>(Dialect::Kafka)
        .answer::<InsecureNonce>("S")
        .answer::<LookupKeys<Sha256>>(None);
    (client.build().unwrap(), server.build().unwrap())
});
static REGISTRY: LazyLock<Registry> = LazyLock::new(saslkit::registry);

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let [choice, data @ ..] = data else { return };
    let info = REGISTRY
        .get(MECHANISMS[usize::from(*choice) % MECHANISMS.len()])
        .unwrap();
    let messages: Vec<&[u8]> = data.split(|&byte| byte == 0xff).collect();
    to_server(&SERVER, info, &messages);
    to_client(&CLIENT, info, &messages);
    if info.name() == "SCRAM-SHA-256" {
        to_server(&KAFKA.1, info, &messages);
        to_client(&KAFKA.0, info, &messages);
    }
});

fn to_server(server: &Server, info: &Info, messages: &[&[u8]]) {
    let mut session = server.session(&connection(), info.name()).unwrap();
    let _challenge = session.start(None).unwrap();
    for message in messages {
        let _ = session.step(message).inspect_err(assert_printable);
    }
    assert!(matches!(
        session.properties().identity(),
        None | Some("CN=guest")
    ));
}

fn to_client(client: &Client, info: &Info, messages: &[&[u8]]) {
    let mut session = client.session(&connection(), [info.name()]).unwrap();
    session.start().unwrap();
    let (last, challenges) = messages.split_last().unwrap();
    for challenge in challenges {
        let _ = session.step(challenge).inspect_err(assert_printable);
    }
    let believed = session
        .finish(Some(last))
        .inspect_err(assert_printable)
        .is_ok();
    assert!(!(believed && info.has(Feature::Mutual)));
}
